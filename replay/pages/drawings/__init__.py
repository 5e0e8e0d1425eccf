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
    """Names nobody, so that a drawing shows each party by its number."""


def party_name(party: str | None, name_of: NameOf) -> str:
    """A party's name, or else its number."""
    if not party:
        return "not named"
    return name_of(party) or party


class Label(NamedTuple):
    text: str
    x: float


def width_of(text: str) -> float:
    return ADVANCE * sum(1 if letter.isascii() else _columns(letter) for letter in text)


def _columns(character: str) -> float:
    """The width of a character that the font may lack, and that comes from a wider one."""
    return 2.2 if east_asian_width(character) in "WF" else 1.4


def shortened(text: str, room: float) -> str:
    if width_of(text) <= room:
        return text
    text = text[: int(room / ADVANCE)]
    while text and width_of(f"{text}…") > room:
        text = text[:-1]
    return f"{text}…"


def placed(text: str, x: float, left: float, right: float, *, centred: bool = False) -> Label:
    """Places a label as near to x as it can be, between the margins."""
    text = shortened(text, right - left)
    width = width_of(text)
    return Label(text, max(left, min(x - width / 2 if centred else x, right - width)))
