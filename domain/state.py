"""One premise during a fold.

`Facts` is what lasts: encoded, it is the checkpoint from which a later fold resumes.
`PremiseState` wraps it with the clock and the indexes, and is every rule's first argument, `state`.
(A `Premise` is the aggregate that stores the rows. No rule sees one.)
"""

from collections.abc import Callable, Collection
from datetime import date
from functools import cached_property
from typing import NamedTuple, TypeAlias

from msgspec import Struct, field

from esiledger.domain.agenda import Agenda, OpenOrderCrs
from esiledger.domain.eras import ERAS, era_on
from esiledger.domain.inference.documents import Filing
from esiledger.domain.inference.lists import Lists
from esiledger.domain.inference.metered import Metered
from esiledger.domain.inference.untimed import rests_on_their_order
from esiledger.domain.machines import ISSUE, ORDER
from esiledger.domain.order import Order, Rank
from esiledger.domain.outcomes import DoubtRow, FindingRow, Message, Outcomes, Row
from esiledger.domain.settings import Settings
from esiledger.domain.timeline import Held, ServiceChange, Timeline
from esiledger.domain.timers import Alarm, S, TimerBook, Timers
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import Day, Moment, Party, day_of
from esiledger.domain.vocabulary import (
    CsaStatus,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Observed,
    Reason,
    TdspCode,
)


class Csa(Struct, array_like=True, gc=False):
    """A continuous service agreement."""

    number: int
    id: str | None
    holder: Party | None
    start: Day
    end: Day | None
    status: CsaStatus = CsaStatus.NEW


class Issue(Struct, array_like=True, gc=False):
    """A MarkeTrak issue about a gain."""

    number: int
    id: str
    kind: IssueKind
    gain_id: str | None
    submitter: Party | None
    submitted_at: Moment
    losing_cr: Party | None = None
    gaining_cr: Party | None = None
    status: IssueStatus = IssueStatus.NEW
    reason: str | None = None
    agreed_at: Moment | None = None
    outlives_gain: bool = False  # agreed although, by our rules, its gain had failed
    return_timed: bool = False
    date_of_loss: Day | None = None
    next_action: str | None = None
    owed_by: Party | None = None
    due: Moment | None = None
    proposed_date: Day | None = None
    was_vacant: bool = False  # so that there is no losing CR
    changed_at: Moment = Moment(0)  # its status

    @property
    def issue_id(self) -> str:
        return self.id

    @property
    def order_id(self) -> str | None:
        return self.gain_id


class Duty(Struct, array_like=True, gc=False):
    """A transaction that a party owes by a time."""

    number: int
    type: str
    owed_by: Party | None
    order_id: str | None
    due: Moment
    observed: Observed
    issue_id: str | None = None
    done_at: Moment | None = None
    since: Moment | None = None  # of a reply: the moment of what it answers
    # If a retailer's own log waits for it: the type and process by which ERCOT passes it on.
    onward: tuple[str, str] | None = None


class Unpaired(Struct, array_like=True):
    """One of ERCOT's transactions that the rules produced and the log lacks, or the reverse."""

    message: Message
    duty: Duty | None = None
    replies: tuple[int, ...] = ()  # the numbers of the duties that are timed from it


# By type, then by order (a read: by its date).
UnpairedBook: TypeAlias = dict[str, dict[str, list[Unpaired]]]
# By type, debtor and order or issue. The TDSP, which may not be named yet, is the empty debtor.
DutyKey: TypeAlias = tuple[str, str, str]


class SuspectAct(Struct, array_like=True, gc=False):
    """A move-out or disconnect, which is wrong if it turns out to follow an inadvertent gain."""

    at: Moment
    cr: Party
    finding: FindingCode
    id: str | None


class EarlyAnswer(Struct, array_like=True, gc=False):
    """A row that found nothing to answer, though its request may yet come that day."""

    row: Transaction
    awaits: str | None  # the type of that request, or None for any row that opens its order
    finding: int  # the number of the finding that it led to, or 0


class CriticalCare(NamedTuple):
    """A customer's designation, as an 814_20 gave it."""

    at: Moment
    start: Day
    end: Day | None


