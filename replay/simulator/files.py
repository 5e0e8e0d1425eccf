"""The files of a simulation."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import IO, NamedTuple, TextIO

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import day_of
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.formats.writing import guard, write_csv, write_jsonl
from esiledger.replay.simulator.plain_csv import write_plain_csv
from esiledger.replay.simulator.sorting import Sorter

FORMATS = ("csv", "jsonl", "x12")
TRUTH_HEADER = "esi_id,start,end,cr\n"
NOT_EDI = ("opening", "marketrak")


def write_periods(periods: Iterable[ServicePeriod], file: IO[str]) -> None:
    csv.writer(file, lineterminator="\n").writerows(
        (each.esi_id, each.start, each.end, each.cr and guard(each.cr)) for each in periods
    )


def create(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


class Layout(NamedTuple):
    format: str
    monthly: bool
    has_users_text: bool


def write_log(rows: Iterable[Transaction], out: Path, layout: Layout) -> list[Path]:
    """The rows are in time order."""
    parts: Iterable[tuple[str, Iterable[Transaction]]] = [("log", rows)]
    if layout.monthly:
        months = groupby(rows, lambda row: day_of(row.at).replace(day=1))
        parts = ((f"log-{month:%Y-%m}", some) for month, some in months)
    paths: list[Path] = []
    for name, some in parts:
        paths.append(out / f"{name}.{layout.format}")
        with create(paths[-1]) as file:
            if layout.format == "x12":
                paths.append(out / f"{name}-not-edi.csv")
                _write_x12(some, file, paths[-1])
            elif layout.format == "jsonl":
                write_jsonl(some, file)
            else:
                (write_csv if layout.has_users_text else write_plain_csv)(some, file)
    return paths


def _write_x12(rows: Iterable[Transaction], file: TextIO, beside: Path) -> None:
    from esiledger.replay.formats.x12.writing import write_x12

    with closing(Sorter(attrgetter("at"), beside.parent)) as others:

        def edi() -> Iterator[Transaction]:
            for row in rows:
                if row.type in NOT_EDI:
                    others.add([row])
                else:
                    yield row

        write_x12(edi(), file)
        with create(beside) as other_file:
            write_csv(others, other_file)
