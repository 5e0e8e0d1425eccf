"""Counts of what an archive has, beside what its own rows show that it should have.

A `Share` is a part and its whole: `reads_without_ids` is the reads with no order id, out of those
that should have one. *Traffic* is the 814s and 867s. A sample is of whole premises, spread over the
order of ESI ID.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cache, partial
from operator import attrgetter
from random import Random
from typing import NamedTuple

from esiledger.domain.inference.doubts import Unsettled, stretches
from esiledger.domain.inference.lists import terms_of
from esiledger.domain.inference.thresholds import (
    LONGEST_METER_CYCLE,
    READ_IN_TRANSIT,
    READ_MAY_BE_EARLY,
)
from esiledger.domain.order import RETURN_FLAGS
from esiledger.domain.outcomes import DoubtRow, OrderRow, PeriodRow
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, READS, Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Party, at_hour, day_of
from esiledger.domain.vocabulary import TRANSITIONS, Basis, DoubtKind, Kind, Service, Status
from esiledger.projections import doubts
from esiledger.projections.views import Views

SAMPLE_ROWS = 40_000
_RESPONSES = (Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, Type.MOVE_OUT_RESPONSE)
_SHOULD_NAME_AN_ORDER = (*_RESPONSES, Type.LOSS, Type.CANCEL, Type.DATE_CHANGE, Type.OBSTACLE)
_SHOULD_HAVE_A_DATE = (*READS, Type.MOVE_IN, Type.LOSS)
_NEED_NO_REQUEST = (*TRANSITIONS, Kind.MOVE_OUT_TO_CSA)  # from the CR that gains by them
_DATE = attrgetter("date")
_START = attrgetter("start")


class Share:
    """How many things have some fault (`count`) of how many were looked at (`of`)."""

    def __init__(self) -> None:
        self.count = self.of = 0
        self.example: str | None = None  # the first ESI ID that had it

    def add(self, has_fault: bool, esi_id: str) -> None:
        self.of += 1
        if has_fault:
            self.count += 1
            self.example = self.example or esi_id

    @property
    def share(self) -> float:
        return self.count / self.of if self.of else 0.0


class DoubtedDays(NamedTuple):
    esi_id: str
    start: Day
    end: Day


class Census:
    """The counts so far. `add` reads one more premise."""

    def __init__(self, views: Views, is_a_sample: bool) -> None:
        self.settings, self.today, self.is_a_sample = views.state.settings, views.today, is_a_sample
        self._views, self._viewpoint = views, self.settings.viewpoint
        self.premises = 0

        self.reads_without_ids = Share()
        self.responses_without_ids = Share()
        self.responses_without_verdicts = Share()
        self.usage_without_purpose = Share()
        self.rows_without_parties = Share()
        self.rows_of_other_parties = Share()
        self.rows_by_duns_plus_4 = Share()
        self.rows_without_dates = Share()
        self.rows_without_times = Share()
        self.rows_sent_again = Share()
        self.rows_with_flags = Share()  # This one counts what is there, and not a fault.

        self.losses_without_final_reads = Share()
        self.gains_without_initial_reads = Share()
        self.gains_without_requests = Share()
        self.returns_without_flags = Share()

        self.periods_without_usage = Share()
        self.usage_after_a_gap = Share()
        self.premises_without_openings = Share()
        self.contradicted_openings = Share()

        self.rows_by_day: dict[str, Counter[Day]] = {"814": Counter(), "867": Counter()}
        self.doubted: dict[DoubtKind, list[DoubtedDays]] = defaultdict(list)

    def add(self, esi_id: str) -> None:
        rows = [entry.transaction for entry in self._views.history(esi_id).entries]
        if not rows:
            return
        self.premises += 1
        periods = self._views.of_premise(PeriodRow, esi_id)
        traffic = [row for row in rows if row.type[:3] in self.rows_by_day]
        reads = [row for row in traffic if row.type in READS and row.action != "cancel"]
        unsettled = doubts.unsettled(self._views, esi_id)
        self._count_fields(esi_id, traffic)
        self._count_parties(esi_id, traffic)
        self._count_orders(esi_id, periods, reads, traffic)
        self._count_doubts(esi_id, periods, unsettled)
        self._count_usage(esi_id, periods, reads, unsettled.about_usage)
        self._count_openings(esi_id, periods, reads, rows)

    def _count_fields(self, esi_id: str, traffic: Sequence[Transaction]) -> None:
        """Counts the rows that lack a field that their type should have, or that came before."""
        seen = set()
        for row in traffic:
            day = day_of(row.at)
            self.rows_by_day[row.type[:3]][day] += 1
            self.rows_without_times.add(row.at == at_hour(day, 12), esi_id)  # read as noon
            self.rows_with_flags.add(bool(row.flags), esi_id)
            if row.id:
                content = (row.type, row.id, row.sender, row.receiver, row.action, row.date)
                self.rows_sent_again.add(content in seen, esi_id)
                seen.add(content)
            is_usage = row.type == Type.USAGE
            if row.type == Type.INITIAL_READ or (is_usage and row.action == "final"):
                self.reads_without_ids.add(not row.order_id, esi_id)
            elif row.type in _SHOULD_NAME_AN_ORDER:
                self.responses_without_ids.add(not row.order_id, esi_id)
            if is_usage:
                self.usage_without_purpose.add(not row.action, esi_id)
            elif row.type in _RESPONSES:
                self.responses_without_verdicts.add(not row.action, esi_id)
            if row.type in _SHOULD_HAVE_A_DATE and row.action != "cancel":
                self.rows_without_dates.add(not row.date, esi_id)

    def _count_parties(self, esi_id: str, traffic: Sequence[Transaction]) -> None:
        """Counts the rows that name nobody, or only others than the party whose log this is."""
        is_ercots_log = self._viewpoint.decides
        spelt = self.settings.parties.spelt
        for row in traffic:
            names_nobody = row.sender in (None, ERCOT) and row.receiver == ERCOT and not row.cr
            tdsp_will_do = is_ercots_log and row.tdsp
            self.rows_without_parties.add(names_nobody and not tdsp_will_do, esi_id)
            if names_nobody or is_ercots_log:
                continue
            named = [party for party in (row.sender, row.receiver, row.cr) if party]
            ours = [party for party in named if self._viewpoint.is_ours(spelt(party))]
            by_duns_plus_4 = any(len(party) == 13 and party[:9] == spelt(party) for party in ours)
            self.rows_by_duns_plus_4.add(by_duns_plus_4, esi_id)
            self.rows_of_other_parties.add(not ours and row.sender is not None, esi_id)

    def _count_orders(
        self,
        esi_id: str,
        periods: Sequence[PeriodRow],
        reads: Sequence[Transaction],
        traffic: Sequence[Transaction],
    ) -> None:
        """Counts the orders that were worked, and lack a request, a read or a return's flag."""
        sees_service_of = self._viewpoint.sees_service_of
        request_ids = {row.id for row in traffic if row.type in ORDER_REQUESTS}
        has_return_flag = any(not RETURN_FLAGS.isdisjoint(row.flags) for row in traffic)
        reads_by_date = sorted(filter(_DATE, reads), key=_DATE)
        for order in self._views.of_premise(OrderRow, esi_id):
            day = _worked_on(order)
            if day is None or self.today <= day + READ_IN_TRANSIT:
                continue
            nearby = _reads_near(reads_by_date, day)
            gainer = None if order.kind is Kind.MOVE_OUT else order.gaining_cr
            if gainer and sees_service_of(gainer):
                self._count_gain(esi_id, order, nearby, has_request=order.order_id in request_ids)
                if order.undoes:
                    self.returns_without_flags.add(not has_return_flag, esi_id)
            ended = _period_on(periods, day - ONE_DAY)
            if ended and ended.state is Service.SERVED and sees_service_of(ended.cr):
                self.losses_without_final_reads.add(not any(map(_may_be_final, nearby)), esi_id)

    def _count_gain(
        self, esi_id: str, gain: OrderRow, nearby: Sequence[Transaction], *, has_request: bool
    ) -> None:
        """Counts a gain that lacks an initial read among those `nearby`, or lacks its request."""
        has_initial = any(read.type != Type.USAGE for read in nearby)
        self.gains_without_initial_reads.add(not has_initial, esi_id)
        if gain.kind not in _NEED_NO_REQUEST and not self.settings.view_is_tdsp:
            self.gains_without_requests.add(not has_request, esi_id)

    def _count_doubts(
        self, esi_id: str, periods: Sequence[PeriodRow], unsettled: Unsettled
    ) -> None:
        if not (unsettled.orders or unsettled.issues or unsettled.about_usage):
            return
        for period in stretches(periods):
            for doubt in unsettled.of(period):
                end = min(doubt.end or date.max, self.today + ONE_DAY)
                self.doubted[doubt.kind].append(DoubtedDays(esi_id, doubt.start, end))

    def _count_usage(
        self,
        esi_id: str,
        periods: Sequence[PeriodRow],
        reads: Sequence[Transaction],
        usage_doubts: Sequence[DoubtRow],
    ) -> None:
        """Counts usage that follows a gap or has no opening, and long periods that have none."""
        usage = [row for row in reads if row.type == Type.USAGE and row.date]
        gap_ends = {doubt.end for doubt in usage_doubts if doubt.kind is DoubtKind.USAGE_GAP}
        gap_ends.discard(None)
        for row in usage:
            self.usage_after_a_gap.add(row.start_date in gap_ends, esi_id)
        if usage and periods:
            begins_with_usage = periods[0].basis is Basis.USAGE and not periods[0].order_id
            self.premises_without_openings.add(begins_with_usage, esi_id)
        monthly_reads = sorted(row.date for row in usage if row.date and row.action != "final")
        for period in periods:
            # Only what began in the archive's own time is sure to have a cycle within it.
            start = max(period.start, day_of(period.known_since))
            end = min(period.end or self.today, self.today)
            if period.state is Service.SERVED and end - start > 2 * LONGEST_METER_CYCLE:
                has_usage = any(period.start < day < end for day in monthly_reads)
                self.periods_without_usage.add(not has_usage, esi_id)

    def _count_openings(
        self,
        esi_id: str,
        periods: Sequence[PeriodRow],
        reads: Sequence[Transaction],
        rows: Sequence[Transaction],
    ) -> None:
        """Counts the openings from billing's list whose start or end the reads contradict."""
        spelt = self.settings.parties.spelt
        said_once = {terms_of(row): row for row in rows if row.opens_service}
        dates_for = cache(partial(_ReadDates, reads, spelt))
        for row in said_once.values():
            if not (row.cr and row.date):
                continue
            cr = spelt(row.cr)
            is_contradicted = (
                dates_for(cr).began_after(row.date)
                or _ended_earlier(row, cr, periods)
                or (row.end_date is not None and dates_for(cr).went_on_after(row.end_date))
            )
            self.contradicted_openings.add(is_contradicted, esi_id)


