"""Types as ERCOT and vendors write them, with the action that the name may also give.

type_and_action("867_03F") == ("867_03", "final")
type_in_name("march_814-05.csv") == "814_05"
"""

import re
from collections import Counter
from contextlib import suppress
from functools import lru_cache

from esiledger.domain.transaction_types import NOT_EDI, TYPES, Type
from esiledger.replay.formats.cells import tidy
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.schemas import bare, meanings, word_of
from esiledger.replay.formats.values import parse_type, squeezed

_CODE = r"(81[04]|867|650)[-_ ]*([0-9]{1,2}(?![0-9])|P[A-D](?![A-Z]))"
# After an action in a name, as in `814_05_accept_reject` and `867_03 final and monthly`.
_OTHER_ROWS_TOO = r"ACCEPT|REJECT|FINAL|MONTHLY|CANCEL|REBILL|ORIG|UNEX|PERMIT|[-_ ](?:AND|OR)[-_ ]"
# Not `invoices` or `cancels`, which may well be a billing system's own.
_PLURAL = "(read|request|response|reject|notification)s$"
_TIMES_USED = Counter(row.name for row in TYPES.values())
_BY_NAME = {
    squeezed(row.name): (code, "") for code, row in TYPES.items() if _TIMES_USED[row.name] == 1
} | {
    "810": (Type.INVOICE, ""),
    "finalread": (Type.USAGE, "final"),
    "finalusage": (Type.USAGE, "final"),
    "monthlyread": (Type.USAGE, "monthly"),
    "monthlyusage": (Type.USAGE, "monthly"),
    "initialmeterread": (Type.INITIAL_READ, ""),
    "historicalusage": (Type.USAGE_HISTORY, ""),
}
_SUFFIXES = meanings(
    cancel="01 cancels cancelled canceled cancellation cancellations",
    final="f finals",
    monthly="00 05 m",
    accept="accepts accepted",
    reject="rejects rejected",
    unexecutable="09",
    permit="pt permits",
    establish="",
    delete="",
    create="",
    maintain="",
    retire="",
)


@lru_cache(maxsize=1024)
def type_and_action(text: str) -> tuple[str, str]:
    """The type that a cell names, and its action if it gives one. Raises BadValue for no type."""
    text = tidy(bare(text))
    try:
        return parse_type(text), ""
    except BadValue:
        if named := _BY_NAME.get(re.sub(_PLURAL, r"\1", squeezed(text.removesuffix(".0")))):
            return named
        # The code comes first or last, and the rest describes it.
        found = list(re.finditer(f"(?<![0-9]){_CODE}", text.upper()))
        if len(found) != 1 or not re.search(f"^{_CODE}|{_CODE}\\)?$", text.upper()):
            raise
        type_ = parse_type(f"{found[0][1]}_{found[0][2]}")
        rest = text[: found[0].start()] + " " + text[found[0].end() :]
        if type_ in TYPES and re.search(r"[0-9]{3}", rest):
            raise
    return type_, _action_in(type_, re.findall(r"[a-z]+|[0-9]+", rest.lower()))


def _action_in(type_: str, words: list[str]) -> str:
    """The one action that the words give. `Accept/Reject` only describes the type, and is none."""
    said = {_SUFFIXES.get(word, "") for word in words} & set(TYPES[type_].actions or ())
    if "cancel" in said:
        return "cancel"
    if said == {"final", "monthly"} and "monthly" not in words:
        return "final"
    # `867_03 Monthly Usage` is what many call every 867_03, the finals too.
    if said == {"monthly"} and words[-1] == "usage":
        return ""
    return said.pop() if len(said) == 1 else ""


def action_among(type_: str, *cells: str) -> str:
    """The action that cells such as Read Type give. `Final` is one, and `Actual` is none."""
    words = [word for word in map(word_of, cells) if len(word) > 2]
    return _action_in(type_, words) if type_ in TYPES else ""


def type_in_name(name: str) -> str | None:
    """The one type that a sheet's or a file's name gives, as a cell would hold it."""
    stem = re.sub(r"(?:\.[A-Za-z]{2,5})+$", "", name).upper()
    found = list(re.finditer(f"(?<![0-9]){_CODE}[-_ ]*([A-Z]*)", stem))
    if len({(code[1], code[2].zfill(2)) for code in found}) > 1:
        return None
    # What follows one code could be another: 814_05_06.
    if found and re.match(r"[-_ &+,]*(?:AND[-_ ]*)?[0-9]{2}$", stem[found[0].end(2) :]):
        return None
    word = found[0][3] if found and found[0][3].lower() in _SUFFIXES else ""
    if word and re.search(_OTHER_ROWS_TOO, stem[found[0].end() :]):
        word = ""
    if re.fullmatch("867_03 MONTHLY 01|810_02 MONTHLY 01", stem):
        word = "CANCEL"
    if not found and re.fullmatch("810[-_ ]+INVOICES?", stem):
        stem = Type.INVOICE
    with suppress(BadValue):
        # A monthly file is as likely one for each month.
        text = f"{found[0][1]}_{found[0][2]} {word.replace('MONTHLY', '')}" if found else stem
        type_, action = type_and_action(text)
        if type_ not in NOT_EDI:
            return f"{type_} {action}".strip()
    return None
