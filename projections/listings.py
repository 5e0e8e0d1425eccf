"""The listings. Each takes the views, a `Scope` and its own filters, and yields results.

The filters come already checked, under the names that `replay.catalogue` gives them. One that is
None keeps everything. Most listings are a table's rows. The bulky ones are folded on demand, and
import the fold on first use, since `who` imports this file and must start fast.
"""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from functools import partial
from itertools import groupby, starmap
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from esiledger.domain.inference.doubts import Unsettled, kinds, stretch, stretches
from esiledger.domain.order import USED_AGAIN, id_as_given
from esiledger.domain.outcomes import FindingRow, IssueRow, OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import Day, Moment, at_hour, datetime_of, day_of, end_of
from esiledger.domain.vocabulary import AT_THE_TDSP, Service
from esiledger.projections import doubts as doubted
from esiledger.projections import from_rows
from esiledger.projections.results import Doubt, Finding, Issue, Message, Order, Period, Restatement
from esiledger.projections.schema import URGENCY
from esiledger.projections.views import Decoding, PremiseHistory, UnreadableValue, Views, one_of

# As `Views.rows` takes them: an SQL condition and its parameter's value, by that parameter's name.
Filters: TypeAlias = dict[str, tuple[str, object]]
# Some of the ledger's own words, such as statuses, of which a row must have one.
Words: TypeAlias = Collection[str] | None


class Scope(NamedTuple):
    """What every listing can be narrowed by. Both dates are included."""

    esi_id: str | None = None
    since: Day | None = None
    through: Day | None = None

    def by_day(self, first: str, last: str) -> Filters:
        """Keeps the rows that touch these days, given SQL for a row's first and last day."""
        return {
            "esi_id": ("esi_id = :esi_id", self.esi_id),
            "since": (f"{last} >= :since", self.since and self.since.isoformat()),
            "through": (f"{first} <= :through", self.through and self.through.isoformat()),
        }

    def by_moment(self, column: str) -> Filters:
        """Keeps the rows whose moment in `column` falls on these days."""
        return equal(esi_id=self.esi_id) | _between(column, self.since, self.through)

    def touches(self, start: Day, end: Day | None) -> bool:
        """Whether any day from `start` up to `end`, which is not included, is among these."""
        begins_later = self.through is not None and self.through < start
        ends_earlier = self.since is not None and end is not None and end <= self.since
        return not (begins_later or ends_earlier)

    def has(self, day: Day) -> bool:
        return (self.since or day) <= day <= (self.through or day)

    def has_moment(self, moment: Moment) -> bool:
        return not (self.since or self.through) or self.has(day_of(moment))


def _between(column: str, since: Day | None, through: Day | None, prefix: str = "") -> Filters:
    return {
        f"{prefix}since": (f"{column} >= :{prefix}since", since and at_hour(since, 0)),
        f"{prefix}through": (f"{column} <= :{prefix}through", through and end_of(through)),
    }


def equal(**values: object) -> Filters:
    """Keeps the rows that have these values, in the columns of these names."""
    return {name: (f"{name} = :{name}", value) for name, value in values.items()}


def with_order_id(order_id: str | None) -> Filters:
    """Keeps the rows of the order with this id in any case, and of any that used it again."""
    again = f":order_id || '{USED_AGAIN}'"
    # The range keeps nothing out, but lets SQLite use the index.
    condition = f"""order_id COLLATE NOCASE BETWEEN :order_id AND {again} || 'z' AND (
        +order_id = :order_id COLLATE NOCASE
        OR rtrim(order_id, '0123456789') = ({again}) COLLATE NOCASE)"""
    return {"order_id": (condition, order_id)}


def is_called(order_id: str, asked: str) -> bool:
    """Whether `with_order_id(asked)` would keep the order that has this id."""
    return asked.lower() in (order_id.lower(), id_as_given(order_id).lower())


