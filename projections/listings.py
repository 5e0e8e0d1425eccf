"""The listings that come straight from a table."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeAlias

from esiledger.domain.outcomes import FindingRow, IssueRow, OrderRow, PeriodRow, RestatementRow
from esiledger.domain.values import Day, Moment, at_hour, end_of
from esiledger.domain.vocabulary import AT_THE_TDSP, MOVE_OUTS
from esiledger.projections import shaping
from esiledger.projections.results import Finding, Issue, Order, Period
from esiledger.projections.schema import URGENCY
from esiledger.projections.service import ORDER_DATE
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


def _gains_for(table: str) -> str:
    return f"iif({one_of(f'{table}.kind', MOVE_OUTS)}, {table}.csa_holder, {table}.cr)"


def _loses_for(views: Views) -> str:
    """Who holds the day before: by the last completed change, or a scheduled order after it."""
    return f"""(SELECT holder FROM (
        SELECT start AS since, 0 AS scheduled, cr AS holder FROM periods
        WHERE periods.esi_id = orders.esi_id AND {views.known("periods")}
        AND start < {ORDER_DATE}
        UNION ALL
        SELECT earlier.scheduled_date, earlier.number, {_gains_for("earlier")}
        FROM orders AS earlier
        WHERE earlier.esi_id = orders.esi_id AND {views.known("earlier")}
        AND +earlier.status = 'scheduled' AND earlier.scheduled_date < {ORDER_DATE}
    ) ORDER BY since DESC, scheduled DESC LIMIT 1)"""


def orders(
    views: Views, scope: Scope, filters: Filters, gaining: str | None, losing: str | None
) -> Iterator[Order]:
    """`gaining` and `losing` keep the orders under way that move a premise to or from a CR."""
    under_way, gainer = one_of("status", AT_THE_TDSP), _gains_for("orders")
    filters = scope.by_day(ORDER_DATE, ORDER_DATE) | filters
    filters["gaining"] = (f"{under_way} AND {gainer} = :gaining", gaining)
    loses = f"{under_way} AND {gainer} IS NOT :losing AND {_loses_for(views)} = :losing"
    filters["losing"] = (loses, losing)
    return (shaping.order(*found) for found in views.rows(OrderRow, filters))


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
