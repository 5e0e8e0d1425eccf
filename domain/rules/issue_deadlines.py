"""Who owes the next step on an issue, and by when (Guide 7.3.5, and 7.3.2.5.1 of 2026)."""

from datetime import timedelta

from esiledger.domain.calendar import CLOSES
from esiledger.domain.facts import DutyKey, Issue
from esiledger.domain.order import Order
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties
from esiledger.domain.values import Moment, Party, at_hour, day_of
from esiledger.domain.vocabulary import FAILED, OPEN_ISSUE, IssueKind, IssueStatus, Observed

RESCISSION_STEP_DAYS = 2  # business days to agree, and as many again to send the 814_16
INADVERTENT_RETURN_DAYS = 12


def _key(type_: str, issue: Issue) -> DutyKey:
    return type_, "issue", issue.id


def _agreement_due(premise: Registration, issue: Issue) -> Moment | None:
    if issue.kind is not IssueKind.RESCISSION:
        return None
    return premise.calendar.days_after(issue.submitted_at, RESCISSION_STEP_DAYS)


def _return_due(premise: Registration, issue: Issue) -> Moment | None:
    if issue.kind is not IssueKind.RESCISSION:
        return at_hour(day_of(issue.submitted_at) + timedelta(INADVERTENT_RETURN_DAYS), CLOSES)
    if issue.agreed_at is None:
        return None
    return premise.calendar.days_after(issue.agreed_at, RESCISSION_STEP_DAYS)


def _expect(premise: Registration, issue: Issue, type_: str, due: Moment | None) -> None:
    """Both CRs see an issue, but only the losing CR sees its own 814_16."""
    if due is None:
        return
    witnesses = (issue.losing_cr, issue.gaining_cr if type_ == "marketrak" else None)
    seen = premise.decides or premise.settings.view in witnesses
    observed = Observed.ALWAYS if seen else Observed.NEVER
    duty = duties.new_duty(premise, type_, issue.losing_cr, issue.gain_id, due, observed)
    duty.issue_id = issue.id
    duties.expect(premise, _key(type_, issue), duty)


def _done(premise: Registration, issue: Issue, type_: str, at: Moment) -> bool:
    duty = duties.take(premise, _key(type_, issue))
    if duty:
        duty.owed_by = duty.owed_by or issue.losing_cr
        duties.settle(premise, duty, at)
    return duty is not None


def opened(premise: Registration, issue: Issue) -> None:
    if issue.kind is IssueKind.RESCISSION:
        _expect(premise, issue, "marketrak", _agreement_due(premise, issue))
    elif not issue.return_timed:
        _expect(premise, issue, "814_16", _return_due(premise, issue))


def agreed(premise: Registration, issue: Issue) -> None:
    _done(premise, issue, "marketrak", premise.now)
    if issue.kind is IssueKind.RESCISSION and not issue.return_timed:
        _expect(premise, issue, "814_16", _return_due(premise, issue))
    for duty in premise.facts.duties.get(_key("814_16", issue), ()):
        if duty.owed_by != issue.losing_cr:
            duty.owed_by = issue.losing_cr
            duties.publish(premise, duty)


def note_returns(premise: Registration, issue: Issue, returns: list[Order]) -> None:
    """A return meets the duty even if it is then rejected, unless it failed before it was owed."""
    rescinds = issue.kind is IssueKind.RESCISSION
    owed_from = (issue.agreed_at if rescinds else None) or issue.submitted_at
    for order in returns:
        if order.status not in FAILED or order.changed_at >= owed_from:
            issue.return_timed |= _done(premise, issue, "814_16", order.opened_at)
            return


def ended(premise: Registration, issue: Issue) -> None:
    for type_ in ("marketrak", "814_16"):
        duties.withdraw(premise, _key(type_, issue))


def next_step(
    premise: Registration, issue: Issue, other_cr: Party | None, under_way: Order | None
) -> tuple[str | None, Party | None, Moment | None]:
    if issue.status not in OPEN_ISSUE:
        return None, None, None
    if issue.status is IssueStatus.SUBMITTED:
        return "agree", other_cr, _agreement_due(premise, issue)
    if under_way is None:
        return "814_16", issue.losing_cr, _return_due(premise, issue)
    type_ = "867_04" if under_way.accepted else "814_04"
    owed = premise.facts.duties.get((type_, duties.THE_TDSP, under_way.id))
    return type_, premise.facts.tdsp, owed[0].due if owed else None
