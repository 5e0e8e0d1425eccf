"""What queries return. Each field is a JSON key and a CSV column, and none is ever removed.

Times carry the Central offset. The `end` of a stretch of days is the first day not included.
The market's words are the enums of `domain.vocabulary`, and the queries' own are literals here.
"""

from datetime import datetime
from decimal import Decimal
from enum import Enum, StrEnum, auto
from typing import Any, Literal, TypeAlias

from msgspec import Struct

from esiledger.domain.notes import ItemStatus
from esiledger.domain.transaction import ListSource
from esiledger.domain.values import CENTRAL, Day
from esiledger.domain.vocabulary import (
    Basis,
    DoubtKind,
    DutyStatus,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Reason,
    Service,
    Status,
    TdspCode,
)

LoadStatus: TypeAlias = Literal["complete", "incomplete", "retracted"]
DifferenceKind: TypeAlias = Literal[
    "start_date", "end_date", "other_retailer", "missing_in_ledger", "missing_in_theirs"
]
LikelyCause: TypeAlias = Literal["restatement", "missing_read", "open_order"]
# What an open issue waits for: the other CR's consent, the return, its response or its read.
NextAction: TypeAlias = Literal["agree", "814_16", "814_04", "867_04"]
Verdict: TypeAlias = Literal[
    "ok", "no_gain", "wrong_regain_date", "not_a_switch", "rescission_window_closed",
    "unknown_esi_id", "inactive_esi_id", "zip_mismatch", "date_out_of_range", "not_after_loss",
    "not_first_in", "DIP", "150", "LFG", "MVO", "SHF", "already_returned",
]  # fmt: skip
CoverageKind: TypeAlias = Literal[
    "no_usage", "usage_twice", "usage_not_served",
    "no_invoice", "invoice_twice", "invoice_not_served",
]  # fmt: skip
ChangeSubject: TypeAlias = Literal["service", "order", "issue", "finding"]
# Whether to send the 814_16 now. It weighs what the verdict leaves out, such as the issue.
PlanAnswer: TypeAlias = Literal["yes", "only_if", "not_yet", "no"]
ItemMove: TypeAlias = Literal["new", "gone"]
LackLevel: TypeAlias = Literal["warning", "note"]
Unchecked: TypeAlias = Literal["LFG", "MVO", "SHF", "eligibility"]


class Cause(StrEnum):
    """Why there is work on a premise. A symptom goes under the first of these that explains it."""

    STEP_OWED = auto()
    SERVICE_ORDER_UNANSWERED = auto()
    MOVE_OUT_FAILED = auto()
    ENROLLMENT_FAILED = auto()
    READ_MISSING = auto()
    SERVICE_IN_DOUBT = auto()
    USAGE_MISSING = auto()
    INVOICE_MISSING = auto()
    REBILL = auto()
    INVOICE_NOT_SERVED = auto()
    INVOICE_TWICE = auto()
    BILLING_DIFFERS = auto()
    ERCOT_DIFFERS = auto()


class Result(Struct, frozen=True, gc=False):
    def to_dict(self) -> dict[str, Any]:
        """The JSON's keys, with Python's values: text, dates, decimals, lists and dicts.

        Times are in the zone America/Chicago, not at a fixed offset, so that those on both sides
        of a clock change make one column of a data frame.
        """
        return {name: _plain(getattr(self, name)) for name in self.__struct_fields__}


def _plain(value: object) -> object:
    match value:
        case Enum():
            return value.value
        case datetime():
            return value.astimezone(CENTRAL)
        case Result():
            return value.to_dict()
        case tuple():
            return [_plain(item) for item in value]
        case dict():
            return dict(value)
    return value


class _Doubted(Result, frozen=True, kw_only=True):
    """Keyword fields come after all others, so these are the last columns of a `Registered` too."""

    doubts: tuple[DoubtKind, ...] = ()
    likely_state: Service | None = None
    likely_cr: str | None = None
    list_source: ListSource | None = None  # whose list it is, if the basis is an opening from one


