"""What the auditor remembers of a premise's steps so far."""

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, Moment, day_of, is_untimed
from esiledger.domain.vocabulary import AT_THE_TDSP, FindingCode, Status
from esiledger.projections.results import Deadline, Order
from esiledger.replay.harness.auditor.calendar import AuditCalendar
from esiledger.replay.harness.auditor.steps import Answers, AuditStep

REQUESTS = (Type.SWITCH, Type.MOVE_IN, Type.MOVE_OUT)
_WAS_FORWARDED = AT_THE_TDSP | {Status.COMPLETE, Status.UNEXECUTABLE}
_FROM_A_TDSP = (
    *(Type.TDSP_RESPONSE, Type.MOVE_OUT_RESPONSE, Type.HISTORY_RESPONSE, Type.OBSTACLE),
    *(Type.USAGE, Type.INITIAL_READ, Type.USAGE_HISTORY, Type.MAINTENANCE),
    *(Type.INVOICE, Type.SERVICE_ORDER_RESPONSE, Type.SUSPENSION),
)


class AuditCsa(Struct):
    """A continuous service agreement: its holder takes the premise when a tenant moves out."""

    holder: str | None
    start: Day
    end: Day | None


class Memory:
    """The facts of earlier steps. The step that is being checked is not yet among them."""

    def __init__(
        self, settings: Settings, whole_log: list[Transaction], final_answers: Answers
    ) -> None:
        self.settings = settings
        self.is_ercots_view = settings.view == ERCOT
        self.calendar = AuditCalendar(_holidays_of(ERCOT, settings))
        self.tdsp: str | None = None
        self.tdsp_calendar = self.calendar

        # These two look ahead, for `money` alone.
        self.whole_log = whole_log
        self.final_answers = final_answers

        self.clock = Moment(0)  # the time of the last step
        self.rows: list[Transaction] = []
        self.far_reads: set[tuple[str | None, Day | None]] = set()  # order id, disbelieved date
        self.duties: dict[int, Deadline | None] = {}
        self.sent: set[tuple[str, str | None, str | None]] = set()  # type, receiver, order id
        # The types of ERCOT's recorded rows that the rules had not produced. Such a row outranks
        # the rules, and stands in for a later message.
        self.overruled: set[str] = set()

        # The orders, by their ids.
        self.requests: dict[str, Transaction] = {}
        self.opened_at: dict[str, Moment] = {}
        self.forwarded_at: dict[str, Moment] = {}  # when it went to the TDSP, or else opened
        self.dated_at: dict[str, Moment] = {}  # when it got its scheduled date
        self.dates_had: dict[str, set[Day | None]] = {}  # requested or scheduled, at any time
        self.last_losses: dict[str, Order | None] = {}  # see `money.note_losses`
        self.rows_at_completion: dict[str, int] = {}  # how many had come when it last completed
        self.evaluated: set[str] = set()
        self.expired_waits: set[tuple[str, Status]] = set()  # with the status that it waited in

        # The premise's registration, which `registry` keeps up to date.
        self.registered = False
        self.retired = False
        self.zip: str | None = None
        # When each was placed: "payment plan", "tampering". None if it may have been lifted since.
        self.switch_holds: dict[str, Moment | None] = {}
        self.held_814_20s: list[Transaction] = []  # for an ESI ID that is not yet known
        self.active_csa: AuditCsa | None = None
        self.pending_csas: list[AuditCsa] = []

    def note_tdsp(self, step: AuditStep) -> None:
        """Learns the premise's TDSP from the step's row, and takes up its calendar.

        A TDSP keeps ERCOT's holidays, but for the years in which it lists its own.
        """
        tdsp = _tdsp_in(step.row) if step.row else None
        if not tdsp or tdsp == self.tdsp:
            return
        own = _holidays_of(tdsp, self.settings)
        own_years = {day.year for day in own}
        ercots = {day for day in _holidays_of(ERCOT, self.settings) if day.year not in own_years}
        self.tdsp = tdsp
        self.tdsp_calendar = AuditCalendar(own | ercots)

    def note(self, step: AuditStep) -> None:
        """Remembers a step, once it has been checked."""
        self.clock = step.at
        self.duties |= step.duties
        if row := step.row:
            self.rows.append(row)
            if step.found(FindingCode.READ_FAR_FROM_ORDER):
                self.far_reads.add((row.order_id, row.date))
            known = step.before.orders.get(row.id or "")
            if is_request(row) and row.id and (known is None or known.inferred):
                self.requests.setdefault(row.id, row)
        for message in step.messages:
            # An 814_11 that rejects a drop is no notice of a transition.
            if (message.type, message.action) != (Type.DROP_RESPONSE, "reject"):
                self.sent.add((message.type, message.receiver, message.order_id))
            if message.recorded:
                self.overruled.add(message.type)
        for order_id, order in step.revised.items():
            self._note_order(step.before.orders.get(order_id), order, step.at)

    def _note_order(self, was: Order | None, order: Order, at: Moment) -> None:
        order_id = order.order_id
        self.opened_at.setdefault(order_id, at)
        self.forwarded_at.setdefault(order_id, at)
        dates = self.dates_had.setdefault(order_id, set())
        dates.update((order.requested_date, order.scheduled_date))
        was_forwarded = was and was.status in _WAS_FORWARDED
        if order.status in AT_THE_TDSP and not was_forwarded:
            self.forwarded_at[order_id] = at
        if order.status is Status.COMPLETE and not (was and was.status is Status.COMPLETE):
            self.rows_at_completion[order_id] = len(self.rows)
        old_date = was.scheduled_date if was else None
        if order.scheduled_date != old_date:
            # A request that comes after its accept tells the log the date, and not the TDSP.
            if not (was and was.inferred and not order.inferred):
                self.dated_at[order_id] = at
            if was:
                self.evaluated.discard(order_id)  # A new date needs a new evaluation.

    def rows_through(self, step: AuditStep) -> list[Transaction]:
        """The earlier rows, and the row of the step that is being checked."""
        return [*self.rows, step.row] if step.row else self.rows

    def rows_of(self, *types: str) -> list[Transaction]:
        """The earlier rows of these types."""
        return [row for row in self.rows if row.type in types]

    def is_among_untimed_rows(self, step: AuditStep) -> bool:
        """Whether other rows of a step's day have no time either, and so may have come first."""
        return is_untimed(step.at) and sum(row.at == step.at for row in self.whole_log) > 1

    def was_answered_first(self, request: Transaction, *answers: str | None) -> bool:
        """Whether such an answer came earlier that day, and may be later as one has no time."""
        order_id = request.id if is_request(request) else request.order_id
        return any(
            (row.order_id, day_of(row.at)) == (order_id, day_of(request.at))
            and (is_untimed(row.at) or is_untimed(request.at))
            for row in self.rows
            if row.action in answers
        )

    def was_sent(self, step: AuditStep, type_: str, receiver: str | None, order_id: str) -> bool:
        """Whether ERCOT sent this message, in this step or before it."""
        wanted = (type_, receiver, order_id)
        return wanted in self.sent or any(
            (message.type, message.receiver, message.order_id) == wanted
            for message in step.messages
        )

    def is_standard_switch(self, order_id: str) -> bool | None:
        """Whether the order is a switch that asked for no date. None if its request is missing."""
        request = self.requests.get(order_id)
        if request is None:
            return None
        return request.type == Type.SWITCH and request.date is None


def _holidays_of(party: str, settings: Settings) -> frozenset[Day]:
    return frozenset(day for owner, day in settings.holidays if owner == party)


def _tdsp_in(row: Transaction) -> str | None:
    """The TDSP that a row names, comes from or goes to."""
    if row.tdsp:
        return row.tdsp
    if row.type in _FROM_A_TDSP and row.sender != ERCOT:
        return row.sender
    is_forward = row.sender == ERCOT and row.type in (Type.ENROLMENT, Type.MOVE_OUT)
    if is_forward or row.type == Type.SERVICE_ORDER:
        return row.receiver
    return None


def is_request(row: Transaction) -> bool:
    """Whether a row is a CR's switch, move-in or move-out, and not ERCOT's forward of one."""
    return row.type in REQUESTS and row.sender != ERCOT
