"""A switch, move-in or move-out arrives, and is forwarded, held or rejected.

`request` takes the row. `CHECKS` lists ERCOT's checks for each kind, in the order in which they
apply (Protocols 15.1.1.8, 15.1.4.8, 15.1.5.7), and the first to object gives the reason. One of
them is "not first in", the collision with a scheduled order in the Guide's Table 11.1.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import TypeAlias

from esiledger.domain.eras import first_available_switch_date
from esiledger.domain.inference import return_links
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import conduct, csa, duties, marketrak, messages, returns
from esiledger.domain.rules.csa import active_holder
from esiledger.domain.rules.duties import process_of
from esiledger.domain.rules.returns import reason_if_not_after_loss
from esiledger.domain.rules.service import expected_holder, place
from esiledger.domain.state import PremiseState
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import REJECT_OF, TYPES, Type
from esiledger.domain.values import CUSTOMER, Day
from esiledger.domain.vocabulary import MOVE_OUTS, FindingCode, Kind, Reason, Service, Status


class New(Enum):
    """The columns of Table 11.1: what the new request is."""

    MOVE_IN = auto()
    SELF_SELECTED_SWITCH = auto()
    MOVE_OUT = auto()
    STANDARD_SWITCH = auto()


YES, NO = True, False

# (scheduled, new): rejected for not first in
TABLE_11_1 = {
    (Kind.MOVE_IN, New.MOVE_IN): YES,
    (Kind.MOVE_IN, New.SELF_SELECTED_SWITCH): YES,
    (Kind.MOVE_IN, New.MOVE_OUT): NO,
    (Kind.MOVE_IN, New.STANDARD_SWITCH): YES,
    (Kind.MOVE_OUT, New.MOVE_IN): NO,
    (Kind.MOVE_OUT, New.SELF_SELECTED_SWITCH): YES,
    (Kind.MOVE_OUT, New.MOVE_OUT): YES,
    (Kind.MOVE_OUT, New.STANDARD_SWITCH): YES,
    (Kind.SWITCH, New.MOVE_IN): NO,
    (Kind.SWITCH, New.SELF_SELECTED_SWITCH): YES,
    (Kind.SWITCH, New.MOVE_OUT): NO,
    (Kind.SWITCH, New.STANDARD_SWITCH): NO,
    (Kind.MASS_TRANSITION, New.MOVE_IN): NO,
    (Kind.MASS_TRANSITION, New.SELF_SELECTED_SWITCH): NO,
    (Kind.MASS_TRANSITION, New.MOVE_OUT): NO,
    (Kind.MASS_TRANSITION, New.STANDARD_SWITCH): NO,
    (Kind.ACQUISITION, New.MOVE_IN): NO,
    (Kind.ACQUISITION, New.SELF_SELECTED_SWITCH): NO,
    (Kind.ACQUISITION, New.MOVE_OUT): NO,
    (Kind.ACQUISITION, New.STANDARD_SWITCH): NO,
}


def _as_new(order: Order) -> New:
    if order.kind is Kind.SWITCH:
        return New.STANDARD_SWITCH if order.standard else New.SELF_SELECTED_SWITCH
    return New.MOVE_IN if order.kind is Kind.MOVE_IN else New.MOVE_OUT


def collides(state: PremiseState, order: Order, day: Day) -> bool:
    """Whether Table 11.1 says yes for an order on a date. An unknown kind blocks nothing."""
    for other in state.agenda.scheduled.on(day):
        scheduled = Kind.MOVE_OUT if other.kind in MOVE_OUTS else other.kind
        if other is not order and TABLE_11_1.get((scheduled, _as_new(order))):
            return True
    return False


def not_first_in(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """A request yields to a scheduled order that it collides with (Guide Table 11.1).

    A standard switch also yields to another that is scheduled on or after its FASD.
    """
    behind = order.standard and any(other.standard for other in state.agenda.scheduled.since(day))
    return Reason.NOT_FIRST_IN if behind or collides(state, order, day) else None


DAYS_AHEAD = 90
DAYS_BACK = 270

Check: TypeAlias = Callable[[PremiseState, Order, Day], Reason | None]


def out_of_range(state: PremiseState, day: Day) -> bool:
    return not -DAYS_BACK <= (day - state.today).days <= DAYS_AHEAD


def esi_id_exists(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """The ESI ID must be registered. Only a ledger with a closed registry can say it is not."""
    unknown = state.settings.closed_registry and not state.facts.registered
    return Reason.UNKNOWN_ESI_ID if unknown else None


def esi_id_is_active(state: PremiseState, order: Order, day: Day) -> Reason | None:
    return Reason.INACTIVE_ESI_ID if state.facts.retired else None


def zip_matches(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """The first five digits must be the premise's, where both are known."""
    known = (state.facts.zip or "")[:5]
    given = (order.zip or "")[:5]
    return Reason.ZIP_MISMATCH if len(known) == len(given) == 5 and known != given else None


