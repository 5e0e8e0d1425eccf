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
    cr, day = traffic.retailer(), traffic.today
    types = [Type.MOVE_IN, Type.MOVE_OUT]
    for type_ in types[::-1] if traffic.dice.one_in(3) else types:
        order = acts.request(traffic, type_, cr, day)
        if order:
            _worked_whatever_ercot_said(traffic, type_, order.id, cr, day)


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


def issue_is_closed(traffic: Traffic) -> None:
    """MarkeTrak closes an issue, which says nothing of how it ended."""
    situations.late_issue(traffic)
    filed = [row for row in traffic.rows if row.action == "submit"]
    if filed:
        acts.days_pass(traffic)
        traffic.send(Type.MARKETRAK, filed[-1].sender, id=filed[-1].id, action="close")


def lists_come(traffic: Traffic) -> None:
    """Billing's list or ERCOT's extract tells of the service so far, rightly or nearly so."""
    dice = traffic.dice
    dice.pick(situations.completed_order, situations.scheduled_order, acts.bill)(traffic)
    source = dice.pick(ListSource.BILLING, ListSource.BILLING, ListSource.ERCOT)
    for _ in range(1 + dice.below(2)):
        acts.days_pass(traffic)
        _list_a_period(traffic, source)
        if dice.below(2):
            dice.pick(acts.bill, situations.completed_order)(traffic)


def _list_a_period(traffic: Traffic, source: ListSource) -> None:
    dice = traffic.dice
    change = traffic.premise.timeline.standing_on(traffic.in_days(0, -10, -40))
    true_start = change.date if change else traffic.in_days(-100)
    start = min(true_start + timedelta(dice.pick(0, 0, 0, 3, -3)), traffic.today)
    end = traffic.in_days(-1, -5, -20) if dice.one_in(3) else None
    end = end if end and end > start else None
    is_billings = source is ListSource.BILLING
    status = AccountStatus.CLOSED if end else AccountStatus.ACTIVE
    traffic.send(
        Type.OPENING, None, date=start, end_date=end, list_source=source.value,
        cr=traffic.retailer(usually=traffic.serving(true_start)), list_date=traffic.today,
        list_account=dice.pick("A1", "A1", "A2", None) if is_billings else None,
        list_status=status.value if is_billings else None,
    )  # fmt: skip


SECOND_THOUGHTS = (
    *(backed_out, id_is_used_again, lists_come) * 2,
    *(in_and_out_on_one_day, notice_is_outlived, document_is_replaced, issue_is_closed),
)
