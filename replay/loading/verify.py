"""Checks a ledger, trusting nothing in it, and writes nothing.

First each file as a whole: SQLite's pages and indexes, every event against the seals, and the views
of loads. Then every premise is refolded as a rebuild would, a range of ESI IDs at a time, and the
views are compared with that. Whatever cannot even be read is a fault too, and the rest goes on.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from msgspec import Struct, field
from sqlite_utils import Database

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import NOT_AN_ESI_ID
from esiledger.domain.premise import Premise
from esiledger.projections import ledger_state, schema
from esiledger.projections.ledger_state import StaleViews, read_state
from esiledger.projections.results import Fault
from esiledger.projections.schema import PremiseRow
from esiledger.projections.seals import ledger_digest
from esiledger.projections.writer import rows_in
from esiledger.replay.formats.arguments import ArgumentError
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
from esiledger.replay.store.migrations import faults_of_format_1
from esiledger.replay.store.opening import opened
from esiledger.replay.store.order import faults_of_order
from esiledger.replay.store.progress import faults_of_progress
from esiledger.replay.store.seals import EVENTS, SEALS, Audit
from esiledger.replay.store.shards import paths_of, shard_list

SQLITE = "sqlite"
BEYOND_A_REBUILD = (EVENTS, SEALS, SQLITE)  # the tables of faults that only a backup mends
# SQLite has no checksums, so any stored value may have any type. Checking it can raise these.
_OF_AN_IMPOSSIBLE_VALUE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_MOST_SHOWN = 1000  # of one file's damaged events
_BY_PREMISE = (*(view.table for view in schema.VIEWS.values()), "premises", "checkpoints")
# The tables whose last column is a sum over all premises, and their sums by table and key.
_OF_SUMS = ("duties_done", "traffic", "usage_received")
_Sums: TypeAlias = Counter[tuple[str, tuple[Any, ...]]]


class CheckedPart(Struct):
    """What the check of a range of premises found."""

    path: Path
    faults: list[Fault] = field(default_factory=list)
    sums: _Sums = field(default_factory=Counter)
    whole: bool = False  # whether every premise could be refolded


class CheckedFile(Struct):
    """What the check of a file as a whole found, and the parts that are left to check."""

    path: Path
    faults: list[Fault] = field(default_factory=list)
    digests: list[str] = field(default_factory=list)
    intact: int = 0  # how many seals hold, from the first on
    parts: list[Part] = field(default_factory=list)
    sums: dict[str, list[Any]] = field(default_factory=dict)  # the rows of each table of sums


@contextmanager
def _noting(faults: list[Fault], path: Path, table: str) -> Iterator[None]:
    """Turns what cannot be read into a fault. One in a view's table is mended by a rebuild."""
    try:
        with files.plain_errors(path):
            yield
    except DamagedEvent as error:
        faults.append(Fault(None, EVENTS, error.what))
    except files.Damaged as error:
        faults.append(Fault(None, SQLITE, error.what))
    except files.Garbled as error:
        faults.append(Fault(None, table, f"It cannot be read: {str(error.__cause__)!a}."))
    except _OF_AN_IMPOSSIBLE_VALUE as error:
        faults.append(Fault(None, table, f"It cannot be read: {str(error)!a}."))


def _differences(table: str, expected: Iterable[Any], actual: Iterable[Any]) -> Iterator[Fault]:
    should = Counter(map(tuple, expected))
    does = Counter(map(tuple, actual))
    for rows, text in ((should - does, "lacks"), (does - should, "should not have")):
        for row in rows:
            esi_id = str(row[0]) if table in _BY_PREMISE else None
            shown = "a checkpoint" if table == "checkpoints" else f"the row {row}"
            yield Fault(esi_id, table, f"The view {text} {shown}.")


def check_part(task: tuple[Path, Part, bool]) -> CheckedPart:
    """A worker's task: refolds a range of premises, and compares the views with that."""
    path, part, is_sealed = task
    checked = CheckedPart(path)
    with (
        files.open_to_read(path) as db,
        files.one_state(db),
        _noting(checked.faults, path, "views"),
    ):
        db.execute("BEGIN")
        _check_part(db, checked, part, is_sealed)
    return checked


