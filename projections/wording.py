"""The ledger's words as a person would say them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import NamedTuple

from esiledger.domain.codes import CODES
from esiledger.domain.transaction import ListSource
from esiledger.domain.transaction_types import TYPES, TypeRow
from esiledger.domain.values import CENTRAL, ERCOT, ONE_DAY, Day, is_untimed, moment_of
from esiledger.domain.vocabulary import Basis, DoubtKind, Kind, Reason, Service
from esiledger.projections.results import (
    Answer,
    ChangeSummary,
    Compliance,
    Doubt,
    Item,
    ItemChange,
    Load,
    Order,
    Plan,
    Restatement,
)

# In the cause of a refusal that is of a wrong count, and not of any row.
OTHERS_WERE_READ = "Those that it has were read."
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
# The reasons that say no more than who stopped an order.
STOPPED_BY: dict[Reason | None, str] = {
    Reason.ERCOT_REJECTED: "ERCOT",
    Reason.ERCOT_CANCELLED: "ERCOT",
    Reason.TDSP_REJECTED: "the TDSP",
}
# Each kind of doubt, to be read after "because".
DOUBTS = {
    DoubtKind.READ_MISSING: "an order's read is overdue",
    DoubtKind.USAGE_GAP: "some monthly usage is missing",
    DoubtKind.USAGE_STOPPED: "usage stopped with no final read",
    DoubtKind.USAGE_DISAGREES: "usage disagrees with the orders",
    DoubtKind.ERCOT_DISAGREES: "ERCOT's extract disagrees with a read",
    DoubtKind.BILLING_DISAGREES: "billing's list shows a change that the market does not",
    DoubtKind.ROWS_CONFLICT: "two lists disagree",
    DoubtKind.ORDER_OPEN: "an order is still open",
    DoubtKind.ISSUE_OPEN: "a MarkeTrak issue is open",
    DoubtKind.ORDER_BACKED_OUT: "an order may have been undone",
    DoubtKind.FUTURE: "the log does not reach that date yet",
}
_HYPHENATED = {"move in": "move-in", "move out": "move-out", "de energized": "de-energized"}


def spoken(word: str) -> str:
    """One of the ledger's own words, such as `trumped_by_move_in`, as a person would write it."""
    text = word.replace("_", " ")
    for plain, hyphenated in _HYPHENATED.items():
        text = text.replace(plain, hyphenated)
    text = re.sub(r"\bcr\b", "rep", text)
    return re.sub(r"\b(?:esi id|rep|csa|tdsp|fasd|ercot)\b", lambda found: found[0].upper(), text)


def whose_log(view: str) -> str:
    """Such as "the log of 111111111" or "the whole market's log"."""
    if view.upper() == ERCOT:
        return "the whole market's log"
    return f"the log of {view.replace(',', ' and ')}"


def holder(state: Service, cr: str | None) -> str:
    """Such as "served by 111111111" or "de-energized"."""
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
    """A type with its article and name: "an 814_16 move-in request"."""
    return f"{'an' if type_.startswith('8') else 'a'} {named(type_)}"


def days(start: Day, end: Day | None) -> str:
    """A stretch by its first and last day, given `end`, the first day not included."""
    if end == start + ONE_DAY:
        return f"on {start}"
    return f"from {start} through {end - ONE_DAY}" if end else f"from {start}"


def minute(when: datetime) -> str:
    """A time to the minute, or only its date if the row had no time."""
    is_bare = not when.second and is_untimed(moment_of(when))
    return str(when.date()) if is_bare else exactly(when)


def exactly(when: datetime) -> str:
    """A time to the minute, with CDT or CST in the hour that Central time has twice."""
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


def row_count_sentence(rows: int | None) -> str:
    """A sentence to append to why a file was refused whole, if its rows could be counted."""
    return f" It has {counted(rows, 'row')}." if rows else ""


def refused(load: Load) -> str:
    """What a load refused, such as "2 rows and 1 whole file of 900 rows"."""
    parts = []
    if rows := load.refused - load.refused_files:
        parts.append(counted(rows, "row"))
    if load.refused_files:
        files = counted(load.refused_files, "whole file")
        if load.rows_in_refused_files:
            files += f" of {counted(load.rows_in_refused_files, 'row')}"
        parts.append(files)
    return " and ".join(parts)


