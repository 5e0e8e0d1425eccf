"""The orders that a recorded row creates, revives or redefines. All of this is our choice.

The rules predict, and the log proves. Where a row shows that ERCOT or the TDSP did otherwise than
the rules expected, the order is changed to fit the row.
"""

from esiledger.domain.codes import DUPLICATE
from esiledger.domain.inference import return_links
from esiledger.domain.order import Order
from esiledger.domain.rules import csa, findings, messages
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, REJECT_OF, Type
from esiledger.domain.values import Party
from esiledger.domain.vocabulary import FAILED, MOVE_OUTS, Kind, Reason, Status

_OF_A_PLAIN_MOVE_OUT = (Type.MOVE_OUT, Type.MOVE_OUT_RESPONSE, Type.USAGE)
_SHOWS_A_CSA = (Type.ENROLMENT, Type.TDSP_RESPONSE, Type.CSA_MOVE_IN, Type.INITIAL_READ)
# Of a move-out's rows, these go to the CSA holder and not to the CR that asked for it.
_GO_TO_THE_CSA_HOLDER = (Type.CSA_MOVE_IN, Type.INITIAL_READ)
_KIND_BY_LOSS_CODE = {"CHA": Kind.SWITCH, "020": Kind.MOVE_IN}


def order_shown_by(state: PremiseState, row: Transaction, order_id: str, cr: Party | None) -> Order:
    """Returns the order that an accept, notice or read names, making it if the log has none."""
    order = state.orders.get(order_id)
    if order is None:
        order = state.new_order(order_id, Kind.UNKNOWN)
        order.inferred = True
        order.forwarded_at = state.now
        order.reads.came_first = row.type in READS
        state.move(order, "observe")
    if order.inferred or order.cr is None:
        _fill_in(state, order, row, cr)
    return order


def order_rejected_by(state: PremiseState, row: Transaction) -> Order | None:
    """The order that a reject names. A retailer's archive often lacks its own request."""
    is_first_word = row.order_id not in state.orders and row.code != DUPLICATE
    if row.order_id and is_first_word and state.viewpoint.is_a_retailers:
        return order_shown_by(state, row, row.order_id, row.addressee)
    return findings.order_named_by(state, row)


def _fill_in(state: PremiseState, order: Order, row: Transaction, cr: Party | None) -> None:
    """Fills in an order's kind, CR and flags from a row, as its request would have given them."""
    was = order.kind, order.cr
    if order.kind is Kind.UNKNOWN:
        order.kind = _kind_shown_by(state, row)
    names_csa_holder = order.kind in MOVE_OUTS and row.type in _GO_TO_THE_CSA_HOLDER
    if not names_csa_holder:
        order.cr = order.cr or cr
    order.flags = tuple(sorted({*order.flags, *row.flags}))
    if row.type not in _OF_A_PLAIN_MOVE_OUT:
        order.enrols = True
    return_links.recognise_return(state, order, order.date or row.date)
    if order.status is Status.COMPLETE and was != (order.kind, order.cr):
        _mark_redefined(state, order, row)
    state.touch(order)


def _kind_shown_by(state: PremiseState, row: Transaction) -> Kind:
    """The kind of order that a row tells of. A loss notice may tell it only by its code."""
    if row.kind_told is not Kind.UNKNOWN or row.type != Type.LOSS:
        return row.kind_told
    kind = _KIND_BY_LOSS_CODE.get(row.code or "", Kind.UNKNOWN)
    # A return is a change of retailer too, and is known by its date: no switch is backdated.
    is_backdated = row.date is not None and row.date < state.today
    return Kind.UNKNOWN if kind is Kind.SWITCH and is_backdated else kind


def _mark_redefined(state: PremiseState, order: Order, row: Transaction) -> None:
    """Notes that a complete order's kind or CR has changed. Its initial read is the new proof."""
    if row.type == Type.INITIAL_READ and row.date == order.effective_date:
        order.reads.proof = state.entry.source, state.now
    order.redefined = True


