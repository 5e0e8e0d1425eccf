"""Cancels (Protocols 15.1.8) and date changes (Protocols 15.1.7), and the TDSP's answers to them.

A CR asks for either. ERCOT itself asks to cancel when the TDSP stays silent, or a permit never
comes (Protocols 15.1.1.4, 15.1.4.4).
"""

from esiledger.domain.order import Order
from esiledger.domain.rules import duties, evidence, findings, messages
from esiledger.domain.rules.intake import HOLD_HOURS, out_of_range
from esiledger.domain.rules.marketrak import too_late_to_cancel
from esiledger.domain.rules.responses import schedule
from esiledger.domain.state import PremiseState
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import TYPES, Type
from esiledger.domain.values import ERCOT, Day, day_of
from esiledger.domain.vocabulary import OPEN, TRANSITIONS, Kind, Reason, Status

ANSWER_DAYS = 1


def amendment(premise: PremiseState, row: Transaction) -> None:
    """A CR's 814_08 or 814_12."""
    order = premise.orders.get(row.order_id or "")
    if order is None:
        if premise.viewpoint.decides:
            _hold(premise, row)
        return
    order.cancel.asked_by_cr |= row.type == Type.CANCEL and order.cr in (None, row.requester)
    if premise.viewpoint.decides and (objection := _objection(premise, row, order)):
        _respond(premise, row, order, objection)
    elif order.status is Status.HELD:
        _amend_held(premise, row, order)
    elif row.type == Type.DATE_CHANGE and order.status in OPEN:
        order.amended_by = row.requester
        note_date_change(order, row.date)
        messages.to_tdsp(premise, messages.copy_of(premise, row), order)
    elif order.status in OPEN and order.status is not Status.CANCEL_PENDING:
        order.amended_by, order.cancel.awaited_by_cr = row.requester, True
        ask_tdsp_to_cancel(premise, order, Reason.CR_REQUESTED, row.code)


def _objection(premise: PremiseState, row: Transaction, order: Order) -> Reason | None:
    moves_date = row.type == Type.DATE_CHANGE
    if moves_date and (order.kind is Kind.SWITCH or order.kind in TRANSITIONS):
        return Reason.NOT_CHANGEABLE
    if order.cr and row.requester and order.cr != row.requester:
        return Reason.NOT_YOUR_ORDER
    if order.status not in OPEN or order.status is Status.CANCEL_PENDING:
        return Reason.ORDER_NOT_OPEN
    if too_late_to_cancel(premise, order):
        return Reason.TOO_LATE
    if moves_date and (row.date is None or out_of_range(premise, row.date)):
        return Reason.DATE_OUT_OF_RANGE
    return None


def _respond(
    premise: PremiseState, row: Transaction, order: Order | None, objection: Reason | None
) -> None:
    day = order.date if order else row.date
    reply = TYPES[row.type].reply
    assert reply
    message = messages.response(premise, reply, row.order_id, objection, day)
    messages.to_cr(premise, row.requester, message, order)


def _amend_held(premise: PremiseState, row: Transaction, order: Order) -> None:
    """The TDSP has never heard of a held order, so ERCOT answers at once."""
    if row.type == Type.CANCEL:
        premise.close(order, "cancel", Reason.CR_REQUESTED, row.code)
    else:
        order.requested_date = row.date
        premise.touch(order)
    _respond(premise, row, order, None)


def _hold(premise: PremiseState, row: Transaction) -> None:
    number, order_id = premise.next_number(), row.order_id or ""
    premise.facts.held_rows.setdefault(order_id, {})[number] = row
    ends = premise.calendar.hold_ends(premise.now, HOLD_HOURS)
    premise.set_timer(order_never_came, (number, order_id), ends, number)


def release_held(premise: PremiseState, order_id: str) -> None:
    """Handles the cancels and date changes that came before their order (Protocols 15.1.8)."""
    for number, row in premise.facts.held_rows.pop(order_id).items():
        premise.timers.clear(order_never_came, (number, order_id))
        amendment(premise, row)


@alarm(50, "The hold on a cancel or date change ended with its order unknown.")
def order_never_came(premise: PremiseState, subject: tuple[int, str]) -> None:
    number, order_id = subject
    waiting = premise.facts.held_rows[order_id]
    _respond(premise, waiting.pop(number), None, Reason.UNKNOWN_ORDER)
    if not waiting:
        del premise.facts.held_rows[order_id]


def await_cancel(premise: PremiseState, order: Order, reason: Reason, code: str | None) -> None:
    order.waiting_on, order.cancel.code, order.cancel.forwarded = reason, code, True
    order.forwarded_at = order.forwarded_at or premise.now
    premise.move(order, "ask_to_cancel")


def ask_tdsp_to_cancel(
    premise: PremiseState, order: Order, reason: Reason, code: str | None = None
) -> None:
    await_cancel(premise, order, reason, code)
    cancel = messages.notice(premise, Type.CANCEL, order, reason)
    cancel.code = code
    messages.to_tdsp(premise, cancel, order, reason)


def _answered(premise: PremiseState, row: Transaction) -> Order | None:
    owed = duties.tdsp_answered(premise, row, row.type)
    if owed and row.order_id not in premise.orders:
        return None  # it answers the cancel of a CSA, or one that was already found to be stray
    if row.action in ("accept", "reject"):
        return findings.order_named_by(premise, row)
    findings.incomplete(premise, row, "action")
    return None


