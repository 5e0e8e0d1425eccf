"""When the TDSP owes a read: an order's initial and final ones, and the monthly ones.

The times are the matrix's (Guide Appendix D1). In a retailer's own log a read that should reach it
is allowed ERCOT's time too, which is our choice.
"""

from esiledger.domain.order import Order, Read
from esiledger.domain.rules import duties
from esiledger.domain.rules.duties import THE_TDSP, Onward
from esiledger.domain.rules.service import expected_holder, losing_cr
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, Type
from esiledger.domain.values import (
    ERCOT,
    ONE_DAY,
    TDSP,
    Day,
    Moment,
    at_hour,
)
from esiledger.domain.vocabulary import (
    MOVE_OUTS,
    Kind,
    Service,
    Status,
)

_FINAL = (Type.USAGE, "final", TDSP, ERCOT)
_INITIAL = (Type.INITIAL_READ, "", TDSP, ERCOT)
MONTHLY_READ = (Type.USAGE, "monthly", TDSP, ERCOT)
_OWING = (Status.SCHEDULED, Status.COMPLETE)


def _owes_final(state: PremiseState, order: Order, day: Day) -> bool:
    if not state.viewpoint.retailers.isdisjoint(order.told_of_a_loss):
        return True
    if order.kind is Kind.MOVE_IN:
        return expected_holder(state, day - ONE_DAY).state is Service.SERVED
    return order.kind is not Kind.UNKNOWN or order.reads.final is not None


def _onward(state: PremiseState, order: Order, type_: str) -> Onward | None:
    """How an order's read is to reach a retailer's own log, if it is that retailer's to get."""
    if not (ours := state.viewpoint.retailers):
        return None
    # Where the kind is not known, a switch's time is allowed, which is the longest.
    kind = Kind.SWITCH if order.kind is Kind.UNKNOWN else order.kind
    if type_ == Type.INITIAL_READ:
        return (type_, kind) if order.gaining_cr in ours else None
    if kind in MOVE_OUTS:
        return (type_, f"final {Kind.MOVE_OUT}") if order.cr in ours else None
    return (
        None
        if ours.isdisjoint((*order.told_of_a_loss, losing_cr(state, order)))
        else (type_, f"final {kind}")
    )


def _owes_initial(order: Order) -> bool:
    return order.enrols if order.kind is Kind.UNKNOWN else order.kind is not Kind.MOVE_OUT


def time_reads(state: PremiseState, order: Order) -> None:
    """Only a scheduled or complete order owes reads: from the read or, if later, its accept.

    Until either read shows when the meter was read, the order's date stands in.
    """
    day = order.date if order.status in _OWING else None
    if day is None and not order.accepted:
        return
    order.read_due = order.read_due if day else None
    if day and (first := order.reads.initial or order.reads.final):
        day = first.date
    if Type.USAGE not in order.reads.timed:
        owed_from = day if day and _owes_final(state, order, day) else None
        _time_read(state, order, _FINAL, owed_from, order.reads.final)
    if Type.INITIAL_READ not in order.reads.timed:
        owed_from = day if _owes_initial(order) else None
        _time_read(state, order, _INITIAL, owed_from, order.reads.initial)


def _known_to_the_tdsp(order: Order) -> Moment:
    """With no accept in the log, a backdated order's reads cannot be owed before its request."""
    return order.dated_at or (order.opened_at if order.backdated else Moment(0))


def _time_read(
    state: PremiseState,
    order: Order,
    step: tuple[str, str, str, str],
    owed_from: Day | None,
    read: Read | None,
) -> None:
    key = (step[0], THE_TDSP, order.id)
    if owed_from is None:
        duties.withdraw(state, key)
        return
    since, owed = (
        max(at_hour(read.date if read else owed_from, 0), _known_to_the_tdsp(order)),
        state.facts.duties.get(key),
    )
    onward = _onward(state, order, step[0])
    if owed and owed[0].onward != onward:
        duties.withdraw(state, key)
    if not owed or (owed[0].since, owed[0].onward) != (since, onward):
        _expect(state, order, step, since, onward)
    if read and (duty := duties.take(state, key)):
        duties.settle(state, duty, read.first_at, relayed=read.relayed)
        order.reads.timed += (step[0],)


def _expect(
    state: PremiseState,
    order: Order,
    step: tuple[str, str, str, str],
    since: Moment,
    onward: Onward | None,
) -> None:
    key, due = (
        (step[0], THE_TDSP, order.id),
        duties.tdsps_due_time(state, *step[:2], since, onward),
    )
    assert due
    if key in state.facts.duties:
        duties.reschedule(state, state.facts.duties[key][0], due)
    else:
        duties.expect(state, key, duties.tdsps_duty(state, step[0], order.id, due, onward))
    state.facts.duties[key][0].since = since
    if onward or not state.viewpoint.is_a_retailers or not _onward_at_all(state, order):
        order.read_due = due


def _onward_at_all(state: PremiseState, order: Order) -> bool:
    return any(_onward(state, order, type_) for type_ in READS)


def time_monthly_read(state: PremiseState, row: Transaction, day: Day) -> None:
    """A monthly read is timed from its own date, or from the later order that made it owed."""
    to_us = row.addressee in state.viewpoint.retailers
    if row.sender == ERCOT and not to_us:
        return
    # A retailer's log cannot tell a late rebill from one that was sent as soon as it was needed.
    if to_us and any(run.end >= day for run in state.facts.metered.runs[-1:]):
        return
    since, standing = at_hour(day, 0), state.timeline.standing_on(day - ONE_DAY)
    if to_us and standing and standing.order_id:
        since = max(since, standing.known_since)
    onward = MONTHLY_READ[:2] if to_us else None
    due = duties.tdsps_due_time(state, *MONTHLY_READ[:2], since, onward)
    assert due
    duties.settle(state, duties.tdsps_duty(state, Type.USAGE, None, due, onward), state.now)
