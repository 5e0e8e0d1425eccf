"""The accrual: the days served that no usage covers, with estimates of their kWh and charges.

Each premise's summary has its gaps and their rates. The dates asked about and the doubts, which
change with the clock, are applied here.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import asdict

from esiledger.domain.outcomes import DoubtRow
from esiledger.domain.parties import tdsp_that_assigned
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import DoubtKind
from esiledger.projections import caveats, doubts, parties
from esiledger.projections.listings import Scope
from esiledger.projections.results import Unbilled, UnbilledTotal
from esiledger.projections.summary import summaries
from esiledger.projections.views import Views


def unbilled(
    views: Views, scope: Scope, *, cr: str | None, warn: Callable[[str], None]
) -> Iterator[Unbilled]:
    """Lists the gaps up to `through`, or else up to the clock. A bad question fails at once."""
    parties.must_be_visible(views, cr, "unbilled days")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)
    first = scope.since or date.min
    stop = (scope.through or views.today) + ONE_DAY
    return _warning_if_no_usage(_rows(views, scope.esi_id, first, stop, cr), warn)


def _warning_if_no_usage(
    rows: Iterable[Unbilled], warn: Callable[[str], None]
) -> Iterator[Unbilled]:
    """Passes the rows on, and warns at the end if not one has an estimate of its kWh."""
    has_rows = has_usage = False
    for row in rows:
        has_rows = True
        has_usage = has_usage or row.kwh is not None
        yield row
    if has_rows and not has_usage:
        warn(
            "The log has no recent usage for these premises. If usage (867_03) was left out of "
            "the export, days that were billed are listed too."
        )


def _rows(
    views: Views, only: str | None, first: Day, stop: Day, cr: str | None
) -> Iterator[Unbilled]:
    """The gaps of one CR or of all, cut to the days from `first` up to `stop`."""
    viewpoint = views.state.settings.viewpoint
    columns = (parties.named_tdsp(views), doubts.has_any("premises.esi_id"))
    for esi_id, summary, (named_tdsp, is_unsettled) in summaries(
        views, only, "owed_from IS NOT NULL", columns
    ):
        gaps = [days for days in summary.misbilled if days.kind == "no_usage"]
        doubted = doubts.in_order(views, esi_id) if is_unsettled and gaps else ()
        for gap, accrual in zip(gaps, summary.accruals, strict=True):
            start = max(gap.start, first)
            end = min(gap.end, stop)
            served_by = gap.served_by
            if start >= end or cr not in (None, served_by):
                continue
            if not (served_by and viewpoint.sees_service_of(served_by)):
                continue
            days = (end - start).days
            yield Unbilled(
                esi_id=esi_id,
                start=start,
                end=end,
                days=days,
                tdsp=named_tdsp or tdsp_that_assigned(esi_id),
                account=accrual.account,
                kwh=accrual.rates.kwh_for(days),
                amount=accrual.rates.amount_for(days),
                cr=served_by,
                doubts=_kinds_on(doubted, start, end) if doubted else (),
            )


def _kinds_on(doubted: Sequence[DoubtRow], start: Day, end: Day) -> tuple[DoubtKind, ...]:
    kinds = (
        doubt.kind
        for doubt in doubted
        if doubt.start < end and start < (doubt.end or date.max)
        if doubt.kind is not DoubtKind.FUTURE
    )
    return tuple(dict.fromkeys(kinds))


class _Sums(Struct):
    premises: int = 0
    days: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")
    days_without_estimate: int = 0
    days_in_doubt: int = 0
    kwh_in_doubt: Decimal = Decimal(0)
    amount_in_doubt: Decimal = Decimal("0.00")


class Totals:
    """Adds up rows by TDSP as they pass. They must come in the order of ESI ID."""

    def __init__(self) -> None:
        self._by_tdsp: defaultdict[str, _Sums] = defaultdict(_Sums)
        self._last_premise: str | None = None

    def add(self, row: Unbilled) -> None:
        sums = self._by_tdsp[row.tdsp or ""]
        if row.esi_id != self._last_premise:
            sums.premises += 1
        self._last_premise = row.esi_id
        sums.days += row.days
        sums.kwh += row.kwh or 0
        sums.amount += row.amount or 0
        if row.kwh is None or row.amount is None:
            sums.days_without_estimate += row.days
        if row.doubts:
            sums.days_in_doubt += row.days
            sums.kwh_in_doubt += row.kwh or 0
            sums.amount_in_doubt += row.amount or 0

    def passing(self, rows: Iterable[Unbilled]) -> Iterator[Unbilled]:
        for row in rows:
            self.add(row)
            yield row

    def results(self) -> list[UnbilledTotal]:
        return [
            UnbilledTotal(tdsp=tdsp or None, **asdict(sums))
            for tdsp, sums in sorted(self._by_tdsp.items())
        ]


def unbilled_totals(
    views: Views, scope: Scope, *, cr: str | None, warn: Callable[[str], None]
) -> list[UnbilledTotal]:
    totals = Totals()
    for row in unbilled(views, scope, cr=cr, warn=warn):
        totals.add(row)
    return totals.results()
