"""The layout of each drawing: `timeline`, `swimlane`, `book` and `compliance`. Templates draw them.

Here is what they share, the fitting of text. Their type is monospaced, so that the server knows
every width.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias
from unicodedata import east_asian_width

ADVANCE = 7.3  # of one character at 12px, in the widest of the usual monospaced fonts
NameOf: TypeAlias = Callable[[str], str | None]


def nameless(_: str) -> None:
    """For a drawing that shows each party by its number."""


class Label(NamedTuple):
    text: str
    x: float


def width_of(text: str) -> float:
    return ADVANCE * sum(1 if each.isascii() else _columns(each) for each in text)


def _columns(character: str) -> float:
    """One that the font lacks comes from another, and may be wider."""
    return 2.2 if east_asian_width(character) in "WF" else 1.4


def shortened(text: str, room: float) -> str:
    if width_of(text) <= room:
        return text
    text = text[: int(room / ADVANCE)]
    while text and width_of(f"{text}…") > room:
        text = text[:-1]
    return f"{text}…"


def placed(text: str, x: float, left: float, right: float, *, centred: bool = False) -> Label:
    """As near to x as it can be while it stays between the margins."""
    text = shortened(text, right - left)
    width = width_of(text)
    return Label(text, max(left, min(x - width / 2 if centred else x, right - width)))
