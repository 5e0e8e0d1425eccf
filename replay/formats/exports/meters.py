"""A read or an invoice that has a row for each meter, made one row with the sum of its kWh.

The rows of one read may be anywhere in the table. So the blocks of a table that has meters or units
wait in a temporary file until its end shows which reads have several rows. Those rows are then
summed, for some thousands of premises at a time.
"""

import pickle
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from decimal import Decimal
from itertools import chain, compress
from tempfile import SpooledTemporaryFile
from typing import IO, Generic, NamedTuple, TypeVar
from zlib import crc32

from msgspec.structs import replace

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import day_of
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.qualifiers import NO_KWH_DUE, spelled_number
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Block,
    Layout,
    OtherDateOrder,
    Refusal,
)
from esiledger.replay.formats.rows import complaint_about, keep_rows, keepable, rows_of
from esiledger.replay.formats.schemas import all_bare, bare

T = TypeVar("T")
_Blocks = Iterator[tuple[Block, Converters]]
_Row = dict[str, str]
_NumberedRow = tuple[int, _Row]  # with its line
_Numbered = list[_NumberedRow]
# What the rows of one read share. A cancel may bear its original's id, and so differs in `action`.
_SHARED = ("type", "esi_id", "id", "action", "order_id", "sender", "receiver")
_PARTING = ("meter", "time_of_use")  # the columns that tell the rows of one read apart
_THEN_TIME_OF_USE = "\x01"
_MOST_BYTES_IN_MEMORY = 256 * 1024
_READS_AT_ONCE = 15_000
_BUCKETS = 64
_SUMMED = "A read or invoice with a row for each meter was stored once, with the sum of its kWh."
_SHORT = (
    "A read or invoice has a meter whose kWh are empty, first at line {}. Each such one was "
    "stored with no kWh, since its sum would be short."
)
_ONE_SUM = "No row of this read was stored, since their kWh are one sum."


class _Part(NamedTuple):
    """What one row adds to its read."""

    meter: str
    time_of_use: str  # such as on peak. It is empty for all of the meter's hours.
    start_date: object
    date: object
    kwh: Decimal | None
    amount: Decimal | None


def has_rows_for_meters(layout: Layout | None) -> bool:
    """Whether a read may have several rows, so that the table must be read in one piece."""
    return layout is not None and not layout.places.keys().isdisjoint((*_PARTING, "unit"))


def with_time_of_use(meter: str, time_of_use: str) -> str:
    """One `meter` cell that holds both, so that a row for each time of use is summed too."""
    return f"{bare(meter)}{_THEN_TIME_OF_USE}{bare(time_of_use)}"


def one_row_for_each_read(blocks: _Blocks) -> _Blocks:
    """The table's blocks, with the rows of each read that has several made into one."""
    for block, converters in blocks:
        if block.lines and has_rows_for_meters(block.layout):
            yield from _with_reads_summed(chain([(block, converters)], blocks))
        else:
            block.columns.pop("meter", None)
            yield block, converters


def _with_reads_summed(blocks: _Blocks) -> _Blocks:
    """Gives the blocks without the rows that share their ids, and then blocks made of those."""
    ids_seen = _Hashes()
    refused = _RefusedRows()
    converters_by_block = []
    with ExitStack() as stack:
        waiting = _Queue[tuple[Block, list[int | None]]](_temporary_file(stack))
        for block, converters in blocks:
            hashes = _hashes_of_ids(block)
            ids_seen.add(filter(None, hashes))
            refused.add(block)
            waiting.put((block, hashes))
            converters_by_block.append(converters)

        repeated = ids_seen.repeated()
        # All the rows of a premise go into one share.
        share_count = 1 + len(repeated) // _READS_AT_ONCE
        shares = [_Queue[_NumberedRow](_temporary_file(stack)) for _ in range(share_count)]
        for (block, hashes), converters in zip(waiting, converters_by_block, strict=True):
            marks = [number in repeated for number in hashes]
            for index in refused.rows_of_their_reads(block):
                marks[index] = hashes[index] is not None
            if any(marks):
                for line, row in _take_out(block, marks):
                    esi_id = bare(row["esi_id"]).encode(errors="replace")
                    shares[crc32(esi_id) % share_count].put((line, row))
                last = block, converters
            block.columns.pop("meter", None)
            yield block, converters

        for rows in filter(None, map(list, shares)):
            block, converters = last
            yield _summed(_by_read(rows, converters), block, converters, refused), converters