def _check_part(db: Database, checked: CheckedPart, part: Part, is_sealed: bool) -> None:
    plan = RefreshPlan(Purpose.REBUILD, read_state(db))
    refresher = Refresher(db, plan)
    lost = "premises" if is_sealed else EVENTS  # if the seals hold, it is the view that is wrong
    esi_ids = [esi_id for esi_id, _ in affected(db, plan, part.low, part.high)]
    passed_over = _refold(refresher, esi_ids, checked.faults, lost)
    changes = decode_batch(refresher.close_batch()).changes
    expected = {table: list(rows_in(pages)) for table, pages in changes.added.items()}
    expected |= {"premises": changes.premises, "checkpoints": changes.checkpoints}
    for table in _BY_PREMISE:
        sql = f"SELECT * FROM {table} WHERE esi_id >= ? AND esi_id < ?"
        actual = [
            row for row in db.execute(sql, (part.low, part.high)) if row[0] not in passed_over
        ]
        if table == "premises":
            for orphan in sorted({row[0] for row in actual}.difference(esi_ids)):
                checked.faults.append(Fault(orphan, lost, "All its events are missing."))
        checked.faults += _differences(table, expected.get(table, ()), actual)
    sums = changes.done, changes.traffic, changes.usage_received
    for table, rows in zip(_OF_SUMS, sums, strict=True):
        checked.sums.update({(table, tuple(key)): count for *key, count in rows})
    checked.whole = not passed_over


def _refold(refresher: Refresher, esi_ids: list[str], faults: list[Fault], lost: str) -> set[str]:
    """Refolds these premises, and gives those that had to be passed over.

    `lost` is the table to blame where the views know of more events than there are.
    """
    passed_over = set()
    folded = refresher.folded(esi_ids)
    for esi_id in esi_ids:
        was = folded.get(esi_id)
        try:
            premise = refresher.app.premise(esi_id)
        except DamagedEvent as error:
            faults.append(Fault(esi_id, EVENTS, error.what))
            passed_over.add(esi_id)
            continue
        if was and was.row.version != premise.version:
            known = f"The views know {was.row.version} events, and {premise.version} are there."
            faults.append(Fault(esi_id, lost, known))
        if was and refresher.plan.state.incomplete:
            _refold_as_it_was_left(refresher, premise, was.row)
        else:
            refresher.refold(premise)
    return passed_over


def _refold_as_it_was_left(refresher: Refresher, premise: Premise, row: PremiseRow) -> None:
    """Refolds a premise that an incomplete load may not have reached.

    It is then not yet up to the clock, and still drops the messages that this load makes matter.
    """
    watched = refresher.watched
    refresher.watched = watched.difference(row.unwatched.split())
    refresher.refold(premise, until=min(row.watermark, refresher.clock))
    refresher.watched = watched


def check_file(path: Path) -> CheckedFile:
    """A worker's task: checks all in a file that is not about one premise."""
    checked = CheckedFile(path)
    faults = checked.faults
    with _noting(faults, path, SQLITE), files.open_to_read(path) as db, files.one_state(db):
        db.execute("BEGIN")
        with _noting(faults, path, SQLITE):
            for (problem,) in db.execute("PRAGMA integrity_check").fetchall():
                if problem != "ok":
                    faults.append(Fault(None, SQLITE, problem))
        is_sealed = files.format_of(db) > 1
        audit = Audit(db)
        with _noting(faults, path, SEALS):
            if is_sealed:
                sql = "SELECT digest FROM seals ORDER BY number"
                checked.digests = [str(digest) for (digest,) in db.execute(sql)]
            found = audit.faults() if is_sealed else faults_of_format_1(audit)
            faults += islice(found, _MOST_SHOWN)
            if more := sum(1 for _ in found):
                faults.append(Fault(None, EVENTS, f"And {more:,} more faults of events."))
            checked.intact = audit.intact
            if is_sealed and not faults:
                faults += islice(faults_of_order(db), _MOST_SHOWN)
            if files.format_of(db) > 2:
                faults += faults_of_progress(db)
        with suppress(StaleViews), _noting(faults, path, "views"):
            if is_sealed:
                plan = RefreshPlan(Purpose.REBUILD, read_state(db))
                checked.parts = list(parts_between(cuts_of_history(db, plan), []))
                for table in _OF_SUMS:
                    checked.sums[table] = db.execute(f"SELECT * FROM {table}").fetchall()
                faults += _rows_in_no_range(db)
                faults += _views_of_loads(db)
    return checked


def _rows_in_no_range(db: Database) -> Iterator[Fault]:
    """Finds the view rows whose key is no ESI ID, which no range of premises would take in."""
    for table in _BY_PREMISE:
        sql = f"SELECT * FROM {table} WHERE esi_id >= ? OR esi_id < '' OR esi_id IS NULL"
        yield from _differences(table, (), db.execute(sql, [NOT_AN_ESI_ID]))


def _views_of_loads(db: Database) -> Iterator[Fault]:
    """Compares the schema, the ledger's state and the tables of loads with fresh ones."""
    app = LedgerApplication(db)
    with Database(memory=True, execute_plugins=False) as fresh:
        schema.create_views(fresh)
        for event in app.ledger_events():
            ledger_state.project(fresh, event)
        if ledger_state.state_from(app.ledger_events()) != read_state(db):
            text = "The clock, settings or loads differ from the events'."
            yield Fault(None, "ledger_state", text)
        others = set(schema.TABLES).difference(_BY_PREMISE, _OF_SUMS, ["ledger_state"])
        for table in sorted(others):
            sql = f"SELECT * FROM {table}"
            yield from _differences(table, fresh.execute(sql), db.execute(sql))
        definitions = "SELECT name, sql FROM sqlite_master"
        has = dict(db.execute(definitions).fetchall())
        for name, sql in fresh.execute(definitions):
            if name not in has or has[name] != sql:
                kind = "SQL view" if name in schema.SQL_VIEWS else "table or index"
                yield Fault(None, name, f"The {kind} is missing, or was altered.")


