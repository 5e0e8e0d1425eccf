"""Columns that change the meaning of others: a mark of deletion, a unit and a time zone.

Any kind of table may have them. `qualify` applies them to a block and takes them out of it, so the
rest of the reading never meets them.
"""

import re
from decimal import Decimal
from functools import partial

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
from esiledger.replay.formats.zones import in_zone, is_plainly_a_zone, parse_zone, split_header

DELETED = "a row that is marked as deleted"
_WHOSE = "(?:row|record|rec|account|acct|premise|transaction|txn|tran|document|sys|src|etl|dw|hvr)"
_GONE = "(?:deleted?|deletion|del|removed|void(?:ed)?|discarded|purged)"
_DELETION = (
    f"{_WHOSE}?(?:is|was|fivetran|sdc|(?:ab)?cdc)?{_WHOSE}?(?:soft|logical|logically|marked)?"
    f"(?:as|for)?{_GONE}(?:row|record)?"
)
_STATES_OF_A_ROW = meanings(
    yes="d del deleted removed void voided", no="a active live current notdeleted"
)
_DELETED_BY = f"{_DELETION}(?:by(?:user)?|user)(?:id|name)?"
# What databases put under `Deleted By` for a row that is not deleted.
_NOBODY = re.compile(r"[-0.{}]*|-1|n|no|false|none|n/?a", re.IGNORECASE)
# A change feed is a table with a row for each insert, update and delete in another.
_FEEDS_HEADER = "(?:cdc|dml|header|sys|row|record)?(?:change)?(?:op|operation)(?:type|code|cd)?"
_FEEDS_WRITES = frozenset({"i", "c", "r", "u", "insert", "create", "update", "upsert"})
_FEEDS_DELETES = frozenset({"d", "del", "delete", "deleted"})
_OF_A_FEED = (
    "A change feed's deletes were skipped. They do not take back an earlier row for the same "
    "record. To be rid of those, export the table as it now stands."
)
_DELETION_WORDS = YES_OR_NO | _STATES_OF_A_ROW
# What databases put under `deleted_at` for a row that is not deleted.
_NEVER_DELETED = re.compile(
    r"-?infinity|(?:0000|0001|1753|1899|1900|1970|2999|9999)(?:[-/]|\d{4}$)"
    r"|\w+[-/]\w+[-/](?:0001|1753|1899|1900|1970|2999|9999)",
    re.IGNORECASE,
)
_A_TIME_OF_DELETION = re.compile(r"\d+[-/.]\w+[-/.]\d|\d{8}|/Date\(\d|\w+ +\d+,? \d{4}")

# KH, and K1 to K4, are X12's codes. Demand and reactive power are no kWh.
_UNITS = meanings(
    kWh="kh kwhs kwhr kwhrs kilowatthour kilowatthours",
    MWh="mwhs megawatthour megawatthours",
    GWh="gigawatthour gigawatthours",
    Wh="watthour watthours",
    kW="k1 k2 k3 k4 kilowatt kilowatts kwdemand demand mw kva kvah kvar kvarh",
)
_KWH_IN = {"GWh": Decimal(1_000_000), "MWh": Decimal(1000), "Wh": Decimal("0.001")}
# No other kind of column holds these.
_ONLY_UNITS = frozenset({"kwh", "mwh", "gwh", "kw", "kh"})
# An empty cell of kWh that leaves no sum short: the row is demand, or shares a merged cell.
NO_KWH_DUE = " \t "
_UNIT_IN_A_HEADER = re.compile(r"(?:in )?(?:([MG]Wh)|(?<![a-z])(Wh))s?(?![a-z])", re.IGNORECASE)
_PARTED_UNIT = re.compile(r"(?<![a-z])([kMG])[ _.-](Wh)", re.IGNORECASE)  # `k_wh`, from `kWh`
_QUANTITIES = ("quantity", "qty", "value", "volume", "usagequantity", "usageqty", "usagevalue")

