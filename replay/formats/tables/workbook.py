"""Sheets of an .xlsx workbook, read by calamine.

`find_sheets` gives a piece for each sheet that holds the table, and `read_sheet` reads one.
Calamine holds a whole sheet in memory, so `survey` first holds the workbook to the limits.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time
from itertools import islice

from msgspec.structs import replace
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    CellError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from esiledger.replay.formats.cells import SAFE_DIGITS, printable
from esiledger.replay.formats.columns import IDS
from esiledger.replay.formats.exports.meters import has_rows_for_meters
from esiledger.replay.formats.qualifiers import NO_KWH_DUE
from esiledger.replay.formats.records import BadFile, Block, Form, Piece, SheetSurvey, shown
from esiledger.replay.formats.tables.headers import HEADER_ROWS, Grid, Headers, find_grid
from esiledger.replay.formats.tables.survey import DAMAGED, survey_workbook

_MOST_COLUMNS = 512
_TOO_WIDE = (
    f"The sheet has values past its first {_MOST_COLUMNS} columns, and those were not read. "
    "If you need them, delete other columns or save it as CSV."
)
_BATCH = 2000

# A row's number, from 1, and the text of its cells.
_Row = tuple[int, list[str]]


def find_sheets(file: Piece, headers_of: Callable[[Piece], Headers]) -> list[Piece]:
    """A piece for each visible sheet that has the header, named after it if there are several."""
    tables: list[Piece] = []
    passed_over = 0
    rows_seen: list[list[str]] = []
    notes: list[str] = []
    for sheet, is_visible, top in _tops_of_sheets(file):
        headers = headers_of(sheet)
        if not is_visible:
            passed_over += 1
        elif any(headers.recognise(cells, top[n:]) for n, cells in enumerate(top, 1)):
            tables.append(sheet)
        else:
            passed_over += 1
            rows_seen += top
            notes += _note_of_near_miss(sheet, headers, top)
    if passed_over and not tables:
        raise headers_of(file).not_found(rows_seen)
    if not tables:
        return [replace(file, form=Form.NOTHING, notes=("The workbook is empty.",))]
    if passed_over:
        count = f"Sheets that are hidden or have no such header were passed over: {passed_over}."
        tables[0] = replace(tables[0], notes=(count, *notes))
    return [_as_one_of(len(tables), sheet) for sheet in tables]


def read_sheet(piece: Piece, headers: Headers) -> Iterator[Block]:
    assert piece.part is not None
    with _opened(piece.path) as book:
        sheet = book.get_sheet_by_name(piece.part, load_merged_cells=True)
    grid = _grid(_top(sheet, piece.survey), headers)
    opening = grid.opening_block()
    if _is_too_wide(sheet):
        opening.notes.append(_TOO_WIDE)
    yield opening
    places = grid.layout.places
    id_places = [places[name] for name in (*IDS, "issue_id") if name in places]
    # The kWh of a read's meters are summed, so one figure for them all must count once.
    summed = places.get("kwh") if has_rows_for_meters(grid.layout) else None
    rows = _rows(sheet, piece.survey, grid.widths[0], id_places, summed)
    while run := list(islice(rows, _BATCH)):
        yield grid.block_of(run)


@contextmanager
def _opened(path: str) -> Iterator[CalamineWorkbook]:
    try:
        # Given a path, calamine would go by its extension.
        with open(path, "rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except CalamineError:
        raise BadFile(DAMAGED) from None


def _tops_of_sheets(file: Piece) -> Iterator[tuple[Piece, bool, list[list[str]]]]:
    """Each sheet that is not empty, with whether it is visible and its first rows."""
    surveys = survey_workbook(file.path)
    with _opened(file.path) as book:
        if not book.sheet_names:
            raise BadFile(DAMAGED)
        for about in book.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            if about.name not in surveys:
                raise BadFile(DAMAGED)
            survey = surveys[about.name]
            content = book.get_sheet_by_name(about.name, load_merged_cells=True)
            top = [cells for _, cells in _top(content, survey)]
            is_too_wide = _is_too_wide(content)
            del content  # Only one sheet is in memory at a time.
            if any(map(any, top)) or is_too_wide:
                sheet = replace(file, form=Form.WORKBOOK, part=about.name, survey=survey)
                yield sheet, about.visible == SheetVisibleEnum.Visible, top


def _is_too_wide(sheet: CalamineSheet) -> bool:
    return sheet.end is not None and sheet.end[1] >= _MOST_COLUMNS


def _note_of_near_miss(sheet: Piece, headers: Headers, top: list[list[str]]) -> list[str]:
    """Says why a sheet was not read, if it has ESI IDs and another known column."""
    failure = headers.not_found(top)
    if failure.nearest and failure.nearest.places.keys() > {"esi_id"}:
        return [f"The sheet {shown(str(sheet.part))} was not read. {failure.cause}"]
    return []


def _as_one_of(count: int, sheet: Piece) -> Piece:
    """The sheet with its share of the workbook's size, and its own name if there are others."""
    name = f"{sheet.name}/{printable(str(sheet.part))}" if count > 1 else sheet.name
    # Deflated XML holds about as many rows as twice its size in text.
    return replace(sheet, name=name, size=2 * sheet.size // count)


def _grid(top: list[_Row], headers: Headers) -> Grid:
    width = max((n + 1 for _, cells in top for n, cell in enumerate(cells) if cell), default=0)
    grid = find_grid([(line, cells[:width]) for line, cells in top], headers)
    if grid is None:
        raise headers.not_found([cells for _, cells in top])
    # A cell that holds a number is written with a point, whatever the cells of text have.
    grid.decimal_mark = "."
    return grid


def _top(sheet: CalamineSheet, survey: SheetSurvey) -> list[_Row]:
    return list(islice(_rows(sheet, survey, _MOST_COLUMNS), HEADER_ROWS))


def _rows(
    sheet: CalamineSheet,
    survey: SheetSurvey,
    width: int,
    id_places: Collection[int] = (),
    summed: int | None = None,
) -> Iterator[_Row]:
    """The first `width` cells of each row, as text. Rows and columns count from A1."""
    margin: list[object] = [""] * (sheet.start[1] if sheet.start else 0)
    merges = _Merges(sheet, range(width), summed)
    # To calamine, last rows that have only uncalculated formulas are no part of the sheet.
    last_line = max(sheet.end[0] + 1 if sheet.end else 0, max(survey.uncalculated, default=0))
    rows: Iterator[Sequence[object]] = sheet.iter_rows(preserve_errors=True)
    for line in range(1, last_line + 1):
        given = next(rows, None) or []
        values = [*margin, *given][:width]
        values += [""] * (width - len(values))
        for place in survey.whole_times.get(line, ()):
            if place < width and type(day := values[place]) is date:
                values[place] = datetime.combine(day, time())
        for place, formula in survey.uncalculated.get(line, ()):
            if place < width:
                values[place] = formula
        merges.fill(line, values)
        for place in id_places:
            if isinstance(day := values[place], date):
                # As a spreadsheet shows it, which is how an id that became a date is known.
                values[place] = f"{day.month}/{day.day}/{day.year:04d}"
        yield line, [value if type(value) is str else _text(value) for value in values]


class _Merges:
    """Gives a merged cell's value to each of its rows. The file has it only in the first.

    In the column that is `summed`, the later rows are only marked, so that the value counts once.
    """

    def __init__(self, sheet: CalamineSheet, places: Collection[int], summed: int | None) -> None:
        self._summed = summed
        # By the line on which each begins: its column and its last line.
        self._beginning: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges:
            if bottom > top and left in places:
                self._beginning[top + 1].append((left, bottom + 1))
        # By column: the value and the last line of the latest to begin.
        self._latest: dict[int, tuple[object, int]] = {}

    def fill(self, line: int, values: list[object]) -> None:
        for place, (value, last_line) in self._latest.items():
            if line <= last_line:
                values[place] = value
        for place, last_line in self._beginning.get(line, ()):
            self._latest[place] = NO_KWH_DUE if place == self._summed else values[place], last_line


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, CellError):
        return value.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A longer number comes out with an exponent, and is refused as an ESI ID.
        return format(value, f".{SAFE_DIGITS}G")
    return str(value)