class _RefusedRows:
    """The rows that were refused before their reads were summed, which would leave a sum short."""

    def __init__(self) -> None:
        self._by_esi_id: defaultdict[str, list[Refusal]] = defaultdict(list)

    def add(self, block: Block) -> None:
        if block.layout and not block.layout.places.keys().isdisjoint(_PARTING):
            for refusal in block.refusals:
                self._by_esi_id[bare(refusal.row.get("esi_id", ""))].append(refusal)

    def rows_of_their_reads(self, block: Block) -> list[int]:
        """The indexes of the block's rows that may belong with a refused row."""
        if not self._by_esi_id:
            return []
        return [index for index, (_, row) in enumerate(rows_of(block)) if self.line_for(row)]

    def line_for(self, row: _Row) -> int | None:
        """The line of a refused row of this row's read. One that slipped has no id, but a time."""
        for refusal in self._by_esi_id.get(bare(row["esi_id"]), ()):
            name = "id" if bare(refusal.row.get("id", "")) else "at"
            theirs = bare(refusal.row.get(name, ""))
            # Since then, `at` may have gained its time of day or its zone.
            if theirs and re.match(f"{re.escape(theirs)}(?: |Z?$)", bare(row.get(name, ""))):
                return refusal.line
        return None


class _Queue(Generic[T]):
    """Items that wait in a file. It is filled, and then read once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._length = 0

    def put(self, item: T) -> None:
        pickle.dump(item, self._file)
        self._length += 1

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._length))


def _temporary_file(stack: ExitStack) -> IO[bytes]:
    """A file with no name, which stays in memory while it is small."""
    return stack.enter_context(SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY))


def _ids(block: Block) -> Iterator[tuple[str, ...]]:
    """What each row shares with the other rows of its read. With no id, its date stands in."""
    empty = [""] * len(block.lines)
    shared = {name: all_bare(block.columns.get(name, empty)) for name in _SHARED}
    dates = zip(shared["id"], block.columns.get("date", empty), strict=True)
    return zip(*shared.values(), ["" if id_ else day for id_, day in dates], strict=True)


def _hashes_of_ids(block: Block) -> list[int | None]:
    """A hash for each read or invoice, which is far smaller than its row. Other rows get None."""
    if not block.lines:
        return []
    summed = (Type.USAGE, Type.INVOICE) if "meter" in block.columns else (Type.USAGE,)
    rows = zip(block.columns["type"], _ids(block), strict=True)
    return [hash(ids) if type_ in summed else None for type_, ids in rows]


class _Hashes:
    """Millions of hashes, at eight bytes each. A set would take ten times as much."""

    def __init__(self) -> None:
        self._buckets = [array("q") for _ in range(_BUCKETS)]

    def add(self, hashes: Iterable[int]) -> None:
        for number in hashes:
            self._buckets[number % _BUCKETS].append(number)

    def repeated(self) -> set[int]:
        counted = (Counter(bucket).items() for bucket in self._buckets)
        return {number for number, count in chain.from_iterable(counted) if count > 1}


def _take_out(block: Block, marks: list[bool]) -> _Numbered:
    """Removes the marked rows from a block, and returns them."""
    taken = [
        (block.lines[index], {name: texts[index] for name, texts in block.columns.items()})
        for index in compress(range(len(marks)), marks)
    ]
    keep_rows(block, [not mark for mark in marks])
    return taken


def _by_read(rows: _Numbered, converters: Converters) -> list[_Numbered]:
    """Groups rows by read. The same ids on a later day are a read sent again, perhaps corrected."""
    block = Block()
    _fill(block, rows)
    sendings: dict[object, dict[object, _Numbered]] = defaultdict(lambda: defaultdict(list))
    for (line, row), ids in zip(rows, _ids(block), strict=True):
        try:
            received = day_of(converters.cell("at", row["at"]))
        except BadValue:
            received = None
        sendings[ids][received].append((line, row))
    reads: list[_Numbered] = []
    for by_day in sendings.values():
        if None in by_day:
            # A row whose day is not known may belong to any sending, so all are refused with it.
            reads.append(list(chain.from_iterable(by_day.values())))
        else:
            reads += by_day.values()
    return reads


def _fill(block: Block, rows: _Numbered) -> None:
    names = dict.fromkeys(block.columns) | dict.fromkeys(name for _, row in rows for name in row)
    block.lines = [line for line, _ in rows]
    block.columns = {
        name: [row.get(name, "") for _, row in rows] for name in names if name != "meter"
    }


def _summed(
    reads: list[_Numbered], like: Block, converters: Converters, refused: _RefusedRows
) -> Block:
    """A block with a row for each read, at its first line. One bad row refuses all of its read."""
    block = replace(like, refusals=[], skipped={}, notes=[])
    whole = []
    short_lines = []
    for numbered in reads:
        rows = [row for _, row in numbered]
        try:
            if lost := refused.line_for(rows[0]):
                raise BadValue(f"Line {lost}, which seems to be of the same read, was refused.")
            if len(rows) > 1:
                is_short = _lacks_some_kwh(rows, converters)
                rows = [_one_row(rows, converters, block.decimal_mark)]
                if is_short:
                    rows[0]["kwh"] = ""
                    short_lines.append(numbered[0][0])
                block.notes = [_SUMMED]
            whole.append((numbered[0][0], rows[0]))
        except BadValue as error:
            cause = f"{error} {_ONE_SUM}"
            for line, row in numbered:
                row.pop("meter", None)
                block.refusals.append(Refusal(line, cause, keepable(row, private=True)))
    if short_lines:
        block.notes.append(_SHORT.format(min(short_lines)))
    _fill(block, whole)
    return block


def _lacks_some_kwh(rows: list[_Row], converters: Converters) -> bool:
    """Whether a read has kWh for only some of its parts, so that their sum would be short."""
    due = [row for row in rows if row.get("kwh") != NO_KWH_DUE]
    parts = {_part(row, converters)._replace(amount=None) for row in due}
    return _lacks_a_time_of_use(parts) or _lacks_a_meter(parts)


def _lacks_a_time_of_use(parts: set[_Part]) -> bool:
    """Whether some part has kWh, and a time of use has none and no total for its meter."""
    measured = {(part.meter, part.time_of_use) for part in parts if part.kwh is not None}
    unmeasured = {(part.meter, part.time_of_use) for part in parts if part.time_of_use} - measured
    return bool(measured) and any((meter, "") not in measured for meter, _ in unmeasured)


def _lacks_a_meter(parts: set[_Part]) -> bool:
    """Whether some meters have kWh and another has none, with no total to vouch for the sum."""
    metered = [part for part in parts if part.meter and part.kwh is not None]
    meters = {part.meter for part in metered}
    if not meters or all(part.meter in meters for part in parts if part.meter):
        return False
    totals = [part.kwh for part in parts if not part.meter and part.kwh is not None]
    return totals != [sum(part.kwh or 0 for part in metered)]


def _one_row(rows: list[_Row], converters: Converters, decimal_mark: str | None) -> _Row:
    """The first row, with the sum of the kWh and a period that covers every meter's."""
    # A row that is there twice counts once.
    parts = {_part(row, converters): row for row in rows}
    whole = dict(rows[0])
    for name, outermost in (("start_date", min), ("date", max)):
        days = {
            getattr(part, name): row[name] for part, row in parts.items() if getattr(part, name)
        }
        if days:
            whole[name] = days[outermost(days)]
    if (kwh := _kwh_of(parts)) is not None:
        whole["kwh"] = spelled_number(kwh, decimal_mark)
    charged = {part.amount: row["amount"] for part, row in parts.items() if part.amount is not None}
    if len(charged) == 1:
        (whole["amount"],) = charged.values()  # It is the invoice's total, on every row.
    elif (amount := _total([(part.meter, part.amount) for part in parts])) is not None:
        whole["amount"] = f"{amount:.2f}".replace(".", decimal_mark or ".")
    return whole


