"""One writer at a time, and a folder for its temporary files."""

import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from esiledger.domain.errors import LedgerError

WAIT_SECONDS = 15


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
    lock, scratch, give_up = work / "lock", work / "scratch", time.monotonic() + WAIT_SECONDS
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
