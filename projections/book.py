"""Each CR's book: the premises that it served, gained and lost, by day or by month.

A *span* is one of those days or months. A premise is gained on its first day served and lost on its
first day not served. So in every span `served_before + gained - lost == served_after`, and one
span's last count is the next one's first.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from msgspec import Struct, field

from esiledger.domain.inference.doubts import covering, likely, stretches
from esiledger.domain.inference.thresholds import READ_MAY_BE_EARLY, READ_MAY_BE_LATE
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import FAILED, Kind
from esiledger.projections import caveats, doubts, parties
from esiledger.projections.listings import Scope
from esiledger.projections.results import BookSpan
from esiledger.projections.views import Decoding, Views, one_of

_RETURN = "return"  # stands in for the kind of an order that undoes a gain
_GAINED_BY: dict[str, str] = {
    Kind.SWITCH: "gained_by_switch",
    Kind.MOVE_IN: "gained_by_move_in",
    Kind.MOVE_OUT_TO_CSA: "gained_by_csa",
    Kind.MASS_TRANSITION: "gained_by_transition",
    Kind.ACQUISITION: "gained_by_transition",
    _RETURN: "gained_by_return",
}
_LOST_BY: dict[str, str] = {
    Kind.SWITCH: "lost_by_switch",
    Kind.MOVE_IN: "lost_by_move_in",
    Kind.MOVE_OUT: "lost_by_move_out",
    Kind.MOVE_OUT_TO_CSA: "lost_by_move_out",
    Kind.MASS_TRANSITION: "lost_by_transition",
    Kind.ACQUISITION: "lost_by_transition",
    _RETURN: "lost_by_return",
}
_CAUSES = [name for name in BookSpan.__struct_fields__ if name.startswith(("gained_", "lost_"))]
_BEFORE_THE_FIRST = -1  # as a span's number: all the days before those asked about


def book(
    views: Views, scope: Scope, *, cr: str | None, by: str | None, warn: Callable[[str], None]
) -> Iterator[BookSpan]:
    """Lists the spans of one CR, or of each that had any premise in those days."""
    parties.must_be_visible(views, cr, "book")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)
    if not views.state.clock:  # nothing has been loaded
        return iter(())
    return _spans(views, _bounds(scope, views.today, by), cr)


class GainOrLoss(NamedTuple):
    """A CR's gain or loss of a premise. `cause` is the key of a `BookSpan` that counts it."""

    esi_id: str
    day: Day
    cr: str
    is_gain: bool
    cause: str


def moves(views: Views) -> Iterator[GainOrLoss]:
    """Lists the gains and losses of the CRs whose service this log can show, by ESI ID and date."""
    # A period that a list or usage began may still have its order, whose read is missing.
    is_near_its_start = f"""
        periods.order_id IS NULL AND gaining_cr = periods.cr AND NOT {one_of("+status", FAILED)}
        AND julianday(periods.start) - julianday(date)
        BETWEEN -{READ_MAY_BE_EARLY.days} AND {READ_MAY_BE_LATE.days}"""
    # The + keeps SQLite from the index of order ids, which is slower than that of premises.
    sql = f"""
        SELECT esi_id, start, cr, (
            SELECT iif(undoes IS NULL, kind, '{_RETURN}') FROM orders WHERE esi_id = periods.esi_id
            AND (+order_id = periods.order_id OR {is_near_its_start}) AND {views.known("orders")}
        )
        FROM periods WHERE {views.known("periods")} AND {views.listed} ORDER BY esi_id, start"""
    sees_service_of = views.state.settings.viewpoint.sees_service_of
    for esi_id, periods in groupby(views.select(sql, {}), itemgetter(0)):
        previous_cr = None
        for number, (_, start, cr, kind) in enumerate(periods):
            if cr == previous_cr:
                continue
            with Decoding():
                day = date.fromisoformat(start)
            if previous_cr and sees_service_of(previous_cr):
                yield GainOrLoss(
                    esi_id, day, previous_cr, False, _LOST_BY.get(kind, "lost_by_other")
                )
            if cr and sees_service_of(cr):
                cause = _GAINED_BY.get(kind, "gained_by_other")
                if number == 0 and kind is None:
                    cause = "gained_first_seen"
                yield GainOrLoss(esi_id, day, cr, True, cause)
            previous_cr = cr


