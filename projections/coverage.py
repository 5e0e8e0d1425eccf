"""Days served against days billed: the usage and invoices that are missing, doubled or not owed.

Usage and invoices are judged apart, each against the periods of service. Only the documents that
stand count (`domain/inference/documents.py`). It reads each premise's rows, and folds none.
When a document is owed is our choice: see `_owed_until` and `_judged_from`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, cast

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.addressing import understood
from esiledger.domain.inference import documents
from esiledger.domain.inference.doubts import stretches
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Transaction, in_market_order
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.vocabulary import Service
from esiledger.projections import caveats, doubts, parties
from esiledger.projections.listings import Scope, Words
from esiledger.projections.results import CoverageKind, CoverageTotal, Mismatch
from esiledger.projections.views import Views
from esiledger.projections.wording import counted

CYCLE = timedelta(30)
GRACE = timedelta(10)  # for a long cycle, and for its read to be sent
_NOUNS = {Type.USAGE: "usage", Type.INVOICE: "invoice"}


class _Held(NamedTuple):
    """Days with one holder, however many periods they make."""

    start: Day
    end: Day
    state: Service
    cr: str | None


class _Billed(NamedTuple):
    start: Day
    end: Day
    cr: str | None
    row: Transaction


def _holders(periods: Sequence[PeriodRow]) -> list[_Held]:
    """Every day that can be judged. Before an opening or the first usage, none can."""
    held = []
    if not periods or periods[0].order_id:
        held.append(
            _Held(date.min, periods[0].start if periods else date.max, Service.UNKNOWN, None)
        )
    for (state, cr), run in groupby(periods, attrgetter("state", "cr")):
        alike = list(run)
        held.append(_Held(alike[0].start, alike[-1].end or date.max, state, cr))
    return held


def _billed(rows: Sequence[Transaction], held: Sequence[_Held]) -> list[_Billed]:
    """A document with no start is taken to follow on from the read or the change before it."""
    edges = [*(it.start for it in held if it.state is not Service.UNKNOWN), *(r.date for r in rows)]
    found = []
    for row in rows:
        assert row.date
        before = (day for day in edges if day and row.date and day < row.date)
        start = row.start_date or max(before, default=documents.first_day(row))
        if start < row.date:
            found.append(_Billed(start, row.date, row.addressee, row))
    return found


def _uncovered(start: Day, end: Day, billed: Iterable[_Billed]) -> Iterator[tuple[Day, Day]]:
    for it in sorted(billed, key=attrgetter("start")):
        if start < min(it.start, end):
            yield start, min(it.start, end)
        start = max(start, it.end)
    if start < end:
        yield start, end


def _owed_until(start: Day, end: Day, today: Day) -> Day:
    """Of the days after the last read: all if service has ended, and otherwise whole cycles."""
    due = today - GRACE
    return end if end <= due else start + CYCLE * ((due - start) // CYCLE)


def _judged_from(start: Day, log_begins: Day) -> Day:
    """Service may be years older than the archive, which cannot have those years' usage."""
    return start if log_begins - start <= CYCLE + GRACE else log_begins


def _may_double(one: _Billed, other: _Billed) -> bool:
    """One with no start may be only a fee, so its guessed days do not double stated ones."""
    alike = (one.row.start_date is None) == (other.row.start_date is None)
    overlap = one.start < other.end and other.start < one.end
    return overlap and (alike or one.row.date == other.row.date)


class _Comparison(NamedTuple):
    """One premise's documents of one type, against its service."""

    esi_id: str
    noun: str
    billed: list[_Billed]
    log_begins: Day
    today: Day
    not_yet_owed: list[Mismatch]  # filled as it goes

    def mismatch(
        self, kind: str, start: Day, end: Day, held: _Held, of: _Billed | None = None
    ) -> Mismatch:
        row = of.row if of else None
        return Mismatch(
            esi_id=self.esi_id,
            kind=cast(CoverageKind, kind.format(self.noun)),
            start=start,
            end=end,
            days=(end - start).days,
            cr=of.cr or held.cr if of else held.cr,
            id=row.id if row else None,
            kwh=Decimal(row.kwh) if row and row.kwh else None,
            amount=Decimal(row.amount) if row and row.amount else None,
            state=held.state,
            served_by=held.cr,
            doubts=(),
        )

    def during(self, held: _Held) -> Iterator[Mismatch]:
        theirs: list[_Billed] = []
        for it in self.billed:
            it = it._replace(start=max(it.start, held.start), end=min(it.end, held.end))
            if it.start >= it.end:
                continue
            if held.cr and it.cr in (None, held.cr):
                earlier = [each for each in theirs if _may_double(each, it)]
                once = [
                    it._replace(start=a, end=b) for a, b in _uncovered(it.start, it.end, earlier)
                ]
                for start, end in _uncovered(it.start, it.end, once):
                    yield self.mismatch("{}_twice", start, end, held, it)
                theirs.append(it)
            elif it.cr or not (held.state is Service.UNKNOWN or it.row.kwh == "0"):
                yield self.mismatch("{}_not_served", it.start, it.end, held, it)
        if held.cr:
            yield from self._missing(held, theirs)

    def _missing(self, held: _Held, theirs: list[_Billed]) -> Iterator[Mismatch]:
        for start, end in _uncovered(held.start, held.end, theirs):
            if start == held.start:
                start = _judged_from(start, self.log_begins)
            if end == held.end:
                end = _owed_until(start, end, self.today)
                waiting = max(start, end), min(held.end, self.today + ONE_DAY)
                self.not_yet_owed.append(self.mismatch("no_{}", *waiting, held))
            if start < end:
                yield self.mismatch("no_{}", start, end, held)


