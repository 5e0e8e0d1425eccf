"""Where the usage does not bear out a period of service. None of this is a rule of ERCOT's.

A *doubt* is a range of days whose answer may be wrong, with the reason.

A period is cut at the ends of its usage. Each piece has usage that agrees, usage that disagrees, or
none, and the last two may be doubts. They are worked out again whenever a period or its usage
changes, and by an alarm once the meter has been silent for too long.

A period is known here by the `ServiceChange` that began it.
"""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date, timedelta
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.inference import list_doubts
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.inference.thresholds import (
    LONGEST_METER_CYCLE,
    LONGEST_SILENCE,
    NEGLIGIBLE_GAP,
    USAGE_MAY_OVERRUN,
)
from esiledger.domain.outcomes import DoubtRow
from esiledger.domain.rules import read_duties
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import ServiceChange
from esiledger.domain.timers import Alarm, alarm
from esiledger.domain.values import ONE_DAY, Day, Moment, at_hour, day_of
from esiledger.domain.vocabulary import Basis, DoubtKind, Kind, Service

_START = attrgetter("start")


class _Piece(Struct, gc=False):
    """Days of one period that all have the same newest usage, or all have none."""

    start: Day
    end: Day
    run: UsageRun | None = None


class Gap(Struct, gc=False):
    """Days of one period that have no usage, and that period's usage on either side of them."""

    start: Day
    end: Day
    before: UsageRun | None
    after: UsageRun | None


# When the doubts are worked out.


def follow_service(state: PremiseState) -> None:
    """Reviews the periods on both sides of each date at which a step has altered the timeline."""
    facts = state.facts
    if facts.metered.runs or facts.usage_doubts or state.settings.has_monthly_usage:
        reviewed_up_to = date.min
        for day in sorted(state.timeline.altered):
            if day >= reviewed_up_to:
                reviewed_up_to = review(state, max(day - ONE_DAY, reviewed_up_to), day)
        read_duties.excuse_monthly_reads(state, date.min, date.max)
        watch_for_silence(state)


def usage_changed(state: PremiseState, start: Day, end: Day) -> None:
    """Reviews the days of a document that has come or fallen."""
    change = state.timeline.standing_on(start)
    if change and _is_left_to_follow_service(state, change, end):
        return
    if change and (days := _days_affected(state, change, start, end)):
        found = _joined(_period_doubts(state, change, _following(state, change), *days))
        _replace_doubts(state, *days, found)
    else:
        review(state, start, end - ONE_DAY)
    read_duties.excuse_monthly_reads(state, start, end)
    watch_for_silence(state)


def _is_left_to_follow_service(state: PremiseState, change: ServiceChange, end: Day) -> bool:
    """Whether usage lies in a period that this step has altered, and so will review anyway."""
    altered = state.timeline.altered
    if not (altered and state.facts.metered.runs):
        return False
    period_end = state.timeline.next_start(change.date) or date.max
    return end <= period_end and (change.date in altered or period_end in altered)


def _days_affected(
    state: PremiseState, change: ServiceChange, start: Day, end: Day
) -> tuple[Day, Day] | None:
    """The part of a period whose doubts a change to those days can alter. None if it is all.

    No doubt reaches across a day whose usage agrees with the period. So the nearest other usage on
    either side bounds the work, and many holes cost no more for each document than one.
    """
    metered = state.facts.metered
    if len(metered.runs) == 1 or state.facts.list_doubts or change.status is not Service.SERVED:
        return None
    period_end = state.timeline.next_start(change.date) or date.max
    if end > period_end:
        return None
    for run in list(metered.between(start - ONE_DAY, end + ONE_DAY)):
        start = min(start, run.start)
        end = max(end, run.end)

    def is_settled(day: Day) -> bool:
        if not change.date <= day < period_end:
            return False
        (piece,) = _pieces(state, change, day, day + ONE_DAY)
        return piece.run is not None and _agrees(state, piece.run, change)

    first, stop = change.date, period_end
    if (earlier := metered.last_end_by(start)) and is_settled(earlier - ONE_DAY):
        first = earlier - ONE_DAY
    if (later := metered.first_end_after(end)) and is_settled(later - ONE_DAY):
        stop = later
    return first, stop


def _following(state: PremiseState, change: ServiceChange) -> ServiceChange | None:
    end = state.timeline.next_start(change.date)
    return state.timeline.standing_on(end) if end else None


def review_present(state: PremiseState) -> None:
    """Reviews the last period, which is the only one that can be silent."""
    review(state, date.max, date.max)