def _worked_on(order: OrderRow) -> Day | None:
    """The day on which an order was worked, or was to be if no usage speaks against it."""
    is_scheduled = order.status is Status.SCHEDULED and not order.contradicted_from
    if order.status is Status.COMPLETE or is_scheduled:
        return order.effective_date or order.date
    return None


def _reads_near(reads_by_date: Sequence[Transaction], day: Day) -> Sequence[Transaction]:
    first = bisect_left(reads_by_date, day - READ_MAY_BE_EARLY, key=_DATE)
    stop = bisect_right(reads_by_date, day + READ_MAY_BE_EARLY, key=_DATE)
    return reads_by_date[first:stop]


def _may_be_final(read: Transaction) -> bool:
    return read.type == Type.USAGE and read.action != "monthly"


def _period_on(periods: Sequence[PeriodRow], day: Day) -> PeriodRow | None:
    begun = bisect_right(periods, day, key=_START)
    return periods[begun - 1] if begun else None


def _initial_read_dates(reads: Sequence[Transaction]) -> list[Day]:
    return [read.date for read in reads if read.date and read.type == Type.INITIAL_READ]


class _ReadDates:
    """The dates of one CR's reads, in order."""

    def __init__(
        self, reads: Sequence[Transaction], spelt: Callable[[Party], Party], cr: Party
    ) -> None:
        own = [read for read in reads if spelt(read.addressee or cr) == cr]
        self._initials = sorted(_initial_read_dates(own))
        self._finals = sorted(read.date for read in own if read.date and read.action == "final")
        self._usage = sorted(read.date for read in own if read.date and read.type == Type.USAGE)

    def began_after(self, start: Day) -> bool:
        """Whether the initial read is dated within a cycle after `start`, and no final read is."""
        initial = _first_from(self._initials, start)
        cycle_end = start + LONGEST_METER_CYCLE
        return start < initial <= cycle_end < _first_from(self._finals, start + ONE_DAY)

    def went_on_after(self, end: Day) -> bool:
        """Whether usage goes on after `end`, before any initial read shows a new gain."""
        next_usage = _first_from(self._usage, end + ONE_DAY)
        return next_usage < date.max and next_usage <= _first_from(self._initials, end)


