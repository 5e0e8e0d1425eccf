"""What a plan's verdict means for the CR that asked: whether to send the 814_16, and why.

The verdict says only what ERCOT and the TDSP would do with the 814_16. `advise` also weighs what
they do not check: the issue, who is asking, and whether the gain has happened yet.
"""

from collections.abc import Iterator

from esiledger.domain.order import Order
from esiledger.domain.rules.marketrak import date_to_use, last_regain_date, too_late_to_cancel
from esiledger.domain.rules.plan import NO_GAIN, OK, ReturnPlan
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.values import ERCOT, Party, day_of
from esiledger.domain.vocabulary import ISSUES, OPEN, FindingCode, IssueKind, Reason, Status
from esiledger.projections.results import PlanAnswer

_REGAIN_DATE = "Guide 7.3.2.5.1 of 2026"
_ENROLL_ANEW = "Otherwise the customer must enroll with {cr} anew."
# What to say for each verdict against the return.
_REFUSALS = {
    NO_GAIN: "The log shows no switch or move-in that took this premise from {cr}, and only such "
    "a gain can be returned (Guide 7.3). Check the DUNS and the as-of time, or load the rows that "
    "are missing.",
    "not_a_switch": "A move-in has no right of rescission (Guide 7.3.5(5)). File an inadvertent "
    "gain only if the enrollment was unauthorized: that is not for a change of mind, a broken "
    "contract or identity theft (Guide 7.3.2.1 of 2026).",
    "rescission_window_closed": "It is too late to file a rescission (Guide 7.3.5(2)). If the "
    "customer rescinded in time, the gaining REP files an inadvertent gain instead, and pays the "
    "fees. A customer who rescinded too late must switch back (Guide 7.3.2.1 of 2026).",
    "unknown_esi_id": "The ESI ID is not registered (Protocols 15.1.4.8). "
    "Ask the TDSP to create it.",
    "inactive_esi_id": "The ESI ID is retired (Protocols 15.1.4.8). "
    "Ask the TDSP whether it should be.",
    "date_out_of_range": "ERCOT takes no date over 270 days back or 90 ahead (Protocols 15(5)). "
    "{dates}",
    "not_after_loss": f"The gaining REP keeps at least the date of loss ({_REGAIN_DATE}). "
    "{dates}",
    "not_first_in": "A move-in is already scheduled for that date (Guide 11.2.1.1). "
    "Have it cancelled, or choose another date.",
    "150": "The TDSP takes no date over 150 days back (Guide 7.3.4.1(2)). {dates}",
    "LFG": "LFG is a leapfrog: a third REP has gained the premise since, or is about to "
    f"(Guide 7.3.4.1(3)). If its order is still open, ask it to cancel. {_ENROLL_ANEW}",
    "MVO": "MVO is a move-out: one is scheduled or complete since the gain (Guide 7.3.4.1(4)). "
    f"If it is still open, ask its sender to cancel. {_ENROLL_ANEW}",
    "SHF": "SHF is a switch hold, which bars any move-in (Guide 7.16, 7.17.3 of 2026). The REP "
    "that placed it must remove it by 650_01, or the TDSP its own by 814_20.",
    "wrong_regain_date": "{rule} {dates}",
}


def advise(
    premise: PremiseState, plan: ReturnPlan, cr: Party | None, *, asked_to_rescind: bool
) -> tuple[PlanAnswer, str]:
    """Whether to send the 814_16 now, and the reasons in sentences."""
    if made := plan.made:
        stands = "is complete" if made.effective_date else "is accepted, and waits for its read"
        return "no", f"The return {made.id}, dated {made.date}, {stands} (Guide 7.3.4)."
    if cr and cr in (ERCOT, premise.facts.tdsp):
        whose = "ERCOT" if cr == ERCOT else f"{cr} is the TDSP, and"
        return "no", f"{whose} has no customers: only a REP sends an 814_16 (Protocols 15.1.4.1)."
    issue = premise.facts.issues.get(plan.issue_id or "")
    answer, sentences = _weigh(premise, plan, issue, cr)
    if issue and plan.rescinds and not asked_to_rescind:
        sentences.append(
            f"Issue {issue.id} is a rescission, so this plan is for one: on the day after the "
            "loss, and with no fees (Guide 7.3.5)."
        )
    return answer, " ".join(sentences)


def _weigh(
    premise: PremiseState, plan: ReturnPlan, issue: Issue | None, cr: Party | None
) -> tuple[PlanAnswer, list[str]]:
    """Tries the answers from the worst to the best: no, not yet, only if, and yes."""
    if plan.gain is None:
        return "no", [_refusal(plan, issue, cr)]
    scheduled = list(_only_scheduled(premise, plan.gain))
    if plan.verdict != OK and not _too_soon(plan, issue):
        return "no", [_refusal(plan, issue, cr), *scheduled]
    for return_id in plan.gain.returns:
        order = premise.orders[return_id]
        if order.status in OPEN:
            under_way = f"The return {order.id} is already under way (Guide 7.3.4)"
            return "no", [f"{under_way}: another is needed only if it fails."]
    conditions = list(_conditions(premise, plan, issue, cr))
    to_come_first = [*scheduled, *_to_come_first(premise, plan, issue)]
    if to_come_first:
        return "not_yet", [*to_come_first, *conditions]
    lateness = []
    if issue and issue.due and issue.due < premise.now:
        lateness = [f"It was due by {day_of(issue.due)}, so check that the issue still stands."]
    if conditions:
        return "only_if", [*conditions, *lateness]
    return "yes", ["Send the 814_16.", *lateness]


