"""ERCOT's own rows in the log. Each confirms what the rules produced, or outranks it.

`ercots_row` first looks for the row's twin among the messages that the rules produced. With no
twin, and always in a participant's archive, the row is applied by its rule in `_APPLY`.
"""

from collections.abc import Callable

from msgspec.structs import replace

from esiledger.domain.codes import DUPLICATE
from esiledger.domain.inference import backing_out, early_answers, record
from esiledger.domain.order import Order, id_as_given
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import (
    amendments,
    conduct,
    csa,
    duties,
    findings,
    intake,
    messages,
    reads,
    refusals,
    registry,
    responses,
    usage_history,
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
from esiledger.domain.values import CR, ERCOT, TDSP, Party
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
_END_AN_ORDER = (Type.SWITCH_REJECT, Type.CANCEL, Type.MOVE_IN_REJECT)  # whatever their action
_MAY_BE_A_TRANSITION = TRANSITIONS | {Kind.UNKNOWN}


def _role_of_receiver(state: PremiseState, row: Transaction) -> str:
    """Whether one of ERCOT's rows is to a CR or to the TDSP."""
    if len(roles := TYPES[row.type].ercot_sends_to) == 1:
        return roles[0]
    if state.facts.tdsp:
        return TDSP if row.receiver == state.facts.tdsp else CR
    return CR if row.receiver in state.facts.crs else TDSP


def ercots_row(state: PremiseState, row: Transaction) -> None:
    """Pairs a row with the message that the rules produced for it, or else applies it."""
    to = _role_of_receiver(state, row)
    if to == CR:
        state.facts.crs.add(row.receiver)
    order = state.orders.get(row.order_id or "")
    message = messages.copy_of(state, row)
    message.receiver = row.receiver
    message.recorded = True
    if row.type == Type.OBSTACLE_RESPONSE and row.action == "reject" and to == TDSP:
        # No rule predicts a refusal, so it is always listed. It still meets the duty to answer.
        message.order_id = refusals.obstacle_refused(state, row) or row.order_id
        _confirms(state, message, to, order)
    elif row.opens_a_transition:
        message.order_id = row.order_id or row.id
    elif _confirms(state, _as_produced(message, to), to, order):
        if row.type == Type.CANCEL and to == CR and order and order.status is Status.COMPLETE:
            _cancel_to_cr(state, row)  # A read had overturned the cancel that the rules produced.
        return
    _apply(state, row, message, to)


def _apply(state: PremiseState, row: Transaction, message: Message, to: str) -> None:
    """Lists a row as one of ERCOT's messages, gives it to its rule, and awaits its replies."""
    state.out.messages.append(message)
    if rule := _APPLY.get((row.type, to)):
        rule(state, row)
    order = state.orders.get(message.order_id or "")
    if order and (row.action == "reject" or row.type in _END_AN_ORDER):
        message.reason = order.reason or order.waiting_on
    if row.type not in FORWARDS or _awaits_an_answer(state, order):
        duties.expect_replies(state, message, to, order)


def apply_again(state: PremiseState, row: Transaction) -> None:
    """Gives a row to its rule a second time. It is already listed among ERCOT's messages."""
    to = _role_of_receiver(state, row)
    message = messages.copy_of(state, row)
    message.receiver = row.receiver
    twin = messages.take_twin(state, state.facts.produced, message)
    if twin and twin.duty:
        messages.settle_ercots(state, twin.duty, state.now)
    _APPLY[row.type, to](state, row)


def _as_produced(message: Message, to: str) -> Message:
    """A recorded message in the form that the rules produce it.

    The 2026 Protocols tell a displaced CSA holder by 814_18, and the Guide by 814_19.
    """
    if message.type == Type.CSA and to == CR:
        return Message(
            message.at, Type.CSA_RESPONSE, message.receiver, action="ended", recorded=True
        )
    return message


def _confirms(state: PremiseState, message: Message, to: str, order: Order | None) -> bool:
    """Meets ERCOT's duty to send a recorded message. Returns whether the rules had produced it.

    If they had not, it is kept to be paired in case they yet do.
    """
    twin = messages.take_twin(state, state.facts.produced, message)
    if twin and twin.duty:
        messages.settle_ercots(state, twin.duty, state.now)
    if not state.viewpoint.produces_messages:
        return False
    if twin is None:
        messages.keep(state.facts.recorded, Unpaired(message))
        return False
    twin.message.confirmed = True
    order = order or state.orders.get(twin.message.order_id or "")
    duties.retime_replies(state, twin.message, to, order, twin.replies)
    if order:
        if message.type in (Type.CANCEL, *_REJECTS) and twin.message.reason is order.reason:
            record.confirm_end(order)
        state.touch(order)
    return True


def _awaits_an_answer(state: PremiseState, order: Order | None) -> bool:
    """Whether a forward starts the TDSP's clock: not if it is sent again, or after its answer."""
    if order is None or order.answered or order.status not in AT_THE_TDSP:
        return False
    owed = state.facts.duties
    return not any((type_, duties.THE_TDSP, order.id) in owed for type_ in TDSP_RESPONSES)


def _forward(state: PremiseState, row: Transaction) -> None:
    """Takes an 814_03 or 814_24 to the TDSP, which shows that its order exists and was passed."""
    order_id = row.order_id or (row.id if row.opens_a_transition else None)
    if order_id is None:
        findings.stray(state, row)
        return
    is_new = order_id not in state.orders
    order = record.order_shown_by(state, row, order_id, row.cr)
    if order.inferred:
        order.requested_date = order.requested_date or row.date
        order.standard = order.kind is Kind.SWITCH and order.requested_date is None
        order.inferred = not row.opens_a_transition
        state.touch(order)
    revived = record.reached_the_tdsp_after_all(state, order, row)
    record.note_csa(state, order, row)
    if row.type == Type.MOVE_OUT and order.status is Status.IN_REVIEW:
        record.note_no_csa(state, order, row)
    conduct.note_move_out(state, order)
    if is_new or revived:
        intake.reached_the_tdsp(state, order)


def _notice(state: PremiseState, row: Transaction) -> None:
    """Takes an 814_06, 814_11, 814_14 or 814_22. One that has a date schedules its order."""
    if row.type == Type.DROP_RESPONSE and row.action == "reject":
        dropped = state.orders.get(row.order_id or "")
        if dropped and dropped.kind in TRANSITIONS:  # or else it answers an 814_10
            responses.answer(state, row)
        return
    if row.order_id is None:
        findings.stray(state, row)
        return
    order = record.order_shown_by(state, row, row.order_id, _gainer_named_by(row))
    record.reached_the_tdsp_after_all(state, order, row)
    record.note_csa(state, order, row)
    # An 814_11 or 814_14 tells only of a transition.
    fits_the_kind = row.type in SHOW_AN_EVALUATION or order.kind in _MAY_BE_A_TRANSITION
    if fits_the_kind and row.receiver not in order.told:
        order.told.append(row.receiver)
    if row.date and order.status in AT_THE_TDSP:
        duties.tdsp_answered(state, row, *TDSP_RESPONSES)
        responses.schedule(state, order, row.date)


def _gainer_named_by(notice: Transaction) -> Party | None:
    """Who is to gain: the addressee of an 814_14 or 814_22, or another CR that a loss names."""
    if notice.type in (Type.DROP_ENROLMENT, Type.CSA_MOVE_IN):
        return notice.addressee
    return notice.cr if notice.cr != notice.receiver else None


def _reject(state: PremiseState, row: Transaction) -> None:
    """Takes an 814_02, 814_17 or 814_25 to a CR. A reject ends an order that is still open."""
    if row.type == Type.MOVE_OUT_RESPONSE and row.action != "reject":
        responses.answer(state, row)
        return
    order = record.order_rejected_by(state, row)
    if order is None:
        return
    if order.repeats or (row.code == DUPLICATE and _is_first_with_its_id(order)):
        # It answers a request that was sent again, and leaves the order alone.
        order.repeats = max(order.repeats - 1, 0)
        return
    if order.status not in OPEN:
        early_answers.note(state, row, None)  # The request may be sent again today.
    if order.status in AT_THE_TDSP or order.status is Status.COMPLETE:
        text = f"ERCOT rejected {order.id} ({row.code or 'no code'}), which the rules had passed."
        findings.contradiction(state, order.id, text)
    if order.status in OPEN:
        _never_forwarded(state, row, order)
        state.close(order, "reject", Reason.ERCOT_REJECTED, row.code)
    record.confirm_end(order)


def _is_first_with_its_id(order: Order) -> bool:
    """Whether an order is the first with its id, and so cannot itself be the duplicate."""
    return order.id == id_as_given(order.id)


def _never_forwarded(state: PremiseState, row: Transaction, order: Order) -> None:
    """Takes back the forward of an order that ERCOT rejected, and times the reject instead."""
    messages.unsend(state, order.id, *FORWARDS)
    for type_ in (*TDSP_RESPONSES, Type.USAGE_HISTORY):
        duties.withdraw(state, (type_, duties.THE_TDSP, order.id))
    log_has_the_request = order.cr in state.viewpoint.retailers and not order.inferred
    may_be_the_tdsps = row.type == Type.MOVE_OUT_RESPONSE
    if log_has_the_request and not may_be_the_tdsps:
        step = (row.type, intake.reject_process(state, order), ERCOT, CR)
        if due := duties.due_time(state, step, order.opened_at):
            reject = messages.copy_of(state, row)
            duty = messages.ercots_duty(state, reject, due, Observed.ALWAYS)
            duties.settle(state, duty, state.now)


def _cancel_to_tdsp(state: PremiseState, row: Transaction) -> None:
    if order := findings.order_named_by(state, row):
        if order.status in OPEN and order.status is not Status.CANCEL_PENDING:
            amendments.await_cancel(state, order, Reason.ERCOT_CANCELLED, row.code)
        elif order.status is Status.COMPLETE and not order.cancel.forwarded:
            backing_out.cancelled_by_ercot(state, order, row.code)
        record.confirm_end(order)


def _cancel_to_cr(state: PremiseState, row: Transaction) -> None:
    if order := findings.order_named_by(state, row):
        if order.status in OPEN:
            state.close(order, "cancel", Reason.ERCOT_CANCELLED, row.code)
        elif order.status is Status.COMPLETE and not order.cancel.came_too_late:
            backing_out.cancelled_by_ercot(state, order, row.code)
        record.confirm_end(order)


def _date_change_to_tdsp(state: PremiseState, row: Transaction) -> None:
    if order := findings.order_named_by(state, row):
        amendments.note_date_change(order, row.date)


def _date_change_to_cr(state: PremiseState, row: Transaction) -> None:
    order = findings.order_named_by(state, row)
    if order and order.status in OPEN and row.date:
        amendments.move_dates(state, order, row.date)


def _csa_to_tdsp(state: PremiseState, row: Transaction) -> None:
    """Takes ERCOT's forward of an 814_18 for the request, which a TDSP's own log lacks."""
    if state.viewpoint.tdsp:
        csa.request(state, replace(row, id=row.order_id or row.id))


def _usage_request(state: PremiseState, row: Transaction) -> None:
    state.facts.usage_requests.setdefault(row.order_id or "", row.cr)


def _usage_response(state: PremiseState, row: Transaction) -> None:
    duties.tdsp_answered(state, row, row.type)


# The rule for each of ERCOT's rows, by its type and the role that it goes to.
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
    (Type.MAINTENANCE_RESPONSE, TDSP): registry.answered_by_ercot,
    (Type.CSA_MOVE_IN, CR): _notice,
    (Type.MOVE_OUT, TDSP): _forward,
    (Type.MOVE_OUT_RESPONSE, CR): _reject,
    (Type.HISTORY_REQUEST, TDSP): _usage_request,
    (Type.HISTORY_RESPONSE, CR): _usage_response,
    (Type.OBSTACLE, CR): responses.permit_or_unexecutable,
    (Type.USAGE_HISTORY, CR): usage_history.historical_usage,
    (Type.USAGE, CR): reads.usage_read,
    (Type.INITIAL_READ, CR): reads.initial_read,
}


def addressed(row: Transaction) -> Transaction:
    """One of ERCOT's rows, with ERCOT as its sender and the party it is for as its receiver."""
    if row.sender == ERCOT and row.receiver != ERCOT:
        return row
    named = row.tdsp if row.type in ERCOT_SENDS_ONLY_TO_TDSP else row.cr
    receiver = named if row.receiver == ERCOT and named else row.receiver
    return replace(row, sender=ERCOT, receiver=receiver)
