"""One SQLite file of a ledger: opening it to read or to write, and plain words for what went wrong.

A reader sees one state of the file, by SQLite's write-ahead log. One who may not write cannot make
that log, and so reads without a lock: `one_state` then stops it if a writer came meanwhile.
"""

import errno
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path, PurePath
from urllib.parse import quote
from weakref import WeakKeyDictionary, WeakSet

from sqlite_utils import Database

from esiledger.domain.errors import LedgerBusy, LedgerError, is_callers_own

APPLICATION_ID = 0x4553494C  # "ESIL"
FORMAT_VERSION = 3
OLDEST_SQLITE = (3, 35)  # the first whose ON CONFLICT DO UPDATE needs no columns named
_BUSY_SECONDS = 10
_SETTLE_SECONDS = 2  # for a writer to make or remove its log, or a coarse file time to move on

# A child that is forked while one is open inherits SQLite's idea of its locks, and must open none.
OPEN_FILES: WeakSet[Database] = WeakSet()
# Those that are read without a lock, each with its path and its stamp when it was opened.
_UNLOCKED: WeakKeyDictionary[Database, tuple[Path, tuple[int, int]]] = WeakKeyDictionary()


class Damaged(LedgerError):
    """The file or its events are damaged, which no rebuild can mend."""

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.what = what

    def __str__(self) -> str:
        return f"{self.what} Restore a backup, or replay the logs into a new ledger."


class Garbled(LedgerError):
    """A stored value made no sense. Only `verify` can tell how deep that goes."""


class WrittenMeanwhile(LedgerBusy):
    """A writer changed the ledger under a reader that had no lock."""


def written_meanwhile(path: Path) -> WrittenMeanwhile:
    return WrittenMeanwhile(f"{path} was written to while it was read. Try again.")


def format_of(db: Database) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def not_a_ledger(path: Path) -> LedgerError:
    return LedgerError(f"{path} is not a ledger. The ledger comes first, and logs after it.")


@cache
def _has_json() -> bool:
    """Whether SQLite has its JSON functions, which were optional until 3.38."""
    with closing(sqlite3.connect(":memory:")) as probe, suppress(sqlite3.OperationalError):
        return bool(probe.execute("SELECT * FROM json_each(json_array(1))").fetchall())
    return False


def _check_sqlite() -> None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE or not _has_json():
        raise LedgerError(
            f"This Python has SQLite {sqlite3.sqlite_version}"
            f"{'' if _has_json() else ', built without JSON functions'}. A ledger needs "
            f"{'.'.join(map(str, OLDEST_SQLITE))} or later, with its JSON functions. "
            "Use a Python that has one, such as those of python.org or conda-forge."
        )


def uri_of(path: PurePath, options: str) -> str:
    """The file's URI. Separators are escaped, or SQLite would refuse a Windows share."""
    return f"file:{quote(os.fsencode(path), safe='')}?{options}"


def _connect(path: Path, options: str) -> Database:
    _check_sqlite()
    # SQLite would take it for a new database, and delete any write-ahead log beside it.
    if options != "mode=rwc" and path.is_file() and path.stat().st_size == 0:
        raise Damaged(
            f"{path} has zero bytes, as a failed copy or a full disk can leave a ledger. "
            "If it never was one, delete it."
        )
    uri = uri_of(path.absolute(), options)
    connection = sqlite3.connect(
        uri, uri=True, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
    )
    db = Database(connection, execute_plugins=False, recursive_triggers=False)
    OPEN_FILES.add(db)
    return db


def _close(db: Database) -> None:
    OPEN_FILES.discard(db)
    db.close()


