"""One consistent reading of a ledger: its views, and its events for what is folded on demand.

    with reading(path, esi_id, as_of) as views:
        ...  # any query of `projections`

With an ESI ID, only the shard that holds it is opened.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from sqlite_utils import Database

from esiledger.domain.transaction import Entry
from esiledger.domain.values import Moment
from esiledger.projections.from_rows import clock_time, view_name
from esiledger.projections.ledger_state import StaleViews, read_state
from esiledger.projections.results import Overview
from esiledger.projections.schema import RULES_VERSION
from esiledger.projections.seals import latest_digest
from esiledger.projections.views import Views
from esiledger.replay.store import files

if TYPE_CHECKING:
    from esiledger.replay.store.events import LedgerApplication


class OldFormat(StaleViews):
    """A rebuild migrates it."""


class Reading(Views):
    """The fold and the event store are imported on first use: `who` needs neither."""

    _applications: dict[Database, "LedgerApplication"] | None = None

    def entries(self, esi_id: str) -> list[Entry]:
        if self._applications is None:
            from esiledger.replay.store.events import LedgerApplication

            self._applications = {db: LedgerApplication(db) for db in self.open.values()}
        db = self.shard(esi_id)
        known = db.execute("SELECT version FROM premises WHERE esi_id = ?", [esi_id]).fetchone()
        premise = self._applications[db].premise(esi_id, known[0] if known else 0)
        entries = premise.live_entries(frozenset(self.state.retracted))
        return [entry for entry in entries if entry.transaction.at <= self.as_of]

    def overview(self, sharded: bool) -> Overview:
        state, settings = self.state, self.state.settings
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
        )


@contextmanager
def reading(
    path: Path,
    esi_id: str | None = None,
    as_of: Moment | None = None,
    warn: Callable[[str], None] = lambda _: None,
    read_only: bool = False,
) -> Iterator[Reading]:
    """Raises StaleViews if the views must be rebuilt first."""
    with (
        files.plain_errors(path),
        files.opened(path, esi_id, read_only=read_only) as (dbs, shards),
    ):
        db = next(iter(dbs.values()))
        if files.format_of(db) < files.FORMAT_VERSION:
            raise OldFormat
        views = Reading(dbs, shards, read_state(db), as_of)
        for load in views.state.incomplete:
            warn(
                f"Load {load} is incomplete: it is still running, or was interrupted. Some "
                "premises lack its rows. Run the same replay again to finish it, or retract it."
            )
        if path.is_file() and files.identity_of(db):
            warn(f"{path} is one shard of a ledger, and has only some premises. Name its folder.")
        yield views
