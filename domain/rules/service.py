"""Who serves, who is expected to, and what a change to the past restates (Protocols 15.1.1.7)."""

from itertools import groupby, pairwise

from esiledger.domain.order import Order, Rank
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, VACANT, Held, Holder, ServiceChange, place_of
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import MOVE_OUTS, Basis, Kind, Service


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
    assert order.effective_date
    day = order.effective_date
    before = []
    if corrected or order.backdated:
        old_day = order.placed[0] if order.placed else day
        before = _past_holders(state, min(day, old_day), max(day, old_day))
    _put_on_the_timeline(state, order)
    _restate(state, order, before)


def _put_on_the_timeline(state: PremiseState, order: Order) -> None:
    """Adds or moves an order's change, and moves that of a move-out which must now follow it."""
    assert order.effective_date and order.reads.proof
    day = order.effective_date
    if order.placed:
        state.timeline.remove(*order.placed, order.number)
    holder = holder_after(order)
    basis = Basis.USAGE if order.reads.usage else Basis.READ
    same_day = _orders_placed_on(state, day)
    moved_in_first = any(_moved_in_and_out(state, other, order, day) for other in same_day)
    rank = Rank.MOVE_OUT_AFTER_MOVE_IN if moved_in_first else order.rank
    change = ServiceChange(day, rank, order.number, *holder, order.id, basis, *order.reads.proof)
    state.timeline.add(change)
    order.placed = (day, rank)
    order.redefined = False
    for other in same_day:
        if _moved_in_and_out(state, order, other, day):
            _put_on_the_timeline(state, other)


def _orders_placed_on(state: PremiseState, day: Day) -> list[Order]:
    orders = []
    for change in state.timeline.since(day):
        if change.date > day:
            break
        if change.order_id in state.orders:
            orders.append(state.orders[change.order_id])
    return orders


def _moved_in_and_out(state: PremiseState, gain: Order, loss: Order, day: Day) -> bool:
    """Whether two orders of one day began a CR's service and then ended it. This is our choice.

    A move-out usually goes first. But it cannot if its CR did not serve on the day before.
    """
    final = loss.reads.final
    cr = gain.gaining_cr
    if not (cr and final) or gain.kind not in (Kind.MOVE_IN, Kind.UNKNOWN):
        return False
    if loss.kind in MOVE_OUTS:
        ends_its_service = (loss.cr or final.cr) == cr
    else:
        ends_its_service = loss.gaining_cr != cr and final.cr == cr
    if not ends_its_service or (final.start and final.start < day):
        return False
    day_before = state.timeline.holder_on(day - ONE_DAY)
    if day_before.state is Service.UNKNOWN and final.start is None:
        return gain.number < loss.number  # Only the order in which they were asked for can tell.
    return day_before.cr != cr


def reopen(state: PremiseState, order: Order) -> None:
    """Opens a complete order again and removes its change of service, for its proof is gone."""
    remove_change(state, order)
    state.move(order, "reopen")


def remove_change(state: PremiseState, order: Order) -> None:
    """Removes a complete order's change of service, and restates the past days that it had."""
    assert order.placed
    day, rank = order.placed
    before = _past_holders(state, day, day)
    state.timeline.remove(day, rank, order.number)
    order.placed = order.effective_date = order.reads.proof = order.reads.usage = None
    _restate(state, order, before)


def follow(state: PremiseState, order: Order) -> None:
    """Places anew a complete order whose kind or CR a row has changed, once for that row."""
    if order.redefined:
        place(state, order)


def _past_holders(state: PremiseState, first: Day, last: Day) -> list[Held]:
    """Who holds the past days that a change of service between two dates could alter."""
    starts = {first, last}
    stop = state.today
    for change in state.timeline.first_of_each_date(first):
        if change.date >= stop:
            break
        # The next firm change ends the effect. But in a retailer's view, a change also decides
        # whether the periods after that are `not_ours`.
        is_firm_and_later = change.date > last and change.rank is not Rank.USAGE
        if is_firm_and_later and not (state.viewpoint.is_a_retailers or change.is_from_a_list):
            stop = change.date
        starts.add(change.date)
    bounds = [*sorted(day for day in starts if day < stop), stop]
    return [Held(start, end, state.timeline.holder_on(start)) for start, end in pairwise(bounds)]


def _restate(state: PremiseState, order: Order, before: list[Held]) -> None:
    """Restates what an order has altered. If a list's claims may now fall, that has to wait."""
    if not state.facts.lists:
        _publish_restatements(state, order, before)
    elif before:
        state.to_restate.append((order, before))


def restate_after_ranking(state: PremiseState) -> None:
    """Publishes the restatements that waited. A day that two orders altered is restated once."""
    restated_from = Day.max
    for order, before in state.to_restate:
        earlier = [days for days in before if days.start < restated_from]
        cut_off = [days._replace(end=min(days.end, restated_from)) for days in earlier]
        _publish_restatements(state, order, cut_off)
        restated_from = min(restated_from, before[0].start)
    state.to_restate.clear()


def _publish_restatements(state: PremiseState, order: Order, before: list[Held]) -> None:
    """Publishes a restatement for each run of days that has passed from one holder to another."""

    def before_and_now(days: Held) -> tuple[Holder, Holder]:
        return days.holder, state.timeline.holder_on(days.start)

    for (was, now), group in groupby(before, before_and_now):
        if was != now:
            run = list(group)
            number = state.next_number()
            row = RestatementRow(number, state.now, order.id, run[0].start, run[-1].end, *was, *now)
            state.publish(number, row)
