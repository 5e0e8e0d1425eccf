"""A copy of one state of a ledger, made while others may write to it.

It goes through SQLite's own backup, so it has what is still in the write-ahead log and needs no
file beside it. It copies pages and reads no view, so a ledger of any format can be copied.
"""

import os
import sqlite3
import stat
from contextlib import closing, nullcontext
from pathlib import Path

from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections.results import Backup
from esiledger.projections.seals import ledger_digest
from esiledger.replay.store import files, shards
from esiledger.replay.store.lock import (
    cleaning_up_if_ended,
    clear_leftovers,
    noting_a_backup,
    sole_writer,
)
from esiledger.replay.store.opening import opened

_TRIES = 3


def _check_place(path: Path, copy: Path) -> None:
    if not copy.absolute().parent.is_dir():
        raise LedgerError(f"{copy} cannot be made: there is no folder {copy.parent}.")
    if os.path.lexists(copy):
        raise LedgerError(f"{copy} is already there, and is left alone. Name a new file.")
    if os.path.exists(f"{copy}-wal"):
        raise LedgerError(
            f"{copy}-wal is left from another ledger, and would damage a copy at {copy}. "
            f"Move it to where that ledger is, or delete it, and {copy}-shm too."
        )
    if path.resolve() in copy.resolve().parents:
        raise LedgerError(f"{copy} is inside the ledger {path}. Name a place outside it.")


def back_up(path: Path, copy: Path, read_only: bool) -> Backup:
    """Copies the ledger at `path` to `copy`, which appears whole or not at all."""
    with files.plain_errors(path):
        shards.shard_list(path)  # It raises if there is no ledger.
    with files.plain_errors(copy), cleaning_up_if_ended():
        _check_place(path, copy)
        may_write = not read_only and files.may_write(path)
        if may_write:
            clear_leftovers(path)
        noted = noting_a_backup(path, copy) if may_write else nullcontext()
        with sole_writer(copy) as scratch, noted:
            draft = scratch / "copy"
            incomplete_loads, digest = _copy_with_retries(path, draft, read_only)
            _check_place(path, copy)
            os.rename(draft, copy)
        files.sync(copy.absolute().parent)
    return Backup(str(copy), incomplete_loads, digest)


def _copy_with_retries(
    path: Path, draft: Path, read_only: bool
) -> tuple[tuple[int, ...], str | None]:
    for _ in range(_TRIES - 1):
        try:
            return _copy(path, draft, read_only)
        except files.WrittenMeanwhile:
            continue
    return _copy(path, draft, read_only)


def _copy(path: Path, draft: Path, read_only: bool) -> tuple[tuple[int, ...], str | None]:
    """Makes the copy, and gives its incomplete loads and its digest."""
    listed = shards.shard_list(path)
    with opened(path, read_only=read_only) as (dbs, _), files.one_state(dbs[0]):
        if shards.shard_list(path) != listed:
            raise files.written_meanwhile(path)
        if not listed and shards.identity_of(dbs[0]):
            raise LedgerError(f"{path} is one shard of a ledger. Name its folder.")
        # The first read fixes the state that the copy will have.
        incomplete = tuple(load for (load,) in dbs[0].execute("SELECT load FROM progress"))
        digests = [digest for db in dbs.values() if (digest := _last_digest(db))]
        if listed:
            draft.mkdir(exist_ok=True)
        for db, target in zip(dbs.values(), shards.paths_of(draft, listed), strict=True):
            target.unlink(missing_ok=True)
            with closing(sqlite3.connect(target)) as connection:
                connection.execute("PRAGMA journal_mode = OFF").fetchall()
                db.conn.backup(connection)
            os.chmod(target, stat.S_IMODE(path.stat().st_mode) & 0o666 | stat.S_IWUSR)
            files.sync(target)
    if listed:
        shards.write_manifest(draft / shards.MANIFEST, listed)
        shards.remove_unlisted(draft)
        files.sync(draft)
    return incomplete, ledger_digest(digests) if digests else None


def _last_digest(db: Database) -> str | None:
    """The digest of the file's last seal. Format 1 has no seals."""
    sql = "SELECT digest FROM seals ORDER BY number DESC LIMIT 1"
    found = db.execute(sql).fetchone() if files.format_of(db) > 1 else None
    return str(found[0]) if found else None
