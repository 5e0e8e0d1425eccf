"""The ledger as it would be with other loads, laid over the one that is stored. Nothing is written.

    other = Overlay(present, state)
    other.mark(db, esi_ids)      # the premises whose stored rows will not do
    other.refold()
    listings.orders(other, ...)  # any query

Most premises' rows hold for the other state too, read as of its clock. The marked ones are folded
into temporary tables. A temporary SQL view then takes the name of each table, and gives those rows
in place of the stored ones. So no query knows of this, and only the marked premises cost a fold.

Overlays on one reading share those tables: the last to `refold` is the one that can be read.
"""

from collections.abc import Iterable, Sequence
from itertools import count
from sqlite3 import Connection

from msgspec import json
from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.premise import Premise
from esiledger.domain.values import Moment
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.schema import VIEWS, PremiseRow
from esiledger.projections.writer import insert, rows_in
from esiledger.replay.loading.refresh import (
    BATCH_SIZE,
    Purpose,
    Refresher,
    RefreshPlan,
    decode_batch,
)
from esiledger.replay.store.events import StoredPremise
from esiledger.replay.store.opening import keep_connections
from esiledger.replay.store.reading import Reading

_BY_PREMISE = (*(view.table for view in VIEWS.values()), "premises")
_numbers = count()


