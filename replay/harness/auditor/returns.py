"""Audits returns: the TDSP's reject codes, and which MarkeTrak issues are valid.

A *return* is a backdated move-in by which a CR regains a premise that it should not have lost. The
order that took the premise from it is the *gain*.
"""

from collections.abc import Iterator
from itertools import dropwhile

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import (
    FAILED,
    GAINS,
    MOVE_OUTS,
    OPEN_ISSUE,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Reason,
    Service,
    Status,
    TdspCode,
)
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.calendar import TEXAS_SET_4, TEXAS_SET_5
from esiledger.replay.harness.auditor.evidence import is_read
from esiledger.replay.harness.auditor.memory import Memory, is_request
from esiledger.replay.harness.auditor.registry import has_a_switch_hold
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditStep,
    holder_on,
    order_behind,
    precedence,
)
from esiledger.replay.harness.auditor.verdicts import Ground, judge

_FIRM = (Status.SCHEDULED, Status.COMPLETE)
_UNDER_WAY = (Status.IN_REVIEW, Status.PERMIT_PENDING, *_FIRM)


def is_flagged_as_return(row: Transaction) -> bool:
    """Whether a move-in says that it undoes an inadvertent gain (IA) or a rescission (CR)."""
    return "IA" in row.flags or "CR" in row.flags


def gain_against(answers: Answers, cr: str | None) -> Order | None:
    """The completed order that took the premise from a CR, where that is beyond doubt."""
    own = [number for number, period in enumerate(answers.periods) if period.cr == cr]
    if not own or own[-1] + 1 == len(answers.periods):
        return None  # It never served, or it still does.
    gain = order_behind(answers, answers.periods[own[-1] + 1])
    if gain is None or gain.kind not in GAINS:
        return None
    for issue in answers.issues.values():
        is_about_this_loss = issue.order_id == gain.order_id and issue.losing_cr == cr
        if issue.status in OPEN_ISSUE and not is_about_this_loss:
            return None
    return gain


