"""Audits the evaluation of a scheduled order (Protocols 15.1.6).

Two business days before an order's date, ERCOT *evaluates* it: it cancels the orders that this one
trumps, its *rivals*, and sends a notice to the CR that will lose the premise.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, at_hour, day_of
from esiledger.domain.vocabulary import AT_THE_TDSP, TRANSITIONS, Kind, Reason, Service, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditHolder,
    AuditStep,
    date_of,
    expected_holder,
    family,
    precedence,
    scheduled,
)

_EVALUATED = (Kind.SWITCH, Kind.MOVE_IN, Kind.MOVE_OUT)
_LIKE_A_SWITCH = (Kind.SWITCH, Kind.MASS_TRANSITION, Kind.ACQUISITION)
_NOTICES = (Type.LOSS, Type.CSA_MOVE_IN)
_TRANSITION_NOTICES = (*_NOTICES, Type.DROP_RESPONSE, Type.DROP_ENROLMENT)
_TRUMPED_BY = {Reason.TRUMPED_BY_MOVE_IN: Kind.MOVE_IN, Reason.TRUMPED_BY_MOVE_OUT: Kind.MOVE_OUT}
_CANCELS_BY_EVALUATION = (*_TRUMPED_BY, Reason.SAME_DATE_TWIN, Reason.NOT_REP_OF_RECORD)


# What an evaluation must have done.


def check_due(memory: Memory, states: list[Answers], by: Moment, today: Day) -> Iterator[str]:
    """Checks each order that is due for evaluation in any of `states`, and is the same in all."""
    for order in note_all_due(memory, states, by):
        if all(answers.orders.get(order.order_id) == order for answers in states):
            yield from _check_outcome(memory, order, states, today)


def check_completed(memory: Memory, step: AuditStep) -> Iterator[str]:
    """Checks each order that was read before its evaluation, which must then run at once."""
    for was, order in step.moves():
        completed = was and was.status in AT_THE_TDSP and order.status is Status.COMPLETE
        if completed and family(order) in _EVALUATED and order.order_id not in memory.evaluated:
            memory.evaluated.add(order.order_id)  # It stays so if it is opened again.
            yield from _check_outcome(memory, order, _states_within(memory, step), step.today)


def _states_within(memory: Memory, step: AuditStep) -> list[Answers]:
    """The answers that an evaluation in this step may have gone by.

    The step may go on to overturn a list, whose periods the evaluation had still believed.
    """
    if any(row.list_source for row in memory.rows):
        return [step.after, replace(step.after, periods=step.before.periods)]
    return [step.after]


def note_all_due(memory: Memory, states: list[Answers], by: Moment) -> list[Order]:
    """Remembers as evaluated the orders whose time has come, and returns those that are new."""
    due = {
        order.order_id: order
        for answers in states
        for day, order in scheduled(answers)
        if order.order_id not in memory.evaluated
        and order.scheduled_date
        and family(order) in _EVALUATED
        and _evaluation_time(memory, day) <= by
    }
    memory.evaluated.update(due)
    return list(due.values())


def _evaluation_time(memory: Memory, order_date: Day) -> Moment:
    return at_hour(memory.calendar.add(order_date, -2), 8)


def _check_outcome(
    memory: Memory, order: Order, states: list[Answers], today: Day
) -> Iterator[str]:
    """The loser has its notice, no rival is left, and a move-out of another's premise is gone.

    The evaluation ran in one of `states`, so only what is wrong in all of them is surely wrong.
    """
    order_id = order.order_id
    day = date_of(order)
    assert day
    losers = {_cr_to_notify(answers, order, day) for answers in states}
    loser = losers.pop() if len(losers) == 1 else None
    # An order that was first known by a transition's notice has had its one notice to that CR.
    if loser and not _was_notified(memory, loser, order, _TRANSITION_NOTICES):
        yield f"{loser} was not told of {order_id} in time."
    rivals = [set(_rivals(memory, answers, order, day, today)) for answers in states]
    for rival in sorted(set.intersection(*rivals)):
        yield f"{order_id} and {rival} both outlived the evaluation of {order_id}."
    holders = {expected_holder(answers, day - ONE_DAY) for answers in states}
    moves_out = family(order) is Kind.MOVE_OUT and order.status is Status.SCHEDULED
    if moves_out and all(holder and _is_not_the_orders_cr(holder, order) for holder in holders):
        yield f"{order_id} outlived its evaluation, although its CR would not be serving."


def _was_notified(memory: Memory, cr: str | None, order: Order, types: tuple[str, ...]) -> bool:
    return any((type_, cr, order.order_id) in memory.sent for type_ in types)


def _cr_to_notify(answers: Answers, order: Order, day: Day) -> str | None:
    """The CR that would serve on the day before, or for a move-out the CSA's holder."""
    if family(order) is Kind.MOVE_OUT:
        return order.csa_holder
    holder = expected_holder(answers, day - ONE_DAY)
    return holder.cr if holder else None


def _is_not_the_orders_cr(holder: AuditHolder, order: Order) -> bool:
    """Whether the holder and the order's CR are both known, and differ."""
    return holder.state is not Service.UNKNOWN and order.cr not in (None, holder.cr)


def _rivals(memory: Memory, answers: Answers, order: Order, day: Day, today: Day) -> Iterator[str]:
    """The ids of the orders that cannot stand beside this one once it is evaluated."""
    opened_on = day_of(memory.opened_at[order.order_id])
    is_same_day = order.requested_date == opened_on and day == today
    for other in answers.orders.values():
        if other.order_id != order.order_id and _is_rival(order, day, other, is_same_day):
            yield other.order_id


