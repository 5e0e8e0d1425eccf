"""Audits reinstatement: the TDSP's reject codes, and which MarkeTrak issues are valid."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, ONE_DAY, Day
from esiledger.domain.vocabulary import (
    FAILED,
    GAINS,
    MOVE_OUTS,
    OPEN_ISSUE,
    FindingCode,
    IssueStatus,
    Kind,
    Reason,
    Service,
    Status,
    TdspCode,
)
from esiledger.projections.results import Order
from esiledger.replay.harness.audit_books import Books, Ground, is_request, judge
from esiledger.replay.harness.audit_calendar import TEXAS_SET_5
from esiledger.replay.harness.audit_holders import Holder, holder_on, precedence
from esiledger.replay.harness.audit_registry import registry_is_known
from esiledger.replay.harness.audit_table import conflicts
from esiledger.replay.harness.steps import State, Step

_FIRM = (Status.SCHEDULED, Status.COMPLETE)
_UNDER_WAY = (Status.IN_REVIEW, Status.PERMIT_PENDING, *_FIRM)


def is_flagged(row: Transaction) -> bool:
    return "IA" in row.flags or "CR" in row.flags


def gain_against(state: State, cr: str | None) -> Order | None:
    """The completed order that took the premise from a CR, where that is beyond doubt."""
    own = [number for number, period in enumerate(state.periods) if period.cr == cr]
    if not own or own[-1] + 1 == len(state.periods):
        return None
    gain = state.orders.get(state.periods[own[-1] + 1].order_id or "")
    if gain is None or gain.kind not in GAINS:
        return None
    issues = (issue for issue in state.issues.values() if issue.status in OPEN_ISSUE)
    return gain if all((i.order_id, i.losing_cr) == (gain.order_id, cr) for i in issues) else None


def tdsp_reject_code(books: Books, step: Step) -> Iterator[str]:
    """Guide 7.3.4.1, and 7.16 of 2026."""
    row = step.row
    if row is None or not is_request(row) or row.id in step.before.orders:
        return
    order = step.after.orders.get(row.id or "")
    if order and order.status is Status.IN_REVIEW:
        grounds: list[Ground] = []
        if step.today >= TEXAS_SET_5 and row.type != "814_24":
            if row.type == "814_16" and row.date and row.date < step.today:
                grounds += _of_backdating(step, row, row.date)
            hold = books.switch_hold if registry_is_known(books) else None
            grounds.append((TdspCode.SWITCH_HOLD, hold))
        yield from judge(f"At the TDSP, {row.id}", order.tdsp_should_reject, grounds)


def _of_backdating(step: Step, row: Transaction, day: Day) -> Iterator[Ground]:
    yield TdspCode.DATE_IN_PAST, not is_flagged(row)
    yield TdspCode.OVER_150_DAYS, (step.today - day).days > 150
    state, gain = step.before, gain_against(step.before, row.requester)
    if gain is None:
        yield from ((TdspCode.LEAPFROG, None), (TdspCode.MOVE_OUT, None))
        return
    since = [o for o in state.orders.values() if precedence(state, o) > precedence(state, gain)]
    enrolments = [o for o in since if o.kind not in {*MOVE_OUTS, Kind.UNKNOWN}]
    parties = (None, row.requester, gain.cr)
    yield TdspCode.LEAPFROG, any(o.cr not in parties and o.status in _UNDER_WAY for o in enrolments)
    yield TdspCode.MOVE_OUT, any(o.kind in MOVE_OUTS and o.status in _FIRM for o in since)


def wrong_accept_is_found(books: Books, step: Step) -> Iterator[str]:
    """The TDSP picks a standard switch's date, so Table 11.1 binds it (Guide 11.2.1.1(3))."""
    row = step.row
    if row is None or (row.type, row.action) != ("814_04", "accept") or row.sender == ERCOT:
        return
    was = step.before.orders.get(row.order_id or "")
    if was is None or was.status is not Status.IN_REVIEW or row.date is None or was.inferred:
        return
    owed = was.tdsp_should_reject
    if owed is None and books.is_standard_switch(was.order_id):
        owed = (
            TdspCode.NOT_FIRST_IN if conflicts(step.before, "standard switch", row.date) else None
        )
    found = any(each.code is FindingCode.TDSP_SHOULD_HAVE_REJECTED for each in step.findings)
    if (step.after.orders[was.order_id].tdsp_should_reject, found) != (owed, owed is not None):
        yield f"The TDSP accepted {was.order_id} and owed {owed or 'no reject'}. That is not shown."


def issue_filing(books: Books, step: Step) -> Iterator[str]:
    """Guide 7.3.2.3 and 7.3.5."""
    row = step.row
    if row is None or (row.type, row.action) != ("marketrak", "submit") or row.kind is None:
        return
    if row.id and row.id not in step.before.issues:
        issue = step.after.issues[row.id]
        given = issue.reason if issue.status is IssueStatus.INVALID else None
        yield from judge(f"Issue {row.id}", given, _of_an_issue(books, step, row))


def _of_an_issue(books: Books, step: Step, row: Transaction) -> Iterator[Ground]:
    gain, by_loser = step.before.orders.get(row.order_id or ""), row.kind == "inadvertent_losing"
    yield Reason.GAIN_NOT_COMPLETE, not gain or gain.status in FAILED or gain.kind not in GAINS
    assert gain
    lost = gain.effective_date or gain.scheduled_date
    if gain.status is not Status.COMPLETE:
        day = lost if gain.status is Status.SCHEDULED else None
        locked = day is not None and books.almanac.is_too_late_to_amend(step.today, day)
        yield Reason.GAIN_NOT_COMPLETE, not locked or (row.sender != gain.cr if gain.cr else None)
    rightful: Holder | None = (Service.SERVED, gain.cr) if gain.cr else None
    if by_loser and lost:
        rightful = holder_on(step.before, lost - ONE_DAY)
    known = rightful and rightful[0] is not Service.UNKNOWN
    yield Reason.WRONG_SUBMITTER, rightful[1] != row.sender if rightful and known else None
    if row.kind == "rescission":
        yield Reason.NOT_A_SWITCH, gain.kind is Kind.MOVE_IN
        yield Reason.RESCISSION_WINDOW_CLOSED, _is_past_rescission(books, gain, step.today)
    issues = step.before.issues.values()
    yield (
        Reason.DUPLICATE,
        any(i.order_id == row.order_id and i.status in OPEN_ISSUE for i in issues),
    )


def _is_past_rescission(books: Books, gain: Order, filed: Day) -> bool:
    request = books.requests.get(gain.order_id)
    windows = [25, *(days for start, days in books.settings.rescission_days if start <= filed)]
    fasd = books.almanac.first_available_switch_date(request.at) if request else filed
    return (filed - fasd).days > windows[-1]
