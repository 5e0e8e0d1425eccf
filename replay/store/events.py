"""The ledger's events, as two `eventsourcing` applications on one SQLite file.

`LedgerApplication` is the ledger's own. It has a mapper for the compact bytes of `encoding`, and
works in whatever transaction is open on the views' connection, so that both commit as one.

`ReadOnlyApplication` is what `Ledger.application()` gives. Its recorder unpacks each event into the
library's standard form, a class's path and JSON, so a `Follower` needs no mapper of ours.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain, starmap
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

from eventsourcing.application import (
    Application,
    ProjectorFunction,
    Repository,
    project_aggregate,
)
from eventsourcing.persistence import Mapper, Notification, StoredEvent
from eventsourcing.sqlite import SQLiteApplicationRecorder, SQLiteCursor, SQLiteDatastore
from eventsourcing.utils import Environment, EnvType, get_topic
from msgspec import Struct, json
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import NOT_AN_ESI_ID, LedgerEvent
from esiledger.domain.premise import Premise, PremiseEvent, Terms
from esiledger.domain.values import EsiId, Moment
from esiledger.projections.idle_events import PAST_EVERY_VERSION
from esiledger.projections.ledger_state import LedgerState, read_state
from esiledger.projections.views import PremiseHistory, shard_of
from esiledger.replay.store import files
from esiledger.replay.store.encoding import TOPICS, DamagedEvent, restored, stored
from esiledger.replay.store.opening import opened
from esiledger.replay.store.shards import paths_of, shard_list

S = TypeVar("S", bound=StoredEvent)


def _unbroken(events: Iterable[Any]) -> Iterator[Any]:
    """Passes events on, and raises DamagedEvent at a gap in an aggregate's versions."""
    last_id = None
    last_version = 0
    for event in events:
        expected = last_version + 1 if event.originator_id == last_id else 1
        if event.originator_version != expected:
            raise DamagedEvent(f"Event {expected} of {event.originator_id} is missing.")
        last_id = event.originator_id
        last_version = expected
        yield event


def _restored(record: StoredEvent) -> PremiseEvent | LedgerEvent:
    return restored(
        str(record.originator_id), record.originator_version, record.topic, record.state
    )


class _CompactMapper(Mapper[str]):
    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        return StoredEvent(*stored(domain_event))

    def to_domain_event(self, stored_event: StoredEvent) -> Any:
        return _restored(stored_event)


class _SharedConnection(SQLiteDatastore):
    """Lends the library the views' connection, in place of one from its pool."""

    def __init__(self, db: Database) -> None:
        super().__init__(":memory:", originator_id_type="text")
        self.db = db

    @contextmanager
    def transaction(self, *, commit: bool) -> Iterator[SQLiteCursor]:
        assert self.db.conn.in_transaction or not commit, "only a unit of work commits"
        cursor = self.db.conn.cursor()
        cursor.row_factory = sqlite3.Row
        yield SQLiteCursor(cursor)


class _OnOneFile(Application[str]):
    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        """Process variables such as PERSISTENCE_MODULE must not move or encrypt the events."""
        return Environment(name, {})


class StoredPremise(Struct, array_like=True):
    """A premise's events as they lie in the table, which another process can be given."""

    esi_id: str
    version: int  # the last that the views know of, by which lost last events are noticed
    spans: Sequence[tuple[int, int]]  # of the versions that were read
    events: list[Any]  # the version, topic and state of each

    @classmethod
    def read(
        cls,
        db: Database,
        esi_id: str,
        version: int,
        spans: Sequence[tuple[int, int]] = ((1, PAST_EVERY_VERSION),),
    ) -> "StoredPremise":
        """Reads a premise's events, or only those of some spans of versions."""
        sql = """SELECT originator_version, topic, state FROM stored_events
            WHERE originator_id = ? AND originator_version >= ? AND originator_version < ?
            ORDER BY 1"""
        events = [event for span in spans for event in db.conn.execute(sql, (esi_id, *span))]
        return cls(esi_id, version, spans, events)

    def decode(self) -> Premise:
        """Builds the premise from its events. Raises DamagedEvent if one is damaged or missing."""
        expected = chain.from_iterable(starmap(range, self.spans))
        events = []
        for event, version in zip(self.events, expected, strict=False):
            if event[0] != version:
                raise self._lacks(version)
            events.append(restored(self.esi_id, *event))
        if (following := next(expected)) <= self.version:
            raise self._lacks(following)
        premise = Premise(EsiId(self.esi_id)).apply(cast(list[PremiseEvent], events))
        premise.version = following - 1
        return premise

    def _lacks(self, version: int) -> DamagedEvent:
        return DamagedEvent(f"Event {version} of {self.esi_id} is missing.")

    def history(self, state: LedgerState, as_of: Moment) -> PremiseHistory:
        """The premise's rows and notes that are not retracted, up to the as-of time."""
        premise = self.decode()
        live = premise.live_entries(state.standing)
        known = [entry for entry in live if entry.transaction.at <= as_of]
        # A note of a clock that has since been taken back still holds for the present.
        notes = tuple(
            note
            for note in premise.notes
            if note.load not in state.retracted and min(note.clock, state.clock) <= as_of
        )
        return PremiseHistory(self.esi_id, known, state, as_of, notes)


