"""Cancels (Protocols 15.1.8) and date changes (Protocols 15.1.7)."""

from esiledger.domain.order import Order
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties, evidence, messages
from esiledger.domain.rules.intake import out_of_range
from esiledger.domain.rules.marketrak import too_late_to_cancel
from esiledger.domain.rules.requests import HOLD_HOURS
from esiledger.domain.rules.responses import schedule
from esiledger.domain.timers import Alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import OPEN, TRANSITIONS, Kind, Reason, Status

_RESPONSES = {"814_08": "814_09", "814_12": "814_13"}


def amendment(premise: Registration, row: Transaction) -> None:
    """A CR's 814_08 or 814_12."""
    order = premise.orders.get(row.order_id or "")
    if order is None:
        if premise.decides:
            _hold(premise, row)
        return
    order.cr_asked_to_cancel |= row.type == "814_08" and order.cr in (None, row.requester)
    if premise.decides and (objection := _objection(premise, row, order)):
        _respond(premise, row, order, objection)
    elif order.status is Status.HELD:
        _amend_held(premise, row, order)
    elif row.type == "814_12" and order.status in OPEN:
        order.amended_by = row.requester
        note_date_change(order, row.date)
        messages.to_tdsp(premise, messages.copy_of(premise, row), order)
    elif order.status in OPEN and order.status is not Status.CANCEL_PENDING:
        order.amended_by, order.cr_awaits_cancel = row.requester, True
        ask_tdsp_to_cancel(premise, order, Reason.CR_REQUESTED, row.code)


def _objection(premise: Registration, row: Transaction, order: Order) -> Reason | None:
    moves_date = row.type == "814_12"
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
    premise: Registration, row: Transaction, order: Order | None, objection: Reason | None
) -> None:
    day = order.date if order else row.date
    message = messages.response(premise, _RESPONSES[row.type], row.order_id, objection, day)
    messages.to_cr(premise, row.requester, message, order)


def _amend_held(premise: Registration, row: Transaction, order: Order) -> None:
    """The TDSP has never heard of a held order, so ERCOT answers at once."""
    if row.type == "814_08":
        premise.close(order, "cancel", Reason.CR_REQUESTED, row.code)
    else:
        order.requested_date = row.date
        premise.touch(order)
    _respond(premise, row, order, None)


def _hold(premise: Registration, row: Transaction) -> None:
    number, order_id = premise.next_number(), row.order_id or ""
    premise.facts.held_rows.setdefault(order_id, {})[number] = row
    ends = premise.calendar.hold_ends(premise.now, HOLD_HOURS)
    premise.set_timer(Alarm.ORDER_NEVER_CAME, f"{number} {order_id}", ends, number)


def release_held(premise: Registration, order_id: str) -> None:
    """The order that these rows were waiting for has come."""
    for number, row in premise.facts.held_rows.pop(order_id).items():
        premise.timers.clear(Alarm.ORDER_NEVER_CAME, f"{number} {order_id}")
        amendment(premise, row)


def order_never_came(premise: Registration, subject: str) -> None:
    number, _, order_id = subject.partition(" ")
    waiting = premise.facts.held_rows[order_id]
    _respond(premise, waiting.pop(int(number)), None, Reason.UNKNOWN_ORDER)
    if not waiting:
        del premise.facts.held_rows[order_id]


def await_cancel(premise: Registration, order: Order, reason: Reason, code: str | None) -> None:
    order.waiting_on, order.cancel_code, order.cancel_forwarded = reason, code, True
    order.forwarded_at = order.forwarded_at or premise.now
    premise.move(order, "ask_to_cancel")


def ask_tdsp_to_cancel(
    premise: Registration, order: Order, reason: Reason, code: str | None = None
) -> None:
    await_cancel(premise, order, reason, code)
    cancel = messages.notice(premise, "814_08", order, reason)
    cancel.code = code
    messages.to_tdsp(premise, cancel, order, reason)


def _answered(premise: Registration, row: Transaction) -> Order | None:
    owed = duties.tdsp_answered(premise, row, row.type)
    if owed and row.order_id not in premise.orders:
        return None  # it answers the cancel of a CSA, or one that was already found to be stray
    if row.action in ("accept", "reject"):
        return evidence.order_named_by(premise, row)
    evidence.incomplete(premise, row, "action")
    return None


def cancel_answered(premise: Registration, row: Transaction) -> None:
    """The TDSP's 814_09, or ERCOT's copy of it."""
    order = _answered(premise, row)
    if order is None:
        return
    pending, accepted = order.status is Status.CANCEL_PENDING, row.action == "accept"
    awaited, order.cr_awaits_cancel = order.cr_awaits_cancel, False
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
    if reason is Reason.CR_REQUESTED and row.sender != ERCOT:
        _pass_on(premise, row, order, row.date)


def _cancelled(premise: Registration, row: Transaction, order: Order, reason: Reason) -> None:
    if not order.cancel_forwarded:
        text = f"An 814_09 accepts a cancel of {order.id} that the rules had not forwarded."
        evidence.contradiction(premise, order.id, text)
    premise.close(order, "cancel", reason, order.cancel_code)
    evidence.confirm_end(order)
    if row.sender != ERCOT:
        messages.cancel_notices(premise, order, None if reason is Reason.CR_REQUESTED else order.cr)


def _pass_on(premise: Registration, row: Transaction, order: Order, day: Day | None) -> None:
    message = messages.copy_of(premise, row)
    message.date, message.reason = day, Reason.TDSP_REJECTED if row.action == "reject" else None
    messages.to_cr(premise, order.cr or order.amended_by, message, order)


def note_date_change(order: Order, day: Day | None) -> None:
    order.date_changes.append(day)
    order.date_change_forwarded = True


def date_change_answered(premise: Registration, row: Transaction) -> None:
    """The TDSP's 814_13, or ERCOT's copy: of the change with its date, else of the oldest."""
    order = _answered(premise, row)
    if order is None:
        return
    asked = order.date_changes
    awaited = bool(asked)
    day = asked.pop(asked.index(row.date) if row.date in asked else 0) if asked else None
    day = row.date or day
    if order.status not in OPEN:
        if awaited and row.sender != ERCOT:
            _pass_on(premise, row, order, day)
        return
    if row.action == "accept" and day:
        if not order.date_change_forwarded:
            text = (
                f"An 814_13 accepts a date change of {order.id} that the rules had not forwarded."
            )
            evidence.contradiction(premise, order.id, text)
        move_dates(premise, order, day)
    if row.sender != ERCOT:
        _pass_on(premise, row, order, day)
        for cr in order.told if row.action == "accept" else ():
            messages.to_cr(premise, cr, messages.notice(premise, "814_12", order), order)


def move_dates(premise: Registration, order: Order, day: Day) -> None:
    order.requested_date = day
    if order.accepted:
        schedule(premise, order, day)
    premise.touch(order)
