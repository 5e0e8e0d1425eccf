"""What the methods of `Ledger` that change or check a ledger hand over to.

    Commands(connections, warn).advance("2025-04-30", choices)

Each command checks its arguments, sees that the ledger may be written to and has today's views, and
calls `operations`, `appending`, `verify` or the store's `backup`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from esiledger.domain.errors import BadInput, LedgerError
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Moment
from esiledger.projections.ledger_state import StaleViews
from esiledger.projections.results import Backup, Caused, Fault, LoadSummary, NotedItem
from esiledger.replay.formats import arguments, python_values
from esiledger.replay.formats.arguments import PathLike, When
from esiledger.replay.formats.options import read_options
from esiledger.replay.formats.values import is_too_far_ahead
from esiledger.replay.loading import appending, operations
from esiledger.replay.loading.settings import Choices
from esiledger.replay.loading.verify import verify
from esiledger.replay.loading.workers import Progress, WorkerOptions
from esiledger.replay.store.backup import back_up
from esiledger.replay.store.connections import Connections
from esiledger.replay.store.files import Damaged, may_write
from esiledger.replay.store.reading import OldFormat, reading
from esiledger.replay.store.shards import is_vacant, shard_list


class Commands:
    def __init__(self, connections: Connections, warn: Callable[[str], None]) -> None:
        self._connections = connections
        self._path = connections.path
        self._warn = warn

    @staticmethod
    def workers(
        count: int | None, scheduler: str | None, progress: Progress | None
    ) -> WorkerOptions:
        """Checks the arguments that say who is to do a command's work."""
        return WorkerOptions(
            None if count is None else arguments.processes(count, "--workers"),
            python_values.single(scheduler, "--scheduler"),
            python_values.function_or_none(progress, "--progress"),
        )

    def replay(
        self,
        files: Sequence[PathLike],
        choices: Choices,
        workers: WorkerOptions,
        *,
        until: When | None,
        strict: bool,
        day_first: bool,
        map: PathLike | None,
        shards: int | None,
    ) -> LoadSummary:
        asked = operations.Replay(
            python_values.file_names(files, "--files"),
            read_options(day_first, python_values.path_or_none(map, "--map")),
            choices,
            self._until(until),
            strict,
            None if shards is None else python_values.whole_number(shards, "--shards"),
        )
        self._prepare_to_write()
        return operations.replay(self._connections.to_load(), asked, workers)

    def append(
        self, row: Mapping[str, object] | Transaction, source: str | None, choices: Choices
    ) -> Caused:
        given = appending.Given([appending.parse_one(row)], appending.parse_source(source))
        return self._append(given, choices)

    def append_many(
        self,
        rows: Iterable[Mapping[str, object] | Transaction],
        source: str | None,
        choices: Choices,
    ) -> Caused:
        given = appending.Given(appending.parse_rows(rows), appending.parse_source(source))
        return self._append(given, choices)

    def advance(self, until: When, choices: Choices) -> Caused:
        moment = self._until(until)
        if moment is None:
            raise BadInput("Give the time to advance to.")
        if not self._connections.is_in_memory:
            shard_list(self._path)  # It raises if there is no ledger, which only rows may make.
        return self._append(appending.Given([], until=moment), choices)

    def _append(self, given: appending.Given, choices: Choices) -> Caused:
        self._check_may_write()
        with (
            suppress(StaleViews, appending.NeedsAWholeLoad),
            self._connections.to_append() as connection,
        ):
            if connection:
                return appending.directly(connection, given, choices)
        self._prepare_to_write()
        return appending.as_any_load(self._connections.to_load(), given, choices, self._warn)

    def note(
        self,
        items: Iterable[object],
        status: str,
        text: str | None,
        until: When | None,
        by: str | None,
    ) -> list[NotedItem]:
        from esiledger.replay.loading import noting  # It imports all of the worklist.

        item_ids = noting.parse_item_ids(items)
        decision = noting.parse_decision(status, text, until, by)
        self._prepare_to_write()
        return noting.store_notes(self._connections.to_load(), item_ids, decision)

    def retract(self, load: int, workers: WorkerOptions) -> None:
        self._prepare_to_write()
        operations.retract(self._connections.to_load(), load, workers, self._warn)

    def retract_file(self, name: str, workers: WorkerOptions) -> int:
        self._prepare_to_write()
        return operations.retract_file(self._connections.to_load(), name, workers, self._warn)

    def rebuild(self, choices: Choices, workers: WorkerOptions) -> None:
        self._check_may_write()
        operations.rebuild(self._connections.to_load(), choices, workers, self._warn)

    def verify(
        self, digest: str | None, open_views: Callable[[], object], workers: WorkerOptions
    ) -> Iterator[Fault]:
        with self._connections.as_files() as path:
            faults = verify(path, workers, digest, open_views)
            # The copy of a ledger in memory lasts only as long as this block.
            return iter(list(faults)) if self._connections.is_in_memory else faults

    def backup(self, copy: Path) -> Backup:
        with self._connections.as_files() as path:
            made = back_up(path, copy, self._connections.read_only)
        for load in made.incomplete_loads:
            self._warn(
                f"Load {load} is incomplete in {copy}. Replay its files into the copy to finish it."
            )
        return made

    def renew_views(self, why: StaleViews) -> None:
        """Rebuilds views that are stale, or says how to if this user may not."""
        path = self._path
        if isinstance(why, OldFormat):
            stale = f"{path} has the format of an earlier release."
            doing = "It is being migrated, and its tables are being rebuilt."
        else:
            stale = f"The tables of {path} are missing, or were made by other rules."
            doing = "They are being rebuilt from its events."
        if self._connections.read_only or not may_write(path):
            raise LedgerError(
                f"{stale} Run `esiledger rebuild {path}` as a user who may write to it, "
                f"or use a copy that `esiledger backup {path} COPY` makes."
            ) from None
        self._warn(f"{stale} {doing}")
        try:
            operations.renew(path)
        except Damaged:
            raise
        except LedgerError as error:
            raise LedgerError(f"{error} Then run `esiledger rebuild {path}`.") from error

    def _until(self, value: When | None) -> Moment | None:
        moment = None if value is None else arguments.moment(value, "--until")
        if moment and is_too_far_ahead(moment):
            self._warn(
                f"{value} is in the future, so every deadline before then will look missed. "
                "If that is a mistake, retract this load."
            )
        return moment

    def _check_may_write(self) -> None:
        if self._connections.read_only:
            raise LedgerError(f"{self._path} was opened read-only.")

    def _prepare_to_write(self) -> None:
        """Refuses a ledger that is read-only, and renews its views if they are stale."""
        self._check_may_write()
        if self._connections.is_in_memory or is_vacant(self._path):
            return
        try:
            with reading(self._path):
                pass
        except StaleViews as stale:
            self.renew_views(stale)
