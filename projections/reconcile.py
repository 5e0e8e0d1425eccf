"""Where the ledger and another record of service disagree, and why they probably do.

`differences` takes one ESI ID's stretches from the other side. It cuts both sides at every date
that either has, compares them piece by piece, and joins the neighbours that differ alike.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import OPEN, Kind, Service, Status
from esiledger.projections.results import Difference, DifferenceKind, LikelyCause
from esiledger.projections.views import Views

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
                f"{each.cr or 'nobody'} on {each.start}. An end is the first day not served: "
                "mend the overlap, and reconcile again."
            )
    return merged


def differences(
    views: Views, esi_id: str, theirs: Sequence[Stretch], complete: bool, cr: str | None
) -> Iterator[Difference]:
    """From the other side's first day for this ESI ID to its last, or on all if it is complete."""
    periods = views.of_premise(PeriodRow, esi_id)
    ours = _Record([Stretch(each.start, each.end or LASTING, each.cr) for each in periods])
    other = _Record(_without_overlaps(esi_id, theirs))
    bounds = {day for side in (ours, other) for each in side.stretches for day in each[:2]}
    if not complete:
        if not other.stretches:
            return
        bounds = {day for day in bounds if other.starts[0] <= day <= other.stretches[-1].end}
    # A retailer's own log knows only that these days were not its own.
    unseen = _Record([Stretch(p.start, p.end or LASTING, p.state) for p in periods])
    spans = list(pairwise(sorted(bounds)))
    pairs, viewpoint = [], views.state.settings.viewpoint
    for start, _ in spans:
        mine, yours = ours.on(start), other.on(start)
        blind = unseen.on(start) == Service.NOT_OURS and not viewpoint.is_ours(yours)
        pairs.append((None, None) if blind or cr not in (None, mine, yours) else (mine, yours))
    for (mine, yours), run in groupby(zip(pairs, spans, strict=True), lambda each: each[0]):
        if mine != yours:
            stretch = [span for _, span in run]
            start, end = stretch[0][0], stretch[-1][1]
            cause, order_id = _likely_cause(views, esi_id, start, end, yours)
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
