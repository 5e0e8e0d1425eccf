"""A ledger is one file, or a folder of shards and the manifest that names them."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from msgspec import Struct, json
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections.views import shard_of
from esiledger.replay.store import files

MANIFEST, WORK = "manifest.json", ".work"
_SHARD_NAME = re.compile(r"shard-[0-9]{3}-[0-9]+-[0-9a-f]{8}\.db")


class ShardList(Struct, frozen=True):
    format: int
    ledger: str  # a random name, by which a foreign shard is known
    generation: int
    shards: tuple[str, ...]

    def identity(self, number: int) -> tuple[str, int, int, int]:
        return self.ledger, self.generation, number, len(self.shards)


def identity_of(db: Database) -> tuple[str, int, int, int] | None:
    """None for a ledger that is one file."""
    found: list[tuple[str, int, int, int]] = db.execute("SELECT * FROM shard").fetchall()
    return found[0] if found else None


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
        raise files.not_a_ledger(path)
    try:
        found = json.decode((path / MANIFEST).read_bytes(), type=ShardList)
    except ValueError as error:
        raise LedgerError(f"{path / MANIFEST} is not a ledger's manifest: {error}.") from None
    if found.format > files.FORMAT_VERSION:
        raise LedgerError(f"{path} has format {found.format}, which needs a newer esiledger.")
    if not found.shards or any(Path(name).name != name for name in found.shards):
        raise LedgerError(f"{path / MANIFEST} is damaged: it must name files in its own folder.")
    return found


def publish(folder: Path, shards: ShardList) -> None:
    """Swapping the manifest is the one step that changes what readers see."""
    draft = folder / WORK / MANIFEST
    draft.write_bytes(json.format(json.encode(shards)) + b"\n")
    files.sync(draft)
    files.sync(folder)
    os.replace(draft, folder / MANIFEST)
    files.sync(folder)


def remove_unlisted(folder: Path) -> None:
    listed = shard_list(folder) if (folder / MANIFEST).exists() else None
    for each in folder.iterdir():
        if _SHARD_NAME.fullmatch(each.name) and not (listed and each.name in listed.shards):
            each.unlink(missing_ok=True)


@contextmanager
def opened(
    path: Path, esi_id: str | None = None, *, read_only: bool = False
) -> Iterator[tuple[dict[int, Database], int]]:
    """The shards that a query needs, each in a read transaction, and how many there are in all."""
    while True:
        listed = shard_list(path)
        with ExitStack() as stack:
            try:
                dbs = _open(path, listed, esi_id, stack)
            except LedgerError:
                if listed and shard_list(path) != listed:
                    continue  # a load was published meanwhile
                raise
            try:
                yield dbs, len(listed.shards) if listed else 1
            finally:
                stack.close()
                if not (listed or read_only):
                    files.tidy(path)
            return


def _open(
    path: Path, listed: ShardList | None, esi_id: str | None, stack: ExitStack
) -> dict[int, Database]:
    paths = dict(enumerate(path / name for name in listed.shards)) if listed else {0: path}
    for number, each in paths.items():
        if not each.is_file():
            raise LedgerError(
                f"{each} is missing: it is shard {number} of {len(paths)}, and no answer is whole "
                "without it. Restore it from a backup."
            )
    dbs = {}
    for number in [shard_of(esi_id, len(paths))] if esi_id else paths:
        with files.plain_errors(paths[number]):
            dbs[number] = db = stack.enter_context(files.open_to_read(paths[number]))
            db.execute("BEGIN")
            if listed and identity_of(db) != listed.identity(number):
                raise LedgerError(
                    f"{paths[number]} is not shard {number} of this ledger: it is another "
                    "ledger's, or another time's. Restore the right file from a backup."
                )
    return dbs
