"""Audits who owes what by when (Guide Appendix D1, 7.3.2.5.1 of 2026 and 7.3.5).

Each function that ends in `_owed` reads a step and says which duties it starts. The ledger must
list each, with that due time. `duties_end_when_done` then sees that they end at the right moment.
"""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, at_hour, datetime_of, day_of
from esiledger.domain.vocabulary import (
    MOVE_OUTS,
    OPEN,
    TRANSITIONS,
    DutyStatus,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Reason,
    Service,
    Status,
)
from esiledger.projections.results import Message, Order
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.calendar import TEXAS_SET_4
from esiledger.replay.harness.auditor.evidence import is_read
from esiledger.replay.harness.auditor.steps import AuditStep, holder_on

# What ERCOT sends a TDSP, the answer, and the business days allowed.
_ANSWERS = {
    Type.ENROLMENT: (Type.TDSP_RESPONSE, 2),
    Type.MOVE_OUT: (Type.MOVE_OUT_RESPONSE, 2),
    Type.CANCEL: (Type.CANCEL_RESPONSE, 1),
    Type.DATE_CHANGE: (Type.DATE_CHANGE_RESPONSE, 2),
    Type.HISTORY_REQUEST: (Type.HISTORY_RESPONSE, 2),
}
_TO_AN_ORDER = (Type.TDSP_RESPONSE, Type.MOVE_OUT_RESPONSE)


class Owed(NamedTuple):
    type: str
    order_id: str | None
    due: Moment


def duties_start_with_their_cause(books: Books, step: AuditStep) -> Iterator[str]:
    listed = {(it.type, it.order_id, it.due) for it in step.duties.values() if it}
    for reading in (_answers_owed, _second_answer_owed, _reads_owed, _returns_owed, _move_out_owed):
        for type_, order_id, due in reading(books, step):
            if (type_, order_id, datetime_of(due)) not in listed:
                yield f"An {type_} for {order_id} is due {datetime_of(due)}. That is not shown."


def _tdsps_day(books: Books, since: Moment, number: int) -> Moment:
    return books.tdsp_calendar.end_of_day(since, number)


def _answers_owed(books: Books, step: AuditStep) -> Iterator[Owed]:
    for message in step.messages:
        order = step.after.orders.get(message.order_id or "")
        is_new = order is not None and order.order_id not in step.before.orders
        begins = is_new and order and order.kind in TRANSITIONS and message.type == Type.ENROLMENT
        to_tdsp = books.tdsp is not None and message.receiver == books.tdsp
        if to_tdsp and message.type in _ANSWERS and (begins or not message.recorded):
            type_, days = _ANSWERS[message.type]
            yield Owed(type_, message.order_id, _tdsps_day(books, step.at, days))
            if begins or (message.type == Type.ENROLMENT and "HU" in message.flags):
                yield Owed(Type.USAGE_HISTORY, message.order_id, _tdsps_day(books, step.at, 2))


def _second_answer_owed(books: Books, step: AuditStep) -> Iterator[Owed]:
    """Protocols 15.1.1.4(2), 15.1.4.4(2) and 15.1.5.4: once it has refused ERCOT's own cancel."""
    for was, order in step.moves():
        resumed = was and (was.status, order.status) == (Status.CANCEL_PENDING, Status.IN_REVIEW)
        asked = any((r.type, r.order_id) == (Type.CANCEL, order.order_id) for r in books.rows)
        if resumed and not asked:
            type_ = Type.MOVE_OUT_RESPONSE if order.kind is Kind.MOVE_OUT else Type.TDSP_RESPONSE
            yield Owed(type_, order.order_id, _tdsps_day(books, step.at, 1))


def _reads_owed(books: Books, step: AuditStep) -> Iterator[Owed]:
    """Three business days from the read itself, or from the accept if that came later."""
    row = step.row
    if row is None or row.date is None or row.sender == ERCOT:
        return
    if (row.type, row.action, row.order_id) == (Type.USAGE, "monthly", None):
        if not any((r.type, r.action) == (Type.USAGE, "cancel") for r in books.rows):
            yield Owed(row.type, None, _tdsps_day(books, at_hour(row.date, 0), 3))
        return
    id_ = row.order_id or ""
    first = not any((r.type, r.order_id) == (row.type, id_) for r in books.rows)
    tdsps = (it for it in step.duties.values() if it and it.owed_by != ERCOT)
    timed = any((it.type, it.order_id) == (row.type, id_) for it in tdsps)
    if is_read(row) and first and timed and id_ in books.dated:
        since = max(at_hour(row.date, 0), books.dated[id_])
        yield Owed(row.type, id_, _tdsps_day(books, since, 3))


def usage_sent_again_is_untimed(books: Books, step: AuditStep) -> Iterator[str]:
    row = step.row
    if row and (row.type, row.action) == (Type.USAGE, "monthly"):
        cancels = (r for r in books.rows if (r.type, r.action) == (Type.USAGE, "cancel"))
        timed = (it for it in step.duties.values() if it and it.owed_by == row.sender != ERCOT)
        if any(r.date == row.date for r in cancels) and any(it.order_id is None for it in timed):
            yield f"The usage through {row.date} corrects one that was cancelled, yet is timed."