class Answer(_Doubted, frozen=True):
    """Who served an ESI ID on a date. If that was restated, also when, and what it was before."""

    esi_id: str
    date: Day
    state: Service
    cr: str | None
    start: Day | None
    end: Day | None
    order_id: str | None
    provisional: bool
    basis: Basis | None
    source: str | None
    known_since: datetime | None
    restated_at: datetime | None
    previous_state: Service | None
    previous_cr: str | None


class _Registration(Answer, frozen=True):
    csa_holder: str | None
    tdsp: str | None
    zip: str | None
    open_orders: tuple[str, ...]


class Registered(_Registration, frozen=True, kw_only=True):
    """A row of the registration database on a date."""

    disconnected_since: Day | None = None  # for non-pay


class Period(Result, frozen=True):
    esi_id: str
    start: Day
    end: Day | None
    state: Service
    cr: str | None
    order_id: str | None
    provisional_from: Day | None = None
    doubts: tuple[DoubtKind, ...] = ()


class Doubt(Result, frozen=True):
    """Why the answers for a stretch of days may be wrong. `id` is that of an order or issue."""

    esi_id: str
    start: Day
    end: Day | None
    doubt: DoubtKind
    state: Service
    cr: str | None
    likely_state: Service | None
    likely_cr: str | None
    id: str | None
    text: str


class Order(Result, frozen=True):
    esi_id: str
    order_id: str
    kind: Kind
    cr: str | None
    status: Status
    reason: Reason | None
    code: str | None
    requested_date: Day | None
    scheduled_date: Day | None
    effective_date: Day | None
    changed_at: datetime
    inferred: bool
    tdsp_should_reject: TdspCode | None
    csa_holder: str | None


class Message(Result, frozen=True):
    """What ERCOT sends. `recorded` marks a row of the log that the rules had not produced."""

    esi_id: str
    at: datetime
    type: str
    receiver: str | None
    order_id: str | None
    action: str | None
    reason: Reason | None
    code: str | None
    date: Day | None
    flags: tuple[str, ...]
    due: datetime | None
    recorded: bool


class Finding(Result, frozen=True):
    esi_id: str
    at: datetime
    code: FindingCode
    order_id: str | None
    text: str


class Issue(Result, frozen=True):
    esi_id: str
    issue_id: str
    kind: IssueKind
    status: IssueStatus
    reason: str | None
    order_id: str | None
    submitted_at: datetime
    date_of_loss: Day | None
    losing_cr: str | None
    gaining_cr: str | None
    next_action: NextAction | None
    owed_by: str | None
    due: datetime | None
    proposed_date: Day | None
    changed_at: datetime


class Deadline(Result, frozen=True):
    esi_id: str
    type: str
    owed_by: str | None
    order_id: str | None
    issue_id: str | None
    due: datetime
    done_at: datetime | None
    status: DutyStatus


class Compliance(Result, frozen=True):
    """One party's duties of one type that fell due in one month.

    `duties` leaves out those not observed, and `share_met` also those still open.
    Lateness is in business hours, over those done late.
    """

    party: str | None
    type: str
    month: str
    duties: int
    met: int
    late: int
    overdue: int
    open: int
    share_met: float | None
    median_late_hours: float | None
    worst_late_hours: float | None
    not_observed: int


class Rebill(Result, frozen=True):
    """Usage or an invoice for days that moved. `kwh` and `amount` are the whole document's."""

    type: str
    id: str | None
    start_date: Day | None
    date: Day
    days_moved: int
    kwh: Decimal | None
    amount: Decimal | None


class Restatement(Result, frozen=True):
    """Days that moved. `rebill` has the documents of `from_cr`, and `to_bill` those of `to_cr`.

    `days_without_usage` are those for which `to_cr` has had none yet: None if the log cannot say.
    """

    esi_id: str
    at: datetime
    order_id: str
    start: Day
    end: Day
    from_cr: str | None
    to_cr: str | None
    days: int
    fees_paid_by: str | None
    rebill: tuple[Rebill, ...]
    to_bill: tuple[Rebill, ...]
    days_without_usage: int | None


