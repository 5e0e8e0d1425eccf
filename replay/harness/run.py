"""One run of a check: it tries cases, gathers their failures, and ends in a pass or an exception.

    covered = Run(controls, make).outcome([(case, roles), ...])

A run ends at its first failure, unless it is to keep going. A premise that has failed is then set
aside, and a new system is given the others.
"""

import shlex
from collections.abc import Iterable, Sequence
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.errors import BadInput
from esiledger.domain.values import ERCOT, EsiId
from esiledger.projections.wording import counted
from esiledger.replay.formats.arguments import Several
from esiledger.replay.harness.cases import Attempt, Case, note_unsettled, plan_of, shrunk
from esiledger.replay.harness.covered import LEFT_OUT, Covered
from esiledger.replay.harness.delivery import FAULTS, Quiz, draw_delays, events, faults_named
from esiledger.replay.harness.failures import (
    WrongAnswer,
    exception_for,
    in_words,
    report,
    rows_in_brief,
)
from esiledger.replay.harness.history import History, history_of, premises_of
from esiledger.replay.harness.kept import KeptFailure, write_kept
from esiledger.replay.harness.named_situations import (
    SEVERAL_PREMISES,
    SITUATIONS,
    first_shown,
    situations_left_out,
)
from esiledger.replay.harness.systems import SCHEDULED_ORDERS, Role, methods_named, require_methods
from esiledger.replay.harness.trial import Failure, NoAnswer, given_by, run_trial
from esiledger.replay.simulator.dice import Dice


class Controls(NamedTuple):
    """The options that every check takes. With no `save_to`, nothing is shrunk or saved."""

    faults: tuple[str, ...]
    left_out: frozenset[str]
    keep_going: bool
    required: tuple[str, ...]
    save_to: Path | None

    @classmethod
    def of(
        cls,
        faults: Several | None,
        include: Several | None,
        exclude: Several | None,
        keep_going: bool,
        require: Several | bool | None,
        save_to: str | Path | None,
    ) -> Self:
        """Parses the options as a user gave them."""
        left_out = situations_left_out(include, exclude)
        path = None if save_to is None else Path(save_to)
        return cls(faults_named(faults), left_out, keep_going, methods_named(require), path)


class _Found(Struct):
    """The first failure of its kind as the exception that tells it, and how often the kind came."""

    error: Exception
    count: int = 1


class _Stop(Exception):
    """The run can go no further."""


