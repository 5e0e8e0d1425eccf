"""What `changes` and `--as-of-load` cost after one day's load, on ledgers of several sizes.

    python bench/a_day.py 300000 3000000

Each argument is about the rows of a ledger. Every ledger gets days of the same two sizes, and a
tenth of each day's rows are months late. A cost that is in proportion to the day grows with the
day's size, and not with the ledger's. Times are of the processor, and leave out start-up.
"""

import argparse
import random
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from esiledger import Ledger
from esiledger.replay.simulator import simulate

ROWS_A_PREMISE = 17  # in the simulator's default year
DAYS = (8_000, 2_000)  # rows. An average day of a year of 3 million has 8,200.
ROUNDS = 3


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    if isinstance(found := work(), Iterator):
        deque(found, 0)
    return time.process_time() - start


def split(log: Path, rows: int) -> list[Path]:
    """The log's past, and then its last rows as days, each with late rows taken from that past."""
    past_rows = rows - sum(day - day // 10 for day in DAYS)
    late = iter(random.Random(1).sample(range(past_rows), sum(day // 10 for day in DAYS)))
    load_of, start = {}, past_rows
    for load, day in enumerate(DAYS, 1):
        timely = range(start, start := start + day - day // 10)
        load_of |= dict.fromkeys((*timely, *(next(late) for _ in range(day // 10))), load)
    paths = [log.with_name(f"load-{n}.csv") for n in range(1 + len(DAYS))]
    files = [path.open("w") for path in paths]
    with log.open() as lines:
        header = next(lines)
        for file in files:
            file.write(header)
        for number, line in enumerate(lines):
            files[load_of.get(number, 0)].write(line)
    for file in files:
        file.close()
    return paths


def measure(folder: Path, rows: int) -> None:
    market = simulate(folder / "market", esi_ids=round(rows / ROWS_A_PREMISE), months=12)
    past, *days = split(market.files[0], market.rows)
    ledger = Ledger(folder / "ledger.db")
    whole = seconds(lambda: ledger.replay(past))
    for before, (day, size) in enumerate(zip(days, DAYS, strict=True), 1):
        loading = seconds(lambda day=day: ledger.replay(day))
        asked = (
            ledger.changes,
            ledger.change_summary,
            lambda before=before: ledger.issues(status="open", as_of_load=before),
            lambda before=before: ledger.compliance(as_of_load=before),
            ledger.compliance,
        )
        costs = [median(seconds(each) for _ in range(ROUNDS)) for each in asked]
        figures = (whole, loading, *costs)
        print(f"{market.rows:>10,} {size:>8,}", *(f"{it:>10.2f}" for it in figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=int, nargs="+", help="a ledger's size, at least 30000")
    sizes = parser.parse_args().rows
    if min(sizes) < 3 * sum(DAYS):
        parser.error(f"a ledger needs at least {3 * sum(DAYS)} rows")
    print("Seconds. `issues` and `compliance` are as of the load before the day; `now` is not.")
    names = ("all before", "the day", "changes", "totals", "issues", "compliance", "now")
    print(f"{'ledger':>10} {'day':>8}", *(f"{it:>10}" for it in names))
    for rows in sizes:
        with tempfile.TemporaryDirectory(prefix="esiledger-bench-") as folder:
            measure(Path(folder), rows)


if __name__ == "__main__":
    main()
