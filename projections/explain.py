"""One ESI ID's story in plain sentences: each transaction, what it caused, and the section.

`explanation` walks the steps of a full fold. A step's cause becomes a passage, and each revision
and message of that step one of its effects. The last passages sum up.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from esiledger.domain import outcomes
from esiledger.domain.codes import BY_THEN, FLAGS
from esiledger.domain.inference.lists import terms_of
from esiledger.domain.outcomes import (
    FoldStep,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
    RowKey,
)
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import CUSTOMER, datetime_of
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier, read_dossier
from esiledger.projections.effects import effects
from esiledger.projections.loads import loads
from esiledger.projections.results import Doubt, Load, Passage, Period
from esiledger.projections.schema import RULES_VERSION
from esiledger.projections.views import Views

RECHECK = "ERCOT checked again what it was holding (Protocols 15.1.4.2, 15.1.5.2)."
# A step's effects begin with these, as one leads to the next. Other kinds of row follow.
_FIRST_EFFECTS: dict[type, int] = {OrderRow: 0, PeriodRow: 1, RestatementRow: 2}
_ISSUE_ACTIONS = {
    "submit": "submitted",
    "agree": "agreed to",
    "unexecutable": "marked as unexecutable",
    "withdraw": "withdrew",
}
# Gives a file's name, from its load and its number within that load.
FileNamer: TypeAlias = Callable[[int, int], str]


def explain(views: Views, esi_id: str) -> list[Passage]:
    last_load = next(loads(views, views.state.last_load), None)
    return explanation(read_dossier(views, esi_id), views.file_name, last_load)


def explanation(dossier: Dossier, file_name: FileNamer, last_load: Load | None) -> list[Passage]:
    """Gives a passage to each transaction, and to each timer or recheck that changed anything."""
    esi_id = dossier.esi_id
    passages = []
    for step, cause, revised, sent, is_a_recheck in happenings(dossier):
        texts = [text for was, now in revised for text in effects(was, now, dossier.state, cause)]
        texts += _sent_by_rule(sent)
        if is_a_recheck:
            if texts:
                passages.append(_remark(esi_id, RECHECK, texts, datetime_of(step.at)))
        elif texts or cause:
            passages.append(_step_passage(esi_id, step, texts, file_name))
    passed_over = (  # by the rules, so that they have no step
        _row_passage(entry, datetime_of(entry.transaction.at), [], file_name)
        for entry in dossier.entries
        if entry.transaction.is_stored_but_ignored
    )
    story = heapq.merge(passages, passed_over, key=attrgetter("at"))
    return [*story, *_summing_up(dossier, last_load)]


class Happening(NamedTuple):
    """A step of the fold, with each row that it revised as it was and as it became."""

    step: FoldStep
    cause: Transaction | None  # None for a timer
    revised: list[tuple[Row | None, Row | None]]
    sent: list[outcomes.Message]
    is_a_recheck: bool  # A transaction's second step, in which ERCOT looks at what it was holding.


def happenings(dossier: Dossier) -> Iterator[Happening]:
    """Walks the fold's steps in order, remembering each row so as to pair it with its revision."""
    latest: dict[RowKey, Row | None] = {}
    last_entry = None
    already_listed = set()
    for step, revisions, sent in dossier.state.out.by_step():
        if isinstance(step.cause, Entry) and step.cause.transaction.list_source:
            said = terms_of(step.cause.transaction)
            if said in already_listed and not revisions:
                continue  # A later list has only repeated it.
            already_listed.add(said)
        revised = []
        for _, key, row in sorted(revisions, key=_place_among_effects):
            revised.append((latest.get(key), row))
            latest[key] = row
        if isinstance(step.cause, Entry):
            yield Happening(step, step.cause.transaction, revised, sent, step.cause is last_entry)
            last_entry = step.cause
        else:
            yield Happening(step, None, revised, sent, is_a_recheck=False)


def _place_among_effects(revision: outcomes.Revision) -> int:
    _, (kind, _), _ = revision
    return _FIRST_EFFECTS.get(kind, len(_FIRST_EFFECTS))


def describe(row: Transaction) -> str:
    """A row of the log as a sentence: who sent what to whom, and what it said."""
    if row.type == Type.OPENING:
        return _describe_opening(row)
    sender = row.sender or "An unnamed party"
    if row.type == Type.MARKETRAK:
        about = f" about order {row.order_id}" if row.order_id else ""
        if row.action == "close":
            return f"MarkeTrak showed issue {row.id}{about} as closed, which proves no agreement."
        if row.code == BY_THEN:
            return f"{sender} had agreed to MarkeTrak issue {row.id}{about} at some time by then."
        did = _ISSUE_ACTIONS.get(row.action or "", "updated")
        return f"{sender} {did} MarkeTrak issue {row.id}{about}."
    sent = f"{sender} sent {row.receiver} {wording.transaction(row.type)}"
    details = ", ".join(_details(row))
    return f"{sent}: {details}." if details else f"{sent}."


