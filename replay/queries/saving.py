"""Results as a file of their own, which appears whole or not at all.

A file that is already there is replaced only if it holds an earlier answer of the same kind, so a
slip of `--out` cannot destroy a log, a ledger or somebody's workbook.
"""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from msgspec import to_builtins
from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.projections.results import Item, Registered
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.queries import rendering
from esiledger.replay.store.files import plain_errors

_KEYS_COMPARED = 8  # later releases add keys at the end


@contextmanager
def replacing(path: Path, is_earlier_answer: Callable[[Path], bool]) -> Iterator[Path]:
    """Gives a draft to write, which takes the file's place if nothing goes wrong."""
    if not path.absolute().parent.is_dir():
        raise ArgumentError(
            f"--out {path} cannot be made: there is no folder {path.parent}.", "--out"
        )
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with plain_errors(path):
        if path.exists() and path.stat().st_size and not is_earlier_answer(path):
            raise ArgumentError(
                f"--out {path} holds something else, and is left alone. Name a new file.", "--out"
            )
        try:
            yield draft
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def _has_the_header(kind: type, path: Path) -> bool:
    """Never for the log's own rows: such a file may be the only copy of an archive."""
    keys, _ = rendering.cells(kind, ())
    return kind is not dict and start_of(path).startswith(",".join(keys[:_KEYS_COMPARED]).encode())


def _is_a_snapshot(path: Path) -> bool:
    start = start_of(path)
    return b'CREATE TABLE "snapshot"' in start and start.count(b"CREATE ") == 1


def _to_database(rows: Iterable[Registered], path: Path) -> None:
    columns = dict.fromkeys(Registered.__struct_fields__, str) | {"provisional": int}
    flat = ({name: rendering.flat(value) for name, value in to_builtins(r).items()} for r in rows)
    with closing(Database(path, execute_plugins=False)) as db, db.atomic():
        db.table("snapshot").create(columns, pk="esi_id").insert_all(flat)


def for_a_tdsp(items: Iterable[Item]) -> Generator[Item, None, None]:
    """Yields the items without the office's notes, since a TDSP's sheet is sent to that TDSP."""
    for item in items:
        yield replace(item, note=None, noted_by=None)


def save(kind: type, results: Iterable[Any], path: Path, title: str) -> None:
    """Writes the results in the form that the path's suffix names."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        with (
            replacing(path, partial(_has_the_header, kind)) as draft,
            draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
        ):
            file.writelines(rendering.csv_table(kind, results))
    elif suffix == ".xlsx":
        from esiledger.replay.queries import workbook  # openpyxl is slow to import

        with replacing(path, workbook.is_as_written) as draft:
            workbook.write_workbook(kind, results, draft, title)
    elif suffix == ".db" and kind is Registered:
        with replacing(path, _is_a_snapshot) as draft:
            _to_database(results, draft)
    else:
        known = ".xlsx, .csv or .db" if kind is Registered else ".xlsx or .csv"
        raise ArgumentError(f"--out {path} must end in {known}.", "--out")
