"""ERCOT moves a retailer's premises to another (Protocols 15.1.3, Guide 7.11 of 2026).

An *acquisition* is a sale, and disturbs nothing. A *mass transition* follows a default. On its Day
0, the day of ERCOT's 814_03, it removes whatever would tie the premise to the defaulted retailer,
the *loser*. From then on either kind is an order like a switch, but with notices of its own.
"""

from datetime import timedelta

from esiledger.domain.order import Order
from esiledger.domain.rules import csa, messages
from esiledger.domain.rules.service import expected_holder, losing_cr
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, Kind, Reason, Status

NOTICE = timedelta(2)  # from Day 0 to the transition date
GRACE_DAYS = 2  # business days after the transition date, for a move-out that is scheduled


def follow(state: PremiseState, order: Order) -> None:
    """Any row that shows a mass transition ends the CSAs and holds. Only its 814_03 is Day 0."""
    if order.kind is not Kind.MASS_TRANSITION or order.swept:
        return
    order.swept, is_day_zero = True, state.entry.transaction.opens_a_transition
    loser = _loser(state, order, is_day_zero)
    state.facts.switch_holds.clear()
    for each in list(state.facts.csas):
        if loser and each.holder == loser:
            csa.move(state, each, "default")
    if is_day_zero and state.viewpoint.cancels_unasked and order.status in OPEN:
        day = order.date or state.today + NOTICE
        for other in state.orders.values():
            if other is not order and _must_go(state, other, loser, day):
                messages.cancel_outright(state, other, Reason.MASS_TRANSITION, order.id)


def _loser(state: PremiseState, order: Order, is_day_zero: bool) -> Party | None:
    """Who serves once the orders up to Day 0 are worked, or failing that who serves now."""
    day = state.today
    if order.date and (not is_day_zero or order.date <= day):
        day = min(day, order.date - ONE_DAY)
    holders = expected_holder(state, day), state.timeline.holder_on(day)
    return next((holder.cr for holder in holders if holder.cr not in (None, order.cr)), None)


def _must_go(state: PremiseState, order: Order, loser: Party | None, day: Day) -> bool:
    """Guide 7.11.1.2 of 2026. `day` is the transition date."""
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
    scheduled = order.scheduled_date if order.status is Status.SCHEDULED else None
    return scheduled is None or scheduled > last_day


def announce(state: PremiseState, order: Order) -> None:
    """Once the TDSP has scheduled it: an 814_11 to the loser and an 814_14 to the gainer."""
    notices = {Type.DROP_RESPONSE: losing_cr(state, order), Type.DROP_ENROLMENT: order.cr}
    for type_, cr in notices.items():
        messages.to_cr(state, cr, messages.notice(state, type_, order), order)
        if cr and cr not in order.told:
            order.told.append(cr)


def announce_reject(state: PremiseState, order: Order, row: Transaction) -> None:
    """The gainer never asked for it, so we take the 814_11 to the loser to be the only notice."""
    loser = losing_cr(state, order) or state.timeline.holder_on(state.today).cr
    reject = messages.notice(state, Type.DROP_RESPONSE, order, order.reason)
    reject.action, reject.code = row.action, row.code
    messages.to_cr(state, loser, reject, order)