def _is_shadowed(connection: Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM temp.sqlite_master WHERE type='view'").fetchall())


def _shadow(connection: Connection) -> None:
    """Hides each table behind a temporary view of its name, which SQLite looks up first."""
    connection.execute("CREATE TEMP TABLE refolded (esi_id TEXT PRIMARY KEY) WITHOUT ROWID")
    for table in _BY_PREMISE:
        made_by = "SELECT sql FROM main.sqlite_master WHERE name = ?"
        ((sql,),) = connection.execute(made_by, [table]).fetchall()
        connection.execute(f"CREATE TEMP TABLE other_{table} {sql[sql.index('(') :]}")
        connection.execute(
            f"""CREATE TEMP VIEW {table} AS
            SELECT * FROM main.{table} WHERE esi_id NOT IN refolded
            UNION ALL SELECT * FROM other_{table}"""
        )
    connection.execute("CREATE TEMP TABLE usage_recounts (day INTEGER, count INTEGER)")
    connection.execute(
        """CREATE TEMP VIEW usage_received AS
        SELECT * FROM main.usage_received UNION ALL SELECT * FROM usage_recounts"""
    )
    connection.execute("CREATE TEMP TABLE recounts AS SELECT * FROM main.duties_done WHERE 0")
    connection.execute(
        """CREATE TEMP VIEW duties_done AS
        SELECT owed_by, type, month, minutes_late, sum(count) AS count
        FROM (SELECT * FROM main.duties_done UNION ALL SELECT * FROM recounts)
        GROUP BY 1, 2, 3, 4 HAVING sum(count) ORDER BY 1, 2, 3, 4"""
    )


class Overlay(Reading):
    """A reading of the ledger in another `state`, whose `retracted` has every load left out.

    The tables keep only the present count of duties, and the present open ones. To be `exact` in
    those too, every premise with a row or timer between the two clocks must be marked.
    """

    def __init__(
        self, present: Reading, state: LedgerState, as_of: Moment | None = None, exact: bool = False
    ) -> None:
        super().__init__(present.open, present.shards, state, as_of)
        self.present = present
        self.ids = present.ids
        self._exact = exact
        self.marked = f"marked_{next(_numbers)}"  # a temporary table of ESI IDs, in each shard
        keep_connections(self.open.values())
        for db in self.open.values():
            db.conn.execute(
                f"CREATE TEMP TABLE {self.marked} (esi_id TEXT PRIMARY KEY) WITHOUT ROWID"
            )

    @property
    def is_present(self) -> bool:
        tables_end_here = self._exact or self.state.clock >= self.present.state.clock
        return tables_end_here and super().is_present

    def has_seen(self, esi_id: str) -> bool:
        sql = "SELECT 1 FROM premises WHERE esi_id = ? AND first_at <= ?"
        return bool(self.shard(esi_id).execute(sql, (esi_id, self.state.clock)).fetchall())

    def needed(self, esi_id: str) -> StoredPremise:
        """All of a premise's events, since which are idle is known only of the stored state."""
        return self.stored(esi_id)

    def mark(self, db: Database, esi_ids: Iterable[str]) -> None:
        db.conn.executemany(f"INSERT OR IGNORE INTO {self.marked} VALUES (?)", zip(esi_ids))

    def mark_where(self, db: Database, condition: str) -> None:
        """Marks the stored premises that meet a condition. `:clock` is the other state's."""
        db.conn.execute(
            f"INSERT OR IGNORE INTO {self.marked} "
            f"SELECT esi_id FROM main.premises WHERE {condition}",
            {"clock": self.state.clock},
        )

    @property
    def count_marked(self) -> int:
        return sum(found for (found,) in self.select(f"SELECT count(*) FROM {self.marked}", {}))

    def premise(self, refresher: Refresher, esi_id: str) -> Premise:
        return refresher.app.premise(esi_id, self.stored_version(esi_id))

    def refold(self, among: Sequence[str] | None = None) -> None:
        """Makes the tables right for all premises, or for just these."""
        some = "" if among is None else "WHERE esi_id IN (SELECT value FROM json_each(:among))"
        wanted = f"SELECT esi_id FROM {self.marked} {some}"
        values = {"among": json.encode(among).decode()}
        for db in self.open.values():
            connection = db.conn
            if _is_shadowed(connection):
                for table in (
                    "refolded",
                    "recounts",
                    "usage_recounts",
                    *(f"other_{name}" for name in _BY_PREMISE),
                ):
                    connection.execute(f"DELETE FROM {table}")
            elif connection.execute(f"{wanted} LIMIT 1", values).fetchall():
                _shadow(connection)
            else:
                continue
            self._fold(db, (esi_id for (esi_id,) in connection.execute(wanted, values)))
            connection.execute(f"INSERT INTO refolded {wanted}", values)

    def _fold(self, db: Database, esi_ids: Iterable[str]) -> None:
        refresher = Refresher(db, RefreshPlan(Purpose.REBUILD, self.state))
        # What was counted must be taken back under the settings that it was counted with.
        as_stored = replace(self.state, settings=self.present.state.settings)
        uncounter = Refresher(db, RefreshPlan(Purpose.REBUILD, as_stored), refresher.app)
        for esi_id in esi_ids:
            premise = self.premise(refresher, esi_id)
            if self._exact:
                self._uncount(uncounter, premise)
            else:
                uncounter.projector.count_out(premise.live_entries(self.present.state.standing))
            if premise.version:
                refresher.refold(premise)
            if refresher.projector.size >= BATCH_SIZE:
                _store(refresher)
                _store(uncounter)
        _store(refresher)
        _store(uncounter)

    def _uncount(self, refresher: Refresher, premise: Premise) -> None:
        """Takes back what the stored fold of a premise added to the count of duties done."""
        sql = "SELECT * FROM main.premises WHERE esi_id = ?"
        for row in map(PremiseRow._make, refresher.db.execute(sql, [premise.id]).fetchall()):
            refresher.clear(row, premise.live_entries(self.present.state.standing))


def _store(refresher: Refresher) -> None:
    """Moves what has been folded so far into the temporary tables."""
    changes = decode_batch(refresher.close_batch()).changes
    for table, pages in changes.added.items():
        insert(refresher.db.conn, f"other_{table}", rows_in(pages))
    insert(refresher.db.conn, "other_premises", changes.premises)
    insert(refresher.db.conn, "recounts", changes.done)
    insert(refresher.db.conn, "usage_recounts", changes.usage_received)
