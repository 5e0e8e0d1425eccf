"""Who serves, who is expected to, and what a change to the past restates (Protocols 15.1.1.7)."""

from itertools import groupby

from esiledger.domain.order import Order, Rank
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, VACANT, Change, Holder, place_of
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import Basis, Kind, Service


def served_by(cr: Party | None) -> Holder:
    return Holder(Service.SERVED, cr) if cr else NOT_KNOWN


def holder_after(order: Order) -> Holder:
    return VACANT if order.kind is Kind.MOVE_OUT else served_by(order.gaining_cr)


def expected_holder(state: PremiseState, day: Day, *, but_for_move_outs: bool = False) -> Holder:
    """As if every scheduled order had completed. It can leave out the move-outs on that day."""
    left_out = (day, Rank.MOVE_OUT) if but_for_move_outs else None
    standing = firm = None  # usage may stand, but any scheduled order since the last change wins
    for change in state.timeline.up_to(day):
        if (change.date, change.rank) != left_out:
            standing = standing or change
            if change.rank is not Rank.USAGE:
                firm = place_of(change)
                break
    for slot in state.agenda.scheduled.up_to(day):
        if (slot.date, slot.rank) != left_out:
            if firm is None or (slot.date, slot.rank, slot.number) > firm:
                return holder_after(slot.order)
            break
    return standing.holder if standing else NOT_KNOWN


def losing_cr(state: PremiseState, order: Order) -> Party | None:
    """Who is expected to serve on the day before an order, and so would lose the premise by it."""
    return expected_holder(state, order.date - ONE_DAY).cr if order.date else None


def record_change(
    state: PremiseState, day: Day, rank: Rank, holder: Holder, basis: Basis
) -> Change:
    """A change that the row being handled shows by itself, with no order."""
    number, source = state.next_number(), state.entry.source
    change = Change(day, rank, number, *holder, None, basis, source, state.now)
    state.timeline.add(change)
    return change


def place(state: PremiseState, order: Order, *, corrected: bool = False) -> None:
    """Puts a complete order's change of service on its effective date, as it is now known."""
    assert order.effective_date and order.reads.proof
    day, timeline = order.effective_date, state.timeline
    was = order.placed[0] if order.placed else day
    bounds = _bounds(state, min(day, was), max(day, was)) if corrected or order.backdated else []
    before = [timeline.holder_on(start) for start in bounds[:-1]]
    if order.placed:
        timeline.remove(*order.placed, order.number)
    holder, basis = holder_after(order), Basis.USAGE if order.reads.usage else Basis.READ
    timeline.add(
        Change(day, order.rank, order.number, *holder, order.id, basis, *order.reads.proof)
    )
    order.placed, order.redefined = (day, order.rank), False
    _restate(state, order, bounds, before)


def reopen(state: PremiseState, order: Order) -> None:
    """What completed an order is withdrawn, and its change of service goes with it."""
    assert order.placed
    bounds = _bounds(state, order.placed[0], order.placed[0])
    before = [state.timeline.holder_on(start) for start in bounds[:-1]]
    state.timeline.remove(*order.placed, order.number)
    order.placed = order.effective_date = order.reads.proof = order.reads.usage = None
    state.move(order, "reopen")
    _restate(state, order, bounds, before)


def follow(state: PremiseState, order: Order) -> None:
    """However much one row tells of a complete order, the past is restated once."""
    if order.redefined:
        place(state, order)


def _bounds(state: PremiseState, first: Day, last: Day) -> list[Day]:
    """The dates that cut up the past days whose holder a change between two dates can alter."""
    days, stop = {first, last}, state.today
    for change in state.timeline.first_of_each_date(first):
        if change.date >= stop:
            break
        # In a retailer's view, a change also decides whether later periods are `not_ours`.
        if (
            change.date > last
            and change.rank is not Rank.USAGE
            and not state.viewpoint.is_a_retailers
        ):
            stop = change.date
        days.add(change.date)
    return [*sorted(day for day in days if day < stop), stop]


def _restate(state: PremiseState, order: Order, bounds: list[Day], before: list[Holder]) -> None:
    moves = [(was, state.timeline.holder_on(bounds[n])) for n, was in enumerate(before)]
    for (was, now), run in groupby(range(len(moves)), moves.__getitem__):
        if was != now:
            stretch = list(run)
            start, end, number = bounds[stretch[0]], bounds[stretch[-1] + 1], state.next_number()
            row = RestatementRow(number, state.now, order.id, start, end, *was, *now)
            state.publish(number, row)
