"""The table of transaction types: the one place that says what each Texas SET transaction is.

`Type` names each code, and `TYPES` has its row:

    TYPES[Type.MOVE_IN].reject == Type.MOVE_IN_REJECT == "814_17"

The codes are plain text, as a log has them. A type that no rule reads is only stored.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from esiledger.domain.values import CR, ERCOT, TDSP
from esiledger.domain.vocabulary import Kind


class Stage(IntEnum):
    """The order in which the transactions of one moment are handled: cause before effect."""

    REGISTRATION = auto()
    CSA_REQUEST = auto()
    REQUEST = auto()
    FORWARD = auto()
    TDSP_ANSWER = auto()
    NOTICE = auto()
    AMENDMENT = auto()
    AMENDMENT_ANSWER = auto()
    OBSTACLE = auto()
    USAGE = auto()
    INITIAL_READ = auto()
    ISSUE = auto()
    OTHER = auto()


class TypeRow(NamedTuple):
    name: str = ""
    sender: str | None = None  # the role that originates it; None if several may
    ercot_sends_to: tuple[str, ...] = ()  # the roles that get ERCOT's own, or its copy
    stage: Stage = Stage.OTHER
    ercots_stage: Stage | None = None  # where ERCOT's copy comes later than the original
    actions: tuple[str, ...] | None = None  # None: any will do
    opens: Kind | None = None  # the order that it asks for
    reply: str | None = None  # what its receiver owes, when ERCOT sends it
    reject: str | None = None  # how ERCOT refuses it


TYPES: dict[str, TypeRow] = {}

_ANSWERS = ("accept", "reject")
_CSA = ("establish", "change", "delete")
_OBSTACLES = ("permit", "unexecutable")
_BILLS = ("monthly", "final", "cancel")
_TO_CR, _TO_TDSP, _TO_EITHER = (CR,), (TDSP,), (CR, TDSP)


def _type(
    code: str,
    name: str = "",
    sender: str | None = None,
    ercot_sends_to: tuple[str, ...] = (),
    stage: Stage = Stage.OTHER,
    actions: tuple[str, ...] | None = _ANSWERS,
    *,
    ercots: Stage | None = None,
    opens: Kind | None = None,
    reply: str | None = None,
    reject: str | None = None,
) -> str:
    TYPES[code] = TypeRow(
        name=name,
        sender=sender,
        ercot_sends_to=ercot_sends_to,
        stage=stage,
        ercots_stage=ercots,
        actions=actions,
        opens=opens,
        reply=reply,
        reject=reject,
    )
    return code


# fmt: off
class Type:
    """Code, name, originator, whom ERCOT sends it to, stage, actions."""

    SWITCH = _type(
        "814_01", "switch request", CR, (), Stage.REQUEST, (), opens=Kind.SWITCH, reject="814_02")
    SWITCH_REJECT = _type("814_02", "switch reject", ERCOT, _TO_CR, Stage.NOTICE)
    ENROLMENT = _type(
        "814_03", "enrollment notification", ERCOT, _TO_TDSP, Stage.FORWARD, reply="814_04")
    TDSP_RESPONSE = _type("814_04", "enrollment response", TDSP, (), Stage.TDSP_ANSWER)
    ENROLMENT_RESPONSE = _type("814_05", "enrollment response", ERCOT, _TO_CR, Stage.NOTICE)
    LOSS = _type("814_06", "loss notification", ERCOT, _TO_CR, Stage.NOTICE, reply="814_07")
    LOSS_RESPONSE = _type("814_07", "loss acknowledgement", CR)
    CANCEL = _type("814_08", "cancel", CR, _TO_EITHER, Stage.AMENDMENT, reply="814_09")
    CANCEL_RESPONSE = _type("814_09", "cancel response", None, _TO_CR, Stage.AMENDMENT_ANSWER)
    DROP = _type("814_10", "drop request", CR, (), Stage.REQUEST, (), reject="814_11")
    DROP_RESPONSE = _type("814_11", "drop response", ERCOT, _TO_CR, Stage.NOTICE)
    DATE_CHANGE = _type("814_12", "date change", CR, _TO_EITHER, Stage.AMENDMENT, reply="814_13")
    DATE_CHANGE_RESPONSE = _type(
        "814_13", "date change response", None, _TO_CR, Stage.AMENDMENT_ANSWER)
    DROP_ENROLMENT = _type("814_14", "drop enrollment", ERCOT, _TO_CR, Stage.NOTICE)
    DROP_ENROLMENT_RESPONSE = _type("814_15", "drop enrollment response", CR)
    MOVE_IN = _type(
        "814_16", "move-in request", CR, (), Stage.REQUEST, (), opens=Kind.MOVE_IN, reject="814_17")
    MOVE_IN_REJECT = _type("814_17", "move-in reject", ERCOT, _TO_CR, Stage.NOTICE)
    CSA = _type("814_18", "CSA request", CR, _TO_EITHER, Stage.CSA_REQUEST, _CSA, reply="814_19")
    CSA_RESPONSE = _type(
        "814_19", "CSA response", None, _TO_CR, Stage.TDSP_ANSWER, (*_ANSWERS, "ended", *_CSA),
        ercots=Stage.NOTICE)
    MAINTENANCE = _type(
        "814_20", "ESI ID maintenance", TDSP, _TO_CR, Stage.REGISTRATION,
        ("create", "maintain", "retire"), reply="814_21")
    MAINTENANCE_RESPONSE = _type("814_21", "maintenance response", CR, _TO_TDSP, Stage.NOTICE)
    CSA_MOVE_IN = _type(
        "814_22", "CSA move-in notice", ERCOT, _TO_CR, Stage.NOTICE, reply="814_23")
    CSA_MOVE_IN_RESPONSE = _type("814_23", "CSA move-in response", CR)
    MOVE_OUT = _type(
        "814_24", "move-out request", CR, _TO_TDSP, Stage.REQUEST, (), ercots=Stage.FORWARD,
        opens=Kind.MOVE_OUT, reply="814_25", reject="814_25")
    MOVE_OUT_RESPONSE = _type(
        "814_25", "move-out response", TDSP, _TO_CR, Stage.TDSP_ANSWER, ercots=Stage.NOTICE)
    HISTORY_REQUEST = _type(
        "814_26", "usage history request", CR, _TO_TDSP, Stage.REQUEST, (), ercots=Stage.FORWARD,
        reply="814_27")
    HISTORY_RESPONSE = _type(
        "814_27", "usage history response", TDSP, _TO_CR, Stage.TDSP_ANSWER, ercots=Stage.NOTICE)
    OBSTACLE = _type(
        "814_28", "permit or unexecutable notice", TDSP, _TO_CR, Stage.OBSTACLE, _OBSTACLES,
        reply="814_29")
    OBSTACLE_RESPONSE = _type(
        "814_29", "permit or unexecutable response", CR, _TO_TDSP, actions=_ANSWERS + _OBSTACLES,
        ercots=Stage.OBSTACLE)
    USAGE_HISTORY = _type("867_02", "usage history", TDSP, _TO_CR, actions=())
    USAGE = _type("867_03", "usage read", TDSP, _TO_CR, Stage.USAGE, _BILLS)
    INITIAL_READ = _type("867_04", "initial read", TDSP, _TO_CR, Stage.INITIAL_READ, ())
    INVOICE = _type("810_02", "invoice", TDSP, actions=_BILLS)
    SERVICE_ORDER = _type("650_01", "service order", CR, actions=())
    SERVICE_ORDER_RESPONSE = _type("650_02", "service order response", TDSP)
    SUSPENSION = _type("650_04", "outage notification", sender=TDSP, actions=None)
    REFUSAL = _type("824", "usage or invoice reject", actions=None)
    # These two are the ledger's own.
    MARKETRAK = _type(
        "marketrak", stage=Stage.ISSUE,
        actions=("submit", "agree", "unexecutable", "withdraw", "close"))
    OPENING = _type("opening", stage=Stage.REGISTRATION, actions=("retire",))
# fmt: on


# Texas SET has these too, and no rule reads them. A sender here only tells a file's direction.
_UNREAD = {
    **dict.fromkeys(("814_PC", "650_05"), TypeRow(sender=CR)),
    "814_PD": TypeRow(sender=TDSP),
    **dict.fromkeys(("814_PA", "814_PB", "650_03", "867_01", "867_05"), TypeRow()),
    **dict.fromkeys(("810_01", "810_03", "820", "820_01", "820_02", "820_03"), TypeRow()),
}
TYPES |= _UNREAD


def is_point_to_point(code: str) -> bool:
    """Whether it goes straight between a CR and a TDSP, and not by way of ERCOT."""
    return not code.startswith(("814", "867")) or code.startswith("814_P")


def only_route(code: str) -> tuple[str, str] | None:
    """The roles of its sender and receiver, if the type travels one way only."""
    row = TYPES[code]
    if row.sender == ERCOT and len(row.ercot_sends_to) == 1:
        return ERCOT, row.ercot_sends_to[0]
    if row.sender is None or row.ercot_sends_to:
        return None
    if is_point_to_point(code):
        return row.sender, TDSP if row.sender == CR else CR
    return row.sender, ERCOT


READS = frozenset({Type.USAGE, Type.INITIAL_READ})
# These come from lists and reports, and did not pass from one party to another.
NOT_EDI = (Type.OPENING, Type.MARKETRAK)
SENT_BY = {
    role: frozenset(code for code, row in TYPES.items() if row.sender == role).difference(_UNREAD)
    for role in (CR, TDSP, ERCOT)
}
ERCOT_SENDS = frozenset(code for code, row in TYPES.items() if row.ercot_sends_to)
ERCOT_SENDS_ONLY_TO_TDSP = frozenset(
    code for code, row in TYPES.items() if row.ercot_sends_to == _TO_TDSP
)
# What a CR answers ERCOT's notices with, as Texas SET 3.0 required.
ACKNOWLEDGEMENTS = frozenset(
    row.reply for row in TYPES.values() if row.reply and CR in row.ercot_sends_to
)
# A request, as a CR sends it or ERCOT forwards it, and ERCOT's refusal of one.
FORWARDS = (Type.ENROLMENT, Type.MOVE_OUT)
TDSP_RESPONSES = (Type.TDSP_RESPONSE, Type.MOVE_OUT_RESPONSE)
REJECT_OF = {row.opens: row.reject for row in TYPES.values() if row.opens and row.reject}
ORDER_REQUESTS = frozenset(code for code, row in TYPES.items() if row.opens)
# The 814s that accept or reject another. Two of them can only reject.
RESPONSES = frozenset(
    {code for row in TYPES.values() for code in (row.reply, row.reject) if code}
    | {Type.ENROLMENT_RESPONSE, Type.DROP_ENROLMENT_RESPONSE}
)
ALWAYS_REJECTS = (Type.SWITCH_REJECT, Type.MOVE_IN_REJECT)
