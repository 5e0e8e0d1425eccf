"""Where the ledger and another record of service disagree, and why they probably do.

`Reconciliation.differences` takes one ESI ID's stretches from the other side, which is *theirs*
here, as the ledger is *ours*. It cuts both sides at every date that either has, compares them piece
by piece, and joins neighbors that differ alike. It compares from the other side's first day to its
last, or on all days if that side is complete.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import OPEN, Kind, Service, Status
from esiledger.projections.listings import Scope
from esiledger.projections.results import Difference, DifferenceKind, LikelyCause
from esiledger.projections.views import Views
from esiledger.projections.wording import counted

LASTING = date.max  # the end of a stretch that has not ended
_NEAR_DAYS = 7  # how far from a difference an open order's date may be, and still explain it


class CrDays(NamedTuple):
    """Days with one CR, or with none. `end` is the first day not included."""

    start: Day
    end: Day
    cr: str | None

    def overlaps(self, start: Day, end: Day) -> bool:
        return max(self.start, start) < min(self.end, end)


class _Holdings:
    """What the ledger or the other record says of one premise: stretches, in order of date."""

    def __init__(self, stretches: Sequence[CrDays]) -> None:
        self.stretches = stretches
        self._starts = [stretch.start for stretch in stretches]

    def cr_on(self, day: Day) -> str | None:
        begun = bisect_right(self._starts, day)
        if not begun:
            return None
        latest = self.stretches[begun - 1]
        return latest.cr if day < latest.end else None


def _without_overlaps(esi_id: str, stretches: Sequence[CrDays]) -> list[CrDays]:
    """Sorts the other side's stretches, and joins one CR's overlaps. Two CRs' are an error."""
    merged: list[CrDays] = []
    for stretch in sorted(stretches, key=attrgetter("start", "end")):
        if stretch.start >= stretch.end:
            continue
        if not merged or stretch.start >= merged[-1].end:
            merged.append(stretch)
        elif stretch.cr == merged[-1].cr:
            merged[-1] = merged[-1]._replace(end=max(stretch.end, merged[-1].end))
        else:
            raise LedgerError(
                f"The other side gives ESI ID {esi_id} to both {merged[-1].cr or 'nobody'} and "
                f"{stretch.cr or 'nobody'} on {stretch.start}. An end is the first day not served, "
                "unless --last-day is given. Mend the overlap, and reconcile again."
            )
    return merged


class _Counts(Struct):
    """What the caveats are made from."""

    compared_anything: bool = False
    differences: int = 0
    ending_a_day_early: int = 0  # of the differences
    served_on_both_sides: int = 0  # premises
    days_left_out: int = 0  # served, but outside the other side's dates
    premises_with_days_left_out: int = 0