class LastRegistration(Struct, array_like=True):
    """An 814_20 create or retire, with what it takes to undo it."""

    id: str | None
    place: tuple[Day, Rank, int]
    displaced: list[ServiceChange]
    was_registered: bool
    was_retired: bool


class Facts(Struct, array_like=True):
    """All that the rules remember of one premise."""

    count: int = 0  # the last number given to an order, finding or other row
    duty_count: int = 0
    tdsp: Party | None = None
    zip: str | None = None
    registered: bool = False
    retired: bool = False
    crs: set[Party] = field(default_factory=set)  # the parties known to be CRs
    changes: list[ServiceChange] = field(default_factory=list)
    orders: dict[str, Order] = field(default_factory=dict)
    acts: list[SuspectAct] = field(default_factory=list)
    timers: TimerBook = field(default_factory=dict)
    duties: dict[DutyKey, list[Duty]] = field(default_factory=dict)
    produced: UnpairedBook = field(default_factory=dict)  # by the rules, and not yet in the log
    recorded: UnpairedBook = field(default_factory=dict)  # in the log, and not yet produced
    held: dict[str, int] = field(default_factory=dict)  # the held orders, oldest first
    # Cancels and date changes that wait for their order, by the order that they name.
    held_rows: dict[str, dict[int, Transaction]] = field(default_factory=dict)
    csas_by_number: dict[int, Csa] = field(default_factory=dict)
    active_csa: int = 0  # its number
    ever_had_csa: bool = False
    csa_requests: list[Transaction] = field(default_factory=list)  # unanswered changes, deletes
    csa_forwards: list[str | None] = field(default_factory=list)  # the same, at a co-op TDSP
    issues: dict[str, Issue] = field(default_factory=dict)
    open_issues: dict[str, str] = field(default_factory=dict)  # by gain
    stray_returns: list[str] = field(default_factory=list)  # flagged, with no gain known
    early_answers: list[EarlyAnswer] = field(default_factory=list)
    # When each was placed, by the CR that placed it. The TDSP's is under the empty text.
    switch_holds: dict[str, Moment] = field(default_factory=dict)
    # The ids of the 650_01s that asked to disconnect, since the last that asked to reconnect.
    disconnects: list[str | None] = field(default_factory=list)
    hold_requests: dict[str, Transaction] = field(default_factory=dict)
    disconnected_since: Day | None = None  # the day that the TDSP did it, for non-pay
    reconnects: list[str | None] = field(default_factory=list)  # the ids of those asked for since
    critical_care: list[CriticalCare] = field(default_factory=list)
    usage_requests: dict[str, Party | None] = field(default_factory=dict)
    # By a document's number: the number of the finding that it is for the wrong CR, and its row.
    wrong_usage: dict[int, tuple[int, Transaction]] = field(default_factory=dict)
    recent_rows: list[Transaction] = field(default_factory=list)  # a second vendor may repeat them
    last_registration: LastRegistration | None = None
    refused_retire: Transaction | None = None  # the last 814_20 that only our rules refused
    held_registrations: dict[int, Entry] = field(default_factory=dict)  # 814_20s, by number
    metered: Metered = field(default_factory=Metered)
    usage_doubts: list[DoubtRow] = field(default_factory=list)  # by their starts
    move_out_was_owed: bool = False  # so that a CR may still have that duty
    lists: Lists | None = None  # None until there is anything for `ranking` to weigh
    list_doubts: tuple[DoubtRow, ...] = ()  # `usage_doubts` has them too, cut to its periods
    tdsp_by_esi_id: Party | None = None  # It is looked up only while no row has named the TDSP.

    @property
    def likely_tdsp(self) -> Party | None:
        """Who owes the TDSP's duties: the one that a row named, or else the ESI ID's."""
        return self.tdsp or self.tdsp_by_esi_id

    @property
    def csas(self) -> Collection[Csa]:
        """The CSAs that are waiting, pending or active, the oldest first."""
        return self.csas_by_number.values()


# Takes the premise, a message, the role that it goes to, its order and its business process.
Send: TypeAlias = Callable[["PremiseState", Message, str, Order | None, str | None], None]


