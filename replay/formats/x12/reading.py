"""X12 files: envelopes and counts. What is inside a transaction set is for `x12_rows`."""

import re
from collections.abc import Iterator

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats import limits, texas_set
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, BadValue, Found, Item, Note, Piece, Skipped
from esiledger.replay.formats.texas_set import Row, Usage
from esiledger.replay.formats.text import chunks
from esiledger.replay.formats.x12.layout import (
    CR,
    DATES,
    HUB,
    OBSTACLES,
    PLACES,
    RECEIVER,
    ROUTES,
    SENDER,
    STATED,
    TDSP,
    TRANSACTION_FLAGS,
    WITH_AN_END,
)
from esiledger.replay.formats.x12.segments import Segment, Tokeniser, TransactionSet, element

_ENVELOPE = frozenset({"ISA", "GS", "ST", "GE", "IEA", "TA1"})
# The loops of interval data: most of a file's bulk, and nothing that the ledger keeps.
_INTERVALS = ("PM", "PP")
_CUT_OFF = "It is cut off before its SE segment. Fetch the file again."
_STRAY = "These segments are in no transaction: an ST is missing or damaged. Fetch the file again."
_UNCLOSED = Note("An interchange has no IEA segment, so the file may have been cut short.")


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


class _OpenSet:
    def __init__(self, line: int, start: Segment) -> None:
        self.line, self.segments, self.count = line, [start], 1
        self._size, self._in_intervals = 0, False

    def add(self, segment: Segment) -> None:
        self.count += 1
        if segment[0] in ("PTD", "SE"):
            self._in_intervals = segment[0] == "PTD" and element(segment, 1) in _INTERVALS
        if self._in_intervals:
            return
        self.segments.append(segment)
        self._size += sum(map(len, segment)) + 8 * len(segment)
        if len(self.segments) > limits.PARTS or self._size > limits.TRANSACTION:
            raise BadFile(limits.LARGE_TRANSACTION, self.line)


def read_x12(piece: Piece, options: ReadOptions) -> Iterator[Item]:
    reader = RowReader(options)
    group: Segment = []
    current: _OpenSet | None = None
    is_unclosed = is_stray = False
    for line, segment in Tokeniser(chunks(piece)).segments():
        id_ = segment[0]
        if id_ in _ENVELOPE:
            if current:
                yield _item(current, group, reader, _CUT_OFF)
            current, is_stray = _OpenSet(line, segment) if id_ == "ST" else None, False
            if id_ == "ST" and not group:
                yield Note("With no GS segment, `at` is the transaction's own date at 12:00.")
            elif id_ != "ST":
                group = segment if id_ == "GS" else []
            if id_ == "ISA" and is_unclosed:
                yield _UNCLOSED
            is_unclosed = id_ == "ISA" or (is_unclosed and id_ != "IEA")
        elif current:
            current.add(segment)
            if id_ == "SE":
                yield _item(current, group, reader, _miscount(current, element(segment, 1)))
                current = None
        elif not is_stray:
            is_stray = True
            yield Found(line, {}, _STRAY)
    if current:
        yield _item(current, group, reader, _CUT_OFF)
    elif is_unclosed:
        yield _UNCLOSED


def _miscount(done: _OpenSet, stated: str) -> str | None:
    if stated.lstrip("0") == str(done.count):
        return None
    says = stated if re.fullmatch("[0-9]{1,6}", stated) else "something else"
    return f"It has {done.count} segments and its SE says {says}. Fetch the file again."


def _item(done: _OpenSet, group: Segment, reader: RowReader, damage: str | None) -> Item:
    found = TransactionSet(done.line, done.segments, group)
    if found.family not in FAMILIES and re.fullmatch("[0-9]{3}", found.family):
        if found.family in ("997", "999"):
            return Skipped(f"a {found.family} acknowledgement, which names no ESI ID")
        return Skipped(f"an X12 {found.family}, which says nothing of who serves an ESI ID")
    item = reader.read(found)
    if damage:
        item = Found(done.line, item.row if isinstance(item, Found) else {}, damage)
    if isinstance(item, Found) and item.problem:
        # A whole interchange is often one line, so the line alone does not find it.
        number = element(done.segments[0], 2)
        if re.fullmatch("[0-9]{1,9}", number):
            item.problem = f"Transaction set {number}: {item.problem}"
    return item


FAMILIES = ("814", "867", "810", "650", "824")
# The loops that sum up a read, best first: metered, interval, then by meter.
_SUMMARIES = ("SU", "IA", "BO")
_TOTAL = "51"
_STATED = {STATED + column.upper(): column for column in COLUMNS}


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


