"""Writes transactions as X12, in the layout that the reader expects.

A row's columns start out in `left`. The function for its family takes from there those that it
has a place for, and may put in any that a reader would get wrong. Whatever is then left is stated
in a private segment, so no column is ever dropped.
"""

from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import TextIO

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ALWAYS_REJECTS, RESPONSES, Type
from esiledger.domain.values import ERCOT, ERCOT_DUNS, Party, datetime_of, moment_of
from esiledger.replay.formats import texas_set
from esiledger.replay.formats.records import shown
from esiledger.replay.formats.texas_set import OBSTACLES, TRANSACTION_FLAGS, Row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.formats.x12.layout import (
    ADVICE,
    CR,
    DATES,
    HUB,
    RECEIVER,
    ROUTES,
    SENDER,
    STATED,
    TDSP,
    WITH_AN_END,
)
from esiledger.replay.formats.x12.segments import Segment

_GROUP_CODES = {"814": "GE", "867": "PT", "810": "IN", "650": "MO", "824": "AG"}
# IEA01 has five digits.
_GROUPS_IN_AN_INTERCHANGE = 10_000
_IN_THE_HEADING = ("at", "type", "esi_id", "sender", "receiver", "cr", "tdsp")
_US, _THEM = "ESILEDGER", "RECEIVER"


def write_x12(transactions: Iterable[Transaction], file: TextIO) -> None:
    """Every 814, 867, 810, 650 and 824, each in a group of its own, which carries its time.

    Rows of other types are left out. Raises LedgerError for a value that holds `*` or `~`.
    """
    rows = (row for row in transactions if row.type[:3] in _GROUP_CODES)
    for number, first in enumerate(rows, 1):
        stamp = f"{datetime_of(first.at):%y%m%d*%H%M}"
        file.write(
            f"ISA*00*{'':10}*00*{'':10}*ZZ*{_US:15}*ZZ*{_THEM:15}*{stamp}*U*00401*{number:09d}"
            "*0*T*>~\n"
        )
        count = 0
        for count, row in enumerate(chain([first], islice(rows, _GROUPS_IN_AN_INTERCHANGE - 1)), 1):
            file.write("".join(map(_text, _group(row, count))))
        file.write(f"IEA*{count}*{number:09d}~\n")


def _text(segment: Segment) -> str:
    text = "*".join(segment)
    if "~" in text or text.count("*") >= len(segment):
        value = next(value for value in segment if "*" in value or "~" in value)
        raise LedgerError(f"{shown(value)} holds an X12 delimiter. Write this log as CSV.")
    return text.rstrip("*") + "~\n"


def _group(transaction: Transaction, number: int) -> list[Segment]:
    when = datetime_of(transaction.at)
    family = transaction.type[:3]
    row = {column: text or "" for column, text in log_row(transaction).items()}
    left = {column: text for column, text in row.items() if text and column not in _IN_THE_HEADING}
    beginning, details = _BODIES[family](row["type"], f"{when:%Y%m%d}", left)
    # The group's time has no offset, and stops at the second here.
    if moment_of(when.replace(tzinfo=None, microsecond=0)) != transaction.at:
        left["at"] = row["at"]
    segments = [
        ["ST", family, f"{number:04d}"],
        beginning,
        *_parties(transaction),
        *details,
        ["REF", "Q5", "", transaction.esi_id],
        *_statements(row, left),
    ]
    stamp = [f"{when:%Y%m%d}", f"{when:%H%M%S}"]
    return [
        ["GS", _GROUP_CODES[family], _US, _THEM, *stamp, str(number), "X", "004010"],
        *segments,
        ["SE", str(len(segments) + 1), f"{number:04d}"],
        ["GE", "1", str(number)],
    ]


def _statements(row: Row, left: Row) -> list[Segment]:
    """What the body had no place for, and what the row lacks that a reader would insist on."""
    for _ in range(2):
        if column := texas_set.lacking(row):
            left[column] = ""
            row = row | {column: "stated"}
    return [["REF", "ZZ", STATED + column.upper(), text] for column, text in left.items()]


def _parties(row: Transaction) -> list[Segment]:
    def role(party: Party | None, end: int) -> str:
        if party == ERCOT:
            return HUB
        usual = ROUTES.get(row.type, (HUB, HUB))[end]
        if usual != HUB:
            return usual
        return TDSP if party == row.named_tdsp else CR

    loops = [
        (role(row.sender, 0), row.sender, SENDER),
        (role(row.receiver, 1), row.receiver, RECEIVER),
        (TDSP, row.tdsp, ""),
        (CR, row.cr, ""),
    ]
    return [["N1", code, *_naming(party), "", mark] for code, party, mark in loops if party]


def _naming(party: Party) -> Segment:
    if party == ERCOT:
        return [ERCOT, "1", ERCOT_DUNS]
    return [party, {9: "1", 13: "9"}.get(len(party), "ZZ") if party.isdigit() else "ZZ", party]


# The bodies.

# The beginning segment, and the details.
_Body = tuple[Segment, list[Segment]]

_SERVICES = {kind: code for code, kind in texas_set.SERVICE_KINDS.items()}
_SERVICE_OF_TYPE = {Type.MOVE_IN: "MVI", Type.MOVE_OUT: "MVO", Type.MOVE_OUT_RESPONSE: "MVO"}


