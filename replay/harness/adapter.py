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

from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, SENT_BY, TDSP_RESPONSES, Type
from esiledger.domain.values import CR, ERCOT, EsiId, Moment
from esiledger.domain.vocabulary import Basis, FindingCode, Kind
from esiledger.replay.formats.arguments import Several
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.covered import Covered, note_history
from esiledger.replay.harness.delivery import (
    DUPLICATES,
    OVERTAKING,
    Mishaps,
    Quiz,
    Step,
    draw_mishaps,
    events,
    faults_named,
)
from esiledger.replay.harness.failures import (
    FAILURE_LOG,
    raised,
    report,
    rows_in_brief,
    shrink,
)
from esiledger.replay.harness.history import History, dossier_of, premises_of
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
    """As `check_retailer`, on one orderly history of the whole market.

    It shrinks and saves nothing, so that it can be the body of a Hypothesis property.
    """
    if history.settings.view != ERCOT or not history.transactions:
        raise ValueError("This needs all that ERCOT received. Use histories(orderly=True).")
    rows = history.transactions
    senders = {row.sender for row in rows if row.type in SENT_BY[CR]}
    parties = sorted(filter(None, (senders | {row.cr for row in rows}) - {ERCOT}))
    roles, covered = [as_retailer(make, cr) for cr in parties], Covered()
    if failure := _first_failure(roles, history, faults_named(faults), 0, covered):
        text = "\n".join(["These rows show it:", *rows_in_brief(failure.given)])
        raise raised(failure.cause, text, failure.given)
    return covered


class Failure(NamedTuple):
    """A wrong answer in words, or what the system raised. `given` is all it had been given."""

    cause: str | Exception
    given: History
    esi_id: str | None
    role: Role
    mishaps: Mishaps

    @property
    def sort(self) -> object:
        """While it is shrunk, a crash must stay the same crash."""
        if isinstance(self.cause, str):
            return str
        *_, (frame, line) = walk_tb(self.cause.__traceback__)
        return type(self.cause), frame.f_code, line


def _search(roles: Sequence[Role], seeds: range, faults: Sequence[str], path: Path) -> Covered:
    if not seeds:
        raise ValueError("histories must be at least 1, or nothing would be checked.")
    covered = Covered()
    for seed in seeds:
        history = seeded_history(seed)
        if first := _first_failure(roles, history, faults, seed, covered):
            failure, caveat = _least(first, history)
            text, saved = report(failure.given, path, failure.esi_id)
            options = f"seed={seed}" + (f", faults={','.join(faults)!r}" if faults else "")
            text += f"\n{caveat}Found with {options}."
            raise raised(failure.cause, text, failure.given, saved, seed)
    return covered


def _first_failure(
    roles: Sequence[Role], history: History, faults: Sequence[str], seed: int, covered: Covered
) -> Failure | None:
    courses = _courses(history)
    for role in roles:
        steps = _steps(role, courses)
        dice = Dice(f"{seed} {role.party}")
        mishaps = draw_mishaps(steps.values(), role.party, faults, dice)
        if failure := _trial(role, steps, mishaps, covered):
            return failure
    note_history(covered, list(courses.values()))
    return None


def _courses(history: History) -> dict[EsiId, Course]:
    return {esi_id: course_of(part) for esi_id, part in premises_of(history).items()}


def _steps(role: Role, courses: dict[EsiId, Course]) -> dict[EsiId, list[Step]]:
    """Only for the premises of which the party has a row."""
    steps = {esi_id: role.steps(course, role.party) for esi_id, course in courses.items()}
    return {esi_id: own for esi_id, own in steps.items() if len(own) > 1}


