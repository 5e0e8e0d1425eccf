"""`Ledger`, the front door: one method for each command.

A method that writes hands over to `loading`. A method that reads joins its entry in `catalogue`,
which checks the arguments, to its function in `projections`, which answers. What only some methods
need is imported inside them, because `who` must start fast.
"""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict, TypeVar, Unpack, cast

from esiledger.domain.errors import LedgerError, LedgerWarning
from esiledger.domain.parties import Parties
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Moment
from esiledger.projections import caveats, listings, loads, parties, results, service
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
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import EsiIds, LogRows, PathLike, Questions, Several, When
from esiledger.replay.formats.values import is_too_far_ahead
from esiledger.replay.queries.parameters import PARTY, Query
from esiledger.replay.store.files import Damaged, may_write
from esiledger.replay.store.lock import clear_leftovers
from esiledger.replay.store.opening import Place
from esiledger.replay.store.reading import OldFormat, Reading, reading
from esiledger.replay.store.shards import is_vacant, shard_list

if TYPE_CHECKING:
    from esiledger.replay.loading.settings import Choices
    from esiledger.replay.simulator import Simulation
    from esiledger.replay.store.events import ReadOnlyApplication
    from esiledger.replay.store.held import OneConnection

# A stage's name, how much of it is done, and how much there is.
OnProgress: TypeAlias = Callable[[str, int, int], None] | None
Days: TypeAlias = str | int | Iterable[str | int]
T = TypeVar("T")
IN_MEMORY = ":memory:"
_INSIDE = ("esiledger", "contextlib", "heapq")


class SettingOptions(TypedDict, total=False):
    view: Several | None
    closed_registry: bool | None
    municipal: Several | None
    holidays: PathLike | None
    rescission_days: Days | None
    parties: PathLike | None


def _choices(**settings: Unpack[SettingOptions]) -> "Choices":
    from esiledger.replay.loading.settings import choices

    if unknown := [name for name in settings if name not in SettingOptions.__annotations__]:
        raise TypeError(f"Ledger() got an unexpected keyword argument {unknown[0]!r}")
    return choices(**settings)


