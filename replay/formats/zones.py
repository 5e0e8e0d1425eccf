"""Time zones, as a table names them in a cell or in a header."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from esiledger.domain.values import datetime_of
from esiledger.replay.formats import values
from esiledger.replay.formats.records import BadValue, Misspelt
from esiledger.replay.formats.schemas import bare, word_of

# `Central Standard Time` is Windows' name for the zone, in summer too.
_WORDS_AFTER = "(?:standard|prevailing)?(?:time)?(?:uscanada)?"
_ZONE_NAMES = {
    "America/Chicago": f"c(?:p?t|st6cdt)|(?:us)?central{_WORDS_AFTER}|local",
    "America/New_York": f"e(?:p?t|st5edt)|(?:us)?eastern{_WORDS_AFTER}",
    "America/Denver": f"m(?:p?t|st7mdt)|(?:us)?mountain{_WORDS_AFTER}",
    "America/Los_Angeles": f"p(?:p?t|st8pdt)|(?:us)?pacific{_WORDS_AFTER}",
}
_HOURS_FROM_UTC = {"z": 0, "utc": 0, "gmt": 0, "coordinateduniversaltime": 0} | {
    region + season: hours + (season == "dt")
    for region, hours in {"e": -5, "c": -6, "m": -7, "p": -8}.items()
    for season in ("st", "dt")
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)(0?\d|1[0-4])(?::?([03]0|45))?(?:\.0|:00)?", re.I)
# The offsets of the United States in minutes. JavaScript writes them with no sign.
_MINUTES_WEST = re.compile(r"-?(240|300|360|420|480)(?:\.0)?")
# Windows and Rails put the winter's offset before a zone's name: `(UTC-05:00) Eastern Time`.
_OFFSET_BEFORE_A_NAME = re.compile(r"^\((?:UTC|GMT)[-+:\d]*\) *(?=\w)")
# `EST` and `Central` are left out, since they are also an estimated read and a region.
_ONLY_A_ZONE = re.compile(
    r"(?:utc|gmt)(?: ?[+-][\d:]+)?|(?:america|us|etc)/\w+|[ecmp]dt|c[sp]t"
    r"|.*(?:eastern|central|mountain|pacific|universal)(?: standard| prevailing)? time\b.*",
    re.IGNORECASE,
)
_UTC_IN_A_HEADER = re.compile(
    r"(?i:^(?:utc|gmt)|(?:utc|gmt)\W*$|(?<![a-z])(?:utc|gmt)(?![a-z]))|Utc|UTC(?=[A-Z][a-z])"
)
# The zone ends the header, and is a word of its own: `Received (ET)`, `ReceivedEastern`.
_REGION_IN_A_HEADER = re.compile(
    r"(?:(?<=[\W_])|(?<=[a-z])(?=[A-Z]))"
    r"(?i:([ecmp])(?:[sp]?t|astern|entral|ountain|acific)(?:[ _]?time)?)\W*$"
)
_ENDS_WITH_A_BARE_TIME = re.compile(r":\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?$(?<![+-]\d\d:\d\d)")


@lru_cache(maxsize=256)
def parse_zone(text: str) -> tzinfo:
    name = _OFFSET_BEFORE_A_NAME.sub("", bare(text))
    word = word_of(name)
    if word in _HOURS_FROM_UTC:
        return timezone(timedelta(hours=_HOURS_FROM_UTC[word]))
    if match := _MINUTES_WEST.fullmatch(name):
        return timezone(-timedelta(minutes=int(match[1])))
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    usual = (zone for zone, pattern in _ZONE_NAMES.items() if re.fullmatch(pattern, word))
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(next(usual, name))
    raise Misspelt(
        text,
        "is no time zone. Under [values.time_zone] in a map, translate it to one such as UTC, "
        "-05:00 or America/Chicago.",
    )


def is_plainly_a_zone(text: str) -> bool:
    """Whether a cell can only be a time zone, whatever its header."""
    return _ONLY_A_ZONE.fullmatch(text[:200]) is not None


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[str, str]:
    """A header without the zone that it names, and that zone: `Received` and `UTC`, or `ET`."""
    if match := _UTC_IN_A_HEADER.search(header):
        return header[: match.start()] + header[match.end() :], "UTC"
    if match := _REGION_IN_A_HEADER.search(header):
        return header[: match.start()], f"{match[1].upper()}T"
    return header, ""


def in_zone(text: str, zone_name: str, day_first: bool) -> str:
    """The cell with the zone's offset after it, if it is a time that has no zone of its own."""
    if text.endswith("Z") or not bare(zone_name):
        return text
    written = bare(text)
    if zone_name == "UTC" and _ENDS_WITH_A_BARE_TIME.search(written):
        return f"{written}Z"
    try:
        values.parse_moment(f"{written} -0100", day_first=day_first)
    except BadValue:
        return text
    zone = parse_zone(zone_name)
    if zone == ZoneInfo("America/Chicago"):
        return text
    on_the_clock = datetime_of(values.parse_moment(written, day_first=day_first))
    return f"{written} {on_the_clock.replace(tzinfo=zone):%z}"
