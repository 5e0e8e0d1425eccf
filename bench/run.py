"""Every figure of docs/performance.md, as ratios in one run.

usage: run.py [MEASURE...]     With none, all of them: about forty minutes and 3 GB of disk.
"""

import compileall
import csv
import random
import shutil
import sqlite3
import sys
import tempfile
import time
import venv
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from datetime import timedelta
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from statistics import median
from typing import Any
from unittest.mock import patch

import logs
from rig import ESILEDGER, HERE, Rig, Run, dask_cluster, medians, run

from esiledger.replay import Ledger
from esiledger.replay.simulator import Simulation, simulate

SHORT, USUAL, LARGE = 7_200, 18_000, 180_000  # ESI IDs: 120,000, 300,000 and 3 million rows
MARKET, LARGEST_RETAILER = 20_000, "900000001"  # 340,000 rows, and 72,000 in its archive
ROUNDS, QUESTIONS = 5, 50_000
_CLOCKS = {time.perf_counter: "the wall clock", time.process_time: "processor time"}
_SEALING = [
    f"esiledger.replay.{name}"
    for name in (
        *("store.seals.link", "loading.parse.identify"),
        *("store.seals.seal", "store.seals.Chain.extended"),
    )
]


def _against_the_baseline(
    rig: Rig, plain: Simulation, others: dict[str, Callable[[int], Run]]
) -> Iterator[str]:
    """Each of the others takes a number of processes."""
    contestants = [partial(each, processes) for each in others.values() for processes in (1, 2)]
    baseline, *times = medians(ROUNDS, partial(rig.baseline, plain), *contestants)
    yield f"Baseline: {plain.rows:,} rows in {baseline:.2f} s"
    for name, one, two in zip(others, times[::2], times[1::2], strict=True):
        yield (
            f"  {name}: {one / baseline:.2f} of it in one process ({one:.2f} s), "
            f"{two / baseline:.2f} with two ({two:.2f} s)"
        )


def _replaying(rig: Rig, *files: Path) -> Callable[[int], Run]:
    return lambda processes: rig.replay("files", *files, "--workers", processes)


def whole_market(rig: Rig) -> Iterator[str]:
    (log,) = (year := rig.one_file(MARKET)).files
    others = {
        "The whole market's CSV": _replaying(rig, log),
        "With US dates": _replaying(rig, logs.with_us_dates(log)),
        "With every cell quoted": _replaying(rig, logs.quoted(log)),
    }
    if find_spec("duckdb"):
        others["DuckDB, by threads"] = lambda n: rig.script("ceiling.py", rig.fresh("duck"), log, n)
    else:
        yield "DuckDB is not installed, so there is no ceiling. `make bench` installs it."
    yield from _against_the_baseline(rig, year, others)
    yield f"Disk: {rig.ledger('files').stat().st_size / year.rows:.0f} bytes a transaction"


def retailer(rig: Rig) -> Iterator[str]:
    archive = rig.one_file(3 * MARKET, LARGEST_RETAILER)
    others = {"A retailer's archive": _replaying(rig, *archive.files)}
    yield from _against_the_baseline(rig, archive, others)
    yield f"Disk: {rig.ledger('files').stat().st_size / archive.rows:.0f} bytes a transaction"


def formats(rig: Rig) -> Iterator[str]:
    archive, x12 = (rig.one_file(MARKET, LARGEST_RETAILER, each) for each in ("csv", "x12"))
    others = {
        "A retailer's archive as CSV": _replaying(rig, *archive.files),
        "As X12": _replaying(rig, *x12.files),
        "As an xlsx sheet": _replaying(rig, logs.as_a_sheet(archive.files[0])),
    }
    yield from _against_the_baseline(rig, archive, others)


