"""X12's envelopes: follows them, checks their counts, and gives the transaction sets inside.

    ISA          an interchange, closed by IEA, which counts its groups
      GS         a group, closed by GE, which counts its sets
        ST       a transaction set, closed by SE, which counts its segments and repeats its number

A wrong count means that something was lost. It is refused by its line, and the rest is read.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from esiledger.projections.wording import OTHERS_WERE_READ
from esiledger.replay.formats import limits
from esiledger.replay.formats.records import BadFile, Note, TextRow
from esiledger.replay.formats.x12.segments import Segment, Tokeniser, TransactionSet, element

_ENVELOPE = frozenset({"ISA", "GS", "ST", "GE", "IEA", "TA1"})
# The loops of interval data: most of a file's bulk, and nothing that the ledger keeps.
_INTERVALS = ("PM", "PP")
_AGAIN = "Fetch the file again."
_CUT_OFF = f"It is cut off before its SE segment. {_AGAIN}"
_STRAY = f"These segments are in no transaction: an ST is missing or damaged. {_AGAIN}"
_UNCLOSED = Note("An interchange has no IEA segment, so the file may have been cut short.")
_NO_GROUP = Note("With no GS segment, `at` is the transaction's own date at 12:00.")
_TEST = Note("An interchange is marked as test data (ISA15 is T). It was read like any other.")


class Enclosed(NamedTuple):
    """A transaction set, and why it cannot be trusted if it is damaged."""

    set_: TransactionSet
    damage: str | None


def transaction_sets(source: Tokeniser) -> Iterator[Enclosed | TextRow | Note]:
    """Each set in order, with a refusal or a note for what is wrong around them."""
    envelopes = _Envelopes()
    current: _OpenSet | None = None
    for lines, segments in source.runs():
        for line, segment in zip(lines, segments, strict=True):
            if current and segment[0] not in _ENVELOPE:
                if segment[0] == "SE":
                    yield current.closed_by(segment)
                    current = None
                else:
                    current.add(segment)
                continue
            if current:
                yield current.cut_off()
            yield from envelopes.follow(line, segment)
            current = _OpenSet(line, segment, envelopes.group) if segment[0] == "ST" else None
    if current:
        yield current.cut_off()
    elif envelopes.is_open:
        yield _UNCLOSED


class _Envelopes:
    """The interchange and the group in hand, and how much each has held so far."""

    def __init__(self) -> None:
        self.is_open = False
        self.group: Segment = []
        self._groups = self._sets = 0
        self._is_among_strays = False

    def follow(self, line: int, segment: Segment) -> Iterator[TextRow | Note]:
        """Takes in a segment that lies outside any set, or begins one."""
        id_ = segment[0]
        if id_ not in _ENVELOPE:
            if not self._is_among_strays:
                self._is_among_strays = True
                self._sets += 1  # the set that they belong to is refused here, and not twice
                yield TextRow(line, {}, _STRAY)
            return
        self._is_among_strays = False
        if id_ == "ST":
            self._sets += 1
            if not self.group:
                yield _NO_GROUP
            return
        if id_ == "ISA":
            yield from self._open_interchange(segment)
        elif id_ == "GS":
            self._groups += 1
        elif id_ == "GE":
            yield from _check_count(line, segment, self._sets, "group", "transaction set")
        elif id_ == "IEA":
            yield from _check_count(line, segment, self._groups, "interchange", "group")
            self.is_open = False
            self._groups = 0
        self.group = segment if id_ == "GS" else []
        self._sets = 0

    def _open_interchange(self, isa: Segment) -> Iterator[Note]:
        if self.is_open:
            yield _UNCLOSED
        if element(isa, 15) == "T":
            yield _TEST
        self.is_open = True
        self._groups = 0


class _OpenSet:
    """A transaction set whose SE has not come yet."""

    def __init__(self, line: int, start: Segment, group: Segment) -> None:
        self._line = line
        self._group = group
        self._segments = [start]
        self._count = 1  # with the interval data, which is not kept
        self._size = 0
        self._in_intervals = False

    def add(self, segment: Segment) -> None:
        self._count += 1
        if segment[0] == "PTD":
            self._in_intervals = element(segment, 1) in _INTERVALS
        if self._in_intervals:
            return
        self._segments.append(segment)
        self._size += len("".join(segment)) + 8 * len(segment)
        if len(self._segments) > limits.PARTS or self._size > limits.TRANSACTION:
            raise BadFile(limits.LARGE_TRANSACTION, self._line)

    def cut_off(self) -> Enclosed:
        return self._enclosed(_CUT_OFF)

    def closed_by(self, trailer: Segment) -> Enclosed:
        self._count += 1
        self._segments.append(trailer)
        if not _same_number(element(trailer, 1), str(self._count)):
            stated = _quotable(element(trailer, 1))
            return self._enclosed(
                f"It has {self._count} segments and its SE says {stated}. {_AGAIN}"
            )
        if not _same_number(element(trailer, 2), element(self._segments[0], 2)):
            return self._enclosed(
                f"Its SE has another set's number, so it may be parts of two. {_AGAIN}"
            )
        return self._enclosed(None)

    def _enclosed(self, damage: str | None) -> Enclosed:
        return Enclosed(TransactionSet(self._line, self._segments, self._group), damage)


def _check_count(
    line: int, trailer: Segment, found: int, whole: str, part: str
) -> Iterator[TextRow]:
    """Refuses a GE or an IEA that does not count what was found."""
    stated = element(trailer, 1)
    if not _same_number(stated, str(found)):
        parts = part if found == 1 else f"{part}s"
        cause = (
            f"This {whole} has {found} {parts} and its {trailer[0]} says {_quotable(stated)}, "
            f"so transactions may have been lost. {OTHERS_WERE_READ} {_AGAIN}"
        )
        yield TextRow(line, {}, cause)


def _same_number(one: str, other: str) -> bool:
    return one.lstrip("0") == other.lstrip("0")


def _quotable(count: str) -> str:
    """A count as a message may give it. Anything else may be a piece of a customer's name."""
    return count if re.fullmatch("[0-9]{1,6}", count) else "something else"
