"""An export's columns, put together as the log's: one time, one date, two parties, one action.

`to_log` takes a block under the names in `log`. A table that has only our own names skips it all.
"""

import re
from contextlib import suppress
from functools import cache, lru_cache, partial
from itertools import compress, repeat
from typing import Any, NamedTuple

from esiledger.domain.transaction import COLUMNS, NEVER_SERVED, InvoiceKind
from esiledger.domain.transaction_types import (
    ERCOT_SENDS_ONLY_TO_TDSP,
    NOT_EDI,
    ORDER_REQUESTS,
    SENT_BY,
    TYPES,
    Type,
    is_point_to_point,
)
from esiledger.domain.values import ERCOT, ERCOT_DUNS, TDSP
from esiledger.replay.formats import limits, schemas, texas_set
from esiledger.replay.formats.exports import actions, meters
from esiledger.replay.formats.exports.log_choices import MARKET_FLAGS
from esiledger.replay.formats.exports.type_names import action_among, type_and_action
from esiledger.replay.formats.qualifiers import DELETED, joined_time
from esiledger.replay.formats.records import BadFile, BadValue, Block, Layout, shown
from esiledger.replay.formats.rows import Sieve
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
_MAY_HAVE_AN_END = frozenset({Type.OPENING, Type.CSA})
_A_FEW = 3
_PARTIES = ("sender", "receiver", "cr", "tdsp")
# X12's codes for them are in BIG07.
_INVOICE_KINDS = {
    InvoiceKind.LATE_CHARGE: "bd|(?:bd)?(?:balancedue|lpc|late(?:payment)?(?:charge|fee)?s?)"
    "(?:invoice|bd)?",
    InvoiceKind.FEE: "26|(?:26)?(?:misc|miscellaneous|discretionary|serviceorder)(?:service)?"
    "(?:charge|fee)?s?(?:invoice|26)?|(?:service)?fees?(?:only)?",
}


class _Rows(Sieve):
    """A block's columns while they are put together. One that the table lacks reads as empty."""

    def __init__(self, block: Block, layout: Layout) -> None:
        super().__init__(block)
        self.block = block
        self.layout = layout
        self.columns = block.columns
        for name, texts in self.columns.items():
            # Cut just past the limit, at which the row is refused, since spellings are remembered.
            if max(map(len, texts)) > limits.VALUE:
                self.columns[name] = [text.strip()[: limits.VALUE + 1] for text in texts]

    def __getitem__(self, column: str) -> list[str]:
        return self.columns.get(column) or [""] * len(self.block.lines)

    def has(self, *columns: str) -> bool:
        """Whether the table has any of these."""
        return not self.columns.keys().isdisjoint(columns)

    def filled(self, column: str) -> list[bool]:
        """Whether each row has a value in a column."""
        empty = {text for text in set(self[column]) if not bare(text)}
        return [text not in empty for text in self[column]]

    def key(self, column: str) -> str:
        """The file's header for a column, squeezed."""
        return squeezed(self.layout.headers.get(column, ""))


def to_log(block: Block, context: Context) -> Block:
    """The block in the log's columns. Its `meter` stays too, for `meters` to take out."""
    assert block.layout
    is_ours = block.layout.has_our_names and block.columns.keys() <= set(COLUMNS)
    if not (is_ours and TYPES.keys() >= set(block.columns.get("type", ()))):
        rows = _Rows(block, block.layout)
        _put_together(rows, context)
        rows.finish()
        for name in block.columns.keys() - {*COLUMNS, "meter"}:
            del block.columns[name]
            block.private = True
    _note_missing_dates(block)
    return block


def _put_together(rows: _Rows, context: Context) -> None:
    columns = rows.columns
    named = list(map(_named, rows["type"], rows["subtype"], rows["usage_type"]))
    types = columns["type"] = [type_ for type_, _ in named]
    columns["action"] = _actions(rows, named)
    if rows.has("status"):
        rows.skip(DELETED, map(_is_deleted, types, rows["status"]))
    _join_times(rows)
    _choose_dates(rows)
    _name_the_parties(rows, context)
    if rows.has("order_type") and not rows.has("kind"):
        columns["kind"] = list(map(_kind, types, rows["order_type"]))
    if rows.has("usage_type", "subtype") and not rows.has("invoice_kind"):
        columns["invoice_kind"] = list(
            map(_invoice_kind, types, rows["usage_type"], rows["subtype"])
        )
    if rows.has("indicator"):
        columns["flags"] = list(map(_with_indicator, types, rows["flags"], rows["indicator"]))
    if rows.has("time_of_use"):
        columns["meter"] = list(map(meters.with_time_of_use, rows["meter"], rows["time_of_use"]))
    if rows.has("earlier_id"):
        cells = (columns["action"], rows["purpose"], rows["order_id"], rows["earlier_id"])
        columns["order_id"] = list(map(_named_by, *cells))
    if rows.has("order_id") and not rows.layout.has_our_names:
        _name_requests_by_their_orders(rows)


