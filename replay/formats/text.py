"""A file's bytes as a stream of text, whatever its encoding and line ends, and which form it has.

A reader takes `chunks`, `whole_lines` or `numbered_lines` of its piece, and so never holds a whole
file. `form_of_piece` goes by how the text begins, and never by the file's name.
"""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.columns import LISTS
from esiledger.replay.formats.records import BadFile, Form, Piece, UnreadableFile

_CHUNK = 128 * 1024  # a large load's fingerprint depends on it
_HEAD = 64 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WINDOWS = "esiledger-windows-1252"

# An object that holds nothing but the array, as many services return one.
JSON_WRAPPER = re.compile(
    rf'\{{\s*"(?!(?:{"|".join(LISTS)})")[^"\n]{{1,80}}"\s*:\s*\[(?=\s*[{{\]])'
)
_TEXT_FORMS = (
    (Form.X12, r"ISA[^\w \n]\d{0,2} *[^\w \n]|GS([^\w\s])[A-Z]{2}\1|ST([^\w\s])\d{3}\2"),
    (Form.PRISM, r"SH\|\w*\||TL\|0"),
    (Form.TILDE, r"H~[^\n]*\n\s*[LT]~"),
    (Form.XML, r"<[?!A-Za-z_]"),
    (Form.JSON_ARRAY, r"\[\s*(?:[{\]\[]|$)|" + JSON_WRAPPER.pattern),
)
_OBJECT_LINE = re.compile(r'^\{\s*"[^\n]*\},?[ \t]*$', re.MULTILINE)


@contextmanager
def naming_the_file(piece: Piece) -> Iterator[None]:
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


def without_the_name(message: str, name: str) -> str:
    """An UnreadableFile's cause and line, for a place where the file is named already."""
    place = message.removeprefix(f"{name}:")
    return f"Line {place}" if place[:1].isdigit() and place != message else place.lstrip()


def form_of_piece(piece: Piece) -> Form:
    if piece.form is not Form.TEXT:
        return piece.form
    head = head_of(piece.path)
    if not head.strip(PADDING) and not any(chunk.strip(PADDING) for chunk in chunks(piece)):
        return Form.EMPTY
    return form_of(head)


def form_of(head: str) -> Form:
    """Whatever is nothing else is taken for delimited text, which then must show a header."""
    start = head.lstrip(PADDING)
    for form, pattern in _TEXT_FORMS:
        if re.match(pattern, start):
            return form
    if _OBJECT_LINE.search("\n".join(start.split("\n", 5)[:5])):
        return Form.JSON_LINES
    if start.startswith("{"):
        return (
            Form.JSON_ARRAY
            if "\n" in start and re.match(r"\{\s*\n|[^\n]*,\n\s", start)
            else Form.JSON_LINES
        )
    return Form.DELIMITED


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


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that every piece of a file reads alike without seeing the others."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)
