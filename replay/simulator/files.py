"""The files of a simulation."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import IO, TextIO

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import day_of
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.formats.writing import guard, write_csv, write_jsonl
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


def write_log(rows: Iterable[Transaction], out: Path, form: str, *, monthly: bool) -> list[Path]:
    """The rows are in time order."""
    if not monthly:
        return _write(rows, out / f"log.{form}")
    months = groupby(rows, lambda row: day_of(row.at).replace(day=1))
    return [path for day, some in months for path in _write(some, out / f"log-{day:%Y-%m}.{form}")]


def _write(rows: Iterable[Transaction], path: Path) -> list[Path]:
    if path.suffix == ".x12":
        return _write_x12(rows, path)
    with create(path) as file:
        (write_csv if path.suffix == ".csv" else write_jsonl)(rows, file)
    return [path]


def _write_x12(rows: Iterable[Transaction], path: Path) -> list[Path]:
    from esiledger.replay.formats.x12_writing import write_x12

    beside = path.with_name(f"{path.stem}-not-edi.csv")
    with closing(Sorter(attrgetter("at"), path.parent)) as others:

        def edi() -> Iterator[Transaction]:
            for row in rows:
                if row.type in NOT_EDI:
                    others.add([row])
                else:
                    yield row

        with create(path) as file:
            write_x12(edi(), file)
        return [*_write(others, beside), path]
