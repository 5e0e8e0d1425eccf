"""Audits the undoing of a completed order. It takes ERCOT's cancel and a cancel of the final read.

The market's documents say only that ERCOT cancels by hand (Guide 7.2.1). The rest is our choice.
"""

from collections.abc import Iterator, Sequence

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.evidence import is_cancel_of_usage
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import AuditStep, holder_after


def may_be_backed_out(memory: Memory, step: AuditStep, order: Order) -> bool:
    """Whether the step's row is the second of the two cancels, or usage that settles one alone."""
    row = step.row
    if row is None:
        return False
    rows = [*memory.rows, row]
    ercot_cancelled = any(_may_cancel(seen, order) for seen in rows)
    usage_cancelled = any(map(is_cancel_of_usage, rows))
    was_cancelled_first = any(
        is_cancel_of_usage(seen) and row.id and seen.order_id == row.id for seen in rows
    )
    if (
        _may_cancel(row, order)
        or is_cancel_of_usage(row)
        or (was_cancelled_first and ercot_cancelled)
    ):
        return ercot_cancelled and usage_cancelled
    return (ercot_cancelled or usage_cancelled) and _shows_it_undone(row, order)


def _shows_it_undone(row: Transaction, order: Order) -> bool:
    """Whether a row is usage past the order's date, for another CR than the order brought in."""
    if row.type != Type.USAGE or row.date is None or order.effective_date is None:
        return False
    is_the_gainers = row.addressee is not None and row.addressee == holder_after(order).cr
    return row.date > order.effective_date and not is_the_gainers


def _may_cancel(row: Transaction, order: Order) -> bool:
    """Whether a row may be ERCOT's cancel of the order. One with no sender may be anybody's."""
    is_ercots = row.type == Type.CANCEL and row.sender in (ERCOT, None)
    return is_ercots and row.order_id in (None, order.order_id)


def both_halves_back_an_order_out(memory: Memory, step: AuditStep) -> Iterator[str]:
    """No order stays complete once ERCOT has cancelled it and its one final is cancelled."""
    row = step.row
    if row is None or not (row.type == Type.CANCEL or is_cancel_of_usage(row)):
        return
    for order_id, order in step.after.orders.items():
        if order.status is not Status.COMPLETE or order_id not in memory.rows_at_completion:
            continue
        rows = [*memory.rows, row]
        since = rows[memory.rows_at_completion[order_id] :]
        ercots_cancels = [
            seen for seen in since if _may_cancel(seen, order) and seen.sender and seen.order_id
        ]
        if _nothing_speaks_for_it(order, rows, since) and ercots_cancels:
            yield f"{order_id} is still complete, though it and its final read are cancelled."


def _nothing_speaks_for_it(
    order: Order, rows: Sequence[Transaction], since: Sequence[Transaction]
) -> bool:
    """Whether the order's only final was cancelled after it completed, and no usage came since."""
    finals = [row for row in rows if (row.action, row.order_id) == ("final", order.order_id)]
    if len({final.id for final in finals}) != 1 or finals[0].id is None:
        return False
    usage = [row for row in since if row.type == Type.USAGE and row not in finals]
    are_its_cancels = [is_cancel_of_usage(row) and row.order_id == finals[0].id for row in usage]
    return bool(usage) and all(are_its_cancels)
