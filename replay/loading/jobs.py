"""A load, a retraction or a rebuild, as a job that is applied to each of a ledger's files.

    with writing(path) as writer:      # takes the lock
        writer.apply(job, workers)

A `Job` knows one SQLite file. The `Writer` runs it in place on a ledger that is one file. On shards
it runs it on a copy of each, and publishes them together by swapping the manifest.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections.ledger_state import LedgerState, read_state
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.loading.parse import ParsedLoad
from esiledger.replay.loading.refresh import (
    Purpose,
    Refresher,
    RefreshPlan,
    cuts_of_history,
    decode_batch,
)
from esiledger.replay.loading.spill import Part, cuts_for, new_file, parts_between
from esiledger.replay.loading.workers import Workers
from esiledger.replay.store import files
from esiledger.replay.store.held import InMemory
from esiledger.replay.store.lock import cleaning_up_if_ended, sole_writer
from esiledger.replay.store.opening import Place, opened
from esiledger.replay.store.shards import (
    ShardIdentity,
    ShardList,
    begin_first_load,
    has_lost_its_manifest,
    identity_of,
    is_vacant,
    listed_by_themselves,
    paths_of,
    publish,
    remove_unlisted,
    shard_list,
)
from esiledger.replay.store.unit_of_work import Batch, UnitOfWork

MOST_SHARDS = 512


def _refresh_to_files(task: tuple[Path, Path, RefreshPlan, Part]) -> list[str]:
    path, scratch, plan, part = task
    with files.open_to_read(path) as db:
        return [new_file(scratch, batch) for batch in Refresher(db, plan).batches(part)]


class TargetFile(NamedTuple):
    """The file that a job is applied to, and the workers that fold its premises."""

    work: UnitOfWork
    path: Path
    scratch: Path
    workers: Workers

    def batches(self, plan: RefreshPlan, parts: Sequence[Part]) -> Iterator[Batch]:
        """In the order of their ESI IDs, so that the tables grow at their ends."""
        progress = self.workers.progress
        progress("Folding", 0, len(parts))
        if self.workers.inline or len(parts) == 1:
            for done, part in enumerate(parts, 1):
                yield from map(decode_batch, Refresher(self.work.db, plan).batches(part))
                progress("Folding", done, len(parts))
            return
        tasks = ((self.path, self.scratch, plan, part) for part in parts)
        for done, paths in enumerate(self.workers.map(_refresh_to_files, tasks), 1):
            for path in map(Path, paths):
                yield decode_batch(path.read_bytes())
                path.unlink()
            progress("Folding", done, len(parts))

    def refolded(self, plan: RefreshPlan) -> Iterator[Batch]:
        """The premises that are affected, with no new rows."""
        return self.batches(plan, list(parts_between(cuts_of_history(self.work.db, plan), [])))


class Job(Struct):
    def for_shard(self, number: int) -> "Job":
        return self

    def create(self, work: UnitOfWork) -> None:
        """Writes what a new file must hold before anybody sees it."""

    def run(self, target: TargetFile) -> None:
        raise NotImplementedError


class LoadJob(Job):
    """Each batch commits with a note of how far the load has got, from which it can go on."""

    number: int
    loaded_at: Moment
    parsed: ParsedLoad
    settings: Settings
    shard: int = 0

    def for_shard(self, number: int) -> "LoadJob":
        runs = [run for run in self.parsed.runs if run.shard == number]
        parsed = replace(self.parsed, runs=runs, routes={}, notes=[])
        return replace(self, parsed=parsed, shard=number)

    def create(self, work: UnitOfWork) -> None:
        with work.transaction():
            state = work.reset_views(self.settings)
            state.add_load(self.number, self.parsed.manifest)
            self._start(work, state)

    def _start(self, work: UnitOfWork, state: LedgerState) -> None:
        """What is of no premise goes to the first shard."""
        parsed, is_first = self.parsed, self.shard == 0
        refusals, duplicates = (parsed.refusals(), parsed.repeated_rows) if is_first else ((), 0)
        work.start_load(state, self.loaded_at, parsed.manifest, refusals, duplicates)

    def run(self, target: TargetFile) -> None:
        work, state = target.work, read_state(target.work.db)
        watched = state.watched
        if is_new := self.number > state.last_load:
            state.add_load(self.number, self.parsed.manifest)
        plan = RefreshPlan(
            Purpose.LOAD,
            state,
            load=self.number,
            dropped=frozenset(self.parsed.unreadable),
            # An incomplete load may have left that refolding half done.
            watches_more=state.watched != watched or bool(state.incomplete),
        )
        parts = self._parts(work, plan)
        # A small load is one transaction, and so is never left incomplete.
        with work.transaction() if len(parts) == 1 else nullcontext():
            if is_new:
                self._start(work, state)
            for batch in target.batches(plan, parts):
                work.store(self.number, batch)
            work.finish_load(self.number, state)

    def _parts(self, work: UnitOfWork, plan: RefreshPlan) -> list[Part]:
        done = work.done_through(self.number)
        low = done and done + " "  # just past the last one done
        cuts = cuts_for(self.parsed.runs) + cuts_of_history(work.db, plan)
        return list(parts_between(cuts, self.parsed.runs, low))


class RetractJob(Job):
    """One transaction: if it is killed, the ledger is as it was."""

    number: int
    retracted_at: Moment
    heirs: dict[int, tuple[int, int]]

    def run(self, target: TargetFile) -> None:
        unfinished = bool(read_state(target.work.db).incomplete)

        def refresh(state: LedgerState) -> Iterator[Batch]:
            plan = RefreshPlan(Purpose.RETRACT, state, self.number, watches_more=unfinished)
            return target.refolded(replace(plan, heirs=self.heirs))

        target.work.retract_load(self.number, self.retracted_at, refresh)


class RebuildJob(Job):
    """One transaction: if it is killed, the ledger is as it was."""

    settings: Settings | None  # the new ones, if they change

    def run(self, target: TargetFile) -> None:
        with target.work.transaction():
            plan = RefreshPlan(Purpose.REBUILD, target.work.reset_views(self.settings))
            for batch in target.refolded(plan):
                target.work.write_views(batch.changes)


class ShardTask(Struct):
    job: Job
    old: Path | None
    folder: Path
    scratch: Path | None  # None: the worker's own disk, as SQLite is not safe on a network's
    identity: ShardIdentity


def build_shard(task: ShardTask) -> str:
    """Under a new name, so that a second try cannot double a row or harm what readers have open."""
    name = f"shard-{task.identity.number:03}-{task.identity.generation}-{token_hex(4)}.db"
    with tempfile.TemporaryDirectory(prefix="esiledger-", dir=task.scratch) as scratch:
        path = Path(scratch, name)
        if task.old:
            shutil.copyfile(task.old, path)
        with files.open_to_write(path, create=not task.old, private=True) as db:
            work = UnitOfWork(db)
            if not task.old:
                task.job.create(work)
            task.job.run(TargetFile(work, path, Path(scratch), Workers()))
            work.mark_as_shard(task.identity)
        shutil.move(path, task.folder / name)
    files.sync(task.folder / name)
    return name


class Writer:
    """The one writer of a ledger, for as long as it holds the lock."""

    def __init__(self, path: Path, scratch: Path, shards: int | None) -> None:
        self.path, self.scratch = path, scratch
        self.place: Place = path
        self.is_new = is_vacant(path)
        self.listed = None if self.is_new else shard_list(path)
        self.shards = len(self.listed.shards) if self.listed else shards if self.is_new else None
        if shards and shards != self.shards:
            has = f"has {self.shards} shards" if self.shards else "is one file"
            raise ArgumentError(
                f"{path} {has}, and that cannot change. Leave out --shards, "
                "or export it and replay that into a new ledger.",
                "--shards",
            )

    @property
    def size(self) -> int:
        paths = [] if self.is_new else paths_of(self.path, self.listed)
        return sum(each.stat().st_size for each in paths)

    def apply(self, job: Job, workers: Workers) -> None:
        if self.shards:
            self._apply_to_shards(job, self.shards, workers)
            return
        if self.is_new:
            self._create(job)
        with files.open_to_write(self.path) as db:
            job.run(TargetFile(UnitOfWork(db), self.path.absolute(), self.scratch, workers))

    def _create(self, job: Job) -> None:
        draft, target = self.scratch / "new.db", self.path.resolve()
        with files.open_to_write(draft, create=True) as db:
            job.create(UnitOfWork(db))
        for leftover in ("-wal", "-shm"):  # of a ledger that was deleted without them
            Path(f"{target}{leftover}").unlink(missing_ok=True)
        os.replace(draft, target)
        files.sync(target.parent)

    def _apply_to_shards(self, job: Job, count: int, workers: Workers) -> None:
        folder = self.path.absolute()
        before = self.listed or ShardList(files.FORMAT_VERSION, token_hex(16), 0, ("",) * count)
        after = replace(before, format=files.FORMAT_VERSION, generation=before.generation + 1)
        tasks = [
            ShardTask(
                job=job.for_shard(number),
                old=folder / old if old else None,
                folder=folder,
                scratch=None if workers.remote else self.scratch,
                identity=after.identity(number),
            )
            for number, old in enumerate(before.shards)
        ]
        if self.is_new:
            begin_first_load(folder)
        names: list[str] = []
        workers.progress("Building shards", 0, count)
        for name in workers.map_with_retry(build_shard, tasks):
            names.append(name)
            workers.progress("Building shards", len(names), count)
        publish(folder, replace(after, shards=tuple(names)), self.scratch)


class _MemoryWriter(Writer):
    """Each job is one transaction, and has no workers: no other process can see the ledger."""

    def __init__(self, held: InMemory, scratch: Path) -> None:
        self.path, self.scratch, self.place, self._held = held.path, scratch, held, held
        self.is_new, self.listed, self.shards = False, None, None

    @property
    def size(self) -> int:
        return 0

    def apply(self, job: Job, workers: Workers) -> None:
        inline = Workers()
        inline.progress = workers.progress
        with self._held.writing() as work:
            job.run(TargetFile(work, self.path, self.scratch, inline))


def _check_target(path: Path, shards: int | None, may_create: bool) -> None:
    if shards is not None and not 1 <= shards <= MOST_SHARDS:
        raise ArgumentError(f"--shards must be from 1 to {MOST_SHARDS}.", "--shards")
    if may_create and is_vacant(path):
        if not path.absolute().parent.is_dir():
            raise LedgerError(f"{path} cannot be made: there is no folder {path.parent}.")
        if path.exists() and path.is_dir() != bool(shards):
            raise ArgumentError(
                f"{path} is not a ledger. A file is one ledger, a folder needs --shards.",
                "--shards",
            )
        return
    with opened(path) as (dbs, _):
        if path.is_file() and identity_of(dbs[0]):
            raise LedgerError(f"{path} is one shard of a ledger. Name its folder.")
    files.check_writable(path)


def writing(
    place: Place, shards: int | None = None, *, may_create: bool = False
) -> AbstractContextManager[Writer]:
    """If it fails before anything is stored, it leaves nothing behind."""
    if isinstance(place, Path):
        return _writing_files(place, shards, may_create)
    assert isinstance(place, InMemory), "a file is written by its path"
    return _writing_memory(place, shards)


@contextmanager
def _writing_memory(held: InMemory, shards: int | None) -> Iterator[Writer]:
    if shards is not None:
        raise ArgumentError("A ledger in memory has no shards. Leave out --shards.", "--shards")
    with (
        held.turn,
        files.plain_errors(held.path),
        cleaning_up_if_ended(),
        tempfile.TemporaryDirectory(prefix="esiledger-") as scratch,
    ):
        yield _MemoryWriter(held, Path(scratch))


@contextmanager
def _writing_files(path: Path, shards: int | None, may_create: bool) -> Iterator[Writer]:
    with files.plain_errors(path), cleaning_up_if_ended():
        _check_target(path, shards, may_create)
        if made_folder := bool(shards) and not path.exists():
            path.mkdir(exist_ok=True)
        try:
            with sole_writer(path) as scratch:
                try:
                    yield Writer(path, scratch, shards)
                finally:
                    if path.is_dir():
                        remove_unlisted(path)
        finally:
            if made_folder:
                with suppress(OSError):
                    path.rmdir()


def restore_manifest(path: Path) -> bool:
    """Whether it was lost, and has been written again."""
    with files.plain_errors(path):
        if not has_lost_its_manifest(path):
            return False
        with sole_writer(path) as scratch:
            if has_lost_its_manifest(path):
                publish(path, listed_by_themselves(path), scratch)
        return True
