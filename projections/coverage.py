"""Days served against days billed: the usage and invoices that are missing, doubled or not owed.

Usage and invoices are both *documents*, and each type is judged apart against the periods of
service. Only the documents that stand count (`domain/inference/documents.py`). When a document is
owed is our choice: see `_owed_until` and `_judged_from`. No premise is folded.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import asdict, replace

from esiledger.domain.addressing import with_default_parties
from esiledger.domain.inference import documents
from esiledger.domain.inference.doubts import stretches
from esiledger.domain.inference.thresholds import BILLING_GRACE, BILLING_MONTH
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Transaction, in_market_order
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.viewpoint import Viewpoint
from esiledger.domain.vocabulary import Service
from esiledger.projections import caveats, doubts, parties
from esiledger.projections.listings import Scope, Words
from esiledger.projections.results import CoverageKind, CoverageTotal, Mismatch
from esiledger.projections.views import Views
from esiledger.projections.wording import counted


class _Kinds(NamedTuple):
    """What the three mismatches are called, for one type of document."""

    missing: CoverageKind
    twice: CoverageKind
    not_served: CoverageKind


_KINDS = {
    Type.USAGE: _Kinds("no_usage", "usage_twice", "usage_not_served"),
    Type.INVOICE: _Kinds("no_invoice", "invoice_twice", "invoice_not_served"),
}


def coverage(
    views: Views, scope: Scope, *, cr: str | None, kind: Words, warn: Callable[[str], None]
) -> Iterator[Mismatch]:
    """Lists the mismatches, premise by premise. A bad question fails before the first is read."""
    parties.must_be_visible(views, cr, "coverage")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)
    return _mismatches(views, _Filter(scope, cr, kind, views.state.settings.viewpoint), warn)


class _Filter(NamedTuple):
    """Which mismatches the user asked for."""

    scope: Scope
    cr: str | None
    kinds: Words
    viewpoint: Viewpoint

    def apply(self, mismatches: Iterable[Mismatch]) -> Iterator[Mismatch]:
        """Keeps those asked for that this log can show, cut to the days asked about."""
        since, through = self.scope.since, self.scope.through
        for mismatch in mismatches:
            if self.cr not in (None, mismatch.cr):
                continue
            if self.kinds and mismatch.kind not in self.kinds:
                continue
            if mismatch.cr is not None and not self.viewpoint.sees_service_of(mismatch.cr):
                continue
            start = max(mismatch.start, since) if since else mismatch.start
            end = min(mismatch.end, through + ONE_DAY) if through else mismatch.end
            if start < end:
                yield replace(mismatch, start=start, end=end, days=(end - start).days)


def _mismatches(views: Views, wanted: _Filter, warn: Callable[[str], None]) -> Iterator[Mismatch]:
    scope = wanted.scope
    days_not_owed = premises_not_owed = 0
    for esi_id in [scope.esi_id] if scope.esi_id else views.esi_ids():
        mismatches, days = _judge_premise(views, esi_id, wanted)
        if days:
            days_not_owed += days
            premises_not_owed += 1
        if mismatches:
            yield from _with_doubts(views, esi_id, mismatches)
    # With no dates the current cycle is always left out, which needs no warning.
    if days_not_owed and (scope.since or scope.through):
        warn(
            f"Not judged: {counted(days_not_owed, 'day')} served, on "
            f"{counted(premises_not_owed, 'premise')}, for which no document is owed yet."
        )


def _judge_premise(views: Views, esi_id: str, wanted: _Filter) -> tuple[list[Mismatch], int]:
    """A premise's mismatches, and on how many of the days asked about no document is owed yet."""
    entries = with_default_parties(views.entries(esi_id), views.state.settings)
    rows = [entry.transaction for entry in in_market_order(entries)]
    if not rows:
        return [], 0
    tenures = _tenures(views.of_premise(PeriodRow, esi_id))
    standing = list(filter(documents.covers_days, documents.standing(rows)))
    mismatches: list[Mismatch] = []
    days_not_owed = 0
    for type_, kinds in _KINDS.items():
        billed = _billed_days([row for row in standing if row.type == type_], tenures)
        comparison = _Comparison(esi_id, kinds, billed, day_of(rows[0].at), views.today)
        for tenure in tenures:
            comparison.compare(tenure)
        found = list(wanted.apply(comparison.mismatches))
        if type_ == Type.INVOICE and all(row.type != Type.INVOICE for row in rows):
            mismatches += _as_one_row(found)
        else:
            mismatches += sorted(found, key=attrgetter("start"))
        not_owed = wanted.apply(comparison.not_yet_owed)
        days_not_owed = max(days_not_owed, sum(gap.days for gap in not_owed))
    return mismatches, days_not_owed


