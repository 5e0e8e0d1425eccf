"""Cancels (Protocols 15.1.8) and date changes (Protocols 15.1.7), and the TDSP's answers to them.

A CR asks for either. ERCOT itself asks to cancel when the TDSP stays silent, or a permit never
comes (Protocols 15.1.1.4, 15.1.4.4).
"""

from esiledger.domain.inference import backing_out, early_answers, record
from esiledger.domain.order import Order
from esiledger.domain.rules import duties, findings, messages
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
ALREADY_DONE = "A78"


def amendment(state: PremiseState, row: Transaction) -> None:
    """Takes a CR's 814_08 or 814_12, and holds, rejects, grants or forwards it."""
    order = state.orders.get(row.order_id or "")
    if order is None:
        if state.viewpoint.checks_requests:
            _hold(state, row)
        else:
            early_answers.note(state, row, None)
        return
    if row.type == Type.CANCEL and order.cr in (None, row.requester):
        order.cancel.asked_by_cr = True
    if _was_granted_early(state, row, order):
        order.reason = Reason.CR_REQUESTED
        state.touch(order)
    elif state.viewpoint.checks_requests and (objection := _objection(state, row, order)):
        _respond(state, row, order, objection)
    elif order.status is Status.HELD:
        _amend_held(state, row, order)
    elif order.status in OPEN:
        _forward(state, row, order)


