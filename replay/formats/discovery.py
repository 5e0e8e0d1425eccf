"""From the paths that a user gives to the plain files behind them, and to their pieces.

`find_files` walks folders, unpacks archives and standard input, lists a workbook's sheets and
joins the files of ERCOT's extract. `split` cuts a large file into pieces.
"""

import os
import re
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.extract import join_extract, table_of
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Form, Piece
from esiledger.replay.formats.schemas import Schema
from esiledger.replay.formats.tables.headers import Headers, NoHeader, names_of
from esiledger.replay.formats.text import encoding_of, form_of, start_of

PIECE_SIZE = 2 * limits.MIB

_NOT_TEXT = (
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file. Save it as .xlsx or CSV"),
    (b"%PDF", "a PDF. Export the data as CSV"),
    (b"SQLite format 3", "a SQLite database. The ledger comes first, and then the logs"),
    (b"PAR1", "a Parquet file. Export it as CSV"),
    (b"-----BEGIN PGP", "encrypted. Decrypt it first"),
)
# What some programs export under the name .xls.
_NOT_A_WORKBOOK = (
    (
        r"\s*(?:<[?!][^>]*>\s*)*<(?:html|head|meta|body|style|table|div)[\s>]|MIME-Version:",
        "a web page, whatever its name. Open it in a spreadsheet, and save it as .xlsx or CSV",
    ),
    (
        r"\s*(?:<\?[^>]*>\s*)*<(?:ss:)?Workbook\s",
        "a workbook in the XML of Excel 2003. Open it, and save it as .xlsx or CSV",
    ),
)
_ODD_SEPARATOR = re.compile(r'"?sep=[^,;\t|]', re.IGNORECASE)
_OPEN_QUOTE = re.compile(rb'(?<![^,;\t|\r\n]) *"(?:[^"\r\n]|"")*+[\r\n]')
# An IEA segment, and then a whole ISA with the same separator and terminator.
_NEXT_INTERCHANGE = re.compile(
    rb"IEA([^\w\s])\d+\1\d+([^\w ])\s*(?=ISA(?:\1[\w .^-]*){15}\1[^\w\s]\2)"
)
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")


def find_files(
    paths: Sequence[str | Path], scratch: Path, schemas: Sequence[Schema], options: ReadOptions
) -> list[Piece]:
    """A piece for each whole file. What is wrong inside one is left for its reader to report."""
    finder = _Finder(scratch.absolute(), lambda piece: Headers(schemas, options, names_of(piece)))
    files: list[Piece] = []
    for path in map(str, paths):
        try:
            files += finder.named(path)
        except OSError as error:
            where = printable(str(error.filename or path))
            raise LedgerError(f"{where}: {error.strerror}. Check the path.") from None
    tables = {n: table for n, file in enumerate(files) if (table := table_of(file))}
    return join_extract(files, tables, finder.new_path()) if tables else files


def split(file: Piece) -> list[Piece]:
    """Cuts a large table of text or of X12 between records, so that processes can share it."""
    if file.form is not Form.TEXT or file.size < 2 * PIECE_SIZE:
        return [file]
    if file.encoding.startswith("utf-16"):  # its line ends are not single bytes
        return [file]
    try:
        form = form_of(head := start_of(file))
        next_cut = {
            Form.DELIMITED: _to_a_record_end,
            Form.JSON_LINES: _to_a_line_end,
            Form.X12: _to_an_interchange,
        }.get(form)
        if next_cut is None or _ODD_SEPARATOR.match(head):
            return [file]
        cuts = [(0, 1), *_cuts(file, next_cut)]
    except OSError:
        return [file]
    stops = [*(start for start, _ in cuts[1:]), None]
    return [
        replace(file, start=start, stop=stop, first_line=line, size=(stop or file.size) - start)
        for (start, line), stop in zip(cuts, stops, strict=True)
    ]


