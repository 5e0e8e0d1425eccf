"""Audits Day 0 of a mass transition (Guide 7.11.1.2 and 7.11.1.4.1 of 2026).

Day 0 is when ERCOT sends the 814_03 that takes a premise from a CR in default, the *defaulter*.
"""

from collections.abc import Iterator
from datetime import timedelta

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, Kind, Reason, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import AuditStep, date_of, expected_holder, holder_after


def _new_mass_transition(step: AuditStep) -> Order | None:
    """The mass transition that this step is the first to show."""
    for order in step.revised.values():
        was = step.before.orders.get(order.order_id)
        if order.kind is Kind.MASS_TRANSITION and not (was and was.kind is order.kind):
            return order
    return None


def _is_day_zero(step: AuditStep) -> bool:
    return step.row is not None and step.row.type == Type.ENROLMENT


def _defaulter(step: AuditStep, transition: Order) -> str | None:
    """The CR that loses the premise by this transition, or None if the answers leave a doubt."""
    if not _is_day_zero(step):
        return None
    day_before = (date_of(transition) or Day.max) - ONE_DAY
    holder = expected_holder(step.before, min(step.today, day_before))
    return holder.cr if holder and holder.cr != transition.cr else None


def pending_orders_are_cleared(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A mass transition cancels the orders that the Guide says. An acquisition cancels none."""
    transition = _new_mass_transition(step) if _is_day_zero(step) else None
    for order_id, was in step.before.orders.items():
        now = step.after.orders[order_id]
        cancelled = now.reason is Reason.MASS_TRANSITION and was.status in OPEN
        expected = _should_be_cancelled(memory, step, transition, was) if transition else False
        if expected is not None and expected != cancelled:
            yield f"{order_id} was {was.status}, and a mass transition left it {now.status}."


def _should_be_cancelled(
    memory: Memory, step: AuditStep, transition: Order, order: Order
) -> bool | None:
    """Whether Day 0 cancels this order. None if the auditor cannot tell."""
    if order.order_id == transition.order_id or order.status not in OPEN:
        return False
    if transition.status not in OPEN:
        return None
    if order.status is Status.CANCEL_PENDING:
        return True
    defaulter = _defaulter(step, transition)
    if defaulter is None:
        return None
    day = Day.max  # An order that is not scheduled counts as later than any date.
    if order.status is Status.SCHEDULED and order.scheduled_date:
        day = order.scheduled_date
    if holder_after(order).cr == defaulter:
        return day > step.today
    transition_day = date_of(transition) or step.today + timedelta(2)
    is_defaulters_move_out = order.kind in MOVE_OUTS and order.cr == defaulter
    return is_defaulters_move_out and day > memory.calendar.add(transition_day, 2)


def follow_default(memory: Memory, step: AuditStep) -> None:
    """Lifts every switch hold and ends the defaulter's CSAs, when a mass transition begins."""
    if (transition := _new_mass_transition(step)) is None:
        return
    memory.switch_holds.clear()
    defaulter = _defaulter(step, transition)
    if defaulter is None and (memory.active_csa or memory.pending_csas):
        memory.overruled.add(Type.CSA)  # Any of them may be the defaulter's.
    memory.pending_csas = [csa for csa in memory.pending_csas if csa.holder != defaulter]
    if memory.active_csa and memory.active_csa.holder == defaulter:
        memory.active_csa = None
