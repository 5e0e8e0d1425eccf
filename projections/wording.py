"""The ledger's words as a person would say them."""

from datetime import datetime

from esiledger.domain.values import CENTRAL, ONE_DAY, Day
from esiledger.domain.vocabulary import Kind, Service
from esiledger.projections.results import Answer

PROVISIONAL = (
    "Provisional: an order or issue is still open, or the date is later than what is known."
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
TYPES = {
    "814_01": "switch request",
    "814_02": "switch reject",
    "814_03": "enrolment notification",
    "814_04": "enrolment response",
    "814_05": "enrolment response",
    "814_06": "loss notification",
    "814_07": "loss acknowledgement",
    "814_08": "cancel",
    "814_09": "cancel response",
    "814_10": "drop request",
    "814_11": "drop response",
    "814_12": "date change",
    "814_13": "date change response",
    "814_14": "drop enrolment",
    "814_15": "drop enrolment response",
    "814_16": "move-in request",
    "814_17": "move-in reject",
    "814_18": "CSA request",
    "814_19": "CSA response",
    "814_20": "ESI ID maintenance",
    "814_21": "maintenance response",
    "814_22": "CSA move-in notice",
    "814_23": "CSA move-in response",
    "814_24": "move-out request",
    "814_25": "move-out response",
    "814_26": "usage history request",
    "814_27": "usage history response",
    "814_28": "permit or unexecutable notice",
    "814_29": "permit or unexecutable response",
    "867_02": "usage history",
    "867_03": "usage read",
    "867_04": "initial read",
    "810_02": "invoice",
    "650_01": "service order",
    "650_02": "service order response",
}


def holder(state: Service, cr: str | None) -> str:
    return f"served by {cr}" if state is Service.SERVED else _NOT_SERVED[state]


def transaction(type_: str) -> str:
    article = "an" if type_.startswith("8") else "a"
    return f"{article} {type_} {TYPES.get(type_, '')}".rstrip()


def days(start: Day, end: Day | None) -> str:
    if end == start + ONE_DAY:
        return f"on {start}"
    return f"from {start} through {end - ONE_DAY}" if end else f"from {start}"


def minute(when: datetime) -> str:
    """The hour that Central time has twice in the autumn is told apart."""
    first, second = (when.replace(tzinfo=CENTRAL, fold=fold) for fold in (0, 1))
    repeated = when.hour == 1 and first.utcoffset() != second.utcoffset()
    return f"{when:%Y-%m-%d %H:%M}" + (f" {when.astimezone(CENTRAL):%Z}" if repeated else "")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def answer(it: Answer, kind: Kind | None) -> str:
    """One sentence. `kind` is that of the order that began the period."""
    if it.start is None:
        later = f" What it knows begins on {it.end}." if it.end else ""
        return f"Unknown: the log does not say who served on {it.date}.{later}"
    cause = f", by {KINDS[kind]} {it.order_id}" if kind else ""
    return f"{capitalised(holder(it.state, it.cr))} {days(it.start, it.end)}{cause}."
