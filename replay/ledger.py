"""`Ledger`, the front door: one method for each command.

A method that writes hands over to `loading.commands`. A method that reads is only a signature:
`@_query` or `@_listing` makes its body from its entry in `catalogue`, which checks the arguments
and names the function that answers. `store.connections` decides which connection a call uses.

`who` must start fast, so the readers of files, the fold and the event store are imported on first
use.
"""

# mypy: disable-error-code="empty-body"

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict, TypeVar, Unpack, cast

from esiledger.domain.errors import LedgerError, LedgerWarning
from esiledger.domain.parties import Parties
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Moment
from esiledger.projections import caveats, parties, results, search, service
from esiledger.projections.ledger_state import StaleViews
from esiledger.projections.listings import Scope
from esiledger.replay import catalogue
from esiledger.replay.catalogue import (
    ChangeOptions,
    ListingOptions,
    LoadOptions,
    ManyOptions,
    QueryOptions,
)
from esiledger.replay.formats import arguments, python_values
from esiledger.replay.formats.arguments import EsiIds, LogRows, PathLike, Questions, Several, When
from esiledger.replay.queries.parameters import ESI_ID_OR_ACCOUNT, PARTY, Query
from esiledger.replay.store.connections import Connections
from esiledger.replay.store.lock import clear_leftovers
from esiledger.replay.store.reading import Reading, reading

if TYPE_CHECKING:
    from esiledger.replay.loading.commands import Commands
    from esiledger.replay.loading.settings import Choices
    from esiledger.replay.simulator import Simulation
    from esiledger.replay.store.events import ReadOnlyApplication

# A stage's name, how much of it is done, and how much there is.
OnProgress: TypeAlias = Callable[[str, int, int], None] | None
Days: TypeAlias = str | int | Iterable[str | int]
T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])
IN_MEMORY = ":memory:"
_OUR_FRAMES = ("esiledger", "contextlib", "heapq")  # the packages that a warning passes through


class SettingOptions(TypedDict, total=False):
    view: Several | None
    closed_registry: bool | None
    municipal: Several | None
    holidays: PathLike | None
    rescission_days: Days | None
    parties: PathLike | None


def _of_the_right_types(settings: SettingOptions) -> dict[str, Any]:
    """Checks the type of each setting that is given."""
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    for name, value in given.items():
        flag = arguments.flag_of(name)
        if name in ("holidays", "parties"):
            path = python_values.file_name(value, flag)
            given[name] = path if isinstance(value, str) else Path(path)
        elif name == "closed_registry":
            given[name] = python_values.true_or_false(value, flag)
        else:
            given[name] = python_values.several(value, flag)
    return given


def _warn(text: str) -> None:
    """Issues a LedgerWarning that points at the caller's line, however deep it is raised."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _OUR_FRAMES:
        frame = frame.f_back
        level += 1
    warnings.warn(text, LedgerWarning, stacklevel=level)


def _query(query: Query[Any]) -> Callable[[Method], Method]:
    """Makes a signature into the method that gives this query's whole answer."""
    return query.method(lambda ledger, given: ledger._ask(query, query.answer(ledger._warn), given))


def _listing(query: Query[Any]) -> Callable[[Method], Method]:
    """Makes a signature into the method that gives this query's rows as they are read."""
    return query.method(lambda ledger, given: ledger._stream(query, given))


def _parallel_map(workers: int | None, *work: Any) -> Iterator[Any]:
    """Imports the workers only once there is work for them: the chase list, for one, has none."""
    from esiledger.replay.queries.sharing import parallel_map

    return parallel_map(workers, *work)


