"""A usage read that is spread over a row for each meter, made one row with the sum of its kWh.

The rows of one read may be anywhere in the table. So a table that has meters or units is read
twice: once to find the reads that have several rows, and once to hold only those until the end.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import day_of
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.qualifiers import spelled_number
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Block,
    Layout,
    OtherDateOrder,
    Refusal,
)
from esiledger.replay.formats.rows import complaint_about, keepable, rows_of
from esiledger.replay.formats.schemas import bare

_Blocks = Iterator[tuple[Block, Converters]]
_Row = dict[str, str]
# What the rows of one read share. A cancel may bear its original's id, and so differs in `action`.
_SHARED = ("esi_id", "id", "action", "order_id", "sender", "receiver")
_SUMMED = "A usage read with a row for each meter was stored once, with the sum of its kWh."


class _Part(NamedTuple):
    """What one row adds to its read."""

    meter: str
    start_date: object
    date: object
    kwh: Decimal | None


def has_rows_for_meters(layout: Layout | None) -> bool:
    """Whether a read may have several rows, so that the table must be read in one piece."""
    return layout is not None and not layout.places.keys().isdisjoint(("meter", "unit"))


def one_row_for_each_read(read_table: Callable[[], _Blocks]) -> _Blocks:
    """The table's blocks, with the rows of each read that has several made into one."""
    spread: set[int] | None = None
    held: defaultdict[tuple[object, ...], list[tuple[int, _Row]]] = defaultdict(list)
    last = None
    for block, converters in read_table():
        if block.lines and has_rows_for_meters(block.layout):
            if spread is None:
                spread = _reads_with_several_rows(read_table())
            kept: list[tuple[int, _Row]] = []
            for line, row in rows_of(block):
                read = _read_of(row, converters)
                (held[read] if read and hash(read) in spread else kept).append((line, row))
            _fill(block, kept)
            last = block, converters
        block.columns.pop("meter", None)
        yield block, converters
    if last and held:
        block, converters = last
        yield _summed(list(held.values()), block, converters), converters


def _read_of(row: _Row, converters: Converters) -> tuple[object, ...]:
    """What tells a row's read from every other, or nothing if the row is no usage read."""
    if row["type"] != Type.USAGE:
        return ()
    try:
        # The same id on a later day is the read sent again, perhaps corrected.
        received = day_of(converters.cell("at", row["at"]))
    except BadValue:
        return ()
    read_date = "" if bare(row.get("id", "")) else row.get("date", "")
    return received, read_date, *(bare(row.get(name, "")) for name in _SHARED)


def _reads_with_several_rows(blocks: _Blocks) -> set[int]:
    """Their hashes, which take far less memory than the rows of a large table would."""
    seen: set[int] = set()
    spread: set[int] = set()
    for block, converters in blocks:
        for _, row in rows_of(block):
            if read := _read_of(row, converters):
                (spread if hash(read) in seen else seen).add(hash(read))
    return spread


def _fill(block: Block, rows: list[tuple[int, _Row]]) -> None:
    names = dict.fromkeys(block.columns) | dict.fromkeys(name for _, row in rows for name in row)
    block.lines = [line for line, _ in rows]
    block.columns = {
        name: [row.get(name, "") for _, row in rows] for name in names if name != "meter"
    }


def _summed(reads: list[list[tuple[int, _Row]]], like: Block, converters: Converters) -> Block:
    """A block with a row for each read, at its first line. One bad row refuses all of its read."""
    block = replace(like, refusals=[], skipped={}, notes=[_SUMMED])
    whole = []
    for numbered in reads:
        rows = [row for _, row in numbered]
        try:
            whole.append((numbered[0][0], _one_row(rows, converters, block.decimal_mark)))
        except BadValue as error:
            cause = f"{error} No row of this read was stored, since their kWh are one sum."
            for line, row in numbered:
                row.pop("meter", None)
                block.refusals.append(Refusal(line, cause, keepable(row, private=True)))
    _fill(block, whole)
    return block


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
    metered = [part.kwh for part in parts if part.meter and part.kwh is not None]
    unmetered = [part.kwh for part in parts if not part.meter and part.kwh is not None]
    if metered and unmetered == [sum(metered)]:
        unmetered = []  # That row is the read's total.
    if metered or unmetered:
        whole["kwh"] = spelled_number(sum(metered + unmetered, Decimal()), decimal_mark)
    return whole


def _part(row: _Row, converters: Converters) -> _Part:
    found = {}
    for name in ("start_date", "date", "kwh"):
        try:
            found[name] = converters.cell(name, row.get(name, ""))
        except OtherDateOrder as error:
            raise BadFile(complaint_about(name, error, private=True)) from None
        except BadValue as error:
            raise BadValue(complaint_about(name, error, private=True)) from None
    kwh = None if found["kwh"] is None else Decimal(found["kwh"])
    meter = bare(row.get("meter", ""))
    is_a_total = meter.lower() in ("total", "all", "summary")
    return _Part("" if is_a_total else meter, found["start_date"], found["date"], kwh)
