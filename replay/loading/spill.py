"""Parsed rows wait on disk, so that a load of any size is sorted by ESI ID in bounded memory.

A `Run` is some rows in that order, with an index of every 64th. `cuts_for` picks ESI IDs from the
indexes that divide all the rows evenly. `parts_between` turns cuts into `Part`s, each a range of
ESI IDs with the stretch of every run that holds it, and `read_part` reads one back.
"""

import os
import tempfile
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, pairwise, repeat
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import TypeAlias

from msgspec import Raw, Struct, field, msgpack

from esiledger.domain.loads import NOT_AN_ESI_ID
from esiledger.domain.transaction import Entry, Transaction
from esiledger.projections.views import shard_of

BLOCK = 64  # rows between the places at which a run can be entered
# A row stays encoded until its premise's turn: that keeps the memory small and the caches warm.
Packed: TypeAlias = tuple[str, Raw]
_ESI_ID = itemgetter(0)
_encode = msgpack.Encoder().encode
_decode_packed = msgpack.Decoder(list[Packed]).decode
_decode_entries = msgpack.Decoder(list[Entry]).decode


def packed(rows: list[Transaction], file: int, lines: list[int]) -> Iterator[Packed]:
    entries = map(Raw, map(_encode, zip(rows, repeat(0), repeat(file), lines)))
    return zip(map(attrgetter("esi_id"), rows), entries, strict=True)


def _as_array(items: bytes, count: int) -> bytes:
    """Items lie end to end, so that an array's header makes a list of any stretch of them."""
    return b"\xdd" + count.to_bytes(4) + items


class Run(Struct):
    """One shard's rows in one spill file."""

    path: str
    shard: int
    rows: int
    firsts: list[str]  # the ESI ID with which each block begins
    offsets: "array[int]"  # of each block, and of the end


class Span(Struct):
    path: str
    start: int
    stop: int
    rows: int


class Part(Struct):
    """A range of ESI IDs, `high` left out, and where its new rows are."""

    low: str
    high: str
    spans: list[Span] = field(default_factory=list)


def new_file(scratch: str | Path, data: bytes) -> str:
    """Under a name of its own, so that a task that is run twice cannot spoil its first result."""
    descriptor, path = tempfile.mkstemp(dir=scratch)
    with open(descriptor, "wb") as file:
        file.write(data)
    os.chmod(path, 0o644)
    return path


def write_runs(entries: list[Packed], shards: int, scratch: str | None) -> tuple[list[Run], bytes]:
    """The sort is stable, so that the first copy of a row stays first."""
    entries.sort(key=_ESI_ID)
    by_shard = {0: entries}
    if shards > 1:
        by_shard = defaultdict(list)
        for esi_id, group in groupby(entries, _ESI_ID):
            by_shard[shard_of(esi_id, shards)] += group
    data, runs = bytearray(), []
    for shard, rows in sorted(by_shard.items()):
        offsets = array("q", [len(data)])
        for start in range(0, len(rows), BLOCK):
            data += b"".join(map(_encode, rows[start : start + BLOCK]))
            offsets.append(len(data))
        runs.append(Run("", shard, len(rows), list(map(_ESI_ID, rows[::BLOCK])), offsets))
    whole = bytes(data)
    path = new_file(scratch, whole) if scratch else ""
    for run in runs:
        run.path = path
    return runs, whole


def cuts_for(runs: Sequence[Run]) -> list[str]:
    """ESI IDs that divide the rows into parts small enough to hold, and many enough to share."""
    rows = min(max(sum(run.rows for run in runs) // 32, 4_000), 20_000)
    step = rows // BLOCK
    return sorted(first for run in runs for first in run.firsts)[step::step]


def parts_between(cuts: Collection[str], runs: Sequence[Run], low: str = "") -> Iterator[Part]:
    bounds = [low, *sorted({cut for cut in cuts if cut > low}), NOT_AN_ESI_ID]
    for start, stop in pairwise(bounds):
        part = Part(start, stop)
        for run in runs:
            first, last = max(bisect_left(run.firsts, start) - 1, 0), bisect_left(run.firsts, stop)
            if first < last:
                rows = min(last * BLOCK, run.rows) - first * BLOCK
                part.spans.append(Span(run.path, run.offsets[first], run.offsets[last], rows))
        yield part


def read_part(part: Part) -> dict[str, list[Raw]]:
    """By ESI ID, in the order they were read."""
    arrivals: dict[str, list[Raw]] = defaultdict(list)
    for span in part.spans:
        with open(span.path, "rb") as file:
            file.seek(span.start)
            rows = _decode_packed(_as_array(file.read(span.stop - span.start), span.rows))
        start, stop = (bisect_left(rows, bound, key=_ESI_ID) for bound in (part.low, part.high))
        for esi_id, entry in rows[start:stop]:
            arrivals[esi_id].append(entry)
    return arrivals


def unpacked(rows: list[Raw], load: int, dropped: Collection[int]) -> list[Entry]:
    """But for the rows of files that were refused whole."""
    entries = _decode_entries(_as_array(b"".join(rows), len(rows)))
    for entry in entries:
        entry.load = load
    return [entry for entry in entries if entry.file not in dropped] if dropped else entries
