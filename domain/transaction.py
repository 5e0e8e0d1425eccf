"""A row of the transaction log, where it was read, and the order in which rows are handled.

Every reader produces `Transaction`s, and the rules see nothing else. An `Entry` is one with its
place in a load. `in_market_order` sorts one premise's entries for the fold.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from enum import Enum, StrEnum, auto
from itertools import compress
from operator import attrgetter, eq
from typing import Annotated, TypeAlias

from msgspec import Struct
from msgspec.structs import astuple

from esiledger.domain.transaction_types import (
    ERCOT_SENDS,
    ERCOT_SENDS_ONLY_TO_TDSP,
    SENT_BY,
    TYPES,
    Stage,
    Type,
    TypeRow,
)
from esiledger.domain.values import ERCOT, TDSP, Day, EsiId, Moment, Party
from esiledger.domain.vocabulary import TRANSITIONS, Kind

_KINDS = {kind.value: kind for kind in Kind if kind is not Kind.UNKNOWN}
_KIND_BY_FLAG = {
    "TS": Kind.MASS_TRANSITION,
    "AQ": Kind.ACQUISITION,
    "IA": Kind.MOVE_IN,
    "CR": Kind.MOVE_IN,
}
_KIND_BY_TYPE = {
    Type.SWITCH_REJECT: Kind.SWITCH,
    Type.MOVE_IN_REJECT: Kind.MOVE_IN,
    Type.CSA_MOVE_IN: Kind.MOVE_OUT_TO_CSA,
    Type.MOVE_OUT: Kind.MOVE_OUT,
    Type.MOVE_OUT_RESPONSE: Kind.MOVE_OUT,
}


class Holds(Enum):
    """What a column holds, which decides how it is parsed, written and stored."""

    TIME = auto()
    TYPE = auto()
    ESI_ID = auto()
    PARTY = auto()
    ID = auto()
    DAY = auto()
    END_DAY = auto()
    ACTION = auto()
    KIND = auto()
    FLAGS = auto()
    CODE = auto()
    ZIP = auto()
    KWH = auto()
    MONEY = auto()
    CHOICE = auto()  # one of the column's words in `CHOICES`


class ListSource(StrEnum):
    """The kind of list that an `opening` was read from."""

    BILLING = "billing"
    ERCOT = "ercot"


class AccountStatus(StrEnum):
    """What billing's list says of an account."""

    ACTIVE = "active"
    CLOSED = "closed"
    PENDING = "pending"
    CANCELLED = "cancelled"


class InvoiceKind(StrEnum):
    """An invoice that bills no days of service."""

    FEE = "fee"
    LATE_CHARGE = "late_charge"


class IssueSubtype(StrEnum):
    """A MarkeTrak issue that is about no inadvertent gain or rescission."""

    USAGE_BILLING_MISSING = "usage_billing_missing"
    USAGE_BILLING_DISPUTE = "usage_billing_dispute"
    MISSING_ENROLLMENT = "missing_enrollment"
    SERVICE_ORDER = "service_order"
    SWITCH_HOLD = "switch_hold"
    CANCEL = "cancel"
    DATA_EXTRACT_VARIANCE = "data_extract_variance"
    OTHER = "other"


CHOICES: dict[str, type[StrEnum]] = {
    "list_source": ListSource,
    "list_status": AccountStatus,
    "invoice_kind": InvoiceKind,
    "issue_subtype": IssueSubtype,
}
NEVER_SERVED = frozenset({AccountStatus.PENDING, AccountStatus.CANCELLED})


