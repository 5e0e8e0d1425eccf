"""What is due to happen with no transaction to prompt it."""

from enum import IntEnum
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from esiledger.domain.values import FOREVER, Moment


class Alarm(IntEnum):
    """In the order in which they fire at one moment."""

    CSA_LAPSES = 0
    CSA_STARTS = 1
    CSA_UNANSWERED = 2
    HOLD_ENDS = 3
    ORDER_NEVER_CAME = 4
    EVALUATION = 5
    SPARED_MOVE_OUT = 6
    TDSP_SILENT = 7
    CRITICAL_CARE = 8


# When, what, its place among its like, and the order, CSA or held row that it is for.
Timer: TypeAlias = tuple[Moment, Alarm, tuple[int, ...], str]
TimerBook: TypeAlias = dict[tuple[Alarm, str], Timer]


class Timers:
    """At most one timer of each kind for each subject."""

    def __init__(self, book: TimerBook) -> None:
        self.book = book
        self._heap = list(book.values())  # may also hold timers that were cleared or reset
        heapify(self._heap)
        self._look_ahead()

    def set(self, alarm: Alarm, subject: str, moment: Moment, *place: int) -> None:
        timer = (moment, alarm, place, subject)
        if self.book.get((alarm, subject)) != timer:
            self.book[alarm, subject] = timer
            heappush(self._heap, timer)
            self._look_ahead()

    def clear(self, alarm: Alarm, subject: str) -> None:
        if self.book.pop((alarm, subject), None):
            self._look_ahead()

    def pop(self) -> Timer:
        timer = self._heap[0]
        self.clear(timer[1], timer[3])
        return timer

    def up_to(self, moment: Moment) -> list[Timer]:
        """The timers that are due by a moment, in order. They stay set."""
        due = []
        while self._heap and self._heap[0][0] <= moment:
            due.append(heappop(self._heap))
        live = list(dict.fromkeys(timer for timer in due if self._is_set(timer)))
        for timer in live:
            heappush(self._heap, timer)
        self._look_ahead()
        return live

    def _is_set(self, timer: Timer) -> bool:
        return self.book.get((timer[1], timer[3])) == timer

    def _look_ahead(self) -> None:
        while self._heap and not self._is_set(self._heap[0]):
            heappop(self._heap)
        self.next_due: Moment = self._heap[0][0] if self._heap else FOREVER
