"""Sheets that are laid out for people to read, on a screen or on paper.

A workbook is written as a stream, so no program has measured its text. Each row is therefore given
the height that its wrapped text needs. No cell is ever a formula.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from textwrap import wrap
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

from esiledger.replay.queries.workbook import AddRow, Rows, cell_value, safe_cell

_TYPEFACE = "Calibri"  # which the workbook's other cells have by default
_BOLD = Font(name=_TYPEFACE, size=11, bold=True)
_SHADED = PatternFill("solid", fgColor="E7ECF2")
_RULED = Border(bottom=Side("thin"))
_TEXT = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_NUMBER = Alignment(horizontal="right", vertical="top", wrap_text=True, indent=1)
_LINE_HEIGHT = 15  # points
_TALLEST = 409  # points, which is Excel's limit for a row
_PADDING = 4  # characters of a column's width that its text does not get
_WIDEST_TEXT = 38  # characters, beyond which a listing's text wraps


class Dollars(Decimal):
    """An amount of money, which is shown with its sign and its cents."""


def dollars(amount: Decimal | None) -> Dollars | None:
    return None if amount is None else Dollars(amount)


def _lines(value: object, width: int) -> int:
    """How many lines a value takes in a cell of this width."""
    if not isinstance(value, str) or (len(value) <= width - _PADDING and "\n" not in value):
        return 1
    return sum(len(wrap(line, width - _PADDING)) or 1 for line in value.splitlines())


class PrintableSheet:
    """A new sheet that prints across one page, with its name and the page's number."""

    def __init__(self, book: Workbook, title: str, widths: Sequence[int]) -> None:
        self.sheet: Any = book.create_sheet(title)
        self._widths = widths
        self._rows = 0
        self.sheet.page_setup.orientation = "landscape"
        self.sheet.page_setup.fitToHeight = 0
        self.sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        margins = self.sheet.page_margins
        margins.left = margins.right = 0.4
        self.sheet.oddHeader.left.text = "&A, page &P of &N"
        for place, width in enumerate(widths, 1):
            self.sheet.column_dimensions[get_column_letter(place)].width = width

    def _cell(self, value: Any) -> Any:
        if isinstance(value, str | date):
            cell = safe_cell(self.sheet, value)
            cell.alignment = _TEXT
        else:
            cell = WriteOnlyCell(self.sheet, value)
            cell.alignment = _NUMBER
            cell.number_format = '"$"#,##0.00' if isinstance(value, Dollars) else "#,##0"
        return cell

    def _append(self, cells: Sequence[Any], lines: int) -> None:
        self._rows += 1
        if lines > 1:
            self.sheet.row_dimensions[self._rows].height = min(_LINE_HEIGHT * lines + 3, _TALLEST)
        self.sheet.append(cells)

    def add_row(self, values: Sequence[object]) -> None:
        """Adds values that a cell can hold, as `cell_value` gives them."""
        self._append(list(map(self._cell, values)), max(map(_lines, values, self._widths)))

    def add_headings(self, words: Sequence[str], examples: Sequence[object]) -> None:
        """Adds a table's first row. A heading is set to the right if its example is a number."""
        cells = list(map(self._cell, words))
        for cell, example in zip(cells, examples, strict=True):
            cell.font = _BOLD
            cell.fill = _SHADED
            cell.border = _RULED
            cell.alignment = _NUMBER if isinstance(example, int | Decimal) else _TEXT
        self._append(cells, max(map(_lines, words, self._widths)))

    def add_table(self, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        self.add_headings(headings, rows[0])
        for row in rows:
            self.add_row(list(map(cell_value, row)))

    def add_title(self, text: str, size: int = 13) -> None:
        cell = safe_cell(self.sheet, text)
        cell.font = Font(name=_TYPEFACE, size=size, bold=True)
        self._append([cell], lines=2)

    def add_sentence(self, label: str, text: str) -> None:
        """Adds a label, and beside it a text that runs across the other columns."""
        row = self._rows + 1
        self.sheet.merged_cells.add(f"B{row}:{get_column_letter(len(self._widths))}{row}")
        cells = [self._cell(cell_value(words)) for words in (label, text)]
        self._append(cells, _lines(text, sum(self._widths[1:])))


def begin_listing(book: Workbook, title: str, headings: Sequence[str], sample: Rows) -> AddRow:
    """Begins a listing's sheet. The sample of its rows decides the columns' widths."""
    widths = []
    examples = []
    for heading, *values in zip(headings, *sample, strict=True):
        filled = [value for value in values if value is not None]
        shown = (f"${value:,}" if isinstance(value, Decimal) else str(value) for value in filled)
        longest = max(map(len, (*heading.split(), *shown)))
        widths.append(min(longest, _WIDEST_TEXT) + _PADDING + 1)
        examples.append(filled[0] if filled else None)
    listing = PrintableSheet(book, title, widths)
    listing.sheet.freeze_panes = "B2"
    listing.sheet.print_title_rows = "1:1"
    listing.add_headings(headings, examples)
    if not sample:
        listing.add_row(["None."])
    return listing.add_row
