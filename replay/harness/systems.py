"""The two kinds of system that can be checked: what each is given, and how its answers are judged.

A `Role` turns the `Course` of a premise into one party's steps, and puts a quiz to its system.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from typing import Any, NamedTuple, Protocol

from esiledger.domain.values import ERCOT, Party, datetime_of
from esiledger.replay.harness.delivery import Expected, PartyStep, Quiz
from esiledger.replay.harness.history import kept_by
from esiledger.replay.harness.record import Course
from esiledger.replay.harness.retailer_view import RetailerView
from esiledger.replay.simulator.ercot import Archives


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


class Judgment(NamedTuple):
    """The result of one question. `mistake` is empty if the answer was right."""

    method: str
    mistake: str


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


def _registrys_steps(course: Course, party: Party) -> list[PartyStep]:
    return [
        PartyStep(step.at, step.received, Expected(step.record, date.max, {}, set()))
        for step in course.steps
        if step.received or step is course.steps[-1]
    ]


def retailers_steps(course: Course, cr: Party) -> list[PartyStep]:
    """The steps in which a retailer has a row, and the last, each with what it must then say."""
    view = RetailerView(cr)
    steps = []
    for step in course.steps:
        rows = kept_by(cr, Archives(step.rows, course.ercot))
        for row in rows:
            view.note(row)
        if rows or step is course.steps[-1]:
            schedule, optional_orders = view.schedule(step.record)
            in_doubt_from = view.first_day_in_doubt(step.record)
            expected = Expected(step.record, in_doubt_from, schedule, optional_orders)
            steps.append(PartyStep(step.at, rows, expected))
    return steps


def _ask_registry(system: Registry, party: Party, quiz: Quiz) -> Iterator[Judgment]:
    system.advance(datetime_of(quiz.at))
    for day, cr in quiz.days:
        question = f"who({quiz.esi_id}, {day})"
        answer = system.who(quiz.esi_id, day)
        if not isinstance(answer, str | None):
            raise TypeError(f"{question} gave {answer!r}. It must give a DUNS as text, or None.")
        mistake = "" if answer == cr else f"{question} gave {answer!r}. It should be {cr!r}."
        yield Judgment("who", mistake)


def ask_retailer(system: Retailer, cr: Party, quiz: Quiz) -> Iterator[Judgment]:
    """Asks a system about each day of a quiz, and for its scheduled orders if it lists them."""
    for day, holder in quiz.days:
        answer = system.serves(quiz.esi_id, day)
        gave = f"As {cr}, serves({quiz.esi_id}, {day}) gave {answer!r}."
        if not isinstance(answer, bool):
            raise TypeError(f"{gave} It must give a bool, True or False.")
        serves = holder == cr
        mistake = "" if answer == serves else f"{gave} It should be {serves}."
        yield Judgment("serves", mistake)
    if scheduled_orders := getattr(system, "scheduled_orders", None):
        question = f"As {cr}, scheduled_orders({quiz.esi_id})"
        given = _parse_schedule(scheduled_orders(quiz.esi_id), question)
        yield Judgment("scheduled_orders", _mistake_in_schedule(given, quiz.expected, question))


def _parse_schedule(answer: Any, question: str) -> list[tuple[str, str, date]]:
    """The sorted entries of a system's schedule. Raises TypeError if it is no such list."""
    if isinstance(answer, Iterable) and not isinstance(answer, str):
        answer = list(answer)
        with suppress(TypeError, ValueError):
            return sorted(_parse_entry(*entry) for entry in answer)
    raise TypeError(
        f'{question} gave {answer!r}. It must give a list of (order_id, "gain" or "loss", date).'
    )


def _parse_entry(order_id: object, side: object, day: object) -> tuple[str, str, date]:
    if isinstance(day, str):
        day = date.fromisoformat(day)
    if not isinstance(day, date) or isinstance(day, datetime):
        raise TypeError
    if not isinstance(order_id, str) or side not in ("gain", "loss"):
        raise TypeError
    return order_id, str(side), day


def _mistake_in_schedule(
    given: list[tuple[str, str, date]], expected: Expected, question: str
) -> str:
    """What is wrong with a system's schedule, or nothing. Its optional entries are always right."""
    optional = [entry for entry in given if entry[0] in expected.optional_orders]
    required = [(order_id, side, day) for order_id, (side, day) in expected.schedule.items()]
    right = sorted([*required, *optional])
    if given == right:
        return ""
    return f"{question} gave {_as_text(given)}. It should be {_as_text(right)}."


def _as_text(entries: Iterable[tuple[object, ...]]) -> str:
    return "[" + ", ".join(f"({', '.join(map(str, entry))})" for entry in entries) + "]"
