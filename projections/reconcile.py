"""Where the ledger and another record of service disagree, and why they probably do.

`Reconciliation.differences` takes one ESI ID's stretches from the other side. It cuts both sides at
every date that either has, compares them piece by piece, and joins neighbours that differ alike.
It compares from the other side's first day to its last, or on all days if that side is complete.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import OPEN, Kind, Service, Status
from esiledger.projections.listings import Scope
from esiledger.projections.results import Difference, DifferenceKind, LikelyCause
from esiledger.projections.views import Views
from esiledger.projections.wording import counted

LASTING = date.max


class Stretch(NamedTuple):
    start: Day
    end: Day
    cr: str | None


class _Record:
    """One side's CR on each day, or None."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self.stretches = stretches
        self.starts = [each.start for each in stretches]

    def on(self, day: Day) -> str | None:
        index = bisect_right(self.starts, day)
        held = self.stretches[index - 1] if index else None
        return held.cr if held and day < held.end else None


def _without_overlaps(esi_id: str, theirs: Sequence[Stretch]) -> list[Stretch]:
    merged: list[Stretch] = []
    for each in sorted((s for s in theirs if s.start < s.end), key=lambda s: s[:2]):
        if not merged or each.start >= merged[-1].end:
            merged.append(each)
        elif each.cr == merged[-1].cr:
            merged[-1] = merged[-1]._replace(end=max(each.end, merged[-1].end))
        else:
            raise LedgerError(
                f"The other side gives ESI ID {esi_id} to both {merged[-1].cr or 'nobody'} and "
                f"{each.cr or 'nobody'} on {each.start}. An end is the first day not served, "
                "unless --last-day is given. Mend the overlap, and reconcile again."
            )
    return merged


