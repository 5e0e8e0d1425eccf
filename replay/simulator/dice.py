"""Every choice that the simulator makes by chance."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import log
from random import Random
from typing import Generic, TypeVar

T = TypeVar("T")


class Dice:
    """Built on `random()` alone, the one method whose sequence Python promises to keep."""

    def __init__(self, *seed: object) -> None:
        self.roll = Random(" ".join(map(str, seed))).random

    def chance(self, rate: float) -> bool:
        return self.roll() < rate

    def between(self, low: int, high: int) -> int:
        """Both ends included."""
        return low + int(self.roll() * (high - low + 1))

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[int(self.roll() * len(choices))]

    def wait(self, mean: float) -> int:
        """The time to something that is as likely on any day as on another."""
        return int(-mean * log(1 - self.roll()))


class Odds(Generic[T]):
    """Choices, each with its weight."""

    def __init__(self, weights: Mapping[T, float]) -> None:
        self.choices = tuple(weights)
        self._bounds = list(accumulate(weights.values()))

    def draw(self, dice: Dice) -> T:
        return self.choices[bisect(self._bounds, dice.roll() * self._bounds[-1])]
