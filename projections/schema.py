"""The tables that are made from the events. All can be dropped, and made anew.

`VIEWS` has a table for each kind of row that the fold yields. Its columns are that row's fields,
so a new field needs no edit here. `SQL_VIEWS` show four of them to people, as the listings do.
Tables are made by sqlite-utils, but for those WITHOUT ROWID and partial indexes, which it lacks.
"""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple, get_args, get_type_hints

from sqlite_utils import Database

from esiledger.domain.outcomes import (
    CsaRow,
    DetailRow,
    DoubtRow,
    DutyRow,
    FindingRow,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
)
from esiledger.domain.values import CENTRAL, SECOND, Moment, at_hour
from esiledger.domain.vocabulary import OPEN, OPEN_ISSUE, DoubtKind
from esiledger.projections import results

# Raise it with any change to a rule, a table here or the checkpoint: stale views are then rebuilt.
RULES_VERSION = 6
CURRENT = "known_to IS NULL"
# Open issues by their due time, then those with none, then the rest.
URGENCY = ("(next_action IS NULL)", "(due IS NULL)", "coalesce(due, submitted_at)")
# A period that began after the date on which it became known, by standard time. Few do.
BEGINS_AHEAD = f"start > date(known_from / {SECOND} - 21600, 'unixepoch')"
ON_TIME, NOT_OBSERVED = -1, -2  # as a duty's minutes late
ALL_LOADS = 0  # as the load in `traffic`, whose counts are then the totals


def one_of(column: str, values: Iterable[str]) -> str:
    """The SQL condition that a column has one of our own words. Never give it a user's text."""
    return f"{column} IN ({', '.join(sorted(repr(str(value)) for value in values))})"


class View(NamedTuple):
    """The table for one kind of the fold's rows, whose first field is its key within a premise.

    A row is the answer from `known_from` until `known_to`, which is NULL while it still is.
    """

    table: str
    row: type[Row]
    indexes: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return self.row.__struct_fields__[0]

    @property
    def columns(self) -> str:
        return ", ".join(f'"{name}"' for name in self.row.__struct_fields__)


def _current_index(*columns: str) -> str:
    """An index that has only the current rows."""
    return f"({', '.join(columns)}) WHERE {CURRENT}"


VIEWS: dict[type, View] = {
    view.row: view
    for view in (
        View("periods", PeriodRow, (f"(start) WHERE {CURRENT} AND {BEGINS_AHEAD}",)),
        View(
            "orders",
            OrderRow,
            (
                _current_index("status"),
                _current_index("order_id COLLATE NOCASE"),
                _current_index("cr"),
                f"(esi_id) WHERE {CURRENT} AND maybe_backed_out",
            ),
        ),
        View("findings", FindingRow, ("(at)",)),
        View(
            "issues",
            IssueRow,
            (_current_index(*URGENCY), _current_index("issue_id COLLATE NOCASE")),
        ),
        View("doubts", DoubtRow),
        View("csas", CsaRow),
        View("details", DetailRow, ("(value COLLATE NOCASE) WHERE name = 'account'",)),
        View("restatements", RestatementRow, ("(at)",)),
        View("duties", DutyRow, (f"(esi_id, due) WHERE {CURRENT} AND done_at IS NULL",)),
    )
}


class SqlView(NamedTuple):
    """A public SQL view: a table's current rows, with a result's keys, in its listing's order."""

    of: View
    result: type[results.Result]
    first_by: tuple[str, ...] = ()


SQL_VIEWS = {
    "current_periods": SqlView(VIEWS[PeriodRow], results.Period),
    "current_orders": SqlView(VIEWS[OrderRow], results.Order),
    "current_issues": SqlView(VIEWS[IssueRow], results.Issue, URGENCY),
    "current_findings": SqlView(VIEWS[FindingRow], results.Finding),
}


class PremiseRow(NamedTuple):
    """How far a premise has been folded, by which a load knows whether it has more to do."""

    esi_id: str
    version: int
    first_load: int
    last_load: int
    first_at: Moment | None
    watermark: Moment  # its last transaction or timer
    next_timer: Moment | None
    unwatched: str  # the types of message that its fold dropped, with spaces between
    idle_events: bytes | None  # encoded `IdleEvents`, if it has any
    # Its encoded `Summary` comes last. These three are copied from it, for SQL to choose by.
    marks: int
    owed_from: int | None
    is_suspect: int
    summary: bytes


