"""The indexes by which the rules find a premise's open orders. `state.touch` keeps them current."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.order import Order, Rank
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import AT_THE_TDSP, OPEN, Status


class Slot(NamedTuple):
    """Where an order is filed. Slots sort as the orders' changes of service would apply."""

    date: Day
    rank: Rank
    number: int
    is_scheduled: bool
    order: Order


_DATE = attrgetter("date")


class OrdersByDate:
    """Orders sorted as their changes of service would apply."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []

    def on(self, day: Day) -> list[Order]:
        start = bisect_left(self.slots, day, key=_DATE)
        stop = bisect_right(self.slots, day, start, key=_DATE)
        return [slot.order for slot in self.slots[start:stop]]

    def since(self, day: Day) -> Iterator[Order]:
        """The orders on or after a day, the earliest first."""
        for index in range(bisect_left(self.slots, day, key=_DATE), len(self.slots)):
            yield self.slots[index].order

    def up_to(self, day: Day) -> Iterator[Slot]:
        """The slots on or before a day, the latest first."""
        for index in reversed(range(bisect_right(self.slots, day, key=_DATE))):
            yield self.slots[index]


class Agenda:
    """The orders that are at the TDSP, by date. One not yet scheduled has its requested date."""

    def __init__(self, orders: Iterable[Order]) -> None:
        self.switches = OrdersByDate()
        self.move_outs = OrdersByDate()
        self.move_ins = OrdersByDate()
        self.families = (self.switches, self.move_outs, self.move_ins)
        self.scheduled = OrdersByDate()  # of every family
        self.maybe_backed_out: dict[str, Order] = {}  # complete, and waiting for usage to tell
        self._filed: dict[str, Slot | None] = {}
        for order in orders:
            self.refile(order)

    def family(self, rank: Rank) -> OrdersByDate:
        """The orders of one rank. Transitions and orders of unknown kind rank with the switches."""
        if rank is Rank.SWITCH:
            return self.switches
        return self.move_ins if rank is Rank.MOVE_IN else self.move_outs

    def first_date(self) -> Day:
        """The earliest date of an order that usage could bear on, or `Day.max` if there is none."""
        first = Day.max
        for order in self.maybe_backed_out.values():
            first = min(first, order.date or first)
        for family in self.families:
            if family.slots and family.slots[0].date < first:
                first = family.slots[0].date
        return first

    def before(self, day: Day) -> list[Order]:
        if day <= self.first_date():
            return []
        return [slot.order for family in self.families for slot in family.up_to(day - ONE_DAY)]

    def refile(self, order: Order) -> None:
        """Files an order where it now belongs, or takes it off the agenda."""
        if order.maybe_backed_out:
            self.maybe_backed_out[order.id] = order
        elif self.maybe_backed_out:
            self.maybe_backed_out.pop(order.id, None)
        old = self._filed.get(order.id)
        new = None
        if order.status in AT_THE_TDSP and (day := order.date):
            new = Slot(day, order.rank, order.number, order.status is Status.SCHEDULED, order)
        if new == old:
            return
        if old:
            for index in self._indexes_of(old):
                del index.slots[bisect_left(index.slots, old)]
        if new:
            for index in self._indexes_of(new):
                insort(index.slots, new)
        self._filed[order.id] = new

    def _indexes_of(self, slot: Slot) -> tuple[OrdersByDate, ...]:
        family = self.family(slot.rank)
        return (family, self.scheduled) if slot.is_scheduled else (family,)


class OpenOrderCrs:
    """Whose the open orders are, held and undated ones too."""

    def __init__(self, orders: Iterable[Order]) -> None:
        self._counts: Counter[Party | None] = Counter()
        self._of_order: dict[str, Party | None] = {}
        for order in orders:
            self.refile(order)

    def refile(self, order: Order) -> None:
        if order.id in self._of_order:
            was = self._of_order.pop(order.id)
            self._counts[was] -= 1
            if not self._counts[was]:
                del self._counts[was]
        if order.status in OPEN:
            self._of_order[order.id] = order.cr
            self._counts[order.cr] += 1

    def all(self) -> list[Party | None]:
        return sorted(self._counts, key=str)
