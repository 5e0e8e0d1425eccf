"""An export's columns, put together as the log's: one time, one date, two parties, one action.

`to_log` takes a block under the names in `log`. A table that has only our own names skips it all.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import compress
from operator import not_

from esiledger.domain.transaction import COLUMNS
from esiledger.domain.transaction_types import (
    ERCOT_SENDS_ONLY_TO_TDSP,
    ORDER_REQUESTS,
    SENT_BY,
    TYPES,
    Type,
    is_point_to_point,
)
from esiledger.domain.values import ERCOT, ERCOT_DUNS, TDSP
from esiledger.replay.formats import limits, schemas
from esiledger.replay.formats.exports import actions
from esiledger.replay.formats.exports.type_names import action_among, type_and_action
from esiledger.replay.formats.records import BadFile, BadValue, Block, Layout, Refusal, shown
from esiledger.replay.formats.rows import complaint_about, keepable
from esiledger.replay.formats.schemas import (
    Context,
    bare,
    look_up,
    meanings,
    word_of,
)
from esiledger.replay.formats.values import parse_kind, squeezed

DATES = (
    *("date", "requested_date", "scheduled_date", "read_date"),
    *("switch_date", "move_in_date", "move_out_date", "period_end"),
)
DIRECTIONS = meanings(
    inbound="in i ib inb incoming received receive recv rcvd rx r fromercot frommarket import",
    outbound="out o ob outb outgoing sent send tx s toercot tomarket export",
)
# The columns that may hold each type's date, best first.
_ASKED = ("date", "requested_date")
_TOLD = ("date", "scheduled_date", "switch_date", "move_in_date", "move_out_date", "requested_date")
_READ = ("period_end", "date", "read_date")
_GAINS = (
    *(Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, Type.DROP_ENROLMENT),
    *(Type.CSA_MOVE_IN, Type.CSA, Type.OPENING),
)
_LOSSES = (Type.LOSS, Type.MOVE_OUT_RESPONSE, Type.DROP_RESPONSE)
_DATE_COLUMNS = {
    **dict.fromkeys(_GAINS, (*_TOLD, "start_date")),
    **dict.fromkeys(_LOSSES, (*_TOLD, "period_end", "end_date")),
    Type.SWITCH: (*_ASKED, "switch_date", "start_date"),
    Type.MOVE_IN: (*_ASKED, "move_in_date", "start_date"),
    Type.MOVE_OUT: (*_ASKED, "move_out_date", "period_end", "end_date"),
    Type.DATE_CHANGE: (*_ASKED, "move_in_date", "move_out_date"),
    Type.INITIAL_READ: ("read_date", "date", "switch_date", "move_in_date", "start_date"),
    Type.USAGE: (*_READ, "end_date"),
    Type.INVOICE: (*_READ, "end_date"),
}
_NEED_A_DATE = frozenset({Type.MOVE_IN, Type.MOVE_OUT, Type.INITIAL_READ, Type.OPENING})
_A_FEW = 3
_MIDNIGHT = re.compile(r"(?:T| +)(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$", re.IGNORECASE)
_SPREADSHEETS_DAY_ZERO = re.compile(r"^(?:1899-12-3.|1900-01-0.|12/3./1899|1/[01]/1900)[T ]")


class _Rows:
    """A block's columns while they are put together, and the rows that turn out to be bad."""

    def __init__(self, block: Block, layout: Layout) -> None:
        self.block, self.layout, self.columns = block, layout, block.columns
        self._bad: dict[int, str] = {}
        for name, texts in self.columns.items():
            # Cut just past the limit, at which the row is refused, since spellings are remembered.
            if max(map(len, texts)) > limits.VALUE:
                self.columns[name] = [text.strip()[: limits.VALUE + 1] for text in texts]

    def __getitem__(self, column: str) -> list[str]:
        return self.columns.get(column) or [""] * len(self.block.lines)

    def has(self, *columns: str) -> bool:
        return not self.columns.keys().isdisjoint(columns)

    def key(self, column: str) -> str:
        return squeezed(self.layout.headers.get(column, ""))

    def each(self, column: str, work: Callable[..., str], *given: Iterable[object]) -> list[str]:
        """A value for each row. One for which `work` raises BadValue will be refused."""
        results = []
        for n, arguments in enumerate(zip(*given, strict=True)):
            try:
                results.append(work(*arguments))
            except BadValue as error:
                self._bad.setdefault(n, complaint_about(column, error, private=True))
                results.append("")
        return results

    def finished(self) -> Block:
        block = self.block
        ours = {name: texts for name, texts in self.columns.items() if name in COLUMNS}
        block.private = block.private or len(ours) < len(self.columns)
        for n, cause in self._bad.items():
            row = keepable({name: texts[n] for name, texts in ours.items()}, private=True)
            block.refusals.append(Refusal(block.lines[n], cause, row))
        good = [n not in self._bad for n in range(len(block.lines))]
        block.lines = list(compress(block.lines, good))
        block.columns = {name: list(compress(texts, good)) for name, texts in ours.items()}
        return block


