"""One pass over a workbook's XML, before calamine opens it.

It holds the workbook to the limits, since calamine would allocate whatever a file asks for. It
also finds the two things that calamine does not tell: a formula with no saved result, which it
gives as empty, and a time at midnight, which it gives as a plain date.
"""

import posixpath
import re
from collections import defaultdict
from functools import lru_cache
from xml.parsers import expat

from esiledger.replay.formats import archives, limits
from esiledger.replay.formats.cells import UNCALCULATED
from esiledger.replay.formats.records import BadFile, SheetSurvey

DAMAGED = "The workbook is damaged. Open it and save it again, or as CSV."

_MOST_ROWS = 4_000_000  # of all sheets, together with the shared texts
_MOST_CELLS = 20_000_000  # of one sheet, in the rectangle round its values
_MOST_TEXT = 256 * limits.MIB
_MOST_SHEETS = 250
_TOO_LARGE = (
    f"The workbook is over the limit of {_MOST_ROWS:,} rows and different texts, "
    f"{_MOST_TEXT // limits.MIB} MiB of text, or {limits.PARTS:,} other parts. Save it as CSV."
)
_TOO_SPREAD = (
    f"A sheet's values reach row {{:,}} and column {{:,}}, which is over the limit of "
    f"{_MOST_CELLS:,} cells. Delete any stray cell far from the table, or save it as CSV."
)
_TOO_MANY_SHEETS = f"The workbook is over the limit of {_MOST_SHEETS} sheets. Split it."

_UNREAD = ("xl/pivotCache/", "xl/calcChain", "xl/externalLinks/", "xl/media/", "xl/comments")
# Cells refer to these two, so they are surveyed first.
_LOOKED_UP = ("sharedstrings.xml", "styles.xml")
# ECMA-376's built-in number formats that show a time.
_BUILT_IN_TIMES = frozenset({"18", "19", "20", "21", "22", "45", "46", "47"})
_SHOWS_A_TIME = re.compile("h:|:m|:s", re.IGNORECASE)
_MIDNIGHT = re.compile(r"\d+(?:\.0*)?|[\d-]{10}T00:00[0:.]*Z?")  # whole days, or as Strict has it
# Elements of which a large table rightly has very many.
_REPEATED = frozenset({"mergeCell", "hyperlink"})


def survey_workbook(path: str) -> dict[str, SheetSurvey]:
    """What was found in each sheet, by its title. Raises BadFile if it is over a limit."""
    totals = _Totals()
    surveys: dict[str, SheetSurvey] = {}
    with archives.opened(path) as archive:
        members = [member for member in archive.infolist() if _is_read(member.filename)]
        members.sort(key=lambda member: not member.filename.lower().endswith(_LOOKED_UP))
        for member in members:
            part = _Member(totals)
            parser = limits.GuardedParser(part.opened, part.closed)
            try:
                for data in archives.contents(archive, member):
                    parser.feed(data)
                parser.feed(b"", is_last=True)
            except (expat.ExpatError, ValueError, LookupError):
                # A picture is no XML. A sheet that is left out here is refused as damaged.
                if member.filename.lower().endswith(_LOOKED_UP):
                    raise BadFile(DAMAGED) from None
                continue
            except BadFile as error:
                raise BadFile(error.cause) from None  # a line of the XML means nothing to a user
            surveys[_file_name(member.filename)] = part.survey()
    files = {title: totals.sheet_files.get(link) for title, link in totals.sheet_links.items()}
    return {title: surveys[file] for title, file in files.items() if file in surveys}


def _is_read(name: str) -> bool:
    return not name.startswith(_UNREAD)


def _file_name(path: str) -> str:
    return posixpath.basename(path.replace("\\", "/")).lower()


