"""The home page: the top of the worklist, what the last load did, and who is coming and going.

A part that is slow is left out until it is ready. An empty list never speaks for itself: the page
says what this log could not show.
"""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import CENTRAL, ERCOT, Day
from esiledger.domain.viewpoint import Viewpoint
from esiledger.projections.results import ChangeSummary, Order
from esiledger.replay import catalogue
from esiledger.replay.web import lists
from esiledger.replay.web.cache import CachedQuery, NotYet
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit, first

_ITEMS_SHOWN = 15
_ORDERS_SHOWN = 6
_AHEAD = timedelta(14)


class Soonest(NamedTuple):
    """The first orders of a list. If `is_cut`, it has more than `total`, and any may be sooner."""

    rows: list[Order]
    total: int
    is_cut: bool


def _soonest(orders: Iterable[Order], most: int) -> Soonest:
    rows = sorted(first(orders, most + 1), key=_by_date)
    return Soonest(rows[:_ORDERS_SHOWN], min(len(rows), most), len(rows) > most)


def _by_date(order: Order) -> Day:
    return order.scheduled_date or order.requested_date or Day.max


def _parties(viewpoint: Viewpoint) -> list[str]:
    return sorted(viewpoint.retailers) or [viewpoint.tdsp or ERCOT]


def _ahead(viewpoint: Viewpoint, today: Day, ledger: ServedLedger) -> dict[str, object]:
    def under_way(**filters: Any) -> Iterable[Order]:
        return ledger.orders(since=today, through=today + _AHEAD, **filters)

    if not viewpoint.retailers:
        return {"moving": _soonest(under_way(status="open"), lists.MOST_READ)}
    coming = (order for cr in _parties(viewpoint) for order in under_way(gaining=cr))
    going = (order for cr in _parties(viewpoint) for order in under_way(losing=cr))
    return {
        "coming": _soonest(coming, lists.MOST_READ),
        "going": _soonest(going, lists.MOST_FOLDED),
    }


def _changes(ledger: ServedLedger) -> ChangeSummary:
    ledger.check_changes_are_few()
    return ledger.change_summary()


class HomePart(NamedTuple):
    """A part of the page. With neither an answer nor an error, it is still being worked out."""

    answer: Any = None
    error: str = ""
    is_ready: bool = False


def _part(query: CachedQuery[Any]) -> HomePart:
    try:
        return HomePart(query.result(), is_ready=True)
    except NotYet:
        return HomePart()
    except LedgerError as error:
        return HomePart(error=str(error))


def home(request: Request) -> Response:
    fields = lists.fields_of(catalogue.WORKLIST)
    visit = Visit(request, fields)
    visit.read()
    ledger = visit.ledger
    clock = visit.overview.clock
    viewpoint = visit.settings.viewpoint
    work: dict[str, Callable[[ServedLedger], object]] = {}
    if clock:
        work = {
            "ahead": partial(_ahead, viewpoint, clock.date()),
            "changes": _changes,
            "health": ServedLedger.health,
        }
    filters = dict(visit.given)
    worklist = {} if visit.mistakes else lists.contents(visit, catalogue.WORKLIST, filters)
    parts = {
        name: _part(CachedQuery(visit, ("home", name), job, ignores_notes=True))
        for name, job in work.items()
    }
    return visit.page(
        "home.html",
        **worklist,
        fields=fields,
        filters=filters,
        most_shown=_ITEMS_SHOWN,
        parts=parts,
        viewpoint=viewpoint,
        ours=_parties(viewpoint),
        horizon=clock and clock.date() + _AHEAD,
        days_behind=clock and (datetime.now(CENTRAL).date() - clock.date()).days,
        last_load=next(iter(first(ledger.newest_loads(with_notes=False), 1)), None),
        incomplete=[
            load for number in visit.overview.incomplete_loads for load in ledger.loads(number)
        ],
    )
