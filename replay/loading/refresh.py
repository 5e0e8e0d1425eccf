"""The second half of a load: bring a range of premises up to date. It reads, and never writes."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from msgspec import Struct, field, json, msgpack
from sqlite_utils import Database

from esiledger.domain.premise import Premise
from esiledger.domain.shortcuts import LeanFold
from esiledger.domain.transaction import Entry
from esiledger.domain.values import FOREVER, EsiId, Moment
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.writer import Changes, Projector
from esiledger.replay.loading.spill import Part, read_part, unpacked
from esiledger.replay.store.encoding import Stored, stored
from esiledger.replay.store.events import Registry

BATCH_SIZE = 40_000  # events and view rows, after which a batch is closed
_LOOK_UP = 500
_RECENT = 8


class Purpose(Enum):
    LOAD = auto()
    RETRACT = auto()
    REBUILD = auto()


class Sweep(Struct):
    """A pass over the premises. `head` is the ledger's as it will be afterwards."""

    purpose: Purpose
    head: LedgerState
    load: int = 0
    dropped: frozenset[int] = frozenset()  # files that were refused whole
    watches_more: bool = False  # whether a premise may have dropped messages that now matter


class Batch(Struct, array_like=True):
    """Whole premises, whose events and view rows commit together."""

    events: list[Stored] = field(default_factory=list)
    changes: Changes = field(default_factory=Changes)
    through: str = ""
    stored: int = 0
    duplicates: int = 0


decode_batch = msgpack.Decoder(Batch).decode


class State(NamedTuple):
    """A premise's row in the views, and its snapshot."""

    esi_id: str
    version: int
    first_load: int
    last_load: int
    first_at: Moment | None
    watermark: Moment
    next_timer: Moment | None
    unwatched: str
    facts: bytes | None


def affected(db: Database, sweep: Sweep, low: str, high: str) -> Iterator[tuple[str, int]]:
    """The premises that need work even with no new row, and how many events each has."""
    in_range, source = "{0} >= :low AND {0} < :high", "premises"
    if sweep.purpose is Purpose.REBUILD:
        sql = f"""SELECT originator_id, count(*) FROM stored_events
            WHERE {in_range.format("originator_id")} GROUP BY 1 ORDER BY 1"""
    else:
        reasons = ["next_timer <= :clock"]
        if sweep.purpose is Purpose.RETRACT:
            reasons += [":load BETWEEN first_load AND last_load", "watermark > :clock"]
        if sweep.watches_more:
            reasons.append(
                "EXISTS (SELECT 1 FROM json_each(:watched) WHERE instr(unwatched, value))"
            )
        if len(reasons) == 1:
            source += " INDEXED BY premises_by_timer"
        sql = f"""SELECT esi_id, version FROM {source}
            WHERE {in_range.format("+esi_id" if len(reasons) == 1 else "esi_id")}
            AND ({" OR ".join(reasons)}) ORDER BY 1"""
    watched = json.encode(sweep.head.watched).decode()
    values = {"low": low, "high": high, "clock": sweep.head.clock, "load": sweep.load}
    return iter(db.execute(sql, values | {"watched": watched}))


