"""ERCOT moves a retailer's premises to another (Protocols 15.1.3, Guide 7.11 of 2026).

An *acquisition* is a sale, and disturbs nothing. A *mass transition* follows a default. On its Day
0, the day of ERCOT's 814_03, it removes whatever would tie the premise to the defaulted retailer,
the *loser*. From then on either kind is an order like a switch, but with notices of its own.
"""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.rules import csa, findings, messages
from esiledger.domain.rules.service import expected_holder, losing_cr
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, Kind, Reason, Status

NOTICE = timedelta(2)  # from Day 0 to the transition date
GRACE_DAYS = 2  # business days after the transition date, for a move-out that is scheduled


def follow(state: PremiseState, order: Order) -> None:
    """Clears what ties the premise to a defaulted CR, when a row first shows a mass transition.

    Any such row ends the switch holds and the loser's CSAs. Only the 814_03 is Day 0, on which
    orders are cancelled too.
    """
    if order.kind is not Kind.MASS_TRANSITION or order.swept:
        return
    order.swept = True
    is_day_zero = state.entry.transaction.opens_a_transition
    loser = _loser(state, order, is_day_zero)
    state.facts.switch_holds.clear()
    for agreement in list(state.facts.csas):
        if loser and agreement.holder == loser:
            csa.move(state, agreement, "default")
    if is_day_zero and state.viewpoint.cancels_unasked and order.status in OPEN:
        day = order.date or state.today + NOTICE
        if leaving := _order_that_ends_its_service(state, order, loser, day):
            text = f"ERCOT began {order.id}, although {leaving.id} was to end {loser}'s service."
            findings.contradiction(state, order.id, text)
        for other in state.orders.values():
            if other is not order and _must_go(state, other, loser, day):
                messages.cancel_outright(state, other, Reason.MASS_TRANSITION, order.id)


def _loser(state: PremiseState, order: Order, is_day_zero: bool) -> Party | None:
    """The defaulted CR: who serves once the orders up to Day 0 are worked, or else today."""
    day = state.today
    if order.date and (not is_day_zero or order.date <= day):
        day = min(day, order.date - ONE_DAY)
    holders = expected_holder(state, day), state.timeline.holder_on(day)
    return next((holder.cr for holder in holders if holder.cr not in (None, order.cr)), None)


def _order_that_ends_its_service(
    state: PremiseState, transition: Order, loser: Party | None, day: Day
) -> Order | None:
    """The scheduled order for which ERCOT would send no mass transition (Guide 7.11.1.2(3)(a)).

    That is one which takes the premise from the loser by two business days after `day`.
    """
    for slot in state.agenda.scheduled.up_to(state.calendar.shift(day, GRACE_DAYS)):
        order = slot.order
        takes_it_from_the_loser = losing_cr(state, order) == loser and order.gaining_cr != loser
        if loser and order is not transition and takes_it_from_the_loser:
            return order
    return None


def _must_go(state: PremiseState, order: Order, loser: Party | None, day: Day) -> bool:
    """Whether a mass transition for that day cancels an order (Guide 7.11.1.2 of 2026).

    It cancels one whose cancel is pending, and the loser's own gains and move-outs. But it spares a
    gain that is scheduled by Day 0, and a move-out scheduled by two business days after `day`.
    """
    if order.status is Status.CANCEL_PENDING:
        return True
    if order.status not in OPEN or loser is None:
        return False
    if order.gaining_cr == loser:
        last_day = state.today
    elif order.kind in MOVE_OUTS and order.cr == loser:
        last_day = state.calendar.shift(day, GRACE_DAYS)
    else:
        return False
    return order.firm_date is None or order.firm_date > last_day


def announce(state: PremiseState, order: Order) -> None:
    """Sends the loser an 814_11 and the gainer an 814_14, once the TDSP has scheduled it."""
    notices = {Type.DROP_RESPONSE: losing_cr(state, order), Type.DROP_ENROLMENT: order.cr}
    for type_, cr in notices.items():
        messages.to_cr(state, cr, messages.notice(state, type_, order), order)
        if cr and cr not in order.told:
            order.told.append(cr)


def announce_reject(state: PremiseState, order: Order, row: Transaction) -> None:
    """Tells the loser by 814_11 that the TDSP has rejected a transition.

    The gainer never asked for it, so we take this to be the only notice.
    """
    loser = losing_cr(state, order) or state.timeline.holder_on(state.today).cr
    reject = messages.notice(state, Type.DROP_RESPONSE, order, order.reason)
    reject.action = row.action
    reject.code = row.code
    messages.to_cr(state, loser, reject, order)