def _describe_opening(row: Transaction) -> str:
    if not row.opens_service:
        return f"Billing's list has an account that is {row.list_status}, so it shows no service."
    if row.action:
        holder = "retired"
    elif row.cr:
        holder = f"served by {row.cr}"
    else:
        holder = "de-energized"
    since = f" from {row.date}" if row.date else ""
    until = f" until {row.end_date}" if row.end_date else ""
    source = wording.capitalised(wording.list_name(row.list_source))
    return f"{source} gave the premise as {holder}{since}{until}."


def _details(row: Transaction) -> Iterator[str]:
    """A phrase for each field that a transaction has filled in."""
    if row.action:
        yield row.action
    if row.id:
        yield f"id {row.id}"
    if row.order_id:
        yield f"for {row.order_id}"
    if row.date:
        yield f"{row.start_date} to {row.date}" if row.start_date else f"dated {row.date}"
    if row.end_date:
        yield f"ending {row.end_date}"
    if row.cr:
        yield f"naming {row.cr}"
    for flag in row.flags:
        yield f"flagged {flag} ({FLAGS[flag]})" if flag in FLAGS else f"flagged {flag}"
    if row.code:
        yield f"code {wording.coded(row.code)}"
    if row.kwh:
        yield f"{row.kwh} kWh"
    if row.amount:
        yield f"${row.amount}".replace("$-", "-$")


def _sent_by_rule(messages: list[outcomes.Message]) -> Iterator[str]:
    """Sentences for what the rules have ERCOT send, worded so that none is taken for the record."""
    by_rule = (message for message in messages if not message.recorded)
    for (type_, action), alike in groupby(by_rule, attrgetter("type", "action")):
        receivers = [
            "the customer" if message.receiver == CUSTOMER else message.receiver or "the TDSP"
            for message in alike
        ]
        what = wording.transaction(type_) + (f" ({action})" if action else "")
        yield f"By rule, ERCOT sends {what} to {' and '.join(receivers)}."


def _remark(
    esi_id: str,
    text: str,
    effect_texts: Iterable[str] = (),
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
        effects=tuple(effect_texts),
    )


def _step_passage(
    esi_id: str, step: FoldStep, effect_texts: list[str], file_name: FileNamer
) -> Passage:
    at = datetime_of(step.at)
    cause = step.cause
    if not isinstance(cause, Entry):  # a timer
        order_id = step.subject if isinstance(step.subject, str) else None
        return _remark(esi_id, cause.sentence.format(order_id), effect_texts, at, order_id)
    return _row_passage(cause, at, effect_texts, file_name)


def _row_passage(
    entry: Entry, at: datetime, effect_texts: list[str], file_name: FileNamer
) -> Passage:
    row = entry.transaction
    return Passage(
        esi_id=row.esi_id,
        at=at,
        type=row.type,
        order_id=row.order_id or row.id,
        source=f"{file_name(entry.load, entry.file)}:{entry.line}",
        text=describe(row),
        effects=tuple(effect_texts),
    )


def _summing_up(dossier: Dossier, last_load: Load | None) -> Iterator[Passage]:
    """The closing passages: who served when, which ledger says so, and what is in doubt."""
    esi_id = dossier.esi_id
    if dossier.as_of:
        known = f"As known at {wording.minute(datetime_of(dossier.as_of))} Central time"
    else:
        known = "With no transactions loaded"
    if periods := dossier.history():
        lines = [f"Before {periods[0].start}: the log does not say.", *map(_period_line, periods)]
        yield _remark(esi_id, f"{known}, the service of ESI ID {esi_id} was as follows.", lines)
    else:
        yield _remark(esi_id, f"{known}, the log does not say who served ESI ID {esi_id}.")

    loaded = "none"
    if last_load:
        loaded = f"load {last_load.load} of {wording.minute(last_load.loaded_at)}"
    yield _remark(
        esi_id,
        f"This ledger is {wording.whose_log(dossier.state.settings.view)}. "
        f"Its last load is {loaded}, "
        f"and its rules version is {RULES_VERSION}.",
    )

    if doubts := dossier.doubts():
        yield _remark(esi_id, "Some of this is in doubt.", map(_doubt_line, doubts))


def _period_line(period: Period) -> str:
    days = wording.capitalised(wording.days(period.start, period.end))
    return f"{days}: {wording.holder(period.state, period.cr)}."


def _doubt_line(doubt: Doubt) -> str:
    days = wording.capitalised(wording.days(doubt.start, doubt.end))
    if doubt.likely_state:
        likely = wording.holder(doubt.likely_state, doubt.likely_cr)
        return f"{days}: probably {likely}. {doubt.text}"
    return f"{days}: provisional. {doubt.text}"
