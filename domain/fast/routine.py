"""A short cut past the rules for routine monthly reads, which are most of any log.

    stop, reads = pass_routine(state, entries, start, until)

A read is routine if it is on time, follows on from the one before or begins the usage of a period,
and is of days that the present CR holds, with no order open for them and nothing in doubt. All that
the rules would do is to lengthen the usage, count two duties, file the document, and put off the
alarm for a silent meter. That is done here for a whole stretch of such reads, and for the invoices
among them.

Exports differ, so a read may also have no action, no start, or a start that is off by one day.
A *run* is the days of reads that follow on from each other, merged into one range.

`tests/domain/test_shortcuts.py` holds this to the rules. No rule knows of it.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

from msgspec import Struct

from esiledger.domain.calendar import Calendar
from esiledger.domain.eras import ERAS
from esiledger.domain.inference import usage_doubts
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.inference.thresholds import (
    NEGLIGIBLE_GAP,
    SHORTEST_METER_CYCLE,
    USAGE_MAY_OVERRUN,
)
from esiledger.domain.outcomes import Due, Message
from esiledger.domain.rules.read_duties import MONTHLY_READ, next_read_owed_from
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import ServiceChange
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import CR, ERCOT, HOUR, Day, Moment, Party, at_hour, day_of
from esiledger.domain.vocabulary import DoubtKind, Service

_MONTHLY = ("monthly", None)  # the actions that a monthly read may have
# Every era allows a monthly read the same number of days, on each of its two legs.
_DAYS_TO_ERCOT = ERAS[-1].matrix[MONTHLY_READ].allowance
_DAYS_TO_CR = ERAS[-1].matrix[*MONTHLY_READ[:2], ERCOT, CR].allowance
_SILENCE_TIMER = (usage_doubts.monthly_read_did_not_come.rank, 0)  # its key in the book of timers


def may_be_routine(row: Transaction) -> bool:
    """A quick first test: whether a row is monthly usage or a monthly invoice."""
    return row.action in _MONTHLY and row.type in (Type.USAGE, Type.INVOICE)


def pass_routine(
    state: PremiseState, entries: Sequence[Entry], start: int, until: Moment
) -> tuple[int, int]:
    """Takes the routine entries from `start` on. No timer may be due by the time of the first.

    Returns the place of the first entry that needs the rules, and how many reads were taken.
    """
    if not _is_plainly_served(state):
        return start, 0
    taker = _RoutineTaker(state, until)
    if _usage_could_change_doubts(state, taker.present, taker.run):
        return start, 0
    stop = start
    while stop < len(entries) and taker.take(entries[stop].transaction):
        stop += 1

    if stop > start:
        state.entry = entries[stop - 1]
        state.watermark = state.entry.transaction.at
        state.set_clock(state.watermark)
    if taker.reads:
        state.facts.duty_count += taker.reads
        state.timers.clear(usage_doubts.meter_fell_silent, 0)
        state.set_timer(usage_doubts.monthly_read_did_not_come, 0, taker.falls_silent)
    return stop, taker.reads


def _is_plainly_served(state: PremiseState) -> bool:
    """Whether a known CR serves now, this log gets its reads, and nothing is held."""
    facts = state.facts
    if not facts.changes or facts.held or facts.held_rows:
        return False
    has_billings_end = facts.lists and any(change.is_billings_end for change in facts.changes)
    if has_billings_end or facts.list_doubts:
        return False  # Any invoice may show a list to be wrong.
    present = facts.changes[-1]
    is_served = present.counts and present.status is Service.SERVED
    is_a_known_cr = present.cr in facts.crs and present.cr != facts.tdsp
    # A retailer's own log must be that CR's, and a TDSP's must not.
    gets_its_reads = state.viewpoint.is_a_retailers == state.viewpoint.is_ours(present.cr)
    return is_served and is_a_known_cr and gets_its_reads


def _usage_could_change_doubts(
    state: PremiseState, present: ServiceChange, run: UsageRun | None
) -> bool:
    """Whether more usage could change the doubts of the present period, whose last run this is."""
    metered = state.facts.metered
    # The days after the last usage, for which a read may be awaited or a final invoice have come.
    unread_from = run.end if run else present.date
    awaited = metered.reads_awaited_after
    if awaited and awaited[-1] + SHORTEST_METER_CYCLE > unread_from:
        return True
    if metered.final_invoices and metered.last_final_invoice(unread_from, before=Day.max):
        return True
    doubts = state.facts.usage_doubts
    last_doubt = doubts[-1] if doubts and doubts[-1].start >= present.date else None
    if run is None:
        # Unless an order began the period, its first read may change which accounts stand.
        return last_doubt is not None or bool(state.facts.lists and not present.order_id)
    if run.final or (last_doubt and last_doubt.kind is not DoubtKind.USAGE_GAP):
        return True
    # The first monthly usage turns every earlier day without usage into a gap.
    monthly_since = metered.monthly_since
    return monthly_since is None or monthly_since > run.end


class _RoutineTaker:
    """Takes one routine row after another, at a premise that is plainly served."""

    def __init__(self, state: PremiseState, until: Moment) -> None:
        facts = state.facts
        self.out = state.out
        self.metered = facts.metered
        self.documents = facts.metered.documents
        self.tdsp = facts.tdsp
        self.present = present = facts.changes[-1]
        # A retailer's own log has ERCOT's copies. Any other has what the TDSP sent to ERCOT.
        self.relayed = state.viewpoint.is_a_retailers

        runs = facts.metered.runs
        # The last usage of the present period.
        self.run = runs[-1] if runs and runs[-1].end > present.date else None
        self.may_lengthen = self.run is not None and _stands_alone(runs, present)

        # A read dated after an open order could complete or contradict that order.
        self.latest_read_allowed = state.agenda.first_date() if facts.orders else Day.max
        # In a retailer's log, a read dated before the gain was known is timed from the latter.
        self.timed_from = present.known_since if self.relayed and present.order_id else 0
        tdsp_calendar = state.settings.calendar_of(self.tdsp)
        self.times_of = _times_by_date(
            facts.likely_tdsp, tdsp_calendar, state.calendar, self.relayed
        )
        self.ercot_calendar = state.calendar

        # A row is too late once a timer is due. Each read puts off the one for silence.
        timers = state.timers
        self.too_late: int = min(timers.next_due, until + 1)
        only_silence_is_set = len(timers.book) == 1 and _SILENCE_TIMER in timers.book
        self.too_late_for_other_timers = until + 1 if only_silence_is_set else self.too_late

        self.reads = 0
        self.falls_silent = Moment(0)  # after the last read that was taken

    def take(self, row: Transaction) -> bool:
        """Does what the rules would with a routine row. For any other, only returns False."""
        is_for_another_cr = row.cr and row.cr != self.present.cr
        if row.at >= self.too_late or is_for_another_cr or row.order_id:
            return False
        if not (may_be_routine(row) and self.documents.follows_on(row)):
            return False
        if row.type == Type.INVOICE:
            is_routine = self._is_from_the_tdsp(row)
            if is_routine:
                self.documents.append(row)
            return is_routine
        read_on = row.date
        if not (read_on and self._came_the_usual_way(row)):
            return False
        times = self.times_of(read_on)
        is_on_time = self.timed_from <= times.day_begins <= row.at <= times.duty.due
        is_a_rebill = self.metered.cancelled_days and self.metered.is_sent_again(read_on)
        if not is_on_time or is_a_rebill or read_on > self.latest_read_allowed:
            return False
        if not self._add_usage(row, read_on):
            return False
        self._count(row, times)
        return True

    def _is_from_the_tdsp(self, row: Transaction) -> bool:
        return row.sender != ERCOT and (row.tdsp or row.sender) == self.tdsp

    def _came_the_usual_way(self, row: Transaction) -> bool:
        """Whether a read went from ERCOT to the CR in that CR's log, or else TDSP to ERCOT."""
        if not self.relayed:
            return row.receiver == ERCOT and self._is_from_the_tdsp(row)
        names_another_tdsp = row.tdsp and row.tdsp != self.tdsp
        return row.sender == ERCOT and row.receiver == self.present.cr and not names_another_tdsp

    def _add_usage(self, row: Transaction, read_on: Day) -> bool:
        """Files a read and adds its days if that can raise no doubt, and says whether it did."""
        run = self.run
        metered = self.metered
        follows_from = run.end if run else self.present.date
        start = row.start_date or follows_from
        cr = self.present.cr if self.relayed else row.cr
        if not 0 < (read_on - start).days < metered.longest or read_on <= follows_from:
            return False
        if run:
            follows_on = start == run.end or _is_off_by_one_day(run, self.present, start)
            if not (follows_on and self.may_lengthen and run.cr == cr):
                return False
            run.end = read_on
            run.at = row.at
        elif _begins_the_usage(self.present, start, metered.monthly_since):
            self.run = UsageRun(start, read_on, cr, row.at, final=False)
            metered.add(self.run, joins=False)
            metered.monthly_since = min(start, metered.monthly_since or start)
            self.may_lengthen = _stands_alone(metered.runs, self.present)
        else:
            return False
        document = self.documents.append(row)
        if row.start_date is None or (run and start > follows_from):
            document.inferred_start = follows_from
        return True

    def _count(self, row: Transaction, times: "_ReadTimes") -> None:
        """Counts a read and its duties, and puts off the alarm for silence."""
        self.reads += 1
        self.falls_silent = times.falls_silent
        self.too_late = min(times.falls_silent, self.too_late_for_other_timers)
        self.out.met.append(times.duty)
        if self.relayed:
            return
        if times.onward_duty and row.at > times.day_begins:
            self.out.unobserved.append(times.onward_duty)
        else:
            self.out.unobserved.append(_duty_to_forward(self.ercot_calendar, _next_hour(row.at)))


