"""One premise's days served against its days billed, whatever today is.

    for misbilled in judge(rows, periods):
        ...    # days with no document, with two, or with one that was not owed

Usage and invoices are each judged apart against the periods of service, and only the documents that
stand count. This needs no ledger and no clock, so its result can be stored. `owed_until` is the one
step that depends on today. When a document is owed is our choice.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.inference import day_spans, documents
from esiledger.domain.inference.day_spans import Span
from esiledger.domain.inference.thresholds import BILLING_GRACE, BILLING_MONTH
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, day_of
from esiledger.domain.vocabulary import Service
from esiledger.projections.results import CoverageKind


class _Kinds(NamedTuple):
    """What the three mismatches are called, for one type of document."""

    missing: CoverageKind
    twice: CoverageKind
    not_served: CoverageKind


_KINDS = {
    Type.USAGE: _Kinds("no_usage", "usage_twice", "usage_not_served"),
    Type.INVOICE: _Kinds("no_invoice", "invoice_twice", "invoice_not_served"),
}


class Tenure(NamedTuple):
    """A run of days with one state and one CR, however many periods they make."""

    start: Day
    end: Day
    state: Service
    cr: str | None


class Misbilled(NamedTuple):
    """Days of one tenure that were billed wrongly, or not at all. An open end is `date.max`."""

    kind: CoverageKind
    start: Day
    end: Day
    tenure: Tenure
    document: Transaction | None = None  # None if it is missing

    @property
    def cr(self) -> str | None:
        """The CR that was billed, or else the one that served."""
        return (self.document and self.document.addressee) or self.tenure.cr

    @property
    def is_last(self) -> bool:
        """Whether these are unbilled days at the end of service, which may not be owed yet."""
        return self.document is None and self.end == self.tenure.end


class _Billed(NamedTuple):
    """Days that a document covers."""

    start: Day
    end: Day
    document: Transaction


def judge(
    rows: Sequence[Transaction], periods: Sequence[PeriodRow], usage_begins: Day | None = None
) -> list[Misbilled]:
    """The mismatches of usage by their starts, and then those of invoices.

    `rows` are all of a premise's, as `deliveries.as_read` gives them. If only lists name it, no row
    tells when the archive begins. It is then judged from `usage_begins`, the ledger's first usage.
    """
    if not rows:
        return []
    tenures = _tenures(periods)
    standing = list(filter(documents.covers_days, documents.standing(rows)))
    is_only_listed = all(row.list_source for row in rows)
    log_begins = usage_begins if usage_begins and is_only_listed else _first_heard_of(rows)
    found: list[Misbilled] = []
    for type_, kinds in _KINDS.items():
        billed = _billed_days([row for row in standing if row.type == type_], tenures)
        of_type: list[Misbilled] = []
        for tenure, its_days in zip(tenures, _by_tenure(billed, tenures), strict=True):
            of_type += _compare(tenure, its_days, kinds, log_begins)
        found += sorted(of_type, key=attrgetter("start"))
    return found


def _first_heard_of(rows: Sequence[Transaction]) -> Day:
    """The day from which the archive has a premise's rows.

    A row of ERCOT's extract, or of a list with no date, is timed from when its service began,
    which may be years earlier. So a list counts only from the day on which it was run.
    """
    days = (row.list_date if row.list_source else day_of(row.at) for row in rows)
    return min(filter(None, days), default=day_of(rows[0].at))


def owed_until(last_read: Day, service_end: Day, today: Day) -> Day:
    """The day up to which a document is owed: the end of service, or else of a whole cycle."""
    due = today - BILLING_GRACE
    if service_end <= due:
        return service_end
    whole_cycles = (due - last_read) // BILLING_MONTH
    return last_read + BILLING_MONTH * whole_cycles


def _tenures(periods: Sequence[PeriodRow]) -> list[Tenure]:
    """Divides up the days that can be judged. Those before an opening or the first usage cannot."""
    if not periods:
        return [Tenure(date.min, date.max, Service.UNKNOWN, None)]
    tenures = []
    if periods[0].order_id:
        tenures.append(Tenure(date.min, periods[0].start, Service.UNKNOWN, None))
    for (state, cr), group in groupby(periods, attrgetter("state", "cr")):
        run = list(group)
        tenures.append(Tenure(run[0].start, run[-1].end or date.max, state, cr))
    return tenures


def _billed_days(standing: Sequence[Transaction], tenures: Sequence[Tenure]) -> list[_Billed]:
    """The days of each document. One with no start follows on from the last read or change."""
    possible_starts = [tenure.start for tenure in tenures if tenure.state is not Service.UNKNOWN]
    possible_starts += [document.date for document in standing if document.date]
    possible_starts.sort()
    billed = []
    for document in standing:
        assert document.date
        start = documents.first_day(document)
        if document.start_date is None and (earlier := bisect_left(possible_starts, document.date)):
            start = possible_starts[earlier - 1]
        billed.append(_Billed(start, document.date, document))
    return billed


def _by_tenure(billed: Sequence[_Billed], tenures: Sequence[Tenure]) -> list[list[_Billed]]:
    """Cuts each document's days at the ends of the tenures, and gives each tenure its parts."""
    starts = [tenure.start for tenure in tenures]
    ends = [tenure.end for tenure in tenures]
    parts: list[list[_Billed]] = [[] for _ in tenures]
    for start, end, document in billed:
        for index in range(bisect_right(ends, start), bisect_left(starts, end)):
            parts[index].append(_Billed(max(start, starts[index]), min(end, ends[index]), document))
    return parts


