"""Situations in which the record takes something back, says it again, or meets a list.

Like those in `situations`, each only lines acts up, and leaves the ending to the dice. No orderly
market plays them, so a user's own system is never asked about them.
"""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.transaction import AccountStatus, InvoiceKind, ListSource, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Party
from esiledger.domain.vocabulary import Status
from esiledger.replay.harness.traffic import acts, situations
from esiledger.replay.harness.traffic.state import TDSP, ZIP, Traffic


def _worked_order(traffic: Traffic) -> Order | None:
    """Plays an order through to its reads, and returns it if it completed."""
    order = situations.scheduled_order(traffic)
    acts.read_meter(traffic, order)
    return order if order and order.status is Status.COMPLETE else None


def _cancel_document(traffic: Traffic, document: Transaction) -> None:
    """Cancels usage or an invoice, now and then by its id alone."""
    period = {"start_date": document.start_date, "date": document.date, "cr": document.cr}
    traffic.send(
        document.type, TDSP, receiver=document.receiver, id=traffic.new_id("X"),
        order_id=document.id, action="cancel", **({} if traffic.dice.one_in(3) else period),
    )  # fmt: skip


def _final_is_cancelled(traffic: Traffic, order: Order) -> None:
    finals = [row for row in traffic.rows if (row.order_id, row.action) == (order.id, "final")]
    if finals:
        _cancel_document(traffic, finals[-1])


def _ercot_cancels(traffic: Traffic, order: Order) -> None:
    loser = traffic.serving((order.date or traffic.today) - ONE_DAY)
    for cr in dict.fromkeys(filter(None, (order.cr, loser))):
        traffic.send(Type.CANCEL, ERCOT, receiver=cr, order_id=order.id, code="A13")


def backed_out(traffic: Traffic) -> None:
    """ERCOT cancels a completed order, or its final read is cancelled, or both (Guide 7.2.1)."""
    order = _worked_order(traffic)
    if order is None:
        return
    both = (_final_is_cancelled, _ercot_cancels)
    for half in traffic.dice.pick(both, both[::-1], both, both[::-1], both[:1], both[1:]):
        traffic.dice.among((acts.hours_pass, acts.days_pass))(traffic)
        half(traffic, order)
        if traffic.dice.one_in(4):
            traffic.dice.among((acts.bill, acts.correct_read))(traffic)


def id_is_used_again(traffic: Traffic) -> None:
    """A request bears the id of one that was rejected or completed, and is then worked."""
    dice = traffic.dice
    acts.read_meter(traffic, situations.scheduled_order(traffic))
    requests = [row for row in traffic.rows if row.type in acts.REQUESTS and row.sender != ERCOT]
    first = dice.among(requests[::-1])
    acts.days_pass(traffic)
    type_ = dice.pick(first.type, first.type, *acts.REQUESTS)
    day = dice.pick(traffic.service_date(), first.date)
    cr = traffic.retailer(usually=first.sender)
    traffic.send(type_, cr, id=first.id, date=day, tdsp=TDSP, zip=ZIP)
    if day and not dice.one_in(4):
        _worked_whatever_ercot_said(traffic, type_, first.id, cr, day)


def _worked_whatever_ercot_said(
    traffic: Traffic, type_: str, order_id: str | None, cr: Party, day: Day
) -> None:
    """The TDSP accepts a request and reads the meter, even if the rules have refused it."""
    moves_out = type_ == Type.MOVE_OUT
    response = Type.MOVE_OUT_RESPONSE if moves_out else Type.TDSP_RESPONSE
    traffic.send(response, TDSP, order_id=order_id, action="accept", date=day)
    acts.wait_for(traffic, day + ONE_DAY)
    if day > traffic.today:
        return
    if moves_out:
        row_id = traffic.new_id("U")
        traffic.send(
            Type.USAGE, TDSP, id=row_id, order_id=order_id, action="final", date=day, cr=cr
        )
    else:
        traffic.send(Type.INITIAL_READ, TDSP, order_id=order_id, date=day, cr=cr)


def in_and_out_on_one_day(traffic: Traffic) -> None:
    """One retailer's move-in and move-out are both worked for one date, in either order."""
    cr = traffic.retailer()
    day = traffic.today
    types = [Type.MOVE_IN, Type.MOVE_OUT]
    for type_ in types[::-1] if traffic.dice.one_in(3) else types:
        order = acts.request(traffic, type_, cr, day)
        if order:
            _worked_whatever_ercot_said(traffic, type_, order.id, cr, day)


def read_has_a_wrong_date(traffic: Traffic) -> None:
    """An order's 867_04 is dated months or a year out. The right one may follow."""
    order = traffic.dice.pick(acts.move_in, acts.switch)(traffic)
    acts.answer_request(traffic, order)
    if order and order.date:
        acts.wait_for(traffic, order.date + ONE_DAY)
        day = order.date - timedelta(traffic.dice.pick(365, 30, 31, 100))
        traffic.send(Type.INITIAL_READ, TDSP, order_id=order.id, date=day, cr=order.cr)
        if traffic.dice.below(2):
            acts.read_meter(traffic, order)


