"""`Ledger`: one method for each command. Those that only read are in `queries/`."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Moment
from esiledger.projections import results
from esiledger.projections.ledger_state import StaleViews
from esiledger.projections.loads import loads
from esiledger.replay import arguments as given
from esiledger.replay.arguments import Several, When
from esiledger.replay.queries.reader import PathLike
from esiledger.replay.queries.record import RecordQueries
from esiledger.replay.queries.returns import ReturnQueries
from esiledger.replay.queries.service import ServiceQueries
from esiledger.replay.queries.traffic import TrafficQueries
from esiledger.replay.real_time import is_too_far_ahead
from esiledger.replay.store import layout
from esiledger.replay.store.reading import reading

if TYPE_CHECKING:
    from esiledger.replay.loading.writing import Help
    from esiledger.replay.simulator import Simulation

# A stage's name, how much of it is done, and how much there is.
OnProgress: TypeAlias = Callable[[str, int, int], None] | None
Days: TypeAlias = str | int | Iterable[str | int]


class Ledger(ServiceQueries, TrafficQueries, ReturnQueries, RecordQueries):
    """A ledger at a path: one SQLite file, or a folder of shards. It holds nothing open.

    Anything that a caller can get wrong raises LedgerError. `on_warning` takes the sentences that
    would otherwise be LedgerWarnings. `workers=None` uses as many processes as would help.
    """

    @staticmethod
    def simulate(out: PathLike, **options: Any) -> "Simulation":
        """Writes a market's log and its truth: see `esiledger.replay.simulator.simulate`."""
        from esiledger.replay.simulator import simulate

        return simulate(Path(out), **options)

    def _help(self, workers: int | None, scheduler: str | None, progress: OnProgress) -> "Help":
        from esiledger.replay.loading.writing import Help

        return Help(workers, scheduler, progress) if progress else Help(workers, scheduler)

    def _until(self, value: When | None) -> Moment | None:
        moment = given.moment_or_none(value, "--until")
        if moment and is_too_far_ahead(moment):
            self._warn(
                f"--until {value} is in the future, and runs every timer up to then. "
                "If that is a mistake, retract this load."
            )
        return moment

    def _check_may_write(self) -> None:
        if self._read_only:
            raise LedgerError(f"{self.path} was opened read-only.")

    def _before_writing(self) -> None:
        self._check_may_write()
        if not layout.is_vacant(self.path):
            try:
                with reading(self.path):
                    pass
            except StaleViews:
                self._renew_views()

    def _renew_views(self) -> None:
        stale = f"The views of {self.path} are missing, or were made by other rules."
        if self._read_only:
            raise LedgerError(f"{stale} Run `esiledger rebuild {self.path}`.")
        self._warn(f"{stale} They are being rebuilt from its events.")
        try:
            self.rebuild()
        except LedgerError as error:
            raise LedgerError(f"{error} Then run `esiledger rebuild {self.path}`.") from error

    def replay(
        self,
        *files: PathLike,
        until: When | None = None,
        strict: bool = False,
        view: str | None = None,
        closed_registry: bool | None = None,
        municipal: Several | None = None,
        holidays: PathLike | None = None,
        rescission_days: Days | None = None,
        day_first: bool = False,
        map: PathLike | None = None,
        workers: int | None = 1,
        shards: int | None = None,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> results.LoadSummary:
        """Appends logs, and makes the ledger if there is none."""
        from esiledger.replay.formats.options import read_options
        from esiledger.replay.loading import operations
        from esiledger.replay.loading.choices import choices

        asked = operations.Replay(
            [os.fspath(file) for file in files],
            read_options(day_first, Path(map) if map else None),
            choices(view, closed_registry, municipal, holidays, rescission_days),
            self._until(until),
            strict,
            shards,
        )
        self._before_writing()
        return operations.replay(self.path, asked, self._help(workers, scheduler, progress))

    def append(self, transaction: Mapping[str, object] | Transaction) -> results.Caused:
        """Stores one row of the log, as a load of its own. A ledger it makes has ERCOT's view."""
        from esiledger.replay import live
        from esiledger.replay.formats.rows import parse_row
        from esiledger.replay.formats.writing import log_row

        row = parse_row(
            log_row(transaction) if isinstance(transaction, Transaction) else transaction
        )
        self._before_writing()
        return live.append(self.path, [row], None)

    def advance(self, until: When) -> results.Caused:
        """Runs the clock on, and fires the timers that fall due."""
        from esiledger.replay import live

        moment = self._until(until)
        if moment is None:
            raise LedgerError("Give the time to advance the clock to.")
        layout.shard_list(self.path)
        self._before_writing()
        return live.append(self.path, [], moment)

    def retract(
        self,
        load: int,
        *,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> results.Load:
        """Takes a load back. No event is deleted, and a row that another load holds stays."""
        from esiledger.replay.loading import operations

        self._before_writing()
        operations.retract(self.path, load, self._help(workers, scheduler, progress), self._warn)
        with self._reading() as views:
            return next(loads(views, load))

    def rebuild(
        self,
        *,
        view: str | None = None,
        closed_registry: bool | None = None,
        municipal: Several | None = None,
        holidays: PathLike | None = None,
        rescission_days: Days | None = None,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> results.Overview:
        """Makes the views anew from the events, with any settings that are given changed."""
        from esiledger.replay.loading import operations
        from esiledger.replay.loading.choices import choices

        self._check_may_write()
        chosen = choices(view, closed_registry, municipal, holidays, rescission_days)
        operations.rebuild(self.path, chosen, self._help(workers, scheduler, progress))
        return self.overview()

    def verify(
        self,
        *,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> Iterator[results.Fault]:
        """Each view row that differs from a fresh fold, and each damaged or missing event."""
        from esiledger.replay.loading.verify import verify

        self.overview()
        return verify(self.path, self._help(workers, scheduler, progress))
