"""Finding ESI IDs in what people type and paste.

    esi_ids_in("7. Henderson (ESI ID: 1044372 0001 234567)", ledger.has_seen)

Almost any word of eight letters is a valid ESI ID, and so is a phone number. So a word counts only
if the ledger knows it, if it looks like those that TDSPs assign, or if it stands alone.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import accumulate

from esiledger.replay.formats.values import parse_esi_id

_MOST_GROUPS = 9  # Bills and portals print an ESI ID in groups.
_SHORTEST = 8
_BETWEEN_GROUPS = re.compile(r"[\s\u2010-\u2015-]+")
# Shorter than a real one, so that an ESI ID that lost a few digits is reported and not passed over.
_LIKE_THE_MARKETS = re.compile(r"10[0-9A-Z]{10,34}")
_IN_GROUPS = re.compile(r"\b10\d{2,}(?:[ \u2010-\u2015-]+\d+)+\b")
_ROUNDED = re.compile(r"\d\.\d+E\+?\d\d\b|\d{16,}\.0+\b", re.IGNORECASE)


def is_like_the_markets(word: str) -> bool:
    return bool(_LIKE_THE_MARKETS.fullmatch(word))


def visible(text: str) -> str:
    """Drops the invisible marks that come along with a copy, and makes wide digits plain."""
    plain = unicodedata.normalize("NFKC", text)
    return "".join(char for char in plain if unicodedata.category(char) != "Cf").strip()


def as_esi_id(text: str) -> str:
    """Reads a text that is one ESI ID, perhaps in groups. An error quotes it as it was typed."""
    text = visible(text).replace("\N{REPLACEMENT CHARACTER}", "?")  # That would blame a file.
    joined = _BETWEEN_GROUPS.sub("", text)
    return parse_esi_id(joined if joined.isalnum() and len(joined) >= _SHORTEST else text)


def words_with_digits(text: str) -> list[str]:
    """The words that could be an account number or an id, without the punctuation around them."""
    words = (
        word.strip("()[]{}<>.:!?\"'\u201c\u201d\u2018\u2019")
        for word in re.split(r"[\s,;|#:]+", visible(text))
    )
    return [word for word in words if re.search(r"\d", word)]


def _among_words(words: list[str], is_known: Callable[[str], bool]) -> Iterator[str]:
    """Yields each word or run of groups that the ledger knows, and each word like an ESI ID."""
    position = 0
    while position < len(words):
        runs = accumulate(words[position : position + _MOST_GROUPS])
        for size, run in enumerate(runs, 1):
            if len(run) >= _SHORTEST and is_known(run):
                yield run
                position += size
                break
        else:
            if is_like_the_markets(words[position]):
                yield words[position]
            position += 1


def esi_ids_in(line: str, is_known: Callable[[str], bool]) -> list[str]:
    """The ESI IDs in a line, in its order. One that a spreadsheet has rounded is an error."""
    line = visible(line)
    if rounded := _ROUNDED.search(line):
        parse_esi_id(rounded[0])  # It raises, and says how to mend that.
    words = re.findall(r"[0-9A-Z]+", line.upper())
    if found := list(_among_words(words, is_known)):
        return found
    grouped = (_BETWEEN_GROUPS.sub("", groups) for groups in _IN_GROUPS.findall(line))
    if found := list(filter(is_like_the_markets, grouped)):
        return found
    stands_alone = len(words) == 1 and len(words[0]) >= _SHORTEST and not words[0].isalpha()
    return [parse_esi_id(words[0])] if stands_alone else []
