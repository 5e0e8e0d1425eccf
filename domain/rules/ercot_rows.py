"""ERCOT's own rows in the log. Each confirms what the rules produced, or outranks it.

`ercots_row` first looks for the row's twin among the messages that the rules produced. With no
twin, and always in a participant's archive, the row is applied by its rule in `_APPLY`.
"""

from collections.abc import Callable

from msgspec.structs import replace

from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import (
    amendments,
    conduct,
    csa,
    duties,
    evidence,
    findings,
    intake,
    messages,
    reads,
    refusals,
    registry,
    responses,
    usage,
)
from esiledger.domain.state import PremiseState, Unpaired
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import (
    ERCOT_SENDS_ONLY_TO_TDSP,
    FORWARDS,
    REJECT_OF,
    TDSP_RESPONSES,
    TYPES,
    Type,
)
from esiledger.domain.values import CR, ERCOT, TDSP
from esiledger.domain.vocabulary import (
    AT_THE_TDSP,
    OPEN,
    TRANSITIONS,
    Kind,
    Observed,
    Reason,
    Status,
)

# Recorded earlier on the day of an evaluation, these show that ERCOT has already run it.
SHOW_AN_EVALUATION = frozenset({Type.LOSS, Type.CANCEL, Type.CSA_MOVE_IN})
_REJECTS = tuple(REJECT_OF.values())


def _role_of_receiver(premise: PremiseState, row: Transaction) -> str:
    if len(roles := TYPES[row.type].ercot_sends_to) == 1:
        return roles[0]
    if premise.facts.tdsp:
        return TDSP if row.receiver == premise.facts.tdsp else CR
    return CR if row.receiver in premise.facts.crs else TDSP


def ercots_row(premise: PremiseState, row: Transaction) -> None:
    to, order = _role_of_receiver(premise, row), premise.orders.get(row.order_id or "")
    if to == CR:
        premise.facts.crs.add(row.receiver)
    message = messages.copy_of(premise, row)
    message.receiver, message.recorded = row.receiver, True
    if row.type == Type.OBSTACLE_RESPONSE and row.action == "reject" and to == TDSP:
        # No rule predicts a refusal, so it is always listed. It still meets the duty to answer.
        message.order_id = refusals.obstacle_refused(premise, row) or row.order_id
        _confirms(premise, message, to, order)
    elif row.opens_a_transition:
        message.order_id = row.order_id or row.id
    elif _confirms(premise, _as_produced(message, to), to, order):
        return
    premise.out.messages.append(message)
    if apply := _APPLY.get((row.type, to)):
        apply(premise, row)
    order = premise.orders.get(message.order_id or "")
    if order and (
        row.action == "reject" or row.type in (Type.SWITCH_REJECT, Type.CANCEL, Type.MOVE_IN_REJECT)
    ):
        message.reason = order.reason or order.waiting_on
    if row.type not in FORWARDS or _awaits_an_answer(premise, order):
        duties.expect_replies(premise, message, to, order)


def _as_produced(message: Message, to: str) -> Message:
    """The 2026 Protocols tell a displaced CSA holder by 814_18, and the Guide by 814_19."""
    if message.type == Type.CSA and to == CR:
        return Message(
            message.at, Type.CSA_RESPONSE, message.receiver, action="ended", recorded=True
        )
    return message


def _confirms(premise: PremiseState, message: Message, to: str, order: Order | None) -> bool:
    twin = messages.take_twin(premise, premise.facts.produced, message)
    if twin and twin.duty:
        messages.settle_ercots(premise, twin.duty, premise.now)
    if not premise.viewpoint.decides:
        return False
    if twin is None:
        messages.keep(premise.facts.recorded, Unpaired(message))
        return False
    twin.message.confirmed = True
    order = order or premise.orders.get(twin.message.order_id or "")
    duties.retime_replies(premise, twin.message, to, order, twin.replies)
    if order:
        if message.type in (Type.CANCEL, *_REJECTS) and twin.message.reason is order.reason:
            evidence.confirm_end(order)
        premise.touch(order)
    return True


