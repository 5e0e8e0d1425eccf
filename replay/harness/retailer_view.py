"""What a retailer's own rows tell it about one premise, read exactly as the manual says.

ERCOT does not tell a retailer everything, and what it was never told is no mistake. So a system
is held only to what both this reading and ERCOT's `Record` say. This module knows no market rule
but the order of one date's changes, and does not change when the ledger's rules do.
"""

from datetime import date
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, Type
from esiledger.domain.values import Day, Party
from esiledger.domain.vocabulary import MOVE_OUTS, Kind
from esiledger.replay.harness.record import Record

Side: TypeAlias = Literal["gain", "loss"]
Schedule: TypeAlias = dict[str, tuple[Side, Day]]

# The types that say an order is scheduled, and which side of it the receiver is on.
_SCHEDULES: dict[str, Side] = {
    **dict.fromkeys((Type.ENROLMENT_RESPONSE, Type.DROP_ENROLMENT, Type.CSA_MOVE_IN), "gain"),
    **dict.fromkeys((Type.MOVE_OUT_RESPONSE, Type.LOSS, Type.DROP_RESPONSE), "loss"),
}
# The types and actions, other than reads, that end an order or give it a new date.
_NEW_DATES = {(Type.DATE_CHANGE, None), (Type.DATE_CHANGE_RESPONSE, "accept")}
_CANCELS = {(Type.CANCEL, None), (Type.CANCEL_RESPONSE, "accept")}
_ENDS = {
    *((type_, "reject") for type_ in (Type.SWITCH_REJECT, Type.MOVE_IN_REJECT, *_SCHEDULES)),
    *_CANCELS,
    (Type.OBSTACLE, "unexecutable"),
}
_AMENDMENTS = (Type.CANCEL, Type.DATE_CHANGE)
_AMENDMENT_RESPONSES = (Type.CANCEL_RESPONSE, Type.DATE_CHANGE_RESPONSE)
_ASKS_FOR = {Type.SWITCH: Kind.SWITCH, Type.MOVE_IN: Kind.MOVE_IN, Type.MOVE_OUT: Kind.MOVE_OUT}
# On one date, the highest rank stands. Any other kind has 1.
_RANKS = dict.fromkeys(MOVE_OUTS, 2) | {Kind.MOVE_IN: 3}


class _KnownOrder(Struct):
    """What the retailer knows of an order. It may be both its gain and its loss."""

    kind: Kind = Kind.UNKNOWN
    sides: set[Side] = field(default_factory=set)
    date: Day | None = None
    ended: bool = False
    unanswered: int = 0  # its own cancels and date changes
    gained_on: Day | None = None
    lost_on: Day | None = None
    cancelled: bool = False
    cancelled_after_final: bool = False
    final_id: str | None = None
    final_cancelled: bool = False

    @property
    def is_half_backed_out(self) -> bool:
        """Whether it was cancelled after its final read, and the TDSP has yet to cancel that."""
        return self.cancelled_after_final and not self.final_cancelled


class _Read(NamedTuple):
    """A read that counts, and the kind of its order."""

    kind: Kind
    gains: bool