def _warn(text: str) -> None:
    """It points at the first frame outside the library, however deep it is raised."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, LedgerWarning, stacklevel=level)


def _shared_out(workers: int | None, *work: Any) -> Iterator[Any]:
    """Imported only if there is work to share: the chase list, for one, needs no fold."""
    from esiledger.replay.queries.sharing import shared_out

    return shared_out(workers, *work)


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
        self.path = Path(path)
        self._read_only, self._warn = read_only, on_warning or _warn
        self._parties: Parties | None = None
        self._chosen = _choices(**settings) if settings else None
        self._is_in_memory = os.fspath(path) == IN_MEMORY
        self._held: OneConnection | None = self._new_in_memory() if self._is_in_memory else None
        self._withs, self._view_is_checked = 0, False

    @classmethod
    def in_memory(
        cls,
        *,
        on_warning: Callable[[str], None] | None = None,
        **settings: Unpack[SettingOptions],
    ) -> Self:
        """A new, empty ledger that lasts as long as this object. `backup` saves it to a file."""
        return cls(IN_MEMORY, on_warning=on_warning, **settings)

    def _new_in_memory(self) -> "OneConnection":
        from esiledger.replay.loading.detection import with_view_of
        from esiledger.replay.store.held import InMemory

        if self.path.exists():
            self._warn(f"This ledger is in memory. To open the file {IN_MEMORY}, put ./ before it.")
        settings = self._our_choices.applied_to(Settings(detects_view=True))
        return InMemory(self.path, with_view_of([], settings))

    def __enter__(self) -> Self:
        from esiledger.replay.store.held import HeldFile

        if self._held is None and not self._read_only:
            self._held = HeldFile(self.path)
        self._withs += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._withs -= 1
        if not (self._withs or self._is_in_memory) and (held := self._held):
            self._held = None
            held.let_go()

    @property
    def _our_choices(self) -> "Choices":
        return self._chosen or _choices()

    def _to_write(self) -> Place:
        """For a load of any size. A file is closed meanwhile, or its workers could not fork."""
        if self._held:
            self._held.let_go()
        return self._held if self._held and self._is_in_memory else self.path

    @contextmanager
    def _as_files(self) -> Iterator[Path]:
        with self._held.on_disk() if self._held else nullcontext(self.path) as path:
            yield path

    # Writing

    @staticmethod
    def simulate(out: PathLike, **options: Any) -> "Simulation":
        """Writes a market's log and its truth: see `esiledger.replay.simulator.simulate`."""
        from esiledger.replay.simulator import simulate

        return simulate(Path(out), **options)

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
        options = read_options(day_first, Path(map) if map else None)
        return inspect(
            [os.fspath(file) for file in files],
            options.in_view(arguments.party_or_none(view, "--view")),
            arguments.count(rows, "--rows"),
            Path(out) if out else None,
            on_warning or _warn,
        )

    def _until(self, value: When | None) -> Moment | None:
        moment = None if value is None else arguments.moment(value, "--until")
        if moment and is_too_far_ahead(moment):
            self._warn(
                f"{value} is in the future, and running the clock on to it fires every timer. "
                "If that is a mistake, retract this load."
            )
        return moment

    def _check_may_write(self) -> None:
        if self._read_only:
            raise LedgerError(f"{self.path} was opened read-only.")

    def _before_writing(self) -> None:
        self._check_may_write()
        if not (self._is_in_memory or is_vacant(self.path)):
            try:
                with reading(self.path):
                    pass
            except StaleViews as stale:
                self._renew_views(stale)

    def _renew_views(self, why: StaleViews) -> None:
        from esiledger.replay.loading import operations

        stale = f"The views of {self.path} are missing, or were made by other rules."
        doing = "They are being rebuilt from its events."
        if isinstance(why, OldFormat):
            stale = f"{self.path} has the format of an earlier release."
            doing = "It is being migrated, and its views are being rebuilt."
        if self._read_only or not may_write(self.path):
            raise LedgerError(
                f"{stale} Run `esiledger rebuild {self.path}` as a user who may write to it, "
                f"or use a copy that `esiledger backup {self.path} COPY` makes."
            ) from None
        self._warn(f"{stale} {doing}")
        try:
            operations.renew(self.path)
        except Damaged:
            raise
        except LedgerError as error:
            raise LedgerError(f"{error} Then run `esiledger rebuild {self.path}`.") from error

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
        from esiledger.replay.formats.options import read_options
        from esiledger.replay.loading import operations
        from esiledger.replay.loading.settings import choices

        chosen = choices(view, closed_registry, municipal, holidays, rescission_days, parties)
        asked = operations.Replay(
            [os.fspath(file) for file in files],
            read_options(day_first, Path(map) if map else None),
            chosen.over(self._our_choices),
            self._until(until),
            strict,
            shards,
        )
        self._before_writing()
        working = operations.WorkerOptions(workers, scheduler, progress)
        return operations.replay(self._to_write(), asked, working)

    def append(self, transaction: Mapping[str, object] | Transaction) -> results.Caused:
        """Stores one row of the log, as a load of its own.

        A ledger that it makes has ERCOT's view, unless this one was opened with another.
        """
        from esiledger.replay.loading.appending import parse_one

        return self._append([parse_one(transaction)], None)

    def append_many(self, rows: Iterable[Mapping[str, object] | Transaction]) -> results.Caused:
        """Stores rows in any order, as one load. If one of them is bad, none is stored."""
        from esiledger.replay.loading.appending import parse_rows

        return self._append(parse_rows(rows), None)

    def advance(self, until: When) -> results.Caused:
        """Runs the clock on, and fires the timers that fall due."""
        moment = self._until(until)
        if moment is None:
            raise LedgerError("Give the time to advance the clock to.")
        if not self._is_in_memory:
            shard_list(self.path)
        return self._append([], moment)

    def _append(self, rows: list[Transaction], until: Moment | None) -> results.Caused:
        from esiledger.replay.loading import appending
        from esiledger.replay.store.held import HeldFile

        self._check_may_write()
        chosen, caused = self._our_choices, None
        with ExitStack() as stack, suppress(StaleViews):
            if (held := self._held) is None:
                stack.callback((held := HeldFile(self.path)).let_go)
            with held.turn:
                caused = appending.directly(held, rows, until, chosen) if held.is_ready() else None
        if caused is None:
            self._before_writing()
            caused = appending.as_any_load(self._to_write(), rows, until, chosen)
        is_checked = self._view_is_checked or chosen.view
        if not is_checked and any(map(appending.is_for_a_participant, rows)):
            self._view_is_checked = True
            with self._reading() as views:
                retailer = appending.retailer_shown_by(views, rows)
            if retailer:
                self._warn(
                    f"These rows look like {retailer}'s own archive, but the ledger has ERCOT's "
                    "view, which takes them for the whole market's. If that is wrong, call "
                    f"rebuild(view={retailer!r}), and give that view when you make a ledger."
                )
        return caused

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
        working = operations.WorkerOptions(workers, scheduler, progress)
        operations.retract(self._to_write(), load, working, self._warn)
        with self._reading() as views:
            return next(loads.loads(views, load))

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
        from esiledger.replay.loading import operations
        from esiledger.replay.loading.settings import choices

        self._check_may_write()
        chosen = choices(view, closed_registry, municipal, holidays, rescission_days, parties)
        working = operations.WorkerOptions(workers, scheduler, progress)
        chosen = chosen.over(self._our_choices)
        operations.rebuild(self._to_write(), chosen, working, self._warn)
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
        from esiledger.replay.loading.verify import verify
        from esiledger.replay.loading.workers import WorkerOptions

        options = WorkerOptions(workers, scheduler, progress)
        with self._as_files() as path:
            faults = verify(path, options, digest, self.overview)
            return iter(list(faults)) if self._is_in_memory else faults

    def backup(self, copy: PathLike) -> results.Backup:
        """Copies one state of the ledger to a new path, even while a load runs."""
        from esiledger.replay.store.backup import back_up

        with self._as_files() as path:
            made = back_up(path, Path(copy), self._read_only)
        for load in made.incomplete_loads:
            self._warn(
                f"Load {load} is incomplete in {copy}. Replay its files into the copy to finish it."
            )
        return made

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
    ) -> Iterator[Reading]:
        """A file's lazy listing has a connection of its own, so that writes can go on meanwhile."""
        with ExitStack() as stack:
            place: Place = self.path
            if (held := self._held) and (self._is_in_memory or not is_lazy):
                stack.enter_context(held.turn)
                place = held if held.is_ready() else place
            if not self._read_only and place is self.path:
                clear_leftovers(self.path)
            begin = partial(reading, place, esi_id, as_of, self._warn, self._read_only)
            try:
                views = stack.enter_context(begin())
            except StaleViews as stale:
                self._renew_views(stale)
                views = stack.enter_context(begin())
            if self._chosen:
                self._chosen.check_against(views.state.settings, self.path)
            views.ids = [esi_id] if esi_id else None if ids is None else self._listed(ids)
            if as_of_load is not None:
                from esiledger.replay.queries import past

                views = past.as_of_load(views, as_of_load, as_of, reads_duties, self._check_work)
            service.warn_of_unseen(views, self._warn)
            self._parties = views.state.settings.parties
            yield views

    def _listed(self, ids: EsiIds) -> list[str]:
        from esiledger.replay.queries.files import esi_ids

        return esi_ids(ids, self._warn)

    @property
    def _as_named(self) -> str:
        """In a command that others will read."""
        return str(self.path)

    def _check_work(self, refolds: int) -> None:
        """A server may refuse to fold so many premises for one request."""

    @contextmanager
    def _asking(
        self,
        query: Query[Any],
        answer: Callable[..., T],
        called: Mapping[str, Any],
        is_lazy: bool = False,
    ) -> Iterator[T]:
        """Checks a method's `locals()`, and calls `answer` with the views and the parsed values."""
        asked = query.check(called)
        esi_id = asked.get("esi_id")
        opening = {name: asked.pop(name) for name in query.common if name not in Scope._fields}
        if esi_id and query.needs_every_shard:
            esi_id, opening["ids"] = None, [esi_id]
        if query.options is ListingOptions:
            asked["scope"] = Scope(**{name: asked.pop(name, None) for name in Scope._fields})
        opening |= {"reads_duties": query.reads_duties, "is_lazy": is_lazy}
        workers = asked.pop("workers", 1)
        with self._reading(esi_id, **opening) as views:
            if workers != 1:
                views.share = partial(_shared_out, workers)
            for it in query.parameters:
                if it.form is PARTY and asked.get(it.name):
                    asked[it.name] = parties.meant(views, asked[it.name], self._warn)
            caveats.after_the_clock(views, asked.get("changed_since"), self._warn)
            yield views.of_one_state(answer(views, **asked))

    def _ask(self, query: Query[Any], answer: Callable[..., T], called: Mapping[str, Any]) -> T:
        with self._asking(query, answer, called) as result:
            return result

    def _stream(
        self, query: Query[T], answer: Callable[..., Iterable[T]], called: Mapping[str, Any]
    ) -> Iterator[T]:
        """Opens the ledger at once, so that a wrong path or value fails at the call."""

        def rows() -> Iterator[T | None]:
            with self._asking(query, answer, called, is_lazy=True) as found:
                yield None
                yield from found

        stream = cast(Iterator[T], rows())
        next(stream)
        # A ledger in memory has one connection, which a listing may not keep.
        return iter(list(stream)) if self._is_in_memory else stream

    def who(self, esi_id: str, date: When, **options: Unpack[QueryOptions]) -> results.Answer:
        """Who served an ESI ID on a date."""
        return self._ask(catalogue.WHO, service.who, locals())

    def who_batch(
        self,
        questions: Questions,
        *,
        day_first: bool = False,
        map: PathLike | None = None,
        **options: Unpack[QueryOptions],
    ) -> Iterator[results.Answer]:
        """Answers in order a table of `esi_id`, `date` and perhaps `as_of`, or tuples of them."""
        from esiledger.replay.queries.files import who_batch

        return self._stream(catalogue.WHO_BATCH, partial(who_batch, warn=self._warn), locals())

    def snapshot(self, on: When, **options: Unpack[ManyOptions]) -> Iterator[results.Registered]:
        """The registration database on a date."""
        return self._stream(catalogue.SNAPSHOT, service.registrations, locals())

    def explain(self, esi_id: str, **options: Unpack[QueryOptions]) -> list[results.Passage]:
        """An ESI ID's story in plain sentences."""
        from esiledger.projections.explain import explain

        return self._ask(catalogue.EXPLAIN, explain, locals())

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
        return self._ask(catalogue.EVIDENCE, answer, locals())

    def history(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        state: Several | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Period]:
        """The periods of service that touch the dates. With `ids`, days not known are told too."""
        return self._stream(catalogue.HISTORY, listings.every_day_asked, locals())

    def doubts(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        doubt: Several | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Doubt]:
        """Why answers are provisional, for each stretch of days that touches the dates."""
        return self._stream(catalogue.DOUBTS, listings.doubts, locals())

    def revisions(self, esi_id: str, **options: Unpack[QueryOptions]) -> list[datetime]:
        """The moments at which an ESI ID's history changed."""
        return self._ask(catalogue.REVISIONS, listings.revisions, locals())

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
        from esiledger.replay.queries.changes import changes

        return self._stream(catalogue.CHANGES, partial(changes, warn=self._warn), locals())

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
        from esiledger.replay.queries.changes import summary

        return self._ask(catalogue.CHANGE_SUMMARY, summary, locals())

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
        from esiledger.replay.queries.what_if import what_if

        return self._stream(catalogue.WHAT_IF, partial(what_if, warn=self._warn), locals())

    def book(
        self, *, cr: str | None = None, by: str | None = None, **options: Unpack[ListingOptions]
    ) -> Iterator[results.BookSpan]:
        """Premises served, gained and lost, by CR and then by `month` or `day`."""
        from esiledger.projections.book import book

        return self._stream(catalogue.BOOK, partial(book, warn=self._warn), locals())

    def coverage(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        kind: Several | None = None,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Mismatch]:
        """Days served with no usage or invoice, with two, and those billed but not served."""
        from esiledger.projections.coverage import coverage

        return self._stream(catalogue.COVERAGE, partial(coverage, warn=self._warn), locals())

    def coverage_totals(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        kind: Several | None = None,
        **options: Unpack[ListingOptions],
    ) -> list[results.CoverageTotal]:
        """By CR and kind."""
        from esiledger.projections.coverage import coverage_totals

        answer = partial(coverage_totals, warn=self._warn)
        return self._ask(catalogue.COVERAGE_TOTALS, answer, locals())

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
        return self._stream(catalogue.ISSUES, listings.issues, locals())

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
        """By service date. `gaining` and `losing` keep those under way for or against a CR."""
        return self._stream(catalogue.ORDERS, listings.orders, locals())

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
        return self._stream(catalogue.MESSAGES, listings.messages, locals())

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
        return self._stream(catalogue.FINDINGS, listings.findings, locals())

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
        from esiledger.projections.returns import reinstate

        return self._ask(catalogue.REINSTATE, reinstate, locals())

    def reinstate_open_issues(
        self, *, cr: str | None = None, today: When | None = None, **options: Unpack[ManyOptions]
    ) -> Iterator[results.Plan]:
        """A plan for each open issue's losing CR, the most urgent first."""
        from esiledger.projections.returns import reinstate_open_issues

        return self._stream(catalogue.REINSTATE_OPEN_ISSUES, reinstate_open_issues, locals())

    def restatements(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        newest_first: bool = False,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Restatement]:
        """Each rewriting of the past, by the date on which it was made, and what to rebill."""
        return self._stream(catalogue.RESTATEMENTS, listings.restatements, locals())

    def restatement_documents(
        self,
        esi_id: str | None = None,
        *,
        cr: str | None = None,
        to_bill: bool = False,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.RestatedDocument]:
        """The usage and invoices to cancel and rebill, or `to_bill` for the days gained."""
        from esiledger.projections.restatements import restatement_documents

        return self._stream(catalogue.RESTATEMENT_DOCUMENTS, restatement_documents, locals())

    def restatement_totals(
        self, esi_id: str | None = None, *, cr: str | None = None, **options: Unpack[ListingOptions]
    ) -> list[results.RestatementTotal]:
        """By month and CR, for month-end."""
        from esiledger.projections.restatements import restatement_totals

        return self._ask(catalogue.RESTATEMENT_TOTALS, restatement_totals, locals())

    def deadlines(
        self,
        esi_id: str | None = None,
        *,
        status: Several | None = None,
        party: str | None = None,
        type: Several | None = None,
        workers: int | None = 1,
        **options: Unpack[ListingOptions],
    ) -> Iterator[results.Deadline]:
        """Duties, by their due dates. Overdue, late and now open ones need no refold."""
        from esiledger.projections.compliance import deadlines

        return self._stream(catalogue.DEADLINES, deadlines, locals())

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
        from esiledger.projections.compliance import compliance

        return self._ask(catalogue.COMPLIANCE, compliance, locals())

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
        from esiledger.replay.queries.files import reconcile

        return self._stream(catalogue.RECONCILE, partial(reconcile, warn=self._warn), locals())

    def export(
        self, esi_id: str | None = None, **options: Unpack[ManyOptions]
    ) -> Iterator[dict[str, str | None]]:
        """The stored transactions as rows of the log, in market order."""
        from esiledger.replay.queries.files import export

        return self._stream(catalogue.EXPORT, export, locals())

    def loads(
        self, load: int | None = None, **options: Unpack[LoadOptions]
    ) -> Iterator[results.Load]:
        """What was loaded, and when."""
        return self._stream(catalogue.LOADS, loads.loads, locals())

    def refusals(
        self, load: int | None = None, **options: Unpack[LoadOptions]
    ) -> Iterator[results.RefusedRow]:
        """The rows that were refused."""
        return self._stream(catalogue.REFUSALS, loads.refusals, locals())

    def with_names(self, text: str) -> str:
        """The text with a name before each DUNS number that has one, for people to read."""
        if self._parties is None:
            place = self._held if self._held and self._is_in_memory else self.path
            with suppress(LedgerError, StaleViews), reading(place) as views:
                self._parties = views.state.settings.parties
        return self._parties.named(text) if self._parties else text

    def health(
        self, *, sample: int | None = None, **options: Unpack[LoadOptions]
    ) -> list[results.Lack]:
        """What the archive lacks, the warnings first. A large ledger is judged by a sample."""
        from esiledger.projections.health import health

        return self._ask(catalogue.HEALTH, health, locals())

    def overview(self) -> results.Overview:
        """The settings, the clock and the versions."""
        with self._reading() as views:
            return views.overview(self.path.is_dir() and not self._is_in_memory)

    def application(
        self, *, esi_id: str | None = None, shard: int | None = None
    ) -> "ReadOnlyApplication":
        """The events as a read-only `eventsourcing` application. On shards, say which one's."""
        from esiledger.replay.store.events import ReadOnlyApplication

        esi_id = None if esi_id is None else arguments.esi_id(esi_id, "--esi-id")
        self.overview()
        with ExitStack() as stack:
            path = stack.enter_context(self._as_files())
            application = ReadOnlyApplication(path, esi_id, shard, self._read_only)
            application.close_with(stack.pop_all())
        return application


for _query in catalogue.QUERIES.values():
    _query.spell_out_options(getattr(Ledger, _query.name))