def cancel_comes_too_late(traffic: Traffic) -> None:
    """The TDSP refuses ERCOT's cancel of a move-out, perhaps as already worked, and reads it."""
    order = acts.move_out(traffic)
    acts.answer_request(traffic, order)
    if order is None or order.date is None or order.status is not Status.SCHEDULED:
        return
    day = order.date
    acts.wait_for(traffic, day)
    for receiver in filter(None, (TDSP, order.cr)):
        traffic.send(Type.CANCEL, ERCOT, receiver=receiver, order_id=order.id)
    code = traffic.dice.pick("A78", "A78", "A13")
    traffic.send(Type.CANCEL_RESPONSE, TDSP, order_id=order.id, action="reject", code=code)
    row_id = traffic.new_id("U")
    traffic.send(
        Type.USAGE, TDSP, id=row_id, order_id=order.id, action="final", date=day, cr=order.cr
    )


def retire_is_accepted(traffic: Traffic) -> None:
    """ERCOT accepts the retirement of a premise, even one that seems to be served."""
    row_id = traffic.new_id("REG")
    traffic.send(Type.MAINTENANCE, TDSP, id=row_id, action="retire", date=traffic.today)
    traffic.send(Type.MAINTENANCE_RESPONSE, ERCOT, receiver=TDSP, order_id=row_id, action="accept")


def notice_is_outlived(traffic: Traffic) -> None:
    """A scheduled order is never read, and the monthly usage runs on."""
    situations.scheduled_order(traffic)
    for _ in range(3):
        acts.wait_for(traffic, traffic.in_days(31))
        acts.bill(traffic)


def document_is_replaced(traffic: Traffic) -> None:
    """Usage or an invoice is cancelled or rejected, and may be sent again. A fee may follow."""
    dice = traffic.dice
    acts.bill(traffic)
    monthly = [row for row in traffic.rows if row.action == "monthly"]
    if not monthly:
        return
    old = dice.among(monthly[::-1])
    acts.hours_pass(traffic)
    if dice.below(2):
        _cancel_document(traffic, old)
    elif dice.below(2):
        sender = dice.pick(old.addressee, ERCOT)
        traffic.send(Type.REFUSAL, sender, receiver=TDSP, order_id=old.id, action="reject")
    if dice.below(3):
        traffic.send(
            old.type, TDSP, receiver=old.receiver, id=traffic.new_id("R"), action=old.action,
            order_id=dice.pick(None, old.id), start_date=old.start_date, date=old.date,
            cr=old.cr and traffic.retailer(usually=old.cr), kwh=old.kwh, amount=old.amount,
        )  # fmt: skip
    if dice.one_in(3):
        traffic.send(
            Type.INVOICE, TDSP, receiver=traffic.retailer(usually=old.addressee),
            id=traffic.new_id("FEE"), start_date=old.start_date, date=old.date, amount="12.50",
            invoice_kind=dice.among(list(InvoiceKind)).value,
        )  # fmt: skip


def usage_completes_and_falls(traffic: Traffic) -> None:
    """A gain's read is lost, and the usage that stands in for it is taken back, or already was."""
    dice = traffic.dice
    order = dice.pick(acts.switch, acts.move_in)(traffic)
    acts.answer_request(traffic, order)
    if order is None or order.date is None:
        return
    acts.wait_for(traffic, order.date + timedelta(20))
    usage_id = traffic.new_id("U")
    month = {"action": "monthly", "start_date": order.date, "date": traffic.today}
    if dice.one_in(4):
        traffic.send(Type.USAGE, TDSP, order_id=usage_id, action="cancel")
    usage = traffic.send(Type.USAGE, TDSP, id=usage_id, cr=order.cr, **month)
    acts.hours_pass(traffic)
    if dice.one_in(3):
        _cancel_document(traffic, usage)
    elif dice.below(2):
        traffic.send(Type.REFUSAL, ERCOT, receiver=TDSP, order_id=usage_id, action="reject")
    else:
        cr = traffic.retailer(but=order.cr)
        traffic.send(Type.USAGE, TDSP, id=traffic.new_id("U"), order_id=usage_id, cr=cr, **month)


def issue_is_closed(traffic: Traffic) -> None:
    """MarkeTrak closes an issue, which says nothing of how it ended. A return may be under way."""
    gain = _worked_order(traffic)
    loser = traffic.serving(gain.date - ONE_DAY) if gain and gain.date else None
    if gain is None or gain.date is None or loser is None:
        return
    acts.days_pass(traffic)
    issue = {"id": traffic.new_id("MT"), "order_id": gain.id, "kind": "inadvertent_losing"}
    traffic.send(Type.MARKETRAK, loser, action="submit", **issue)
    if traffic.dice.one_in(3):
        traffic.send(Type.MARKETRAK, gain.cr, action="agree", **issue)
    back = None
    if traffic.dice.below(2):
        back = acts.request(traffic, Type.MOVE_IN, loser, gain.date + ONE_DAY, "IA")
        acts.answer_request(traffic, back)
    traffic.send(Type.MARKETRAK, loser, action="close", **issue)
    acts.read_meter(traffic, back)


