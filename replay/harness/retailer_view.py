"""What a retailer's own rows tell it about one premise, read exactly as the manual says.

ERCOT does not tell a retailer everything, and what it was never told is no mistake. So a system
is held only to what both this reading and ERCOT's `Record` say. This module knows no market rule
but the order of one date's changes, and does not change when the ledger's rules do.
"""

from datetime import date
from typing import Literal, TypeAlias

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
_ENDS = {
    *((type_, "reject") for type_ in (Type.SWITCH_REJECT, Type.MOVE_IN_REJECT, *_SCHEDULES)),
    *((Type.CANCEL, None), (Type.CANCEL_RESPONSE, "accept"), (Type.OBSTACLE, "unexecutable")),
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


class RetailerView:
    """One premise, as a retailer's rows show it. Give it those in market order, each once."""

    def __init__(self, cr: Party) -> None:
        self._cr = cr
        self._orders: dict[str, _KnownOrder] = {}
        self._opening: Day | None = None

    def note(self, row: Transaction) -> None:
        order_id = row.id if row.type in ORDER_REQUESTS else row.order_id
        if row.type == Type.OPENING:
            self._opening = row.date
        elif order_id and row.type != Type.MARKETRAK:
            order = self._orders.setdefault(order_id, _KnownOrder())
            if row.sender == self._cr:
                order.kind = _ASKS_FOR.get(row.type, order.kind)
                if row.type in _AMENDMENTS:
                    order.unanswered += 1
            else:
                self._note_received(order, row)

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
        """Whether it serves from each date. None if a gain and a loss there cannot be ranked."""
        by_day: dict[Day, list[tuple[Kind, bool]]] = {}
        for order in self._orders.values():
            if order.gained_on:
                by_day.setdefault(order.gained_on, []).append((order.kind, True))
            if order.lost_on and order.lost_on != order.gained_on:
                by_day.setdefault(order.lost_on, []).append((order.kind, False))
        serves_from = {day: _serves_after(changes) for day, changes in by_day.items()}
        if self._opening:
            serves_from.setdefault(self._opening, True)
        return serves_from

    def schedule(self, record: Record) -> tuple[Schedule, set[str]]:
        """The orders that it must list, and those that it may list or not, as it likes."""
        required: Schedule = {}
        optional = set()
        for order_id, order in self._orders.items():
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


def _serves_after(changes: list[tuple[Kind, bool]]) -> bool | None:
    """Whether it serves after one date's gains and losses. None if they cannot be ranked."""
    outcomes = {serves for _, serves in changes}
    if len(outcomes) > 1:
        if any(kind is Kind.UNKNOWN for kind, _ in changes):
            return None
        top_rank = max(_RANKS.get(kind, 1) for kind, _ in changes)
        outcomes = {serves for kind, serves in changes if _RANKS.get(kind, 1) == top_rank}
    return outcomes.pop() if len(outcomes) == 1 else None
