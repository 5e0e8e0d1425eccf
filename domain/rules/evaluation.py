"""Two business days before its date, an order meets its rivals (Protocols 15.1.6)."""

from collections.abc import Callable
from itertools import takewhile

from esiledger.domain.order import Order, Rank
from esiledger.domain.rules import messages
from esiledger.domain.rules.messages import cancel_outright
from esiledger.domain.rules.service import expected_holder, losing_cr
from esiledger.domain.state import PremiseState
from esiledger.domain.timers import alarm
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import (
    FAILED,
    MOVE_OUTS,
    TRANSITIONS,
    Kind,
    Reason,
    Service,
    Status,
)

DAYS_BEFORE = 2
SPARED_DAYS = 5  # business days that a same-day move-in leaves a move-out to finish
_NEVER_EVALUATED = TRANSITIONS | {Kind.UNKNOWN}


def follow(state: PremiseState, order: Order) -> None:
    """Keeps an order's evaluation set for the right moment. One that is complete has it now."""
    due = (
        state.viewpoint.cancels_unasked
        and not order.evaluated
        and order.kind not in _NEVER_EVALUATED
    )
    if due and order.status is Status.SCHEDULED and (day := order.scheduled_date):
        moment = state.calendar.morning(day, -DAYS_BEFORE)
        place = day.toordinal(), -order.rank, order.number
        state.set_timer(evaluate, order.id, moment, *place)
        return
    state.timers.clear(evaluate, order.id)
    if due and order.status is Status.COMPLETE:
        _run(state, order, _STEPS_ONCE_COMPLETE)


@alarm(60, "Order {} came up for ERCOT's evaluation (Protocols 15.1.6).")
def evaluate(state: PremiseState, order_id: str) -> None:
    _run(state, state.orders[order_id], STEPS)


def _run(
    state: PremiseState,
    order: Order,
    steps: tuple[Callable[[PremiseState, Order, Day], None], ...],
) -> None:
    """Takes an order through the steps, until one cancels it."""
    assert order.date
    order.evaluated = True
    for step in steps:
        if order.status not in FAILED:
            step(state, order, order.date)
    if order.kind is Kind.MOVE_IN:
        state.touch(order)  # whether it owes a final read depends on the orders before it


def first_twin_stands(state: PremiseState, order: Order, day: Day) -> None:
    """Among accepted orders of one kind and date, the first asked for stands. The rest go."""
    twins = [
        other
        for other in state.agenda.family(order.rank).on(day)
        if other.accepted and other.kind not in _NEVER_EVALUATED
    ]
    first = next(other for other in twins if other.status is Status.SCHEDULED)
    for other in twins:
        if other is not first:
            cancel_outright(state, other, Reason.SAME_DATE_TWIN, first.id)


def move_out_must_still_make_sense(state: PremiseState, order: Order, day: Day) -> None:
    """A move-out is cancelled if a move-in has its date, or its CR will not be serving by then."""
    if order.kind not in MOVE_OUTS:
        return
    completed = takewhile(lambda change: change.date == day, state.timeline.since(day))
    move_ins = [change.order_id for change in completed if change.rank is Rank.MOVE_IN]
    scheduled = state.agenda.scheduled.on(day)
    move_ins += [other.id for other in scheduled if other.kind is Kind.MOVE_IN]
    if move_ins:
        cancel_outright(state, order, Reason.TRUMPED_BY_MOVE_IN, move_ins[0])
        return
    holder = expected_holder(state, day - ONE_DAY)
    if order.cr and holder.state is not Service.UNKNOWN and holder.cr != order.cr:
        cancel_outright(state, order, Reason.NOT_REP_OF_RECORD)


def move_in_trumps_move_outs(state: PremiseState, order: Order, day: Day) -> None:
    """A move-in cancels the move-outs on its date.

    But a same-day move-in leaves today's scheduled move-out a few days to finish.
    """
    if order.kind is not Kind.MOVE_IN:
        return
    for other in state.agenda.move_outs.on(day):
        if order.same_day and other.status is Status.SCHEDULED and day == state.today:
            moment = state.calendar.morning(day, SPARED_DAYS)
            state.set_timer(spared_move_out_never_finished, other.id, moment, other.number)
            other.cancel.rival = order.id
        else:
            cancel_outright(state, other, Reason.TRUMPED_BY_MOVE_IN, order.id)


@alarm(70, "Move-out {} ran out of time to finish (Protocols 15.1.6).")
def spared_move_out_never_finished(state: PremiseState, order_id: str) -> None:
    """Cancels a move-out that was spared, unless it has since been moved to another date."""
    order = state.orders[order_id]
    day = order.firm_date
    if day and state.calendar.morning(day, SPARED_DAYS) == state.now:
        cancel_outright(state, order, Reason.TRUMPED_BY_MOVE_IN, order.cancel.rival)


def moves_trump_later_switches(state: PremiseState, order: Order, day: Day) -> None:
    """A move-in or move-out cancels the switches on or after its date.

    That it cancels transitions too is our reading of Protocols 15.1.6.5 and 15.1.6.8.
    """
    if order.kind is Kind.SWITCH:
        return
    reason = Reason.TRUMPED_BY_MOVE_IN if order.kind is Kind.MOVE_IN else Reason.TRUMPED_BY_MOVE_OUT
    for other in list(state.agenda.switches.since(day)):
        if other.kind is not Kind.UNKNOWN:
            cancel_outright(state, other, reason, order.id)


def notices_go_out(state: PremiseState, order: Order, day: Day) -> None:
    """The losing CR gets an 814_06, or a CSA's holder an 814_22.

    Protocols 15.1.1.6, 15.1.4.6, 15.1.9.3.
    """
    if order.kind is Kind.MOVE_OUT_TO_CSA:
        _tell_once(state, order, Type.CSA_MOVE_IN, order.csa_holder)
    elif order.kind is not Kind.MOVE_OUT:
        _tell_once(state, order, Type.LOSS, losing_cr(state, order))


def _tell_once(state: PremiseState, order: Order, type_: str, cr: Party | None) -> None:
    """Sends a CR its notice, unless it has had one.

    A notice that the log recorded on an earlier day is this one, and sending only pairs the two.
    """
    if cr is None:
        return
    notice = messages.notice(state, type_, order)
    notice.receiver = cr
    if cr not in order.told:
        order.told.append(cr)
    elif not messages.twins(state, state.facts.recorded, notice):
        return
    messages.to_cr(state, cr, notice, order)


# An order that was worked before its evaluation can no longer be cancelled, but still trumps.
_STEPS_ONCE_COMPLETE = (move_in_trumps_move_outs, moves_trump_later_switches, notices_go_out)
STEPS = (first_twin_stands, move_out_must_still_make_sense, *_STEPS_ONCE_COMPLETE)