def _trial(
    role: Role, steps: dict[EsiId, list[Step]], mishaps: Mishaps, covered: Covered
) -> Failure | None:
    if not steps:
        return None
    script, given = events(steps, mishaps), list[Transaction]()
    now, esi_id = Moment(0), None

    def failure(cause: str | Exception) -> Failure:
        history = History(tuple(given), Settings(view=role.party), now)
        return Failure(cause, history, esi_id, role, mishaps)

    try:
        system = role.make()
        for event in script:
            now, esi_id = max(now, event.at), event.esi_id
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
    covered.types.update(row.type for row in given)
    seen, latest = set[Transaction](), dict[EsiId, int]()
    for row in given:
        if row in seen:
            covered.faults[DUPLICATES] += 1
        elif row.at < latest.get(row.esi_id, 0):
            covered.faults[OVERTAKING] += 1
        seen.add(row)
        latest[row.esi_id] = max(row.at, latest.get(row.esi_id, 0))


# Shrinking.

_UNSTEADY = (
    "It is not shrunk: a new system given the same rows did not fail in the same way. "
    "Does `make` leave anything over from the last one?\n"
)


def _least(first: Failure, history: History) -> tuple[Failure, str]:
    """With no fault and no row that it can do without, and a caveat if that could not be done."""
    if isinstance(first.cause, NoAnswer) or not first.given.transactions:
        return first, ""
    least = first

    def fails(less: History, mishaps: Mishaps) -> bool:
        nonlocal least
        again = _trial(first.role, _steps(first.role, _courses(less)), mishaps, Covered())
        if again and isinstance(again.cause, NoAnswer):
            raise again.cause
        if again and again.sort == first.sort:
            least = again
        return least is again

    try:
        if not fails(history, first.mishaps):
            return first, _UNSTEADY
        allowed = _holes(history)
        fails(history, {})
        while True:
            history = shrink(history, lambda it: _holes(it) <= allowed and fails(it, least.mishaps))
            before = least.mishaps
            for spared in before:
                fails(history, {key: n for key, n in least.mishaps.items() if key != spared})
            if least.mishaps == before:
                return least, ""
    except NoAnswer:
        return least, ""


_OF_A_COMPLETION = (*TDSP_RESPONSES, *READS)
_OF_A_BROKEN_LOG = (
    FindingCode.UNKNOWN_ORDER,
    FindingCode.RECORD_CONTRADICTS_RULE,
    FindingCode.READ_ON_CLOSED_ORDER,
    FindingCode.READ_DATES_DIFFER,
    FindingCode.USAGE_FOR_WRONG_CR,
)


def _holes(history: History) -> set[tuple[str, str | None]]:
    """A shrunk history must stay orderly: a failure on a broken log might be nobody's mistake."""
    return {hole for part in premises_of(history).values() for hole in _holes_in_premise(part)}


def _holes_in_premise(history: History) -> set[tuple[str, str | None]]:
    dossier, rows = dossier_of(history), history.transactions
    holes: set[tuple[str, str | None]] = {
        (each.code, each.order_id) for each in dossier.findings() if each.code in _OF_A_BROKEN_LOG
    }
    for order in dossier.orders():
        types = sorted({row.type for row in rows if row.order_id == order.order_id})
        if order.inferred:
            holes.add(("no request", order.order_id))
        if order.kind is Kind.MOVE_OUT_TO_CSA and all(row.action != "establish" for row in rows):
            holes.add(("no CSA", order.order_id))
        if not READS.isdisjoint(types):
            # An order that was read keeps its accept and both its reads, or loses the reads.
            holes.add(
                (" ".join(type_ for type_ in types if type_ in _OF_A_COMPLETION), order.order_id)
            )
    for row, after in zip(rows, (*rows[1:], None), strict=True):
        if (row.type, row.action) == (Type.USAGE, "cancel"):
            # A cancel keeps what it cancels, and the final read that replaces that.
            cancelled = next((each.action for each in rows if each.id == row.order_id), None)
            if cancelled != "monthly" and not (cancelled and after and after.action == cancelled):
                holes.add(("lone cancel", row.order_id))
    if any(period.basis is Basis.USAGE for period in dossier.rows(PeriodRow)):
        holes.add(("no opening", None))
    return holes
