"""The TDSP's answer to an order, or ERCOT's copy of it (Protocols 15.1.1.4, 15.1.4.4, 15.1.5.4)."""

from esiledger.domain.codes import CODES
from esiledger.domain.inference import record, return_links
from esiledger.domain.order import Obstacle, Order
from esiledger.domain.rules import conduct, duties, findings, messages, returns, transitions
from esiledger.domain.rules.intake import collides
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import TDSP_RESPONSES, Type
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import (
    AT_THE_TDSP,
    MOVE_OUTS,
    OPEN,
    TRANSITIONS,
    FindingCode,
    Kind,
    Reason,
    Status,
    TdspCode,
)


def answer(state: PremiseState, row: Transaction) -> None:
    """Takes an 814_04 or 814_25 from the TDSP, or an 814_05 or 814_25 accept from ERCOT."""
    duties.tdsp_answered(state, row, *TDSP_RESPONSES)
    if row.action not in ("accept", "reject"):
        findings.incomplete(state, row, "action")
    elif not row.order_id:
        findings.stray(state, row)
    elif row.action == "accept":
        _accept(state, row, record.order_shown_by(state, row, row.order_id, row.addressee))
    elif order := record.order_rejected_by(state, row):
        _reject(state, row, order)


def _accept(state: PremiseState, row: Transaction, order: Order) -> None:
    """Schedules the order for the TDSP's date, and passes the news on."""
    revived = record.reached_the_tdsp_after_all(state, order, row)
    record.note_csa(state, order, row)
    if row.type == Type.MOVE_OUT_RESPONSE and row.sender != ERCOT:
        record.note_no_csa(state, order, row)
    if order.status not in AT_THE_TDSP:
        return
    day = row.date or order.date
    if not (order.answered or revived):
        _check_the_accept(state, order, day)
    order.answered = True
    schedule(state, order, day)
    if row.sender == ERCOT:
        return
    if order.kind in TRANSITIONS:
        transitions.announce(state, order)
    else:
        _pass_on(state, row, order, day)


def _check_the_accept(state: PremiseState, order: Order, day: Day | None) -> None:
    """Reports the TDSP's accept of an order that it owed a reject, as far as the log can show."""
    # The TDSP picks a standard switch's date, so it owes the NFI reject (Guide 11.2.1.1(3)).
    is_second = order.standard and day and collides(state, order, day)
    if is_second and not order.tdsp_should_reject:
        is_sure = state.is_sure_of(TdspCode.NOT_FIRST_IN, order.id)
        order.tdsp_should_reject = TdspCode.NOT_FIRST_IN if is_sure else None
    code = order.tdsp_should_reject
    if code is None:
        return
    if code is TdspCode.DATE_IN_PAST and (requested := order.requested_date):
        if _may_be_a_safety_net(state, order, requested):
            text = (
                f"The TDSP accepted {order.id} for {requested}, in the past and with no flag. "
                "That is proper if its CR had asked for the move-in by safety net."
            )
            state.report(FindingCode.POSSIBLE_SAFETY_NET, order.id, text)
            return
        if state.viewpoint.is_a_retailers:
            return  # its files may have dropped the flag
    text = f"The TDSP accepted {order.id}, which it should have rejected {code} ({CODES[code]})."
    state.report(FindingCode.TDSP_SHOULD_HAVE_REJECTED, order.id, text)


def _may_be_a_safety_net(state: PremiseState, order: Order, day: Day) -> bool:
    """Whether a backdated move-in is no return, and is recent enough for Guide 7.4."""
    if order.undoes or return_links.gain_returned_without_a_flag(state, order, day):
        return False
    return returns.may_follow_a_safety_net(state, order, day)