def _814(type_: str, today: str, left: Row) -> _Body:
    flags = left.get("flags", "").split()
    action = left.get("action", "")
    in_heading = next((flag for flag in flags if flag in TRANSACTION_FLAGS), "")
    if type_ == Type.OBSTACLE:
        in_heading = _code(OBSTACLES, left)
    if set(flags) <= {in_heading, "HU", "2W"} - set(OBSTACLES):
        left.pop("flags", None)
    line_item = _line_item(type_, flags, left)
    is_response = type_ in RESPONSES
    answer = _code(texas_set.ANSWERS, left) if is_response else "7"
    if type_ in ALWAYS_REJECTS and action != "reject":
        left["action"] = action
    change = _code(texas_set.CHANGES[type_], left) if type_ in texas_set.CHANGES else "021"
    reason = {"reject": "7G", "unexecutable": "G7"}.get(action, "1P")
    ids = [left.pop("id", ""), today, "", "", left.pop("order_id", "")]
    return ["BGN", "11" if is_response else "13", *ids, in_heading, type_[4:].lstrip("0")], [
        *_premise(left),
        line_item,
        ["ASI", answer, change],
        *_reference(reason, left, "code"),
        *([["REF", "2W", "Y"]] if "2W" in flags else []),
        *(_date(DATES[type_][0], left, "date") if type_ in DATES else []),
        *(_date("151", left, "end_date") if type_ in WITH_AN_END and action != "retire" else []),
    ]


def _line_item(type_: str, flags: list[str], left: Row) -> Segment:
    """An 814's LIN, which lists the services asked for and so shows the order's kind."""
    service = _SERVICES.get(left.get("kind", ""), "")
    if service and texas_set.kind_of(type_, [service], flags) == left["kind"]:
        del left["kind"]
    else:
        service = _SERVICE_OF_TYPE.get(type_, "")
    segment = ["LIN", "1", "SH", "EL", "SH", "CE"]
    if service:
        segment += ["SH", service]
    if "HU" in flags:
        segment += ["SH", "HU"]
    return segment


def _867(type_: str, today: str, left: Row) -> _Body:
    id_ = left.pop("id", "")
    if type_ == Type.INITIAL_READ:
        details = [*_reference("TN", left, "order_id"), ["PTD", "BJ"], *_date("140", left, "date")]
        return ["BPT", "SU", id_, today], details
    if type_ != Type.USAGE:
        _state_type(type_, Type.USAGE_HISTORY, left)
        return ["BPT", "52", id_, today], _reference("TN", left, "order_id")
    action = left.pop("action", "")
    cancelled = left.pop("order_id", "") if action == "cancel" else ""
    details = [*_reference("TN", left, "order_id"), ["PTD", "SU"], *_period(left)]
    if "kwh" in left:
        details.append(["QTY", "QD", left.pop("kwh"), "KH"])
    purpose = "01" if action == "cancel" else "00"
    final = "F" if action == "final" else ""
    return ["BPT", purpose, id_, today, "DD", "", "", final, "", cancelled], details


def _810(type_: str, today: str, left: Row) -> _Body:
    _state_type(type_, Type.INVOICE, left)
    action = left.get("action", "")
    purpose = {"monthly": "00", "final": "00", "cancel": "01"}.get(action, "")
    if purpose:
        del left["action"]
    details = _reference("OI", left, "order_id") if action == "cancel" else []
    details += [["IT1", "1"], *_period(left)]
    if left.get("amount", "")[-3:-2] == ".":
        details.append(["TDS", str(int(left.pop("amount").replace(".", "")))])
    bill = "FB" if action == "final" else "PR"
    return ["BIG", today, left.pop("id", ""), "", "", "", "", bill, purpose], details


def _650(type_: str, today: str, left: Row) -> _Body:
    purpose, code = "13", "IT"
    if type_ == Type.SUSPENSION:
        is_own = left.get("code") in texas_set.SUSPENSION_CODES
        code = left.pop("code") if is_own else "S2"
        left |= {} if is_own else {"code": left.get("code", "")}
    if type_ == Type.SERVICE_ORDER_RESPONSE:
        purpose = "11"
        code = _code({"51": "accept", "U": "reject"}, left)
    _state_type(type_, texas_set.service_order(purpose, code)["type"], left)
    ids = [left.pop("id", ""), today, "", "", left.pop("order_id", "")]
    return ["BGN", purpose, *ids, "", code], [
        ["HL", "1", "", "EV", "0"],
        *([] if type_ == Type.SUSPENSION else _reference("8X", left, "code")),
        *_date("243" if type_ == Type.SERVICE_ORDER_RESPONSE else "211", left, "date"),
    ]


def _824(type_: str, today: str, left: Row) -> _Body:
    answered = left.pop("order_id", "")
    details = [["OTI", code, "TN", answered]] if (code := _code(ADVICE, left)) else []
    return ["BGN", "11", left.pop("id", ""), today, "", "", answered], details


_BODIES: dict[str, Callable[[str, str, Row], _Body]] = {
    "814": _814,
    "867": _867,
    "810": _810,
    "650": _650,
    "824": _824,
}


def _state_type(type_: str, as_read: str, left: Row) -> None:
    if type_ != as_read:
        left["type"] = type_


def _code(meanings: dict[str, str], left: Row) -> str:
    """Takes the action from `left` and gives its code, if it has one among these."""
    code = next((code for code, action in meanings.items() if action == left.get("action")), "")
    if code:
        del left["action"]
    return code


def _premise(left: Row) -> list[Segment]:
    if "zip" not in left:
        return []
    return [["N1", "8R", "PREMISE"], ["N4", "", "TX", left.pop("zip").replace("-", "")]]


def _reference(qualifier: str, left: Row, column: str) -> list[Segment]:
    return [["REF", qualifier, left.pop(column)]] if column in left else []


def _date(qualifier: str, left: Row, column: str) -> list[Segment]:
    return [["DTM", qualifier, left.pop(column).replace("-", "")]] if column in left else []


def _period(left: Row) -> list[Segment]:
    return _date("150", left, "start_date") + _date("151", left, "date")