def _is_rival(order: Order, day: Day, other: Order, is_same_day: bool) -> bool:
    """Whether two orders clash. `is_same_day`: the first was asked for on its own date, today."""
    other_day = date_of(other)
    if other_day is None:
        return False
    kind = family(order)
    other_kind = family(other)
    is_scheduled = order.status is Status.SCHEDULED
    if kind is Kind.MOVE_OUT and other_kind is Kind.MOVE_IN:
        other_is_firm = other.status in (Status.SCHEDULED, Status.COMPLETE)
        return is_scheduled and other_is_firm and other_day == day
    if other.status not in AT_THE_TDSP:
        return False
    if kind is other_kind:
        return is_scheduled and other.scheduled_date == day
    if kind is Kind.MOVE_IN and other_kind is Kind.MOVE_OUT:
        is_spared = is_same_day and other.status is Status.SCHEDULED
        return other_day == day and not is_spared
    return kind is not Kind.SWITCH and other_kind in _LIKE_A_SWITCH and other_day >= day


# What only an evaluation may do.


def notices_go_to_the_loser_once(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An 814_06 or 814_22 goes to the right CR, once, and not before the evaluation."""
    for message in step.messages:
        if message.type not in _NOTICES or message.recorded:
            continue
        order = step.after.orders[message.order_id or ""]
        cr = message.receiver
        day = date_of(order)
        assert day
        holder_is_known = expected_holder(step.after, day - ONE_DAY) is not None
        losers = {_cr_to_notify(answers, order, day) for answers in _states_within(memory, step)}
        if _was_notified(memory, cr, order, _NOTICES):
            yield f"{cr} was told of {order.order_id} twice."
        elif not _may_be_evaluated(memory, step, order):
            yield f"{cr} was told of {order.order_id} before its evaluation."
        elif holder_is_known and cr not in losers:
            yield f"The {message.type} for {order.order_id} went to {cr}, the wrong CR."


def _may_be_evaluated(memory: Memory, step: AuditStep, order: Order) -> bool:
    """Whether an order is complete, or the day of its evaluation has come.

    The hour is left out, since a recorded row can bring that day's evaluations forward.
    """
    if order.status is not Status.SCHEDULED:
        return order.status is Status.COMPLETE
    day = date_of(order)
    return day is not None and day_of(_evaluation_time(memory, day)) <= step.today


def cancels_have_a_cause(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An evaluation cancels only with cause, and each CR that expected the order gets an 814_08."""
    row = step.row
    tdsp_agreed = row and row.type == Type.CANCEL_RESPONSE and row.sender != ERCOT
    for was, order in step.moves():
        if was is None or order.status is not Status.CANCELLED:
            continue
        by_evaluation = order.reason in _CANCELS_BY_EVALUATION
        if by_evaluation and not _has_cause(memory, step, was, order.reason):
            yield f"{order.order_id} was cancelled {order.reason} without cause."
        by_ercot = by_evaluation or order.reason is Reason.MASS_TRANSITION
        if by_ercot or tdsp_agreed:
            for cr in _crs_expecting(memory, order, by_ercot):
                if not memory.was_sent(step, Type.CANCEL, cr, order.order_id):
                    yield f"{cr} was not told that {order.order_id} was cancelled."


def _crs_expecting(memory: Memory, order: Order, cancelled_by_ercot: bool) -> list[str]:
    """The CRs that had notice of an order, and the one that asked for it if ERCOT cancelled it."""
    is_transition = order.kind in TRANSITIONS
    notices = _TRANSITION_NOTICES if is_transition else _NOTICES
    crs = {
        cr for type_, cr, order_id in memory.sent if type_ in notices and order_id == order.order_id
    }
    if cancelled_by_ercot and not is_transition:
        crs.add(order.cr)
    return sorted(cr for cr in crs if cr)


def _has_cause(memory: Memory, step: AuditStep, order: Order, reason: Reason | None) -> bool:
    """Whether an evaluation could have cancelled this order for this reason."""
    assert reason
    day = date_of(order)
    if day is None:
        return False
    if reason is Reason.NOT_REP_OF_RECORD:
        holder = expected_holder(step.before, day - ONE_DAY)
        may_not_serve = holder is None or _is_not_the_orders_cr(holder, order)
        return may_not_serve and _may_be_evaluated(memory, step, order)
    if reason is Reason.SAME_DATE_TWIN:
        return _has_an_earlier_twin(memory, step, order, day)
    return _is_trumped(memory, step, order, day, _TRUMPED_BY[reason])


def _has_an_earlier_twin(memory: Memory, step: AuditStep, order: Order, day: Day) -> bool:
    """Whether another order of its kind was first in for its date, and may have been evaluated."""
    answers = step.before
    twins = [
        other for on, other in scheduled(answers) if on == day and family(other) is family(order)
    ]
    first = min(twins, key=lambda twin: precedence(answers, twin), default=order)
    return first.order_id != order.order_id and _may_be_evaluated(memory, step, first)


def _is_trumped(memory: Memory, step: AuditStep, order: Order, day: Day, by: Kind) -> bool:
    """Whether the evaluation of another order, of the kind `by`, cancels this one."""
    trump_dates = [
        date_of(other)
        for other in step.after.orders.values()
        if other.order_id != order.order_id
        and family(other) is by
        and _may_be_evaluated(memory, step, other)
    ]
    if order.kind in _LIKE_A_SWITCH:
        return any(on and on <= day for on in trump_dates)
    # A move-out that a same-day move-in spared is cancelled later, if it is still not read.
    spared_until = at_hour(memory.calendar.add(day, 5), 8)
    return family(order) is Kind.MOVE_OUT and (day in trump_dates or step.at == spared_until)
