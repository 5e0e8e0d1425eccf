"""The views' tables. All can be dropped, and made anew from the events."""

from typing import NamedTuple, get_args, get_type_hints

from sqlite_utils import Database

from esiledger.domain.outcomes import (
    CsaRow,
    DetailRow,
    DutyRow,
    FindingRow,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
)
from esiledger.domain.values import Moment

# Raise it with any change to a rule, a view's table or the snapshot: stale views are then rebuilt.
RULES_VERSION = 2
CURRENT = "known_to IS NULL"
# Open issues by their due time, then those with none, then the rest.
URGENCY = ("(next_action IS NULL)", "(due IS NULL)", "coalesce(due, submitted_at)")
ON_TIME = -1  # as a duty's minutes late


class View(NamedTuple):
    """A row is the answer from `known_from` until `known_to`, which is NULL while it still is."""

    table: str
    row: type[Row]
    indexes: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return self.row.__struct_fields__[0]

    @property
    def columns(self) -> str:
        return ", ".join(f'"{name}"' for name in self.row.__struct_fields__)


VIEWS: dict[type, View] = {
    view.row: view
    for view in (
        View("periods", PeriodRow),
        View(
            "orders",
            OrderRow,
            tuple(f"({c}) WHERE {CURRENT}" for c in ("status", "order_id", "cr")),
        ),
        View("findings", FindingRow, ("(at)",)),
        View("issues", IssueRow, (f"({', '.join(URGENCY)}) WHERE {CURRENT}",)),
        View("csas", CsaRow),
        View("details", DetailRow),
        View("restatements", RestatementRow, ("(at)",)),
        View("duties", DutyRow, (f"(esi_id, due) WHERE {CURRENT} AND done_at IS NULL",)),
    )
}

_OTHER_TABLES = {
    "premises": """(
        esi_id TEXT PRIMARY KEY, version INTEGER, first_load INTEGER, last_load INTEGER,
        first_at INTEGER, watermark INTEGER, next_timer INTEGER, unwatched TEXT
    ) WITHOUT ROWID""",
    "snapshots": "(esi_id TEXT PRIMARY KEY, facts BLOB)",
    "duties_done": """(
        owed_by TEXT, type TEXT, month TEXT, minutes_late INTEGER, count INTEGER,
        PRIMARY KEY (owed_by, type, month, minutes_late)
    ) WITHOUT ROWID""",
    "loads": """(
        load INTEGER PRIMARY KEY, loaded_at INTEGER, fingerprint TEXT, read INTEGER,
        stored INTEGER, duplicates INTEGER, refused INTEGER, skipped INTEGER, until INTEGER,
        retracted_at INTEGER
    )""",
    "files": "(load INTEGER, file INTEGER, name TEXT, PRIMARY KEY (load, file)) WITHOUT ROWID",
    "refusals": "(load INTEGER, file INTEGER, line INTEGER, cause TEXT, row TEXT)",
    "head": "(rules_version INTEGER, state TEXT)",
}
_OTHER_INDEXES = (
    "premises_by_timer ON premises (next_timer) WHERE next_timer IS NOT NULL",
    "refusals_by_load ON refusals (load)",
)
TABLES = (*(view.table for view in VIEWS.values()), *_OTHER_TABLES)


def _column(name: str, hint: object) -> str:
    whole = not {int, bool, Moment}.isdisjoint((hint, *get_args(hint)))
    return f'"{name}" {"INTEGER" if whole else "TEXT"}'


def create_views(db: Database) -> None:
    for view in VIEWS.values():
        hints = get_type_hints(view.row)
        columns = ", ".join(_column(name, hints[name]) for name in view.row.__struct_fields__)
        db.execute(
            f"CREATE TABLE {view.table} (esi_id TEXT, {columns}, known_from INTEGER, "
            f"known_to INTEGER, PRIMARY KEY (esi_id, {view.key}, known_from)) WITHOUT ROWID"
        )
        for number, index in enumerate(view.indexes, 1):
            db.execute(f"CREATE INDEX {view.table}_{number} ON {view.table} {index}")
    for table, columns in _OTHER_TABLES.items():
        db.execute(f"CREATE TABLE {table} {columns}")
    for index in _OTHER_INDEXES:
        db.execute(f"CREATE INDEX {index}")


def drop_views(db: Database) -> None:
    for table in TABLES:
        db.table(table).drop(ignore=True)
