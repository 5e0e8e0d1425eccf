"""Each CR's book: the premises that it served, gained and lost, by day or by month.

A premise is gained on its first day served and lost on its first day not served. So in every span
`served_before + gained - lost == served_after`, and one span's last count is the next one's first.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from esiledger.domain.inference.doubts import stretches
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import Kind
from esiledger.projections import caveats, doubts, parties
from esiledger.projections.listings import Scope
from esiledger.projections.results import BookSpan
from esiledger.projections.views import Views

_GAINED_BY = {
    Kind.SWITCH: "switch",
    Kind.MOVE_IN: "move_in",
    Kind.MOVE_OUT_TO_CSA: "csa",
    Kind.MASS_TRANSITION: "transition",
    Kind.ACQUISITION: "transition",
}
_LOST_BY = _GAINED_BY | dict.fromkeys((Kind.MOVE_OUT, Kind.MOVE_OUT_TO_CSA), "move_out")
_CAUSES = [name for name in BookSpan.__struct_fields__ if name.startswith(("gained_", "lost_"))]


class Move(NamedTuple):
    """A CR's gain or loss of a premise. `cause` is the key of a `BookSpan` that counts it."""

    esi_id: str
    day: Day
    cr: str
    is_gain: bool
    cause: str


def moves(views: Views) -> Iterator[Move]:
    """Of the CRs whose service this log can show, in the order of ESI ID and date."""
    sql = f"""
        SELECT esi_id, start, cr, order_id, (
            SELECT iif(undoes IS NULL, kind, 'return') FROM orders WHERE esi_id = periods.esi_id
            AND +order_id = periods.order_id AND {views.known("orders")}
        )
        FROM periods WHERE {views.known("periods")} AND {views.listed} ORDER BY esi_id, start"""
    sees = views.state.settings.viewpoint.sees_service_of
    for esi_id, periods in groupby(views.select(sql, {}), itemgetter(0)):
        was = None
        for number, (_, start, cr, order_id, kind) in enumerate(periods):
            if cr == was:
                continue
            day, other = date.fromisoformat(start), "return" if kind == "return" else "other"
            if was and sees(was):
                yield Move(esi_id, day, was, False, f"lost_by_{_LOST_BY.get(kind, other)}")
            if cr and sees(cr):
                cause = f"by_{_GAINED_BY.get(kind, other)}" if order_id or number else "first_seen"
                yield Move(esi_id, day, cr, True, f"gained_{cause}")
            was = cr


def _month(day: Day, later: int) -> Day:
    year, month = divmod(day.year * 12 + day.month - 1 + later, 12)
    return date(year, month + 1, 1)


def _bounds(scope: Scope, today: Day, by: str | None) -> list[Day]:
    """The first day of each span, and the day after the last."""
    last = scope.through or max(today, scope.since or today)
    bounds = [scope.since or _month(last, -11)]
    while bounds[-1] <= last:
        following = bounds[-1] + ONE_DAY if by == "day" else _month(bounds[-1], 1)
        bounds.append(min(following, last + ONE_DAY))
    return bounds


def _tally(views: Views, bounds: Sequence[Day]) -> dict[str, Counter[tuple[int, str]]]:
    """For each CR, by the span's number. Whatever came before the first is in span -1."""
    tallies: defaultdict[str, Counter[tuple[int, str]]] = defaultdict(Counter)
    for move in moves(views):
        if move.day < bounds[-1]:
            span, sign = bisect_right(bounds, move.day) - 1, 1 if move.is_gain else -1
            tally = tallies[move.cr]
            tally[span, "gained" if move.is_gain else "lost"] += 1
            tally[span, move.cause] += 1
            tally[span, "days"] += sign * (bounds[span + 1] - move.day).days
    return tallies


def _doubtful(views: Views, bounds: Sequence[Day]) -> Counter[tuple[str | None, int]]:
    """By CR and span, the premises whose answer is provisional on its last day."""
    last_days, counts = [day - ONE_DAY for day in bounds[1:]], Counter[tuple[str | None, int]]()
    for esi_id in doubts.doubted_premises(views):
        unsettled = doubts.unsettled(views, esi_id)
        for period in stretches(views.of_premise(PeriodRow, esi_id)):
            spans: set[int] = set()
            for doubt in unsettled.of(period):
                ends = (bisect_left(last_days, day) for day in (doubt.start, doubt.end or date.max))
                spans.update(range(*ends))
            counts.update((period.cr, span) for span in spans)
    return counts


def book(
    views: Views, scope: Scope, *, cr: str | None, by: str | None, warn: Callable[[str], None]
) -> Iterator[BookSpan]:
    parties.must_be_visible(views, cr, "book")
    caveats.before_the_archive(views, scope, warn)
    caveats.after_the_clock(views, scope.through or scope.since, warn)
    return _spans(views, _bounds(scope, views.today, by), cr) if views.state.clock else iter(())


def _spans(views: Views, bounds: Sequence[Day], cr: str | None) -> Iterator[BookSpan]:
    tallies, doubtful = _tally(views, bounds), _doubtful(views, bounds)
    for whose in [cr] if cr else sorted(tallies):
        tally = tallies.get(whose, Counter())
        served = tally[-1, "gained"] - tally[-1, "lost"]
        if not (cr or served or any(span >= 0 for span, _ in tally)):
            continue
        for span, (start, end) in enumerate(pairwise(bounds)):
            gained, lost = tally[span, "gained"], tally[span, "lost"]
            after, is_ahead = served + gained - lost, end - ONE_DAY > views.today
            yield BookSpan(
                cr=whose,
                start=start,
                end=end,
                served_before=served,
                gained=gained,
                lost=lost,
                served_after=after,
                premise_days=served * (end - start).days + tally[span, "days"],
                doubtful=after if is_ahead else doubtful[whose, span],
                **{cause: tally[span, cause] for cause in _CAUSES},
            )
            served = after