def _check_digest(digest: str, every: list[CheckedFile]) -> Iterator[Fault]:
    """Finds fault unless the ledger once had this digest, and is intact up to its seal."""
    by_seal = zip(*(file.digests for file in every), strict=False)
    digests = [ledger_digest(of_shards) for of_shards in by_seal]
    if digest not in digests:
        text = f"No seal has the digest {digest}"
        why = "This is another ledger, an older copy, or one whose history was rewritten"
        yield Fault(None, SEALS, f"{text}. {why if len(digest) == 64 else 'It needs 64 digits'}.")
    elif digests.index(digest) >= min(file.intact for file in every):
        yield Fault(None, SEALS, f"The history up to the seal {digest} is not intact.")


def _faults(path: Path, options: WorkerOptions, digest: str | None) -> Iterator[list[Fault]]:
    """Runs every check, and gives the faults of each as it ends."""
    listed = shard_list(path)
    paths = paths_of(path.absolute(), listed)
    size = sum(shard.stat().st_size for shard in paths)
    with options.start(path, len(paths) if listed else None, size) as workers:
        workers.progress("Checking the seals", 0, len(paths))
        every = []
        reported = set()
        for file in workers.map_with_retry(check_file, paths):
            every.append(file)
            workers.progress("Checking the seals", len(every), len(paths))
            reported.update(file.faults)
            yield list(dict.fromkeys(file.faults))
        if digest is not None:
            yield list(_check_digest(digest, every))
        tasks = [
            (file.path, part, all(fault.table not in BEYOND_A_REBUILD for fault in file.faults))
            for file in every
            for part in file.parts
        ]
        totals = {file.path: file.sums for file in every}
        counted: defaultdict[Path, _Sums] = defaultdict(Counter)
        for finished, checked in enumerate(workers.map_with_retry(check_part, tasks), 1):
            workers.progress("Verifying", finished, len(tasks))
            counted[checked.path].update(checked.sums)
            if not checked.whole:
                totals.pop(checked.path, None)
            yield [fault for fault in checked.faults if fault not in reported]
    for shard, tables in totals.items():
        for table, stored in tables.items():
            sums = counted[shard].items()
            expected = ((*key, count) for (of, key), count in sums if of == table and count)
            yield list(_differences(table, expected, stored))


def _mark(path: Path) -> object:
    """A value that changes with every write that stores anything."""
    with _noting([], path, SQLITE):
        if listed := shard_list(path):
            return listed
        with opened(path) as (dbs, _), files.one_state(dbs[0]):
            asked = "SELECT max(rowid) FROM stored_events", "SELECT * FROM progress"
            return [dbs[0].execute(sql).fetchall() for sql in (*asked, "PRAGMA schema_version")]
    return None


def verify(
    path: Path, options: WorkerOptions, digest: str | None, open_views: Callable[[], object]
) -> Iterator[Fault]:
    """Gives every fault of the ledger.

    `open_views` renews views that are stale. If it fails, its error is raised only if the checks
    find no fault, since damaged events would be the cause.
    """
    if digest is not None:
        digest = str(digest).strip().lower()
    if digest is not None and not re.fullmatch("[0-9a-f]+", digest):
        raise ArgumentError(
            f"--digest {digest!r} is not a digest. Give the 64 digits that `loads` showed.",
            "--digest",
        )
    with _noting([], path, SQLITE), opened(path):
        pass  # A path that is no ledger fails here, at the call.
    try:
        open_views()
    except files.WrittenMeanwhile:
        raise
    except LedgerError as error:
        return _of_one_state(path, _faults(path, options, digest), error)
    return _of_one_state(path, _faults(path, options, digest), None)


def _of_one_state(
    path: Path, found: Iterator[list[Fault]], unusable: LedgerError | None
) -> Iterator[Fault]:
    """Passes faults on, but stops if the ledger was written to, which would look like a fault.

    `unusable` is raised at the end, if there was no fault.
    """
    before = _mark(path)

    def check() -> None:
        if _mark(path) != before:
            raise files.WrittenMeanwhile(f"{path} was written to while it was verified. Try again.")

    try:
        with files.plain_errors(path):
            for faults in filter(None, found):
                check()
                unusable = None
                yield from faults
    except LedgerError:
        check()
        raise
    check()
    if unusable:
        raise unusable