def watch_for_silence(state: PremiseState) -> None:
    """Sets the next of the two alarms for a silent meter, or clears both if no usage is awaited."""
    last_heard = silence_counted_from(state)
    to_set: Alarm[int] | None = None
    if last_heard and (moment := read_duties.next_read_owed_from(last_heard)) > state.now:
        to_set = monthly_read_did_not_come
    elif last_heard and (moment := silent_from(last_heard)) > state.now:
        to_set = meter_fell_silent
    for silence_alarm in (monthly_read_did_not_come, meter_fell_silent):
        if silence_alarm is to_set:
            state.set_timer(silence_alarm, 0, moment)
        else:
            state.timers.clear(silence_alarm, 0)


@alarm(899, "The next monthly read had not come, though its cycle was over (Protocols 15.3).")
def monthly_read_did_not_come(state: PremiseState, _: int) -> None:
    read_duties.expect_monthly_read(state)
    watch_for_silence(state)


@alarm(900, f"No usage had come for {LONGEST_SILENCE.days} days.")
def meter_fell_silent(state: PremiseState, _: int) -> None:
    review_present(state)


def silent_from(last_heard: Day) -> Moment:
    """When a meter that was last heard from on that day has been silent for too long."""
    return at_hour(last_heard + LONGEST_SILENCE + ONE_DAY, 0)


def silence_counted_from(state: PremiseState) -> Day | None:
    """The day from which silence is counted, or None if no more usage is expected.

    That is the date of the last read. Service that has had no usage yet counts from when it began
    or became known, whichever is later.
    """
    runs = state.facts.metered.runs
    last = runs[-1] if runs else None
    present = state.timeline.standing_on(date.max)
    if not present or (last and last.end > present.date and is_evidence_for(state, last, present)):
        return last.end if last and not last.final else None
    if state.settings.has_monthly_usage and present.status is Service.SERVED:
        return max(present.date, day_of(present.known_since))
    return None


def review(state: PremiseState, first: Day, last: Day) -> Day:
    """Works out anew the doubts of the periods that hold any day from `first` to `last`.

    It returns the end of the last of those periods.
    """
    timeline = state.timeline
    change = timeline.standing_on(first)
    reviewed_from = start = change.date if change else first
    found: list[DoubtRow] = []
    while True:
        end = timeline.next_start(start)
        following = timeline.standing_on(end) if end else None
        if change and _may_have_doubts(state, change, end or date.max):
            found += _joined(_period_doubts(state, change, following, start, end or date.max))
        if end is None or end > last:
            break
        start, change = end, following
    if state.facts.list_doubts:
        found = list_doubts.laid_over(state, found, reviewed_from, end or date.max)
    if found or state.facts.usage_doubts:
        _replace_doubts(state, reviewed_from, end or date.max, found)
    return end or date.max


def _may_have_doubts(state: PremiseState, change: ServiceChange, end: Day) -> bool:
    """Whether a period is served, or is known not to be and yet has usage."""
    if change.status is Service.SERVED:
        return True
    is_known = change.status is not Service.UNKNOWN
    return is_known and any(state.facts.metered.between(change.date, end))


def _replace_doubts(state: PremiseState, start: Day, end: Day, found: list[DoubtRow]) -> None:
    """Puts `found` in place of the doubts that begin in those days, and publishes what differs."""
    doubts = state.facts.usage_doubts
    outdated = slice(bisect_left(doubts, start, key=_START), bisect_left(doubts, end, key=_START))
    old = {doubt.start: doubt for doubt in doubts[outdated]}
    new = {doubt.start: doubt for doubt in found}
    doubts[outdated] = found
    for day in sorted(old.keys() | new.keys()):
        if old.get(day) != new.get(day):
            state.out.revisions.append((state.now, (DoubtRow, day), new.get(day)))


def _joined(doubts: Iterator[DoubtRow]) -> list[DoubtRow]:
    """Makes one doubt of neighbors that differ only in their days. One with no end gets None."""
    joined: list[DoubtRow] = []
    for doubt in doubts:
        end = None if doubt.end == date.max else doubt.end
        if joined and _continues(joined[-1], doubt):
            joined[-1] = replace(joined[-1], end=end)
        else:
            joined.append(replace(doubt, end=end))
    return joined


def _continues(earlier: DoubtRow, later: DoubtRow) -> bool:
    says_the_same = replace(earlier, start=later.start, end=later.end) == later
    return earlier.end == later.start and says_the_same


# What one period's usage shows.


def _agrees(state: PremiseState, run: UsageRun, change: ServiceChange) -> bool:
    """Whether usage is for whom the period says. Usage that names no CR agrees with any."""
    if change.status is Service.NOT_OURS:
        return not state.viewpoint.is_ours(run.cr)
    return change.status is Service.SERVED and run.cr in (None, change.cr)