class Reconciliation:
    """Compares each ESI ID in turn, and keeps count of what it could not compare."""

    def __init__(self, views: Views, scope: Scope, complete: bool, cr: str | None) -> None:
        self.views, self.complete, self.cr = views, complete, cr
        self._asked_start = scope.since or date.min
        self._asked_end = scope.through + ONE_DAY if scope.through else LASTING
        self._asked_ids = None if views.ids is None else set(views.ids)
        self._counts = _Counts()

    def premises(self) -> Iterator[str]:
        """The ESI IDs to compare even if the other side lacks them."""
        return self.views.esi_ids() if self.complete else iter(())

    def differences(self, esi_id: str, their_stretches: Sequence[CrDays]) -> Iterator[Difference]:
        """Compares one premise, and lists its differences on the days asked about."""
        if self._asked_ids is not None and esi_id not in self._asked_ids:
            return
        periods = self.views.of_premise(PeriodRow, esi_id)
        ours = _Holdings([CrDays(row.start, row.end or LASTING, row.cr) for row in periods])
        theirs = _Holdings(_without_overlaps(esi_id, their_stretches))
        if self.complete:
            start, end = date.min, LASTING
        elif theirs.stretches:
            start = theirs.stretches[0].start
            end = _end_of_comparison(ours, theirs)
            self._count_left_out(ours, *self._cut_to_asked(start, end))
        else:
            return
        asked = self._cut_to_asked(start, end)
        if any(stretch.overlaps(*asked) for stretch in (*ours.stretches, *theirs.stretches)):
            self._counts.compared_anything = True
        # A difference is judged whole, and only then cut to the days asked about.
        for whole in self._compare(
            esi_id, periods, ours, theirs, _pieces(ours, theirs, start, end)
        ):
            cut_start, cut_end = self._cut_to_asked(whole.start, whole.end or LASTING)
            if cut_start >= cut_end:
                continue
            self._counts.differences += 1
            if _ends_a_day_early(whole, theirs):
                self._counts.ending_a_day_early += 1
            yield replace(whole, start=cut_start, end=None if cut_end == LASTING else cut_end)

    def _cut_to_asked(self, start: Day, end: Day) -> tuple[Day, Day]:
        return max(start, self._asked_start), min(end, self._asked_end)

    def _compare(
        self,
        esi_id: str,
        periods: Sequence[PeriodRow],
        ours: _Holdings,
        theirs: _Holdings,
        pieces: Iterator[tuple[Day, Day]],
    ) -> Iterator[Difference]:
        """Makes a difference of each run of pieces on which the two sides disagree alike."""
        viewpoint = self.views.state.settings.viewpoint
        not_ours = [row for row in periods if row.state is Service.NOT_OURS]

        def disagreement(piece: tuple[Day, Day]) -> tuple[str | None, str | None] | None:
            day, _ = piece
            our_cr = ours.cr_on(day)
            their_cr = theirs.cr_on(day)
            if our_cr == their_cr or self.cr not in (None, our_cr, their_cr):
                return None
            # A retailer's own log knows only that such days were not its own, and not whose.
            is_not_ours = any(row.start <= day < (row.end or LASTING) for row in not_ours)
            if is_not_ours and not viewpoint.is_ours(their_cr):
                return None
            return our_cr, their_cr

        for crs, group in groupby(pieces, disagreement):
            if crs is None:
                continue
            our_cr, their_cr = crs
            run = list(group)
            start, _ = run[0]
            _, end = run[-1]
            cause, order_id = _likely_cause(self.views, esi_id, start, end, their_cr)
            yield Difference(
                esi_id=esi_id,
                start=start,
                end=None if end == LASTING else end,
                ledger_cr=our_cr,
                their_cr=their_cr,
                kind=_kind(ours, theirs, start, end),
                likely_cause=cause,
                order_id=order_id,
            )

    def _count_left_out(self, ours: _Holdings, compared_start: Day, compared_end: Day) -> None:
        """Counts a premise's days of service that were asked about, and are not compared."""
        served = [days for days in ours.stretches if days.cr and self.cr in (None, days.cr)]

        def days_served(start: Day, end: Day) -> int:
            end = min(end, self.views.today + ONE_DAY)
            overlaps = (min(days.end, end) - max(days.start, start) for days in served)
            return sum(max(overlap.days, 0) for overlap in overlaps)

        asked_start, asked_end = self._asked_start, self._asked_end
        left_out = days_served(asked_start, asked_end) - days_served(compared_start, compared_end)
        if left_out:
            self._counts.days_left_out += left_out
            self._counts.premises_with_days_left_out += 1
        if any(days.start < asked_end and asked_start < days.end for days in served):
            self._counts.served_on_both_sides += 1

    def _premises_served(self) -> int:
        """How many premises the ledger has in service, on any day that was asked about."""
        sql = f"""
            SELECT count(DISTINCT esi_id) FROM periods
            WHERE {self.views.known("periods")} AND {self.views.listed} AND cr = coalesce(:cr, cr)
            AND start < :end AND coalesce("end" > :start, 1)"""
        asked = {
            "cr": self.cr,
            "start": self._asked_start.isoformat(),
            "end": self._asked_end.isoformat(),
        }
        return sum(count for (count,) in self.views.select(sql, asked))

    def caveats(self, last_day: bool) -> Iterator[str]:
        """Warns of what was not compared, and of a forgotten --last-day. Call it at the end."""
        counts = self._counts
        if not counts.compared_anything:
            yield "Nothing was compared: the other side has none of the days and premises asked."
        left_out = []
        unlisted = 0 if self.complete else self._premises_served() - counts.served_on_both_sides
        if unlisted:
            left_out.append(
                f"{counted(unlisted, 'served ESI ID')} that the other side does not list"
            )
        if counts.days_left_out:
            left_out.append(
                f"{counted(counts.days_left_out, 'day')} served outside the other side's dates, "
                f"on {counted(counts.premises_with_days_left_out, 'ESI ID')}"
            )
        if left_out:
            listed = "; ".join(left_out)
            yield f"Not compared: {listed}. If it should have them all, add --complete."
        if not last_day and counts.ending_a_day_early > max(counts.differences // 2, 1):
            yield (
                f"In {counts.ending_a_day_early:,} of the differences the other side ends one day "
                "early. If its end is the last day served, add --last-day."
            )


def _end_of_comparison(ours: _Holdings, theirs: _Holdings) -> Day:
    """The other side's last end, or the ledger's if its service under the same CR runs on."""
    _, end, cr = theirs.stretches[-1]
    for stretch in ours.stretches:
        if cr and stretch.cr == cr and stretch.start <= end < stretch.end:
            end = stretch.end
    return end


def _pieces(ours: _Holdings, theirs: _Holdings, start: Day, end: Day) -> Iterator[tuple[Day, Day]]:
    """Cuts the days from `start` to `end` at every date that either side has."""
    stretches = (*ours.stretches, *theirs.stretches)
    dates = (day for stretch in stretches for day in (stretch.start, stretch.end))
    return pairwise(sorted({min(max(day, start), end) for day in dates}))


def _ends_a_day_early(difference: Difference, theirs: _Holdings) -> bool:
    """Whether the other side lacks just the last day of a CR's service."""
    return (
        difference.their_cr is None
        and difference.end == difference.start + ONE_DAY
        and theirs.cr_on(difference.start - ONE_DAY) == difference.ledger_cr
    )


def _kind(ours: _Holdings, theirs: _Holdings, start: Day, end: Day) -> DifferenceKind:
    """Names a difference. A date differs if both sides have the service, and dispute its edge."""

    def agreed_cr(day: Day) -> str | None:
        cr = ours.cr_on(day)
        return cr if cr == theirs.cr_on(day) else None

    our_cr = ours.cr_on(start)
    their_cr = theirs.cr_on(start)
    disputed = {our_cr, their_cr} - {None}
    both_name_a_cr = bool(our_cr and their_cr)
    before = agreed_cr(start - ONE_DAY)
    after = agreed_cr(end)
    if before != after:
        if after in disputed:
            return "start_date"
        if before in disputed and not (both_name_a_cr and end == LASTING):
            return "end_date"
    if both_name_a_cr:
        return "other_retailer"
    return "missing_in_theirs" if our_cr else "missing_in_ledger"


def _could_give_to(order: OrderRow, cr: str) -> bool:
    """Whether an order names this CR as the one that gains, or may gain for one that is unknown."""
    return order.gaining_cr == cr or (order.gaining_cr is None and order.kind is not Kind.MOVE_OUT)


def _likely_cause(
    views: Views, esi_id: str, start: Day, end: Day, their_cr: str | None
) -> tuple[LikelyCause | None, str | None]:
    """Blames a restatement of these days, or else the nearest open order, and gives its id."""
    for row in reversed(views.of_premise(RestatementRow, esi_id)):
        if row.start < end and start < row.end and row.to_cr != their_cr:
            return "restatement", row.order_id
    candidates: list[tuple[int, Day, OrderRow]] = []
    for order in views.of_premise(OrderRow, esi_id):
        if order.status not in OPEN or order.date is None:
            continue
        distance = abs((order.date - start).days)
        is_near = distance <= _NEAR_DAYS or start <= order.date <= end
        if is_near and (their_cr is None or _could_give_to(order, their_cr)):
            candidates.append((distance, order.date, order))
    if not candidates:
        return None, None
    _, day, nearest = min(candidates, key=itemgetter(0, 1))
    if nearest.status is Status.SCHEDULED and day <= views.today:
        return "missing_read", nearest.order_id
    return "open_order", nearest.order_id