# The others, each with its columns and its primary key.
_ROWID_TABLES: dict[str, tuple[dict[str, type], str | None]] = {
    "checkpoints": ({"esi_id": str, "facts": bytes}, "esi_id"),
    "ledger_state": ({"rules_version": int, "state": str}, None),
    "loads": (
        {"load": int, "loaded_at": int}
        | {"carried": str, "taken_back": str}  # as JSON, the files that its manifest refers to
        | dict.fromkeys(("read", "stored", "duplicates", "refused", "skipped"), int)
        | {"until": int, "appended": int, "retracted_at": int},
        "load",
    ),
    "refusals": ({"load": int, "file": int, "line": int, "cause": str, "row": str}, None),
    "central_time": ({"since": int, "seconds": int, "suffix": str}, "since"),
}
_KEYED_TABLES: dict[str, tuple[dict[str, object], str]] = {
    "premises": (get_type_hints(PremiseRow), "esi_id"),
    "files": (
        {"load": int, "file": int, "name": str, "sha256": str, "rows": int}
        | {"first_load": int, "first_file": int},  # of the reading that it repeats, if it does
        "load, file",
    ),
    "duties_done": (
        {"owed_by": str, "type": str, "month": str, "minutes_late": int, "count": int},
        "owed_by, type, month, minutes_late",
    ),
    "usage_received": ({"day": int, "count": int}, "day"),
    "traffic": (
        {"load": int, "type": str, "sender": str, "receiver": str, "cr": str, "tdsp": str}
        | {"count": int},
        "load, type, sender, receiver, cr, tdsp",
    ),
}
# The rows of `files` that a load carries, in the order in which it numbers them after its own.
CARRIED_FILES = """loads CROSS JOIN json_each(carried) AS span CROSS JOIN files
    ON (files.load, files.file)
    BETWEEN (json_extract(span.value, '$[0][0]'), json_extract(span.value, '$[0][1]'))
    AND (json_extract(span.value, '$[1][0]'), json_extract(span.value, '$[1][1]'))"""
TABLES = (*(view.table for view in VIEWS.values()), *_KEYED_TABLES, *_ROWID_TABLES)
# Earlier releases had these. A table that is renamed or given up is added here.
_FORMER_TABLES = {"head": ["rules_version", "state"], "snapshots": ["esi_id", "facts"]}


def _may_be(hint: object, *kinds: object) -> bool:
    """Whether a type is one of these, or is a union that has one."""
    return not set(kinds).isdisjoint((hint, *get_args(hint)))


def _create_keyed(db: Database, table: str, hints: dict[str, object], key: str) -> None:
    columns = ", ".join(
        f'"{name}" {"INTEGER" if _may_be(hint, int, bool, Moment) else "TEXT"}'
        for name, hint in hints.items()
    )
    db.execute(f"CREATE TABLE {table} ({columns}, PRIMARY KEY ({key})) WITHOUT ROWID")


@cache
def _central_time() -> list[tuple[int, int, str]]:
    """The rows of `central_time`: each change of the clocks, in all the years that a log may have.

    A row has the moment of the change, and the new offset both in seconds and as text.
    """

    def offset(second: int) -> timedelta:
        return datetime.fromtimestamp(second, CENTRAL).utcoffset() or timedelta()

    def change_between(start: int, stop: int) -> int:
        hours = range(start, stop + 1, 3600)
        before = offset(start)
        return hours[bisect_left(hours, True, key=lambda second: offset(second) != before)]

    first = at_hour(date(1989, 1, 1), 0) // SECOND
    last = at_hour(date(2202, 1, 1), 0) // SECOND
    seasons = range(first, last, 120 * 86_400)  # The clocks never change twice in 120 days.
    changes = [
        change_between(start, stop)
        for start, stop in pairwise(seasons)
        if offset(start) != offset(stop)
    ]
    rows = []
    for second in (first, *changes):
        hours_ahead = offset(second) // timedelta(hours=1)
        rows.append((second * SECOND, hours_ahead * 3600, f"{hours_ahead:+03}:00"))
    return rows


def _as_central_text(moment: str) -> str:
    """SQL for a moment as our JSON writes it. SQLite knows no time zones, so a table has them."""
    return f"""(
        SELECT strftime('%Y-%m-%dT%H:%M:%S', {moment} / {SECOND} + seconds, 'unixepoch')
            || replace(printf('.%06d', {moment} % {SECOND}), '.000000', '') || suffix
        FROM central_time WHERE since <= {moment} ORDER BY since DESC LIMIT 1
    )"""


