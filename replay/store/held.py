"""A ledger that a program keeps open: one file within a `with`, or one that is only in memory.

    held = HeldFile(path)              # or InMemory(path, settings)
    if held.is_ready():
        with held.writing() as work: ...

It has one connection, for one thread at a time. A file's other readers and writers go on as usual,
because the writer's lock is taken only for each write. Where a function takes a `Place`, it may be
given one of these in place of a path.
"""

import sqlite3
import threading
import weakref
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
)
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.domain.settings import Settings
from esiledger.replay.store import files
from esiledger.replay.store.lock import KeptLock
from esiledger.replay.store.opening import Held, opened
from esiledger.replay.store.shards import identity_of, is_vacant
from esiledger.replay.store.unit_of_work import UnitOfWork


class OneConnection(Held):
    """What a held file and a ledger in memory share. A thread takes the `turn` to use it."""

    _work: UnitOfWork | None = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.turn = threading.RLock()

    def is_ready(self) -> bool:
        """Whether the connection can be used. Ask while you have the `turn`."""
        return True

    def let_go(self) -> None:
        """Closes the connection, if it can be opened again."""

    @contextmanager
    def reading(self) -> Iterator[Database]:
        """Gives the database in a read transaction, whose end drops any temporary tables."""
        with self.turn:
            assert self._work
            db = self._work.db
            if db.conn.in_transaction:
                yield db
                return
            db.conn.execute("BEGIN")
            try:
                yield db
            finally:
                db.conn.rollback()

    @contextmanager
    def writing(self) -> Iterator[UnitOfWork]:
        """Gives the unit of work, in one transaction and as the only writer."""
        with self.turn, files.plain_errors(self.path):
            assert self._work
            if self._work.db.conn.in_transaction:
                raise LedgerError(f"{self} cannot be written to from within one of its own calls.")
            with self._as_sole_writer(), self._work.transaction():
                yield self._work

    def _as_sole_writer(self) -> AbstractContextManager[None]:
        return nullcontext()

    def on_disk(self) -> AbstractContextManager[Path]:
        """Gives a path to the ledger, for what works only on files."""
        return nullcontext(self.path)


class HeldFile(OneConnection):
    """A file that is opened when it is first needed, and again if it has been replaced."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._open = ExitStack()
        self._lock = KeptLock(path)
        self._file: tuple[int, int] | None = None  # the open file's device and inode

    def is_ready(self) -> bool:
        """Connects if need be. False for shards, and a file that is missing, read-only or old."""
        try:
            status = self.path.stat()
            file = (status.st_dev, status.st_ino) if files.is_writable(self.path) else None
        except OSError:
            file = None
        if file != self._file:
            self.let_go()
            if file and self.path.is_file():
                self._connect(file)
        return self._work is not None

    def _connect(self, file: tuple[int, int]) -> None:
        with files.plain_errors(self.path):
            if is_vacant(self.path) or not files.may_write(self.path):
                return
            with opened(self.path) as (dbs, _):
                if files.format_of(dbs[0]) != files.FORMAT_VERSION or identity_of(dbs[0]):
                    return
            db = self._open.enter_context(files.kept_open(self.path))
            self._work = UnitOfWork(db)
            self._file = file

    def _as_sole_writer(self) -> AbstractContextManager[None]:
        return self._lock.held()

    def let_go(self) -> None:
        with self.turn:
            self._work = self._file = None
            self._open.close()
            self._lock.close()


class InMemory(OneConnection):
    """A ledger with no file, which lasts as long as anything refers to it."""

    def __init__(self, path: Path, settings: Settings) -> None:
        super().__init__(path)
        db = files.in_memory()
        weakref.finalize(self, db.close)
        self._work = UnitOfWork(db)
        self._work.reset_views(settings)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Gives the path of a temporary copy."""
        with files.plain_errors(self.path), TemporaryDirectory(prefix="esiledger-") as folder:
            path = Path(folder, "in-memory.db")
            with self.reading() as db, closing(sqlite3.connect(path)) as copy:
                db.conn.backup(copy)
                copy.execute("PRAGMA journal_mode = WAL").fetchall()
            yield path