def to_log(block: Block, context: Context) -> Block:
    assert block.layout
    is_ours = block.layout.has_our_names and block.columns.keys() <= set(COLUMNS)
    if not (is_ours and TYPES.keys() >= set(block.columns.get("type", ()))):
        rows = _Rows(block, block.layout)
        _put_together(rows, context)
        block = rows.finished()
    _note_missing_dates(block)
    return block


def _put_together(rows: _Rows, context: Context) -> None:
    columns = rows.columns
    named = list(map(_named, rows["type"], rows["subtype"], rows["usage_type"]))
    types = columns["type"] = [type_ for type_, _ in named]
    columns["action"] = _actions(rows, named)
    if rows.has("time", "sent_at") or rows.key("at").endswith(("utc", "gmt")):
        is_utc = any(rows.key(name).endswith(("utc", "gmt")) for name in ("at", "time"))
        when = partial(with_its_time, zone="Z" * is_utc)
        columns["at"] = rows.each("at", when, rows["at"], rows["sent_at"], rows["time"])
    _choose_dates(rows)
    for name in ("sender", "receiver", "cr", "tdsp"):
        if rows.has(name) and not rows.layout.has_our_names:
            columns[name] = list(map(_by_number, columns[name]))
    if rows.has("direction") and not (rows.has("sender") and rows.has("receiver")):
        _name_the_parties(rows, context)
    if rows.has("order_type") and not rows.has("kind"):
        columns["kind"] = list(map(_kind, types, rows["order_type"]))
    if rows.has("order_id") and not rows.layout.has_our_names:
        # Later rows refer to a request by the order's number, so that is the request's id.
        always = rows.key("order_id") == "originalxanumber"
        cells = zip(types, rows["id"], rows["order_id"], rows["sender"], strict=True)
        columns["id"] = [
            order if type_ in ORDER_REQUESTS and _opens(id_, order, sender, always) else id_
            for type_, id_, order, sender in cells
        ]


@lru_cache(maxsize=1024)
def _by_number(party: str) -> str:
    """`Acme Energy (111111111)` is 111111111."""
    has_a_name = re.search("[A-Za-z]{2}", party) and re.search(r"[ (]", party.strip())
    return (schemas.duns_in(party) if has_a_name else "") or party


def _opens(id_: str, order: str, sender: str, always: bool) -> bool:
    return bool(bare(order)) and (always or not bare(id_)) and not _is_ercot(sender)


@lru_cache(maxsize=1024)
def _named(text: str, subtype: str, usage_type: str) -> tuple[str, str]:
    """What is no type is left as it is, to be refused in the usual words."""
    spellings = [text]
    if bare(subtype) and len(word_of(text)) == 3:
        spellings[:0] = [f"{word_of(text)}_{bare(subtype).removesuffix('.0')}", subtype]
    for spelling in spellings:
        with suppress(BadValue):
            type_, action = type_and_action(spelling)
            return type_, action or action_among(type_, subtype, usage_type)
    return text, ""