def among(**words: Words) -> Filters:
    """Keeps the rows that have one of these words, in the columns of these names."""
    return {name: (one_of(name, allowed), True) for name, allowed in words.items() if allowed}


def history(
    views: Views, scope: Scope, *, cr: str | None = None, state: Words = None
) -> Iterator[Period]:
    last_day = """coalesce(date("end", '-1 day'), '9999')"""
    filters = scope.by_day("start", last_day) | equal(cr=cr) | among(state=state)
    return with_doubts(views, views.rows(PeriodRow, filters))


def history_with_unknown_days(
    views: Views, scope: Scope, *, cr: str | None, state: Words
) -> Iterator[Period]:
    """Lists `history`, and for each premise in `views.ids` also the days before its first period.

    So a premise that the user listed is never left out: it has a period of unknown service.
    """
    if scope.esi_id or views.ids is None or cr or (state and Service.UNKNOWN not in state):
        yield from history(views, scope, cr=cr, state=state)
        return
    for esi_id in views.ids:
        known = list(history(views, scope._replace(esi_id=esi_id)))
        start = scope.since or (known[0].start if known else scope.through or views.today)
        if not known or start < known[0].start:
            unknown = stretches(views.of_premise(PeriodRow, esi_id))[0]
            why = doubted.unsettled(views, esi_id).of(unknown)
            since = max(why[0].start, start) if why else None
            yield Period(esi_id, start, unknown.end, unknown.state, None, None, since, kinds(why))
        yield from (period for period in known if not state or period.state in state)


def with_doubts(views: Views, periods: Iterable[tuple[str, PeriodRow]]) -> Iterator[Period]:
    """Makes results of periods that come premise by premise, adding their doubts."""
    may_have_any = f"SELECT {doubted.has_any(':esi_id')}"
    for esi_id, rows in groupby(periods, itemgetter(0)):
        if next(views.select(may_have_any, {"esi_id": esi_id}))[0]:
            unsettled = doubted.unsettled(views, esi_id)
        else:
            unsettled = Unsettled((), (), (), views.as_of, views.state.settings.viewpoint)
        for _, row in rows:
            yield from_rows.period(esi_id, row, unsettled.of(stretch(row)))


def doubts(views: Views, scope: Scope, *, cr: str | None, doubt: Words) -> Iterator[Doubt]:
    for esi_id in doubted.doubted_premises(views, scope.esi_id):
        for found in doubted.of_premise(views, esi_id):
            wanted = cr in (None, found.cr, found.likely_cr) and (not doubt or found.doubt in doubt)
            if wanted and scope.touches(found.start, found.end):
                yield found


def revisions(views: Views, esi_id: str) -> list[datetime]:
    """The times at which the answer to who served a premise changed."""
    sql = """
        SELECT known_from FROM periods WHERE esi_id = :esi_id AND known_from <= :as_of
        UNION SELECT known_to FROM periods WHERE esi_id = :esi_id AND known_to <= :as_of"""
    moments = views.select(sql, {"esi_id": esi_id})
    with Decoding():
        return sorted(datetime_of(moment) for (moment,) in moments)


def orders(
    views: Views,
    scope: Scope,
    *,
    cr: str | None = None,
    status: Words = None,
    kind: Words = None,
    reason: Words = None,
    order_id: str | None = None,
    gaining: str | None = None,
    losing: str | None = None,
    changed_since: Day | None = None,
    changed_through: Day | None = None,
) -> Iterator[Order]:
    """Lists orders. `gaining` and `losing` keep those under way to or from a CR.

    Who would lose is the rules' business, so the SQL only picks the premises worth folding.
    """
    under_way = one_of("status", AT_THE_TDSP)
    might_lose = f"""{under_way} AND gaining_cr IS NOT :losing AND (
        EXISTS (SELECT 1 FROM periods WHERE esi_id = orders.esi_id AND +cr = :losing)
        OR EXISTS (
            SELECT 1 FROM orders AS other WHERE esi_id = orders.esi_id AND gaining_cr = :losing
        ))"""
    filters = scope.by_day("date", "date") | equal(cr=cr) | with_order_id(order_id)
    filters |= among(status=status, kind=kind, reason=reason)
    filters |= _between("changed_at", changed_since, changed_through, "changed_")
    filters["gaining"] = (f"{under_way} AND gaining_cr = :gaining", gaining)
    filters["losing"] = (might_lose, losing)
    found = views.rows(OrderRow, filters)
    return starmap(from_rows.order, _lost_by(losing, views, found) if losing else found)


