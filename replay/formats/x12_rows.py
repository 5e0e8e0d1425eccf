"""From one X12 transaction set to the log's columns."""

import re

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats import texas_set
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadValue, Found, Skipped
from esiledger.replay.formats.texas_set import Row, Usage
from esiledger.replay.formats.x12_814 import Reader814
from esiledger.replay.formats.x12_layout import STATED
from esiledger.replay.formats.x12_parties import HUB, parties_of
from esiledger.replay.formats.x12_sets import TransactionSet, element
from esiledger.replay.formats.x12_tokens import Segment

FAMILIES = ("814", "867", "810", "650", "824")
# The loops that sum up a read, best first: metered, interval, then by meter.
_SUMMARIES = ("SU", "IA", "BO")
_TOTAL = "51"
_STATED = {STATED + column.upper(): column for column in COLUMNS}


class RowReader:
    def __init__(self, options: ReadOptions) -> None:
        self._814 = Reader814(options)
        self._readers = {"814": self._814.read, "867": _867, "810": _810, "650": _650, "824": _824}

    def read(self, found: TransactionSet) -> Found | Skipped:
        esi_ids = set(found.values(self._814.places["esi_id"]) or found.values("REF*Q5:02"))
        if not esi_ids and found.family in FAMILIES and not self._is_texan(found):
            return Skipped(f"an X12 {found.family} that is {texas_set.NOT_TEXAS}")
        row = {"esi_id": min(esi_ids, default="")}
        try:
            self._fill(row, found)
            if len(esi_ids) != 1:
                raise BadValue(f"It has {len(esi_ids) or 'no'} ESI IDs in REF*Q5, and needs one.")
        except BadValue as error:
            way_out = "Say where to look with --map" if found.family == "814" else "Enter it as CSV"
            return Found(found.line, row, f"{error} Segments seen: {found.outline()}. {way_out}.")
        return Found(found.line, row)

    def _is_texan(self, found: TransactionSet) -> bool:
        subtype = texas_set.subtype("814", found.value(self._814.places["subtype"]))
        return bool(found.all("N1", HUB) or (found.family == "814" and subtype))

    def _fill(self, row: Row, found: TransactionSet) -> None:
        if found.family not in self._readers:
            raise BadValue("Its ST segment names no transaction set.")
        row |= self._readers[found.family](found)
        if element(found.group, 4):
            row["at"] = _stamp(element(found.group, 4), element(found.group, 5))
        stated = _stated(found)
        row |= stated
        if (column := texas_set.lacking(row)) and column not in stated:
            name = "subtype" if column == "type" else column
            raise BadValue(f"The {name} of this {row['type'] or found.family} cannot be found.")
        parties = parties_of(found, row["type"])
        if parties is None:
            raise BadValue("No N1 loop is marked as the sender (41) or the receiver (40).")
        row |= parties


def _stamp(day: str, clock: str) -> str:
    """GS04 has its century only since version 4010. GS05 may go on to hundredths of a second."""
    day = "20" + day if len(day) == 6 else day
    if not clock:
        return day
    fraction = f".{clock[6:]}" if clock[6:] else ""
    seconds = f"{clock[4:6] or '00'}{fraction}"
    return f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:4]}:{seconds}"


def _stated(found: TransactionSet) -> Row:
    return {
        _STATED[each[2]]: element(each, 3)
        for each in found.all("REF", "ZZ")
        if element(each, 2) in _STATED
    }


def _867(found: TransactionSet) -> Row:
    purpose, original = found.value("BPT01"), found.value("BPT09")
    order = found.value("REF*TN:02")
    row = {"at": found.value("BPT03"), "id": found.value("BPT02"), "order_id": order or original}
    if purpose == "SU":
        return row | {"type": "867_04", "date": found.date("140")}
    if purpose == "52":
        return row | {"type": "867_02"}
    if purpose not in texas_set.PURPOSES:
        return row | {"type": ""}
    action = texas_set.bill_action(purpose, is_final=found.value("BPT07") == "F")
    # BPT09 of a cancellation or a replacement is the earlier read, and not an order.
    if purpose != "00":
        row["order_id"] = original if action == "cancel" else order
    return row | {"type": "867_03", "action": action} | _usage(found)


def _usage(found: TransactionSet) -> Row:
    loops = found.loops("PTD")
    for code in _SUMMARIES:
        summaries = [u for loop in loops if element(loop[0], 1) == code for u in _summaries(loop)]
        if any(each.kwh for each in summaries):
            return _period(found) | {
                k: v for k, v in texas_set.usage_columns(summaries).items() if v
            }
    return _period(found)


def _summaries(loop: list[Segment]) -> list[Usage]:
    """A Usage for each QTY. What comes before the first QTY holds for them all."""
    whole = TransactionSet(0, loop, [])
    meter_type, first, last = whole.value("REF*MT:02"), whole.date("150"), whole.date("151")
    summaries = []
    for segments in whole.loops("QTY"):
        part = TransactionSet(0, segments, [])
        unit = part.value("QTY03") or part.value("MEA04") or meter_type
        periods = part.values("MEA07")
        is_energy = unit.startswith("KH") and part.value("QTY01") in ("QD", "KA")
        if is_energy and (not periods or _TOTAL in periods):
            start, end = part.date("150") or first, part.date("151") or last
            summaries.append(Usage(start, end, part.value("QTY02")))
    return summaries


def _period(found: TransactionSet) -> Row:
    starts = [Usage(day, "", "") for day in found.dates("150")]
    return texas_set.usage_columns(starts + [Usage("", day, "") for day in found.dates("151")])


def _810(found: TransactionSet) -> Row:
    action = texas_set.bill_action(found.value("BIG08"), is_final=found.value("BIG07") == "FB")
    total = found.value("TDS01")
    return _period(found) | {
        "at": found.value("BIG01"),
        "type": "810_02",
        "id": found.value("BIG02"),
        "order_id": found.value("REF*OI:02") if action == "cancel" else "",
        "action": action,
        # TDS01 is in cents.
        "amount": f"{total}e-2" if re.fullmatch("-?[0-9]+", total) else total,
    }


def _650(found: TransactionSet) -> Row:
    row = texas_set.service_order(found.value("BGN01"), found.value("BGN08")) | _beginning(found)
    # A request that withdraws a disconnect must not pass for one.
    purpose = "" if found.value("BGN08") == "C" else found.value("REF*8X:02")
    code = found.value("REF*7G:02") or found.value("REF*G7:02") or purpose
    return row | {"code": code, "date": found.date("243") or found.date("211")}


def _824(found: TransactionSet) -> Row:
    return {"type": "824"} | _beginning(found)


def _beginning(found: TransactionSet) -> Row:
    return {
        "at": found.value("BGN03"),
        "id": found.value("BGN02"),
        "order_id": found.value("BGN06"),
    }
