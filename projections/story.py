"""One ESI ID's story in plain sentences: each transaction, what it caused, and the section."""

from collections.abc import Callable, Iterator
from itertools import groupby

from esiledger.domain import outcomes
from esiledger.domain.outcomes import OrderRow, PeriodRow, RestatementRow, Row, RowKey, Step
from esiledger.domain.sequence import Entry
from esiledger.domain.timers import Alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import CUSTOMER, datetime_of
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.effects import effect
from esiledger.projections.results import Load, Passage, Period
from esiledger.projections.schema import RULES_VERSION

_ALARMS = {
    Alarm.CSA_LAPSES: "A continuous service agreement reached its end date.",
    Alarm.CSA_STARTS: "A continuous service agreement reached its start date.",
    Alarm.CSA_UNANSWERED: "The TDSP's time to answer a CSA request ran out (Protocols 15.1.10).",
    Alarm.HOLD_ENDS: "The 48-hour hold on {} ended (Protocols 15.1.4.2, 15.1.5.2).",
    Alarm.ORDER_NEVER_CAME: "The hold on a cancel or date change ended with its order unknown.",
    Alarm.EVALUATION: "Order {} came up for ERCOT's evaluation (Protocols 15.1.6).",
    Alarm.SPARED_MOVE_OUT: "Move-out {} ran out of time to finish (Protocols 15.1.6).",
    Alarm.TDSP_SILENT: "The TDSP's time to schedule {} ran out (Protocols 15.1.1.4, 15.1.4.4).",
    Alarm.CRITICAL_CARE: "The time to restore critical care after {} ran out.",
}
_NAMES_NO_ORDER = (Alarm.CSA_LAPSES, Alarm.CSA_STARTS, Alarm.CSA_UNANSWERED, Alarm.ORDER_NEVER_CAME)
_TOLD_IN_ORDER: dict[type, int] = {OrderRow: 0, PeriodRow: 1, RestatementRow: 2}
_ISSUE_ACTIONS = {
    "submit": "submitted",
    "agree": "agreed to",
    "unexecutable": "marked as unexecutable",
    "withdraw": "withdrew",
}


def _told(row: Transaction) -> str:
    sender = row.sender or "An unnamed party"
    if row.type == "opening":
        holder = "retired" if row.action else f"served by {row.cr}" if row.cr else "de-energized"
        dates = f" from {row.date}" * bool(row.date) + f" until {row.end_date}" * bool(row.end_date)
        return f"An opening entry gave the premise as {holder}{dates}."
    if row.type == "marketrak":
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
        row.code and f"code {row.code}",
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


def _passage(
    esi_id: str, step: Step, effects: list[str], source: Callable[[int, int], str]
) -> Passage:
    at, cause = datetime_of(step.at), step.cause
    if isinstance(cause, Entry):
        row, place = cause.transaction, f"{source(cause.load, cause.file)}:{cause.line}"
        return Passage(esi_id, at, row.type, row.order_id or row.id, place, _told(row), (*effects,))
    order_id = None if cause in _NAMES_NO_ORDER else step.subject
    return Passage(esi_id, at, None, order_id, None, _ALARMS[cause].format(order_id), (*effects,))


def story(dossier: Dossier, source: Callable[[int, int], str], last: Load | None) -> list[Passage]:
    out, standing = dossier.premise.out, dict[RowKey, Row | None]()
    passages, previous = [], None
    ends = [(step.first_revision, step.first_message) for step in out.steps[1:]]
    ends.append((len(out.revisions), len(out.messages)))
    for step, (last_revision, last_message) in zip(out.steps, ends, strict=False):
        effects: list[str] = []
        revisions = out.revisions[step.first_revision : last_revision]
        for _, key, row in sorted(revisions, key=lambda each: _TOLD_IN_ORDER.get(each[1][0], 9)):
            effects += effect(standing.get(key), row, dossier.premise)
            standing[key] = row
        effects += _sent(out.messages[step.first_message : last_message])
        if step.cause is previous:
            if effects:
                text = "ERCOT checked again what it was holding (Protocols 15.1.4.2, 15.1.5.2)."
                at = datetime_of(step.at)
                passages.append(Passage(dossier.esi_id, at, None, None, None, text, (*effects,)))
        elif effects or isinstance(step.cause, Entry):
            passages.append(_passage(dossier.esi_id, step, effects, source))
        previous = step.cause if isinstance(step.cause, Entry) else previous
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
    yield Passage(dossier.esi_id, None, None, None, None, text, (*before, *map(_served, periods)))
    loaded = f"load {last.load} of {wording.minute(last.loaded_at)}" if last else "none"
    text = (
        f"The ledger has {dossier.premise.settings.view}'s view. Its last load is {loaded}, "
        f"and its rules version is {RULES_VERSION}."
    )
    yield Passage(dossier.esi_id, None, None, None, None, text, ())
