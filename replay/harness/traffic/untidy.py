"""What a real market does beyond its swimlanes, and the calendar's edges.

Each function in `NAMED` plays the situation of that name in the manual. A user can leave those out,
because each needs a rule of its own in a retailer's system.
"""

from datetime import date, timedelta

from esiledger.domain.order import Order, id_as_given
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, HOUR, MINUTE, ONE_DAY, SECOND, Day, Party, at_hour
from esiledger.domain.vocabulary import OPEN, Status
from esiledger.replay.harness.history import AT_ONCE
from esiledger.replay.harness.traffic import acts, documents, reads
from esiledger.replay.harness.traffic.state import ZIP, Act, Traffic

OPENING_ENDS = "opening_ends"
ID_REUSED = "id_reused"
BACKED_OUT = "backed_out"
REPEATED_HOUR = "repeated_hour"  # Only a time's offset tells which of two reads is the later.
# An order's 867_04 comes before its final read. Users have no name for this.
FINAL_READ_LAST = "final read last"

EDGES = (
    date(2024, 2, 29),  # a leap day
    date(2025, 11, 2),  # The clocks go back.
    date(2024, 12, 31),  # the 366th day of a year, in the next year's first week
    date(2025, 3, 9),  # The clocks go forward.
    date(2025, 1, 31),  # a month's end, with a shorter month after it
    date(2025, 1, 1),
    date(2024, 3, 1),
)


def _is_quiet(traffic: Traffic) -> bool:
    """Whether no open order or CSA can get in the way, and service last changed before today."""
    premise = traffic.premise
    has_open_order = any(order.status in OPEN for order in premise.orders.values())
    changed_today = any(premise.timeline.since(traffic.today))
    return not (has_open_order or changed_today or premise.facts.csas)


def _granted(
    traffic: Traffic, type_: str, cr: Party, day: Day, order_id: str | None = None
) -> Order | None:
    """Sends a request that the TDSP accepts at once, and returns its order if that is scheduled.

    ERCOT therefore sends no reject, even if `order_id` has been used before.
    """
    order_id = order_id or traffic.new_order_id(acts.PREFIXES[type_])
    traffic.send(type_, cr, id=order_id, date=day, tdsp=traffic.tdsp, zip=ZIP)
    answer = Type.MOVE_OUT_RESPONSE if type_ == Type.MOVE_OUT else Type.TDSP_RESPONSE
    traffic.send(answer, traffic.tdsp, AT_ONCE, order_id=order_id, action="accept", date=day)
    order = next(reversed(traffic.premise.orders.values()))
    return order if order.status is Status.SCHEDULED else None


def _any_order(traffic: Traffic, day: Day) -> Order | None:
    """Schedules a switch, a move-in or a move-out for that day. A vacant premise gets a move-in."""
    holder = traffic.serving(traffic.today)
    type_ = traffic.dice.among(acts.REQUESTS) if holder else Type.MOVE_IN
    cr = holder if holder and type_ == Type.MOVE_OUT else traffic.retailer(but=holder)
    return _granted(traffic, type_, cr, day)


def _read_on_its_date(traffic: Traffic, order: Order | None) -> None:
    if order and order.date:
        acts.wait_for(traffic, order.date + ONE_DAY)
        if order.status is Status.SCHEDULED and order.date <= traffic.today:
            reads.complete(traffic, order, order.date)


def _ercot_cancels_by_hand(traffic: Traffic, order: Order, *others: Party | None) -> None:
    """Sends ERCOT's own 814_08 to every retailer that knows of an order (Guide 7.2.1)."""
    for cr in dict.fromkeys(filter(None, (order.cr, *order.told, *others))):
        traffic.send(Type.CANCEL, ERCOT, SECOND, receiver=cr, order_id=order.id, code="MAN")


