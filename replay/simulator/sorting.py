"""Sorts more rows than fit in memory, by way of temporary files."""

from collections.abc import Callable, Iterable, Iterator
from heapq import merge
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from msgspec import msgpack

from esiledger.domain.transaction import Transaction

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
