"""Folds a history, and has what the ledger said checked against the Guide.

This stands between the ledger and the `auditor`, which may not import it. `steps_of` turns one
fold into the steps that the auditor is shown, in the results that users get. The one check that
needs a second fold is here too.
"""

from collections.abc import Iterator
from typing import cast

from msgspec.structs import replace

from esiledger.domain import outcomes
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import Day, Moment, datetime_of
from esiledger.domain.vocabulary import Basis
from esiledger.projections import from_rows
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Issue, Message, Period
from esiledger.replay.harness.auditor.checks import Violation, violations_in
from esiledger.replay.harness.auditor.memory import is_request
from esiledger.replay.harness.auditor.steps import Answers, AuditStep, StepGroup
from esiledger.replay.harness.history import History, dossier_of, premises_of


def audit(history: History) -> list[Violation]:
    """Where the ledger's answers for a history break the Guide. It should be nowhere."""
    parts = premises_of(history).values()
    return [violation for part in parts for violation in violations_of(part, steps_of(part))]


def violations_of(history: History, groups: list[StepGroup]) -> list[Violation]:
    """The violations in one premise's history, whose steps are `groups`."""
    return [*violations_in(groups, history.settings, history.until), *_check_as_of(history, groups)]


def _check_as_of(history: History, groups: list[StepGroup]) -> Iterator[Violation]:
    """Checks that neither later rows nor the order of loading change the answers as of a moment.

    Each moment costs a fold, so only the middle one is tried.
    """
    if not groups:
        return
    as_of = groups[len(groups) // 2].at
    steps = [step for group in groups if group.at <= as_of for step in group.steps]
    earlier = [row for row in reversed(history.transactions) if row.at <= as_of]
    then = Dossier.of(earlier, history.settings, as_of)
    answers = steps[-1].after
    served = [from_rows.period(then.esi_id, row) for row in then.rows(outcomes.PeriodRow)]
    sent = [_envelope(message) for step in steps for message in step.messages]
    for name, alone, with_hindsight in (
        ("periods", served, list(answers.periods)),
        ("orders", then.orders(), list(answers.orders.values())),
        ("issues", then.issues(), list(answers.issues.values())),
        ("messages", [_envelope(message) for message in then.messages()], sent),
    ):
        if alone != with_hindsight:
            text = f"The {name} as of then depend on later rows, or on the order of loading."
            yield Violation(datetime_of(as_of), "as_of_never_changes", text)


def _envelope(message: Message) -> tuple[object, ...]:
    return message.at, message.type, message.receiver


def steps_of(history: History) -> list[StepGroup]:
    """The steps of one premise's history, each with the answers before and after it.

    They all come from one fold's revisions. A fold for each moment would take quadratic time.
    """
    dossier = dossier_of(history)
    groups: list[StepGroup] = []
    answers = Answers({}, (), {})
    last_entry = None
    for (at, cause, *_), revisions, messages in dossier.state.out.by_step():
        # A row is the cause again when the fold takes its second look at what was held.
        row = None
        if isinstance(cause, Entry) and cause is not last_entry:
            last_entry = cause
            row = _with_its_orders_name(cause.transaction, dossier)
        step = AuditStep(
            at=at,
            row=row,
            before=answers,
            after=answers,
            is_timer=not isinstance(cause, Entry),
            messages=[from_rows.message(dossier.esi_id, message) for message in messages],
        )
        _add_revisions(step, revisions, dossier)
        if row or not groups or groups[-1].at != at:
            groups.append(StepGroup(at, []))
        groups[-1].steps.append(step)
        answers = step.after
    return groups


def _with_its_orders_name(row: Transaction, dossier: Dossier) -> Transaction:
    """The row, with an id that was used again replaced by its order's name, such as `MI~2`."""
    column = "id" if is_request(row) else "order_id"
    name = dossier.state.out.matched.get(row)
    return replace(row, **{column: name}) if name and getattr(row, column) else row


def _add_revisions(step: AuditStep, revisions: list[outcomes.Revision], dossier: Dossier) -> None:
    """Fills in what a step revised, and its answers afterwards. An empty revision withdraws."""
    esi_id = dossier.esi_id
    before = step.before
    issues: dict[str, Issue] = {}
    periods: dict[int | Day, Period | None] = {}
    bases: dict[Day, Basis] = {}
    for _, (kind, key), row in revisions:
        if isinstance(row, outcomes.OrderRow):
            step.revised[row.order_id] = from_rows.order(esi_id, row)
        elif isinstance(row, outcomes.PeriodRow):
            periods[key] = from_rows.period(esi_id, row)
            bases[row.start] = row.basis
        elif kind is outcomes.PeriodRow:
            periods[key] = None
        elif isinstance(row, outcomes.IssueRow):
            issues[row.issue_id] = from_rows.issue(esi_id, row)
        elif isinstance(row, outcomes.FindingRow):
            step.findings.append(from_rows.finding(esi_id, row))
        elif isinstance(row, outcomes.RestatementRow):
            step.restatements.append(dossier.restatement(row))
        elif isinstance(row, outcomes.DutyRow):
            # With no clock to run out, a duty that is not done is open or not observed.
            status = from_rows.duty_status(row, Moment(0), {})
            step.duties[row.number] = from_rows.deadline(esi_id, row, status)
        elif kind is outcomes.DutyRow:
            step.duties[cast(int, key)] = None
    if step.revised or periods or issues:
        step.after = Answers(
            before.orders | step.revised,
            _merged(before.periods, periods),
            before.issues | issues,
            before.bases | bases,
        )


def _merged(
    periods: tuple[Period, ...], revised: dict[int | Day, Period | None]
) -> tuple[Period, ...]:
    """The periods with their revisions, by start. A revision that is None removes its period."""
    if not revised:
        return periods
    kept = [period for period in periods if period.start not in revised]
    return tuple(sorted([*kept, *filter(None, revised.values())], key=lambda period: period.start))