def _kwh_of(parts: Iterable[_Part]) -> Decimal | None:
    """The sum over the meters. A meter's own total stands for its times of use."""
    # A meter's kWh count once, although each of its charges may repeat them.
    usages = {part._replace(amount=None) for part in parts}
    totalled = {part.meter for part in usages if not part.time_of_use and part.kwh is not None}
    counted = [part for part in usages if not (part.time_of_use and part.meter in totalled)]
    return _total([(part.meter, part.kwh) for part in counted])


def _total(by_meter: list[tuple[str, Decimal | None]]) -> Decimal | None:
    """The sum of the figures, without a row that has no meter and is the total of the others."""
    metered = [figure for meter, figure in by_meter if meter and figure is not None]
    unmetered = [figure for meter, figure in by_meter if not meter and figure is not None]
    if metered and unmetered == [sum(metered)]:
        unmetered = []
    return sum(metered + unmetered, Decimal()) if metered or unmetered else None


def _part(row: _Row, converters: Converters) -> _Part:
    found = {}
    for name in ("at", "start_date", "date", "kwh", "amount"):
        try:
            found[name] = converters.cell(name, row.get(name, ""))
        except OtherDateOrder as error:
            raise BadFile(complaint_about(name, error, private=True)) from None
        except BadValue as error:
            raise BadValue(complaint_about(name, error, private=True)) from None
    kwh = None if found["kwh"] is None else Decimal(found["kwh"])
    amount = None if found["amount"] is None else Decimal(found["amount"])
    meter, _, time_of_use = row.get("meter", "").partition(_THEN_TIME_OF_USE)
    days = found["start_date"], found["date"]
    return _Part(_unless_a_total(meter), _unless_a_total(time_of_use), *days, kwh, amount)


def _unless_a_total(text: str) -> str:
    return "" if bare(text).lower() in ("total", "totalizer", "all", "summary") else bare(text)
