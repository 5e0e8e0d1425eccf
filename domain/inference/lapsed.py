"""Open orders that a retailer's archive shows to be over, with no row to say so. Our choice.

Such an order is cancelled, so that it is no doubt and no read is chased for it. The log does not
confirm that end, so a read that does come still completes the order.
"""

from esiledger.domain.inference.thresholds import LONGEST_METER_CYCLE
from esiledger.domain.order import Order
from esiledger.domain.rules.service import expected_holder
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.vocabulary import FAILED, Reason


def end_outlived_losses(state: PremiseState, usage: Transaction, read_on: Day) -> None:
    """Ends each loss that we were told of, once our usage has run on for a second meter cycle."""
    if not state.viewpoint.is_a_retailers:
        return
    cutoff = read_on - LONGEST_METER_CYCLE
    for order in state.agenda.before(cutoff):
        assert order.date
        is_a_loss = usage.addressee in order.told_of_a_loss and order.cr != usage.addressee
        # A backdated loss is counted from its notice, since usage goes on until it is worked.
        if not is_a_loss or day_of(order.opened_at) >= cutoff:
            continue
        standing = state.timeline.standing_on(read_on - ONE_DAY)
        if standing and standing.cr == usage.addressee and _usage_ran_on_past(state, order):
            state.close(order, "cancel", Reason.OUTLIVED_BY_USAGE)


def _usage_ran_on_past(state: PremiseState, loss: Order) -> bool:
    """Whether usage went on after a loss. That of a later gain says nothing against the loss."""
    assert loss.date
    first_day = loss.contradicted_from
    if first_day is None:
        return False
    period = state.timeline.standing_on(first_day)
    return not (period and period.order_id and period.date >= loss.date)


def end_overtaken_move_outs(state: PremiseState, ended_by: Order, day: Day) -> None:
    """Ends our open move-outs, once another order's final read has ended that service on a day."""
    if not state.viewpoint.is_a_retailers or ended_by.status in FAILED:
        return
    for slot in list(state.agenda.move_outs.slots):
        move_out = slot.order
        if move_out is not ended_by and _is_of_the_ended_service(state, move_out, day):
            state.close(move_out, "cancel", Reason.OVERTAKEN)


def _is_of_the_ended_service(state: PremiseState, move_out: Order, ended_on: Day) -> bool:
    """Whether a move-out of ours was to end the same service, and not an earlier or later one."""
    assert move_out.date
    if not state.viewpoint.is_ours(move_out.cr):
        return False
    if move_out.date > ended_on:
        return expected_holder(state, move_out.date, but_for_move_outs=True).cr != move_out.cr
    period = state.timeline.standing_on(ended_on - ONE_DAY)
    return period is None or (period.date < move_out.date and period.cr in (None, move_out.cr))
