"""A ledger on disk: one SQLite file, or a folder of shards and the manifest that names them.

A shard is an ordinary ledger file, with some of the premises. In order, this module has the stored
format and its migrations, the opening of one file, plain words for what went wrong with it, the
manifest, the opening of a whole ledger, and the lock that admits one writer.
"""

import errno
import os
import re
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple
from weakref import WeakSet

from msgspec import Struct, json
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections.views import shard_of

APPLICATION_ID = 0x4553494C  # "ESIL"
FORMAT_VERSION = 2
OLDEST_SQLITE = (3, 35)  # the first whose ON CONFLICT DO UPDATE needs no columns named
MANIFEST, WORK = "manifest.json", ".work"
LOCK_SECONDS = 15  # how long a second writer waits for the first
_BUSY_SECONDS = 10
_SHARD_NAME = re.compile(r"shard-[0-9]{3}-[0-9]+-[0-9a-f]{8}\.db")

# A process must not fork while it has one open: the child would inherit SQLite's idea of its locks.
OPEN_FILES: WeakSet[Database] = WeakSet()
# These change no value. Without them sqlite3 seeks an adapter for each NULL and blob, and slowly.
for _kind, _unchanged in ((type(None), {}.get), (bytes, bytes)):
    sqlite3.adapters.setdefault((_kind, sqlite3.PrepareProtocol), _unchanged)


class Damaged(LedgerError):
    """What no rebuild can mend."""

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.what = what

    def __str__(self) -> str:
        return f"{self.what} Restore a backup, or replay the logs into a new ledger."


def format_of(db: Database) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def not_a_ledger(path: Path) -> LedgerError:
    return LedgerError(f"{path} is not a ledger. The ledger comes first, and logs after it.")


@cache
def _has_json() -> bool:
    """Until 3.38 the JSON functions were left out of SQLite unless its builder asked for them."""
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


def _connect(path: Path, options: str) -> Database:
    _check_sqlite()
    uri = f"{path.absolute().as_uri()}?{options}"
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
    try:
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise not_a_ledger(path)
        if (version := format_of(db)) > FORMAT_VERSION:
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


def may_write(path: Path) -> bool:
    """A ledger that is one file also needs its folder, for the log and the lock."""
    return _is_writable(path) and (path.is_dir() or os.access(path.resolve().parent, os.W_OK))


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
    """A private file is one that nobody sees until it is whole, so it needs no write-ahead log."""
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
        yield db
        if not private:
            _sync_log(db)
    finally:
        _close(db)


def _sync_log(db: Database) -> None:
    """Syncs the log to disk and folds it in. On a full disk the log still holds what committed."""
    try:
        db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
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


class ShardIdentity(NamedTuple):
    """What a shard's own file says that it is, which the manifest must agree with."""

    ledger: str
    generation: int
    number: int
    shards: int


class ShardList(Struct, frozen=True):
    """The manifest."""

    format: int
    ledger: str  # a random name, by which a foreign shard is known
    generation: int
    shards: tuple[str, ...]

    def identity(self, number: int) -> ShardIdentity:
        return ShardIdentity(self.ledger, self.generation, number, len(self.shards))


def identity_of(db: Database) -> ShardIdentity | None:
    """None for a ledger that is one file."""
    return next((ShardIdentity(**row) for row in db.table("shard").rows), None)


def is_vacant(path: Path) -> bool:
    """Whether a new ledger may be made here. A first load that was killed leaves a folder so."""
    if path.is_dir():
        return all(
            each.name == WORK or _SHARD_NAME.fullmatch(each.name) for each in path.iterdir()
        ) and ((path / WORK).exists() or not any(path.iterdir()))
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def owns(ledger: Path, name: str) -> bool:
    """Whether a file is part of the ledger, which may lie in a folder of logs."""
    own, file = os.path.abspath(ledger), os.path.abspath(name)
    in_its_folder = os.path.dirname(file) == own
    is_its_own = os.path.basename(file) == MANIFEST or _SHARD_NAME.fullmatch(os.path.basename(file))
    return file in (own, f"{own}-wal", f"{own}-shm") or bool(in_its_folder and is_its_own)


