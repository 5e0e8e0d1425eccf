"""An order, and the indexes by which the rules find a premise's open ones.

Only the order machine assigns an `Order`'s status. After any other change a rule calls
`premise.touch(order)`, which files it anew in the `Agenda` and has it published.
"""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import IntEnum
from operator import itemgetter
from typing import TypeAlias

from msgspec import Struct, field

from esiledger.domain.transaction import Source, Transaction
from esiledger.domain.values import ONE_DAY, Day, Moment, Party, day_of
from esiledger.domain.vocabulary import AT_THE_TDSP, MOVE_OUTS, OPEN, Kind, Reason, Status, TdspCode


class Rank(IntEnum):
    """The order in which changes of service on one date apply. The last stands."""

    END_OF_OPENING = 0
    OPENING = 1
    SWITCH = 2
    MOVE_OUT = 3
    MOVE_IN = 4
    RETIRE = 5
    USAGE = 6


_RANKS = dict.fromkeys(Kind, Rank.SWITCH) | dict.fromkeys(MOVE_OUTS, Rank.MOVE_OUT)
_RANKS[Kind.MOVE_IN] = Rank.MOVE_IN
NO_ID = "inferred-"  # begins the id that the ledger gives an order which no row names
RETURN_FLAGS = frozenset({"IA", "CR"})


class Read(Struct, array_like=True, gc=False):
    date: Day
    first_at: Moment
    relayed: bool  # the log has only ERCOT's copy of it
    # The date of each document that gave it, by the id that a replacement or a refusal may name.
    ids: dict[str, Day] = field(default_factory=dict)


class Reads(Struct, array_like=True):
    """The meter reads that complete an order."""

    initial: Read | None = None  # the 867_04
    final: Read | None = None  # the final 867_03
    timed: tuple[str, ...] = ()  # the types whose duty is settled
    proof: tuple[Source, Moment] | None = None  # the row that gave the order its date and CR
    came_first: bool = False  # a read was the first that the log had of the order
    usage: Transaction | None = None  # what stands in for a read that has not come
    dates_differ: int = 0  # the number of that finding, while it stands


class Cancel(Struct, array_like=True, gc=False):
    """Attempts to cancel an order. One that the TDSP must answer is the status `cancel_pending`."""

    asked_by_cr: bool = False  # whatever came of it
    awaited_by_cr: bool = False  # the CR's is with the TDSP, and the CR is owed its answer
    forwarded: bool = False  # some cancel has gone to the TDSP
    code: str | None = None
    expiries: tuple[Reason, ...] = ()  # what ERCOT itself has asked to cancel for
    rival: str | None = None  # the order to which ERCOT made it give way


class Obstacle(Struct, array_like=True, gc=False):
    """An 814_28, with what it takes to undo it if ERCOT refuses it."""

    id: str | None
    at: Moment
    ended_it: bool
    was_answered: bool
    needed_permit: bool
    cancel_pending_for: Reason | None


class DateChanges(Struct, array_like=True):
    unanswered: list[Day | None] = field(default_factory=list)  # the oldest first
    forwarded: bool = False  # some date change has gone to the TDSP


