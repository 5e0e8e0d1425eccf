"""How often `who` is wrong on damaged archives, and whether it says so. Run by `make accuracy`.

A market is simulated, and its log and one retailer's archive are damaged in each way that
`simulator.damage` has. A retailer's exports are also made, with a billing list that is wrong.
Every premise is then asked about every seventh day, and the answers are held to the simulator's
truth. The ledger is told whose archive it has only for the exports, which do not say.
"""

import csv
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from random import Random

import click

from esiledger import Ledger, Service
from esiledger.domain.transaction import Transaction
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import write_csv
from esiledger.replay.simulator import Simulation, simulate
from esiledger.replay.simulator.damage import DAMAGES

FIRST_DAY = date(2025, 1, 1)
MONTHS = 12
FIGURES = ("wrong and firm", "wrong", "unknown", "in doubt")
# The simulator's rates for each run on a retailer's exports.
EXPORTS = {
    "a wrong billing list": {"misbilled": 0.1},
    "the same, irregular, and 2% lost": {"misbilled": 0.1, "irregular": 0.1, "lost": 0.02},
}


def table_in(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


class Truth:
    """Who really served in a simulation, and how often a ledger says otherwise."""

    def __init__(self, simulation: Simulation, ours: str | None) -> None:
        self.ours, self.clock = ours, simulation.clock
        self.periods = defaultdict(list)
        for period in table_in(simulation.truth):
            self.periods[period["esi_id"]].append(period)

    def questions(self, esi_ids: set[str], dice: Random) -> Iterator[tuple[str, date]]:
        days = (self.clock.date() - FIRST_DAY).days - 7  # the last week's reads are still to come
        for esi_id in sorted(esi_ids):
            for day in range(dice.randrange(7), days, 7):
                yield esi_id, FIRST_DAY + timedelta(day)

    def served_by(self, esi_id: str, day: date) -> str | None:
        for period in self.periods[esi_id]:
            if period["start"] <= str(day) < (period["end"] or "9"):
                return period["cr"] or None
        return None

    def is_wrong(self, state: Service, cr: str | None, truth: str | None) -> bool:
        if state is Service.NOT_OURS:
            return truth == self.ours
        return state is not Service.UNKNOWN and cr != truth

    def score(self, ledger: Ledger, esi_ids: set[str], dice: Random) -> list[float]:
        """Each of the FIGURES, in 10,000 answers about those premises."""
        asked = list(self.questions(esi_ids, dice))
        counts = Counter()
        for answer in ledger.who_batch(asked):
            truth = self.served_by(answer.esi_id, answer.date)
            record = (answer.state, answer.cr)
            best = (answer.likely_state, answer.likely_cr) if answer.likely_state else record
            counts["wrong and firm"] += not answer.provisional and self.is_wrong(*record, truth)
            counts["wrong"] += self.is_wrong(*best, truth)
            could_know = truth is not None and self.ours in (None, truth)
            counts["unknown"] += best[0] is Service.UNKNOWN and could_know
            counts["in doubt"] += answer.provisional
        return [10_000 * counts[name] / len(asked) for name in FIGURES]


class Archive:
    """A simulated log, which can be scored after any damage."""

    def __init__(self, simulation: Simulation, ours: str | None) -> None:
        self.truth = Truth(simulation, ours)
        self.rows = [parse_row(row) for row in table_in(simulation.files[0])]

    def score(self, rows: Sequence[Transaction], folder: Path, dice: Random) -> list[float]:
        with (folder / "log.csv").open("w", newline="") as file:
            write_csv(rows, file)
        ledger = Ledger(folder / "ledger.db", on_warning=lambda _: None)
        ledger.replay(folder / "log.csv", until=self.truth.clock)
        return self.truth.score(ledger, {row.esi_id for row in self.rows}, dice)


def score_exports(folder: Path, esi_ids: int, seed: int, **rates: float) -> list[float]:
    """Scores a retailer's exports, on each premise that it served or that billing has wrong."""
    shape = {"seed": seed, "start": FIRST_DAY, "months": MONTHS, "esi_ids": esi_ids}
    done = simulate(folder, exports=True, **shape, **rates)
    ledger = Ledger(folder / "ledger.db", on_warning=lambda _: None)
    ledger.replay(done.files[0].parent, view=done.exporter, until=done.clock)
    premises = {row["esi_id"] for row in table_in(done.truth) + table_in(done.billing_truth)}
    return Truth(done, done.exporter).score(ledger, premises, Random(seed))


def print_row(log: str, damage: str, figures: list[float]) -> None:
    print(
        f"| {log} | {damage} | {' | '.join(f'{figure:,.1f}' for figure in figures)} |", flush=True
    )


def archives(folder: Path, esi_ids: int, seed: int) -> Iterator[tuple[str, Archive]]:
    shape = {"seed": seed, "start": FIRST_DAY, "months": MONTHS}
    market = simulate(folder / "market", esi_ids=esi_ids, **shape)
    yield "market", Archive(market, None)
    ours = market.retailers[0]
    # A retailer has about a quarter of the market's premises.
    yield (
        "retailer",
        Archive(simulate(folder / "ours", esi_ids=4 * esi_ids, view=ours, **shape), ours),
    )


@click.command(help=__doc__)
@click.option("--esi-ids", default=2000, help="The premises of the market's log. [2000]")
@click.option("--seed", default=1, help="Of the market and of the damage. [1]")
def main(esi_ids: int, seed: int) -> None:
    print(f"| Log | Damage | {' | '.join(name.capitalize() for name in FIGURES)} |")
    print("| --- | --- " + "| ---: " * len(FIGURES) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for log, archive in archives(Path(scratch), esi_ids, seed):
            for name, damage in {"none": lambda rows, _: rows, **DAMAGES}.items():
                if name == "no parties" and not archive.truth.ours:
                    continue  # only an archive of one party's can do without them
                dice = Random(f"{seed} {log} {name}")
                with tempfile.TemporaryDirectory() as folder:
                    figures = archive.score(damage(archive.rows, dice), Path(folder), dice)
                print_row(log, name, figures)
    for name, rates in EXPORTS.items():
        with tempfile.TemporaryDirectory() as folder:
            print_row("exports", name, score_exports(Path(folder), esi_ids, seed, **rates))


if __name__ == "__main__":
    main()