def on_an_edge(traffic: Traffic, day: Day, *, corrected: bool) -> None:
    """An order is worked on an edge of the calendar, and its reads are sent on that day.

    If they are `corrected`, the first come at 01:40 and the right ones half an hour later. When the
    clocks go back, that is at 01:10.
    """
    order = _any_order(traffic, day)
    if order is None:
        return
    if corrected:
        traffic.wait_until(at_hour(day, 0) + 100 * MINUTE)
        reads.send(traffic, order, day - ONE_DAY)
        traffic.wait_until(traffic.now + 30 * MINUTE)
    else:
        traffic.wait_until(at_hour(day, 23) + 50 * MINUTE)
    reads.send(traffic, order, day)


def corrected_at_once(traffic: Traffic) -> None:
    """An order's reads are corrected within their minute, so only seconds tell the later ones."""
    day = traffic.in_days(10, 12)
    order = _any_order(traffic, day) if _is_quiet(traffic) else None
    if order is None:
        return
    traffic.wait_until(at_hour(day + ONE_DAY, 14))
    if order.status is not Status.SCHEDULED or traffic.today <= day:
        return
    traffic.pace = traffic.dice.pick(2, 8) * SECOND
    reads.send(traffic, order, day + traffic.dice.pick(ONE_DAY, -ONE_DAY))
    reads.send(traffic, order, day)
    traffic.pace = MINUTE


def final_cancelled(traffic: Traffic) -> None:
    """The TDSP cancels a final read, and the loss stands. A replacement may come days later."""
    completion = _completed_loss(traffic)
    if completion is None:
        return
    order, final = completion
    documents.cancel(traffic, final)
    documents.cancel_invoice(traffic, final)
    if final.cr and final.date and traffic.final_may_be_last and traffic.dice.below(3):
        acts.wait_for(traffic, traffic.in_days(1, 4))
        documents.send_invoice(traffic, documents.send_final(traffic, order, final.cr, final.date))


def _completed_loss(traffic: Traffic) -> tuple[Order, Transaction] | None:
    """Completes an order on a served premise, and waits some days. Returns it with its final."""
    if not (_is_quiet(traffic) and traffic.serving(traffic.today)):
        return None
    order = _any_order(traffic, traffic.in_days(10, 12))
    _read_on_its_date(traffic, order)
    final = documents.last_final(traffic, order) if order else None
    if order is None or final is None:
        return None
    acts.wait_for(traffic, traffic.in_days(2, 9))
    return order, final


def opening_ends(traffic: Traffic) -> None:
    """Opens a premise with two or three periods in a row. The last may begin in a few days."""
    dice = traffic.dice
    starts = [traffic.in_days(-300), traffic.in_days(-40, -1, 0, 3)]
    if dice.one_in(3):
        starts.insert(1, traffic.in_days(-100))
    cr: Party | None = None
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        cr = None if cr and dice.one_in(4) else traffic.retailer(but=cr)
        traffic.send(Type.OPENING, None, date=start, end_date=end, cr=cr, zip=ZIP)
    traffic.wait_until(at_hour(starts[-1] + ONE_DAY, 9))


def id_reused(traffic: Traffic) -> None:
    """A request bears the id of its sender's last order: a rejected, cancelled or complete one."""
    if not _is_quiet(traffic):
        return
    cr = traffic.retailer(but=traffic.serving(traffic.today))
    first = traffic.dice.pick(_rejected, _withdrawn, _moved_in, _moved_in)(traffic, cr)
    if first is None or first.status in OPEN:
        return
    acts.hours_pass(traffic)
    type_ = Type.MOVE_IN
    day = traffic.in_days(8, 12)
    if first.status is Status.COMPLETE:
        type_ = traffic.dice.pick(Type.MOVE_OUT, Type.MOVE_OUT, Type.MOVE_IN)
    elif first.date and traffic.dice.below(2):
        day = first.date
    _read_on_its_date(traffic, _granted(traffic, type_, cr, day, id_as_given(first.id)))


def _rejected(traffic: Traffic, cr: Party) -> Order | None:
    order_id = traffic.new_order_id("MI")
    traffic.send(Type.MOVE_IN, cr, id=order_id, date=traffic.in_days(10), zip=acts.WRONG_ZIP)
    return traffic.premise.orders.get(order_id)