def _first_from(days: list[Day], first: Day) -> Day:
    """The earliest of some sorted days that is not before `first`, or else `date.max`."""
    place = bisect_left(days, first)
    return days[place] if place < len(days) else date.max


def _ended_earlier(opening: Transaction, cr: Party, periods: Sequence[PeriodRow]) -> bool:
    """Whether the traffic gives an opening's last day to somebody else, or to nobody."""
    assert opening.date
    # An account that was still open vouches only for the days whose reads had had time to come.
    end = opening.end_date or day_of(opening.at) - READ_IN_TRANSIT
    last_day = end - ONE_DAY
    if last_day <= opening.date:
        return False
    period = _period_on(periods, last_day)
    return bool(period and period.basis not in (Basis.OPENING, Basis.BILLING) and period.cr != cr)


def take_census(views: Views, sample_rows: int) -> Census:
    """Counts enough premises to make about `sample_rows` rows, or all of them if that is 0."""
    sql = "SELECT coalesce(sum(stored), 0) FROM loads"
    (stored,) = views.any_shard.execute(sql).fetchone()
    step = max(stored // sample_rows, 1) if sample_rows else 1
    census = Census(views, is_a_sample=step > 1)
    for esi_id in _sample(views, step) if census.is_a_sample else views.esi_ids():
        census.add(esi_id)
    return census


def _sample(views: Views, step: int) -> Iterator[str]:
    """Picks about one premise in `step`, and always the same ones.

    The steps vary, so that they do not fall in with a pattern in the ESI IDs.
    """
    sql = "SELECT esi_id FROM premises WHERE esi_id > ? ORDER BY 1 LIMIT 1 OFFSET ?"
    dice = Random(0)
    for db in views.open.values():
        row = db.execute(sql, ("", 0)).fetchone()
        while row:
            (esi_id,) = row
            if views.has_seen(esi_id):
                yield esi_id
            row = db.execute(sql, (esi_id, dice.randrange(2 * step - 1))).fetchone()
