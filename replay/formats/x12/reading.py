"""X12 files into the log's columns.

`envelopes` gives the transaction sets. `_RowReader` turns each into a row, by a function for its
family, and then finds its parties. A set that is damaged, or lacks what its type must have, is
refused alone.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from msgspec import Struct, field

from esiledger.domain.transaction import COLUMNS
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT
from esiledger.replay.formats import texas_set
from esiledger.replay.formats.records import BadValue, Item, Piece, Skipped, TextRow
from esiledger.replay.formats.texas_set import OBSTACLES, TRANSACTION_FLAGS, Row, UsagePeriod
from esiledger.replay.formats.text import chunks
from esiledger.replay.formats.x12.envelopes import Enclosed, transaction_sets
from esiledger.replay.formats.x12.layout import (
    ADVICE,
    CR,
    DATES,
    FLAG_REFERENCES,
    HUB,
    PLACES,
    RECEIVER,
    ROUTES,
    SENDER,
    STATED,
    TDSP,
    WITH_AN_END,
    Overrides,
)
from esiledger.replay.formats.x12.segments import (
    Segment,
    Tokeniser,
    TransactionSet,
    date_in,
    element,
)

_FAMILIES = ("814", "867", "810", "650", "824")
_MARKET_ROLES = frozenset({TDSP, CR, HUB})
_STATED = {STATED + column.upper(): column for column in COLUMNS}


def read_x12(piece: Piece, overrides: Overrides) -> Iterator[Item]:
    reader = _RowReader(overrides)
    for found in transaction_sets(Tokeniser(chunks(piece), piece.first_line)):
        yield _item(found.set_, found.damage, reader) if isinstance(found, Enclosed) else found


def _item(set_: TransactionSet, damage: str | None, reader: "_RowReader") -> Item:
    """A set as a row, a refusal, or something that is skipped."""
    if set_.family not in _FAMILIES and re.fullmatch("[0-9]{3}", set_.family):
        if set_.family in ("997", "999"):
            return Skipped(f"a {set_.family} acknowledgement, which names no ESI ID")
        return Skipped(f"an X12 {set_.family}, which says nothing of who serves an ESI ID")
    item = reader.read(set_)
    if damage:
        item = TextRow(set_.line, item.row if isinstance(item, TextRow) else {}, damage)
    if isinstance(item, TextRow) and item.problem:
        # A whole interchange is often one line, so the line alone does not find it.
        number = element(set_.segments[0], 2)
        if re.fullmatch("[0-9]{1,9}", number):
            item.problem = f"Transaction set {number}: {item.problem}"
    return item


class _RowReader:
    def __init__(self, overrides: Overrides) -> None:
        self._814 = _Reader814(overrides)
        self._readers = {"814": self._814.read, "867": _867, "810": _810, "824": _824}
        self._readers["650"] = lambda set_: _650(set_, overrides.reasons)

    def read(self, set_: TransactionSet) -> TextRow | Skipped:
        esi_ids = set(set_.values(self._814.places["esi_id"]) or set_.values("REF*Q5:02"))
        if not esi_ids and set_.family in _FAMILIES and not self._is_texan(set_):
            return Skipped(f"an X12 {set_.family} that is {texas_set.NOT_TEXAS}")
        row = {"esi_id": min(esi_ids, default="")}
        try:
            self._fill(row, set_)
            if len(esi_ids) != 1:
                raise BadValue(f"It has {len(esi_ids) or 'no'} ESI IDs in REF*Q5, and needs one.")
        except BadValue as error:
            way_out = "Say where to look with --map" if set_.family == "814" else "Enter it as CSV"
            return TextRow(set_.line, row, f"{error} Segments seen: {set_.outline()}. {way_out}.")
        return TextRow(set_.line, row)

    def _is_texan(self, set_: TransactionSet) -> bool:
        subtype = texas_set.subtype("814", set_.value(self._814.places["subtype"]))
        return bool(set_.all("N1", HUB) or (set_.family == "814" and subtype))

    def _fill(self, row: Row, set_: TransactionSet) -> None:
        if set_.family not in self._readers:
            raise BadValue("Its ST segment names no transaction set.")
        row |= self._readers[set_.family](set_)
        if stamp := _stamp(*set_.group[4:6]):
            row["at"] = stamp
        stated = _stated(set_)
        row |= stated
        if (column := texas_set.lacking(row)) and column not in stated:
            name = "subtype" if column == "type" else column
            raise BadValue(f"The {name} of this {row['type'] or set_.family} cannot be found.")
        parties = _parties_of(set_, row["type"])
        if parties is None:
            raise BadValue("No N1 loop is marked as the sender (41) or the receiver (40).")
        row |= parties


def _stamp(day: str = "", clock: str = "") -> str:
    """GS04 has its century only since version 4010. GS05 may go on to hundredths of a second."""
    day = "20" + day if len(day) == 6 else day
    if not (day and clock):
        return day
    fraction = f".{clock[6:]}" if clock[6:] else ""
    seconds = f"{clock[4:6] or '00'}{fraction}"
    return f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:4]}:{seconds}"


def _stated(set_: TransactionSet) -> Row:
    """The columns that our own writer put in private segments."""
    return {
        _STATED[ref[2]]: element(ref, 3)
        for ref in set_.all("REF", "ZZ")
        if element(ref, 2) in _STATED
    }


# The 814.


_LAST_DAY_TO_OBJECT = "656"


class _Reader814:
    def __init__(self, overrides: Overrides) -> None:
        self.places = PLACES | overrides.places
        self._dates = DATES | overrides.dates
        self._flags = overrides.flags

    def read(self, set_: TransactionSet) -> Row:
        facts = {name: set_.value(place) for name, place in self.places.items()}
        type_ = texas_set.subtype("814", facts["subtype"])
        services = [code for line in set_.all("LIN") for code in line[2:]]
        flags = self._flags_of(set_, facts, services)
        row = {
            "at": facts["created"],
            "type": type_,
            "id": facts["id"],
            "order_id": facts["order_id"],
            "action": _action(type_, facts),
            "kind": texas_set.kind_of(type_, services, flags),
            "flags": " ".join(flags),
            "code": facts["reject_code"] or facts["unexecutable_code"] or facts["status_code"],
            "zip": _service_zip(set_),
            "date": self._date(set_, type_),
            "end_date": set_.date("151") if type_ in WITH_AN_END else "",
        }
        if row["action"] == "retire" and not row["date"]:
            row["date"], row["end_date"] = row["end_date"], ""
        accounted_for = {_LAST_DAY_TO_OBJECT, "151"} if row["end_date"] else {_LAST_DAY_TO_OBJECT}
        has_other_dates = any(element(dtm, 1) not in accounted_for for dtm in set_.all("DTM"))
        if has_other_dates and texas_set.would_pass_for_undated(row):
            raise BadValue(f"It has a date, but not where an {type_}'s is looked for.")
        return row

    def _flags_of(self, set_: TransactionSet, facts: Row, services: list[str]) -> list[str]:
        flags = []
        if facts["transaction_type"] in TRANSACTION_FLAGS:
            flags.append(facts["transaction_type"])
        if "HU" in services:
            flags.append("HU")
        if facts["csa_bypass"]:
            flags.append("2W")
        for flag, codes in self._flags.items():
            given = set_.values(f"REF*{FLAG_REFERENCES[flag]}:02")
            if any(code.upper() in codes for code in given):
                flags.append(flag)
        return flags

    def _date(self, set_: TransactionSet, type_: str) -> str:
        fitting = {day for qualifier in self._dates.get(type_, ()) for day in set_.dates(qualifier)}
        if len(fitting) > 1:
            raise BadValue(f"It has different dates that could each be the {type_}'s own.")
        return fitting.pop() if fitting else ""


def _action(type_: str, facts: Row) -> str:
    if type_ == Type.OBSTACLE:
        by_reason = "unexecutable" if facts["unexecutable_code"] else ""
        return OBSTACLES.get(facts["transaction_type"], by_reason)
    if type_ in texas_set.CHANGES:
        return texas_set.CHANGES[type_].get(facts["change"], "")
    return texas_set.answer_to(type_, facts["answer"])


def _service_zip(set_: TransactionSet) -> str:
    """The zip in the customer's own loop, which is the premise's. Others are mailing addresses."""
    for loop in set_.loops("N1"):
        if element(loop[0], 1) == "8R":
            zips = (element(segment, 3) for segment in loop[:6] if segment[0] == "N4")
            return texas_set.service_zip(next(zips, ""))
    return ""


# The other families.


# The loops that sum up a read, best first: metered, interval, then by meter.
_SUMMARIES = ("SU", "IA", "BO")
_TOTAL = "51"


def _867(set_: TransactionSet) -> Row:
    purpose = set_.value("BPT01")
    original = set_.value("BPT09")
    order = set_.value("REF*TN:02")
    row = {"at": set_.value("BPT03"), "id": set_.value("BPT02"), "order_id": order or original}
    if purpose == "SU":
        return row | {"type": Type.INITIAL_READ, "date": set_.date("140")}
    if purpose == "52":
        return row | {"type": Type.USAGE_HISTORY}
    if purpose not in texas_set.PURPOSES:
        return row | {"type": ""}
    action = texas_set.bill_action(purpose, is_final=set_.value("BPT07") == "F")
    # BPT09 of a cancellation or a replacement is the earlier read, and not an order.
    if purpose != "00":
        row["order_id"] = texas_set.named_by(purpose, order, original)
    return {**row, "type": Type.USAGE, "action": action, **_usage(set_)}


def _usage(set_: TransactionSet) -> Row:
    quantities = _quantities(set_)
    for code in _SUMMARIES:
        summaries = [qty.usage() for qty in quantities if qty.loop.code == code and qty.is_energy]
        if any(summary.kwh for summary in summaries):
            row = texas_set.usage_columns(summaries)
            if all(row.values()):
                return row
            return _period(set_) | {name: text for name, text in row.items() if text}
    return _period(set_)


class _Loop(Struct):
    """A PTD loop. What any of its segments says first holds for each QTY that does not say."""

    code: str
    meter_type: str = ""
    dates: dict[str, str] = field(default_factory=dict)


class _Quantity(Struct):
    """A QTY, and what the segments up to the next say of it."""

    loop: _Loop
    kind: str
    amount: str
    unit: str
    periods: tuple[str, ...] = ()
    dates: dict[str, str] = field(default_factory=dict)

    @property
    def is_energy(self) -> bool:
        is_total = not self.periods or _TOTAL in self.periods
        in_kwh = (self.unit or self.loop.meter_type).startswith("KH")
        return is_total and in_kwh and self.kind in ("QD", "KA")

    def usage(self) -> UsagePeriod:
        dates = self.loop.dates | self.dates
        return UsagePeriod(dates.get("150", ""), dates.get("151", ""), self.amount)


def _quantities(set_: TransactionSet) -> list[_Quantity]:
    quantities: list[_Quantity] = []
    loop = quantity = None
    for segment in set_.segments:
        if (id_ := segment[0]) == "PTD":
            loop = _Loop(element(segment, 1))
            quantity = None
        elif loop is None:
            continue
        elif id_ == "DTM" and (day := date_in(segment)):
            loop.dates.setdefault(segment[1], day)
            if quantity:
                quantity.dates.setdefault(segment[1], day)
        elif id_ == "QTY":
            _, kind, amount, unit, *_ = *segment, "", "", ""
            quantities.append(quantity := _Quantity(loop, kind, amount, unit))
        elif id_ == "MEA" and quantity:
            quantity.unit = quantity.unit or element(segment, 4)
            quantity.periods += tuple(filter(None, segment[7:8]))
        elif id_ == "REF" and "MT" in segment[1:2]:
            loop.meter_type = loop.meter_type or element(segment, 2)
    return quantities


def _period(set_: TransactionSet) -> Row:
    starts = [UsagePeriod(day, "", "") for day in set_.dates("150")]
    return texas_set.usage_columns(starts + [UsagePeriod("", day, "") for day in set_.dates("151")])


def _810(set_: TransactionSet) -> Row:
    action = texas_set.bill_action(set_.value("BIG08"), is_final=set_.value("BIG07") == "FB")
    total = set_.value("TDS01")
    return _period(set_) | {
        "at": set_.value("BIG01"),
        "type": "810_03" if _is_by_retailer(set_) else Type.INVOICE,
        "id": set_.value("BIG02"),
        "order_id": set_.value("REF*OI:02") if action == "cancel" else "",
        "action": action,
        # TDS01 is in cents.
        "amount": f"{total}e-2" if re.fullmatch("-?[0-9]+", total) else total,
    }


def _650(set_: TransactionSet, reasons: dict[str, str]) -> Row:
    by_retailer = _is_by_retailer(set_)
    row = texas_set.service_order(set_.value("BGN01"), set_.value("BGN08"), by_retailer=by_retailer)
    row["flags"] = reasons.get(set_.value("REF*5H:02").upper(), "")
    # A request that withdraws a disconnect must not pass for one.
    purpose = "" if set_.value("BGN08") == "C" else set_.value("REF*8X:02")
    code = set_.value("REF*7G:02") or set_.value("REF*G7:02") or purpose
    return _beginning(set_) | {"code": code, "date": set_.date("243") or set_.date("211")} | row


def _824(set_: TransactionSet) -> Row:
    """An answer to an earlier document, which OTI03 names. This is generic X12."""
    row = {"type": "824"} | _beginning(set_)
    otis = set_.all("OTI")
    documents = {element(oti, 3) for oti in otis if element(oti, 1) in ADVICE}
    if len(documents) > 1:
        raise BadValue("Its OTI segments answer several documents, and a row holds one answer.")
    # Each fault may have its own OTI, and one reject outweighs the rest.
    actions = {ADVICE.get(element(oti, 1), "") for oti in otis}
    row["action"] = "reject" if "reject" in actions else max(actions, default="")
    row["order_id"] = next(iter(documents), set_.value("OTI03")) or row["order_id"]
    return row


def _beginning(set_: TransactionSet) -> Row:
    return {
        "at": set_.value("BGN03"),
        "id": set_.value("BGN02"),
        "order_id": set_.value("BGN06"),
    }


# Who sent it to whom. The envelope often names a service provider instead.


def _is_by_retailer(set_: TransactionSet) -> bool:
    """Whether the retailer sent it, by the marks on the parties or else by the group's sender."""
    loops = [n1 for n1 in set_.all("N1") if element(n1, 1) in (TDSP, CR)]
    if sender := _marked(loops, SENDER):
        return sender[1] == CR
    if receiver := _marked(loops, RECEIVER):
        return receiver[1] == TDSP
    return bool(duns := element(set_.group, 2)) and duns == _party(_in_role(loops, CR))


