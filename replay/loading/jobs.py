"""A load, a retraction or a rebuild, as a job that is applied to each of a ledger's files.

    with writing(path) as writer:      # takes the lock
        writer.apply(job, workers)

A `Job` knows one SQLite file. The `Writer` runs it in place on a ledger that is one file. On shards
it runs it on a copy of each, and publishes them together by swapping the manifest.
"""

import os
import shutil
import tempfile
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import chain
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import LoadStarted, load_id
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections.ledger_state import LedgerState, read_state, state_from
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.loading.detection import detected
from esiledger.replay.loading.parse import ParsedLoad
from esiledger.replay.loading.refresh import (
    Purpose,
    Refresher,
    RefreshPlan,
    cuts_of_history,
    decode_batch,
)
from esiledger.replay.loading.spill import Part, Run, cuts_for, new_file, parts_between
from esiledger.replay.loading.traffic import standing_traffic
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
from esiledger.replay.store.sources import premises_that_differ
from esiledger.replay.store.unit_of_work import UnitOfWork, WriteBatch

MOST_SHARDS = 512
_WITHDRAWN_IN_A_PART = 1_000


def _refresh_to_files(task: tuple[Path, Path, RefreshPlan, Part]) -> list[str]:
    """A worker's task: refreshes one part, and gives the files in which it left the batches."""
    path, scratch, plan, part = task
    with files.open_to_read(path) as db:
        return [new_file(scratch, batch) for batch in Refresher(db, plan).batches(part)]


class TargetFile(NamedTuple):
    """The file that a job is applied to, and the workers that fold its premises."""

    work: UnitOfWork
    path: Path
    scratch: Path
    workers: Workers
    is_a_shard: bool = False

    def rebuild(self, settings: Settings | None) -> None:
        """Makes the views anew from the events, with other settings if any are given."""
        with self.work.transaction():
            plan = RefreshPlan(Purpose.REBUILD, self.work.reset_views(settings))
            for batch in self.refolded(plan):
                self.work.write_views(batch.changes)

    def follow_the_rows(self, *, events_are_committed: bool) -> None:
        """Rebuilds if the rows that now stand call for other settings. Each job ends with this.

        Workers can help only with events that are committed. One shard cannot tell by itself, so
        the `Writer` does this for shards.
        """
        if self.is_a_shard:
            return
        settings = read_state(self.work.db).settings
        wanted = detected(settings, standing_traffic([self.work.db]))
        if wanted != settings:
            target = self if events_are_committed else self._replace(workers=Workers())
            target.rebuild(wanted)

    def batches(self, plan: RefreshPlan, parts: Sequence[Part]) -> Iterator[WriteBatch]:
        """Refreshes the parts. The batches come by ESI ID, so that tables grow at their ends."""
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

    def refolded(self, plan: RefreshPlan) -> Iterator[WriteBatch]:
        """Refreshes the premises that the plan affects, where there are no new rows."""
        return self.batches(plan, self.parts(plan, []))

    def parts(self, plan: RefreshPlan, runs: Sequence[Run], low: str = "") -> list[Part]:
        """Divides the ESI IDs from `low` on into ranges that need about as much work each."""
        db = self.work.db
        withdrawn = []
        if plan.before:
            loads = range(1, plan.state.last_load + 1)
            withdrawn = premises_that_differ(db, plan.before, plan.state.standing, loads)
        cuts = cuts_for(runs) + cuts_of_history(db, plan)
        cuts += withdrawn[_WITHDRAWN_IN_A_PART::_WITHDRAWN_IN_A_PART]
        parts = list(parts_between(cuts, runs, low))
        for part in parts:
            start = bisect_left(withdrawn, part.low)
            stop = bisect_left(withdrawn, part.high)
            part.withdrawn = withdrawn[start:stop]
        return parts


class Job(Struct):
    """A change to one SQLite file of a ledger."""

    def for_shard(self, number: int) -> "Job":
        """The part of this job that falls to one shard."""
        return self

    def create(self, work: UnitOfWork) -> None:
        """Writes what a new file must hold before anybody sees it."""

    def run(self, target: TargetFile) -> None:
        raise NotImplementedError


