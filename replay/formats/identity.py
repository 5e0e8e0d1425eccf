"""How a file is known again: by its content, the options it is read with, and the readers' version.

Two files with the same `Identity.key` give the same rows on the same lines, so a ledger that holds
one need not read the other.
"""

import hashlib
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec import msgpack
from msgspec.structs import replace

from esiledger.replay.formats.exports.type_names import type_in_name
from esiledger.replay.formats.extract import read_openings
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.reading import needs_an_owner
from esiledger.replay.formats.records import Form, Piece
from esiledger.replay.formats.tables.headers import names_of

# Raise it with any change that makes a reader give other rows or refusals for the same file.
READERS_VERSION = 5


_READ_AT_ONCE = 1 << 16
_MOST_LINES_ABOVE_ROWS = 8  # a header, and any titles and empty lines


class Identity(NamedTuple):
    sha256: str | None = None  # of the file that its name points at, packed if it is a .gz
    key: str | None = None
    stamp: tuple[int, int] | None = None
    size: int = 0  # of its bytes once unpacked
    unpacked_sha256: str | None = None  # of those bytes
    ends_inside_a_line: bool = False


class Beginning(NamedTuple):
    """A file as it once was, which a longer file may begin with."""

    sha256: str
    size: int | None  # Format 2 did not record it.
    rows: int


def stamp_of(file: Piece) -> tuple[int, int] | None:
    """The file's size and time of change, by which to tell that it has been written to."""
    try:
        status = os.stat(file.packed or file.path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def identify(file: Piece, options: ReadOptions) -> Identity:
    """The identity of a file, given its first piece.

    One that cannot be opened is left for its reader to report.
    """
    if file.path == os.devnull:
        return Identity()
    stamp = stamp_of(file)
    try:
        unpacked, size = _hash_and_size(file.path)
        content = _hash_and_size(file.packed)[0] if file.packed else unpacked
        is_unended = is_inside_a_line(file, size)
    except OSError:
        return Identity()
    if file.problem or file.form is Form.NOTHING:
        return Identity(content, None, stamp, size, unpacked, is_unended)
    # The first load may only detect the view, and that must not make its files new to the second.
    if options.view and not needs_an_owner(file, options):
        options = options.in_view(None)
    # Its names matter only for the type that they give, and for their part of a map.
    names = () if file.form is Form.EXTRACT else names_of(file)
    its_own = replace(options.for_file(names), by_name={})
    reading = (READERS_VERSION, content, its_own, options.day_first, options.x12)
    key = hashlib.sha256(msgpack.encode(reading, order="sorted"))
    if file.form is Form.EXTRACT:  # its rows depend on the extract's other files
        for row in read_openings(file):
            key.update(msgpack.encode(row))
    else:
        key.update(msgpack.encode((file.part, *map(type_in_name, names))))
    return Identity(content, key.hexdigest(), stamp, size, unpacked, is_unended)


def _hash_and_size(path: str) -> tuple[str, int]:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest(), file.tell()


def is_inside_a_line(file: Piece, size: int) -> bool:
    """Whether no line of the file ends just before or after its first `size` bytes."""
    with open(file.path, "rb") as opened:
        opened.seek(max(size - 1, 0))
        return set(opened.read(2)).isdisjoint(b"\r\n")


def beginnings_of(file: Piece, candidates: Sequence[Beginning]) -> set[str]:
    """The hashes of those candidates that the file begins with, and is longer than.

    One whose size is not known is sought at the end of every line, and at every byte of the lines
    where its last row would be.
    """
    wanted = {candidate.sha256 for candidate in candidates}
    sizes = sorted({candidate.size for candidate in candidates if candidate.size is not None})
    last_lines = {
        candidate.rows + above
        for candidate in candidates
        if candidate.size is None
        for above in range(_MOST_LINES_ABOVE_ROWS + 1)
    }
    found: set[str] = set()
    with suppress(OSError):  # Its reader will report that.
        found |= wanted.intersection(_hashes_at_sizes(file.path, sizes))
        if last_lines:
            found |= wanted.intersection(_hashes_at_lines(file.path, last_lines))
    return found


def _hashes_at_sizes(path: str, sizes: Sequence[int]) -> Iterator[str]:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        for size in sizes:
            while data := file.read(min(size - file.tell(), _READ_AT_ONCE)):
                digest.update(data)
            if not file.peek(1):
                return
            yield digest.hexdigest()


def _hashes_at_lines(path: str, by_the_byte: Collection[int]) -> Iterator[str]:
    """Hashes the file up to the start of each line, and up to each byte of some."""
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        for number, line in enumerate(file, 1):
            text = line.rstrip(b"\r\n")
            steps = [text, line[len(text) :]]
            if number in by_the_byte and len(line) <= _READ_AT_ONCE:
                steps = [line[place : place + 1] for place in range(len(line))]
            for step in filter(None, steps):
                yield digest.hexdigest()
                digest.update(step)
