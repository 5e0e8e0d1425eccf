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
from esiledger.replay.harness.auditor.calendar import TEXAS_SET_4
from esiledger.replay.harness.auditor.evidence import is_cancel_of_usage, is_read
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import AuditStep, holder_on

# What ERCOT sends a TDSP, the answer, and the business days allowed.
_TDSP_ANSWERS = {
    Type.ENROLMENT: (Type.TDSP_RESPONSE, 2),
    Type.MOVE_OUT: (Type.MOVE_OUT_RESPONSE, 2),
    Type.CANCEL: (Type.CANCEL_RESPONSE, 1),
    Type.DATE_CHANGE: (Type.DATE_CHANGE_RESPONSE, 2),
    Type.HISTORY_REQUEST: (Type.HISTORY_RESPONSE, 2),
}
_FORWARDS = (Type.ENROLMENT, Type.MOVE_OUT)
_ANSWERS_TO_AN_ORDER = (Type.TDSP_RESPONSE, Type.MOVE_OUT_RESPONSE)


class Owed(NamedTuple):
    type: str
    order_id: str | None
    due: Moment


def duties_start_with_their_cause(memory: Memory, step: AuditStep) -> Iterator[str]:
    """The ledger lists every duty that the step starts, with the right due time."""
    listed = {(duty.type, duty.order_id, duty.due) for duty in step.owed()}
    of_the_tdsp = (_answers_owed, _second_answer_owed, _reads_owed)
    for owed in (*of_the_tdsp, _returns_owed, _move_out_owed, _second_move_out_owed):
        for type_, order_id, due in owed(memory, step):
            if (type_, order_id, datetime_of(due)) not in listed:
                yield f"An {type_} for {order_id} is due {datetime_of(due)}. That is not shown."


def _tdsps_deadline(memory: Memory, since: Moment, business_days: int) -> Moment:
    return memory.tdsp_calendar.end_of_day(since, business_days)


def _answers_owed(memory: Memory, step: AuditStep) -> Iterator[Owed]:
    """The TDSP's answer to each message from ERCOT, and any usage history that it asks for."""
    if memory.tdsp is None:
        return
    for message in step.messages:
        if message.receiver != memory.tdsp or message.type not in _TDSP_ANSWERS:
            continue
        opens_a_transition = _opens_a_transition(step, message)
        if message.recorded and not opens_a_transition:
            continue
        order = step.after.orders.get(message.order_id or "")
        if message.type in _FORWARDS and order and order.status is Status.REJECTED:
            continue  # ERCOT's reject, which had no time, was already there.
        answer, days = _TDSP_ANSWERS[message.type]
        yield Owed(answer, message.order_id, _tdsps_deadline(memory, step.at, days))
        asks_for_history = message.type == Type.ENROLMENT and "HU" in message.flags
        if opens_a_transition or asks_for_history:
            yield Owed(Type.USAGE_HISTORY, message.order_id, _tdsps_deadline(memory, step.at, 2))


def _opens_a_transition(step: AuditStep, message: Message) -> bool:
    order = step.after.orders.get(message.order_id or "")
    if order is None or order.order_id in step.before.orders:
        return False
    return order.kind in TRANSITIONS and message.type == Type.ENROLMENT


def _second_answer_owed(memory: Memory, step: AuditStep) -> Iterator[Owed]:
    """The TDSP's answer to an order, due in a day once it has refused ERCOT's own cancel.

    See Protocols 15.1.1.4(2), 15.1.4.4(2) and 15.1.5.4.
    """
    for was, order in step.moves():
        resumed = was and was.status is Status.CANCEL_PENDING and order.status is Status.IN_REVIEW
        if resumed and all(row.order_id != order.order_id for row in memory.rows_of(Type.CANCEL)):
            answer = Type.MOVE_OUT_RESPONSE if order.kind is Kind.MOVE_OUT else Type.TDSP_RESPONSE
            yield Owed(answer, order.order_id, _tdsps_deadline(memory, step.at, 1))