def only_our_rules_stopped(order: Order) -> bool:
    """Whether an order is held, or rejected with no row in the log that shows the reject."""
    rejected = order.status is Status.REJECTED and not order.end_confirmed
    return rejected or order.status is Status.HELD


def revive(state: PremiseState, order: Order, row: Transaction) -> None:
    """Reopens an order that the rules had stopped, and reports that the row contradicts them."""
    why = order.reason or order.waiting_on
    text = f"The rules had {order.id} {order.status} ({why}), but an {row.type} shows it went on."
    findings.contradiction(state, order.id, text)
    if order.status is not Status.CANCELLED:
        messages.unsend(state, order.id, *REJECT_OF.values())
        csa.look_up_for(state, order)
    order.reason = order.code = order.waiting_on = None
    state.move(order, "revive")
    if order.accepted:
        state.move(order, "schedule")
    else:
        order.forwarded_at = state.now


def reached_the_tdsp_after_all(state: PremiseState, order: Order, row: Transaction) -> bool:
    """Revives an order that only our rules rejected or hold, and says whether it did."""
    if not only_our_rules_stopped(order):
        return False
    revive(state, order, row)
    return True


def confirm_end(order: Order) -> None:
    """Notes that the log shows a failed order's end, which is then more than our rules' verdict."""
    if order.status in FAILED and not order.cancel.came_too_late:
        order.end_confirmed = True


def note_csa(state: PremiseState, order: Order, row: Transaction) -> None:
    """Sends a move-out to a CSA holder, if it has a row that only an enrollment would have.

    A CSA can be older than the log, so the rules may not have known of it.
    """
    if order.kind not in MOVE_OUTS or row.type not in _SHOWS_A_CSA or order.status in FAILED:
        return
    named = row.addressee if row.type in _GO_TO_THE_CSA_HOLDER else None
    expected = order.csa_holder
    was_plain = order.kind is Kind.MOVE_OUT
    if not was_plain and (not named or named == expected):
        return  # The row tells nothing new.
    order.kind = Kind.MOVE_OUT_TO_CSA
    order.csa_holder = named or expected
    if was_plain:
        messages.unsend(state, order.id, Type.MOVE_OUT)
    if expected or (was_plain and state.facts.ever_had_csa):
        text = f"An {row.type} shows {order.id} going to a CSA holder that the rules did not find."
        findings.contradiction(state, order.id, text)
    if order.status is Status.COMPLETE:
        _mark_redefined(state, order, row)
    state.touch(order)


def note_no_csa(state: PremiseState, order: Order, row: Transaction) -> None:
    """Makes a move-out to a CSA into a plain one, as ERCOT's 814_24 or the TDSP's 814_25 shows it.

    Only a plain move-out has those rows (Protocols 19.3.1(32), (33)), and a CSA can go with no
    transaction (Guide 7.19 of 2026). An 867_04, or usage in its place, outweighs either row.
    """
    if order.kind is not Kind.MOVE_OUT_TO_CSA or order.reads.initial or order.reads.usage:
        return
    if order.status in FAILED or state.viewpoint.is_a_retailers:
        return
    whose = f"{order.csa_holder}'s CSA" if order.csa_holder else "a CSA"
    text = f"An {row.type} shows {order.id} to be a plain move-out, and not one to {whose}."
    findings.contradiction(state, order.id, text)
    messages.unsend(state, order.id, Type.ENROLMENT, Type.CSA_MOVE_IN)
    order.kind = Kind.MOVE_OUT
    order.csa_holder = None
    order.enrols = False
    order.redefined = order.status is Status.COMPLETE
    state.touch(order)


def cancel_reason(order: Order) -> Reason:
    """Why an order ends when the record shows a cancel that the ledger was not waiting for."""
    return Reason.CR_REQUESTED if order.cancel.asked_by_cr else Reason.ERCOT_CANCELLED