class _Tenure(NamedTuple):
    """A run of days with one state and one CR, however many periods they make."""

    start: Day
    end: Day
    state: Service
    cr: str | None


def _tenures(periods: Sequence[PeriodRow]) -> list[_Tenure]:
    """Divides up the days that can be judged. Those before an opening or the first usage cannot."""
    if not periods:
        return [_Tenure(date.min, date.max, Service.UNKNOWN, None)]
    tenures = []
    if periods[0].order_id:
        tenures.append(_Tenure(date.min, periods[0].start, Service.UNKNOWN, None))
    for (state, cr), group in groupby(periods, attrgetter("state", "cr")):
        run = list(group)
        tenures.append(_Tenure(run[0].start, run[-1].end or date.max, state, cr))
    return tenures


class _BilledDays(NamedTuple):
    """Days that a document covers, and the CR that it was sent to, if it names one."""

    start: Day
    end: Day
    cr: str | None
    document: Transaction


def _billed_days(standing: Sequence[Transaction], tenures: Sequence[_Tenure]) -> list[_BilledDays]:
    """The days of each document. One with no start follows on from the last read or change."""
    possible_starts = [tenure.start for tenure in tenures if tenure.state is not Service.UNKNOWN]
    possible_starts += [document.date for document in standing if document.date]
    billed = []
    for document in standing:
        start, end = document.start_date, document.date
        assert end
        if start is None:
            earlier = [day for day in possible_starts if day < end]
            start = max(earlier, default=documents.first_day(document))
        if start < end:
            billed.append(_BilledDays(start, end, document.addressee, document))
    return billed


class _Comparison:
    """Compares one premise's documents of one type with its service, and collects what differs."""

    def __init__(
        self, esi_id: str, kinds: _Kinds, billed: list[_BilledDays], log_begins: Day, today: Day
    ) -> None:
        self._esi_id = esi_id
        self._kinds = kinds
        self._billed = billed
        self._log_begins = log_begins
        self._today = today
        self.mismatches: list[Mismatch] = []
        self.not_yet_owed: list[Mismatch] = []

    def compare(self, tenure: _Tenure) -> None:
        """Finds the tenure's days that were billed twice, billed and not served, or not billed."""
        billed_to_its_cr: list[_BilledDays] = []
        for whole in self._billed:
            start = max(whole.start, tenure.start)
            end = min(whole.end, tenure.end)
            if start >= end:
                continue
            billed = _BilledDays(start, end, whole.cr, whole.document)
            if tenure.cr and billed.cr in (None, tenure.cr):
                for days in _billed_again(billed, billed_to_its_cr):
                    self.mismatches.append(self._mismatch(self._kinds.twice, *days, tenure, billed))
                billed_to_its_cr.append(billed)
            elif _bills_somebody(billed, tenure):
                kind = self._kinds.not_served
                self.mismatches.append(self._mismatch(kind, start, end, tenure, billed))
        if tenure.cr:
            self._find_missing(tenure, billed_to_its_cr)

    def _find_missing(self, tenure: _Tenure, billed: list[_BilledDays]) -> None:
        kind = self._kinds.missing
        for start, end in _uncovered(tenure.start, tenure.end, billed):
            if start == tenure.start:
                start = _judged_from(start, self._log_begins)
            if end == tenure.end:
                end = _owed_until(start, end, self._today)
                served_until = min(tenure.end, self._today + ONE_DAY)
                self.not_yet_owed.append(
                    self._mismatch(kind, max(start, end), served_until, tenure)
                )
            if start < end:
                self.mismatches.append(self._mismatch(kind, start, end, tenure))

    def _mismatch(
        self,
        kind: CoverageKind,
        start: Day,
        end: Day,
        tenure: _Tenure,
        billed: _BilledDays | None = None,
    ) -> Mismatch:
        document = billed.document if billed else None
        return Mismatch(
            esi_id=self._esi_id,
            kind=kind,
            start=start,
            end=end,
            days=(end - start).days,
            cr=billed.cr if billed and billed.cr else tenure.cr,
            id=document.id if document else None,
            kwh=Decimal(document.kwh) if document and document.kwh else None,
            amount=Decimal(document.amount) if document and document.amount else None,
            state=tenure.state,
            served_by=tenure.cr,
            doubts=(),
        )


def _bills_somebody(billed: _BilledDays, tenure: _Tenure) -> bool:
    """Whether a document names a CR, or else has some usage on days whose service is known."""
    if billed.cr:
        return True
    return tenure.state is not Service.UNKNOWN and billed.document.kwh != "0"


