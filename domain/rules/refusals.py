"""ERCOT refuses a row that the TDSP sent, so what the row did is taken back.

An 814_29 refuses an 814_28, and an 824 an 867_03 (Protocols 19.3.1(37) and (40)). The Protocols do
not say what follows. That the order then stands as it did before the row is our reading.
"""

from esiledger.domain.order import Obstacle, Order
from esiledger.domain.rules import conduct, messages, reads
from esiledger.domain.rules.service import reopen
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import Status


def obstacle_refused(state: PremiseState, row: Transaction) -> str | None:
    """Takes back the 814_28 that ERCOT's 814_29 rejects, and returns the id of its order."""
    order = _order_with_obstacle(state, row.order_id)
    if order is None or order.obstacle is None:
        return None
    obstacle = order.obstacle
    order.obstacle = None
    order.needs_permit = obstacle.needed_permit
    messages.unsend(state, order.id, Type.OBSTACLE)
    if obstacle.ended_it and order.status is Status.UNEXECUTABLE:
        _put_back(state, order, obstacle)
    elif order.status is Status.PERMIT_PENDING and not order.needs_permit:
        state.move(order, "revive")
    return order.id


def _put_back(state: PremiseState, order: Order, obstacle: Obstacle) -> None:
    """Takes an unexecutable order back to the status that it had before the obstacle."""
    conduct.excuse_second_move_out(state, order)
    order.code = None
    order.end_confirmed = False
    order.answered = obstacle.was_answered
    order.forwarded_at = order.forwarded_at or state.now
    order.ready_at = state.now
    state.move(order, "revive")
    if order.accepted:
        state.move(order, "schedule")
    elif order.needs_permit:
        state.move(order, "await_permit")
    if obstacle.cancel_pending_for:
        order.waiting_on = obstacle.cancel_pending_for
        state.move(order, "ask_to_cancel")


def _order_with_obstacle(state: PremiseState, named: str | None) -> Order | None:
    """The order that has that id or that 814_28. With no name, the one with the latest 814_28."""
    if named in state.orders:
        return state.orders[named]
    fitting = [
        (order.obstacle.at, order.number, order)
        for order in state.orders.values()
        if order.obstacle and named in (None, order.obstacle.id)
    ]
    return max(fitting)[-1] if fitting else None


def usage_refused(state: PremiseState, row: Transaction) -> None:
    """Takes back the final read that ERCOT's 824 names, by its id or its order's.

    A CR's 824 undoes no read. Either one takes back the usage itself, as `documents` says.
    """
    from_ercot = row.sender == ERCOT and row.receiver not in state.facts.crs
    named = row.order_id
    if not from_ercot or not named or row.action == "accept":
        return
    for order in state.orders.values():
        final = order.reads.final
        if final and named in (order.id, *final.ids):
            _final_refused(state, order, named)
            return


def _final_refused(state: PremiseState, order: Order, named: str) -> None:
    """Takes a final read from its order, which reopens if no other read is left to complete it."""
    day = _take_final(state, order, named)
    state.touch(order)
    if order.status is not Status.COMPLETE or order.reads.usage:
        return
    if order.reads.initial or order.reads.final:
        reads.correct(state, order)
    else:
        order.requested_date = order.requested_date or order.scheduled_date or day
        reopen(state, order)


def _take_final(state: PremiseState, order: Order, named: str) -> Day:
    """Removes the final with that id, or else the latest, and returns its date.

    The latest final that is left stands, if there is one.
    """
    final = order.reads.final
    assert final
    refused_id = named if named in final.ids else next(reversed(final.ids), "")
    day = final.ids.pop(refused_id, final.date)
    if day not in final.ids.values():
        messages.unsend(state, str(day), Type.USAGE)  # a read waits under its date
        state.facts.metered.not_final(day)
    if final.ids:
        final.date = next(reversed(final.ids.values()))
    else:
        order.reads.final = None
        order.reads.timed = tuple(type_ for type_ in order.reads.timed if type_ != Type.USAGE)
    return day
