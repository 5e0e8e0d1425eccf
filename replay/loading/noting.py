"""Stores notes on items of the worklist, as one sealed load that has no rows.

    load = store_notes(place, lambda views: [(esi_id, note), ...])

No premise is folded, because a note changes nothing that the rules work out.
"""

from collections.abc import Callable
from itertools import groupby
from operator import itemgetter
from typing import TypeAlias

from msgspec.structs import replace

from esiledger.domain.loads import NOTE_FILE, Manifest
from esiledger.domain.notes import Note
from esiledger.domain.premise import Noted
from esiledger.domain.values import Moment
from esiledger.projections.ledger_state import read_state
from esiledger.projections.schema import PremiseRow
from esiledger.projections.views import Views, shard_of
from esiledger.replay.loading import operations
from esiledger.replay.loading.jobs import Job, TargetFile, writing
from esiledger.replay.loading.workers import Workers
from esiledger.replay.store.encoding import stored
from esiledger.replay.store.opening import Place
from esiledger.replay.store.reading import reading
from esiledger.replay.store.unit_of_work import UnitOfWork, WriteBatch

# Each note with the ESI ID of its item's premise.
PremiseNotes: TypeAlias = list[tuple[str, Note]]
_MANIFEST = Manifest(
    files=(NOTE_FILE,),
    fingerprint=NOTE_FILE,
    read=0,
    refused=0,
    skipped=0,
    latest=None,
    until=None,
    first_seen={},
    tdsps=(),
)


class NoteJob(Job):
    """Stores a load of notes in one transaction. Every shard gets the load, with its own notes."""

    loaded_at: Moment
    notes: PremiseNotes
    shards: int

    def for_shard(self, number: int) -> "NoteJob":
        own = [
            (esi_id, note) for esi_id, note in self.notes if shard_of(esi_id, self.shards) == number
        ]
        return replace(self, notes=own)

    def run(self, target: TargetFile) -> None:
        work = target.work
        with work.transaction():
            state = read_state(work.db)
            state.add_load(state.last_load + 1, _MANIFEST)
            batch = self._batch(work, state.last_load)
            work.store_whole_load(state, self.loaded_at, _MANIFEST, [batch])

    def _batch(self, work: UnitOfWork, load: int) -> WriteBatch:
        """The notes' events, in the order of ESI ID in which a seal takes them."""
        batch = WriteBatch()
        for esi_id, notes in groupby(sorted(self.notes, key=itemgetter(0)), itemgetter(0)):
            found = work.db.execute("SELECT * FROM premises WHERE esi_id = ?", [esi_id])
            premise = PremiseRow._make(found.fetchone())
            events = [
                Noted(esi_id, version, replace(note, load=load))
                for version, (_, note) in enumerate(notes, premise.version + 1)
            ]
            batch.add(list(map(stored, events)))
            batch.changes.premises.append(premise._replace(version=events[-1].originator_version))
        return batch


def store_notes(place: Place, make_notes: Callable[[Views], PremiseNotes]) -> int:
    """Stores the notes, and gives their load's number.

    They are made while the ledger is locked, so that no load can change their items meanwhile.
    """
    with writing(place) as writer:
        with reading(place) as views:
            notes = make_notes(views)
            load = views.state.last_load + 1
        writer.apply(NoteJob(operations.now(), notes, writer.shards or 1), Workers())
    return load
