"""Sentences for what one step of the fold changed, each with the section that calls for it.

    effects(was, now, premise, cause)    # "Switch S1 was scheduled for 2026-03-02 (Protocols ...)."

`explain` and the evidence page both tell a premise's story with these.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from esiledger.domain.order import id_as_given
from esiledger.domain.outcomes import (
    CsaRow,
    DoubtRow,
    DutyRow,
    FindingRow,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
)
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import day_of
from esiledger.domain.vocabulary import (
    ISSUES,
    MOVE_OUTS,
    Basis,
    Explained,
    IssueKind,
    IssueStatus,
    Kind,
    Reason,
    Status,
)
from esiledger.projections import wording

R = TypeVar("R", bound=Row)


class _Sections(NamedTuple):
    """The Protocols' section on one status, for each kind of order."""

    switch: str
    move_in: str
    move_out: str


_BECAME = {
    Status.HELD: "was held for up to 48 hours",
    Status.IN_REVIEW: "went to the TDSP for review",
    Status.PERMIT_PENDING: "had to wait for a permit",
    Status.SCHEDULED: "was scheduled for {date}",
    Status.CANCEL_PENDING: "had a cancel pending",
    Status.COMPLETE: "was complete, effective {date}",
    Status.CANCELLED: "was cancelled",
    Status.REJECTED: "was rejected",
    Status.UNEXECUTABLE: "could not be carried out",
}
_SECTIONS = {
    Status.HELD: _Sections("", "15.1.4.2", "15.1.5.2"),
    Status.IN_REVIEW: _Sections("15.1.1.3", "15.1.4.3", "15.1.5.3"),
    Status.PERMIT_PENDING: _Sections("15.1.4.4", "15.1.4.4", "15.1.4.4"),
    Status.SCHEDULED: _Sections("15.1.1.4", "15.1.4.4", "15.1.5.4"),
    Status.CANCEL_PENDING: _Sections("15.1.1.4", "15.1.4.4", "15.1.5.4"),
    Status.COMPLETE: _Sections("15.1.1.7", "15.1.4.7", "15.1.5.6"),
    Status.CANCELLED: _Sections("15.1.8", "15.1.8", "15.1.8"),
    Status.REJECTED: _Sections("15.1.1.8", "15.1.4.8", "15.1.5.7"),
    Status.UNEXECUTABLE: _Sections("15.1.1.4(3)", "15.1.4.6.1", "15.1.5.4(5)"),
}
_TRANSITION_SECTIONS = {Kind.MASS_TRANSITION: "15.1.3.1", Kind.ACQUISITION: "15.1.3.2"}
# For each of ERCOT's refusals, the type that it refuses and the Protocols' section.
_REFUSALS = {
    Type.OBSTACLE_RESPONSE: (Type.OBSTACLE, "19.3.1(37)"),
    Type.REFUSAL: (Type.USAGE, "19.3.1(40)"),
}
_ISSUE_STATUSES = {IssueStatus.REGAINING: "waiting for its return to complete"}
_BY_A_LIST = {Basis.BILLING: ", by billing's list", Basis.EXTRACT: ", by ERCOT's extract"}


def effects(
    was: Row | None, now: Row | None, premise: PremiseState, cause: Transaction | None
) -> Iterator[str]:
    """Says what the revision of one row means, if anything.

    `was` is None for a new row, `now` for one that is withdrawn, and `cause` for a timer.
    """
    match was, now:
        case _, OrderRow():
            yield from _order_effects(_if_a(OrderRow, was), now, premise, cause)
        case PeriodRow(), PeriodRow() if (was.state, was.cr) == (now.state, now.cr):
            pass
        case _, PeriodRow():
            whose = wording.holder(now.state, now.cr)
            yield f"From {now.start} the premise is {whose}{_BY_A_LIST.get(now.basis, '')}."
        case PeriodRow(), None if was.basis in _BY_A_LIST:
            yield f"The change on {was.start}{_BY_A_LIST[was.basis]}, no longer stands."
        case _, RestatementRow():
            yield _restatement_effect(now, premise)
        case _, FindingRow():
            yield f"Finding {now.code}: {now.text.removesuffix('.')}{_citation(now.code)}."
        case FindingRow(), None:
            yield f"The finding {was.code} was withdrawn."
        case _, IssueRow():
            yield from _issue_effects(_if_a(IssueRow, was), now)
        case None, DoubtRow():
            yield f"The days from {now.start} are now in doubt, because {wording.DOUBTS[now.kind]}."
        case DoubtRow(), None:
            yield f"The doubt about the days from {was.start} no longer stands."
        case None, DutyRow() if now.is_a_missing_monthly_read:
            yield f"The TDSP owes that read by {day_of(now.due)}, by this ledger's estimate."
        case _, CsaRow():
            yield _csa_effect(now, cause)


def _if_a(kind: type[R], row: Row | None) -> R | None:
    """Narrows a row's type. A revision never changes a row's kind."""
    return row if isinstance(row, kind) else None


