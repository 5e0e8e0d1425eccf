"""Sheets of an .xlsx workbook, read by openpyxl, and by `sheet_xml` where they are plain.

`find_sheets` gives a piece for each sheet that holds the table, and `read_sheet` reads one. A
workbook is an archive of XML, so it is held to the limits of both before openpyxl sees it.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import cache, partial
from itertools import islice
from typing import IO, Any, cast
from xml.parsers import expat

from msgspec.structs import replace

from esiledger.replay.formats import archives, limits
from esiledger.replay.formats.cells import SAFE_DIGITS, UNCALCULATED, printable
from esiledger.replay.formats.columns import IDS
from esiledger.replay.formats.limits import GuardedParser
from esiledger.replay.formats.records import BadFile, Block, Form, Piece, shown
from esiledger.replay.formats.tables import sheet_xml
from esiledger.replay.formats.tables.headers import HEADER_ROWS, Grid, Headers, find_grid

_MOST_COLUMNS = 512
_BATCH = 2000
_WHOLE = re.compile("[^.Ee]*")
_STRICT_MARK = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {
    _STRICT_MARK + part + name: b"http://schemas.openxmlformats.org/" + part + b"2006/" + name
    for part, name in ((b"spreadsheetml/", b"main"), (b"officeDocument/", b"relationships"))
} | {b' conformance="strict"': b"", b' dateCompatibility="0"': b""}

_Cells = tuple[int, list[str]]


def find_sheets(file: Piece, headers_of: Callable[[Piece], Headers]) -> list[Piece]:
    """A piece for each visible sheet that has the header, named after it if there are several."""
    file = replace(file, is_uncalculated=_check_workbook(file.path))
    titles, passed, seen, near = [], [], [], []
    with _opened(file) as book:
        if not book.sheetnames:
            raise BadFile(
                "No sheet of the workbook can be read. Save it again as .xlsx, or as CSV."
            )
        for sheet in book.worksheets:
            top = [cells for _, cells in _top(sheet)]
            headers = headers_of(replace(file, part=sheet.title))
            fitting = (headers.recognise(cells, top[n:]) for n, cells in enumerate(top, 1))
            if sheet.sheet_state == "visible" and any(fitting):
                titles.append(sheet.title)
            elif any(map(any, top)):
                passed.append(sheet.title)
                if sheet.sheet_state == "visible":
                    seen += top
                    lack = headers.not_found(top)
                    if lack.nearest and lack.nearest.places.keys() > {"esi_id"}:
                        near.append(f"The sheet {shown(sheet.title)} was not read. {lack.cause}")
    if not titles and passed:
        raise headers_of(file).not_found(seen)
    if not titles:
        return [replace(file, form=Form.NOTHING, notes=("The workbook is empty.",))]
    notes: tuple[str, ...] = ()
    if passed:
        notes = (f"Sheets that are hidden or have no such header were passed over: {len(passed)}.",)
        notes += tuple(near)
    return [
        replace(
            file,
            name=f"{file.name}/{printable(title)}" if len(titles) > 1 else file.name,
            # Deflated XML holds about as many rows as twice its size in text.
            size=2 * file.size // len(titles),
            form=Form.WORKBOOK,
            part=title,
            notes=notes if title == titles[0] else (),
        )
        for title in titles
    ]


def read_sheet(piece: Piece, headers: Headers) -> Iterator[Block]:
    with _opened(piece) as book:
        with _library():
            sheet = book[piece.part]
        grid = _grid(_top(sheet), headers)
        yield grid.opening_block()
        ids = [n for name, n in grid.layout.places.items() if name in (*IDS, "issue_id")]
        rows = _all_rows(sheet, grid.widths[0], ids)
        while run := _next(rows, _BATCH):
            yield grid.block_of(run)


def _grid(top: list[_Cells], headers: Headers) -> Grid:
    width = max((n + 1 for _, cells in top for n, cell in enumerate(cells) if cell), default=0)
    grid = find_grid([(line, cells[:width]) for line, cells in top], headers)
    if grid is None:
        raise headers.not_found([cells for _, cells in top])
    # A cell that holds a number is written with a point, whatever the cells of text have.
    grid.decimal_mark = "."
    return grid


@contextmanager
def _library() -> Iterator[None]:
    """openpyxl raises nearly every kind of exception at a damaged workbook, and warns of styles."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception:
        raise BadFile("The workbook is damaged. Open it and save it again, or as CSV.") from None


