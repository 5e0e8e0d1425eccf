"""The book: a line of the premises served, above bars of those gained and lost.

Several retailers' books are drawn as one. A premise that the log merely began to know of, as from
an opening, raises the line and is in no bar: a whole book's worth would flatten all the others.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import dropwhile
from math import ceil, floor, log10
from typing import NamedTuple

from esiledger.domain.values import ONE_DAY, Day
from esiledger.projections.results import BookSpan
from esiledger.replay.pages.drawings import Label, placed, width_of

_LEFT = 78
_RIGHT = 950
_TOP = 28
# Heights: of the line of premises served, of the gap below it, and of the tallest bar.
_LINE = 110
_GAP = 46
_BAR = 52
_COUNTED = ("served_before", "gained", "lost", "served_after", "gained_first_seen")


class BookColumn(NamedTuple):
    start: Day
    last_day: Day
    served: int
    gained: int
    lost: int
    x: float
    y_served: float
    up: float
    down: float


class BookChart(NamedTuple):
    columns: list[BookColumn]
    levels: list[tuple[float, int]]
    names: list[Label]
    crs: list[str]
    served_before: int
    first_seen: int
    width: float  # of a column
    has_room_for_figures: bool
    tallest: int
    y_zero: int = _TOP + _LINE + _GAP + _BAR
    reach: int = _BAR
    left: int = _LEFT
    right: int = _RIGHT


def _levels(low: int, high: int) -> range:
    """A few round numbers, from one at or under `low` to one at or over `high`."""
    rough = max((high - low) / 3, 1)
    unit = 10 ** floor(log10(rough))
    step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= rough)
    first = low // step * step
    return range(first, max(ceil(high / step) * step, first + step) + 1, step)


def _names(columns: Sequence[BookColumn], width: float) -> list[Label]:
    """Labels as many columns as fit, from the last backwards."""
    by_day = all(column.last_day == column.start for column in columns)
    names: list[Label] = []
    for column in reversed(columns):
        text = f"{column.start}" if by_day else f"{column.start:%b %Y}"
        label = placed(text, column.x + width / 2, 0, _RIGHT + 10, centred=True)
        if not names or label.x + width_of(text) + 8 < names[-1].x:
            names.append(label)
    return names


def draw(spans: Sequence[BookSpan]) -> BookChart | None:
    """Lays out the chart, from where the log first knows of a premise: earlier is not zero."""
    totals: defaultdict[tuple[Day, Day], Counter[str]] = defaultdict(Counter)
    for span in spans:
        totals[span.start, span.end].update({key: getattr(span, key) for key in _COUNTED})
    dates = dropwhile(lambda span: not totals[span].total(), sorted(totals))
    rows = [(span, totals[span]) for span in dates]
    if not rows:
        return None
    served = [counts["served_after"] for _, counts in rows]
    gains = [counts["gained"] - counts["gained_first_seen"] for _, counts in rows]
    tallest = max(1, *gains, *(counts["lost"] for _, counts in rows))
    levels = _levels(min(served), max(served))
    width = (_RIGHT - _LEFT) / len(rows)

    def y_of(count: int) -> float:
        return _TOP + _LINE * (levels[-1] - count) / (levels[-1] - levels[0])

    columns = [
        BookColumn(
            start=start,
            last_day=end - ONE_DAY,
            served=served[n],
            gained=gains[n],
            lost=counts["lost"],
            x=_LEFT + n * width,
            y_served=y_of(served[n]),
            up=_BAR * gains[n] / tallest,
            down=_BAR * counts["lost"] / tallest,
        )
        for n, ((start, end), counts) in enumerate(rows)
    ]
    return BookChart(
        columns=columns,
        levels=[(y_of(level), level) for level in levels],
        names=_names(columns, width),
        crs=sorted({span.cr for span in spans}),
        served_before=rows[0][1]["served_before"],
        first_seen=sum(counts["gained_first_seen"] for _, counts in rows),
        width=width,
        has_room_for_figures=width_of(f"{max(tallest, *served):,}") + 6 < width,
        tallest=tallest,
    )
