"""One premise's days served against its days billed, whatever today is.

    for misbilled in judge(standing_among(rows), periods, log_begins):
        ...    # days with no document, with two, or with one that was not owed

Usage and invoices are each judged apart against the periods of service, and only the documents that
stand count. This needs no ledger and no clock, so `summary` stores its result. `owed_until` is the
one step that depends on today. When a document is owed is our choice.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from operator import attrgetter
from typing import Annotated, NamedTuple, TypeAlias

from msgspec import Meta, Struct

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.day_spans import Span
from esiledger.domain.inference.documents import (
    BEAR_ON_DOCUMENTS,
    Document,
    Documents,
    by_type,
    first_day,
)
from esiledger.domain.inference.thresholds import (
    BILLING_GRACE,
    BILLING_MONTH,
    USAGE_MAY_OVERRUN,
)
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, day_of
from esiledger.domain.vocabulary import Service
from esiledger.projections.results import CoverageKind

# A date as `toordinal` gives it. The bounds make a damaged one fail when it is decoded.
Ordinal: TypeAlias = Annotated[int, Meta(ge=1, le=date.max.toordinal())]
_START = attrgetter("start_ordinal")
_READ_DATE = attrgetter("date")
_PERIOD = attrgetter("start_ordinal", "date_ordinal")
_TENURE_START = attrgetter("start")
_TENURE_END = attrgetter("end")


class _Kinds(NamedTuple):
    """What the three mismatches are called, for one type of document."""

    missing: CoverageKind
    twice: CoverageKind
    not_served: CoverageKind


_OF_USAGE = _Kinds("no_usage", "usage_twice", "usage_not_served")
_OF_INVOICES = _Kinds("no_invoice", "invoice_twice", "invoice_not_served")


class _Tenure(Struct, gc=False):
    """A run of days with one state and one CR, however many periods they make."""

    start: Day
    end: Day
    state: Service
    cr: str | None
    is_ordered: bool = False  # whether an order in the log began it


class Misbilled(Struct, array_like=True, omit_defaults=True, gc=False):
    """Days of one tenure that were billed wrongly, or not at all. An open end is `date.max`.

    Most premises store two of these, so the dates are kept in their shortest form.
    """

    kind: CoverageKind
    start_ordinal: Ordinal
    end_ordinal: Ordinal
    served_by: str | None
    # Whether these are unbilled days at the end of service, which may not be owed yet.
    is_last: bool = False
    state: Service = Service.SERVED
    document: Document | None = None  # None if it is missing
    tenure_start: Day | None = None  # given only with a document

    @property
    def start(self) -> Day:
        return date.fromordinal(self.start_ordinal)

    @property
    def end(self) -> Day:
        return date.fromordinal(self.end_ordinal)

    @property
    def cr(self) -> str | None:
        """The CR that was billed, or else the one that served."""
        return (self.document and self.document.cr) or self.served_by


class _Billed(Struct, gc=False):
    """Days that one document covers, or a run of documents for one CR that follow one another."""

    start: Day
    end: Day
    documents: list[Document]

    def singly(self) -> Iterator[tuple[Day, Day, Document]]:
        """Yields each document that covers any of these days, with those that it covers."""
        start = self.start
        index = bisect_right(self.documents, start, key=_READ_DATE)
        while start < self.end:
            document = self.documents[index]
            end = min(read_date(document), self.end)
            yield start, end, document
            start = end
            index += 1


def standing_of(documents: Documents) -> list[Document]:
    """The usage and invoices that stand and that bill days of service, as they came."""
    return [document for document in documents.filed if document.stands and document.covers_days]


def standing_among(rows: Iterable[Transaction]) -> list[Document]:
    """The same from all of a premise's rows, as `deliveries.as_read` gives them."""
    documents = Documents()
    for row in rows:
        if row.type in BEAR_ON_DOCUMENTS:
            documents.file(row)
    return standing_of(documents)


def read_date(document: Document) -> Day:
    """The day after the last that a document bills. It must be one that bills days."""
    assert document.date_ordinal
    return date.fromordinal(document.date_ordinal)


def judge(
    standing: Sequence[Document], periods: Sequence[PeriodRow], log_begins: Day
) -> list[Misbilled]:
    """The mismatches of usage by their starts, and then those of invoices.

    `log_begins` is the day from which the archive would have the premise's documents.
    """
    tenures = _tenures(periods)
    if not all(map(_START, standing)) and (in_and_out := _days_of_an_in_and_out(periods)):
        standing = [one for one in standing if one.start_ordinal or one.date not in in_and_out]
    usage, invoices = by_type(standing)
    found: list[Misbilled] = []
    for documents, kinds in ((usage, _OF_USAGE), (invoices, _OF_INVOICES)):
        billed = _by_tenure(_billed_days(documents, tenures), tenures)
        of_type: list[Misbilled] = []
        for tenure, its_days in zip(tenures, billed, strict=True):
            if its_days or tenure.cr:
                of_type += _compare(tenure, its_days, kinds, log_begins, usage)
        found += sorted(of_type, key=_START)
    return found


