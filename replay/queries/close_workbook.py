"""The month's workbook, laid out for a controller to read on a screen or on paper.

It differs from a listing's own `--out` only in its looks: headings are words, an end is given as
the last day, and parties have their names. As there, no cell is ever a formula.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from importlib.metadata import version
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

from esiledger.domain.values import ONE_DAY
from esiledger.projections.results import BookSpan, Close
from esiledger.projections.wording import capitalised, minute, spoken
from esiledger.replay.formats.arguments import ArgumentError, PathLike
from esiledger.replay.queries import workbook
from esiledger.replay.queries.close import ACCRUAL, PARTS, Month
from esiledger.replay.queries.saving import replacing

_BOLD = Font(bold=True)
_SHADED = PatternFill("solid", fgColor="E7ECF2")
_RULED = Border(bottom=Side("thin"))
_TEXT = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_NUMBER = Alignment(horizontal="right", vertical="top", wrap_text=True, indent=1)
_LINE_HEIGHT = 15  # points
_WIDEST_TEXT = 46  # characters, beyond which a cell's text wraps
_SUMMARY_WIDTHS = (36, 13, 13, 13, 16, 16, 16, 66)
_ACCRUAL_MEANING = (
    "Days served that no usage covers. The kWh and charges are estimates, from each premise's own "
    "recent days. A row is in doubt if the record may be wrong about who served."
)


class _Dollars(Decimal):
    """An amount of money, which is shown with its cents."""


def _dollars(amount: Decimal | None) -> _Dollars | None:
    return None if amount is None else _Dollars(amount)


class _Column(NamedTuple):
    heading: str
    value: Callable[[Any], object]


def _cell(sheet: Any, value: Any, *, bold: bool = False) -> Any:
    if isinstance(value, str | date):
        cell = workbook.safe_cell(sheet, value)
        cell.alignment = _TEXT
    else:
        cell = WriteOnlyCell(sheet, value)
        cell.alignment = _NUMBER
        cell.number_format = '"$"#,##0.00' if isinstance(value, _Dollars) else "#,##0"
    if bold:
        cell.font = _BOLD
    return cell


def _headings(sheet: Any, words: Sequence[str], values: Sequence[object]) -> list[Any]:
    """A table's first row. A heading is set to the right if the value below it is a number."""
    cells = []
    for word, value in zip(words, values, strict=True):
        cell = _cell(sheet, word, bold=True)
        cell.fill = _SHADED
        cell.border = _RULED
        cell.alignment = _NUMBER if isinstance(value, int | Decimal) else _TEXT
        cells.append(cell)
    return cells


def _printable_sheet(book: Workbook, title: str, widths: Iterable[int]) -> Any:
    """A new sheet that prints across one page, with its name and the page's number."""
    sheet = book.create_sheet(title)
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddFooter.center.text = "&A, page &P of &N"
    for place, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(place)].width = width
    return sheet


def _listing_sheet(
    book: Workbook, title: str, headings: Sequence[str], sample: list[list[object]]
) -> Any:
    """Begins a listing's sheet. The sample of its rows decides the columns' widths."""
    widths = []
    examples = []
    for heading, *values in zip(headings, *sample, strict=True):
        filled = [value for value in values if value is not None]
        longest = max(len(str(text)) for text in (*heading.split(), *filled))
        widths.append(min(longest, _WIDEST_TEXT) + 6)
        examples.append(filled[0] if filled else None)
    sheet = _printable_sheet(book, title, widths)
    sheet.freeze_panes = "B2"
    sheet.print_title_rows = "1:1"
    sheet.append(_headings(sheet, headings, examples))
    if sample:
        sheet.auto_filter.ref = f"A:{get_column_letter(len(headings))}"
    else:
        sheet.append([_cell(sheet, "None.")])
    return sheet