def cancel_answered(premise: PremiseState, row: Transaction) -> None:
    """The TDSP's 814_09, or ERCOT's copy of it."""
    order = _answered(premise, row)
    if order is None:
        return
    pending, accepted = order.status is Status.CANCEL_PENDING, row.action == "accept"
    awaited, order.cancel.awaited_by_cr = order.cancel.awaited_by_cr, False
    if order.status not in OPEN or not (pending or accepted):
        if accepted:
            evidence.confirm_end(order)
        # A read or a reject overtook the cancel. Had ERCOT cancelled it, the CR would know.
        if awaited and order.status is not Status.CANCELLED and row.sender != ERCOT:
            _pass_on(premise, row, order, row.date)
        return
    reason = (order.waiting_on if pending else None) or evidence.cancel_reason(order)
    if accepted:
        _cancelled(premise, row, order, reason)
    elif row.sender != ERCOT or reason is Reason.CR_REQUESTED:
        order.waiting_on, order.ready_at = None, premise.now
        premise.move(order, "resume")
        if order.status is Status.IN_REVIEW and reason is not Reason.CR_REQUESTED:
            _answer_is_due(premise, order)
    if reason is Reason.CR_REQUESTED and row.sender != ERCOT:
        _pass_on(premise, row, order, row.date)


def _answer_is_due(premise: PremiseState, order: Order) -> None:
    """A TDSP that refuses ERCOT's cancel has a day to answer (Protocols 15.1.1.4(2), 15.1.5.4)."""
    type_ = Type.MOVE_OUT_RESPONSE if order.kind is Kind.MOVE_OUT else Type.TDSP_RESPONSE
    due = premise.settings.calendar_of(premise.facts.tdsp).days_after(premise.now, ANSWER_DAYS)
    duty = duties.tdsps_duty(premise, type_, order.id, due, None)
    duties.expect(premise, (type_, duties.THE_TDSP, order.id), duty)


def _cancelled(premise: PremiseState, row: Transaction, order: Order, reason: Reason) -> None:
    if not order.cancel.forwarded:
        text = f"An 814_09 accepts a cancel of {order.id} that the rules had not forwarded."
        findings.contradiction(premise, order.id, text)
    premise.close(order, "cancel", reason, order.cancel.code)
    evidence.confirm_end(order)
    if row.sender != ERCOT:
        messages.cancel_notices(premise, order, None if reason is Reason.CR_REQUESTED else order.cr)


def _pass_on(premise: PremiseState, row: Transaction, order: Order, day: Day | None) -> None:
    message = messages.copy_of(premise, row)
    message.date, message.reason = day, Reason.TDSP_REJECTED if row.action == "reject" else None
    messages.to_cr(premise, order.cr or order.amended_by, message, order)


def note_date_change(order: Order, day: Day | None) -> None:
    order.date_changes.unanswered.append(day)
    order.date_changes.forwarded = True


def date_change_answered(premise: PremiseState, row: Transaction) -> None:
    """The TDSP's 814_13, or ERCOT's copy: of the change with its date, else of the oldest."""
    order = _answered(premise, row)
    if order is None:
        return
    asked = order.date_changes.unanswered
    awaited = bool(asked)
    day = asked.pop(asked.index(row.date) if row.date in asked else 0) if asked else None
    day = row.date or day
    if order.status not in OPEN:
        if awaited and row.sender != ERCOT:
            _pass_on(premise, row, order, day)
        return
    if row.action == "accept" and day:
        if not order.date_changes.forwarded:
            text = (
                f"An 814_13 accepts a date change of {order.id} that the rules had not forwarded."
            )
            findings.contradiction(premise, order.id, text)
        move_dates(premise, order, day)
    if row.sender != ERCOT:
        _pass_on(premise, row, order, day)
        for cr in order.told if row.action == "accept" else ():
            messages.to_cr(premise, cr, messages.notice(premise, Type.DATE_CHANGE, order), order)


def move_dates(premise: PremiseState, order: Order, day: Day) -> None:
    order.requested_date = day
    if order.accepted:
        schedule(premise, order, day)
    premise.touch(order)


AT_LEAST_DAYS, AT_MOST_DAYS, PERMIT_DAYS = 3, 20, 20
_REASONS = {
    Status.IN_REVIEW: Reason.NO_TDSP_RESPONSE,
    Status.PERMIT_PENDING: Reason.PERMIT_NOT_RECEIVED,
}


def _last_day(premise: PremiseState, order: Order) -> Day:
    assert order.forwarded_at
    calendar = premise.calendar
    if order.status is Status.PERMIT_PENDING:
        return calendar.shift(order.requested_date or day_of(order.forwarded_at), PERMIT_DAYS)
    day_zero = calendar.day_zero(order.forwarded_at)
    at_most = calendar.shift(day_zero, AT_MOST_DAYS)
    return max(
        calendar.shift(day_zero, AT_LEAST_DAYS), min(order.requested_date or at_most, at_most)
    )


def follow_silence(premise: PremiseState, order: Order) -> None:
    """ERCOT asks to cancel once for each reason."""
    reason = _REASONS.get(order.status)
    if reason and premise.viewpoint.decides and reason not in order.cancel.expiries:
        moment = premise.calendar.morning(_last_day(premise, order), 1)
        premise.set_timer(expire, order.id, moment, order.number)
    else:
        premise.timers.clear(expire, order.id)


@alarm(80, "The TDSP's time to schedule {} ran out (Protocols 15.1.1.4, 15.1.4.4, 15.1.5.4).")
def expire(premise: PremiseState, order_id: str) -> None:
    order = premise.orders[order_id]
    reason = _REASONS[order.status]
    order.cancel.expiries += (reason,)
    ask_tdsp_to_cancel(premise, order, reason)
