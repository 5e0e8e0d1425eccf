"""A snapshot as a file of its own, which appears whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from msgspec import to_builtins
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections.results import Registered
from esiledger.replay import rendering
from esiledger.replay.store.files import plain_errors

TABLE = "snapshot"


def _is_a_snapshot(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
    if path.suffix.lower() == ".csv":
        return not start or start.startswith(",".join(Registered.__struct_fields__[:8]).encode())
    return not start or (
        f'CREATE TABLE "{TABLE}"'.encode() in start and start.count(b"CREATE ") == 1
    )


def _to_database(rows: Iterable[Registered], path: Path) -> None:
    columns = dict.fromkeys(Registered.__struct_fields__, str) | {"provisional": int}
    flat = ({name: rendering.flat(value) for name, value in to_builtins(r).items()} for r in rows)
    with closing(Database(path, execute_plugins=False)) as db, db.atomic():
        db.table(TABLE).create(columns, pk="esi_id").insert_all(flat)


def save(rows: Iterable[Registered], path: Path) -> int:
    suffix, count = path.suffix.lower(), 0
    if suffix not in (".csv", ".db"):
        raise LedgerError(f"--out {path} must end in .csv or .db.")
    if not path.absolute().parent.is_dir():
        raise LedgerError(f"--out {path} cannot be made: there is no folder {path.parent}.")

    def counted() -> Iterator[Registered]:
        nonlocal count
        for row in rows:
            count += 1
            yield row

    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with plain_errors(path):
        if path.exists() and not _is_a_snapshot(path):
            raise LedgerError(
                f"--out {path} holds something else, and is left alone. Name a new file."
            )
        try:
            if suffix == ".db":
                _to_database(counted(), draft)
            else:
                with draft.open("w", encoding="utf-8", newline="") as file:
                    file.writelines(rendering.csv_table(Registered, counted()))
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    return count
