"""Whole columns of text into values, each parsed by what the table of columns says it holds.

    Converters().column("date", ["3/4/2025", ""]) == [date(2025, 3, 4), None]

Nothing here names a column of the log, so a new one needs no edit. A new kind of `Holds` needs a
parser in `Converters`, and a spelling in `writing` unless its value is text.

A log repeats its dates, parties and words, so each spelling is parsed once and then looked up.
Ids and times hardly repeat, so a column of them that is plainly clean takes a short cut.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache, partial
from itertools import repeat
from operator import add, itemgetter
from typing import Any

from esiledger.domain.transaction import CHOICES, COLUMNS, HOLDS, Holds, Transaction
from esiledger.domain.values import HOUR, MINUTE, SECOND, moment_of
from esiledger.replay.formats import limits, values
from esiledger.replay.formats.cells import NULL_WORDS, identifier, tidy, undress
from esiledger.replay.formats.records import BadValue, Misspelt
from esiledger.replay.formats.values import FIRST_YEAR, LAST_YEAR


def columns_holding(*kinds: Holds) -> tuple[str, ...]:
    return tuple(column for column in COLUMNS if HOLDS[column] in kinds)


NUMBERS = columns_holding(Holds.KWH, Holds.MONEY)
IDS = columns_holding(Holds.ID)
LISTS = columns_holding(Holds.FLAGS)
# An empty cell is its column's default. A column with no default is needed in every row.
_WHEN_EMPTY = dict(zip(COLUMNS[::-1], Transaction.__struct_defaults__[::-1], strict=False))
NEEDED = tuple(column for column in COLUMNS if column not in _WHEN_EMPTY)

# With the columns that only tables of questions and of service periods have.
_HOLDS = {"as_of": Holds.TIME, "start": Holds.DAY, "end": Holds.END_DAY, "state": Holds.ID} | HOLDS
_DATED = frozenset(
    name for name, holds in _HOLDS.items() if holds in (Holds.TIME, Holds.DAY, Holds.END_DAY)
)

_MOST_REMEMBERED = 20_000
# Values that seldom repeat, and mostly come spelt as the ledger spells them.
_OWN_SPELLINGS = {
    Holds.KWH: re.compile(r"[1-9][0-9]{0,5}(?:\.[0-9]{0,3}[1-9])?"),
    Holds.MONEY: re.compile(r"[1-9][0-9]{0,5}\.[0-9]{2}"),
    Holds.ZIP: re.compile(r"7[0-9]{4}"),
}
_PLAIN_ID = re.compile(r"[0-9A-Za-z_:-]*")
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_BY_A_MONTH = re.compile(f"-(?:{_MONTH}|(?<={_MONTH}-))")
_ONCE_AN_ID = rf"\d\d?-{_MONTH}(?:-\d\d)?|{_MONTH}-\d\d|\d\d?/\d\d?/\d{{4}}"
_CLOCK_CHANGES = {
    "skipped": "Some times are between 02:00 and 03:00 on a day when Central time skips that "
    "hour, and were moved on an hour. If the file's times are not Central, give their offset.",
    "repeated": "Some times are between 01:00 and 02:00 on a day when Central time has that hour "
    "twice, and were read as the first. An offset, -05:00 or -06:00, says which.",
}
_ISO_HOUR = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
_SLASHED_HOUR = re.compile(r"(\d\d?/\d\d?/\d{4} \d\d?)( [AP]M|)", re.ASCII)
_HOUR, _PAST_THE_HOUR, _ZONE = (itemgetter(slice(*ends)) for ends in ((13,), (13, 19), (19, None)))


class _Memo(dict[str, Any]):
    """A function's results by argument, forgotten when there are too many."""

    def __init__(self, function: Callable[[str], object]) -> None:
        self.function = function

    def __missing__(self, text: str) -> object:
        value = self.function(text)
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        if len(text) < 100:
            self[text] = value
        return value


