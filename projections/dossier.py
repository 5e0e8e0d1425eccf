"""One premise, folded in full as of a moment, with every listing of it.

The views leave out what is bulky: messages, the steps of `explain`, the duties that were met, the
documents to rebill. A query that needs one calls `read_dossier(views, esi_id)`.
`Dossier.of(rows, ...)` gives the same for rows that are in no ledger.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeVar, cast

from esiledger.domain.fold import Fold
from esiledger.domain.inference.deliveries import as_read
from esiledger.domain.inference.doubts import Unsettled, stretch
from esiledger.domain.loads import first_seen
from esiledger.domain.outcomes import (
    DoubtRow,
    DutyRow,
    FindingRow,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
    Row,
)
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import Day, Moment
from esiledger.domain.vocabulary import OPEN
from esiledger.projections import doubts, from_rows, rebilling
from esiledger.projections.results import (
    Deadline,
    Doubt,
    Finding,
    Issue,
    Message,
    Order,
    Period,
    Restatement,
)
from esiledger.projections.silence import UsageFlow
from esiledger.projections.views import PremiseHistory, Views

R = TypeVar("R", bound=Row)


class Dossier:
    """One premise's transactions up to `as_of`, folded. Its listings give the queries' results.

    `seen` has when the whole ledger first had each type of row from each party, which decides
    whether a duty could be observed. `usage_flow` shows whether other meters went on when this one
    fell silent. With none, they are taken to have.
    """

    usage_flow: UsageFlow | None = None

    def __init__(
        self,
        esi_id: str,
        entries: Iterable[Entry],
        settings: Settings,
        as_of: Moment,
        seen: Mapping[str, Moment],
    ) -> None:
        self.esi_id, self.as_of, self.first_seen = esi_id, as_of, seen
        known = (entry for entry in entries if entry.transaction.at <= as_of)
        self.entries = as_read(known, settings)
        self.state = Fold(settings).run(self.entries, as_of)

    @classmethod
    def of(cls, rows: Iterable[Transaction], settings: Settings, as_of: Moment) -> "Dossier":
        """What a ledger of just these rows, all of one ESI ID, would say."""
        unique = list(dict.fromkeys(rows))
        entries = [Entry(row, 1, 0, line) for line, row in enumerate(unique, 1)]
        return cls(unique[0].esi_id if unique else "", entries, settings, as_of, first_seen(unique))

    @classmethod
    def from_history(cls, history: PremiseHistory) -> "Dossier":
        state = history.state
        return cls(history.esi_id, history.entries, state.settings, history.as_of, state.first_seen)

    @cached_property
    def _latest_rows(self) -> Mapping[type, dict[int | Day, Row | None]]:
        latest: defaultdict[type, dict[int | Day, Row | None]] = defaultdict(dict)
        for _, (kind, key), row in self.state.out.revisions:
            latest[kind][key] = row
        return latest

    def rows(self, kind: type[R]) -> list[R]:
        """The rows of one kind that stand at the end of the fold, in the order of their keys."""
        rows = self._latest_rows[kind]
        return [cast(R, rows[key]) for key in sorted(rows) if rows[key]]

    def history(self) -> list[Period]:
        return [
            from_rows.period(self.esi_id, row, self.unsettled.of(stretch(row)))
            for row in self.rows(PeriodRow)
        ]

    @cached_property
    def unsettled(self) -> Unsettled:
        about_usage = self.rows(DoubtRow)
        if self.usage_flow:
            about_usage = self.usage_flow.weigh_doubts(about_usage, self.as_of)
        orders = [row for row in self.rows(OrderRow) if row.status in OPEN or row.maybe_backed_out]
        rows = orders, self.rows(IssueRow), about_usage
        return Unsettled(*rows, self.as_of, self.state.viewpoint)

    def doubts(self) -> list[Doubt]:
        return doubts.described(
            self.esi_id, self.unsettled, self.rows(PeriodRow), self.state.settings
        )

    def orders(self) -> list[Order]:
        return [from_rows.order(self.esi_id, row) for row in self.rows(OrderRow)]

    def messages(self) -> list[Message]:
        return [from_rows.message(self.esi_id, row) for row in self.state.out.messages]

    def unconfirmed_messages(self) -> list[Message]:
        """What the rules say that ERCOT sent, and the log has no row for."""
        ruled = (row for row in self.state.out.messages if not (row.recorded or row.confirmed))
        return [from_rows.message(self.esi_id, row) for row in ruled]

    def findings(self) -> list[Finding]:
        return [from_rows.finding(self.esi_id, row) for row in self.rows(FindingRow)]

    def issues(self) -> list[Issue]:
        return [from_rows.issue(self.esi_id, row) for row in self.rows(IssueRow)]

    def duties(self) -> list[DutyRow]:
        rows = self.rows(DutyRow)
        if self.usage_flow:
            rows = [self.usage_flow.weigh_duty(row, self.as_of) for row in rows]
        return sorted(rows, key=lambda row: (row.due, row.number))

    def deadlines(self) -> list[Deadline]:
        return [
            from_rows.deadline(
                self.esi_id, row, from_rows.duty_status(row, self.as_of, self.first_seen)
            )
            for row in self.duties()
        ]

    @cached_property
    def _documents(self) -> rebilling.DocumentRows:
        return rebilling.DocumentRows(entry.transaction for entry in self.entries)

    def restatement(self, row: RestatementRow) -> Restatement:
        return rebilling.restatement(self.esi_id, row, self.state, self._documents)

    def restatements(self) -> list[Restatement]:
        return [self.restatement(row) for row in self.rows(RestatementRow)]


def read_dossier(views: Views, esi_id: str) -> Dossier:
    """Folds one premise of a ledger, as of the views' time."""
    dossier = Dossier.from_history(views.history(esi_id))
    dossier.usage_flow = views.usage_flow
    return dossier
