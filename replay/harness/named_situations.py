"""The situations that a check counts and can leave out, and the rows that show each one.

    first_shown(rows)    # {"read off schedule": the moment of the read, ...}

A situation is told from one party's own rows about one premise, so it means the same in generated
traffic and in a retailer's archive. It begins with the first row on which a system that knows
nothing of it could go wrong. To leave it out, a check stops giving that premise's rows there.
"""

import re
from collections.abc import Collection, Iterable, Iterator

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, Type
from esiledger.domain.values import ERCOT, HOUR, Day, Moment, datetime_of, day_of
from esiledger.domain.vocabulary import MOVE_OUTS, TRANSITIONS, Kind
from esiledger.replay.formats.arguments import ArgumentError, Several
from esiledger.replay.formats.python_values import several

SEVERAL_PREMISES = "several premises"
_SHOWN_BY_A_ROW = {
    (Type.CANCEL_RESPONSE, "accept"): "cancel accepted",
    (Type.CANCEL_RESPONSE, "reject"): "cancel refused",
    (Type.DATE_CHANGE_RESPONSE, "accept"): "date change accepted",
    (Type.DATE_CHANGE_RESPONSE, "reject"): "date change refused",
    (Type.OBSTACLE, "permit"): "permit needed",
    (Type.OBSTACLE, "unexecutable"): "unexecutable",
}
SITUATIONS = (
    *("read off schedule", "read corrected", *_SHOWN_BY_A_ROW.values(), "reject"),
    *("cancelled by ERCOT", "move-out to CSA", "transition", "return", "two orders on one date"),
    *(SEVERAL_PREMISES, "csa"),
    *("opening_ends", "id_reused", "backed_out", "read_after_cancel", "in_and_out"),
    "repeated_hour",
)
# A situation that cannot occur without some others. To include it is to include them too.
PART_OF = {
    "move-out to CSA": ("csa",),
    "csa": ("move-out to CSA",),
    "id_reused": ("reject", "cancelled by ERCOT", "cancel accepted"),
    "backed_out": ("cancelled by ERCOT",),
    "read_after_cancel": ("cancelled by ERCOT", "cancel accepted"),
    "in_and_out": ("two orders on one date",),
    "repeated_hour": ("read corrected", "read off schedule"),
}

NOTICES = (
    *(Type.ENROLMENT_RESPONSE, Type.DROP_ENROLMENT, Type.CSA_MOVE_IN),
    *(Type.MOVE_OUT_RESPONSE, Type.LOSS, Type.DROP_RESPONSE),
)
_REJECTS = (Type.SWITCH_REJECT, Type.MOVE_IN_REJECT)


def order_of(row: Transaction) -> str | None:
    """The id of the order that a row opens or names."""
    return row.id if row.type in ORDER_REQUESTS else row.order_id


def is_a_read(row: Transaction) -> bool:
    """Whether it is an initial or a final read."""
    return row.type == Type.INITIAL_READ or (row.type, row.action) == (Type.USAGE, "final")


def gives_a_date(row: Transaction) -> bool:
    """Whether a row says for which date its order is scheduled."""
    if row.type == Type.DATE_CHANGE:
        return row.sender == ERCOT
    answers = (*NOTICES, Type.TDSP_RESPONSE, Type.DATE_CHANGE_RESPONSE)
    return row.type in answers and row.action != "reject"


class NoSuchSituation(ArgumentError, ValueError):
    """A name is wrong. Like the harness's other wrong options, that is a ValueError."""


def situations_left_out(include: Several | None, exclude: Several | None) -> frozenset[str]:
    """The situations that `exclude` names, and those that `include`, if it is given, does not."""
    left_out = _named(exclude, "--exclude")
    included = _named(include, "--include")
    if both := sorted(included & left_out):
        text = f"{both[0]} is in both --include and --exclude. Take it out of one."
        raise ArgumentError(text, "--include", "--exclude")
    if included:
        parts = {part for name in included for part in PART_OF.get(name, ())}
        left_out |= set(SITUATIONS) - included - parts - {SEVERAL_PREMISES}
    return frozenset(left_out)


def _named(given: Several | None, flag: str) -> set[str]:
    """The situations that a user named. Case, spaces, hyphens and underscores do not matter."""
    texts = several([] if given is None else given, flag)
    listed = texts if isinstance(texts, str) else ",".join(texts)
    known = {_letters(name): name for name in SITUATIONS}
    names = set()
    for name in filter(str.strip, listed.split(",")):
        if _letters(name) not in known:
            raise NoSuchSituation(
                f"{flag} names no situation {name.strip()!r}. Give {', '.join(SITUATIONS)}.", flag
            )
        names.add(known[_letters(name)])
    return names


