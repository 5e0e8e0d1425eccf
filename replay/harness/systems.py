"""The two kinds of system that can be checked: what each is given, and how its answers are judged.

A `Role` turns the `Course` of a premise into one party's steps, and puts a quiz to its system.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from typing import Any, NamedTuple, Protocol

from esiledger.domain.values import ERCOT, Party, datetime_of
from esiledger.replay.harness.delivery import Answers, Quiz, Step
from esiledger.replay.harness.history import kept_by
from esiledger.replay.harness.record import Course
from esiledger.replay.harness.told import Told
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


class Verdict(NamedTuple):
    """On one question. `mistake` is empty if the answer was right."""

    method: str
    mistake: str


class Role(NamedTuple):
    party: Party
    make: Callable[[], Any]
    steps: Callable[[Course, Party], list[Step]]
    ask: Callable[[Any, Party, Quiz], Iterable[Verdict]]


def as_retailer(make: Callable[[str], Retailer], cr: Party) -> Role:
    return Role(cr, lambda: make(cr), retailers_steps, ask_retailer)


def as_registry(make: Callable[[], Registry]) -> Role:
    return Role(ERCOT, make, _registrys_steps, _ask_registry)


def _registrys_steps(course: Course, party: Party) -> list[Step]:
    return [
        Step(step.at, step.received, Answers(step.record, date.max, {}, set()))
        for step in course.steps
        if step.received or step is course.steps[-1]
    ]


def retailers_steps(course: Course, cr: Party) -> list[Step]:
    told, steps = Told(cr), []
    for step in course.steps:
        rows = kept_by(cr, Archives(step.rows, course.ercot))
        for row in rows:
            told.hear(row)
        if rows or step is course.steps[-1]:
            record = step.record
            answers = Answers(record, told.first_doubt(record), *told.schedule(record))
            steps.append(Step(step.at, rows, answers))
    return steps


def _ask_registry(system: Registry, party: Party, quiz: Quiz) -> Iterator[Verdict]:
    system.advance(datetime_of(quiz.at))
    for day, cr in quiz.days:
        answer, question = system.who(quiz.esi_id, day), f"who({quiz.esi_id}, {day})"
        if not isinstance(answer, str | None):
            raise TypeError(f"{question} gave {answer!r}. It must give a DUNS as text, or None.")
        yield Verdict("who", f"{question} gave {answer!r}. It should be {cr!r}." * (answer != cr))


def ask_retailer(system: Retailer, cr: Party, quiz: Quiz) -> Iterator[Verdict]:
    for day, holder in quiz.days:
        answer, mistake = system.serves(quiz.esi_id, day), ""
        if answer is not (holder == cr):
            gave = f"As {cr}, serves({quiz.esi_id}, {day}) gave {answer!r}."
            if not isinstance(answer, bool):
                raise TypeError(f"{gave} It must give a bool, True or False.")
            mistake = f"{gave} It should be {not answer}."
        yield Verdict("serves", mistake)
    if scheduled_orders := getattr(system, "scheduled_orders", None):
        question = f"As {cr}, scheduled_orders({quiz.esi_id})"
        given = _listed(scheduled_orders(quiz.esi_id), question)
        yield Verdict("scheduled_orders", _compare(given, quiz.answers, question))


def _listed(answer: Any, question: str) -> list[tuple[str, str, date]]:
    """A date may be given as ISO text."""
    entries = list(answer) if isinstance(answer, Iterable) and not isinstance(answer, str) else None
    try:
        if entries is not None:
            return sorted(_entry(*each) for each in entries)
    except (TypeError, ValueError):
        answer = entries
    raise TypeError(
        f'{question} gave {answer!r}. It must give a list of (order_id, "gain" or "loss", date).'
    )


def _entry(order_id: object, side: object, day: object) -> tuple[str, str, date]:
    day = date.fromisoformat(day) if isinstance(day, str) else day
    is_a_day = isinstance(day, date) and not isinstance(day, datetime)
    if not (isinstance(order_id, str) and side in ("gain", "loss") and is_a_day):
        raise TypeError
    assert isinstance(day, date)
    return order_id, str(side), day


def _compare(given: list[tuple[str, str, date]], answers: Answers, question: str) -> str:
    judged = [entry for entry in given if entry[0] not in answers.free_orders]
    right = sorted((order_id, *rest) for order_id, rest in answers.schedule.items())
    if judged == right:
        return ""
    right_in_full = sorted([*right, *(entry for entry in given if entry not in judged)])
    return f"{question} gave {_spelt(given)}. It should be {_spelt(right_in_full)}."


def _spelt(entries: Iterable[tuple[object, ...]]) -> str:
    return "[" + ", ".join(f"({', '.join(map(str, entry))})" for entry in entries) + "]"