def _checked(db: Database, path: Path) -> Database:
    """Gives the database back if it is a ledger that we can read. Otherwise closes it."""
    try:
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise not_a_ledger(path)
        if (version := format_of(db)) > FORMAT_VERSION:
            raise LedgerError(
                f"{path} has format {version}, and this esiledger knows only up to "
                f"{FORMAT_VERSION}. Upgrade esiledger."
            )
        db.execute("PRAGMA cache_size = -32000")
    except UnicodeDecodeError:  # in SQLite's complaint, which quotes the garbled schema
        _close(db)
        raise Damaged(f"{path}: the file is damaged (its schema cannot be read).") from None
    except BaseException:
        _close(db)
        raise
    return db


def is_writable(path: Path) -> bool:
    """Whether the file may be changed. Its mode bits count even for root, who could ignore them."""
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222)


def may_write(path: Path) -> bool:
    """Whether the ledger may be changed. One file also needs its folder, for the log and lock."""
    return is_writable(path) and (path.is_dir() or os.access(path.resolve().parent, os.W_OK))


def _stamp(path: Path) -> tuple[int, int]:
    """The file's time and size, by which a write is noticed."""
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _settled_stamp(path: Path) -> tuple[int, int]:
    """Gives the file's stamp, and waits until any later write would have to change it."""
    stamp = _stamp(path)
    modified_ns, _ = stamp
    has_fine_times = modified_ns % 10**9 != 0
    tick = 0.02 if has_fine_times else _SETTLE_SECONDS
    age = (time.time_ns() - modified_ns) / 1e9
    if 0 <= age < tick:
        time.sleep(tick - age)
    return stamp


def _open_without_writing(path: Path) -> Database:
    """Opens the file for a user who may not write to it.

    It uses a writer's write-ahead log if there is one. Otherwise it reads without a lock, since a
    log that this user made would be one that the ledger's owner could not write to.
    """
    give_up = time.monotonic() + _SETTLE_SECONDS
    log = f"{path.resolve()}-wal"
    while True:
        stamp = None if os.path.exists(log) else _settled_stamp(path)
        if stamp and not os.path.exists(log):  # A writer may have come during the wait.
            db = _connect(path, "mode=ro&immutable=1")
            _UNLOCKED[db] = path, stamp
            with one_state(db):
                return _checked(db, path)
        db = _connect(path, "mode=ro")
        try:
            return _checked(db, path)
        except sqlite3.OperationalError as error:
            if time.monotonic() > give_up:
                raise LedgerError(
                    f"{path} has a write-ahead log that this user cannot use ({error}). Try again. "
                    "If that lasts, have a user who may write to the ledger run any command on it."
                ) from error
        time.sleep(0.01)


@contextmanager
def open_to_read(path: Path) -> Iterator[Database]:
    if may_write(path):
        db = _checked(_connect(path, "mode=ro"), path)
    else:
        db = _open_without_writing(path)
    try:
        yield db
    finally:
        _close(db)


def is_unlocked(db: Database) -> bool:
    return db in _UNLOCKED


@contextmanager
def one_state(db: Database) -> Iterator[None]:
    """Raises WrittenMeanwhile at the block's end, if a file read without a lock has changed.

    That replaces any error of the block, which may have come of reading a mix of two states.
    """

    def check() -> None:
        if db in _UNLOCKED:
            path, stamp = _UNLOCKED[db]
            with suppress(FileNotFoundError):  # a shard that was replaced, and so never changed
                if _stamp(path) != stamp:
                    raise written_meanwhile(path) from None

    try:
        yield
    except Exception:
        check()
        raise
    check()


def tidy(path: Path) -> None:
    """Opens the file to write for a moment, which removes the -wal and -shm that readers leave."""
    if os.path.exists(f"{os.path.realpath(path)}-wal") and may_write(path):
        with suppress(sqlite3.Error), closing(_connect(path, "mode=rw").conn) as connection:
            connection.execute("PRAGMA user_version").fetchall()


def check_writable(path: Path) -> None:
    if not may_write(path):
        raise LedgerError(
            f"{path} is read-only, so nothing was changed. Make it and its folder writable."
        )


