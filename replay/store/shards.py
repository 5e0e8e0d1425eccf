"""What lies at a ledger's path: nothing yet, one file, or shards and the manifest that names them.

A shard is an ordinary ledger file, with some of the premises. Once the manifest names it, it never
changes. A write makes new shards beside the old, and `publish` swaps the manifest.
"""

import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct, json
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.replay.store.files import FORMAT_VERSION, format_of, not_a_ledger, open_to_read, sync
from esiledger.replay.store.lock import WORK

MANIFEST = "manifest.json"
# It is there from before a first load makes a shard until it becomes the manifest. So it tells the
# leavings of a first load that was killed from a ledger that has lost its manifest.
_FIRST_MANIFEST = Path(WORK, "first-manifest.json")
_SHARD_NAME = re.compile(r"shard-[0-9]{3}-[0-9]+-[0-9a-f]{8}\.db")
_TRIES_TO_PUBLISH = 40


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
    """Which shard a file says that it is, or None for a ledger that is one file."""
    rows = db.execute("SELECT * FROM shard").fetchall()
    return ShardIdentity(*rows[0]) if rows else None


def _shards_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if _SHARD_NAME.fullmatch(file.name))


def is_vacant(path: Path) -> bool:
    """Whether a new ledger may be made here. A first load that was killed leaves a folder so."""
    if path.is_dir():
        names = [file.name for file in path.iterdir() if file.name != WORK]
        is_unfinished = all(map(_SHARD_NAME.fullmatch, names)) and (path / _FIRST_MANIFEST).exists()
        return not names or is_unfinished
    return not path.exists()


def has_lost_its_manifest(path: Path) -> bool:
    if not path.is_dir() or (path / _FIRST_MANIFEST).exists() or (path / MANIFEST).exists():
        return False
    return bool(_shards_in(path))


def owns(ledger: Path, name: str) -> bool:
    """Whether a file is part of the ledger, which may lie in a folder of logs."""
    own = os.path.abspath(ledger)
    file = os.path.abspath(name)
    if file in (own, f"{own}-wal", f"{own}-shm"):
        return True
    folder, base = os.path.split(file)
    return folder == own and (base == MANIFEST or bool(_SHARD_NAME.fullmatch(base)))


def shard_list(path: Path) -> ShardList | None:
    """Reads the manifest, or gives None for one file. Raises LedgerError if there is no ledger."""
    if not path.exists():
        raise LedgerError(f"There is no ledger at {path}. Only `replay` and `demo` make one.")
    if path.is_file():
        return None
    if has_lost_its_manifest(path):
        raise LedgerError(
            f"{path} has shards, but has lost its {MANIFEST}. "
            f"Run `esiledger rebuild {path}`, which writes it again from the shards."
        )
    if not (path / MANIFEST).is_file():
        raise not_a_ledger(path)
    way_out = f"Delete it, and `esiledger rebuild {path}` writes it again from the shards."
    try:
        found = json.decode((path / MANIFEST).read_bytes(), type=ShardList)
    except ValueError as error:
        cause = f"{path / MANIFEST} is not a ledger's manifest: {error}."
        raise LedgerError(f"{cause} {way_out}" if _shards_in(path) else cause) from None
    if found.format > FORMAT_VERSION:
        raise LedgerError(f"{path} has format {found.format}, which needs a newer esiledger.")
    if not found.shards or not all(map(_SHARD_NAME.fullmatch, found.shards)):
        raise LedgerError(f"{path / MANIFEST} is damaged: it must name shards. {way_out}")
    return found


def paths_of(path: Path, listed: ShardList | None) -> list[Path]:
    """A ledger's SQLite files, in the order of their shards."""
    return [path / name for name in listed.shards] if listed else [path]


def begin_first_load(folder: Path) -> None:
    (folder / _FIRST_MANIFEST).touch()
    sync(folder / WORK)


def write_manifest(path: Path, shards: ShardList) -> None:
    path.write_bytes(json.format(json.encode(shards)) + b"\n")
    sync(path)


def publish(folder: Path, shards: ShardList, scratch: Path) -> None:
    """Swaps in the manifest of new shards, which is the one step that readers can see."""
    draft = folder / _FIRST_MANIFEST if (folder / _FIRST_MANIFEST).exists() else scratch / MANIFEST
    write_manifest(draft, shards)
    sync(folder)
    for _ in range(_TRIES_TO_PUBLISH - 1):
        with suppress(PermissionError):  # on Windows, while a reader has it open
            os.replace(draft, folder / MANIFEST)
            break
        time.sleep(0.05)
    else:
        os.replace(draft, folder / MANIFEST)
    sync(folder)


def remove_unlisted(folder: Path) -> None:
    """Deletes the shards that the manifest does not name.

    Windows lets no open file go, so one that a reader still has is left to the next writer.
    """
    if has_lost_its_manifest(folder):
        return
    listed = shard_list(folder) if (folder / MANIFEST).exists() else None
    is_cleared = True
    for file in _shards_in(folder):
        try:
            if not (listed and file.name in listed.shards):
                file.unlink(missing_ok=True)
        except PermissionError:
            is_cleared = False
    if is_cleared:
        (folder / _FIRST_MANIFEST).unlink(missing_ok=True)


def listed_by_themselves(folder: Path) -> ShardList:
    """Works out a lost manifest from what the shards say that they are, if they are one set."""
    names: list[str] = []
    found: list[tuple[int, ShardIdentity]] = []
    for path in _shards_in(folder):
        with open_to_read(path) as db:
            if identity := identity_of(db):
                names.append(path.name)
                found.append((format_of(db), identity))
    if found:
        format_, first = found[0]
        listed = ShardList(format_, first.ledger, first.generation, tuple(names))
        if found == [(format_, listed.identity(number)) for number in range(len(names))]:
            return listed
    raise LedgerError(
        f"{folder} has lost its {MANIFEST}, and its shards are not one whole set: some are "
        "missing, or of another time. Restore a backup, or move out those that do not belong. "
        "A shard's name has its number, and then the number of the write that made it."
    )
