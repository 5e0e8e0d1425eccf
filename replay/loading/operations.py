"""Replay, retract and rebuild: what is checked first, and which job then does it.

Each takes the ledger's lock, and raises LedgerError with nothing stored if it cannot begin. All but
`rebuild` need views that are not stale.
"""

import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.errors import BadInput, LedgerError
from esiledger.domain.loads import (
    FileContent,
    LoadRecord,
    settings_and_loads,
)
from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment, Party, moment_of
from esiledger.domain.versions import FileVersions, ListedFile
from esiledger.projections import loads
from esiledger.projections.from_rows import clock_time, view_name
from esiledger.projections.ledger_state import LedgerState, StaleViews
from esiledger.projections.results import LoadSummary
from esiledger.projections.wording import counted, row_count_sentence, whose_log
from esiledger.replay.formats.options import with_remembered_map
from esiledger.replay.formats.reading import Piece, ReadOptions, find_pieces
from esiledger.replay.formats.schemas import NO_OWNER
from esiledger.replay.loading import oddities, stopped, taking_back
from esiledger.replay.loading.detection import detected, is_undecided, view_shown_by
from esiledger.replay.loading.jobs import (
    LoadJob,
    RebuildJob,
    RetractJob,
    Writer,
    restore_manifest,
    writing,
)
from esiledger.replay.loading.parse import LogFile, ParsedLoad, identified, load_of, parse
from esiledger.replay.loading.remembered_map import (
    change_of_map,
    notes_of_map,
    remembered_map,
    with_map_used,
)
from esiledger.replay.loading.repeats import FileComparison
from esiledger.replay.loading.settings import Choices
from esiledger.replay.loading.traffic import Traffic, standing_traffic
from esiledger.replay.loading.view_notes import about_the_view
from esiledger.replay.loading.workers import WorkerOptions
from esiledger.replay.store.events import LedgerApplication
from esiledger.replay.store.opening import Place, opened
from esiledger.replay.store.reading import reading
from esiledger.replay.store.shards import owns

__all__ = ["Replay", "WorkerOptions", "rebuild", "renew", "replay", "retract", "retract_file"]

REFUSALS_NAMED = 20


class Replay(NamedTuple):
    """What a user asks of a replay."""

    files: Sequence[str | Path]
    options: ReadOptions
    choices: Choices
    until: Moment | None
    strict: bool
    shards: int | None


def now() -> Moment:
    return moment_of(datetime.now(UTC))


def _state(writer: Writer) -> LedgerState | None:
    if writer.is_new:
        return None
    with reading(writer.place) as views:
        return views.state


def _recorded(path: Place) -> tuple[Settings, list[LoadRecord]]:
    """Reads the settings and the loads from the events, so that stale views do not matter."""
    with opened(path, shard=0) as (dbs, _):
        return settings_and_loads(LedgerApplication(dbs[0]).ledger_events())


def replay(path: Place, asked: Replay, options: WorkerOptions) -> LoadSummary:
    with writing(path, asked.shards, may_create=True) as writer:
        state = _state(writer)
        earlier = _recorded(path)[1] if state else []
        settings = state.settings if state else Settings(detects_view=True)
        standing = _traffic(writer)
        undecided = is_undecided(settings, standing.routes)
        if state:
            settings = with_choices(path, asked.choices, settings, standing)
        else:
            settings = asked.choices.applied_to(settings)
        view = asked.choices.view or (None if undecided else settings.view)
        old_map = remembered_map(earlier)
        read_as = with_remembered_map(asked.options, old_map)

        unpacked = writer.scratch / "logs"
        unpacked.mkdir()
        pieces = _pieces(asked.files, writer.path, unpacked, read_as)
        size = sum(piece.size for piece in pieces) + (writer.size if writer.shards else 0)
        versions = stopped.finished_versions(earlier)
        with options.start(writer.path, writer.shards, size) as workers:

            def read(owner: Party | None) -> tuple[Sequence[LogFile], ParsedLoad]:
                owned = read_as.in_view(owner)
                logs = identified(pieces, owned, workers)
                read_files = partial(
                    parse,
                    options=owned,
                    shards=writer.shards or 1,
                    scratch=writer.scratch,
                    until=asked.until,
                    workers=workers,
                )
                return logs, FileComparison(versions, logs, strict=asked.strict).parsed(read_files)

            logs, parsed = read(view)
            if view is None and (owner := _owner_shown_by(parsed, settings)):
                logs, parsed = read(owner)
            _check_readable(parsed, asked.strict)
            taken_over = stopped.take_over(earlier, logs, parsed)
            shutil.rmtree(unpacked, ignore_errors=True)  # unlike the spill, it may name customers
            parsed.manifest = with_map_used(parsed.manifest, read_as.map)
            parsed.notes[:0] = notes_of_map(read_as, old_map, pieces)
            parsed.notes += _odd_rows(parsed, versions, standing, settings)
            if state is None:  # The job would find this out too, but then fold every row again.
                settings = detected(settings, Traffic(Counter(parsed.routes), False))
            if state and settings != state.settings:
                writer.apply(RebuildJob(settings), workers)
            for number in taken_over:
                writer.apply(RetractJob(number, now()), workers)
            job = load_job(path, state, parsed, settings)
            writer.apply(job, workers)
        return _summary(path, job, state)


