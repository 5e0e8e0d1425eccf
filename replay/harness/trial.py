"""A *trial*: a new system is given a script of rows and quizzes, up to its first failure.

failure = run_trial(role, events(steps, delays), covered)
"""

from collections.abc import Sequence
from traceback import walk_tb
from typing import NamedTuple

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, EsiId, Moment
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.delivery import Event, Quiz
from esiledger.replay.harness.history import History
from esiledger.replay.harness.named_situations import order_of
from esiledger.replay.harness.systems import Judgment, Role


class NoAnswer(Exception):
    """A system hung. To shrink that would take as long again for each smaller history."""


class ProgramFailed(Exception):
    """A program died, reported an error, or wrote what the protocol does not allow."""


class Failure(NamedTuple):
    """A wrong answer, or what the system raised, with the script up to the event that failed.

    If that event is a quiz, the system first answered `right_answers` of its questions rightly.
    """

    outcome: Judgment | Exception
    role: Role
    script: Sequence[Event]
    right_answers: int

    @property
    def cause(self) -> str | Exception:
        return self.outcome.mistake if isinstance(self.outcome, Judgment) else self.outcome

    @property
    def esi_id(self) -> EsiId | None:
        """The premise that failed, or None if the system could not even be made."""
        return self.script[-1].esi_id if self.script else None

    @property
    def given(self) -> History:
        return given_by(self.script, self.role)

    @property
    def signature(self) -> object:
        """What shrinking must keep: that it is a wrong answer, or the same crash on one line."""
        if isinstance(self.outcome, Judgment):
            return Judgment
        *_, (frame, line) = walk_tb(self.outcome.__traceback__)
        return type(self.outcome), frame.f_code, line

    @property
    def kind(self) -> object:
        """What two failures share if they count as the same one.

        For a wrong answer, it is the method, the way in which it was wrong, and the type of the row
        that decides it. A program shows no line of its code, so its crash goes by what it was sent.
        """
        outcome = self.outcome
        if isinstance(outcome, Judgment):
            row = self._deciding_row(outcome.subject)
            return outcome.method, outcome.how, row and (row.type, row.action)
        if isinstance(outcome, ProgramFailed) and self.script:
            last = self.script[-1]
            if isinstance(last, Quiz):
                return self.signature, self.right_answers < len(last.days)
            return self.signature, last.type
        return self.signature

    def _deciding_row(self, subject: Day | str | None) -> Transaction | None:
        """The last row of that order, or the last of the rows with the latest date by that day."""
        rows = [row for row in reversed(self.given.transactions) if row.esi_id == self.esi_id]
        if isinstance(subject, Day):
            dated = (row for row in rows if row.date and row.date <= subject)
            return max(dated, key=lambda row: row.date or subject, default=None)
        return next((row for row in rows if order_of(row) == subject), None)


def given_by(script: Sequence[Event], role: Role) -> History:
    """The rows that a script gives a system, in that order."""
    rows = tuple(event for event in script if isinstance(event, Transaction))
    now = max((event.at for event in script), default=Moment(0))
    return History(rows, Settings(view=role.party), now)


def run_trial(role: Role, script: Sequence[Event], covered: Covered) -> Failure | None:
    """Gives a new system its rows and quizzes, and returns its first failure, if any."""
    begun = 0
    right_answers = 0
    try:
        system = role.make()
        for event in script:
            begun += 1
            right_answers = 0
            if isinstance(event, Transaction):
                system.receive(log_row(event))
                continue
            for judgment in role.ask(system, role.party, event):
                covered.questions[judgment.method] += 1
                if judgment.mistake:
                    return Failure(judgment, role, script[:begun], right_answers)
                right_answers += 1
    except Exception as error:
        return Failure(error, role, script[:begun], right_answers)
    covered.note_rows(event for event in script if isinstance(event, Transaction))
    return None
