"""Usage and money, as exact decimal text."""

import re
from collections.abc import Iterable
from decimal import Decimal

from esiledger.replay.formats.cells import tidy
from esiledger.replay.formats.records import Misspelt

_MOST_DIGITS = 40
_PLAIN = re.compile(r"([0-9]{1,20})(?:\.([0-9]{1,20}))?")
_UNIT = {"kwh": re.compile(r" ?kwh$"), "amount": re.compile(r"(?:us)?\$ ?| ?(?:\$|usd)$|^usd ?")}
_GRAMMAR = {
    mark: re.compile(
        rf"([1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}](\d*))?(e[+-]?\d\d?)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def parse_kwh(text: str, decimal_mark: str | None = ".") -> str:
    """With no trailing zeros."""
    whole, fraction = _number(text, "kwh", decimal_mark)
    return f"{whole}.{fraction}" if fraction else whole


def parse_amount(text: str, decimal_mark: str | None = ".") -> str:
    """With at least two places."""
    whole, fraction = _number(text, "amount", decimal_mark)
    return f"{whole}.{fraction:0<2}"


def decimal_mark_of(samples: Iterable[str], default: str | None) -> str | None:
    """The mark that these numbers show their file to use. None if they disagree."""
    marks: set[str] = set()
    for sample in samples:
        readings = _readings(re.sub(r"[^\d.,]", "", sample[:_MOST_DIGITS]), ".,")
        if len(readings) == 1:
            marks.update(readings)
    if not marks:
        return default
    return marks.pop() if len(marks) == 1 else None


def _number(text: str, column: str, decimal_mark: str | None) -> tuple[str, str]:
    if (plain := _PLAIN.fullmatch(text)) and (decimal_mark == "." or not plain[2]):
        return plain[1].lstrip("0") or "0", (plain[2] or "").rstrip("0")
    text = tidy(text)
    negative, digits = _signed(_UNIT[column].sub("", text.lower(), count=1).strip())
    readings = set(_readings(digits, decimal_mark or ".,").values())
    if len(readings) > 1:
        raise Misspelt(
            text, "could have a decimal mark or a thousands mark. Write it as 1475 or as 1.4750."
        )
    if not readings:
        raise Misspelt(text, "is not a number. Write it as 1475 or 41.20, or leave it empty.")
    number = readings.pop()
    whole, _, fraction = format(number, "f").partition(".")
    fraction = fraction.rstrip("0")
    if len(whole) > _MOST_DIGITS or len(fraction) > _MOST_DIGITS:
        raise Misspelt(text, f"has more than {_MOST_DIGITS} digits. Check the column.")
    return ("-" + whole if negative and number else whole), fraction


def _signed(text: str) -> tuple[bool, str]:
    text = text.replace("\N{MINUS SIGN}", "-")
    if text.startswith("(") and text.endswith(")"):
        return True, text[1:-1]
    if text.startswith("-"):
        return True, text[1:]
    if text.endswith("-"):
        return True, text[:-1]
    return False, text.removeprefix("+")


def _readings(digits: str, marks: str) -> dict[str, Decimal]:
    matches = {mark: _GRAMMAR[mark].fullmatch(digits) for mark in marks}
    return {
        mark: Decimal(f"{re.sub('[^0-9]', '', match[1]) or 0}.{match[2] or 0}{match[3] or ''}")
        for mark, match in matches.items()
        if match
    }
