"""Tables of text split by commas, semicolons, tabs or pipes."""

import re
from collections.abc import Iterator

from esiledger.replay.formats.decoding import whole_lines
from esiledger.replay.formats.grid import Grid, find_grid
from esiledger.replay.formats.headers import HEADER_ROWS, Headers
from esiledger.replay.formats.quoting import Record, Splitter
from esiledger.replay.formats.records import Block, Piece

_SEPARATORS = ",;\t|"
_MOST_SEARCHED = 256 * 1024
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\s"]|\t)"?[,; ]*\n', re.IGNORECASE)


def read_delimited(piece: Piece, headers: Headers) -> Iterator[Block]:
    separator, grid = _find_header(piece, headers)
    yield Block(notes=grid.layout.notes)
    splitter = Splitter(separator)
    for line, text in whole_lines(piece):
        if line <= grid.header_line:
            *above, text = text.split("\n", grid.header_line - line + 1)
            line += len(above)
        if text:
            plain = splitter.is_between_records and _plain_block(line, text, separator, grid)
            yield plain or grid.sort(splitter.records(line, text))
    yield grid.sort(splitter.rest())


def _find_header(piece: Piece, headers: Headers) -> tuple[str, Grid]:
    """From the top of the file, wherever the piece begins."""
    head = ""
    for _, text in whole_lines(Piece(piece.name, piece.path, piece.size)):
        head += text
        if head.count("\n") > HEADER_ROWS or len(head) > _MOST_SEARCHED:
            break
    head = "".join(line + "\n" for line in head.split("\n", HEADER_ROWS)[:-1])
    stated = _SEPARATOR_LINE.match(head)
    seen: list[Record] = []
    for separator in stated[1] if stated else sorted(_SEPARATORS, key=head.count, reverse=True):
        splitter = Splitter(separator)
        records = splitter.records(1, head) + splitter.rest()
        if grid := find_grid(records, headers, None if separator == ";" else "."):
            # A quoted name in the header may hold a line break.
            following = (line for line, _ in records if line > grid.header_line)
            grid.header_line = next(following, head.count("\n") + 1) - 1
            return separator, grid
        seen += records
    raise headers.not_found([cells for _, cells in seen if isinstance(cells, list)])


def _plain_block(line: int, text: str, separator: str, grid: Grid) -> Block | None:
    """One split for thousands of rows, if they have no quotes and all are rows of data."""
    if '"' in text or len(grid.widths) > 1:
        return None
    width, count = grid.widths[0], text.count("\n")
    # Each line end becomes a cell of its own, which shows whether every row has the same width.
    cells = text.replace("\n", f"{separator}\n{separator}").split(separator)
    cells.pop()
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\n") != count:
        return None
    columns = {name: cells[place :: width + 1] for name, place in grid.layout.places.items()}
    # Neither an empty row nor a repeated header has a digit first in this column.
    esi_ids = columns.get("esi_id", [""])
    if min(esi_ids) < "0" or max(esi_ids) >= ":":
        return None
    return grid.block(range(line, line + count), columns)