class RestatedDocument(Result, frozen=True):
    """A `Rebill` as a row of its own. `cr` is the one whose document it is."""

    esi_id: str
    at: datetime
    order_id: str
    cr: str | None
    other_cr: str | None
    type: str
    id: str | None
    start_date: Day | None
    date: Day
    days_moved: int
    kwh: Decimal | None
    amount: Decimal | None


class RestatementTotal(Result, frozen=True):
    """One CR's restatements in one month. It rebills the days lost, and bills those gained."""

    month: str
    cr: str
    days_gained: int
    days_lost: int
    documents_to_rebill: int
    kwh_to_rebill: Decimal
    amount_to_rebill: Decimal
    returns_to_pay_for: int
    documents_to_bill: int
    kwh_to_bill: Decimal
    amount_to_bill: Decimal
    # Each amount again, divided by whether the record is in doubt on the days that moved.
    amount_to_rebill_sure: Decimal
    amount_to_rebill_in_doubt: Decimal
    amount_to_bill_sure: Decimal
    amount_to_bill_in_doubt: Decimal


class Plan(Result, frozen=True):
    """Whether a CR can get a premise back: the 814_16 as a log row, and the history after it."""

    esi_id: str
    cr: str | None
    issue_id: str | None
    rescission: bool
    gain_order_id: str | None
    gaining_cr: str | None
    date_of_loss: Day | None
    earliest_date: Day | None
    latest_date: Day | None
    date: Day | None
    verdict: Verdict
    unchecked: tuple[Unchecked, ...]
    advice: str
    request: dict[str, str] | None
    history: tuple[Period, ...]
    answer: PlanAnswer


class Passage(Result, frozen=True):
    """A transaction or timer in an ESI ID's story, and what it caused. The last ones sum up."""

    esi_id: str
    at: datetime | None
    type: str | None
    order_id: str | None
    source: str | None
    text: str
    effects: tuple[str, ...]


class Difference(Result, frozen=True):
    """A stretch of days on which the ledger and another record disagree."""

    esi_id: str
    start: Day
    end: Day | None
    ledger_cr: str | None
    their_cr: str | None
    kind: DifferenceKind
    likely_cause: LikelyCause | None
    order_id: str | None
    cause: Cause | None
    marketrak_subtype: str | None
    true_up: Day


class Change(Result, frozen=True):
    """`before` and `after` are each the `Period`, `Order`, `Issue` or `Finding`, or None."""

    esi_id: str
    subject: ChangeSubject
    id: str | None
    start: Day | None
    end: Day | None
    before: Result | None
    after: Result | None
    text: str
    load: int
    # Only for a request that `what-if` tries in a retailer's view.
    verdict: str | None = None
    unchecked: tuple[str, ...] = ()


class ChangeSummary(Result, frozen=True):
    """`undone` counts the gains and losses that no longer stand, or not on the same date."""

    load: int
    premises: int
    gained: int
    lost: int
    undone: int
    rejected: int
    days_restated: int
    newly_overdue: int
    findings: int
    earliest_day: Day | None


class BookSpan(Result, frozen=True):
    """One CR's premises over some days. The later keys divide `gained` and `lost` by cause."""

    cr: str
    start: Day
    end: Day
    served_before: int
    gained: int
    lost: int
    served_after: int
    premise_days: int
    doubtful: int
    gained_by_switch: int
    gained_by_move_in: int
    gained_by_csa: int
    gained_by_transition: int
    gained_by_return: int
    gained_by_other: int
    gained_first_seen: int
    lost_by_switch: int
    lost_by_move_in: int
    lost_by_move_out: int
    lost_by_transition: int
    lost_by_return: int
    lost_by_other: int
    probably_ours: int  # not among `served_after`, though that is the likely answer


