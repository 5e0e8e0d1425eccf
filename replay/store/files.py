"""Opening a ledger's SQLite file, and saying plainly what went wrong with it."""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from weakref import WeakSet

from sqlite_utils import Database, Migrations

from esiledger.domain.errors import LedgerError

APPLICATION_ID = 0x4553494C  # "ESIL"
FORMAT_VERSION = 1
_WAIT_SECONDS = 10

# A process must not fork while it has one open: the child would inherit SQLite's idea of its locks.
OPEN_FILES: WeakSet[Database] = WeakSet()
# These change no value. Without them sqlite3 seeks an adapter for each NULL and blob, and slowly.
for _kind, _unchanged in ((type(None), {}.get), (bytes, bytes)):
    sqlite3.adapters.setdefault((_kind, sqlite3.PrepareProtocol), _unchanged)
MIGRATIONS = Migrations("esiledger")


@MIGRATIONS()
def format_1(db: Database) -> None:
    """The events' table has the shape that eventsourcing's application recorder expects."""
    db.execute(
        "CREATE TABLE stored_events (originator_id TEXT, originator_version INTEGER, topic TEXT, "
        "state BLOB, PRIMARY KEY (originator_id, originator_version))"
    )
    progress = {"load": int, "through": str, "stored": int, "duplicates": int}
    db.table("progress").create(progress, pk="load")
    db.table("shard").create({"ledger": str, "generation": int, "number": int, "shards": int})
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")


def not_a_ledger(path: Path) -> LedgerError:
    return LedgerError(f"{path} is not a ledger. The ledger comes first, and logs after it.")


def _connect(path: Path, options: str) -> Database:
    if sqlite3.sqlite_version_info < (3, 35):
        raise LedgerError(
            f"This Python has SQLite {sqlite3.sqlite_version}. It must be 3.35 or later."
        )
    uri = f"{path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(
        uri, uri=True, timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False
    )
    db = Database(connection, execute_plugins=False, recursive_triggers=False)
    OPEN_FILES.add(db)
    return db


def _close(db: Database) -> None:
    OPEN_FILES.discard(db)
    db.close()


def _checked(db: Database, path: Path) -> Database:
    try:
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise not_a_ledger(path)
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
            raise LedgerError(
                f"{path} has format {version}, and this esiledger knows only up to "
                f"{FORMAT_VERSION}. Upgrade esiledger."
            )
        db.execute("PRAGMA cache_size = -32000")
    except BaseException:
        _close(db)
        raise
    return db


def _is_writable(path: Path) -> bool:
    """The mode bits count even for root: whoever cleared them meant the file to stay as it is."""
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222)


@contextmanager
def open_to_read(path: Path) -> Iterator[Database]:
    """What nobody can write, and has no -wal file, needs no -shm file made beside it."""
    fixed = not (os.access(path.absolute().parent, os.W_OK) and path.stat().st_mode & 0o222)
    sealed = fixed and not os.path.exists(f"{path}-wal")
    db = _checked(_connect(path, "mode=ro&immutable=1" if sealed else "mode=ro"), path)
    try:
        yield db
    finally:
        _close(db)


def tidy(path: Path) -> None:
    """A read-only connection leaves -wal and -shm files. The last writable one removes them."""
    if os.path.exists(f"{path}-wal") and _is_writable(path):
        with suppress(sqlite3.Error), closing(_connect(path, "mode=rw").conn) as connection:
            connection.execute("PRAGMA user_version").fetchall()


def check_writable(path: Path) -> None:
    if not _is_writable(path):
        raise LedgerError(f"{path} is read-only, so nothing was changed. Make it writable.")


@contextmanager
def open_to_write(path: Path, *, create: bool = False, private: bool = False) -> Iterator[Database]:
    """A private file is one that nobody sees until it is whole, so it needs no journal."""
    db = _connect(path, "mode=rwc") if create else _checked(_connect(path, "mode=rw"), path)
    try:
        for pragma in (
            f"journal_mode = {'MEMORY' if private else 'WAL'}",
            f"synchronous = {'OFF' if private else 'NORMAL'}",
            "cache_size = -32000",
            "wal_autocheckpoint = 2000",
            "secure_delete = OFF",
        ):
            db.execute(f"PRAGMA {pragma}").fetchall()  # an unread answer would block a commit
        MIGRATIONS.apply(db)
        yield db
        if not private:
            _checkpoint(db)
    finally:
        _close(db)


def _checkpoint(db: Database) -> None:
    """Syncs the log to disk and folds it in. On a full disk the log still holds what committed."""
    try:
        db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """Joins one that is open. sqlite-utils' own begins deferred, which can fail half way."""
    if db.conn.in_transaction:
        yield
        return
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.conn.commit()
    except BaseException:
        db.conn.rollback()
        raise


def sync(path: Path) -> None:
    """Only for a file that no connection of this process has open, or a folder."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


_NO_ROOM = "the disk is full, or a limit on file size was reached. Make room, and run this again"
_CAUSES = {
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: "the disk failed to read or write, perhaps because it is full. "
    "See to it, and run this again",
    sqlite3.SQLITE_BUSY: "it is busy: another program is writing to it. Try again later",
    sqlite3.SQLITE_READONLY: "it is read-only. Make the file and its folder writable",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened. Check its permissions and its folder's",
    sqlite3.SQLITE_CORRUPT: "the file is damaged. Restore a backup, or replay the logs anew",
}


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = _NO_ROOM if full else f"{error.strerror or error} ({error.filename or path})"
        raise LedgerError(f"{path}: {cause}.") from error
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise not_a_ledger(path) from None
        cause = _CAUSES.get(code, f"{error}. If its tables were altered, run `esiledger rebuild`")
        raise LedgerError(f"{path}: {cause}.") from error
