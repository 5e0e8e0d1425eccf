"""One consistent reading of a ledger's tables, as of a moment. Every query starts from it.

    views.rows(OrderRow, equal(cr="111111111"))    # (ESI ID, row) for each match
    views.history(esi_id)                          # one premise's transactions, to be folded
    views.of_each(task, kind)                      # what a task makes of every premise's rows

Only here does a query meet more than one shard: each gives its rows sorted, and they are merged.
In the queries' SQL, a `+` before a column keeps SQLite from choosing that column's index.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from sqlite3 import DataError
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar
from zlib import crc32

from msgspec import convert, json
from sqlite_utils import Database

from esiledger.domain.outcomes import Row
from esiledger.domain.values import Moment, day_of
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.schema import CARRIED_FILES, CURRENT, VIEWS, View
from esiledger.projections.schema import one_of as one_of
from esiledger.projections.silence import UsageFlow

if TYPE_CHECKING:
    from esiledger.domain.notes import Note
    from esiledger.domain.transaction import Entry

R = TypeVar("R", bound=Row)
T = TypeVar("T")


class UnreadableValue(DataError):
    """A table holds a value that we cannot have written. The store reports it as damage."""


class Decoding:
    """Turns the error of a stored value that does not decode into `UnreadableValue`.

    SQLite has no checksums, so a flipped bit comes back as a date or a word that cannot be. Keep
    the block to the decoding, or a fault of our own would be blamed on the file.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ArithmeticError | LookupError | TypeError | ValueError):
            raise UnreadableValue(f"{type(error).__name__}: {error}") from error


def shard_of(esi_id: str, shards: int) -> int:
    """The number of the shard that holds a premise. It is part of the stored format."""
    return crc32(esi_id.encode()) % shards


def known(moment: str, table: str) -> str:
    """The condition that a row was the answer at a moment."""
    return f"{table}.known_from <= {moment} AND coalesce({table}.known_to > {moment}, 1)"


@cache
def _rows_of_one_premise(view: View, is_known: str) -> str:
    return (
        f"SELECT {view.columns} FROM {view.table} WHERE esi_id = :esi_id AND {is_known} ORDER BY 1"
    )


def decoded(kind: type[R], selected: Sequence[Sequence[object]]) -> list[R]:
    """The fold's rows of one kind, from their cells in its table."""
    if not selected:
        return []
    with Decoding():
        return [convert(cells, kind, strict=False) for cells in selected]


class PremiseHistory(NamedTuple):
    """A premise's live transactions up to the as-of time, and all else that a fold needs."""

    esi_id: str
    entries: list["Entry"]
    state: LedgerState
    as_of: Moment
    notes: tuple["Note", ...] = ()  # on its items of the worklist, the oldest first


# Work on one premise. It may run in another process, so it is a module's function, or a `partial`.
Task: TypeAlias = Callable[[PremiseHistory], Iterable[T]]


