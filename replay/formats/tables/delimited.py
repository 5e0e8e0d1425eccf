"""Tables of text split by commas, semicolons, tabs or pipes.

The separator is whichever shows a header. The `csv` module splits the rows, inside `_Splitter`,
which lets a quoted cell run over lines and keeps a stray quote from taking later rows along.
"""

import csv
import re
from collections.abc import Iterator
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
_A_DATE_OR_ID = re.compile(r"\d{4}")  # every row has one
_BAD_QUOTE = "A quote is not closed, or has text after it. Double any quote inside a quoted value."


def read_delimited(piece: Piece, headers: Headers) -> Iterator[Block]:
    separator, grid = _find_header(piece, headers)
    yield grid.opening_block()
    splitter = _Splitter(separator, grid.widths)
    for line, text in whole_lines(piece):
        if line <= grid.header_line:
            *above, text = text.split("\n", grid.header_line - line + 1)
            line += len(above)
        if text:
            yield grid.block_of(splitter.records(line, text))
    yield grid.block_of(splitter.rest())


def _find_header(piece: Piece, headers: Headers) -> tuple[str, Grid]:
    """The separator and the header, found at the top of the file wherever the piece begins."""
    head = ""
    for _, text in whole_lines(piece.whole_file()):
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


class _Splitter:
    """Gives each record's line with its cells, or with the reason that it has none."""

    def __init__(self, separator: str, widths: tuple[int, ...] = ()) -> None:
        self._separator = separator
        self._widths = widths  # the numbers of cells that a row may have, once they are known
        self._padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
        self._held: list[str] = []
        self._first_line = 1

    def records(self, first_line: int, text: str) -> list[Record]:
        """The records in whole lines of text. One that may go on in the next text is held back."""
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
        """The records that were held back, now that the text has ended."""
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
        if used > 1 and self._swallows_rows(lines[index : index + used], len(cells)):
            return 1, _BAD_QUOTE
        return used, cells

    def _swallows_rows(self, lines: list[str], cell_count: int) -> bool:
        """Whether a record of several lines is really several rows, joined by two stray quotes."""
        if self._widths and cell_count not in self._widths:
            return True
        width = min(self._widths, default=cell_count)
        full_lines = [line for line in lines if line.count(self._separator) + 1 >= width]
        return sum(1 for line in full_lines if _A_DATE_OR_ID.search(line)) > 1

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
