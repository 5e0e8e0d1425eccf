"""The one place where a value is understood, whatever file or command line it came from."""

import re

from esiledger.domain.values import ERCOT, ERCOT_DUNS, EsiId, Party
from esiledger.replay.formats.cells import NULL_WORDS, identifier, tidy, undress
from esiledger.replay.formats.dates import parse_day, parse_end, parse_moment
from esiledger.replay.formats.records import Misspelt
from esiledger.replay.formats.vocabulary import FLAGS, TYPES, squeezed

__all__ = [
    "parse_code",
    "parse_day",
    "parse_end",
    "parse_esi_id",
    "parse_flags",
    "parse_moment",
    "parse_party",
    "parse_type",
    "parse_zip",
]

_THOUSANDS = r"[0-9]{1,3}(?:[,. ][0-9]{3})+"
_PUNCTUATED_DUNS = r"[0-9]{2}-[0-9]{3}-[0-9]{4}(?:[-+][0-9]{4})?|[0-9]{9}[-+][0-9]{4}"


def parse_esi_id(text: str) -> EsiId:
    value = identifier(undress(text))
    if not (8 <= len(value) <= 36 and value.isascii() and value.isalnum()):
        raise Misspelt(
            value, "is not an ESI ID. Give 8 to 36 letters and digits, with nothing between them."
        )
    return EsiId(value.upper())


def parse_party(text: str) -> Party:
    """A DUNS number with its leading zeros, ERCOT, or a short name as it was typed."""
    value = identifier(text)
    if not value:
        raise Misspelt(value, "names nobody. Give a DUNS number or a short name.")
    if (bare := undress(value)).isdigit():
        value = bare
    elif re.fullmatch(f"{_THOUSANDS}|{_PUNCTUATED_DUNS}", value):
        value = re.sub(r"\D", "", value)
    if value.isdigit() and len(value) in (7, 8, 11, 12):
        value = value.zfill(9 if len(value) < 9 else 13)
    return ERCOT if value.upper().rstrip(".") in (ERCOT, ERCOT_DUNS) else Party(value)


def parse_type(text: str) -> str:
    value = identifier(text)
    word = squeezed(value)
    if word in ("marketrak", "opening"):
        return word
    # A point needs two digits after it: a spreadsheet makes 814.1 of 814.10.
    pattern = r"([0-9]{3})(?:\.(?=[0-9]{2})|[-_ /]*)([0-9]{1,2}|P[A-D])?\.?"
    if match := re.fullmatch(pattern, value.upper()):
        spelt = f"{match[1]}_{match[2].zfill(2)}" if match[2] else match[1]
        if spelt in TYPES:
            return spelt
    raise Misspelt(
        value,
        "is not a transaction type. Give one such as 814_01, 867_03, marketrak or opening, "
        "or translate it with --map.",
    )


def parse_code(text: str) -> str | None:
    code = identifier(identifier(text).upper())
    return None if code in NULL_WORDS else code


def parse_flags(text: str) -> tuple[str, ...]:
    """Sorted and in capitals. Flags that the ledger does not know are kept."""
    words = set(re.split(r"[\s,;|]+", tidy(tidy(text).upper())))
    flags = {_flag(word) for word in words} - NULL_WORDS - {""}
    for flag in FLAGS:
        if "_" in flag and flags >= (halves := set(flag.split("_"))):
            flags = flags - halves | {flag}
    return tuple(sorted(flags))


def _flag(word: str) -> str:
    # A list that a program printed into a cell keeps its brackets and quotes.
    known = word.strip("[]{}()'\".").replace("-", "_")
    return known if known in FLAGS or not known else identifier(word)


def parse_zip(text: str) -> str:
    """Five digits, or five and four with a hyphen."""
    value = identifier(undress(text))
    match = re.fullmatch(r"([0-9]{2})[,. ]?([0-9]{3})(?:[- ]?([0-9]{4})|-)?", value)
    if not match:
        raise Misspelt(value, "is not a zip code. Give five digits or nine, or leave it empty.")
    five = match[1] + match[2]
    return f"{five}-{match[3]}" if match[3] and match[3] != "0000" else five
