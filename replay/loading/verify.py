"""Refolds every premise from its events, and reports what the views have otherwise.

It makes each table's rows as a rebuild would, a range of ESI IDs at a time, and writes nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct, field
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.projections import ledger_state, schema
from esiledger.projections.ledger_state import LedgerState, read_state
from esiledger.projections.results import Fault
from esiledger.replay.loading.refresh import (
    Purpose,
    Refresher,
    RefreshPlan,
    affected,
    cuts_of_history,
    decode_batch,
)
from esiledger.replay.loading.spill import Part, parts_between
from esiledger.replay.loading.workers import WorkerOptions
from esiledger.replay.store import files
from esiledger.replay.store.encoding import DamagedEvent
from esiledger.replay.store.events import LedgerApplication

EVENTS = "stored_events"
_BY_PREMISE = (*(view.table for view in schema.VIEWS.values()), "premises", "checkpoints")


class Checked(Struct):
    path: Path
    faults: list[Fault] = field(default_factory=list)
    done: Counter[tuple[str, str, str, int]] = field(default_factory=Counter)
    whole: bool = True  # whether every premise could be refolded


def _differences(table: str, expected: Iterable[Any], actual: Iterable[Any]) -> Iterator[Fault]:
    should, does = Counter(map(tuple, expected)), Counter(map(tuple, actual))
    for rows, text in ((should - does, "lacks"), (does - should, "should not have")):
        for row in rows:
            esi_id = str(row[0]) if table in _BY_PREMISE else None
            shown = "a checkpoint" if table == "checkpoints" else f"the row {row}"
            yield Fault(esi_id, table, f"The view {text} {shown}.")


def check_part(task: tuple[Path, Part]) -> Checked:
    path, part = task
    with files.open_to_read(path) as db:
        db.execute("BEGIN")
        return _check_part(db, Checked(path), part)


def _check_part(db: Database, checked: Checked, part: Part) -> Checked:
    plan = RefreshPlan(Purpose.REBUILD, read_state(db))
    refresher, passed_over = Refresher(db, plan), set()
    esi_ids = [esi_id for esi_id, _ in affected(db, plan, part.low, part.high)]
    folded = refresher.folded(esi_ids)
    for esi_id in esi_ids:
        was = folded.get(esi_id)
        try:
            premise = refresher.app.premise(esi_id)
            if was and was.row.version != premise.version:
                raise DamagedEvent(
                    f"Events are missing or new: the views know {was.row.version}, "
                    f"and {premise.version} are there."
                )
        except DamagedEvent as error:
            checked.faults.append(Fault(esi_id, EVENTS, str(error)))
            passed_over.add(esi_id)
            continue
        # An incomplete load has not yet brought every premise up to the clock.
        lags = was if plan.state.incomplete else None
        if lags and not refresher.can_resume(lags):
            passed_over.add(esi_id)
        else:
            refresher.refold(premise, lags.row.watermark if lags else None)
    changes = decode_batch(refresher.close_batch()).changes
    expected = changes.added | {"premises": changes.premises, "checkpoints": changes.checkpoints}
    for table in _BY_PREMISE:
        sql = f"SELECT * FROM {table} WHERE esi_id >= ? AND esi_id < ?"
        actual = [
            row for row in db.execute(sql, (part.low, part.high)) if row[0] not in passed_over
        ]
        if table == "premises":
            for orphan in sorted({row[0] for row in actual}.difference(esi_ids)):
                checked.faults.append(Fault(orphan, EVENTS, "All its events are missing."))
        checked.faults += _differences(table, expected.get(table, ()), actual)
    checked.done.update({row[:4]: row[4] for row in changes.done})
    checked.whole = not passed_over
    return checked


def _check_the_rest(db: Database) -> Iterator[Fault]:
    """The file itself, and all that is not about one premise."""
    for (problem,) in db.execute("PRAGMA quick_check").fetchall():
        if problem != "ok":
            yield Fault(None, "sqlite", problem)
    fresh, app = Database(memory=True, execute_plugins=False), LedgerApplication(db)
    schema.create_views(fresh)
    try:
        for event in app.ledger_events():
            ledger_state.project(fresh, event)
        if ledger_state.state_from(app.ledger_events()) != read_state(db):
            yield Fault(
                None, "ledger_state", "The clock, settings or loads differ from the events'."
            )
        for table in ("loads", "files", "refusals", "central_time"):
            sql = f"SELECT * FROM {table}"
            yield from _differences(table, fresh.execute(sql), db.execute(sql))
        for name in schema.SQL_VIEWS:
            if name not in db.view_names() or db.view(name).schema != fresh.view(name).schema:
                yield Fault(None, name, "The SQL view is missing, or was altered.")
    except DamagedEvent as error:
        yield Fault(None, EVENTS, str(error))
    finally:
        fresh.close()


def _state(path: Path) -> tuple[LedgerState, list[Any]]:
    with files.opened(path) as (dbs, _):
        return read_state(dbs[0]), list(dbs[0].table("progress").rows)


def verify(path: Path, options: WorkerOptions) -> Iterator[Fault]:
    with files.plain_errors(path):
        listed, before = files.shard_list(path), _state(path)
        paths = files.paths_of(path.absolute(), listed)
        tasks, totals = [], {}
        with files.opened(path) as (dbs, _):
            for each, db in zip(paths, dbs.values(), strict=True):
                yield from _check_the_rest(db)
                cuts = cuts_of_history(db, RefreshPlan(Purpose.REBUILD, before[0]))
                tasks += [(each, part) for part in parts_between(cuts, [])]
                totals[each] = db.execute("SELECT * FROM duties_done").fetchall()
        counted: defaultdict[Path, Counter[tuple[str, str, str, int]]] = defaultdict(Counter)
        size = sum(each.stat().st_size for each in paths)
        with options.start(path, len(paths) if listed else None, size) as workers:
            for finished, checked in enumerate(workers.map_with_retry(check_part, tasks), 1):
                workers.progress("Verifying", finished, len(tasks))
                counted[checked.path].update(checked.done)
                if not checked.whole:
                    totals.pop(checked.path, None)
                yield from checked.faults
        if _state(path) != before:
            raise LedgerError(f"{path} was written to while it was verified. Verify it again.")
        for each, stored in totals.items():
            yield from _differences(
                "duties_done", ((*k, n) for k, n in counted[each].items()), stored
            )
