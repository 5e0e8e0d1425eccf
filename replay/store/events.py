"""The eventsourcing application, on the same connection as the views so that both commit as one."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

from eventsourcing.application import AggregateNotFoundError, Application
from eventsourcing.persistence import Mapper, StoredEvent
from eventsourcing.sqlite import SQLiteApplicationRecorder, SQLiteCursor, SQLiteDatastore
from eventsourcing.utils import Environment, EnvType
from msgspec.structs import astuple
from sqlite_utils import Database

from esiledger.domain.loads import NOT_AN_ESI_ID, LedgerEvent
from esiledger.domain.premise import Premise, PremiseEvent
from esiledger.domain.values import EsiId
from esiledger.projections.writer import insert
from esiledger.replay.store.encoding import DamagedEvent, Stored, restored, stored


def _unbroken(events: Iterable[Any]) -> Iterator[Any]:
    last_id, last_version = None, 0
    for event in events:
        expected = last_version + 1 if event.originator_id == last_id else 1
        if event.originator_version != expected:
            raise DamagedEvent(f"Event {expected} of {event.originator_id} is missing.")
        last_id, last_version = event.originator_id, expected
        yield event


class _Mapper(Mapper[str]):
    def __init__(self) -> None:
        """The library's transcoder cannot write a date, and is not used."""

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        return cast(StoredEvent, stored(domain_event))

    def to_domain_event(self, stored_event: StoredEvent) -> Any:
        return restored(stored_event)


class _Datastore(SQLiteDatastore):
    """Joins whatever transaction is open on the sqlite-utils connection."""

    def __init__(self, db: Database) -> None:
        self.db, self.originator_id_type = db, "text"

    @contextmanager
    def transaction(self, *, commit: bool) -> Iterator[SQLiteCursor]:
        assert self.db.conn.in_transaction or not commit, "events commit with their views"
        cursor = self.db.conn.cursor()
        cursor.row_factory = sqlite3.Row
        yield SQLiteCursor(cursor)

    def close(self) -> None:
        """The connection is not this object's to close."""


class _Recorder(SQLiteApplicationRecorder):
    def _insert_events(self, c: SQLiteCursor, stored_events: Sequence[Any], **_: Any) -> None:
        """In bulk: the library's own runs a statement for each event, to learn its row id."""
        if rows := list(map(astuple, stored_events)):
            insert(c.sqlite_cursor.connection, self.events_table_name, rows)


def _project(_: Any, events: Iterable[Any]) -> Any:
    history = list(_unbroken(events))
    return Premise(history[0].originator_id).apply(history) if history else None


class Registry(Application[str]):
    """The event store of one SQLite file."""

    def __init__(self, db: Database) -> None:
        self.db = db
        super().__init__()

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        """Process variables such as PERSISTENCE_MODULE must not move or encrypt the events."""
        return Environment(name, {})

    def construct_mapper(self) -> Mapper[str]:
        return _Mapper()

    def construct_recorder(self) -> SQLiteApplicationRecorder:
        return _Recorder(_Datastore(self.db))

    def premise(self, esi_id: str) -> Premise:
        try:
            return cast(Premise, self.repository.get(esi_id, projector_func=_project))
        except AggregateNotFoundError:
            return Premise(EsiId(esi_id))

    def newest(self, esi_id: str, count: int) -> Premise:
        """A premise that knows only its last few events."""
        events = cast(list[PremiseEvent], list(self.events.get(esi_id, desc=True, limit=count)))
        return Premise(EsiId(esi_id)).apply(reversed(events))

    def put_stored(self, events: Sequence[Stored]) -> None:
        """Events that a worker has already mapped."""
        self.recorder.insert_events(cast(Sequence[StoredEvent], events))

    def next_version(self, originator_id: str) -> int:
        last = self.recorder.select_events(originator_id, desc=True, limit=1)
        return last[0].originator_version + 1 if last else 1

    def ledger_events(self) -> Iterator[LedgerEvent]:
        """Those of every load, in order, and then of the settings."""
        sql = "SELECT * FROM stored_events WHERE originator_id >= ? ORDER BY 1, 2"
        return _unbroken(restored(Stored(*row)) for row in self.db.execute(sql, [NOT_AN_ESI_ID]))
