"""Columns that change the meaning of others: a deletion flag, a unit and a time zone.

Any kind of table may have them. `qualify` applies them to a block and takes them out of it, so the
rest of the reading never meets them.
"""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

from esiledger.domain.values import datetime_of
from esiledger.replay.formats import values
from esiledger.replay.formats.placing import BY_USUAL_NAME, Column, Placing
from esiledger.replay.formats.records import BadValue, Block, Misspelt
from esiledger.replay.formats.rows import Sieve
from esiledger.replay.formats.schemas import (
    WHEN,
    YES_OR_NO,
    Schema,
    bare,
    look_up,
    meanings,
    parses,
    word_of,
)

_DELETED = "a row that is marked as deleted"
_DELETION = (
    "(?:is|was|fivetran|sdc|cdc)?(?:row|record|soft|logical|logically|marked)?(?:as|for)?"
    "(?:deleted?|deletion|del|removed)"
)
_DELETION_WORDS = YES_OR_NO | meanings(yes="d del deleted removed", no="a active live notdeleted")
# What databases put under `deleted_at` for a row that is not deleted.
_NEVER_DELETED = re.compile(r"infinity|0000|0001|1753|1899|1900|1970|2999|9999")

# KH, and K1 to K4, are X12's codes. Demand and reactive power are no kWh.
_UNITS = meanings(
    kWh="kh kwhs kwhr kwhrs kilowatthour kilowatthours",
    MWh="mwhs megawatthour megawatthours",
    Wh="watthour watthours",
    kW="k1 k2 k3 k4 kilowatt kilowatts kwdemand demand mw kva kvah kvar kvarh",
)
_KWH_IN = {"MWh": Decimal(1000), "Wh": Decimal("0.001")}
_QUANTITIES = ("quantity", "qty", "value", "volume", "usagequantity", "usageqty", "usagevalue")

# `Central Standard Time` is Windows' name for the zone, in summer too.
_ZONE_NAMES = {
    "America/Chicago": "c(?:p?t|st6cdt)|(?:us)?central(?:standard|prevailing)?(?:time)?|local",
    "America/New_York": "e(?:p?t|st5edt)|(?:us)?eastern(?:standard|prevailing)?(?:time)?",
    "America/Denver": "m(?:p?t|st7mdt)|(?:us)?mountain(?:standard|prevailing)?(?:time)?",
    "America/Los_Angeles": "p(?:p?t|st8pdt)|(?:us)?pacific(?:standard|prevailing)?(?:time)?",
}
_HOURS_FROM_UTC = {"z": 0, "utc": 0, "gmt": 0, "coordinateduniversaltime": 0} | {
    region + season: hours + (season == "dt")
    for region, hours in {"e": -5, "c": -6, "m": -7, "p": -8}.items()
    for season in ("st", "dt")
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)(0?\d|1[0-4])(?::?([03]0|45))?(?:\.0|:00)?", re.I)
# Each column of moments, with the column that may hold its time of day.
_CLOCKS = {
    "at": "time",
    "sent_at": None,
    "submitted_at": "submitted_time",
    "changed_at": "changed_time",
    "as_of": None,
}
_MIDNIGHT = re.compile(r"(?:T| +)(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$", re.IGNORECASE)
_SPREADSHEETS_DAY_ZERO = re.compile(r"^(?:1899-12-3.|1900-01-0.|12/3./1899|1/[01]/1900)[T ]")


def joined_time(day: str, clock: str) -> str:
    """One cell, from a date and a time of day that are in two."""
    day = bare(day)
    clock = _SPREADSHEETS_DAY_ZERO.sub("", bare(clock))
    if re.match(r"\d+[-/]\w+[-/]\d+[T ]", clock):
        return clock  # It has a date of its own.
    date_alone = _MIDNIGHT.sub("", day).removesuffix(".0")
    if not (clock and day) or ":" in date_alone:
        return day
    # As a number, 09:30 loses its first zero.
    if (digits := clock.removesuffix(".0")).isdigit():
        clock = digits.zfill(4 if len(digits) <= 4 else 6)
    return f"{date_alone} {clock}"


def says_utc(header: str) -> bool:
    return word_of(header).endswith(("utc", "gmt"))


def qualify(block: Block, day_first: bool) -> None:
    """Drops deleted rows, turns usage into kWh, and gives times their zone."""
    if block.columns.keys().isdisjoint(QUALIFIERS.names):
        return
    sieve = Sieve(block)
    if "deleted" in block.columns:
        marks = sieve.work_out("deleted", _is_deleted, block.columns.pop("deleted"))
        sieve.skip(_DELETED, marks)
    units = block.columns.pop("unit", None)
    if units and "kwh" in block.columns:
        in_kwh = partial(_in_kwh, decimal_mark=block.decimal_mark)
        block.columns["kwh"] = sieve.work_out("kwh", in_kwh, block.columns["kwh"], units)
    if zones := block.columns.pop("time_zone", None):
        _apply_zones(block, sieve, zones, day_first)
    sieve.finish()