class Ledger:
    """A ledger at a path: one SQLite file, or a folder of shards. `in_memory` makes one with none.

    It holds nothing open, but within a `with`, where many small calls are much quicker. Settings
    that are given here are those of a ledger that it makes, and must be those of one that exists.

    Anything that a caller can get wrong raises LedgerError. `on_warning` takes the sentences that
    would otherwise be LedgerWarnings. `workers=None` uses as many processes as would help.

    Listings are iterators, in the order of ESI ID unless they say otherwise. Each reads one
    consistent state of the ledger. Their `options` are `as_of`, `as_of_load`, `ids`, `since` and
    `through`. Both dates are included, and `ids` is a file that lists ESI IDs, or such a list.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        read_only: bool = False,
        on_warning: Callable[[str], None] | None = None,
        **settings: Unpack[SettingOptions],
    ) -> None:
        name = python_values.file_name(path, "--path")
        self.path = Path(name)
        self._warn = python_values.function_or_none(on_warning, "--on-warning") or _warn
        self._connections = Connections(self.path, read_only)
        self._parties: Parties | None = None
        self._chosen: Choices | None = None
        if settings:
            self._chosen = self._choices(**settings)
        if name == IN_MEMORY:
            self._create_in_memory()

    @classmethod
    def in_memory(
        cls,
        *,
        on_warning: Callable[[str], None] | None = None,
        **settings: Unpack[SettingOptions],
    ) -> Self:
        """A new, empty ledger that lasts as long as this object. `backup` saves it to a file."""
        return cls(IN_MEMORY, on_warning=on_warning, **settings)

    def _create_in_memory(self) -> None:
        from esiledger.replay.loading.detection import detected
        from esiledger.replay.loading.traffic import Traffic

        if self.path.exists():
            self._warn(f"This ledger is in memory. To open the file {IN_MEMORY}, put ./ before it.")
        settings = self._choices().applied_to(Settings(detects_view=True))
        self._connections.create_in_memory(detected(settings, Traffic()))

    def __enter__(self) -> Self:
        self._connections.hold()
        return self

    def __exit__(self, *_: object) -> None:
        self._connections.release()

    def _choices(self, **settings: Unpack[SettingOptions]) -> "Choices":
        """Parses these settings, and fills in the rest from those that this was opened with."""
        from esiledger.replay.loading.settings import choices

        for name in settings:
            if name not in SettingOptions.__annotations__:
                raise TypeError(f"Ledger() got an unexpected keyword argument {name!r}")
        chosen = choices(**_of_the_right_types(settings))
        return chosen.over(self._chosen) if self._chosen else chosen

    @cached_property
    def _commands(self) -> "Commands":
        from esiledger.replay.loading.commands import Commands

        return Commands(self._connections, self._warn)

    # Writing

    @staticmethod
    def simulate(out: PathLike, **options: Any) -> "Simulation":
        """Writes a market's log and its truth: see `esiledger.replay.simulator.simulate`."""
        from esiledger.replay.simulator import simulate

        return simulate(Path(python_values.file_name(out, "--out")), **options)

    @staticmethod
    def inspect(
        *files: PathLike,
        view: str | None = None,
        rows: int | str = 5,
        out: PathLike | None = None,
        day_first: bool = False,
        map: PathLike | None = None,
        on_warning: Callable[[str], None] | None = None,
    ) -> list[results.Inspection]:
        """How `replay` would read each file. It stores nothing, but `out` gets a map to edit."""
        from esiledger.replay.formats.options import read_options
        from esiledger.replay.queries.inspection import inspect

        if out and map:
            raise arguments.ArgumentError("--out starts a new map. Omit --map.", "--out", "--map")
        options = read_options(day_first, python_values.path_or_none(map, "--map"))
        return inspect(
            python_values.file_names(files, "--files"),
            options.in_view(
                arguments.party_or_none(python_values.single(view, "--view"), "--view")
            ),
            arguments.count(rows, "--rows"),
            python_values.path_or_none(out, "--out"),
            python_values.function_or_none(on_warning, "--on-warning") or _warn,
        )

    def replay(
        self,
        *files: PathLike,
        until: When | None = None,
        strict: bool = False,
        view: Several | None = None,
        closed_registry: bool | None = None,
        municipal: Several | None = None,
        holidays: PathLike | None = None,
        rescission_days: Days | None = None,
        parties: PathLike | None = None,
        day_first: bool = False,
        map: PathLike | None = None,
        workers: int | None = 1,
        shards: int | None = None,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> results.LoadSummary:
        """Appends logs, and makes the ledger if there is none."""
        chosen = self._choices(
            view=view,
            closed_registry=closed_registry,
            municipal=municipal,
            holidays=holidays,
            rescission_days=rescission_days,
            parties=parties,
        )
        working = self._commands.workers(workers, scheduler, progress)
        return self._commands.replay(
            files,
            chosen,
            working,
            until=until,
            strict=strict,
            day_first=day_first,
            map=map,
            shards=shards,
        )

    def append(
        self, transaction: Mapping[str, object] | Transaction, *, source: str | None = None
    ) -> results.Caused:
        """Stores one row of the log, as a load of its own. Answers cite it by its `source`.

        With no view given, rows are taken for the market's until they are plainly a retailer's.
        """
        return self._commands.append(transaction, source, self._choices())

    def append_many(
        self, rows: Iterable[Mapping[str, object] | Transaction], *, source: str | None = None
    ) -> results.Caused:
        """Stores rows in any order, as one load. If one of them is bad, none is stored."""
        return self._commands.append_many(rows, source, self._choices())

    def advance(self, until: When) -> results.Caused:
        """Runs the clock on, and fires the timers that fall due."""
        return self._commands.advance(until, self._choices())

    def note(
        self,
        *items: Several,
        status: str,
        text: str | None = None,
        until: When | None = None,
        by: str | None = None,
    ) -> list[results.NotedItem]:
        """Records a decision on items of the worklist, as one load. It cannot be erased."""
        return self._commands.note(items, status, text, until, by)

    def retract(
        self,
        load: int | None = None,
        *,
        file: PathLike | None = None,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> results.Load:
        """Takes back a load, or a file from every load that holds it. No event is deleted.

        A row that another load or file holds stays. Taking back a file is a load of its own.
        """
        if (load is None) == (file is None):
            raise arguments.ArgumentError(
                "Give either a load, which must be a whole number, or --file.", "--file"
            )
        working = self._commands.workers(workers, scheduler, progress)
        if file is None:
            number = python_values.whole_number(load, "--load")
            self._commands.retract(number, working)
        else:
            number = self._commands.retract_file(python_values.file_name(file, "--file"), working)
        (retracted,) = self.loads(number)
        return retracted

    def rebuild(
        self,
        *,
        view: Several | None = None,
        closed_registry: bool | None = None,
        municipal: Several | None = None,
        holidays: PathLike | None = None,
        rescission_days: Days | None = None,
        parties: PathLike | None = None,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: OnProgress = None,
    ) -> results.Overview:
        """Makes the views anew from the events, with any settings that are given changed."""
        chosen = self._choices(
            view=view,
            closed_registry=closed_registry,
            municipal=municipal,
            holidays=holidays,
            rescission_days=rescission_days,
            parties=parties,
        )
        self._commands.rebuild(chosen, self._commands.workers(workers, scheduler, progress))
        self._chosen = chosen if self._chosen else None
        return self.overview()

    def verify(
        self,
        *,
        workers: int | None = 1,
        scheduler: str | None = None,
        progress: OnProgress = None,
        digest: str | None = None,
    ) -> Iterator[results.Fault]:
        """Each event that is missing or not as sealed, and each view row that differs from them.

        With a `digest`, it is also a fault unless the history up to that seal is intact.
        """
        working = self._commands.workers(workers, scheduler, progress)
        return self._commands.verify(digest, self.overview, working)

    def backup(self, copy: PathLike) -> results.Backup:
        """Copies one state of the ledger to a new path, even while a load runs."""
        return self._commands.backup(Path(python_values.file_name(copy, "--copy")))

    # Reading

    @contextmanager
    def _reading(
        self,
        esi_id: str | None = None,
        as_of: Moment | None = None,
        as_of_load: int | None = None,
        ids: EsiIds | None = None,
        reads_duties: bool = False,
        is_lazy: bool = False,
        every_shard: bool = False,
        warns_of_unseen: bool = True,
    ) -> Iterator[Reading]:
        """Opens one consistent state of the views, after renewing them if they are stale."""
        read_only = self._connections.read_only
        with ExitStack() as stack:
            place = stack.enter_context(self._connections.to_read(is_lazy=is_lazy))
            if isinstance(place, Path) and not read_only:
                clear_leftovers(place)
            # What was detected after an earlier load depends on the rows of every shard.
            only = None if every_shard or as_of_load is not None else esi_id
            begin = partial(reading, place, only, as_of, self._warn, read_only)
            try:
                views = stack.enter_context(begin())
            except StaleViews as stale:
                self._commands.renew_views(stale)
                views = stack.enter_context(begin())
            if self._chosen:
                self._chosen.check_against(views.state.settings, self.path)
            if esi_id:
                views.ids = [esi_id]
            elif ids is not None:
                views.ids = self._listed(ids)
            if as_of_load is not None:
                from esiledger.replay.queries import past

                views = past.as_of_load(views, as_of_load, as_of, reads_duties, self._check_work)
            if warns_of_unseen:
                service.warn_of_unseen(views, self._warn)
            self._parties = views.state.settings.parties
            yield views

    def _listed(self, ids: EsiIds) -> list[str]:
        from esiledger.replay.queries.files import esi_ids

        return esi_ids(ids, self._warn)

    def _is_a_known_esi_id(self, text: str) -> bool:
        """Asks only the shard that would have it. An account's premise may be in any."""
        with self._reading(text.upper(), warns_of_unseen=False) as views:
            return views.has_seen(text.upper())

    def _esi_id_meant(self, text: str) -> str:
        """The ESI ID that the text is, or else that of the account which has that number."""
        if not self._is_a_known_esi_id(text):
            with self._reading() as views:
                text = search.premise_of_account(views, text) or text
        return arguments.esi_id_as_no_account(text, "--esi-id")

    @property
    def _as_named(self) -> str:
        """The ledger's name, for a command that others will read."""
        return str(self.path)

    def _check_work(self, refolds: int) -> None:
        """A server may refuse to fold so many premises for one request."""

    @contextmanager
    def _asking(
        self,
        query: Query[Any],
        answer: Callable[..., T],
        given: Mapping[str, Any],
        is_lazy: bool = False,
    ) -> Iterator[T]:
        """Checks the arguments, opens the views, and calls `answer` with both."""
        asked = query.check(given)
        if any(parameter.form is ESI_ID_OR_ACCOUNT for parameter in query.takes):
            asked["esi_id"] = self._esi_id_meant(asked["esi_id"])
        # Some options say which state of which premises to open. The rest go to the function.
        opening = {name: asked.pop(name) for name in query.common if name not in Scope._fields}
        opening["esi_id"] = asked.get("esi_id")
        opening["every_shard"] = query.needs_every_shard
        workers = asked.pop("workers", 1)
        with self._reading(**opening, reads_duties=query.reads_duties, is_lazy=is_lazy) as views:
            if tdsp := asked.pop("tdsp", None):
                views.ids = parties.premises_of_tdsp(views, tdsp, self._warn)
                if not views.ids and asked.get("esi_id"):
                    asked["esi_id"] = None  # That premise is another TDSP's, so none is left.
            if query.options is ListingOptions:
                asked["scope"] = Scope(**{name: asked.pop(name, None) for name in Scope._fields})
            if workers != 1:
                views.share = partial(_parallel_map, workers)
            for parameter in query.parameters:
                if parameter.form is PARTY and asked.get(parameter.name):
                    asked[parameter.name] = parties.resolve_party(
                        views, asked[parameter.name], self._warn
                    )
            caveats.after_the_clock(views, asked.get("changed_since"), self._warn)
            yield views.of_one_state(answer(views, **asked))

    def _ask(self, query: Query[Any], answer: Callable[..., T], given: Mapping[str, Any]) -> T:
        with self._asking(query, answer, given) as result:
            return result

    def _stream(self, query: Query[T], given: Mapping[str, Any]) -> Iterator[T]:
        """Gives rows lazily, but opens the ledger at once, so that a slip fails at the call."""

        def rows() -> Iterator[T | None]:
            with self._asking(query, query.answer(self._warn), given, is_lazy=True) as found:
                yield None  # The ledger is open.
                yield from found

        stream = cast(Iterator[T], rows())
        next(stream)
        # A ledger in memory has one connection, which a listing may not keep.
        return iter(list(stream)) if self._connections.is_in_memory else stream

    @_query(catalogue.WHO)
    def who(self, esi_id: str, date: When, **options: Unpack[QueryOptions]) -> results.Answer:
        """Who served a premise on a date. An account number may stand for its ESI ID."""

    @_listing(catalogue.WHO_BATCH)
    def who_batch(
        self,
        questions: Questions,
        *,
        day_first: bool = False,
        map: PathLike | None = None,
        **options: Unpack[QueryOptions],
    ) -> Iterator[results.Answer]:
        """Answers in order a table, or tuples, of ESI ID or account, `date` and perhaps `as_of`."""

    @_listing(catalogue.SNAPSHOT)
    def snapshot(self, on: When, **options: Unpack[ManyOptions]) -> Iterator[results.Registered]:
        """The registration database on a date."""

    @_query(catalogue.EXPLAIN)
    def explain(self, esi_id: str, **options: Unpack[QueryOptions]) -> list[results.Passage]:
        """A premise's story in plain sentences. An account number may stand for its ESI ID."""

    def evidence(
        self,
        esi_id: str | None = None,
        *,
        out: PathLike | None = None,
        **options: Unpack[ListingOptions],
    ) -> list[results.Evidence]:
        """Who served a premise, or each of `ids`, with the proof. `out` gets it as an HTML page."""
        from esiledger.replay.pages.evidence import evidence

        answer = partial(evidence, ledger=self._as_named, as_of_load=options.get("as_of_load"))
        return self._ask(
            catalogue.EVIDENCE, answer, {"esi_id": esi_id, "out": out, "options": options}
        )

    @_listing(catalogue.HISTORY)
    def history(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        state: Several | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Period]:
        """The periods of service that touch the dates. With `ids`, days not known are told too."""

    @_listing(catalogue.DOUBTS)
    def doubts(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        doubt: Several | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Doubt]:
        """Why answers are provisional, for each stretch of days that touches the dates."""

    @_query(catalogue.REVISIONS)
    def revisions(self, esi_id: str, **options: Unpack[QueryOptions]) -> list[datetime]:
        """The moments at which an ESI ID's history changed."""

    @_listing(catalogue.WORKLIST)
    def worklist(
        self,
        esi_id: str | None = None,
        *,
        cause: Several | None = None,
        status: Several | None = None,
        tdsp: str | None = None,
        **options: Unpack[ManyOptions],
    ) -> Iterator[results.Item]:
        """What somebody must do, the most urgent first. By default, the open and filed items."""

    @_query(catalogue.WORKLIST_TOTALS)
    def worklist_totals(
        self,
        esi_id: str | None = None,
        *,
        cause: Several | None = None,
        status: Several | None = None,
        tdsp: str | None = None,
        **options: Unpack[ManyOptions],
    ) -> list[results.ItemTotal]:
        """The items of `worklist`, totaled by cause."""

    @_listing(catalogue.ITEM_CHANGES)
    def item_changes(self, load: int) -> Iterator[results.ItemChange]:
        """The items that a load put on the worklist or took off it, on the premises with news."""

    @_listing(catalogue.CHANGES)
    def changes(
        self,
        esi_id: str | None = None,
        *,
        load: int | None = None,
        after_load: int | None = None,
        as_of_load: int | None = None,
        subject: Several | None = None,
        **options: Unpack[ChangeOptions],
    ) -> Iterator[results.Change]:
        """What the last load or retraction did, or one load, or all that came after one."""

    @_query(catalogue.CHANGE_SUMMARY)
    def change_summary(
        self,
        esi_id: str | None = None,
        *,
        load: int | None = None,
        after_load: int | None = None,
        as_of_load: int | None = None,
        **options: Unpack[ChangeOptions],
    ) -> results.ChangeSummary:
        """Those changes counted, with the days restated and the duties newly overdue."""

    @_listing(catalogue.WHAT_IF)
    def what_if(
        self,
        *files: PathLike,
        rows: LogRows | None = None,
        until: When | None = None,
        as_of_load: int | None = None,
        subject: Several | None = None,
        day_first: bool = False,
        map: PathLike | None = None,
        **options: Unpack[ChangeOptions],
    ) -> Iterator[results.Change]:
        """The changes that loading these logs or rows would make. It stores nothing."""

    @_listing(catalogue.BOOK)
    def book(
        self, *, cr: str | None = None, by: str | None = None, **options: Unpack[ListingOptions]
    ) -> Iterator[results.BookSpan]:
        """Premises served, gained and lost, by CR and then by `month` or `day`."""

    @_listing(catalogue.COVERAGE)
    def coverage(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        kind: Several | None = None,
        tdsp: str | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Mismatch]:
        """Days served with no usage or invoice, with two, and those billed but not served."""

    @_query(catalogue.COVERAGE_TOTALS)
    def coverage_totals(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        kind: Several | None = None,
        tdsp: str | None = None,
        **options: Unpack[ListingOptions],
    ) -> list[results.CoverageTotal]:
        """The mismatches of `coverage`, totaled by CR and kind."""

    @_listing(catalogue.UNBILLED)
    def unbilled(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        tdsp: str | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Unbilled]:
        """The accrual: days served that no usage covers, with estimated kWh and TDSP charges."""

    @_query(catalogue.UNBILLED_TOTALS)
    def unbilled_totals(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        tdsp: str | None = None,
        **options: Unpack[ListingOptions],
    ) -> list[results.UnbilledTotal]:
        """The days of `unbilled`, totaled by TDSP."""

    def close(
        self, month: When, *, out: PathLike | None = None, **options: Unpack[QueryOptions]
    ) -> results.Close:
        """Sums up a month, such as "2025-09". `out` gets its workbook. It stores nothing."""
        answer: Callable[..., results.Close] = partial(
            catalogue.CLOSE.answer(self._warn),
            ledger=self._as_named,
            is_as_of_a_load=options.get("as_of_load") is not None,
        )
        return self._ask(catalogue.CLOSE, answer, {"month": month, "out": out, "options": options})

    @_listing(catalogue.ISSUES)
    def issues(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        status: Several | None = None,
        kind: Several | None = None,
        owed_by: str | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Issue]:
        """MarkeTrak issues, the most urgent first. `cr` is the losing or the gaining CR."""

    @_listing(catalogue.ORDERS)
    def orders(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        status: Several | None = None,
        kind: Several | None = None,
        reason: Several | None = None,
        order_id: str | None = None,
        gaining: str | None = None,
        losing: str | None = None,
        changed_since: When | None = None,
        changed_through: When | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Order]:
        """Orders, by service date. `gaining` and `losing` keep a CR's gains or losses under way."""

    @_listing(catalogue.MESSAGES)
    def messages(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        type: Several | None = None,
        order_id: str | None = None,
        workers: int | None = 1,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Message]:
        """What ERCOT sends. `cr` is the receiver, and may be a TDSP."""

    @_listing(catalogue.FINDINGS)
    def findings(
        self,
        esi_id: str | None = None,
        *,
        code: Several | None = None,
        order_id: str | None = None,
        newest_first: bool = False,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Finding]:
        """What looks wrong."""

    @_query(catalogue.REINSTATE)
    def reinstate(
        self,
        esi_id: str,
        cr: str,
        *,
        date: When | None = None,
        rescission: bool = False,
        today: When | None = None,
        **options: Unpack[QueryOptions],
    ) -> results.Plan:
        """Plans a premise's return to a CR. It writes nothing."""

    @_listing(catalogue.REINSTATE_OPEN_ISSUES)
    def reinstate_open_issues(
        self, *, cr: str | None = None, today: When | None = None, **options: Unpack[ManyOptions]
    ) -> Iterator[results.Plan]:
        """A plan for each open issue's losing CR, the most urgent first."""

    @_listing(catalogue.RESTATEMENTS)
    def restatements(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        newest_first: bool = False,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Restatement]:
        """Each rewriting of the past, by the date on which it was made, and what to rebill."""

    @_listing(catalogue.RESTATEMENT_DOCUMENTS)
    def restatement_documents(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        to_bill: bool = False,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.RestatedDocument]:
        """The usage and invoices to cancel and rebill, or `to_bill` for the days gained."""

    @_query(catalogue.RESTATEMENT_TOTALS)
    def restatement_totals(
        self, esi_id: str | None = None, *, cr: str | None = None, **options: Unpack[ListingOptions]
    ) -> list[results.RestatementTotal]:
        """The restatements, totaled by month and CR for month-end."""

    @_listing(catalogue.DEADLINES)
    def deadlines(
        self,
        esi_id: str | None = None,
        *,
        status: Several | None = None,
        party: str | None = None,
        type: Several | None = None,
        tdsp: str | None = None,
        workers: int | None = 1,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Deadline]:
        """Duties, by their due dates. Overdue, late and now open ones need no refold."""

    @_query(catalogue.COMPLIANCE)
    def compliance(
        self,
        *,
        party: str | None = None,
        type: Several | None = None,
        unobserved: bool = False,
        by: str | None = None,
        workers: int | None = 1,
        **options: Unpack[ListingOptions],
    ) -> list[results.Compliance]:
        """Duties met and missed, by party, transaction and the month in which they fell due.

        `by="party"` ranks the parties instead, the worst first.
        """

    @_listing(catalogue.RECONCILE)
    def reconcile(
        self,
        *files: PathLike,
        complete: bool = False,
        cr: str | None = None,
        last_day: bool = False,
        day_first: bool = False,
        map: PathLike | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Difference]:
        """Compares the ledger with ERCOT's extract, or with tables of `esi_id,start,end,cr`."""

    @_listing(catalogue.EXPORT)
    def export(
        self, esi_id: str | None = None, **options: Unpack[ManyOptions]
    ) -> Iterator[dict[str, str | None]]:
        """The stored transactions as rows of the log, in market order."""

    @_listing(catalogue.LOADS)
    def loads(
        self, load: int | None = None, **options: Unpack[LoadOptions]
    ) -> Iterator[results.Load]:
        """What was loaded, and when."""

    @_listing(catalogue.REFUSALS)
    def refusals(
        self, load: int | None = None, **options: Unpack[LoadOptions]
    ) -> Iterator[results.RefusedRow]:
        """The rows that were refused."""

    def with_names(self, text: str) -> str:
        """The text with a name before each DUNS number that has one, for people to read."""
        if self._parties is None:
            with suppress(LedgerError, StaleViews), reading(self._connections.place) as views:
                self._parties = views.state.settings.parties
        return self._parties.named(text) if self._parties else text

    @_query(catalogue.HEALTH)
    def health(
        self, *, sample: int | None = None, **options: Unpack[LoadOptions]
    ) -> list[results.Lack]:
        """What the archive lacks, the warnings first. A large ledger is judged by a sample."""

    def overview(self) -> results.Overview:
        """The settings, the clock and the versions."""
        with self._reading() as views:
            return views.overview(self.path.is_dir() and not self._connections.is_in_memory)

    def application(
        self, *, esi_id: str | None = None, shard: int | None = None
    ) -> "ReadOnlyApplication":
        """The events as a read-only `eventsourcing` application. On shards, say which one's."""
        from esiledger.replay.store.events import ReadOnlyApplication

        esi_id = None if esi_id is None else arguments.esi_id(esi_id, "--esi-id")
        self.overview()
        with ExitStack() as stack:
            path = stack.enter_context(self._connections.as_files())
            application = ReadOnlyApplication(path, esi_id, shard, self._connections.read_only)
            application.close_with(stack.pop_all())
        return application


catalogue.EVIDENCE.spell_out_options(Ledger.evidence)
catalogue.CLOSE.spell_out_options(Ledger.close)
