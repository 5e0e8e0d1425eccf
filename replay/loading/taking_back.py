"""Which files `retract --file` means, and what still holds the rows that were taken back."""

import os
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from shlex import quote

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import FileId
from esiledger.domain.standing import EVERY_LINE, Standing
from esiledger.domain.versions import FileVersions, ListedFile
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.loading.repeats import lasting_name
from esiledger.replay.store.reading import Reading
from esiledger.replay.store.sources import rows_stored

_NAMED = 5


def files_called(name: str, versions: FileVersions, ledger: object) -> list[ListedFile]:
    """Every version of the file that has this name, or of the files in that archive or folder.

    A name is matched in full if it can be, and otherwise by its last parts: `a.csv` finds
    `logs/a.csv`, unless another folder has one too.
    """
    parts = Path(name).parts
    held = versions.held() if parts else []
    files = [
        file
        for file in held
        if Path(file.name).is_relative_to(name)
        or os.path.abspath(file.name) == os.path.abspath(name)
    ]
    if not files:
        files = [file for file in held if Path(file.name).parts[-len(parts) :] == parts]
        if len({os.path.abspath(file.name) for file in files}) > 1:
            names = _some(file.name for file in files)
            raise ArgumentError(f"--file {name} could be {names}. Give its whole name.", "--file")
    if not files:
        raise ArgumentError(
            f"No load of {ledger} holds a file {name}. `esiledger loads {ledger}` lists them.",
            "--file",
        )
    lasting = {lasting_name(file.name) for file in files}
    earlier = [file for file in versions.replaced_by(files) if lasting_name(file.name) in lasting]
    files = sorted({file.id: file for file in (*files, *earlier)}.values(), key=attrgetter("id"))
    for file in files:
        if file.content is None:
            raise LedgerError(
                f"Load {file.id[0]} cannot be taken back a file at a time. "
                f"Run `esiledger retract {ledger} {file.id[0]}`, and replay its other files."
            )
    return files


def _some(names: Iterable[object]) -> str:
    distinct = list(dict.fromkeys(map(str, names)))
    more = f" and {len(distinct) - _NAMED:,} more" if len(distinct) > _NAMED else ""
    return ", ".join(distinct[:_NAMED]) + more


def _holders_of_rows(views: Reading, readings: set[FileId]) -> Iterator[FileId]:
    """The loads and files by which rows of these readings still stand."""
    standing = views.state.standing
    sql = "SELECT 1 FROM stored_events WHERE originator_id = ? AND topic = 'seen' LIMIT 1"
    loads = sorted({load for load, _ in readings})
    for db in views.open.values():
        for esi_id in {event[0] for load in loads for event in rows_stored(db, load, load)}:
            if db.execute(sql, [esi_id]).fetchone():
                yield from views.stored(esi_id).decode().holders_of(readings, standing)


def what_is_back(versions: FileVersions, before: Standing, ledger: object) -> str | None:
    """Says which files stand again, now that those which replaced them are taken back."""
    names = [
        file.name
        for file in versions.standing()
        if file.content and file.content.has_rows
        if before.kept(*file.reading).before_line != EVERY_LINE
    ]
    if not names:
        return None
    return (
        f"What it had replaced stands again: {_some(names)}. To take that back too, run "
        f"`esiledger retract {ledger} --file {quote(names[0])}`."
    )


def what_still_stands(
    views: Reading, versions: FileVersions, taken_back: Sequence[ListedFile], ledger: object
) -> str | None:
    """Says which loads still hold rows of these files, and how to take those back too."""
    readings = {
        file.reading for file in taken_back if file.content is None or file.content.has_rows
    }
    standing = views.state.standing
    holders = {kept[:2] for kept in (standing.kept(*reading) for reading in readings) if kept.load}
    holders.update(_holders_of_rows(views, readings))
    if not holders:
        return None
    loads = sorted({load for load, _ in holders})
    files = {load: versions.held_by(load) for load in loads}
    names = [files[load][file].name for load, file in sorted(holders)]
    who = f"loads {_some(loads)} hold" if len(loads) > 1 else f"load {loads[0]} holds"
    return (
        f"Some of its rows still stand, because {who} them too, in {_some(names)}. To take a file "
        f"back from every load, run `esiledger retract {ledger} --file {quote(names[0])}`."
    )
