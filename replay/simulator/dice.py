"""Every choice that the simulator or the harness makes by chance.

    dice = Dice(7)
    dice.one_in(8), dice.among(retailers), Odds({switch: 26, move_in: 24}).draw(dice)

A seed gives the same choices in every version of Python. Any new choice shifts all that follow it.
"""

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import log
from random import Random
from typing import Generic, TypeVar

T = TypeVar("T")


class Dice:
    """A seeded source of choices.

    The harness lets Hypothesis draw `below`, which it shrinks towards 0. So traffic puts its
    plainest option first, and `one_in` is true on the highest number.
    """

    def __init__(self, seed: int | str) -> None:
        # The one method whose sequence Python promises to keep.
        self.roll = Random(seed).random

    def below(self, count: int) -> int:
        """A whole number from 0 to one less than `count`."""
        return int(self.roll() * count)

    def between(self, low: int, high: int) -> int:
        """A whole number from `low` to `high`, both included."""
        return low + self.below(high - low + 1)

    def among(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def pick(self, *options: T) -> T:
        return self.among(options)

    def one_in(self, count: int) -> bool:
        return self.below(count) == count - 1

    def chance(self, rate: float) -> bool:
        return self.roll() < rate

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
