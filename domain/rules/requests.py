"""A switch, move-in or move-out arrives, and is forwarded, held or rejected."""

from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.registration import Registration
from esiledger.domain.rules import conduct, csa, intake, marketrak, messages, reinstatement
from esiledger.domain.rules.duties import process_of
from esiledger.domain.rules.service import place
from esiledger.domain.timers import Alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import CUSTOMER
from esiledger.domain.vocabulary import MOVE_OUTS, FindingCode, Kind, Reason, Status

HOLD_HOURS = 48
KINDS = {"814_01": Kind.SWITCH, "814_16": Kind.MOVE_IN, "814_24": Kind.MOVE_OUT}
REJECTS = {Kind.SWITCH: "814_02", Kind.MOVE_IN: "814_17", Kind.MOVE_OUT: "814_25"}


def request(premise: Registration, row: Transaction) -> None:
    if row.id is None:
        premise.find(FindingCode.INCOMPLETE_TRANSACTION, None, f"An {row.type} has no id.")
        return
    order = premise.orders.get(row.id)
    if order and not order.inferred:
        if premise.decides:
            repeat = Order(row.id, 0, KINDS[row.type], None, premise.now, premise.now)
            _describe(premise, repeat, row)
            _send_reject(premise, repeat, Reason.DUPLICATE)
        else:
            order.repeats += 1
        return
    if order:
        _fill_in(premise, order, row)
    else:
        order = premise.new_order(row.id, KINDS[row.type])
        _describe(premise, order, row)
        reinstatement.recognise_return(premise, order, order.requested_date)
        if premise.decides:
            _submit(premise, order, intake.objection_to(premise, order))
        else:
            premise.move(order, "observe")
            _forward(premise, order)
    conduct.note_move_out(premise, order)


def _describe(premise: Registration, order: Order, row: Transaction) -> None:
    order.cr, order.flags, order.zip = row.requester, row.flags, row.zip
    if order.kind is Kind.SWITCH:
        order.fasd, order.standard = intake.first_available_switch_date(premise), row.date is None
    order.requested_date = row.date or order.fasd or premise.today


def _fill_in(premise: Registration, order: Order, row: Transaction) -> None:
    """A request that turns up after its order was inferred is neither checked nor forwarded."""
    named, kind = order.gaining_cr, KINDS[row.type]
    if kind is Kind.MOVE_OUT and (order.enrols or order.kind is Kind.MOVE_OUT_TO_CSA):
        kind = Kind.MOVE_OUT_TO_CSA
        order.csa_holder = named if order.initial_read else order.csa_holder
    order.kind, order.inferred = kind, False
    _describe(premise, order, row)
    if kind not in MOVE_OUTS:
        order.cr = order.cr or named
    if order.accepted and order.scheduled_date is None:
        order.scheduled_date = order.requested_date  # an accept with no date takes the order's
    reinstatement.recognise_return(premise, order, order.date)
    if order.status is Status.COMPLETE:
        place(premise, order)
    premise.touch(order)
    premise.stirred = True


def _submit(premise: Registration, order: Order, objection: Reason | None) -> None:
    holdable = (order.kind, objection) in intake.HELD_FOR
    premise.move(order, "submit", objection=objection, holdable=holdable)
    order.waiting_on = objection if order.status is Status.HELD else None
    if objection is None:
        _forward(premise, order)
    elif order.status is Status.HELD:
        premise.facts.held[order.id] = order.number
        ends = premise.calendar.hold_ends(premise.now, HOLD_HOURS)
        premise.set_timer(Alarm.HOLD_ENDS, order.id, ends, order.number)
    else:
        order.reason, order.code = objection, messages.REJECT_CODES.get(objection)
        _send_reject(premise, order, objection)


def reject_process(premise: Registration, order: Order) -> str:
    """The matrix times ERCOT's own reject of a move-out apart from the TDSP's."""
    process = process_of(premise, order)
    return process.replace(order.kind, "ercot_reject") if order.kind in MOVE_OUTS else process


def _send_reject(premise: Registration, order: Order, reason: Reason) -> None:
    reject = messages.response(premise, REJECTS[order.kind], order.id, reason, order.date)
    messages.to_cr(premise, order.cr, reject, order, reject_process(premise, order))


def _forward(premise: Registration, order: Order) -> None:
    """Protocols 15.1.1.3, 15.1.4.3, 15.1.5.3."""
    csa.look_up_for(premise, order)
    reached_the_tdsp(premise, order)
    forward = messages.notice(premise, "814_24" if order.kind is Kind.MOVE_OUT else "814_03", order)
    forward.flags = order.flags
    messages.to_tdsp(premise, forward, order)
    if order.kind is Kind.SWITCH and premise.decides and premise.detailed:
        premise.out.messages.append(
            Message(premise.now, "letter", CUSTOMER, order.id, date=order.date)
        )


def reached_the_tdsp(premise: Registration, order: Order) -> None:
    order.forwarded_at = premise.now
    order.should_reject = reinstatement.tdsp_objection(premise, order)
    marketrak.check_regain_date(premise, order)
    premise.touch(order)


def check_held_again(premise: Registration) -> None:
    """After each later transaction (Protocols 15.1.4.2, 15.1.5.2)."""
    for order in [premise.orders[order_id] for order_id in premise.facts.held]:
        objection = intake.objection_to(premise, order)
        if (order.kind, objection) in intake.HELD_FOR:
            order.waiting_on = objection
        else:
            _submit(premise, order, objection)


def hold_ends(premise: Registration, order_id: str) -> None:
    order = premise.orders[order_id]
    reason = order.waiting_on
    assert reason
    premise.close(order, "reject", reason)
    _send_reject(premise, order, reason)


def follow_hold(premise: Registration, order: Order) -> None:
    if order.status is not Status.HELD and order.id in premise.facts.held:
        del premise.facts.held[order.id]
        premise.timers.clear(Alarm.HOLD_ENDS, order.id)
