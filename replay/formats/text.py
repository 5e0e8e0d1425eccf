"""A file's bytes as a stream of text, whatever its encoding and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.records import BadFile, Piece, UnreadableFile

_CHUNK = 128 * 1024
_HEAD = 64 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WINDOWS = "esiledger-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that every piece of a file reads alike without seeing the others."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:16:2], start[1:16:2]
    if odd and not any(odd) and all(even):
        return "utf-16-le"
    if odd and not any(even) and all(odd):
        return "utf-16-be"
    return "utf-8"


def _decoder(start: bytes) -> io.IncrementalNewlineDecoder:
    encoding = encoding_of(start)
    errors = _WINDOWS if encoding == "utf-8" else "replace"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)


def head_of(path: str, size: int = _HEAD) -> str:
    """The start of a file, by which its format is told."""
    with open(path, "rb") as file:
        data = file.read(size)
    return _decoder(data).decode(data, len(data) < size).lstrip("\ufeff")


def chunks(piece: Piece) -> Iterator[str]:
    """The piece's text, with every line end made a line feed."""
    with open(piece.path, "rb") as file:
        decoder = _decoder(file.read(16))
        position = file.seek(piece.start)
        while data := file.read(
            _CHUNK if piece.stop is None else min(_CHUNK, piece.stop - position)
        ):
            text = decoder.decode(data)
            yield text.lstrip("\ufeff") if position == 0 else text
            position += len(data)
        yield decoder.decode(b"", True)


def whole_lines(piece: Piece) -> Iterator[tuple[int, str]]:
    """Runs of lines, each ending in a line feed, with the number of the first."""
    line, rest = piece.first_line, ""
    for chunk in chunks(piece):
        first_end = chunk.find("\n")
        if len(rest) + (len(chunk) if first_end < 0 else first_end) > limits.LINE:
            raise BadFile(limits.too_long("A line"), line)
        if first_end < 0:
            rest += chunk
            continue
        end = chunk.rindex("\n") + 1
        yield line, rest + chunk[:end]
        line, rest = line + chunk.count("\n"), chunk[end:]
    if rest:
        yield line, rest + "\n"


def numbered_lines(piece: Piece) -> Iterator[tuple[int, str]]:
    for first, text in whole_lines(piece):
        yield from enumerate(text[:-1].split("\n"), first)


# An object that holds nothing but the array, as many services return one.
JSON_WRAPPER = re.compile(r'\{\s*"(?!flags")[^"\n]{1,80}"\s*:\s*\[(?=\s*[{\]])')

_TEXT_FORMATS = (
    ("x12", r"ISA[^\w \n]\d{0,2} *[^\w \n]|GS([^\w\s])[A-Z]{2}\1|ST([^\w\s])\d{3}\2"),
    ("prism", r"SH\|\w*\||TL\|0"),
    ("tilde", r"H~[^\n]*\n\s*[LT]~"),
    ("xml", r"<[?!A-Za-z_]"),
    ("json_array", r"\[\s*(?:[{\]\[]|$)|" + JSON_WRAPPER.pattern),
)
_OBJECT_LINE = re.compile(r'^\{\s*"[^\n]*\},?[ \t]*$', re.MULTILINE)
_NOT_TEXT = (
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file. Save it as .xlsx or CSV"),
    (b"%PDF", "a PDF. Export the data as CSV"),
    (b"SQLite format 3", "a SQLite database. The ledger comes first, and then the logs"),
    (b"PAR1", "a Parquet file. Export it as CSV"),
    (b"-----BEGIN PGP", "encrypted. Decrypt it first"),
)
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")


def container_of(start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if start.startswith(_OTHER_ARCHIVES) or start[257:263] in (b"ustar\x00", b"ustar "):
        return "other"
    return None


def why_not_text(start: bytes) -> str | None:
    return next((f"It is {what}." for mark, what in _NOT_TEXT if start.startswith(mark)), None)


def format_of(head: str) -> str:
    """Whatever is nothing else is taken for delimited text, which then must show a header."""
    start = head.lstrip(PADDING)
    for name, pattern in _TEXT_FORMATS:
        if re.match(pattern, start):
            return name
    if _OBJECT_LINE.search("\n".join(start.split("\n", 5)[:5])):
        return "json_lines"
    if start.startswith("{"):
        return (
            "json_array"
            if "\n" in start and re.match(r"\{\s*\n|[^\n]*,\n\s", start)
            else "json_lines"
        )
    return "delimited"


def is_hidden(name: str) -> bool:
    """What systems and spreadsheets leave beside a user's files."""
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def format_of_piece(piece: Piece) -> str:
    if piece.form != "text":
        return piece.form
    head = head_of(piece.path)
    if not head.strip(PADDING) and not any(chunk.strip(PADDING) for chunk in chunks(piece)):
        return "empty"
    return format_of(head)


@contextmanager
def reading(piece: Piece) -> Iterator[None]:
    """Whatever stops a file from being read leaves here as UnreadableFile, with its place."""
    try:
        if piece.problem:
            raise BadFile(piece.problem)
        yield
    except BadFile as error:
        place = f"{piece.name}:{error.line}" if error.line else piece.name
        raise UnreadableFile(f"{place}: {error.cause}") from None
    except OSError as error:
        raise UnreadableFile(f"{piece.name}: It cannot be read: {error.strerror}.") from None
