"""Where the usage does not bear out a period of service. All of this is our choice.

A period is cut at the ends of its usage. Each piece has usage that agrees, usage that disagrees, or
none, and the last two may be doubts. They are worked out again whenever a period or its usage
changes, and by an alarm once the meter has been silent for too long.
"""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date, timedelta
from operator import attrgetter

from msgspec.structs import replace

from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.outcomes import DoubtRow
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import Change
from esiledger.domain.timers import alarm
from esiledger.domain.values import ONE_DAY, Day, Moment, at_hour, day_of
from esiledger.domain.vocabulary import Basis, DoubtKind, Kind, Service

SILENCE = timedelta(70)  # two meter cycles, and time for the second read to come
TOLERATED_GAP = timedelta(35)
# Reads of one order can differ by a day or two, and some systems end a period a day early.
OVERRUN, SLACK = timedelta(3), ONE_DAY
_START = attrgetter("start")


def last_usage_date(state: PremiseState) -> Day | None:
    """The date of the last sign of the present service, if more usage should follow it."""
    runs, change = state.facts.metered.runs, state.timeline.standing_on(date.max)
    if change and not (
        runs and runs[-1].end > change.date and is_evidence_for(state, runs[-1], change)
    ):
        awaited = state.settings.has_monthly_usage and change.status is Service.SERVED
        return max(change.date, day_of(change.known_since)) if awaited else None
    return runs[-1].end if runs and not runs[-1].final else None


def silent_from(heard: Day) -> Moment:
    return at_hour(heard + SILENCE + ONE_DAY, 0)


def watch_for_silence(state: PremiseState) -> None:
    heard = last_usage_date(state)
    if heard and (moment := silent_from(heard)) > state.now:
        state.set_timer(meter_fell_silent, 0, moment)
    else:
        state.timers.clear(meter_fell_silent, 0)


@alarm(900, f"No usage had come for {SILENCE.days} days.")
def meter_fell_silent(state: PremiseState, _: int) -> None:
    review(state, date.max, date.max)


def follow_service(state: PremiseState) -> None:
    """After a step that has altered the timeline."""
    facts = state.facts
    if facts.metered.runs or facts.usage_doubts or state.settings.has_monthly_usage:
        for day in sorted(state.timeline.altered):
            review(state, day - ONE_DAY, day)
        watch_for_silence(state)


def review(state: PremiseState, first: Day, last: Day) -> None:
    """Publishes anew the doubts of the periods that hold any of these days."""
    timeline, standing = state.timeline, state.facts.usage_doubts
    change = timeline.standing_on(first)
    low = start = change.date if change else first
    found: list[DoubtRow] = []
    while True:
        end = timeline.next_start(start)
        following = timeline.standing_on(end) if end else None
        if change and change.status is not Service.UNKNOWN:
            found += _joined(_doubts(state, change, following))
        if end is None or end > last:
            break
        start, change = end, following
    if not (found or standing):
        return
    span = slice(*(bisect_left(standing, day, key=_START) for day in (low, end or date.max)))
    was, now = ({doubt.start: doubt for doubt in each} for each in (standing[span], found))
    standing[span] = found
    for day in sorted(was.keys() | now.keys()):
        if was.get(day) != now.get(day):
            state.out.revisions.append((state.now, (DoubtRow, day), now.get(day)))


def _agrees(state: PremiseState, run: UsageRun, change: Change) -> bool:
    if change.status is Service.NOT_OURS:
        return not state.viewpoint.is_ours(run.cr)
    return change.status is Service.SERVED and run.cr in (None, change.cr)


def is_evidence_for(state: PremiseState, run: UsageRun, change: Change) -> bool:
    """Usage that a later read has overtaken is to be rebilled, and says nothing of who served."""
    if run.start < change.date and run.end - change.date <= OVERRUN:
        return False
    overtaken = change.order_id and change.basis is not Basis.OPENING
    return _agrees(state, run, change) or not (overtaken and change.known_since >= run.at)