def summed_up(summary: ChangeSummary) -> str:
    if not (summary.premises or summary.newly_overdue):
        return "No service, order, issue or finding changed, and nothing is newly overdue."
    counts = [f"{summary.gained:,} gained", f"{summary.lost:,} lost"]
    if summary.undone:
        what = "gain or loss" if summary.undone == 1 else "gains or losses"
        counts.append(f"{summary.undone:,} earlier {what} undone")
    counts += [
        f"{counted(summary.rejected, 'order')} rejected",
        f"{counted(summary.days_restated, 'day')} restated",
        counted(summary.findings, "new finding"),
    ]
    reach = f" The book changed from {summary.earliest_day} on." if summary.earliest_day else ""
    return (
        f"{counted(summary.premises, 'premise')} changed: {', '.join(counts)}. "
        f"Duties newly overdue: {summary.newly_overdue:,}.{reach}"
    )


def items_summed_up(changes: Iterable[ItemChange]) -> str:
    """Such as "Worklist: 2 new (1 step_owed, 1 rebill), 1 gone (1 read_missing)."."""
    causes: dict[str, Counter[str]] = {"new": Counter(), "gone": Counter()}
    for changed in changes:
        causes[changed.change][changed.cause] += 1
    parts = []
    for change, counts in causes.items():
        listed = ", ".join(f"{count:,} {cause}" for cause, count in counts.most_common())
        parts.append(f"{counts.total():,} {change} ({listed})" if counts else f"0 {change}")
    return f"Worklist: {', '.join(parts)}."


def to_do(item: Item) -> str:
    return f"To do ({item.item}, {item.cause}): {item.action}"


def action_lines(answer: Answer, items: Iterable[Item]) -> list[str]:
    """What to do about a premise's items, or else about an answer that is in doubt."""
    lines = list(map(to_do, items))
    doubts = set(answer.doubts) - {DoubtKind.FUTURE}
    if lines or not doubts:
        return lines
    if DoubtKind.ISSUE_OPEN in doubts:
        return ["To do: Wait for the issue's next step, which is not ours."]
    if DoubtKind.ORDER_OPEN in doubts:
        return ["To do: Wait for the order to complete, and ask again."]
    return ["To do: To be sure, look up the REP of record in ERCOT's Find ESI ID."]


def _recorded_answer(answer: Answer, kind: Kind | None) -> str:
    if answer.start is None:
        later = f" What it knows begins on {answer.end}." if answer.end else ""
        return f"Unknown: the log does not say who served on {answer.date}.{later}"
    cause = f", by {KINDS[kind]} {answer.order_id}" if kind else ""
    return (
        f"{capitalised(holder(answer.state, answer.cr))} {days(answer.start, answer.end)}{cause}."
    )


def _likely_answer(answer: Answer, doubts: list[Doubt]) -> str:
    assert answer.likely_state
    likely = answer.likely_state, answer.likely_cr
    pointing_there = (doubt for doubt in doubts if (doubt.likely_state, doubt.likely_cr) == likely)
    since = next((doubt.start for doubt in pointing_there), None)
    when = f"from {since}" if since else f"on {answer.date}"
    if answer.state is Service.UNKNOWN:
        record = "does not say"
    else:
        record = f"still says {answer.cr or holder(answer.state, None)}"
    return f"Probably {holder(*likely)} {when}, though the record {record}."


class AnswerText(NamedTuple):
    """An answer in words: the answer itself, why it may be wrong, and what it rests on."""

    headline: str
    doubts: list[str]
    proof: list[str]


def answer_text(answer: Answer, orders: Iterable[Order], doubts: Iterable[Doubt]) -> AnswerText:
    """Puts an answer into words. The orders and doubts are the premise's at that time."""
    kinds = {order.order_id: order.kind for order in orders}
    why = [doubt for doubt in doubts if doubt.start <= answer.date < (doubt.end or date.max)]
    reasons = [doubt.text for doubt in why]
    if DoubtKind.FUTURE in answer.doubts:
        reasons.append("The log does not reach that date yet.")
    record = _recorded_answer(answer, kinds.get(answer.order_id or ""))
    proof = _proof_lines(answer)
    if not answer.likely_state:
        return AnswerText(record, reasons, proof)
    if answer.start:
        proof.insert(0, f"On the record: {record[0].lower()}{record[1:]}")
    return AnswerText(_likely_answer(answer, why), reasons, proof)