class Converters:
    """The parsers for the columns of one file, and what they noticed on the way."""

    def __init__(
        self, day_first: bool = False, decimal_mark: str | None = ".", spreadsheet: bool = False
    ) -> None:
        self.notes: list[str] = []
        self._day_first, self._spreadsheet = day_first, spreadsheet
        by_holds: dict[Holds, Callable[[str], object]] = {
            Holds.TIME: partial(values.parse_moment, day_first=day_first),
            Holds.TYPE: values.parse_type,
            Holds.ESI_ID: values.parse_esi_id,
            Holds.PARTY: values.parse_party,
            Holds.ID: _id_from_a_sheet if spreadsheet else identifier,
            Holds.DAY: partial(values.parse_day, day_first=day_first),
            Holds.END_DAY: partial(values.parse_end, day_first=day_first),
            Holds.ACTION: values.parse_action,
            Holds.KIND: values.parse_kind,
            Holds.FLAGS: self._flags,
            Holds.CODE: values.parse_code,
            Holds.ZIP: values.parse_zip,
            Holds.KWH: partial(values.parse_kwh, decimal_mark=decimal_mark),
            Holds.MONEY: partial(values.parse_amount, decimal_mark=decimal_mark),
        }
        self._parsers: dict[str, Callable[[str], object]] = {
            name: partial(_choice, name) if name in CHOICES else by_holds[holds]
            for name, holds in _HOLDS.items()
        }
        # As of a bare date is as of that day's end.
        self._parsers["as_of"] = partial(values.parse_moment, day_first=day_first, end_of_day=True)
        own = _OWN_SPELLINGS if decimal_mark == "." else {}
        self._own_spellings = {name: own[holds] for name, holds in _HOLDS.items() if holds in own}
        self._memos = {name: _Memo(partial(self.parse, name)) for name in self._parsers}
        self._hours = _Memo(self._start_of_hour)
        self._slashed_hours = _Memo(self._start_of_slashed_hour)

    @property
    def notes_of_clock_changes(self) -> list[str]:
        return [note for note in self.notes if note in _CLOCK_CHANGES.values()]

    def knows(self, name: str) -> bool:
        return name in self._parsers

    def parse(self, name: str, text: str) -> Any:
        if (spelling := self._own_spellings.get(name)) and spelling.fullmatch(text):
            return text
        text = tidy(undress(text) if self._spreadsheet else text)
        if text and text not in NULL_WORDS:
            value: Any = self._parsers[name](text)
            if name in _DATED and values.has_numbered_month(text):
                self._note_date_order()
            if name == "at" and _may_be_a_clock_change(value):
                self._note_clock_change(text)
            return value
        if name in NEEDED:
            raise BadValue(f"{name} is empty. Every row needs it.")
        if text:
            self._note(f"Cells that say {text} were read as empty.")
        return _WHEN_EMPTY.get(name)

    def cell(self, name: str, text: str) -> Any:
        return self._memos[name][text]

    def column(self, name: str, texts: Sequence[str]) -> Sequence[Any]:
        """The same values as `cell` gives. Raises BadValue if any is bad."""
        holds = _HOLDS[name]
        own = self._own_spellings.get(name)
        if texts and not any(texts):
            return [self.cell(name, "")] * len(texts)
        if holds is Holds.ESI_ID and _are_plain_esi_ids(texts):
            return texts
        if (holds is Holds.ID and _are_plain_ids(texts)) or (own and _all_match(own, texts)):
            empty = _WHEN_EMPTY.get(name)
            return [text or empty for text in texts]
        if holds is Holds.TIME and (moments := self._iso_moments(texts)):
            return moments
        if name == "at" and (moments := self._slashed_moments(texts)):
            return moments
        return list(map(self._memos[name].__getitem__, texts))

    def _iso_moments(self, texts: Sequence[str]) -> list[int] | None:
        """A column of ISO times, or None if any cell is not one.

        Offsets change on the hour, so a time is its hour's start plus minutes and seconds.
        """
        hours = map(add, map(_HOUR, texts), map(_ZONE, texts))
        starts = map(self._hours.__getitem__, hours)
        rests = map(_past_the_hour, map(_PAST_THE_HOUR, texts))
        try:
            return list(map(add, starts, rests))
        except ValueError:
            return None

    def _slashed_moments(self, texts: Sequence[str]) -> list[int] | None:
        """The same for `3/4/2025 2:05 PM`, whose hour is `3/4/2025 2` and ` PM`."""
        try:
            hours, _, clocks = zip(*map(str.partition, texts, repeat(":")), strict=True)
            rests, halves = zip(*map(_clock, clocks), strict=True)
            starts = map(self._slashed_hours.__getitem__, map(add, hours, halves))
            return list(map(add, starts, rests))
        except (ValueError, BadValue):
            return None

    def _start_of_slashed_hour(self, text: str) -> object:
        # 24:00 is the end of a day, but no minute follows it.
        if not (match := _SLASHED_HOUR.fullmatch(text)) or match[1].endswith(" 24"):
            raise ValueError(text)
        return self.parse("at", f"{match[1]}:00{match[2]}")

    def _start_of_hour(self, text: str) -> int:
        if not _ISO_HOUR.fullmatch(text) or not FIRST_YEAR < int(text[:4]) < LAST_YEAR:
            raise ValueError(text)
        whole = f"{text[:13]}:00:00{text[13:]}"
        start = moment_of(datetime.fromisoformat(whole))
        if _may_be_a_clock_change(start):
            self._note_clock_change(whole)
        return start

    def _note_clock_change(self, text: str) -> None:
        if change := values.clock_change_at(text, self._day_first):
            self._note(_CLOCK_CHANGES[change])

    def _flags(self, text: str) -> tuple[str, ...]:
        flags = values.parse_flags(text)
        if not values.FLAGS.issuperset(flags):
            known = ", ".join(sorted(values.FLAGS))
            self._note(f"Flags other than {known} were kept, and change nothing.")
        return flags

    def _note_date_order(self) -> None:
        if self._day_first:
            self._note("Dates such as 3/4/2025 were read day first (3 April).")
        else:
            self._note("Dates such as 3/4/2025 were read month first (March 4), as in Texas.")

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _may_be_a_clock_change(moment: int) -> bool:
    """Whether it is on a Sunday, in the hour from 06:00 or 08:00 UTC, when clocks may change."""
    hours_since_thursday = moment // HOUR % (7 * 24)  # 1970 began on a Thursday
    return hours_since_thursday - 3 * 24 in (6, 8)


