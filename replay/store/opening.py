"""Opens a whole ledger to read: its one file, or those of its shards that are needed.

    with opened(path, esi_id) as (dbs, shards):
        ...  # dbs[number] is in a read transaction

A process may be allowed fewer open files than there are shards. Each of the rest is then a
`ReopenedShard`, which is open only while it is used.
"""

import marshal
import os
import sqlite3
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections.views import shard_of
from esiledger.replay.store import files
from esiledger.replay.store.shards import ShardList, identity_of, paths_of, shard_list

_REOPENED_AT_ONCE = 8  # how many reopened shards are open at a time
_ROWS_IN_MEMORY = 200  # of each such shard's answer


class Held:
    """A ledger whose one connection is open already. `held` has the two kinds."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def reading(self) -> AbstractContextManager[Database]:
        raise NotImplementedError


Place: TypeAlias = Path | Held


@contextmanager
def opened(
    path: Place, esi_id: str | None = None, *, shard: int | None = None, read_only: bool = False
) -> Iterator[tuple[dict[int, Database], int]]:
    """Gives the needed shards by number, each in a read transaction, and the count of all."""
    if isinstance(path, Held):
        with path.reading() as db:
            yield {0: db}, 1
        return
    while True:
        listed = shard_list(path)
        count = len(listed.shards) if listed else 1
        only = shard_of(esi_id, count) if esi_id else shard
        with ExitStack() as stack:
            try:
                dbs = _open(path, listed, only, stack)
            except LedgerError:
                if listed and shard_list(path) != listed:
                    continue  # a load was published meanwhile
                raise
            try:
                yield dbs, count
            finally:
                stack.close()
                if not (listed or read_only):
                    files.tidy(path)
            return


def _open(
    path: Path, listed: ShardList | None, only: int | None, stack: ExitStack
) -> dict[int, Database]:
    paths = paths_of(path, listed)
    for number, file in enumerate(paths):
        if not file.is_file():
            raise LedgerError(
                f"{file} is missing: it is shard {number} of {len(paths)}, and no answer is whole "
                "without it. Restore it from a backup."
            )
    numbers = range(len(paths)) if only is None else [only]
    most_kept_open = len(numbers) if len(numbers) <= _REOPENED_AT_ONCE else _max_open_files()
    pool = stack.enter_context(closing(_ShardPool(path)))
    dbs: dict[int, Database] = {}
    for number in numbers:
        with files.plain_errors(paths[number]):
            if len(dbs) < most_kept_open:
                dbs[number] = stack.enter_context(files.open_to_read(paths[number]))
                dbs[number].begin()
            else:
                dbs[number] = ReopenedShard(paths[number], pool)
            if listed and identity_of(dbs[number]) != listed.identity(number):
                raise LedgerError(
                    f"{paths[number]} is not shard {number} of this ledger: it is another "
                    "ledger's, or another time's. Restore the right file from a backup."
                )
    return dbs


def _max_open_files() -> int:
    """How many shards may stay open: half of the files that this process may still open."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    in_use = len(os.listdir("/dev/fd")) if os.path.isdir("/dev/fd") else len(files.OPEN_FILES)
    return sys.maxsize if limit < 0 else max((limit - in_use) // 2 - _REOPENED_AT_ONCE, 1)


class _OpenShard(NamedTuple):
    connection: sqlite3.Connection
    close: Callable[[], None]


class _ShardPool:
    """The few reopened shards that are open now, and one temporary file for their long answers."""

    def __init__(self, ledger: Path) -> None:
        self._ledger = ledger
        self._stack = ExitStack()
        self._open: dict[Path, _OpenShard] = {}  # the least recently used first
        self._file: IO[bytes] | None = None

    def connection(self, path: Path) -> sqlite3.Connection:
        shard = self._open.pop(path, None) or self._reopen(path)
        self._open[path] = shard
        return shard.connection

    def _reopen(self, path: Path) -> _OpenShard:
        if len(self._open) >= _REOPENED_AT_ONCE:
            least_recent = next(iter(self._open))
            self._open.pop(least_recent).close()
        stack = ExitStack()
        try:
            db = stack.enter_context(files.open_to_read(path))
        except (OSError, sqlite3.OperationalError):
            if path.exists():
                raise
            raise files.written_meanwhile(self._ledger) from None
        return _OpenShard(db.conn, stack.close)

    def copy_into_memory(self, path: Path) -> sqlite3.Connection:
        copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        self._stack.callback(copy.close)
        self.connection(path).backup(copy)
        return copy

    def put_aside(self, rows: list[Any]) -> Callable[[], list[Any]]:
        """Writes rows to the temporary file, and gives the function that fetches them again."""
        from tempfile import TemporaryFile

        file = self._file = self._file or self._stack.enter_context(TemporaryFile())  # noqa: SIM115
        start = file.seek(0, os.SEEK_END)
        size = file.write(marshal.dumps(rows))

        def fetch() -> list[Any]:
            file.seek(start)
            return list(marshal.loads(file.read(size)))

        return fetch

    def close(self) -> None:
        for shard in self._open.values():
            shard.close()
        self._stack.close()


class _DetachedCursor:
    """All of a cursor's rows, which can still be read once its connection is closed."""

    def __init__(self, cursor: sqlite3.Cursor, pool: _ShardPool) -> None:
        self.description = cursor.description
        first = cursor.fetchmany(_ROWS_IN_MEMORY)
        fetchers: list[Callable[[], list[Any]]] = [lambda: first]
        while rows := cursor.fetchmany(_ROWS_IN_MEMORY):
            fetchers.append(pool.put_aside(rows))
        self._rows = (row for fetch in fetchers for row in fetch())

    def __iter__(self) -> Iterator[Any]:
        return self._rows

    def fetchone(self) -> Any:
        return next(self._rows, None)

    def fetchall(self) -> list[Any]:
        return list(self._rows)


class ReopenedShard(Database):
    """A shard that is opened again whenever it is needed. It never changes, so that is safe."""

    def __init__(self, path: Path, pool: _ShardPool) -> None:
        self._path = path
        self._pool = pool
        self._copy: sqlite3.Connection | None = None
        super().__init__(self.conn, execute_plugins=False, recursive_triggers=False)

    @property
    def conn(self) -> sqlite3.Connection:
        return self._copy or self._pool.connection(self._path)

    @conn.setter
    def conn(self, _: sqlite3.Connection) -> None:
        """Ignores the connection that the constructor of `Database` sets."""

    def execute(self, sql: str, parameters: Any = None) -> Any:
        cursor = super().execute(sql, parameters)
        return cursor if self._copy else _DetachedCursor(cursor, self._pool)

    def hold(self) -> None:
        self._copy = self._copy or self._pool.copy_into_memory(self._path)


def keep_connections(dbs: Iterable[Database]) -> None:
    """Makes connections last, for temporary tables. A reopened shard is copied into memory."""
    for db in dbs:
        if isinstance(db, ReopenedShard):
            db.hold()