def billing_runs_ahead(traffic: Traffic) -> None:
    """Billing opens or closes an account on the date asked for. The order fails, or is late."""
    dice = traffic.dice
    order = dice.pick(acts.move_out, acts.move_in)(traffic)
    acts.answer_request(traffic, order)
    if order is None or order.date is None or order.cr is None:
        return
    day = order.date
    acts.wait_for(traffic, day + timedelta(3))
    if order.gaining_cr == order.cr:
        _list(traffic, ListSource.BILLING, order.cr, day, None)
    else:
        _list(traffic, ListSource.BILLING, order.cr, day - timedelta(100), day)
    if dice.below(2):
        acts.give_up(traffic, order)
    else:
        late = day + timedelta(2)
        traffic.send(Type.INITIAL_READ, TDSP, order_id=order.id, date=late, cr=order.gaining_cr)


def billing_closes_too_soon(traffic: Traffic) -> None:
    """Billing closes an account with no order, and the usage or invoices run on."""
    if cr := traffic.serving(traffic.today):
        _list(traffic, ListSource.BILLING, cr, traffic.in_days(-100), traffic.in_days(-2))
        acts.wait_for(traffic, traffic.in_days(25))
        month = {
            "action": "monthly",
            "start_date": traffic.in_days(-22, -30),
            "date": traffic.today,
        }
        if traffic.dice.below(2):
            traffic.send(Type.USAGE, TDSP, id=traffic.new_id("U"), cr=cr, **month)
        else:
            traffic.send(Type.INVOICE, TDSP, receiver=cr, id=traffic.new_id("INV"), **month)


def billing_opens_too_soon(traffic: Traffic) -> None:
    """Billing dates an account from months before the order that began it."""
    order = situations.scheduled_order(traffic)
    acts.read_meter(traffic, order)
    if order and order.date and order.gaining_cr:
        _list(traffic, ListSource.BILLING, order.gaining_cr, order.date - timedelta(400), None)


def billing_corrects_itself(traffic: Traffic) -> None:
    """A later list gives the same account another start."""
    cr = traffic.retailer()
    start = traffic.in_days(-400, -40)
    _list(traffic, ListSource.BILLING, cr, start, None)
    acts.days_pass(traffic)
    _list(traffic, ListSource.BILLING, cr, start + timedelta(traffic.dice.pick(9, -9)), None)


def lists_come(traffic: Traffic) -> None:
    """Billing's list or ERCOT's extract tells of the service so far, rightly or nearly so."""
    dice = traffic.dice
    events = (situations.completed_order, situations.scheduled_order, acts.bill)
    source = dice.pick(ListSource.BILLING, ListSource.BILLING, ListSource.ERCOT)
    for _ in range(1 + dice.below(3)):
        if dice.below(3):
            dice.among(events)(traffic)
        acts.days_pass(traffic)
        _list_a_period(traffic, source)
    acts.days_pass(traffic)
    dice.among(events)(traffic)


def _list_a_period(traffic: Traffic, source: ListSource) -> None:
    """Lists the days from or up to some order's date, as if the order had been worked."""
    dice = traffic.dice
    past = [order for order in traffic.premise.orders.values() if order.date]
    order = dice.among(past[::-1]) if past and dice.below(4) else None
    day = (order and order.date) or traffic.in_days(-20, -5, -40)
    day = min(day + timedelta(dice.pick(0, 0, 0, 3, -3)), traffic.today)
    cr = order.gaining_cr if order else None
    start = day
    end = None
    if cr is None or dice.one_in(4):
        cr = traffic.serving(day - ONE_DAY)
        start = day - timedelta(dice.pick(100, 400))
        end = None if dice.one_in(4) else day
    _list(traffic, source, traffic.retailer(usually=cr), start, end)


def _list(traffic: Traffic, source: ListSource, cr: Party, start: Day, end: Day | None) -> None:
    """Sends one row of a list that was run today."""
    is_billings = source is ListSource.BILLING
    status = AccountStatus.CLOSED if end else AccountStatus.ACTIVE
    traffic.send(
        Type.OPENING, None, date=start, end_date=end, cr=cr,
        list_source=source.value, list_date=traffic.today,
        list_account=traffic.dice.pick("A1", "A1", "A1", "A2", None) if is_billings else None,
        list_status=status.value if is_billings else None,
    )  # fmt: skip


SECOND_THOUGHTS = (
    *(backed_out, id_is_used_again, lists_come, billing_runs_ahead) * 2,
    *(billing_closes_too_soon, billing_opens_too_soon, billing_corrects_itself),
    *(in_and_out_on_one_day, notice_is_outlived, document_is_replaced, issue_is_closed),
    *(read_has_a_wrong_date, cancel_comes_too_late, retire_is_accepted, usage_completes_and_falls),
)
