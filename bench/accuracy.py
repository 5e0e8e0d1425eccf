"""How often `who` is wrong on damaged archives, and whether it says so. Run by `make accuracy`.

A market is simulated, and its log and one retailer's archive are damaged in each way that
`simulator.damage` has. Every premise is then asked about every seventh day, and the answers are
held to the simulator's truth. The ledger is not told whose log it has.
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

FIRST_DAY, MONTHS = date(2025, 1, 1), 12
FIGURES = ("wrong and firm", "wrong", "unknown", "in doubt")


def table_in(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


class Archive:
    def __init__(self, simulation: Simulation, ours: str | None) -> None:
        self.ours, self.clock = ours, simulation.clock
        self.rows = [parse_row(row) for row in table_in(simulation.files[0])]
        self.truth = defaultdict(list)
        for period in table_in(simulation.truth):
            self.truth[period["esi_id"]].append(period)

    def questions(self, dice: Random) -> Iterator[tuple[str, date]]:
        days = (self.clock.date() - FIRST_DAY).days - 7  # the last week's reads are still to come
        for esi_id in sorted({row.esi_id for row in self.rows}):
            for day in range(dice.randrange(7), days, 7):
                yield esi_id, FIRST_DAY + timedelta(day)

    def served_by(self, esi_id: str, day: date) -> str | None:
        holding = (it for it in self.truth[esi_id] if it["start"] <= str(day) < (it["end"] or "9"))
        return next((period["cr"] for period in holding), None) or None

    def is_wrong(self, state: Service, cr: str | None, truth: str | None) -> bool:
        if state is Service.NOT_OURS:
            return truth == self.ours
        return state is not Service.UNKNOWN and cr != truth

    def score(self, rows: Sequence[Transaction], folder: Path, dice: Random) -> list[float]:
        """Each of the FIGURES, in 10,000 answers."""
        with (folder / "log.csv").open("w", newline="") as file:
            write_csv(rows, file)
        ledger, counts = Ledger(folder / "ledger.db", on_warning=lambda _: None), Counter()
        ledger.replay(folder / "log.csv", until=self.clock)
        asked = list(self.questions(dice))
        for it in ledger.who_batch(asked):
            truth = self.served_by(it.esi_id, it.date)
            best = (it.likely_state, it.likely_cr) if it.likely_state else (it.state, it.cr)
            counts["wrong and firm"] += not it.provisional and self.is_wrong(it.state, it.cr, truth)
            counts["wrong"] += self.is_wrong(*best, truth)
            could_know = truth is not None and self.ours in (None, truth)
            counts["unknown"] += best[0] is Service.UNKNOWN and could_know
            counts["in doubt"] += it.provisional
        return [10_000 * counts[name] / len(asked) for name in FIGURES]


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
                if name == "no parties" and not archive.ours:
                    continue  # only an archive of one party's can do without them
                dice = Random(f"{seed} {log} {name}")
                with tempfile.TemporaryDirectory() as folder:
                    figures = archive.score(damage(archive.rows, dice), Path(folder), dice)
                print(
                    f"| {log} | {name} | {' | '.join(f'{it:,.1f}' for it in figures)} |", flush=True
                )


if __name__ == "__main__":
    main()