def _actions(rows: _Rows, named: list[tuple[str, str]]) -> list[str]:
    responses, header = rows["response"], rows.key("response")
    if ("accept" in header) != ("reject" in header):
        # A column headed Accepted, or Rejected, says yes or no.
        yes, no = ("accept", "reject") if "accept" in header else ("reject", "accept")
        answers = {"yes": yes, "no": no}
        responses = [
            answers.get(actions.YES_OR_NO.get(word_of(text), ""), text) for text in responses
        ]
    purposes = rows["purpose"]
    if rows.has("final"):
        # Where finals are marked, a bill with no mark is at least an ordinary one.
        purposes = [text or "original" for text in purposes]
    statuses = [""] * len(named) if rows.has("action", "response") else rows["status"]
    is_reject_code = rows.key("code").startswith("rej")
    said = map(
        actions.Said,
        (action for _, action in named),
        *(rows["action"], responses, purposes, _finals(rows), rows["cancelled"], statuses),
        (bool(bare(text)) for text in rows["order_id"]),
        (is_reject_code and bool(bare(text)) for text in rows["code"]),
    )
    found = rows.each("action", _action, rows["type"], said)
    if any(
        text and action in ("accept", "reject")
        for text, action in zip(statuses, found, strict=True)
    ):
        rows.block.notes.append(
            f"Accepts and rejects were taken from {shown(rows.layout.headers.get('status', ''))}. "
            "If that only says whether the transaction was delivered, export the response too."
        )
    return found


def _finals(rows: _Rows) -> list[str]:
    """`F` is X12's mark of a final, and also a database's False."""
    finals = rows["final"]
    if "f" not in (words := set(map(word_of, set(finals)))):
        return finals
    if "t" in words:
        return ["no" if word_of(text) == "f" else text for text in finals]
    cells = zip(rows["type"], finals, rows["order_id"], strict=True)
    reads = [(word_of(text), bare(order)) for type_, text, order in cells if type_ == Type.USAGE]
    unnamed = sum(not order for _, order in reads)
    if all(word == "f" for word, _ in reads) and unnamed > max(_A_FEW, len(reads) / 2):
        raise BadFile(
            f"Many 867_03s in a row say F under {shown(rows.layout.headers.get('final', ''))}, "
            "which may be Final or False. Translate it to yes or no under [values.final] in a map."
        )
    return finals


def _action(type_: str, said: actions.Said) -> str:
    return actions.action_of(type_, said) if type_ in TYPES else ""


def with_its_time(day: str, sent: str, clock: str, zone: str = "") -> str:
    """One cell, from a date or else the date sent, and a time of day."""
    day, clock = bare(day) or bare(sent), _SPREADSHEETS_DAY_ZERO.sub("", bare(clock))
    if re.match(r"\d+[-/]\w+[-/]\d+[T ]", clock):
        day = clock
    elif clock and day and ":" not in (alone := _MIDNIGHT.sub("", day).removesuffix(".0")):
        # As a number, 09:30 loses its first zero.
        if (digits := clock.removesuffix(".0")).isdigit():
            clock = digits.zfill(4 if len(digits) <= 4 else 6)
        day = f"{alone} {clock}"
    return (
        day + zone
        if re.search(r":\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?$(?<![+-]\d\d:\d\d)", day)
        else day
    )