class Views:
    """The tables as they stood at `as_of`, or at the ledger's clock if that is earlier.

    `open` has the shards that the query needs, by number, each in a read transaction.
    If `ids` has a sorted list of premises, then `rows` and `esi_ids` give only those. A query with
    SQL of its own puts `listed` among its conditions.
    """

    ids: Sequence[str] | None = None

    def __init__(
        self, open_: Mapping[int, Database], shards: int, state: LedgerState, as_of: Moment | None
    ) -> None:
        self.open, self.shards, self.state = open_, shards, state
        self.as_of = state.clock if as_of is None else min(as_of, state.clock)
        self.today = day_of(self.as_of)
        self.any_shard = next(iter(open_.values()))
        self.file_name = lru_cache(maxsize=4096)(self._file_name)

    @property
    def is_present(self) -> bool:
        return self.as_of == self.state.clock

    @property
    def has_every_shard(self) -> bool:
        """Whether all premises are in reach. A question about one opens only its own shard."""
        return len(self.open) == self.shards

    @cached_property
    def usage_flow(self) -> UsageFlow:
        """How much usage came each day. One shard is an even sample, so the open ones will do."""
        counts = list(self.select("SELECT day, count FROM usage_received ORDER BY day", {}))
        with Decoding():
            return UsageFlow.of(counts)

    def shard(self, esi_id: str) -> Database:
        return self.open[shard_of(esi_id, self.shards)] if self.shards > 1 else self.any_shard

    def known(self, table: str) -> str:
        """The SQL condition that a table's row was the answer at the as-of time."""
        return f"{table}.{CURRENT}" if self.is_present else known(":as_of", table)

    @property
    def listed(self) -> str:
        """The SQL condition that a row's premise is among `ids`."""
        return "1" if self.ids is None else "esi_id IN (SELECT value FROM json_each(:ids))"

    def select(
        self, sql: str, values: Mapping[str, object], *, descending: bool = False
    ) -> Iterator[tuple[Any, ...]]:
        """Runs a query on every open shard, or on that of `values["esi_id"]`, and merges the rows.

        The query must be ordered by its first columns, and those must be unique together. It may
        use `:as_of`.
        """
        esi_id = values.get("esi_id")
        shards = [self.shard(esi_id)] if isinstance(esi_id, str) else self.open.values()
        if self.ids is not None and ":ids" in sql:
            values = {**values, "ids": json.encode(self.ids).decode()}
        cursors = [db.execute(sql, {"as_of": self.as_of, **values}) for db in shards]
        return iter(cursors[0]) if len(cursors) == 1 else heapq.merge(*cursors, reverse=descending)

    def rows(
        self,
        kind: type[R],
        filters: Mapping[str, tuple[str, object]],
        order: Sequence[str] = (),
        *,
        descending: bool = False,
    ) -> Iterator[tuple[str, R]]:
        """Lists the rows of one kind that pass the filters, each with its ESI ID.

        A filter is an SQL condition and the value of its parameter, under that parameter's name.
        One whose value is None is left out. Rows come by `order`, then by ESI ID and their own key.
        """
        view = VIEWS[kind]
        conditions = [self.known(view.table)]
        values = {}
        for name, (condition, value) in filters.items():
            if value is not None:
                conditions.append(f"({condition})")
                values[name] = value
        if "esi_id" not in values:
            conditions.append(self.listed)
        keys = [*order, *(key for key in ("esi_id", view.key) if key not in order)]
        sql = (
            f"SELECT {', '.join(keys)}, esi_id, {view.columns} FROM {view.table} "
            f"WHERE {' AND '.join(conditions)} "
            f"ORDER BY {', '.join(f'{key} DESC' if descending else key for key in keys)}"
        )
        esi_id_column = len(keys)  # The keys are selected first only so that shards merge by them.
        selected = self.select(sql, values, descending=descending)
        with Decoding():
            for cells in selected:
                yield cells[esi_id_column], convert(cells[esi_id_column + 1 :], kind, strict=False)

    def of_premise(self, kind: type[R], esi_id: str) -> list[R]:
        """One premise's rows of one kind, by their key."""
        view = VIEWS[kind]
        sql = _rows_of_one_premise(view, self.known(view.table))
        asked = {"esi_id": esi_id, "as_of": self.as_of}
        return decoded(kind, self.shard(esi_id).conn.execute(sql, asked).fetchall())

    def esi_ids(self) -> Iterator[str]:
        """The premises that have a transaction by the as-of time, in order."""
        sql = f"SELECT esi_id FROM premises WHERE first_at <= :as_of AND {self.listed} ORDER BY 1"
        return (esi_id for (esi_id,) in self.select(sql, {}))

    def with_timers_due(self, clock: Moment) -> Iterator[str]:
        """The premises on which a timer would fire, if the clock were run on to this moment."""
        sql = "SELECT esi_id FROM premises WHERE next_timer <= :clock ORDER BY +esi_id"
        return (esi_id for (esi_id,) in self.select(sql, {"clock": clock}))

    def has_seen(self, esi_id: str) -> bool:
        sql = "SELECT 1 FROM premises WHERE esi_id = ? AND first_at IS NOT NULL"
        return bool(self.shard(esi_id).execute(sql, (esi_id,)).fetchall())

    def history(self, esi_id: str) -> PremiseHistory:
        """Reads the transactions that a premise's answers need. The store's subclass does."""
        raise NotImplementedError

    def entries(self, esi_id: str) -> list["Entry"]:
        """Reads all of a premise's transactions, even a list's that only repeat an account."""
        raise NotImplementedError

    def of_each(self, task: Task[T], kind: type[T], esi_id: str | None = None) -> Iterator[T]:
        """Runs a task on one premise, or on all in order. `kind` is the type of its results."""
        for premise_id in [esi_id] if esi_id else self.esi_ids():
            yield from task(self.history(premise_id))

    def _file_name(self, load: int, file: int) -> str:
        found = self.any_shard.execute(
            "SELECT name FROM files WHERE load = ? AND file = ?", self.listing_of(load, file)
        ).fetchall()
        return str(found[0][0]) if found else f"load {load}"

    def listing_of(self, load: int, file: int) -> tuple[int, int]:
        """The key in `files` of a load's file. That of a carried file has an earlier load."""
        sql = "SELECT coalesce(max(file) + 1, 0) FROM files WHERE load = ?"
        (named,) = self.any_shard.execute(sql, [load]).fetchone()
        if file < named:
            return load, file
        sql = f"SELECT files.load, file FROM {CARRIED_FILES} WHERE loads.load = ? LIMIT 1 OFFSET ?"
        return self.any_shard.execute(sql, (load, file - named)).fetchone() or (load, file)
