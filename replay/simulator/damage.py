"""The ways in which real archives are damaged, to be done to a log that has none.

    rows = DAMAGES["2% of rows lost"](rows, Random(1))

None of them changes what happened, so the log's truth still holds.
"""

from collections.abc import Callable, Collection, Sequence
from random import Random
from typing import TypeAlias

from msgspec.structs import replace

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, Type, is_point_to_point
from esiledger.domain.values import ERCOT, HOUR, Moment, at_hour, day_of

Damage: TypeAlias = Callable[[Sequence[Transaction], Random], list[Transaction]]
_DAY = 24 * HOUR


def _without(is_gone: Callable[[Transaction, Random], bool]) -> Damage:
    """A damage that drops rows. Openings stay, as the book of business is a file of its own."""
    return lambda rows, dice: [
        row for row in rows if row.type == Type.OPENING or not is_gone(row, dice)
    ]


def _blanked(types: Collection[str] | None = None, **empty: object) -> Damage:
    """A damage that empties columns, in rows of those types or else in all that pass ERCOT."""

    def is_hit(row: Transaction) -> bool:
        return row.type in types if types else not is_point_to_point(row.type)

    return lambda rows, _: [replace(row, **empty) if is_hit(row) else row for row in rows]


def _outage(rows: Sequence[Transaction], dice: Random) -> list[Transaction]:
    """Drops 14 days of rows, somewhere in the middle of the log."""
    first = min(row.at for row in rows)
    last = max(row.at for row in rows)
    start = first + (last - first) * dice.uniform(0.2, 0.7)
    return _without(lambda row, _: start <= row.at < start + 14 * _DAY)(rows, dice)


def _usage_ends_early(rows: Sequence[Transaction], _: Random) -> list[Transaction]:
    """Drops every 867_03 of the log's last third, as if usage had been exported long before."""
    first = min(row.at for row in rows)
    last = max(row.at for row in rows)
    end = last - (last - first) // 3
    return [row for row in rows if row.type != Type.USAGE or row.at <= end]


def _all_at_noon(rows: Sequence[Transaction], _: Random) -> list[Transaction]:
    return [replace(row, at=at_hour(day_of(row.at), 12)) for row in rows]


def _finals_unmarked(rows: Sequence[Transaction], _: Random) -> list[Transaction]:
    marked = ("monthly", "final")
    return [replace(row, action=None) if row.action in marked else row for row in rows]


def _repeated(rows: Sequence[Transaction], dice: Random) -> list[Transaction]:
    """Sends one row in twenty again, up to nine days later but not after the log ends."""
    last = max(row.at for row in rows)
    repeats = []
    for row in rows:
        if row.type != Type.OPENING and dice.random() < 0.05:
            again_at = Moment(row.at + dice.randint(1, 9 * 24) * HOUR)
            if again_at <= last:
                repeats.append(replace(row, at=again_at))
    return [*rows, *repeats]


def _all_of(*names: str) -> Damage:
    def damage(rows: Sequence[Transaction], dice: Random) -> list[Transaction]:
        for name in names:
            rows = DAMAGES[name](rows, dice) if rows else rows
        return list(rows)

    return damage


DAMAGES: dict[str, Damage] = {
    "2% of rows lost": _without(lambda _, dice: dice.random() < 0.02),
    "10% of rows lost": _without(lambda _, dice: dice.random() < 0.1),
    "a fortnight lost": _outage,
    "no initial reads": _without(lambda row, _: row.type == Type.INITIAL_READ),
    "no final reads": _without(lambda row, _: (row.type, row.action) == (Type.USAGE, "final")),
    "usage ends early": _usage_ends_early,
    "rows sent twice": _repeated,
    "no times": _all_at_noon,
    "no order ids on reads": _blanked(READS, order_id=None),
    "no order ids": _blanked(order_id=None),
    "no flags or kinds": _blanked(flags=(), kind=None),
    "finals not marked": _finals_unmarked,
    "no parties": _blanked(sender=None, receiver=ERCOT),
    "worn": _all_of("2% of rows lost", "no times", "no order ids on reads", "no flags or kinds"),
}
