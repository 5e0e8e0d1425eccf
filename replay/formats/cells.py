"""The text of one cell: what spreadsheets and databases wrap round it, and how it is kept text.

`undress`, `tidy` and `identifier` clean a cell on its way in, before `values` understands it.
`guard` and `printable` make text safe on its way out, for a spreadsheet and for a terminal.
"""

import re
import unicodedata

from esiledger.replay.formats import limits
from esiledger.replay.formats.records import Misspelt

# What databases and data frames print where there is no value.
NULL_WORDS = frozenset(
    {"NULL", "Null", "null", "\\N", "N/A", "n/a", "None", "NaN", "nan", "NaT", "<NA>"}
)
# Spaces, and what editors and fixed-width exports leave at the ends unseen.
PADDING = " \t\n\r\x0b\x0c\x00\x1a\ufeff\u200b\u200e\u200f\u2060"
UNCALCULATED = "#FORMULA!"

_NEEDS_GUARD = ("=", "+", "-", "@", "'", "\t", "\r")
_SHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|GETTING_DATA|[A-Z/0]{3,7}!|##+)")
_WITH_POINT = re.compile(r"([0-9]+)\.0+")
_WITH_EXPONENT = re.compile(r"[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]+|[0-9]\.[0-9]+[Ee][0-9]+")
# A double holds 15 digits for certain.
SAFE_DIGITS = 15


def guard(text: str) -> str:
    """Text that a spreadsheet will not take for a formula. `undress` gives it back."""
    return "'" + text if text.startswith(_NEEDS_GUARD) else text


def undress(text: str) -> str:
    """Takes off the apostrophe or the ="..." that keeps a spreadsheet from changing a value."""
    text = text.strip(PADDING)
    if not text.startswith(("'", '="')):
        return text
    if text[:1] == "'" and text.startswith(_NEEDS_GUARD, 1):
        return text[1:]
    if text[:1] == "'" and text[1:2].isdigit():
        return text[1:].removesuffix("'")
    if len(text) > 2 and text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text


def tidy(text: str) -> str:
    """Strips padding, and gives accents, wide letters and no-break spaces one spelling.

    Raises Misspelt for a cell that is too long, or that stands for a value that was lost.
    """
    text = text.strip(PADDING)
    if len(text) <= limits.VALUE and not text.isascii():
        text = unicodedata.normalize("NFKC", text).strip(PADDING)
    if len(text) > limits.VALUE:
        raise Misspelt(text, limits.LONG_VALUE)
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise Misspelt(text, "has a letter in another encoding. Save the whole file as UTF-8.")
    if text == UNCALCULATED:
        raise Misspelt(text, "is a formula with no saved result. Open the workbook and save it.")
    if text[:1] == "#" and _SHEET_ERROR.fullmatch(text):
        raise Misspelt(text, "is a spreadsheet's error, not a value. Correct the cell.")
    return text


def identifier(text: str) -> str:
    """Text that names something, as it was before any program took it for a number."""
    text = tidy(text)
    if not text.isprintable():
        raise Misspelt(text, "holds a line break or a character that cannot be seen. Remove it.")
    while len(text) > 2 and text[0] == text[-1] and text[0] in "'\"":
        text = tidy(text[1:-1])
    whole = _WITH_POINT.fullmatch(text)
    if whole and len(whole[1]) <= SAFE_DIGITS:
        return whole[1]
    if whole or _WITH_EXPONENT.fullmatch(text):
        raise Misspelt(
            text, "was rounded by a spreadsheet and its digits are lost. Export the column as text."
        )
    return text


def printable(text: str) -> str:
    """Spells out any control character, so that a terminal does not obey it."""
    return text if text.isprintable() else repr(text)[1:-1]
