"""Audits what is made of imperfect evidence: rows with no order id, and usage for a lost read.

The market's documents are silent on both, so this is read from the manual's page on them.
"""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, day_of
from esiledger.domain.vocabulary import AT_THE_TDSP, FindingCode, Kind, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.refusals import refuses
from esiledger.replay.harness.auditor.steps import AuditStep, date_of, holder_after, holder_on

# How far from an order's date a read with no order id may be, and still be that order's.
_DAYS_EARLY = 7
_DAYS_LATE = 30
_PROMPT_DAYS = 14  # a read that comes so soon after its date is unlikely to have a wrong one


def is_read(row: Transaction) -> bool:
    """Whether a row is an 867_04 or a final 867_03."""
    return row.type == Type.INITIAL_READ or (row.type, row.action) == (Type.USAGE, "final")


def is_read_for(row: Transaction, order: Order) -> bool:
    """Whether a row may be this order's read: it names the order, or none and is dated near it."""
    if row.date is None or row.type not in (Type.INITIAL_READ, Type.USAGE):
        return False
    if row.order_id:
        return row.order_id == order.order_id and (is_read(row) or row.action is None)
    days = (row.date - (date_of(order) or row.date)).days
    return is_read(row) and -_DAYS_EARLY <= days <= _DAYS_LATE


def is_usage_of_its_gainer(row: Transaction, order: Order) -> bool:
    """Whether a row is usage for the CR that gains by this order, and ends after its date."""
    if row.type != Type.USAGE or row.action == "cancel":
        return False
    gainer = holder_after(order).cr
    since = date_of(order)
    if not (gainer and since and row.date):
        return False
    return row.addressee == gainer and since < row.date


def is_cancel_of_usage(row: Transaction | None) -> bool:
    return row is not None and (row.type, row.action) == (Type.USAGE, "cancel")


def orders_complete_on_evidence(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An order completes only on its read, or on usage for the CR that gains by it."""
    row = step.row
    for was, order in step.moves():
        if order.status is not Status.COMPLETE:
            continue
        is_proved = row and (is_read_for(row, was or order) or is_usage_of_its_gainer(row, order))
        if not is_proved:
            yield f"{order.order_id} completed with no read, and no usage for its gaining CR."


def fallen_usage_completes_nothing(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An order with no read is not complete once all its gainer's usage has been taken back.

    In a retailer's log it stays complete, and in doubt.
    """
    if step.row is None or step.row.type not in (Type.USAGE, Type.REFUSAL):
        return
    if memory.settings.view not in (ERCOT, memory.tdsp):
        return
    rows = [*memory.rows, step.row]
    for order in step.after.orders.values():
        if order.status is not Status.COMPLETE:
            continue
        may_be_its = [row for row in rows if row.order_id in (None, order.order_id)]
        if any(map(is_read, may_be_its)) or any(
            row.order_id == order.order_id for row in _usage(rows)
        ):
            continue
        proofs = [row for row in rows if is_usage_of_its_gainer(row, order)]
        if proofs and all(_is_taken_back(proof, rows) for proof in proofs):
            yield f"{order.order_id} is complete by usage that no longer stands."


def _usage(rows: list[Transaction]) -> list[Transaction]:
    return [row for row in rows if row.type == Type.USAGE]


def _is_taken_back(usage: Transaction, rows: list[Transaction]) -> bool:
    """Whether a cancel names some usage, or a later 824 of ERCOT's or a later 867_03 does."""
    naming = [row for row in rows if usage.id and row.order_id == usage.id]
    if any(map(is_cancel_of_usage, naming)):
        return True
    later = [row for row in naming if row.at > usage.at]
    return bool(_usage(later)) or any(refuses(row, Type.REFUSAL) for row in later)


def a_lone_order_takes_its_evidence(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A row with no order id completes a premise's only order, if it is a gain on that date."""
    row = step.row
    if row is None or row.order_id or row.addressee is None or len(step.before.orders) != 1:
        return
    [order] = step.before.orders.values()
    is_gain = order.kind in (Kind.SWITCH, Kind.MOVE_IN) and order.cr == row.addressee
    if not is_gain or order.status not in AT_THE_TDSP:
        return
    still_open = step.after.orders[order.order_id].status is not Status.COMPLETE
    if still_open and _shows_the_gain(memory, step, row, order):
        yield f"{order.order_id} stayed open after an {row.type} that can only be its own."


def _shows_the_gain(memory: Memory, step: AuditStep, row: Transaction, order: Order) -> bool:
    """Whether a row is an 867_04 on the order's date, or a new CR's usage from that date."""
    day = date_of(order)
    if day is None:
        return False
    if row.type == Type.INITIAL_READ:
        return row.date == day
    if any(cancel.order_id == row.id for cancel in filter(is_cancel_of_usage, memory.rows)):
        return False  # Its cancel came first.
    is_new_cr = holder_on(step.before, day).cr != order.cr
    return is_new_cr and row.start_date == day and is_usage_of_its_gainer(row, order)


def a_far_read_is_not_believed(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A read that is neither near its order's date nor prompt does not count. A near one does."""
    row = step.row
    if row is None or row.date is None or not is_read(row):
        return
    was = step.before.orders.get(row.order_id or "")
    day = date_of(was) if was else None
    if was is None or day is None:
        return
    is_far = abs((row.date - day).days) > _DAYS_LATE
    is_prompt = abs((step.today - row.date).days) <= _PROMPT_DAYS
    asked_on = day_of(memory.opened_at[was.order_id])
    if was.order_id not in memory.requests:  # It may have been asked for before it was shown.
        asked_on = min(asked_on, day)
    is_too_early = (asked_on - row.date).days > _DAYS_EARLY and day >= asked_on
    if step.found(FindingCode.READ_FAR_FROM_ORDER) and not (is_far or is_too_early):
        yield f"A read for {row.date} was not believed, though {was.order_id} was for {day}."
    if is_far and not is_prompt and step.after.orders[was.order_id].effective_date == row.date:
        yield f"{was.order_id} was for {day}, and took effect on {row.date}."


def an_ambiguous_row_moves_no_order(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A row that fits several orders changes the status of none, unless it is usage."""
    if step.row and step.row.type != Type.USAGE and step.found(FindingCode.AMBIGUOUS_ORDER):
        for _, order in step.moves():
            yield f"A row that fitted several orders made {order.order_id} {order.status}."
