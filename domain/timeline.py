"""Who serves on each date.

A read, an opening, a create, a retire or usage makes a `ServiceChange` on its date.
The `Timeline` keeps them in date order and runs them through the service machine, so a
change that is added in the past rewrites it up to the next one. Ask it with `holder_on(day)`.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct

from esiledger.domain.machines import SERVICE
from esiledger.domain.order import Rank
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction import Source
from esiledger.domain.values import Day, Moment, Party
from esiledger.domain.viewpoint import Viewpoint
from esiledger.domain.vocabulary import Basis, Service


class Holder(NamedTuple):
    """The state of service on a day, and the CR if it is served."""

    state: Service
    cr: Party | None = None


class Held(NamedTuple):
    """Days that had one holder."""

    start: Day
    end: Day
    holder: Holder


NOT_KNOWN = Holder(Service.UNKNOWN)
VACANT = Holder(Service.DE_ENERGIZED)
RETIRED = Holder(Service.INACTIVE)


class ServiceChange(Struct, array_like=True, gc=False):
    """What one piece of evidence says of service from a date."""

    date: Day
    rank: Rank
    number: int
    claim: Service
    cr: Party | None
    order_id: str | None
    basis: Basis
    source: Source
    known_since: Moment
    status: Service = Service.UNKNOWN  # what the machine made of the claim
    counts: bool = False  # usage counts only where nothing better is known

    @property
    def holder(self) -> Holder:
        return Holder(self.status, self.cr if self.status is Service.SERVED else None)

    @property
    def is_from_a_list(self) -> bool:
        return self.basis in _LISTS

    @property
    def is_billings_end(self) -> bool:
        return self.basis is Basis.BILLING and self.rank is Rank.END_OF_OPENING

    def yields_to_usage_for(self, cr: Party | None) -> bool:
        """Whether usage for a CR outranks this change: it says nothing, or is only billing's."""
        if self.basis is Basis.BILLING and self.holder.cr != cr:
            return True
        return self.status is Service.UNKNOWN


place_of = attrgetter("date", "rank", "number")  # by which changes are sorted
_DATE = attrgetter("date")
_LISTS = (Basis.BILLING, Basis.EXTRACT)
_TRIGGERS = {
    Service.SERVED: "serve",
    Service.DE_ENERGIZED: "de_energize",
    Service.INACTIVE: "retire",
    Service.UNKNOWN: "lose_track",
}


class Timeline:
    """A premise's changes of service, in the order in which they apply.

    `altered` has the dates whose periods may have changed since the fold last published.
    """

    def __init__(self, changes: list[ServiceChange], viewpoint: Viewpoint) -> None:
        self.changes = changes
        self.viewpoint = viewpoint
        self.altered: set[Day] = set()
        self.crs = {change.cr for change in changes}  # no other has ever served

    def add(self, change: ServiceChange) -> None:
        index = bisect_right(self.changes, place_of(change), key=place_of)
        self.changes.insert(index, change)
        self.altered.add(change.date)
        self.crs.add(change.cr)
        self._run_from(index)

    def remove(self, date: Day, rank: Rank, number: int) -> None:
        index = bisect_left(self.changes, (date, rank, number), key=place_of)
        if index < len(self.changes) and place_of(self.changes[index]) == (date, rank, number):
            del self.changes[index]
            self.altered.add(date)
            self._run_from(index)

    def standing_on(self, day: Day) -> ServiceChange | None:
        """The change that began the period that holds a day."""
        changes = self.changes
        if changes and (last := changes[-1]).date <= day and last.counts:
            return last
        return self._standing_before(bisect_right(changes, day, key=_DATE))

    def holder_on(self, day: Day) -> Holder:
        change = self.standing_on(day)
        return change.holder if change else NOT_KNOWN

    def up_to(self, day: Day) -> Iterator[ServiceChange]:
        """The changes that count on or before a day, the latest first."""
        for index in reversed(range(bisect_right(self.changes, day, key=_DATE))):
            if self.changes[index].counts:
                yield self.changes[index]

    def since(self, day: Day) -> Iterator[ServiceChange]:
        """Every change on or after a day, the earliest first."""
        for index in range(bisect_left(self.changes, day, key=_DATE), len(self.changes)):
            yield self.changes[index]

    def first_of_each_date(self, day: Day) -> Iterator[ServiceChange]:
        """The first change of each date on or after a day, the earliest first."""
        index = bisect_left(self.changes, day, key=_DATE)
        while index < len(self.changes):
            yield (change := self.changes[index])
            index = bisect_right(self.changes, change.date, index, key=_DATE)

    def next_start(self, day: Day) -> Day | None:
        """The start of the first period after a day."""
        for index in range(bisect_right(self.changes, day, key=_DATE), len(self.changes)):
            if self.changes[index].counts:
                return self.changes[index].date
        return None

    def date_some_changes_before(self, day: Day, count: int) -> Day:
        """The date that lies so many changes before a day, or `Day.min` if there are no more."""
        index = bisect_left(self.changes, day, key=_DATE) - count
        return self.changes[index].date if index > 0 else Day.min

    def _standing_before(self, index: int) -> ServiceChange | None:
        while index:
            index -= 1
            if self.changes[index].counts:
                return self.changes[index]
        return None

    def _run_from(self, start: int) -> None:
        """Applies the changes again from that place on, as far as any comes out differently."""
        before = self._standing_before(start)
        for index in range(start, len(self.changes)):
            change = self.changes[index]
            was = change.status, change.counts
            self._apply(change, before)
            if was != (change.status, change.counts):
                self.altered.add(change.date)
            elif change.rank is not Rank.USAGE:
                return  # what follows depends on this change alone
            if change.counts:
                before = change

    def _apply(self, change: ServiceChange, before: ServiceChange | None) -> None:
        """Works out a change's status from the one before.

        Usage counts only where service is unknown, or is known only from another CR's usage or
        from billing's list that says otherwise.
        """
        status_before = before.status if before else Service.UNKNOWN
        if change.status is not status_before:
            SERVICE.start_at(change, status_before)
        change.counts = (
            change.rank is not Rank.USAGE
            or before is None
            or before.yields_to_usage_for(change.cr)
            or (before.rank is Rank.USAGE and before.cr != change.cr)
        )
        if change.counts:
            leaves = self._out_of_sight(change, before)
            trigger = "leave_our_book" if leaves else _TRIGGERS[change.claim]
            SERVICE.fire(change, trigger)

    def _out_of_sight(self, change: ServiceChange, before: ServiceChange | None) -> bool:
        """Whether a change takes the premise off a retailer's book, or leaves it off.

        A retailer's own log cannot say who came after it, or that nobody did.
        """
        if change.claim is Service.DE_ENERGIZED:
            return self.viewpoint.is_a_retailers
        if before is None or self.viewpoint.sees_service_of(change.cr):
            return False
        return before.status is Service.NOT_OURS or self.viewpoint.is_ours(before.holder.cr)


def period_row(timeline: Timeline, start: Day) -> PeriodRow | None:
    """The period that starts on that day, if one does."""
    change = timeline.standing_on(start)
    if change is None or change.date != start:
        return None
    end = timeline.next_start(start)
    return PeriodRow(
        start,
        end,
        *change.holder,
        change.order_id,
        change.basis,
        *change.source,
        change.known_since,
    )


def periods(timeline: Timeline) -> list[PeriodRow]:
    starts = dict.fromkeys(map(_DATE, timeline.changes))
    return [row for start in starts if (row := period_row(timeline, start))]
