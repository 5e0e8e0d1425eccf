"""Compliance as a bar for each month. The bars lie flat, so that any number of months fits."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from esiledger.projections.results import Compliance

LEFT, BAR, ROW, TOP = 72, 480, 26, 28
_STATUSES = ("overdue", "late", "met", "open")
_THINNEST = 2  # one missed duty in ten thousand must still show


class Month(NamedTuple):
    name: str
    y: int
    counts: Counter[str]
    parts: list[tuple[str, float, float]]


class Chart(NamedTuple):
    months: list[Month]
    whole: Counter[str]
    height: int
    left: int = LEFT
    bar: int = BAR


def _parts(counts: Counter[str]) -> Iterator[tuple[str, float, float]]:
    present = [status for status in _STATUSES if counts[status]]
    x, shared = float(LEFT), BAR - _THINNEST * len(present)
    for status in present:
        width = _THINNEST + shared * counts[status] / counts.total()
        yield status, x, width
        x += width


def by_month(rows: Iterable[Compliance]) -> Chart:
    totals: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        totals[row.month].update({status: getattr(row, status) for status in _STATUSES})
    months = [
        Month(name, TOP + number * ROW, totals[name], list(_parts(totals[name])))
        for number, name in enumerate(sorted(totals))
    ]
    whole = sum(totals.values(), Counter[str]())
    return Chart(months, whole, TOP + len(months) * ROW + 16)