def _reads_owed(memory: Memory, step: AuditStep) -> Iterator[Owed]:
    """A read, due three business days from its date, or from the accept if that came later."""
    row = step.row
    if row is None or row.date is None or row.sender == ERCOT:
        return
    read_at = at_hour(row.date, 0)
    if _is_monthly_usage(row) and row.order_id is None:
        if not any(map(is_cancel_of_usage, memory.rows)):
            yield Owed(row.type, None, _tdsps_deadline(memory, read_at, 3))
        return
    order_id = row.order_id or ""
    is_first = all(earlier.order_id != order_id for earlier in memory.rows_of(row.type))
    tdsps_duties = {(duty.type, duty.order_id) for duty in step.owed() if duty.owed_by != ERCOT}
    is_timed = (row.type, order_id) in tdsps_duties
    if is_read(row) and is_first and is_timed and order_id in memory.dated_at:
        since = max(read_at, memory.dated_at[order_id])
        yield Owed(row.type, order_id, _tdsps_deadline(memory, since, 3))


def _is_monthly_usage(row: Transaction) -> bool:
    return row.type == Type.USAGE and row.action == "monthly"


def usage_sent_again_is_untimed(memory: Memory, step: AuditStep) -> Iterator[str]:
    """Monthly usage that replaces a cancelled one has no deadline."""
    row = step.row
    if row is None or not _is_monthly_usage(row) or row.sender == ERCOT:
        return
    cancels = filter(is_cancel_of_usage, memory.rows)
    is_sent_again = any(cancel.date == row.date for cancel in cancels)
    is_timed = any(duty.owed_by == row.sender and duty.order_id is None for duty in step.owed())
    if is_sent_again and is_timed:
        yield f"The usage through {row.date} corrects one that was cancelled, yet is timed."


def _returns_owed(memory: Memory, step: AuditStep) -> Iterator[Owed]:
    """The next step of a MarkeTrak issue that was just filed or agreed."""
    for issue_id, issue in step.after.issues.items():
        lost_on = issue.date_of_loss
        if not lost_on or holder_on(step.before, lost_on - ONE_DAY).state is not Service.SERVED:
            continue
        was = step.before.issues.get(issue_id)
        filed = was is None and issue.status is IssueStatus.SUBMITTED
        agreed = was and was.status is IssueStatus.SUBMITTED and issue.status is IssueStatus.AGREED
        in_two_days = memory.calendar.end_of_day(step.at, 2)
        if filed and issue.kind is IssueKind.RESCISSION:
            yield Owed(Type.MARKETRAK, issue.order_id, in_two_days)
        elif filed:
            yield Owed(Type.MOVE_IN, issue.order_id, at_hour(step.today + timedelta(12), 17))
        elif agreed and issue.kind is IssueKind.RESCISSION and issue.losing_cr:
            yield Owed(Type.MOVE_IN, issue.order_id, in_two_days)


def _move_out_owed(memory: Memory, step: AuditStep) -> Iterator[Owed]:
    """The CR's move-out after a 650_04 says that the meter is removed (Protocols 24.1.2.1)."""
    row = step.row
    if row is None or row.type != Type.SUSPENSION or row.code != "R8":
        return
    if any(notice.code == "R8" for notice in memory.rows_of(Type.SUSPENSION)):
        return  # A second notice starts no second clock.
    duties = filter(None, memory.duties.values())
    if any(duty.type == Type.MOVE_OUT and duty.owed_by == row.addressee for duty in duties):
        return  # Nor does a notice after a move-out that failed.
    orders = step.before.orders.values()
    is_moving_out = any(order.kind in MOVE_OUTS and order.status in OPEN for order in orders)
    if holder_on(step.before, step.today).cr == row.addressee and not is_moving_out:
        yield Owed(Type.MOVE_OUT, None, memory.calendar.end_of_day(step.at, 10))


def _second_move_out_owed(memory: Memory, step: AuditStep) -> Iterator[Owed]:
    """Another move-out, 30 days after a premise's only order proved unexecutable.

    See Protocols 15.1.5.4(8). None is owed if a move-in displaced it, as the code T023 says.
    """
    if step.row is None or step.row.code == "T023" or len(step.after.orders) != 1:
        return
    if memory.rows_of(Type.SUSPENSION):
        return  # It may be owed sooner.
    for _, order in step.moves():
        still_serves = order.cr and holder_on(step.after, step.today).cr == order.cr
        if order.kind in MOVE_OUTS and order.status is Status.UNEXECUTABLE and still_serves:
            yield Owed(Type.MOVE_OUT, order.order_id, at_hour(step.today + timedelta(30), 17))


