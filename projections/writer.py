"""From the fold's revisions to rows with both times, and from those into the tables.

    projector = Projector(settings)
    projector.add(esi_id, premise.out, resumed=False)    # in any process
    write(db, projector.finish())                        # in the one that writes

Every row of a load passes through here, so it binds plain tuples and leaves sqlite-utils aside.
Rows travel in *pages*, each a few of them in MessagePack. A page is made, and later bound, while
its rows are still in the processor's cache.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import chain, islice
from operator import attrgetter, iadd
from sqlite3 import Connection
from typing import Any, TypeAlias

from msgspec import Struct, field, msgpack
from msgspec.structs import astuple
from sqlite_utils import Database

from esiledger.domain.outcomes import DutyRow, Outcomes, Row, RowKey
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import ROUTE, ROUTE_COLUMNS, Entry
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import MINUTE, Day, Moment, Party, day_of, is_in_time
from esiledger.domain.vocabulary import Observed
from esiledger.projections.schema import (
    ALL_LOADS,
    CURRENT,
    NOT_OBSERVED,
    ON_TIME,
    VIEWS,
    PremiseRow,
)
from esiledger.projections.silence import DAY

Values: TypeAlias = list[tuple[Any, ...]]
# A duty that is only counted: who owes it, its type and its due time, as in `outcomes.Due`.
_Counted: TypeAlias = tuple[Party | None, str, Moment]
_ROWS_AT_ONCE = 50
_COUNTED_AT_ONCE = 500
_encode_page = msgpack.Encoder().encode
_decode_page = msgpack.Decoder(list[tuple[Any, ...]]).decode
_NEVER = Observed.NEVER
_LOAD = attrgetter("load")
_ROW = attrgetter("transaction")


class ViewWrites(Struct, array_like=True):
    """What to write to the tables for some premises. Encoding turns dates and enums into text."""

    cleared: list[tuple[str]] = field(default_factory=list)  # premises whose rows all go first
    closed: dict[str, Values] = field(default_factory=dict)  # (moment, ESI ID, key), by table
    added: dict[str, list[bytes]] = field(default_factory=dict)  # pages, by table
    premises: Values = field(default_factory=list)
    checkpoints: Values = field(default_factory=list)
    # What to add to the counts in `duties_done`, in the order of its columns.
    done: list[tuple[str, str, str, int, int]] = field(default_factory=list)
    traffic: Values = field(default_factory=list)  # the same for the counts in `traffic`
    usage_received: Values = field(default_factory=list)  # and for those in `usage_received`


def rows_in(pages: Iterable[bytes]) -> Iterator[tuple[Any, ...]]:
    return chain.from_iterable(map(_decode_page, pages))


def month_of(moment: Moment) -> str:
    return _month_of_day(day_of(moment))


@lru_cache(maxsize=16384)
def _month_of_day(day: Day) -> str:
    return day.isoformat()[:7]


def minutes_late(row: DutyRow, settings: Settings) -> int:
    """The business minutes by which a duty was done late, or else `ON_TIME`."""
    assert row.done_at
    if is_in_time(row.done_at, row.due):
        return ON_TIME
    return settings.calendar_of(row.owed_by).business_time(row.due, row.done_at) // MINUTE


def _loads_and_routes(entries: Sequence[Entry]) -> Iterator[tuple[int, tuple[Any, ...]]]:
    return zip(map(_LOAD, entries), map(ROUTE, map(_ROW, entries)), strict=True)


def _days_of_usage(entries: Iterable[Entry]) -> list[int]:
    """The day on which each 867_03 was received."""
    usage = Type.USAGE
    return [entry.transaction.at // DAY for entry in entries if entry.transaction.type == usage]


class Projector:
    """Collects the changes that folds make.

    Duties that were met, or cannot be observed, are only counted. Of the rest, a superseded row is
    kept only if it was ever overdue, which is all that a chase list as of the past needs.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.changes = ViewWrites()
        self.size = 0  # a measure of the work so far, by which a load knows when to write
        self._met: Counter[_Counted] = Counter()
        self._unobserved: Counter[_Counted] = Counter()
        # More for those two counters, which take a list much faster than its items one by one.
        self._more_met: list[_Counted] = []
        self._more_unobserved: list[_Counted] = []
        self._done: Counter[tuple[str, str, str, int]] = Counter()  # as the key of `duties_done`
        self._open_pages: dict[type[Row], Values] = {kind: [] for kind in VIEWS}
        self._traffic: Counter[tuple[Any, ...]] = Counter()
        self._usage_received: Counter[int] = Counter()

    def count_in(self, entries: Sequence[Entry]) -> None:
        """Counts rows that have come to stand."""
        self._traffic.update(_loads_and_routes(entries))
        self._usage_received.update(_days_of_usage(entries))

    def count_out(self, entries: Sequence[Entry]) -> None:
        self._traffic.subtract(_loads_and_routes(entries))
        self._usage_received.subtract(_days_of_usage(entries))

    def _traffic_rows(self) -> Values:
        """Gives each count twice: under its load, and in the totals."""
        counts: Counter[tuple[Any, ...]] = Counter()
        for (load, route), count in self._traffic.items():
            spelt = [value or "" for value in route]
            counts[load, *spelt] += count
            counts[ALL_LOADS, *spelt] += count
        return [(*key, count) for key, count in sorted(counts.items()) if count]

    def add(self, esi_id: str, outcomes: Outcomes, *, resumed: bool) -> None:
        """Takes in one fold of a premise. If it `resumed`, its first revisions end stored rows."""
        self._more_met.extend(outcomes.met)
        self._more_unobserved.extend(outcomes.unobserved)
        if len(self._more_met) + len(self._more_unobserved) > _COUNTED_AT_ONCE:
            self._update_counters()
        if outcomes.recounted:
            self._unobserved.subtract(outcomes.recounted)
        self.size += 1 + len(outcomes.revisions)
        latest: dict[RowKey, tuple[Moment, Row | None]] = {}
        for moment, key, row in outcomes.revisions:
            if previous := latest.get(key):
                since, superseded = previous
                if superseded and since < moment:
                    self._add_row(esi_id, superseded, since, moment)
            elif resumed:
                kind, own_key = key
                closed = self.changes.closed.setdefault(VIEWS[kind].table, [])
                closed.append((moment, esi_id, own_key))
            latest[key] = moment, row
        for since, row in latest.values():
            if row:
                self._add_row(esi_id, row, since, None)

    def _add_row(self, esi_id: str, row: Row, since: Moment, until: Moment | None) -> None:
        """Stores a row that was the answer from `since` to `until`, or only counts it if a duty."""
        if type(row) is DutyRow:
            if row.observed is _NEVER:
                if until is None:
                    self._more_unobserved.append((row.owed_by, row.type, row.due))
                return
            if until and until <= row.due:
                return  # It was never overdue.
            if row.done_at and row.done_at <= row.due:
                self._more_met.append((row.owed_by, row.type, row.due))
                return
            if row.done_at and self._count_done(row, 1) == ON_TIME:
                return
        page = self._open_pages[type(row)]
        page.append((esi_id, *astuple(row), since, until))
        if len(page) == _ROWS_AT_ONCE:
            self._close_page(type(row))

    def _close_page(self, kind: type[Row]) -> None:
        if rows := self._open_pages[kind]:
            self.changes.added.setdefault(VIEWS[kind].table, []).append(_encode_page(rows))
            rows.clear()

    def _count_done(self, row: DutyRow, times: int) -> int:
        """Adds a duty that was done to the counts, or takes it out. Returns its minutes late."""
        minutes = minutes_late(row, self.settings)
        if minutes == ON_TIME:
            self._met[row.owed_by, row.type, row.due] += times
        else:
            self._done[row.owed_by or "", row.type, month_of(row.due), minutes] += times
        return minutes

    def clear(self, esi_id: str, before: Outcomes) -> None:
        """Takes out all that an earlier fold of the premise put in."""
        self.changes.cleared.append((esi_id,))
        self._met.subtract(before.met)
        self._unobserved.subtract(before.unobserved)
        latest = {key: row for _, key, row in before.revisions}
        for row in latest.values():
            if not isinstance(row, DutyRow):
                continue
            if row.done_at:
                self._count_done(row, -1)
            elif row.observed is _NEVER:
                self._unobserved[row.owed_by, row.type, row.due] -= 1

    def _update_counters(self) -> None:
        self._met.update(self._more_met)
        self._more_met.clear()
        self._unobserved.update(self._more_unobserved)
        self._more_unobserved.clear()

    def finish(self) -> ViewWrites:
        """Sums the counted duties by month, and hands over all the changes."""
        self._update_counters()
        for counts, minutes in ((self._met, ON_TIME), (self._unobserved, NOT_OBSERVED)):
            for (party, type_, due), count in counts.items():
                self._done[party or "", type_, month_of(due), minutes] += count
        self.changes.done = [(*key, count) for key, count in sorted(self._done.items()) if count]
        self.changes.traffic = self._traffic_rows()
        self.changes.usage_received = sorted(self._usage_received.items())
        for kind in self._open_pages:
            self._close_page(kind)
        return self.changes


