"""How rows reach a system, and when it is asked about them: in good order, or with `FAULTS`.

    for event in events(steps_of_each_premise, delays): ...

An event is a row to give, or a `Quiz` to put. A fault never alters a row, so its `at` still says
when it was sent. No quiz is put about a premise while one of its rows is held back.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, Type
from esiledger.domain.values import MINUTE, ONE_DAY, Day, EsiId, Moment, Party, day_of
from esiledger.replay.formats.arguments import Several
from esiledger.replay.harness.record import Record
from esiledger.replay.harness.retailer_view import Schedule
from esiledger.replay.simulator.dice import Dice

DUPLICATES, OVERTAKING = FAULTS = ("duplicates", "overtaking")


class Expected(NamedTuple):
    """What a system must say of a premise after a step."""

    record: Record
    first_day_in_doubt: Day  # no day from this one on is asked about
    schedule: Schedule
    optional_orders: set[str]  # which it may list or not, as it likes


class PartyStep(NamedTuple):
    """One party's share of a step of the market."""

    at: Moment
    rows: list[Transaction]
    expected: Expected


class Quiz(NamedTuple):
    """The questions put about one premise at one moment."""

    at: Moment
    esi_id: EsiId
    days: list[tuple[Day, Party | None]]  # each with its rep of record
    expected: Expected
    unasked: int = 0  # the days up to today that are left out, for want of a firm answer


Event: TypeAlias = Transaction | Quiz
# A row is known by what stays the same when the history around it is shrunk.
RowKey: TypeAlias = tuple[str, str, str | None, int]
# For a fault and a row: after how many more steps the row comes.
Delays: TypeAlias = Mapping[tuple[str, RowKey], int]


def faults_named(faults: Several | None) -> tuple[str, ...]:
    """The faults that a user named, as a list or as text, in the order of `FAULTS`."""
    names = faults.replace(",", " ").split() if isinstance(faults, str) else faults or ()
    if not isinstance(names, Iterable):
        raise TypeError(f'faults={faults!r} names no fault. Give names, or "all".')
    names = list(names)
    if unknown := [name for name in names if name not in (*FAULTS, "all", "none")]:
        known = ", ".join(FAULTS)
        raise ValueError(f"There is no fault {unknown[0]!r}. Give {known}, all or none.")
    return tuple(fault for fault in FAULTS if fault in names or "all" in names)


def _key(row: Transaction) -> RowKey:
    return row.esi_id, row.type, row.order_id or row.id, row.at // MINUTE


def draw_delays(
    premises: Iterable[Sequence[PartyStep]], party: Party, faults: Sequence[str], dice: Dice
) -> Delays:
    """Chooses the rows that each fault befalls, and by how many steps each comes late or again.

    A party's own rows and its openings do not travel, so nothing befalls them.
    """
    rows = (row for steps in premises for step in steps for row in step.rows)
    rarity = dice.pick(2, 3, 6)
    return {
        (fault, _key(row)): dice.pick(0, 1, 1, 2, 3, 6)
        for row in rows
        for fault in faults
        if row.sender != party and row.type != Type.OPENING and dice.one_in(rarity)
    }


def events(premises: Mapping[EsiId, Sequence[PartyStep]], delays: Delays) -> list[Event]:
    """The rows and quizzes of all the premises in order of time, and a last quiz on each premise.

    A premise's last step has no rows. It is the stopping of the clock.
    """
    timed: list[tuple[Moment, Event]] = []
    for esi_id, steps in premises.items():
        timed += _timed_events(esi_id, steps[:-1], delays)
    timed.sort(key=itemgetter(0))
    last_event_at, _ = timed[-1]
    end = max(last_event_at, *(steps[-1].at for steps in premises.values()))
    script = [event for _, event in timed]
    for esi_id, steps in premises.items():
        dates = _dates(row for step in steps for row in step.rows)
        script.append(_quiz(end, esi_id, dates, steps[-1].expected))
    return script


def _timed_events(
    esi_id: EsiId, steps: Sequence[PartyStep], delays: Delays
) -> Iterator[tuple[Moment, Event]]:
    """One premise's rows as they come, and a quiz after each step at which none is held back."""
    last = len(steps) - 1
    late_rows: dict[int, list[Transaction]] = {}  # by the number of the step that they follow
    held_until = 0  # the number of the step by which every row that is held back has come
    rows_so_far: list[Transaction] = []
    unasked_orders: set[str | None] = set()
    for number, step in enumerate(steps):
        for row in step.rows:
            comes_with = number
            delay = delays.get((OVERTAKING, _key(row)))
            if delay is None:
                yield row.at, row
            else:
                comes_with = min(number + delay, last)
                held_until = max(held_until, comes_with)
                late_rows.setdefault(comes_with, []).insert(0, row)
            repeat_delay = delays.get((DUPLICATES, _key(row)))
            if repeat_delay is not None:
                late_rows.setdefault(min(comes_with + repeat_delay, last), []).append(row)
        ends_at = max(step.at, step.rows[-1].at)
        stragglers = late_rows.pop(number, [])
        yield from ((ends_at, row) for row in stragglers)
        rows_so_far += step.rows
        unasked_orders.update(map(_order_id_of, step.rows + stragglers))
        if number >= held_until:
            dates = _dates(row for row in rows_so_far if _order_id_of(row) in unasked_orders)
            yield ends_at, _quiz(ends_at, esi_id, dates, step.expected)
            unasked_orders.clear()


def _order_id_of(row: Transaction) -> str | None:
    return row.id if row.type in ORDER_REQUESTS else row.order_id or row.id


def _dates(rows: Iterable[Transaction]) -> set[Day]:
    return {day for row in rows for day in (row.date, row.end_date) if day}


def _quiz(at: Moment, esi_id: EsiId, dates: set[Day], expected: Expected) -> Quiz:
    """Asks about today, and each date with the day before it, as far as they have an answer."""
    today = day_of(at)
    days_before = {day - ONE_DAY for day in dates}
    days = []
    past_days = sorted(day for day in {today, *dates, *days_before} if day <= today)
    for day in past_days:
        period = expected.record.period_on(day)
        if period.is_stated and day < expected.first_day_in_doubt:
            days.append((day, period.cr))
    return Quiz(at, esi_id, days, expected, len(past_days) - len(days))
