"""Prints the table of docs/performance.md. Each figure is a ratio of two times from one run."""

import argparse
import compileall
import csv
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import logs
from rig import HERE, Run, esiledger, fresh, medians, replay, script

from esiledger.replay.simulator import simulate

RETAILER = "900000001"  # the simulator's largest
# The rows that a premise has in a simulated year.
ROWS_IN_THE_MARKET, ROWS_IN_EXPORTS = 17, 22
COPIES = 10  # of the retailer's archive, in the large ledger
LISTINGS = {"coverage": (), "worklist": (), "unbilled": (), "snapshot": ("--on", "2025-12-01")}


class Line(NamedTuple):
    """A line of the table."""

    work: str
    figure: str
    ratio: str = ""


class Archive(NamedTuple):
    """A retailer's exports, the ledger made of them, and the same rows as one log."""

    exports: Path
    ledger: Path
    log: Path
    rows: int


def retailers_archive(folder: Path, rows: int) -> Archive:
    """Simulates two vendors' exports that overlap, with invoices and a list of accounts."""
    simulate(folder, esi_ids=rows // ROWS_IN_EXPORTS, view=RETAILER, exports=True)
    exports = folder / "exports"
    ledger = folder / "ledger.db"
    log = folder / "log.csv"
    replay(ledger, exports, "--view", RETAILER)
    esiledger("export", ledger, "--out", log)
    return Archive(exports, ledger, log, rows_in(log))


def rows_in(table: Path) -> int:
    with table.open(newline="", encoding="utf-8") as file:
        return sum(1 for _ in csv.reader(file)) - 1


def replays(log: Path, forms: dict[str, tuple[object, ...]]) -> Iterator[Line]:
    """Replays each form of a log's rows, given by its arguments, in one process and in two."""
    ledger = log.with_name("replayed.db")
    contestants = [
        partial(replay, ledger, *arguments, "--workers", workers)
        for arguments in forms.values()
        for workers in (1, 2)
    ]
    baseline, *runs = medians(lambda: script("baseline.py", fresh(ledger), log), *contestants)
    for name, one, two in zip(forms, runs[::2], runs[1::2], strict=True):
        yield Line(
            f"`replay` of {name}, {rows_in(log):,} rows",
            f"{one.seconds:.1f} s; {two.seconds:.1f} s with two processes",
            f"{one.seconds / baseline.seconds:.1f}; {two.seconds / baseline.seconds:.1f} baselines",
        )


def whole_market(folder: Path, rows: int) -> Iterator[Line]:
    (log,) = simulate(folder / "market", esi_ids=rows // ROWS_IN_THE_MARKET).files
    yield from replays(log, {"the whole market's log": (log,)})


def other_formats(folder: Path, rows: int) -> Iterator[Line]:
    esi_ids = rows // ROWS_IN_THE_MARKET
    (log,) = simulate(folder / "csv", esi_ids=esi_ids, view=RETAILER).files
    x12 = simulate(folder / "x12", esi_ids=esi_ids, view=RETAILER, format="x12").files
    yield from replays(log, {"X12": x12, "an xlsx sheet": (logs.as_a_sheet(log),)})


def _less_start_up(work: Callable[[Archive], Run], archive: Archive, tiny: Archive) -> float:
    """The processor seconds that some work takes on an archive, less those on a tiny one."""
    whole, start_up = medians(partial(work, archive), partial(work, tiny))
    return max(whole.processor_seconds - start_up.processor_seconds, 0.001)


def _listing(command: str, ledger: Path) -> Run:
    return esiledger(command, ledger, *LISTINGS.get(command, ()), "--format", "csv")


def listings(archive: Archive, tiny: Archive) -> Iterator[Line]:
    duckdb = _less_start_up(lambda given: script("gaps.py", given.log), archive, tiny)
    for command in LISTINGS:
        seconds = _less_start_up(
            lambda given, command=command: _listing(command, given.ledger), archive, tiny
        )
        ratio = f"{seconds / duckdb:.2f} of DuckDB's query"
        yield Line(f"`{command}` of the exports", f"{seconds:.2f} s", ratio)


class Day(NamedTuple):
    """What it cost to load an archive, then one more day, and then to ask about it."""

    rows: int
    past: Run
    bytes_a_row: float
    costs: dict[str, Run]
    items: int  # on the worklist


def _a_day(log: Path, copies: int, day_rows: int) -> Day:
    past, day = logs.past_and_day(log, copies, day_rows)
    ledger = log.with_name("grown.db")
    loading = replay(ledger, past, "--view", RETAILER, "--workers", 2)
    rows = rows_in(past)
    bytes_a_row = ledger.stat().st_size / rows
    costs = {"replay": esiledger("replay", ledger, day, "--workers", 1)}
    for command in ("changes", "worklist"):
        (costs[command],) = medians(partial(_listing, command, ledger))
    items = fresh(log.with_name("worklist.csv"))
    esiledger("worklist", ledger, "--out", items)
    return Day(rows, loading, bytes_a_row, costs, rows_in(items))


def at_scale(archive: Archive) -> Iterator[Line]:
    day_rows = archive.rows * COPIES // 365
    small = _a_day(archive.log, 1, day_rows)
    large = _a_day(archive.log, COPIES, day_rows)
    growth = large.past.seconds / small.past.seconds
    yield Line(
        f"`replay` of {large.rows:,} rows, with two processes",
        f"{large.past.seconds:.0f} s; {large.past.megabytes:.0f} MB a process; "
        f"{large.bytes_a_row:.0f} bytes of disk a row",
        f"{growth:.1f} times that of {small.rows:,}",
    )
    names = {
        "replay": f"Then `replay` of a day, {day_rows:,} rows",
        "changes": "Then `changes`",
        "worklist": f"Then `worklist`, {large.items:,} items against {small.items:,}",
    }
    for command, name in names.items():
        seconds = large.costs[command].processor_seconds
        growth = seconds / small.costs[command].processor_seconds
        yield Line(name, f"{seconds:.1f} s", f"{growth:.1f} times that on {small.rows:,}")


def busy_premise(folder: Path, count: int) -> Iterator[Line]:
    sizes = (count // 10, count)
    made = [logs.move_ins(folder / f"busy-{size}.csv", size) for size in sizes]
    few, many = medians(*(partial(replay, folder / "busy.db", log) for log in made))
    ratio = f"{many.seconds / few.seconds:.1f} times that of {sizes[0]:,}"
    yield Line(f"`replay` of {count:,} move-ins on one ESI ID", f"{many.seconds:.1f} s", ratio)


def table(folder: Path, large_rows: int) -> Iterator[Line]:
    yield Line("Work", "Cost", "Ratio")
    yield Line("---", "---", "---")
    rows = large_rows // COPIES
    archive = retailers_archive(folder / "retailer", rows)
    forms = {"a retailer's exports": archive.exports, "the same as one log": archive.log}
    arguments = {name: (path, "--view", RETAILER) for name, path in forms.items()}
    yield from replays(archive.log, arguments)
    yield from whole_market(folder, rows)
    yield from other_formats(folder, rows)
    yield from listings(archive, retailers_archive(folder / "tiny", 20 * ROWS_IN_EXPORTS))
    yield from at_scale(archive)
    yield from busy_premise(folder, min(rows // 30, 10_000))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rows",
        type=int,
        default=3_000_000,
        help="about how many rows the largest ledger has; the others have a tenth",
    )
    rows = parser.parse_args().rows
    if rows < 10_000:
        parser.error("--rows must be at least 10000")
    for package in ("domain", "projections", "replay"):  # as an installed copy would be
        compileall.compile_dir(HERE.parent / package, quiet=1)
    with tempfile.TemporaryDirectory(prefix="esiledger-bench-") as folder:
        for line in table(Path(folder), rows):
            print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
