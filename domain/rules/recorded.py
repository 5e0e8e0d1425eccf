"""ERCOT's own rows. Each confirms what the rules produced, or outranks it."""

from collections.abc import Callable

from msgspec.structs import replace

from esiledger.domain import timing_matrix
from esiledger.domain.facts import Unpaired
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.registration import Registration
from esiledger.domain.rules import (
    changes,
    completion,
    conduct,
    csa_traffic,
    duties,
    evidence,
    messages,
    pairing,
    registry,
    replies,
    requests,
    responses,
)
from esiledger.domain.timing_matrix import CR, TDSP
from esiledger.domain.transaction import FROM_ERCOT_TO_TDSP, Transaction
from esiledger.domain.values import ERCOT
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
SHOW_AN_EVALUATION = frozenset({"814_06", "814_08", "814_22"})
_TO_EITHER = frozenset({"814_08", "814_12", "814_18"})
_ONLY_ERCOTS = frozenset(f"814_{number:02}" for number in (2, 3, 5, 6, 11, 14, 17, 22))
_FORWARDS = ("814_03", "814_24")
_REJECTS = ("814_02", "814_17", "814_25")


def opens_a_transition(row: Transaction) -> bool:
    return row.type == "814_03" and evidence.kind_told_by(row) in TRANSITIONS


def _role_of_receiver(premise: Registration, row: Transaction) -> str:
    if row.type not in _TO_EITHER:
        return TDSP if row.type in FROM_ERCOT_TO_TDSP else CR
    if premise.facts.tdsp:
        return TDSP if row.receiver == premise.facts.tdsp else CR
    return CR if row.receiver in premise.facts.crs else TDSP


def ercots_row(premise: Registration, row: Transaction) -> None:
    to, order = _role_of_receiver(premise, row), premise.orders.get(row.order_id or "")
    if to == CR:
        premise.facts.crs.add(row.receiver)
    message = messages.copy_of(premise, row)
    message.receiver, message.recorded = row.receiver, True
    if opens_a_transition(row):
        message.order_id = row.order_id or row.id
    elif _confirms(premise, _as_produced(message, to), to, order):
        return
    if premise.detailed:
        premise.out.messages.append(message)
    if apply := _APPLY.get((row.type, to)):
        apply(premise, row)
    order = premise.orders.get(message.order_id or "")
    if order and (row.action == "reject" or row.type in ("814_02", "814_08", "814_17")):
        message.reason = order.reason or order.waiting_on
    if row.type not in _FORWARDS or _awaits_an_answer(premise, order):
        replies.expect_replies(premise, message, to, order)


def _as_produced(message: Message, to: str) -> Message:
    """The 2026 Protocols tell a displaced CSA holder by 814_18, and the Guide by 814_19."""
    if message.type == "814_18" and to == CR:
        return Message(message.at, "814_19", message.receiver, action="ended", recorded=True)
    return message


def _confirms(premise: Registration, message: Message, to: str, order: Order | None) -> bool:
    twin = pairing.take_twin(premise, premise.facts.produced, message)
    if twin and twin.duty:
        duties.settle(premise, twin.duty, premise.now)
    if not premise.decides:
        return False
    if twin is None:
        pairing.keep(premise.facts.recorded, Unpaired(message))
        return False
    order = order or premise.orders.get(twin.message.order_id or "")
    replies.retime_replies(premise, twin.message, to, order, twin.replies)
    if order:
        if message.type in ("814_08", *_REJECTS) and twin.message.reason is order.reason:
            evidence.confirm_end(order)
        premise.touch(order)
    return True


def _awaits_an_answer(premise: Registration, order: Order | None) -> bool:
    """A forward that is sent again, or recorded after its answer, starts no second clock."""
    if order is None or order.answered or order.status not in AT_THE_TDSP:
        return False
    owed = premise.facts.duties
    return not any((type_, duties.THE_TDSP, order.id) in owed for type_ in ("814_04", "814_25"))


def _forward(premise: Registration, row: Transaction) -> None:
    order_id = row.order_id or (row.id if opens_a_transition(row) else None)
    if order_id is None:
        evidence.stray(premise, row)
        return
    new = order_id not in premise.orders
    order = evidence.witness(premise, row, order_id, row.cr)
    if order.inferred:
        order.requested_date = order.requested_date or row.date
        order.standard = order.kind is Kind.SWITCH and order.requested_date is None
        order.inferred = not opens_a_transition(row)
    revived = evidence.reached_the_tdsp_after_all(premise, order, row)
    evidence.note_csa(premise, order, row)
    if row.type == "814_24":
        _plain_move_out(premise, order)
    conduct.note_move_out(premise, order)
    if new or revived:
        requests.reached_the_tdsp(premise, order)


def _plain_move_out(premise: Registration, order: Order) -> None:
    if order.kind is Kind.MOVE_OUT_TO_CSA and order.status is Status.IN_REVIEW:
        text = f"ERCOT forwarded {order.id} as a plain move-out, not to {order.csa_holder}'s CSA."
        evidence.contradiction(premise, order.id, text)
        pairing.unsend(premise, order.id, "814_03")
        order.kind, order.csa_holder = Kind.MOVE_OUT, None
        premise.touch(order)


