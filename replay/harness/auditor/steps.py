"""What the auditor is shown, and how it reads who holds a premise from that.

An `AuditStep` is one cause, with the ledger's `Answers` just before and after it. The functions
here work on those answers alone: who holds the premise on a day, and who is expected to.
"""

from collections.abc import Iterator
from typing import TypeAlias

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, Moment, day_of
from esiledger.domain.vocabulary import Kind, Service, Status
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


class AuditStep(Struct):
    """A row, a timer, or with neither the second look at what was held."""

    at: Moment
    row: Transaction | None
    before: Answers
    after: Answers
    is_timer: bool = False
    revised: dict[str, Order] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    restatements: list[Restatement] = field(default_factory=list)
    duties: dict[int, Deadline | None] = field(default_factory=dict)  # None: no longer owed

    @property
    def today(self) -> Day:
        return day_of(self.at)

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


Holder: TypeAlias = tuple[Service, str | None]
NOT_KNOWN: Holder = (Service.UNKNOWN, None)
_SAME_DAY_RANK = {Kind.MOVE_OUT: 1, Kind.MOVE_OUT_TO_CSA: 1, Kind.MOVE_IN: 2}


def date_of(order: Order) -> Day | None:
    return order.effective_date or order.scheduled_date or order.requested_date


def family(order: Order) -> Kind:
    return Kind.MOVE_OUT if order.kind is Kind.MOVE_OUT_TO_CSA else order.kind


def precedence(answers: Answers, order: Order) -> tuple[Day, int, int]:
    """By date; on one date switch, move-out, move-in; and then by request. The last stands."""
    rank, number = _SAME_DAY_RANK.get(order.kind, 0), list(answers.orders).index(order.order_id)
    return date_of(order) or Day.min, rank, number


def scheduled(answers: Answers) -> Iterator[tuple[Day, Order]]:
    for order in answers.orders.values():
        if order.status is Status.SCHEDULED and (day := date_of(order)):
            yield day, order


def period_on(answers: Answers, day: Day) -> Period | None:
    return next((period for period in reversed(answers.periods) if period.start <= day), None)


def holder_on(answers: Answers, day: Day) -> Holder:
    period = period_on(answers, day)
    return (period.state, period.cr) if period else NOT_KNOWN


def holder_after(order: Order) -> Holder:
    if order.kind is Kind.MOVE_OUT:
        return Service.DE_ENERGIZED, None
    cr = order.csa_holder if order.kind is Kind.MOVE_OUT_TO_CSA else order.cr
    return (Service.SERVED, cr) if cr else NOT_KNOWN


def expected_holder(
    answers: Answers, day: Day, *, without_move_outs: bool = False
) -> Holder | None:
    """As if each scheduled order had completed. None where the periods cannot settle that."""

    def is_left_out(order: Order) -> bool:
        return without_move_outs and family(order) is Kind.MOVE_OUT and date_of(order) == day

    period = period_on(answers, day)
    began = answers.orders.get(period.order_id or "") if period else None
    if began and is_left_out(began):
        return None
    coming = [order for on, order in scheduled(answers) if on <= day and not is_left_out(order)]
    if not coming:
        return holder_on(answers, day)
    last = max([*coming, began] if began else coming, key=lambda order: precedence(answers, order))
    if period and not began and period.start >= precedence(answers, last)[0]:
        return None  # an opening outranks the order, and mere usage does not
    return holder_after(last)