class Order(Struct, array_like=True):
    id: str
    number: int  # its place in the order of request
    kind: Kind
    cr: Party | None  # who asked, or who gains a transition
    opened_at: Moment
    changed_at: Moment

    # Where it stands.
    status: Status = Status.NEW
    reason: Reason | None = None
    code: str | None = None
    waiting_on: Reason | None = None  # why it is held, or why a cancel is pending
    end_confirmed: bool = False  # the log shows its end, not only our rules

    # What was asked for.
    requested_date: Day | None = None
    flags: tuple[str, ...] = ()
    zip: str | None = None
    fasd: Day | None = None
    standard: bool = False  # a switch that asked for no date
    csa_holder: Party | None = None
    inferred: bool = False  # the log has no request for it
    enrols: bool = False  # it had an 814_03, 814_04 or 867_04, which no plain move-out has
    repeats: int = 0  # copies of its request that a participant's log has not yet seen rejected

    # At the TDSP.
    forwarded_at: Moment | None = None
    tdsp_should_reject: TdspCode | None = None
    answered: bool = False  # the TDSP's own answer has come, or a sign of it
    accepted: bool = False
    needs_permit: bool = False
    obstacle: Obstacle | None = None  # the latest
    scheduled_date: Day | None = None
    dated_at: Moment | None = None  # when it got its present scheduled date
    ready_at: Moment | None = None  # when it was last scheduled, re-dated or resumed
    evaluated: bool = False
    told: list[Party] = field(default_factory=list)  # who had its 814_06, 11, 14 or 22

    # Amendments.
    cancel: Cancel = field(default_factory=Cancel)
    date_changes: DateChanges = field(default_factory=DateChanges)
    amended_by: Party | None = None  # who last had either forwarded

    # Completion.
    reads: Reads = field(default_factory=Reads)
    read_due: Moment | None = None  # when this log should have had a read for it
    belied_from: Day | None = None  # from when usage shows that it was not in force
    effective_date: Day | None = None
    completed_at: Moment | None = None  # the first time, if it was reopened
    placed: tuple[Day, Rank] | None = None  # where its change of service stands
    redefined: bool = False  # the row being handled has changed its kind or CR
    late_finding: int = 0  # the number of its `completed_late`

    swept: bool = False  # a mass transition has cleared what was pending

    # Returns.
    undoes: str | None = None  # the gain that this move-in returns
    returns: list[str] = field(default_factory=list)  # the move-ins that return this gain
    conduct_noted: bool = False

    @property
    def order_id(self) -> str:
        return self.id

    @property
    def date(self) -> Day | None:
        return self.effective_date or self.scheduled_date or self.requested_date

    @property
    def rank(self) -> Rank:
        return _RANKS[self.kind]

    @property
    def gaining_cr(self) -> Party | None:
        """Who will serve once it completes, if anybody is known to."""
        return self.csa_holder if self.kind in MOVE_OUTS else self.cr

    @property
    def told_of_a_loss(self) -> list[Party]:
        """The others that were told are to gain by it."""
        if self.kind in MOVE_OUTS:
            return []
        return [cr for cr in self.told if cr != self.cr or self.kind is Kind.MOVE_IN]

    @property
    def flagged_as_return(self) -> bool:
        return not RETURN_FLAGS.isdisjoint(self.flags)

    @property
    def same_day(self) -> bool:
        """It was requested for the day that it arrived."""
        return self.requested_date == day_of(self.opened_at)

    @property
    def backdated(self) -> bool:
        """It is dated before the day it was first heard of. A read alone always is, by its lag."""
        if self.reads.came_first:
            return self.undoes is not None or self.flagged_as_return
        heard = day_of(self.opened_at)
        return min(self.requested_date or heard, self.date or heard) < heard


Slot: TypeAlias = tuple[Day, Rank, int, Order]
Place: TypeAlias = tuple[Day, Rank, int, bool]  # and whether it is scheduled
_DATE = itemgetter(0)


class OrdersByDate:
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
        self.scheduled = OrdersByDate()
        self.switches, self.move_outs, self.move_ins = (
            OrdersByDate(),
            OrdersByDate(),
            OrdersByDate(),
        )
        self._filed: dict[str, Place | None] = {}
        for order in orders:
            self.refile(order)

    def family(self, rank: Rank) -> OrdersByDate:
        """Transitions and orders of unknown kind rank with the switches."""
        if rank is Rank.SWITCH:
            return self.switches
        return self.move_ins if rank is Rank.MOVE_IN else self.move_outs

    def first_date(self) -> Day:
        """The last day there is, if there is no order."""
        first = Day.max
        for family in (self.switches, self.move_outs, self.move_ins):
            if family.slots and family.slots[0][0] < first:
                first = family.slots[0][0]
        return first

    def before(self, day: Day) -> list[Order]:
        if day <= self.first_date():
            return []
        families = (self.switches, self.move_outs, self.move_ins)
        return [slot[3] for it in families for slot in it.up_to(day - ONE_DAY)]

    def refile(self, order: Order) -> None:
        day = order.date if order.status in AT_THE_TDSP else None
        place = (day, order.rank, order.number, order.status is Status.SCHEDULED) if day else None
        was = self._filed.get(order.id)
        if place == was:
            return
        if was:
            for orders in self._indexes(was):
                del orders.slots[bisect_left(orders.slots, was[:3])]
        if place:
            for orders in self._indexes(place):
                insort(orders.slots, (*place[:3], order))
        self._filed[order.id] = place

    def _indexes(self, place: Place) -> tuple[OrdersByDate, ...]:
        family = self.family(place[1])
        return (family, self.scheduled) if place[3] else (family,)


class OpenOrderCrs:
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
