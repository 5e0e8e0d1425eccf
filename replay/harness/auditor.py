"""Folds a history, and has what the ledger said checked against the Guide."""

from collections.abc import Iterator

from esiledger.domain.values import datetime_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.harness.audit_run import Violation, violations_in
from esiledger.replay.harness.history import History
from esiledger.replay.harness.steps import Beat
from esiledger.replay.harness.trace import beats_of


def audit(history: History) -> list[Violation]:
    """Where the ledger's answers for a history break the Guide. It should be nowhere."""
    return violations_of(history, beats_of(history))


def violations_of(history: History, beats: list[Beat]) -> list[Violation]:
    return [*violations_in(beats, history.settings, history.until), *_hindsight(history, beats)]


def _hindsight(history: History, beats: list[Beat]) -> Iterator[Violation]:
    """Neither later rows nor the order of loading may change the answers as of a moment.

    Each moment costs a fold, so only the middle one is tried.
    """
    if not beats:
        return
    as_of = beats[len(beats) // 2].at
    steps = [step for beat in beats if beat.at <= as_of for step in beat.steps]
    earlier = [row for row in reversed(history.transactions) if row.at <= as_of]
    then, state = Dossier.of(earlier, history.settings, as_of), steps[-1].after
    sent = [(m.at, m.type, m.receiver) for step in steps for m in step.messages]
    for name, alone, with_hindsight in (
        ("periods", then.history(), list(state.periods)),
        ("orders", then.orders(), list(state.orders.values())),
        ("issues", then.issues(), list(state.issues.values())),
        ("messages", [(m.at, m.type, m.receiver) for m in then.messages()], sent),
    ):
        if alone != with_hindsight:
            text = f"The {name} as of then depend on later rows, or on the order of loading."
            yield Violation(datetime_of(as_of), "as_of_never_changes", text)