def _parties_of(set_: TransactionSet, type_: str) -> Row | None:
    """The columns that name parties. None for an 814 in which nothing shows the direction."""
    loops = [tuple(n1[:7]) for n1 in set_.all("N1") if element(n1, 1) in _MARKET_ROLES]
    return _parties(type_, tuple(set_.group[:4]), *loops)


@lru_cache(maxsize=256)
def _parties(type_: str, group_: tuple[str, ...], *named: tuple[str, ...]) -> Row | None:
    """Does the work of `_parties_of`. It is cached, since a file has few different parties."""
    loops = list(map(list, named))
    group = list(group_)
    sender, receiver = (_marked(loops, mark) for mark in (SENDER, RECEIVER))
    if not sender and not receiver:
        sender, receiver = _unmarked(loops, group, type_)
        if not sender and not receiver and type_.startswith("814"):
            return None
    elif not receiver:
        receiver = _unmarked(loops, group, type_)[1]
        receiver = None if receiver is sender else receiver
    rest = [n1 for n1 in loops if n1 is not sender and n1 is not receiver]
    return {
        "sender": _party(sender),
        "receiver": _party(receiver),
        "cr": _party(_in_role(rest, CR)),
        "tdsp": _party(_in_role(rest, TDSP)),
    }


def _unmarked(
    loops: list[Segment], group: Segment, type_: str
) -> tuple[Segment | None, Segment | None]:
    """The sender and the receiver, by the type's usual route or else by the group's parties."""
    if type_ in ROUTES:
        sender, receiver = (_in_role(loops, role) for role in ROUTES[type_])
        return sender, receiver
    by_duns = {element(n1, 4): n1 for n1 in loops if element(n1, 4)}
    sender = by_duns.get(element(group, 2))
    receiver = by_duns.get(element(group, 3))
    return (sender, receiver) if sender and receiver else (None, None)


def _marked(loops: list[Segment], mark: str) -> Segment | None:
    return next((n1 for n1 in loops if mark in n1[5:7]), None)


def _in_role(loops: list[Segment], role: str) -> Segment | None:
    return next((n1 for n1 in loops if n1[1] == role), None)


def _party(loop: Segment | None) -> str:
    if not loop:
        return ""
    return ERCOT if loop[1] == HUB else element(loop, 4) or element(loop, 2)
