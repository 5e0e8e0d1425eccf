"""What the ledger said after each transaction and timer, in the results that users get."""

from typing import cast

from esiledger.domain import outcomes
from esiledger.domain.transaction import Entry
from esiledger.domain.values import Day
from esiledger.projections import shaping
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Issue, Period
from esiledger.replay.harness.history import History
from esiledger.replay.harness.steps import Beat, State, Step


def beats_of(history: History) -> list[Beat]:
    """One fold gives them all. A fold for each moment would take quadratic time."""
    dossier = Dossier.of(history.transactions, history.settings, history.until)
    out, beats = dossier.premise.out, list[Beat]()
    ends = [(step.first_revision, step.first_message) for step in out.steps[1:]]
    ends.append((len(out.revisions), len(out.messages)))
    state, entry = State({}, (), {}), None
    for cause, end in zip(out.steps, ends, strict=False):
        fresh = cause.cause if isinstance(cause.cause, Entry) and cause.cause is not entry else None
        entry = fresh or entry
        step = _step(dossier, state, cause, end, fresh)
        if fresh or not beats or beats[-1].at != step.at:
            beats.append(Beat(step.at, []))
        beats[-1].steps.append(step)
        state = step.after
    return beats


def _step(
    dossier: Dossier,
    before: State,
    cause: outcomes.FoldStep,
    end: tuple[int, int],
    fresh: Entry | None,
) -> Step:
    out, esi_id = dossier.premise.out, dossier.esi_id
    step = Step(cause.at, fresh.transaction if fresh else None, before, before)
    step.is_timer = not isinstance(cause.cause, Entry)
    step.messages = [shaping.message(esi_id, m) for m in out.messages[cause.first_message : end[1]]]
    issues: dict[str, Issue] = {}
    periods: dict[int | Day, Period | None] = {}
    for _, (kind, key), row in out.revisions[cause.first_revision : end[0]]:
        if isinstance(row, outcomes.OrderRow):
            step.revised[row.order_id] = shaping.order(esi_id, row)
        elif kind is outcomes.PeriodRow:
            periods[key] = shaping.period(esi_id, cast(outcomes.PeriodRow, row)) if row else None
        elif isinstance(row, outcomes.IssueRow):
            issues[row.issue_id] = shaping.issue(esi_id, row)
        elif isinstance(row, outcomes.FindingRow):
            step.findings.append(shaping.finding(esi_id, row))
        elif isinstance(row, outcomes.RestatementRow):
            step.restatements.append(dossier.restatement(row))
    if step.revised or periods or issues:
        step.after = State(
            before.orders | step.revised, _merged(before.periods, periods), before.issues | issues
        )
    return step


def _merged(
    periods: tuple[Period, ...], news: dict[int | Day, Period | None]
) -> tuple[Period, ...]:
    if not news:
        return periods
    kept = [period for period in periods if period.start not in news]
    return tuple(sorted([*kept, *filter(None, news.values())], key=lambda period: period.start))