def _notice(premise: Registration, row: Transaction) -> None:
    """An 814_06, 814_11, 814_14 or 814_22. One that has a date schedules its order."""
    if row.type == "814_11" and row.action == "reject":
        return
    if row.order_id is None:
        evidence.stray(premise, row)
        return
    to_gainer = row.type in ("814_14", "814_22")
    cr = row.addressee if to_gainer else row.cr if row.cr != row.receiver else None
    order = evidence.witness(premise, row, row.order_id, cr)
    evidence.reached_the_tdsp_after_all(premise, order, row)
    evidence.note_csa(premise, order, row)
    if row.type in ("814_06", "814_22") and row.receiver not in order.told:
        order.told.append(row.receiver)
    if row.date and order.status in AT_THE_TDSP:
        duties.tdsp_answered(premise, row, "814_04", "814_25")
        responses.schedule(premise, order, row.date)


def _reject(premise: Registration, row: Transaction) -> None:
    if row.type == "814_25" and row.action != "reject":
        responses.answer(premise, row)
        return
    order = evidence.order_named_by(premise, row)
    if order is None:
        return
    if order.repeats:  # it answers a request that was sent again, and leaves the order alone
        order.repeats -= 1
        return
    if order.status in AT_THE_TDSP or order.status is Status.COMPLETE:
        text = f"ERCOT rejected {order.id} ({row.code or 'no code'}), which the rules had passed."
        evidence.contradiction(premise, order.id, text)
    if order.status in OPEN:
        _never_forwarded(premise, row, order)
        premise.close(order, "reject", Reason.ERCOT_REJECTED, row.code)
    evidence.confirm_end(order)


def _never_forwarded(premise: Registration, row: Transaction, order: Order) -> None:
    pairing.unsend(premise, order.id, *_FORWARDS)
    for type_ in ("814_04", "814_25", "867_02"):
        duties.withdraw(premise, (type_, duties.THE_TDSP, order.id))
    # A retailer sees both its request and the reject. An 814_25 may be the TDSP's, passed on.
    if order.cr == premise.settings.retailer and not order.inferred and row.type != "814_25":
        step = (row.type, requests.reject_process(premise, order), timing_matrix.ERCOT, CR)
        if due := duties.due_time(premise, step, order.opened_at):
            reject = messages.copy_of(premise, row)
            duty = messages.ercots_duty(premise, reject, due, Observed.ALWAYS)
            duties.settle(premise, duty, premise.now)


def _cancel_to_tdsp(premise: Registration, row: Transaction) -> None:
    if order := evidence.order_named_by(premise, row):
        if order.status in OPEN and order.status is not Status.CANCEL_PENDING:
            changes.await_cancel(premise, order, Reason.ERCOT_CANCELLED, row.code)
        evidence.confirm_end(order)


def _cancel_to_cr(premise: Registration, row: Transaction) -> None:
    if order := evidence.order_named_by(premise, row):
        if order.status in OPEN:
            premise.close(order, "cancel", Reason.ERCOT_CANCELLED, row.code)
        evidence.confirm_end(order)


def _date_change_to_tdsp(premise: Registration, row: Transaction) -> None:
    if order := evidence.order_named_by(premise, row):
        changes.note_date_change(order, row.date)


def _date_change_to_cr(premise: Registration, row: Transaction) -> None:
    order = evidence.order_named_by(premise, row)
    if order and order.status in OPEN and row.date:
        changes.move_dates(premise, order, row.date)


def _csa_to_tdsp(premise: Registration, row: Transaction) -> None:
    if premise.settings.view_is_tdsp:
        csa_traffic.request(premise, replace(row, id=row.order_id or row.id))


def _usage_request(premise: Registration, row: Transaction) -> None:
    premise.facts.usage_requests.setdefault(row.order_id or "", row.cr)


def _usage_response(premise: Registration, row: Transaction) -> None:
    duties.tdsp_answered(premise, row, row.type)


_APPLY: dict[tuple[str, str], Callable[[Registration, Transaction], None]] = {
    ("814_02", CR): _reject,
    ("814_03", TDSP): _forward,
    ("814_05", CR): responses.answer,
    ("814_06", CR): _notice,
    ("814_08", CR): _cancel_to_cr,
    ("814_08", TDSP): _cancel_to_tdsp,
    ("814_09", CR): changes.cancel_answered,
    ("814_11", CR): _notice,
    ("814_12", CR): _date_change_to_cr,
    ("814_12", TDSP): _date_change_to_tdsp,
    ("814_13", CR): changes.date_change_answered,
    ("814_14", CR): _notice,
    ("814_17", CR): _reject,
    ("814_18", CR): csa_traffic.ercot_answer,
    ("814_18", TDSP): _csa_to_tdsp,
    ("814_19", CR): csa_traffic.ercot_answer,
    ("814_20", CR): registry.registration,
    ("814_21", TDSP): registry.refused_by_ercot,
    ("814_22", CR): _notice,
    ("814_24", TDSP): _forward,
    ("814_25", CR): _reject,
    ("814_26", TDSP): _usage_request,
    ("814_27", CR): _usage_response,
    ("814_28", CR): responses.permit_or_unexecutable,
    ("867_02", CR): completion.historical_usage,
    ("867_03", CR): completion.usage_read,
    ("867_04", CR): completion.initial_read,
}
_ERCOTS = frozenset(type_ for type_, _ in _APPLY) | {"814_29"}


def is_ercots(row: Transaction) -> bool:
    return row.type in (_ERCOTS if row.sender == ERCOT else _ONLY_ERCOTS)


def addressed(row: Transaction) -> Transaction:
    """One of ERCOT's rows, with the sender or receiver that it left to be understood."""
    if row.sender == ERCOT and row.receiver != ERCOT:
        return row
    understood = row.tdsp if row.type in FROM_ERCOT_TO_TDSP else row.cr
    receiver = understood if row.receiver == ERCOT and understood else row.receiver
    return replace(row, sender=ERCOT, receiver=receiver)