def _pieces(
    state: PremiseState, change: Change, end: Day
) -> list[tuple[Day, Day, UsageRun | None]]:
    """A period cut at the ends of its usage, each piece with the newest usage that it has."""
    start, later = change.date, state.facts.metered.after(change.date)
    runs = [run for run in later if run.start < end and is_evidence_for(state, run, change)]
    if not runs:
        return [(start, end, None)] if start < end else []
    if len(runs) > 1:
        runs.sort(key=lambda run: (run.at, _agrees(state, run, change)), reverse=True)
    edges = sorted({start, end, *(d for it in runs for d in (it.start, it.end) if start < d < end)})
    newest: list[UsageRun | None] = [None] * (len(edges) - 1)
    for run in reversed(runs):
        first, stop = bisect_left(edges, run.start), bisect_left(edges, min(run.end, end))
        newest[first:stop] = [run] * (stop - first)
    return list(zip(edges, edges[1:], newest, strict=False))


def _doubts(state: PremiseState, change: Change, following: Change | None) -> Iterator[DoubtRow]:
    end = following.date if following else date.max
    pieces = _pieces(state, change, end)
    for index, (first, stop, run) in enumerate(pieces):
        if run is None:
            before = pieces[index - 1][2] if index else None
            after = pieces[index + 1][2] if stop < end else None
            if following or after or not _is_served_since(state, change, before):
                found = [gap_doubt(state, change, following, first, stop, before, after)]
            else:
                found = list(_of_silence(state, before))
        else:
            found = [None if _agrees(state, run, change) else _disagreement(run, first, stop)]
        for doubt in filter(None, found):
            yield replace(doubt, end=None) if doubt.end == date.max else doubt


def _is_served_since(state: PremiseState, change: Change, last: UsageRun | None) -> bool:
    return change.status is Service.SERVED and not (last and not _agrees(state, last, change))


def _of_silence(state: PremiseState, last: UsageRun | None) -> Iterator[DoubtRow]:
    """The days after the last usage of a period that is served, and has no end."""
    if last and last.final and not state.crs_with_open_orders():
        yield DoubtRow(last.end, None, DoubtKind.USAGE_DISAGREES)
    heard = last_usage_date(state)
    if heard is None or state.today - heard <= SILENCE:
        return
    stopped = DoubtRow(heard, None, DoubtKind.USAGE_STOPPED, last_usage=last.end if last else None)
    if last is None:
        yield stopped
        return
    # The likeliest cause is a lost final read, which would have come within a cycle.
    ended = Service.NOT_OURS if state.viewpoint.is_a_retailers else Service.DE_ENERGIZED
    yield replace(stopped, end=heard + TOLERATED_GAP)
    yield replace(stopped, start=heard + TOLERATED_GAP, likely_state=ended)


def _disagreement(run: UsageRun, first: Day, stop: Day) -> DoubtRow:
    state = Service.SERVED if run.cr else None
    return DoubtRow(first, stop, DoubtKind.USAGE_DISAGREES, state, run.cr)


def gap_doubt(
    state: PremiseState,
    change: Change,
    following: Change | None,
    first: Day,
    stop: Day,
    before: UsageRun | None,
    after: UsageRun | None,
) -> DoubtRow | None:
    """Days with no usage, between the runs `before` and `after` of the same period."""
    goes_on = before and not (before.final or _agrees(state, before, change))
    if before and goes_on and (after is None or after.cr == before.cr):
        return _disagreement(before, first, stop)
    served = change.status is Service.SERVED
    if after and not _agrees(
        state, after, change
    ):  # the change that the log lacks may lie in the hole
        first = first if served or before else max(first, stop - TOLERATED_GAP)
        return DoubtRow(first, stop, DoubtKind.USAGE_GAP) if stop - first > SLACK else None
    monthly_since = state.facts.metered.monthly_since
    if not served or monthly_since is None or stop <= monthly_since:
        return None
    # A switch needs an energized premise, so a lost final before one hides no vacancy.
    order = state.orders.get(following.order_id or "") if following else None
    may_move_in = order and order.kind in (Kind.MOVE_IN, Kind.UNKNOWN)
    first, allowed = max(first, monthly_since), SLACK if after or may_move_in else TOLERATED_GAP
    is_closed = after or following
    return (
        DoubtRow(first, stop, DoubtKind.USAGE_GAP) if is_closed and stop - first > allowed else None
    )


def _joined(doubts: Iterator[DoubtRow]) -> list[DoubtRow]:
    joined: list[DoubtRow] = []
    for doubt in doubts:
        last = joined[-1] if joined else None
        if (
            last
            and last.end == doubt.start
            and replace(last, start=last.end, end=doubt.end) == doubt
        ):
            joined[-1] = replace(last, end=doubt.end)
        else:
            joined.append(doubt)
    return joined