class _Totals:
    """What a workbook's parts have in common, and how much of each limit they have used."""

    def __init__(self) -> None:
        self.rows = self.characters = self.other_parts = 0
        self.shared_lengths: list[int] = []
        self.time_styles: set[str] = set()
        # A sheet's title leads to a link, and the link to its file.
        self.sheet_links: dict[str, str] = {}
        self.sheet_files: dict[str, str] = {}
        self._time_formats = set(_BUILT_IN_TIMES)
        self._next_style: int | None = None  # None until the list of the cells' styles begins

    def check_size(self) -> None:
        if (
            self.rows + len(self.shared_lengths) > _MOST_ROWS
            or self.characters > _MOST_TEXT
            or self.other_parts > limits.PARTS
        ):
            raise BadFile(_TOO_LARGE)

    def note(self, name: str, attributes: dict[str, str]) -> None:
        """Takes in an element that is in no row and no shared text."""
        self.other_parts += name not in _REPEATED
        self.check_size()
        if name == "sheet":
            self._note_sheet(attributes)
        elif name == "Relationship" and attributes.get("Type", "").endswith("/worksheet"):
            self.sheet_files[attributes["Id"]] = _file_name(attributes["Target"])
        elif name == "numFmt" and self._next_style is None:
            if _SHOWS_A_TIME.search(attributes.get("formatCode", "")):
                self._time_formats.add(attributes["numFmtId"])
        elif name == "cellXfs":
            self._next_style = 0
        elif name == "xf" and self._next_style is not None:
            if attributes.get("numFmtId") in self._time_formats:
                self.time_styles.add(str(self._next_style))
            self._next_style += 1

    def _note_sheet(self, attributes: dict[str, str]) -> None:
        for key, link in attributes.items():
            if key.endswith(":id"):
                self.sheet_links[attributes["name"]] = link
        if len(self.sheet_links) > _MOST_SHEETS:
            raise BadFile(_TOO_MANY_SHEETS)


class _Member:
    """Follows the elements of one file in the workbook.

    In a sheet, a `row` has cells, `c`, each with a formula, `f`, a value, `v`, or a text, `t`.
    Among the shared texts, each `si` has one or more `t`.
    """

    def __init__(self, totals: _Totals) -> None:
        self._totals = totals
        self._within: str | None = None  # `row` or `si`
        self._line = self._column = 0  # of the cell in hand, both from 1
        self._last_line = self._last_column = 0  # of any cell that holds something
        self._cell: dict[str, str] = {}
        self._formula: str | None = None  # of the cell in hand, until its result is seen
        self._whole_times: dict[int, list[int]] = defaultdict(list)
        self._uncalculated: dict[int, list[tuple[int, str]]] = defaultdict(list)

    def survey(self) -> SheetSurvey:
        return SheetSurvey(dict(self._whole_times), dict(self._uncalculated))

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            self._cell = attributes
            self._move_to(attributes.get("r"))
        elif name == "row":
            self._within = name
            self._line = int(attributes.get("r", self._line + 1))
            self._column = 0
            self._totals.rows += 1
        elif name == "si":
            self._within = name
            self._totals.shared_lengths.append(0)
        elif self._within is None:
            self._totals.note(name, attributes)

    def closed(self, name: str, text: str) -> None:
        if name == "c":
            if self._formula is not None:
                self._uncalculated[self._line].append((self._column - 1, self._formula))
                self._formula = None
        elif name == "v":
            self._take_value(text)
        elif name == "t":
            self._totals.characters += len(text)
            if self._within == "si":
                self._totals.shared_lengths[-1] += len(text)
            elif self._within:
                self._take_room()
                self._formula = None
        elif name == "f" and self._within:
            self._take_formula(text)
        elif name == self._within:
            self._within = None
            self._totals.check_size()

    def _move_to(self, reference: str | None) -> None:
        """Goes to a cell such as `B7`, or to the next one if it does not give its place."""
        if reference is None:
            self._column += 1
            return
        letters = reference.rstrip("0123456789")
        self._column = _column_number(letters)
        self._line = int(reference[len(letters) :])

    def _take_value(self, text: str) -> None:
        if not self._within:
            return
        self._take_room()
        if not text:
            return
        self._formula = None
        cell_type = self._cell.get("t")
        if cell_type == "s":
            # Calamine copies a shared text into each cell that has it.
            self._totals.characters += self._totals.shared_lengths[int(text)]
        elif cell_type == "str":
            self._totals.characters += len(text)
        elif self._cell.get("s") in self._totals.time_styles and _MIDNIGHT.fullmatch(text):
            self._whole_times[self._line].append(self._column - 1)

    def _take_formula(self, text: str) -> None:
        # Only a result that is text can rightly be empty.
        if self._cell.get("t") != "str":
            is_just_text = re.fullmatch('"[^"]*"', text)
            self._formula = f"={text}" if is_just_text else UNCALCULATED

    def _take_room(self) -> None:
        """Widens the rectangle that calamine will allocate to hold the cell in hand."""
        if self._line > self._last_line or self._column > self._last_column:
            self._last_line = max(self._last_line, self._line)
            self._last_column = max(self._last_column, self._column)
            if self._last_line * self._last_column > _MOST_CELLS:
                raise BadFile(_TOO_SPREAD.format(self._last_line, self._last_column))


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    """1 for `A`, and 27 for `AA`."""
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(letters)
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
