"""Inadvertent gains and rescissions."""

from collections.abc import Iterator

from esiledger.domain.values import Party
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind, IssueStatus
from esiledger.projections import listings, results
from esiledger.projections.listings import among
from esiledger.replay import arguments as given
from esiledger.replay.arguments import Several, When
from esiledger.replay.queries.reader import Reader
from esiledger.replay.store.reading import Reading


class ReturnQueries(Reader):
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
                if row.from_cr and party not in (None, row.from_cr, row.to_cr):
                    continue  # where the log does not say who lost the days, an issue may
                if dossier is None or dossier.esi_id != esi_id:
                    dossier = views.dossier(esi_id)
                it = dossier.restatement(row)
                if party in (None, it.from_cr, it.to_cr, it.fees_paid_by):
                    yield it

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
