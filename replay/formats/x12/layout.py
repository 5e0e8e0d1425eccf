"""Where an 814 keeps each thing, and how any transaction names its parties.

No raw Texas SET 814 is public and much of this is inferred, so a map can override `PLACES` and
`DATES`.
"""

from msgspec import Struct, field

from esiledger.domain import values
from esiledger.domain.transaction_types import TYPES, Type, only_route

# A segment, perhaps with its first element, and an element's number: BGN08, REF*Q5:03.
PLACE = r"([A-Z][A-Z0-9]{1,2}?)(?:\*([A-Z0-9]{1,3}):)?(\d\d)"

PLACES = {
    "subtype": "BGN08",
    "id": "BGN02",
    "created": "BGN03",
    "order_id": "BGN06",
    "transaction_type": "BGN07",
    "esi_id": "REF*Q5:03",
    "answer": "ASI01",
    "change": "ASI02",
    "reject_code": "REF*7G:02",
    "unexecutable_code": "REF*G7:02",
    "status_code": "REF*1P:02",
    "csa_bypass": "REF*2W:01",
}

_START, _STOP = ("150", "375", "MRR"), ("151", "376", "MRR")
_EITHER = ("150", "151", "375", "376", "MRR")

# The DTM qualifiers that can hold each type's `date`. The first is the one that we write.
DATES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((Type.SWITCH, Type.SWITCH_REJECT), ("MRR", "150")),
    **dict.fromkeys((Type.MOVE_IN, Type.MOVE_IN_REJECT), ("375", "150", "MRR")),
    **dict.fromkeys((Type.DROP, Type.MOVE_OUT), ("376", "151", "MRR")),
    **dict.fromkeys((Type.DROP_RESPONSE, Type.MOVE_OUT_RESPONSE), _STOP),
    **dict.fromkeys((Type.DROP_ENROLMENT, Type.DROP_ENROLMENT_RESPONSE), _START),
    **dict.fromkeys((Type.LOSS, Type.LOSS_RESPONSE), ("151", "150", "375", "376", "MRR")),
    **dict.fromkeys(
        (Type.DATE_CHANGE, Type.DATE_CHANGE_RESPONSE), ("375", "376", "150", "151", "MRR")
    ),
    **dict.fromkeys((Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE), _EITHER),
    **dict.fromkeys((Type.CANCEL, Type.CANCEL_RESPONSE), _EITHER),
    **dict.fromkeys((Type.CSA_MOVE_IN, Type.CSA_MOVE_IN_RESPONSE), _EITHER),
    **dict.fromkeys((Type.OBSTACLE, Type.OBSTACLE_RESPONSE), _EITHER),
    **dict.fromkeys((Type.CSA, Type.CSA_RESPONSE), ("150",)),
    **dict.fromkeys((Type.MAINTENANCE, Type.MAINTENANCE_RESPONSE), ("152", "150")),
    Type.ENROLMENT: ("MRR", "375", "376", "150", "151"),
}
# These have an `end_date` in DTM*151.
WITH_AN_END = (Type.CSA, Type.CSA_RESPONSE, Type.MAINTENANCE, Type.MAINTENANCE_RESPONSE)
# The REF whose value gives each of these flags. Only a map can say which values do.
FLAG_REFERENCES = {"HOLD_ON": "SH", "HOLD_OFF": "SH", "CRITICAL_CARE": "SU", "PRIORITY": "PH"}

# X12 leaves REF*ZZ for partners to define. Ours states a column that has no known place.
STATED = "LOG_"

# N101, the entity that a party is, and N106, its end of the transaction.
TDSP, CR, HUB = "8S", "SJ", "AY"
SENDER, RECEIVER = "41", "40"
_ENTITIES = {values.TDSP: TDSP, values.CR: CR, values.ERCOT: HUB}
# The entities that send and receive each type that travels one way only.
ROUTES = {
    code: (_ENTITIES[route[0]], _ENTITIES[route[1]])
    for code in TYPES
    if (route := only_route(code))
}
# OTI01 of an 824. `TE` accepts with an exception.
ADVICE = {"TR": "reject", "TA": "accept", "TE": "accept"}


class Overrides(Struct, frozen=True):
    """What a map gives in place of rows of `PLACES` and `DATES`."""

    places: dict[str, str] = field(default_factory=dict)
    dates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # By flag, the values of its REF that give it.
    flags: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # By the value of a 650_04's REF*5H, the flag that it gives.
    reasons: dict[str, str] = field(default_factory=dict)