_LAST_DAY_TO_OBJECT = "656"


class Reader814:
    def __init__(self, options: ReadOptions) -> None:
        self.places = PLACES | options.x12_places
        self._dates = DATES | options.x12_dates

    def read(self, found: TransactionSet) -> Row:
        facts = {name: found.value(place) for name, place in self.places.items()}
        type_ = texas_set.subtype("814", facts["subtype"])
        services = [code for line in found.all("LIN") for code in line[2:]]
        flags = (
            [facts["transaction_type"]] if facts["transaction_type"] in TRANSACTION_FLAGS else []
        )
        flags += ["HU"] * ("HU" in services) + ["2W"] * bool(facts["csa_bypass"])
        row = {
            "at": facts["created"],
            "type": type_,
            "id": facts["id"],
            "order_id": facts["order_id"],
            "action": _action(type_, facts),
            "kind": texas_set.kind_of(type_, services, flags),
            "flags": " ".join(flags),
            "code": facts["reject_code"] or facts["unexecutable_code"] or facts["status_code"],
            "zip": _service_zip(found),
            "date": self._date(found, type_),
            "end_date": found.date("151") if type_ in WITH_AN_END else "",
        }
        if row["action"] == "retire" and not row["date"]:
            row["date"], row["end_date"] = row["end_date"], ""
        return row

    def _date(self, found: TransactionSet, type_: str) -> str:
        fitting = {
            day for qualifier in self._dates.get(type_, ()) for day in found.dates(qualifier)
        }
        if len(fitting) > 1:
            raise BadValue(f"It has different dates that could each be the {type_}'s own.")
        # A switch needs no date, so one in an unknown place would pass for a standard switch.
        others = {element(each, 1) for each in found.all("DTM")} - {_LAST_DAY_TO_OBJECT}
        if not fitting and others and type_ in ("814_01", "814_03"):
            raise BadValue(f"It has a date, but not where an {type_}'s is looked for.")
        return fitting.pop() if fitting else ""


def _action(type_: str, facts: Row) -> str:
    if type_ == "814_28":
        by_reason = "unexecutable" if facts["unexecutable_code"] else ""
        return OBSTACLES.get(facts["transaction_type"], by_reason)
    if type_ in texas_set.CHANGES:
        return texas_set.CHANGES[type_].get(facts["change"], "")
    return texas_set.answer_to(type_, facts["answer"])


def _service_zip(found: TransactionSet) -> str:
    """The customer's own loop has the premise. Other loops have mailing addresses."""
    for loop in found.loops("N1"):
        if element(loop[0], 1) == "8R":
            zips = (element(each, 3) for each in loop[:6] if each[0] == "N4")
            return texas_set.service_zip(next(zips, ""))
    return ""


def parties_of(found: TransactionSet, type_: str) -> Row | None:
    """None if nothing shows the direction, and it matters."""
    loops = [each for each in found.all("N1") if element(each, 1) in (TDSP, CR, HUB)]
    sender, receiver = (_marked(loops, mark) for mark in (SENDER, RECEIVER))
    if not sender and not receiver:
        sender, receiver = _unmarked(loops, found.group, type_)
        if not sender and not receiver and type_.startswith("814"):
            return None
    elif not receiver:
        receiver = _unmarked(loops, found.group, type_)[1]
        receiver = None if receiver is sender else receiver
    rest = [each for each in loops if each is not sender and each is not receiver]
    return {
        "sender": _party(sender),
        "receiver": _party(receiver),
        "cr": _party(_in_role(rest, CR)),
        "tdsp": _party(_in_role(rest, TDSP)),
    }


def _unmarked(
    loops: list[Segment], group: Segment, type_: str
) -> tuple[Segment | None, Segment | None]:
    if type_ in ROUTES:
        sender, receiver = (_in_role(loops, role) for role in ROUTES[type_])
        return sender, receiver
    by_duns = {element(each, 4): each for each in loops if element(each, 4)}
    sender, receiver = by_duns.get(element(group, 2)), by_duns.get(element(group, 3))
    return (sender, receiver) if sender and receiver else (None, None)


def _marked(loops: list[Segment], mark: str) -> Segment | None:
    return next((each for each in loops if mark in each[5:7]), None)


def _in_role(loops: list[Segment], role: str) -> Segment | None:
    return next((each for each in loops if each[1] == role), None)


def _party(loop: Segment | None) -> str:
    if not loop:
        return ""
    return "ERCOT" if loop[1] == HUB else element(loop, 4) or element(loop, 2)