def tdsp_reject_code(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A forwarded request shows the code with which the TDSP should reject it, if any.

    See Guide 7.3.4.1, and 7.16 of 2026.
    """
    row = step.row
    if row is None or not is_request(row) or row.id in step.before.orders:
        return
    order = step.after.orders.get(row.id or "")
    if order is None or order.status is not Status.IN_REVIEW:
        return
    may_be_withheld = memory.is_among_untimed_rows(step)
    if order.tdsp_should_reject or not may_be_withheld:
        grounds = _tdsp_grounds(memory, step, row)
        yield from judge(f"At the TDSP, {row.id}", order.tdsp_should_reject, grounds)


def _tdsp_grounds(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    if step.today < TEXAS_SET_4 or row.type == Type.MOVE_OUT:
        return
    day = row.date or step.today
    if row.type == Type.MOVE_IN and day < step.today and step.today >= TEXAS_SET_5:
        yield from _backdating_grounds(step, row, day)
    yield TdspCode.SWITCH_HOLD, has_a_switch_hold(memory)


def _backdating_grounds(step: AuditStep, row: Transaction, day: Day) -> Iterator[Ground]:
    yield TdspCode.DATE_IN_PAST, not is_flagged_as_return(row)
    yield TdspCode.OVER_150_DAYS, (step.today - day).days > 150
    answers = step.before
    gain = gain_against(answers, row.requester)
    if gain is None:
        yield TdspCode.LEAPFROG, None
        yield TdspCode.MOVE_OUT, None
        return
    later_orders = [
        order
        for order in answers.orders.values()
        if precedence(answers, order) > precedence(answers, gain)
    ]
    third_party_gains = any(
        order.kind not in {*MOVE_OUTS, Kind.UNKNOWN}
        and order.cr not in (None, row.requester, gain.cr)
        and order.status in _UNDER_WAY
        for order in later_orders
    )
    yield TdspCode.LEAPFROG, third_party_gains
    moves_out = any(order.kind in MOVE_OUTS and order.status in _FIRM for order in later_orders)
    yield TdspCode.MOVE_OUT, moves_out


def return_keeps_the_proposed_date(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A return for another date than its issue proposed has a finding.

    See Guide 7.3.2.5.1(4) of 2026.
    """
    row = step.row
    if row is None or row.type != Type.MOVE_IN or row.id in step.before.orders:
        return
    order = step.after.orders.get(row.id or "")
    if order is None or order.status is not Status.IN_REVIEW:
        return
    is_return = is_flagged_as_return(row) and gain_against(step.before, row.requester)
    if not is_return or step.found(FindingCode.WRONG_REGAIN_DATE):
        return
    for issue in step.before.issues.values():
        if issue.status not in OPEN_ISSUE or issue.kind is IssueKind.RESCISSION:
            continue
        proposed = _proposed_date(memory, issue.issue_id)
        if proposed and proposed != order.requested_date:
            yield f"{row.id} is not for {proposed}, as {issue.issue_id} proposed. No finding."


def _proposed_date(memory: Memory, issue_id: str) -> Day | None:
    """The last date that a row of the issue gave, from its filing on."""
    rows = (row for row in memory.rows_of(Type.MARKETRAK) if row.id == issue_id)
    since_filing = dropwhile(lambda row: row.action != "submit", rows)
    dates = [row.date for row in since_filing if row.date]
    return dates[-1] if dates else None


def issue_filing(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A new issue is invalid for the first reason that holds (Guide 7.3.2.5 of 2026, and 7.3.5)."""
    row = step.row
    if row is None or (row.type, row.action) != (Type.MARKETRAK, "submit") or row.kind is None:
        return
    read_without_id = any(read.order_id is None for read in filter(is_read, memory.rows))
    if row.order_id not in step.before.orders and (row.order_id is None or read_without_id):
        return  # The ledger must guess which gain it means, and the Guide does not say how.
    if row.id and row.id not in step.before.issues:
        issue = step.after.issues[row.id]
        given = issue.reason if issue.status is IssueStatus.INVALID else None
        yield from judge(f"Issue {row.id}", given, _issue_grounds(memory, step, row))


def _issue_grounds(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    gain = step.before.orders.get(row.order_id or "")
    if gain is None or gain.status in FAILED or gain.kind not in GAINS:
        yield Reason.GAIN_NOT_COMPLETE, True
        return
    if gain.status is not Status.COMPLETE:
        yield Reason.GAIN_NOT_COMPLETE, _is_filed_too_soon(memory, step, row, gain)
    yield Reason.WRONG_SUBMITTER, _is_wrong_submitter(step, row, gain)
    yield Reason.SAME_RETAILER, _is_its_own_gain(step, gain)
    if row.kind == "rescission":
        yield Reason.NOT_A_SWITCH, gain.kind is Kind.MOVE_IN
        yield Reason.RESCISSION_WINDOW_CLOSED, is_past_rescission(memory, gain, step.today)
    open_issues = (issue for issue in step.before.issues.values() if issue.status in OPEN_ISSUE)
    yield Reason.DUPLICATE, any(issue.order_id == row.order_id for issue in open_issues)


def _is_filed_too_soon(
    memory: Memory, step: AuditStep, row: Transaction, gain: Order
) -> bool | None:
    """Whether an issue must wait for an open gain to complete. None if the gainer is unknown.

    Only the gaining CR may file sooner, and only once it is too late to cancel.
    """
    day = gain.effective_date or gain.scheduled_date
    if gain.status is not Status.SCHEDULED or day is None:
        return True
    if not memory.calendar.is_too_late_to_amend(step.today, day):
        return True
    return (row.sender != gain.cr) if gain.cr else None


def _is_its_own_gain(step: AuditStep, gain: Order) -> bool | None:
    """Whether the gaining CR already served the day before. None if that is unknown."""
    lost_on = gain.effective_date or gain.scheduled_date
    loser = holder_on(step.before, lost_on - ONE_DAY).cr if lost_on else None
    return loser == gain.cr if loser and gain.cr else None


def _is_wrong_submitter(step: AuditStep, row: Transaction, gain: Order) -> bool | None:
    """Whether the issue's kind is for another CR to file. None if that CR is unknown."""
    lost_on = gain.effective_date or gain.scheduled_date
    if row.kind == "inadvertent_losing" and lost_on:
        loser = holder_on(step.before, lost_on - ONE_DAY)
        return None if loser.state is Service.UNKNOWN else loser.cr != row.sender
    return (gain.cr != row.sender) if gain.cr else None


def is_past_rescission(memory: Memory, gain: Order, filed_on: Day) -> bool:
    """Whether the days in which a switch may be rescinded, counted from its FASD, had run out."""
    if request := memory.requests.get(gain.order_id):
        fasd = memory.calendar.first_available_switch_date(request.at)
    else:
        # The switch was asked for before it was first heard of, and before its date.
        fasd = memory.calendar.first_available_switch_date(memory.opened_at[gain.order_id])
        fasd = min(fasd, gain.effective_date or gain.scheduled_date or fasd)
    window = 25
    for since, days in memory.settings.rescission_days:
        if since <= filed_on:
            window = days
    return (filed_on - fasd).days > window
