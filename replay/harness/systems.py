"""The two kinds of system that can be checked: what each is given, and how its answers are judged.

A `Role` turns the `Course` of a premise into one party's steps, and puts a quiz to its system.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from typing import Any, NamedTuple, Protocol

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Party, datetime_of
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import Several
from esiledger.replay.harness.delivery import Expected, PartyStep, Quiz
from esiledger.replay.harness.history import kept_by
from esiledger.replay.harness.real_rows import filled_in, perhaps_bare
from esiledger.replay.harness.record import Course, Record
from esiledger.replay.harness.retailer_view import RetailerView
from esiledger.replay.simulator.ercot import Archives

SCHEDULED_ORDERS = "scheduled_orders"
OPTIONAL_METHODS = (SCHEDULED_ORDERS,)


class Retailer(Protocol):
    """A retailer's enrolment or billing system. It may also have `scheduled_orders(esi_id)`."""

    def receive(self, row: dict[str, str | None], /) -> object:
        """Takes a row that the retailer sent or received, as the log's columns."""

    def serves(self, esi_id: str, day: date, /) -> bool:
        """Whether the retailer is the rep of record on that day."""


class Registry(Protocol):
    """A system that does ERCOT's job."""

    def receive(self, row: dict[str, str | None], /) -> object:
        """Takes a row that ERCOT received, as the log's columns."""

    def advance(self, time: datetime, /) -> object:
        """Runs the clock on, to the last row or past it."""

    def who(self, esi_id: str, day: date, /) -> str | None:
        """The rep of record on that day, or None if the premise has none."""


class WrongType(TypeError):
    """A system's answer is not of the type or form that is wanted."""


class Judgment(NamedTuple):
    """The result of one question. `mistake` is empty if the answer was right.

    `how` says in a word how it was wrong, and `subject` is the day or order that it got wrong.
    """

    method: str
    mistake: str = ""
    how: str = ""
    subject: date | str | None = None


class Role(NamedTuple):
    """A party that a system plays: how to make the system, what to give it, and how to quiz it."""

    party: Party
    make: Callable[[], Any]
    steps: Callable[[Course, Party], list[PartyStep]]
    ask: Callable[[Any, Party, Quiz], Iterable[Judgment]]


def as_retailer(make: Callable[[str], Retailer], cr: Party) -> Role:
    return Role(cr, lambda: make(cr), retailers_steps, ask_retailer)


def as_registry(make: Callable[[], Registry]) -> Role:
    return Role(ERCOT, make, _registrys_steps, _ask_registry)


def methods_named(require: Several | bool | None) -> tuple[str, ...]:
    """The optional methods that a user requires. True and "all" mean every one."""
    if require is None or isinstance(require, bool):
        return OPTIONAL_METHODS if require else ()
    known = {"all": OPTIONAL_METHODS} | {name: (name,) for name in OPTIONAL_METHODS}
    return tuple(sorted(arguments.words(known, require, "--require") or ()))


def require_methods(system: object, methods: Iterable[str]) -> str:
    """A sentence on the methods that a system lacks, or nothing if it has them all."""
    lacking = [name for name in methods if not getattr(system, name, None)]
    return f"The system has no {', '.join(lacking)}." if lacking else ""


def _registrys_steps(course: Course, party: Party) -> list[PartyStep]:
    steps = []
    for step in course.steps:
        rows = list(filter(_is_for_the_registry, step.received))
        if rows or step is course.steps[-1]:
            steps.append(PartyStep(step.at, rows, Expected(step.record, date.max, {}, set())))
    return steps


def _is_for_the_registry(row: Transaction) -> bool:
    """Whether a registry gets a row. It gets no invoice, and none of ERCOT's own notices."""
    return row.type != Type.INVOICE and (row.sender != ERCOT or row.opens_a_transition)


def retailers_steps(course: Course, cr: Party) -> list[PartyStep]:
    """The steps in which a retailer has a row, and the last, each with what it must then say."""
    view = RetailerView(cr)
    steps = []
    for step in course.steps:
        kept = kept_by(cr, Archives(step.rows, course.ercot))
        rows = [perhaps_bare(filled_in(row, course.ercot.premise.facts.tdsp)) for row in kept]
        for row in rows:
            view.note(row)
        if rows or step is course.steps[-1]:
            steps.append(PartyStep(step.at, rows, expected_of(view, step.record)))
    return steps