def _within(scope: Scope, found: Iterable[Mismatch]) -> Iterator[Mismatch]:
    for it in found:
        start = max(it.start, scope.since or it.start)
        end = min(it.end, scope.through + ONE_DAY) if scope.through else it.end
        if start < end:
            yield replace(it, start=start, end=end, days=(end - start).days)


def _said_once(gaps: list[Mismatch]) -> list[Mismatch]:
    """With no CR, if several served."""
    crs = {it.cr for it in gaps}
    cr = crs.pop() if len(crs) == 1 else None
    days = sum(it.days for it in gaps)
    return [replace(it, end=gaps[-1].end, days=days, cr=cr, served_by=cr) for it in gaps[:1]]


def _with_doubts(views: Views, esi_id: str, found: Sequence[Mismatch]) -> Iterator[Mismatch]:
    """Where the ledger missed a gain or a loss, the fault is the record's and not the bill's."""
    unsettled = doubts.unsettled(views, esi_id)
    every = [
        doubt
        for period in stretches(views.of_premise(PeriodRow, esi_id))
        for doubt in unsettled.of(period)
    ]
    for it in found:
        kinds = (d.kind for d in every if d.start < it.end and it.start < (d.end or date.max))
        yield replace(it, doubts=tuple(dict.fromkeys(kinds)))


def _of_premise(
    views: Views, esi_id: str, scope: Scope, cr: str | None, kind: Words
) -> tuple[list[Mismatch], int]:
    """Its mismatches, and how many of the days asked about still wait for a document."""
    entries = understood(views.entries(esi_id), views.state.settings)
    rows = [entry.transaction for entry in in_market_order(entries)]
    if not rows:
        return [], 0
    held, standing = _holders(views.of_premise(PeriodRow, esi_id)), documents.standing(rows)
    sees = views.state.settings.viewpoint.sees_service_of

    def asked(every: Iterable[Mismatch]) -> list[Mismatch]:
        return [
            it
            for it in _within(scope, every)
            if cr in (None, it.cr) and (it.cr is None or sees(it.cr))
            if not kind or it.kind in kind
        ]

    mismatches, waiting = list[Mismatch](), 0
    for type_, noun in _NOUNS.items():
        billed = _billed([row for row in standing if row.type == type_], held)
        compared = _Comparison(esi_id, noun, billed, day_of(rows[0].at), views.today, [])
        found = asked(it for days in held for it in compared.during(days))
        has_none = type_ == Type.INVOICE and all(row.type != type_ for row in rows)
        mismatches += _said_once(found) if has_none else sorted(found, key=attrgetter("start"))
        waiting = max(waiting, sum(it.days for it in asked(compared.not_yet_owed)))
    return mismatches, waiting


def coverage(
    views: Views, scope: Scope, *, cr: str | None, kind: Words, warn: Callable[[str], None]
) -> Iterator[Mismatch]:
    parties.must_be_visible(views, cr, "coverage")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)

    def mismatches() -> Iterator[Mismatch]:
        waiting = Counter[str]()
        for esi_id in [scope.esi_id] if scope.esi_id else views.esi_ids():
            found, days = _of_premise(views, esi_id, scope, cr, kind)
            waiting.update(days=days, premises=days > 0)
            if found:
                yield from _with_doubts(views, esi_id, found)
        # With no dates the current cycle is always left out, which needs no warning.
        if waiting["days"] and (scope.since or scope.through):
            warn(
                f"Not judged: {counted(waiting['days'], 'day')} served, on "
                f"{counted(waiting['premises'], 'premise')}, for which no document is owed yet."
            )

    return mismatches()


class _Total(Struct):
    premises: int = 0
    days: int = 0
    documents: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")


def coverage_totals(
    views: Views, scope: Scope, *, cr: str | None, kind: Words, warn: Callable[[str], None]
) -> list[CoverageTotal]:
    """A document counts once, and whole, however many rows it has."""
    totals: defaultdict[tuple[str, CoverageKind], _Total] = defaultdict(_Total)
    found = coverage(views, scope, cr=cr, kind=kind, warn=warn)
    for _, of_a_premise in groupby(found, attrgetter("esi_id")):
        taken: defaultdict[tuple[str, CoverageKind], set[object]] = defaultdict(set)
        for it in of_a_premise:
            total = totals[key := (it.cr or "", it.kind)]
            total.premises += key not in taken
            total.days += it.days
            document = it.id or it.start, it.kwh, it.amount
            if document not in taken[key] and not it.kind.startswith("no_"):
                taken[key].add(document)
                total.documents += 1
                total.kwh += it.kwh or 0
                total.amount += it.amount or 0
    return [
        CoverageTotal(whose or None, what, it.premises, it.days, it.documents, it.kwh, it.amount)
        for (whose, what), it in sorted(totals.items())
    ]
