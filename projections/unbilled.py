"""The accrual: the days served that no usage covers, with estimates of their kWh and charges.

`gaps_of` reads no ledger and no clock. The dates asked about and the doubts, which change with the
clock, are applied afterwards. No premise is folded.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import asdict

from esiledger.domain.inference import deliveries, documents
from esiledger.domain.inference.lists import Lists
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Entry
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import DoubtKind
from esiledger.projections import billed_days, caveats, doubts, parties
from esiledger.projections.estimates import DailyRates, daily_rates
from esiledger.projections.listings import Scope
from esiledger.projections.results import Unbilled, UnbilledTotal
from esiledger.projections.views import Views


class Gap(NamedTuple):
    """Days that a CR served and no usage covers. If it still serves, `end` is `date.max`."""

    start: Day
    end: Day
    cr: str
    account: str | None
    rates: DailyRates


def gaps_of(
    entries: Sequence[Entry], periods: Sequence[PeriodRow], usage_begins: Day | None
) -> list[Gap]:
    """One premise's gaps, from its entries as the rules read them."""
    rows = [entry.transaction for entry in entries]
    standing = documents.standing(rows)
    billing = Lists.of(entries).billing
    gaps = []
    for found in billed_days.judge(rows, periods, usage_begins):
        if found.kind == "no_usage" and found.cr:
            account = billing.account_on(found.start)
            number = account.number if account else None
            rates = daily_rates(standing, found.start)
            gaps.append(Gap(found.start, found.end, found.cr, number, rates))
    return gaps


def unbilled(
    views: Views, scope: Scope, *, cr: str | None, warn: Callable[[str], None]
) -> Iterator[Unbilled]:
    """Lists the gaps up to `through`, or else up to the clock. A bad question fails at once."""
    parties.must_be_visible(views, cr, "unbilled days")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)
    first = scope.since or date.min
    stop = (scope.through or views.today) + ONE_DAY
    esi_ids = [scope.esi_id] if scope.esi_id else views.esi_ids()
    asked = _Asked(first, stop, cr, views.usage_flow.first_day)
    rows = (row for esi_id in esi_ids for row in _of_premise(views, esi_id, asked))
    return _warning_if_no_usage(rows, warn)


class _Asked(NamedTuple):
    """The days from `first` up to `stop`, of one CR or of all."""

    first: Day
    stop: Day
    cr: str | None
    usage_begins: Day | None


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


def _of_premise(views: Views, esi_id: str, asked: _Asked) -> Iterator[Unbilled]:
    """A premise's gaps, cut to the days asked about."""
    settings = views.state.settings
    entries = deliveries.as_read(views.entries(esi_id), settings)
    if not entries:
        return
    periods = views.of_premise(PeriodRow, esi_id)
    for gap in gaps_of(entries, periods, asked.usage_begins):
        start = max(gap.start, asked.first)
        end = min(gap.end, asked.stop)
        if start >= end or asked.cr not in (None, gap.cr):
            continue
        if not settings.viewpoint.sees_service_of(gap.cr):
            continue
        days = (end - start).days
        yield Unbilled(
            esi_id=esi_id,
            start=start,
            end=end,
            days=days,
            tdsp=parties.tdsp_of(views, esi_id),
            account=gap.account,
            kwh=gap.rates.kwh_for(days),
            amount=gap.rates.amount_for(days),
            cr=gap.cr,
            doubts=_doubts_on(views, esi_id, start, end),
        )


def _doubts_on(views: Views, esi_id: str, start: Day, end: Day) -> tuple[DoubtKind, ...]:
    kinds = (
        doubt.doubt
        for doubt in doubts.of_premise(views, esi_id)
        if doubt.start < end and start < (doubt.end or date.max)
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
