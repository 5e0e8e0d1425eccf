"""The words of the transaction log, and which of them go together."""

from esiledger.replay.formats.records import BadValue, Misspelt

_ANSWERS = ("accept", "reject")
_CSA = ("establish", "change", "delete")
_OBSTACLES = ("permit", "unexecutable")
_BILLS = ("monthly", "final", "cancel")

_ACTIONS_OF: dict[str, tuple[str, ...]] = {
    **{f"814_{number:02d}": _ANSWERS for number in range(1, 30)},
    **dict.fromkeys(("814_01", "814_10", "814_16", "814_24", "814_26"), ()),
    **dict.fromkeys(("867_02", "867_04", "650_01"), ()),
    "814_18": _CSA,
    "814_19": (*_ANSWERS, "ended", *_CSA),
    "814_20": ("create", "maintain", "retire"),
    "814_28": _OBSTACLES,
    "814_29": (*_ANSWERS, *_OBSTACLES),
    "867_03": _BILLS,
    "810_02": _BILLS,
    "650_02": _ANSWERS,
    "marketrak": ("submit", "agree", "unexecutable", "withdraw"),
    "opening": ("retire",),
}
# Texas SET has these too. They are stored and change nothing, so any action will do.
_OTHER_TYPES = (
    *("814_PA", "814_PB", "814_PC", "814_PD", "650_03", "650_04", "650_05", "867_01", "867_05"),
    *("810_01", "810_03", "820", "820_01", "820_02", "820_03", "824"),
)
TYPES = frozenset({*_ACTIONS_OF, *_OTHER_TYPES})

ORDER_KINDS = (
    *("switch", "move_in", "move_out", "move_out_to_csa", "mass_transition", "acquisition"),
    "unknown",
)
ISSUE_KINDS = ("inadvertent_gaining", "inadvertent_losing", "rescission")
FLAGS = frozenset(
    {"IA", "CR", "TS", "AQ", "2W", "HU", "PRIORITY", "HOLD_ON", "HOLD_OFF", "CRITICAL_CARE"}
)

_ACTION_WORDS = {action: action for actions in _ACTIONS_OF.values() for action in actions} | {
    "accepted": "accept",
    "rejected": "reject",
    "established": "establish",
    "changed": "change",
    "deleted": "delete",
    "created": "create",
    "maintained": "maintain",
    "retired": "retire",
    "permitrequired": "permit",
    "cancelled": "cancel",
    "canceled": "cancel",
    "submitted": "submit",
    "agreed": "agree",
    "withdrawn": "withdraw",
}
_KIND_WORDS = {kind.replace("_", ""): kind for kind in ORDER_KINDS + ISSUE_KINDS} | {
    "mvi": "move_in",
    "mvo": "move_out",
    "customerrescission": "rescission",
}


def squeezed(text: str) -> str:
    """Letters and digits only, in lower case, so that `Move-In` and `move_in` are one word."""
    return "".join(filter(str.isalnum, text)).lower()


def parse_action(text: str) -> str:
    if action := _ACTION_WORDS.get(squeezed(text)):
        return action
    raise Misspelt(
        text,
        "is not an action. Give one such as accept, reject or final, or translate it with --map.",
    )


def parse_kind(text: str) -> str:
    if kind := _KIND_WORDS.get(squeezed(text)):
        return kind
    raise Misspelt(text, f"is not a kind. Give one of {', '.join(ORDER_KINDS + ISSUE_KINDS)}.")


def check_words(type_: str, action: str | None, kind: str | None) -> None:
    """Refuse an action or a kind that this type of transaction cannot have."""
    actions = _ACTIONS_OF.get(type_)
    if action and actions is not None and action not in actions:
        way_out = f"Give one of {', '.join(actions)}." if actions else "Leave it empty."
        raise BadValue(f"action '{action}' does not fit type {type_}. {way_out}")
    kinds = ISSUE_KINDS if type_ == "marketrak" else ORDER_KINDS
    if kind and kind not in kinds:
        raise BadValue(f"kind '{kind}' does not fit type {type_}. Give one of {', '.join(kinds)}.")