class LoadJob(Job):
    """Stores a load. Each batch commits with a note of how far it has got, so it can go on."""

    number: int
    loaded_at: Moment
    parsed: ParsedLoad
    settings: Settings
    shard: int = 0

    def for_shard(self, number: int) -> "LoadJob":
        runs = [run for run in self.parsed.runs if run.shard == number]
        parsed = replace(self.parsed, runs=runs, routes={}, notes=[], oddities=[])
        return replace(self, parsed=parsed, shard=number)

    def create(self, work: UnitOfWork) -> None:
        with work.transaction():
            state = work.reset_views(self.settings)
            state.add_load(self.number, self.parsed.manifest)
            self._start(work, state)

    def _start(self, work: UnitOfWork, state: LedgerState) -> None:
        """Starts the load. Refused rows and repeated files are counted on the first shard only."""
        parsed = self.parsed
        refusals = parsed.refusals() if self.shard == 0 else ()
        duplicates = parsed.repeated_rows if self.shard == 0 else 0
        work.start_load(state, self.loaded_at, parsed.manifest, refusals, duplicates)

    def run(self, target: TargetFile) -> None:
        work = target.work
        before = read_state(work.db)
        is_new = self.number > before.last_load  # or else an interrupted load goes on
        state = self._state_with_it(work) if is_new else before
        withdraws_rows = state.exceptions != before.exceptions
        plan = RefreshPlan(
            Purpose.LOAD,
            state,
            load=self.number,
            dropped=frozenset(self.parsed.unreadable),
            # An incomplete load may have left that refolding half done.
            watches_more=state.watched != before.watched or bool(state.incomplete),
            before=before.standing if withdraws_rows else None,
            turns_clock_back=state.clock < before.clock,
        )
        done = work.done_through(self.number)
        low = f"{done} " if done else ""  # With a space, it sorts just after the last one done.
        parts = target.parts(plan, self.parsed.runs, low)
        # A small load is one transaction, and so is never left incomplete. So is one that
        # withdraws rows, since half way nothing would tell which premises still had them.
        with work.transaction() if len(parts) == 1 or withdraws_rows else nullcontext():
            if is_new:
                self._start(work, state)
            for batch in target.batches(plan, parts):
                work.store(self.number, batch)
            events_are_committed = not work.db.conn.in_transaction
            with work.transaction():
                work.finish_load(self.number, state)
                target.follow_the_rows(events_are_committed=events_are_committed)

    def _state_with_it(self, work: UnitOfWork) -> LedgerState:
        started = LoadStarted(load_id(self.number), 1, self.loaded_at, self.parsed.manifest)
        state = state_from(chain(work.app.ledger_events(), [started]))
        state.incomplete.remove(self.number)  # until it has started
        return state


class RetractJob(Job):
    """Retracts a load, in one transaction."""

    number: int
    retracted_at: Moment

    def run(self, target: TargetFile) -> None:
        before = read_state(target.work.db)

        def refresh(state: LedgerState) -> Iterator[WriteBatch]:
            plan = RefreshPlan(
                Purpose.RETRACT,
                state,
                self.number,
                watches_more=bool(before.incomplete),
                before=before.standing,
                turns_clock_back=state.clock < before.clock,
            )
            return target.refolded(plan)

        with target.work.transaction():
            target.work.retract_load(self.number, self.retracted_at, refresh)
            target.follow_the_rows(events_are_committed=False)


class RebuildJob(Job):
    """Makes the views anew from the events, in one transaction."""

    settings: Settings | None  # the new ones, if they change

    def run(self, target: TargetFile) -> None:
        with target.work.transaction():
            target.rebuild(self.settings)
            target.follow_the_rows(events_are_committed=True)


class ShardTask(Struct):
    job: Job
    old: Path | None
    folder: Path
    scratch: Path | None  # None: the worker's own disk, as SQLite is not safe on a network's
    identity: ShardIdentity


