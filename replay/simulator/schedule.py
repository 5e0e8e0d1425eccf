"""What the simulated TDSP means to do, and when."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

from esiledger.domain.values import FOREVER, Moment


class Schedule:
    def __init__(self) -> None:
        self._tasks: list[tuple[int, int, Callable[[Moment], object]]] = []
        self._numbers = count()

    @property
    def next_due(self) -> int:
        return self._tasks[0][0] if self._tasks else FOREVER

    def add(self, at: int, task: Callable[[Moment], object]) -> None:
        heappush(self._tasks, (at, next(self._numbers), task))

    def run(self, until: int) -> None:
        while self.next_due <= until:
            at, _, task = heappop(self._tasks)
            task(Moment(at))
