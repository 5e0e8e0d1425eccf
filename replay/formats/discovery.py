"""From the paths that a user gives to the plain files behind them."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.extract import table_of
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Piece
from esiledger.replay.formats.tables.headers import Headers, Schema
from esiledger.replay.formats.text import (
    container_of,
    encoding_of,
    format_of,
    head_of,
    is_hidden,
    why_not_text,
)


def find_files(
    paths: Sequence[str | Path], scratch: Path, schema: Schema, options: ReadOptions
) -> list[Piece]:
    """A piece for each whole file. What is wrong inside one is left for its reader to report."""
    finder = _Finder(scratch.absolute(), Headers(schema, options))
    files: list[Piece] = []
    for path in map(str, paths):
        try:
            files += finder.named(path)
        except OSError as error:
            where = printable(str(error.filename or path))
            raise LedgerError(f"{where}: {error.strerror}. Check the path.") from None
    tables = {n: table for n, file in enumerate(files) if (table := table_of(file))}
    if not tables:
        return files
    from esiledger.replay.formats.extract import join_extract

    return join_extract(files, tables, finder.new_path())


class _Finder:
    def __init__(self, scratch: Path, headers: Headers) -> None:
        self._scratch, self._headers = scratch, headers

    def new_path(self) -> str:
        import tempfile

        descriptor, path = tempfile.mkstemp(prefix="input-", dir=self._scratch)
        os.close(descriptor)
        return path

    def named(self, path: str) -> list[Piece]:
        if "\0" in path:
            raise LedgerError(f"{printable(path)}: No file can have that name.")
        if path == "-":
            if sys.stdin is None:
                raise LedgerError("<stdin>: Standard input is closed. Name a file.")
            return self._file("<stdin>", self._spool(sys.stdin.buffer))
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            files = [piece for each in _walk(path, set()) for piece in self._file(each, each)]
            return files or [_nothing(path, note="The folder has no files.")]
        if stat.S_ISFIFO(mode):
            with open(path, "rb") as pipe:
                return self._file(path, self._spool(pipe))
        if not stat.S_ISREG(mode):
            raise LedgerError(f"{printable(path)}: It is not a file or a folder. Check the path.")
        return self._file(path, path)

    def _spool(self, source: IO[bytes]) -> str:
        path = self.new_path()
        with open(path, "wb") as target:
            while data := source.read(limits.MIB):
                target.write(data)
        return path

    def _file(self, name: str, path: str, *, is_packed: bool = False) -> list[Piece]:
        with open(path, "rb") as file:
            start = file.read(512)
        piece = Piece(printable(name), os.path.realpath(path), os.path.getsize(path))
        try:
            if container := container_of(start):
                return self._container(piece, container, is_packed=is_packed)
            if cause := why_not_text(start):
                raise BadFile(cause)
        except BadFile as error:
            return [_nothing(name, problem=error.cause)]
        return [piece]

    def _container(self, piece: Piece, container: str, *, is_packed: bool) -> list[Piece]:
        from esiledger.replay.formats import archives

        if container == "zip" and archives.is_workbook(piece.path):
            from esiledger.replay.formats.tables.workbook import find_sheets

            return find_sheets(piece, self._headers)
        if is_packed:
            raise BadFile(limits.NESTED_ARCHIVE)
        if container == "other":
            raise BadFile("Of archives, only .zip and .gz can be read. Unpack it first.")
        if container == "gzip":
            return self._file(
                piece.name, archives.gunzip(piece.path, self.new_path()), is_packed=True
            )
        files = []
        for member, outcome in archives.unzip(piece.path, self.new_path):
            name = f"{piece.name}/{member}"
            if isinstance(outcome, BadFile):
                files.append(_nothing(name, problem=outcome.cause))
            else:
                files += self._file(name, outcome, is_packed=True)
        return files or [_nothing(piece.name, note="The archive has no files.")]


def _walk(folder: str, seen: set[str]) -> Iterator[str]:
    # A link may lead back up the tree.
    if (real := os.path.realpath(folder)) in seen:
        return
    seen.add(real)
    for name in sorted(os.listdir(folder)):
        if is_hidden(name):
            continue
        path = os.path.join(folder, name)
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            yield from _walk(path, seen)
        elif stat.S_ISREG(mode):
            yield path


def _nothing(name: str, *, note: str | None = None, problem: str | None = None) -> Piece:
    notes = (note,) if note else ()
    return Piece(printable(name), os.devnull, 0, form="nothing", notes=notes, problem=problem)


PIECE_SIZE = 2 * limits.MIB


def split(file: Piece) -> list[Piece]:
    if file.form != "text" or file.size < 2 * PIECE_SIZE:
        return [file]
    try:
        form = format_of(head_of(file.path))
        if form not in ("delimited", "json_lines"):
            return [file]
        cuts = [(0, 1), *_cuts(file, quotes_matter=form == "delimited")]
    except OSError:
        return [file]
    stops = [*(start for start, _ in cuts[1:]), None]
    return [
        replace(file, start=start, stop=stop, first_line=line, size=(stop or file.size) - start)
        for (start, line), stop in zip(cuts, stops, strict=True)
    ]


def _cuts(file: Piece, *, quotes_matter: bool) -> Iterator[tuple[int, int]]:
    """Offsets that begin a record, each with its line. After a quote, no line end is sure to."""
    position, line = 0, 1
    with open(file.path, "rb") as source:
        if encoding_of(source.read(16)) != "utf-8":
            return
        source.seek(0)
        while file.size - position > PIECE_SIZE * 3 // 2:
            data = source.read(PIECE_SIZE) + source.readline(limits.LINE)
            if not data.endswith(b"\n") or (quotes_matter and b'"' in data):
                return
            position += len(data)
            line += data.count(b"\n")
            if b"\r" in data:
                line += data.count(b"\r") - data.count(b"\r\n")
            yield position, line
