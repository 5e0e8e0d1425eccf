"""Prism's pipe-delimited files. Fields are counted from 0, and the first is the record type."""

from collections.abc import Iterator

from esiledger.domain.transaction_types import Type
from esiledger.replay.formats import limits, texas_set
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.records import BadFile, Item, Note, Piece, Skipped, TextRow
from esiledger.replay.formats.texas_set import Row, UsagePeriod
from esiledger.replay.formats.text import numbered_lines

_MOST_FIELDS = 200
# The fields of record 11 that can hold each type's date.
_SCHEDULED, _DROP, _SWITCH, _MOVE_IN, _MOVE_OUT = 5, 7, 11, 15, 16
_DATE_FIELDS = {
    Type.SWITCH: (_SWITCH,),
    Type.ENROLMENT_RESPONSE: (_SCHEDULED,),
    Type.LOSS: (_DROP,),
    Type.MOVE_IN: (_MOVE_IN,),
    Type.MOVE_OUT: (_MOVE_OUT,),
    Type.MOVE_OUT_RESPONSE: (_SCHEDULED, _DROP, _MOVE_OUT),
}
_EFFECTIVE, _NEEDS_EXPIRE, _ESI_ID_STARTS, _ESI_ID_ENDS = 2, 7, 17, 18
_CSA_ACTIONS = {"E": "establish", "D": "delete"}
_ANY_DATE = (_SCHEDULED, _DROP, _SWITCH, _MOVE_IN, _MOVE_OUT)
_CUT_OFF = "No TL record follows it, so it may be cut off. Fetch the file again."


class _Record(list[str]):
    def field(self, number: int) -> str:
        """Trailing empty fields may be left out."""
        return self[number].strip() if number < len(self) else ""


class _Transaction:
    def __init__(self, line: int, header: _Record) -> None:
        self.line = line
        self.header = header
        self.records = [header]
        self._size = 0

    def add(self, record: _Record, size: int) -> None:
        self.records.append(record)
        self._size += size + 8 * len(record)
        if len(self.records) > limits.PARTS or self._size > limits.TRANSACTION:
            raise BadFile(limits.LARGE_TRANSACTION, self.line)

    @property
    def direction(self) -> str:
        """`I` or `O`, which is the last field of the SH record that is filled."""
        return [text.strip() for text in self.header if text.strip()][-1]

    def all(self, type_: str) -> list[_Record]:
        return [record for record in self.records if record[0] == type_]

    def first(self, type_: str) -> _Record:
        return next((record for record in self.records if record[0] == type_), _Record())


def read_prism(piece: Piece) -> Iterator[Item]:
    current: _Transaction | None = None
    count = 0  # of the transactions since the last TL record
    is_stray = False
    for line, text in numbered_lines(piece):
        record = _Record(text.strip(PADDING).split("|", _MOST_FIELDS))
        if record[0] in ("SH", "TL"):
            if current:
                yield (item := _item(current))
                if isinstance(item, TextRow) and _may_be_final(item.row, current):
                    yield texas_set.DOUBTFUL_FINAL
            current = _Transaction(line, record) if record[0] == "SH" else None
            is_stray = False
            if not current and record.field(1).lstrip("0") != str(count).lstrip("0"):
                yield Note(f"A TL record does not count the {count} transactions before it.")
            count = count + 1 if current else 0
        elif current:
            current.add(record, len(text))
        elif any(record) and not is_stray:
            is_stray = True
            yield TextRow(line, {}, "No SH record opens these lines. Fetch the file again.")
    if current:
        last = _item(current)
        yield TextRow(current.line, last.row if isinstance(last, TextRow) else {}, _CUT_OFF)


def _may_be_final(row: Row, transaction: _Transaction) -> bool:
    is_original = transaction.first("01").field(3) == "00"
    return is_original and row.get("action") == "monthly" and bool(row.get("order_id"))


def _item(transaction: _Transaction) -> Item:
    key = transaction.header.field(1)
    state = transaction.first("01").field(2)
    reader = {"ENR": _814, "USE": _867, "MTR": _650}.get(key[-3:])
    if len(state) == 2 and state.isalpha() and state != "TX" and key[3:5] == state:
        return Skipped("a Prism transaction of another state")
    if reader is None:
        cause = "Only Prism's ENR, USE and MTR families are known. Enter it as a row of a CSV log."
        return TextRow(transaction.line, {}, cause)
    row, retailer, tdsp = reader(transaction)
    direction = transaction.direction
    if direction not in ("I", "O") or not retailer or len(transaction.all("01")) != 1:
        return TextRow(
            transaction.line, row, "Its SH or 01 record is damaged. Fetch the file again."
        )
    if len({record.field(43) for record in transaction.all("10")}) > 1 and reader is _814:
        return TextRow(transaction.line, row, texas_set.SEVERAL_ESI_IDS)
    row |= texas_set.retailer_parties(row, retailer, tdsp, is_outbound=direction == "O")
    dates = [text for record in transaction.all("11") for text in record[2:] if text.strip()]
    other_dates = len(dates) > bool(row.get("end_date"))
    return texas_set.vendor_row(transaction.line, row, has_other_dates=other_dates)