def date_is_in_range(state: PremiseState, order: Order, day: Day) -> Reason | None:
    return Reason.DATE_OUT_OF_RANGE if out_of_range(state, day) else None


def not_before_fasd(state: PremiseState, order: Order, day: Day) -> Reason | None:
    return Reason.BEFORE_FASD if order.fasd and day < order.fasd else None


def bypass_needs_the_csa(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """A move-out may bypass the CSA, by 2W, only if its CR holds that CSA (Guide 11.2.5.14)."""
    checked = "2W" in order.flags and state.era.checks_bypass
    if checked and (order.cr is None or active_holder(state) != order.cr):
        return Reason.NOT_CSA_HOLDER
    return None


def switch_changes_the_rep(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """A switch needs a premise that is expected to be energized, and another CR's, on its date."""
    holder = expected_holder(state, day)
    if order.cr and holder.cr == order.cr:
        return Reason.ALREADY_REP
    return Reason.DE_ENERGIZED if holder.state is Service.DE_ENERGIZED else None


def move_out_is_the_reps(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """A move-out's CR must serve the premise today, or be expected to on its date."""
    today = state.timeline.holder_on(state.today)
    for holder in (today, expected_holder(state, day, but_for_move_outs=True)):
        if order.cr is None or holder.state is Service.UNKNOWN or holder.cr == order.cr:
            return None
    return Reason.DE_ENERGIZED if today.state is Service.DE_ENERGIZED else Reason.NOT_REP_OF_RECORD


_FOR_ALL: tuple[Check, ...] = (esi_id_exists, esi_id_is_active, zip_matches, date_is_in_range)
CHECKS: dict[Kind, tuple[Check, ...]] = {
    Kind.SWITCH: (*_FOR_ALL, not_before_fasd, not_first_in, switch_changes_the_rep),
    Kind.MOVE_IN: (*_FOR_ALL, reason_if_not_after_loss, not_first_in),
    Kind.MOVE_OUT: (*_FOR_ALL, bypass_needs_the_csa, not_first_in, move_out_is_the_reps),
}

# What may yet come right, so that the request waits (Protocols 15.1.4.2, 15.1.5.2).
HELD_FOR = {
    (Kind.MOVE_IN, Reason.UNKNOWN_ESI_ID),
    (Kind.MOVE_OUT, Reason.DE_ENERGIZED),
    (Kind.MOVE_OUT, Reason.NOT_REP_OF_RECORD),
}


def objection_to(state: PremiseState, order: Order) -> Reason | None:
    """The reason of the first of ERCOT's checks that an order fails, if any."""
    assert order.requested_date
    for check in CHECKS[order.kind]:
        if reason := check(state, order, order.requested_date):
            return reason
    return None


HOLD_HOURS = 48


def request(state: PremiseState, row: Transaction) -> None:
    """Opens the order that an 814_01, 814_16 or 814_24 asks for, unless it is a repeat."""
    if row.id is None:
        state.report(FindingCode.INCOMPLETE_TRANSACTION, None, f"An {row.type} has no id.")
        return
    kind = TYPES[row.type].opens
    assert kind
    if kind is Kind.MOVE_OUT and state.facts.move_out_was_owed:
        duties.acknowledgement(state, row)  # a removed meter may have called for it
    order = state.orders.get(row.id)
    if order is None:
        order = state.new_order(row.id, kind)
        _open(state, order, row)
    elif order.inferred:
        _fill_in(state, order, row, kind)
    else:
        _repeat(state, order, row, kind)
        return
    conduct.note_move_out(state, order)


def _open(state: PremiseState, order: Order, row: Transaction) -> None:
    """Checks a new order. A participant's ledger takes it that ERCOT forwarded it."""
    _describe(state, order, row)
    return_links.recognise_return(state, order, order.requested_date)
    if state.viewpoint.checks_requests:
        _submit(state, order, objection_to(state, order))
    else:
        state.move(order, "observe")
        _forward(state, order)


def open_unchecked(state: PremiseState, row: Transaction) -> None:
    """Opens the order of an earlier request, which the record now shows to be at the TDSP."""
    kind = TYPES[row.type].opens
    assert kind and row.id
    order = state.new_order(row.id, kind)
    order.opened_at = row.at
    _describe(state, order, row)
    return_links.recognise_return(state, order, order.requested_date)
    csa.look_up_for(state, order)
    order.forwarded_at = state.now
    state.move(order, "observe")


def _repeat(state: PremiseState, order: Order, row: Transaction, kind: Kind) -> None:
    """A request with an id that is in use is rejected, and the first one's order goes on."""
    if not state.viewpoint.checks_requests:
        order.repeats += 1  # so that ERCOT's reject of it is not taken for the order's
        return
    repeat = Order(order.id, 0, kind, None, state.now, state.now)
    _describe(state, repeat, row)
    _send_reject(state, repeat, Reason.DUPLICATE)


def _describe(state: PremiseState, order: Order, row: Transaction) -> None:
    """Copies onto an order what its request asks for."""
    order.cr = row.requester
    order.flags = row.flags
    order.zip = row.zip
    if order.kind is Kind.SWITCH:
        order.fasd = first_available_switch_date(state.calendar, row.at)
        order.standard = row.date is None
    # ERCOT's checks need some date. An archive that has none must not be given one.
    stand_in = state.today if state.viewpoint.checks_requests else None
    order.requested_date = row.date or order.fasd or stand_in


def _fill_in(state: PremiseState, order: Order, row: Transaction, kind: Kind) -> None:
    """Gives an inferred order its request, which came late. It is neither checked nor forwarded."""
    named = order.gaining_cr
    if kind is Kind.MOVE_OUT and (order.enrols or order.kind is Kind.MOVE_OUT_TO_CSA):
        kind = Kind.MOVE_OUT_TO_CSA
        order.csa_holder = named if order.reads.initial else order.csa_holder
    order.kind = kind
    order.inferred = False
    _describe(state, order, row)
    if kind not in MOVE_OUTS:
        order.cr = order.cr or named
    if order.accepted and order.scheduled_date is None:
        order.scheduled_date = order.requested_date  # an accept with no date takes the order's
    return_links.recognise_return(state, order, order.date)
    if order.status is Status.COMPLETE:
        place(state, order)
    state.touch(order)


def _submit(state: PremiseState, order: Order, objection: Reason | None) -> None:
    """Forwards, holds or rejects an order, by what its checks found."""
    holdable = (order.kind, objection) in HELD_FOR
    state.move(order, "submit", objection=objection, holdable=holdable)
    order.waiting_on = objection if order.status is Status.HELD else None
    if objection is None:
        _forward(state, order)
    elif order.status is Status.HELD:
        state.facts.held[order.id] = order.number
        ends = state.calendar.hold_ends(state.now, HOLD_HOURS)
        state.set_timer(hold_ends, order.id, ends, order.number)
    else:
        order.reason = objection
        order.code = messages.REJECT_CODES.get(objection)
        _send_reject(state, order, objection)


def reject_process(state: PremiseState, order: Order) -> str:
    """The matrix's business process for ERCOT's own reject. A move-out's has a row of its own."""
    process = process_of(state, order)
    return process.replace(order.kind, "ercot_reject") if order.kind in MOVE_OUTS else process


def _send_reject(state: PremiseState, order: Order, reason: Reason) -> None:
    reject = messages.response(state, REJECT_OF[order.kind], order.id, reason, order.date)
    messages.to_cr(state, order.cr, reject, order, reject_process(state, order))


def _forward(state: PremiseState, order: Order) -> None:
    """Sends an order to the TDSP (Protocols 15.1.1.3, 15.1.4.3, 15.1.5.3).

    The customer of a switch gets a letter too.
    """
    csa.look_up_for(state, order)
    reached_the_tdsp(state, order)
    type_ = Type.MOVE_OUT if order.kind is Kind.MOVE_OUT else Type.ENROLMENT
    forward = messages.notice(state, type_, order)
    forward.flags = order.flags
    messages.to_tdsp(state, forward, order)
    if order.kind is Kind.SWITCH and state.viewpoint.produces_messages:
        state.out.messages.append(Message(state.now, "letter", CUSTOMER, order.id, date=order.date))


def reached_the_tdsp(state: PremiseState, order: Order) -> None:
    """Notes that the TDSP has an order, and what it or a return's issue has against it."""
    order.forwarded_at = state.now
    code = returns.tdsp_objection(state, order)
    order.tdsp_should_reject = code if code and state.is_sure_of(code, order.id) else None
    marketrak.check_regain_date(state, order)
    conduct.check_priority(state, order)
    state.touch(order)


def check_held_again(state: PremiseState) -> None:
    """Checks the held orders anew, as after each transaction (Protocols 15.1.4.2, 15.1.5.2)."""
    for order in [state.orders[order_id] for order_id in state.facts.held]:
        objection = objection_to(state, order)
        if (order.kind, objection) in HELD_FOR:
            order.waiting_on = objection
        else:
            _submit(state, order, objection)


@alarm(40, "The 48-hour hold on {} ended (Protocols 15.1.4.2, 15.1.5.2).")
def hold_ends(state: PremiseState, order_id: str) -> None:
    """Rejects a held order, for the reason that it was held."""
    order = state.orders[order_id]
    reason = order.waiting_on
    assert reason
    state.close(order, "reject", reason)
    _send_reject(state, order, reason)


def follow_hold(state: PremiseState, order: Order) -> None:
    """Forgets the hold on an order that is no longer held."""
    if order.status is not Status.HELD and order.id in state.facts.held:
        del state.facts.held[order.id]
        state.timers.clear(hold_ends, order.id)


def drop_request(state: PremiseState, row: Transaction) -> None:
    """The 814_10 is no longer used, and is always rejected (Protocols 15.1.2)."""
    reject = messages.response(state, Type.DROP_RESPONSE, row.id, Reason.ERCOT_REJECTED, row.date)
    messages.to_cr(state, row.requester, reject, process="reject")
