"""Says which of two orders that completed on one date stands.

The usual order is switch, move-out, move-in. The exception is our choice: a CR that only moved in
that day, and moved out again, ends up out.
"""

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import Kind, Service
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.evidence import is_read_for
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import (
    AuditStep,
    family,
    holder_after,
    period_on,
    precedence,
)


def outranks(memory: Memory, step: AuditStep, order: Order, other: Order) -> bool:
    """Whether an order surely comes after another that completed on the same date."""
    if order == other or _is_out_again(memory, step, other, order) is not False:
        return False
    if _is_out_again(memory, step, order, other):
        return True
    return precedence(step.after, other) < precedence(step.after, order)


def _is_out_again(memory: Memory, step: AuditStep, order: Order, other: Order) -> bool | None:
    """Whether an order ends the service that another began that day. None if it may."""
    day = order.effective_date
    assert day
    same_day = [third for third in step.after.orders.values() if third.effective_date == day]
    if any(third.kind is Kind.UNKNOWN or third.cr is None for third in same_day):
        return None
    usage = (row for row in memory.rows_through(step) if row.type == Type.USAGE)
    finals = [row for row in usage if is_read_for(row, order)]
    if not _may_end_a_gain(order, finals, same_day):
        return False
    is_in_and_out = (family(order), other.kind, other.cr) == (Kind.MOVE_OUT, Kind.MOVE_IN, order.cr)
    if not is_in_and_out or len(same_day) > 2:
        return None
    return _had_only_moved_in(step, order, other, finals, day)


def _may_end_a_gain(order: Order, finals: list[Transaction], same_day: list[Order]) -> bool:
    """Whether a CR that leaves by an order is one that another order brought in that day."""
    leavers: set[str] = {final.addressee for final in finals if final.addressee}
    if family(order) is Kind.MOVE_OUT and order.cr:
        leavers.add(order.cr)
    return any(holder_after(other).cr in leavers for other in same_day if other != order)


def _had_only_moved_in(
    step: AuditStep, move_out: Order, move_in: Order, finals: list[Transaction], day: Day
) -> bool | None:
    """Whether the CR did not serve on the day before. None if the auditor cannot tell.

    That is settled as the second of the two orders completes, by what is known then.
    """
    if [order for _, order in step.moves()] not in ([move_out], [move_in]):
        return None
    if any(final.start_date and final.start_date < day for final in finals):
        return None  # Its final read says that the CR served before.
    day_before = period_on(step.before, day - ONE_DAY)
    if day_before is None or day_before.state is Service.UNKNOWN:
        return None
    if day_before.cr != move_out.cr:
        return True
    return False if day_before.order_id else None
