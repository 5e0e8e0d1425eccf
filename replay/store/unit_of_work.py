"""Every write to a ledger's file, and the one place that commits.

    work = UnitOfWork(db)
    with work.transaction():
        work.start_load(...)
        work.store(load, batch)
        work.finish_load(load, state)

Each method stores events together with what is projected from them, so the two never differ, and
one that ends an act seals it. It is one transaction by itself, or part of the one that is open.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

from msgspec import Struct, field, msgpack
from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import (
    SETTINGS_ID,
    LedgerEvent,
    LoadFinished,
    LoadRetracted,
    LoadStarted,
    Manifest,
    RefusedLine,
    RowsRefused,
    SettingsChosen,
    load_id,
)
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections import schema, writer
from esiledger.projections.ledger_state import LedgerState, project, state_from, write_state
from esiledger.projections.seals import LOAD, RETRACTION, SETTINGS
from esiledger.replay.store import seals
from esiledger.replay.store.encoding import Stored
from esiledger.replay.store.events import LedgerApplication
from esiledger.replay.store.files import FORMAT_VERSION, format_of
from esiledger.replay.store.migrations import migrate
from esiledger.replay.store.progress import faults_of_progress, set_checksum
from esiledger.replay.store.seals import Act, Audit, Chain
from esiledger.replay.store.shards import ShardIdentity

# sqlite3 binds a bytearray as it is, and looks for an adapter for bytes.
_decode_events = msgpack.Decoder(list[tuple[str, int, str, bytearray]]).decode


class WriteBatch(Struct, array_like=True):
    """Whole premises, whose events and view rows commit together."""

    pages: list[bytes] = field(default_factory=list)  # each has the events of one premise
    events: int = 0
    changes: writer.ViewWrites = field(default_factory=writer.ViewWrites)
    through: str = ""  # its last ESI ID
    stored: int = 0
    duplicates: int = 0
    links: list[bytes] = field(default_factory=list)  # for the seal: one for each page

    def add(self, events: Sequence[Stored]) -> None:
        """Adds the new events of one premise."""
        page = seals.page_of(events)
        self.pages.append(page)
        self.links.append(seals.link(page))
        self.events += len(events)


def _under_these_rules(manifest: Manifest) -> Manifest:
    return replace(manifest, rules=schema.RULES_VERSION)


class UnitOfWork:
    def __init__(self, db: Database) -> None:
        self.db = db
        self.app = LedgerApplication(db)
        self._progress = db.table("progress")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Begins a transaction and commits it, or joins the one that is open.

        That of sqlite-utils begins deferred, and so can fail half way for want of the write lock.
        """
        if self.db.conn.in_transaction:
            yield
            return
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.db.commit()
        except BaseException:
            self.db.rollback()
            raise

    def reset_views(self, settings: Settings | None) -> LedgerState:
        """Makes the views anew, with the loads but no premise. Any settings given are chosen.

        A new or older file is first given today's format. Raises DamagedEvent unless all is whole.
        """
        with self.transaction():
            if format_of(self.db) < FORMAT_VERSION:
                migrate(self.db)
            else:
                seals.refuse_if_any(Audit(self.db).faults())
            if settings:
                version = self.app.next_version(SETTINGS_ID)
                self.app.save(SettingsChosen(SETTINGS_ID, version, settings))
                seals.seal(self.db, Act(SETTINGS, version), Chain())
            schema.drop_views(self.db)
            schema.create_views(self.db)
            for event in self.app.ledger_events():
                project(self.db, event)
            state = state_from(self.app.ledger_events())
            write_state(self.db, state)
            return state

    def start_load(
        self,
        state: LedgerState,
        loaded_at: Moment,
        manifest: Manifest,
        refusals: Iterable[list[RefusedLine]],
        duplicates: int,
    ) -> None:
        """Starts the state's last load, which is incomplete until `finish_load`."""
        id_ = load_id(state.last_load)
        with self.transaction():
            self._append(LoadStarted(id_, 1, loaded_at, _under_these_rules(manifest)))
            for version, rows in enumerate(refusals, 2):
                self._append(RowsRefused(id_, version, rows))
            self._progress.insert(
                {
                    "load": state.last_load,
                    "through": "",
                    "stored": 0,
                    "duplicates": duplicates,
                    "events": 0,
                    "chain": b"",
                    "migrated": 0,
                }
            )
            set_checksum(self.db, state.last_load)
            state.incomplete.append(state.last_load)
            write_state(self.db, state)

    def store_whole_load(
        self,
        state: LedgerState,
        loaded_at: Moment,
        manifest: Manifest,
        batches: Iterable[WriteBatch],
    ) -> None:
        """Starts, stores and finishes the state's last load at once, and so notes no progress."""
        id_ = load_id(state.last_load)
        sealed = Chain()
        stored = duplicates = 0
        with self.transaction():
            self._append(LoadStarted(id_, 1, loaded_at, _under_these_rules(manifest)))
            for batch in batches:
                sealed = self._insert(batch, sealed)
                stored += batch.stored
                duplicates += batch.duplicates
            self._append(LoadFinished(id_, 2, stored, duplicates))
            seals.seal(self.db, Act(LOAD, state.last_load), sealed)
            write_state(self.db, state)

    def done_through(self, load: int) -> str:
        """The last ESI ID that an incomplete load has stored, if any."""
        for fault in faults_of_progress(self.db, load):
            raise LedgerError(fault.text)
        rows = list(self._progress.rows_where("load = ?", [load]))
        return rows[0]["through"] if rows else ""

    def store(self, load: int, batch: WriteBatch) -> None:
        """Stores a batch of an incomplete load, and notes how far the load has got."""
        with self.transaction():
            so_far = self.db.execute("SELECT events, chain FROM progress WHERE load = ?", [load])
            sealed = self._insert(batch, Chain(*so_far.fetchone()))
            self.db.execute(
                "UPDATE progress SET through = ?, stored = stored + ?, "
                "duplicates = duplicates + ?, events = ?, chain = ? WHERE load = ?",
                (batch.through, batch.stored, batch.duplicates, *sealed, load),
            )
            set_checksum(self.db, load)

    def _insert(self, batch: WriteBatch, so_far: Chain) -> Chain:
        """Inserts a batch's events and view rows, and gives the chain with its events added.

        The events go in bulk, since the library's recorder runs a statement for each.
        """
        events = chain.from_iterable(map(_decode_events, batch.pages))
        writer.insert(self.db.conn, "stored_events", events)
        self.write_views(batch.changes)
        return so_far.extended(batch.events, batch.links)

    def write_views(self, changes: writer.ViewWrites) -> None:
        with self.transaction():
            writer.write(self.db, changes)

    def finish_load(self, load: int, state: LedgerState) -> None:
        with self.transaction():
            id_ = load_id(load)
            done = self._progress.get(load)
            version = self.app.next_version(id_)
            self._append(LoadFinished(id_, version, done["stored"], done["duplicates"]))
            self._seal_load(done)
            state.incomplete.remove(load)
            write_state(self.db, state)

    def _seal_load(self, done: dict[str, Any]) -> None:
        """Seals a load by its row of `progress`, and deletes that row."""
        act = Act(LOAD, done["load"])
        sealed = Chain(done["events"], done["chain"])
        seals.seal(self.db, act, sealed, migrated=bool(done["migrated"]))
        self._progress.delete_where("load = ?", [act.of])

    def retract_load(
        self, load: int, at: Moment, refresh: Callable[[LedgerState], Iterable[WriteBatch]]
    ) -> None:
        """Retracts a load. `refresh` gives its premises as they will be without it.

        An incomplete load is first sealed as it stands.
        The retraction is the last event, so that a follower has by then seen which rows live on.
        """
        with self.transaction():
            event = LoadRetracted(load_id(load), self.app.next_version(load_id(load)), at)
            state = state_from(chain(self.app.ledger_events(), [event]))
            sealed = Chain()
            for done in list(self._progress.rows_where("load = ?", [load])):
                self._seal_load(done)
            for batch in refresh(state):
                sealed = self._insert(batch, sealed)
            self._append(event)
            seals.seal(self.db, Act(RETRACTION, load), sealed)
            write_state(self.db, state)

    def mark_as_shard(self, identity: ShardIdentity) -> None:
        with self.transaction():
            self.db.table("shard").insert_all([identity._asdict()], truncate=True)

    def _append(self, event: LedgerEvent) -> None:
        self.app.save(event)
        project(self.db, event)
