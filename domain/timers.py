"""What is due to happen with no transaction to prompt it.

A rule with a timer is declared once, with its sentence, beside the rule that sets it:

    @alarm(40, "The 48-hour hold on {} ended (Protocols 15.1.4.2).")
    def hold_ends(premise: PremiseState, order_id: str) -> None: ...

    premise.set_timer(hold_ends, order.id, moment)
"""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from esiledger.domain.values import FOREVER, Moment

# An order's id, a CSA's number, or a held row's number with the order that it waits for.
Subject: TypeAlias = str | int | tuple[int, str]
S = TypeVar("S", bound=Subject)


class Alarm(NamedTuple, Generic[S]):
    """A kind of timer. Of those due at one moment, the lowest `rank` rings first."""

    rank: int
    sentence: str  # for `explain`, with {} for the order's id
    ring: Callable[[Any, S], None]


ALARMS: dict[int, Alarm[Any]] = {}


def alarm(rank: int, sentence: str) -> Callable[[Callable[[Any, S], None]], Alarm[S]]:
    """Makes a rule into an alarm. A checkpoint knows an alarm by its rank."""

    def declare(rule: Callable[[Any, S], None]) -> Alarm[S]:
        assert rank not in ALARMS, f"another alarm has the rank {rank}"
        ALARMS[rank] = Alarm(rank, sentence, rule)
        return ALARMS[rank]

    return declare


# When, the alarm's rank, its place among its like, and what it is for.
Timer: TypeAlias = tuple[Moment, int, tuple[int, ...], Subject]
TimerBook: TypeAlias = dict[tuple[int, Subject], Timer]


class Timers:
    """At most one timer of each kind for each subject."""

    next_due: Moment

    def __init__(self, book: TimerBook) -> None:
        self.book = book
        self._heap = list(book.values())  # may also hold timers that were cleared or reset
        heapify(self._heap)
        self._look_ahead()

    def set(self, alarm: Alarm[S], subject: S, moment: Moment, *place: int) -> None:
        timer = (moment, alarm.rank, place, subject)
        if (was := self.book.get(key := (alarm.rank, subject))) != timer:
            self.book[key] = timer
            heappush(self._heap, timer)
            if was and was[0] == self.next_due:
                self._look_ahead()
            elif moment < self.next_due:
                self.next_due = moment

    def clear(self, alarm: Alarm[S], subject: S) -> None:
        if (was := self.book.pop((alarm.rank, subject), None)) and was[0] == self.next_due:
            self._look_ahead()

    def pop(self) -> Timer:
        timer = self._heap[0]
        self.clear(ALARMS[timer[1]], timer[3])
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
        heap, book = self._heap, self.book
        while heap and book.get((heap[0][1], heap[0][3])) != heap[0]:
            heappop(heap)
        self.next_due = heap[0][0] if heap else FOREVER
