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


def expected_holder(premise: PremiseState, day: Day, *, but_for_move_outs: bool = False) -> Holder:
    """As if every scheduled order had completed. It can leave out the move-outs on that day."""
    left_out = (day, Rank.MOVE_OUT) if but_for_move_outs else None
    standing = firm = None  # usage may stand, but any scheduled order since the last change wins
    for change in premise.timeline.up_to(day):
        if (change.date, change.rank) != left_out:
            standing = standing or change
            if change.rank is not Rank.USAGE:
                firm = place_of(change)
                break
    for slot in premise.agenda.scheduled.up_to(day):
        if slot[:2] != left_out:
            if firm is None or slot[:3] > firm:
                return holder_after(slot[3])
            break
    return standing.holder if standing else NOT_KNOWN


def losing_cr(premise: PremiseState, order: Order) -> Party | None:
    """Who is expected to serve on the day before an order, and so would lose the premise by it."""
    return expected_holder(premise, order.date - ONE_DAY).cr if order.date else None


def record_change(
    premise: PremiseState, day: Day, rank: Rank, holder: Holder, basis: Basis
) -> Change:
    """A change that the row being handled shows by itself, with no order."""
    number, source = premise.next_number(), premise.entry.source
    change = Change(day, rank, number, *holder, None, basis, source, premise.now)
    premise.timeline.add(change)
    return change


def place(premise: PremiseState, order: Order, *, corrected: bool = False) -> None:
    """Puts a complete order's change of service on its effective date, as it is now known."""
    assert order.effective_date and order.reads.proof
    day, timeline = order.effective_date, premise.timeline
    was = order.placed[0] if order.placed else day
    bounds = _bounds(premise, min(day, was), max(day, was)) if corrected or order.backdated else []
    before = [timeline.holder_on(start) for start in bounds[:-1]]
    if order.placed:
        timeline.remove(*order.placed, order.number)
    holder, basis = holder_after(order), Basis.USAGE if order.reads.usage else Basis.READ
    timeline.add(
        Change(day, order.rank, order.number, *holder, order.id, basis, *order.reads.proof)
    )
    order.placed, order.redefined = (day, order.rank), False
    _restate(premise, order, bounds, before)


def reopen(premise: PremiseState, order: Order) -> None:
    """What completed an order is withdrawn, and its change of service goes with it."""
    assert order.placed
    bounds = _bounds(premise, order.placed[0], order.placed[0])
    before = [premise.timeline.holder_on(start) for start in bounds[:-1]]
    premise.timeline.remove(*order.placed, order.number)
    order.placed = order.effective_date = order.reads.proof = order.reads.usage = None
    premise.move(order, "reopen")
    _restate(premise, order, bounds, before)


def follow(premise: PremiseState, order: Order) -> None:
    """However much one row tells of a complete order, the past is restated once."""
    if order.redefined:
        place(premise, order)


def _bounds(premise: PremiseState, first: Day, last: Day) -> list[Day]:
    """The dates that cut up the past days whose holder a change between two dates can alter."""
    days, stop = {first, last}, premise.today
    for change in premise.timeline.first_of_each_date(first):
        if change.date >= stop:
            break
        # In a retailer's view, a change also decides whether later periods are `not_ours`.
        if (
            change.date > last
            and change.rank is not Rank.USAGE
            and not premise.viewpoint.is_a_retailers
        ):
            stop = change.date
        days.add(change.date)
    return [*sorted(day for day in days if day < stop), stop]


def _restate(premise: PremiseState, order: Order, bounds: list[Day], before: list[Holder]) -> None:
    moves = [(was, premise.timeline.holder_on(bounds[n])) for n, was in enumerate(before)]
    for (was, now), run in groupby(range(len(moves)), moves.__getitem__):
        if was != now:
            stretch = list(run)
            start, end, number = bounds[stretch[0]], bounds[stretch[-1] + 1], premise.next_number()
            row = RestatementRow(number, premise.now, order.id, start, end, *was, *now)
            premise.publish(number, row)
