"""Trouble with a premise's usage and invoices, which leaves who served as it was.

Each function takes a month's document that was sent rightly, and sends the rows that follow it a
day later. When they have all come, one document stands for that month's days.
"""

from collections.abc import Callable

from msgspec.structs import replace

from esiledger.domain.transaction import InvoiceKind, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import HOUR, MINUTE, Moment
from esiledger.replay.simulator.log import PremiseLog

_NEXT_DAY = 24 * HOUR


def disturb_a_document(log: PremiseLog) -> None:
    """Makes trouble for one of the monthly documents that nothing has cancelled."""
    cancelled = {row.order_id for row in log.rows if row.action == "cancel"}
    standing = [row for row in log.rows if row.action == "monthly" and row.id not in cancelled]
    if standing:
        document = log.dice.among(standing)
        log.dice.among(_TROUBLES[document.type])(log, document)


def _send_again(log: PremiseLog, document: Transaction, order_id: str | None = None) -> None:
    at = Moment(document.at + _NEXT_DAY + MINUTE)
    log.rows.append(replace(document, at=at, id=log.new_id(), order_id=order_id))


def cancelled_by_its_id_alone(log: PremiseLog, document: Transaction) -> None:
    log.send(
        document.at + _NEXT_DAY, document.type, log.tdsp,
        receiver=document.receiver, order_id=document.id, action="cancel", cr=document.cr,
    )  # fmt: skip
    _send_again(log, document)


def replaced_with_no_cancel(log: PremiseLog, document: Transaction) -> None:
    _send_again(log, document, order_id=document.id)


def rejected_by_the_retailer(log: PremiseLog, document: Transaction) -> None:
    """The retailer's 824 rejects it, and the TDSP sends another (Protocols 19.3.1(40))."""
    log.send(
        document.at + _NEXT_DAY, Type.REFUSAL, document.addressee,
        receiver=log.tdsp, order_id=document.id, action="reject",
    )  # fmt: skip
    _send_again(log, document)


def followed_by_a_fee(log: PremiseLog, invoice: Transaction) -> None:
    """A fee or a late charge bears the month's dates, and bills none of its days."""
    log.send(
        invoice.at + _NEXT_DAY, Type.INVOICE, log.tdsp, receiver=invoice.receiver,
        start_date=invoice.start_date, date=invoice.date, amount="12.50",
        invoice_kind=log.dice.among(list(InvoiceKind)).value,
    )  # fmt: skip


_OF_ANY_DOCUMENT = (cancelled_by_its_id_alone, replaced_with_no_cancel, rejected_by_the_retailer)
_TROUBLES: dict[str, tuple[Callable[[PremiseLog, Transaction], None], ...]] = {
    Type.USAGE: _OF_ANY_DOCUMENT,
    Type.INVOICE: (*_OF_ANY_DOCUMENT, followed_by_a_fee),
}
