"""Results as an Excel workbook, written as a stream.

Ids are text, so that Excel neither rounds an ESI ID nor drops a DUNS number's zeros. Dates, times
and quantities are real values. No cell is ever a formula.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, TypeAlias
from zipfile import BadZipFile, ZipFile

from msgspec import to_builtins
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from esiledger.domain.transaction import HOLDS, Holds
from esiledger.domain.values import CENTRAL
from esiledger.replay.formats.cells import guard
from esiledger.replay.queries import rendering

Rows: TypeAlias = list[list[object]]
AddRow: TypeAlias = Callable[[list[object]], None]
MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
SHEET_ROWS = 1_048_575  # all that Excel takes below a header
_SAMPLE = 1000  # the rows by which a sheet's widths are set
_AUTHOR = "esiledger"
_LONGEST_TEXT = 32_767
_WIDEST = 70
# In a workbook `_x000D_` is a carriage return (ECMA-376), so text of that shape is escaped too.
_TO_ESCAPE = re.compile(r"\r|_(?=x[0-9A-Fa-f]{4})")
# The log's rows are all text. `at` stays so, since a cell cannot hold its offset.
_OF_THE_LOG: dict[Holds, Callable[[str], object]] = {
    Holds.DAY: date.fromisoformat,
    Holds.END_DAY: date.fromisoformat,
    Holds.KWH: Decimal,
    Holds.MONEY: Decimal,
}


def _typed(column: str, text: object) -> object:
    """A value of the log as a date or a number, if its column holds those."""
    parse = _OF_THE_LOG.get(HOLDS[column], str)
    return parse(str(text)) if text else text


def cell_value(value: object) -> object:
    """A value as a cell can hold it."""
    if isinstance(value, datetime):
        return value.astimezone(CENTRAL).replace(tzinfo=None)
    if isinstance(value, date | Decimal | int | float | None):
        return value
    text = str(rendering.flat(to_builtins(value)))
    text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", text).encode(errors="replace").decode()
    text = _TO_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def safe_cell(sheet: Any, value: Any) -> Any:
    """A cell in which text stays text and a date has a format. Other values need none."""
    if not isinstance(value, str | date):
        return value
    cell = WriteOnlyCell(sheet)
    cell.value = value
    if isinstance(value, str):
        cell.data_type = "s"
        cell.number_format = "@"
        if guard(value) != value:
            cell.quotePrefix = True  # so that it stays text when somebody edits it
    else:
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if isinstance(value, datetime) else "yyyy-mm-dd"
    return cell


def _begin_sheet(book: Workbook, title: str, keys: Sequence[str], sample: Rows) -> AddRow:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for place, column in enumerate(zip(keys, *sample, strict=True), 1):
        width = max(len(str(value)) for value in column) + 3
        sheet.column_dimensions[get_column_letter(place)].width = min(width, _WIDEST)
    headings = [WriteOnlyCell(sheet, key) for key in keys]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    return lambda row: sheet.append([safe_cell(sheet, value) for value in row])


def new_book() -> Workbook:
    """An empty workbook, which `is_as_written` will know for ours."""
    book = Workbook(write_only=True)
    book.properties.creator = _AUTHOR
    return book


def add_sheets(
    book: Workbook,
    title: str,
    keys: Sequence[str],
    rows: Iterable[Iterable[object]],
    begin_sheet: Callable[[Workbook, str, Sequence[str], Rows], AddRow] = _begin_sheet,
) -> None:
    """Adds a sheet of these rows. What does not fit on one sheet goes on to the next.

    `begin_sheet` is given a sample of the rows, and gives the function that adds one.
    """
    sheets = room = 0
    for chunk in rendering.chunks((list(map(cell_value, row)) for row in rows), _SAMPLE):
        for row in chunk:
            if room == 0:
                sheets += 1
                name = title if sheets == 1 else f"{title} {sheets}"
                add_row = begin_sheet(book, name, keys, chunk)
                room = SHEET_ROWS
            add_row(row)
            room -= 1
    if not sheets:
        begin_sheet(book, title, keys, [])


def write_workbook(kind: type, results: Iterable[Any], file: Path | IO[bytes], title: str) -> None:
    """Writes the results, under their keys."""
    keys, rows = rendering.cells(kind, results)
    if kind is dict:
        rows = (list(map(_typed, keys, row)) for row in rows)
    book = new_book()
    add_sheets(book, title, keys, rows)
    book.save(file)


def is_as_written(path: Path) -> bool:
    """Whether `write_workbook` made it, and no spreadsheet has saved it since."""
    try:
        with ZipFile(path) as book, book.open("docProps/core.xml") as part:
            properties = part.read(4096)
    except (BadZipFile, KeyError):
        return False
    return f">{_AUTHOR}<".encode() in properties and b"lastModifiedBy" not in properties