def _awaits_an_answer(premise: PremiseState, order: Order | None) -> bool:
    """A forward that is sent again, or recorded after its answer, starts no second clock."""
    if order is None or order.answered or order.status not in AT_THE_TDSP:
        return False
    owed = premise.facts.duties
    return not any((type_, duties.THE_TDSP, order.id) in owed for type_ in TDSP_RESPONSES)


def _forward(premise: PremiseState, row: Transaction) -> None:
    order_id = row.order_id or (row.id if row.opens_a_transition else None)
    if order_id is None:
        findings.stray(premise, row)
        return
    new = order_id not in premise.orders
    order = evidence.order_shown_by(premise, row, order_id, row.cr)
    if order.inferred:
        order.requested_date = order.requested_date or row.date
        order.standard = order.kind is Kind.SWITCH and order.requested_date is None
        order.inferred = not row.opens_a_transition
        premise.touch(order)
    revived = evidence.reached_the_tdsp_after_all(premise, order, row)
    evidence.note_csa(premise, order, row)
    if row.type == Type.MOVE_OUT and order.status is Status.IN_REVIEW:
        evidence.note_no_csa(premise, order, row)
    conduct.note_move_out(premise, order)
    if new or revived:
        intake.reached_the_tdsp(premise, order)


def _notice(premise: PremiseState, row: Transaction) -> None:
    """An 814_06, 814_11, 814_14 or 814_22. One that has a date schedules its order."""
    if row.type == Type.DROP_RESPONSE and row.action == "reject":
        dropped = premise.orders.get(row.order_id or "")
        if dropped and dropped.kind in TRANSITIONS:  # or else it answers an 814_10
            responses.answer(premise, row)
        return
    if row.order_id is None:
        findings.stray(premise, row)
        return
    to_gainer = row.type in (Type.DROP_ENROLMENT, Type.CSA_MOVE_IN)
    cr = row.addressee if to_gainer else row.cr if row.cr != row.receiver else None
    order = evidence.order_shown_by(premise, row, row.order_id, cr)
    evidence.reached_the_tdsp_after_all(premise, order, row)
    evidence.note_csa(premise, order, row)
    misnamed = row.type not in SHOW_AN_EVALUATION and order.kind not in {*TRANSITIONS, Kind.UNKNOWN}
    if row.receiver not in order.told and not misnamed:
        order.told.append(row.receiver)
    if row.date and order.status in AT_THE_TDSP:
        duties.tdsp_answered(premise, row, *TDSP_RESPONSES)
        responses.schedule(premise, order, row.date)


def _reject(premise: PremiseState, row: Transaction) -> None:
    if row.type == Type.MOVE_OUT_RESPONSE and row.action != "reject":
        responses.answer(premise, row)
        return
    order = findings.order_named_by(premise, row)
    if order is None:
        return
    if order.repeats:  # it answers a request that was sent again, and leaves the order alone
        order.repeats -= 1
        return
    if order.status in AT_THE_TDSP or order.status is Status.COMPLETE:
        text = f"ERCOT rejected {order.id} ({row.code or 'no code'}), which the rules had passed."
        findings.contradiction(premise, order.id, text)
    if order.status in OPEN:
        _never_forwarded(premise, row, order)
        premise.close(order, "reject", Reason.ERCOT_REJECTED, row.code)
    evidence.confirm_end(order)


def _never_forwarded(premise: PremiseState, row: Transaction, order: Order) -> None:
    messages.unsend(premise, order.id, *FORWARDS)
    for type_ in (*TDSP_RESPONSES, Type.USAGE_HISTORY):
        duties.withdraw(premise, (type_, duties.THE_TDSP, order.id))
    # A retailer sees both its request and the reject. An 814_25 may be the TDSP's, passed on.
    if (
        order.cr in premise.viewpoint.retailers
        and not order.inferred
        and row.type != Type.MOVE_OUT_RESPONSE
    ):
        step = (row.type, intake.reject_process(premise, order), ERCOT, CR)
        if due := duties.due_time(premise, step, order.opened_at):
            reject = messages.copy_of(premise, row)
            duty = messages.ercots_duty(premise, reject, due, Observed.ALWAYS)
            duties.settle(premise, duty, premise.now)


