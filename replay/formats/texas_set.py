"""What Texas SET's codes mean, in X12 and in the vendor files that are made from it.

Each of those readers finds the codes in its own places, and asks here what they say:

    answer_to(Type.TDSP_RESPONSE, "WQ") == "accept"

`lacking` then says whether the row has all that its type must have. What a type is, and who
sends it, is in `domain.transaction_types`.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Context, Decimal
from functools import lru_cache

from msgspec import Struct

from esiledger.domain.transaction_types import (
    ALWAYS_REJECTS,
    ORDER_REQUESTS,
    REJECT_OF,
    RESPONSES,
    Type,
    is_point_to_point,
)
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import Kind
from esiledger.replay.formats.records import BadValue, Note, TextRow
from esiledger.replay.formats.values import parse_day, parse_kwh, parse_type

# The log's columns, as text. What is absent is empty or left out.
Row = dict[str, str]

NOT_TEXAS = "not Texas SET: it has no ESI ID and does not name ERCOT"
SEVERAL_ESI_IDS = "It names several ESI IDs. Enter each as a row of a CSV log."
DOUBTFUL_FINAL = Note(
    "Some 867_03s refer to an earlier transaction but are not marked final, and were read as "
    "monthly. How this layout marks a final read is not known for certain."
)
ANSWERS = {"WQ": "accept", "A": "accept", "U": "reject", "R": "reject"}
CHANGES = {
    Type.CSA: {"021": "establish", "001": "change", "002": "delete"},
    Type.MAINTENANCE: {"021": "create", "001": "maintain", "002": "retire"},
}
OBSTACLES = {"PT": "permit", "09": "unexecutable"}
TRANSACTION_FLAGS = ("IA", "CR", "TS", "AQ")
# Original, cancellation and replacement.
PURPOSES = {"00": "monthly", "01": "cancel", "05": "monthly"}
SUSPENSION_CODES = ("S2", "R8", "79")
SERVICE_KINDS = {
    "SW": Kind.SWITCH.value,
    "MVI": Kind.MOVE_IN.value,
    "MVO": Kind.MOVE_OUT_TO_CSA.value,
}

_TYPE_TELLS_KIND = frozenset({*ORDER_REQUESTS, *REJECT_OF.values(), Type.DROP})
# A plain move-out reaches the TDSP as an 814_24, so these can only be about one to a CSA.
_MOVE_OUT_IS_TO_A_CSA = (Type.ENROLMENT, Type.TDSP_RESPONSE, Type.CSA_MOVE_IN)
_NEED_A_DATE = frozenset({
    Type.MOVE_IN, Type.MOVE_OUT, Type.DATE_CHANGE, Type.LOSS, Type.DROP_ENROLMENT,
    Type.CSA_MOVE_IN, Type.INITIAL_READ,
})  # fmt: skip
_DATED_ACTIONS = frozenset({
    (Type.TDSP_RESPONSE, "accept"), (Type.ENROLMENT_RESPONSE, "accept"),
    (Type.MOVE_OUT_RESPONSE, "accept"), (Type.USAGE, "monthly"), (Type.USAGE, "final"),
    (Type.MAINTENANCE, "create"), (Type.MAINTENANCE, "retire"),
})  # fmt: skip
# These may have no date, and then the rules go by the day of receipt.
_MAY_BE_UNDATED = (Type.SWITCH, Type.ENROLMENT, Type.CSA, Type.MAINTENANCE)
_STANDARD_PRIORITY = ("", "01", "1")
_NEED_AN_ACTION = frozenset({
    Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, Type.MOVE_OUT_RESPONSE, Type.CANCEL_RESPONSE,
    Type.DATE_CHANGE_RESPONSE, Type.CSA, Type.MAINTENANCE, Type.OBSTACLE, Type.USAGE, Type.INVOICE,
    Type.SERVICE_ORDER_RESPONSE,
})  # fmt: skip
_EXACT = Context(prec=200)


class UsagePeriod(Struct):
    """One summary of a read, as text. `kwh` is empty if it measures something else."""

    start: str
    end: str
    kwh: str


@lru_cache(maxsize=64)
def subtype(family: str, number: str) -> str:
    """`814` and `5` give 814_05, and nothing is given for what is no Texas SET type."""
    with suppress(BadValue):
        return parse_type(f"{family}_{number}")
    return ""


def kind_of(type_: str, services: Iterable[str], flags: Iterable[str] = ()) -> str:
    """The order's kind, where the type does not tell and the services asked for do."""
    if type_ in _TYPE_TELLS_KIND or {"TS", "AQ"} & set(flags):
        return ""
    named = SERVICE_KINDS.keys() & services
    if len(named) != 1 or ("MVO" in named and type_ not in _MOVE_OUT_IS_TO_A_CSA):
        return ""
    return SERVICE_KINDS[named.pop()]


def answer_to(type_: str, code: str) -> str:
    if type_ in ALWAYS_REJECTS:
        return "reject"
    return ANSWERS.get(code, "") if type_ in RESPONSES else ""