class Reconciliation:
    """Takes each ESI ID in turn, and keeps count of what it could not compare."""

    def __init__(self, views: Views, scope: Scope, complete: bool, cr: str | None) -> None:
        self.views, self.complete, self.cr = views, complete, cr
        self.first = scope.since or date.min
        self.stop = scope.through + ONE_DAY if scope.through else LASTING
        self._asked = None if views.ids is None else set(views.ids)
        self._counts: Counter[str] = Counter()

    def premises(self) -> Iterator[str]:
        """Those to compare even if the other side lacks them."""
        return self.views.esi_ids() if self.complete else iter(())

    def differences(self, esi_id: str, theirs: Sequence[Stretch]) -> Iterator[Difference]:
        if self._asked is not None and esi_id not in self._asked:
            return
        periods = self.views.of_premise(PeriodRow, esi_id)
        ours = _Record([Stretch(each.start, each.end or LASTING, each.cr) for each in periods])
        other = _Record(_without_overlaps(esi_id, theirs))
        first, stop = date.min, LASTING
        if not self.complete:
            if not other.stretches:
                return
            first, stop = other.starts[0], _last_compared(ours, other)
            self._count_left_out(ours, max(first, self.first), min(stop, self.stop))
        self._counts["compared"] += any(
            max(it.start, first, self.first) < min(it.end, stop, self.stop)
            for side in (ours, other)
            for it in side.stretches
        )
        for it in self._between(esi_id, periods, ours, other, first, stop):
            start, end = max(it.start, self.first), min(it.end or LASTING, self.stop)
            if start >= end:
                continue
            self._counts["differences"] += 1
            ends_early = (
                it.end == it.start + ONE_DAY and other.on(it.start - ONE_DAY) == it.ledger_cr
            )
            self._counts["a day early"] += ends_early and it.their_cr is None
            yield replace(it, start=start, end=None if end == LASTING else end)

    def _between(
        self,
        esi_id: str,
        periods: Sequence[PeriodRow],
        ours: _Record,
        other: _Record,
        first: Day,
        stop: Day,
    ) -> Iterator[Difference]:
        edges = (day for side in (ours, other) for each in side.stretches for day in each[:2])
        spans = list(pairwise(sorted({min(max(day, first), stop) for day in edges})))
        # A retailer's own log knows only that these days were not its own.
        unseen = _Record([Stretch(p.start, p.end or LASTING, p.state) for p in periods])
        pairs, viewpoint = [], self.views.state.settings.viewpoint
        for start, _ in spans:
            mine, yours = ours.on(start), other.on(start)
            blind = unseen.on(start) == Service.NOT_OURS and not viewpoint.is_ours(yours)
            is_left_out = blind or self.cr not in (None, mine, yours)
            pairs.append((None, None) if is_left_out else (mine, yours))
        for (mine, yours), run in groupby(zip(pairs, spans, strict=True), lambda each: each[0]):
            if mine != yours:
                stretch = [span for _, span in run]
                start, end = stretch[0][0], stretch[-1][1]
                cause, order_id = _likely_cause(self.views, esi_id, start, end, yours)
                yield Difference(
                    esi_id=esi_id,
                    start=start,
                    end=None if end == LASTING else end,
                    ledger_cr=mine,
                    their_cr=yours,
                    kind=_kind(ours, other, start, end),
                    likely_cause=cause,
                    order_id=order_id,
                )

    def _count_left_out(self, ours: _Record, first: Day, stop: Day) -> None:
        served = [each for each in ours.stretches if each.cr and self.cr in (None, each.cr)]

        def days(first: Day, stop: Day) -> int:
            stop = min(stop, self.views.today + ONE_DAY)
            return sum(max((min(it.end, stop) - max(it.start, first)).days, 0) for it in served)

        left_out = days(self.first, self.stop) - days(first, stop)
        self._counts.update(days=left_out, in_part=left_out > 0)
        self._counts["listed"] += any(it.start < self.stop and self.first < it.end for it in served)

    def _served(self) -> int:
        """How many premises the ledger has in service, on any day that was asked about."""
        sql = f"""
            SELECT count(DISTINCT esi_id) FROM periods
            WHERE {self.views.known("periods")} AND {self.views.listed} AND cr = coalesce(:cr, cr)
            AND start < :stop AND coalesce("end" > :first, 1)"""
        asked = {"cr": self.cr, "first": self.first.isoformat(), "stop": self.stop.isoformat()}
        return sum(count for (count,) in self.views.select(sql, asked))

    def caveats(self, last_day: bool) -> Iterator[str]:
        """Once every ESI ID has been taken."""
        counts, parts = self._counts, []
        if not counts["compared"]:
            yield "Nothing was compared: the other side has none of the days and premises asked."
        if not self.complete and (lacking := self._served() - counts["listed"]):
            parts.append(f"{counted(lacking, 'served ESI ID')} that the other side does not list")
        if counts["days"]:
            parts.append(
                f"{counted(counts['days'], 'day')} served outside the other side's dates, "
                f"on {counted(counts['in_part'], 'ESI ID')}"
            )
        if parts:
            yield f"Not compared: {'; '.join(parts)}. If it should have them all, add --complete."
        if not last_day and counts["a day early"] > max(counts["differences"] // 2, 1):
            yield (
                f"In {counts['a day early']:,} of the differences the other side ends one day "
                "early. If its end is the last day served, add --last-day."
            )


def _last_compared(ours: _Record, other: _Record) -> Day:
    """Where the other side closes an account, the ledger's service under that CR may run on."""
    _, end, cr = other.stretches[-1]
    for each in ours.stretches:
        if cr and each.cr == cr and each.start <= end < each.end:
            end = each.end
    return end


def _kind(ours: _Record, other: _Record, start: Day, end: Day) -> DifferenceKind:
    """A date differs if both sides give the CR its period, and only its edge is disputed."""
    mine, yours = ours.on(start), other.on(start)
    before, after = (
        ours.on(day) if ours.on(day) == other.on(day) else None for day in (start - ONE_DAY, end)
    )
    if after and after in (mine, yours) and after != before:
        return "start_date"
    lasts_under_another = end == LASTING and mine and yours
    if before and before in (mine, yours) and after != before and not lasts_under_another:
        return "end_date"
    if mine and yours:
        return "other_retailer"
    return "missing_in_theirs" if mine else "missing_in_ledger"


def _could_give(order: OrderRow, cr: str) -> bool:
    return order.gaining_cr == cr or (order.gaining_cr is None and order.kind is not Kind.MOVE_OUT)


def _likely_cause(
    views: Views, esi_id: str, start: Day, end: Day, their_cr: str | None
) -> tuple[LikelyCause | None, str | None]:
    for row in reversed(views.of_premise(RestatementRow, esi_id)):
        if row.start < end and start < row.end and row.to_cr != their_cr:
            return "restatement", row.order_id
    candidates = [
        (abs((day - start).days), day, order)
        for order in views.of_premise(OrderRow, esi_id)
        if order.status in OPEN and (day := order.date)
        if abs((day - start).days) <= 7 or start <= day <= end
        if their_cr is None or _could_give(order, their_cr)
    ]
    if not candidates:
        return None, None
    _, day, order = min(candidates, key=lambda each: each[:2])
    read_is_due = order.status is Status.SCHEDULED and day <= views.today
    return "missing_read" if read_is_due else "open_order", order.order_id