def _day_of(moment: str) -> str:
    return f"substr({_as_central_text(moment)}, 1, 10)"


def _doubts_of_a_period() -> dict[str, str]:
    """SQL for a period's `provisional_from` and `doubts`.

    It repeats `domain.inference.doubts`, and a property test holds the two together.
    """
    clock = "json_extract(ledger_state.state, '$.clock')"
    mine = f"esi_id = periods.esi_id AND {CURRENT}"
    found = f"""(
        SELECT coalesce(date, {_day_of("changed_at")}) AS since,
            CASE WHEN read_due < {clock} THEN 'read_missing' ELSE 'order_open' END AS kind
        FROM orders, ledger_state WHERE {mine} AND {one_of("+status", OPEN)}
        UNION ALL SELECT max(date(date_of_loss, '+1 day'), periods.start), 'issue_open' FROM issues
        WHERE {mine} AND {one_of("status", OPEN_ISSUE)} AND order_id = periods.order_id
        UNION ALL SELECT periods.start, 'order_backed_out' FROM orders
        WHERE {mine} AND maybe_backed_out AND +order_id = periods.order_id
        UNION ALL SELECT start, kind FROM doubts WHERE {mine}
        UNION ALL SELECT periods.start, 'future' FROM ledger_state
        WHERE periods.start > {_day_of(clock)}
    ) WHERE since >= periods.start AND since < coalesce(periods."end", '9999')"""
    # A JSON array of the kinds that were found, in their own order. The first comma is cut off.
    items = (f"CASE WHEN sum(kind = '{kind}') THEN ',\"{kind}\"' ELSE '' END" for kind in DoubtKind)
    return {
        "provisional_from": f"(SELECT min(since) FROM {found})",
        "doubts": f"(SELECT '[' || substr({' || '.join(items)}, 2) || ']' FROM {found})",
    }


def _select(view: SqlView) -> str:
    """The query that defines a public SQL view."""
    table = view.of.table
    hints = get_type_hints(view.of.row)
    times = (key for key, hint in hints.items() if _may_be(hint, Moment))
    worked_out = {key: _as_central_text(f"{table}.{key}") for key in times} | _doubts_of_a_period()
    columns = ",\n    ".join(
        f'{worked_out[key]} AS "{key}"' if key in worked_out else f'{table}."{key}"'
        for key in view.result.__struct_fields__
    )
    order = ", ".join((*view.first_by, "esi_id", view.of.key))
    return f"SELECT\n    {columns}\nFROM {table} WHERE {CURRENT}\nORDER BY {order}"


def create_views(db: Database) -> None:
    for view in VIEWS.values():
        hints = {"esi_id": str, **get_type_hints(view.row), "known_from": int, "known_to": int}
        _create_keyed(db, view.table, hints, f"esi_id, {view.key}, known_from")
        for number, index in enumerate(view.indexes, 1):
            db.execute(f"CREATE INDEX {view.table}_{number} ON {view.table} {index}")
    for table, (hints, key) in _KEYED_TABLES.items():
        _create_keyed(db, table, hints, key)
    for table, (columns, pk) in _ROWID_TABLES.items():
        db.table(table).create(columns, pk=pk)
    db.execute(
        "CREATE INDEX premises_by_timer ON premises (next_timer) WHERE next_timer IS NOT NULL"
    )
    db.execute("CREATE INDEX loads_of_files ON loads (load) WHERE NOT appended")
    db.table("premises").create_index(["watermark"], "premises_by_watermark")
    db.table("refusals").create_index(["load", "file"], "refusals_by_load")
    db.conn.executemany("INSERT INTO central_time VALUES (?, ?, ?)", _central_time())
    for name, sql_view in SQL_VIEWS.items():
        db.create_view(name, _select(sql_view))


def former_tables(db: Database) -> list[str]:
    """Finds earlier releases' tables, by columns too, since a user's own may have such a name."""
    found = [name for name in db.table_names() if name in _FORMER_TABLES]
    return [name for name in found if list(db.table(name).columns_dict) == _FORMER_TABLES[name]]


def drop_views(db: Database) -> None:
    """Drops our tables and SQL views, and leaves a user's own alone."""
    for name in db.view_names():
        if name.lower() in SQL_VIEWS:
            db.view(name).drop()
    ours = [name for name in db.table_names() if name.lower() in TABLES]
    for name in (*former_tables(db), *ours):
        db.table(name).drop()
