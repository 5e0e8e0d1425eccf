"""Audits what is proved by ERCOT's 814_29 and 824 and the TDSP's 814_25 (Protocols 19.3.1)."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import AT_THE_TDSP, Basis, Kind, Status
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import AuditStep


def refuses(row: Transaction | None, type_: str) -> bool:
    """Whether a row is ERCOT's refusal of this type."""
    return row is not None and (row.type, row.sender, row.action) == (type_, ERCOT, "reject")


def refused_obstacle_stops_nothing(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An order neither ends nor waits by its only 814_28, once ERCOT has refused that."""
    row = step.row
    if row is None or not refuses(row, Type.OBSTACLE_RESPONSE):
        return
    order = step.after.orders.get(row.order_id or "")
    if order is None or order.status not in (Status.UNEXECUTABLE, Status.PERMIT_PENDING):
        return
    obstacles = [sent for sent in memory.rows_of(Type.OBSTACLE) if sent.order_id == row.order_id]
    if len(obstacles) == 1 and obstacles[0].sender != ERCOT:
        yield f"{order.order_id} is {order.status} by an 814_28 that ERCOT refused."


def refused_read_completes_nothing(memory: Memory, step: AuditStep) -> Iterator[str]:
    """No order is complete by a read that ERCOT's 824 refused. Another's 824 undoes no read."""
    row = step.row
    if row is None or row.type != Type.REFUSAL or row.order_id is None:
        return
    if row.sender != ERCOT and _changes_more_than_usage_showed(memory, step, row):
        yield f"{row.sender}'s 824 changed the answers, though only ERCOT's refuses a read."
    if not refuses(row, Type.REFUSAL):
        return
    refused_id = row.order_id  # An 824 names a read here, and no order.
    reads = memory.rows_of(Type.USAGE, Type.INITIAL_READ)
    for order in step.after.orders.values():
        # Another order's final read is still usage, and may be that of this order's gaining CR.
        read_ids = {
            read.id
            for read in reads
            if read.order_id in (None, order.order_id) or read.addressee == order.cr
        }
        if order.status is Status.COMPLETE and read_ids == {refused_id}:
            yield f"{order.order_id} is complete by a read that ERCOT refused."


def _changes_more_than_usage_showed(memory: Memory, step: AuditStep, refusal: Transaction) -> bool:
    """Whether a CR's 824 did more than take back that CR's usage, and what only it had shown."""
    is_its_own = any(
        usage.id == refusal.order_id and usage.addressee in (None, refusal.sender)
        for usage in memory.rows_of(Type.USAGE, Type.INVOICE)
    )
    if not is_its_own:
        return step.after != step.before
    before = step.before
    was_read = {
        period.order_id for period in before.periods if before.bases[period.start] is Basis.READ
    }
    return any(order.order_id in was_read for _, order in step.moves())


def an_814_25_shows_a_plain_move_out(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A move-out that the TDSP accepts by 814_25 goes to no CSA. One that does gets an 814_04."""
    row = step.row
    if row is None or (row.type, row.action) != (Type.MOVE_OUT_RESPONSE, "accept"):
        return
    if row.sender == ERCOT or memory.rows_of(Type.INITIAL_READ):
        return
    order = step.after.orders.get(row.order_id or "")
    if order and order.status in AT_THE_TDSP and order.kind is Kind.MOVE_OUT_TO_CSA:
        yield f"{order.order_id} still goes to a CSA, though the TDSP sent an 814_25."
