"""A change to a view's row, said as a sentence with its section."""

from collections.abc import Iterator

from esiledger.domain.glossary import FINDINGS, REASONS, TDSP_CODES, Gloss
from esiledger.domain.outcomes import (
    CsaRow,
    FindingRow,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
)
from esiledger.domain.registration import Registration
from esiledger.domain.vocabulary import MOVE_OUTS, IssueKind, IssueStatus, Kind, Reason, Status
from esiledger.projections import wording

_OF_A_SWITCH, _OF_A_MOVE_IN, _OF_A_MOVE_OUT = range(3)
# What became of the order, and the Protocols' section for each family.
_STATUSES = {
    Status.HELD: ("was held for up to 48 hours", ("", "15.1.4.2", "15.1.5.2")),
    Status.IN_REVIEW: ("went to the TDSP for review", ("15.1.1.3", "15.1.4.3", "15.1.5.3")),
    Status.PERMIT_PENDING: ("had to wait for a permit", ("15.1.4.4",) * 3),
    Status.SCHEDULED: ("was scheduled for {date}", ("15.1.1.4", "15.1.4.4", "15.1.5.4")),
    Status.CANCEL_PENDING: ("had a cancel pending", ("15.1.8",) * 3),
    Status.COMPLETE: ("was complete, effective {date}", ("15.1.1.7", "15.1.4.7", "15.1.5.6")),
    Status.CANCELLED: ("was cancelled", ("15.1.8",) * 3),
    Status.REJECTED: ("was rejected", ("15.1.1.8", "15.1.4.8", "15.1.5.7")),
    Status.UNEXECUTABLE: ("could not be carried out", ("15.1.4.6.1",) * 3),
}
_ISSUE_STATUSES = {IssueStatus.REGAINING: "waiting for its return to complete"}


def _cited(gloss: Gloss) -> str:
    parts = [gloss.section, "this ledger's reading" if gloss.our_choice else ""]
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _because(gloss: Gloss) -> str:
    return f" because {gloss.meaning}{_cited(gloss)}"


def effect(was: Row | None, now: Row | None, premise: Registration) -> Iterator[str]:
    if isinstance(now, OrderRow):
        yield from _order(was if isinstance(was, OrderRow) else None, now, premise)
    elif isinstance(now, PeriodRow):
        if not (isinstance(was, PeriodRow) and (was.state, was.cr) == (now.state, now.cr)):
            yield f"From {now.start} the premise is {wording.holder(now.state, now.cr)}."
    elif isinstance(now, RestatementRow):
        section = "Guide 7.3.4.2" if premise.orders[now.order_id].undoes else "Protocols 15.1.1.7"
        yield (
            f"This restated the past: {wording.days(now.start, now.end)} the premise had been "
            f"{wording.holder(now.from_state, now.from_cr)}, and is now "
            f"{wording.holder(now.to_state, now.to_cr)} ({section})."
        )
    elif isinstance(now, FindingRow):
        yield f"Finding {now.code}: {now.text.removesuffix('.')}{_cited(FINDINGS[now.code])}."
    elif isinstance(was, FindingRow):
        yield f"The finding {was.code} was withdrawn."
    elif isinstance(now, IssueRow):
        if not (isinstance(was, IssueRow) and was.status is now.status):
            yield _issue(now)
    elif isinstance(now, CsaRow):
        until = f" until {now.end}" if now.end else ""
        yield f"{now.holder}'s CSA from {now.start}{until} is {now.status} (Guide 11.2.5.12)."


def _order(was: OrderRow | None, now: OrderRow, premise: Registration) -> Iterator[str]:
    name = f"{wording.capitalised(wording.KINDS[now.kind])} {now.order_id}"
    day = now.effective_date or now.scheduled_date or now.requested_date
    if was is None and now.inferred:
        yield f"{name} is inferred from this row: the log had no request for it."
    if was is None or was.status is not now.status:
        became, sections = _STATUSES[now.status]
        family = _OF_A_MOVE_IN if now.kind is Kind.MOVE_IN else _OF_A_SWITCH
        section = sections[_OF_A_MOVE_OUT if now.kind in MOVE_OUTS else family]
        code = f" with code {now.code}" if now.code else ""
        why = _because(REASONS[now.reason]) if now.reason else f" (Protocols {section})"
        yield f"{name} {became.format(date=day or 'a date not given')}{code}{why}."
    elif day != (was.effective_date or was.scheduled_date or was.requested_date):
        yield f"{name} is now dated {day}."
    if was is None and (gain := premise.orders[now.order_id].undoes):
        yield f"It is to return the premise that was gained by {gain} (Guide 7.3.4)."
    if now.tdsp_should_reject and not (was and was.tdsp_should_reject):
        code = now.tdsp_should_reject
        yield f"The TDSP should reject it with code {code}{_because(TDSP_CODES[code])}."


def _issue(now: IssueRow) -> str:
    name = f"Issue {now.issue_id} ({now.kind.replace('_', ' ')})"
    if now.status is IssueStatus.INVALID and now.reason:
        return f"{name} is invalid{_because(REASONS[Reason(now.reason)])}."
    section = "7.3.5" if now.kind is IssueKind.RESCISSION else "7.3.2.3"
    return f"{name} is {_ISSUE_STATUSES.get(now.status, now.status)} (Guide {section})."