def _uncovered(start: Day, end: Day, billed: Iterable[_BilledDays]) -> Iterator[tuple[Day, Day]]:
    """The stretches from `start` to `end` that none of `billed` covers."""
    for days in sorted(billed, key=attrgetter("start")):
        gap_end = min(days.start, end)
        if start < gap_end:
            yield start, gap_end
        start = max(start, days.end)
    if start < end:
        yield start, end


def _billed_again(billed: _BilledDays, earlier: list[_BilledDays]) -> Iterator[tuple[Day, Day]]:
    """The stretches of `billed` that earlier documents cover too: all but the new ones."""
    overlapping = [other for other in earlier if _doubles(other, billed)]
    new = [
        billed._replace(start=start, end=end)
        for start, end in _uncovered(billed.start, billed.end, overlapping)
    ]
    return _uncovered(billed.start, billed.end, new)


def _doubles(one: _BilledDays, other: _BilledDays) -> bool:
    """Whether two documents bill some of the same days.

    One with no start may be only a fee. So its guessed days do not double another's stated ones,
    unless both end on the same date.
    """
    if one.end <= other.start or other.end <= one.start:
        return False
    only_one_is_guessed = (one.document.start_date is None) != (other.document.start_date is None)
    return not only_one_is_guessed or one.document.date == other.document.date


def _owed_until(last_read: Day, service_end: Day, today: Day) -> Day:
    """The day up to which a document is owed: the end of service, or else of a whole cycle."""
    due = today - BILLING_GRACE
    if service_end <= due:
        return service_end
    whole_cycles = (due - last_read) // BILLING_MONTH
    return last_read + BILLING_MONTH * whole_cycles


def _judged_from(service_start: Day, log_begins: Day) -> Day:
    """The first day for which a document is owed.

    Service may be years older than the archive, which cannot have those years' usage.
    """
    return (
        service_start if log_begins - service_start <= BILLING_MONTH + BILLING_GRACE else log_begins
    )


def _as_one_row(gaps: list[Mismatch]) -> list[Mismatch]:
    """Joins the gaps of a premise that has no invoices. The row has no CR if several served."""
    if not gaps:
        return []
    crs = {gap.cr for gap in gaps}
    cr = crs.pop() if len(crs) == 1 else None
    days = sum(gap.days for gap in gaps)
    return [replace(gaps[0], end=gaps[-1].end, days=days, cr=cr, served_by=cr)]


def _with_doubts(views: Views, esi_id: str, mismatches: Sequence[Mismatch]) -> Iterator[Mismatch]:
    """Adds the doubts of each mismatch's days: the record may be at fault, and not the bill."""
    unsettled = doubts.unsettled(views, esi_id)
    premise_doubts = [
        doubt
        for period in stretches(views.of_premise(PeriodRow, esi_id))
        for doubt in unsettled.of(period)
    ]
    for mismatch in mismatches:
        kinds = (
            doubt.kind
            for doubt in premise_doubts
            if doubt.start < mismatch.end and mismatch.start < (doubt.end or date.max)
        )
        yield replace(mismatch, doubts=tuple(dict.fromkeys(kinds)))


class _Sums(Struct):
    """The mismatches of one CR and one kind."""

    premises: int = 0
    days: int = 0
    documents: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")

    def add_premise(self, mismatches: list[Mismatch]) -> None:
        """Adds one premise's. A document counts once, and whole, however many of them it has."""
        self.premises += 1
        self.days += sum(mismatch.days for mismatch in mismatches)
        distinct_documents = dict.fromkeys(
            (mismatch.id or mismatch.start, mismatch.kwh, mismatch.amount)
            for mismatch in mismatches
            if not mismatch.kind.startswith("no_")
        )
        for _, kwh, amount in distinct_documents:
            self.documents += 1
            self.kwh += kwh or 0
            self.amount += amount or 0


def coverage_totals(
    views: Views, scope: Scope, *, cr: str | None, kind: Words, warn: Callable[[str], None]
) -> list[CoverageTotal]:
    """Sums the mismatches by CR and kind."""

    def cr_and_kind(mismatch: Mismatch) -> tuple[str, CoverageKind]:
        return mismatch.cr or "", mismatch.kind

    totals: defaultdict[tuple[str, CoverageKind], _Sums] = defaultdict(_Sums)
    mismatches = coverage(views, scope, cr=cr, kind=kind, warn=warn)
    for _, of_premise in groupby(mismatches, attrgetter("esi_id")):
        for key, alike in groupby(sorted(of_premise, key=cr_and_kind), cr_and_kind):
            totals[key].add_premise(list(alike))
    return [
        CoverageTotal(cr=party or None, kind=mismatch_kind, **asdict(sums))
        for (party, mismatch_kind), sums in sorted(totals.items())
    ]
