"""Lines of delimited text into cells, where a quoted cell may run over several lines."""

import csv
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from esiledger.replay.formats import limits

if TYPE_CHECKING:
    from _csv import Reader

# A stray quote would otherwise swallow every row after it.
_MOST_LINES = 100
_BAD_QUOTE = "A quote is not closed, or has text after it. Double any quote inside a quoted value."

Record = tuple[int, list[str] | str]


class Splitter:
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
            if used == 0 and more_to_come and len(lines) - index < _MOST_LINES:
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
    return (line + "\n" for line in lines[index : index + _MOST_LINES])
