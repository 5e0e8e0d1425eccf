"""The TDSP's answer to an order, or ERCOT's copy of it (Protocols 15.1.1.4, 15.1.4.4, 15.1.5.4)."""

from esiledger.domain.order import Obstacle, Order
from esiledger.domain.rules import duties, evidence, findings, messages, returns, transitions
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
    Kind,
    Reason,
    Status,
    TdspCode,
)


def answer(premise: PremiseState, row: Transaction) -> None:
    """An 814_04 or 814_25 from the TDSP, or an 814_05 or 814_25 accept from ERCOT."""
    duties.tdsp_answered(premise, row, *TDSP_RESPONSES)
    if row.action == "accept" and row.order_id:
        _accept(premise, row, evidence.order_shown_by(premise, row, row.order_id, row.addressee))
    elif row.action not in ("accept", "reject"):
        findings.incomplete(premise, row, "action")
    elif order := findings.order_named_by(premise, row):
        _reject(premise, row, order)


def _accept(premise: PremiseState, row: Transaction, order: Order) -> None:
    revived = evidence.reached_the_tdsp_after_all(premise, order, row)
    evidence.note_csa(premise, order, row)
    if row.type == Type.MOVE_OUT_RESPONSE and row.sender != ERCOT:
        evidence.note_no_csa(premise, order, row)
    if order.status not in AT_THE_TDSP:
        return
    day = row.date or order.date
    if not (order.answered or revived):
        _check_the_accept(premise, order, day)
    order.answered = True
    schedule(premise, order, day)
    if row.sender == ERCOT:
        return
    if order.kind in TRANSITIONS:
        transitions.announce(premise, order)
    else:
        _pass_on(premise, row, order, day)


def _check_the_accept(premise: PremiseState, order: Order, day: Day | None) -> None:
    """The TDSP picks a standard switch's date, so it owes the NFI reject (Guide 11.2.1.1(3))."""
    if not order.tdsp_should_reject and order.standard and day and collides(premise, order, day):
        is_sure = premise.is_sure_of(TdspCode.NOT_FIRST_IN, order.id)
        order.tdsp_should_reject = TdspCode.NOT_FIRST_IN if is_sure else None
    returns.check_accept(premise, order)


def schedule(premise: PremiseState, order: Order, day: Day | None) -> None:
    """During a pending cancel it sets the date and leaves the status."""
    if not order.accepted or order.scheduled_date != day:
        order.scheduled_date, order.accepted, order.evaluated = day, True, False
        order.dated_at = order.ready_at = premise.now
    if order.status in (Status.IN_REVIEW, Status.PERMIT_PENDING):
        premise.move(order, "schedule")
    else:
        premise.touch(order)


def _close_on_the_record(
    premise: PremiseState, row: Transaction, order: Order, trigger: str, reason: Reason | None
) -> bool:
    was_open = order.status in OPEN
    if order.status is Status.HELD:
        text = f"The rules held {order.id}, but an {row.type} shows that it reached the TDSP."
        findings.contradiction(premise, order.id, text)
    if was_open:
        premise.close(order, trigger, reason, row.code)
    evidence.confirm_end(order)
    order.answered = True
    return was_open


def _reject(premise: PremiseState, row: Transaction, order: Order) -> None:
    if _close_on_the_record(premise, row, order, "reject", Reason.TDSP_REJECTED):
        duties.withdraw(premise, (Type.USAGE_HISTORY, duties.THE_TDSP, order.id))
        if row.sender != ERCOT and order.kind in TRANSITIONS:
            transitions.announce_reject(premise, order, row)
        elif row.sender != ERCOT:
            _pass_on(premise, row, order, row.date)


def _pass_on(premise: PremiseState, row: Transaction, order: Order, day: Day | None) -> None:
    message = messages.copy_of(premise, row)
    message.type = Type.MOVE_OUT_RESPONSE if order.kind in MOVE_OUTS else Type.ENROLMENT_RESPONSE
    message.date, message.reason = day, order.reason
    if message.type == Type.ENROLMENT_RESPONSE and order.flags:
        message.flags = tuple(sorted({*row.flags, *order.flags}))
    messages.to_cr(premise, order.cr, message, order)


def permit_or_unexecutable(premise: PremiseState, row: Transaction) -> None:
    """An 814_28 (Protocols 15.1.4.4, 15.1.4.6.1)."""
    duties.tdsp_answered(premise, row, *TDSP_RESPONSES)
    if row.action not in ("permit", "unexecutable"):
        findings.incomplete(premise, row, "action")
        return
    order = findings.order_named_by(premise, row)
    if order is None:
        return
    _note_obstacle(premise, row, order)
    if row.action == "permit":
        _await_permit(premise, row, order)
    else:
        _close_on_the_record(premise, row, order, "give_up", None)
    if row.sender != ERCOT:
        told = order.told if row.action == "unexecutable" else []
        for cr in dict.fromkeys((order.cr, *told)):
            messages.to_cr(premise, cr, messages.copy_of(premise, row), order, row.action)
        messages.to_tdsp(premise, messages.notice(premise, Type.OBSTACLE_RESPONSE, order), order)


def _note_obstacle(premise: PremiseState, row: Transaction, order: Order) -> None:
    """So that `refusals` can take it back. ERCOT's copy of one is no new obstacle."""
    if row.sender != ERCOT:
        ends = row.action == "unexecutable" and order.status in OPEN
        cancel = order.waiting_on if order.status is Status.CANCEL_PENDING else None
        order.obstacle = Obstacle(
            row.id, premise.now, ends, order.answered, order.needs_permit, cancel
        )


def _await_permit(premise: PremiseState, row: Transaction, order: Order) -> None:
    if order.status is Status.HELD:
        evidence.revive(premise, order, row)
    if order.kind in (Kind.MOVE_IN, Kind.UNKNOWN) and order.status in AT_THE_TDSP:
        order.needs_permit = True
        if order.status is Status.IN_REVIEW:
            premise.move(order, "await_permit")
