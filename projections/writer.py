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
from operator import iadd
from sqlite3 import Connection
from typing import Any, TypeAlias

from msgspec import Struct, field, msgpack
from msgspec.structs import astuple
from sqlite_utils import Database

from esiledger.domain.outcomes import Due, DutyRow, Outcomes, Row, RowKey
from esiledger.domain.settings import Settings
from esiledger.domain.values import MINUTE, Day, Moment, day_of, is_in_time
from esiledger.domain.vocabulary import Observed
from esiledger.projections.schema import CURRENT, NOT_OBSERVED, ON_TIME, VIEWS, PremiseRow

Values: TypeAlias = list[tuple[Any, ...]]
_ROWS_AT_ONCE, _COUNTED_AT_ONCE = 50, 500
_encode_page = msgpack.Encoder().encode
_decode_page = msgpack.Decoder(list[tuple[Any, ...]]).decode
_NEVER = Observed.NEVER


class Changes(Struct, array_like=True):
    """To the views of some premises. Encoding it turns its dates and enums into text."""

    cleared: list[tuple[str]] = field(default_factory=list)  # premises whose rows all go first
    closed: dict[str, Values] = field(default_factory=dict)  # (moment, ESI ID, key), by table
    added: dict[str, list[bytes]] = field(default_factory=dict)  # pages, by table
    premises: Values = field(default_factory=list)
    checkpoints: Values = field(default_factory=list)
    done: list[tuple[str, str, str, int, int]] = field(default_factory=list)


def rows_in(pages: Iterable[bytes]) -> Iterator[tuple[Any, ...]]:
    return chain.from_iterable(map(_decode_page, pages))


def month_of(moment: Moment) -> str:
    return _month_of_day(day_of(moment))


@lru_cache(maxsize=16384)
def _month_of_day(day: Day) -> str:
    return day.isoformat()[:7]


def minutes_late(row: DutyRow, settings: Settings) -> int:
    """Of business time, for a duty that was done."""
    assert row.done_at
    if is_in_time(row.done_at, row.due):
        return ON_TIME
    return settings.calendar_of(row.owed_by).business_time(row.due, row.done_at) // MINUTE


class Projector:
    """Collects the changes that folds make.

    Duties that were met, or cannot be observed, are only counted. Of the rest, a superseded row is
    kept only if it was ever overdue, which is all that a chase list as of the past needs.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.changes, self.size = settings, Changes(), 0
        self._met: Counter[Due] = Counter()
        self._unobserved: Counter[Due] = Counter()
        # More of each, to be counted all at once.
        self._routine: tuple[list[Due], list[Due]] = [], []
        self._done: Counter[tuple[str, str, str, int]] = Counter()
        self._added: dict[type[Row], Values] = {kind: [] for kind in VIEWS}

    def add(self, esi_id: str, outcomes: Outcomes, *, resumed: bool) -> None:
        self._routine[0].extend(outcomes.met)
        self._routine[1].extend(outcomes.unobserved)
        if len(self._routine[0]) + len(self._routine[1]) > _COUNTED_AT_ONCE:
            self._count_routine()
        if outcomes.recounted:
            self._unobserved.subtract(outcomes.recounted)
        self.size += 1 + len(outcomes.revisions)
        standing: dict[RowKey, tuple[Moment, Row | None]] = {}
        for moment, key, row in outcomes.revisions:
            if was := standing.get(key):
                if was[1] and was[0] < moment:
                    self._keep(esi_id, was[1], was[0], moment)
            elif resumed:
                self.changes.closed.setdefault(VIEWS[key[0]].table, []).append(
                    (moment, esi_id, key[1])
                )
            standing[key] = moment, row
        for moment, row in standing.values():
            if row:
                self._keep(esi_id, row, moment, None)

    def _keep(self, esi_id: str, row: Row, since: Moment, until: Moment | None) -> None:
        if type(row) is DutyRow:
            if row.observed is _NEVER:
                if until is None:
                    self._routine[1].append((row.owed_by, row.type, row.due))
                return
            if until and until <= row.due:
                return
            if row.done_at and row.done_at <= row.due:
                self._routine[0].append((row.owed_by, row.type, row.due))
                return
            if row.done_at and self._count(row, 1) == ON_TIME:
                return
        (rows := self._added[type(row)]).append((esi_id, *astuple(row), since, until))
        if len(rows) == _ROWS_AT_ONCE:
            self._close_page(type(row))

    def _close_page(self, kind: type[Row]) -> None:
        if rows := self._added[kind]:
            self.changes.added.setdefault(VIEWS[kind].table, []).append(_encode_page(rows))
            rows.clear()

    def _count(self, row: DutyRow, times: int) -> int:
        if (minutes := minutes_late(row, self.settings)) == ON_TIME:
            self._met[row.owed_by, row.type, row.due] += times
        else:
            self._done[row.owed_by or "", row.type, month_of(row.due), minutes] += times
        return minutes

    def clear(self, esi_id: str, before: Outcomes) -> None:
        """Takes out all that an earlier fold of the premise put in."""
        self.changes.cleared.append((esi_id,))
        self._met.subtract(before.met)
        self._unobserved.subtract(before.unobserved)
        for row in {key: row for _, key, row in before.revisions}.values():
            if isinstance(row, DutyRow) and row.done_at:
                self._count(row, -1)
            elif isinstance(row, DutyRow) and row.observed is _NEVER:
                self._unobserved[row.owed_by, row.type, row.due] -= 1

    def _count_routine(self) -> None:
        for counts, more in zip((self._met, self._unobserved), self._routine, strict=True):
            counts.update(more)
            more.clear()

    def finish(self) -> Changes:
        self._count_routine()
        for counts, minutes in ((self._met, ON_TIME), (self._unobserved, NOT_OBSERVED)):
            for (party, type_, due), count in counts.items():
                self._done[party or "", type_, month_of(due), minutes] += count
        self.changes.done = [(*key, count) for key, count in sorted(self._done.items()) if count]
        for kind in self._added:
            self._close_page(kind)
        return self.changes


def insert(connection: Connection, table: str, rows: Iterable[Sequence[Any]]) -> None:
    """Many rows to a statement. `insert_all` costs several times as much."""
    remaining = iter(rows)
    while len(some := list(islice(remaining, _ROWS_AT_ONCE))) == _ROWS_AT_ONCE:
        values = reduce(iadd, some, list[Any]())
        connection.execute(_insertion(table, len(some[0]), _ROWS_AT_ONCE), values)
    if some:
        connection.executemany(_insertion(table, len(some[0]), 1), some)


@cache
def _insertion(table: str, width: int, rows: int) -> str:
    one_row = f"({','.join('?' * width)})"
    return f"INSERT INTO {table} VALUES {','.join([one_row] * rows)}"


def write(db: Database, changes: Changes) -> None:
    def many(sql: str, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            db.conn.executemany(sql, rows)

    for view in VIEWS.values():
        one_row = f"esi_id = ? AND {view.key} = ? AND {CURRENT}"
        closed = changes.closed.get(view.table, ())
        many(f"DELETE FROM {view.table} WHERE esi_id = ?", changes.cleared)
        if view.row is DutyRow:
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
        [row[:4] for row in changes.done if row[4] < 0],
    )
