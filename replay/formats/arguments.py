"""What a caller passes, understood as a file's values are, with the parameter named in any error.

    day("3/20/2025", "--on") == date(2025, 3, 20)

A parameter has three spellings: `--as-of` on the command line, `as_of=` in Python and `as_of` in
an address. Code names it by its flag, and an `ArgumentError` can say it in any of the three.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date, datetime
from typing import TypeAlias, TypeVar

from esiledger.domain.errors import BadInput
from esiledger.domain.values import Day, EsiId, Moment, Party, day_of
from esiledger.replay.formats import values
from esiledger.replay.formats.cells import identifier
from esiledger.replay.formats.records import BadValue, shown

T = TypeVar("T")
When: TypeAlias = str | date | datetime
Several: TypeAlias = str | Iterable[str]
PathLike: TypeAlias = str | os.PathLike[str]
EsiIds: TypeAlias = PathLike | Iterable[str]  # a file that lists them, or the ESI IDs
LogRows: TypeAlias = str | Iterable[Mapping[str, object]]  # text is JSON
Questions: TypeAlias = PathLike | Iterable[tuple[str, When] | tuple[str, When, When | None]]

_MOST_DIGITS = 12


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def name_of(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


class ArgumentError(BadInput):
    """A message, and the flags in it that name the caller's parameters. `str` is for Python."""

    def __init__(self, text: str, *flags: str) -> None:
        super().__init__(text, *flags)
        self.text, self.flags = text, flags

    def spelt(self, spell: Callable[[str], str]) -> str:
        text = self.text
        for flag in self.flags:
            text = text.replace(flag, spell(flag), 1)
        return text

    def __str__(self) -> str:
        text = self.text
        for flag in self.flags:
            and_the_space_before_its_value = f"""{flag}(?: (?=['"0-9A-Z-]))?"""
            text = re.sub(and_the_space_before_its_value, f"{name_of(flag)}=", text, count=1)
        return text


def _parsed(parse: Callable[[str], T], value: object, flag: str) -> T:
    if value is None:
        raise ArgumentError(f"{flag} is missing.", flag)
    try:
        return parse(value.isoformat() if isinstance(value, date) else str(value))
    except BadValue as error:
        # The way out that takes a flag for reading files is none for an argument.
        cause = re.sub(r", or [a-z ]+ with --[a-z-]+\.$", ".", str(error))
        raise ArgumentError(f"{flag} {cause}", flag) from None


def esi_id(value: str, flag: str) -> EsiId:
    return _parsed(values.parse_esi_id, value, flag)


def esi_id_as_no_account(value: str, flag: str) -> EsiId:
    """An ESI ID, where an account number would have done too, but the ledger has no such one."""
    try:
        return esi_id(value, flag)
    except ArgumentError as error:
        raise ArgumentError(f"{error.text} No account has that number either.", flag) from None


def party(value: str, flag: str) -> Party:
    return _parsed(values.parse_party, value, flag)


def party_or_none(value: str | None, flag: str) -> Party | None:
    return None if value is None else party(value, flag)


def day(value: When, flag: str) -> Day:
    if isinstance(value, datetime):
        return day_of(_parsed(values.parse_moment, value, flag))
    return _parsed(values.parse_day, value, flag)


def month(value: When, flag: str) -> Day:
    """The first day of a month, which is given as 2025-09, or in Python as any date in it."""
    if isinstance(value, date):
        return day(value, flag).replace(day=1)
    try:
        return datetime.strptime(str(value).strip(), "%Y-%m").date()
    except ValueError:
        text = shown(str(value))
        raise ArgumentError(f"{flag} {text} is not a month. Write it as 2025-09.", flag) from None


def moment(value: When, flag: str) -> Moment:
    """A bare date is the end of that day."""
    return _parsed(lambda text: values.parse_moment(text, end_of_day=True), value, flag)


def order_id(value: str, flag: str) -> str:
    return _parsed(identifier, value, flag)


def transaction_type(value: str, flag: str) -> str:
    """A type of transaction or `letter`, which ERCOT sends a customer and no log holds."""
    return value if value == "letter" else _parsed(values.parse_type, value, flag)


def transaction_types(value: Several, flag: str) -> set[str] | None:
    listed = [value] if isinstance(value, str) else value
    names = (name for given in listed for name in str(given).split(","))
    return {transaction_type(name, flag) for name in names} or None


def count(value: str | int, flag: str) -> int:
    text = str(value)
    if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS):
        raise ArgumentError(f"{flag} {shown(text)} is not a count. Give a number such as 2.", flag)
    return int(text)


def processes(value: str | int, flag: str) -> int:
    if str(value).startswith("-") or not (number := count(value, flag)):
        raise ArgumentError(f"{flag} must be 1 or more.", flag)
    return number


def true_or_false(text: str, flag: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ArgumentError(f"{flag} {shown(text)} is neither true nor false.", flag)
    return text.lower() in ("true", "1")


def word(known: Collection[str], value: str, flag: str) -> str:
    if (chosen := str(value).strip().lower()) not in known:
        raise ArgumentError(f"{flag} {shown(chosen)} is none of {', '.join(known)}.", flag)
    return chosen


def words(known: Mapping[str, Iterable[str]], value: Several, flag: str) -> set[str] | None:
    """One or more of the known words, each of which may stand for several."""
    chosen: set[str] = set()
    for given in [value] if isinstance(value, str) else value:
        for text in str(given).replace("-", "_").replace(" ", "").split(","):
            chosen.update(known[word(known, text, flag)])
    return chosen or None
