"""How the TDSP of an orderly market completes an order, and corrects itself.

It reads only on a date that leaves every retailer able to tell, from its own rows, which days are
its own. So it never works an order behind a later change of service, and never gives a retailer
a premise that it loses on the same date to an order that it has not heard of.
"""

from datetime import timedelta
from operator import attrgetter

from esiledger.domain.order import Order, id_as_given
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.vocabulary import MOVE_OUTS, Kind
from esiledger.replay.harness.traffic import documents
from esiledger.replay.harness.traffic.state import Traffic


def date_of_work(traffic: Traffic, order: Order) -> Day:
    """Picks the day of an order's work: often not its own date, but not before its request."""
    assert order.date
    day = order.date + timedelta(traffic.dice.pick(0, 0, 0, 0, 1, -1, 2, 3))
    return order.date if order.backdated or day < day_of(order.opened_at) else day


def complete(traffic: Traffic, order: Order, day: Day) -> None:
    """Sends an order's reads for that date, or an 814_28 if it cannot be worked then."""
    if _can_be_worked(traffic, order, day):
        send(traffic, order, day)
    else:
        traffic.send(
            Type.OBSTACLE, traffic.tdsp, order_id=order.id, action="unexecutable", code="T024"
        )


def correct(traffic: Traffic, order: Order) -> None:
    """Both reads are sent again, mostly with another date. The old final may be cancelled first.

    The date stays between the orders on either side, and after the last monthly bill.
    """
    if not (order.date and (order.reads.initial or order.reads.final)):
        return
    if _has_lost_its_id(traffic, order):
        return
    day = order.date + timedelta(traffic.dice.pick(1, -1, 2, -3, 0))
    first, last = sorted((day, order.date))
    changes = traffic.premise.timeline.since(first)
    crosses_another = any(change.order_id != order.id and change.date <= last for change in changes)
    billed = any(row.action == "monthly" and row.date and row.date >= first for row in traffic.rows)
    if billed or day > traffic.today or crosses_another:
        return
    if old := documents.last_final(traffic, order):
        documents.cancel_invoice(traffic, old)
        if traffic.dice.below(2):
            documents.cancel(traffic, old)
    send(traffic, order, day)


def _has_lost_its_id(traffic: Traffic, order: Order) -> bool:
    """Whether a later order has the same id, and so would be the one that a new row names."""
    given = id_as_given(order.id)
    orders = traffic.premise.orders.values()
    return any(id_as_given(later.id) == given for later in orders if later.number > order.number)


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


def send(traffic: Traffic, order: Order, day: Day) -> None:
    """Sends the final read to the CR that leaves, and the 867_04 to the one that gains.

    The final invoice mostly follows.
    """
    leaving = traffic.serving(min(day, order.effective_date or day) - ONE_DAY)
    gain_is_first = traffic.final_may_be_last and traffic.dice.one_in(3)
    if gain_is_first:
        _send_initial(traffic, order, day)
    final = documents.send_final(traffic, order, leaving, day) if leaving else None
    if not gain_is_first:
        _send_initial(traffic, order, day)
    if final and traffic.dice.below(3):
        documents.send_invoice(traffic, final)


def _send_initial(traffic: Traffic, order: Order, day: Day) -> None:
    if order.kind is not Kind.MOVE_OUT:
        traffic.send(
            Type.INITIAL_READ, traffic.tdsp, id=traffic.new_id("IR"), order_id=order.id, date=day,
            cr=order.gaining_cr,
        )  # fmt: skip
