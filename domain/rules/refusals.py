"""ERCOT refuses a row that the TDSP sent, so what the row did is taken back.

An 814_29 refuses an 814_28, and an 824 an 867_03 (Protocols 19.3.1(37) and (40)). The Protocols do
not say what follows. That the order then stands as it did before the row is our reading.
"""

from msgspec.structs import replace

from esiledger.domain.inference import usage
from esiledger.domain.order import Order
from esiledger.domain.rules import messages, reads
from esiledger.domain.rules.service import reopen
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import AT_THE_TDSP, Status


def obstacle_refused(state: PremiseState, row: Transaction) -> str | None:
    """ERCOT's 814_29 reject, which names the order, the 814_28 or nothing. Gives the order's id."""
    order = _order_with_obstacle(state, row.order_id)
    if order is None or (obstacle := order.obstacle) is None:
        return None
    order.obstacle, order.needs_permit = None, obstacle.needed_permit
    messages.unsend(state, order.id, Type.OBSTACLE)
    if obstacle.ended_it and order.status is Status.UNEXECUTABLE:
        order.code, order.end_confirmed, order.answered = None, False, obstacle.was_answered
        order.forwarded_at, order.ready_at = order.forwarded_at or state.now, state.now
        state.move(order, "revive")
        if order.accepted:
            state.move(order, "schedule")
        elif order.needs_permit:
            state.move(order, "await_permit")
        if obstacle.cancel_pending_for:
            order.waiting_on = obstacle.cancel_pending_for
            state.move(order, "ask_to_cancel")
    elif order.status is Status.PERMIT_PENDING and not order.needs_permit:
        state.move(order, "revive")
    return order.id


def _order_with_obstacle(state: PremiseState, named: str | None) -> Order | None:
    if named in state.orders:
        return state.orders[named]
    fitting = [
        (order.obstacle.at, order.number, order)
        for order in state.orders.values()
        if order.obstacle and named in (None, order.obstacle.id)
    ]
    return max(fitting)[-1] if fitting else None


def usage_refused(state: PremiseState, row: Transaction) -> None:
    """An 824, which names the 867_03 or its order. A CR's refuses nothing at ERCOT."""
    from_ercot = row.sender == ERCOT and row.receiver not in state.facts.crs
    if not (from_ercot and row.order_id) or row.action == "accept":
        return
    for order in state.orders.values():
        final = order.reads.final
        if final and row.order_id in (order.id, *final.ids):
            _final_refused(state, order, row.order_id)
            stand_ins = (each.reads.usage for each in state.orders.values())
            if all(it is None or it.id != row.order_id for it in stand_ins):
                return
    cancelled = state.facts.metered.cancelled
    if row.order_id not in state.orders and row.order_id not in cancelled:
        usage.cancelled(state, replace(row, type=Type.USAGE, receiver=ERCOT))
        cancelled.remove(row.order_id)  # unlike a cancelled one, it may come again with its id


def _final_refused(state: PremiseState, order: Order, named: str) -> None:
    """The latest final that was not refused stands, if there is one."""
    final = order.reads.final
    assert final
    day = final.ids.pop(named if named in final.ids else next(reversed(final.ids), ""), final.date)
    if day not in final.ids.values():
        messages.unsend(state, str(day), Type.USAGE)
        state.facts.metered.not_final(day)
    if final.ids:
        final.date = next(reversed(final.ids.values()))
    else:
        order.reads.final = None
        order.reads.timed = tuple(each for each in order.reads.timed if each != Type.USAGE)
    state.touch(order)
    if order.status in AT_THE_TDSP or order.reads.usage:
        return
    if order.status is Status.COMPLETE and (order.reads.initial or order.reads.final):
        reads.correct(state, order)
    elif order.status is Status.COMPLETE:
        order.requested_date = order.requested_date or order.scheduled_date or day
        reopen(state, order)
