"""Plugs somebody's own system in, and reports its first mistake in a few rows.

    check_retailer(Billing, faults="all")

A *trial* gives a new system one party's side of an orderly history, and quizzes it after each
step. The checks run a trial for each seed and role. The first that fails is shrunk, and is raised
as a `WrongAnswer`, or as the system's own exception with a note.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from traceback import walk_tb
from typing import NamedTuple

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import SENT_BY
from esiledger.domain.values import CR, ERCOT, EsiId, Moment
from esiledger.replay.formats.arguments import Several
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.covered import Covered, note_history
from esiledger.replay.harness.delivery import (
    DUPLICATES,
    OVERTAKING,
    Delays,
    PartyStep,
    Quiz,
    draw_delays,
    events,
    faults_named,
)
from esiledger.replay.harness.failures import (
    FAILURE_LOG,
    exception_for,
    report,
    rows_in_brief,
    shrink,
)
from esiledger.replay.harness.history import History, premises_of
from esiledger.replay.harness.holes import holes_in
from esiledger.replay.harness.record import Course, course_of
from esiledger.replay.harness.systems import Registry, Retailer, Role, as_registry, as_retailer
from esiledger.replay.harness.traffic.orderly import seeded_history
from esiledger.replay.harness.traffic.state import RETAILERS
from esiledger.replay.simulator.dice import Dice

HISTORIES = 200


class NoAnswer(Exception):
    """A system hung. To shrink that would take as long again for each smaller history."""


def check_retailer(
    make: Callable[[str], Retailer],
    *,
    histories: int = HISTORIES,
    seed: int = 0,
    save_to: str | Path = FAILURE_LOG,
    faults: Several | None = None,
) -> Covered:
    """Raises WrongAnswer unless the system knows whom it serves, and what is scheduled.

    `make` is given a retailer's DUNS, and returns a new, empty system for it. The system is asked
    only what its own rows settle. `faults` names the kinds of bad delivery to add, or is "all".
    """
    roles = [as_retailer(make, cr) for cr in RETAILERS]
    return _search(roles, range(seed, seed + histories), faults_named(faults), Path(save_to))


def check_registry(
    make: Callable[[], Registry],
    *,
    histories: int = HISTORIES,
    seed: int = 0,
    save_to: str | Path = FAILURE_LOG,
    faults: Several | None = None,
) -> Covered:
    """Raises WrongAnswer unless the system knows who serves. `make` returns a new, empty one."""
    roles = [as_registry(make)]
    return _search(roles, range(seed, seed + histories), faults_named(faults), Path(save_to))


def check_history(
    make: Callable[[str], Retailer], history: History, *, faults: Several | None = None
) -> Covered:
    """Runs the checks of `check_retailer` on one orderly history of the whole market.

    It shrinks and saves nothing, so that it can be the body of a Hypothesis property.
    """
    if history.settings.view != ERCOT or not history.transactions:
        raise ValueError("This needs all that ERCOT received. Use histories(orderly=True).")
    rows = history.transactions
    senders = {row.sender for row in rows if row.type in SENT_BY[CR]}
    named = {row.cr for row in rows}
    retailers = sorted(party for party in senders | named if party and party != ERCOT)
    roles = [as_retailer(make, cr) for cr in retailers]
    covered = Covered()
    if failure := _first_failure(roles, history, faults_named(faults), 0, covered):
        text = "\n".join(["These rows show it:", *rows_in_brief(failure.given)])
        raise exception_for(failure.cause, text, failure.given)
    return covered


class Failure(NamedTuple):
    """A wrong answer in words, or what the system raised. `given` is all it had been given."""

    cause: str | Exception
    given: History
    esi_id: str | None
    role: Role
    delays: Delays

    @property
    def signature(self) -> object:
        """What shrinking must keep: that it is a wrong answer, or the same crash on one line."""
        if isinstance(self.cause, str):
            return str
        *_, (frame, line) = walk_tb(self.cause.__traceback__)
        return type(self.cause), frame.f_code, line


def _search(roles: Sequence[Role], seeds: range, faults: Sequence[str], path: Path) -> Covered:
    """Tries each seed's history, and raises the first failure, shrunk and saved."""
    if not seeds:
        raise ValueError("histories must be at least 1, or nothing would be checked.")
    covered = Covered()
    for seed in seeds:
        history = seeded_history(seed)
        if first := _first_failure(roles, history, faults, seed, covered):
            failure, caveat = _shrunk(first, history)
            text, saved = report(failure.given, path, failure.esi_id)
            options = f"seed={seed}"
            if faults:
                options += f", faults={','.join(faults)!r}"
            text += f"\n{caveat}Found with {options}."
            raise exception_for(failure.cause, text, failure.given, saved, seed)
    return covered


