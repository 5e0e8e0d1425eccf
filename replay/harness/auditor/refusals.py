"""Audits what is proved by ERCOT's 814_29 and 824 and the TDSP's 814_25 (Protocols 19.3.1)."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import AT_THE_TDSP, Kind, Status
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.steps import AuditStep


def refuses(row: Transaction | None, type_: str) -> bool:
    """Whether a row is ERCOT's refusal of this type."""
    return row is not None and (row.type, row.sender, row.action) == (type_, ERCOT, "reject")


def refused_obstacle_stops_nothing(books: Books, step: AuditStep) -> Iterator[str]:
    """Where the order's one 814_28 ended it, or made it wait."""
    row = step.row
    if row is None or not refuses(row, Type.OBSTACLE_RESPONSE):
        return
    order = step.after.orders.get(row.order_id or "")
    obstacles = [r for r in books.rows if (r.type, r.order_id) == (Type.OBSTACLE, row.order_id)]
    stopped = order and order.status in (Status.UNEXECUTABLE, Status.PERMIT_PENDING)
    if order and stopped and len(obstacles) == 1 and obstacles[0].sender != ERCOT:
        yield f"{order.order_id} is {order.status} by an 814_28 that ERCOT refused."


def refused_read_completes_nothing(books: Books, step: AuditStep) -> Iterator[str]:
    """And an 824 from anybody else changes no order."""
    row = step.row
    if row is None or row.type != Type.REFUSAL or row.order_id is None:
        return
    if row.sender != ERCOT and step.after != step.before:
        yield f"{row.sender}'s 824 changed the answers, though only ERCOT's refuses a read."
    for order in step.after.orders.values() if refuses(row, Type.REFUSAL) else ():
        reads = (r for r in books.rows if r.type in (Type.USAGE, Type.INITIAL_READ))
        ids = {r.id for r in reads if r.order_id in (None, order.order_id)}
        if order.status is Status.COMPLETE and ids == {row.order_id}:
            yield f"{order.order_id} is complete by a read that ERCOT refused."


def an_814_25_shows_a_plain_move_out(books: Books, step: AuditStep) -> Iterator[str]:
    """The TDSP answers a move-out to CSA by 814_04."""
    row = step.row
    if row and (row.type, row.action) == (Type.MOVE_OUT_RESPONSE, "accept") and row.sender != ERCOT:
        order = step.after.orders.get(row.order_id or "")
        was_read = any(each.type == Type.INITIAL_READ for each in books.rows)
        is_open = order and order.status in AT_THE_TDSP and not was_read
        if order and is_open and order.kind is Kind.MOVE_OUT_TO_CSA:
            yield f"{order.order_id} still goes to a CSA, though the TDSP sent an 814_25."
