"""X12 files: envelopes and counts. What is inside a transaction set is for `x12_rows`."""

import re
from collections.abc import Iterator

from esiledger.replay.formats import limits
from esiledger.replay.formats.decoding import chunks
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Found, Item, Note, Piece, Skipped
from esiledger.replay.formats.x12_rows import FAMILIES, RowReader
from esiledger.replay.formats.x12_sets import TransactionSet, element
from esiledger.replay.formats.x12_tokens import Segment, Tokeniser

_ENVELOPE = frozenset({"ISA", "GS", "ST", "GE", "IEA", "TA1"})
# The loops of interval data: most of a file's bulk, and nothing that the ledger keeps.
_INTERVALS = ("PM", "PP")
_CUT_OFF = "It is cut off before its SE segment. Fetch the file again."
_STRAY = "These segments are in no transaction: an ST is missing or damaged. Fetch the file again."
_UNCLOSED = Note("An interchange has no IEA segment, so the file may have been cut short.")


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
