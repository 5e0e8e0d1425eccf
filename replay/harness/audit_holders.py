"""The auditor's reading of who holds a premise, and of who is expected to."""

from collections.abc import Iterator
from typing import TypeAlias

from esiledger.domain.values import Day
from esiledger.domain.vocabulary import Kind, Service, Status
from esiledger.projections.results import Order, Period
from esiledger.replay.harness.steps import State

Holder: TypeAlias = tuple[Service, str | None]
NOT_KNOWN: Holder = (Service.UNKNOWN, None)
_SAME_DAY_RANK = {Kind.MOVE_OUT: 1, Kind.MOVE_OUT_TO_CSA: 1, Kind.MOVE_IN: 2}


def date_of(order: Order) -> Day | None:
    return order.effective_date or order.scheduled_date or order.requested_date


def family(order: Order) -> Kind:
    return Kind.MOVE_OUT if order.kind is Kind.MOVE_OUT_TO_CSA else order.kind


def precedence(state: State, order: Order) -> tuple[Day, int, int]:
    """By date; on one date switch, move-out, move-in; and then by request. The last stands."""
    rank, number = _SAME_DAY_RANK.get(order.kind, 0), list(state.orders).index(order.order_id)
    return date_of(order) or Day.min, rank, number


def scheduled(state: State) -> Iterator[tuple[Day, Order]]:
    for order in state.orders.values():
        if order.status is Status.SCHEDULED and (day := date_of(order)):
            yield day, order


def period_on(state: State, day: Day) -> Period | None:
    return next((period for period in reversed(state.periods) if period.start <= day), None)


def holder_on(state: State, day: Day) -> Holder:
    period = period_on(state, day)
    return (period.state, period.cr) if period else NOT_KNOWN


def holder_after(order: Order) -> Holder:
    if order.kind is Kind.MOVE_OUT:
        return Service.DE_ENERGIZED, None
    cr = order.csa_holder if order.kind is Kind.MOVE_OUT_TO_CSA else order.cr
    return (Service.SERVED, cr) if cr else NOT_KNOWN


def expected_holder(state: State, day: Day, *, without_move_outs: bool = False) -> Holder | None:
    """As if each scheduled order had completed. None where the periods cannot settle that."""

    def is_left_out(order: Order) -> bool:
        return without_move_outs and family(order) is Kind.MOVE_OUT and date_of(order) == day

    period = period_on(state, day)
    began = state.orders.get(period.order_id or "") if period else None
    if began and is_left_out(began):
        return None
    coming = [order for on, order in scheduled(state) if on <= day and not is_left_out(order)]
    if not coming:
        return holder_on(state, day)
    last = max([*coming, began] if began else coming, key=lambda order: precedence(state, order))
    if period and not began and period.start >= precedence(state, last)[0]:
        return None  # an opening outranks the order, and mere usage does not
    return holder_after(last)
