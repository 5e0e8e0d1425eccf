"""What goes into a reader, and what comes out."""

from msgspec import Struct, field

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import Transaction


class BadValue(LedgerError):
    """A value or row that cannot be understood. The message gives the cause and the way out."""


class UnreadableFile(LedgerError):
    """A file refused whole: whatever its pieces gave is dropped. The message names the file."""


class Refusal(Struct, frozen=True):
    """A row that was not stored. `row` has the log's own columns only, as they were spelt."""

    line: int
    cause: str
    row: dict[str, str]


class Batch(Struct):
    """The next few thousand rows of one piece of a file. `lines[n]` places `transactions[n]`."""

    lines: list[int] = field(default_factory=list)
    transactions: list[Transaction] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    # What is not Texas SET and is passed over: a count for each reason.
    skipped: dict[str, int] = field(default_factory=dict)
    # Sentences for the summary, without the file's name. Repeats are shown once.
    notes: list[str] = field(default_factory=list)
