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

_SCHEDULES: dict[str, Side] = {
    **dict.fromkeys((Type.ENROLMENT_RESPONSE, Type.DROP_ENROLMENT, Type.CSA_MOVE_IN), "gain"),
    **dict.fromkeys((Type.MOVE_OUT_RESPONSE, Type.LOSS, Type.DROP_RESPONSE), "loss"),
}
_ENDS = {
    *((type_, "reject") for type_ in (Type.SWITCH_REJECT, Type.MOVE_IN_REJECT, *_SCHEDULES)),
    *((Type.CANCEL, None), (Type.CANCEL_RESPONSE, "accept"), (Type.OBSTACLE, "unexecutable")),
}
_AMENDMENTS = (Type.CANCEL, Type.DATE_CHANGE)
_THEIR_ANSWERS = (Type.CANCEL_RESPONSE, Type.DATE_CHANGE_RESPONSE)
_ASKS_FOR = {Type.SWITCH: Kind.SWITCH, Type.MOVE_IN: Kind.MOVE_IN, Type.MOVE_OUT: Kind.MOVE_OUT}
_RANKS = dict.fromkeys(MOVE_OUTS, 2) | {Kind.MOVE_IN: 3}


class _Order(Struct):
    kind: Kind = Kind.UNKNOWN
    sides: set[Side] = field(default_factory=set)
    date: Day | None = None
    ended: bool = False
    unanswered: int = 0  # its own cancels and date changes
    gained_on: Day | None = None
    lost_on: Day | None = None


class Told:
    """Give it the retailer's rows in market order, each once."""

    def __init__(self, cr: Party) -> None:
        self._cr = cr
        self._orders: dict[str, _Order] = {}
        self._opening: Day | None = None

    def hear(self, row: Transaction) -> None:
        order_id = row.id if row.type in ORDER_REQUESTS else row.order_id
        if row.type == Type.OPENING:
            self._opening = row.date
        elif order_id and row.type != Type.MARKETRAK:
            order = self._orders.setdefault(order_id, _Order())
            if row.sender == self._cr:
                order.kind = _ASKS_FOR.get(row.type, order.kind)
                order.unanswered += row.type in _AMENDMENTS
            else:
                self._hear_of(order, row)

    def _hear_of(self, order: _Order, row: Transaction) -> None:
        order.kind = Kind(row.kind) if row.kind else order.kind
        order.unanswered -= row.type in _THEIR_ANSWERS
        if row.type == Type.INITIAL_READ:
            order.ended, order.gained_on = True, row.date
        elif (row.type, row.action) == (Type.USAGE, "final"):
            order.ended, order.lost_on = True, row.date
        elif (row.type, row.action) in _ENDS:
            order.ended = True
        elif row.type in _SCHEDULES:
            order.sides.add(_SCHEDULES[row.type])
            order.date = row.date
        elif (row.type, row.action) in ((Type.DATE_CHANGE, None), (_THEIR_ANSWERS[1], "accept")):
            order.date = row.date

    def first_doubt(self, record: Record) -> Day:
        """The first day for which its rows give no answer, or another than ERCOT's."""
        changes, serves = self._changes(), False
        for day in sorted({*changes, *(period[0] for period in record.periods)}):
            answer = changes.get(day, serves)
            if answer != (record.on(day)[0] == self._cr):
                return day
            serves = bool(answer)
        return date.max

    def _changes(self) -> dict[Day, bool | None]:
        """Whether it serves from each date. None if a gain and a loss there cannot be ranked."""
        by_day: dict[Day, list[tuple[Kind, bool]]] = {}
        for order in self._orders.values():
            if order.gained_on:
                by_day.setdefault(order.gained_on, []).append((order.kind, True))
            if order.lost_on and order.lost_on != order.gained_on:
                by_day.setdefault(order.lost_on, []).append((order.kind, False))
        opening = {self._opening: True} if self._opening else {}
        return {**opening, **{day: _standing(changes) for day, changes in by_day.items()}}

    def schedule(self, record: Record) -> tuple[Schedule, set[str]]:
        """The orders that it must list, and those that it may list or not, as it likes."""
        must: Schedule = {}
        free = set()
        for order_id, order in self._orders.items():
            is_open = order_id in record.open_orders
            if order.ended or order.date is None:
                if order.ended and is_open:
                    free.add(order_id)
            elif (
                len(order.sides) != 1
                or order.unanswered > 0
                or record.open_orders.get(order_id) != order.date
            ):
                free.add(order_id)
            else:
                must[order_id] = next(iter(order.sides)), order.date
        return must, free


def _standing(changes: list[tuple[Kind, bool]]) -> bool | None:
    if len({serves for _, serves in changes}) > 1:
        if any(kind is Kind.UNKNOWN for kind, _ in changes):
            return None
        top = max(_RANKS.get(kind, 1) for kind, _ in changes)
        changes = [change for change in changes if _RANKS.get(change[0], 1) == top]
    answers = {serves for _, serves in changes}
    return answers.pop() if len(answers) == 1 else None