def _letters(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


class _Order(Struct):
    """What the rows so far have said of one order."""

    kind: Kind = Kind.UNKNOWN
    scheduled: Day | None = None
    is_cancelled: bool = False
    reads: dict[str, Transaction] = field(default_factory=dict)  # the latest of each type


def first_shown(rows: Iterable[Transaction]) -> dict[str, Moment]:
    """When each situation first shows in one party's rows about one premise, in market order."""
    orders: dict[str, _Order] = {}
    shown: dict[str, Moment] = {}
    for row in rows:
        by_itself = (*_shown_by_itself(row), *_shown_by_its_dates(row))
        for name in (*by_itself, *_shown_with_its_order(row, orders)):
            shown.setdefault(name, row.at)
    return shown


def _shown_by_itself(row: Transaction) -> Iterator[str]:
    if name := _SHOWN_BY_A_ROW.get((row.type, row.action or "")):
        yield name
    elif row.type in _REJECTS or row.action == "reject":
        yield "reject"
    if row.type == Type.CANCEL and row.sender == ERCOT:
        yield "cancelled by ERCOT"
    if row.type in (Type.CSA, Type.CSA_RESPONSE):
        yield "csa"
    if row.kind_told is Kind.MOVE_OUT_TO_CSA:
        yield from ("csa", "move-out to CSA")
    if row.kind_told in TRANSITIONS or row.type in (Type.DROP_ENROLMENT, Type.DROP_RESPONSE):
        yield "transition"
    if "IA" in row.flags or "CR" in row.flags:
        yield "return"


def _shown_by_its_dates(row: Transaction) -> Iterator[str]:
    if row.type == Type.LOSS and row.date and row.date < day_of(row.at):
        yield "return"
    if row.type == Type.OPENING and row.end_date:
        yield "opening_ends"
    if datetime_of(row.at).hour == datetime_of(Moment(row.at - HOUR)).hour:
        yield "repeated_hour"


def _shown_with_its_order(row: Transaction, orders: dict[str, _Order]) -> Iterator[str]:
    """Notes a row in its order, and gives the situations that it shows with the rows before it."""
    if (row.type, row.action) == (Type.USAGE, "cancel"):
        return
    order_id = order_of(row)
    if not order_id or row.type == Type.MARKETRAK:
        return
    if row.type in ORDER_REQUESTS:
        if order_id in orders:
            yield "id_reused"
        is_move_in = row.type == Type.MOVE_IN
        orders[order_id] = _Order(Kind.MOVE_IN if is_move_in else row.kind_told)
        return
    order = orders.setdefault(order_id, _Order())
    if row.kind:
        order.kind = row.kind_told
    is_ercots_cancel = row.type == Type.CANCEL and row.sender == ERCOT
    if is_ercots_cancel or (row.type, row.action) == (Type.CANCEL_RESPONSE, "accept"):
        order.is_cancelled = True
        if order.reads:
            yield "backed_out"
    elif gives_a_date(row):
        order.scheduled = row.date
    elif is_a_read(row):
        yield from _shown_by_a_read(row, order, orders.values())
        order.reads[row.type] = row
        if _moves_in_and_out(row.date, orders.values()):
            yield "in_and_out"


def _shown_by_a_read(read: Transaction, order: _Order, orders: Iterable[_Order]) -> Iterator[str]:
    if read.type in order.reads:
        yield "read corrected"
    elif order.scheduled not in (None, read.date):
        yield "read off schedule"
    if order.is_cancelled:
        yield "read_after_cancel"
    if read.type == Type.INITIAL_READ and order.kind in MOVE_OUTS:
        yield from ("csa", "move-out to CSA")
    for other in orders:
        if other is not order and any(row.date == read.date for row in other.reads.values()):
            yield "two orders on one date"


def _moves_in_and_out(day: Day | None, orders: Collection[_Order]) -> bool:
    """Whether a date has a move-in's read, and a move-out's final that shows no earlier service."""
    gains = (order.reads.get(Type.INITIAL_READ) for order in orders if order.kind is Kind.MOVE_IN)
    finals = (order.reads.get(Type.USAGE) for order in orders if order.kind in MOVE_OUTS)
    moves_in = any(read and read.date == day for read in gains)
    return moves_in and any(
        final and final.date == day and final.start_date in (None, day) for final in finals
    )
