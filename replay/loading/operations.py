"""Replay, append, retract and rebuild: what is checked first, and which job then does it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import LoadStarted, load_number
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Moment
from esiledger.projections import ledger_state, loads
from esiledger.projections.from_rows import clock_time, view_name
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.results import LoadSummary
from esiledger.projections.wording import counted
from esiledger.replay import real_time
from esiledger.replay.formats.reading import ReadOptions, find_pieces
from esiledger.replay.formats.records import Batch
from esiledger.replay.loading.choices import Choices, detected_view, traffic
from esiledger.replay.loading.jobs import LoadJob, RebuildJob, RetractJob
from esiledger.replay.loading.survey import ReadTask, Spiller, Survey, summed, survey
from esiledger.replay.loading.workers import Workers, no_progress
from esiledger.replay.loading.writing import Help, Writer, writing
from esiledger.replay.store import layout
from esiledger.replay.store.events import Registry
from esiledger.replay.store.reading import reading

REFUSALS_NAMED = 20


class Replay(NamedTuple):
    files: Sequence[str | Path]
    options: ReadOptions
    choices: Choices
    until: Moment | None
    strict: bool
    shards: int | None


def _head(writer: Writer) -> LedgerState | None:
    if writer.is_new:
        return None
    with reading(writer.path) as views:
        return views.state


def replay(path: Path, asked: Replay, help_: Help) -> LoadSummary:
    with writing(path, asked.shards, may_create=True) as writer:
        if head := _head(writer):
            asked.choices.check_against(head.settings, path)
        found_there = find_pieces(asked.files, writer.scratch, asked.options)
        pieces = [p for p in found_there if p.name in asked.files or not layout.owns(path, p.name)]
        size = sum(piece.size for piece in pieces) + (writer.size if writer.shards else 0)
        with help_.hire(path, writer.shards, size) as workers:
            task = ReadTask([], asked.options, writer.shards or 1, str(writer.scratch))
            found = survey(pieces, task, asked.until, workers, help_.progress)
            _check_readable(found, asked.strict)
            job = _load_job(writer, head, found, asked.choices)
            writer.apply(job, workers, help_.progress)
        return _summary(path, job, head)


def append(writer: Writer, rows: list[Transaction], until: Moment | None) -> int:
    """A load of rows that a program gives. A ledger that it makes has ERCOT's view."""
    spiller = Spiller(writer.shards or 1, str(writer.scratch))
    spiller.take(0, [Batch(list(range(1, len(rows) + 1)), rows)])
    found = summed(["<append>" if rows else "<advance>"], [spiller.finish()], until)
    job = _load_job(writer, _head(writer), found, Choices(view=ERCOT))
    writer.apply(job, Workers(), no_progress)
    return job.number


def _check_readable(found: Survey, strict: bool) -> None:
    nothing_read = bool(found.files) and len(found.unreadable) == len(found.files)
    if not (nothing_read or (strict and found.manifest.refused)):
        return
    lines = [
        f"{found.files[row.file]}{f':{row.line}' if row.line else ''}: {row.cause}"
        for row in islice(chain.from_iterable(found.refusals()), REFUSALS_NAMED)
    ]
    if not nothing_read:
        lines.append(
            f"Nothing was stored: --strict, and {counted(found.manifest.refused, 'refusal')}."
        )
    raise LedgerError("\n".join(lines))


def _load_job(writer: Writer, head: LedgerState | None, found: Survey, choices: Choices) -> LoadJob:
    manifest = found.manifest
    if head is None:
        chosen = choices._replace(view=choices.view or detected_view(found.routes, manifest.tdsps))
        return LoadJob(1, real_time.now(), found, chosen.applied_to(Settings(), manifest.tdsps))
    number = _interrupted(writer.path, found) if head.incomplete else None
    return LoadJob(number or head.last_load + 1, real_time.now(), found, head.settings)


def _interrupted(path: Path, found: Survey) -> int | None:
    """The incomplete load that had these same rows."""
    sql = """SELECT load, until FROM loads
        WHERE fingerprint = ? AND stored IS NULL AND retracted_at IS NULL"""
    with reading(path) as views:
        same: list[tuple[int, Moment | None]]
        same = views.any_shard.execute(sql, [found.manifest.fingerprint]).fetchall()
    for number, until in same:
        if until == found.manifest.until:
            return number
    if same and found.manifest.read:
        number, until = same[0]
        when = clock_time(until)
        raise LedgerError(
            f"These rows are those of load {number}, which was interrupted. To finish it, repeat "
            f"it as it was: {f'with --until {when.isoformat()}' if when else 'without --until'}."
        )
    return None


def _doubts(path: Path, job: LoadJob, first_rows: bool) -> Iterator[str]:
    """Whether the load looks like another party's log than the ledger's view."""
    routes, view = job.survey.routes, job.settings.view
    seems = detected_view(routes, job.survey.manifest.tdsps)
    if view == ERCOT != seems and (first_rows or any(row.sender == ERCOT for row in routes)):
        yield (
            f"Every row of this load goes to or comes from {seems}, but the ledger has ERCOT's "
            f"view. If it is {seems}'s own archive, run `esiledger rebuild {path} --view {seems}`."
        )
    sent = (row for row in traffic(routes) if row.sender)
    if view != ERCOT and any(view not in (row.sender, row.receiver) for row in sent):
        yield (
            f"The ledger has {view}'s view, but some rows of this load neither go to nor come from "
            f"{view}. If that view is wrong, change it with `esiledger rebuild {path} --view ...`."
        )


def _summary(path: Path, job: LoadJob, before: LedgerState | None) -> LoadSummary:
    with reading(path) as views:
        load, head = next(loads.loads(views, job.number)), views.state
    resumed = before is not None and job.number <= before.last_load
    doubts = _doubts(path, job, first_rows=before is not None and not before.clock)
    view, notes = head.settings.view, [*job.survey.notes, *doubts]
    return LoadSummary(
        load.load, load.read, load.stored or 0, load.duplicates or 0, load.refused,
        view_name(view), clock_time(head.clock), load.skipped, resumed, (*notes,),
    )  # fmt: skip


def retract(path: Path, number: int, help_: Help, warn: Callable[[str], None]) -> None:
    with writing(path) as writer:
        head = _head(writer)
        if head is None or not 1 <= number <= head.last_load:
            raise LedgerError(f"{path} has no load {number}. `esiledger loads {path}` lists them.")
        if number in head.retracted:
            warn(f"Load {number} was already retracted.")
            return
        with help_.hire(path, writer.shards, writer.size) as workers:
            writer.apply(RetractJob(number, real_time.now()), workers, help_.progress)


def rebuild(path: Path, choices: Choices, help_: Help) -> None:
    """It trusts no view, not even for the settings."""
    with writing(path) as writer:
        with layout.opened(path) as (dbs, _):
            registry = Registry(dbs[0])
            head = ledger_state.state_from(registry.ledger_events())
            tdsps = {
                tdsp
                for event in registry.ledger_events()
                if isinstance(event, LoadStarted)
                if load_number(event.originator_id) not in head.retracted
                for tdsp in event.manifest.tdsps
            }
        settings = choices.applied_to(head.settings, tdsps)
        with help_.hire(path, writer.shards, writer.size) as workers:
            job = RebuildJob(settings if settings != head.settings else None)
            writer.apply(job, workers, help_.progress)
