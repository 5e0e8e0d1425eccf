"""The ledger's words as a person would say them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime

from esiledger.domain.codes import CODES
from esiledger.domain.transaction_types import TYPES, TypeRow
from esiledger.domain.values import CENTRAL, ONE_DAY, Day, is_untimed, moment_of
from esiledger.domain.vocabulary import DoubtKind, Kind, Service
from esiledger.projections.results import (
    Answer,
    ChangeSummary,
    Compliance,
    Doubt,
    Load,
    Order,
    Plan,
    Restatement,
)

KINDS = {
    Kind.SWITCH: "switch",
    Kind.MOVE_IN: "move-in",
    Kind.MOVE_OUT: "move-out",
    Kind.MOVE_OUT_TO_CSA: "move-out to CSA",
    Kind.MASS_TRANSITION: "mass transition",
    Kind.ACQUISITION: "acquisition transfer",
    Kind.UNKNOWN: "order",
}
_NOT_SERVED = {
    Service.DE_ENERGIZED: "de-energized",
    Service.INACTIVE: "retired",
    Service.UNKNOWN: "unknown",
    Service.NOT_OURS: "not ours",
}
_HYPHENATED = {"move in": "move-in", "move out": "move-out", "de energized": "de-energized"}


def spoken(word: str) -> str:
    """One of the ledger's own words, such as `trumped_by_move_in`, as a person would write it."""
    text = word.replace("_", " ")
    for plain, hyphenated in _HYPHENATED.items():
        text = text.replace(plain, hyphenated)
    return re.sub(r"\b(?:esi id|cr|csa|tdsp|fasd|ercot)\b", lambda found: found[0].upper(), text)


def holder(state: Service, cr: str | None) -> str:
    return f"served by {cr}" if state is Service.SERVED else _NOT_SERVED[state]


def order_name(kind: Kind, order_id: str) -> str:
    """An order's name at the start of a sentence: "Move-in M1"."""
    return f"{capitalised(KINDS[kind])} {order_id}"


def named(type_: str) -> str:
    """A type with its name, if it has one: "814_16 move-in request"."""
    return f"{type_} {TYPES.get(type_, TypeRow()).name}".rstrip()


def coded(code: str) -> str:
    """A code with its meaning, if that is known: "A76 (invalid ESI ID)"."""
    return f"{code} ({CODES[code]})" if code in CODES else code


def transaction(type_: str) -> str:
    return f"{'an' if type_.startswith('8') else 'a'} {named(type_)}"


def days(start: Day, end: Day | None) -> str:
    if end == start + ONE_DAY:
        return f"on {start}"
    return f"from {start} through {end - ONE_DAY}" if end else f"from {start}"


def minute(when: datetime) -> str:
    """A row that had no time is shown with none."""
    is_bare = not when.second and is_untimed(moment_of(when))
    return str(when.date()) if is_bare else exactly(when)


def exactly(when: datetime) -> str:
    """The hour that Central time has twice in the autumn is told apart."""
    offsets = (when.replace(tzinfo=CENTRAL, fold=fold).utcoffset() for fold in (0, 1))
    repeated = when.hour == 1 and len(set(offsets)) > 1
    return when.isoformat(" ")[:16] + (f" {when.astimezone(CENTRAL):%Z}" if repeated else "")


def cell(value: object, key: str = "") -> str:
    """A result's value in a table for people."""
    if isinstance(value, datetime):
        return exactly(value) if key == "due" else minute(value)
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def it_has(rows: int | None) -> str:
    """After the cause for which a file was refused whole, if its rows could be counted."""
    return f" It has {counted(rows, 'row')}." if rows else ""


def refused(load: Load) -> str:
    """Such as "2 rows and 1 whole file of 900 rows"."""
    rows, inside = load.refused - load.refused_files, load.rows_in_refused_files
    files = counted(load.refused_files, "whole file") + (
        f" of {counted(inside, 'row')}" if inside else ""
    )
    return " and ".join([counted(rows, "row")] * bool(rows) + [files] * bool(load.refused_files))


def summed_up(it: ChangeSummary) -> str:
    if not (it.premises or it.newly_overdue):
        return "No service, order, issue or finding changed, and nothing is newly overdue."
    undone = f"{it.undone:,} earlier gains or losses undone, " if it.undone else ""
    reach = f" The book changed from {it.earliest_day} on." if it.earliest_day else ""
    return (
        f"{counted(it.premises, 'premise')} changed: {it.gained:,} gained, {it.lost:,} lost, "
        f"{undone}{counted(it.rejected, 'order')} rejected, "
        f"{counted(it.days_restated, 'day')} restated, {counted(it.findings, 'new finding')}. "
        f"Duties newly overdue: {it.newly_overdue:,}.{reach}"
    )