class Mismatch(Result, frozen=True):
    """Days that were served and not billed, billed twice, or billed and not served.

    `kwh` and `amount` are the whole document's. `state` and `served_by` are what the record says,
    and `doubts` why it may be wrong on those days.
    """

    esi_id: str
    kind: CoverageKind
    start: Day
    end: Day
    days: int
    cr: str | None
    id: str | None
    kwh: Decimal | None
    amount: Decimal | None
    state: Service
    served_by: str | None
    doubts: tuple[DoubtKind, ...]


class CoverageTotal(Result, frozen=True):
    """The mismatches of one CR and kind. The last two keys divide `amount`."""

    cr: str | None
    kind: CoverageKind
    premises: int
    days: int
    documents: int
    kwh: Decimal
    amount: Decimal
    amount_sure: Decimal
    amount_in_doubt: Decimal


class Item(Result, frozen=True):
    """One thing that somebody must do. `item` is its id, and `due` when the chance is lost.

    `amount` is the TDSP's charges at stake. `ids` are its orders, issues and documents.
    """

    item: str
    esi_id: str
    account: str | None
    tdsp: str | None
    cause: Cause
    status: ItemStatus
    since: Day
    due: Day | None
    days: int
    kwh: Decimal | None
    amount: Decimal | None
    counterparty: str | None
    text: str
    action: str
    marketrak_subtype: str | None
    ids: tuple[str, ...]
    note: str | None
    noted_by: str | None


class ItemTotal(Result, frozen=True):
    """The items of one cause. `amount_in_doubt` is for days whose service is not settled."""

    cause: Cause
    items: int
    filed: int
    past_due: int
    first_due: Day | None
    days: int
    kwh: Decimal | None
    amount: Decimal | None
    amount_in_doubt: Decimal | None


class NotedItem(Result, frozen=True):
    """A note that has just been stored. Retracting `load` takes it back."""

    item: str
    esi_id: str
    cause: Cause
    status: ItemStatus
    until: Day | None
    note: str | None
    noted_by: str | None
    load: int


class Unbilled(Result, frozen=True):
    """Days served that no usage covers. `kwh` and `amount`, the TDSP's charges, are estimates."""

    esi_id: str
    start: Day
    end: Day
    days: int
    tdsp: str | None
    account: str | None
    kwh: Decimal | None
    amount: Decimal | None
    cr: str
    doubts: tuple[DoubtKind, ...]


class UnbilledTotal(Result, frozen=True):
    """One TDSP's unbilled days. The last four keys are parts of the totals before them."""

    tdsp: str | None
    premises: int
    days: int
    kwh: Decimal
    amount: Decimal
    days_without_estimate: int
    days_in_doubt: int
    kwh_in_doubt: Decimal
    amount_in_doubt: Decimal


class CloseLine(Result, frozen=True):
    """The totals of one sheet of a month's workbook. The amounts are the TDSPs' charges."""

    sheet: str
    premises: int
    days: int
    kwh: Decimal
    amount_sure: Decimal
    amount_in_doubt: Decimal
    days_without_estimate: int


class Close(Result, frozen=True):
    """The summary of a month, with the load, digest and command that give it again."""

    month: str
    as_of: datetime
    load: int | None
    digest: str | None
    command: str
    book: tuple[BookSpan, ...]
    lines: tuple[CloseLine, ...]
    accrual: tuple[UnbilledTotal, ...]
    warnings: tuple[str, ...]


class ItemChange(Result, frozen=True):
    """An item that a load put on the worklist, or took off it."""

    item: str
    esi_id: str
    cause: Cause
    change: ItemMove
    text: str


class SourceFile(Result, frozen=True):
    load: int
    name: str
    sha256: str | None


class Evidence(Result, frozen=True):
    """What a premise's evidence page says. Its `periods` cover just the days asked about."""

    esi_id: str
    since: Day
    through: Day
    as_of: datetime
    periods: tuple[Period, ...]
    doubts: tuple[Doubt, ...]
    sources: tuple[SourceFile, ...]
    digest: str | None
    command: str


