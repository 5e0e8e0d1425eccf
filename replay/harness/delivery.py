"""How rows reach a system, and when it is asked about them: in good order, or with `FAULTS`.

    for event in events(steps_of_each_premise, mishaps): ...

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
from esiledger.replay.harness.told import Schedule
from esiledger.replay.simulator.dice import Dice

DUPLICATES, OVERTAKING = FAULTS = ("duplicates", "overtaking")


class Answers(NamedTuple):
    """What a system must say of a premise after a step. `doubt` is the first day not asked."""

    record: Record
    doubt: Day
    schedule: Schedule
    free_orders: set[str]


class Step(NamedTuple):
    """One party's share of a step of the market."""

    at: Moment
    rows: list[Transaction]
    answers: Answers


class Quiz(NamedTuple):
    at: Moment
    esi_id: EsiId
    days: list[tuple[Day, Party | None]]  # each with its rep of record
    answers: Answers


Event: TypeAlias = Transaction | Quiz
# A row is known by what stays the same when the history around it is shrunk.
RowKey: TypeAlias = tuple[str, str, str | None, int]
# For a fault and a row: after how many more steps the row comes.
Mishaps: TypeAlias = Mapping[tuple[str, RowKey], int]


def faults_named(faults: Several | None) -> tuple[str, ...]:
    names = faults.replace(",", " ").split() if isinstance(faults, str) else faults or ()
    if not isinstance(names, Iterable):
        raise TypeError(f'faults={faults!r} names no fault. Give names, or "all".')
    names = list(names)
    if unknown := [name for name in names if name not in (*FAULTS, "all")]:
        raise ValueError(f"There is no fault {unknown[0]!r}. Give {', '.join(FAULTS)} or all.")
    return tuple(fault for fault in FAULTS if fault in names or "all" in names)


def _key(row: Transaction) -> RowKey:
    return row.esi_id, row.type, row.order_id or row.id, row.at // MINUTE


def draw_mishaps(
    premises: Iterable[Sequence[Step]], party: Party, faults: Sequence[str], dice: Dice
) -> Mishaps:
    """A party's own rows and its openings do not travel, so nothing befalls them."""
    rows = (row for steps in premises for step in steps for row in step.rows)
    rarity = dice.pick(2, 3, 6)
    return {
        (fault, _key(row)): dice.pick(0, 1, 1, 2, 3, 6)
        for row in rows
        for fault in faults
        if row.sender != party and row.type != Type.OPENING and dice.one_in(rarity)
    }


def events(premises: Mapping[EsiId, Sequence[Step]], mishaps: Mishaps) -> list[Event]:
    """All the premises at once. Each one's last step, which has no rows, is the end of time."""
    timed = [each for esi_id, steps in premises.items() for each in _timed(esi_id, steps, mishaps)]
    timed.sort(key=itemgetter(0))
    end = max(timed[-1][0], *(steps[-1].at for steps in premises.values()))
    last_quizzes = (
        _quiz(end, esi_id, _dates(row for step in steps for row in step.rows), steps[-1].answers)
        for esi_id, steps in premises.items()
    )
    return [*(event for _, event in timed), *last_quizzes]


def _timed(
    esi_id: EsiId, steps: Sequence[Step], mishaps: Mishaps
) -> Iterator[tuple[Moment, Event]]:
    last = len(steps) - 2
    put_off: dict[int, list[Transaction]] = {}
    whole_at, unasked, so_far = 0, set[str | None](), list[Transaction]()
    for place, (at, rows, answers) in enumerate(steps[:-1]):
        at = max(at, rows[-1].at)
        for row in rows:
            comes = place
            if (delay := mishaps.get((OVERTAKING, _key(row)))) is None:
                yield row.at, row
            else:
                comes = min(place + delay, last)
                whole_at = max(whole_at, comes)
                put_off.setdefault(comes, []).insert(0, row)
            if (delay := mishaps.get((DUPLICATES, _key(row)))) is not None:
                put_off.setdefault(min(comes + delay, last), []).append(row)
        stragglers = put_off.pop(place, [])
        yield from ((at, row) for row in stragglers)
        so_far += rows
        unasked.update(map(_subject, rows + stragglers))
        if place >= whole_at:
            dates = _dates(row for row in so_far if _subject(row) in unasked)
            yield at, _quiz(at, esi_id, dates, answers)
            unasked.clear()


def _subject(row: Transaction) -> str | None:
    return row.id if row.type in ORDER_REQUESTS else row.order_id or row.id


def _dates(rows: Iterable[Transaction]) -> set[Day]:
    return {row.date for row in rows if row.date}


def _quiz(at: Moment, esi_id: EsiId, dates: set[Day], answers: Answers) -> Quiz:
    """Today, and each of the dates with the day before it, as far as they have an answer."""
    today, days = day_of(at), []
    for day in sorted({today, *dates, *(each - ONE_DAY for each in dates)}):
        cr, is_stated = answers.record.on(day)
        if is_stated and day <= today and day < answers.doubt:
            days.append((day, cr))
    return Quiz(at, esi_id, days, answers)