def _was_granted_early(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether this cancel's accept has ended the order already, since one of them has no time."""
    if row.type != Type.CANCEL or order.status is not Status.CANCELLED:
        return False
    answers = early_answers.answers_to(state, row, is_new=False)
    return order.cancel.asked_by_cr and any(early.row.action == "accept" for early in answers)


def _forward(state: PremiseState, row: Transaction, order: Order) -> None:
    """Asks the TDSP for the date change or the cancel. One cancel is pending at a time."""
    if row.type == Type.DATE_CHANGE:
        order.amended_by = row.requester
        note_date_change(order, row.date)
        messages.to_tdsp(state, messages.copy_of(state, row), order)
    elif order.status is not Status.CANCEL_PENDING:
        order.amended_by = row.requester
        order.cancel.awaited_by_cr = True
        ask_tdsp_to_cancel(state, order, Reason.CR_REQUESTED, row.code)


def _objection(state: PremiseState, row: Transaction, order: Order) -> Reason | None:
    """Why ERCOT rejects a cancel or date change, if it does (Protocols 15.1.7, 15.1.8)."""
    moves_date = row.type == Type.DATE_CHANGE
    if moves_date and (order.kind is Kind.SWITCH or order.kind in TRANSITIONS):
        return Reason.NOT_CHANGEABLE
    if order.cr and row.requester and order.cr != row.requester:
        return Reason.NOT_YOUR_ORDER
    if order.status not in OPEN or order.status is Status.CANCEL_PENDING:
        return Reason.ORDER_NOT_OPEN
    if too_late_to_cancel(state, order):
        return Reason.TOO_LATE
    if moves_date and (row.date is None or out_of_range(state, row.date)):
        return Reason.DATE_OUT_OF_RANGE
    return None


def _respond(
    state: PremiseState, row: Transaction, order: Order | None, objection: Reason | None
) -> None:
    """Sends the CR ERCOT's own 814_09 or 814_13."""
    day = order.date if order else row.date
    reply = TYPES[row.type].reply
    assert reply
    message = messages.response(state, reply, row.order_id, objection, day)
    messages.to_cr(state, row.requester, message, order)


def _amend_held(state: PremiseState, row: Transaction, order: Order) -> None:
    """Cancels or re-dates a held order. The TDSP never had it, so ERCOT answers at once."""
    if row.type == Type.CANCEL:
        state.close(order, "cancel", Reason.CR_REQUESTED, row.code)
    else:
        order.remember_dates()
        order.requested_date = row.date
        state.touch(order)
    _respond(state, row, order, None)


def _hold(state: PremiseState, row: Transaction) -> None:
    """Keeps a row whose order is unknown for 48 hours, in case that comes (Protocols 15.1.8)."""
    number = state.next_number()
    order_id = row.order_id or ""
    state.facts.held_rows.setdefault(order_id, {})[number] = row
    ends = state.calendar.hold_ends(state.now, HOLD_HOURS)
    state.set_timer(order_never_came, (number, order_id), ends, number)


def release_held(state: PremiseState, order_id: str) -> None:
    """Handles the cancels and date changes that came before their order (Protocols 15.1.8)."""
    for number, row in state.facts.held_rows.pop(order_id).items():
        state.timers.clear(order_never_came, (number, order_id))
        amendment(state, row)


@alarm(50, "The hold on a cancel or date change ended with its order unknown.")
def order_never_came(state: PremiseState, subject: tuple[int, str]) -> None:
    number, order_id = subject
    waiting = state.facts.held_rows[order_id]
    _respond(state, waiting.pop(number), None, Reason.UNKNOWN_ORDER)
    if not waiting:
        del state.facts.held_rows[order_id]


def await_cancel(state: PremiseState, order: Order, reason: Reason, code: str | None) -> None:
    """Makes an order `cancel_pending`, now that the TDSP has been asked to cancel it."""
    order.waiting_on = reason
    order.cancel.code = code
    order.cancel.forwarded = True
    order.forwarded_at = order.forwarded_at or state.now
    state.move(order, "ask_to_cancel")


def ask_tdsp_to_cancel(
    state: PremiseState, order: Order, reason: Reason, code: str | None = None
) -> None:
    await_cancel(state, order, reason, code)
    cancel = messages.notice(state, Type.CANCEL, order, reason)
    cancel.code = code
    messages.to_tdsp(state, cancel, order, reason)


def _answered(state: PremiseState, row: Transaction) -> Order | None:
    """Meets the TDSP's duty to answer, and returns the order if the answer can be used."""
    owed = duties.tdsp_answered(state, row, row.type)
    if owed and row.order_id not in state.orders:
        return None  # it answers the cancel of a CSA, or one that was already found to be stray
    if row.action in ("accept", "reject"):
        return findings.order_named_by(state, row)
    findings.incomplete(state, row, "action")
    return None


def cancel_answered(state: PremiseState, row: Transaction) -> None:
    """Takes the TDSP's 814_09, or ERCOT's copy of it: the order is cancelled, or resumes."""
    order = _answered(state, row)
    if order is None:
        return
    from_tdsp = row.sender != ERCOT
    is_pending = order.status is Status.CANCEL_PENDING
    accepts = row.action == "accept"
    cr_awaits_it = order.cancel.awaited_by_cr
    order.cancel.awaited_by_cr = False
    changes_the_order = is_pending or (accepts and order.status in OPEN)
    if not changes_the_order:
        if accepts:
            record.confirm_end(order)
        else:
            _refused_though_not_pending(state, row, order)
        # A read or a reject overtook the cancel. Had ERCOT cancelled it, the CR would know.
        if cr_awaits_it and from_tdsp and order.status is not Status.CANCELLED:
            _pass_on(state, row, order, row.date)
        return
    reason = order.waiting_on if is_pending and order.waiting_on else record.cancel_reason(order)
    if accepts:
        _cancelled(state, row, order, reason)
    else:
        _resume(state, row, order, reason)
    if from_tdsp and reason is Reason.CR_REQUESTED:
        _pass_on(state, row, order, row.date)


def _refused_though_not_pending(state: PremiseState, row: Transaction, order: Order) -> None:
    """Takes the refusal of a cancel that the ledger has already applied, or has not seen yet.

    The TDSP may refuse ERCOT's cancel of an order that it has worked. Its read then stands.
    """
    if order.status in OPEN:
        early_answers.note(state, row, Type.CANCEL)
    elif row.sender == ERCOT and row.code != ALREADY_DONE:
        return  # ERCOT's own reject answers a CR's cancel of an order that is closed.
    elif order.status is Status.CANCELLED and row.code == ALREADY_DONE:
        order.cancel.came_too_late = True
        order.end_confirmed = False
    elif order.status is Status.COMPLETE:
        backing_out.cancel_refused(state, order)


def _resume(state: PremiseState, row: Transaction, order: Order, reason: Reason) -> None:
    """Puts an order back as it was before the cancel that has been refused."""
    was_ercots_cancel = reason is not Reason.CR_REQUESTED
    if was_ercots_cancel and row.sender == ERCOT:
        return  # ERCOT's reject answers a CR's cancel, and leaves its own pending
    order.waiting_on = None
    order.ready_at = state.now
    state.move(order, "resume")
    if was_ercots_cancel and order.status is Status.IN_REVIEW:
        _answer_is_due(state, order)


def _answer_is_due(state: PremiseState, order: Order) -> None:
    """A TDSP that refuses ERCOT's cancel has a day to answer (Protocols 15.1.1.4(2), 15.1.5.4)."""
    type_ = Type.MOVE_OUT_RESPONSE if order.kind is Kind.MOVE_OUT else Type.TDSP_RESPONSE
    due = state.settings.calendar_of(state.facts.tdsp).days_after(state.now, ANSWER_DAYS)
    duty = duties.tdsps_duty(state, type_, order.id, due, None)
    duties.expect(state, (type_, duties.THE_TDSP, order.id), duty)


def _cancelled(state: PremiseState, row: Transaction, order: Order, reason: Reason) -> None:
    """Ends an order whose cancel the TDSP has accepted, and tells the CRs that knew of it."""
    if not order.cancel.forwarded:
        text = f"An 814_09 accepts a cancel of {order.id} that the rules had not forwarded."
        early_answers.note(state, row, Type.CANCEL, findings.contradiction(state, order.id, text))
    state.close(order, "cancel", reason, order.cancel.code)
    record.confirm_end(order)
    if row.sender != ERCOT:
        # A CR that asked for the cancel gets the 814_09 instead.
        messages.cancel_notices(state, order, None if reason is Reason.CR_REQUESTED else order.cr)


def _pass_on(state: PremiseState, row: Transaction, order: Order, day: Day | None) -> None:
    """Sends the TDSP's answer on to the order's CR."""
    message = messages.copy_of(state, row)
    message.date = day
    message.reason = Reason.TDSP_REJECTED if row.action == "reject" else None
    messages.to_cr(state, order.cr or order.amended_by, message, order)


def note_date_change(order: Order, day: Day | None) -> None:
    """Notes that the TDSP has been asked for a new date."""
    order.date_changes.unanswered.append(day)
    order.date_changes.forwarded = True


def date_change_answered(state: PremiseState, row: Transaction) -> None:
    """Takes the TDSP's 814_13, or ERCOT's copy of it. An accept moves the order."""
    order = _answered(state, row)
    if order is None:
        return
    was_awaited = bool(order.date_changes.unanswered)
    asked_for = _take_date_change(order, row.date) if was_awaited else None
    day = row.date or asked_for
    # An answer that came before its request was passed on then.
    came_early = state.entry.transaction.type == Type.DATE_CHANGE
    is_to_pass_on = row.sender != ERCOT and not came_early
    if order.status not in OPEN:
        if was_awaited and is_to_pass_on:
            _pass_on(state, row, order, day)
        return
    accepts = row.action == "accept"
    finding = 0
    if accepts and day:
        if not order.date_changes.forwarded:
            text = (
                f"An 814_13 accepts a date change of {order.id} that the rules had not forwarded."
            )
            finding = findings.contradiction(state, order.id, text)
        move_dates(state, order, day)
    if not was_awaited:
        early_answers.note(state, row, Type.DATE_CHANGE, finding)
    if is_to_pass_on:
        _pass_on(state, row, order, day)
    if is_to_pass_on and accepts:
        for cr in order.told:
            messages.to_cr(state, cr, messages.notice(state, Type.DATE_CHANGE, order), order)


def _take_date_change(order: Order, day: Day | None) -> Day | None:
    """Removes the unanswered change to that date, or else the oldest, and returns its date."""
    unanswered = order.date_changes.unanswered
    return unanswered.pop(unanswered.index(day) if day in unanswered else 0)


def move_dates(state: PremiseState, order: Order, day: Day) -> None:
    """Gives an order a new requested date, which is its scheduled one too if it had any."""
    order.remember_dates()
    order.requested_date = day
    if order.accepted:
        schedule(state, order, day)
    state.touch(order)


# ERCOT gives up waiting for the TDSP.

AT_LEAST_DAYS = 3
AT_MOST_DAYS = 20
PERMIT_DAYS = 20
_EXPIRY_REASONS = {
    Status.IN_REVIEW: Reason.NO_TDSP_RESPONSE,
    Status.PERMIT_PENDING: Reason.PERMIT_NOT_RECEIVED,
}


def _last_day(state: PremiseState, order: Order) -> Day:
    """The last day that ERCOT waits for a permit, or for the TDSP's answer.

    A permit has 20 business days from the requested date. An answer has until the requested date,
    but at least 3 business days and at most 20 (Protocols 15.1.1.4, 15.1.4.4, 15.1.5.4).
    """
    assert order.forwarded_at
    calendar = state.calendar
    if order.status is Status.PERMIT_PENDING:
        return calendar.shift(order.requested_date or day_of(order.forwarded_at), PERMIT_DAYS)
    day_zero = calendar.day_zero(order.forwarded_at)
    at_least = calendar.shift(day_zero, AT_LEAST_DAYS)
    at_most = calendar.shift(day_zero, AT_MOST_DAYS)
    return max(at_least, min(order.requested_date or at_most, at_most))


def follow_silence(state: PremiseState, order: Order) -> None:
    """Keeps the timer set on an order that waits for the TDSP. It rings once for each reason."""
    reason = _EXPIRY_REASONS.get(order.status)
    if reason and state.viewpoint.cancels_unasked and reason not in order.cancel.expiries:
        moment = state.calendar.morning(_last_day(state, order), 1)
        state.set_timer(expire, order.id, moment, order.number)
    else:
        state.timers.clear(expire, order.id)


@alarm(80, "The TDSP's time to schedule {} ran out (Protocols 15.1.1.4, 15.1.4.4, 15.1.5.4).")
def expire(state: PremiseState, order_id: str) -> None:
    """Asks the TDSP to cancel an order that it has left waiting."""
    order = state.orders[order_id]
    reason = _EXPIRY_REASONS[order.status]
    order.cancel.expiries += (reason,)
    ask_tdsp_to_cancel(state, order, reason)
