"""A retailer's billing system: an account for each period that it served, and some mistakes.

A premise has at most one mistake, and each mistake gives some day to the wrong side.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from enum import StrEnum
from typing import NamedTuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, Party
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.market import SimulatedDays

# Billing is this many times as likely to be wrong where one of its own orders failed.
_AFTER_A_FAILED_ORDER = 10
_MOST_DAYS_OFF = 9


class Mistake(StrEnum):
    CLOSED_ON_FAILED_MOVE_OUT = "closed_on_failed_move_out"
    OPENED_ON_FAILED_ENROLLMENT = "opened_on_failed_enrollment"
    CLOSED_WHILE_SERVED = "closed_while_served"
    NEVER_CLOSED = "never_closed"
    NEVER_OPENED = "never_opened"
    WRONG_START = "wrong_start"
    WRONG_END = "wrong_end"


class Account(NamedTuple):
    """The days that billing takes for the retailer's. `end` is the first day not included."""

    start: Day
    end: Day | None

    def covers(self, day: Day) -> bool:
        return self.start <= day < (self.end or Day.max)


class Billing(NamedTuple):
    """What billing has for one premise, and what is wrong with that, if anything."""

    accounts: list[Account]
    mistake: Mistake | None = None


def billing_of(
    cr: Party,
    rows: Sequence[Transaction],
    served: Sequence[ServicePeriod],
    span: SimulatedDays,
    dice: Dice,
    misbilled: float,
) -> Billing:
    """A premise's accounts on the last day. `rows` are the retailer's, and `served` the truth."""
    right = [Account(period.start, period.end) for period in served]
    mistakes = list(_from_failed_orders(right, _failed_requests(cr, rows, span)))
    if mistakes and dice.chance(misbilled * _AFTER_A_FAILED_ORDER):
        return dice.among(mistakes)
    if right and dice.chance(misbilled):
        return dice.among(list(_in_the_last_account(right, span, dice)))
    return Billing(right)


def _failed_requests(
    cr: Party, rows: Sequence[Transaction], span: SimulatedDays
) -> Iterator[tuple[str, Day]]:
    """The type and date of each request that was rejected or unexecutable, once its day is past."""
    failed = {row.order_id for row in rows if row.action in ("reject", "unexecutable")}
    for row in rows:
        if row.sender == cr and row.id in failed and row.date and span.has(row.date):
            yield row.type, row.date


def _from_failed_orders(
    right: list[Account], failed: Iterator[tuple[str, Day]]
) -> Iterator[Billing]:
    """What billing would have if it had missed that an order failed."""
    last = right[-1] if right else None
    for type_, day in failed:
        if type_ == Type.MOVE_OUT and last and last.covers(day) and last.start < day:
            closed = last._replace(end=day)
            yield Billing([*right[:-1], closed], Mistake.CLOSED_ON_FAILED_MOVE_OUT)
        is_after_all_service = last is None or (last.end or Day.max) <= day
        if type_ in (Type.SWITCH, Type.MOVE_IN) and is_after_all_service:
            yield Billing([*right, Account(day, None)], Mistake.OPENED_ON_FAILED_ENROLLMENT)


def _in_the_last_account(
    right: list[Account], span: SimulatedDays, dice: Dice
) -> Iterator[Billing]:
    """Each mistake that the premise's last account could have."""
    *earlier, last = right
    yield Billing(earlier, Mistake.NEVER_OPENED)
    if last.end:
        yield Billing([*earlier, last._replace(end=None)], Mistake.NEVER_CLOSED)
    first_day = max(last.start, span.start)
    days = ((last.end or span.last_day) - first_day).days
    if days <= _MOST_DAYS_OFF:
        return
    days_off = timedelta(dice.pick(-1, 1) * dice.between(1, _MOST_DAYS_OFF))
    start = last.start + days_off
    overlaps = any(account.covers(start) or start < account.start for account in earlier)
    if last.start > span.start and not overlaps:
        yield Billing([*earlier, last._replace(start=start)], Mistake.WRONG_START)
    if last.end is None:
        closed = last._replace(end=first_day + timedelta(dice.between(1, days - 1)))
        yield Billing([*earlier, closed], Mistake.CLOSED_WHILE_SERVED)
    elif span.has(last.end + days_off):
        yield Billing([*earlier, last._replace(end=last.end + days_off)], Mistake.WRONG_END)
