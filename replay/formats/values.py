"""The one place where a value is understood, whatever file or command line it came from.

Each `parse_` function takes text as people and programs write it, and gives the value in its one
spelling:

    parse_type("814-1") == "814_01"
    parse_day("March 4, 2025") == date(2025, 3, 4)
    parse_amount("($41.2)") == "-41.20"

Text that is no such value, or could be two, raises `Misspelt` with the cause and the way out.
Every command imports this, so what only an unusual spelling needs is loaded when one is met.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import TYPE_CHECKING

from esiledger.domain.transaction_types import NOT_EDI, TYPES
from esiledger.domain.values import (
    CENTRAL,
    ERCOT,
    ERCOT_DUNS,
    HOUR,
    ONE_DAY,
    EsiId,
    Moment,
    Party,
    at_hour,
    end_of,
    moment_of,
)
from esiledger.domain.vocabulary import IssueKind, Kind
from esiledger.replay.formats.cells import NULL_WORDS, identifier, tidy, undress
from esiledger.replay.formats.records import Misspelt, OtherDateOrder

if TYPE_CHECKING:
    from decimal import Decimal

# Premises, parties and codes.


_THOUSANDS = r"[0-9]{1,3}(?:[,. ][0-9]{3})+"
_PUNCTUATED_DUNS = r"[0-9]{2}-[0-9]{3}-[0-9]{4}(?:[-+][0-9]{4})?|[0-9]{9} ?[-+ ] ?[0-9]{4}"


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


def parse_code(text: str) -> str | None:
    code = identifier(identifier(text).upper())
    return None if code in NULL_WORDS else code


def parse_zip(text: str) -> str:
    """Five digits, or five and four with a hyphen."""
    value = identifier(undress(text))
    match = re.fullmatch(r"([0-9]{2})[,. ]?([0-9]{3})(?:[- ]?([0-9]{4})|-)?", value)
    if not match:
        raise Misspelt(value, "is not a zip code. Give five digits or nine, or leave it empty.")
    five = match[1] + match[2]
    return f"{five}-{match[3]}" if match[3] and match[3] != "0000" else five


# The log's words.


ORDER_KINDS = tuple(kind.value for kind in Kind)
ISSUE_KINDS = tuple(kind.value for kind in IssueKind if kind is not IssueKind.UNKNOWN)
FLAGS = frozenset(
    {"IA", "CR", "TS", "AQ", "2W", "HU", "PRIORITY", "HOLD_ON", "HOLD_OFF", "CRITICAL_CARE"}
)

_ACTION_WORDS = {action: action for row in TYPES.values() for action in row.actions or ()} | {
    "accepted": "accept",
    "rejected": "reject",
    "established": "establish",
    "changed": "change",
    "deleted": "delete",
    "created": "create",
    "maintained": "maintain",
    "retired": "retire",
    "permitrequired": "permit",
    "cancelled": "cancel",
    "canceled": "cancel",
    "submitted": "submit",
    "agreed": "agree",
    "withdrawn": "withdraw",
}
_KIND_WORDS = {kind.replace("_", ""): kind for kind in ORDER_KINDS + ISSUE_KINDS} | {
    "mvi": Kind.MOVE_IN.value,
    "mvo": Kind.MOVE_OUT.value,
    "customerrescission": IssueKind.RESCISSION.value,
}


def squeezed(text: str) -> str:
    """Letters and digits only, in lower case, so that `Move-In` and `move_in` are one word."""
    return "".join(filter(str.isalnum, text)).lower()


def parse_type(text: str) -> str:
    value = identifier(text)
    word = squeezed(value)
    if word in NOT_EDI:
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


def parse_action(text: str) -> str:
    if action := _ACTION_WORDS.get(squeezed(text)):
        return action
    raise Misspelt(
        text,
        "is not an action. Give one such as accept, reject or final, or translate it with --map.",
    )


def parse_kind(text: str) -> str:
    if kind := _KIND_WORDS.get(squeezed(text)):
        return kind
    raise Misspelt(text, f"is not a kind. Give one of {', '.join(ORDER_KINDS + ISSUE_KINDS)}.")


def parse_flags(text: str) -> tuple[str, ...]:
    """Sorted and in capitals. Flags that the ledger does not know are kept."""
    words = dict.fromkeys(re.split(r"[\s,;|]+", tidy(tidy(text).upper())))
    flags = {_flag(word) for word in words} - NULL_WORDS - {""}
    for flag in FLAGS:
        if "_" in flag and flags >= (halves := set(flag.split("_"))):
            flags = flags - halves | {flag}
    return tuple(sorted(flags))


def _flag(word: str) -> str:
    # A list that a program printed into a cell keeps its brackets and quotes.
    known = word.strip("[]{}()'\".").replace("-", "_")
    return known if known in FLAGS or not known else identifier(word)


# Dates and times.


FIRST_YEAR, LAST_YEAR = 1990, 2199
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cst": -6, "cdt": -5}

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
    r"(?:t|,? +)?(?:(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?|(?= ?[ap]))"
    r"|(\d\d)(\d\d)(?:(\d\d)(?:\.(\d+))?)?)"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|c[sdp]?t|america/chicago|us/central|"
    # Go and BigQuery name the zone after the offset.
    r"[+-]\d\d(?::?[0-5]\d)?(?=(?: [a-z]{3})?$))?(?:(?<=\d) (?:utc|gmt|[ecmp][sd]t))?"
)
# Oracle and DB2 put points between the hours, minutes and seconds.
_POINTED_TIME = r"^[ -](\d\d?)\.(\d\d)\.(\d\d)"
_END_OF_DAY = r"^([t ]+)24(:00(?::00(?:\.0+)?)?|00|0000)(?![\d:.])"
_NOT_A_DATE = "is not a date. Write it as 2025-03-04, or with a time as 2025-03-04T14:05."
# Milliseconds since 1970: as PowerShell writes them, or bare as pandas does. 1990 is 631152000000.
_EPOCH = re.compile(r"\\?/Date\((\d{12,15})(?:[+-]\d{4})?\)\\?/|([6-9]\d{11}|\d{13})(?:\.0)?")
# What programs store in place of no date: PostgreSQL's infinity, the zero of SQL Server, Excel,
# .NET and MySQL, and such zeros in milliseconds since 1970.
NO_DATE = re.compile(
    r"\s*(?:[+-]?infinity|(?:1900-?01-?01|1753-01-01|1899-12-3[01]|0001-01-01|0000-00-00"
    r"|0?1/0?[01]/(?:1900|0001)|12/3[01]/1899|jan +1,? 1900|0?1-jan-1900)(?:[t ].*)?"
    r"|(?:\\?/Date\()?-(?:2208|2209|62135)\d{9}(?:[+-]\d{4})?(?:\)\\?/|\.0)?)\s*",
    re.IGNORECASE,
)


def parse_day(text: str, day_first: bool = False) -> date:
    """A service date. A time beside it is dropped, unless it leaves the date in doubt."""
    day, clock = _read(text, day_first)
    return _service_date(text, day, clock)


def parse_end(text: str, day_first: bool = False) -> date | None:
    """The first day left out. A far year stands for no end, and 23:59:59 includes its day."""
    if NO_DATE.fullmatch(text):
        return None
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


def is_too_far_ahead(moment: Moment) -> bool:
    """More than two days from now, which is likely a typo and would run every timer."""
    return moment > moment_of(datetime.now(CENTRAL)) + 48 * HOUR


def clock_change_at(text: str, day_first: bool = False) -> str | None:
    """`skipped` or `repeated`, for a Central time in an hour that the clocks skip or repeat."""
    day, clock = _read(text, day_first)
    if clock is None or clock.tzinfo or clock.hour not in (1, 2):
        return None
    when = datetime.combine(day, clock, CENTRAL)
    if when.utcoffset() == when.replace(fold=1).utcoffset():
        return None
    return "repeated" if clock.hour == 1 else "skipped"


def time_with_its_date(text: str, day_first: bool = False) -> datetime | None:
    """A date and time as they are written. None for a plain date, and for what is no date."""
    try:
        day, clock = _read(text, day_first)
    except Misspelt:
        return None
    return None if clock is None else datetime.combine(day, clock)


def is_utc_midnight(when: datetime) -> bool:
    return when.time() == time() and when.utcoffset() == timedelta(0)


def is_epoch(text: str) -> bool:
    """Whether this is a bare count of milliseconds, which does not say what zone it counts in."""
    match = _EPOCH.fullmatch(text.strip())
    return bool(match and match[2])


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
    """The date, and the time if there is one, in any spelling."""
    text = tidy(text)
    try:
        if len(text) == 10 and text[4] == text[7] == "-":
            return date.fromisoformat(text), None
        if re.fullmatch(_ISO, text, re.ASCII) and text[11:13] != "24":
            when = datetime.fromisoformat(text)
            return when.date(), when.timetz()
        if epoch := _EPOCH.fullmatch(text):
            return _from_epoch(int(epoch[1] or epoch[2]))
        # A column of numbers with gaps comes out of a data frame as floats.
        lower = re.sub(r"^(\d{8}(?:\d{4}|\d{6})?)\.0+$", r"\1", text.lower())
        for form in _FORMS:
            if match := re.match(form, lower, re.ASCII):
                rest = re.sub(_POINTED_TIME, r" \1:\2:\3", lower[match.end() :])
                rest, is_next_day = re.subn(_END_OF_DAY, r"\g<1>00\2", rest)
                clock = _time(rest)
                day = _date(text, match.groupdict(), day_first)
                if is_next_day and day < date.max:
                    day += ONE_DAY
                return day, clock
    except (ValueError, OverflowError):
        raise Misspelt(text, _NOT_A_DATE) from None
    if re.fullmatch(r"[3-7]\d{4}(?:[.,]\d+)?", text):
        raise Misspelt(text, "is a spreadsheet's serial number. Format the column as dates.")
    raise Misspelt(text, _NOT_A_DATE)


def _from_epoch(milliseconds: int) -> tuple[date, time]:
    """The Central date and time, but midnight UTC stays so, since it may stand for a plain date."""
    when = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)
    if not is_utc_midnight(when):
        when = when.astimezone(CENTRAL)
    return when.date(), when.time().replace(tzinfo=timezone(when.utcoffset() or timedelta(0)))


def _date(text: str, parts: dict[str, str], day_first: bool) -> date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    if "first" in parts:
        if parts["mark"] == "-" and len(parts["year"]) == 2:
            raise Misspelt(text, "does not show which number is the year. Write it as 2025-03-04.")
        first = int(parts["first"])
        second = int(parts["second"])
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
    if not text or text in ("ct", "cpt", "america/chicago", "us/central"):
        return None
    if text in _ZONES:
        return timezone(timedelta(hours=_ZONES[text]))
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return timezone(-offset if text[0] == "-" else offset)


# Usage and money.


_MOST_DIGITS = 40
_PLAIN = re.compile(r"([0-9]{1,20})(?:\.([0-9]{1,20}))?")
_KWH, _DOLLARS = r" ?kwh$", r"(?:us)?\$ ?| ?(?:\$|usd)$|^usd ?"
_GRAMMAR = {
    mark: rf"([1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+|(?=[{mark}]\d))"
    rf"(?:[{mark}](\d*))?(e[+-]?\d\d?)?"
    for mark, other in (".,", ",.")
}


def parse_kwh(text: str, decimal_mark: str | None = ".") -> str:
    """Exact decimal text, with no trailing zeros."""
    whole, fraction = _number(text, _KWH, decimal_mark)
    return f"{whole}.{fraction}" if fraction else whole


def parse_amount(text: str, decimal_mark: str | None = ".") -> str:
    """Exact decimal text, with at least two places."""
    whole, fraction = _number(text, _DOLLARS, decimal_mark)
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


def _number(text: str, unit: str, decimal_mark: str | None) -> tuple[str, str]:
    if (plain := _PLAIN.fullmatch(text)) and (decimal_mark == "." or not plain[2]):
        return plain[1].lstrip("0") or "0", (plain[2] or "").rstrip("0")
    text = tidy(text)
    negative, digits = _signed(re.sub(unit, "", text.lower(), count=1).strip())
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


def _readings(digits: str, marks: str) -> "dict[str, Decimal]":
    from decimal import Decimal

    matches = {mark: re.fullmatch(_GRAMMAR[mark], digits, re.ASCII) for mark in marks}
    return {
        mark: Decimal(f"{re.sub('[^0-9]', '', match[1]) or 0}.{match[2] or 0}{match[3] or ''}")
        for mark, match in matches.items()
        if match
    }
