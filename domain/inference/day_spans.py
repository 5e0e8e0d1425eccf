"""A set of days, kept as sorted spans that neither touch nor overlap.

A span is a start and an end, and the end is the first day that is not in it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import TypeAlias

from esiledger.domain.values import Day

Span: TypeAlias = tuple[Day, Day]
_START = itemgetter(0)
_END = itemgetter(1)


def add(spans: list[Span], start: Day, end: Day) -> None:
    """Adds the days from `start` to `end`, joining the spans that they touch."""
    if start >= end:
        return
    first = bisect_left(spans, start, key=_END)
    stop = bisect_right(spans, end, key=_START)
    if first < stop:
        start = min(start, spans[first][0])
        end = max(end, spans[stop - 1][1])
    spans[first:stop] = [(start, end)]


def within(spans: list[Span], start: Day, end: Day) -> list[Span]:
    """The days from `start` to `end` that are in the set."""
    overlapping = spans[bisect_right(spans, start, key=_END) : bisect_left(spans, end, key=_START)]
    return [(max(start, first), min(end, stop)) for first, stop in overlapping]


def missing(spans: list[Span], start: Day, end: Day) -> Iterator[Span]:
    """Yields the days from `start` to `end` that are not in the set."""
    for first, stop in within(spans, start, end):
        if start < first:
            yield start, first
        start = stop
    if start < end:
        yield start, end