def _first_of_month(day: Day, months_later: int) -> Day:
    year, month = divmod(day.year * 12 + day.month - 1 + months_later, 12)
    return date(year, month + 1, 1)


def _bounds(scope: Scope, today: Day, by: str | None) -> list[Day]:
    """The first day of each span, and the day after the last. The default is twelve months."""
    last = scope.through or max(today, scope.since or today)
    bounds = [scope.since or _first_of_month(last, -11)]
    while bounds[-1] <= last:
        following = bounds[-1] + ONE_DAY if by == "day" else _first_of_month(bounds[-1], 1)
        bounds.append(min(following, last + ONE_DAY))
    return bounds


class _SpanMoves(Struct):
    """One CR's gains and losses within one span."""

    gained: int = 0
    lost: int = 0
    net_days: int = 0  # The premise-days that they add to the span, or take from it.
    by_cause: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_CAUSES, 0))

    def add(self, move: GainOrLoss, span_end: Day) -> None:
        days_left = (span_end - move.day).days
        self.by_cause[move.cause] += 1
        if move.is_gain:
            self.gained += 1
            self.net_days += days_left
        else:
            self.lost += 1
            self.net_days -= days_left


def _count_moves(views: Views, bounds: Sequence[Day]) -> dict[str, dict[int, _SpanMoves]]:
    """Counts the moves by CR, and then by the span's number. A span with none is left out."""
    counts: dict[str, dict[int, _SpanMoves]] = defaultdict(lambda: defaultdict(_SpanMoves))
    for move in moves(views):
        if move.day < bounds[-1]:
            span = bisect_right(bounds, move.day) - 1
            counts[move.cr][span].add(move, span_end=bounds[span + 1])
    return counts


class _Doubted(NamedTuple):
    """Counts of premises on a span's last day, by CR and the span's number."""

    provisional: Counter[tuple[str | None, int]]  # served by that CR, with a doubt
    probable: Counter[tuple[str, int]]  # not served by it, though that is the likely answer


def _count_doubted(views: Views, bounds: Sequence[Day]) -> _Doubted:
    last_days = [day - ONE_DAY for day in bounds[1:]]
    sees_service_of = views.state.settings.viewpoint.sees_service_of
    counts = _Doubted(Counter(), Counter())
    for esi_id in doubts.doubted_premises(views):
        unsettled = doubts.unsettled(views, esi_id)
        for period in stretches(views.of_premise(PeriodRow, esi_id)):
            its_doubts = unsettled.of(period)
            spans: set[int] = set()
            for doubt in its_doubts:
                first = bisect_left(last_days, doubt.start)
                stop = bisect_left(last_days, doubt.end or date.max)
                spans.update(range(first, stop))
            for span in spans:
                counts.provisional[period.cr, span] += 1
                _, likely_cr = likely(covering(last_days[span], its_doubts), period)
                if likely_cr and sees_service_of(likely_cr):
                    counts.probable[likely_cr, span] += 1
    return counts


def _spans(views: Views, bounds: Sequence[Day], asked_cr: str | None) -> Iterator[BookSpan]:
    """Carries each CR's count of premises from one span to the next."""
    moves_by_cr = _count_moves(views, bounds)
    doubtful, probable = _count_doubted(views, bounds)
    crs_with_probable_premises = {cr for cr, _ in probable}
    no_moves = _SpanMoves()
    for cr in [asked_cr] if asked_cr else sorted({*moves_by_cr, *crs_with_probable_premises}):
        moves_by_span = moves_by_cr.get(cr, {})
        earlier = moves_by_span.pop(_BEFORE_THE_FIRST, no_moves)
        served = earlier.gained - earlier.lost
        if not (asked_cr or served or moves_by_span or cr in crs_with_probable_premises):
            continue
        for span, (start, end) in enumerate(pairwise(bounds)):
            moved = moves_by_span.get(span, no_moves)
            served_after = served + moved.gained - moved.lost
            ends_in_the_future = end - ONE_DAY > views.today
            yield BookSpan(
                cr=cr,
                start=start,
                end=end,
                served_before=served,
                gained=moved.gained,
                lost=moved.lost,
                served_after=served_after,
                premise_days=served * (end - start).days + moved.net_days,
                doubtful=served_after if ends_in_the_future else doubtful[cr, span],
                probably_ours=probable[cr, span],
                **moved.by_cause,
            )
            served = served_after