def _withdrawn(traffic: Traffic, cr: Party) -> Order | None:
    order = _granted(traffic, Type.MOVE_IN, cr, traffic.in_days(14))
    if order:
        _cancel_is_accepted(traffic, order)
    return order


def _moved_in(traffic: Traffic, cr: Party) -> Order | None:
    order = _granted(traffic, Type.MOVE_IN, cr, traffic.in_days(7))
    _read_on_its_date(traffic, order)
    return order


def _cancel_is_accepted(traffic: Traffic, order: Order) -> None:
    acts.cancel(traffic, order)
    if order.status is Status.CANCEL_PENDING:
        traffic.send(Type.CANCEL_RESPONSE, traffic.tdsp, order_id=order.id, action="accept")


def backed_out(traffic: Traffic) -> None:
    """ERCOT cancels a complete order and the TDSP cancels its final read, in either order."""
    completion = _completed_loss(traffic)
    if completion is None:
        return
    order, final = completion
    ercot_is_first = traffic.dice.one_in(3)
    if ercot_is_first:
        _ercot_cancels_by_hand(traffic, order, final.cr)
        acts.hours_pass(traffic)
    documents.cancel(traffic, final)
    documents.cancel_invoice(traffic, final)
    if not ercot_is_first:
        acts.hours_pass(traffic)
        _ercot_cancels_by_hand(traffic, order, final.cr)


def read_after_cancel(traffic: Traffic) -> None:
    """An order is cancelled, by its retailer or by ERCOT, and the TDSP reads the meter anyway."""
    day = traffic.in_days(10, 12)
    order = _any_order(traffic, day) if _is_quiet(traffic) else None
    if order is None:
        return
    if traffic.serving(day) in (None, order.cr) and traffic.dice.below(2):
        _cancel_is_accepted(traffic, order)
    else:
        # The retailer that would lose the premise has had its notice by then.
        traffic.wait_until(traffic.settings.calendar.morning(day, -1) + HOUR)
        _ercot_cancels_by_hand(traffic, order)
    acts.wait_for(traffic, day + ONE_DAY)
    if order.status is Status.CANCELLED and day <= traffic.today:
        reads.send(traffic, order, day)


def in_and_out(traffic: Traffic) -> None:
    """A retailer that did not serve the day before moves in and moves out on one day."""
    if not _is_quiet(traffic):
        return
    cr = traffic.retailer(but=traffic.serving(traffic.today))
    day = traffic.settings.calendar.shift(traffic.today + timedelta(7), 1)
    move_in = _granted(traffic, Type.MOVE_IN, cr, day)
    traffic.wait_until(at_hour(day, 9))
    if move_in is None or move_in.status is not Status.SCHEDULED or traffic.today != day:
        return
    reads.send(traffic, move_in, day)
    move_out_id = traffic.new_order_id("MO")
    _granted(traffic, Type.MOVE_OUT, cr, day, move_out_id)
    traffic.send(
        Type.USAGE, traffic.tdsp, AT_ONCE, id=traffic.new_id("U"), order_id=move_out_id,
        action="final", start_date=day, date=day, cr=cr, kwh="0",
    )  # fmt: skip


def retired(traffic: Traffic) -> None:
    """ERCOT tells the last retailer of a vacant premise that its ESI ID is retired."""
    earlier = (change.cr for change in traffic.premise.timeline.up_to(traffic.today))
    last_cr = next(filter(None, earlier), None)
    if last_cr and _is_quiet(traffic) and not traffic.serving(traffic.today):
        traffic.send(Type.MAINTENANCE, ERCOT, receiver=last_cr, action="retire", date=traffic.today)


# An opening that ends is not here, since it can only be a premise's first situation.
NAMED: dict[str, Act] = {
    ID_REUSED: id_reused,
    BACKED_OUT: backed_out,
    "read_after_cancel": read_after_cancel,
    "in_and_out": in_and_out,
}
# The manual says what these mean to a retailer, and not what a registry should make of them.
FOR_RETAILERS_ONLY = frozenset({OPENING_ENDS, FINAL_READ_LAST, REPEATED_HOUR, *NAMED})