def within_the_archive(misbilled: list[Misbilled], usage_begins: Day | None) -> list[Misbilled]:
    """Leaves out a final invoice whose service, and its final read, may be older than the archive.

    `usage_begins` is the day on which the ledger's first usage came.
    """
    if usage_begins is None:
        return misbilled
    return [days for days in misbilled if not (_may_be_owed(days) and days.end < usage_begins)]


def _may_be_owed(days: Misbilled) -> bool:
    return days.state is Service.UNKNOWN and days.document is not None and days.document.is_final


def owed_until(last_read: Day, service_end: Day, today: Day) -> Day:
    """The day up to which a document is owed: the end of service, or else of a whole cycle."""
    due = today - BILLING_GRACE
    if service_end <= due:
        return service_end
    whole_cycles = (due - last_read) // BILLING_MONTH
    return last_read + BILLING_MONTH * whole_cycles


def first_owed_on(days: Misbilled) -> int:
    """The ordinal of the first today on which `owed_until` leaves any of these days."""
    if not days.is_last:
        return 0
    return min(days.end_ordinal, days.start_ordinal + BILLING_MONTH.days) + BILLING_GRACE.days


def _days_of_an_in_and_out(periods: Sequence[PeriodRow]) -> set[Day]:
    """The dates on which an order ended a service that had no days. Its documents bill none."""
    served_until = {period.end for period in periods if period.cr}
    return {period.start for period in periods if period.order_id and not period.cr} - served_until


def _tenures(periods: Sequence[PeriodRow]) -> list[_Tenure]:
    """Divides up the days that can be judged. Those before an opening or the first usage cannot."""
    if not periods:
        return [_Tenure(date.min, date.max, Service.UNKNOWN, None)]
    tenures: list[_Tenure] = []
    for period in periods:
        end = period.end or date.max
        if tenures and (tenures[-1].state, tenures[-1].cr) == (period.state, period.cr):
            tenures[-1].end = end
        else:
            is_ordered = period.order_id is not None
            tenures.append(_Tenure(period.start, end, period.state, period.cr, is_ordered))
    if periods[0].order_id:
        tenures.insert(0, _Tenure(date.min, periods[0].start, Service.UNKNOWN, None))
    return tenures


def _runs(standing: Sequence[Document]) -> list[list[Document]]:
    """Groups the documents that each start at the read before them, and have the same CR.

    Nearly all do, and a run is judged as one document would be.
    """
    runs: list[list[Document]] = []
    last = None
    for document in standing:
        if last and document.start_ordinal == last.date_ordinal and document.cr == last.cr:
            runs[-1].append(document)
        else:
            runs.append([document])
        last = document
    return runs


def _billed_days(standing: Sequence[Document], tenures: Sequence[_Tenure]) -> list[_Billed]:
    """The days of each run. A document with no start follows on from the last read or change."""
    possible_starts: list[Day] = []
    billed = []
    for run in _runs(standing):
        start = first_day(run[0])
        if run[0].start_ordinal is None:
            possible_starts = possible_starts or _possible_starts(standing, tenures)
            if earlier := bisect_left(possible_starts, read_date(run[0])):
                start = possible_starts[earlier - 1]
        billed.append(_Billed(start, read_date(run[-1]), run))
    return billed


def _possible_starts(standing: Sequence[Document], tenures: Sequence[_Tenure]) -> list[Day]:
    changes = [tenure.start for tenure in tenures if tenure.state is not Service.UNKNOWN]
    return sorted([*changes, *map(read_date, standing)])


def _by_tenure(billed: Sequence[_Billed], tenures: Sequence[_Tenure]) -> list[list[_Billed]]:
    """Cuts each run's days at the ends of the tenures, and gives each tenure its parts."""
    parts: list[list[_Billed]] = [[] for _ in tenures]
    for run in billed:
        first = bisect_right(tenures, run.start, key=_TENURE_END)
        for index in range(first, bisect_left(tenures, run.end, key=_TENURE_START)):
            tenure = tenures[index]
            days = max(run.start, tenure.start), min(run.end, tenure.end)
            parts[index].append(_Billed(*days, run.documents))
    return parts


