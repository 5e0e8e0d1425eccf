"""Every choice that a market makes, so that Hypothesis or a seed can drive the same code."""

from collections.abc import Callable, Sequence
from random import Random
from typing import TypeVar

T = TypeVar("T")


class Dice:
    """`below(n)` gives 0 to n - 1. Hypothesis shrinks towards 0, so 0 is the plainest choice."""

    def __init__(self, below: Callable[[int], int]) -> None:
        self.below = below

    @classmethod
    def seeded(cls, seed: int) -> "Dice":
        # Python promises the same sequence in every version for random(), not for randrange().
        fraction = Random(seed).random
        return cls(lambda count: int(fraction() * count))

    def among(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def pick(self, *options: T) -> T:
        return self.among(options)

    def one_in(self, count: int) -> bool:
        return self.below(count) == count - 1