class Refresher:
    def __init__(self, db: Database, sweep: Sweep) -> None:
        self.db, self.sweep, self.head = db, sweep, sweep.head
        self.registry = Registry(db)
        self.watched, self.retracted = frozenset(self.head.watched), frozenset(self.head.retracted)
        self.batch, self.projector = Batch(), Projector(self.head.settings)

    def batches(self, part: Part) -> Iterator[bytes]:
        """Each statement is over at once: a long read would keep the write-ahead log growing."""
        arrivals = read_part(part)
        others = {esi_id for esi_id, _ in affected(self.db, self.sweep, part.low, part.high)}
        esi_ids = sorted({*arrivals, *others})
        for start in range(0, len(esi_ids), _LOOK_UP):
            some = esi_ids[start : start + _LOOK_UP]
            states = {} if self.sweep.purpose is Purpose.REBUILD else self.states(some)
            for esi_id in some:
                entries = unpacked(arrivals.pop(esi_id, []), self.sweep.load, self.sweep.dropped)
                if entries or esi_id in others:
                    self.refresh(esi_id, entries, states.get(esi_id))
                self.batch.through = esi_id
                if len(self.batch.events) + self.projector.size >= BATCH_SIZE:
                    yield self.close_batch()
        if self.batch.through:
            yield self.close_batch()

    def close_batch(self) -> bytes:
        batch = self.batch
        batch.changes = self.projector.finish()
        self.batch, self.projector = Batch(), Projector(self.head.settings)
        return msgpack.encode(batch)

    def states(self, esi_ids: Sequence[str]) -> dict[str, State]:
        sql = """SELECT premises.*, facts FROM json_each(?)
            CROSS JOIN premises ON premises.esi_id = value
            LEFT JOIN snapshots ON snapshots.esi_id = value"""
        found: list[Any] = self.db.execute(sql, [json.encode(esi_ids).decode()]).fetchall()
        return {row[0]: State(*row) for row in found}

    def refresh(self, esi_id: str, arrivals: list[Entry], state: State | None) -> None:
        loading = self.sweep.purpose is Purpose.LOAD
        if loading and (premise := self._resumable(esi_id, arrivals, state)):
            self._fold(premise, self._record(premise, arrivals), state)
            return
        premise = self.registry.premise(esi_id)
        before = premise.live_entries(self.retracted - {self.sweep.load})
        new = self._record(premise, arrivals)
        if loading and state and self._takes_only_later_rows(state, new):
            self._fold(premise, new, state)
        else:
            self.refold(premise, before, state)

    def refold(
        self,
        premise: Premise,
        before: list[Entry],
        state: State | None,
        until: Moment | None = None,
    ) -> None:
        if state:
            was = LeanFold(self.head.settings, self.watched).run(before, state.watermark)
            self.projector.clear(premise.id, was.out)
        self._fold(premise, premise.live_entries(self.retracted), None, until)

    def can_resume(self, state: State) -> bool:
        return state.facts is not None and self.watched.isdisjoint(state.unwatched.split())

    def _takes_only_later_rows(self, state: State, new: list[Entry]) -> bool:
        return self.can_resume(state) and all(e.transaction.at > state.watermark for e in new)

    def _resumable(self, esi_id: str, arrivals: list[Entry], state: State | None) -> Premise | None:
        """A row after the watermark is no duplicate. An earlier one is usually a recent repeat."""
        if state is None:
            return Premise(EsiId(esi_id))
        if not self.can_resume(state):
            return None
        early = [each.transaction for each in arrivals if each.transaction.at <= state.watermark]
        if not early:
            return Premise(EsiId(esi_id), state.version)
        recent = self.registry.newest(esi_id, 2 * len(early) + _RECENT)
        return recent if all(recent.holds(row, self.retracted) for row in early) else None

    def _record(self, premise: Premise, arrivals: list[Entry]) -> list[Entry]:
        new = premise.record(arrivals, self.retracted)
        self.batch.events += map(stored, premise.collect_events())
        self.batch.stored += len(new)
        self.batch.duplicates += len(arrivals) - len(new)
        return new

    def _fold(
        self,
        premise: Premise,
        entries: list[Entry],
        state: State | None,
        until: Moment | None = None,
    ) -> None:
        """From the state's snapshot, or with no state from the beginning."""
        fold = LeanFold(self.head.settings, self.watched, state.facts if state else None)
        result = fold.run(entries, self.head.clock if until is None else until)
        self.projector.add(premise.id, result.out, resumed=state is not None)
        next_timer, loads = result.timers.next_due, premise.loads
        watermark, first_at = result.watermark, state.first_at if state else None
        if state:
            loads |= {state.first_load, state.last_load}
            watermark = max(watermark, state.watermark)
        if first_at is None and entries:
            first_at = min(entry.transaction.at for entry in entries)
        changes = self.projector.changes
        changes.premises.append((
            premise.id, premise.version, min(loads), max(loads), first_at, watermark,
            None if next_timer == FOREVER else next_timer, " ".join(sorted(fold.unwatched)),
        ))  # fmt: skip
        # A routine monthly read leaves the snapshot as it is.
        if (snapshot := fold.checkpoint()) != (state.facts if state else None):
            changes.snapshots.append((premise.id, snapshot))