def vendor_action(type_: str, answer: str, change: str = "") -> str:
    """An 814_20 that does not say is taken for the kind that retailers get: one that maintains."""
    if type_ == Type.MAINTENANCE:
        return CHANGES[type_].get(change.zfill(3), "") if change else "maintain"
    return answer_to(type_, answer)


def vendor_flags(
    type_: str, services: Iterable[str], *, priority: str, special_needs: str, hold: str = ""
) -> list[str]:
    flags = ["HU"] * ("HU" in services) + ["CRITICAL_CARE"] * (special_needs == "Y")
    flags += ["PRIORITY"] * (type_ == Type.MOVE_IN and priority not in _STANDARD_PRIORITY)
    if type_ == Type.MAINTENANCE and hold in ("Y", "N"):
        flags.append("HOLD_ON" if hold == "Y" else "HOLD_OFF")
    return flags


def bill_action(purpose: str, *, is_final: bool) -> str:
    action = PURPOSES.get(purpose, "")
    return "final" if is_final and action == "monthly" else action


def named_by(purpose: str, order: str, earlier_read: str) -> str:
    """An 867_03's `order_id`. A replacement may name only the read that it replaces."""
    return {"01": earlier_read, "05": order or earlier_read}.get(purpose, order)


def service_order(purpose: str, action_code: str, *, by_retailer: bool = False) -> Row:
    """A 650's type and action, and a 650_04's code. No field gives its subtype."""
    if purpose == "11":
        answer = {"51": "accept", "U": "reject", "9": "reject"}.get(action_code, "")
        return {"type": "650_05" if by_retailer else Type.SERVICE_ORDER_RESPONSE, "action": answer}
    if purpose == "13" and action_code in SUSPENSION_CODES:
        return {"type": Type.SUSPENSION, "code": action_code}
    if purpose == "13":
        return {"type": Type.SERVICE_ORDER}
    return {"type": ""}


def usage_columns(summaries: Sequence[UsagePeriod]) -> Row:
    """The whole period and its kWh. Two figures for one period leave the kWh unknown."""
    if len(summaries) == 1 and (only := summaries[0]).kwh:
        return {"start_date": only.start, "date": only.end, "kwh": only.kwh}
    metered = [usage for usage in summaries if usage.kwh]
    row = {
        "start_date": _edge([usage.start for usage in metered or summaries], 0),
        "date": _edge([usage.end for usage in metered or summaries], -1),
    }
    if len(metered) == 1:
        row["kwh"] = metered[0].kwh
    elif metered and len({(usage.start, usage.end) for usage in metered}) == len(metered):
        row["kwh"] = _total([usage.kwh for usage in metered])
    return row


def _edge(days: list[str], index: int) -> str:
    """A bad date is passed on, for the row to be refused in the usual words."""
    different = list(dict.fromkeys(filter(None, days)))
    if len(different) < 2:
        return "".join(different)
    parsed = []
    for text in different:
        try:
            parsed.append(parse_day(text))
        except BadValue:
            return text
    return sorted(parsed)[index].isoformat()


def _total(quantities: list[str]) -> str:
    total = Decimal(0)
    for text in quantities:
        try:
            total = _EXACT.add(total, Decimal(parse_kwh(text)))
        except BadValue:
            return text
    return format(total, "f")


def lacking(row: Row) -> str | None:
    """What a reader should have found and did not.

    In a table an empty cell is the user's word. Here it may mean that we looked in the wrong place.
    """
    type_ = row.get("type")
    action = row.get("action")
    if not type_:
        return "type"
    if not action and type_ in _NEED_AN_ACTION:
        return "action"
    if not row.get("date") and (type_ in _NEED_A_DATE or (type_, action) in _DATED_ACTIONS):
        return "date"
    return None


def would_pass_for_undated(row: Row) -> bool:
    """Whether a date that was left in an unknown place would be replaced by the day of receipt."""
    needs_none = row.get("action") in ("change", "delete")
    return not row.get("date") and row.get("type") in _MAY_BE_UNDATED and not needs_none


def vendor_row(line: int, row: Row, *, has_other_dates: bool = False) -> TextRow:
    """The row, refused if it lacks anything."""
    is_misplaced = has_other_dates and would_pass_for_undated(row)
    if column := lacking(row) or ("date" if is_misplaced else None):
        return TextRow(
            line,
            row,
            f"The {column} of this {row.get('type') or 'transaction'} is not where the known "
            "layout has it. Enter it as a row of a CSV log.",
        )
    return TextRow(line, row)


def retailer_parties(row: Row, retailer: str, tdsp: str, *, is_outbound: bool) -> Row:
    """The parties of a row in a retailer's file. Only its 814s and 867s go through ERCOT."""
    is_direct = is_point_to_point(row.get("type", ""))
    other = tdsp if is_direct else ERCOT
    sender, receiver = (retailer, other) if is_outbound else (other, retailer)
    return {"sender": sender, "receiver": receiver, "tdsp": "" if is_direct else tdsp}


def service_zip(text: str) -> str:
    """A malformed zip is not worth losing a transaction for."""
    digits = text.replace("-", "")
    return text if digits.isascii() and digits.isdigit() and len(digits) in (5, 9) else ""
