"""What the auditor is shown, and how it reads who holds a premise from that.

An `AuditStep` is one cause, with the ledger's `Answers` just before and after it. The functions
here work on those answers alone: who holds the premise on a day, and who is expected to.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, Moment, day_of
from esiledger.domain.vocabulary import Basis, FindingCode, Kind, Service, Status
from esiledger.projections.results import (
    Deadline,
    Finding,
    Issue,
    Message,
    Order,
    Period,
    Restatement,
)


class Answers(Struct, frozen=True):
    """What the ledger would answer at one moment. Orders are in the order of request."""

    orders: dict[str, Order]
    periods: tuple[Period, ...]
    issues: dict[str, Issue]
    bases: dict[Day, Basis] = {}  # what each period rests on, by its start


class AuditStep(Struct):
    """One cause, and all that the ledger made of it.

    The cause is a row or a timer. A step with neither is the ledger's second look at what it held.
    """

    at: Moment
    row: Transaction | None
    before: Answers
    after: Answers
    is_timer: bool = False
    revised: dict[str, Order] = field(default_factory=dict)  # the orders that are new or changed
    messages: list[Message] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    restatements: list[Restatement] = field(default_factory=list)
    duties: dict[int, Deadline | None] = field(default_factory=dict)  # None: no longer owed

    @property
    def today(self) -> Day:
        return day_of(self.at)

    def found(self, code: FindingCode) -> bool:
        """Whether the ledger made such a finding in this step."""
        return any(finding.code is code for finding in self.findings)

    def owed(self) -> list[Deadline]:
        """The duties that this step started or changed, less those that it withdrew."""
        return [duty for duty in self.duties.values() if duty]

    def moves(self) -> Iterator[tuple[Order | None, Order]]:
        """Each order whose status changed, as it was and as it is."""
        for order in self.revised.values():
            was = self.before.orders.get(order.order_id)
            if was is None or was.status is not order.status:
                yield was, order


class StepGroup(Struct):
    """A row and all that followed from it at once, or all the timers of one moment."""

    at: Moment
    steps: list[AuditStep]


class AuditHolder(NamedTuple):
    """The state of a premise on some day, and the CR that serves it, if any."""

    state: Service
    cr: str | None


NOT_KNOWN = AuditHolder(Service.UNKNOWN, None)
_SAME_DAY_RANK = {Kind.MOVE_OUT: 1, Kind.MOVE_OUT_TO_CSA: 1, Kind.MOVE_IN: 2}


def date_of(order: Order) -> Day | None:
    """The firmest date that an order has: as read, else as scheduled, else as requested."""
    return order.effective_date or order.scheduled_date or order.requested_date


def family(order: Order) -> Kind:
    """The order's kind, where a move-out to CSA counts as a move-out."""
    return Kind.MOVE_OUT if order.kind is Kind.MOVE_OUT_TO_CSA else order.kind


def precedence(answers: Answers, order: Order) -> tuple[Day, int, int]:
    """A sort key that puts last the order that stands.

    Orders go by date. On one date they go switch, move-out, move-in, and then by request.
    """
    rank = _SAME_DAY_RANK.get(order.kind, 0)
    request_number = list(answers.orders).index(order.order_id)
    return date_of(order) or Day.min, rank, request_number


def scheduled(answers: Answers) -> Iterator[tuple[Day, Order]]:
    """Each scheduled order, with its date."""
    for order in answers.orders.values():
        if order.status is Status.SCHEDULED and (day := date_of(order)):
            yield day, order


def period_on(answers: Answers, day: Day) -> Period | None:
    return next((period for period in reversed(answers.periods) if period.start <= day), None)


def holder_on(answers: Answers, day: Day) -> AuditHolder:
    period = period_on(answers, day)
    return AuditHolder(period.state, period.cr) if period else NOT_KNOWN


def order_behind(answers: Answers, period: Period | None) -> Order | None:
    """The order that began a period. One that began by an opening or by usage has none."""
    return answers.orders.get(period.order_id or "") if period else None


def holder_after(order: Order) -> AuditHolder:
    """Who holds the premise once this order has been worked."""
    if order.kind is Kind.MOVE_OUT:
        return AuditHolder(Service.DE_ENERGIZED, None)
    cr = order.csa_holder if order.kind is Kind.MOVE_OUT_TO_CSA else order.cr
    return AuditHolder(Service.SERVED, cr) if cr else NOT_KNOWN


def _follows_a_gain(answers: Answers, order: Order) -> bool:
    """Whether an order stands although a gain that usually outranks it completed on its date."""
    return any(
        other.effective_date == order.effective_date
        and other.order_id != order.order_id
        and (other.kind is Kind.UNKNOWN or precedence(answers, other) > precedence(answers, order))
        for other in answers.orders.values()
    )


def _may_be_in_and_out(move_in: Order, move_out: Order) -> bool:
    """Whether these are one CR's move-in and move-out for one date, which may go in that order."""
    kinds_fit = (move_in.kind, family(move_out)) == (Kind.MOVE_IN, Kind.MOVE_OUT)
    return kinds_fit and (move_in.cr, date_of(move_in)) == (move_out.cr, date_of(move_out))


def expected_holder(
    answers: Answers, day: Day, *, without_move_outs: bool = False
) -> AuditHolder | None:
    """Who will hold the premise on a day if every scheduled order completes.

    It is None where the answers cannot settle that. `without_move_outs` leaves out the move-outs
    of that very day.
    """

    def is_left_out(order: Order) -> bool:
        return without_move_outs and family(order) is Kind.MOVE_OUT and date_of(order) == day

    period = period_on(answers, day)
    in_force = order_behind(answers, period)
    if in_force and is_left_out(in_force):
        return None
    coming = [order for on, order in scheduled(answers) if on <= day and not is_left_out(order)]
    if not coming:
        return holder_on(answers, day)
    contenders = [*coming, in_force] if in_force else coming
    last = max(contenders, key=lambda order: precedence(answers, order))
    if in_force and date_of(last) == date_of(in_force) and _follows_a_gain(answers, in_force):
        return None  # It stands out of its usual turn, so it may stand after this order too.
    if in_force and _may_be_in_and_out(last, in_force):
        return None
    if period and not in_force and period.start >= (date_of(last) or Day.min):
        return None  # An opening outranks the order, and mere usage does not. It may be either.
    return holder_after(last)
