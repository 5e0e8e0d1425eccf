"""Cuts a large file at line ends, so that several processes can read it."""

from collections.abc import Iterator

from msgspec.structs import replace

from esiledger.replay.formats import limits
from esiledger.replay.formats.decoding import encoding_of, head_of
from esiledger.replay.formats.records import Piece
from esiledger.replay.formats.sniffing import format_of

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