def _choice(column: str, text: str) -> str:
    """The one of a column's fixed words that the text spells."""
    words = {values.squeezed(word): word.value for word in CHOICES[column]}
    if word := words.get(values.squeezed(text)):
        return word
    raise Misspelt(text, f"is none of {', '.join(words.values())}. Correct it, or leave it empty.")


def _id_from_a_sheet(text: str) -> str:
    if re.fullmatch(_ONCE_AN_ID, text):
        raise Misspelt(text, "was made a date by a spreadsheet. Export the column as text.")
    return identifier(text)


@cache
def _past_the_hour(text: str) -> int:
    match = re.fullmatch(r":([0-5][0-9])(?::([0-5][0-9]))?", text)
    if not match:
        raise ValueError(text)
    return int(match[1]) * MINUTE + int(match[2] or 0) * SECOND


@cache
def _clock(text: str) -> tuple[int, str]:
    half = text[-3:] if text.endswith((" AM", " PM")) else ""
    return _past_the_hour(":" + text.removesuffix(half)), half


def _all_match(spelling: re.Pattern[str], texts: Sequence[str]) -> bool:
    """Whether every cell matches or is empty. One match for them all is several times quicker."""
    given = list(filter(None, texts))
    joined = " ".join(given) + " "
    return joined.count(" ") == len(given) and bool(
        re.fullmatch(f"(?:{spelling.pattern} )*+", joined)
    )


def _are_plain_esi_ids(texts: Sequence[str]) -> bool:
    joined = "".join(texts)
    if not (joined.isascii() and joined.encode().isalnum() and joined == joined.upper()):
        return False
    return all(8 <= length <= 36 for length in set(map(len, texts)))


def _are_plain_ids(texts: Sequence[str]) -> bool:
    joined = "".join(texts)
    return (
        _PLAIN_ID.fullmatch(joined) is not None
        and (joined == joined.upper() or not _BY_A_MONTH.search(joined))
        and max(map(len, texts), default=0) <= limits.VALUE
        and NULL_WORDS.isdisjoint(texts)
    )
