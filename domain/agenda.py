"""The open orders by date, so that no rule has to look through a premise's whole past."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import TypeAlias

from esiledger.domain.order import Order, Rank
from esiledger.domain.values import Day
from esiledger.domain.vocabulary import AT_THE_TDSP, Status

Slot: TypeAlias = tuple[Day, Rank, int, Order]
_DATE = itemgetter(0)


class Shelf:
    """Orders sorted as their changes of service would apply."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []

    def on(self, day: Day) -> list[Order]:
        start, stop = (find(self.slots, day, key=_DATE) for find in (bisect_left, bisect_right))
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
        self._filed: dict[str, tuple[Slot, list[Shelf]]] = {}
        for order in orders:
            self.refile(order)

    def family(self, rank: Rank) -> Shelf:
        """Transitions and orders of unknown kind rank with the switches."""
        if rank is Rank.SWITCH:
            return self.switches
        return self.move_ins if rank is Rank.MOVE_IN else self.move_outs

    def refile(self, order: Order) -> None:
        if filed := self._filed.pop(order.id, None):
            slot, shelves = filed
            for shelf in shelves:
                del shelf.slots[bisect_left(shelf.slots, slot[:3])]
        if order.status in AT_THE_TDSP and (day := order.date):
            slot, shelves = (day, order.rank, order.number, order), [self.family(order.rank)]
            if order.status is Status.SCHEDULED:
                shelves.append(self.scheduled)
            for shelf in shelves:
                insort(shelf.slots, slot)
            self._filed[order.id] = slot, shelves
