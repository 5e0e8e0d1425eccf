"""What goes into a reader, and what comes out.

A `Piece` of a file goes in. A table's reader gives `Block`s of text by column, and any other
reader gives `Item`s, one transaction at a time. Both become `Batch`es of transactions.

A `BadValue` refuses one row, and a `BadFile` the whole file.
"""

from collections.abc import Sequence
from enum import StrEnum, auto
from typing import TypeAlias

from msgspec import Struct, field

from esiledger.domain.errors import BadInput
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, EsiId, Party


class BadValue(BadInput):
    """A value or row that cannot be understood. The message gives the cause and the way out."""


class Misspelt(BadValue):
    """One bad value, kept apart from the complaint so that a reader can withhold it."""

    def __init__(self, value: str, complaint: str) -> None:
        super().__init__(value, complaint)
        self.value, self.complaint = value, complaint

    def __str__(self) -> str:
        return f"{shown(self.value)} {self.complaint}"


class OtherDateOrder(Misspelt):
    """A date that shows day and month to be the other way round, so no date near it is safe."""


class BadFile(Exception):
    """Why a file cannot be read. It becomes an UnreadableFile where the file's name is known."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause, line)
        self.cause, self.line = cause, line


class UnreadableFile(BadInput):
    """A file refused whole: whatever its pieces gave is dropped. The message names the file."""


def shown(value: str) -> str:
    """A value as a message may quote it: short, and with no raw control character."""
    return repr(value if len(value) <= 60 else value[:57] + "...")


class Form(StrEnum):
    """Which reader a piece needs."""

    # Not known until the start of the file is read.
    TEXT = auto()
    # The piece has only notes, or a problem.
    NOTHING = auto()
    EMPTY = auto()
    DELIMITED = auto()
    WORKBOOK = auto()
    JSON_LINES = auto()
    JSON_ARRAY = auto()
    X12 = auto()
    PRISM = auto()
    TILDE = auto()
    XML = auto()
    EXTRACT = auto()


class Layout(Struct, frozen=True):
    """Which kind of table a header shows, and where that kind's columns are in it."""

    table: str
    places: dict[str, int]
    # The file's own name for each of those, and the names of the rest.
    headers: dict[str, str]
    others: tuple[str, ...]
    # Values for columns that it lacks, from its name or its titles.
    implied: dict[str, str] = field(default_factory=dict)
    # Each column is spelt exactly as we do.
    has_our_names: bool = False


class SheetSurvey(Struct, frozen=True):
    """Cells of a sheet that its reader would give wrongly, by line. Column A is 0."""

    # Cells that show a time and hold a whole number of days: midnight, and not a plain date.
    whole_times: dict[int, list[int]] = field(default_factory=dict)
    # Formulas that no spreadsheet has worked out, each with the text that stands for it.
    uncalculated: dict[int, list[tuple[int, str]]] = field(default_factory=dict)


class Piece(Struct, frozen=True):
    """A stretch of one file that can be read alone, in any process that can open `path`."""

    name: str
    path: str
    size: int
    start: int = 0
    stop: int | None = None
    first_line: int = 1
    form: Form = Form.TEXT
    # A workbook's sheet, or the database in which an extract's files were joined.
    part: str | None = None
    survey: SheetSurvey = SheetSurvey()
    encoding: str = "utf-8"
    notes: tuple[str, ...] = ()
    problem: str | None = None
    packed: str | None = None  # the .gz that `path` was unpacked from
    # Where the problem is that no header fits, the one that came closest.
    nearest: Layout | None = None

    def whole_file(self) -> "Piece":
        """All of the text that this is a stretch of."""
        return Piece(self.name, self.path, self.size, encoding=self.encoding)


class Refusal(Struct, frozen=True):
    """A row that was not stored. `row` has the log's own columns only, as they were spelt."""

    line: int
    cause: str
    row: dict[str, str]


class Block(Struct):
    """Rows of a table as text, by column. A column that the table lacks is left out."""

    lines: Sequence[int] = ()
    columns: dict[str, list[str]] = field(default_factory=dict)
    refusals: list[Refusal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # The file holds more than the columns asked for, so a stray value may be a customer's.
    private: bool = False
    # Cells may be dressed for a spreadsheet: a leading apostrophe, or ="...".
    spreadsheet: bool = False
    # The decimal mark, or None if the file does not show which it uses.
    decimal_mark: str | None = "."
    layout: Layout | None = None
    skipped: dict[str, int] = field(default_factory=dict)


class TextRow(Struct):
    """A transaction in an EDI or vendor file: the log's columns, still as text."""

    line: int
    row: dict[str, str]
    problem: str | None = None


class Skipped(Struct):
    """Something that is no transaction of ours, and is counted."""

    reason: str


class Note(Struct):
    """A sentence for the summary."""

    text: str


Item: TypeAlias = TextRow | Skipped | Note


class Batch(Struct):
    """The next few thousand rows of one piece of a file. `lines[n]` places `transactions[n]`."""

    lines: list[int] = field(default_factory=list)
    transactions: list[Transaction] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    # What is not Texas SET and is passed over: a count for each reason.
    skipped: dict[str, int] = field(default_factory=dict)
    # Sentences for the summary, without the file's name. Repeats are shown once.
    notes: list[str] = field(default_factory=list)


class ServicePeriod(Struct, frozen=True):
    """Who another system says served. `end` is the first day left out; no `cr` is nobody."""

    esi_id: EsiId
    start: Day
    end: Day | None
    cr: Party | None
    is_ercots: bool = False  # whether it was read from ERCOT's extract
