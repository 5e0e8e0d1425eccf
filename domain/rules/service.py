"""Who serves, who is expected to, and what a change to the past restates (Protocols 15.1.1.7)."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.thresholds import NOTICE_MAY_BE_LATE
from esiledger.domain.order import Order, Rank
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, VACANT, Held, Holder, ServiceChange, place_of
from esiledger.domain.transaction import Source
from esiledger.domain.values import ONE_DAY, Day, Party, day_of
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
    state: PremiseState,
    day: Day,
    rank: Rank,
    holder: Holder,
    basis: Basis,
    source: Source | None = None,
) -> ServiceChange:
    """Adds a change of service that a row shows with no order. By default it is the present row."""
    source = source or state.entry.source
    change = ServiceChange(day, rank, state.next_number(), *holder, None, basis, source, state.now)
    state.timeline.add(change)
    return change


def place(state: PremiseState, order: Order, *, corrected: bool = False) -> None:
    """Puts a complete order's change of service on its effective date, as it is now known.

    If the order is backdated or its date `corrected`, the past days that it alters are restated.
    """
    assert order.effective_date
    day = order.effective_date
    if corrected or (order.backdated and not _was_only_told_late(order, day)):
        old_day = order.placed[0] if order.placed else day
        state.to_restate.append((order, _past_holders(state, min(day, old_day), max(day, old_day))))
    _put_on_the_timeline(state, order)


def _was_only_told_late(order: Order, day: Day) -> bool:
    """Whether an ordinary order seems backdated only because its notice took a few days to come."""
    if not order.inferred or order.undoes or order.flagged_as_return:
        return False
    return day_of(order.opened_at) - day <= NOTICE_MAY_BE_LATE


def _put_on_the_timeline(state: PremiseState, order: Order) -> None:
    """Adds or moves an order's change, and moves that of a move-out which must now follow it."""
    assert order.effective_date
    day = order.effective_date
    same_day = _others_placed_on(state, day, order)
    moved_in_first = any(_moved_in_and_out(state, other, order, day) for other in same_day)
    _put_change(state, order, Rank.MOVE_OUT_AFTER_MOVE_IN if moved_in_first else order.rank)
    for other in same_day:
        if _moved_in_and_out(state, order, other, day):
            _put_change(state, other, Rank.MOVE_OUT_AFTER_MOVE_IN)


def _put_change(state: PremiseState, order: Order, rank: Rank) -> None:
    """Gives an order one change of service, at that rank on its effective date."""
    assert order.effective_date and order.reads.proof
    day = order.effective_date
    if order.placed:
        state.timeline.remove(*order.placed, order.number)
    holder = holder_after(order)
    basis = Basis.USAGE if order.reads.usage else Basis.READ
    change = ServiceChange(day, rank, order.number, *holder, order.id, basis, *order.reads.proof)
    state.timeline.add(change)
    order.placed = (day, rank)
    order.redefined = False


def _others_placed_on(state: PremiseState, day: Day, order: Order) -> list[Order]:
    others = []
    for change in state.timeline.since(day):
        if change.date > day:
            break
        if change.order_id in state.orders and change.order_id != order.id:
            others.append(state.orders[change.order_id])
    return others


def _moved_in_and_out(state: PremiseState, gain: Order, loss: Order, day: Day) -> bool:
    """Whether two orders of one day began a CR's service and then ended it. This is our choice.

    A move-out usually goes first. But it cannot if its CR did not serve on the day before.
    """
    cr = gain.gaining_cr
    if not cr or gain.kind not in (Kind.MOVE_IN, Kind.UNKNOWN):
        return False
    final = loss.reads.final
    final_is_for = final.cr if final else None
    final_starts = final.start if final else None
    if loss.kind in MOVE_OUTS:
        ends_its_service = (loss.cr or final_is_for) == cr
    else:
        ends_its_service = loss.gaining_cr != cr and final_is_for == cr
    if not ends_its_service or (final_starts and final_starts < day):
        return False
    day_before = state.timeline.holder_on(day - ONE_DAY)
    if day_before.state is Service.UNKNOWN and final_starts is None:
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
    state.to_restate.append((order, _past_holders(state, day, day)))
    state.timeline.remove(day, rank, order.number)
    order.placed = order.effective_date = order.reads.proof = order.reads.usage = None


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


def restate(state: PremiseState) -> None:
    """Publishes what the step's orders have altered. A day that two altered is restated once.

    This waits for the end of the step, since its usage or a list may yet speak for those days.
    """
    judged: list[day_spans.Span] = []
    for order, before in state.to_restate:
        pieces = [
            piece
            for days in before
            for start, end in day_spans.missing(judged, days.start, days.end)
            for piece in _cut_at_changes(state, Held(start, end, days.holder))
        ]
        _publish_restatements(state, order, pieces)
        for days in before:
            day_spans.add(judged, days.start, days.end)
    state.to_restate.clear()


def _cut_at_changes(state: PremiseState, days: Held) -> Iterator[Held]:
    """Cuts days that had one holder into pieces that each have one holder now."""
    start = days.start
    while start < days.end:
        end = min(state.timeline.next_start(start) or days.end, days.end)
        yield Held(start, end, days.holder)
        start = end


def _publish_restatements(state: PremiseState, order: Order, before: list[Held]) -> None:
    """Publishes a restatement for each run of days that has passed from one holder to another."""
    moved: defaultdict[tuple[Holder, Holder], list[day_spans.Span]] = defaultdict(list)
    for days in before:
        now = state.timeline.holder_on(days.start)
        if now != days.holder:
            day_spans.add(moved[days.holder, now], days.start, days.end)
    runs = [(span, holders) for holders, spans in moved.items() for span in spans]
    for span, (was, now) in sorted(runs):
        number = state.next_number()
        state.publish(number, RestatementRow(number, state.now, order.id, *span, *was, *now))