def build_shard(task: ShardTask) -> str:
    """Runs a job on a copy of a shard, and gives the copy's name.

    The name is new, so that a second try cannot double a row or harm what readers have open.
    """
    name = f"shard-{task.identity.number:03}-{task.identity.generation}-{token_hex(4)}.db"
    with tempfile.TemporaryDirectory(prefix="esiledger-", dir=task.scratch) as scratch:
        path = Path(scratch, name)
        if task.old:
            shutil.copyfile(task.old, path)
        with files.open_to_write(path, create=not task.old, private=True) as db:
            work = UnitOfWork(db)
            if not task.old:
                task.job.create(work)
            task.job.run(TargetFile(work, path, Path(scratch), Workers(), is_a_shard=True))
            work.mark_as_shard(task.identity)
        shutil.move(path, task.folder / name)
    files.sync(task.folder / name)
    return name


class Writer:
    """The one writer of a ledger, for as long as it holds the lock."""

    def __init__(self, path: Path, scratch: Path, shards: int | None) -> None:
        self.path = path
        self.scratch = scratch
        self.place: Place = path
        self.is_new = is_vacant(path)
        self.listed = None if self.is_new else shard_list(path)
        self.shards = shards if self.is_new else None  # None is one file.
        if self.listed:
            self.shards = len(self.listed.shards)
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
        return sum(path.stat().st_size for path in paths)

    def apply(self, job: Job, workers: Workers) -> None:
        if self.shards:
            self._apply_to_shards(job, self.shards, workers)
            return
        if self.is_new:
            self._create(job)
        with files.open_to_write(self.path) as db:
            job.run(TargetFile(UnitOfWork(db), self.path.absolute(), self.scratch, workers))

    def _create(self, job: Job) -> None:
        """Makes the file in the scratch folder, and moves it into place once it is a ledger."""
        draft = self.scratch / "new.db"
        target = self.path.resolve()
        with files.open_to_write(draft, create=True) as db:
            job.create(UnitOfWork(db))
        for leftover in ("-wal", "-shm"):  # of a ledger that was deleted without them
            Path(f"{target}{leftover}").unlink(missing_ok=True)
        os.replace(draft, target)
        files.sync(target.parent)

    def _apply_to_shards(self, job: Job, count: int, workers: Workers) -> None:
        """Builds new shards, again if their rows call for other settings, and publishes once."""
        folder = self.path.absolute()
        before = self.listed or ShardList(files.FORMAT_VERSION, token_hex(16), 0, ("",) * count)
        if self.is_new:
            begin_first_load(folder)
        after = self._built_shards(job, before, workers)
        with files.open_to_read(folder / after.shards[0]) as db:
            settings = read_state(db).settings
        wanted = detected(settings, standing_traffic(_each_opened(paths_of(folder, after))))
        if wanted != settings:
            after = self._built_shards(RebuildJob(wanted), after, workers)
        publish(folder, after, self.scratch)
        self.listed = after
        self.is_new = False

    def _built_shards(self, job: Job, before: ShardList, workers: Workers) -> ShardList:
        folder = self.path.absolute()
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
        names: list[str] = []
        workers.progress("Building shards", 0, len(tasks))
        for name in workers.map_with_retry(build_shard, tasks):
            names.append(name)
            workers.progress("Building shards", len(names), len(tasks))
        return replace(after, shards=tuple(names))


def _each_opened(paths: Sequence[Path]) -> Iterator[Database]:
    """Opens the files one at a time, since there may be more than can be open at once."""
    for path in paths:
        with files.open_to_read(path) as db:
            yield db


class _MemoryWriter(Writer):
    """Writes a ledger in memory. It has no workers, since no other process can see the ledger."""

    def __init__(self, held: InMemory, scratch: Path) -> None:
        self.path = held.path
        self.scratch = scratch
        self.place = self._held = held
        self.is_new = False
        self.listed = self.shards = None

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
    """Takes the lock and gives the writer. A failure before anything is stored leaves no trace."""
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
        made_folder = bool(shards) and not path.exists()
        if made_folder:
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
                    path.rmdir()  # only if it is still empty


def restore_manifest(path: Path) -> bool:
    """Writes a lost manifest again from the shards, and says whether it had to."""
    with files.plain_errors(path):
        if not has_lost_its_manifest(path):
            return False
        with sole_writer(path) as scratch:
            if has_lost_its_manifest(path):
                publish(path, listed_by_themselves(path), scratch)
        return True