def _pieces(
    files: Sequence[str | Path], ledger: Path, unpacked: Path, options: ReadOptions
) -> list[Piece]:
    """Finds the pieces of the logs, and leaves out the ledger's own files if a folder has them."""
    found = find_pieces(files, unpacked, options)
    return [piece for piece in found if piece.name in files or not owns(ledger, piece.name)]


def _traffic(writer: Writer) -> Traffic:
    if writer.is_new:
        return Traffic()
    with reading(writer.place) as views:
        return standing_traffic(views.open.values())


def _odd_rows(
    parsed: ParsedLoad, versions: FileVersions, standing: Traffic, settings: Settings
) -> list[str]:
    files = [file.content for file in versions.standing() if file.content]
    before = oddities.Before(standing.routes.total(), files, settings.calendar)
    return oddities.notes_of(parsed.oddities, before)


def with_choices(path: Place, asked: Choices, settings: Settings, standing: Traffic) -> Settings:
    """Lets a load choose a view that is still open. Any other choice must be the ledger's.

    A view that was only detected is fixed once a load gives it.
    """
    is_open = is_undecided(settings, standing.routes)
    (asked._replace(view=None) if is_open else asked).check_against(settings, path)
    return asked.applied_to(settings)


def _owner_shown_by(parsed: ParsedLoad, settings: Settings) -> Party | None:
    """The retailer that the other files show, if one was refused for not saying whose it is."""
    if not any(NO_OWNER in cause for cause in parsed.unreadable.values()):
        return None
    shown = view_shown_by(parsed.routes, settings.parties)
    return shown.view if shown and shown.is_a_retailers else None


def _check_readable(parsed: ParsedLoad, strict: bool) -> None:
    """Stops the load if every file was refused whole, or if it is strict and anything was."""
    names = parsed.manifest.files
    refused = parsed.manifest.refused
    all_refused = bool(names) and len(parsed.unreadable) == len(names)
    nothing_read = all_refused and not parsed.manifest.carried
    if not (nothing_read or (strict and refused)):
        return
    lines = []
    for row in islice(chain.from_iterable(parsed.refusals()), REFUSALS_NAMED):
        content = parsed.manifest.contents[row.file]
        rows = content.rows if isinstance(content, FileContent) and not row.line else None
        place = f"{names[row.file]}:{row.line}" if row.line else names[row.file]
        lines.append(f"{place}: {row.cause}{row_count_sentence(rows)}")
    if not nothing_read:
        lines.append(f"Nothing was stored: --strict, and {counted(refused, 'refusal')}.")
    raise BadInput("\n".join(lines))


def load_job(
    path: Place, state: LedgerState | None, parsed: ParsedLoad, settings: Settings
) -> LoadJob:
    """The job that stores a load, under the next number or that of the load that it finishes."""
    if state is None:
        return LoadJob(1, now(), parsed, settings)
    number = stopped.finished_by(parsed.manifest, _recorded(path)[1]) if state.incomplete else None
    return LoadJob(number or state.last_load + 1, now(), parsed, settings)