def _returns_owed(books: Books, step: AuditStep) -> Iterator[Owed]:
    for id_, issue in step.after.issues.items():
        was = step.before.issues.get(id_)
        filed = was is None and issue.status is IssueStatus.SUBMITTED
        agreed = was and (was.status, issue.status) == (IssueStatus.SUBMITTED, IssueStatus.AGREED)
        lost = issue.date_of_loss
        if not (lost and holder_on(step.before, lost - ONE_DAY)[0] is Service.SERVED):
            continue
        two_days = books.calendar.end_of_day(step.at, 2)
        if filed and issue.kind is IssueKind.RESCISSION:
            yield Owed(Type.MARKETRAK, issue.order_id, two_days)
        elif filed:
            yield Owed(Type.MOVE_IN, issue.order_id, at_hour(step.today + timedelta(12), 17))
        elif agreed and issue.kind is IssueKind.RESCISSION and issue.losing_cr:
            yield Owed(Type.MOVE_IN, issue.order_id, two_days)


def _move_out_owed(books: Books, step: AuditStep) -> Iterator[Owed]:
    """Protocols 24.1.2.1. A second notice starts no second clock."""
    row = step.row
    if row is None or (row.type, row.code) != (Type.SUSPENSION, "R8"):
        return
    orders = step.before.orders.values()
    leaving = any(o.kind in MOVE_OUTS and o.status in OPEN for o in orders)
    again = any((r.type, r.code) == (row.type, row.code) for r in books.rows)
    if holder_on(step.before, step.today)[1] == row.addressee and not (leaving or again):
        yield Owed(Type.MOVE_OUT, None, books.calendar.end_of_day(step.at, 10))


def ercot_is_timed_by_the_matrix(books: Books, step: AuditStep) -> Iterator[str]:
    """A request's forward, ERCOT's reject of a switch or move-in, and the copy of its answer."""
    for message in step.messages:
        order = step.after.orders.get(message.order_id or "")
        if order and not (message.recorded or order.inferred or message.reason is Reason.DUPLICATE):
            due = _ercots_time(books, step, message, order)
            if due and message.due != datetime_of(due):
                yield f"The {message.type} for {order.order_id} is due {datetime_of(due)}."


def _ercots_time(books: Books, step: AuditStep, message: Message, order: Order) -> Moment | None:
    calendar, is_set_3 = books.calendar, step.today < TEXAS_SET_4
    request = books.requests.get(order.order_id) or step.row
    if request is None or request.id != order.order_id:
        return None
    forwards = message.type in (Type.ENROLMENT, Type.MOVE_OUT)
    if order.kind is Kind.SWITCH and (forwards or message.type == Type.SWITCH_REJECT):
        return calendar.end_of_day(step.at, 1) if is_set_3 else calendar.hours_on(step.at, 1)
    if order.kind is Kind.SWITCH and message.type == Type.ENROLMENT_RESPONSE:
        return calendar.end_of_day(step.at, 1)
    answers = message.type in (Type.ENROLMENT_RESPONSE, Type.MOVE_IN_REJECT)
    if (order.kind is Kind.MOVE_IN and (forwards or answers)) or (
        order.kind in MOVE_OUTS and forwards
    ):
        opened = day_of(books.opened.get(order.order_id, step.at))
        same_day = order.requested_date == opened and not is_set_3
        priority = order.kind is Kind.MOVE_IN and "PRIORITY" in request.flags
        return calendar.hours_on(step.at, 1 if same_day or priority else 2)
    return None


def duties_end_when_done(books: Books, step: AuditStep) -> Iterator[str]:
    """At the moment of a row, and an order's answer is no longer owed once it has come."""
    row = step.row
    moments = {datetime_of(each.at) for each in (*books.rows, *filter(None, [row]))}
    for it in filter(None, step.duties.values()):
        if it.done_at and it.done_at not in moments:
            yield f"The {it.type} for {it.order_id} was done at {it.done_at}, by no row."
    if row and _answers_an_order(row):
        for it in filter(None, (books.duties | step.duties).values()):
            if (it.type, it.order_id, it.status) == (row.type, row.order_id, DutyStatus.OPEN):
                yield f"The {row.type} for {row.order_id} came, and is still owed."


def _answers_an_order(row: Transaction) -> bool:
    return row.type in _TO_AN_ORDER and row.sender != ERCOT and row.order_id is not None


def late_work_is_found(books: Books, step: AuditStep) -> Iterator[str]:
    """Protocols 15.1.1.5, 15.1.4.7 and 15.1.5.6: within two business days of its date."""
    found = {it.order_id for it in step.findings if it.code is FindingCode.COMPLETED_LATE}
    for _, order in step.moves():
        if order.status is Status.COMPLETE:
            last = (
                books.tdsp_calendar.add(order.scheduled_date, 2)
                if order.scheduled_date
                else Day.max
            )
            if ((order.effective_date or last) > last) != (order.order_id in found):
                yield f"{order.order_id} had until {last}, and was worked {order.effective_date}."
