"""Where the ledger and another record of service disagree, why they probably do, and what to file.

`Reconciliation.differences` takes one ESI ID's stretches from the other side, and `holdings`
compares them with the ledger's. It compares from the other side's first day to its last, or on all
days if that side is complete.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from operator import attrgetter, itemgetter

from msgspec import Struct

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import OPEN, Kind, Status
from esiledger.projections import worklist
from esiledger.projections.holdings import LASTING, CrDays, Disagreement, Holdings, disagreements
from esiledger.projections.listings import Scope
from esiledger.projections.results import Cause, Difference, LikelyCause
from esiledger.projections.settlement import true_up, variance_subtype
from esiledger.projections.views import Views
from esiledger.projections.wording import counted

_NEAR_DAYS = 7  # how far from a difference an open order's date may be, and still explain it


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

    def differences(
        self, esi_id: str, their_stretches: Sequence[CrDays], *, are_ercots: bool
    ) -> Iterator[Difference]:
        """Compares one premise, and lists its differences on the days asked about."""
        if self._asked_ids is not None and esi_id not in self._asked_ids:
            return
        periods = self.views.of_premise(PeriodRow, esi_id)
        ours = Holdings.of_periods(periods)
        theirs = Holdings(_without_overlaps(esi_id, their_stretches))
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
        settings = self.views.state.settings
        found = list(disagreements(periods, theirs, start, end, settings.viewpoint))
        # A difference is judged whole, and only then cut to the days asked about.
        for whole in found:
            cut_start, cut_end = self._cut_to_asked(whole.start, whole.end)
            if cut_start >= cut_end or self.cr not in (None, whole.our_cr, whole.their_cr):
                continue
            self._counts.differences += 1
            if _ends_a_day_early(whole, theirs):
                self._counts.ending_a_day_early += 1
            likely, order_id = _likely_cause(
                self.views, esi_id, whole.start, whole.end, whole.their_cr
            )
            differs = Cause.ERCOT_DIFFERS if are_ercots else Cause.BILLING_DIFFERS
            cause = worklist.cause_on(self.views, esi_id, whole.start, whole.end, differs)
            is_a_variance = cause is Cause.ERCOT_DIFFERS
            yield Difference(
                esi_id=esi_id,
                start=cut_start,
                end=None if cut_end == LASTING else cut_end,
                ledger_cr=whole.our_cr,
                their_cr=whole.their_cr,
                kind=whole.kind,
                likely_cause=likely,
                order_id=order_id,
                cause=cause,
                marketrak_subtype=variance_subtype(whole, found, ours) if is_a_variance else None,
                true_up=true_up(cut_start, settings.calendar),
            )

    def pass_over(self, esi_id: str) -> None:
        """Counts a premise as one that the other side lists, although it cannot be compared."""
        if self._asked_ids is None or esi_id in self._asked_ids:
            ours = Holdings.of_periods(self.views.of_premise(PeriodRow, esi_id))
            self._count_left_out(ours, self._asked_start, self._asked_end)

    def _cut_to_asked(self, start: Day, end: Day) -> tuple[Day, Day]:
        return max(start, self._asked_start), min(end, self._asked_end)

    def _count_left_out(self, ours: Holdings, compared_start: Day, compared_end: Day) -> None:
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


def _end_of_comparison(ours: Holdings, theirs: Holdings) -> Day:
    """The other side's last end, or the ledger's if its service under the same CR runs on."""
    _, end, cr = theirs.stretches[-1]
    for stretch in ours.stretches:
        if cr and stretch.cr == cr and stretch.start <= end < stretch.end:
            end = stretch.end
    return end


def _ends_a_day_early(difference: Disagreement, theirs: Holdings) -> bool:
    """Whether the other side lacks just the last day of a CR's service."""
    return (
        difference.their_cr is None
        and difference.end == difference.start + ONE_DAY
        and theirs.cr_on(difference.start - ONE_DAY) == difference.our_cr
    )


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
