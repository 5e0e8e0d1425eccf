"""The usage and invoices that an orderly TDSP sends with a final read, and their cancels."""

from datetime import timedelta

from esiledger.domain.order import Order, id_as_given
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.replay.harness.traffic.state import Traffic

_LONGEST_PERIOD = timedelta(30)


def send_final(traffic: Traffic, order: Order, cr: Party, day: Day) -> Transaction:
    """Sends an order's final read, with the usage of the days that no month has billed."""
    return traffic.send(
        Type.USAGE, traffic.tdsp, id=_id_of_final(traffic, order), order_id=order.id, cr=cr,
        action="final", start_date=_first_unbilled_day(traffic, order, day), date=day,
        kwh=traffic.dice.pick("412", "1475", "86.5", "12040", "0"),
    )  # fmt: skip


def _id_of_final(traffic: Traffic, order: Order) -> str:
    """Each sender chooses its own ids, so the TDSP's may be one that a retailer gave its order."""
    order_id = id_as_given(order.id)
    if traffic.shares_ids and traffic.dice.one_in(3):
        ids_used = {row.id for row in traffic.rows if row.sender == traffic.tdsp}
        if order_id not in ids_used:
            return order_id
    return traffic.new_id("U")


def _first_unbilled_day(traffic: Traffic, order: Order, day: Day) -> Day:
    """The first day of a final read's period: the last bill's end, or the start of service."""
    changes = traffic.premise.timeline.up_to(day - ONE_DAY)
    served_from = next((change.date for change in changes if change.order_id != order.id), day)
    months = (row for row in traffic.rows if row.type == Type.USAGE and row.action == "monthly")
    billed_to = [row.date for row in months if row.date and row.date < day]
    return max(served_from, day - _LONGEST_PERIOD, *billed_to)


def send_invoice(traffic: Traffic, final: Transaction) -> None:
    """Sends the final invoice of a final read."""
    traffic.send(
        Type.INVOICE, traffic.tdsp, receiver=final.cr, id=traffic.id_derived_from(final, "INV"),
        action="final", start_date=final.start_date, date=final.date,
        amount=traffic.dice.pick("14.32", "1210.50"),
    )  # fmt: skip


def last_final(traffic: Traffic, order: Order) -> Transaction | None:
    """The latest final read of an order, if it has had one."""
    wanted = (Type.USAGE, "final", id_as_given(order.id))
    since_its_request = (row for row in reversed(traffic.rows) if row.at >= order.opened_at)
    finals = (row for row in since_its_request if (row.type, row.action, row.order_id) == wanted)
    return next(finals, None)


def cancel(traffic: Traffic, document: Transaction) -> None:
    """Cancels usage or an invoice, once. The cancel repeats its period, and reverses its amount."""
    if any(row.action == "cancel" and row.order_id == document.id for row in traffic.rows):
        return
    traffic.send(
        document.type, traffic.tdsp, receiver=document.receiver, id=traffic.new_id("X"),
        order_id=document.id, action="cancel", start_date=document.start_date, date=document.date,
        cr=document.cr, kwh=document.kwh, amount=document.amount and f"-{document.amount}",
    )  # fmt: skip


def cancel_invoice(traffic: Traffic, final: Transaction) -> None:
    """Cancels the invoice of a final read, if it had one."""
    invoice_id = traffic.id_derived_from(final, "INV")
    for invoice in [row for row in traffic.rows if row.id == invoice_id]:
        cancel(traffic, invoice)
