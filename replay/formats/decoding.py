"""A file's bytes as a stream of text, whatever its encoding and line ends."""

import codecs
import io
from collections.abc import Iterator

from esiledger.replay.formats import limits
from esiledger.replay.formats.records import BadFile, Piece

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
