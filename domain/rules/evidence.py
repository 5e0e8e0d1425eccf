"""The rules predict and the log proves: orders that the record creates, revives or redefines."""

from esiledger.domain.order import Order
from esiledger.domain.registration import Registration
from esiledger.domain.rules import csa, pairing, reinstatement
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Party
from esiledger.domain.vocabulary import FAILED, FindingCode, Kind, Reason, Status

_KINDS = {kind.value: kind for kind in Kind if kind is not Kind.UNKNOWN}
_KIND_BY_FLAG = {
    "TS": Kind.MASS_TRANSITION,
    "AQ": Kind.ACQUISITION,
    "IA": Kind.MOVE_IN,
    "CR": Kind.MOVE_IN,
}
_KIND_BY_TYPE = {"814_22": Kind.MOVE_OUT_TO_CSA, "814_24": Kind.MOVE_OUT, "814_25": Kind.MOVE_OUT}
_OF_A_PLAIN_MOVE_OUT = ("814_24", "814_25", "867_03")
_SHOWS_A_CSA = ("814_03", "814_04", "814_22", "867_04")


def kind_told_by(row: Transaction) -> Kind:
    by_flag = next((_KIND_BY_FLAG[flag] for flag in row.flags if flag in _KIND_BY_FLAG), None)
    return _KINDS.get(row.kind or "") or by_flag or _KIND_BY_TYPE.get(row.type, Kind.UNKNOWN)


def contradiction(premise: Registration, order_id: str | None, text: str) -> None:
    """A participant's ledger decides nothing, so nothing can contradict it."""
    if premise.decides:
        premise.find(FindingCode.RECORD_CONTRADICTS_RULE, order_id, text)


def stray(premise: Registration, row: Transaction) -> None:
    names = (
        f"{row.order_id}, which is not in the log" if row.order_id else "nothing that it answers"
    )
    premise.find(FindingCode.UNKNOWN_ORDER, row.order_id, f"An {row.type} names {names}.")


def incomplete(premise: Registration, row: Transaction, lacks: str) -> None:
    text = f"The {row.type} has no {lacks}, so it changes nothing."
    premise.find(FindingCode.INCOMPLETE_TRANSACTION, row.order_id or row.id, text)


def order_named_by(premise: Registration, row: Transaction) -> Order | None:
    """For a response that cannot create its order."""
    order = premise.orders.get(row.order_id or "")
    if order is None:
        stray(premise, row)
    return order


def witness(premise: Registration, row: Transaction, order_id: str, cr: Party | None) -> Order:
    """The order that an accept, notice or read names, with what it tells. It may be new."""
    order = premise.orders.get(order_id)
    if order is None:
        order = premise.new_order(order_id, Kind.UNKNOWN)
        order.inferred, order.forwarded_at = True, premise.now
        order.first_seen_read = row.type in ("867_03", "867_04")
        premise.move(order, "observe")
    if order.inferred or order.cr is None:
        _learn(premise, order, row, cr)
    return order


def _learn(premise: Registration, order: Order, row: Transaction, cr: Party | None) -> None:
    was = order.kind, order.cr
    if order.kind is Kind.UNKNOWN:
        order.kind = kind_told_by(row)
    names_csa_holder = order.kind is Kind.MOVE_OUT_TO_CSA or order.kind is Kind.MOVE_OUT
    if not (names_csa_holder and row.type in ("814_22", "867_04")):
        order.cr = order.cr or cr
    order.flags = tuple(sorted({*order.flags, *row.flags}))
    order.enrols |= row.type not in _OF_A_PLAIN_MOVE_OUT
    reinstatement.recognise_return(premise, order, order.date or row.date)
    if order.status is Status.COMPLETE and was != (order.kind, order.cr):
        _reprove(premise, order, row)
    premise.touch(order)


def _reprove(premise: Registration, order: Order, row: Transaction) -> None:
    if row.type == "867_04" and row.date == order.effective_date:
        order.proof = premise.entry.source, premise.now
    order.redefined = True


def only_our_rules_stopped(order: Order) -> bool:
    rejected = order.status is Status.REJECTED and not order.end_confirmed
    return rejected or order.status is Status.HELD


def revive(premise: Registration, order: Order, row: Transaction) -> None:
    why = order.reason or order.waiting_on
    text = f"The rules had {order.id} {order.status} ({why}), but an {row.type} shows it went on."
    contradiction(premise, order.id, text)
    if order.status is not Status.CANCELLED:
        pairing.unsend(premise, order.id, "814_02", "814_17", "814_25")
        csa.look_up_for(premise, order)
    order.reason = order.code = order.waiting_on = None
    order.forwarded_at = premise.now
    premise.move(order, "revive")
    if order.accepted:
        premise.move(order, "schedule")


def reached_the_tdsp_after_all(premise: Registration, order: Order, row: Transaction) -> bool:
    """Revives an order that only our rules rejected or hold, and says whether it did."""
    if revived := only_our_rules_stopped(order):
        revive(premise, order, row)
    return revived


def confirm_end(order: Order) -> None:
    order.end_confirmed |= order.status in FAILED


def note_csa(premise: Registration, order: Order, row: Transaction) -> None:
    """A CSA can be older than the log: an enrolment's rows on a move-out show that there is one."""
    if order.kind not in (Kind.MOVE_OUT, Kind.MOVE_OUT_TO_CSA) or row.type not in _SHOWS_A_CSA:
        return
    was = order.kind, order.csa_holder
    named = row.addressee if row.type in ("814_22", "867_04") else None
    order.kind, order.csa_holder = Kind.MOVE_OUT_TO_CSA, named or order.csa_holder
    if was == (order.kind, order.csa_holder) or order.status in FAILED:
        order.kind, order.csa_holder = was
        return
    if was[0] is Kind.MOVE_OUT:
        pairing.unsend(premise, order.id, "814_24")
    if was[1] or (was[0] is Kind.MOVE_OUT and premise.facts.ever_had_csa):
        text = f"An {row.type} shows {order.id} going to a CSA holder that the rules did not find."
        contradiction(premise, order.id, text)
    if order.status is Status.COMPLETE:
        _reprove(premise, order, row)
    premise.touch(order)


def cancel_reason(order: Order) -> Reason:
    """Why an order ends when the record shows a cancel that the ledger was not waiting for."""
    return Reason.CR_REQUESTED if order.cr_asked_to_cancel else Reason.ERCOT_CANCELLED
