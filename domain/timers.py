"""What is due to happen with no transaction to prompt it.

A rule with a timer is declared once, with its sentence, beside the rule that sets it:

    @alarm(40, "The 48-hour hold on {} ended (Protocols 15.1.4.2).")
    def hold_ends(state: PremiseState, order_id: str) -> None: ...

    state.set_timer(hold_ends, order.id, moment)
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


class Timer(NamedTuple):
    """An alarm that is set. Timers sort in the order in which they ring."""

    moment: Moment
    rank: int  # its alarm's
    place: tuple[int, ...]  # among the same alarm's timers for the same moment
    subject: Subject


TimerBook: TypeAlias = dict[tuple[int, Subject], Timer]  # by rank and subject


class Timers:
    """A premise's timers: at most one of each alarm for each subject."""

    next_due: Moment  # FOREVER if none is set

    def __init__(self, book: TimerBook) -> None:
        self.book = book
        self._heap = list(book.values())  # may also hold timers that were cleared or reset
        heapify(self._heap)
        self._find_next_due()

    def set(self, alarm: Alarm[S], subject: S, moment: Moment, *place: int) -> None:
        """Sets a timer, in place of any that the alarm had for that subject."""
        timer = Timer(moment, alarm.rank, place, subject)
        replaced = self.book.get((alarm.rank, subject))
        if replaced == timer:
            return
        self.book[alarm.rank, subject] = timer
        heappush(self._heap, timer)
        if replaced and replaced.moment == self.next_due:
            self._find_next_due()
        elif moment < self.next_due:
            self.next_due = moment

    def clear(self, alarm: Alarm[S], subject: S) -> None:
        cleared = self.book.pop((alarm.rank, subject), None)
        if cleared and cleared.moment == self.next_due:
            self._find_next_due()

    def pop(self) -> Timer:
        """Clears the timer that is next to ring, and returns it."""
        timer = self._heap[0]
        self.clear(ALARMS[timer.rank], timer.subject)
        return timer

    def up_to(self, moment: Moment) -> list[Timer]:
        """The timers that are due by a moment, in order. They stay set."""
        due = []
        while self._heap and self._heap[0].moment <= moment:
            due.append(heappop(self._heap))
        live = list(dict.fromkeys(filter(self._is_set, due)))
        for timer in live:
            heappush(self._heap, timer)
        self._find_next_due()
        return live

    def _is_set(self, timer: Timer) -> bool:
        return self.book.get((timer.rank, timer.subject)) == timer

    def _find_next_due(self) -> None:
        heap = self._heap
        while heap and not self._is_set(heap[0]):
            heappop(heap)
        self.next_due = heap[0].moment if heap else FOREVER
