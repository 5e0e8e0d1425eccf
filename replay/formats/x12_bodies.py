"""The segments that carry a row's columns, for each family of transaction.

Each function takes from `left` the columns that it finds a place for, and may put in any that a
reader would get wrong. It returns the beginning segment and the details.
"""

from collections.abc import Callable

from esiledger.replay.formats import texas_set
from esiledger.replay.formats.texas_set import Row
from esiledger.replay.formats.x12_layout import DATES, OBSTACLES, TRANSACTION_FLAGS, WITH_AN_END
from esiledger.replay.formats.x12_tokens import Segment

Body = tuple[Segment, list[Segment]]

_SERVICES = {"switch": "SW", "move_in": "MVI", "move_out_to_csa": "MVO"}
_SERVICE_OF_TYPE = {"814_16": "MVI", "814_24": "MVO", "814_25": "MVO"}


def _814(type_: str, today: str, left: Row) -> Body:
    flags = left.get("flags", "").split()
    action = left.get("action", "")
    in_heading = next((flag for flag in flags if flag in TRANSACTION_FLAGS), "")
    if type_ == "814_28":
        in_heading = _code(OBSTACLES, left)
    if set(flags) <= {in_heading, "HU", "2W"} - set(OBSTACLES):
        left.pop("flags", None)
    service = _SERVICES.get(left.get("kind", ""), "")
    if service and texas_set.kind_of(type_, [service], flags) == left["kind"]:
        del left["kind"]
    else:
        service = _SERVICE_OF_TYPE.get(type_, "")
    services = [code for code in ("CE", service, "HU" * ("HU" in flags)) if code]
    is_response = type_ in texas_set.RESPONSES
    answer = _code(texas_set.ANSWERS, left) if is_response else "7"
    if type_ in ("814_02", "814_17") and action != "reject":
        left["action"] = action
    change = _code(texas_set.CHANGES[type_], left) if type_ in texas_set.CHANGES else "021"
    reason = {"reject": "7G", "unexecutable": "G7"}.get(action, "1P")
    ids = [left.pop("id", ""), today, "", "", left.pop("order_id", "")]
    return ["BGN", "11" if is_response else "13", *ids, in_heading, type_[4:].lstrip("0")], [
        *_premise(left),
        ["LIN", "1", "SH", "EL", *(each for code in services for each in ("SH", code))],
        ["ASI", answer, change],
        *_reference(reason, left, "code"),
        *([["REF", "2W", "Y"]] if "2W" in flags else []),
        *(_date(DATES[type_][0], left, "date") if type_ in DATES else []),
        *(_date("151", left, "end_date") if type_ in WITH_AN_END and action != "retire" else []),
    ]


def _867(type_: str, today: str, left: Row) -> Body:
    id_ = left.pop("id", "")
    if type_ == "867_04":
        details = [*_reference("TN", left, "order_id"), ["PTD", "BJ"], *_date("140", left, "date")]
        return ["BPT", "SU", id_, today], details
    if type_ != "867_03":
        _state_type(type_, "867_02", left)
        return ["BPT", "52", id_, today], _reference("TN", left, "order_id")
    action = left.pop("action", "")
    cancelled = left.pop("order_id", "") if action == "cancel" else ""
    details = [*_reference("TN", left, "order_id"), ["PTD", "SU"], *_period(left)]
    if "kwh" in left:
        details.append(["QTY", "QD", left.pop("kwh"), "KH"])
    purpose, final = "01" if action == "cancel" else "00", "F" * (action == "final")
    return ["BPT", purpose, id_, today, "DD", "", "", final, "", cancelled], details


def _810(type_: str, today: str, left: Row) -> Body:
    _state_type(type_, "810_02", left)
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


def _650(type_: str, today: str, left: Row) -> Body:
    purpose, code = "13", "S2" if type_ == "650_04" else "IT"
    if type_ == "650_02":
        purpose, code = "11", _code({"51": "accept", "U": "reject"}, left)
    _state_type(type_, texas_set.service_order(purpose, code)["type"], left)
    ids = [left.pop("id", ""), today, "", "", left.pop("order_id", "")]
    return ["BGN", purpose, *ids, "", code], [
        ["HL", "1", "", "EV", "0"],
        *_reference("8X", left, "code"),
        *_date("243" if type_ == "650_02" else "211", left, "date"),
    ]


def _824(type_: str, today: str, left: Row) -> Body:
    return ["BGN", "11", left.pop("id", ""), today, "", "", left.pop("order_id", "")], []


BODIES: dict[str, Callable[[str, str, Row], Body]] = {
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
