"""Audits what is made of imperfect evidence: rows with no order id, and usage for a lost read.

The market's documents are silent on both, so this is read from the manual's page on them.
"""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.vocabulary import AT_THE_TDSP, FindingCode, Kind, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.steps import AuditStep, date_of, holder_after, holder_on

_DAYS_EARLY, _DAYS_LATE = 7, 30


def is_read(row: Transaction) -> bool:
    return row.type == Type.INITIAL_READ or (row.type, row.action) == (Type.USAGE, "final")


def is_read_for(row: Transaction, order: Order) -> bool:
    """It names the order, or names none and is dated near it."""
    if row.date is None or row.type not in (Type.INITIAL_READ, Type.USAGE):
        return False
    if row.order_id:
        return row.order_id == order.order_id and (is_read(row) or row.action is None)
    days = (row.date - (date_of(order) or row.date)).days
    return is_read(row) and -_DAYS_EARLY <= days <= _DAYS_LATE


def is_usage_of_its_gainer(row: Transaction, order: Order) -> bool:
    usage = row.type == Type.USAGE and row.action != "cancel"
    since = order.effective_date or date_of(order)
    gainer = holder_after(order)[1]
    return bool(
        usage and gainer and row.addressee == gainer and row.date and since and since < row.date
    )


def is_cancel_of_usage(row: Transaction | None) -> bool:
    return row is not None and (row.type, row.action) == (Type.USAGE, "cancel")


def orders_complete_on_evidence(books: Books, step: AuditStep) -> Iterator[str]:
    row = step.row
    for was, order in step.moves():
        if order.status is Status.COMPLETE and not (
            row and (is_read_for(row, was or order) or is_usage_of_its_gainer(row, order))
        ):
            yield f"{order.order_id} completed with no read, and no usage for its gaining CR."


def a_lone_order_takes_its_evidence(books: Books, step: AuditStep) -> Iterator[str]:
    """A premise's only order is a gain on this very date, so there is nothing to weigh."""
    row, orders = step.row, list(step.before.orders.values())
    if row is None or row.order_id or len(orders) != 1 or row.addressee is None:
        return
    order, day = orders[0], date_of(orders[0])
    gains = order.kind in (Kind.SWITCH, Kind.MOVE_IN) and order.cr == row.addressee
    if not (gains and order.status in AT_THE_TDSP and day):
        return
    read = row.type == Type.INITIAL_READ and row.date == day
    is_new = holder_on(step.before, day)[1] != order.cr
    used = is_new and row.start_date == day and is_usage_of_its_gainer(row, order)
    withdrawn = any(is_cancel_of_usage(it) and it.order_id == row.id for it in books.rows)
    still_open = step.after.orders[order.order_id].status is not Status.COMPLETE
    if (read or (used and not withdrawn)) and still_open:
        yield f"{order.order_id} stayed open after an {row.type} that can only be its own."


def an_ambiguous_row_moves_no_order(books: Books, step: AuditStep) -> Iterator[str]:
    ambiguous = any(it.code is FindingCode.AMBIGUOUS_ORDER for it in step.findings)
    for _, order in step.moves() if ambiguous and step.row and step.row.type != Type.USAGE else ():
        yield f"A row that fitted several orders made {order.order_id} {order.status}."