def _stands_alone(runs: Sequence[UsageRun], present: ServiceChange) -> bool:
    """Whether the last run is evidence for the present period, and overlaps no other within it.

    Only then can it be lengthened with no effect on the days that it has already.
    """
    last = runs[-1]
    is_evidence = last.start >= present.date or last.end - present.date > USAGE_MAY_OVERRUN
    return is_evidence and (len(runs) == 1 or runs[-2].end <= max(last.start, present.date))


def _is_off_by_one_day(run: UsageRun, present: ServiceChange, start: Day) -> bool:
    """Whether usage starts a day off a run's end, and later than both that run and its period."""
    return abs(start - run.end) == NEGLIGIBLE_GAP and max(run.start, present.date) < start


def _begins_the_usage(present: ServiceChange, start: Day, monthly_since: Day | None) -> bool:
    """Whether a period's first usage starts with it, or later when none was to be expected."""
    return start == present.date or (start > present.date and monthly_since is None)


class _ReadTimes(Struct, frozen=True, gc=False):
    """What follows from the date of a monthly read."""

    day_begins: Moment
    duty: Due  # the TDSP's, to send the read
    # ERCOT's, to pass it on. Those are counted by the month, so one stands for any other of its
    # month. This is None if the month depends on the hour at which the read comes.
    onward_duty: Due | None
    falls_silent: Moment  # if no other read comes