class _DaysBilled:
    """The days that have been billed to a tenure's CR so far.

    An invoice with no start may be only a fee. So guessed days and stated days double each other
    only if both documents end on the same date.
    """

    def __init__(self) -> None:
        self.all: list[Span] = []
        self._by_guess: dict[bool, list[Span]] = {True: [], False: []}
        self._by_date: dict[Day | None, list[Span]] = {}

    def add(self, billed: _Billed) -> list[Span]:
        """Adds a document's days, and returns those that had been billed already."""
        start, end, document = billed
        alike = self._by_guess[document.start_date is None]
        same_date = self._by_date.setdefault(document.date, [])
        again = []
        if self.all and start < self.all[-1][1]:
            again = day_spans.within(alike, start, end)
            for days in day_spans.within(same_date, start, end):
                day_spans.add(again, *days)
        for spans in (self.all, alike, same_date):
            day_spans.add(spans, start, end)
        return again


def _compare(
    tenure: Tenure, billed: Sequence[_Billed], kinds: _Kinds, log_begins: Day
) -> Iterator[Misbilled]:
    """Yields a tenure's days that were billed twice, billed and not served, or not billed."""
    to_its_cr = _DaysBilled()
    for days in billed:
        document = days.document
        if tenure.cr and document.addressee in (None, tenure.cr):
            for start, end in to_its_cr.add(days):
                yield Misbilled(kinds.twice, start, end, tenure, document)
        elif _bills_somebody(document, tenure):
            yield Misbilled(kinds.not_served, days.start, days.end, tenure, document)
    if not tenure.cr:
        return
    for start, end in day_spans.missing(to_its_cr.all, tenure.start, tenure.end):
        if start == tenure.start:
            start = _judged_from(start, log_begins)
        if start < end:
            yield Misbilled(kinds.missing, start, end, tenure)


def _bills_somebody(document: Transaction, tenure: Tenure) -> bool:
    """Whether a document names a CR, or else has some usage on days whose service is known."""
    if document.addressee:
        return True
    return tenure.state is not Service.UNKNOWN and document.kwh != "0"


def _judged_from(service_start: Day, log_begins: Day) -> Day:
    """The first day for which a document is owed.

    Service may be years older than the archive, which cannot have those years' usage.
    """
    is_within_the_archive = log_begins - service_start <= BILLING_MONTH + BILLING_GRACE
    return service_start if is_within_the_archive else log_begins
