"""The lock that admits one writer to a ledger, and the scratch folder that comes with it.

    with sole_writer(path) as scratch:
        ...

Both lie in a hidden folder that is there only while somebody writes. The scratch may hold unpacked
logs, with customers' names, so it is cleared on every way out that a process can see, and else by
the next command.
"""

import gc
import os
import shutil
import signal
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

from esiledger.domain.errors import LedgerBusy
from esiledger.replay.store.files import uri_of

WORK = ".work"
_BACKUP_NOTE = "backup-"  # begins the name of a file that says where a backup is being made
LOCK_SECONDS = 15  # how long a second writer waits for the first
ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# Closing any descriptor of a file drops the whole process's lock on it, another thread's too.
_ONE_THREAD = threading.Lock()


class _Ended(BaseException):
    """A signal, whose number it has, told the process to end."""


@contextmanager
def cleaning_up_if_ended() -> Iterator[None]:
    """Lets the block unwind before SIGTERM or SIGHUP ends the process.

    A program's own handler is left in charge. Only the main thread can take a signal.
    """
    is_main = threading.current_thread() is threading.main_thread()
    ours = [ending for ending in ENDINGS if is_main and signal.getsignal(ending) == signal.SIG_DFL]

    def handle_with(handler: "signal._HANDLER") -> None:
        for ending in ours:
            signal.signal(ending, handler)

    def unwind(number: int, _: object) -> NoReturn:
        handle_with(signal.SIG_IGN)
        raise _Ended(number)

    try:
        handle_with(unwind)
        yield
    except _Ended as ended:
        if ours:
            from traceback import clear_frames

            clear_frames(ended.__traceback__)  # so that suspended generators clean up too
            gc.collect()
            handle_with(signal.SIG_DFL)
            signal.raise_signal(ended.args[0])
        raise
    finally:
        handle_with(signal.SIG_DFL)


def _work_folder(ledger: Path) -> Path:
    """The hidden folder that has the ledger's lock and scratch."""
    real = ledger.resolve()
    return real / WORK if real.is_dir() else real.with_name(f".{real.name}{WORK}")


def _try_to_lock(lock: Path) -> sqlite3.Connection | None:
    """Takes the lock and gives the connection that holds it, or None if another has it.

    SQLite's own lock is portable, dies with its process, and is not inherited by a fork.
    """
    with suppress(FileExistsError):  # `exist_ok` would fail if its last holder removed it just now
        lock.parent.mkdir()
    try:
        with _ONE_THREAD, suppress(FileExistsError):
            lock.open("x").close()
        before = lock.stat()
    except FileNotFoundError:
        return None  # the last holder was just tidying up
    connection = None
    try:
        with _ONE_THREAD:
            uri = uri_of(lock, "mode=rw")
            connection = sqlite3.connect(
                uri, uri=True, timeout=0, isolation_level=None, check_same_thread=False
            )
            connection.execute("PRAGMA journal_mode = OFF").fetchall()
            connection.execute("BEGIN EXCLUSIVE")
        after = lock.stat()  # Its last holder may have removed the file that we locked.
        if (before.st_ino, before.st_ctime_ns) == (after.st_ino, after.st_ctime_ns):
            return connection
    except (sqlite3.OperationalError, FileNotFoundError):
        pass
    if connection:
        connection.close()
    return None


def _release(work: Path, connection: sqlite3.Connection) -> None:
    """Removes the work folder and lets go of the lock.

    The lock's file is removed while it is still held, except on Windows, which does not allow that.
    """
    shutil.rmtree(work / "scratch", ignore_errors=True)
    with suppress(OSError):
        try:
            (work / "lock").unlink()
        except PermissionError:
            connection.close()
            (work / "lock").unlink()
        work.rmdir()
    connection.close()


def _wait_for_lock(ledger: Path, work: Path, seconds: float | None = None) -> sqlite3.Connection:
    _clear_killed_backups(work)
    give_up = time.monotonic() + (seconds or LOCK_SECONDS)
    while (connection := _try_to_lock(work / "lock")) is None:
        if time.monotonic() > give_up:
            raise LedgerBusy(
                f"{ledger} is busy: another command is writing to it. Try again when it is done."
            )
        time.sleep(0.05)
    return connection


def wait_until_free(ledger: Path, seconds: float) -> None:
    """Raises LedgerBusy if another writer still has the ledger after so many seconds."""
    work = _work_folder(ledger)
    _release(work, _wait_for_lock(ledger, work, seconds))


@contextmanager
def sole_writer(ledger: Path) -> Iterator[Path]:
    """Gives an empty scratch folder, and removes whatever a killed writer left."""
    work = _work_folder(ledger)
    scratch = work / "scratch"
    connection = _wait_for_lock(ledger, work)
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        yield scratch
    finally:
        _release(work, connection)


class _LockFile(NamedTuple):
    path: Path
    connection: sqlite3.Connection
    inode: int


class KeptLock:
    """The same lock, for one who takes it often and briefly. Its file stays until `close`."""

    def __init__(self, ledger: Path) -> None:
        self._ledger = ledger
        self._file: _LockFile | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        file = self._file = self._take_again() or self._take_anew()
        try:
            yield
        finally:
            file.connection.rollback()

    def _take_anew(self) -> _LockFile:
        work = _work_folder(self._ledger)
        connection = _wait_for_lock(self._ledger, work)
        shutil.rmtree(work / "scratch", ignore_errors=True)
        lock = work / "lock"
        return _LockFile(lock, connection, lock.stat().st_ino)

    def _take_again(self) -> _LockFile | None:
        """Locks the file that was kept, unless another writer has it or has since removed it."""
        if file := self._file:
            with suppress(sqlite3.OperationalError, OSError):
                file.connection.execute("BEGIN EXCLUSIVE")
                if file.path.stat().st_ino == file.inode:
                    return file
            file.connection.close()
            self._file = None
        return None

    def close(self) -> None:
        if file := self._take_again():
            _release(file.path.parent, file.connection)
        self._file = None


def clear_leftovers(ledger: Path) -> None:
    """Removes what a killed writer or backup left, unless another is at work."""
    with suppress(OSError):
        work = _work_folder(ledger)
        if work.exists():
            _clear_killed_backups(work)
            _clear_scratch(work)


def _clear_scratch(work: Path) -> bool:
    """Removes a work folder's scratch unless somebody is at work there. Says whether it is gone."""
    if (work / "scratch").exists() and (connection := _try_to_lock(work / "lock")):
        _release(work, connection)
    return not (work / "scratch").exists()


@contextmanager
def noting_a_backup(ledger: Path, copy: Path) -> Iterator[None]:
    """Keeps the copy's path in the ledger's work folder, where the next command will look.

    Where that folder cannot be written to, only the next command on the copy clears it.
    """
    note = _work_folder(ledger) / f"{_BACKUP_NOTE}{os.urandom(4).hex()}"
    with suppress(OSError):
        note.parent.mkdir(exist_ok=True)
        note.write_bytes(os.fsencode(copy.absolute()))
    try:
        yield
    finally:
        _remove_note(note)


def _remove_note(note: Path) -> None:
    with suppress(OSError):
        note.unlink()
        note.parent.rmdir()  # only if it is now empty


def _clear_killed_backups(work: Path) -> None:
    with suppress(OSError):
        for note in list(work.glob(f"{_BACKUP_NOTE}*")):
            copy = os.fsdecode(note.read_bytes())
            if copy and _clear_scratch(_work_folder(Path(copy))):
                _remove_note(note)