@lru_cache(maxsize=1024)
def _is_deleted(type_: str, status: str) -> bool:
    """Whether a status says that the row was deleted. On an 814_18 or 814_19 it may be the CSA."""
    return word_of(status) == "deleted" and type_ not in ("814_18", "814_19")


def _join_times(rows: _Rows) -> None:
    """Makes `at` of the date received or else sent, and its time of day."""
    if not rows.has("time", "sent_at"):
        return
    cells = zip(rows["at"], rows["sent_at"], strict=True)
    times = [bare(at) or bare(sent) for at, sent in cells]
    if rows.has("time"):
        times = list(map(joined_time, times, rows["time"]))
    rows.columns["at"] = times


def _name_requests_by_their_orders(rows: _Rows) -> None:
    """Gives a request with no id its order's number, by which later rows refer to it."""
    # ERCOT's Find Transaction gives a request an id too, which no other row uses.
    is_ercots_export = rows.key("order_id") == "originalxanumber"
    ids = rows.columns["id"] = list(rows["id"])
    cells = zip(rows["type"], rows["order_id"], rows["sender"], strict=True)
    for index, (type_, order, sender) in enumerate(cells):
        opens_an_order = type_ in ORDER_REQUESTS and bare(order) and not _is_ercot(sender)
        if opens_an_order and (is_ercots_export or not bare(ids[index])):
            ids[index] = order


def _named_by(action: str, purpose: str, order: str, earlier: str) -> str:
    """A row's `order_id`, where one column has the order and another the earlier document."""
    code = "01" if action == "cancel" else actions.x12_purpose(purpose)
    return texas_set.named_by(code, bare(order), bare(earlier))


@lru_cache(maxsize=1024)
def _invoice_kind(type_: str, *cells: str) -> str:
    """`fee` or `late_charge`, for an invoice whose cells say that it is only that."""
    if type_ == Type.INVOICE:
        for kind, pattern in _INVOICE_KINDS.items():
            if any(re.fullmatch(pattern, word_of(text)) for text in cells):
                return kind.value
    return ""


def _with_indicator(type_: str, flags: str, indicator: str) -> str:
    """Adds the market's flag from a column that has other uses too, such as CR for a credit."""
    is_a_flag = type_.startswith("814") and bare(indicator).upper() in MARKET_FLAGS
    return f"{bare(flags)} {bare(indicator)}".strip() if is_a_flag else flags


@lru_cache(maxsize=1024)
def _by_number(party: str) -> str:
    """`Acme Energy (111111111)` is 111111111."""
    has_a_name = re.search("[A-Za-z]{2}", party) and re.search(r"[ (]", party.strip())
    return (schemas.duns_in(party) if has_a_name else "") or party


@lru_cache(maxsize=1024)
def _named(text: str, subtype: str, usage_type: str) -> tuple[str, str]:
    """A row's type, and the action that its names give. What is no type is refused later."""
    spellings = [text]
    if bare(subtype) and len(word_of(text)) == 3:
        spellings[:0] = [f"{word_of(text)}_{bare(subtype).removesuffix('.0')}", subtype]
    for spelling in spellings:
        with suppress(BadValue):
            type_, action = type_and_action(spelling)
            return type_, action or action_among(type_, subtype, usage_type)
    return text, ""


def _actions(rows: _Rows, named: list[tuple[str, str]]) -> list[str]:
    responses = rows["response"]
    header = rows.key("response")
    if ("accept" in header) != ("reject" in header):
        # A column headed Accepted, or Rejected, says yes or no.
        yes, no = ("accept", "reject") if "accept" in header else ("reject", "accept")
        answers = {"yes": yes, "no": no}
        responses = [
            answers.get(schemas.YES_OR_NO.get(word_of(text), ""), text) for text in responses
        ]
    purposes = rows["purpose"]
    if rows.has("final"):
        # Where finals are marked, a bill with no mark is at least an ordinary one.
        purposes = [text or "original" for text in purposes]
    statuses = [""] * len(named) if rows.has("action", "response") else rows["status"]
    is_reject_code = rows.key("code").startswith("rej")
    has_codes = rows.filled("code") if is_reject_code else [False] * len(named)
    said = (  # in the order of `actions.Said`
        [action for _, action in named],
        *(rows["action"], responses, purposes, _finals(rows), rows["cancelled"], statuses),
        *(rows.filled("order_id"), has_codes),
    )
    found = rows.work_out("action", _action, rows["type"], *said)
    if not {"accept", "reject"}.isdisjoint(compress(found, statuses)):
        rows.block.notes.append(
            f"Accepts and rejects were taken from {shown(rows.layout.headers.get('status', ''))}. "
            "If that only says whether the transaction was delivered, export the response too."
        )
    return found


def _finals(rows: _Rows) -> list[str]:
    """The marks of a final, with `F` settled: it is X12's Final, and also a database's False."""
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


def _action(type_: str, *said: Any) -> str:
    return actions.action_of(type_, actions.Said(*said)) if type_ in TYPES else ""


