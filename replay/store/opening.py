"""Opens a whole ledger to read: its one file, or those of its shards that are needed.

    with opened(path, esi_id) as (dbs, shards):
        ...  # dbs[number] is in a read transaction

A process may be allowed fewer open files than there are shards. Those beyond its means are then
`SharedTurn`s, which are open only while they are used.
"""

import marshal
import os
import sqlite3
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections.views import shard_of
from esiledger.replay.store import files
from esiledger.replay.store.shards import ShardList, identity_of, paths_of, shard_list

_TURNS = 8  # how many of those shards are open at once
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
    """The shards that are needed, each in a read transaction, and how many there are in all."""
    if isinstance(path, Held):
        with path.reading() as db:
            yield {0: db}, 1
        return
    while True:
        listed = shard_list(path)
        count = len(listed.shards) if listed else 1
        with ExitStack() as stack:
            try:
                dbs = _open(path, listed, shard_of(esi_id, count) if esi_id else shard, stack)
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
    for number, each in enumerate(paths):
        if not each.is_file():
            raise LedgerError(
                f"{each} is missing: it is shard {number} of {len(paths)}, and no answer is whole "
                "without it. Restore it from a backup."
            )
    numbers = range(len(paths)) if only is None else [only]
    affordable = len(numbers) if len(numbers) <= _TURNS else _affordable()
    turns = stack.enter_context(closing(_Turns(path)))
    dbs: dict[int, Database] = {}
    for number in numbers:
        with files.plain_errors(paths[number]):
            if len(dbs) < affordable:
                dbs[number] = stack.enter_context(files.open_to_read(paths[number]))
                dbs[number].begin()
            else:
                dbs[number] = SharedTurn(paths[number], turns)
            if listed and identity_of(dbs[number]) != listed.identity(number):
                raise LedgerError(
                    f"{paths[number]} is not shard {number} of this ledger: it is another "
                    "ledger's, or another time's. Restore the right file from a backup."
                )
    return dbs


def _affordable() -> int:
    """Half of the files that this process may still open. The rest are for its other work."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    in_use = len(os.listdir("/dev/fd")) if os.path.isdir("/dev/fd") else len(files.OPEN_FILES)
    return sys.maxsize if limit < 0 else max((limit - in_use) // 2 - _TURNS, 1)


class _Turns:
    """The few shards that are open now, and one temporary file for the long answers of all."""

    def __init__(self, ledger: Path) -> None:
        self._ledger, self._stack = ledger, ExitStack()
        self._open: dict[Path, tuple[ExitStack, sqlite3.Connection]] = {}
        self._file: IO[bytes] | None = None

    def connection(self, path: Path) -> sqlite3.Connection:
        if (held := self._open.pop(path, None)) is None:
            if len(self._open) >= _TURNS:
                self._open.pop(next(iter(self._open)))[0].close()
            try:
                held = (stack := ExitStack()), stack.enter_context(files.open_to_read(path)).conn
            except (OSError, sqlite3.OperationalError):
                if path.exists():
                    raise
                raise files.written_meanwhile(self._ledger) from None
        self._open[path] = held
        return held[1]

    def in_memory(self, path: Path) -> sqlite3.Connection:
        copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        self._stack.callback(copy.close)
        self.connection(path).backup(copy)
        return copy

    def put_aside(self, rows: list[Any]) -> Callable[[], list[Any]]:
        """Gives the function that fetches them again."""
        from tempfile import TemporaryFile

        file = self._file = self._file or self._stack.enter_context(TemporaryFile())  # noqa: SIM115
        start, size = file.seek(0, os.SEEK_END), file.write(marshal.dumps(rows))

        def fetch() -> list[Any]:
            file.seek(start)
            return list(marshal.loads(file.read(size)))

        return fetch

    def close(self) -> None:
        for stack, _ in self._open.values():
            stack.close()
        self._stack.close()


class _Answer:
    """All of a cursor's rows, which outlast its connection."""

    def __init__(self, cursor: sqlite3.Cursor, turns: _Turns) -> None:
        self.description, first = cursor.description, cursor.fetchmany(_ROWS_IN_MEMORY)
        later = [turns.put_aside(it) for it in iter(lambda: cursor.fetchmany(_ROWS_IN_MEMORY), [])]
        self._rows = (row for fetch in (first.copy, *later) for row in fetch())

    def __iter__(self) -> Iterator[Any]:
        return self._rows

    def fetchone(self) -> Any:
        return next(self._rows, None)

    def fetchall(self) -> list[Any]:
        return list(self._rows)


class SharedTurn(Database):
    """A shard that is opened again whenever it is needed. It never changes, so that is safe."""

    def __init__(self, path: Path, turns: _Turns) -> None:
        self._path, self._turns = path, turns
        self._copy: sqlite3.Connection | None = None
        super().__init__(self.conn, execute_plugins=False, recursive_triggers=False)

    @property
    def conn(self) -> sqlite3.Connection:
        return self._copy or self._turns.connection(self._path)

    @conn.setter
    def conn(self, _: sqlite3.Connection) -> None:
        """The constructor of `Database` sets it."""

    def execute(self, sql: str, parameters: Any = None) -> Any:
        cursor = super().execute(sql, parameters)
        return cursor if self._copy else _Answer(cursor, self._turns)

    def hold(self) -> None:
        self._copy = self._copy or self._turns.in_memory(self._path)


def keep_connections(dbs: Iterable[Database]) -> None:
    """For a query that makes temporary tables. A shard that cannot stay open goes into memory."""
    for db in dbs:
        if isinstance(db, SharedTurn):
            db.hold()