def shard_list(path: Path) -> ShardList | None:
    """None for a ledger that is one file. Raises LedgerError if there is no ledger at all."""
    if not path.exists():
        raise LedgerError(f"There is no ledger at {path}. Only `replay` and `demo` make one.")
    if path.is_file():
        return None
    if not (path / MANIFEST).is_file():
        raise not_a_ledger(path)
    try:
        found = json.decode((path / MANIFEST).read_bytes(), type=ShardList)
    except ValueError as error:
        raise LedgerError(f"{path / MANIFEST} is not a ledger's manifest: {error}.") from None
    if found.format > FORMAT_VERSION:
        raise LedgerError(f"{path} has format {found.format}, which needs a newer esiledger.")
    if not found.shards or any(Path(name).name != name for name in found.shards):
        raise LedgerError(f"{path / MANIFEST} is damaged: it must name files in its own folder.")
    return found


def paths_of(path: Path, listed: ShardList | None) -> list[Path]:
    """A ledger's SQLite files, in the order of their shards."""
    return [path / name for name in listed.shards] if listed else [path]


def publish(folder: Path, shards: ShardList) -> None:
    """Swapping the manifest is the one step that changes what readers see."""
    draft = folder / WORK / MANIFEST
    draft.write_bytes(json.format(json.encode(shards)) + b"\n")
    sync(draft)
    sync(folder)
    os.replace(draft, folder / MANIFEST)
    sync(folder)


def remove_unlisted(folder: Path) -> None:
    listed = shard_list(folder) if (folder / MANIFEST).exists() else None
    for each in folder.iterdir():
        if _SHARD_NAME.fullmatch(each.name) and not (listed and each.name in listed.shards):
            each.unlink(missing_ok=True)


@contextmanager
def opened(
    path: Path, esi_id: str | None = None, *, shard: int | None = None, read_only: bool = False
) -> Iterator[tuple[dict[int, Database], int]]:
    """The shards that are needed, each in a read transaction, and how many there are in all."""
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
                    tidy(path)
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
    dbs = {}
    for number in range(len(paths)) if only is None else [only]:
        with plain_errors(paths[number]):
            dbs[number] = db = stack.enter_context(open_to_read(paths[number]))
            db.begin()
            if listed and identity_of(db) != listed.identity(number):
                raise LedgerError(
                    f"{paths[number]} is not shard {number} of this ledger: it is another "
                    "ledger's, or another time's. Restore the right file from a backup."
                )
    return dbs


def _try_to_lock(lock: Path) -> sqlite3.Connection | None:
    """SQLite's own lock is portable, dies with its process, and is not inherited by a fork."""
    try:
        lock.parent.mkdir(exist_ok=True)
        # Opened only if it is new: closing any descriptor would drop this process's lock on it.
        with suppress(FileExistsError):
            lock.open("x").close()
        before = lock.stat()
    except FileNotFoundError:
        if not lock.parent.parent.is_dir():
            raise
        return None  # the last holder was just tidying up
    connection = None
    try:
        uri = f"{lock.as_uri()}?mode=rw"
        connection = sqlite3.connect(uri, uri=True, timeout=0, isolation_level=None)
        connection.execute("PRAGMA journal_mode = OFF").fetchall()
        connection.execute("BEGIN EXCLUSIVE")
        after = lock.stat()
        if (before.st_ino, before.st_ctime_ns) == (after.st_ino, after.st_ctime_ns):
            return connection
    except (sqlite3.OperationalError, FileNotFoundError):
        pass
    if connection:
        connection.close()
    return None


@contextmanager
def sole_writer(work: Path, ledger: Path) -> Iterator[Path]:
    """Gives an empty scratch folder inside `work`, and removes whatever a killed writer left."""
    lock, scratch, give_up = work / "lock", work / "scratch", time.monotonic() + LOCK_SECONDS
    while (connection := _try_to_lock(lock)) is None:
        if time.monotonic() > give_up:
            raise LedgerError(
                f"{ledger} is busy: another command is writing to it. Try again when it is done."
            )
        time.sleep(0.05)
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            lock.unlink()
            work.rmdir()
        connection.close()