def _summary(path: Place, job: LoadJob, before: LedgerState | None) -> LoadSummary:
    with reading(path) as views:
        load = next(loads.loads(views, job.number))
        state = views.state
        doubts = list(about_the_view(str(path), job.parsed, before, views))
    return LoadSummary(
        load=load.load,
        read=load.read,
        stored=load.stored or 0,
        duplicates=load.duplicates or 0,
        refused=load.refused,
        view=view_name(state.settings.view),
        clock=clock_time(state.clock),
        skipped=load.skipped,
        resumed=before is not None and job.number <= before.last_load,
        notes=(*job.parsed.notes, *doubts),
        digest=load.digest,
        refused_files=load.refused_files,
        rows_in_refused_files=load.rows_in_refused_files,
        repeated_files=load.repeated_files,
    )


def retract(path: Place, number: int, options: WorkerOptions, warn: Callable[[str], None]) -> None:
    with writing(path) as writer:
        state = _state(writer)
        if state is None or not 1 <= number <= state.last_load:
            raise LedgerError(f"{path} has no load {number}. `esiledger loads {path}` lists them.")
        if number in state.retracted:
            warn(f"Load {number} was already retracted.")
            return
        records = _recorded(path)[1]
        if records[number - 1].manifest.takes_back:
            raise LedgerError(f"Load {number} took a file back. To undo that, replay the file.")
        with options.start(writer.path, writer.shards, writer.size) as workers:
            writer.apply(RetractJob(number, now()), workers)
        _tell_what_is_left(path, "that load", state, FileVersions(records).held_by(number), warn)
        others = [load for load in records if load.number != number]
        if change := change_of_map(remembered_map(records), remembered_map(others)):
            warn(f"Without that load, {change}.")


def retract_file(
    path: Place, name: str, options: WorkerOptions, warn: Callable[[str], None]
) -> int:
    """Takes a file back from every load, by a load that has no rows, and gives its number."""
    with writing(path) as writer:
        state = _state(writer)
        if state is None:
            raise LedgerError(f"{path} has no loads.")
        files = taking_back.files_called(name, FileVersions(_recorded(path)[1]), path)
        parsed = load_of([], writer.shards or 1, writer.scratch, None)
        ids = tuple(file.id for file in files)
        parsed.manifest = replace(parsed.manifest, files=(), contents=(), takes_back=ids)
        job = LoadJob(state.last_load + 1, now(), parsed, state.settings)
        with options.start(writer.path, writer.shards, writer.size) as workers:
            writer.apply(job, workers)
        if not any(file.content and file.content.has_rows for file in files):
            warn(
                f"{name} had no rows of its own. If it is a table of ERCOT's extract, replay the "
                "extract without it."
            )
        _tell_what_is_left(path, "that file", state, files, warn)
        return job.number


def _tell_what_is_left(
    path: Place,
    what: str,
    before: LedgerState,
    taken_back: Sequence[ListedFile],
    warn: Callable[[str], None],
) -> None:
    """After a retraction, warns of rows that still or again stand, and of a changed view."""
    versions = FileVersions(_recorded(path)[1])
    with reading(path) as views:
        view = views.state.settings.view
        still_standing = taking_back.what_still_stands(views, versions, taken_back, path)
    if told := taking_back.what_is_back(versions, before.standing, path) or still_standing:
        warn(told)
    if view != before.settings.view:
        warn(f"Without {what}, the ledger is {whose_log(view)}.")


def renew(path: Place) -> None:
    """Rebuilds stale views, unless another command did while this one waited for the lock."""
    with writing(path) as writer:
        try:
            _state(writer)
        except StaleViews:
            with WorkerOptions().start(writer.path, writer.shards, writer.size) as workers:
                writer.apply(RebuildJob(None), workers)


def rebuild(
    path: Place, choices: Choices, options: WorkerOptions, warn: Callable[[str], None]
) -> None:
    """Makes the views anew from the events. It trusts no view, not even for the settings."""
    if isinstance(path, Path) and restore_manifest(path):
        warn(f"The manifest of {path} was lost, and has been written again from its shards.")
    with writing(path) as writer:
        settings, _ = _recorded(path)
        chosen = choices.applied_to(settings)
        with options.start(writer.path, writer.shards, writer.size) as workers:
            writer.apply(RebuildJob(chosen if chosen != settings else None), workers)
