"""What the fold yields.

A *row* is one line of a view: a period, an order, a finding and so on. A *revision* says that from
some moment a key has this row, or none. The revisions up to any moment give the views as of then.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias, TypeVar, get_args

from msgspec import Struct

from esiledger.domain.timers import Alarm, Subject
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, Moment, Party
from esiledger.domain.vocabulary import (
    Basis,
    CsaStatus,
    DoubtKind,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Observed,
    Reason,
    Service,
    Status,
    TdspCode,
)


class PeriodRow(Struct, frozen=True, array_like=True, gc=False):
    start: Day
    end: Day | None
    state: Service
    cr: Party | None
    order_id: str | None
    basis: Basis
    load: int
    file: int
    line: int
    known_since: Moment


class OrderRow(Struct, frozen=True, array_like=True, gc=False):
    number: int
    order_id: str
    kind: Kind
    cr: Party | None
    status: Status
    reason: Reason | None
    code: str | None
    requested_date: Day | None
    scheduled_date: Day | None
    effective_date: Day | None
    changed_at: Moment
    inferred: bool
    tdsp_should_reject: TdspCode | None
    csa_holder: Party | None
    date: Day | None
    gaining_cr: Party | None
    undoes: str | None
    read_due: Moment | None
    contradicted_from: Day | None
    maybe_backed_out: bool
    likely_state: Service | None  # what would stand if it was backed out, where that is likely
    likely_cr: Party | None


class DoubtRow(Struct, frozen=True, array_like=True, gc=False):
    start: Day
    end: Day | None
    kind: DoubtKind
    likely_state: Service | None = None
    likely_cr: Party | None = None
    order_id: str | None = None  # or an issue's
    last_usage: Day | None = None  # the end of usage that has stopped, or that a final read ends


class FindingRow(Struct, frozen=True, array_like=True, gc=False):
    number: int
    at: Moment
    code: FindingCode
    order_id: str | None
    text: str


class IssueRow(Struct, frozen=True, array_like=True, gc=False):
    number: int
    issue_id: str
    kind: IssueKind
    status: IssueStatus
    reason: str | None
    order_id: str | None
    submitted_at: Moment
    date_of_loss: Day | None
    losing_cr: Party | None
    gaining_cr: Party | None
    next_action: str | None
    owed_by: Party | None
    due: Moment | None
    proposed_date: Day | None
    changed_at: Moment


class CsaRow(Struct, frozen=True, array_like=True, gc=False):
    number: int
    holder: Party | None
    status: CsaStatus
    start: Day
    end: Day | None


class DetailRow(Struct, frozen=True, array_like=True, gc=False):
    """The TDSP or the zip, from a date."""

    number: int
    name: str
    start: Day
    value: str


class RestatementRow(Struct, frozen=True, array_like=True, gc=False):
    number: int
    at: Moment
    order_id: str
    start: Day
    end: Day
    from_state: Service
    from_cr: Party | None
    to_state: Service
    to_cr: Party | None


class DutyRow(Struct, frozen=True, array_like=True, gc=False):
    number: int
    type: str
    owed_by: Party | None
    order_id: str | None
    issue_id: str | None
    due: Moment
    done_at: Moment | None
    observed: Observed

    @property
    def is_a_missing_monthly_read(self) -> bool:
        """Whether it is the TDSP's duty to send a monthly read that has not come."""
        is_the_tdsps = self.owed_by != ERCOT and self.observed is Observed.ALWAYS
        return self.type == Type.USAGE and is_the_tdsps and not (self.order_id or self.done_at)


# The first field of each is its key within one premise.
Row: TypeAlias = (
    PeriodRow
    | OrderRow
    | FindingRow
    | IssueRow
    | CsaRow
    | DetailRow
    | RestatementRow
    | DutyRow
    | DoubtRow
)
RowKey: TypeAlias = tuple[type[Row], int | Day]
# From this moment, this key has this row, or none.
Revision: TypeAlias = tuple[Moment, RowKey, Row | None]


R = TypeVar("R", bound=Row)
_READERS = {kind: attrgetter(*kind.__struct_fields__) for kind in get_args(Row)}


def row_of(kind: type[R], source: object) -> R:
    """The row whose every field is the source's attribute of the same name."""
    return kind(*_READERS[kind](source))


class Message(Struct, array_like=True):
    """A transaction that ERCOT sends: by the rules, or by the record."""

    at: Moment
    type: str
    receiver: Party | None
    order_id: str | None = None
    action: str | None = None
    reason: Reason | None = None
    code: str | None = None
    date: Day | None = None
    flags: tuple[str, ...] = ()
    due: Moment | None = None
    recorded: bool = False  # a row of the log that the rules had not produced
    confirmed: bool = False  # produced by the rules, and then found in the log


class FoldStep(NamedTuple):
    """A transaction or timer. Its effects begin at these places in the outcomes' lists."""

    at: Moment
    cause: Entry | Alarm[Any]
    subject: Subject | None
    first_revision: int
    first_message: int


class Due(NamedTuple):
    """A duty that is only counted, and has no row."""

    owed_by: Party | None
    type: str
    due: Moment


class Outcomes:
    def __init__(self) -> None:
        self.revisions: list[Revision] = []
        self.messages: list[Message] = []
        self.steps: list[FoldStep] = []
        # The orders that were found for rows that name none.
        self.matched: dict[Transaction, str | None] = {}
        # Duties that were met and have no row, by party, type and due time: see `shortcuts`.
        self.met: list[Due] = []
        # The same of those that this log cannot show, and of such as an earlier fold counted and
        # this one has revised.
        self.unobserved: list[Due] = []
        self.recounted: list[Due] = []

    def by_step(self) -> Iterator[tuple[FoldStep, list[Revision], list[Message]]]:
        """Each step with what it revised and sent."""
        ends = [(step.first_revision, step.first_message) for step in self.steps[1:]]
        ends.append((len(self.revisions), len(self.messages)))
        for step, (revised, sent) in zip(self.steps, ends, strict=False):
            revisions = self.revisions[step.first_revision : revised]
            yield step, revisions, self.messages[step.first_message : sent]
