"""Days served against days billed: the usage and invoices that are missing, doubled or not owed.

Each premise's summary has its mismatches. Here they are cut to what is owed today and to the days
asked about, and are given the doubts of those days.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import asdict, replace

from esiledger.domain.inference import day_spans
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.viewpoint import Viewpoint
from esiledger.projections import billed_days, caveats, doubts, parties
from esiledger.projections.billed_days import Misbilled
from esiledger.projections.listings import Scope, Words
from esiledger.projections.results import CoverageKind, CoverageTotal, Mismatch
from esiledger.projections.summary import Summary, summaries
from esiledger.projections.views import Decoding, Views


def coverage(
    views: Views, scope: Scope, *, cr: str | None, kind: Words, warn: Callable[[str], None]
) -> Iterator[Mismatch]:
    """Lists the mismatches, premise by premise. A bad question fails before the first is read."""
    parties.must_be_visible(views, cr, "coverage")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)
    return _mismatches(views, _Filter(scope, cr, kind, views.state.settings.viewpoint))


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


def _mismatches(views: Views, wanted: _Filter) -> Iterator[Mismatch]:
    for esi_id, summary, _ in summaries(views, wanted.scope.esi_id, "owed_from <= :today"):
        if mismatches := _of_premise(esi_id, summary, views.today, wanted):
            yield from _with_doubts(views, esi_id, mismatches)


def _of_premise(esi_id: str, summary: Summary, today: Day, wanted: _Filter) -> list[Mismatch]:
    with Decoding():
        judged = [_as_of_today(esi_id, days, today) for days in summary.misbilled]
    found = list(wanted.apply(judged))
    if summary.seen.has(Type.INVOICE):
        return found
    of_usage = [mismatch for mismatch in found if mismatch.kind != "no_invoice"]
    return of_usage + _as_one_row(found[len(of_usage) :])


def _as_of_today(esi_id: str, days: Misbilled, today: Day) -> Mismatch:
    """The result for those days, less any for which no document is owed yet. None may be left."""
    end = billed_days.owed_until(days.start, days.end, today) if days.is_last else days.end
    document = days.document
    return Mismatch(
        esi_id=esi_id,
        kind=days.kind,
        start=days.start,
        end=end,
        days=(end - days.start).days,
        cr=days.cr,
        id=document.id if document else None,
        kwh=Decimal(document.kwh) if document and document.kwh else None,
        amount=Decimal(document.amount) if document and document.amount else None,
        state=days.state,
        served_by=days.served_by,
        doubts=(),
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
    doubted = doubts.days_by_kind(views, esi_id)
    for mismatch in mismatches:
        days = (mismatch.start, mismatch.end)
        kinds = (kind for kind, spans in doubted.items() if day_spans.within(spans, *days))
        yield replace(mismatch, doubts=tuple(kinds))


class _Sums(Struct):
    """The mismatches of one CR and one kind."""

    premises: int = 0
    days: int = 0
    documents: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")
    amount_sure: Decimal = Decimal("0.00")
    amount_in_doubt: Decimal = Decimal("0.00")

    def add_premise(self, mismatches: list[Mismatch]) -> None:
        """Adds one premise's. A document counts once, and whole, however many of them it has.

        Its amount is in doubt if any of them has a doubt.
        """
        self.premises += 1
        self.days += sum(mismatch.days for mismatch in mismatches)
        is_in_doubt: dict[tuple[object, Decimal | None, Decimal | None], bool] = defaultdict(bool)
        for mismatch in mismatches:
            if not mismatch.kind.startswith("no_"):
                document = (mismatch.id or mismatch.start, mismatch.kwh, mismatch.amount)
                is_in_doubt[document] |= bool(mismatch.doubts)
        for (_, kwh, amount), in_doubt in is_in_doubt.items():
            self.documents += 1
            self.kwh += kwh or 0
            self.amount += amount or 0
            if in_doubt:
                self.amount_in_doubt += amount or 0
            else:
                self.amount_sure += amount or 0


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
