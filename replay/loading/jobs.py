"""A load, a retraction or a rebuild, as it is applied to one SQLite file."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.loads import (
    NOT_AN_ESI_ID,
    SETTINGS_ID,
    LedgerEvent,
    LoadFinished,
    LoadRetracted,
    LoadStarted,
    RowsRefused,
    SettingsChosen,
    load_id,
)
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections import ledger_state, schema, writer
from esiledger.projections.ledger_state import LedgerState, read_state, write_state
from esiledger.replay.loading.refresh import (
    Batch,
    Purpose,
    Refresher,
    Sweep,
    affected,
    decode_batch,
)
from esiledger.replay.loading.spill import Part, cuts_for, new_file, parts_between
from esiledger.replay.loading.survey import Survey
from esiledger.replay.loading.workers import Progress, Workers
from esiledger.replay.store import files
from esiledger.replay.store.events import Registry

PART_EVENTS = 20_000


class Site(NamedTuple):
    """The file that a job is applied to, and the help at hand."""

    db: Database
    path: Path
    shard: int
    scratch: Path
    workers: Workers
    progress: Progress


def cuts_of_history(db: Database, sweep: Sweep) -> list[str]:
    """ESI IDs that divide the stored premises in need of work by the length of their past."""
    cuts, events = [], 0
    for esi_id, count in affected(db, sweep, "", NOT_AN_ESI_ID):
        if events >= PART_EVENTS:
            cuts.append(esi_id)
            events = 0
        events += count
    return cuts


def _refresh_to_files(task: tuple[Path, Path, Sweep, Part]) -> list[str]:
    path, scratch, sweep, part = task
    with files.open_to_read(path) as db:
        return [new_file(scratch, batch) for batch in Refresher(db, sweep).batches(part)]


def _batches(site: Site, sweep: Sweep, parts: Sequence[Part]) -> Iterator[Batch]:
    """In the order of their ESI IDs, so that the tables grow at their ends."""
    site.progress("Folding", 0, len(parts))
    if site.workers.inline or len(parts) == 1:
        for done, part in enumerate(parts, 1):
            yield from map(decode_batch, Refresher(site.db, sweep).batches(part))
            site.progress("Folding", done, len(parts))
        return
    tasks = ((site.path, site.scratch, sweep, part) for part in parts)
    for done, paths in enumerate(site.workers.map(_refresh_to_files, tasks), 1):
        for path in map(Path, paths):
            yield decode_batch(path.read_bytes())
            path.unlink()
        site.progress("Folding", done, len(parts))


def _sweep_views(site: Site, sweep: Sweep) -> None:
    for batch in _batches(site, sweep, list(parts_between(cuts_of_history(site.db, sweep), []))):
        writer.write(site.db, batch.changes)


def _append(registry: Registry, event: LedgerEvent) -> None:
    registry.save(event)
    ledger_state.project(registry.db, event)


class Job(Struct):
    def for_shard(self, number: int) -> "Job":
        return self

    def begin(self, db: Database, shard: int) -> None:
        """What a new file must hold before anybody sees it."""

    def run(self, site: Site) -> None:
        raise NotImplementedError


class LoadJob(Job):
    """Each batch commits with a note of how far the load has got, from which it can go on."""

    number: int
    loaded_at: Moment
    survey: Survey
    settings: Settings

    def for_shard(self, number: int) -> "LoadJob":
        runs = [run for run in self.survey.runs if run.shard == number]
        return replace(self, survey=replace(self.survey, runs=runs, routes=[], notes=[]))

    def begin(self, db: Database, shard: int) -> None:
        registry = Registry(db)
        with files.transaction(db):
            schema.create_views(db)
            _append(registry, SettingsChosen(SETTINGS_ID, 1, self.settings))
            head = LedgerState(self.settings)
            ledger_state.begin_load(head, self.number, self.survey.manifest)
            self._start(registry, head, shard)

    def _start(self, registry: Registry, head: LedgerState, shard: int) -> None:
        id_, manifest = load_id(self.number), self.survey.manifest
        _append(registry, LoadStarted(id_, 1, self.loaded_at, manifest))
        for version, rows in enumerate(self.survey.refusals() if shard == 0 else (), 2):
            _append(registry, RowsRefused(id_, version, rows))
        write_state(registry.db, head)
        registry.db.execute("INSERT INTO progress VALUES (?, '', 0, 0)", [self.number])

    def run(self, site: Site) -> None:
        db, registry = site.db, Registry(site.db)
        head = read_state(db)
        watched, unfinished = head.watched, bool(head.incomplete)
        if is_new := self.number > head.last_load:
            ledger_state.begin_load(head, self.number, self.survey.manifest)
        watches_more = head.watched != watched or unfinished
        sweep = Sweep(
            Purpose.LOAD, head, self.number, frozenset(self.survey.unreadable), watches_more
        )
        parts = self._parts(db, sweep)
        # A small load is one transaction, and so is never left incomplete.
        with files.transaction(db) if len(parts) == 1 else nullcontext():
            if is_new:
                with files.transaction(db):
                    self._start(registry, head, site.shard)
            for batch in _batches(site, sweep, parts):
                self._commit(registry, batch)
            self._finish(registry, head)

    def _parts(self, db: Database, sweep: Sweep) -> list[Part]:
        done = db.execute("SELECT through FROM progress WHERE load = ?", [self.number]).fetchall()
        low = done[0][0] + " " if done and done[0][0] else ""  # just past the last one done
        cuts = cuts_for(self.survey.runs) + cuts_of_history(db, sweep)
        return list(parts_between(cuts, self.survey.runs, low))

    def _commit(self, registry: Registry, batch: Batch) -> None:
        with files.transaction(registry.db):
            registry.put_stored(batch.events)
            writer.write(registry.db, batch.changes)
            registry.db.execute(
                "UPDATE progress SET through = ?, stored = stored + ?, duplicates = duplicates + ? "
                "WHERE load = ?",
                (batch.through, batch.stored, batch.duplicates, self.number),
            )

    def _finish(self, registry: Registry, head: LedgerState) -> None:
        db, id_ = registry.db, load_id(self.number)
        with files.transaction(db):
            sql = "SELECT stored, duplicates FROM progress WHERE load = ?"
            counts = db.execute(sql, [self.number]).fetchall()[0]
            db.execute("DELETE FROM progress WHERE load = ?", [self.number])
            _append(registry, LoadFinished(id_, registry.next_version(id_), *counts))
            head.incomplete.remove(self.number)
            write_state(db, head)


class RetractJob(Job):
    """One transaction: if it is killed, the ledger is as it was."""

    number: int
    retracted_at: Moment

    def run(self, site: Site) -> None:
        db, registry, id_ = site.db, Registry(site.db), load_id(self.number)
        with files.transaction(db):
            unfinished = bool(read_state(db).incomplete)
            _append(registry, LoadRetracted(id_, registry.next_version(id_), self.retracted_at))
            db.execute("DELETE FROM progress WHERE load = ?", [self.number])
            write_state(db, head := ledger_state.state_from(registry.ledger_events()))
            _sweep_views(site, Sweep(Purpose.RETRACT, head, self.number, watches_more=unfinished))


class RebuildJob(Job):
    """One transaction: if it is killed, the ledger is as it was."""

    settings: Settings | None  # the new ones, if they change

    def run(self, site: Site) -> None:
        db, registry = site.db, Registry(site.db)
        with files.transaction(db):
            if self.settings:
                version = registry.next_version(SETTINGS_ID)
                registry.save(SettingsChosen(SETTINGS_ID, version, self.settings))
            schema.drop_views(db)
            schema.create_views(db)
            for event in registry.ledger_events():
                ledger_state.project(db, event)
            write_state(db, head := ledger_state.state_from(registry.ledger_events()))
            _sweep_views(site, Sweep(Purpose.REBUILD, head))