class PremiseState:
    """What every rule is given: one premise's facts, the time, and the outcomes so far."""

    entry: Entry  # the transaction being handled
    filing: Filing  # If that is usage, an invoice or an 824: what it did to the documents.

    def __init__(self, facts: Facts, settings: Settings, send: Send) -> None:
        self.facts = facts
        self.settings = settings
        self.calendar = settings.calendar
        self.viewpoint = settings.viewpoint
        self.send = send
        self.orders = facts.orders
        self.timeline = Timeline(facts.changes, self.viewpoint)
        self.timers = Timers(facts.timers)
        self.out = Outcomes()
        # The watermark is the moment of the last transaction or timer that this fold handled.
        self.now = self.watermark = Moment(0)
        self.today = date.min
        self.is_at_a_timer = False  # so that there is no `entry`
        self.era = ERAS[0]
        self.untimed: dict[Moment, list[Transaction]] = {}  # each day's rows that have no time
        # What the present step has touched, by number, to be followed up and published.
        self.touched: dict[int, Order] = {}
        self.revised: dict[int, Issue | Csa] = {}
        self.lists_changed_from: Day | None = None  # so that their claims must be ranked again
        # The orders whose restatements wait for the step's end, each with who held its days before.
        self.to_restate: list[tuple[Order, list[Held]]] = []
        self._open_order_crs: OpenOrderCrs | None = None
        if not self.orders:
            self.agenda = Agenda(())

    @cached_property
    def agenda(self) -> Agenda:
        """The open orders by date. It is built on first use, since few resumed folds need it."""
        return Agenda(self.orders.values())

    def crs_with_open_orders(self) -> list[Party | None]:
        """The CRs of the open orders. Few premises ask, so they are followed only from then on."""
        self._open_order_crs = self._open_order_crs or OpenOrderCrs(self.orders.values())
        return self._open_order_crs.all()

    def set_clock(self, now: Moment) -> None:
        self.now = now
        today = day_of(now)
        if today != self.today:
            self.today = today
            self.era = era_on(today)

    def next_number(self) -> int:
        self.facts.count += 1
        return self.facts.count

    def new_order(self, order_id: str, kind: Kind) -> Order:
        order = Order(order_id, self.next_number(), kind, None, self.now, self.now)
        self.orders[order_id] = order
        return order

    def touch(self, order: Order) -> None:
        """Files an order anew, and has it followed up and published. Call it after any change."""
        self.agenda.refile(order)
        if self._open_order_crs:
            self._open_order_crs.refile(order)
        self.touched[order.number] = order

    def rank_again_from(self, day: Day) -> None:
        self.lists_changed_from = min(day, self.lists_changed_from or day)

    def move(self, order: Order, trigger: str, **verdict: object) -> None:
        """Fires the order machine. Its guards read the verdict."""
        ORDER.fire(order, trigger, **verdict)
        order.changed_at = self.now
        self.touch(order)

    def move_issue(self, issue: Issue, trigger: str, **verdict: object) -> None:
        ISSUE.fire(issue, trigger, **verdict)
        issue.changed_at = self.now

    def close(
        self, order: Order, trigger: str, reason: Reason | None, code: str | None = None
    ) -> None:
        """Ends an order by that trigger, with the reason and the code to show for it."""
        order.reason = reason
        order.code = code
        order.waiting_on = None
        self.move(order, trigger)

    def set_timer(self, alarm: Alarm[S], subject: S, moment: Moment, *place: int) -> None:
        """Sets an alarm, to ring at once if the moment is past. `place` breaks a tie in time."""
        self.timers.set(alarm, subject, max(moment, self.now), *place)

    def publish(self, number: int, row: Row) -> None:
        self.out.revisions.append((self.now, (type(row), number), row))

    def report(self, code: FindingCode, order_id: str | None, text: str) -> int:
        """Makes a finding, and gives the number by which it can be withdrawn."""
        number = self.next_number()
        if self.is_sure_of(code, order_id):
            self.publish(number, FindingRow(number, self.now, code, order_id, text))
        return number

    def is_sure_of(self, code: FindingCode | TdspCode, order_id: str | None) -> bool:
        """Whether a finding holds in whatever order the day's rows with no time really came."""
        rows = self.untimed.get(self.now, ())
        others = [row for row in rows if row is not self.entry.transaction]
        return not (others and rests_on_their_order(code, order_id, others))

    def withdraw_finding(self, number: int) -> None:
        self.out.revisions.append((self.now, (FindingRow, number), None))
