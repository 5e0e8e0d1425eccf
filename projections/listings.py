"""The listings that come straight from a table."""

from collections.abc import Collection, Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from esiledger.domain.outcomes import FindingRow, IssueRow, OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import Day, Moment, at_hour, end_of
from esiledger.domain.vocabulary import AT_THE_TDSP
from esiledger.projections import shaping
from esiledger.projections.results import Finding, Issue, Order, Period
from esiledger.projections.schema import URGENCY
from esiledger.projections.views import Views, one_of

Filters: TypeAlias = dict[str, tuple[str, object]]
Words: TypeAlias = Collection[str] | None


class Scope(NamedTuple):
    """What every listing can be narrowed by. Both dates are included."""

    esi_id: str | None = None
    since: Day | None = None
    through: Day | None = None

    def by_day(self, first: str, last: str) -> Filters:
        return {
            "esi_id": ("esi_id = :esi_id", self.esi_id),
            "since": (f"{last} >= :since", self.since and self.since.isoformat()),
            "through": (f"{first} <= :through", self.through and self.through.isoformat()),
        }

    def by_moment(self, column: str) -> Filters:
        return {
            "esi_id": ("esi_id = :esi_id", self.esi_id),
            "since": (f"{column} >= :since", self.since and at_hour(self.since, 0)),
            "through": (f"{column} <= :through", self.through and end_of(self.through)),
        }

    def has(self, day: Day) -> bool:
        return (self.since or day) <= day <= (self.through or day)


def equal(**values: object) -> Filters:
    return {name: (f"{name} = :{name}", value) for name, value in values.items()}


def among(**words: Words) -> Filters:
    return {name: (one_of(name, each), True) for name, each in words.items() if each}


def history(views: Views, scope: Scope, cr: str | None, state: Words) -> Iterator[Period]:
    last_day = """coalesce(date("end", '-1 day'), '9999')"""
    filters = scope.by_day("start", last_day) | equal(cr=cr) | among(state=state)
    return (shaping.period(*found) for found in views.rows(PeriodRow, filters))


def changes_of_answer(views: Views, esi_id: str) -> list[Moment]:
    sql = """
        SELECT known_from FROM periods WHERE esi_id = :esi_id AND known_from <= :as_of
        UNION SELECT known_to FROM periods WHERE esi_id = :esi_id AND known_to <= :as_of"""
    return sorted(moment for (moment,) in views.select(sql, {"esi_id": esi_id}))


def orders(
    views: Views, scope: Scope, filters: Filters, gaining: str | None, losing: str | None
) -> Iterator[Order]:
    """`gaining` and `losing` keep the orders under way that move a premise to or from a CR.

    Who would lose is the rules' business, so the SQL only picks the premises worth folding.
    """
    under_way = one_of("status", AT_THE_TDSP)
    might_lose = f"""{under_way} AND gaining_cr IS NOT :losing AND (
        EXISTS (SELECT 1 FROM periods WHERE esi_id = orders.esi_id AND +cr = :losing)
        OR EXISTS (
            SELECT 1 FROM orders AS other WHERE esi_id = orders.esi_id AND gaining_cr = :losing
        ))"""
    filters = scope.by_day("date", "date") | filters
    filters["gaining"] = (f"{under_way} AND gaining_cr = :gaining", gaining)
    filters["losing"] = (might_lose, losing)
    found = views.rows(OrderRow, filters)
    return (shaping.order(*each) for each in (_lost_by(losing, views, found) if losing else found))


def _lost_by(
    cr: str, views: Views, found: Iterator[tuple[str, OrderRow]]
) -> Iterator[tuple[str, OrderRow]]:
    from esiledger.domain.rules.service import losing_cr

    for esi_id, candidates in groupby(found, itemgetter(0)):
        premise = views.dossier(esi_id).premise
        for _, row in candidates:
            if losing_cr(premise, premise.orders[row.order_id]) == cr:
                yield esi_id, row


def findings(views: Views, scope: Scope, filters: Filters, newest_first: bool) -> Iterator[Finding]:
    filters, order = scope.by_moment("at") | filters, ["at"] if newest_first else []
    rows = views.rows(FindingRow, filters, order, descending=newest_first)
    return (shaping.finding(*found) for found in rows)


def issues(views: Views, scope: Scope, filters: Filters, cr: str | None) -> Iterator[Issue]:
    filters = scope.by_moment("submitted_at") | filters
    filters["cr"] = (":cr IN (losing_cr, gaining_cr)", cr)
    return (shaping.issue(*found) for found in views.rows(IssueRow, filters, URGENCY))


def restated(
    views: Views, scope: Scope, newest_first: bool
) -> Iterator[tuple[str, RestatementRow]]:
    order = ["at"] if newest_first else []
    return views.rows(RestatementRow, scope.by_moment("at"), order, descending=newest_first)
