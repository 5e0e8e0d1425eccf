"""A time axis on which one day lost to a wrong switch shows beside ten quiet years."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise
from math import log

from esiledger.domain.values import ONE_DAY, Day


class Scale:
    """Each of `days` is given room. The stretches between them grow only with their logarithm."""

    def __init__(self, days: Iterable[Day], left: float, right: float) -> None:
        self._knots = sorted({edge for day in days for edge in (day, day + ONE_DAY)})
        self.first, self.end = self._knots[0], self._knots[-1]
        weights = (1 + log((later - day).days) for day, later in pairwise(self._knots))
        reach = [0, *accumulate(weights)]
        self._xs = [left + (right - left) * each / reach[-1] for each in reach]

    def start_of(self, day: Day) -> float:
        day = max(self.first, min(day, self.end))
        n = min(bisect_right(self._knots, day), len(self._knots) - 1)
        before, after = self._knots[n - 1], self._knots[n]
        return self._xs[n - 1] + (self._xs[n] - self._xs[n - 1]) * (
            (day - before) / (after - before)
        )

    def middle_of(self, day: Day) -> float:
        return (self.start_of(day) + self.start_of(day + ONE_DAY)) / 2

    def has(self, day: Day) -> bool:
        return self.first <= day < self.end
