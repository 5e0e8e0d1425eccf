"""How the TDSP of an orderly market completes an order, and corrects itself.

It reads only on a date that leaves every retailer able to tell, from its own rows, which days are
its own. So it never works an order behind a later change of service, and never gives a retailer
a premise that it loses on the same date to an order that it has not heard of.
"""

from datetime import timedelta
from operator import attrgetter

from esiledger.domain.order import Order
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.vocabulary import MOVE_OUTS, Kind
from esiledger.replay.harness.traffic.state import TDSP, Traffic


def date_of_work(traffic: Traffic, order: Order) -> Day:
    """Picks the day of an order's work: often not its own date, but not before its request."""
    assert order.date
    day = order.date + timedelta(traffic.dice.pick(0, 0, 0, 0, 1, -1, 2, 3))
    return order.date if order.backdated or day < day_of(order.opened_at) else day


def complete(traffic: Traffic, order: Order, day: Day) -> None:
    """Sends an order's reads for that date, or an 814_28 if it cannot be worked then."""
    if _can_be_worked(traffic, order, day):
        _send(traffic, order, day)
    else:
        traffic.send(Type.OBSTACLE, TDSP, order_id=order.id, action="unexecutable", code="T024")


def correct(traffic: Traffic, order: Order) -> None:
    """Both reads are sent again with another date. The old final may be cancelled first.

    The date stays between the orders on either side, and after the last monthly bill.
    """
    if not (order.date and (order.reads.initial or order.reads.final)):
        return
    day = order.date + timedelta(traffic.dice.pick(1, -1, 2, -3))
    first, last = sorted((day, order.date))
    changes = traffic.premise.timeline.since(first)
    crosses_another = any(change.order_id != order.id and change.date <= last for change in changes)
    billed = any(
        row.type == Type.INVOICE and row.date and row.date >= first for row in traffic.rows
    )
    if billed or day > traffic.today or crosses_another:
        return
    finals = [row for row in traffic.rows if (row.order_id, row.action) == (order.id, "final")]
    if finals and traffic.dice.below(2):
        old = finals[-1]
        traffic.send(Type.USAGE, TDSP, order_id=old.id, action="cancel", date=old.date, cr=old.cr)
    _send(traffic, order, day)


def _can_be_worked(traffic: Traffic, order: Order, day: Day) -> bool:
    """Whether working an order on that date leaves each retailer able to tell its own days."""
    premise = traffic.premise
    leaving = traffic.serving(day - ONE_DAY)
    if order.kind in MOVE_OUTS and leaving != order.cr:
        return False
    changes_since = list(premise.timeline.since(day))
    if not changes_since:
        return True
    # It may share its date with one other order, of another rank, if the leaving CR knows of both.
    other = premise.orders.get(changes_since[0].order_id or "")
    if len(changes_since) > 1 or other is None or other.date != day or other.rank == order.rank:
        return False
    first, last = sorted((order, other), key=attrgetter("rank"))
    knows_both = all(leaving in (worked.cr, *worked.told) for worked in (first, last))
    return knows_both and first.gaining_cr in (None, leaving, last.gaining_cr)


def _send(traffic: Traffic, order: Order, day: Day) -> None:
    """Sends the final read to the CR that leaves, and the 867_04 to the one that gains."""
    if leaving := traffic.serving(min(day, order.effective_date or day) - ONE_DAY):
        usage_id = traffic.new_id("U")
        traffic.send(
            Type.USAGE, TDSP, id=usage_id, order_id=order.id, action="final", date=day, cr=leaving
        )
    if order.kind is not Kind.MOVE_OUT:
        traffic.send(Type.INITIAL_READ, TDSP, order_id=order.id, date=day, cr=order.gaining_cr)