def _too_soon(plan: ReturnPlan, issue: Issue | None) -> bool:
    """Whether the date is the right one, and only has to fall a business day into the past."""
    day = plan.move_in.requested_date if plan.move_in else None
    if plan.verdict != FindingCode.WRONG_REGAIN_DATE or plan.rescinds or not (day and plan.latest):
        return False
    is_the_date = day == (date_to_use(issue) or plan.earliest)
    return is_the_date and plan.latest < day <= last_regain_date(issue)


def _only_scheduled(premise: PremiseState, gain: Order) -> Iterator[str]:
    """Sentences for a gain that has not happened yet."""
    if gain.status is Status.COMPLETE:
        return
    yield f"The gain {gain.id} is only scheduled, for {gain.date}, and the log has no read for it."
    if not too_late_to_cancel(premise, gain):
        yield "The gaining REP can still cancel it by 814_08 (Guide 7.3.2.2)."


def _to_come_first(premise: PremiseState, plan: ReturnPlan, issue: Issue | None) -> Iterator[str]:
    """Sentences for what must happen before the 814_16 is sent: in MarkeTrak, or by waiting."""
    if issue is None and plan.rescinds:
        yield "The gaining REP must first file a rescission in MarkeTrak (Guide 7.3.5)."
    elif issue is None:
        yield f"No MarkeTrak issue is open on this gain: have one filed and agreed ({ISSUES})."
    elif plan.rescinds and issue.kind not in (IssueKind.RESCISSION, IssueKind.UNKNOWN):
        yield (
            f"Issue {issue.id} is for an inadvertent gain: the gaining REP must close it, and file "
            "a rescission (Guide 7.3.5(5))."
        )
    elif issue.agreed_at is None:
        yield f"Issue {issue.id} is not agreed yet: {issue.owed_by or 'the other REP'} must agree."
    if plan.verdict != OK and plan.move_in and (day := plan.move_in.requested_date):
        first_day = premise.calendar.shift(day, 1)
        rule = f"A return is backdated by at least a business day ({_REGAIN_DATE})"
        yield f"{rule}: wait until {first_day}."


def _conditions(
    premise: PremiseState, plan: ReturnPlan, issue: Issue | None, cr: Party | None
) -> Iterator[str]:
    """Sentences for what a REP must be, if the log does not show that it lost the premise."""
    if issue is None or (cr and issue.losing_cr == cr):
        return
    choice = "the customer's REP of choice, which may return a move-in (Guide 7.3.4.2)"
    if issue.losing_cr:
        yield f"The losing REP is {issue.losing_cr}: {cr} must be {choice}."
    elif issue.was_vacant:
        yield f"The premise was vacant, so nobody lost it: the sender must be {choice}."
    elif cr is None or all(change.cr != cr for change in premise.timeline.changes):
        yield f"The log does not say who lost it: {cr or 'the sender'} must be the REP that did."


def _refusal(plan: ReturnPlan, issue: Issue | None, cr: Party | None) -> str:
    if plan.verdict not in _REFUSALS:
        return f"ERCOT would reject it ({Reason(plan.verdict).section})."
    return _REFUSALS[plan.verdict].format(
        cr=cr or "the losing REP",
        dates=_dates_allowed(plan, issue),
        rule=_rule_for_dates(plan, issue),
    )


def _dates_allowed(plan: ReturnPlan, issue: Issue | None) -> str:
    earliest, latest = plan.earliest, plan.latest
    if not (earliest and latest and earliest <= latest):
        return f"No date is allowed today: the earliest is {earliest} and the latest {latest}."
    if earliest == latest:
        return f"Use {earliest}."
    proposed = None if plan.rescinds else date_to_use(issue)
    if proposed and earliest <= proposed <= latest:
        return f"Use {proposed}."
    note = ", and note it in the issue" if proposed else ""
    return f"Choose a date from {earliest} to {latest}{note}."


def _rule_for_dates(plan: ReturnPlan, issue: Issue | None) -> str:
    if plan.rescinds:
        return "A rescission returns the premise on the day after the loss (Guide 7.3.5(3))."
    proposed = date_to_use(issue)
    if issue and proposed and plan.move_in and plan.move_in.requested_date != proposed:
        return f"A return must use issue {issue.id}'s proposed date, {proposed} ({_REGAIN_DATE})."
    return (
        "A return is dated after the loss, at least a business day back, and at most ten days "
        f"after its issue was filed ({_REGAIN_DATE})."
    )