def _add_listing(
    book: Workbook, title: str, columns: Sequence[_Column], results: Iterable[Any]
) -> None:
    rows = ([column.value(result) for column in columns] for result in results)
    headings = [column.heading for column in columns]
    workbook.add_sheets(book, title, headings, rows, _listing_sheet, _cell)


def _accrual_columns(named: Callable[[str | None], str | None]) -> list[_Column]:
    return [
        _Column("ESI ID", lambda row: row.esi_id),
        _Column("Account", lambda row: row.account),
        _Column("Retailer", lambda row: named(row.cr)),
        _Column("TDSP", lambda row: named(row.tdsp)),
        _Column("First day", lambda row: row.start),
        _Column("Last day", lambda row: row.end - ONE_DAY),
        _Column("Days", lambda row: row.days),
        _Column("Estimated kWh", lambda row: row.kwh),
        _Column("Estimated TDSP charges", lambda row: _dollars(row.amount)),
        _Column("In doubt because", lambda row: ", ".join(map(spoken, row.doubts)) or None),
    ]


def _item_columns(named: Callable[[str | None], str | None]) -> list[_Column]:
    return [
        _Column("ESI ID", lambda item: item.esi_id),
        _Column("Account", lambda item: item.account),
        _Column("TDSP", lambda item: named(item.tdsp)),
        _Column("Since", lambda item: item.since),
        _Column("Act by", lambda item: item.due),
        _Column("Days", lambda item: item.days),
        _Column("kWh", lambda item: item.kwh),
        _Column("TDSP charges", lambda item: _dollars(item.amount)),
        _Column("What is wrong", lambda item: named(item.text)),
        _Column("What to do", lambda item: named(item.action)),
        _Column("Item", lambda item: item.item),
        _Column("Status", lambda item: item.status),
        _Column("Note", lambda item: item.note),
    ]


def _book_rows(span: BookSpan) -> Iterator[tuple[str, int]]:
    """A retailer's month as a roll-forward. A cause with no gain or loss is left out."""

    def by_cause(prefix: str, sign: int) -> Iterator[tuple[str, int]]:
        for key in span.__struct_fields__:
            if key.startswith(prefix) and (count := getattr(span, key)):
                yield capitalised(spoken(key)), sign * count

    yield f"Served on {span.start - ONE_DAY}", span.served_before
    yield from by_cause("gained_", 1)
    yield from by_cause("lost_", -1)
    yield f"Served on {span.end - ONE_DAY}", span.served_after
    yield "Of those, in doubt", span.doubtful
    yield "Days served in the month, all premises together", span.premise_days


