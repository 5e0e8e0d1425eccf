"""Refolds every premise from its events, and reports what the views have otherwise."""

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
from esiledger.replay.loading.jobs import cuts_of_history
from esiledger.replay.loading.refresh import Purpose, Refresher, Sweep, affected, decode_batch
from esiledger.replay.loading.spill import Part, parts_between
from esiledger.replay.loading.writing import Help
from esiledger.replay.store import files, layout
from esiledger.replay.store.encoding import DamagedEvent
from esiledger.replay.store.events import Registry

EVENTS = "stored_events"
_BY_PREMISE = (*(view.table for view in schema.VIEWS.values()), "premises", "snapshots")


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
            shown = "a snapshot" if table == "snapshots" else f"the row {row}"
            yield Fault(esi_id, table, f"The view {text} {shown}.")


def check_part(task: tuple[Path, Part]) -> Checked:
    path, part = task
    with files.open_to_read(path) as db:
        db.execute("BEGIN")
        return _check_part(db, Checked(path), part)


def _check_part(db: Database, checked: Checked, part: Part) -> Checked:
    sweep = Sweep(Purpose.REBUILD, read_state(db))
    refresher, passed_over = Refresher(db, sweep), set()
    esi_ids = [esi_id for esi_id, _ in affected(db, sweep, part.low, part.high)]
    states = refresher.states(esi_ids)
    for esi_id in esi_ids:
        state = states.get(esi_id)
        try:
            premise = refresher.registry.premise(esi_id)
            if state and state.version != premise.version:
                raise DamagedEvent(
                    f"Events are missing or new: the views know {state.version}, "
                    f"and {premise.version} are there."
                )
        except DamagedEvent as error:
            checked.faults.append(Fault(esi_id, EVENTS, str(error)))
            passed_over.add(esi_id)
            continue
        # An incomplete load has not yet brought every premise up to the clock.
        lags = state if sweep.head.incomplete else None
        if lags and not refresher.can_resume(lags):
            passed_over.add(esi_id)
        else:
            refresher.refold(premise, [], None, lags.watermark if lags else None)
    changes = decode_batch(refresher.close_batch()).changes
    expected = changes.added | {"premises": changes.premises, "snapshots": changes.snapshots}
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


def _check_journal(db: Database) -> Iterator[Fault]:
    for (problem,) in db.execute("PRAGMA quick_check").fetchall():
        if problem != "ok":
            yield Fault(None, "sqlite", problem)
    fresh, registry = Database(memory=True, execute_plugins=False), Registry(db)
    schema.create_views(fresh)
    try:
        for event in registry.ledger_events():
            ledger_state.project(fresh, event)
        if ledger_state.state_from(registry.ledger_events()) != read_state(db):
            yield Fault(None, "head", "The clock, settings or loads differ from the events'.")
        for table in ("loads", "files", "refusals"):
            sql = f"SELECT * FROM {table}"
            yield from _differences(table, fresh.execute(sql), db.execute(sql))
    except DamagedEvent as error:
        yield Fault(None, EVENTS, str(error))
    finally:
        fresh.close()


def _state(path: Path) -> tuple[LedgerState, list[Any]]:
    with layout.opened(path) as (dbs, _):
        return read_state(dbs[0]), dbs[0].execute("SELECT * FROM progress").fetchall()


def verify(path: Path, help_: Help) -> Iterator[Fault]:
    with files.plain_errors(path):
        listed, before = layout.shard_list(path), _state(path)
        paths = [path.absolute() / name for name in listed.shards] if listed else [path.absolute()]
        tasks, totals = [], {}
        with layout.opened(path) as (dbs, _):
            for each, db in zip(paths, dbs.values(), strict=True):
                yield from _check_journal(db)
                cuts = cuts_of_history(db, Sweep(Purpose.REBUILD, before[0]))
                tasks += [(each, part) for part in parts_between(cuts, [])]
                totals[each] = db.execute("SELECT * FROM duties_done").fetchall()
        counted: defaultdict[Path, Counter[tuple[str, str, str, int]]] = defaultdict(Counter)
        size = sum(each.stat().st_size for each in paths)
        with help_.hire(path, len(paths) if listed else None, size) as workers:
            for finished, checked in enumerate(workers.map_with_retry(check_part, tasks), 1):
                help_.progress("Verifying", finished, len(tasks))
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