def insert(connection: Connection, table: str, rows: Iterable[Sequence[Any]]) -> None:
    """Inserts rows, many to a statement. `insert_all` costs several times as much."""
    remaining = iter(rows)
    while batch := list(islice(remaining, _ROWS_AT_ONCE)):
        width = len(batch[0])
        if len(batch) == _ROWS_AT_ONCE:
            flattened = reduce(iadd, batch, list[Any]())
            connection.execute(_insertion(table, width, _ROWS_AT_ONCE), flattened)
        else:
            connection.executemany(_insertion(table, width, 1), batch)


@cache
def _insertion(table: str, width: int, rows: int) -> str:
    one_row = f"({','.join('?' * width)})"
    return f"INSERT INTO {table} VALUES {','.join([one_row] * rows)}"


def write(db: Database, changes: ViewWrites) -> None:
    """Applies the changes, within the caller's transaction."""

    def many(sql: str, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            db.conn.executemany(sql, rows)

    for view in VIEWS.values():
        one_row = f"esi_id = ? AND {view.key} = ? AND {CURRENT}"
        closed = changes.closed.get(view.table, ())
        many(f"DELETE FROM {view.table} WHERE esi_id = ?", changes.cleared)
        if view.row is DutyRow:  # One that is superseded before it falls due is not kept.
            many(f"DELETE FROM duties WHERE ? <= due AND {one_row}", closed)
        many(f"UPDATE {view.table} SET known_to = ? WHERE {one_row}", closed)
        if pages := changes.added.get(view.table):
            insert(db.conn, view.table, rows_in(pages))
    marks = ", ".join("?" * len(PremiseRow._fields))
    many(f"INSERT OR REPLACE INTO premises VALUES ({marks})", changes.premises)
    many(
        "INSERT INTO checkpoints VALUES (?, ?) ON CONFLICT DO UPDATE SET facts = excluded.facts",
        changes.checkpoints,
    )
    many(
        "INSERT INTO duties_done VALUES (?, ?, ?, ?, ?) "
        "ON CONFLICT DO UPDATE SET count = count + excluded.count",
        changes.done,
    )
    many(
        "DELETE FROM duties_done "
        "WHERE (owed_by, type, month, minutes_late, count) = (?, ?, ?, ?, 0)",
        [tuple(key) for *key, count in changes.done if count < 0],
    )
    many(
        "INSERT INTO usage_received VALUES (?, ?) "
        "ON CONFLICT DO UPDATE SET count = count + excluded.count",
        changes.usage_received,
    )
    many(
        "DELETE FROM usage_received WHERE day = ? AND count = 0",
        [(day,) for day, count in changes.usage_received if count <= 0],
    )
    many(
        "INSERT INTO traffic VALUES (?, ?, ?, ?, ?, ?, ?) "
        "ON CONFLICT DO UPDATE SET count = count + excluded.count",
        changes.traffic,
    )
    many(
        "DELETE FROM traffic "
        f"WHERE (load, {', '.join(ROUTE_COLUMNS)}, count) = (?, ?, ?, ?, ?, ?, 0)",
        [tuple(key) for *key, count in changes.traffic if count < 0],
    )
