"""The files of a simulation: the log and the truth that it writes, and the requests that it reads.

Rows are made a premise at a time and written in time order, and requests go the other way. A
`Sorter` turns one order into the other through temporary files, so memory does not grow.
"""

import csv
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from heapq import merge
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Any, NamedTuple, TextIO

from msgspec import msgpack
from msgspec.structs import astuple

from esiledger.domain.errors import LedgerError
from esiledger.domain.rules.intake import DAYS_AHEAD
from esiledger.domain.transaction import COLUMNS, HOLDS, Transaction
from esiledger.domain.transaction_types import SENT_BY, Type
from esiledger.domain.values import CR, ERCOT, ONE_DAY, Day, day_of
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.formats.writing import SPELLINGS, guard, write_csv, write_jsonl
from esiledger.replay.simulator.market import Span, first_of_month, tomorrow

FORMATS = ("csv", "jsonl", "x12")
TRUTH_HEADER = "esi_id,start,end,cr\n"
NOT_EDI = (Type.OPENING, Type.MARKETRAK)

ROWS_IN_MEMORY = 100_000
FILES_AT_ONCE = 64
_CHUNK, _PREFIX = 500, 4

_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(list[Transaction]).decode


class Sorter:
    """Rows with equal keys stay in the order they were added, so that no size alters the result."""

    def __init__(self, key: Callable[[Transaction], Any], folder: Path) -> None:
        self._key, self._folder = key, folder
        self._rows: list[Transaction] = []
        # Sorted files, the oldest first, each with the number of merges that it came through.
        self._runs: list[tuple[int, IO[bytes]]] = []

    def add(self, rows: Iterable[Transaction]) -> None:
        self._rows += rows
        if len(self._rows) < ROWS_IN_MEMORY:
            return
        self._rows.sort(key=self._key)
        self._spill(iter(self._rows), 0)
        self._rows = []
        runs = self._runs
        while len(runs) >= FILES_AT_ONCE and (level := runs[-FILES_AT_ONCE][0]) == runs[-1][0]:
            files = [_rows_of(file) for _, file in runs[-FILES_AT_ONCE:]]
            del runs[-FILES_AT_ONCE:]
            self._spill(iter(merge(*files, key=self._key)), level + 1)

    def __iter__(self) -> Iterator[Transaction]:
        self._rows.sort(key=self._key)
        return iter(merge(*(_rows_of(file) for _, file in self._runs), self._rows, key=self._key))

    def close(self) -> None:
        for _, file in self._runs:
            file.close()

    def _spill(self, rows: Iterator[Transaction], level: int) -> None:
        file = TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._runs.append((level, file))
        while chunk := list(islice(rows, _CHUNK)):
            data = _encode(chunk)
            file.write(len(data).to_bytes(_PREFIX) + data)


def _rows_of(file: IO[bytes]) -> Iterator[Transaction]:
    with file:
        file.seek(0)
        while size := int.from_bytes(file.read(_PREFIX)):
            yield from _decode(file.read(size))


def write_periods(periods: Iterable[ServicePeriod], file: IO[str]) -> None:
    csv.writer(file, lineterminator="\n").writerows(
        (each.esi_id, each.start, each.end, each.cr and guard(each.cr)) for each in periods
    )


def create(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


class LogFormat(NamedTuple):
    format: str
    monthly: bool
    has_users_text: bool


def write_log(rows: Iterable[Transaction], out: Path, layout: LogFormat) -> list[Path]:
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
                (write_csv if layout.has_users_text else _write_plain_csv)(some, file)
    return paths


def _write_plain_csv(rows: Iterable[Transaction], file: TextIO) -> None:
    """For the simulator's own rows, in which no value needs quoting or guarding.

    It works on a column of many rows at a time, in under half of the general writer's time.
    """
    file.write(",".join(COLUMNS) + "\n")
    spellings, values = [SPELLINGS.get(HOLDS[column]) for column in COLUMNS], map(astuple, rows)
    while chunk := list(islice(values, _CHUNK)):
        columns = (
            [(spell(value) if spell else value) if value else "" for value in column]
            for spell, column in zip(spellings, zip(*chunk, strict=True), strict=True)
        )
        file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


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


def is_a_request(row: Transaction) -> bool:
    """Whether it is a user's to give, and not ERCOT's or a TDSP's to send."""
    return row.type in NOT_EDI or (row.type in SENT_BY[CR] and row.sender != ERCOT)


class Requests:
    """A user's own requests, read from any log format and gathered by ESI ID."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._rows = Sorter(attrgetter("esi_id", "at"), scratch)
        self._first_sent, self._last_sent, self._last_date = Day.max, Day.min, Day.min
        self.ignored = 0

    def read(self, path: str | Path) -> None:
        for place, row in self._rows_in(path):
            if not is_a_request(row):
                self.ignored += 1
            elif row.type != Type.OPENING and row.requester is None:
                raise LedgerError(f"{place}: sender is empty. Name the retailer to be answered.")
            else:
                self._keep(row)
        if self._last_sent == Day.min:
            raise LedgerError(f"{path} has no retailer's request, such as an 814_01, to answer.")

    def _rows_in(self, path: str | Path) -> Iterator[tuple[str, Transaction]]:
        options = ReadOptions()
        with TemporaryDirectory(dir=self._scratch) as unpacked:
            for piece in find_pieces([path], Path(unpacked), options):
                for batch in read_piece(piece, options):
                    if batch.refusals:
                        first = batch.refusals[0]
                        raise LedgerError(f"{piece.name}:{first.line}: {first.cause}")
                    for line, row in zip(batch.lines, batch.transactions, strict=True):
                        yield f"{piece.name}:{line}", row

    def _keep(self, row: Transaction) -> None:
        sent = day_of(row.at)
        self._first_sent, self._last_sent = min(self._first_sent, sent), max(self._last_sent, sent)
        if row.date and row.date <= sent + timedelta(DAYS_AHEAD):
            self._last_date = max(self._last_date, row.date)
        self._rows.add([row])

    @property
    def span(self) -> Span:
        """Through the month after the last date, but for what is still in the future."""
        end = first_of_month(max(self._last_sent, self._last_date), 2)
        return Span(self._first_sent, max(min(end, tomorrow()), self._last_sent + ONE_DAY))

    def by_premise(self) -> Iterator[list[Transaction]]:
        """Each ESI ID's rows in time order, each row once."""
        for _, rows in groupby(self._rows, attrgetter("esi_id")):
            yield list(dict.fromkeys(rows))

    def close(self) -> None:
        self._rows.close()