def _answer(it: Answer, kind: Kind | None) -> str:
    if it.start is None:
        later = f" What it knows begins on {it.end}." if it.end else ""
        return f"Unknown: the log does not say who served on {it.date}.{later}"
    cause = f", by {KINDS[kind]} {it.order_id}" if kind else ""
    return f"{capitalised(holder(it.state, it.cr))} {days(it.start, it.end)}{cause}."


def _likely_answer(it: Answer, doubts: list[Doubt]) -> str:
    assert it.likely_state
    likely = it.likely_state, it.likely_cr
    since = next((d.start for d in doubts if (d.likely_state, d.likely_cr) == likely), None)
    when = f"from {since}" if since else f"on {it.date}"
    record = f"still says {it.cr or holder(it.state, None)}"
    record = "does not say" if it.state is Service.UNKNOWN else record
    return f"Probably {holder(*likely)} {when}, though the record {record}."


def answer_lines(it: Answer, orders: Iterable[Order], doubts: Iterable[Doubt] = ()) -> list[str]:
    """The answer, then its doubt, then its proof. The orders and doubts are the premise's then."""
    kinds = {order.order_id: order.kind for order in orders}
    why = [each for each in doubts if each.start <= it.date < (each.end or date.max)]
    reasons = [each.text for each in why]
    reasons += ["That date is later than the log goes."] * (DoubtKind.FUTURE in it.doubts)
    record = _answer(it, kinds.get(it.order_id or ""))
    if it.likely_state:
        lines = [_likely_answer(it, why), *reasons]
        lines += [f"On the record: {record[0].lower()}{record[1:]}"] * bool(it.start)
    else:
        lines = [record, *(f"Provisional: {reason}" for reason in reasons)]
    if it.restated_at and it.previous_state:
        was = it.previous_cr or holder(it.previous_state, None)
        lines.append(f"Restated on {it.restated_at.date()}: until then the answer was {was}.")
    if it.state is Service.NOT_OURS and not it.likely_state:
        lines.append("This retailer's own log cannot say who came next.")
    if it.basis and it.known_since:
        since = minute(it.known_since)
        lines.append(f"Evidence: the {it.basis} at {it.source}, known since {since}.")
    return lines


_UNCHECKED = {
    "LFG": "no third retailer has gained the premise since (LFG)",
    "MVO": "no move-out is scheduled or complete (MVO)",
    "SHF": "no switch hold is on (SHF)",
    "eligibility": "the customer had the right to rescind, and did so in time",
}


def plan_headline(it: Plan, premise: str, spell: Callable[[str], str] = str) -> str:
    """The plan's answer in a sentence. `premise` is what to call the premise."""
    cr, on = it.cr or "the losing CR", f" on {it.date}" if it.date else ""
    if it.verdict == "already_returned":
        return f"Already returned: {premise} needs no other return."
    if it.answer == "no" and it.verdict == "ok":
        return f"No: {cr} should not send an 814_16 for {premise}."
    if it.answer == "no":
        return f"No ({spell(it.verdict)}): {cr} cannot get {premise} back{on}."
    if it.answer == "not_yet":
        return f"Not yet: something must come first, before {cr} can get {premise} back{on}."
    begins = "Yes" if it.answer == "yes" else "Only on a condition"
    return f"{begins}: {cr} can get {premise} back{on}."


def plan_unchecked(it: Plan) -> str:
    checks = "; ".join(_UNCHECKED[each] for each in it.unchecked)
    return f"This log cannot show, so check for yourself, that: {checks}."


def usage_awaited(it: Restatement) -> str | None:
    """What is still to come of the usage that the regaining CR should bill."""
    if not it.days_without_usage:
        return None
    return f"{it.to_cr} has no usage yet for {it.days_without_usage:,} of these days."


def not_judged(rows: Iterable[Compliance]) -> str:
    counts = [(row.duties, row.not_observed) for row in rows]
    judged, unseen = sum(it[0] for it in counts), sum(it[1] for it in counts)
    return f"Of {judged + unseen:,} duties, this log cannot show {unseen:,}, which were not judged."