def _outdated_last(
    billed: Iterable[_Billed], tenure: _Tenure, usage: Sequence[Document]
) -> list[tuple[Day, Day, Document]]:
    """Each document with its days, as they came, but last those that should have been cancelled.

    Such a one runs on past a final or the end of service. Or it is an invoice whose days are not
    those of any usage, or whose usage came anew and was then billed at another amount.
    """
    documents = [days for run in billed for days in run.singly()]
    ends = sorted({tenure.end, *(end for _, end, document in documents if document.is_final)})
    usage_came = {_PERIOD(read): read.at for read in reversed(usage)}  # the first that stands
    latest = {_PERIOD(document): document for _, _, document in documents}

    def overruns(start: Day, document: Document) -> bool:
        return read_date(document) - USAGE_MAY_OVERRUN > ends[bisect_right(ends, start)]

    def lacks_its_usage(document: Document) -> bool:
        came = usage_came.get(_PERIOD(document))
        if came is None:
            return True
        last = latest[_PERIOD(document)]
        is_billed_anew = last.at > document.at and last.amount != document.amount
        return is_billed_anew and day_of(came) - day_of(document.at) > USAGE_MAY_OVERRUN

    return sorted(documents, key=lambda of: (overruns(of[0], of[2]), lacks_its_usage(of[2])))


def _billed_again(
    billed: Iterable[tuple[Day, Day, Document]],
) -> Iterator[tuple[Day, Day, Document]]:
    """Yields the days of each document that one before it had billed already.

    An invoice with no start may be only a fee. So guessed days and stated days double each other
    only if both documents end on the same date.
    """
    by_guess: dict[bool, list[Span]] = {True: [], False: []}
    by_date: dict[int | None, list[Span]] = {}
    for start, end, document in billed:
        alike = by_guess[document.start_ordinal is None]
        same_date = by_date.setdefault(document.date_ordinal, [])
        again = day_spans.within(alike, start, end)
        for days in day_spans.within(same_date, start, end):
            day_spans.add(again, *days)
        day_spans.add(alike, start, end)
        day_spans.add(same_date, start, end)
        for days in again:
            yield *days, document


def _compare(
    tenure: _Tenure,
    billed: Sequence[_Billed],
    kinds: _Kinds,
    log_begins: Day,
    usage: Sequence[Document],
) -> list[Misbilled]:
    """A tenure's days that were billed twice, billed and not served, or not billed."""
    found = []
    to_its_cr = []
    covered: list[Span] = []
    may_overlap = False
    for run in billed:
        if tenure.cr and run.documents[0].cr in (None, tenure.cr):
            to_its_cr.append(run)
            may_overlap = may_overlap or (bool(covered) and run.start < covered[-1][1])
            day_spans.add(covered, run.start, run.end)
            continue
        for start, end, document in run.singly():
            if _bills_somebody(document, tenure):
                found.append(_wrongly_billed(kinds.not_served, start, end, document, tenure))
    if may_overlap:
        again = _billed_again(_outdated_last(to_its_cr, tenure, usage))
        found += (_wrongly_billed(kinds.twice, *days, tenure) for days in again)
        found.sort(key=attrgetter("document.number"))
    if not tenure.cr:
        return found
    for start, end in day_spans.missing(covered, tenure.start, tenure.end):
        if not tenure.is_ordered:
            start = _judged_from(start, log_begins)
        if start < end:
            days = start.toordinal(), end.toordinal()
            found.append(Misbilled(kinds.missing, *days, tenure.cr, is_last=end == tenure.end))
    return found


def _wrongly_billed(
    kind: CoverageKind, start: Day, end: Day, document: Document, tenure: _Tenure
) -> Misbilled:
    return Misbilled(
        kind,
        start.toordinal(),
        end.toordinal(),
        tenure.cr,
        state=tenure.state,
        document=document,
        tenure_start=tenure.start,
    )


def _bills_somebody(document: Document, tenure: _Tenure) -> bool:
    """Whether a document names a CR, or else has some usage on days whose service is known."""
    if document.cr:
        return True
    return tenure.state is not Service.UNKNOWN and document.kwh != "0"


def _judged_from(first_unbilled: Day, log_begins: Day) -> Day:
    """The first of some unbilled days for which a document is owed.

    Service, or a month that was billed anew, may be far older than the archive. That cannot have
    the usage of the days between.
    """
    is_within_the_archive = log_begins - first_unbilled <= BILLING_MONTH + BILLING_GRACE
    return first_unbilled if is_within_the_archive else log_begins
