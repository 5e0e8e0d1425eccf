"""Audits what is made of an order's id that is used again. The rules for it are our choice.

The ledger calls the second order with the id MI "MI~2". The other checks follow an order by its
name, so each step's row has the name of the order that the ledger took it for. The checks here
judge whether there should be a second order at all.
"""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.vocabulary import Kind, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.memory import Memory, is_request
from esiledger.replay.harness.auditor.steps import Answers, AuditStep, family

_ASKS_FOR = {Type.SWITCH: Kind.SWITCH, Type.MOVE_IN: Kind.MOVE_IN, Type.MOVE_OUT: Kind.MOVE_OUT}
_DAYS_APART = 7  # a read that is no further than this from its order's may only correct it


def _id_as_given(name: str) -> str:
    return name.partition("~")[0]


def namesakes(answers: Answers, name: str | None) -> list[Order]:
    """The orders that have had the same id as the one with this name, the oldest first."""
    given = _id_as_given(name or "")
    return [order for order in answers.orders.values() if _id_as_given(order.order_id) == given]


def a_used_id_opens_an_order(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A participant's request under a used id is a new order, unless it asks for the same again.

    After a reject it is a new order even then.
    """
    row = step.row
    if row is None or not is_request(row) or row.id is None:
        return
    earlier = namesakes(step.before, row.id)
    if len(earlier) != 1:
        return
    [old] = earlier
    first = memory.requests.get(old.order_id)
    if first is None or (first.type != row.type and family(old) is _ASKS_FOR[row.type]):
        return  # It may be the first order's own request, which has come late.
    is_new = len(namesakes(step.after, row.id)) > 1
    asks_the_same = (row.type, row.date, row.requester) == (first.type, first.date, first.requester)
    if old.status is Status.COMPLETE and asks_the_same and is_new:
        yield f"{row.id} is a new order, though it only repeats {old.order_id}."
    is_for_another = _is_for_another(memory, row, first, old)
    if not is_new and (old.status is Status.REJECTED or is_for_another):
        yield f"The request was taken for the {old.status} order {old.order_id}."


def _is_for_another(memory: Memory, row: Transaction, first: Transaction, old: Order) -> bool:
    """Whether a request is for another kind, retailer or date than a completed order."""
    if old.status is not Status.COMPLETE:
        return False
    dates = (None, first.date, old.effective_date, *memory.dates_had[old.order_id])
    has_another_date = first.date is not None and row.date not in dates
    return has_another_date or (row.type, row.requester) != (first.type, first.requester)


def a_second_orders_read_spares_the_first(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A completed order does not move to the date that a later request under its id asked for."""
    for name, order in step.revised.items():
        was = step.before.orders.get(name)
        if was is None or was.status is not Status.COMPLETE or name not in memory.requests:
            continue
        if not (was.effective_date and order.effective_date):
            continue
        since = memory.rows[memory.rows_at_completion[name] :]
        asked_for = {row.date for row in since if is_request(row) and row.id == name}
        days_moved = abs((order.effective_date - was.effective_date).days)
        if order.effective_date in asked_for - {was.requested_date} and days_moved > _DAYS_APART:
            yield f"{name} moved to {order.effective_date}, which is a later request's date."


def a_duplicate_opens_no_order(memory: Memory, step: AuditStep) -> Iterator[str]:
    """ERCOT opens no order for a request that has the id of an earlier request."""
    row = step.row
    if row is None or not is_request(row) or row.id is None or row.id in step.before.orders:
        return
    if _id_as_given(row.id) in memory.requests:
        yield f"{row.id} was opened by a request that is a duplicate."
