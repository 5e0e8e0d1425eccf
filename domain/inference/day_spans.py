"""A set of days, kept as sorted spans that neither touch nor overlap.

A span is a start and an end, and the end is the first day that is not in it. Whole numbers can be
kept in the same way.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import TypeAlias, TypeVar

from esiledger.domain.values import Day

Span: TypeAlias = tuple[Day, Day]
Bound = TypeVar("Bound", Day, int)
_START = itemgetter(0)
_END = itemgetter(1)


def add(spans: list[tuple[Bound, Bound]], start: Bound, end: Bound) -> None:
    """Adds the days from `start` to `end`, joining the spans that they touch."""
    if start >= end:
        return
    first = bisect_left(spans, start, key=_END)
    stop = bisect_right(spans, end, key=_START)
    if first < stop:
        start = min(start, spans[first][0])
        end = max(end, spans[stop - 1][1])
    spans[first:stop] = [(start, end)]


def within(spans: list[tuple[Bound, Bound]], start: Bound, end: Bound) -> list[tuple[Bound, Bound]]:
    """The days from `start` to `end` that are in the set."""
    overlapping = spans[bisect_right(spans, start, key=_END) : bisect_left(spans, end, key=_START)]
    return [(max(start, first), min(end, stop)) for first, stop in overlapping]


def missing(
    spans: list[tuple[Bound, Bound]], start: Bound, end: Bound
) -> Iterator[tuple[Bound, Bound]]:
    """Yields the days from `start` to `end` that are not in the set."""
    for first, stop in within(spans, start, end):
        if start < first:
            yield start, first
        start = stop
    if start < end:
        yield start, end
