"""The rules predict and the log proves: orders that the record creates, revives or redefines."""

from esiledger.domain.inference import return_links
from esiledger.domain.order import Order
from esiledger.domain.rules import csa, findings, messages
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, REJECT_OF, Type
from esiledger.domain.values import Party
from esiledger.domain.vocabulary import FAILED, Kind, Reason, Status

_OF_A_PLAIN_MOVE_OUT = (Type.MOVE_OUT, Type.MOVE_OUT_RESPONSE, Type.USAGE)
_SHOWS_A_CSA = (Type.ENROLMENT, Type.TDSP_RESPONSE, Type.CSA_MOVE_IN, Type.INITIAL_READ)


def order_shown_by(state: PremiseState, row: Transaction, order_id: str, cr: Party | None) -> Order:
    """The order that an accept, notice or read names, with what it tells. It may be new."""
    order = state.orders.get(order_id)
    if order is None:
        order = state.new_order(order_id, Kind.UNKNOWN)
        order.inferred, order.forwarded_at = True, state.now
        order.reads.came_first = row.type in READS
        state.move(order, "observe")
    if order.inferred or order.cr is None:
        _learn(state, order, row, cr)
    return order


def _learn(state: PremiseState, order: Order, row: Transaction, cr: Party | None) -> None:
    was = order.kind, order.cr
    if order.kind is Kind.UNKNOWN:
        order.kind = row.kind_told
    names_csa_holder = order.kind is Kind.MOVE_OUT_TO_CSA or order.kind is Kind.MOVE_OUT
    if not (names_csa_holder and row.type in (Type.CSA_MOVE_IN, Type.INITIAL_READ)):
        order.cr = order.cr or cr
    order.flags = tuple(sorted({*order.flags, *row.flags}))
    order.enrols |= row.type not in _OF_A_PLAIN_MOVE_OUT
    return_links.recognise_return(state, order, order.date or row.date)
    if order.status is Status.COMPLETE and was != (order.kind, order.cr):
        _reprove(state, order, row)
    state.touch(order)


def _reprove(state: PremiseState, order: Order, row: Transaction) -> None:
    if row.type == Type.INITIAL_READ and row.date == order.effective_date:
        order.reads.proof = state.entry.source, state.now
    order.redefined = True


def only_our_rules_stopped(order: Order) -> bool:
    rejected = order.status is Status.REJECTED and not order.end_confirmed
    return rejected or order.status is Status.HELD


def revive(state: PremiseState, order: Order, row: Transaction) -> None:
    why = order.reason or order.waiting_on
    text = f"The rules had {order.id} {order.status} ({why}), but an {row.type} shows it went on."
    findings.contradiction(state, order.id, text)
    if order.status is not Status.CANCELLED:
        messages.unsend(state, order.id, *REJECT_OF.values())
        csa.look_up_for(state, order)
    order.reason = order.code = order.waiting_on = None
    order.forwarded_at = state.now
    state.move(order, "revive")
    if order.accepted:
        state.move(order, "schedule")


def reached_the_tdsp_after_all(state: PremiseState, order: Order, row: Transaction) -> bool:
    """Revives an order that only our rules rejected or hold, and says whether it did."""
    if revived := only_our_rules_stopped(order):
        revive(state, order, row)
    return revived


def confirm_end(order: Order) -> None:
    order.end_confirmed |= order.status in FAILED


def note_csa(state: PremiseState, order: Order, row: Transaction) -> None:
    """A CSA can be older than the log: an enrolment's rows on a move-out show that there is one."""
    if order.kind not in (Kind.MOVE_OUT, Kind.MOVE_OUT_TO_CSA) or row.type not in _SHOWS_A_CSA:
        return
    was = order.kind, order.csa_holder
    named = row.addressee if row.type in (Type.CSA_MOVE_IN, Type.INITIAL_READ) else None
    order.kind, order.csa_holder = Kind.MOVE_OUT_TO_CSA, named or order.csa_holder
    if was == (order.kind, order.csa_holder) or order.status in FAILED:
        order.kind, order.csa_holder = was
        return
    if was[0] is Kind.MOVE_OUT:
        messages.unsend(state, order.id, Type.MOVE_OUT)
    if was[1] or (was[0] is Kind.MOVE_OUT and state.facts.ever_had_csa):
        text = f"An {row.type} shows {order.id} going to a CSA holder that the rules did not find."
        findings.contradiction(state, order.id, text)
    if order.status is Status.COMPLETE:
        _reprove(state, order, row)
    state.touch(order)


def note_no_csa(state: PremiseState, order: Order, row: Transaction) -> None:
    """Only a plain move-out has ERCOT's 814_24 and the TDSP's 814_25 (Protocols 19.3.1(32), (33)).

    A CSA can go with no transaction (Guide 7.19 of 2026). An 867_04 outweighs either row.
    """
    if order.kind is not Kind.MOVE_OUT_TO_CSA or order.reads.initial or order.reads.usage:
        return
    if order.status in FAILED or state.viewpoint.is_a_retailers:
        return
    whose = f"{order.csa_holder}'s CSA" if order.csa_holder else "a CSA"
    text = f"An {row.type} shows {order.id} to be a plain move-out, and not one to {whose}."
    findings.contradiction(state, order.id, text)
    messages.unsend(state, order.id, Type.ENROLMENT, Type.CSA_MOVE_IN)
    order.kind, order.csa_holder, order.enrols = Kind.MOVE_OUT, None, False
    order.redefined = order.status is Status.COMPLETE
    state.touch(order)


def cancel_reason(order: Order) -> Reason:
    """Why an order ends when the record shows a cancel that the ledger was not waiting for."""
    return Reason.CR_REQUESTED if order.cancel.asked_by_cr else Reason.ERCOT_CANCELLED