class Transaction(Struct, frozen=True, array_like=True, gc=False):
    """A row with every value in its one spelling, so that equal rows are equal.

    What is absent is None. `flags` are sorted. `kwh` and `amount` are decimal text, `kwh` with
    no trailing zeros and `amount` with at least two places.

    These fields are the table of the log's columns. A new one goes last, and is empty by default.
    """

    at: Annotated[Moment, Holds.TIME]
    type: Annotated[str, Holds.TYPE]
    esi_id: Annotated[EsiId, Holds.ESI_ID]
    sender: Annotated[Party | None, Holds.PARTY] = None
    receiver: Annotated[Party, Holds.PARTY] = ERCOT
    id: Annotated[str | None, Holds.ID] = None
    order_id: Annotated[str | None, Holds.ID] = None
    date: Annotated[Day | None, Holds.DAY] = None
    start_date: Annotated[Day | None, Holds.DAY] = None
    end_date: Annotated[Day | None, Holds.END_DAY] = None
    action: Annotated[str | None, Holds.ACTION] = None
    kind: Annotated[str | None, Holds.KIND] = None
    flags: Annotated[tuple[str, ...], Holds.FLAGS] = ()
    code: Annotated[str | None, Holds.CODE] = None
    cr: Annotated[Party | None, Holds.PARTY] = None
    tdsp: Annotated[Party | None, Holds.PARTY] = None
    zip: Annotated[str | None, Holds.ZIP] = None
    kwh: Annotated[str | None, Holds.KWH] = None
    amount: Annotated[str | None, Holds.MONEY] = None
    # Of an `opening` that was read from a list. `list_date` is the day up to which the list speaks.
    list_account: Annotated[str | None, Holds.ID] = None
    list_source: Annotated[str | None, Holds.CHOICE] = None
    list_status: Annotated[str | None, Holds.CHOICE] = None
    list_date: Annotated[Day | None, Holds.DAY] = None
    invoice_kind: Annotated[str | None, Holds.CHOICE] = None
    issue_subtype: Annotated[str | None, Holds.CHOICE] = None

    @property
    def is_stored_but_ignored(self) -> bool:
        """Whether the rules pass it over, as an issue that is about no gain."""
        if self.type != Type.MARKETRAK:
            return False
        return self.issue_subtype not in (None, IssueSubtype.USAGE_BILLING_MISSING)

    @property
    def opens_service(self) -> bool:
        """Whether it is an opening, and not of an account that is pending or cancelled."""
        return self.type == Type.OPENING and self.list_status not in NEVER_SERVED

    @property
    def named_tdsp(self) -> Party | None:
        """The TDSP that the row names, in its `tdsp` column or by its role."""
        if self.tdsp:
            return self.tdsp
        if self.sender == ERCOT:
            to_tdsp = self.type in ERCOT_SENDS_ONLY_TO_TDSP
        elif self.type in SENT_BY[TDSP]:
            return self.sender
        else:
            to_tdsp = self.type == Type.SERVICE_ORDER
        return self.receiver if to_tdsp and self.receiver != ERCOT else None

    @property
    def is_ercots(self) -> bool:
        """Whether ERCOT sent it: it says so, or nobody else sends its type."""
        return self.type in (ERCOT_SENDS if self.sender == ERCOT else SENT_BY[ERCOT])

    @property
    def kind_told(self) -> Kind:
        """The kind of its order, as far as its `kind`, its flags or its type tell."""
        by_flag = next(filter(None, map(_KIND_BY_FLAG.get, self.flags)), None)
        return _KINDS.get(self.kind or "") or by_flag or _KIND_BY_TYPE.get(self.type, Kind.UNKNOWN)

    @property
    def opens_a_transition(self) -> bool:
        return self.type == Type.ENROLMENT and self.kind_told in TRANSITIONS

    @property
    def requester(self) -> Party | None:
        """The CR behind a transaction of a type that CRs send."""
        return self.cr if self.sender is None or self.sender == ERCOT else self.sender

    @property
    def addressee(self) -> Party | None:
        """The CR that a transaction of a type that CRs receive is meant for."""
        if self.cr:
            return self.cr
        return None if self.receiver == ERCOT or self.receiver == self.tdsp else self.receiver


COLUMNS: tuple[str, ...] = Transaction.__struct_fields__
# How many of them the first release had. Later ones are left out of a row that does not use them.
FIRST_COLUMNS = COLUMNS.index("amount") + 1
# A row's *route* is its type with its parties. A log has few different ones.
ROUTE_COLUMNS = ("type", "sender", "receiver", "cr", "tdsp")
ROUTE = attrgetter(*ROUTE_COLUMNS)
HOLDS: dict[str, Holds] = {
    name: hint.__metadata__[0] for name, hint in Transaction.__annotations__.items()
}


# A load's number, a file's place in that load, and a line.
Source: TypeAlias = tuple[int, int, int]


class Entry(Struct, array_like=True, gc=False):
    """A transaction and where it was read."""

    transaction: Transaction
    load: int = 0
    file: int = 0
    line: int = 0

    @property
    def source(self) -> Source:
        return self.load, self.file, self.line


_ISSUE_ACTIONS = {"submit": 0, "agree": 1}
_AT = attrgetter("transaction.at")


def _stage(entry: Entry) -> tuple[int, str, int, bool, str]:
    """The key that puts cause before effect among the rows of one moment."""
    row = entry.transaction
    ercots = row.sender == ERCOT
    known = TYPES.get(row.type) or TypeRow()
    stage = (known.ercots_stage if ercots else None) or known.stage
    return (
        stage,
        row.type if stage is Stage.OTHER else "",
        _ISSUE_ACTIONS.get(row.action or "", 2) if row.type == Type.MARKETRAK else 0,
        ercots,
        row.id or "",
    )


def _content(entry: Entry) -> list[str]:
    return ["" if value is None else str(value) for value in astuple(entry.transaction)]


def in_market_order(entries: Iterable[Entry]) -> list[Entry]:
    """Sorts by time, stage and then content, so that the order of loading cannot matter.

    Of two entries that say just the same, the one from the earlier source is first.
    """
    ordered = sorted(entries, key=_AT)
    times = list(map(_AT, ordered))
    if len(set(times)) == len(times):
        return ordered
    shared_times = set(compress(times, map(eq, times, times[1:])))
    for at in shared_times:
        tied = slice(bisect_left(times, at), bisect_right(times, at))
        by_stage = {_stage(entry): entry for entry in ordered[tied]}
        if len(by_stage) == tied.stop - tied.start:
            ordered[tied] = map(by_stage.__getitem__, sorted(by_stage))
        else:
            ordered[tied] = sorted(
                ordered[tied], key=lambda entry: (_stage(entry), _content(entry), entry.source)
            )
    return ordered
