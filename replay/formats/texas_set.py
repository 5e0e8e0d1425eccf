"""What Texas SET's codes mean, in X12 and in the vendor files that are made from it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Context, Decimal
from functools import lru_cache

from msgspec import Struct

from esiledger.replay.formats.records import BadValue, Found, Note
from esiledger.replay.formats.values import parse_day, parse_kwh, parse_type

Row = dict[str, str]

NOT_TEXAS = "not Texas SET: it has no ESI ID and does not name ERCOT"
DOUBTFUL_FINAL = Note(
    "Some 867_03s refer to an earlier transaction but are not marked final, and were read as "
    "monthly. How this layout marks a final read is not known for certain."
)
ANSWERS = {"WQ": "accept", "A": "accept", "U": "reject", "R": "reject"}
CHANGES = {
    "814_18": {"021": "establish", "001": "change", "002": "delete"},
    "814_20": {"021": "create", "001": "maintain", "002": "retire"},
}
# Original, cancellation and replacement.
PURPOSES = {"00": "monthly", "01": "cancel", "05": "monthly"}
RESPONSES = frozenset(
    f"814_{n:02d}" for n in (2, 4, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29)
)
SERVICE_KINDS = {"MVI": "move_in", "SW": "switch"}

_TYPE_TELLS_KIND = frozenset({"814_01", "814_02", "814_10", "814_16", "814_17", "814_24", "814_25"})
_NEED_A_DATE = frozenset({"814_06", "814_12", "814_14", "814_16", "814_22", "814_24", "867_04"})
_DATED_ACTIONS = frozenset(
    {("814_04", "accept"), ("814_05", "accept"), ("814_25", "accept")}
    | {("867_03", "monthly"), ("867_03", "final")}
)
_NEED_AN_ACTION = frozenset(
    {"814_04", "814_05", "814_09", "814_13", "814_18", "814_20", "814_25", "814_28"}
    | {"867_03", "810_02", "650_02"}
)
_EXACT = Context(prec=200)


class Usage(Struct):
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
    kinds = dict(SERVICE_KINDS)
    # A plain move-out reaches the TDSP as an 814_24, so these can only be about one to a CSA.
    if type_ in ("814_03", "814_04", "814_22"):
        kinds["MVO"] = "move_out_to_csa"
    named = {kinds.get(code, "") for code in services if code in ("MVI", "MVO", "SW")}
    return named.pop() if len(named) == 1 else ""


def answer_to(type_: str, code: str) -> str:
    if type_ in ("814_02", "814_17"):
        return "reject"
    return ANSWERS.get(code, "") if type_ in RESPONSES else ""


def vendor_action(type_: str, code: str) -> str:
    """The only 814_20 that ERCOT passes on to a retailer is one that maintains an ESI ID."""
    return "maintain" if type_ == "814_20" else answer_to(type_, code)


def bill_action(purpose: str, *, is_final: bool) -> str:
    action = PURPOSES.get(purpose, "")
    return "final" if is_final and action == "monthly" else action


def service_order(purpose: str, action_code: str) -> Row:
    """A 650's type and action. No field gives its subtype."""
    if purpose == "11":
        answer = {"51": "accept", "U": "reject", "9": "reject"}.get(action_code, "")
        return {"type": "650_02", "action": answer}
    if purpose == "13":
        return {"type": "650_04" if action_code in ("S2", "R8", "79") else "650_01"}
    return {"type": ""}


def usage_columns(summaries: Sequence[Usage]) -> Row:
    """The whole period and its kWh. Two figures for one period leave the kWh unknown."""
    metered = [each for each in summaries if each.kwh]
    row = {
        "start_date": _edge([each.start for each in metered or summaries], 0),
        "date": _edge([each.end for each in metered or summaries], -1),
    }
    if len(metered) == 1:
        row["kwh"] = metered[0].kwh
    elif metered and len({(each.start, each.end) for each in metered}) == len(metered):
        row["kwh"] = _total([each.kwh for each in metered])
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
    type_, action = row.get("type"), row.get("action")
    if not type_:
        return "type"
    if not action and type_ in _NEED_AN_ACTION:
        return "action"
    if not row.get("date") and (type_ in _NEED_A_DATE or (type_, action) in _DATED_ACTIONS):
        return "date"
    return None


def vendor_found(line: int, row: Row) -> Found:
    if column := lacking(row):
        return Found(
            line,
            row,
            f"The {column} of this {row.get('type') or 'transaction'} is not where the known "
            "layout has it. Enter it as a row of a CSV log.",
        )
    return Found(line, row)


def retailer_parties(row: Row, retailer: str, tdsp: str, *, is_outbound: bool) -> Row:
    """In a retailer's file. Its 814s and 867s go through ERCOT, and the rest do not."""
    type_ = row.get("type", "")
    is_direct = not type_.startswith(("814", "867")) or type_.startswith("814_P")
    other = tdsp if is_direct else "ERCOT"
    sender, receiver = (retailer, other) if is_outbound else (other, retailer)
    return {"sender": sender, "receiver": receiver, "tdsp": "" if is_direct else tdsp}


def service_zip(text: str) -> str:
    """A malformed zip is not worth losing a transaction for."""
    digits = text.replace("-", "")
    return text if digits.isascii() and digits.isdigit() and len(digits) in (5, 9) else ""