def _is_deleted(text: str) -> str:
    """`yes` or nothing, from a flag or from the time of the deletion."""
    if _NEVER_DELETED.search(re.sub(r"[T ].*", "", bare(text))):
        return ""
    if not re.match(r"\d+[-/.]\w+[-/.]\d|\d{8}", bare(text)):
        return "yes" if look_up(_DELETION_WORDS, "deleted", text) == "yes" else ""
    return "yes"


def _in_kwh(quantity: str, unit: str, decimal_mark: str | None) -> str:
    """The quantity in kWh, spelled with the file's decimal mark. Demand gives nothing."""
    if not bare(quantity):
        return quantity
    try:
        unit = look_up(_UNITS, "unit", unit)
    except Misspelt as error:
        raise BadValue(f"Its unit {error.complaint}") from None
    if unit not in _KWH_IN:
        return "" if unit == "kW" else quantity
    kwh = Decimal(values.parse_kwh(bare(quantity), decimal_mark)) * _KWH_IN[unit]
    return spelled_number(kwh, decimal_mark)


def spelled_number(number: Decimal, decimal_mark: str | None) -> str:
    """Text for a cell, with enough places that its mark cannot be taken for a thousands mark."""
    whole, _, fraction = format(number, "f").partition(".")
    return f"{whole}{decimal_mark or '.'}{fraction:0<4}" if fraction.strip("0") else whole


def _apply_zones(block: Block, sieve: Sieve, zones: list[str], day_first: bool) -> None:
    columns = block.columns
    headers = block.layout.headers if block.layout else {}
    for moment, clock in _CLOCKS.items():
        if moment in columns and clock in columns:
            columns[moment] = list(map(joined_time, columns[moment], columns.pop(clock)))
    in_zone = partial(_in_zone, day_first=day_first)
    for name, texts in columns.items():
        has_times = name in _CLOCKS or any(":" in text for text in texts)
        if has_times and not says_utc(headers.get(name, "")):
            columns[name] = sieve.work_out("time_zone", in_zone, texts, zones)


def _in_zone(text: str, zone_name: str, day_first: bool) -> str:
    """The cell with the zone's offset after it, if it is a time that has no zone of its own."""
    if not bare(zone_name):
        return text
    try:
        values.parse_moment(f"{bare(text)} -0100", day_first=day_first)
    except BadValue:
        return text
    zone = _zone(zone_name)
    if zone == ZoneInfo("America/Chicago"):
        return text
    on_the_clock = datetime_of(values.parse_moment(bare(text), day_first=day_first))
    return f"{bare(text)} {on_the_clock.replace(tzinfo=zone):%z}"


@lru_cache(maxsize=256)
def _zone(text: str) -> tzinfo:
    word = word_of(text)
    if word in _HOURS_FROM_UTC:
        return timezone(timedelta(hours=_HOURS_FROM_UTC[word]))
    if match := _OFFSET.fullmatch(bare(text)):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    usual = (name for name, pattern in _ZONE_NAMES.items() if re.fullmatch(pattern, word))
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(next(usual, bare(text)))
    raise Misspelt(
        text,
        "is no time zone. Under [values.time_zone] in a map, translate it to one such as UTC, "
        "-05:00 or America/Chicago.",
    )


def place_qualifiers(placing: Placing, has_usage: bool) -> None:
    """Drops a header that only looks like a qualifier, and finds the usage that a unit is for."""
    placing.rule_out("time_zone", _is_another_zone)
    placing.rule_out("unit", lambda column: not has_usage or _is_an_apartment(column))
    if placing.best("unit") and not placing.best("kwh"):
        for column in placing.free():
            if column.key in _QUANTITIES:
                placing.propose("kwh", column, BY_USUAL_NAME)


def _is_another_zone(column: Column) -> bool:
    """A bare `Zone` is as often one of ERCOT's load zones."""
    names = [text for text in column.values if not text.isdigit()]
    return column.key in ("zone", "offset") and not any(parses(_zone, text) for text in names)


def _is_an_apartment(column: Column) -> bool:
    words = set(map(word_of, column.values))
    return column.key in ("unit", "units") and bool(words) and words.isdisjoint(_UNITS)


QUALIFIERS = Schema(
    "qualifiers",
    "the columns that qualify others",
    {"deleted": "", "unit": "", "time_zone": ""},
    (),
    {
        "deleted": (
            f"{_DELETION}(?:flag|flg|fl|ind|indicator|yn|bit)?",
            f"{_DELETION}{WHEN}|{WHEN}(?:deleted|removed)",
        ),
        "unit": (
            "(?:usage|quantity|qty|consumption|energy|read)?"
            "(?:uom|units?ofmeasure(?:ment)?|measure(?:ment)?units?)(?:code|cd)?",
            "(?:usage|quantity|qty|consumption|energy)units?|unitcode|qty03|mea04",
            "units?",
        ),
        "time_zone": (
            "(?:source|local|timestamp)?(?:timezone|tz)(?:name|code|cd|id|offset|abbr)?",
            "(?:utc|gmt)offset",
            "zone|offset",
        ),
    },
    words={"deleted": _is_deleted, "unit": partial(look_up, _UNITS, "unit"), "time_zone": _zone},
)
