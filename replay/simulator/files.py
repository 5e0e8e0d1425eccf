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

from esiledger.domain.errors import LedgerError
from esiledger.domain.rules.intake import DAYS_AHEAD
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import NOT_EDI, SENT_BY, Type
from esiledger.domain.values import CR, ERCOT, ONE_DAY, Day, day_of
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.formats.writing import guard, write_csv, write_jsonl
from esiledger.replay.simulator.market import SimulatedDays, first_of_month, tomorrow

FORMATS = ("csv", "jsonl", "x12")
TRUTH = "truth.csv"
TRUTH_HEADER = "esi_id,start,end,cr\n"

ROWS_IN_MEMORY = 100_000
FILES_AT_ONCE = 64
# A temporary file is a series of chunks of rows, each after its length in bytes.
_ROWS_IN_A_CHUNK = 500
_LENGTH_BYTES = 4

_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(list[Transaction]).decode


class _SortedFile(NamedTuple):
    file: IO[bytes]
    merges: int  # how many its rows have come through

    def rows(self) -> Iterator[Transaction]:
        """Reads the file through, and closes it."""
        with self.file:
            self.file.seek(0)
            while size := int.from_bytes(self.file.read(_LENGTH_BYTES)):
                yield from _decode(self.file.read(size))


class Sorter:
    """Sorts more rows than fit in memory: `add` them all, and then iterate once.

    Rows with equal keys stay in the order they were added, so that no size alters the result.
    """

    def __init__(self, key: Callable[[Transaction], Any], folder: Path) -> None:
        self._key, self._folder = key, folder
        self._rows: list[Transaction] = []
        self._files: list[_SortedFile] = []  # the oldest first

    def add(self, rows: Iterable[Transaction]) -> None:
        self._rows += rows
        if len(self._rows) < ROWS_IN_MEMORY:
            return
        self._rows.sort(key=self._key)
        self._spill(self._rows, merges=0)
        self._rows = []
        self._merge_files()

    def __iter__(self) -> Iterator[Transaction]:
        self._rows.sort(key=self._key)
        spilled = [file.rows() for file in self._files]
        return iter(merge(*spilled, self._rows, key=self._key))

    def close(self) -> None:
        for spilled in self._files:
            spilled.file.close()

    def _merge_files(self) -> None:
        """Merges the newest files whenever enough are of one size, so that few stay open."""
        while len(self._files) >= FILES_AT_ONCE:
            newest = self._files[-FILES_AT_ONCE:]
            if newest[0].merges != newest[-1].merges:
                return
            del self._files[-FILES_AT_ONCE:]
            rows = merge(*(file.rows() for file in newest), key=self._key)
            self._spill(rows, merges=newest[0].merges + 1)

    def _spill(self, rows: Iterable[Transaction], merges: int) -> None:
        """Writes sorted rows to a new temporary file."""
        file = TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._files.append(_SortedFile(file, merges))
        remaining = iter(rows)
        while chunk := list(islice(remaining, _ROWS_IN_A_CHUNK)):
            data = _encode(chunk)
            file.write(len(data).to_bytes(_LENGTH_BYTES) + data)


def write_periods(periods: Iterable[ServicePeriod], file: IO[str]) -> None:
    csv.writer(file, lineterminator="\n").writerows(
        (period.esi_id, period.start, period.end, period.cr and guard(period.cr))
        for period in periods
    )


def create(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


class LogFormat(NamedTuple):
    format: str
    monthly: bool


def write_log(rows: Iterable[Transaction], out: Path, layout: LogFormat) -> list[Path]:
    """Writes rows that are in time order into the folder `out`, and returns the files' paths."""
    parts: Iterable[tuple[str, Iterable[Transaction]]] = [("log", rows)]
    if layout.monthly:
        months = groupby(rows, lambda row: day_of(row.at).replace(day=1))
        parts = ((f"log-{month:%Y-%m}", its_rows) for month, its_rows in months)
    paths: list[Path] = []
    for name, its_rows in parts:
        paths.append(out / f"{name}.{layout.format}")
        with create(paths[-1]) as file:
            if layout.format == "x12":
                paths.append(out / f"{name}-not-edi.csv")
                _write_x12(its_rows, file, paths[-1])
            elif layout.format == "jsonl":
                write_jsonl(its_rows, file)
            else:
                write_csv(its_rows, file)
    return paths


def _write_x12(rows: Iterable[Transaction], file: TextIO, beside: Path) -> None:
    """Writes the EDI rows to `file`, and those that X12 cannot carry to the CSV file `beside`."""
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
        self._first_sent = Day.max
        self._last_sent = Day.min
        self._last_date = Day.min  # the latest that is asked for
        self.ignored = 0

    def read(self, path: str | Path) -> None:
        """Keeps a file's requests, and counts its other rows as `ignored`."""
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
        """Yields each row with its file and line. A row that cannot be read is an error."""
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
        self._first_sent = min(self._first_sent, sent)
        self._last_sent = max(self._last_sent, sent)
        if row.date and row.date <= sent + timedelta(DAYS_AHEAD):
            self._last_date = max(self._last_date, row.date)
        self._rows.add([row])

    @property
    def span(self) -> SimulatedDays:
        """The days to simulate: through the month after the last date, but not past today."""
        end = first_of_month(max(self._last_sent, self._last_date), 2)
        return SimulatedDays(self._first_sent, max(min(end, tomorrow()), self._last_sent + ONE_DAY))

    def by_premise(self) -> Iterator[list[Transaction]]:
        """Each ESI ID's rows in time order, each row once."""
        for _, rows in groupby(self._rows, attrgetter("esi_id")):
            yield list(dict.fromkeys(rows))

    def close(self) -> None:
        self._rows.close()