@contextmanager
def _opened(piece: Piece) -> Iterator[Any]:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS

    class Reader(ExcelReader):
        def read_strings(self) -> None:
            part = cast(Any, self.package).find(SHARED_STRINGS)
            try:
                with self.archive.open(part.PartName[1:]) if part else io.BytesIO() as source:
                    self.shared_strings = sheet_xml.shared_strings(_chunks(source))
            except sheet_xml.NotPlain:
                super().read_strings()

        def read_worksheets(self) -> None:
            """A sheet that does not state its size would be read to its end in search of it."""
            cast(_Archive, self.archive).hides_sheets = True
            super().read_worksheets()
            cast(_Archive, self.archive).hides_sheets = False

    # Given a path, openpyxl would go by its extension.
    with open(piece.path, "rb") as file:
        with _library():
            # Asked for its result, a formula that has none would pass for an empty cell.
            results = not piece.is_uncalculated
            reader = Reader(file, read_only=True, data_only=results, keep_links=False)
            is_strict = _STRICT_MARK in _start_of(reader.archive, "_rels/.rels")
            reader.archive = _StrictArchive(file) if is_strict else _Archive(file)
            reader.read()
        yield reader.wb


def _start_of(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        return b""
    with archive.open(name) as member:
        return member.read(limits.LINE)


def _chunks(source: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(source.read, 64 * 1024), b"")


class _Archive(zipfile.ZipFile):
    hides_sheets = False

    def open(self, name: Any, *args: Any, **kwargs: Any) -> Any:
        if self.hides_sheets and re.fullmatch(r"xl/worksheets/\w+\.xml", str(name)):
            return io.BytesIO(b"<worksheet/>")
        return super().open(name, *args, **kwargs)


class _StrictArchive(_Archive):
    """A Strict Open XML workbook, with its namespaces spelt as openpyxl knows them."""

    def open(self, *args: Any, **kwargs: Any) -> Any:
        return io.BufferedReader(_Respelt(super().open(*args, **kwargs)))


class _Respelt(io.RawIOBase):
    def __init__(self, source: IO[bytes]) -> None:
        self._source, self._ready, self._held = source, b"", b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            more = self._source.read(64 * 1024)
            data = self._held + more
            # A namespace is never cut in two, since it lies within one tag.
            cut = data.rfind(b">") + 1 if more else len(data)
            self._ready, self._held = data[:cut], data[cut:]
            for strict, usual in _NAMESPACES.items():
                self._ready = self._ready.replace(strict, usual)
            if not more:
                break
        given, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        buffer[: len(given)] = given
        return len(given)


def _top(sheet: Any) -> list[_Cells]:
    return _next(_rows(sheet, _MOST_COLUMNS, HEADER_ROWS), HEADER_ROWS)


def _next(rows: Iterator[_Cells], count: int) -> list[_Cells]:
    with _library():
        return list(islice(rows, count))


def _all_rows(sheet: Any, width: int, ids: Sequence[int]) -> Iterator[_Cells]:
    """As far as its XML is plain, without openpyxl's help."""
    line = 0
    try:
        with sheet._get_source() as source:
            for line, cells in sheet_xml.rows(_chunks(source), width, ids, _speller(sheet)):
                yield line, cells
    except sheet_xml.NotPlain:
        yield from (row for row in _rows(sheet, width, _MOST_ROWS, ids) if row[0] > line)


def _speller(sheet: Any) -> sheet_xml.Spell:
    """Gives a cell the text that `_rows` would."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format
    from openpyxl.utils.datetime import from_excel

    @cache
    def format_of(style: int) -> str:
        try:
            shown_as = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format
        except LookupError:
            raise sheet_xml.NotPlain from None
        if is_timedelta_format(shown_as):
            raise sheet_xml.NotPlain
        return shown_as if is_date_format(shown_as) else ""

    def spell(style: int, type_: str, text: str, is_id: bool) -> str:
        if type_ != "n":
            return "" if type_ == "inlineStr" else strings[int(text)] if type_ == "s" else text
        number = int(text) if _WHOLE.fullmatch(text) else float(text)
        if not (shown_as := format_of(style)):
            return _number_text(number)
        try:
            when: object = from_excel(number, sheet.parent.epoch)
        except (OverflowError, ValueError):
            raise sheet_xml.NotPlain from None
        if not isinstance(when, datetime):
            return str(when)
        return _as_shown(when) if is_id else _time_text(when, shown_as)

    strings: list[str] = sheet._shared_strings
    return spell


def _rows(sheet: Any, width: int, last: int, ids: Sequence[int] = ()) -> Iterator[_Cells]:
    """The size that a sheet states for itself is often wrong, so ours is given."""
    previous = None
    for line, cells in enumerate(sheet.iter_rows(min_row=1, max_row=last, max_col=width), 1):
        # Rows that the file leaves out all come as one and the same object.
        if cells is not previous:
            texts = ["" if cell.value is None else _text(cell) for cell in cells]
            for place in ids:
                if isinstance(day := cells[place].value, date):
                    texts[place] = _as_shown(day)
            yield line, texts
        previous = cells


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "f" and not re.fullmatch('="[^"]*"', str(value)):
        return UNCALCULATED
    if isinstance(value, datetime):
        return _time_text(value, cell.number_format)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number_text(value)
    return str(value)


def _as_shown(day: date) -> str:
    """As a spreadsheet shows it, which is how an id that became a date is known."""
    return f"{day.month}/{day.day}/{day.year:04d}"


def _time_text(value: datetime, shown_as: str) -> str:
    if value.time() != time() or any(mark in shown_as.lower() for mark in ("h:", ":s", ":m")):
        return value.isoformat()
    return value.date().isoformat()


def _number_text(value: float) -> str:
    """Past so many digits it comes out with an exponent, and is refused as an ESI ID."""
    return format(value, f".{SAFE_DIGITS}G")


# The limits.

# A sheet's rows are read one at a time. Its strings, and all else, are held in memory.
_MOST_IN_A_ROW = 100_000
_MOST_ROWS = 4_000_000
_MOST_SHEETS = 250
_MOST_TEXT = 256 * limits.MIB
_UNREAD = ("xl/pivotCache/", "xl/calcChain", "xl/externalLinks/", "xl/media/", "xl/comments")
_TOO_LARGE = (
    f"The workbook is over the limit of {_MOST_ROWS:,} rows and different texts, "
    f"{_MOST_TEXT // limits.MIB} MiB of text, or {limits.PARTS:,} other parts. Save it as CSV."
)
_TOO_MANY_SHEETS = f"The workbook is over the limit of {_MOST_SHEETS} sheets. Split it."


class _Tally:
    """Counts what openpyxl would hold in memory, and notices a formula with no result."""

    def __init__(self) -> None:
        self._parts = self._strings = self._text = self._in_item = self._sheets = 0
        self._item: str | None = None
        self._cell_type, self._awaits_result = "", False
        self.is_uncalculated = False

    def count_plain(self, items: str) -> bool:
        """Whole rows or strings with nothing odd in them, unless they lie within another."""
        if self._item:
            return False
        strings = items.count("<si>")
        self._strings += strings + items.count("<row ")
        self._text += len(items) - strings * len("<si><t></t></si>") if strings else 0
        if self._strings > _MOST_ROWS or self._text > _MOST_TEXT:
            raise BadFile(_TOO_LARGE)
        return True

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            self._cell_type = attributes.get("t", "")
        elif name == "row" and float(attributes.get("r", 0)) > _MOST_ROWS:
            raise BadFile(_TOO_LARGE)
        elif name == "sheet":
            self._sheets += 1
            if self._sheets > _MOST_SHEETS:
                raise BadFile(_TOO_MANY_SHEETS)
        if self._item:
            self._in_item += 1
        elif name in ("row", "si"):
            self._item, self._in_item = name, 0
            self._strings += 1
        elif name not in ("mergeCell", "hyperlink"):
            self._parts += 1
        if self._in_item > _MOST_IN_A_ROW or self._parts > limits.PARTS:
            raise BadFile(_TOO_LARGE)

    def closed(self, name: str, text: str) -> None:
        if name == "f":
            # Only a result that is text can rightly be empty.
            self._awaits_result = self._item == "row" and self._cell_type != "str"
        elif text:
            self._awaits_result = False
        elif name == "c" and self._awaits_result:
            self.is_uncalculated = True
        if self._item == "si":
            self._text += len(text)
        if name == self._item:
            self._item = None
            if self._strings > _MOST_ROWS or self._text > _MOST_TEXT:
                raise BadFile(_TOO_LARGE)


def _check_workbook(path: str) -> bool:
    """Raises BadFile if it is over a limit, and tells whether a formula lacks its result."""
    tally = _Tally()
    with archives.opened(path) as archive:
        for member in archive.infolist():
            if member.filename.startswith(_UNREAD):
                continue
            parser = GuardedParser(tally.opened, tally.closed)
            try:
                end = "</si>" if "sharedstrings" in member.filename.lower() else "</row>"
                for data, text in sheet_xml.stretches(archives.contents(archive, member), end):
                    if text is None or not tally.count_plain(text):
                        parser.feed(data)
            except (expat.ExpatError, ValueError, LookupError):
                # A picture is no XML, and a sheet that is none is refused when it is read.
                continue
            except BadFile as error:
                raise BadFile(error.cause) from None
    return tally.is_uncalculated