class RetailerView:
    """One premise, as a retailer's rows show it. Give it those in market order, each once."""

    def __init__(self, cr: Party) -> None:
        self._cr = cr
        self._orders: list[_KnownOrder] = []
        self._latest: dict[str, _KnownOrder] = {}  # by id
        self._ambiguous_ids: set[str] = set()  # used again before their first order had ended
        self._openings: dict[Day, bool] = {}  # whether they say that it serves from each date

    def note(self, row: Transaction) -> None:
        if row.type == Type.OPENING:
            self._note_opening(row)
        elif (row.type, row.action) == (Type.USAGE, "cancel"):
            self._note_cancelled_usage(row)
        elif row.type in ORDER_REQUESTS and row.id:
            self._begin(row.id).kind = _ASKS_FOR[row.type]
        elif row.order_id and row.type != Type.MARKETRAK:
            order = self._latest.get(row.order_id) or self._begin(row.order_id)
            if row.sender != self._cr:
                self._note_received(order, row)
            elif row.type in _AMENDMENTS:
                order.unanswered += 1

    def _note_opening(self, row: Transaction) -> None:
        if row.end_date:
            self._openings.setdefault(row.end_date, False)
        if row.date and row.date != row.end_date:
            self._openings[row.date] = True

    def _note_cancelled_usage(self, cancel: Transaction) -> None:
        for order in self._orders:
            if order.final_id and order.final_id == cancel.order_id:
                order.final_cancelled = True

    def _begin(self, order_id: str) -> _KnownOrder:
        """Begins an order, to which all later rows with that id belong."""
        earlier = self._latest.get(order_id)
        if earlier and not earlier.ended:
            self._ambiguous_ids.add(order_id)
        order = self._latest[order_id] = _KnownOrder()
        self._orders.append(order)
        return order

    def _note_received(self, order: _KnownOrder, row: Transaction) -> None:
        if row.kind:
            order.kind = Kind(row.kind)
        if row.type in _AMENDMENT_RESPONSES:
            order.unanswered -= 1
        if row.type == Type.INITIAL_READ:
            order.ended = True
            order.gained_on = row.date
        elif (row.type, row.action) == (Type.USAGE, "final"):
            order.ended = True
            order.lost_on = row.date
            order.final_id = row.id
            order.final_cancelled = False
        elif (row.type, row.action) in _CANCELS and not order.cancelled:
            order.ended = order.cancelled = True
            order.cancelled_after_final = order.lost_on is not None
        elif (row.type, row.action) in _ENDS:
            order.ended = True
        elif row.type in _SCHEDULES:
            order.sides.add(_SCHEDULES[row.type])
            order.date = row.date
        elif (row.type, row.action) in _NEW_DATES:
            order.date = row.date

    def first_day_in_doubt(self, record: Record) -> Day:
        """The first day for which its rows give no answer, or another than ERCOT's."""
        changes = self._changes()
        serves: bool | None = False
        for day in sorted({*changes, *(period.start for period in record.periods)}):
            serves = changes.get(day, serves)
            serves_on_record = record.period_on(day).cr == self._cr
            if serves != serves_on_record:
                return day
        return date.max

    def _changes(self) -> dict[Day, bool | None]:
        """Whether it serves from each date. None where its rows leave that open."""
        reads = self._reads_by_day()
        serves_from: dict[Day, bool | None] = {}
        serves: bool | None = False
        for day in sorted({*self._openings, *reads}):
            serves = _serves_after(reads[day], serves) if day in reads else self._openings[day]
            serves_from[day] = serves
        for order in self._orders:
            if order.lost_on and order.is_half_backed_out:
                serves_from[order.lost_on] = None
        return serves_from

    def _reads_by_day(self) -> dict[Day, list[_Read]]:
        """The reads that count. An order that gives both on one date counts as a gain."""
        reads: dict[Day, list[_Read]] = {}
        for order in self._orders:
            if order.cancelled:
                continue
            if order.gained_on:
                reads.setdefault(order.gained_on, []).append(_Read(order.kind, gains=True))
            if order.lost_on and order.lost_on != order.gained_on:
                reads.setdefault(order.lost_on, []).append(_Read(order.kind, gains=False))
        return reads

    def schedule(self, record: Record) -> tuple[Schedule, set[str]]:
        """The orders that it must list, and those that it may list or not, as it likes."""
        required: Schedule = {}
        optional = set(self._ambiguous_ids)
        for order_id, order in self._latest.items():
            if order_id in optional:
                continue
            if order.ended:
                if order_id in record.open_orders:
                    optional.add(order_id)
            elif order.date is not None:
                agrees_with_ercot = record.open_orders.get(order_id) == order.date
                if agrees_with_ercot and len(order.sides) == 1 and order.unanswered <= 0:
                    [side] = order.sides
                    required[order_id] = (side, order.date)
                else:
                    optional.add(order_id)
        return required, optional


def _serves_after(reads: list[_Read], served_before: bool | None) -> bool | None:
    """Whether it serves after one date's reads. None if they cannot be ranked."""
    outcomes = {read.gains for read in reads}
    if len(outcomes) > 1:
        if any(read.kind is Kind.UNKNOWN for read in reads):
            return None
        moves_out = any(read.kind in MOVE_OUTS and not read.gains for read in reads)
        if moves_out and not served_before:
            return False
        top_rank = max(_RANKS.get(read.kind, 1) for read in reads)
        outcomes = {read.gains for read in reads if _RANKS.get(read.kind, 1) == top_rank}
    return outcomes.pop() if len(outcomes) == 1 else None