def answer_lines(
    answer: Answer, orders: Iterable[Order], doubts: Iterable[Doubt] = ()
) -> list[str]:
    """The answer, then its doubt, then its proof."""
    text = answer_text(answer, orders, doubts)
    label = "" if answer.likely_state else "Provisional: "
    return [text.headline, *(label + reason for reason in text.doubts), *text.proof]


_LISTS: dict[str, str] = {ListSource.BILLING: "billing's list", ListSource.ERCOT: "ERCOT's extract"}


def list_name(source: str | None) -> str:
    """What to call the list that an `opening` row came from."""
    return _LISTS.get(source or "", "the list of starting service")


def _proof_lines(answer: Answer) -> list[str]:
    """What the answer was before, what the log cannot say, and which row shows it."""
    lines = []
    if answer.restated_at and answer.previous_state:
        was = answer.previous_cr or holder(answer.previous_state, None)
        lines.append(f"Restated on {answer.restated_at.date()}: until then the answer was {was}.")
    if answer.state is Service.NOT_OURS and not answer.likely_state:
        lines.append("This retailer's own log cannot say who came next.")
    if answer.basis and answer.known_since:
        since = minute(answer.known_since)
        is_listed = answer.list_source or answer.basis == Basis.OPENING
        proof = list_name(answer.list_source) if is_listed else f"the {answer.basis}"
        lines.append(f"Evidence: {proof} at {answer.source}, known since {since}.")
    return lines


_UNCHECKED = {
    "LFG": "no third retailer has gained the premise since (LFG)",
    "MVO": "no move-out is scheduled or complete (MVO)",
    "SHF": "no switch hold is on (SHF)",
    "eligibility": "the customer had the right to rescind, and did so in time",
}


def plan_headline(plan: Plan, premise: str, spell: Callable[[str], str] = str) -> str:
    """The plan's answer in a sentence. `premise` is what to call the premise."""
    cr = plan.cr or "the losing REP"
    on = f" on {plan.date}" if plan.date else ""
    if plan.verdict == "already_returned":
        return f"Already returned: {premise} needs no other return."
    if plan.answer == "no" and plan.verdict == "ok":
        return f"No: {cr} should not send an 814_16 for {premise}."
    if plan.answer == "no":
        return f"No ({spell(plan.verdict)}): {cr} cannot get {premise} back{on}."
    if plan.answer == "not_yet":
        return f"Not yet: something must come first, before {cr} can get {premise} back{on}."
    begins = "Yes" if plan.answer == "yes" else "Only on a condition"
    return f"{begins}: {cr} can get {premise} back{on}."


def plan_unchecked(plan: Plan) -> str:
    checks = "; ".join(_UNCHECKED[check] for check in plan.unchecked)
    return f"This log cannot show, so check for yourself, that: {checks}."


def days_moved(restatement: Restatement) -> str:
    """Such as "24 days moved from 222222222 to 111111111" or "111111111 lost 3 days"."""
    moved = counted(restatement.days, "day")
    was, now = restatement.from_cr, restatement.to_cr
    if was and now:
        return f"{moved} moved from {was} to {now}"
    if was:
        return f"{was} lost {moved} that it had been shown as serving"
    if now:
        return f"{now} gained {moved} that it had not been shown as serving"
    return f"the status of {moved} was corrected, and no REP in this log served them"


def usage_awaited(restatement: Restatement) -> str | None:
    """What is still to come of the usage that the regaining CR should bill."""
    if not restatement.days_without_usage:
        return None
    missing = restatement.days_without_usage
    return f"{restatement.to_cr} has no usage yet for {missing:,} of these days."


def not_judged(rows: Iterable[Compliance]) -> str:
    judged = unseen = 0
    for row in rows:
        judged += row.duties
        unseen += row.not_observed
    return f"Of {judged + unseen:,} duties, this log cannot show {unseen:,}, which were not judged."
