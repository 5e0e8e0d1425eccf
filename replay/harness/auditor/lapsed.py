"""Audits the end of a loss that a retailer's usage has outlived. The rule is our choice."""

from collections.abc import Iterator
from datetime import timedelta

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, day_of
from esiledger.domain.vocabulary import Reason, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import AuditStep, date_of, holder_on

_A_WEEK = timedelta(7)
_LONGEST_CYCLE = timedelta(35)


def a_loss_lapses_after_two_cycles(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A loss is over once our monthly usage has run into a second cycle past it, and no sooner."""
    row = step.row
    for _, order in step.moves():
        if order.reason is Reason.OUTLIVED_BY_USAGE and not (row and _outlives(memory, row, order)):
            yield f"{order.order_id} lapsed, though no usage has outlived it."
    if row is None or not _is_our_next_month(memory, step, row):
        return
    for order in step.after.orders.values():
        is_a_loss = (Type.LOSS, row.addressee, order.order_id) in memory.sent
        is_awaited = order.status is Status.SCHEDULED and order.cr != row.addressee
        is_outlived = _outlives(memory, row, order) and _had_a_first_cycle(memory, row, order)
        if is_a_loss and is_awaited and is_outlived and not _was_regained(step, order):
            yield f"{order.order_id} is still awaited, though usage has outlived it."


def _outlives(memory: Memory, usage: Transaction, order: Order) -> bool:
    """Whether usage was read over a cycle after both an order's date and the first word of it."""
    heard_on = day_of(memory.opened_at.get(order.order_id, usage.at))
    last_day = max(date_of(order) or Day.min, heard_on) + _LONGEST_CYCLE
    return usage.type == Type.USAGE and usage.date is not None and usage.date > last_day


def _had_a_first_cycle(memory: Memory, usage: Transaction, order: Order) -> bool:
    """Whether that retailer's earlier monthly usage had already run well past an order's date."""
    heard_at = memory.opened_at.get(order.order_id, usage.at)
    well_past = (date_of(order) or usage.date or Day.min) + _A_WEEK
    return any(
        earlier.at > heard_at and (earlier.date or Day.min) > well_past
        for earlier in memory.rows_of(Type.USAGE)
        if (earlier.action, earlier.addressee) == ("monthly", usage.addressee)
    )


def _was_regained(step: AuditStep, loss: Order) -> bool:
    """Whether another order has begun a period since a loss, so that usage may be that order's."""
    lost_on = date_of(loss) or Day.min
    return any(period.order_id and period.start >= lost_on for period in step.after.periods)


def _is_our_next_month(memory: Memory, step: AuditStep, row: Transaction) -> bool:
    """Whether a row is plainly new monthly usage, for days that the log's retailer served."""
    is_ours = (row.type, row.action, row.addressee) == (Type.USAGE, "monthly", memory.settings.view)
    if not (is_ours and row.start_date and row.date and row.start_date < row.date <= step.today):
        return False
    for earlier in memory.rows_of(Type.USAGE):
        if earlier.action == "cancel" or (earlier.date or Day.max) >= row.date:
            return False
    return holder_on(step.after, row.date - timedelta(1)).cr == row.addressee