def is_evidence_for(state: PremiseState, run: UsageRun, change: ServiceChange) -> bool:
    """Whether usage that reaches into a period says anything of who served in it."""
    if run.start < change.date and run.end - change.date <= USAGE_MAY_OVERRUN:
        return False
    # Usage for another CR proves nothing if it was sent before the order was known to be complete.
    # It is simply yet to be rebilled.
    began_by_an_order = change.order_id and change.basis is not Basis.OPENING
    is_overtaken = began_by_an_order and change.known_since >= run.at
    return not is_overtaken or _agrees(state, run, change)


def _pieces(state: PremiseState, change: ServiceChange, start: Day, end: Day) -> list[_Piece]:
    """Cuts days of a period at the ends of its usage, and gives each piece its newest usage."""
    metered = state.facts.metered
    runs = [run for run in metered.between(start, end) if is_evidence_for(state, run, change)]
    if len(runs) > 1:
        # The newest first, and of two that came together the one that agrees.
        runs.sort(key=lambda run: (run.at, _agrees(state, run, change)), reverse=True)
    cuts = {start, end}
    for run in runs:
        cuts.update((max(run.start, start), min(run.end, end)))
    edges = sorted(cuts)
    pieces = list(map(_Piece, edges, edges[1:]))
    for run in reversed(runs):  # so that the newer overwrites the older
        for piece in pieces[bisect_left(edges, run.start) : bisect_left(edges, run.end)]:
            piece.run = run
    return pieces


def _period_doubts(
    state: PremiseState,
    change: ServiceChange,
    following: ServiceChange | None,
    start: Day,
    end: Day,
) -> Iterator[DoubtRow]:
    """Yields the doubts of those days of the period from `change` to `following`, in order."""
    pieces = _pieces(state, change, start, end)
    for index, piece in enumerate(pieces):
        if piece.run:
            if not _agrees(state, piece.run, change):
                yield _disagreement(piece.run, piece.start, piece.end)
            continue
        before = pieces[index - 1].run if index else None
        after = pieces[index + 1].run if piece.end < end else None
        awaits_usage = after is None and _awaits_usage(state, change, before)
        if awaits_usage and (closed_on := _closed_by_invoice(state, change, piece)):
            if missing := _if_longer_than(LONGEST_METER_CYCLE, piece.start, closed_on):
                yield missing
            yield DoubtRow(closed_on, end, DoubtKind.USAGE_DISAGREES, _ended(state))
        elif awaits_usage and following is None:
            yield from _silence_doubts(state, change, before)
        elif doubt := gap_doubt(
            state, Gap(piece.start, piece.end, before, after), change, following
        ):
            yield doubt


def _disagreement(run: UsageRun, start: Day, end: Day) -> DoubtRow:
    """A doubt of those days that points to the CR of this usage, if it names one."""
    likely_state = Service.SERVED if run.cr else None
    return DoubtRow(start, end, DoubtKind.USAGE_DISAGREES, likely_state, run.cr)


def _awaits_usage(state: PremiseState, change: ServiceChange, last: UsageRun | None) -> bool:
    """Whether a period is served, and its last usage, if it has any, agrees."""
    return change.status is Service.SERVED and (last is None or _agrees(state, last, change))


def _silence_doubts(
    state: PremiseState, change: ServiceChange, last: UsageRun | None
) -> Iterator[DoubtRow]:
    """Yields the doubts of the days after the last usage, in a served period that has no end."""
    if last and last.final and not state.crs_with_open_orders():
        # A final read says that service ended, and no order is there to end it.
        likely = Service.NOT_OURS if state.viewpoint.is_a_retailers else None
        yield DoubtRow(last.end, None, DoubtKind.USAGE_DISAGREES, likely, last_usage=last.end)
    last_heard = silence_counted_from(state)
    is_listed_and_unread = change.is_from_a_list and last is None
    if last_heard and is_listed_and_unread and last_heard - change.date > LONGEST_SILENCE:
        last_heard = change.date  # It was silent for too long before the list was run.
    if last_heard is None or state.today - last_heard <= LONGEST_SILENCE:
        return
    if last is None:
        yield DoubtRow(last_heard, None, DoubtKind.USAGE_STOPPED)
        return
    if _service_seems_to_go_on(state, change, last_heard):
        yield DoubtRow(last_heard, None, DoubtKind.USAGE_STOPPED, last_usage=last.end)
        return
    # The likeliest cause is a missing final read, which would have come within a cycle.
    ended_by = last_heard + LONGEST_METER_CYCLE
    ended = _ended(state)
    yield DoubtRow(last_heard, ended_by, DoubtKind.USAGE_STOPPED, last_usage=last.end)
    yield DoubtRow(ended_by, None, DoubtKind.USAGE_STOPPED, ended, last_usage=last.end)


