"""Dates and times, as people and programs write them."""

import re
from datetime import date, datetime, time, timedelta, timezone, tzinfo

from esiledger.domain.values import CENTRAL, ONE_DAY, Moment, at_hour, end_of, moment_of
from esiledger.replay.formats.cells import tidy
from esiledger.replay.formats.records import Misspelt, OtherDateOrder

FIRST_YEAR, LAST_YEAR = 1990, 2199
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cst": -6, "cdt": -5}

# Compiled on first use, by the cache of `re`: most commands only ever see ISO dates.
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:[0-5]\d)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_NUMBERED = r"(?P<first>\d\d?)(?P<mark>[/.-])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)(?!\d)"
_FORMS = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)(?!\d)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    _NUMBERED,
    _WEEKDAY + r"(?P<day>\d\d?)(?:st|nd|rd|th)?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?" + _YEAR,
    _WEEKDAY + r"(?P<name>[a-z]{3,9})\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?(?:, ?|[- ])" + _YEAR,
)
_TIME = (
    r"(?:t|,? +)?(?:(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]))"
    r"|(\d\d)(\d\d)(?:(\d\d)(?:\.(\d+))?)?)"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|c[sdp]?t|[+-]\d\d(?::?[0-5]\d)?)?"
)
_NO_DATE = "is not a date. Write it as 2025-03-04, or with a time as 2025-03-04T14:05."


def parse_day(text: str, day_first: bool = False) -> date:
    """A service date. A time beside it is dropped, unless it leaves the date in doubt."""
    day, clock = _read(text, day_first)
    return _service_date(text, day, clock)


def parse_end(text: str, day_first: bool = False) -> date | None:
    """The first day left out. A far year stands for no end, and 23:59:59 includes its day."""
    day, clock = _read(text, day_first)
    # 2205-03-04 is more likely a slip of the finger than a way to say never.
    if day.year >= 2999 or (day.year > LAST_YEAR and (day.month, day.day) in ((1, 1), (12, 31))):
        return None
    day = _service_date(text, day, clock)
    if clock is not None and (clock.hour, clock.minute) == (23, 59):
        return day + ONE_DAY if day < date(LAST_YEAR, 12, 31) else None
    return day


def parse_moment(text: str, *, end_of_day: bool = False, day_first: bool = False) -> Moment:
    """A time, Central unless it has an offset. A bare date is 12:00, or else that day's end."""
    day, clock = _read(text, day_first)
    _check_year(text, day)
    if clock is None:
        return end_of(day) if end_of_day else at_hour(day, 12)
    when = datetime.combine(day, clock)
    if when.tzinfo and day.year in (FIRST_YEAR, LAST_YEAR):
        _check_year(text, when.astimezone(CENTRAL))
    return moment_of(when)


def has_numbered_month(text: str) -> bool:
    """Whether only convention tells this date's month from its day."""
    return not text[:4].isdigit() and re.match(_NUMBERED, text) is not None


def _service_date(text: str, day: date, clock: time | None) -> date:
    _check_year(text, day)
    if clock is None or clock.tzinfo is None or clock.replace(tzinfo=None) == time():
        return day
    if datetime.combine(day, clock).astimezone(CENTRAL).date() != day:
        raise Misspelt(text, "falls on another date in Central time. Give the date alone.")
    return day


def _check_year(text: str, day: date) -> None:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise Misspelt(text, f"is not between {FIRST_YEAR} and {LAST_YEAR}. Correct the year.")


def _read(text: str, day_first: bool) -> tuple[date, time | None]:
    text = tidy(text)
    try:
        if len(text) == 10 and text[4] == text[7] == "-":
            return date.fromisoformat(text), None
        if re.fullmatch(_ISO, text, re.ASCII):
            when = datetime.fromisoformat(text)
            return when.date(), when.timetz()
        lower = text.lower()
        for form in _FORMS:
            if match := re.match(form, lower, re.ASCII):
                clock = _time(lower[match.end() :])
                return _date(text, match.groupdict(), day_first), clock
    except ValueError:
        raise Misspelt(text, _NO_DATE) from None
    if re.fullmatch(r"[3-7]\d{4}(?:[.,]\d+)?", text):
        raise Misspelt(text, "is a spreadsheet's serial number. Format the column as dates.")
    raise Misspelt(text, _NO_DATE)


def _date(text: str, parts: dict[str, str], day_first: bool) -> date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    if "first" in parts:
        if parts["mark"] == "-" and len(parts["year"]) == 2:
            raise Misspelt(text, "does not show which number is the year. Write it as 2025-03-04.")
        first, second = int(parts["first"]), int(parts["second"])
        _check_order(text, year, first, second, day_first, dotted=parts["mark"] == ".")
        return date(year, second, first) if day_first else date(year, first, second)
    if "name" in parts:
        month = [name.startswith(parts["name"]) for name in _MONTHS].index(True) + 1
        return date(year, month, int(parts["day"]))
    return date(year, int(parts["month"]), int(parts["day"]))


def _check_order(
    text: str, year: int, first: int, second: int, day_first: bool, *, dotted: bool
) -> None:
    # Each `date` call raises for what is no date either way round, which condemns only its row.
    if day_first and second > 12:
        date(year, first, second)
        raise OtherDateOrder(text, "has the month first. Read this file without --day-first.")
    # Those who write dots put the day first, so month first is no safe reading of them.
    if not day_first and (first > 12 or dotted):
        date(year, second, first)
        raise OtherDateOrder(
            text, "has the day first. Write 2025-03-04, or read such a table with --day-first."
        )


def _time(text: str) -> time | None:
    if not text:
        return None
    match = re.fullmatch(_TIME, text, re.ASCII)
    if not match:
        raise ValueError(text)
    hours, minutes, seconds, fraction = match.groups("")[:4] if match[1] else match.groups("")[4:8]
    hour = int(hours)
    if match[9]:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match[9] == "p" else 0)
    microsecond = int(fraction[:6].ljust(6, "0"))
    return time(hour, int(minutes or 0), int(seconds or 0), microsecond, _zone(match[10]))


def _zone(text: str | None) -> tzinfo | None:
    if not text or text in ("ct", "cpt"):
        return None
    if text in _ZONES:
        return timezone(timedelta(hours=_ZONES[text]))
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return timezone(-offset if text[0] == "-" else offset)