class Run:
    """`command` starts the system, if it is a program. A failure says how to run it again."""

    def __init__(self, controls: Controls, make: Any, command: str | None = None) -> None:
        self.controls = controls
        left_out = tuple(name for name in SITUATIONS if name in controls.left_out)
        self.covered = Covered(left_out=left_out)
        self._make = make
        self._command = command
        self._found: dict[object, _Found] = {}
        self._has_required = False

    def outcome(self, *work: Iterable[tuple[Case | KeptFailure, Sequence[Role]]]) -> Covered:
        """Tries all the work, and returns what it covered, or raises what it found."""
        try:
            for part in work:
                for case, roles in part:
                    self._try(case, roles)
        except _Stop:
            pass
        if self._found:
            raise self._error()
        return self.covered

    def _try(self, case: Case | KeptFailure, roles: Sequence[Role]) -> None:
        if roles and not self._has_required:
            self._has_required = True
            self._require(roles[0], self.controls.required)
        if isinstance(case, KeptFailure):
            self._try_kept(case, roles[0])
            return
        parts = [case.history]
        if SEVERAL_PREMISES in self.controls.left_out:
            parts = list(premises_of(case.history).values())
        met: dict[EsiId, set[str]] = {}
        try:
            for history in parts:
                for role in roles:
                    self._try_role(case, history, role, met)
        finally:
            self._note_situations(list(met.values()), is_generated=case.seed is not None)

    def _note_situations(self, premises: list[set[str]], is_generated: bool) -> None:
        """Counts a generated history once, and each premise of an archive by itself."""
        if is_generated:
            self.covered.histories += 1
            premises = [set().union(*premises)]
        else:
            self.covered.premises += len(premises)
        for names in premises:
            for name in names:
                self.covered.situations[name] += 1

    def _require(self, role: Role, methods: Sequence[str], why: str = "It is required.") -> None:
        if methods and (mistake := require_methods(role.make(), methods)):
            self._note(methods, WrongAnswer(f"{mistake} {why}", given_by([], role)))

    def _try_role(
        self, case: Case, history: History, role: Role, met: dict[EsiId, set[str]]
    ) -> None:
        """Runs one party's trial, and adds each premise's situations to `met`."""
        left_out = self.controls.left_out
        steps, situations = plan_of(case, history, role, left_out, self.covered)
        for esi_id, names in situations.items():
            met.setdefault(esi_id, set()).update(names)
            if len(steps) > 1:
                met[esi_id].add(SEVERAL_PREMISES)
        dice = Dice(f"{history.esi_ids[0] if case.seed is None else case.seed} {role.party}")
        delays = draw_delays(steps.values(), role.party, self.controls.faults, dice)
        while steps:
            script = events(steps, delays)
            failure = run_trial(role, script, self.covered)
            if failure is None:
                note_unsettled(script, self.covered)
                return
            self._note_failure(Attempt(case, role, left_out, history, delays), failure)
            assert failure.esi_id
            del steps[failure.esi_id]
            others = tuple(row for row in history.transactions if row.esi_id != failure.esi_id)
            history = replace(history, transactions=others)

    def _note_failure(self, attempt: Attempt, failure: Failure) -> None:
        """Counts a failure. The first of its kind is shrunk and saved."""
        if self.controls.save_to is None:
            text = "\n".join(["These rows show it:", *rows_in_brief(failure.given)])
            raise exception_for(failure.cause, text, failure.given)
        is_fatal = isinstance(failure.cause, NoAnswer) or not failure.script
        likeness = attrgetter("kind" if self.controls.keep_going else "signature")
        if self.controls.keep_going and attempt.delays and not is_fatal:
            attempt, failure = _without_needless_faults(attempt, failure)
        kind = failure.kind, bool(attempt.delays)
        if kind in self._found:
            self._found[kind].count += 1
            return
        smallest, caveat = shrunk(attempt, failure, likeness)
        self._note(kind, self._saved(smallest, caveat, attempt.case.seed, self.controls.save_to))
        if is_fatal:
            raise _Stop

    def _note(self, kind: object, error: Exception) -> None:
        self._found[kind] = _Found(error)
        if not self.controls.keep_going:
            raise _Stop

    def _saved(self, failure: Failure, caveat: str, seed: int | None, wanted: Path) -> Exception:
        """Saves a failure, and returns the exception that tells of it."""
        text, path = report(failure.given, wanted, failure.esi_id, partial(write_kept, failure))
        lines = [text]
        if situations := _situations_in(failure.given):
            lines.append(f"Its situations: {', '.join(situations)}.")
        if path:
            lines += ["To keep it as a test:", f"  {self._line_that_runs(path)}"]
        if caveat:
            lines.append(caveat)
        if seed is not None:
            lines.append(f"Found with {self._options_that_find(seed)}.")
        return exception_for(failure.cause, "\n".join(lines), failure.given, path, seed)

    def _line_that_runs(self, path: Path) -> str:
        if self._command:
            return f"esiledger check {self._command} {shlex.join(['--log', str(path)])}"
        name = getattr(self._make, "__name__", "")
        return f"check_log({name if name.isidentifier() else 'make'}, {str(path)!r})"

    def _options_that_find(self, seed: int) -> str:
        options = f"seed={seed}"
        if self.controls.faults != FAULTS:
            options += f", faults={','.join(self.controls.faults) or 'none'!r}"
        if self.covered.left_out:
            options += f", exclude={','.join(self.covered.left_out)!r}"
        return options

    def _try_kept(self, kept: KeptFailure, role: Role) -> None:
        """Runs a saved failure exactly as it was saved, unless it shows what is left out."""
        situations = _situations_in(given_by(kept.script, role))
        if not self.controls.left_out.isdisjoint(situations):
            quizzes = [event for event in kept.script if isinstance(event, Quiz)]
            self.covered.skipped[LEFT_OUT] += sum(len(quiz.days) for quiz in quizzes)
            return
        self.covered.saved_failures += 1
        for name in situations:
            self.covered.situations[name] += 1
        if kept.needs_orders and kept.party != ERCOT:
            self._require(role, (SCHEDULED_ORDERS,), f"The failure in {kept.path} is about it.")
        if failure := run_trial(role, kept.script, self.covered):
            lines = [f"The rows that show it are in {kept.path}:", *rows_in_brief(failure.given)]
            error = exception_for(failure.cause, "\n".join(lines), failure.given, kept.path)
            self._note(kept.path, error)
            if isinstance(failure.cause, NoAnswer):
                raise _Stop

    def _error(self) -> Exception:
        """The one failure or, after a run that kept going, a WrongAnswer that tells them all."""
        found = sorted(self._found.values(), key=attrgetter("count"), reverse=True)
        if not self.controls.keep_going:
            return found[0].error
        paragraphs = [f"{counted(len(found), 'distinct failure')} in {self.covered.extent}."]
        for number, distinct in enumerate(found, 1):
            vars(distinct.error)["count"] = distinct.count
            times = "once" if distinct.count == 1 else f"{distinct.count:,} times"
            paragraphs.append(f"Failure {number}, seen {times}:\n{in_words(distinct.error)}")
        paragraphs.append("\n".join(self.covered.details()))
        commonest: Any = found[0].error
        text = "\n\n".join(paragraphs)
        error = WrongAnswer(text, commonest.history, commonest.path, commonest.seed)
        error.failures = tuple(distinct.error for distinct in found)
        error.count = sum(distinct.count for distinct in found)
        return error


def _without_needless_faults(attempt: Attempt, failure: Failure) -> tuple[Attempt, Failure]:
    """The failure that good delivery gives on the same premise, if it gives one."""
    plain = attempt._replace(delays={})
    again = plain.run()
    if again and (again.signature, again.esi_id) == (failure.signature, failure.esi_id):
        return plain, again
    return attempt, failure


def _situations_in(given: History) -> list[str]:
    """The situations that some rows show, in whatever order they were delivered."""
    premises = premises_of(history_of(given.transactions, given.settings, given.until))
    shown = {name for part in premises.values() for name in first_shown(part.transactions)}
    if len(premises) > 1:
        shown.add(SEVERAL_PREMISES)
    return [name for name in SITUATIONS if name in shown]


def refuse_an_empty_pass(covered: Covered) -> Covered:
    """Returns what a run covered. Raises BadInput if it checked nothing, which is no pass."""
    if not (covered.questions.total() or covered.saved_failures):
        lines = ["No question could be asked, so nothing was checked.", *covered.details()]
        raise BadInput("\n".join(lines))
    return covered
