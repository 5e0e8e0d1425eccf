"""A vendor's XML, in which each Transaction element is one 814, 867 or 810_02."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from esiledger.domain.transaction_types import TYPES, Type
from esiledger.domain.values import CR
from esiledger.replay.formats import limits, texas_set
from esiledger.replay.formats.limits import HAS_DTD, GuardedParser
from esiledger.replay.formats.records import BadFile, Item, Piece, Skipped, TextRow
from esiledger.replay.formats.texas_set import Row, UsagePeriod
from esiledger.replay.formats.text import chunks

_DECLARATION = re.compile(r"\ufeff?<\?xml [^<>\n]{0,200}\?>")
_SERVICES = ("ServiceRequested", "SecondServiceRequested", "ThirdServiceRequested")
_DATES = {
    Type.SWITCH: ("SpecialMeterReadDate", "SpecialReadSwitchDate", "SwitchDate"),
    Type.ENROLMENT_RESPONSE: ("CustomerAgreementDate",),
    Type.MOVE_IN: ("MoveInDate",),
    Type.MOVE_OUT: ("MoveOutDate",),
}
_ANY_DATE = ("CustomerAgreementDate", "MoveInDate", "MoveOutDate")
_NOON = "120000"
# This layout has these in both directions, and a time of receipt only on what the retailer got.
_SENT_BY_EITHER = frozenset({
    Type.CANCEL, Type.CANCEL_RESPONSE, Type.DATE_CHANGE, Type.DATE_CHANGE_RESPONSE,
    "814_PC", "814_PD",
})  # fmt: skip
_NOT_OURS = (
    "It is XML with no Transaction element, so not a layout that is known. Export it as CSV."
)


class _Collector:
    """Builds a small tree for each Transaction, and drops all that is around them."""

    def __init__(self) -> None:
        # One level more, for the root that lets a file hold several documents.
        self.parser = GuardedParser(self._opened, self._closed, limits.XML_DEPTH + 1)
        self.items: list[Item] = []
        self.has_begun = False
        self._path: list[Element] = []
        self._line = self._parts = self._size = 0

    def _opened(self, name: str, _: object) -> None:
        if self._path:
            self._path.append(SubElement(self._path[-1], name))
            self._parts += 1
            self._size += len(name)
            if self._parts > limits.PARTS or self._size > limits.TRANSACTION:
                raise BadFile(limits.LARGE_TRANSACTION, self._line)
        elif name == "Transaction":
            self._path = [Element(name)]
            self.has_begun = True
            self._line = self.parser.line
            self._parts = self._size = 0

    def _closed(self, _: str, text: str) -> None:
        if self._path:
            element = self._path.pop()
            element.text = text.strip()
            self._size += len(element.text)
            if not self._path:
                self.items.append(_item(self._line, element))


def read_vendor_xml(piece: Piece) -> Iterator[Item]:
    collector = _Collector()
    tail = ""
    try:
        collector.parser.feed("<file>")
        for chunk in chunks(piece):
            if "<!DOCTYPE" in (tail + chunk).upper():
                raise BadFile(HAS_DTD)
            # A declaration is legal only at the very start, so none may be cut in two and missed.
            text, tail = _before_last_tag(tail + chunk)
            collector.parser.feed(_DECLARATION.sub("", text))
            yield from collector.items
            collector.items.clear()
        collector.parser.feed(tail.rstrip("\0\x1a \n") + "</file>", is_last=True)
    except expat.ExpatError as error:
        cause = f"The XML is broken or cut off ({expat.ErrorString(error.code)})"
        if not collector.has_begun:
            raise BadFile(f"{cause}. Export it again, or as CSV.", error.lineno) from None
        cause += ", and nothing after this line was read. Fetch the file again."
        collector.items.append(TextRow(error.lineno, {}, cause))
    if not collector.has_begun:
        raise BadFile(_NOT_OURS)
    yield from collector.items


def _before_last_tag(text: str) -> tuple[str, str]:
    start = text.rfind("<", -256)
    return (text, "") if start < 0 else (text[:start], text[start:])


def _item(line: int, element: Element) -> Item:
    def get(name: str) -> str:
        return _text(element, name)

    if get("State") not in ("", "TX"):
        return Skipped("an XML transaction of another state")
    type_ = texas_set.subtype(get("TransactionSet"), get("TransactionSubSet"))
    reader = _810 if type_ == Type.INVOICE else {"814": _814, "867": _867}.get(type_[:3])
    if reader is None:
        cause = "Only 814s, 867s and the 810_02 are known in this layout. Enter it as CSV."
        return TextRow(line, {"type": type_}, cause)
    esi_ids = _texts(element, "UtilityAccountNumber", "LDCAccountNumber")
    row = reader(type_, element) | {"type": type_, "esi_id": "".join(esi_ids[:1])}
    if len(set(esi_ids)) > 1:
        return TextRow(line, row, texas_set.SEVERAL_ESI_IDS)
    if not get("SupplierDUNS"):
        return TextRow(
            line, row, "SupplierDUNS is empty, so its retailer is not known. Fill it in."
        )
    is_outbound = (
        not get("DateStampReceived") if type_ in _SENT_BY_EITHER else TYPES[type_].sender == CR
    )
    row |= texas_set.retailer_parties(
        row, get("SupplierDUNS"), get("UtilityDUNS"), is_outbound=is_outbound
    )
    other_dates = any(node.text and node.tag.endswith("Date") for node in element.iter())
    return texas_set.vendor_row(line, row, has_other_dates=other_dates)


def _at(day: str, clock: str, received: str) -> str:
    """The transaction's own time, or else the time of receipt if that is the same afternoon.

    A request with no time stands at 12:00, and its answer must not come before it.
    """
    if not (day.isdigit() and len(day) == 8):
        return day
    if not clock.strip("0") and received.startswith(day) and received[8:] > _NOON:
        clock = received[8:]
    return f"{day} {clock.zfill(6 if len(clock) > 4 else 4)}" if clock.strip("0") else day


def _814(type_: str, element: Element) -> Row:
    services = _texts(element, *_SERVICES)
    days = set(_texts(element, *_DATES.get(type_, _ANY_DATE)))
    premises = (node for node in element.iter("NameAddress") if _text(node, "EntityType") == "8R")
    received = _text(element, "DateStampReceived") + _text(element, "TimeStampReceived")
    flags = texas_set.vendor_flags(
        type_,
        services,
        priority=_text(element, "PriorityCode"),
        special_needs=_text(element, "SpecialNeedsInfo"),
    )
    return {
        "at": _at(_text(element, "DateStampCreated"), _text(element, "TimeStampCreated"), received),
        "id": _text(element, "TransactionNumber"),
        "order_id": _text(element, "ProcessTrackingNumber"),
        "date": days.pop() if len(days) == 1 else "",
        "action": texas_set.vendor_action(type_, _text(element, "ActionCode")),
        "kind": texas_set.kind_of(type_, services),
        "flags": " ".join(flags),
        "code": _text(element, "RejectCode"),
        "zip": texas_set.service_zip(next((_text(e, "EntityPostalCode") for e in premises), "")),
    }


def _867(type_: str, element: Element) -> Row:
    created = _text(element, "CreateDateTime")
    row = {
        "at": _at(created[:8], created[8:], _text(element, "TimestampReceived")),
        "id": _text(element, "TransactionReferenceNumber"),
        "order_id": _text(element, "TranNr814"),
    }
    if type_ != Type.USAGE:
        return row | {"date": _text(element, "SwitchDate")}
    is_final = _text(element, "FinalIndicator") == "F"
    purpose = _text(element, "PurposeCode")
    row["action"] = texas_set.bill_action(purpose, is_final=is_final)
    order = row["order_id"] if is_final else ""
    row["order_id"] = texas_set.named_by(
        purpose, order, _text(element, "OriginalTransactionNumber")
    )
    return row | texas_set.usage_columns([_usage(node) for node in element.iter("UsageMeter")])


def _810(_: str, element: Element) -> Row:
    """No element is known to hold its total."""
    is_final = _text(element, "BillActionCode") == "FB"
    starts, ends = (_texts(element, f"ServicePeriod{edge}Date") for edge in ("Begin", "End"))
    periods = [UsagePeriod(day, "", "") for day in starts] + [
        UsagePeriod("", day, "") for day in ends
    ]
    return texas_set.usage_columns(periods) | {
        "at": _text(element, "BillDate"),
        "id": _text(element, "BillNumber"),
        "action": texas_set.bill_action(_text(element, "BillPurpose"), is_final=is_final),
    }


def _usage(meter: Element) -> UsagePeriod:
    is_total = _text(meter, "UsageType") == "SUM" and _text(meter, "MeterUOM") == "KH"
    quantities = _texts(meter, "Quantity")
    return UsagePeriod(
        _text(meter, "ServicePeriodBeginDate"),
        _text(meter, "ServicePeriodEndDate"),
        quantities[0] if is_total and len(quantities) == 1 else "",
    )


def _texts(element: Element, *names: str) -> list[str]:
    return [node.text for name in names for node in element.iter(name) if node.text]


def _text(element: Element, name: str) -> str:
    return next((node.text for node in element.iter(name) if node.text), "")
