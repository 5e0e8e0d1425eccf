"""A short cut past the rules for routine monthly reads, which are most of any log.

    stop = pass_routine(state, entries, start, until, may_be_copied)

A read is routine if it is on time, follows on from the one before or begins the usage of a period,
and is of days that the present CR holds, with no order open for them and nothing in doubt. All that
the rules would do is to lengthen the usage, count two duties, and put off the alarm for a silent
meter. That is done here for a whole stretch of such reads, and for the invoices among them.

Exports differ, so a read may also have no action, no start, or a start that is a day out.

`tests/domain/test_shortcuts.py` holds this to the rules. No rule knows of it.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

from esiledger.domain.calendar import Calendar
from esiledger.domain.eras import ERAS
from esiledger.domain.inference import usage_doubts
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.outcomes import Due, Message
from esiledger.domain.rules.read_duties import MONTHLY_READ
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import Change
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import CR, ERCOT, FOREVER, HOUR, Day, Moment, Party, at_hour, day_of
from esiledger.domain.vocabulary import DoubtKind, Service

_USAGE, _INVOICE, _SERVED = Type.USAGE, Type.INVOICE, Service.SERVED
_MONTHLY = ("monthly", None)
# Every era allows a monthly read the same number of days, on each of its two legs.
_DAYS_TO_ERCOT = ERAS[-1].matrix[MONTHLY_READ].allowance
_DAYS_TO_CR = ERAS[-1].matrix[*MONTHLY_READ[:2], ERCOT, CR].allowance
_SILENCE = (usage_doubts.meter_fell_silent.rank, 0)  # its key in the book of timers


@lru_cache(maxsize=256)
def _times(
    tdsp: Party | None, tdsps: Calendar, ercots: Calendar, relayed: bool
) -> tuple[Callable[[Day], tuple[Moment, Due, Due | None, Moment]], Callable[[int], Due]]:
    """What follows from a read's date, and from the hour by which it came. Each is remembered."""
    of_an_hour = _duty_to_pass_on(ercots)

    @cache
    def of_a_date(read_on: Day) -> tuple[Moment, Due, Due | None, Moment]:
        """When that day begins, the TDSP's duty and ERCOT's, and when silence would ring.

        ERCOT's duties are counted by the month. So one stands for any other of its month, and is
        given unless the hour at which the read comes could change the month.
        """
        due = tdsps.days_after(begins := at_hour(read_on, 0), _DAYS_TO_ERCOT)
        first, last = of_an_hour(begins // HOUR), of_an_hour(due // HOUR)
        onward = (
            last if day_of(first.due).replace(day=1) == day_of(last.due).replace(day=1) else None
        )
        duty = Due(tdsp, _USAGE, last.due if relayed else due)
        return begins, duty, onward, usage_doubts.silent_from(read_on)

    return of_a_date, of_an_hour


@lru_cache(maxsize=8)
def _duty_to_pass_on(calendar: Calendar) -> Callable[[int], Due]:
    @lru_cache(maxsize=32768)
    def of_an_hour(hour: int) -> Due:
        return Due(ERCOT, _USAGE, calendar.days_after(Moment(hour * HOUR), _DAYS_TO_CR))

    return of_an_hour


def _is_in_doubt(state: PremiseState, present: Change, run: UsageRun | None) -> bool:
    """Whether more usage could change the doubts of the present period, whose last run this is."""
    metered, doubts = state.facts.metered, state.facts.usage_doubts
    monthly_since = metered.monthly_since
    doubt = doubts[-1] if doubts and doubts[-1].start >= present.date else None
    if run is None:
        return doubt is not None
    return bool(
        run.final
        or (doubt and doubt.kind is not DoubtKind.USAGE_GAP)
        or not (monthly_since and monthly_since <= run.end)
    )


def _stands_alone(runs: Sequence[UsageRun], present: Change) -> bool:
    """Whether the last run can be lengthened with no effect on the days that it has already."""
    return runs[-1].start >= present.date and (len(runs) == 1 or runs[-2].end <= runs[-1].start)


def _is_a_day_out(runs: Sequence[UsageRun], present: Change, first: Day, read_on: Day) -> bool:
    """Whether usage would leave no doubt between it and the last run, and touch no other."""
    end = runs[-1].end
    return (
        abs(first - end) == usage_doubts.SLACK
        and present.date + usage_doubts.OVERRUN < end < read_on
        and (len(runs) == 1 or runs[-2].end < end - usage_doubts.SLACK)
    )


def may_be_routine(row: Transaction) -> bool:
    return row.action in _MONTHLY and row.type in (_USAGE, _INVOICE)


def pass_routine(
    state: PremiseState, entries: Sequence[Entry], start: int, until: Moment, may_be_copied: bool
) -> tuple[int, int]:
    """Gives the place of the first entry that needs the rules, and how many reads came before it.

    No timer is due by the time of the entry at `start`. `may_be_copied`: the log could have ERCOT's
    copy of a TDSP's read, so the two must be paired.
    """
    facts, viewpoint = state.facts, state.viewpoint
    if not facts.changes or facts.held or facts.held_rows:
        return start, 0
    present, metered, tdsp = facts.changes[-1], facts.metered, facts.tdsp
    cr, runs = present.cr, metered.runs
    if not (present.counts and present.status is _SERVED and cr in facts.crs and cr != tdsp):
        return start, 0
    run = runs[-1] if runs and runs[-1].end > present.date else None
    # A retailer's own log has ERCOT's copies. Any other has what the TDSP sent to ERCOT.
    relayed = viewpoint.is_a_retailers
    if relayed != viewpoint.is_ours(cr) or may_be_copied or _is_in_doubt(state, present, run):
        return start, 0

    calendar = state.settings.calendar_of(tdsp)
    of_a_date, of_an_hour = _times(tdsp, calendar, state.calendar, relayed)
    last_day = state.agenda.first_date() if facts.orders else Day.max
    owed_from = present.known_since if relayed and present.order_id else 0
    timers, met, unobserved = state.timers, state.out.met, state.out.unobserved
    too_late = min(timers.next_due, until + 1)
    only_silence = len(timers.book) == 1 and _SILENCE in timers.book
    other_timers = min(FOREVER, until + 1) if only_silence else too_late
    has_cancels, reads, stop = metered.cancelled or metered.cancelled_days, 0, start
    may_lengthen = run is not None and _stands_alone(runs, present)
    for stop in range(start, len(entries)):
        row = entries[stop].transaction
        at, first, read_on, sender = row.at, row.start_date, row.date, row.sender
        if at >= too_late or (row.cr and row.cr != cr):
            break
        from_the_tdsp = sender != ERCOT and (row.tdsp or sender) == tdsp
        if row.type != _USAGE:
            if row.type == _INVOICE and from_the_tdsp:
                continue
            break
        if row.action not in _MONTHLY or row.order_id or not read_on:
            break
        first = first or (run.end if run else present.date)
        if relayed:
            if sender != ERCOT or row.receiver != cr or (row.tdsp and row.tdsp != tdsp):
                break
        elif not from_the_tdsp or row.receiver != ERCOT:
            break
        begins, duty, onward, silent = of_a_date(read_on)
        whose = cr if relayed else row.cr
        if at > duty.due or begins < owed_from or not first < read_on <= last_day:
            break
        if has_cancels and (row.id in metered.cancelled or metered.is_sent_again(read_on)):
            break
        if run and may_lengthen and run.end == first and run.cr == whose:
            run.end, run.at = read_on, at
        elif (
            run.cr == whose and _is_a_day_out(runs, present, first, read_on)
            if run
            else _begins_the_usage(state, present, first)
        ):
            runs.append(run := UsageRun(first, read_on, whose, at, False))
            metered.monthly_since = min(first, metered.monthly_since or first)
            may_lengthen = _stands_alone(runs, present)
        else:
            break
        reads, falls_silent = reads + 1, silent
        too_late = silent if silent < other_timers else other_timers
        met.append(duty)
        if not relayed:
            unobserved.append(onward if onward and at > begins else of_an_hour(-(-at // HOUR)))
    else:
        stop = len(entries)

    if stop > start:
        state.entry = entries[stop - 1]
        state.watermark = state.entry.transaction.at
        state.set_clock(state.watermark)
    if reads:
        facts.duty_count += reads
        state.set_timer(usage_doubts.meter_fell_silent, 0, falls_silent)
    return stop, reads


def _begins_the_usage(state: PremiseState, present: Change, first: Day) -> bool:
    """With the period, or later if no monthly usage was to be expected before."""
    monthly_since = state.facts.metered.monthly_since
    return first == present.date or (first > present.date and monthly_since is None)


def copies(state: PremiseState, passed: Sequence[Entry]) -> list[Message]:
    """ERCOT's copies of the reads that were just passed, as the rules or the record have them."""
    recorded, days_after = state.viewpoint.is_a_retailers, state.calendar.days_after
    if not (recorded or state.viewpoint.produces_messages):
        return []
    cr, rows = state.facts.changes[-1].cr, (entry.transaction for entry in passed)
    return [
        Message(
            it.at, _USAGE, cr, None, it.action, None, it.code, it.date, it.flags,
            None if recorded else days_after(it.at, _DAYS_TO_CR), recorded,
        )
        for it in rows
        if it.type == _USAGE
    ]  # fmt: skip
