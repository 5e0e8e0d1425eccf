"""One ESI ID's story in plain sentences: each transaction, what it caused, and the section.

`explanation` walks the steps of a full fold. A step's cause becomes a passage, and each revision
and message of that step one of its effects.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from esiledger.domain import outcomes
from esiledger.domain.outcomes import (
    CsaRow,
    DoubtRow,
    FindingRow,
    FoldStep,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
    RowKey,
)
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import CUSTOMER, datetime_of
from esiledger.domain.vocabulary import (
    ISSUES,
    MOVE_OUTS,
    Explained,
    IssueKind,
    IssueStatus,
    Kind,
    Reason,
    Status,
)
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier, read_dossier
from esiledger.projections.loads import loads
from esiledger.projections.results import Doubt, Load, Passage, Period
from esiledger.projections.schema import RULES_VERSION
from esiledger.projections.views import Views

RECHECK = "ERCOT checked again what it was holding (Protocols 15.1.4.2, 15.1.5.2)."
_TOLD_IN_ORDER: dict[type, int] = {OrderRow: 0, PeriodRow: 1, RestatementRow: 2}
_ISSUE_ACTIONS = {
    "submit": "submitted",
    "agree": "agreed to",
    "unexecutable": "marked as unexecutable",
    "withdraw": "withdrew",
}


def told(row: Transaction) -> str:
    sender = row.sender or "An unnamed party"
    if row.type == Type.OPENING:
        holder = "retired" if row.action else f"served by {row.cr}" if row.cr else "de-energized"
        dates = f" from {row.date}" * bool(row.date) + f" until {row.end_date}" * bool(row.end_date)
        return f"An opening entry gave the premise as {holder}{dates}."
    if row.type == Type.MARKETRAK:
        about = f" about order {row.order_id}" if row.order_id else ""
        did = _ISSUE_ACTIONS.get(row.action or "", "updated")
        return f"{sender} {did} MarkeTrak issue {row.id}{about}."
    details = [
        row.action,
        row.id and f"id {row.id}",
        row.order_id and f"for {row.order_id}",
        row.date and (f"{row.start_date} to {row.date}" if row.start_date else f"dated {row.date}"),
        row.end_date and f"ending {row.end_date}",
        row.cr and f"naming {row.cr}",
        row.flags and f"flagged {' '.join(row.flags)}",
        row.code and f"code {wording.coded(row.code)}",
        row.kwh and f"{row.kwh} kWh",
        row.amount and f"${row.amount}",
    ]
    listed = ", ".join(str(each) for each in details if each)
    sent = f"{sender} sent {row.receiver} {wording.transaction(row.type)}"
    return f"{sent}: {listed}." if listed else f"{sent}."


def _sent(messages: list[outcomes.Message]) -> Iterator[str]:
    """These come from the rules, and must not be taken for the record."""
    ruled = (each for each in messages if not each.recorded)
    for (type_, action), group in groupby(ruled, lambda each: (each.type, each.action)):
        receivers = [
            "the customer" if each.receiver == CUSTOMER else each.receiver or "the TDSP"
            for each in group
        ]
        what = wording.transaction(type_) + (f" ({action})" if action else "")
        yield f"By rule, ERCOT sends {what} to {' and '.join(receivers)}."


def _ledgers_own(
    esi_id: str,
    text: str,
    effects: Iterable[str] = (),
    at: datetime | None = None,
    order_id: str | None = None,
) -> Passage:
    """A passage with no row of the log behind it."""
    return Passage(
        esi_id=esi_id,
        at=at,
        type=None,
        order_id=order_id,
        source=None,
        text=text,
        effects=tuple(effects),
    )


def _passage(
    esi_id: str, step: FoldStep, effects: list[str], source: Callable[[int, int], str]
) -> Passage:
    at, cause = datetime_of(step.at), step.cause
    if not isinstance(cause, Entry):
        order_id = step.subject if isinstance(step.subject, str) else None
        return _ledgers_own(esi_id, cause.sentence.format(order_id), effects, at, order_id)
    row = cause.transaction
    return Passage(
        esi_id=esi_id,
        at=at,
        type=row.type,
        order_id=row.order_id or row.id,
        source=f"{source(cause.load, cause.file)}:{cause.line}",
        text=told(row),
        effects=tuple(effects),
    )


def explain(views: Views, esi_id: str) -> list[Passage]:
    last = next(loads(views, views.state.last_load), None)
    return explanation(read_dossier(views, esi_id), views.file_name, last)


class Happening(NamedTuple):
    """A step of the fold, with each row that it revised as it was and as it became."""

    step: FoldStep
    cause: Transaction | None  # None for a timer
    revised: list[tuple[Row | None, Row | None]]
    sent: list[outcomes.Message]
    is_a_recheck: bool  # of what was held, after the row that the step before told of


def happenings(dossier: Dossier) -> Iterator[Happening]:
    standing, previous = dict[RowKey, Row | None](), None
    for step, revisions, sent in dossier.premise.out.by_step():
        revised = []
        for _, key, row in sorted(revisions, key=lambda each: _TOLD_IN_ORDER.get(each[1][0], 9)):
            revised.append((standing.get(key), row))
            standing[key] = row
        entry = step.cause if isinstance(step.cause, Entry) else None
        yield Happening(
            step, entry.transaction if entry else None, revised, sent, step.cause is previous
        )
        previous = entry or previous


def explanation(
    dossier: Dossier, source: Callable[[int, int], str], last: Load | None
) -> list[Passage]:
    passages = []
    for step, cause, revised, sent, is_a_recheck in happenings(dossier):
        effects = [text for pair in revised for text in effect(*pair, dossier.premise, cause)]
        effects += _sent(sent)
        if is_a_recheck:
            if effects:
                passages.append(
                    _ledgers_own(dossier.esi_id, RECHECK, effects, datetime_of(step.at))
                )
        elif effects or cause:
            passages.append(_passage(dossier.esi_id, step, effects, source))
    return [*passages, *_summing_up(dossier, last)]


def _served(period: Period) -> str:
    days = wording.capitalised(wording.days(period.start, period.end))
    return f"{days}: {wording.holder(period.state, period.cr)}."


def _summing_up(dossier: Dossier, last: Load | None) -> Iterator[Passage]:
    periods = dossier.history()
    known = f"As known at {wording.minute(datetime_of(dossier.as_of))} Central time"
    known = known if dossier.as_of else "With no transactions loaded"
    text = f"{known}, the log does not say who served ESI ID {dossier.esi_id}."
    if periods:
        text = f"{known}, the service of ESI ID {dossier.esi_id} was as follows."
    before = [f"Before {periods[0].start}: the log does not say."] if periods else []
    yield _ledgers_own(dossier.esi_id, text, (*before, *map(_served, periods)))
    loaded = f"load {last.load} of {wording.minute(last.loaded_at)}" if last else "none"
    text = (
        f"The ledger has {dossier.premise.settings.view}'s view. Its last load is {loaded}, "
        f"and its rules version is {RULES_VERSION}."
    )
    yield _ledgers_own(dossier.esi_id, text)
    if doubts := dossier.doubts():
        yield _ledgers_own(dossier.esi_id, "Some of this is in doubt.", map(_doubted, doubts))


def _doubted(it: Doubt) -> str:
    days = wording.capitalised(wording.days(it.start, it.end))
    likely = it.likely_state and f"probably {wording.holder(it.likely_state, it.likely_cr)}"
    return f"{days}: {likely or 'provisional'}. {it.text}"


# What became of the order, and the Protocols' section for a switch, a move-in and a move-out.
_ANSWERED = ("15.1.1.4", "15.1.4.4", "15.1.5.4")
_STATUSES = {
    Status.HELD: ("was held for up to 48 hours", ("", "15.1.4.2", "15.1.5.2")),
    Status.IN_REVIEW: ("went to the TDSP for review", ("15.1.1.3", "15.1.4.3", "15.1.5.3")),
    Status.PERMIT_PENDING: ("had to wait for a permit", ("15.1.4.4",) * 3),
    Status.SCHEDULED: ("was scheduled for {date}", _ANSWERED),
    Status.CANCEL_PENDING: ("had a cancel pending", _ANSWERED),
    Status.COMPLETE: ("was complete, effective {date}", ("15.1.1.7", "15.1.4.7", "15.1.5.6")),
    Status.CANCELLED: ("was cancelled", ("15.1.8",) * 3),
    Status.REJECTED: ("was rejected", ("15.1.1.8", "15.1.4.8", "15.1.5.7")),
    Status.UNEXECUTABLE: ("could not be carried out", ("15.1.1.4(3)", "15.1.4.6.1", "15.1.5.4(5)")),
}
_REFUSALS = {
    Type.OBSTACLE_RESPONSE: (Type.OBSTACLE, "19.3.1(37)"),
    Type.REFUSAL: (Type.USAGE, "19.3.1(40)"),
}
_TRANSITION_SECTIONS = {Kind.MASS_TRANSITION: "15.1.3.1", Kind.ACQUISITION: "15.1.3.2"}
_ISSUE_STATUSES = {IssueStatus.REGAINING: "waiting for its return to complete"}


def _cited(word: Explained) -> str:
    parts = [word.section, "this ledger's reading" if word.our_choice else ""]
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _because(word: Explained) -> str:
    return f" because {word.meaning}{_cited(word)}"


def effect(
    was: Row | None, now: Row | None, premise: PremiseState, cause: Transaction | None
) -> Iterator[str]:
    """`cause` is None for a timer."""
    if isinstance(now, OrderRow):
        yield from _order(was if isinstance(was, OrderRow) else None, now, premise, cause)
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
        yield f"Finding {now.code}: {now.text.removesuffix('.')}{_cited(now.code)}."
    elif isinstance(was, FindingRow):
        yield f"The finding {was.code} was withdrawn."
    elif isinstance(now, IssueRow):
        if not (isinstance(was, IssueRow) and was.status is now.status):
            yield _issue(now)
        if now.proposed_date != (was.proposed_date if isinstance(was, IssueRow) else None):
            yield f"It proposes a return on {now.proposed_date} (Guide 7.3.2.5.1 of 2026)."
    elif isinstance(now, DoubtRow) and not isinstance(was, DoubtRow):
        yield f"The days from {now.start} are now in doubt: {wording.spoken(now.kind)}."
    elif isinstance(was, DoubtRow) and now is None:
        yield f"The doubt about the days from {was.start} no longer stands."
    elif isinstance(now, CsaRow):
        until = f" until {now.end}" if now.end else ""
        defaulted = cause and cause.kind_told is Kind.MASS_TRANSITION
        section = "7.11.1.4.1.2 of 2026" if defaulted else "11.2.5.12"
        yield f"{now.holder}'s CSA from {now.start}{until} is {now.status} (Guide {section})."


def _section(order: OrderRow, cause: Transaction | None) -> str:
    """A CR's cancel has a section of its own. ERCOT's is with the answer that it waited for."""
    if order.status is Status.CANCEL_PENDING and cause and not cause.is_ercots:
        return "15.1.8"
    switch, move_in, move_out = _STATUSES[order.status][1]
    sections = {Kind.MOVE_IN: move_in} | dict.fromkeys(MOVE_OUTS, move_out) | _TRANSITION_SECTIONS
    return sections.get(order.kind, switch)


def _order(
    was: OrderRow | None, now: OrderRow, premise: PremiseState, cause: Transaction | None
) -> Iterator[str]:
    name = f"{wording.capitalised(wording.KINDS[now.kind])} {now.order_id}"
    day = now.date
    if was is None and now.inferred:
        yield f"{name} is inferred from this row: the log had no request for it."
    if was and was.status is not now.status and cause and cause.type in _REFUSALS:
        refused, section = _REFUSALS[cause.type]
        yield (
            f"{name} is {wording.spoken(now.status)} again, because ERCOT refused the {refused} "
            f"(Protocols {section}; this ledger's reading)."
        )
        return
    if was and was.status is Status.COMPLETE and now.status is not Status.COMPLETE:
        yield f"{name} is open again: what showed it complete is withdrawn."
        return
    if was is None or was.status is not now.status:
        became = _STATUSES[now.status][0]
        code = f" with code {wording.coded(now.code)}" if now.code else ""
        why = _because(now.reason) if now.reason else f" (Protocols {_section(now, cause)})"
        yield f"{name} {became.format(date=day or 'a date not given')}{code}{why}."
    elif day != was.date:
        yield f"{name} is now dated {day}."
    if was is None and (gain := premise.orders[now.order_id].undoes):
        yield f"It is to return the premise that was gained by {gain} (Guide 7.3.4)."
    if now.tdsp_should_reject and not (was and was.tdsp_should_reject):
        code = now.tdsp_should_reject
        yield f"The TDSP should reject it with code {code}{_because(code)}."


def _issue(now: IssueRow) -> str:
    name = f"Issue {now.issue_id} ({now.kind.replace('_', ' ')})"
    if now.status is IssueStatus.INVALID and now.reason:
        return f"{name} is invalid{_because(Reason(now.reason))}."
    section = "Guide 7.3.5" if now.kind is IssueKind.RESCISSION else ISSUES
    return f"{name} is {_ISSUE_STATUSES.get(now.status, now.status)} ({section})."