def _choose_dates(rows: _Rows) -> None:
    present = [name for name in DATES if rows.has(name)]
    if present == ["date"] and rows.layout.has_our_names:
        return
    # A column of dates that is the only one serves every type.
    alone = present if len(present) == 1 and present[0] in DATES[:4] else []
    first = ["date"] if rows.key("date") == "date" else []
    dates, ends = [], list(rows["end_date"])
    columns = {name: rows[name] for name in (*DATES, "start_date", "end_date")}
    choices = {
        type_: [n for n in (*first, *alone, *_DATE_COLUMNS.get(type_, _TOLD)) if rows.has(n)]
        for type_ in set(rows["type"])
    }
    for n, type_ in enumerate(rows["type"]):
        name = next((name for name in choices[type_] if bare(columns[name][n])), None)
        dates.append(columns[name][n] if name else "")
        if name == "end_date":
            ends[n] = ""
        elif type_ in (Type.OPENING, Type.CSA):
            ends[n] = bare(ends[n]) or columns["period_end"][n]
    if present or any(dates):
        rows.columns["date"], rows.columns["end_date"] = dates, ends


def _name_the_parties(rows: _Rows, context: Context) -> None:
    if not (context.owner or rows.has("cr")):
        raise BadFile(
            "Its rows are inbound or outbound, and it does not say for whom. "
            f"{schemas.NO_OWNER}, or with `owner` in a map."
        )
    ways = rows.each("direction", partial(look_up, DIRECTIONS, "direction"), rows["direction"])
    names = ("sender", "receiver", "cr", "tdsp")
    sender, receiver, cr, tdsp = (list(rows[name]) for name in names)
    for n, (type_, way, partner) in enumerate(
        zip(rows["type"], ways, rows["partner"], strict=True)
    ):
        if not way or type_ in (Type.OPENING, Type.MARKETRAK):
            continue
        is_outbound = way == "outbound"
        is_the_tdsps = type_ in (SENT_BY[TDSP] if is_outbound else ERCOT_SENDS_ONLY_TO_TDSP)
        us, other = (not is_the_tdsps and bare(cr[n])) or context.owner or "", bare(partner)
        if context.owner and not us.isdigit():
            us = context.owner
        other = ERCOT if _is_ercot(other) else schemas.duns_in(other) or other
        if is_point_to_point(type_):
            other = other or tdsp[n]
        elif other != ERCOT:
            # It goes through ERCOT, so this partner is the party beyond.
            beyond = cr if is_the_tdsps else tdsp
            beyond[n], other = bare(beyond[n]) or other, ERCOT
        ends = (us, other) if is_outbound else (other, us)
        sender[n], receiver[n] = bare(sender[n]) or ends[0], bare(receiver[n]) or ends[1]
    rows.columns |= zip(names, (sender, receiver, cr, tdsp), strict=True)


def _is_ercot(text: str) -> bool:
    word = word_of(text)
    return ERCOT_DUNS in word or word.startswith(("ercot", "electricreliability"))


def _kind(type_: str, text: str) -> str:
    """Nothing for a word that is no kind of order, since this header has other uses too."""
    if type_.startswith(("814", "867")) and type_ not in ORDER_REQUESTS:
        with suppress(BadValue):
            return parse_kind(bare(text))
    return ""


def _note_missing_dates(block: Block) -> None:
    types, dates = block.columns.get("type", ()), block.columns.get("date")
    if dates is not None:
        if undated := _NEED_A_DATE.intersection(compress(types, map(not_, dates))):
            block.notes += [_UNDATED.format(f"Some {type_} rows have") for type_ in sorted(undated)]
    elif not (_NEED_A_DATE | {Type.SWITCH, Type.USAGE, Type.MAINTENANCE}).isdisjoint(types):
        block.notes.append(
            "No column holds a service date, so requests and reads were stored with no date. They "
            "show that an order moved, and not when service did, and no answer that rests on them "
            "is firm. In ERCOT's view a request counts as asking for its day of receipt. If a "
            "column does hold the date, name that as `date` in a map."
        )


_UNDATED = (
    "{} no service date, and were stored with none. Export them again with it. Until then an "
    "opening counts from its `at`, and so does a request in ERCOT's view."
)