def _choose_dates(rows: _Rows) -> None:
    """Gives each row its `date`, from the first of its type's columns that it fills."""
    present = [name for name in DATES if rows.has(name)]
    if present == ["date"] and rows.layout.has_our_names:
        return
    choices = {type_: _date_columns(rows, type_, present) for type_ in set(rows["type"])}
    columns = {name: rows[name] for name in (*DATES, "start_date", "end_date")}
    is_filled = cache(bare)
    dates = [""] * len(rows["type"])
    ends = list(rows["end_date"])
    for index, type_ in enumerate(rows["type"]):
        chosen = None
        for name in choices[type_]:
            if is_filled(columns[name][index]):
                chosen = name
                dates[index] = columns[name][index]
                break
        if chosen == "end_date":
            ends[index] = ""
        elif type_ in _MAY_HAVE_AN_END:
            ends[index] = bare(ends[index]) or columns["period_end"][index]
    if present or any(dates):
        rows.columns["date"] = dates
        rows.columns["end_date"] = ends


def _date_columns(rows: _Rows, type_: str, present: list[str]) -> list[str]:
    """The table's columns that may hold the date of this type, best first."""
    names = list(_DATE_COLUMNS.get(type_, _TOLD))
    if len(present) == 1 and present[0] in DATES[:4]:
        names.insert(0, present[0])  # The only column of dates serves every type.
    if rows.key("date") == "date":
        names.insert(0, "date")
    # With no column for a read's date, reads and invoices use the one that orders do.
    is_a_read = type_ in (Type.INITIAL_READ, Type.USAGE) and not rows.has("read_date", "date")
    if is_a_read or type_ == Type.INVOICE:
        names += ["scheduled_date", "requested_date"]
    return [name for name in names if rows.has(name)]


def _name_the_parties(rows: _Rows, context: Context) -> None:
    """Takes DUNS numbers out of names, and makes a sender and a receiver of a direction."""
    for name in _PARTIES:
        if rows.has(name) and not rows.layout.has_our_names:
            rows.columns[name] = list(map(_by_number, rows[name]))
    if not rows.has("direction") or (rows.has("sender") and rows.has("receiver")):
        return
    if not (context.owner or rows.has("cr")):
        raise BadFile(
            "Its rows are inbound or outbound, and it does not say for whom. "
            f"{schemas.NO_OWNER}, or with `owner` in a map."
        )
    ways = rows.work_out("direction", partial(look_up, DIRECTIONS, "direction"), rows["direction"])
    given = (rows[name] for name in _PARTIES)
    owners = repeat(context.owner or "")
    found = map(_parties_of, rows["type"], ways, rows["partner"], owners, *given)
    rows.columns.update(zip(_PARTIES, map(list, zip(*found, strict=True)), strict=True))


class _Parties(NamedTuple):
    sender: str
    receiver: str
    cr: str
    tdsp: str

    def filled_with(self, **parties: str) -> "_Parties":
        """The same, with these parties where its own cells are empty."""
        filled = {role: bare(getattr(self, role)) or party for role, party in parties.items()}
        return self._replace(**filled)


@lru_cache(maxsize=4096)
def _parties_of(type_: str, way: str, partner: str, owner: str, *cells: str) -> _Parties:
    """Fills in the parties that a row leaves empty, from its direction and its trading partner."""
    given = _Parties(*cells)
    if not way or type_ in NOT_EDI:
        return given
    is_outbound = way == "outbound"
    we_are_the_tdsp = type_ in (SENT_BY[TDSP] if is_outbound else ERCOT_SENDS_ONLY_TO_TDSP)
    us = "" if we_are_the_tdsp else bare(given.cr)
    if not us.isdigit():
        us = owner or us
    other = ERCOT if _is_ercot(partner) else schemas.duns_in(partner) or bare(partner)
    if is_point_to_point(type_):
        other = other or given.tdsp
    elif other != ERCOT:
        # It goes through ERCOT, so this partner is the party beyond.
        role = "cr" if we_are_the_tdsp else "tdsp"
        given = given.filled_with(**{role: other})
        other = ERCOT
    sender, receiver = (us, other) if is_outbound else (other, us)
    return given.filled_with(sender=sender, receiver=receiver)


def _is_ercot(text: str) -> bool:
    word = word_of(text)
    return ERCOT_DUNS in word or word.startswith(("ercot", "electricreliability"))


def _kind(type_: str, text: str) -> str:
    """The kind of order that a cell names. The header has other uses, so other words give none."""
    if type_.startswith(("814", "867")) and type_ not in ORDER_REQUESTS:
        with suppress(BadValue):
            return parse_kind(bare(text))
    return ""


def _note_missing_dates(block: Block) -> None:
    types = block.columns.get("type", ())
    if "date" in block.columns:
        statuses = block.columns.get("list_status") or repeat("")
        cells = zip(types, block.columns["date"], statuses, strict=False)
        undated = {type_ for type_, day, status in cells if not day and status not in NEVER_SERVED}
        for type_ in sorted(undated & _NEED_A_DATE):
            block.notes.append(_UNDATED.format(f"Some {type_} rows have"))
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