def _first_failure(
    roles: Sequence[Role], history: History, faults: Sequence[str], seed: int, covered: Covered
) -> Failure | None:
    """Runs a trial of one history for each role, until one fails."""
    courses = _courses(history)
    for role in roles:
        steps = _steps_by_premise(role, courses)
        dice = Dice(f"{seed} {role.party}")
        delays = draw_delays(steps.values(), role.party, faults, dice)
        if failure := _trial(role, steps, delays, covered):
            return failure
    note_history(covered, list(courses.values()))
    return None


def _courses(history: History) -> dict[EsiId, Course]:
    return {esi_id: course_of(part) for esi_id, part in premises_of(history).items()}


def _steps_by_premise(role: Role, courses: dict[EsiId, Course]) -> dict[EsiId, list[PartyStep]]:
    """The party's steps, for each premise of which it has a row."""
    steps = {esi_id: role.steps(course, role.party) for esi_id, course in courses.items()}
    return {esi_id: own for esi_id, own in steps.items() if len(own) > 1}  # The last has no rows.


def _trial(
    role: Role, steps: dict[EsiId, list[PartyStep]], delays: Delays, covered: Covered
) -> Failure | None:
    """Gives a new system its rows and quizzes, and returns its first failure, if any."""
    if not steps:
        return None
    script = events(steps, delays)
    given: list[Transaction] = []
    now = Moment(0)
    esi_id = None

    def failure(cause: str | Exception) -> Failure:
        history = History(tuple(given), Settings(view=role.party), now)
        return Failure(cause, history, esi_id, role, delays)

    try:
        system = role.make()
        for event in script:
            now = max(now, event.at)
            esi_id = event.esi_id
            if isinstance(event, Quiz):
                for method, mistake in role.ask(system, role.party, event):
                    covered.questions[method] += 1
                    if mistake:
                        return failure(mistake)
            else:
                given.append(event)
                system.receive(log_row(event))
    except Exception as error:
        return failure(error)
    _note_rows(covered, given)
    return None


def _note_rows(covered: Covered, given: list[Transaction]) -> None:
    """Counts the rows given by type, and those that came again or out of turn."""
    covered.types.update(row.type for row in given)
    seen: set[Transaction] = set()
    latest: dict[EsiId, int] = {}
    for row in given:
        if row in seen:
            covered.faults[DUPLICATES] += 1
        elif row.at < latest.get(row.esi_id, 0):
            covered.faults[OVERTAKING] += 1
        seen.add(row)
        latest[row.esi_id] = max(row.at, latest.get(row.esi_id, 0))


# Shrinking.

_NOT_REPEATABLE = (
    "It is not shrunk: a new system given the same rows did not fail in the same way. "
    "Does `make` leave anything over from the last one?\n"
)


def _shrunk(first: Failure, history: History) -> tuple[Failure, str]:
    """The same failure with the fewest rows and faults, and a caveat if it could not be shrunk."""
    if isinstance(first.cause, NoAnswer) or not first.given.transactions:
        return first, ""
    smallest = first

    def still_fails(candidate: History, delays: Delays) -> bool:
        """Whether a new system fails in the same way. If so, that failure is now the smallest."""
        nonlocal smallest
        steps = _steps_by_premise(first.role, _courses(candidate))
        again = _trial(first.role, steps, delays, Covered())
        if again and isinstance(again.cause, NoAnswer):
            raise again.cause
        if again is None or again.signature != first.signature:
            return False
        smallest = again
        return True

    def is_orderly_and_fails(candidate: History) -> bool:
        return holes_in(candidate) <= allowed_holes and still_fails(candidate, smallest.delays)

    try:
        if not still_fails(history, first.delays):
            return first, _NOT_REPEATABLE
        allowed_holes = holes_in(history)
        still_fails(history, {})  # It may need no fault at all.
        while True:  # Drop rows, then faults, and begin again if any fault went.
            history = shrink(history, is_orderly_and_fails)
            before = smallest.delays
            for dropped in before:
                fewer = {key: steps for key, steps in smallest.delays.items() if key != dropped}
                still_fails(history, fewer)
            if smallest.delays == before:
                return smallest, ""
    except NoAnswer:
        return smallest, ""
