"""Whole columns of text into values.

A log repeats its dates, parties and words, so each spelling is parsed once and then looked up.
Ids and times hardly repeat, so a column of them that is plainly clean takes a short cut.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from operator import add, itemgetter
from typing import Any

from esiledger.domain.values import ERCOT, MINUTE, SECOND, moment_of
from esiledger.replay.formats import limits, values
from esiledger.replay.formats.cells import NULL_WORDS, identifier, tidy, undress
from esiledger.replay.formats.dates import FIRST_YEAR, LAST_YEAR, has_numbered_month
from esiledger.replay.formats.quantities import parse_amount, parse_kwh
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.vocabulary import FLAGS, parse_action, parse_kind

_MOST_REMEMBERED = 20_000
_WHEN_EMPTY: dict[str, object] = {"receiver": ERCOT, "flags": ()}
_NEEDED = frozenset({"at", "type", "esi_id"})
_DATED = frozenset({"at", "as_of", "date", "start_date", "end_date", "start", "end"})
_PLAIN_ID = re.compile(r"[0-9A-Za-z_:/-]*")
_ISO_HOUR = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
_HOUR, _PAST_THE_HOUR, _ZONE = (itemgetter(slice(*ends)) for ends in ((13,), (13, 19), (19, None)))


class Memo(dict[str, Any]):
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
        self._parsers: dict[str, Callable[[str], object]] = {
            "at": partial(values.parse_moment, day_first=day_first),
            "as_of": partial(values.parse_moment, day_first=day_first, end_of_day=True),
            **dict.fromkeys(
                ("date", "start_date", "start"), partial(values.parse_day, day_first=day_first)
            ),
            **dict.fromkeys(("end_date", "end"), partial(values.parse_end, day_first=day_first)),
            **dict.fromkeys(("sender", "receiver", "cr", "tdsp"), values.parse_party),
            **dict.fromkeys(("id", "order_id", "state"), identifier),
            "type": values.parse_type,
            "esi_id": values.parse_esi_id,
            "action": parse_action,
            "kind": parse_kind,
            "flags": self._flags,
            "code": values.parse_code,
            "zip": values.parse_zip,
            "kwh": partial(parse_kwh, decimal_mark=decimal_mark),
            "amount": partial(parse_amount, decimal_mark=decimal_mark),
        }
        self._memos = {name: Memo(partial(self.parse, name)) for name in self._parsers}
        self._hours = Memo(_start_of_hour)
        self._past_the_hour = Memo(_past_the_hour)

    def parse(self, name: str, text: str) -> Any:
        text = tidy(undress(text) if self._spreadsheet else text)
        if text and text not in NULL_WORDS:
            value = self._parsers[name](text)
            if name in _DATED and has_numbered_month(text):
                self._note_date_order()
            return value
        if name in _NEEDED:
            raise BadValue(f"{name} is empty. Every row needs it.")
        if text:
            self._note(f"Cells that say {text} were read as empty.")
        return _WHEN_EMPTY.get(name)

    def cell(self, name: str, text: str) -> Any:
        return self._memos[name][text]

    def column(self, name: str, texts: Sequence[str]) -> Sequence[Any]:
        """The same values as `cell` gives. Raises BadValue if any is bad."""
        if name == "esi_id" and _are_plain_esi_ids(texts):
            return texts
        if name in ("id", "order_id") and _are_plain_ids(texts):
            return [text or None for text in texts]
        if name == "at" and (moments := self._iso_moments(texts)):
            return moments
        return list(map(self._memos[name].__getitem__, texts))

    def _iso_moments(self, texts: Sequence[str]) -> list[int] | None:
        """Offsets change on the hour, so a time is its hour's start plus minutes and seconds."""
        hours = map(add, map(_HOUR, texts), map(_ZONE, texts))
        starts = map(self._hours.__getitem__, hours)
        rests = map(self._past_the_hour.__getitem__, map(_PAST_THE_HOUR, texts))
        try:
            return list(map(add, starts, rests))
        except ValueError:
            return None

    def _flags(self, text: str) -> tuple[str, ...]:
        flags = values.parse_flags(text)
        if not FLAGS.issuperset(flags):
            known = ", ".join(sorted(FLAGS))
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


def _start_of_hour(text: str) -> int:
    if not _ISO_HOUR.fullmatch(text) or not FIRST_YEAR < int(text[:4]) < LAST_YEAR:
        raise ValueError(text)
    return moment_of(datetime.fromisoformat(f"{text[:13]}:00:00{text[13:]}"))


def _past_the_hour(text: str) -> int:
    match = re.fullmatch(r":([0-5][0-9])(?::([0-5][0-9]))?", text)
    if not match:
        raise ValueError(text)
    return int(match[1]) * MINUTE + int(match[2] or 0) * SECOND


def _are_plain_esi_ids(texts: Sequence[str]) -> bool:
    joined = "".join(texts)
    if not (joined.isascii() and joined.encode().isalnum() and joined == joined.upper()):
        return False
    return all(8 <= length <= 36 for length in set(map(len, texts)))


def _are_plain_ids(texts: Sequence[str]) -> bool:
    return (
        _PLAIN_ID.fullmatch("".join(texts)) is not None
        and max(map(len, texts), default=0) <= limits.VALUE
        and NULL_WORDS.isdisjoint(texts)
    )
