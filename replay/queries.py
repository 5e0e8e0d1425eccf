"""The half of `Ledger` that only reads."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import DutyRow
from esiledger.domain.sequence import in_market_order
from esiledger.domain.values import Day, Moment, Party, datetime_of
from esiledger.domain.vocabulary import (
    OPEN,
    OPEN_ISSUE,
    DutyStatus,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Reason,
    Service,
    Status,
)
from esiledger.projections import listings, loads, results, service
from esiledger.projections.head import StaleViews
from esiledger.projections.listings import among, equal
from esiledger.replay import arguments as given
from esiledger.replay.arguments import Several, When
from esiledger.replay.store.reading import Reading, reading

T = TypeVar("T")
PathLike = str | os.PathLike[str]
_UNSEEN_NAMED = 5


class LedgerWarning(UserWarning):
    """The answer stands, but there is something to know about it."""


def _warn(text: str) -> None:
    warnings.warn(text, LedgerWarning, stacklevel=2)


class Queries:
    """Listings are iterators, in the order of ESI ID unless they say otherwise.

    Each reads one consistent state of the ledger. `since` and `through` include their dates.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        read_only: bool = False,
        on_warning: Callable[[str], None] | None = None,
    ) -> None:
        self.path = Path(path)
        self._read_only, self._warn = read_only, on_warning or _warn

    def _renew_views(self) -> None:
        raise NotImplementedError

    @contextmanager
    def _reading(self, esi_id: str | None = None, as_of: When | None = None) -> Iterator[Reading]:
        moment = given.moment_or_none(as_of, "--as-of")
        with ExitStack() as stack:
            try:
                views = stack.enter_context(reading(self.path, esi_id, moment, self._warn))
            except StaleViews:
                self._renew_views()
                views = stack.enter_context(reading(self.path, esi_id, moment, self._warn))
            if esi_id and not views.has_seen(esi_id):
                self._warn(f"The ledger has never seen ESI ID {esi_id}.")
            yield views

    def _stream(
        self, esi_id: str | None, as_of: When | None, query: Callable[[Reading], Iterable[T]]
    ) -> Iterator[T]:
        """Opens the ledger at once, so that a wrong path fails at the call."""

        def rows() -> Iterator[T | None]:
            with self._reading(esi_id, as_of) as views:
                yield None
                yield from query(views)

        stream = rows()
        next(stream)
        return stream  # type: ignore[return-value]

    def who(self, esi_id: str, date: When, *, as_of: When | None = None) -> results.Answer:
        """Who served an ESI ID on a date."""
        question = given.question(esi_id, date)
        with self._reading(question[0], as_of) as views:
            return next(service.answers(views, [question], lambda _: None))

    def who_batch(
        self,
        questions: PathLike | Iterable[tuple[str, When] | tuple[str, When, When | None]],
        *,
        as_of: When | None = None,
        day_first: bool = False,
        map: PathLike | None = None,
    ) -> Iterator[results.Answer]:
        """Answers in order a table of `esi_id`, `date` and perhaps `as_of`, or tuples of them."""
        asked: Iterable[tuple[str, Day, Moment | None]]
        if isinstance(questions, str | os.PathLike):
            from esiledger.replay.formats.options import read_options
            from esiledger.replay.formats.questions import read_questions

            options = read_options(day_first, Path(map) if map else None)
            asked = read_questions(os.fspath(questions), options, self._warn)
        else:
            asked = (given.question(*each) for each in questions)
        return self._stream(None, as_of, lambda views: self._answers(views, asked))

    def _answers(
        self, views: Reading, asked: Iterable[tuple[str, Day, Moment | None]]
    ) -> Iterator[results.Answer]:
        count = 0

        def unseen(esi_id: str) -> None:
            nonlocal count
            if (count := count + 1) <= _UNSEEN_NAMED:
                self._warn(f"The ledger has never seen ESI ID {esi_id}.")

        yield from service.answers(views, asked, unseen)
        if count > _UNSEEN_NAMED:
            self._warn(f"In all, {count:,} questions were about ESI IDs that it has never seen.")

    def snapshot(self, on: When, *, as_of: When | None = None) -> Iterator[results.Registered]:
        """The registration database on a date."""
        day = given.day(on, "--on")
        return self._stream(None, as_of, lambda views: service.registrations(views, day))

    def history(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        cr: str | None = None,
        state: Several | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> Iterator[results.Period]:
        """The periods of service that touch the dates."""
        scope = given.scope(esi_id, since, through)
        wanted = given.party_or_none(cr, "--cr"), given.words(state, Service, "--state")
        return self._stream(scope.esi_id, as_of, lambda v: listings.history(v, scope, *wanted))

    def revisions(self, esi_id: str, *, as_of: When | None = None) -> list[datetime]:
        """The moments at which an ESI ID's history changed."""
        esi_id = given.esi_id(esi_id)
        with self._reading(esi_id, as_of) as views:
            return [datetime_of(moment) for moment in listings.changes_of_answer(views, esi_id)]

    def orders(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        cr: str | None = None,
        status: Several | None = None,
        kind: Several | None = None,
        reason: Several | None = None,
        order_id: str | None = None,
        gaining: str | None = None,
        losing: str | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> Iterator[results.Order]:
        """By service date. `gaining` and `losing` keep those under way for or against a CR."""
        scope = given.scope(esi_id, since, through)
        filters = equal(cr=given.party_or_none(cr, "--cr"), order_id=order_id) | among(
            status=given.words(status, Status, "--status", open=OPEN),
            kind=given.words(kind, Kind, "--kind"),
            reason=given.words(reason, Reason, "--reason"),
        )
        crs = given.party_or_none(gaining, "--gaining"), given.party_or_none(losing, "--losing")
        return self._stream(scope.esi_id, as_of, lambda v: listings.orders(v, scope, filters, *crs))

    def messages(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        cr: str | None = None,
        type: str | None = None,
        order_id: str | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> Iterator[results.Message]:
        """What ERCOT sends. `cr` is the receiver, and may be a TDSP."""
        scope = given.scope(esi_id, since, through)
        receiver, type_ = given.party_or_none(cr, "--cr"), given.type_or_none(type)

        def query(views: Reading) -> Iterator[results.Message]:
            for dossier in views.dossiers(scope.esi_id):
                for each in dossier.messages():
                    fits = receiver in (None, each.receiver) and type_ in (None, each.type)
                    if fits and order_id in (None, each.order_id) and scope.has(each.at.date()):
                        yield each

        return self._stream(scope.esi_id, as_of, query)

    def findings(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        code: Several | None = None,
        order_id: str | None = None,
        since: When | None = None,
        through: When | None = None,
        newest_first: bool = False,
    ) -> Iterator[results.Finding]:
        """What looks wrong."""
        scope = given.scope(esi_id, since, through)
        filters = equal(order_id=order_id) | among(code=given.words(code, FindingCode, "--code"))
        return self._stream(
            scope.esi_id, as_of, lambda v: listings.findings(v, scope, filters, newest_first)
        )

    def issues(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        cr: str | None = None,
        status: Several | None = None,
        kind: Several | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> Iterator[results.Issue]:
        """MarkeTrak issues, the most urgent first. `cr` is the losing or the gaining CR."""
        scope, party = given.scope(esi_id, since, through), given.party_or_none(cr, "--cr")
        filters = among(
            status=given.words(status, IssueStatus, "--status", open=OPEN_ISSUE),
            kind=given.words(kind, IssueKind, "--kind"),
        )
        return self._stream(
            scope.esi_id, as_of, lambda v: listings.issues(v, scope, filters, party)
        )

    def deadlines(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        status: Several | None = None,
        party: str | None = None,
        type: str | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> Iterator[results.Deadline]:
        """Duties, by their due dates. Overdue, late and now open ones need no refold."""
        from esiledger.projections.compliance import deadlines

        scope, statuses = (
            given.scope(esi_id, since, through),
            given.words(status, DutyStatus, "--status"),
        )
        wanted = given.party_or_none(party, "--party"), given.type_or_none(type)

        def query(views: Reading) -> Iterator[results.Deadline]:
            return deadlines(views, scope, statuses, *wanted, lambda: _duties(views, scope.esi_id))

        return self._stream(scope.esi_id, as_of, query)

    def compliance(
        self,
        *,
        as_of: When | None = None,
        party: str | None = None,
        type: str | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> list[results.Compliance]:
        """Duties met and missed, by party, transaction and the month in which they fell due."""
        from esiledger.projections.compliance import compliance

        scope = given.scope(None, since, through)
        wanted = given.party_or_none(party, "--party"), given.type_or_none(type)
        with self._reading(None, as_of) as views:
            return compliance(views, scope, *wanted, lambda: _duties(views, None))

    def restatements(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        cr: str | None = None,
        since: When | None = None,
        through: When | None = None,
        newest_first: bool = False,
    ) -> Iterator[results.Restatement]:
        """Each rewriting of the past, by the date on which it was made, and what to rebill."""
        scope, party = given.scope(esi_id, since, through), given.party_or_none(cr, "--cr")

        def query(views: Reading) -> Iterator[results.Restatement]:
            dossier = None
            for esi_id, row in listings.restated(views, scope, newest_first):
                if party in (None, row.from_cr, row.to_cr):
                    if dossier is None or dossier.esi_id != esi_id:
                        dossier = views.dossier(esi_id)
                    yield dossier.restatement(row)

        return self._stream(scope.esi_id, as_of, query)

    def restatement_totals(
        self,
        esi_id: str | None = None,
        *,
        as_of: When | None = None,
        cr: str | None = None,
        since: When | None = None,
        through: When | None = None,
    ) -> list[results.RestatementTotal]:
        """By month and CR, for month-end."""
        from esiledger.projections.rebilling import totals_by_cr

        each = self.restatements(esi_id, as_of=as_of, cr=cr, since=since, through=through)
        party = given.party_or_none(cr, "--cr")
        return [total for total in totals_by_cr(each) if party in (None, total.cr)]

    def reinstate(
        self,
        esi_id: str,
        cr: str,
        *,
        date: When | None = None,
        rescission: bool = False,
        today: When | None = None,
        as_of: When | None = None,
    ) -> results.Plan:
        """Plans a premise's return to a CR. It writes nothing."""
        from esiledger.projections.planning import plan

        esi_id, party = given.esi_id(esi_id), given.party(cr, "--cr")
        day, sent = given.day_or_none(date, "--date"), given.day_or_none(today, "--today")
        with self._reading(esi_id, as_of) as views:
            return plan(views.dossier(esi_id), party, day, rescission, sent)

    def reinstate_open_issues(
        self, *, cr: str | None = None, today: When | None = None, as_of: When | None = None
    ) -> Iterator[results.Plan]:
        """A plan for each open issue's losing CR, the most urgent first."""
        from esiledger.projections.planning import plan

        party, sent = given.party_or_none(cr, "--cr"), given.day_or_none(today, "--today")

        def query(views: Reading) -> Iterator[results.Plan]:
            for issue in listings.issues(views, listings.Scope(), among(status=OPEN_ISSUE), party):
                loser = Party(issue.losing_cr) if issue.losing_cr else None
                rescinds = issue.kind is IssueKind.RESCISSION
                yield plan(views.dossier(issue.esi_id), loser, None, rescinds, sent)

        return self._stream(None, as_of, query)

    def explain(self, esi_id: str, *, as_of: When | None = None) -> list[results.Passage]:
        """An ESI ID's story in plain sentences."""
        from esiledger.projections.story import story

        esi_id = given.esi_id(esi_id)
        with self._reading(esi_id, as_of) as views:
            last = next(loads.loads(views, views.head.last_load), None)
            return story(views.dossier(esi_id), views.file_name, last)

    def export(
        self, esi_id: str | None = None, *, as_of: When | None = None
    ) -> Iterator[dict[str, str | None]]:
        """The stored transactions as rows of the log, each ESI ID's in market order."""
        from esiledger.replay.formats.writing import log_row

        only = given.esi_id_or_none(esi_id)

        def query(views: Reading) -> Iterator[dict[str, str | None]]:
            for each in [only] if only else views.esi_ids():
                yield from (log_row(e.transaction) for e in in_market_order(views.entries(each)))

        return self._stream(only, as_of, query)

    def reconcile(
        self,
        *files: PathLike,
        complete: bool = False,
        cr: str | None = None,
        as_of: When | None = None,
        day_first: bool = False,
        map: PathLike | None = None,
    ) -> Iterator[results.Difference]:
        """Compares the ledger with ERCOT's extract, or with tables of `esi_id,start,end,cr`."""
        from esiledger.replay.comparing import compare
        from esiledger.replay.formats.options import read_options

        if not files:
            raise LedgerError("Name a file to reconcile the ledger with.")
        options, paths = read_options(day_first, Path(map) if map else None), [*files]
        party = given.party_or_none(cr, "--cr")
        return self._stream(
            None, as_of, lambda views: compare(views, paths, options, complete, party, self._warn)
        )

    def loads(self) -> Iterator[results.Load]:
        """What was loaded, and when."""
        return self._stream(None, None, loads.loads)

    def refusals(self, load: int | None = None) -> Iterator[results.RefusedRow]:
        """The rows that were refused."""
        return self._stream(None, None, lambda views: loads.refusals(views, load))

    def overview(self) -> results.Overview:
        """The settings, the clock and the versions."""
        with self._reading() as views:
            return views.overview(self.path.is_dir())


def _duties(views: Reading, esi_id: str | None) -> Iterator[tuple[str, DutyRow]]:
    return ((each.esi_id, row) for each in views.dossiers(esi_id) for row in each.duties())
