"""A row's one `action`, from the several columns over which an export may spread it.

    action_of("867_03", Said(purpose="Original", final="Y")) == "final"

A column says nothing about a type that it does not concern. So `Response: Accepted` beside a
request, which tells how the request later fared, is passed over.
"""

from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

from esiledger.domain.transaction_types import RESPONSES, TYPES, Type
from esiledger.replay.formats.records import BadValue, Misspelt
from esiledger.replay.formats.rows import complaint_about
from esiledger.replay.formats.schemas import (
    YES_OR_NO,
    bare,
    look_up,
    meanings,
    without_its_code,
    word_of,
)
from esiledger.replay.formats.values import parse_action

_FINAL = YES_OR_NO | meanings(yes="f fb final", no="pr m monthly notfinal nonfinal regular")
_ANSWERS = meanings(
    accept="accepted a acc wq 51 approved acceptance completed complete acceptresponse",
    reject="rejected r rej u denied declined rejection unexecutable rejectresponse",
)
_PURPOSES = meanings(
    original="00 0 o orig new",
    cancel="01 1 c cancelled canceled cancellation cancelation reversal canc cxl void",
    replacement="05 5 replace replaced repl rplc rebill reissue restatement restated corrected "
    "correction",
    monthly="m",
    final="f finalread finalusage finalbill",
)
_OWN_WORDS = {
    Type.CSA: meanings(
        establish="established add 021 21 e", change="changed 001 1", delete="deleted 002 2 d"
    ),
    Type.MAINTENANCE: meanings(
        create="created add 021 21",
        maintain="maintained maintenance change update 001 1",
        retire="retired delete 002 2",
    ),
    Type.OBSTACLE: meanings(
        permit="pt permitrequired permitpending",
        unexecutable="09 9 completeunexecutable completedunexecutable",
    ),
}
# They only repeat what the type says.
_NO_ACTION = meanings(
    request="req q 13 7", response="resp s 11", original="00 0 su 52", notice="notification"
)
_BILLS = (Type.USAGE, Type.INVOICE)
_ANSWERING = RESPONSES | {Type.SERVICE_ORDER_RESPONSE}
_ANY_WORD = _ANSWERS | _PURPOSES | _NO_ACTION
for _words in _OWN_WORDS.values():
    _ANY_WORD |= _words

# What a map may translate each column's words into.
WORDS = {
    "response": partial(look_up, _ANY_WORD, "response"),
    "status": partial(look_up, _ANSWERS, "status"),
    "purpose": partial(look_up, _ANY_WORD, "purpose"),
    "final": partial(look_up, _FINAL, "final"),
    "cancelled": partial(look_up, YES_OR_NO, "cancelled"),
}


class Said(NamedTuple):
    """The cells of one row. `type` is the action that the type's own name gave."""

    type: str = ""
    action: str = ""
    response: str = ""
    purpose: str = ""
    final: str = ""
    cancelled: str = ""
    status: str = ""
    names_an_order: bool = False
    has_a_code: bool = False


@lru_cache(maxsize=4096)
def action_of(type_: str, said: Said) -> str:
    """The row's action, if any. Raises BadValue for an unknown word, or two that disagree."""
    known = _PURPOSES if type_ in _BILLS else _NO_ACTION | _OWN_WORDS.get(type_, _ANSWERS)
    said = said._replace(
        action=without_its_code(known, said.action),
        response=without_its_code(known, said.response),
        purpose=without_its_code(known, said.purpose),
        final=without_its_code(_FINAL, said.final),
    )
    return _of_a_bill(said) if type_ in _BILLS else _of_another(type_, said)


def x12_purpose(text: str) -> str:
    """X12's code for a cancel or a replacement. Any other purpose gives an original's."""
    return {"cancel": "01", "replacement": "05"}.get(_PURPOSES.get(word_of(text), ""), "00")


def _meaning(known: dict[str, str], column: str, text: str) -> str:
    try:
        return look_up(known, column, text)
    except Misspelt as error:
        raise BadValue(complaint_about(column, error, private=True)) from None


def _of_a_bill(said: Said) -> str:
    if word_of(said.action) not in ("", *_PURPOSES):
        return said.action
    words = {said.type, _PURPOSES.get(word_of(said.action))}
    words.add(_meaning(_PURPOSES | {"r": "replacement"}, "purpose", said.purpose))
    final = _meaning(_FINAL, "final", said.final)
    if "cancel" in words or _meaning(YES_OR_NO, "cancelled", said.cancelled) == "yes":
        return "cancel"
    if "final" in words and final == "no":
        raise BadValue("One column says that it is a final, and another that it is not.")
    if "final" in words or final == "yes":
        return "final"
    if final or words & {"monthly", "replacement"}:
        return "monthly"
    # One that names an order and is not marked either way is left for the rules to judge.
    return "monthly" if "original" in words and not said.names_an_order else ""


def _of_another(type_: str, said: Said) -> str:
    """The action of any type but a read or an invoice, from the first column that gives one."""
    known = _OWN_WORDS.get(type_) or (_ANSWERS if type_ in _ANSWERING else {})
    if (word := word_of(said.action)) and word not in _NO_ACTION:
        with suppress(BadValue):
            if (action := parse_action(word)) in (TYPES[type_].actions or ()):
                return action
        return known.get(word, said.action)
    if action := _agreed_action(type_, known, said):
        return action
    if known is _ANSWERS:
        return _answer_from_status(said)
    return known.get(word_of(said.status), "") if type_ == Type.OBSTACLE else ""


def _agreed_action(type_: str, known: dict[str, str], said: Said) -> str:
    """What the type's name, the response and the purpose say. They may not disagree."""
    cells = {"response": said.response, "purpose": said.purpose}
    found = {said.type, *(known.get(word_of(text), "") for text in cells.values())} - {""}
    if len(found) > 1:
        raise BadValue(f"Its columns say both {' and '.join(sorted(found))}. Correct one of them.")
    if found:
        return found.pop()
    column = "purpose" if type_ in _OWN_WORDS else "response"
    if known and word_of(cells[column]) not in _NO_ACTION:
        _meaning(known, column, cells[column])  # It refuses a word that is not known.
    return ""


def _answer_from_status(said: Said) -> str:
    """An accept or a reject, for a response that has only a status or a reject code."""
    if not word_of(said.status):
        return "reject" if said.has_a_code else ""
    # A status is as often about delivery, so only these two words are taken from it.
    answer = _ANSWERS.get(word_of(said.status), "")
    if not bare(said.status).lower().startswith(answer):
        return ""
    if answer == "accept" and said.has_a_code:
        raise BadValue(
            "Its status is accepted and it has a reject code, so the status may only be that of "
            "its delivery. Export the response too."
        )
    return answer