def _citation(word: Explained) -> str:
    """A word's section in parentheses, with a note if the rule is our own reading."""
    parts = [word.section] if word.section else []
    if word.our_choice:
        parts.append("this ledger's reading")
    return f" ({'; '.join(parts)})" if parts else ""


def _because(word: Explained) -> str:
    return f" because {word.meaning}{_citation(word)}"


def _order_effects(
    was: OrderRow | None, now: OrderRow, premise: PremiseState, cause: Transaction | None
) -> Iterator[str]:
    name = wording.order_name(now.kind, now.order_id)
    if was is None:
        if (given := id_as_given(now.order_id)) != now.order_id:
            yield f"The id {given} was used before, so this order is called {now.order_id}."
        if now.inferred:
            yield f"{name} is inferred from this row: the log had no request for it."
        yield f"{name} {_new_status(now, cause)}."
        if gain := premise.orders[now.order_id].undoes:
            yield f"It is to return the premise that was gained by {gain} (Guide 7.3.4)."
    elif was.status is not now.status:
        if step_back := _step_back(was, now, cause):
            yield f"{name} {step_back}."
            return
        yield f"{name} {_new_status(now, cause)}."
    elif was.date != now.date:
        yield f"{name} is now dated {now.date}."
    elif now.maybe_backed_out and not was.maybe_backed_out:
        yield f"{name} may have been backed out, so its days are in doubt."
    elif was.maybe_backed_out and not now.maybe_backed_out:
        yield f"{name} stands, and its days are no longer in doubt."
    if now.tdsp_should_reject and not (was and was.tdsp_should_reject):
        code = now.tdsp_should_reject
        yield f"The TDSP should reject it with code {code}{_because(code)}."


def _step_back(was: OrderRow, now: OrderRow, cause: Transaction | None) -> str | None:
    """Why an order went back to an earlier status, if it did."""
    if cause and cause.type in _REFUSALS:
        refused, section = _REFUSALS[cause.type]
        return (
            f"is {wording.spoken(now.status)} again, because ERCOT refused the {refused} "
            f"(Protocols {section}; this ledger's reading)"
        )
    if was.status is Status.COMPLETE and now.status is not Status.CANCELLED:
        return "is open again: what showed it complete is withdrawn"
    return None


def _new_status(order: OrderRow, cause: Transaction | None) -> str:
    """Such as "was rejected with code A76 (invalid ESI ID) because ..."."""
    became = _BECAME[order.status].format(date=order.date or "a date not given")
    code = f" with code {wording.coded(order.code)}" if order.code else ""
    if order.reason in wording.STOPPED_BY:
        became += f" by {wording.STOPPED_BY[order.reason]}"
    elif order.reason:
        return f"{became}{code}{_because(order.reason)}"
    return f"{became}{code} (Protocols {_section(order, cause)})"


def _section(order: OrderRow, cause: Transaction | None) -> str:
    """The Protocols' section on an order's present status."""
    # A CR's cancel has a section of its own. ERCOT's is with the answer that it waited for.
    if order.status is Status.CANCEL_PENDING and cause and not cause.is_ercots:
        return "15.1.8"
    if order.kind in _TRANSITION_SECTIONS:
        return _TRANSITION_SECTIONS[order.kind]
    sections = _SECTIONS[order.status]
    if order.kind in MOVE_OUTS:
        return sections.move_out
    return sections.move_in if order.kind is Kind.MOVE_IN else sections.switch


def _restatement_effect(row: RestatementRow, premise: PremiseState) -> str:
    section = "Guide 7.3.4.2" if premise.orders[row.order_id].undoes else "Protocols 15.1.1.7"
    return (
        f"This restated the past: {wording.days(row.start, row.end)} the premise had been "
        f"{wording.holder(row.from_state, row.from_cr)}, and is now "
        f"{wording.holder(row.to_state, row.to_cr)} ({section})."
    )


def _issue_effects(was: IssueRow | None, now: IssueRow) -> Iterator[str]:
    if was is None or was.status is not now.status:
        name = f"Issue {now.issue_id} ({now.kind.replace('_', ' ')})"
        if now.status is IssueStatus.INVALID and now.reason:
            yield f"{name} is invalid{_because(Reason(now.reason))}."
        else:
            section = "Guide 7.3.5" if now.kind is IssueKind.RESCISSION else ISSUES
            yield f"{name} is {_ISSUE_STATUSES.get(now.status, now.status)} ({section})."
    if now.proposed_date != (was.proposed_date if was else None):
        yield f"It proposes a return on {now.proposed_date} (Guide 7.3.2.5.1 of 2026)."


def _csa_effect(csa: CsaRow, cause: Transaction | None) -> str:
    until = f" until {csa.end}" if csa.end else ""
    holder_defaulted = cause and cause.kind_told is Kind.MASS_TRANSITION
    section = "7.11.1.4.1.2 of 2026" if holder_defaulted else "11.2.5.12"
    return f"{csa.holder}'s CSA from {csa.start}{until} is {csa.status} (Guide {section})."
