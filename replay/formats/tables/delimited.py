"""Tables of text split by commas, semicolons, tabs or pipes.

The separator is whichever shows a header. A run of plain rows is split all at once, for speed.
Any other goes through `_Splitter`, which lets a quoted cell run over lines, and keeps a stray
quote from taking the rows after it along.
"""

import csv
import re
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from esiledger.replay.formats import limits
from esiledger.replay.formats.records import Block, Piece
from esiledger.replay.formats.tables.headers import HEADER_ROWS, Grid, Headers, Record, find_grid
from esiledger.replay.formats.text import whole_lines

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = ",;\t|"
_MOST_SEARCHED = 256 * 1024
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\s"]|\t)"?[,; ]*\n', re.IGNORECASE)
_BAD_QUOTE = "A quote is not closed, or has text after it. Double any quote inside a quoted value."


def read_delimited(piece: Piece, headers: Headers) -> Iterator[Block]:
    separator, grid = _find_header(piece, headers)
    yield grid.opening_block()
    splitter = _Splitter(separator)
    for line, text in whole_lines(piece):
        if line <= grid.header_line:
            *above, text = text.split("\n", grid.header_line - line + 1)
            line += len(above)
        if text:
            plain = splitter.is_between_records and _plain_block(line, text, separator, grid)
            yield plain or grid.block_of(splitter.records(line, text))
    yield grid.block_of(splitter.rest())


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
        splitter = _Splitter(separator)
        records = splitter.records(1, head) + splitter.rest()
        if grid := find_grid(records, headers, None if separator == ";" else "."):
            # A quoted name in the header may hold a line break.
            following = (line for line, _ in records if line > grid.header_line)
            grid.header_line = next(following, head.count("\n") + 1) - 1
            return separator, grid
        seen += records
    raise headers.not_found([cells for _, cells in seen if isinstance(cells, list)])


def _needs_no_quotes(text: str, separator: str) -> bool:
    """Whether each quote is one of a pair round a whole cell that holds no separator."""
    if not separator.isascii() or f"{separator} " in text or "\n " in text or text[0] == " ":
        return False
    marks = text.encode(errors="replace").translate(None, _all_but(f'"\n{separator}'))
    pairs = marks.count(b'""')
    opening = text.count(f'{separator}"') + text.count('\n"') + text.startswith('"')
    closing = text.count(f'"{separator}') + text.count('"\n')
    return marks.count(b'"') == 2 * pairs and opening == closing == pairs


@cache
def _all_but(kept: str) -> bytes:
    return bytes(range(256)).translate(None, kept.encode())


def _bare_cells(text: str, separator: str) -> list[str]:
    """Each line end becomes a cell of its own. There are none if a quote says anything."""
    if '"' in text:
        if cells := _all_quoted(text, separator):
            return cells
        if not _needs_no_quotes(text, separator):
            return []
        text = text.replace('"', "")
    cells = text.replace("\n", f"{separator}\n{separator}").split(separator)
    cells.pop()
    return cells


def _all_quoted(text: str, separator: str) -> list[str]:
    """The same where every cell is quoted, and holds no quote."""
    between = f'"{separator}"'
    if not (text.startswith('"') and text.endswith('"\n')):
        return []
    marked = text[1:-2].replace('"\n"', f"{between}\n{between}")
    cells = marked.split(between)
    if marked.count('"') != 2 * (len(cells) - 1):
        return []
    cells.append("\n")
    return cells


def _plain_block(line: int, text: str, separator: str, grid: Grid) -> Block | None:
    """One split for thousands of rows, if they need no quotes and all are rows of data."""
    if len(grid.widths) > 1:
        return None
    width, count, cells = grid.widths[0], text.count("\n"), _bare_cells(text, separator)
    # The line ends show whether every row has the same width.
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\n") != count:
        return None
    columns = {name: cells[place :: width + 1] for name, place in grid.layout.places.items()}
    # Neither an empty row nor a repeated header has a digit first in this column.
    esi_ids = columns.get("esi_id", [""])
    if min(esi_ids) < "0" or max(esi_ids) >= ":":
        return None
    # A report's last line may have a count there.
    if len(esi_ids[-1]) < 8:
        return None
    return grid.block(range(line, line + count), columns)


class _Splitter:
    """Gives each record's line with its cells, or with the reason that it has none."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
        self._held: list[str] = []
        self._first_line = 1

    @property
    def is_between_records(self) -> bool:
        return not self._held

    def records(self, first_line: int, text: str) -> list[Record]:
        """A record that may go on in the next text is held back until then."""
        lines = self._held + text[:-1].split("\n")
        self._first_line = first_line - len(self._held)
        self._held = []
        try:
            rows = list(self._reader(iter(lines)))
            if len(rows) == len(lines):
                return list(enumerate(rows, self._first_line))
        except csv.Error:
            pass
        return list(self._one_by_one(lines, more_to_come=True))

    def rest(self) -> list[Record]:
        lines, self._held = self._held, []
        return list(self._one_by_one(lines, more_to_come=False))

    def _reader(self, lines: Iterator[str]) -> "Reader":
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)

    def _one_by_one(self, lines: list[str], *, more_to_come: bool) -> Iterator[Record]:
        index = 0
        while index < len(lines):
            used, cells = self._record(lines, index)
            if used == 0 and more_to_come and len(lines) - index < limits.RECORD_LINES:
                self._held = lines[index:]
                if sum(map(len, self._held)) <= limits.LINE:
                    self._first_line += index
                    return
                self._held = []
            yield self._first_line + index, cells
            index += used or 1

    def _record(self, lines: list[str], index: int) -> tuple[int, list[str] | str]:
        """The lines used, which is none if the record never ends, and its cells."""
        if '"' not in lines[index]:
            return 1, lines[index].split(self._separator)
        used, cells = self._parse(_window(lines, index))
        if isinstance(cells, str):
            unpadded = (self._padding.sub('"', line) for line in _window(lines, index))
            used, cells = self._parse(unpadded)
        # Two stray quotes can make one valid cell of the whole rows between them.
        counts = (line.count(self._separator) + 1 for line in lines[index : index + used])
        if used > 1 and min(counts) >= len(cells) > 2:
            return 1, _BAD_QUOTE
        return used, cells

    def _parse(self, lines: Iterator[str]) -> tuple[int, list[str] | str]:
        reader = self._reader(lines)
        try:
            cells = next(reader)
        except csv.Error as error:
            if "field limit" in str(error):
                return 1, f"A quoted cell {limits.LONG_VALUE}"
            return (0 if "end of data" in str(error) else 1), _BAD_QUOTE
        return reader.line_num, cells


def _window(lines: list[str], index: int) -> Iterator[str]:
    return (line + "\n" for line in lines[index : index + limits.RECORD_LINES])