def ercot_is_timed_by_the_matrix(memory: Memory, step: AuditStep) -> Iterator[str]:
    """ERCOT's messages are due when Appendix D1 says.

    It checks a request's forward, and a switch's or move-in's reject and relayed answer.
    """
    for message in step.messages:
        order = step.after.orders.get(message.order_id or "")
        if not order or order.inferred or message.recorded or message.reason is Reason.DUPLICATE:
            continue
        due = _ercots_deadline(memory, step, message, order)
        if due and message.due != datetime_of(due):
            yield f"The {message.type} for {order.order_id} is due {datetime_of(due)}."


def _ercots_deadline(
    memory: Memory, step: AuditStep, message: Message, order: Order
) -> Moment | None:
    """When a message about an order is due, or None if the auditor does not time it."""
    request = memory.requests.get(order.order_id) or step.row
    if request is None or request.id != order.order_id:
        return None
    if order.kind is Kind.SWITCH:
        return _deadline_on_a_switch(memory, step, message)
    is_move_in = order.kind is Kind.MOVE_IN
    if is_move_in:
        is_timed = message.type in (*_FORWARDS, Type.ENROLMENT_RESPONSE, Type.MOVE_IN_REJECT)
    else:
        is_timed = order.kind in MOVE_OUTS and message.type in _FORWARDS
    if not is_timed:
        return None
    opened_on = day_of(memory.opened_at.get(order.order_id, step.at))
    is_same_day = order.requested_date == opened_on and step.today >= TEXAS_SET_4
    is_priority = is_move_in and "PRIORITY" in request.flags
    return memory.calendar.hours_on(step.at, 1 if is_same_day or is_priority else 2)


def _deadline_on_a_switch(memory: Memory, step: AuditStep, message: Message) -> Moment | None:
    if message.type == Type.ENROLMENT_RESPONSE:
        return memory.calendar.end_of_day(step.at, 1)
    if message.type not in (*_FORWARDS, Type.SWITCH_REJECT):
        return None
    if step.today < TEXAS_SET_4:
        return memory.calendar.end_of_day(step.at, 1)
    return memory.calendar.hours_on(step.at, 1)


def duties_end_when_done(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A duty is done at the moment of some row, and an answer that has come is no longer owed."""
    row = step.row
    rows = memory.rows_through(step)
    row_times = {datetime_of(seen.at) for seen in rows}
    for duty in step.owed():
        if duty.done_at and duty.done_at not in row_times:
            yield f"The {duty.type} for {duty.order_id} was done at {duty.done_at}, by no row."
    if row and _answers_an_order(row):
        for duty in filter(None, (memory.duties | step.duties).values()):
            is_answered = duty.type == row.type and duty.order_id == row.order_id
            if is_answered and duty.status is DutyStatus.OPEN:
                yield f"The {row.type} for {row.order_id} came, and is still owed."


def _answers_an_order(row: Transaction) -> bool:
    return row.type in _ANSWERS_TO_AN_ORDER and row.sender != ERCOT and row.order_id is not None


def late_work_is_found(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An order is found late if, and only if, it was worked after its days of grace.

    See Protocols 15.1.1.5, 15.1.4.7 and 15.1.5.6.
    """
    found_late = {
        finding.order_id for finding in step.findings if finding.code is FindingCode.COMPLETED_LATE
    }
    for _, order in step.moves():
        if order.status is not Status.COMPLETE:
            continue
        worked_on = order.effective_date or Day.min
        verdicts = {worked_on > last_day for last_day in _last_days_for(memory, order)}
        if (order.order_id in found_late) not in verdicts:
            yield f"{order.order_id} was for {order.scheduled_date}, and was worked {worked_on}."


def _last_days_for(memory: Memory, order: Order) -> list[Day]:
    """The last day for an order's work, or each that it may be if the auditor cannot tell.

    A same-day move-in has no grace if the TDSP had it by 17:00 (Protocols 15.1.4.7.2(1)).
    """
    day = order.scheduled_date
    if day is None:
        return [Day.max]
    calendar = memory.tdsp_calendar
    forwarded_at = memory.forwarded_at.get(order.order_id, memory.clock)
    asked_on = day_of(memory.opened_at.get(order.order_id, memory.clock))
    if order.kind is not Kind.MOVE_IN or asked_on not in (day, order.requested_date):
        return [calendar.add(day, 2)]
    is_plain = order.order_id in memory.requests and asked_on == day == order.requested_date
    is_in_time = forwarded_at < at_hour(day, 15) and calendar.day_zero(forwarded_at) == day
    if is_plain and is_in_time and day >= TEXAS_SET_4:
        return [day]
    return [day, calendar.add(day, 1), calendar.add(day, 2)]
