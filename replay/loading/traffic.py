"""How many of the rows that stand have each route, which is a type with its parties.

    traffic = standing_traffic(dbs)      # of one file, or of every shard

The fold keeps these counts in the table `traffic`, by the first load that holds each row. So a row
counts once, however many files and loads have brought it. `detection` draws its conclusions.
"""

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from typing import Any

from msgspec import Struct, field
from sqlite_utils import Database

from esiledger.domain.transaction import ROUTE, Entry, Transaction
from esiledger.domain.transaction_types import NOT_EDI
from esiledger.domain.values import EsiId, Moment
from esiledger.projections.schema import ALL_LOADS, one_of
from esiledger.projections.views import Decoding

_BY_ROUTE = """SELECT type, sender, receiver, cr, tdsp, sum(count) FROM traffic
    WHERE load BETWEEN ? AND ? GROUP BY 1, 2, 3, 4, 5"""
_FROM_FILES = f"""SELECT 1 FROM loads CROSS JOIN traffic USING (load)
    WHERE NOT appended AND load <= :last AND NOT {one_of("type", NOT_EDI)} LIMIT 1"""


class Traffic(Struct):
    """Counts of rows. Each key is a row that has nothing but a route."""

    routes: Counter[Transaction] = field(default_factory=Counter)
    is_all_appended: bool = True  # whether no file has brought a row that was sent

    def recount(
        self, counted: Iterable[Entry], right: Sequence[Entry], appended: Container[int]
    ) -> None:
        """Replaces some rows that were counted with the right ones. `appended` has such loads."""
        self.routes.subtract(route_of(entry.transaction) for entry in counted)
        self.routes.update(route_of(entry.transaction) for entry in right)
        sent = (entry for entry in right if entry.transaction.type not in NOT_EDI)
        self.is_all_appended &= all(entry.load in appended for entry in sent)


def row_of_route(route: Sequence[Any]) -> Transaction:
    """Makes a row of only a type, a sender, a receiver, a CR and a TDSP."""
    type_, sender, receiver, cr, tdsp = (value or None for value in route)
    return Transaction(Moment(0), type_, EsiId(""), sender, receiver, cr=cr, tdsp=tdsp)  # type: ignore[arg-type]


def route_of(row: Transaction) -> Transaction:
    return row_of_route(ROUTE(row))


def standing_traffic(dbs: Iterable[Database], through_load: int | None = None) -> Traffic:
    """Counts the rows that stand, or only those that a load up to `through_load` holds."""
    found = Traffic()
    loads = (ALL_LOADS, ALL_LOADS) if through_load is None else (1, through_load)
    last = {"last": 2**62 if through_load is None else through_load}
    for db in dbs:
        with Decoding():
            for *route, count in db.execute(_BY_ROUTE, loads).fetchall():
                found.routes[row_of_route(route)] += int(count)
        if db.execute(_FROM_FILES, last).fetchall():
            found.is_all_appended = False
    return found


def standing_by_type(db: Database) -> Counter[str]:
    """Counts one file's standing rows by their type alone, which is quick enough for each row."""
    sql = "SELECT type, sum(count) FROM traffic WHERE load = ? GROUP BY 1"
    return Counter(dict(db.conn.execute(sql, (ALL_LOADS,)).fetchall()))
