"""Compliance by month: a bar for each, and each party's trend.

The months' bars lie flat, so that any number fits. A trend is small enough for a table's cell.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from esiledger.projections.results import Compliance

LEFT = 72
TOP = 28
BAR = 480  # its length
ROW = 26  # its height
_STATUSES = ("overdue", "late", "met", "open")
_THINNEST = 2  # one missed duty in ten thousand must still show


class Month(NamedTuple):
    name: str
    y: int
    counts: Counter[str]
    parts: list[tuple[str, float, float]]


class MonthChart(NamedTuple):
    months: list[Month]
    whole: Counter[str]
    height: int
    left: int = LEFT
    bar: int = BAR


def _parts(counts: Counter[str]) -> Iterator[tuple[str, float, float]]:
    """Yields each status of a bar, with where it starts and its width."""
    present = [status for status in _STATUSES if counts[status]]
    x = float(LEFT)
    shared = BAR - _THINNEST * len(present)
    for status in present:
        width = _THINNEST + shared * counts[status] / counts.total()
        yield status, x, width
        x += width


def by_month(rows: Iterable[Compliance]) -> MonthChart:
    totals: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        totals[row.month].update({status: getattr(row, status) for status in _STATUSES})
    months = [
        Month(name, TOP + number * ROW, totals[name], list(_parts(totals[name])))
        for number, name in enumerate(sorted(totals))
    ]
    whole = sum(totals.values(), Counter[str]())
    return MonthChart(months, whole, TOP + len(months) * ROW + 16)


_TREND_MONTHS = 12
_TREND_HEIGHT = 26
_TREND_STEP = 11


class Tick(NamedTuple):
    """A month of a trend, in which some duties were decided."""

    month: str
    met: int
    decided: int
    x: int
    height: float


class Trends(NamedTuple):
    """Each party's share missed, over the same months and on one scale, whose top is `worst`."""

    of: dict[str | None, list[Tick]]
    months: list[str]
    worst: float
    width: int = _TREND_MONTHS * _TREND_STEP
    height: int = _TREND_HEIGHT


def _months_through(last: str) -> list[str]:
    year, month = map(int, last.split("-"))
    numbers = range(year * 12 + month - _TREND_MONTHS, year * 12 + month)
    return [f"{number // 12}-{number % 12 + 1:02}" for number in numbers]


def trends(rows: Sequence[Compliance]) -> Trends:
    met: Counter[tuple[str | None, str]] = Counter()
    decided: Counter[tuple[str | None, str]] = Counter()
    for row in rows:
        met[row.party, row.month] += row.met
        decided[row.party, row.month] += row.met + row.late + row.overdue
    last = max((month for _, month in +decided), default=None)
    months = _months_through(last) if last else []
    missed = {key: 1 - met[key] / count for key, count in (+decided).items() if key[1] in months}
    worst = max(missed.values(), default=0)
    of: dict[str | None, list[Tick]] = {row.party: [] for row in rows}
    for key in sorted(missed, key=lambda key: key[1]):
        party, month = key
        height = max(_THINNEST, _TREND_HEIGHT * missed[key] / (worst or 1))
        of[party].append(
            Tick(month, met[key], decided[key], months.index(month) * _TREND_STEP, height)
        )
    return Trends(of, months, worst)
