"""One consistent reading of a ledger: its views, and its events for what is folded on demand.

    with reading(path, esi_id, as_of) as views:
        ...  # any query of `projections`

With an ESI ID, only the shard that holds it is opened.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from esiledger.domain.values import Moment
from esiledger.projections.from_rows import clock_time, view_name
from esiledger.projections.ledger_state import StaleViews, read_state
from esiledger.projections.results import Overview
from esiledger.projections.schema import RULES_VERSION
from esiledger.projections.seals import latest_digest
from esiledger.projections.views import Decoding, PremiseHistory, Task, Views
from esiledger.replay.store import files
from esiledger.replay.store.opening import Place, opened
from esiledger.replay.store.shards import identity_of

if TYPE_CHECKING:
    from esiledger.domain.transaction import Entry
    from esiledger.replay.store.events import StoredPremise

T = TypeVar("T")
_CHECKED_TOGETHER = 100


class OldFormat(StaleViews):
    """The file has an earlier release's format. A rebuild migrates it."""


class Reading(Views):
    """The views, with the premises' events behind them."""

    # If it is set, it does the work of `of_each` on all premises.
    share: Callable[["Reading", Task[Any], Any], Iterator[Any]] | None = None

    def stored(self, esi_id: str) -> "StoredPremise":
        from esiledger.replay.store.events import StoredPremise  # `who` needs no events

        return StoredPremise.read(self.shard(esi_id), esi_id, self.stored_version(esi_id))

    def needed(self, esi_id: str) -> "StoredPremise":
        """A premise's events without the idle ones, unless the answers as of then need them."""
        from esiledger.projections.idle_events import IdleEvents
        from esiledger.replay.store.events import StoredPremise

        db = self.shard(esi_id)
        sql = """SELECT version, CASE WHEN watermark <= ? THEN idle_events END
            FROM main.premises WHERE esi_id = ?"""
        version, idle_events = db.conn.execute(sql, (self.as_of, esi_id)).fetchone() or (0, None)
        idle = IdleEvents.decode(idle_events)
        with Decoding():
            version = int(version)
        return StoredPremise.read(db, esi_id, version, idle.others())

    def history(self, esi_id: str) -> PremiseHistory:
        return self.needed(esi_id).history(self.state, self.as_of)

    def entries(self, esi_id: str) -> list["Entry"]:
        return self.stored(esi_id).history(self.state, self.as_of).entries

    def of_each(self, task: Task[T], kind: type[T], esi_id: str | None = None) -> Iterator[T]:
        if esi_id or self.share is None:
            return super().of_each(task, kind, esi_id)
        return self.share(self, task, kind)

    def of_one_state(self, found: T) -> T:
        """Gives a query's result back, once it is known to be of one state of the file.

        That is in doubt only if the file is read without a lock. Lazy rows are then checked as
        they are read.
        """
        with files.one_state(self.any_shard):
            needs_checks = files.is_unlocked(self.any_shard) and isinstance(found, Iterator)
        return cast(T, self._checked(cast(Iterator[T], found))) if needs_checks else found

    def _checked(self, rows: Iterator[T]) -> Iterator[T]:
        while True:
            with files.one_state(self.any_shard):
                some = list(islice(rows, _CHECKED_TOGETHER))
            if not some:
                return
            yield from some

    def stored_version(self, esi_id: str) -> int:
        """How many of a premise's events the stored views were made from."""
        sql = "SELECT version FROM main.premises WHERE esi_id = ?"
        known = self.shard(esi_id).execute(sql, [esi_id]).fetchone()
        with Decoding():
            return int(known[0]) if known else 0

    def overview(self, sharded: bool) -> Overview:
        state = self.state
        settings = state.settings
        windows = settings.rescission_days
        return Overview(
            view=view_name(settings.view),
            clock=clock_time(state.clock),
            closed_registry=settings.closed_registry,
            municipal=settings.municipal,
            holidays=tuple(f"{day} {party}" for party, day in settings.holidays),
            rescission_days=tuple(f"{n}@{day}".removesuffix(f"@{date.min}") for day, n in windows),
            last_load=state.last_load,
            incomplete_loads=tuple(state.incomplete),
            shards=self.shards if sharded else None,
            format_version=files.FORMAT_VERSION,
            rules_version=RULES_VERSION,
            digest=latest_digest(self),
            parties=tuple(f"{party} {name}" for party, name in settings.names),
        )


@contextmanager
def reading(
    place: Place,
    esi_id: str | None = None,
    as_of: Moment | None = None,
    warn: Callable[[str], None] = lambda _: None,
    read_only: bool = False,
) -> Iterator[Reading]:
    """Opens one state of the ledger. Raises StaleViews if the views must be rebuilt first."""
    path = place if isinstance(place, Path) else place.path
    with (
        files.plain_errors(path),
        opened(place, esi_id, read_only=read_only) as (dbs, shards),
        files.one_state(db := next(iter(dbs.values()))),
    ):
        if files.format_of(db) < files.FORMAT_VERSION:
            raise OldFormat
        views = Reading(dbs, shards, read_state(db), as_of)
        for load in views.state.incomplete:
            warn(
                f"Load {load} is incomplete: it is still running, or was interrupted. Some "
                "premises lack its rows. The next replay finishes it, or takes its place."
            )
        if place is path and path.is_file() and identity_of(db):
            warn(f"{path} is one shard of a ledger, and has only some premises. Name its folder.")
        yield views