def exports(rig: Rig) -> Iterator[str]:
    """Three years of a retailer's archive, with its usage as other systems export it."""
    out = rig.folder / "three-years"
    archive = simulate(out, esi_ids=MARKET // 2, months=36, view=LARGEST_RETAILER)
    (log,) = archive.files
    others = {"Three years of a retailer's archive": _replaying(rig, log)}
    for name, change in logs.USAGE_STYLES.items():
        others[name] = _replaying(rig, logs.with_usage_changed(log, name, change))
    yield from _against_the_baseline(rig, archive, others)


def listings(rig: Rig) -> Iterator[str]:
    rig.replay("files", *(year := rig.one_file(MARKET)).files)

    def asking(command: str, *flags: object) -> Run:
        return run(ESILEDGER, command, rig.ledger("files"), *flags)

    folded = {
        f"{command} --format json": partial(asking, command, "--format", "json", "--workers")
        for command in ("messages", "deadlines")
    }
    yield from _against_the_baseline(rig, year, folded)
    baseline, export = medians(ROUNDS, partial(rig.baseline, year), partial(asking, "export"))
    yield f"export, in one process: {export / baseline:.2f} of {baseline:.2f} s ({export:.2f} s)"


def busy(rig: Rig) -> Iterator[str]:
    def growth(counts: tuple[int, int], *shape: Any, **reads: bool) -> str:
        made = (logs.move_ins(rig.folder / f"busy-{n}.csv", n, *shape, **reads) for n in counts)
        few, many = medians(3, *(partial(rig.replay, "busy", log) for log in made))
        return f"{counts[1]:,} take {many / few:.1f} times {counts[0]:,} ({many:.2f} s)"

    yield "Move-ins on one ESI ID, each with its accept and its reads:"
    yield f"  On their own dates: {growth((500, 5_000), timedelta(2), range(1))}"
    counts, minutes = (1_500, 12_000), timedelta(minutes=1)
    yield f"  Backdated, a day apart: {growth(counts, timedelta(1), range(1, 150))}"
    yield f"  Backdated, a minute apart: {growth(counts, minutes, range(1, 5), finals=False)}"


def tutorial(rig: Rig) -> Iterator[str]:
    usual, small = rig.market(USUAL), rig.market(200)
    theirs = rig.script("tutorial.py", rig.fresh("tutorial").parent, *small.files).seconds
    ratio = theirs / small.rows / (rig.baseline(usual).seconds / usual.rows)
    yield f"The tutorial way: {ratio:.0f} times the baseline, row for row"


def answers(rig: Rig) -> Iterator[str]:
    market, dice, ledger = rig.market(USUAL), random.Random(1), rig.ledger("usual")
    rig.replay("usual", *market.files)
    with Path(market.truth).open(newline="") as file:
        asked = dice.choices([row[:2] for row in csv.reader(file)][1:], k=QUESTIONS)
    (questions := rig.folder / "questions.csv").write_text(
        "".join(f"{esi_id},{day}\n" for esi_id, day in [("esi_id", "date"), *asked])
    )
    plain, batch = medians(
        3,
        lambda: rig.baseline(market),
        lambda: run(ESILEDGER, "who", ledger, "--batch", questions, "--format", "csv"),
    )
    yield f"An answer of who --batch: {batch / QUESTIONS / (plain / market.rows):.2f} baseline rows"
    venv.create(empty := rig.folder / "empty", symlinks=True)  # an editable install slows Python
    bare, cold = medians(
        15,
        lambda: run(empty / "bin" / "python", "-c", "pass"),
        lambda: run(ESILEDGER, "who", ledger, *asked[0]),
    )
    yield f"A cold who: {cold / bare:.1f} times python -c pass"


def deadlines(rig: Rig) -> Iterator[str]:
    files, ledger = rig.market(USUAL).files, rig.ledger("usual")
    without, with_ = medians(
        ROUNDS,
        lambda: rig.script("without_deadlines.py", "replay", rig.fresh("usual"), *files),
        lambda: rig.replay("usual", *files),
    )
    yield f"A replay with deadlines: {with_ / without:.2f} of one without"
    every, chase, totals = (
        run(ESILEDGER, *command, "--format", "csv")
        for command in (
            ["deadlines", ledger],
            ["deadlines", ledger, "--status", "overdue"],
            ["compliance", ledger],
        )
    )
    yield f"The chase list: {chase.seconds / every.seconds:.3f} of listing every duty"
    yield f"Compliance: {totals.seconds / every.seconds:.3f} of listing every duty"
    most = max(each.megabytes for each in (every, chase, totals))
    yield f"Memory of the three: at most {most:.0f} MB"


def growth(rig: Rig) -> Iterator[str]:
    files = rig.market(10_000, 37).files

    def add(month: int) -> Run:
        shutil.copy(rig.ledger(f"before-{month}"), ledger := rig.fresh("growing"))
        return run(ESILEDGER, "replay", ledger, files[month - 1])

    for month in (2, 37):
        rig.replay(f"before-{month}", *files[: month - 1])
    second, last = medians(5, partial(add, 2), partial(add, 37))
    yield f"Adding month 37: {last / second:.2f} times month 2"


def append(rig: Rig) -> Iterator[str]:
    """A month's first rows, one at a time, on premises with three years behind them."""
    *past, month = rig.market(1_000, 36).files
    with month.open(newline="") as file:
        rows = list(csv.DictReader(file))[:600]
    ledger = Ledger(rig.fresh("appended"))
    ledger.replay(*past)
    with ledger, closing(sqlite3.connect(rig.fresh("inserted"))) as plain:
        plain.executescript("PRAGMA journal_mode = WAL; CREATE TABLE log (row)")

        def insert(row: object) -> None:
            with plain:
                plain.execute("INSERT INTO log VALUES (?)", [str(row)])

        spent: dict[object, list[float]] = defaultdict(list)
        for row in rows:
            for work in (ledger.append, insert):
                started = {clock: clock() for clock in _CLOCKS}
                work(row)
                for clock, start in started.items():
                    spent[work, clock].append(clock() - start)
    for clock, name in _CLOCKS.items():
        ours, theirs = median(spent[ledger.append, clock]), median(spent[insert, clock])
        yield (
            f"An append on an open ledger, by {name}: {ours / theirs:.1f} times one insert with "
            f"its own synced commit ({ours * 1000:.2f} ms)"
        )


def seals(rig: Rig) -> Iterator[str]:
    """By this process's own time, with one worker."""
    market, spent = rig.market(SHORT), 0.0

    def timed(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    def counting(function: Callable[..., object]) -> Callable[..., object]:
        def counted(*arguments: object, **keywords: object) -> object:
            nonlocal spent
            spent -= time.process_time()
            result = function(*arguments, **keywords)
            spent += time.process_time()
            return result

        return counted

    ledger = Ledger(rig.fresh("sealed"))
    with ExitStack() as stack:
        for name in _SEALING:
            stack.enter_context(patch(name, counting(resolve_name(name))))
        first = timed(partial(ledger.replay, *market.files))
    yield f"Sealing, and hashing the files: {spent / first:.1%} of a replay"
    yield f"Verify: {timed(lambda: list(ledger.verify())) / first:.2f} of a replay"
    size, again = ledger.path.stat().st_size, partial(ledger.replay, *market.files)
    yield f"The same files again: {median(timed(again) for _ in range(20)) / first:.3f} of a replay"
    yield f"And {(ledger.path.stat().st_size - size) / 20 / len(market.files):.0f} bytes a file"


def _page_seconds(ledger: Path, esi_id: str) -> float:
    from starlette.testclient import TestClient

    from esiledger.replay.web.app import create_app

    client, times = TestClient(create_app(ledger), base_url="http://127.0.0.1"), []
    for _ in range(60):
        start = time.perf_counter()
        client.get(f"/esi/{esi_id}").raise_for_status()
        times.append(time.perf_counter() - start)
    return median(times)


def _dearest_page(ledger: Path) -> tuple[float, str]:
    """In CPU seconds, with what it leaves to be worked out after it has been sent."""
    from starlette.testclient import TestClient

    from esiledger.replay.pages.templating import menu
    from esiledger.replay.web.app import create_app

    client, costs = TestClient(create_app(ledger), base_url="http://127.0.0.1"), []
    for page in (f"/{name}" for group in menu() for name in group):
        start = time.process_time()
        while "being worked out" in client.get(page).text:
            time.sleep(1)
        costs.append((time.process_time() - start, page))
    return max(costs)


def scale(rig: Rig) -> Iterator[str]:
    usual, large = rig.market(USUAL), rig.market(LARGE)
    before, big = rig.replay("usual", *usual.files), rig.replay("large", *large.files)
    seconds = (before.seconds + rig.replay("usual", *usual.files).seconds) / 2
    rate = large.rows / big.seconds / (usual.rows / seconds)
    yield f"{large.rows:,} rows: {rate:.2f} of the rate at {usual.rows:,}"
    yield f"Its largest process: {big.megabytes:.0f} MB"
    run(ESILEDGER, "demo", demo := rig.fresh("demo"))
    # A returned premise on each side, so that the two pages have the same things to show.
    ours, theirs = (
        next(Ledger(path).restatements()).esi_id for path in (rig.ledger("large"), demo)
    )
    ratio = _page_seconds(rig.ledger("large"), ours) / _page_seconds(demo, theirs)
    yield f"A premise's page on it: {ratio:.2f} times one on the demo"
    cost, page = _dearest_page(rig.ledger("large"))
    yield f"Its dearest page, {page}, once after a load: {cost / big.seconds:.3f} of its replay"


def shards(rig: Rig) -> Iterator[str]:
    market = rig.market(2 * USUAL)
    sharded = partial(rig.replay, "shards", *market.files, "--shards", 4)
    with dask_cluster(rig.folder) as address:
        one, two, dask = medians(
            3,
            partial(sharded, "--workers", 1),
            partial(sharded, "--workers", 2),
            partial(sharded, "--scheduler", address),
        )
    yield f"One shard process: {market.rows / one:,.0f} rows a second"
    yield f"Two shard processes: {one / two:.2f} times as fast"
    yield f"Dask with two workers: {dask / two:.2f} of their time"
    yield f"The serial share, by Amdahl's law: {2 * two / one - 1:.1%}"
    marks: dict[str, float] = {}

    def note(stage: str, done: int, total: int) -> None:
        if done in (0, total):
            marks[f"{stage} {bool(done)}"] = time.perf_counter()

    start = time.perf_counter()
    Ledger(rig.fresh("shards")).replay(*market.files, shards=4, progress=note)
    whole, (read, end_read, build, end_build) = time.perf_counter() - start, marks.values()
    in_tasks = end_read - read + end_build - build
    yield f"The serial share, outside the tasks: {1 - in_tasks / whole:.1%}"


MEASURES = {
    each.__name__.removeprefix("whole_"): each
    for each in (
        *(whole_market, retailer, formats, exports, listings, busy, append, answers),
        *(growth, deadlines, seals, tutorial, scale, shards),
    )
}

if __name__ == "__main__":
    if not MEASURES.keys() >= set(sys.argv[1:]):
        sys.exit(f"{__doc__}\nThe measures: {', '.join(MEASURES)}")
    for package in ("domain", "projections", "replay"):  # as an installed copy would be
        compileall.compile_dir(HERE.parent / package, quiet=1)
    with tempfile.TemporaryDirectory(prefix="esiledger-bench-") as folder:
        rig = Rig(Path(folder))
        for name in sys.argv[1:] or MEASURES:
            for line in MEASURES[name](rig):
                print(line, flush=True)