def schedule(state: PremiseState, order: Order, day: Day | None) -> None:
    """Gives an order its scheduled date. One whose cancel is pending keeps that status."""
    if order.scheduled_date not in (None, day):
        order.remember_dates()
    if not order.accepted or order.scheduled_date != day:
        order.accepted = True
        order.scheduled_date = day
        order.evaluated = False
        order.dated_at = order.ready_at = state.now
    if order.status in (Status.IN_REVIEW, Status.PERMIT_PENDING):
        state.move(order, "schedule")
    else:
        state.touch(order)


def _close_on_the_record(
    state: PremiseState, row: Transaction, order: Order, trigger: str, reason: Reason | None
) -> bool:
    """Ends an order as the TDSP's row says, and returns whether it was still open."""
    was_open = order.status in OPEN
    if order.status is Status.HELD:
        text = f"The rules held {order.id}, but an {row.type} shows that it reached the TDSP."
        findings.contradiction(state, order.id, text)
    if was_open:
        state.close(order, trigger, reason, row.code)
    record.confirm_end(order)
    order.answered = True
    return was_open


def _reject(state: PremiseState, row: Transaction, order: Order) -> None:
    if not _close_on_the_record(state, row, order, "reject", Reason.TDSP_REJECTED):
        return
    duties.withdraw(state, (Type.USAGE_HISTORY, duties.THE_TDSP, order.id))
    if row.sender == ERCOT:
        return
    if order.kind in TRANSITIONS:
        transitions.announce_reject(state, order, row)
    else:
        _pass_on(state, row, order, row.date)


def _pass_on(state: PremiseState, row: Transaction, order: Order, day: Day | None) -> None:
    """Sends the TDSP's answer on to the order's CR, as an 814_05 or 814_25."""
    message = messages.copy_of(state, row)
    message.type = Type.MOVE_OUT_RESPONSE if order.kind in MOVE_OUTS else Type.ENROLMENT_RESPONSE
    message.date, message.reason = day, order.reason
    if message.type == Type.ENROLMENT_RESPONSE and order.flags:
        message.flags = tuple(sorted({*row.flags, *order.flags}))
    messages.to_cr(state, order.cr, message, order)


def permit_or_unexecutable(state: PremiseState, row: Transaction) -> None:
    """Takes an 814_28: the order awaits a permit, or ends (Protocols 15.1.4.4, 15.1.4.6.1)."""
    duties.tdsp_answered(state, row, *TDSP_RESPONSES)
    if row.action not in ("permit", "unexecutable"):
        findings.incomplete(state, row, "action")
        return
    order = findings.order_named_by(state, row)
    if order is None:
        return
    _note_obstacle(state, row, order)
    if row.action == "permit":
        _await_permit(state, row, order)
    elif _close_on_the_record(state, row, order, "give_up", None):
        conduct.time_second_move_out(state, order)
    if row.sender != ERCOT:
        told = order.told if row.action == "unexecutable" else []
        for cr in dict.fromkeys((order.cr, *told)):
            messages.to_cr(state, cr, messages.copy_of(state, row), order, row.action)
        messages.to_tdsp(state, messages.notice(state, Type.OBSTACLE_RESPONSE, order), order)


def _note_obstacle(state: PremiseState, row: Transaction, order: Order) -> None:
    """Remembers how the order stood before an 814_28, so that `refusals` can put it back."""
    if row.sender == ERCOT:
        return  # a copy is no new obstacle
    order.obstacle = Obstacle(
        row.id,
        state.now,
        ended_it=row.action == "unexecutable" and order.status in OPEN,
        was_answered=order.answered,
        needed_permit=order.needs_permit,
        cancel_pending_for=order.waiting_on if order.status is Status.CANCEL_PENDING else None,
    )


def _await_permit(state: PremiseState, row: Transaction, order: Order) -> None:
    """Has a move-in wait for its permit. No other kind of order needs one."""
    if order.status is Status.HELD:
        record.revive(state, order, row)
    if order.kind in (Kind.MOVE_IN, Kind.UNKNOWN) and order.status in AT_THE_TDSP:
        order.needs_permit = True
        if order.status is Status.IN_REVIEW:
            state.move(order, "await_permit")