class LedgerApplication(_OnOneFile):
    """Reads and saves events, in whatever transaction is open on `db`."""

    def __init__(self, db: Database) -> None:
        self.db = db
        super().__init__()

    def construct_mapper(self) -> Mapper[str]:
        return _CompactMapper(self.construct_transcoder())

    def construct_recorder(self) -> SQLiteApplicationRecorder:
        return SQLiteApplicationRecorder(_SharedConnection(self.db))

    def premise(self, esi_id: str, known_version: int = 0) -> Premise:
        """The premise with all its events, of which there must be at least `known_version`."""
        return StoredPremise.read(self.db, esi_id, known_version).decode()

    def next_version(self, originator_id: str) -> int:
        last = self.recorder.select_events(originator_id, desc=True, limit=1)
        return last[0].originator_version + 1 if last else 1

    def ledger_events(self) -> Iterator[LedgerEvent]:
        """The events of every load, in order, and then those of the settings."""
        sql = "SELECT * FROM stored_events WHERE originator_id >= ? ORDER BY 1, 2"
        return _unbroken(restored(*row) for row in self.db.execute(sql, [NOT_AN_ESI_ID]))


def _refuse(*_: object, **__: object) -> NoReturn:
    raise LedgerError(
        "A ledger's application is read-only, because events must commit with their views. "
        "Store rows with `Ledger.append` or `Ledger.replay`, and keep events of your own in an "
        "application of your own."
    )


class _ReadingConnection(_SharedConnection):
    def __init__(self, db: Database, path: Path) -> None:
        super().__init__(db)
        self.path = path

    @contextmanager
    def transaction(self, *, commit: bool) -> Iterator[SQLiteCursor]:
        if commit:
            _refuse()
        if self.db not in files.OPEN_FILES:
            raise LedgerError(f"This application of {self.path} is closed. Open another.")
        with (
            files.plain_errors(self.path),
            files.one_state(self.db),
            super().transaction(commit=False) as cursor,
        ):
            yield cursor


def _in_standard_form(record: S) -> S:
    """Gives the record the topic and JSON that `eventsourcing`'s own mapper reads."""
    event = _restored(record)
    state = {
        name: value for name, value in vars(event).items() if not name.startswith("originator_")
    }
    return replace(record, topic=get_topic(type(event)), state=json.encode(state))


class _UnpackingRecorder(SQLiteApplicationRecorder):
    def select_events(self, originator_id: Any, **limits: Any) -> Sequence[StoredEvent]:
        return list(map(_in_standard_form, super().select_events(originator_id, **limits)))

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        ours = [short for kind, short in TOPICS.items() if get_topic(kind) in topics]
        if topics and not ours:
            return []
        found = super().select_notifications(
            start, limit, stop, ours, inclusive_of_start=inclusive_of_start
        )
        return list(map(_in_standard_form, found))


class _ShardRepository(Repository[str]):
    """Gives each premise its ledger's terms, and never takes another shard's for unknown."""

    terms: Terms
    shard: int
    shards: int

    def get(
        self,
        aggregate_id: str,
        *,
        projector_func: ProjectorFunction[Any, Any] = project_aggregate,
        **options: Any,
    ) -> Any:
        id_ = str(aggregate_id)
        if id_ < NOT_AN_ESI_ID and (home := shard_of(id_, self.shards)) != self.shard:
            raise LedgerError(
                f"{id_} belongs to shard {home}, and this application is of shard {self.shard}. "
                f"Open `ledger.application(esi_id={id_!r})`."
            )

        def checked(initial: Any, events: Iterable[Any]) -> Any:
            return projector_func(initial, _unbroken(events))

        found = super().get(id_, projector_func=checked, **options)
        if isinstance(found, Premise):
            found.terms = self.terms
        return found


class ReadOnlyApplication(_OnOneFile):
    """One file or shard, as it was when this was opened. Close it, or use it in a `with`."""

    log_section_size = 1000

    def __init__(self, path: Path, esi_id: str | None, shard: int | None, read_only: bool) -> None:
        with files.plain_errors(path), ExitStack() as stack:
            self.shard = _chosen_shard(path, esi_id, shard)
            dbs, self.shards = stack.enter_context(
                opened(path, shard=self.shard, read_only=read_only)
            )
            self._connection = _ReadingConnection(dbs[self.shard], path)
            # A follower keeps its place by this name, and each shard numbers its own events.
            self.name = f"Ledger_shard_{self.shard}" if path.is_dir() else "Ledger"
            with files.one_state(dbs[self.shard]):
                super().__init__()
            self._open = stack.pop_all()

    def construct_recorder(self) -> SQLiteApplicationRecorder:
        return _UnpackingRecorder(self._connection)

    def construct_repository(self) -> Repository[str]:
        state = read_state(self._connection.db)
        repository = _ShardRepository(self.events)
        repository.terms = Terms(state.settings, state.standing, state.clock)
        repository.shard = self.shard
        repository.shards = self.shards
        return repository

    save = take_snapshot = _refuse

    def close_with(self, others: ExitStack) -> None:
        """Makes `close` also close these, after the application's own file."""
        others.push(self._open)
        self._open = others

    def close(self) -> None:
        super().close()
        self._open.close()


def _chosen_shard(path: Path, esi_id: str | None, shard: int | None) -> int:
    """The number of the shard that the caller named, or that holds the ESI ID."""
    count = len(paths_of(path, shard_list(path)))
    if esi_id is not None and shard is not None:
        raise LedgerError("Give `esi_id` or `shard`, not both: an ESI ID decides its shard.")
    if esi_id is not None:
        return shard_of(esi_id, count)
    if shard is None and count == 1:
        return 0
    if isinstance(shard, int) and 0 <= shard < count:
        return shard
    if count == 1:
        raise LedgerError(f"{path} has no shard {shard!r}. It is all one, so leave `shard` out.")
    raise LedgerError(
        f"{path} has {count} shards, and an application is of one. Give `esi_id` for the shard "
        f"that holds it, or a `shard` from 0 to {count - 1}."
    )