@lru_cache(maxsize=256)
def _times_by_date(
    tdsp: Party | None, tdsp_calendar: Calendar, ercot_calendar: Calendar, relayed: bool
) -> Callable[[Day], _ReadTimes]:
    """Returns a function that works out a read's times from its date, and remembers them."""

    @cache
    def times_of(read_on: Day) -> _ReadTimes:
        day_begins = at_hour(read_on, 0)
        due_at_ercot = tdsp_calendar.days_after(day_begins, _DAYS_TO_ERCOT)
        earliest = _duty_to_forward(ercot_calendar, day_begins // HOUR)
        latest = _duty_to_forward(ercot_calendar, due_at_ercot // HOUR)
        same_month = day_of(earliest.due).replace(day=1) == day_of(latest.due).replace(day=1)
        return _ReadTimes(
            day_begins=day_begins,
            # A retailer sees only the forwarded copy, so it allows the time of both legs.
            duty=Due(tdsp, Type.USAGE, latest.due if relayed else due_at_ercot),
            onward_duty=latest if same_month else None,
            falls_silent=next_read_owed_from(read_on),
        )

    return times_of


@lru_cache(maxsize=32768)
def _duty_to_forward(calendar: Calendar, hour: int) -> Due:
    """ERCOT's duty to forward a read that came by that hour, counted in hours since 1970."""
    return Due(ERCOT, Type.USAGE, calendar.days_after(Moment(hour * HOUR), _DAYS_TO_CR))


def _next_hour(moment: Moment) -> int:
    """A moment in hours since 1970, rounded up."""
    return (moment + HOUR - 1) // HOUR


def ercots_copies(state: PremiseState, passed: Sequence[Entry]) -> list[Message]:
    """ERCOT's copies of the reads that were just passed, as the rules or the record have them."""
    recorded = state.viewpoint.is_a_retailers
    if not (recorded or state.viewpoint.produces_messages):
        return []
    cr = state.facts.changes[-1].cr
    copies = []
    for entry in passed:
        row = entry.transaction
        if row.type == Type.USAGE:
            due = None if recorded else state.calendar.days_after(row.at, _DAYS_TO_CR)
            copies.append(
                Message(
                    row.at, Type.USAGE, cr, action=row.action, code=row.code, date=row.date,
                    flags=row.flags, due=due, recorded=recorded,
                )
            )  # fmt: skip
    return copies
