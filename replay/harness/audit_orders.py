"""Audits an order's life: how it may end, how it may come back, and how long it may wait."""

from collections.abc import Iterator

from esiledger.domain.values import ERCOT, Moment, at_hour, day_of
from esiledger.domain.vocabulary import FAILED, FindingCode, Reason, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.audit_books import Books
from esiledger.replay.harness.audit_service import is_read
from esiledger.replay.harness.steps import Step

_ON_RECORD = (
    *(Reason.TDSP_REJECTED, Reason.ERCOT_REJECTED, Reason.ERCOT_CANCELLED),
    *(Reason.NO_TDSP_RESPONSE, Reason.PERMIT_NOT_RECEIVED),
)
_SHOW_IT_WENT_ON = ("814_03", "814_06", "814_11", "814_14", "814_22", "814_24")
_ANSWERS = ("814_04", "814_05", "814_25")


def closed_orders_stay_closed(books: Books, step: Step) -> Iterator[str]:
    """Only what the rules alone had ended can come back, on the record's evidence."""
    for was, order in step.moves():
        if was is None or was.status not in {*FAILED, Status.COMPLETE}:
            continue
        change, row = f"{was.order_id} went from {was.status} to {order.status}", step.row
        if was.status in (Status.COMPLETE, Status.UNEXECUTABLE) or was.reason in _ON_RECORD:
            yield f"{change}, although the log shows its end."
        elif row is None or row.order_id != was.order_id or not _revives(step, was):
            yield f"{change} without evidence."
        elif all(each.code is not FindingCode.RECORD_CONTRADICTS_RULE for each in step.findings):
            yield f"{change} without a finding."


def _revives(step: Step, was: Order) -> bool:
    row = step.row
    assert row
    accepted = row.type in _ANSWERS and row.action == "accept"
    went_on = accepted or (row.type in _SHOW_IT_WENT_ON and row.sender == ERCOT)
    return is_read(row) or (went_on and was.status is Status.REJECTED)


def participants_decide_nothing(books: Books, step: Step) -> Iterator[str]:
    for message in step.messages:
        if not message.recorded:
            yield f"A participant's ledger made up an {message.type}."
    for _, order in step.moves():
        if step.row is None or order.status is Status.HELD:
            yield f"A participant's ledger made {order.order_id} {order.status} by itself."


def _end_of_wait(books: Books, order: Order) -> Moment | None:
    """Protocols 15.1.1.4, 15.1.4.2, 15.1.4.4 and 15.1.5.2."""
    almanac, id_ = books.almanac, order.order_id
    if order.status is Status.HELD:
        return almanac.end_of_hold(books.opened[id_])
    if (id_, order.status) in books.chased:
        return None
    if order.status is Status.PERMIT_PENDING:
        last = almanac.add(order.requested_date or day_of(books.forwarded[id_]), 20)
    elif order.status is Status.IN_REVIEW:
        day_zero = almanac.day_zero(books.forwarded[id_])
        last = almanac.add(day_zero, 3)
        if order.requested_date is None or order.requested_date > last:
            longest = almanac.add(day_zero, 20)
            last = min(order.requested_date or longest, longest)
    else:
        return None
    return at_hour(almanac.add(last, 1), 8)


def waits_end_on_time(books: Books, step: Step) -> Iterator[str]:
    """A hold, a silent TDSP and a missing permit."""
    for order in step.before.orders.values() if step.at > books.clock else ():
        if (end := _end_of_wait(books, order)) and end < step.at:
            yield f"{order.order_id} stayed {order.status} past its time."
    for was, order in step.moves() if step.is_timer else ():
        if was and order.status in (Status.CANCEL_PENDING, Status.REJECTED):
            end = _end_of_wait(books, was)
            if end is None or step.at < end:
                yield f"{order.order_id} was {was.status}, and became {order.status} too soon."
            books.chased.add((was.order_id, was.status))
