"""What a replay does about an earlier load that stopped half way.

If it has the very same files, read in the same way, it finishes that load. Otherwise it takes over:
it retracts the stopped load, and is stored as a new one. A file that only the stopped load had is
then reported as refused, so that its loss is never silent.
"""

from collections.abc import Sequence
from itertools import takewhile

from msgspec.structs import replace

from esiledger.domain.loads import FileContent, LoadRecord, Manifest
from esiledger.domain.versions import FileVersions, ListedFile
from esiledger.replay.loading.parse import LogFile, ParsedLoad
from esiledger.replay.loading.repeats import HeldFiles


def finished_versions(loads: Sequence[LoadRecord]) -> FileVersions:
    """The ledger's files as they will be if every stopped load is retracted."""
    return FileVersions(
        [load if load.finished else replace(load, retracted=True) for load in loads]
    )


def finished_by(manifest: Manifest, loads: Sequence[LoadRecord]) -> int | None:
    """The stopped load that a load with this manifest finishes, if there is one."""
    taken_from = {number for load in loads for number, _ in load.manifest.takes_back}
    for load in loads:
        is_intact = load.is_incomplete and load.number not in taken_from
        if is_intact and load.manifest.brings_the_same_as(manifest):
            return load.number
    return None


def take_over(
    loads: Sequence[LoadRecord], given: Sequence[LogFile], parsed: ParsedLoad
) -> list[int]:
    """Gives the stopped loads that must be retracted, and has the new load tell of them."""
    numbers = [load.number for load in loads if load.is_incomplete]
    if numbers == [finished_by(parsed.manifest, loads)]:
        return []
    for number in numbers:
        parsed.notes.append(f"Load {number} had stopped half way, and this load takes its place.")
        for file in _left_out(loads, number, given):
            _refuse(parsed, file, number)
    return numbers


def _left_out(loads: Sequence[LoadRecord], load: int, given: Sequence[LogFile]) -> list[ListedFile]:
    """The files with rows that a stopped load had, that no other holds and that are not given."""
    versions = finished_versions(loads)
    known = {file.content.sha256 for file in versions.held() if file.content} - {None}
    its_own = [
        file
        for file in _with_those_it_was_to_report(loads, versions, load)
        if file.content and file.content.has_rows and file.content.sha256 not in known
    ]
    held = HeldFiles(its_own)
    given_again = {
        file.id
        for new in given
        for file in (*held.with_content_of(new), *held.shorter_selves_of(new))
    }
    return [file for file in its_own if file.id not in given_again]


def _with_those_it_was_to_report(
    loads: Sequence[LoadRecord], versions: FileVersions, load: int
) -> list[ListedFile]:
    """A stopped load's files, and the lost files of the stopped loads that it was taking over."""
    files = versions.held_by(load)
    lost = {file.name for file in files if _is_a_lost_file(file)}
    readings = {file.content.sha256 for file in files if file.content}
    earlier = [record for record in reversed(loads) if record.number < load]
    for record in takewhile(lambda record: not record.finished, earlier):
        for file in versions.held_by(record.number):
            if file.name in lost and file.content and file.content.sha256 not in readings:
                readings.add(file.content.sha256)
                files.append(file)
    return files


def _is_a_lost_file(file: ListedFile) -> bool:
    """Whether `_refuse` listed it: it has a count of rows, and no bytes were seen."""
    content = file.content
    return bool(content and content.rows and not (content.sha256 or content.has_rows))


def _refuse(parsed: ParsedLoad, file: ListedFile, load: int) -> None:
    manifest = parsed.manifest
    rows = file.content.rows if file.content else None
    parsed.unreadable[len(manifest.files)] = (
        f"Load {load} stopped before it had stored this file, and this load was not given it. "
        "Replay it."
    )
    parsed.manifest = replace(
        manifest,
        files=(*manifest.files, file.name),
        contents=(*manifest.contents, FileContent(None, None, rows)),
        refused=manifest.refused + 1,
    )
