"""What a refusal may repeat of a row whose columns cannot be trusted to hold what they should."""

import re
from collections.abc import Mapping

from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.records import BadValue, Misspelt
from esiledger.replay.formats.values import parse_type
from esiledger.replay.formats.vocabulary import FLAGS, parse_action, parse_kind

_LONGEST_KEPT = 80
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?-[a-z]{3}-\d{2,4})"
    r"(?:[t ]\d\d?:[\d:.]+ ?(?:[ap]m)?(?:z|[+-][\d:]+)?)?",
    re.IGNORECASE,
)
_ONE_TOKEN = re.compile(r"[\w.,+$'=\"-]*\d[\w.,+$'=\"-]*", re.ASCII)
_PHONE = re.compile(r"(?<!\d)(?:1\W?)?\d{3}\W?\d{3}\W?\d{4}(?!\d)|(?<!\d)\d{3}[-.]\d{4}(?!\d)")
_WORD = re.compile(r"[A-Za-z]{4}")


def is_impersonal(text: str) -> bool:
    """True only for what cannot be a name, a street or a phone number."""
    text = text.strip()
    if len(text) > _LONGEST_KEPT:
        return False
    if not text or _DATE.fullmatch(text) or set(text.upper().split()) <= FLAGS:
        return True
    if _ONE_TOKEN.fullmatch(text):
        return not _PHONE.search(text) and not _WORD.search(text)
    return text.upper() == "ERCOT" or _is_log_word(text)


def _is_log_word(text: str) -> bool:
    for parse in (parse_type, parse_action, parse_kind):
        try:
            parse(text)
        except BadValue:
            continue
        return text.isprintable()
    return False


def complaint_about(column: str, error: BadValue, *, private: bool) -> str:
    if not isinstance(error, Misspelt):
        return str(error)
    if private and not is_impersonal(error.value):
        return f"{column} (not shown, in case it is personal) {error.complaint}"
    return f"{column} {error}"


def keepable(row: Mapping[str, str], *, private: bool) -> dict[str, str]:
    """The values of a refused row that may be stored, with control characters spelt out."""
    return {
        column: printable(text[:_LONGEST_KEPT])
        for column, text in row.items()
        if text.strip() and (not private or is_impersonal(text))
    }
