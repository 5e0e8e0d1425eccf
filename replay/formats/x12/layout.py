"""Where an 814 keeps each thing. Much of this is inferred, so a map can override all of it."""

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
    **dict.fromkeys(("814_01", "814_02"), ("MRR", "150")),
    **dict.fromkeys(("814_16", "814_17"), ("375", "150", "MRR")),
    **dict.fromkeys(("814_10", "814_24"), ("376", "151", "MRR")),
    **dict.fromkeys(("814_11", "814_25"), _STOP),
    **dict.fromkeys(("814_14", "814_15"), _START),
    **dict.fromkeys(("814_06", "814_07"), ("151", "150", "375", "376", "MRR")),
    **dict.fromkeys(("814_12", "814_13"), ("375", "376", "150", "151", "MRR")),
    **dict.fromkeys(("814_04", "814_05", "814_08", "814_09", "814_22", "814_23"), _EITHER),
    **dict.fromkeys(("814_28", "814_29"), _EITHER),
    **dict.fromkeys(("814_18", "814_19"), ("150",)),
    **dict.fromkeys(("814_20", "814_21"), ("152", "150")),
    "814_03": ("MRR", "375", "376", "150", "151"),
}
# These have an `end_date` in DTM*151.
WITH_AN_END = ("814_18", "814_19", "814_20", "814_21")
TRANSACTION_FLAGS = ("IA", "CR", "TS", "AQ")
OBSTACLES = {"PT": "permit", "09": "unexecutable"}

# X12 leaves REF*ZZ for partners to define. Ours states a column that has no known place.
STATED = "LOG_"


TDSP, CR, HUB = "8S", "SJ", "AY"


SENDER, RECEIVER = "41", "40"


def _routes(sender: str, receiver: str, types: str) -> dict[str, tuple[str, str]]:
    return dict.fromkeys(types.split(), (sender, receiver))


# The types that travel one way only.
ROUTES = {
    **_routes(CR, HUB, "814_01 814_07 814_10 814_15 814_16 814_23"),
    **_routes(HUB, CR, "814_02 814_05 814_06 814_11 814_14 814_17 814_22"),
    **_routes(HUB, TDSP, "814_03"),
    **_routes(TDSP, HUB, "814_04"),
    **_routes(CR, TDSP, "650_01 650_05 814_PC"),
    **_routes(TDSP, CR, "650_02 650_04 810_02 814_PD"),
}
