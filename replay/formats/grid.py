"""Rows of cells under a header, from delimited text or a sheet, sorted into our columns."""

from collections.abc import Iterable, Sequence

from msgspec import Struct

from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.headers import Headers, Layout
from esiledger.replay.formats.privacy import keepable
from esiledger.replay.formats.quantities import decimal_mark_of
from esiledger.replay.formats.quoting import Record
from esiledger.replay.formats.records import BadFile, Block, Refusal

# In a row that has slipped, only these can be told to be what their column says.
_TELLING = ("at", "type", "esi_id")


class Grid(Struct):
    headers: Headers
    layout: Layout
    header_line: int
    # The numbers of cells that a row may have.
    widths: tuple[int, ...]
    decimal_mark: str | None = "."

    def block(self, lines: Sequence[int], columns: dict[str, list[str]]) -> Block:
        private = bool(self.layout.others)
        return Block(
            lines, columns, private=private, spreadsheet=True, decimal_mark=self.decimal_mark
        )

    def sort(self, records: Iterable[Record]) -> Block:
        lines, rows, refusals = [], [], []
        key = self.layout.places.get("esi_id", 0)
        for line, cells in records:
            if line <= self.header_line:
                continue
            if isinstance(cells, str):
                refusals.append(Refusal(line, cells, {}))
                continue
            fits = len(cells) in self.widths
            if not (fits and cells[key][:1].isdigit()) and self._is_no_row(line, cells):
                continue
            if fits and not (len(cells) > self.widths[0] and _has_text(cells[self.widths[0] :])):
                lines.append(line)
                rows.append(cells)
            else:
                refusals.append(self._ragged(line, cells))
        places = self.layout.places
        block = self.block(lines, {name: [row[n] for row in rows] for name, n in places.items()})
        block.refusals = refusals
        return block

    def _is_no_row(self, line: int, cells: list[str]) -> bool:
        if not _has_text(cells):
            return True
        if len(cells) < len(self.headers.needed) or not self.headers.is_header(cells):
            return False
        if self.headers.layout(cells, line).places != self.layout.places:
            raise BadFile("A second header has other columns. Give each table its own file.", line)
        return True

    def _ragged(self, line: int, cells: list[str]) -> Refusal:
        places = self.layout.places
        row = {
            name: cells[places[name]]
            for name in _TELLING
            if places.get(name, len(cells)) < len(cells)
        }
        return Refusal(
            line,
            f"The row has {len(cells)} cell{'s' * (len(cells) != 1)} and the header "
            f"{self.widths[0]}, so values may be in the wrong columns. Give every column a cell, "
            "and quote any value that holds the separator.",
            keepable(row, private=True),
        )


def find_grid(
    records: Sequence[Record], headers: Headers, decimal_mark: str | None = "."
) -> Grid | None:
    """The table that begins among a file's first rows, if one does."""
    rows = [(line, cells) for line, cells in records if isinstance(cells, list)]
    for index, (line, names) in enumerate(rows):
        if headers.is_header(names):
            below = [cells for _, cells in rows[index + 1 :] if _has_text(cells)]
            return _grid(headers, line, names, below, decimal_mark)
    return None


def _grid(
    headers: Headers, line: int, names: list[str], below: list[list[str]], mark: str | None
) -> Grid:
    layout = headers.layout(names, line)
    # A separator at the end of the header alone, or of every row but the header, is harmless.
    # On only some rows it is what an unquoted comma looks like.
    named = len(names)
    while not names[named - 1].strip(PADDING):
        named -= 1
    widths = {len(cells) for cells in below}
    width = widths.pop() if len(widths) == 1 else len(names)
    allowed: tuple[int, ...] = (len(names),)
    if named <= width < len(names):
        allowed = (width,)
    elif width > len(names) and not layout.others and (len(below) > 1 or not below[0][named - 1]):
        allowed = (len(names), width)
    places = [layout.places[name] for name in ("kwh", "amount") if name in layout.places]
    numbers = [cells[n] for cells in below if len(cells) in allowed for n in places]
    return Grid(headers, layout, line, allowed, decimal_mark_of(numbers, mark))


def _has_text(cells: Sequence[str]) -> bool:
    return bool("".join(cells).strip(PADDING + "\xa0"))
