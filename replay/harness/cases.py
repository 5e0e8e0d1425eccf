"""A *case* is a history to try, generated or from an archive. This runs one, and shrinks it.

attempt = Attempt(case, role, left_out, case.history, delays)
if failure := attempt.run():
    failure, caveat = shrunk(attempt, failure)
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple, Protocol, TypeAlias

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import EsiId, Moment
from esiledger.replay.harness.covered import LEFT_OUT, NOT_COVERED, UNSETTLED, Covered
from esiledger.replay.harness.delivery import Delays, Event, PartyStep, Quiz, events
from esiledger.replay.harness.failures import shrink
from esiledger.replay.harness.history import History, premises_of
from esiledger.replay.harness.holes import Hole, holes_in
from esiledger.replay.harness.named_situations import first_shown
from esiledger.replay.harness.record import Course, course_of
from esiledger.replay.harness.systems import Role
from esiledger.replay.harness.trial import Failure, NoAnswer, run_trial

Steps: TypeAlias = dict[EsiId, list[PartyStep]]


class Case(Protocol):
    """A history, and the means to find the right answers for it or for any part of it."""

    @property
    def history(self) -> History: ...

    @property
    def seed(self) -> int | None: ...

    def steps(self, history: History, role: Role) -> Steps:
        """The party's steps for each premise. A premise's last step has no rows."""

    def not_covered_from(self, rows: Sequence[Transaction]) -> Moment | None:
        """When a premise first has a row whose meaning the manual does not give."""

    def holes(self, history: History) -> set[Hole]:
        """What makes a part of the history unfair to a system, unless the whole has it too."""


class Generated(NamedTuple):
    """An orderly history of the whole market, whose right answers are ERCOT's record."""

    history: History
    seed: int | None

    def steps(self, history: History, role: Role) -> Steps:
        courses = _courses(history)
        return {esi_id: role.steps(course, role.party) for esi_id, course in courses.items()}

    def not_covered_from(self, rows: Sequence[Transaction]) -> Moment | None:
        return None

    def holes(self, history: History) -> set[Hole]:
        return holes_in(history)


@lru_cache(maxsize=1)  # Each retailer of a history needs the same courses.
def _courses(history: History) -> dict[EsiId, Course]:
    return {esi_id: course_of(part) for esi_id, part in premises_of(history).items()}


class Plan(NamedTuple):
    """The steps that a party is to be given, and the situations that each premise's show."""

    steps: Steps
    situations: dict[EsiId, set[str]]


def plan_of(
    case: Case, history: History, role: Role, left_out: frozenset[str], covered: Covered
) -> Plan:
    """Stops each premise before a row that must not be given, and counts the questions lost."""
    plan = Plan({}, {})
    for esi_id, steps in case.steps(history, role).items():
        rows = [row for step in steps for row in step.rows]
        shown = first_shown(rows)
        stops = [(shown[name], LEFT_OUT) for name in left_out & shown.keys()]
        if moment := case.not_covered_from(rows):
            stops.append((moment, NOT_COVERED))
        kept = steps
        if stops:
            moment, why = min(stops)
            kept = _stopped_before(steps, moment)
            covered.skipped[why] += _questions(esi_id, steps) - _questions(esi_id, kept)
        if len(kept) > 1:
            last_row_at = kept[-2].rows[-1].at
            plan.steps[esi_id] = kept
            plan.situations[esi_id] = {name for name, at in shown.items() if at <= last_row_at}
    return plan


def _stopped_before(steps: list[PartyStep], moment: Moment) -> list[PartyStep]:
    """The steps before a moment. The clock still runs to its end, with no more rows."""
    kept = [step for step in steps if step.rows and step.rows[-1].at < moment]
    return [*kept, steps[-1]._replace(expected=kept[-1].expected)] if kept else []


def _questions(esi_id: EsiId, steps: list[PartyStep]) -> int:
    """How many days a system would be asked about, or be spared, with good delivery."""
    script = events({esi_id: steps}, {}) if len(steps) > 1 else []
    return sum(len(quiz.days) + quiz.unasked for quiz in script if isinstance(quiz, Quiz))


def note_unsettled(script: Sequence[Event], covered: Covered) -> None:
    covered.skipped[UNSETTLED] += sum(quiz.unasked for quiz in script if isinstance(quiz, Quiz))


class Attempt(NamedTuple):
    """All that decides what one trial is given. `history` is the case's, or a part of it."""

    case: Case
    role: Role
    left_out: frozenset[str]
    history: History
    delays: Delays

    def run(self) -> Failure | None:
        """Runs the trial again, and counts nothing."""
        uncounted = Covered()
        plan = plan_of(self.case, self.history, self.role, self.left_out, uncounted)
        if not plan.steps:
            return None
        return run_trial(self.role, events(plan.steps, self.delays), uncounted)


_NOT_REPEATABLE = (
    "It is not shrunk: a new system given the same rows did not fail in the same way. "
    "Does `make` leave anything over from the last one?"
)


def shrunk(
    attempt: Attempt,
    first: Failure,
    likeness: Callable[[Failure], object] = attrgetter("signature"),
) -> tuple[Failure, str]:
    """A failure of the same `likeness` with the fewest rows and faults.

    It comes with a caveat, which is empty unless the failure could not be repeated.
    """
    if isinstance(first.cause, NoAnswer) or not first.script:
        return first, ""
    smallest = first
    wanted = likeness(first)

    def still_fails(history: History, delays: Delays) -> bool:
        """Whether a new system fails in the same way. If so, that failure is now the smallest."""
        nonlocal smallest, attempt
        smaller = attempt._replace(history=history, delays=delays)
        again = smaller.run()
        if again and isinstance(again.cause, NoAnswer):
            raise again.cause
        if again is None or likeness(again) != wanted:
            return False
        smallest = again
        attempt = smaller
        return True

    def is_fair_and_fails(history: History) -> bool:
        is_fair = attempt.case.holes(history) <= allowed_holes
        return is_fair and still_fails(history, attempt.delays)

    try:
        if not still_fails(attempt.history, attempt.delays):
            return first, _NOT_REPEATABLE
        allowed_holes = attempt.case.holes(attempt.history)
        assert first.esi_id
        still_fails(premises_of(attempt.history)[first.esi_id], attempt.delays)
        still_fails(attempt.history, {})  # It may need no fault at all.
        while True:  # Drop rows, then faults, and begin again if any fault went.
            history = shrink(attempt.history, is_fair_and_fails)
            before = attempt.delays
            for dropped in before:
                fewer = {key: steps for key, steps in attempt.delays.items() if key != dropped}
                still_fails(history, fewer)
            if attempt.delays == before:
                return smallest, ""
    except NoAnswer:
        return smallest, ""