def expected_of(view: RetailerView, record: Record) -> Expected:
    """What a retailer must say: whatever its own rows and the record agree on."""
    schedule, optional_orders = view.schedule(record)
    return Expected(record, view.first_day_in_doubt(record), schedule, optional_orders)


def _ask_registry(system: Registry, party: Party, quiz: Quiz) -> Iterator[Judgment]:
    system.advance(datetime_of(quiz.at))
    for day, cr in quiz.days:
        question = f"who({quiz.esi_id}, {day})"
        answer = system.who(quiz.esi_id, day)
        if not isinstance(answer, str | None):
            raise WrongType(f"{question} gave {answer!r}. It must give a DUNS as text, or None.")
        mistake = "" if answer == cr else f"{question} gave {answer!r}. It should be {cr!r}."
        yield Judgment("who", mistake, "nobody" if answer is None else "somebody", day)


def ask_retailer(system: Retailer, cr: Party, quiz: Quiz) -> Iterator[Judgment]:
    """Asks a system about each day of a quiz, and for its scheduled orders if it lists them."""
    for day, holder in quiz.days:
        answer = system.serves(quiz.esi_id, day)
        gave = f"As {cr}, serves({quiz.esi_id}, {day}) gave {answer!r}."
        if not isinstance(answer, bool):
            raise WrongType(f"{gave} It must give a bool, True or False.")
        serves = holder == cr
        mistake = "" if answer == serves else f"{gave} It should be {serves}."
        yield Judgment("serves", mistake, str(answer), day)
    if scheduled_orders := getattr(system, SCHEDULED_ORDERS, None):
        question = f"As {cr}, scheduled_orders({quiz.esi_id})"
        given = _parse_schedule(scheduled_orders(quiz.esi_id), question)
        yield _judge_schedule(given, quiz.expected, question)


def _parse_schedule(answer: Any, question: str) -> list[tuple[str, str, date]]:
    """The sorted entries of a system's schedule. Raises WrongType if it is no such list."""
    entries = list(answer) if _is_a_list(answer) else None
    gave = f"{question} gave {answer if entries is None else entries!r}."
    not_a_schedule = f'{gave} It must give a list of (order_id, "gain" or "loss", date).'
    if entries is None or not all(map(_is_a_list, entries)):
        raise WrongType(not_a_schedule)
    schedule = []
    for entry in entries:
        match tuple(entry):
            case (str(order_id), "gain" | "loss" as side, day):
                schedule.append((order_id, str(side), _parse_day(day, gave)))
            case _:
                raise WrongType(not_a_schedule)
    return sorted(schedule)


def _is_a_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _parse_day(day: Any, gave: str) -> date:
    if isinstance(day, date) and not isinstance(day, datetime):
        return day
    try:
        return date.fromisoformat(day)
    except (TypeError, ValueError):
        raise WrongType(
            f"{gave} {day!r} is not a date in the form that is wanted. "
            "It must give YYYY-MM-DD, such as 2025-03-10, with no time of day."
        ) from None


def _judge_schedule(
    given: list[tuple[str, str, date]], expected: Expected, question: str
) -> Judgment:
    """Compares a system's schedule with the right one. Its optional entries are always right."""
    optional = [entry for entry in given if entry[0] in expected.optional_orders]
    required = [(order_id, side, day) for order_id, (side, day) in expected.schedule.items()]
    right = sorted([*required, *optional])
    if given == right:
        return Judgment(SCHEDULED_ORDERS)
    order_id = min(entry[0] for entry in given + right if given.count(entry) != right.count(entry))
    if order_id not in expected.schedule:
        how = "listed"
    else:
        how = "misstated" if any(entry[0] == order_id for entry in given) else "missing"
    mistake = f"{question} gave {_as_text(given)}. It should be {_as_text(right)}."
    return Judgment(SCHEDULED_ORDERS, mistake, how, order_id)


def _as_text(entries: Iterable[tuple[object, ...]]) -> str:
    return "[" + ", ".join(f"({', '.join(map(str, entry))})" for entry in entries) + "]"
