"""Who served, and whether another record agrees."""

import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import Day, Moment, datetime_of
from esiledger.domain.vocabulary import Service
from esiledger.projections import listings, results, service
from esiledger.replay import arguments as given
from esiledger.replay.arguments import Several, When
from esiledger.replay.queries.reader import PathLike, Reader
from esiledger.replay.store.reading import Reading

_UNSEEN_NAMED = 5


class ServiceQueries(Reader):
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
            from esiledger.replay.formats.reading import read_questions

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