class RefusedRow(Result, frozen=True):
    """`line` is None for a file that was refused whole, and `rows` is how many that one had."""

    load: int
    file: str
    line: int | None
    cause: str
    row: dict[str, str]
    rows: int | None


class Load(Result, frozen=True):
    """`refused_rows` has the first hundred. `file_sha256` has one for each of `files`."""

    load: int
    loaded_at: datetime
    status: LoadStatus
    files: tuple[str, ...]
    read: int
    stored: int | None
    duplicates: int | None
    refused: int
    skipped: int
    until: datetime | None
    retracted_at: datetime | None
    refused_rows: tuple[RefusedRow, ...]
    digest: str | None
    retraction_digest: str | None
    migrated: bool
    file_sha256: tuple[str | None, ...]
    refused_files: int
    rows_in_refused_files: int | None
    repeated_files: int
    retracted_files: tuple[str, ...]  # which this load took back, if it is a `retract --file`


class LoadSummary(Result, frozen=True):
    load: int
    read: int
    stored: int
    duplicates: int
    refused: int
    view: str
    clock: datetime | None
    skipped: int
    resumed: bool
    notes: tuple[str, ...]
    digest: str | None
    refused_files: int
    rows_in_refused_files: int | None
    repeated_files: int


class Removed(Result, frozen=True):
    """What stood before an `append` or `advance`, and is gone. It is false if nothing is."""

    orders: tuple[Order, ...] = ()
    periods: tuple[Period, ...] = ()
    messages: tuple[Message, ...] = ()
    findings: tuple[Finding, ...] = ()
    issues: tuple[Issue, ...] = ()
    restatements: tuple[Restatement, ...] = ()

    def __bool__(self) -> bool:
        return any(getattr(self, name) for name in self.__struct_fields__)


class Caused(Result, frozen=True):
    """What is new or changed after an `append` or `advance`."""

    load: int
    orders: tuple[Order, ...]
    periods: tuple[Period, ...]
    messages: tuple[Message, ...]
    findings: tuple[Finding, ...]
    issues: tuple[Issue, ...]
    restatements: tuple[Restatement, ...]
    removed: Removed = Removed()
    duplicates: int = 0  # how many of the rows the ledger already had, as after a redelivery


class Lack(Result, frozen=True):
    """Something that the archive lacks: `count` of `of`, in the whole ledger or in a sample."""

    code: str
    level: LackLevel
    title: str
    text: str
    cost: str
    advice: str
    count: int | None
    of: int | None
    share: float | None
    cause: DoubtKind | None
    start: Day | None
    end: Day | None
    example: str | None  # an ESI ID
    sampled: bool


class InspectedColumn(Result, frozen=True):
    """A file's column and ours. With no `header`, its name or title gave the `value`."""

    header: str | None
    column: str | None
    value: str | None
    unknown_words: tuple[str, ...]


class Inspection(Result, frozen=True):
    """How one file or sheet would be read. With a `problem`, it would be refused whole."""

    file: str
    kind: str | None
    problem: str | None
    columns: tuple[InspectedColumn, ...]
    rows: tuple[dict[str, str | None], ...]
    accepted: int
    refused: int
    skipped: int
    whole: bool
    refusals: tuple[str, ...]
    notes: tuple[str, ...]


class Fault(Result, frozen=True):
    """A view row that differs from the events, or an event that is damaged or missing."""

    esi_id: str | None
    table: str
    text: str


class Backup(Result, frozen=True):
    """`digest` is None for a ledger of format 1, which is copied as it is."""

    path: str
    incomplete_loads: tuple[int, ...]
    digest: str | None


class Overview(Result, frozen=True):
    view: str
    clock: datetime | None
    closed_registry: bool
    municipal: tuple[str, ...]
    holidays: tuple[str, ...]
    rescission_days: tuple[str, ...]
    last_load: int
    incomplete_loads: tuple[int, ...]
    shards: int | None
    format_version: int
    rules_version: int
    digest: str
    parties: tuple[str, ...]