class _Finder:
    """Opens what holds files. Whatever must be unpacked goes into the scratch folder."""

    def __init__(self, scratch: Path, headers: Callable[[Piece], Headers]) -> None:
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
        if _is_dangling(path):  # as a shell's `logs/*` names it
            return self._in_a_folder(path)
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            files = [piece for found in _walk(path, set()) for piece in self._in_a_folder(found)]
            return files or [_nothing(path, note="The folder has no files.")]
        if stat.S_ISFIFO(mode):
            with open(path, "rb") as pipe:
                return self._file(path, self._spool(pipe))
        if not stat.S_ISREG(mode):
            raise LedgerError(f"{printable(path)}: It is not a file or a folder. Check the path.")
        return self._file(path, path)

    def _in_a_folder(self, path: str) -> list[Piece]:
        """A file that cannot be opened is refused, and does not stop the folder's other files."""
        try:
            with open(path, "rb"):
                pass
        except OSError as error:
            cause = "It is a link that leads to no file" if _is_dangling(path) else error.strerror
            return [_nothing(path, problem=f"{cause}. Mend it, or take it out of the folder.")]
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
            if container := _container_of(start):
                return self._container(piece, container, is_packed=is_packed)
            _refuse_if_not_text(start)
            piece = replace(piece, encoding=encoding_of(path))
            _refuse_if_a_page(start_of(piece, 2048))
        except BadFile as error:
            nearest = error.nearest if isinstance(error, NoHeader) else None
            refused = _nothing(name, problem=error.cause)
            return [replace(refused, path=piece.path, nearest=nearest)]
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
            unpacked = archives.gunzip(piece.path, self.new_path())
            inside = self._file(piece.name, unpacked, is_packed=True)
            return [replace(file, packed=piece.path) for file in inside]
        files = []
        for member, outcome in archives.unzip(piece.path, self.new_path, _is_hidden):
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
        if _is_hidden(name):
            continue
        path = os.path.join(folder, name)
        if os.path.isdir(path):
            yield from _walk(path, seen)
        elif os.path.isfile(path) or not os.path.exists(path):
            yield path


def _is_dangling(path: str) -> bool:
    return os.path.islink(path) and not os.path.exists(path)


def _is_hidden(name: str) -> bool:
    """What systems and spreadsheets leave beside a user's files."""
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _container_of(start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if start.startswith(_OTHER_ARCHIVES) or start[257:263] in (b"ustar\x00", b"ustar "):
        return "other"
    return None


def _refuse_if_not_text(start: bytes) -> None:
    for mark, what in _NOT_TEXT:
        if start.startswith(mark):
            raise BadFile(f"It is {what}.")


def _refuse_if_a_page(start: str) -> None:
    for pattern, what in _NOT_A_WORKBOOK:
        if re.match(pattern, start, re.IGNORECASE):
            raise BadFile(f"It is {what}.")


def _nothing(name: str, *, note: str | None = None, problem: str | None = None) -> Piece:
    notes = (note,) if note else ()
    return Piece(printable(name), os.devnull, 0, form=Form.NOTHING, notes=notes, problem=problem)


def _cuts(file: Piece, next_cut: Callable[[bytes, IO[bytes]], bytes]) -> Iterator[tuple[int, int]]:
    """Offsets from which the rest can be read alone, each with its line."""
    position, line = 0, 1
    with open(file.path, "rb") as source:
        while file.size - position > PIECE_SIZE * 3 // 2:
            data = source.read(PIECE_SIZE)
            # A return and its line feed are one line end, and so are kept together.
            data += source.read(1) if data.endswith(b"\r") else b""
            whole = next_cut(data, source)
            data = whole or data
            position = source.seek(position + len(data))
            line += data.count(b"\n")
            if b"\r" in data:
                line += data.count(b"\r") - data.count(b"\r\n")
            if whole and position < file.size:
                yield position, line


# Each of these gives `data` as far as a place where the file may be cut, reading on if need be.
# It gives nothing if there is no such place nearby.


def _to_a_line_end(data: bytes, source: IO[bytes]) -> bytes:
    data += source.readline(limits.LINE)
    return data if data.endswith(b"\n") else b""


def _to_a_record_end(data: bytes, source: IO[bytes]) -> bytes:
    """Cuts at a line end, unless a line shortly before it opens a quoted cell of several lines."""
    data = _to_a_line_end(data, source)
    line_count = limits.RECORD_LINES + 1
    tail = data[-limits.LINE // 16 :]
    if tail.count(b"\n") < line_count:
        end = source.tell()
        start = source.seek(max(end - 3 * limits.LINE, 0))  # no record is so long
        tail = source.read(end - start)
    last_lines = b"\n".join(tail.rsplit(b"\n", line_count)[-line_count:])
    return b"" if _OPEN_QUOTE.search(last_lines) else data


def _to_an_interchange(data: bytes, source: IO[bytes]) -> bytes:
    """Cuts between a closed interchange and the next, which owes nothing to what came before."""
    start = len(data) // 2
    data += source.read(PIECE_SIZE // 2)
    found = _NEXT_INTERCHANGE.search(data, start)
    return data[: found.end()] if found else b""
