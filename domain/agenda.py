"""The open orders by date, so that no rule has to look through a premise's whole past."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import TypeAlias

from esiledger.domain.order import Order, Rank
from esiledger.domain.values import Day, Party
from esiledger.domain.vocabulary import AT_THE_TDSP, OPEN, Status

Slot: TypeAlias = tuple[Day, Rank, int, Order]
Place: TypeAlias = tuple[Day, Rank, int, bool]  # and whether it is scheduled
_DATE = itemgetter(0)


class Shelf:
    """Orders sorted as their changes of service would apply."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []

    def on(self, day: Day) -> list[Order]:
        start = bisect_left(self.slots, day, key=_DATE)
        stop = bisect_right(self.slots, day, start, key=_DATE)
        return [slot[3] for slot in self.slots[start:stop]]

    def since(self, day: Day) -> Iterator[Order]:
        for index in range(bisect_left(self.slots, day, key=_DATE), len(self.slots)):
            yield self.slots[index][3]

    def up_to(self, day: Day) -> Iterator[Slot]:
        """The latest first."""
        for index in reversed(range(bisect_right(self.slots, day, key=_DATE))):
            yield self.slots[index]


class Agenda:
    """Orders that have reached the TDSP and have a date. An unscheduled one has its requested."""

    def __init__(self, orders: Iterable[Order]) -> None:
        self.scheduled = Shelf()
        self.switches, self.move_outs, self.move_ins = Shelf(), Shelf(), Shelf()
        self._filed: dict[str, Place | None] = {}
        for order in orders:
            self.refile(order)

    def family(self, rank: Rank) -> Shelf:
        """Transitions and orders of unknown kind rank with the switches."""
        if rank is Rank.SWITCH:
            return self.switches
        return self.move_ins if rank is Rank.MOVE_IN else self.move_outs

    def refile(self, order: Order) -> None:
        day = order.date if order.status in AT_THE_TDSP else None
        place = (day, order.rank, order.number, order.status is Status.SCHEDULED) if day else None
        was = self._filed.get(order.id)
        if place == was:
            return
        if was:
            for shelf in self._shelves(was):
                del shelf.slots[bisect_left(shelf.slots, was[:3])]
        if place:
            for shelf in self._shelves(place):
                insort(shelf.slots, (*place[:3], order))
        self._filed[order.id] = place

    def _shelves(self, place: Place) -> tuple[Shelf, ...]:
        family = self.family(place[1])
        return (family, self.scheduled) if place[3] else (family,)


class Askers:
    """Whose the open orders are, held and undated ones too."""

    def __init__(self, orders: Iterable[Order]) -> None:
        self._counts: Counter[Party | None] = Counter()
        self._of_order: dict[str, Party | None] = {}
        for order in orders:
            self.refile(order)

    def refile(self, order: Order) -> None:
        if order.id in self._of_order:
            self._counts[was := self._of_order.pop(order.id)] -= 1
            if not self._counts[was]:
                del self._counts[was]
        if order.status in OPEN:
            self._of_order[order.id] = order.cr
            self._counts[order.cr] += 1

    def all(self) -> list[Party | None]:
        return sorted(self._counts, key=str)