class _Summary:
    """The first sheet. A workbook that is written as a stream needs each row's height told."""

    def __init__(self, book: Workbook, named: Callable[[str | None], str | None]) -> None:
        self._sheet = _printable_sheet(book, "Summary", _SUMMARY_WIDTHS)
        self._sheet.sheet_view.showGridLines = False
        self._named = named
        self._rows = 0

    def _append(self, cells: Sequence[object] = (), lines: int = 1) -> None:
        self._rows += 1
        self._sheet.row_dimensions[self._rows].height = _LINE_HEIGHT * lines + 3
        self._sheet.append(cells)

    def _heading(self, text: str, size: int = 12) -> None:
        if self._rows:
            self._append()
        cell = workbook.safe_cell(self._sheet, text)
        cell.font = Font(bold=True, size=size)
        self._append([cell], lines=1 if self._rows else 2)

    def _sentence(self, label: str, text: str) -> None:
        """Adds a label, and beside it a text that runs across the other columns."""
        row = self._rows + 1
        self._sheet.merged_cells.add(f"B{row}:{get_column_letter(len(_SUMMARY_WIDTHS))}{row}")
        cells = [_cell(self._sheet, workbook.cell_value(words)) for words in (label, text)]
        self._append(cells, lines=ceil(len(text) / sum(_SUMMARY_WIDTHS[1:])))

    def _table(self, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        self._append(_headings(self._sheet, headings, rows[0]), lines=2)
        for row in rows:
            cells = [_cell(self._sheet, workbook.cell_value(value)) for value in row]
            lines = (
                ceil(len(str(value)) / (width - 3))
                for value, width in zip(row, _SUMMARY_WIDTHS, strict=False)
            )
            self._append(cells, lines=max(lines))

    def fill(self, close: Close, month: Month) -> None:
        self._heading(f"Month-end close: {month.first:%B %Y}", size=16)
        self._sentence("As known on", f"{minute(close.as_of)} Central")
        for warning in close.warnings:
            self._sentence("Warning", warning)
        self._money(close)
        self._accrual_by_tdsp(close)
        self._book(close)
        self._heading("To get these figures again")
        self._sentence("Load", str(close.load or "None: see the warning above."))
        self._sentence("Digest", close.digest or "")
        self._sentence("Command", close.command)
        self._sentence("Release", f"esiledger {version('esiledger')}, with the same settings")

    def _money(self, close: Close) -> None:
        meanings = {ACCRUAL: _ACCRUAL_MEANING} | {part.title: part.meaning for part in PARTS}
        self._heading("TDSP charges at stake")
        self._table(
            (
                *("Sheet", "Premises", "Days", "kWh", "Sure", "In doubt"),
                *("Days with no estimate", "What the sheet lists"),
            ),
            [
                (
                    *(line.sheet, line.premises, line.days, line.kwh),
                    *map(_dollars, (line.amount_sure, line.amount_in_doubt)),
                    *(line.days_without_estimate, meanings[line.sheet]),
                )
                for line in close.lines
            ],
        )
        self._sentence(
            "How to read this",
            "Sure means that nothing puts in doubt who served. The rows have no total, since some "
            "are owed by us and some to us. Each sheet has what began by the month's end, in any "
            "month, and is not resolved. A zero is only as good as the files that were loaded.",
        )

    def _accrual_by_tdsp(self, close: Close) -> None:
        if not close.accrual:
            return
        self._heading("The accrual by TDSP")
        self._table(
            ("TDSP", "Premises", "Days", "kWh", "Sure", "In doubt", "Days with no estimate"),
            [
                (
                    self._named(total.tdsp) or "Not known",
                    *(total.premises, total.days, total.kwh),
                    _dollars(total.amount - total.amount_in_doubt),
                    _dollars(total.amount_in_doubt),
                    total.days_without_estimate,
                )
                for total in close.accrual
            ],
        )

    def _book(self, close: Close) -> None:
        if not close.book:
            return
        self._heading("Premises served")
        self._table(
            ("Retailer", "At the start", "Gained", "Lost", "At the end", "Of those, in doubt"),
            [
                (
                    *(self._named(span.cr), span.served_before, span.gained, span.lost),
                    *(span.served_after, span.doubtful),
                )
                for span in close.book
            ],
        )


def save(month: Month, summary: Callable[[], Close], out: PathLike) -> Close:
    """Writes the workbook, whole or not at all, and gives its summary."""
    path = Path(out)
    if path.suffix.lower() != ".xlsx":
        raise ArgumentError(f"--out {path} must end in .xlsx.", "--out")

    @lru_cache(maxsize=1024)
    def named(text: str | None) -> str | None:
        return text and month.views.state.settings.parties.named(text)

    with replacing(path, workbook.is_as_written) as draft:
        book = workbook.new_book()
        first_sheet = _Summary(book, named)
        rows = ((named(span.cr), *row) for span in month.book for row in _book_rows(span))
        workbook.add_sheets(
            book, "Book", ("Retailer", "Premises", "Count"), rows, _listing_sheet, _cell
        )
        _add_listing(book, ACCRUAL, _accrual_columns(named), month.accrual())
        for part in PARTS:
            _add_listing(book, part.title, _item_columns(named), month.items_of(part))
        close = summary()
        first_sheet.fill(close, month)
        book.save(draft)
    return close
