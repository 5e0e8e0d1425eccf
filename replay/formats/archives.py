"""Unpacks .gz and .zip files, within the limit on expansion."""

import gzip
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from esiledger.replay.formats import limits
from esiledger.replay.formats.records import BadFile

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_DAMAGED = "The archive is damaged or cut off. Fetch it again."
_ENCRYPTED = 0x1


@contextmanager
def opened(path: str) -> Iterator[zipfile.ZipFile]:
    """A zip file whose stated sizes are within the limit. No member is read past its own."""
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE:
        raise BadFile(_DAMAGED) from None
    with archive:
        if _unpacked_size(archive) > limits.most_unpacked(os.path.getsize(path)):
            raise BadFile(limits.TOO_EXPANDED)
        yield archive


def is_workbook(path: str) -> bool:
    with opened(path) as archive:
        names = archive.namelist()
    if "mimetype" in names or "xl/workbook.bin" in names or "word/document.xml" in names:
        raise BadFile("It is an office document of a kind that cannot be read. Save it as .xlsx.")
    return "[Content_Types].xml" in names


def contents(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.flag_bits & _ENCRYPTED:
        raise BadFile("It has a password. Unpack it first.")
    # The other methods cannot be unpacked a little at a time.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadFile("It is packed by an unusual method. Unpack it first.")
    return _read(lambda: archive.open(member))


def gunzip(path: str, target: str) -> str:
    """Unpacks into `target`. Gzip states no size to trust, so the limit is checked as it goes."""
    with open(path, "rb") as packed:
        source = _read(partial(gzip.GzipFile, fileobj=packed))
        size = _save(source, target, lambda: limits.most_unpacked(packed.tell()))
    if size > limits.most_unpacked(os.path.getsize(path)):
        raise BadFile(limits.TOO_EXPANDED)
    return target


def unzip(
    path: str, new_path: Callable[[], str], is_hidden: Callable[[str], bool]
) -> list[tuple[str, str | BadFile]]:
    """Each member's name, with the file that holds it now or the reason that none does."""
    limit = allowance = limits.most_unpacked(os.path.getsize(path))
    members: list[tuple[str, str | BadFile]] = []
    with opened(path) as archive:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            parts = [part for part in member.filename.split("/") if part not in (".", "..")]
            if not parts or not parts[-1] or any(map(is_hidden, parts)):
                continue
            try:
                target = new_path()
                allowance -= _save(contents(archive, member), target, lambda: limit)
                members.append((member.filename, target))
            except BadFile as error:
                members.append((member.filename, error))
            if allowance < 0:
                raise BadFile(limits.TOO_EXPANDED)
    return members


def _read(open_source: Callable[[], IO[bytes] | gzip.GzipFile]) -> Iterator[bytes]:
    try:
        with open_source() as source:
            while data := source.read(limits.MIB // 4):
                yield data
    except _DAMAGE:
        raise BadFile(_DAMAGED) from None


def _save(source: Iterator[bytes], target: str, most: Callable[[], int]) -> int:
    """Writes `target` and returns its size, which for a workbook is its size unpacked."""
    size = 0
    with open(target, "wb") as file:
        for data in source:
            size += file.write(data)
            if size > most():
                raise BadFile(limits.TOO_EXPANDED)
    try:
        with zipfile.ZipFile(target) as inner:
            size = max(size, _unpacked_size(inner))
    except _DAMAGE:
        pass
    return size


def _unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())
