"""Orders, what ERCOT sends, what looks wrong, and what is owed."""

from collections.abc import Iterator

from esiledger.domain.vocabulary import OPEN, DutyStatus, FindingCode, Kind, Reason, Status
from esiledger.projections import listings, results
from esiledger.projections.listings import among, equal
from esiledger.replay import arguments as given
from esiledger.replay.arguments import Several, When
from esiledger.replay.queries.reader import Reader
from esiledger.replay.store.reading import Reading


class TrafficQueries(Reader):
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
        filters = equal(
            cr=given.party_or_none(cr, "--cr"), order_id=given.id_or_none(order_id)
        ) | among(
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
        filters = equal(order_id=given.id_or_none(order_id)) | among(
            code=given.words(code, FindingCode, "--code")
        )
        return self._stream(
            scope.esi_id, as_of, lambda v: listings.findings(v, scope, filters, newest_first)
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
            return deadlines(views, scope, statuses, *wanted)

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
            return compliance(views, scope, *wanted)