# Each column of moments, with the column that may hold its time of day.
_CLOCKS = {
    "at": "time",
    "sent_at": "time",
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


def split_unit(header: str) -> tuple[str, str]:
    """A header as it would be for kWh, and the other unit that it names: `Usage (kWh)`, `MWh`."""
    joined = _PARTED_UNIT.sub(r"\1\2", header)
    match = _UNIT_IN_A_HEADER.search(joined)
    if not match or re.search(r"[$¢/]|kwh", joined, re.IGNORECASE):  # `$/MWh` is a price.
        return header, ""
    return joined.replace(match[0], "kWh"), match[1] or match[2]


def qualify(block: Block, day_first: bool) -> None:
    """Drops deleted rows, turns usage into kWh, and gives times their zone."""
    zones_in_headers = _zones_in_headers(block)
    headers = block.layout.headers if block.layout else {}
    _, unit_in_header = split_unit(headers.get("kwh", ""))
    if unit_in_header:
        given = block.columns.get("unit") or [""] * len(block.lines)
        block.columns["unit"] = [bare(unit) or unit_in_header for unit in given]
    if block.columns.keys().isdisjoint(QUALIFIERS.names) and not zones_in_headers:
        return
    sieve = Sieve(block)
    if "deleted" in block.columns:
        holds_names = re.fullmatch(_DELETED_BY, values.squeezed(headers.get("deleted", "")))
        mark = _who_deleted if holds_names else _is_deleted
        sieve.skip(DELETED, sieve.work_out("deleted", mark, block.columns.pop("deleted")))
    deletes = [word_of(text) in _FEEDS_DELETES for text in block.columns.pop("operation", ())]
    if any(deletes):
        sieve.skip(DELETED, deletes)
        block.notes = [*block.notes, _OF_A_FEED]
    units = block.columns.pop("unit", None)
    if units and "kwh" in block.columns:
        in_kwh = partial(_in_kwh, decimal_mark=block.decimal_mark)
        block.columns["kwh"] = sieve.work_out("kwh", in_kwh, block.columns["kwh"], units)
    if "time_zone" in block.columns or zones_in_headers:
        _apply_zones(block, sieve, zones_in_headers, day_first)
    sieve.finish()


def _is_deleted(text: str) -> str:
    """`yes` or nothing, from a flag or from the time of the deletion."""
    if _NEVER_DELETED.match(bare(text)) or values.NO_DATE.fullmatch(bare(text)):
        return ""
    if not _A_TIME_OF_DELETION.match(bare(text)):
        return "yes" if look_up(_DELETION_WORDS, "deleted", text) == "yes" else ""
    return "yes"


def _who_deleted(text: str) -> str:
    """The name in a cell of `Deleted By`, or nothing if the row is not deleted."""
    return "" if _NOBODY.fullmatch(bare(text)) else text


def _in_kwh(quantity: str, unit: str, decimal_mark: str | None) -> str:
    """The quantity in kWh, spelled with the file's decimal mark. Demand gives nothing."""
    if _UNITS.get(word_of(unit)) == "kW":
        return NO_KWH_DUE
    if not bare(quantity):
        return quantity
    try:
        unit = look_up(_UNITS, "unit", unit)
    except Misspelt as error:
        raise BadValue(f"Its unit {error.complaint}") from None
    if unit not in _KWH_IN:
        return quantity
    kwh = Decimal(values.parse_kwh(bare(quantity), decimal_mark)) * _KWH_IN[unit]
    return spelled_number(kwh, decimal_mark)


def spelled_number(number: Decimal, decimal_mark: str | None) -> str:
    """Text for a cell, with enough places that its mark cannot be taken for a thousands mark."""
    whole, _, fraction = format(number, "f").partition(".")
    return f"{whole}{decimal_mark or '.'}{fraction:0<4}" if fraction.strip("0") else whole


def _zones_in_headers(block: Block) -> dict[str, str]:
    """The zone of each column of moments whose header, or whose time's header, names one."""
    headers = block.layout.headers if block.layout else {}
    zones = {
        moment: split_header(headers[moment])[1] or split_header(headers.get(clock or "", ""))[1]
        for moment, clock in _CLOCKS.items()
        if moment in headers
    }
    return {moment: zone for moment, zone in zones.items() if zone}


def _apply_zones(block: Block, sieve: Sieve, in_headers: dict[str, str], day_first: bool) -> None:
    """A header's zone is for its own column, and a column of zones is for all the others."""
    columns = block.columns
    zones = columns.pop("time_zone", None)
    clocks = {name: columns.pop(name) for name in columns.keys() & _CLOCKS.values()}
    for moment, clock in _CLOCKS.items():
        if moment in columns and clock in clocks:
            columns[moment] = list(map(joined_time, columns[moment], clocks[clock]))
    for name, texts in columns.items():
        work = partial(in_zone if name in _CLOCKS else _day_in_zone, day_first=day_first)
        if name in in_headers:
            columns[name] = [work(text, in_headers[name]) for text in texts]
        elif zones and (name in _CLOCKS or any(":" in text for text in texts)):
            columns[name] = sieve.work_out("time_zone", work, texts, zones)


def _day_in_zone(text: str, zone_name: str, day_first: bool) -> str:
    """A service date at midnight is a plain date, which no zone moves to the day before."""
    return text if _MIDNIGHT.search(bare(text)) else in_zone(text, zone_name, day_first)


def is_a_moment(column: str) -> bool:
    """Whether one of our columns holds moments or their times of day."""
    return column in _CLOCKS or column in _CLOCKS.values()


def place_qualifiers(placing: Placing, has_usage: bool) -> None:
    """Drops a header that only looks like a qualifier, and finds one that only its values show."""
    placing.rule_out("time_zone", _is_another_zone)
    placing.rule_out("operation", lambda column: not _holds_operations(column))
    placing.rule_out("unit", lambda column: not has_usage or _is_an_apartment(column))
    tests = {
        "deleted": _holds_states_of_rows,
        "operation": _holds_operations,
        "time_zone": _holds_zones,
    }
    if has_usage:
        tests["unit"] = _holds_units
    for ours, holds in tests.items():
        if not placing.best(ours):
            for column in placing.free():
                if column.values and holds(column):
                    placing.propose(ours, column, BY_USUAL_NAME)
    if placing.best("unit") and not placing.best("kwh"):
        for column in placing.free():
            if column.key in _QUANTITIES:
                placing.propose("kwh", column, BY_USUAL_NAME)


def _holds_states_of_rows(column: Column) -> bool:
    """Whether it is a `Record Status` of A and D. A yes or a no there could mean either."""
    if not re.fullmatch("(?:row|record|rec)(?:status|state)(?:code|cd)?", column.key):
        return False
    words = set(map(word_of, column.values))
    return words <= _STATES_OF_A_ROW.keys() - {"yes", "no"} or "deleted" in words


def _holds_operations(column: Column) -> bool:
    """Whether it is a change feed's `Op`. One of Add and Delete may be the market's own action."""
    if not re.fullmatch(_FEEDS_HEADER, column.key):
        return False
    words = set(map(word_of, column.values))
    return words <= _FEEDS_DELETES or not words.isdisjoint(_FEEDS_WRITES)


def _holds_zones(column: Column) -> bool:
    """Whether it holds the zones of the row's times, and not the zone that a customer lives in."""
    if not is_plainly_a_zone(column.values[0]) and not re.search("tz|timezone", column.key):
        return False
    if re.search("cust|premise|service|site|user|account|contact|meter|pref", column.key):
        return False
    return all(not text.isdigit() and parses(parse_zone, text) for text in set(column.values))


def _holds_units(column: Column) -> bool:
    """Whether it holds the units of the usage, and not those of a price or of a demand column."""
    if word_of(column.values[0]) not in _UNITS or re.search("rate|price|demand|peak", column.key):
        return False
    words = set(map(word_of, column.values))
    return words <= _UNITS.keys() and not words.isdisjoint(_ONLY_UNITS)


def _is_another_zone(column: Column) -> bool:
    """A bare `Zone` is as often one of ERCOT's load zones."""
    names = [text for text in column.values if not text.isdigit()]
    return column.key in ("zone", "offset") and not any(parses(parse_zone, text) for text in names)


def _is_an_apartment(column: Column) -> bool:
    words = set(map(word_of, column.values))
    return column.key in ("unit", "units") and bool(words) and words.isdisjoint(_UNITS)


QUALIFIERS = Schema(
    "qualifiers",
    "the columns that qualify others",
    {"deleted": "", "operation": "", "unit": "", "time_zone": ""},
    (),
    {
        "deleted": (
            f"{_DELETION}(?:flag|flg|fl|ind|indicator|yn|bit)?",
            f"{_DELETION}{WHEN}(?:utc|gmt)?|{WHEN}(?:deleted|removed|voided)",
            _DELETED_BY,
        ),
        "unit": (
            "(?:usage|quantity|qty|consumption|energy|read|composite)?"
            "(?:uom|units?ofmeasure(?:ment)?|measure(?:ment)?units?)(?:code|cd)?",
            "(?:usage|quantity|qty|consumption|energy)units?|unitcode|qty03|mea04",
            "units?",
        ),
        "time_zone": (
            "(?:source|local|timestamp)?(?:timezone|tz)(?:name|code|cd|id|offset|abbr)?",
            "(?:utc|gmt|tz|timezone)offset(?:hours|hrs|minutes|mins?)?",
            "zone|offset",
        ),
    },
    words={
        "deleted": _is_deleted,
        "unit": partial(look_up, _UNITS, "unit"),
        "time_zone": parse_zone,
    },
)