def _service_seems_to_go_on(state: PremiseState, change: ServiceChange, last_heard: Day) -> bool:
    """Whether anything speaks against the end that a silence suggests.

    That is a later list that has the service, a later invoice, or our filing for the missing usage.
    """
    ended_by = last_heard + LONGEST_METER_CYCLE
    lists = state.facts.lists
    if lists and lists.billing.is_active_after(last_heard):
        return True
    if lists and (taken_on := lists.ercot.through) and taken_on > ended_by:
        period = lists.ercot.account_on(taken_on)
        if period and period.covers(taken_on) and period.cr == change.cr:
            return True
    metered = state.facts.metered
    is_chased = any(filed > last_heard for filed in metered.filed_for.values())
    return is_chased or metered.documents.is_invoiced(ended_by, date.max)


def _ended(state: PremiseState) -> Service:
    """What this log shows once service has ended."""
    return Service.NOT_OURS if state.viewpoint.is_a_retailers else Service.DE_ENERGIZED


def _closed_by_invoice(state: PremiseState, change: ServiceChange, rest: _Piece) -> Day | None:
    """The day on which a final invoice ends a period's service, where nothing else does.

    `rest` is the days after the period's last usage. An invoice within a few days of either end of
    the period belongs to that change, and one whose read was cancelled is yet to be cancelled too.
    """
    metered = state.facts.metered
    if not metered.final_invoices:
        return None
    after = max(change.date + USAGE_MAY_OVERRUN, rest.start - USAGE_MAY_OVERRUN - ONE_DAY)
    invoice = metered.last_final_invoice(after, before=rest.end - USAGE_MAY_OVERRUN)
    if not (invoice and invoice.date) or invoice.cr not in (None, change.cr):
        return None
    if metered.is_sent_again(invoice.date) or change.cr in state.crs_with_open_orders():
        return None
    return max(invoice.date, rest.start)


def gap_doubt(
    state: PremiseState, gap: Gap, change: ServiceChange, following: ServiceChange | None
) -> DoubtRow | None:
    """The doubt, if any, of days with no usage in the period from `change` to `following`."""
    before, after = gap.before, gap.after
    disagreement_goes_on = before and not before.final and not _agrees(state, before, change)
    if before and disagreement_goes_on and (after is None or after.cr == before.cr):
        return _disagreement(before, gap.start, gap.end)

    is_served = change.status is Service.SERVED
    if after and not _agrees(state, after, change):
        # The log lacks a change of service, which may lie in the gap. Where no usage was to be
        # expected, it lies within a cycle of the first that came.
        start = gap.start if is_served or before else max(gap.start, gap.end - LONGEST_METER_CYCLE)
        return _if_longer_than(NEGLIGIBLE_GAP, start, gap.end)

    return _missing_usage_doubt(state, gap, change, following) if is_served else None


def _missing_usage_doubt(
    state: PremiseState, gap: Gap, change: ServiceChange, following: ServiceChange | None
) -> DoubtRow | None:
    """The doubt, if any, of served days whose usage is missing, where no usage disagrees."""
    never_had_usage = change.order_id and following and not (gap.before or gap.after)
    is_too_long = gap.end - gap.start > LONGEST_SILENCE
    if never_had_usage and is_too_long and state.settings.has_monthly_usage:
        # It was `usage_stopped` while it had no end, and the next order does not explain that.
        return DoubtRow(gap.start, gap.end, DoubtKind.USAGE_GAP)

    # Otherwise usage counts as missing only once the premise's monthly usage has begun.
    monthly_since = state.facts.metered.monthly_since
    if monthly_since is None:
        return None
    is_start_guessed = change.order_id and change.basis is Basis.USAGE and gap.start == change.date
    start = gap.start if is_start_guessed else max(gap.start, monthly_since)
    if gap.after or _may_follow_a_loss(state, change, following):
        return _if_longer_than(NEGLIGIBLE_GAP, start, gap.end)
    if following:
        # A switch needs an energized premise, so one missing final before it hides no vacancy.
        return _if_longer_than(LONGEST_METER_CYCLE, start, gap.end)
    return None  # The gap is still open.


def _may_follow_a_loss(
    state: PremiseState, change: ServiceChange, following: ServiceChange | None
) -> bool:
    """Whether the next order may be a move-in, or is a switch to the CR that seems to serve."""
    order = state.orders.get(following.order_id or "") if following else None
    if order is None:
        return False
    is_a_regain = order.kind is Kind.SWITCH and order.cr == change.cr
    return is_a_regain or order.kind in (Kind.MOVE_IN, Kind.UNKNOWN)


def _if_longer_than(tolerated: timedelta, start: Day, end: Day) -> DoubtRow | None:
    """A doubt that usage is missing for those days, unless they are few enough to tolerate."""
    return DoubtRow(start, end, DoubtKind.USAGE_GAP) if end - start > tolerated else None
