"""Audits reinstatement: the TDSP's reject codes, and which MarkeTrak issues are valid."""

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
from esiledger.replay.harness.auditor.books import Books, Ground, is_request, judge
from esiledger.replay.harness.auditor.calendar import TEXAS_SET_4, TEXAS_SET_5
from esiledger.replay.harness.auditor.evidence import is_read
from esiledger.replay.harness.auditor.registry import registry_is_known
from esiledger.replay.harness.auditor.steps import Answers, AuditStep, Holder, holder_on, precedence

_FIRM = (Status.SCHEDULED, Status.COMPLETE)
_UNDER_WAY = (Status.IN_REVIEW, Status.PERMIT_PENDING, *_FIRM)


def is_flagged(row: Transaction) -> bool:
    return "IA" in row.flags or "CR" in row.flags


def gain_against(answers: Answers, cr: str | None) -> Order | None:
    """The completed order that took the premise from a CR, where that is beyond doubt."""
    own = [number for number, period in enumerate(answers.periods) if period.cr == cr]
    if not own or own[-1] + 1 == len(answers.periods):
        return None
    gain = answers.orders.get(answers.periods[own[-1] + 1].order_id or "")
    if gain is None or gain.kind not in GAINS:
        return None
    issues = (issue for issue in answers.issues.values() if issue.status in OPEN_ISSUE)
    return gain if all((i.order_id, i.losing_cr) == (gain.order_id, cr) for i in issues) else None


def tdsp_reject_code(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 7.3.4.1, and 7.16 of 2026."""
    row = step.row
    if row is None or not is_request(row) or row.id in step.before.orders:
        return
    order = step.after.orders.get(row.id or "")
    if order and order.status is Status.IN_REVIEW:
        grounds: list[Ground] = []
        if step.today >= TEXAS_SET_4 and row.type != Type.MOVE_OUT:
            if row.type == Type.MOVE_IN and row.date and row.date < step.today >= TEXAS_SET_5:
                grounds += _of_backdating(step, row, row.date)
            hold = bool(books.switch_holds) if registry_is_known(books) else None
            grounds.append((TdspCode.SWITCH_HOLD, hold))
        yield from judge(f"At the TDSP, {row.id}", order.tdsp_should_reject, grounds)


def return_keeps_the_proposed_date(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 7.3.2.5.1(4) of 2026. The proposal is the last date that a row of the issue gave."""
    row = step.row
    if row is None or row.type != Type.MOVE_IN or row.id in step.before.orders:
        return
    order, gain = step.after.orders.get(row.id or ""), gain_against(step.before, row.requester)
    if not (order and order.status is Status.IN_REVIEW and gain and is_flagged(row)):
        return
    found = any(each.code is FindingCode.WRONG_REGAIN_DATE for each in step.findings)
    for issue in step.before.issues.values():
        rows = (r for r in books.rows if (r.type, r.id) == (Type.MARKETRAK, issue.issue_id))
        noted = dropwhile(lambda each: each.action != "submit", rows)
        proposed = [each.date for each in noted if each.date][-1:]
        binds = issue.status in OPEN_ISSUE and issue.kind is not IssueKind.RESCISSION
        if binds and proposed not in ([], [order.requested_date]) and not found:
            yield f"{row.id} is not for {proposed[0]}, as {issue.issue_id} proposed. No finding."


def _of_backdating(step: AuditStep, row: Transaction, day: Day) -> Iterator[Ground]:
    yield TdspCode.DATE_IN_PAST, not is_flagged(row)
    yield TdspCode.OVER_150_DAYS, (step.today - day).days > 150
    answers, gain = step.before, gain_against(step.before, row.requester)
    if gain is None:
        yield from ((TdspCode.LEAPFROG, None), (TdspCode.MOVE_OUT, None))
        return
    since = [
        o for o in answers.orders.values() if precedence(answers, o) > precedence(answers, gain)
    ]
    enrolments = [o for o in since if o.kind not in {*MOVE_OUTS, Kind.UNKNOWN}]
    parties = (None, row.requester, gain.cr)
    yield TdspCode.LEAPFROG, any(o.cr not in parties and o.status in _UNDER_WAY for o in enrolments)
    yield TdspCode.MOVE_OUT, any(o.kind in MOVE_OUTS and o.status in _FIRM for o in since)


def issue_filing(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 7.3.2.5 of 2026, and 7.3.5."""
    row = step.row
    if row is None or (row.type, row.action) != (Type.MARKETRAK, "submit") or row.kind is None:
        return
    read_without_id = any(each.order_id is None and is_read(each) for each in books.rows)
    if row.order_id not in step.before.orders and (row.order_id is None or read_without_id):
        return  # the ledger must guess which gain it means, and the Guide does not say how
    if row.id and row.id not in step.before.issues:
        issue = step.after.issues[row.id]
        given = issue.reason if issue.status is IssueStatus.INVALID else None
        yield from judge(f"Issue {row.id}", given, _of_an_issue(books, step, row))


def _of_an_issue(books: Books, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    gain, by_loser = step.before.orders.get(row.order_id or ""), row.kind == "inadvertent_losing"
    yield Reason.GAIN_NOT_COMPLETE, not gain or gain.status in FAILED or gain.kind not in GAINS
    assert gain
    lost = gain.effective_date or gain.scheduled_date
    if gain.status is not Status.COMPLETE:
        day = lost if gain.status is Status.SCHEDULED else None
        locked = day is not None and books.calendar.is_too_late_to_amend(step.today, day)
        yield Reason.GAIN_NOT_COMPLETE, not locked or (row.sender != gain.cr if gain.cr else None)
    rightful: Holder | None = (Service.SERVED, gain.cr) if gain.cr else None
    if by_loser and lost:
        rightful = holder_on(step.before, lost - ONE_DAY)
    known = rightful and rightful[0] is not Service.UNKNOWN
    yield Reason.WRONG_SUBMITTER, rightful[1] != row.sender if rightful and known else None
    if row.kind == "rescission":
        yield Reason.NOT_A_SWITCH, gain.kind is Kind.MOVE_IN
        yield Reason.RESCISSION_WINDOW_CLOSED, is_past_rescission(books, gain, step.today)
    issues = step.before.issues.values()
    yield (
        Reason.DUPLICATE,
        any(i.order_id == row.order_id and i.status in OPEN_ISSUE for i in issues),
    )


def is_past_rescission(books: Books, gain: Order, filed: Day) -> bool:
    """With no request, the switch was asked for before it was heard of, and before its date."""
    request = books.requests.get(gain.order_id)
    windows = [25, *(days for start, days in books.settings.rescission_days if start <= filed)]
    received = request.at if request else books.opened[gain.order_id]
    fasd = books.calendar.first_available_switch_date(received)
    if request is None:
        fasd = min(fasd, gain.effective_date or gain.scheduled_date or fasd)
    return (filed - fasd).days > windows[-1]
