"""Every write to a ledger's file, and the one place that commits.

    work = UnitOfWork(db)
    with work.transaction():
        work.start_load(...)
        work.store(load, batch)
        work.finish_load(load, state)

Each method stores events together with what is projected from them, so the two never differ. It is
one transaction by itself, or part of the one that is open.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from msgspec import Struct, field
from sqlite_utils import Database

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
from esiledger.replay.store.encoding import Stored
from esiledger.replay.store.events import LedgerApplication
from esiledger.replay.store.files import ShardIdentity


class Batch(Struct, array_like=True):
    """Whole premises, whose events and view rows commit together."""

    events: list[Stored] = field(default_factory=list)
    changes: writer.Changes = field(default_factory=writer.Changes)
    through: str = ""  # its last ESI ID
    stored: int = 0
    duplicates: int = 0


class UnitOfWork:
    def __init__(self, db: Database) -> None:
        self.db, self._app, self._progress = db, LedgerApplication(db), db.table("progress")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Joins one that is open. sqlite-utils' own begins deferred, which can fail half way."""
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
        """Makes the views anew, with the loads but no premise. Any settings given are chosen."""
        with self.transaction():
            if settings:
                version = self._app.next_version(SETTINGS_ID)
                self._app.save(SettingsChosen(SETTINGS_ID, version, settings))
            schema.drop_views(self.db)
            schema.create_views(self.db)
            for event in self._app.ledger_events():
                project(self.db, event)
            return self._renew_state()

    def start_load(
        self,
        state: LedgerState,
        loaded_at: Moment,
        manifest: Manifest,
        refusals: Iterable[list[RefusedLine]],
    ) -> None:
        """It is the last load of the state, and is incomplete until it is finished."""
        id_ = load_id(state.last_load)
        with self.transaction():
            self._append(LoadStarted(id_, 1, loaded_at, manifest))
            for version, rows in enumerate(refusals, 2):
                self._append(RowsRefused(id_, version, rows))
            self._progress.insert(
                {"load": state.last_load, "through": "", "stored": 0, "duplicates": 0}
            )
            state.incomplete.append(state.last_load)
            write_state(self.db, state)

    def done_through(self, load: int) -> str:
        """The last ESI ID that an incomplete load has stored, if any."""
        rows = list(self._progress.rows_where("load = ?", [load]))
        return rows[0]["through"] if rows else ""

    def store(self, load: int, batch: Batch) -> None:
        """The events go in bulk: the library's recorder runs a statement for each."""
        with self.transaction():
            if batch.events:
                writer.insert(self.db.conn, "stored_events", batch.events)
            self.write_views(batch.changes)
            self.db.execute(
                "UPDATE progress SET through = ?, stored = stored + ?, duplicates = duplicates + ? "
                "WHERE load = ?",
                (batch.through, batch.stored, batch.duplicates, load),
            )

    def write_views(self, changes: writer.Changes) -> None:
        with self.transaction():
            writer.write(self.db, changes)

    def finish_load(self, load: int, state: LedgerState) -> None:
        with self.transaction():
            id_, done = load_id(load), self._progress.get(load)
            version = self._app.next_version(id_)
            self._append(LoadFinished(id_, version, done["stored"], done["duplicates"]))
            self._progress.delete_where("load = ?", [load])
            state.incomplete.remove(load)
            write_state(self.db, state)

    def retract_load(self, load: int, at: Moment) -> LedgerState:
        """Its premises must be refolded in the same transaction."""
        with self.transaction():
            id_ = load_id(load)
            self._append(LoadRetracted(id_, self._app.next_version(id_), at))
            self._progress.delete_where("load = ?", [load])
            return self._renew_state()

    def mark_as_shard(self, identity: ShardIdentity) -> None:
        with self.transaction():
            self.db.table("shard").insert_all([identity._asdict()], truncate=True)

    def _append(self, event: LedgerEvent) -> None:
        self._app.save(event)
        project(self.db, event)

    def _renew_state(self) -> LedgerState:
        write_state(self.db, state := state_from(self._app.ledger_events()))
        return state