# Each family's reader gives the row, the retailer's DUNS number and the TDSP's.


def _814(transaction: _Transaction) -> tuple[Row, str, str]:
    head = transaction.first("01")
    service = transaction.first("10")
    type_ = texas_set.subtype("814", head.field(16))
    services = [service.field(4), service.field(42)]
    action = _action(type_, service, is_outbound=transaction.direction == "O")
    flags = texas_set.vendor_flags(
        type_,
        services,
        priority=service.field(45),
        special_needs=service.field(66),
        hold=service.field(60),
    )
    if service.field(8) in texas_set.TRANSACTION_FLAGS:
        flags.append(service.field(8))
    if type_ == Type.MOVE_OUT and service.field(37) not in ("", "N"):
        flags.append("2W")
    has_expiry = type_ == Type.MAINTENANCE and "CRITICAL_CARE" in flags
    premise = next(
        (record for record in transaction.all("05") if record.field(2) == "8R"), _Record()
    )
    row = {
        "at": head.field(11),
        "type": type_,
        "esi_id": service.field(43),
        "id": head.field(4),
        "order_id": head.field(5),
        "date": _date(transaction, type_, action),
        "end_date": transaction.first("11").field(_NEEDS_EXPIRE) if has_expiry else "",
        "action": action,
        "kind": texas_set.kind_of(type_, services, flags),
        "flags": " ".join(flags),
        "code": transaction.first("15").field(2) or transaction.first("16").field(2),
        "zip": texas_set.service_zip(premise.field(11)),
    }
    return row, head.field(8), head.field(6)


def _action(type_: str, service: _Record, *, is_outbound: bool) -> str:
    if type_ == Type.OBSTACLE:
        return texas_set.OBSTACLES.get(service.field(8).zfill(2), "")
    if type_ == Type.CSA:
        return _CSA_ACTIONS.get(service.field(6), "") if is_outbound else ""
    return texas_set.vendor_action(type_, service.field(7), service.field(24))


def _date(transaction: _Transaction, type_: str, action: str) -> str:
    """The 814's date, or nothing if two fields that could hold it disagree."""
    choices = [_DATE_FIELDS.get(type_, _ANY_DATE)]
    if type_ in (Type.MAINTENANCE, Type.MAINTENANCE_RESPONSE):
        own = {"create": (_ESI_ID_STARTS,), "retire": (_ESI_ID_ENDS,)}
        choices = [own.get(action, ()), (_EFFECTIVE,)]
    for fields in choices:
        if days := {record.field(n) for record in transaction.all("11") for n in fields} - {""}:
            return days.pop() if len(days) == 1 else ""
    return ""


def _867(transaction: _Transaction) -> tuple[Row, str, str]:
    head = transaction.first("01")
    purpose = head.field(3)
    row = {
        "at": head.field(12)[:8],
        "esi_id": head.field(35) or head.field(16),
        "id": head.field(6),
        "order_id": head.field(39) or head.field(7),
    }
    if purpose == "52":
        row["type"] = Type.USAGE_HISTORY
    elif transaction.all("30") or purpose == "SU":
        row |= {"type": Type.INITIAL_READ, "date": transaction.first("30").field(3)}
    else:
        action = texas_set.bill_action(purpose, is_final=head.field(5) == "F")
        row |= {"type": Type.USAGE, "action": action}
        row |= texas_set.usage_columns(_summaries(transaction))
        # On a cancellation or a replacement, field 7 is the earlier read and not an order.
        if purpose != "00":
            row["order_id"] = texas_set.named_by(purpose, head.field(39), head.field(7))
    return row, head.field(10), head.field(8)


def _summaries(transaction: _Transaction) -> list[UsagePeriod]:
    """Record 07 gives a unit, each 08 after it a quantity, and 09 that quantity's period."""
    unit, summaries = "", []
    for record in transaction.records:
        if record[0] == "07":
            unit = record.field(6)
        elif record[0] == "08":
            summaries.append(UsagePeriod("", "", record.field(3) if unit == "KH" else ""))
        elif record[0] == "09" and summaries:
            summaries[-1].start = record.field(4)
            summaries[-1].end = record.field(5)
    return summaries or [
        UsagePeriod(record.field(2), record.field(3), "") for record in transaction.all("15")
    ]


def _650(transaction: _Transaction) -> tuple[Row, str, str]:
    head = transaction.first("01")
    service = transaction.first("10")
    purpose = "" if head.field(8) == "C" else service.field(2)
    by_retailer = transaction.direction == "O"
    row = {
        "at": head.field(4),
        "esi_id": service.field(4),
        "id": head.field(5),
        "order_id": head.field(6),
        "date": service.field(14),
        "code": transaction.first("13").field(2) or purpose,
    } | texas_set.service_order(head.field(3), head.field(8), by_retailer=by_retailer)
    return row, head.field(23), head.field(21)
