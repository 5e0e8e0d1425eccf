"""Who serves, who is expected to, and what a change to the past restates (Protocols 15.1.1.7)."""

from itertools import groupby, pairwise
from typing import NamedTuple

from esiledger.domain.order import Order, Rank
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, VACANT, Holder, ServiceChange, place_of
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import Basis, Kind, Service


def served_by(cr: Party | None) -> Holder:
    return Holder(Service.SERVED, cr) if cr else NOT_KNOWN


def holder_after(order: Order) -> Holder:
    return VACANT if order.kind is Kind.MOVE_OUT else served_by(order.gaining_cr)


def expected_holder(state: PremiseState, day: Day, *, but_for_move_outs: bool = False) -> Holder:
    """Who will serve on a day if every scheduled order completes.

    `but_for_move_outs` leaves out the move-outs that are dated that day.
    """
    left_out = (day, Rank.MOVE_OUT) if but_for_move_outs else None
    standing = None  # the latest change, which may be only usage
    firm = None  # the place of the latest that is not, which a later scheduled order overrides
    for change in state.timeline.up_to(day):
        if (change.date, change.rank) == left_out:
            continue
        standing = standing or change
        if change.rank is not Rank.USAGE:
            firm = place_of(change)
            break
    for slot in state.agenda.scheduled.up_to(day):
        if (slot.date, slot.rank) == left_out:
            continue
        if firm is None or place_of(slot) > firm:
            return holder_after(slot.order)
        break
    return standing.holder if standing else NOT_KNOWN


def losing_cr(state: PremiseState, order: Order) -> Party | None:
    """Who is expected to serve on the day before an order, and so would lose the premise by it."""
    return expected_holder(state, order.date - ONE_DAY).cr if order.date else None


def record_change(
    state: PremiseState, day: Day, rank: Rank, holder: Holder, basis: Basis
) -> ServiceChange:
    """Adds a change of service that the row being handled shows by itself, with no order."""
    number = state.next_number()
    change = ServiceChange(day, rank, number, *holder, None, basis, state.entry.source, state.now)
    state.timeline.add(change)
    return change


def place(state: PremiseState, order: Order, *, corrected: bool = False) -> None:
    """Puts a complete order's change of service on its effective date, as it is now known.

    If the order is backdated or its date `corrected`, the past days that it alters are restated.
    """
    assert order.effective_date and order.reads.proof
    day = order.effective_date
    before = []
    if corrected or order.backdated:
        old_day = order.placed[0] if order.placed else day
        before = _past_holders(state, min(day, old_day), max(day, old_day))
    if order.placed:
        state.timeline.remove(*order.placed, order.number)
    holder = holder_after(order)
    basis = Basis.USAGE if order.reads.usage else Basis.READ
    change = ServiceChange(
        day, order.rank, order.number, *holder, order.id, basis, *order.reads.proof
    )
    state.timeline.add(change)
    order.placed = (day, order.rank)
    order.redefined = False
    _restate(state, order, before)


def reopen(state: PremiseState, order: Order) -> None:
    """Opens a complete order again and removes its change of service, for its proof is gone."""
    assert order.placed
    day, rank = order.placed
    before = _past_holders(state, day, day)
    state.timeline.remove(day, rank, order.number)
    order.placed = order.effective_date = order.reads.proof = order.reads.usage = None
    state.move(order, "reopen")
    _restate(state, order, before)


def follow(state: PremiseState, order: Order) -> None:
    """Places anew a complete order whose kind or CR a row has changed, once for that row."""
    if order.redefined:
        place(state, order)


class _Held(NamedTuple):
    """Days that had one holder."""

    start: Day
    end: Day
    holder: Holder


def _past_holders(state: PremiseState, first: Day, last: Day) -> list[_Held]:
    """Who holds the past days that a change of service between two dates could alter."""
    starts = {first, last}
    stop = state.today
    for change in state.timeline.first_of_each_date(first):
        if change.date >= stop:
            break
        # The next firm change ends the effect. But in a retailer's view, a change also decides
        # whether the periods after that are `not_ours`.
        is_firm_and_later = change.date > last and change.rank is not Rank.USAGE
        if is_firm_and_later and not state.viewpoint.is_a_retailers:
            stop = change.date
        starts.add(change.date)
    bounds = [*sorted(day for day in starts if day < stop), stop]
    return [_Held(start, end, state.timeline.holder_on(start)) for start, end in pairwise(bounds)]


def _restate(state: PremiseState, order: Order, before: list[_Held]) -> None:
    """Publishes a restatement for each run of days that has passed from one holder to another."""

    def before_and_now(days: _Held) -> tuple[Holder, Holder]:
        return days.holder, state.timeline.holder_on(days.start)

    for (was, now), group in groupby(before, before_and_now):
        if was != now:
            run = list(group)
            number = state.next_number()
            row = RestatementRow(number, state.now, order.id, run[0].start, run[-1].end, *was, *now)
            state.publish(number, row)
