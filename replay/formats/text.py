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

_CHUNK = 128 * 1024
_HEAD = 64 * 1024
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be")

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
    head = start_of(piece)
    if not head.strip(PADDING) and not any(chunk.strip(PADDING) for chunk in chunks(piece)):
        return Form.EMPTY
    return form_of(head)


def form_of(head: str) -> Form:
    """The form of a file that begins so. If no other fits, it is taken for delimited text."""
    start = head.lstrip(PADDING)
    for form, pattern in _TEXT_FORMS:
        if re.match(pattern, start):
            return form
    if _OBJECT_LINE.search("\n".join(start.split("\n", 5)[:5])):
        return Form.JSON_LINES
    if start.startswith("{"):
        spans_lines = re.match(r"\{\s*\n|[^\n]*,\n\s", start)
        return Form.JSON_ARRAY if spans_lines else Form.JSON_LINES
    return Form.DELIMITED


def encoding_of(path: str) -> str:
    """The name of a file's encoding."""
    import chardet

    found = chardet.detect(_telling_bytes(path), include_encodings=_ENCODINGS)
    return codecs.lookup(found["encoding"] or "utf-8").name


def _telling_bytes(path: str) -> bytes:
    """The stretch of a file that ends with its first line that is not ASCII, or else its start."""
    with open(path, "rb") as file:
        while block := file.read(_HEAD):
            if not block.isascii():
                block += file.readline(_HEAD)
                break
        else:
            file.seek(0)
            block = file.read(_HEAD)
    if telling := re.search(rb"[\x80-\xff][^\n]*", block):
        block = block[: telling.end() + 1]
    # Half of UTF-16 is zeros. Others, which pad a file or fill bcp's empty cells, would mislead.
    block = block.rstrip(b"\0")
    return block if 3 * block.count(0) > len(block) else block.replace(b"\0", b"")


def start_of(file: Piece, size: int = _HEAD) -> str:
    """The text at the start of a file, by which its format is told."""
    with open(file.path, "rb") as source:
        data = source.read(size)
    return _decoder(file).decode(data, len(data) < size).lstrip("\ufeff")


def chunks(piece: Piece) -> Iterator[str]:
    """The piece's text, with every line end made a line feed."""
    decoder = _decoder(piece)
    with open(piece.path, "rb") as file:
        position = file.seek(piece.start)
        while data := file.read(
            _CHUNK if piece.stop is None else min(_CHUNK, piece.stop - position)
        ):
            text = decoder.decode(data)
            yield text.lstrip("\ufeff") if position == 0 else text
            position += len(data)
        yield decoder.decode(b"", final=True)


def whole_lines(piece: Piece) -> Iterator[tuple[int, str]]:
    """Runs of lines, each ending in a line feed, with the number of the first."""
    line = piece.first_line
    unfinished = ""
    for chunk in chunks(piece):
        first_end = chunk.find("\n")
        if len(unfinished) + (len(chunk) if first_end < 0 else first_end) > limits.LINE:
            raise BadFile(limits.too_long("A line"), line)
        if first_end < 0:
            unfinished += chunk
            continue
        end = chunk.rindex("\n") + 1
        yield line, unfinished + chunk[:end]
        line += chunk.count("\n")
        unfinished = chunk[end:]
    if unfinished:
        yield line, unfinished + "\n"


def numbered_lines(piece: Piece) -> Iterator[tuple[int, str]]:
    for first, text in whole_lines(piece):
        yield from enumerate(text[:-1].split("\n"), first)


def _decoder(piece: Piece) -> io.IncrementalNewlineDecoder:
    """Decodes a stray byte as U+FFFD, so that only a value that holds one is refused."""
    decoder = codecs.getincrementaldecoder(piece.encoding)(errors="replace")
    return io.IncrementalNewlineDecoder(decoder, translate=True)
