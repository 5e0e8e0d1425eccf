"""How a file is known again: by its content, the options it is read with, and the readers' version.

Two files with the same `Identity.key` give the same rows on the same lines, so a ledger that holds
one need not read the other.
"""

import hashlib
import os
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
READERS_VERSION = 3


class Identity(NamedTuple):
    sha256: str | None = None  # of the file that its name points at, packed if it is a .gz
    key: str | None = None
    stamp: tuple[int, int] | None = None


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
        with open(file.packed or file.path, "rb") as named:
            content = hashlib.file_digest(named, "sha256").hexdigest()
    except OSError:
        return Identity()
    if file.problem or file.form is Form.NOTHING:
        return Identity(content, None, stamp)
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
    return Identity(content, key.hexdigest(), stamp)