def _cancel_to_tdsp(premise: PremiseState, row: Transaction) -> None:
    if order := findings.order_named_by(premise, row):
        if order.status in OPEN and order.status is not Status.CANCEL_PENDING:
            amendments.await_cancel(premise, order, Reason.ERCOT_CANCELLED, row.code)
        evidence.confirm_end(order)


def _cancel_to_cr(premise: PremiseState, row: Transaction) -> None:
    if order := findings.order_named_by(premise, row):
        if order.status in OPEN:
            premise.close(order, "cancel", Reason.ERCOT_CANCELLED, row.code)
        evidence.confirm_end(order)


def _date_change_to_tdsp(premise: PremiseState, row: Transaction) -> None:
    if order := findings.order_named_by(premise, row):
        amendments.note_date_change(order, row.date)


def _date_change_to_cr(premise: PremiseState, row: Transaction) -> None:
    order = findings.order_named_by(premise, row)
    if order and order.status in OPEN and row.date:
        amendments.move_dates(premise, order, row.date)


def _csa_to_tdsp(premise: PremiseState, row: Transaction) -> None:
    if premise.viewpoint.tdsp:
        csa.request(premise, replace(row, id=row.order_id or row.id))


def _usage_request(premise: PremiseState, row: Transaction) -> None:
    premise.facts.usage_requests.setdefault(row.order_id or "", row.cr)


def _usage_response(premise: PremiseState, row: Transaction) -> None:
    duties.tdsp_answered(premise, row, row.type)


_APPLY: dict[tuple[str, str], Callable[[PremiseState, Transaction], None]] = {
    (Type.SWITCH_REJECT, CR): _reject,
    (Type.ENROLMENT, TDSP): _forward,
    (Type.ENROLMENT_RESPONSE, CR): responses.answer,
    (Type.LOSS, CR): _notice,
    (Type.CANCEL, CR): _cancel_to_cr,
    (Type.CANCEL, TDSP): _cancel_to_tdsp,
    (Type.CANCEL_RESPONSE, CR): amendments.cancel_answered,
    (Type.DROP_RESPONSE, CR): _notice,
    (Type.DATE_CHANGE, CR): _date_change_to_cr,
    (Type.DATE_CHANGE, TDSP): _date_change_to_tdsp,
    (Type.DATE_CHANGE_RESPONSE, CR): amendments.date_change_answered,
    (Type.DROP_ENROLMENT, CR): _notice,
    (Type.MOVE_IN_REJECT, CR): _reject,
    (Type.CSA, CR): csa.ercot_answer,
    (Type.CSA, TDSP): _csa_to_tdsp,
    (Type.CSA_RESPONSE, CR): csa.ercot_answer,
    (Type.MAINTENANCE, CR): registry.registration,
    (Type.MAINTENANCE_RESPONSE, TDSP): registry.refused_by_ercot,
    (Type.CSA_MOVE_IN, CR): _notice,
    (Type.MOVE_OUT, TDSP): _forward,
    (Type.MOVE_OUT_RESPONSE, CR): _reject,
    (Type.HISTORY_REQUEST, TDSP): _usage_request,
    (Type.HISTORY_RESPONSE, CR): _usage_response,
    (Type.OBSTACLE, CR): responses.permit_or_unexecutable,
    (Type.USAGE_HISTORY, CR): usage.historical_usage,
    (Type.USAGE, CR): reads.usage_read,
    (Type.INITIAL_READ, CR): reads.initial_read,
}


def addressed(row: Transaction) -> Transaction:
    """One of ERCOT's rows, with the sender or receiver that it left to be understood."""
    if row.sender == ERCOT and row.receiver != ERCOT:
        return row
    understood = row.tdsp if row.type in ERCOT_SENDS_ONLY_TO_TDSP else row.cr
    receiver = understood if row.receiver == ERCOT and understood else row.receiver
    return replace(row, sender=ERCOT, receiver=receiver)