@contextmanager
def open_to_write(path: Path, *, create: bool = False, private: bool = False) -> Iterator[Database]:
    """Opens a file for one job. Nobody sees a `private` one until it is whole, so it has no log."""
    db = _connect(path, "mode=rwc") if create else _checked(_connect(path, "mode=rw"), path)
    try:
        if private:
            _set_to_write(db, journal_mode="MEMORY", synchronous="OFF")
        else:
            _set_to_write(db, journal_mode="WAL", synchronous="NORMAL")
        yield db
        if not private:
            _sync_log(db, path)
    finally:
        _close(db)


@contextmanager
def kept_open(path: Path) -> Iterator[Database]:
    """Opens a file for many small writes. Each commit is synced, since it may stay open long."""
    db = _checked(_connect(path, "mode=rw"), path)
    try:
        _set_to_write(db, journal_mode="WAL", synchronous="FULL")
        yield db
    finally:
        _close(db)


def in_memory() -> Database:
    _check_sqlite()
    connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    return Database(connection, execute_plugins=False, recursive_triggers=False)


def _set_to_write(db: Database, journal_mode: str, synchronous: str) -> None:
    for pragma in (
        # This affects only a new file. A year's checkpoint has about 2 KB, and so would often leave
        # half of a 4 KB page empty.
        "page_size = 8192",
        f"journal_mode = {journal_mode}",
        f"synchronous = {synchronous}",
        "cache_size = -32000",
        "wal_autocheckpoint = 1000",
        "secure_delete = OFF",
    ):
        db.execute(f"PRAGMA {pragma}").fetchall()  # an unread answer would block a commit


def _sync_log(db: Database, path: Path) -> None:
    """Puts all that was committed on the disk, and folds the log into the file if it can.

    A checkpoint syncs nothing while a reader holds it back, so the log is synced first. SQLite
    keeps no lock on that file. On a full disk the log still holds what committed.
    """
    log = Path(f"{path.resolve()}-wal")
    if log.exists():
        sync(log)
        sync(log.parent)
    try:
        db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise


def sync(path: Path) -> None:
    """Flushes a file or folder to disk.

    This process must have no connection to the file: closing it here would drop their locks.
    """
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
    sqlite3.SQLITE_READONLY: "it is read-only. Make the file and its folder writable",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened. Check its permissions and its folder's",
}
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL)
# A reader who may not write meets these while a writer is beginning or ending.
_PASSING = ("SQLITE_READONLY_RECOVERY", "SQLITE_READONLY_CANTLOCK", "SQLITE_READONLY_CANTINIT")


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    """Turns the errors of the disk and of SQLite, and an `UnreadableValue`, into LedgerErrors."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if is_callers_own(error):
            raise
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = _NO_ROOM if full else f"{error.strerror or error} ({error.filename or path})"
        raise LedgerError(f"{path}: {cause}.") from error
    except sqlite3.DatabaseError as error:
        if is_callers_own(error):
            raise
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise not_a_ledger(path) from None
        if code == sqlite3.SQLITE_CORRUPT:
            raise Damaged(f"{path}: the file is damaged ({error}).") from error
        if getattr(error, "sqlite_errorname", None) in _PASSING:
            raise written_meanwhile(path) from error
        if code in _BUSY:
            raise LedgerBusy(
                f"{path}: it is busy: another program is writing to it. Try again later."
            ) from error
        if code not in _CAUSES:
            raise _garbled(path, error) from error
        raise LedgerError(f"{path}: {_CAUSES[code]}.") from error


def _garbled(path: Path, error: Exception) -> Garbled:
    return Garbled(
        f"{path} could not be read ({type(error).__name__}: {ascii(str(error))[1:-1][:200]}). "
        f"It may be damaged or altered: run `esiledger verify {path}`, which says how to mend it. "
        "If that finds nothing, the fault is esiledger's."
    )
