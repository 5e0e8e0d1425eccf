"""Applies a job to a whole ledger: in place to one file, or to copies of its shards."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.replay.loading.jobs import Job, Site
from esiledger.replay.loading.workers import (
    MOST_THAT_HELP,
    Progress,
    Workers,
    cores,
    hired,
    no_progress,
)
from esiledger.replay.store import files, layout
from esiledger.replay.store.layout import ShardList
from esiledger.replay.store.lock import sole_writer

MOST_SHARDS = 512
WORTH_A_POOL = 1 << 21  # bytes to read


class Help(NamedTuple):
    """Who does the work. With `workers` None, as many processes as would help."""

    workers: int | None = 1
    scheduler: str | None = None
    progress: Progress = no_progress

    @contextmanager
    def hire(self, path: Path, shards: int | None, size: int) -> Iterator[Workers]:
        if self.scheduler and not shards:
            raise LedgerError(
                f"--scheduler needs a sharded ledger, and {path} is one file. "
                "Replay into a folder with --shards N."
            )
        if self.workers is not None and self.workers < 1:
            raise LedgerError("--workers must be 1 or more.")
        helpful = min(cores(), shards or MOST_THAT_HELP) if size >= WORTH_A_POOL else 1
        with hired(self.workers or helpful, self.scheduler) as workers:
            yield workers


class ShardTask(Struct):
    job: Job
    old: Path | None
    folder: Path
    scratch: Path | None  # None: the worker's own disk, as SQLite is not safe on a network's
    identity: tuple[str, int, int, int]


def build_shard(task: ShardTask) -> str:
    """Under a new name, so that a second try cannot double a row or harm what readers have open."""
    _, generation, number, _ = task.identity
    name = f"shard-{number:03}-{generation}-{token_hex(4)}.db"
    with tempfile.TemporaryDirectory(prefix="esiledger-", dir=task.scratch) as scratch:
        path = Path(scratch, name)
        if task.old:
            shutil.copyfile(task.old, path)
        with files.open_to_write(path, create=not task.old, private=True) as db:
            if not task.old:
                task.job.begin(db, number)
            task.job.run(Site(db, path, number, Path(scratch), Workers(), no_progress))
            db.execute("DELETE FROM shard")
            db.execute("INSERT INTO shard VALUES (?, ?, ?, ?)", task.identity)
        shutil.move(path, task.folder / name)
    files.sync(task.folder / name)
    return name


class Writer:
    """The one writer of a ledger, for as long as it holds the lock."""

    def __init__(self, path: Path, scratch: Path, shards: int | None) -> None:
        self.path, self.scratch = path, scratch
        self.is_new = layout.is_vacant(path)
        self.listed = None if self.is_new else layout.shard_list(path)
        self.shards = len(self.listed.shards) if self.listed else shards if self.is_new else None
        if shards and shards != self.shards:
            has = f"has {self.shards} shards" if self.shards else "is one file"
            raise LedgerError(
                f"{path} {has}, and that cannot change. Leave out --shards, "
                "or export it and replay that into a new ledger."
            )

    @property
    def size(self) -> int:
        paths = [self.path / name for name in self.listed.shards] if self.listed else [self.path]
        return 0 if self.is_new else sum(each.stat().st_size for each in paths)

    def apply(self, job: Job, workers: Workers, progress: Progress) -> None:
        if self.shards:
            self._apply_to_shards(job, self.shards, workers, progress)
            return
        if self.is_new:
            self._create(job)
        with files.open_to_write(self.path) as db:
            job.run(Site(db, self.path.absolute(), 0, self.scratch, workers, progress))

    def _create(self, job: Job) -> None:
        draft, target = self.scratch / "new.db", self.path.resolve()
        with files.open_to_write(draft, create=True) as db:
            job.begin(db, 0)
        for leftover in ("-wal", "-shm"):  # of a ledger that was deleted without them
            Path(f"{target}{leftover}").unlink(missing_ok=True)
        os.replace(draft, target)
        files.sync(target.parent)

    def _apply_to_shards(self, job: Job, count: int, workers: Workers, progress: Progress) -> None:
        folder = self.path.absolute()
        before = self.listed or ShardList(files.FORMAT_VERSION, token_hex(16), 0, ("",) * count)
        after = replace(before, format=files.FORMAT_VERSION, generation=before.generation + 1)
        scratch = None if workers.remote else self.scratch
        tasks = [
            ShardTask(
                job.for_shard(n), folder / old if old else None, folder, scratch, after.identity(n)
            )
            for n, old in enumerate(before.shards)
        ]
        names: list[str] = []
        progress("Building shards", 0, count)
        for name in workers.map_with_retry(build_shard, tasks):
            names.append(name)
            progress("Building shards", len(names), count)
        layout.publish(folder, replace(after, shards=tuple(names)))


def _check_target(path: Path, shards: int | None, may_create: bool) -> None:
    if shards is not None and not 1 <= shards <= MOST_SHARDS:
        raise LedgerError(f"--shards must be from 1 to {MOST_SHARDS}.")
    if may_create and layout.is_vacant(path):
        if not path.absolute().parent.is_dir():
            raise LedgerError(f"{path} cannot be made: there is no folder {path.parent}.")
        if path.exists() and path.is_dir() != bool(shards):
            raise LedgerError(
                f"{path} is not a ledger. A file is one ledger, a folder needs --shards."
            )
        return
    with layout.opened(path) as (dbs, _):
        if path.is_file() and layout.identity_of(dbs[0]):
            raise LedgerError(f"{path} is one shard of a ledger. Name its folder.")
    files.check_writable(path)


@contextmanager
def writing(path: Path, shards: int | None = None, *, may_create: bool = False) -> Iterator[Writer]:
    """If it fails before anything is stored, it leaves nothing behind."""
    with files.plain_errors(path):
        _check_target(path, shards, may_create)
        if made_folder := bool(shards) and not path.exists():
            path.mkdir(exist_ok=True)
        real = path.resolve()
        work = real / layout.WORK if real.is_dir() else real.with_name(f".{real.name}.work")
        try:
            with sole_writer(work, path) as scratch:
                try:
                    yield Writer(path, scratch, shards)
                finally:
                    if real.is_dir():
                        layout.remove_unlisted(real)
        finally:
            if made_folder:
                with suppress(OSError):
                    path.rmdir()
