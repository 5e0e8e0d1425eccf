"""Parsed rows wait on disk, so that a load of any size is sorted by ESI ID in bounded memory.

A `Run` is some rows in that order, with an index of every 64th. `cuts_for` picks ESI IDs from the
indexes that divide all the rows evenly. `parts_between` turns cuts into `Part`s, each a range of
ESI IDs with the stretch of every run that holds it, and `read_part` reads one back.
"""

import os
import tempfile
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count, groupby, pairwise, repeat
from operator import attrgetter, itemgetter
from pathlib import Path

from msgspec import Raw, Struct, field, msgpack

from esiledger.domain.loads import NOT_AN_ESI_ID
from esiledger.domain.transaction import Entry, Transaction
from esiledger.projections.views import shard_of

BLOCK = 64  # rows between the places at which a run can be entered
_ESI_ID = itemgetter(0)
_encode = msgpack.Encoder().encode
_decode_packed = msgpack.Decoder(list[tuple[str, Raw]]).decode
_decode_entries = msgpack.Decoder(list[Entry]).decode


class Packed(Struct):
    """Rows that stay encoded until their premise's turn, which keeps the memory small."""

    esi_ids: list[str] = field(default_factory=list)
    rows: list[bytes] = field(default_factory=list)  # each an ESI ID and an entry

    def add(self, rows: list[Transaction], file: int, lines: Iterable[int]) -> None:
        esi_ids = list(map(attrgetter("esi_id"), rows))
        entries = zip(rows, repeat(0), repeat(file), lines, strict=False)
        self.rows += map(_encode, zip(esi_ids, entries, strict=True))
        self.esi_ids += esi_ids


def _as_array(items: bytes | bytearray, number: int) -> bytes:
    """Puts MessagePack's header for an array before encoded items that lie end to end."""
    return b"\xdd" + number.to_bytes(4) + items


class Run(Struct):
    """One shard's rows in one spill file."""

    path: str
    shard: int
    rows: int
    firsts: list[str]  # the ESI ID with which each block begins
    offsets: "array[int]"  # of each block, and of the end


class Span(Struct):
    """A stretch of a spill file, in bytes."""

    path: str
    start: int
    stop: int
    rows: int


class Part(Struct):
    """A range of ESI IDs, `high` left out, and where its new rows are."""

    low: str
    high: str
    spans: list[Span] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)  # premises whose old rows stand otherwise


EVERY_PREMISE = Part("", NOT_AN_ESI_ID)


def new_file(scratch: str | Path, data: bytes | bytearray) -> str:
    """Writes under a new name, so that a task that is run twice cannot spoil its first result."""
    descriptor, path = tempfile.mkstemp(dir=scratch)
    with open(descriptor, "wb") as file:
        file.write(data)
    os.chmod(path, 0o644)
    return path


def write_runs(packed: Packed, shards: int, scratch: str | None) -> tuple[list[Run], bytearray]:
    """Sorts rows by ESI ID into a run for each shard, and returns the runs and their bytes.

    The sort is stable, so that the first copy of a row stays first.
    """
    esi_id_at = packed.esi_ids.__getitem__
    row_at = packed.rows.__getitem__
    in_order = sorted(range(len(packed.rows)), key=esi_id_at)
    by_shard = {0: in_order}
    if shards > 1:
        by_shard = defaultdict(list)
        for esi_id, group in groupby(in_order, esi_id_at):
            by_shard[shard_of(esi_id, shards)] += group
    data = bytearray()
    runs = []
    for shard, places in sorted(by_shard.items()):
        offsets = array("q", [len(data)])
        for start in range(0, len(places), BLOCK):
            data += b"".join(map(row_at, places[start : start + BLOCK]))
            offsets.append(len(data))
        runs.append(Run("", shard, len(places), list(map(esi_id_at, places[::BLOCK])), offsets))
    path = new_file(scratch, data) if scratch else ""
    for run in runs:
        run.path = path
    return runs, data


def cuts_for(runs: Sequence[Run]) -> list[str]:
    """ESI IDs that divide the rows into parts small enough to hold, and many enough to share."""
    rows = min(max(sum(run.rows for run in runs) // 32, 4_000), 20_000)
    step = rows // BLOCK
    return sorted(first for run in runs for first in run.firsts)[step::step]


def parts_between(cuts: Collection[str], runs: Sequence[Run], low: str = "") -> Iterator[Part]:
    """Divides the ESI IDs from `low` on at the cuts, and finds each part's rows in the runs."""
    bounds = [low, *sorted({cut for cut in cuts if cut > low}), NOT_AN_ESI_ID]
    for start, stop in pairwise(bounds):
        part = Part(start, stop)
        for run in runs:
            first = max(bisect_left(run.firsts, start) - 1, 0)
            last = bisect_left(run.firsts, stop)
            if first < last:
                rows = min(last * BLOCK, run.rows) - first * BLOCK
                part.spans.append(Span(run.path, run.offsets[first], run.offsets[last], rows))
        yield part


class Arrivals:
    """The new rows of some premises, each premise's in the order in which they were read."""

    def __init__(self) -> None:
        self._entries: defaultdict[str, bytearray] = defaultdict(bytearray)
        self.esi_ids: Counter[str] = Counter()

    def add(self, packed: bytes | bytearray, number: int, part: Part) -> None:
        """Adds the rows that are in the part, from `number` rows that are sorted by ESI ID."""
        rows = _decode_packed(_as_array(packed, number))
        start, stop = (bisect_left(rows, bound, key=_ESI_ID) for bound in (part.low, part.high))
        rows = rows[start:stop]
        entries = self._entries
        for esi_id, entry in rows:
            entries[esi_id] += entry
        self.esi_ids.update(map(_ESI_ID, rows))

    def take(self, esi_id: str, load: int, dropped: Collection[int]) -> list[Entry]:
        """Removes and returns a premise's rows, less those of the `dropped` files."""
        entries = _decode_entries(_as_array(self._entries.pop(esi_id, b""), self.esi_ids[esi_id]))
        for entry in entries:
            entry.load = load
        return [entry for entry in entries if entry.file not in dropped] if dropped else entries


def read_part(part: Part) -> Arrivals:
    arrivals = Arrivals()
    for span in part.spans:
        with open(span.path, "rb") as file:
            file.seek(span.start)
            arrivals.add(file.read(span.stop - span.start), span.rows, part)
    return arrivals


def arrivals_of(rows: list[Transaction]) -> Arrivals:
    """Sorts a program's rows by premise, in memory."""
    packed = Packed()
    arrivals = Arrivals()
    packed.add(rows, 0, count(1))
    arrivals.add(write_runs(packed, 1, None)[1], len(rows), EVERY_PREMISE)
    return arrivals