def _lost_by(
    cr: str, views: Views, found: Iterator[tuple[str, OrderRow]]
) -> Iterator[tuple[str, OrderRow]]:
    """Keeps the orders by which a CR would lose its premise."""
    from esiledger.domain.rules.service import losing_cr
    from esiledger.projections.dossier import read_dossier

    for esi_id, candidates in groupby(found, itemgetter(0)):
        premise = read_dossier(views, esi_id).state
        for _, row in candidates:
            if losing_cr(premise, premise.orders[row.order_id]) == cr:
                yield esi_id, row


def messages(
    views: Views, scope: Scope, *, cr: str | None, type: Words, order_id: str | None
) -> Iterator[Message]:
    return views.of_each(partial(_messages, scope, cr, type, order_id), Message, scope.esi_id)


def _messages(
    scope: Scope, cr: str | None, type_: Words, order_id: str | None, premise: PremiseHistory
) -> list[Message]:
    from esiledger.domain.fast.telling import TellingFold

    fold = TellingFold(premise.state.settings, frozenset(premise.state.watched))
    return [
        from_rows.message(premise.esi_id, row)
        for row in fold.run(premise.entries, premise.as_of).out.messages
        if cr in (None, row.receiver) and (not type_ or row.type in type_)
        if (order_id is None or is_called(row.order_id or "", order_id))
        and scope.has_moment(row.at)
    ]


def findings(
    views: Views,
    scope: Scope,
    *,
    code: Words = None,
    order_id: str | None = None,
    newest_first: bool = False,
) -> Iterator[Finding]:
    filters = scope.by_moment("at") | with_order_id(order_id) | among(code=code)
    rows = views.rows(FindingRow, filters, ["at"] if newest_first else [], descending=newest_first)
    return starmap(from_rows.finding, rows)


def issues(
    views: Views,
    scope: Scope,
    *,
    cr: str | None = None,
    status: Words = None,
    kind: Words = None,
    owed_by: str | None = None,
) -> Iterator[Issue]:
    filters = scope.by_moment("submitted_at") | among(status=status, kind=kind)
    filters |= equal(owed_by=owed_by)
    filters["cr"] = (":cr IN (losing_cr, gaining_cr)", cr)
    return starmap(from_rows.issue, views.rows(IssueRow, filters, URGENCY))


def restatements(
    views: Views, scope: Scope, *, cr: str | None, newest_first: bool = False
) -> Iterator[Restatement]:
    """Lists the days that moved. What to rebill, and who pays, take a fold of the premise."""
    from esiledger.projections.dossier import read_dossier

    dossier = None
    order = ["at"] if newest_first else []
    rows = views.rows(RestatementRow, scope.by_moment("at"), order, descending=newest_first)
    for esi_id, row in rows:
        if row.from_cr and row.to_cr and cr not in (None, row.from_cr, row.to_cr):
            continue  # If the row lacks either CR, the fold may yet find it in an issue.
        if dossier is None or dossier.esi_id != esi_id:
            dossier = read_dossier(views, esi_id)
        if row.order_id not in dossier.state.orders:
            raise UnreadableValue(f"ESI ID {esi_id} has no order {row.order_id} to restate")
        from_rows.check_span(row.start, row.end)
        with Decoding():  # The row's time and dates are first used here.
            restatement = dossier.restatement(row)
        if cr in (None, restatement.from_cr, restatement.to_cr, restatement.fees_paid_by):
            yield restatement
