"""The small files that settings are read from, as people type or save them."""

import csv
from collections.abc import Iterator
from pathlib import Path

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.arguments import ArgumentError

_LARGEST = 1 << 20


def _text(path: Path, flag: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise ArgumentError(f"{path}: {error.strerror}. Check the path of {flag}.", flag) from None
    if len(data) > _LARGEST:
        raise LedgerError(f"{path} is over 1 MiB, which is too large for a {flag[2:]} file.")
    if data.startswith(b"PK\x03\x04"):
        raise LedgerError(f"{path} is a workbook or an archive. Save it as CSV.")
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def lines_of(path: Path, flag: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line that has any. A # begins a comment."""
    for number, whole in enumerate(_text(path, flag).splitlines(), 1):
        line = whole.partition("#")[0].strip()
        if line.lower().startswith("sep="):
            continue
        separator = min((mark for mark in ",;\t|" if mark in line), key=line.find, default=None)
        try:
            cells = next(csv.reader([line], delimiter=separator)) if separator else None
        except csv.Error as error:
            raise LedgerError(f"{path}:{number}: {error}") from None
        cells = [cell.strip().strip('"') for cell in cells or line.split(None, 1)]
        if any(cells):
            yield number, cells
