"""The home page: the morning, for whoever's ledger it is.

The parts are begun in the order of their urgency, and one that is slow is left out until it is
ready. An empty list never speaks for itself: the template says what this log could not show.
"""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, filterfalse
from typing import Any, Generic, NamedTuple, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import CENTRAL, ERCOT, Day
from esiledger.domain.viewpoint import Viewpoint
from esiledger.projections.results import ChangeSummary, Deadline, Issue, Order
from esiledger.replay.pages.drawings import book
from esiledger.replay.web import lists
from esiledger.replay.web.cache import CachedQuery, NotYet
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit, first

T = TypeVar("T")
_SHOWN = 6
_AHEAD = timedelta(14)


class Few(NamedTuple, Generic[T]):
    """The first rows of a list. If `is_cut`, it has more than `total`, and any may be urgent."""

    rows: list[T]
    total: int
    is_cut: bool


def _few(found: Iterable[T], key: Callable[[T], Any], most: int) -> Few[T]:
    rows = first(found, most + 1)
    return Few(sorted(rows, key=key)[:_SHOWN], min(len(rows), most), len(rows) > most)


def _by_due(step: Issue | Deadline) -> tuple[bool, datetime | None]:
    return step.due is None, step.due


def _by_date(order: Order) -> Day:
    return order.scheduled_date or order.requested_date or Day.max


def _parties(viewpoint: Viewpoint) -> list[str]:
    return sorted(viewpoint.retailers) or [viewpoint.tdsp or ERCOT]


def _steps(viewpoint: Viewpoint, ledger: ServedLedger) -> dict[str, object]:
    """Lists what we owe and what others owe. An open issue stands for its own duties."""
    ours = _parties(viewpoint)

    def is_ours(step: Issue | Deadline) -> bool:
        return step.owed_by in ours or viewpoint.is_ours(step.owed_by)

    issues = first(ledger.issues(status="open"), lists.MOST_READ + 1)
    open_issues = {(issue.esi_id, issue.issue_id) for issue in issues}
    our_duties = (
        duty
        for party in ours
        for duty in ledger.deadlines(status="overdue,open", party=party)
        if (duty.esi_id, duty.issue_id) not in open_issues
    )
    our_steps = chain[Issue | Deadline](filter(is_ours, issues), our_duties)
    their_steps = filterfalse(is_ours, issues)
    their_overdue = filterfalse(is_ours, ledger.deadlines(status="overdue"))
    return {
        "ours": _few(our_steps, _by_due, lists.MOST_READ),
        "theirs": _few(their_steps, _by_due, lists.MOST_READ),
        "chase": _few(their_overdue, _by_due, lists.MOST_READ),
        "has_issues": bool(issues or first(ledger.issues(), 1)),
        "has_orders": bool(first(ledger.orders(), 1)),
    }


def _ahead(viewpoint: Viewpoint, today: Day, ledger: ServedLedger) -> dict[str, object]:
    def under_way(**filters: Any) -> Iterable[Order]:
        return ledger.orders(since=today, through=today + _AHEAD, **filters)

    if not viewpoint.retailers:
        return {"moving": _few(under_way(status="open"), _by_date, lists.MOST_READ)}
    coming = (order for cr in _parties(viewpoint) for order in under_way(gaining=cr))
    going = (order for cr in _parties(viewpoint) for order in under_way(losing=cr))
    return {
        "coming": _few(coming, _by_date, lists.MOST_READ),
        "going": _few(going, _by_date, lists.MOST_FOLDED),
    }


def _changes(ledger: ServedLedger) -> ChangeSummary:
    ledger.check_changes_are_few()
    return ledger.change_summary()


def _book(ledger: ServedLedger) -> book.BookChart | None:
    return book.draw(list(ledger.book()))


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
    visit = Visit(request)
    ledger = visit.ledger
    clock = visit.overview.clock
    viewpoint = visit.settings.viewpoint
    work: dict[str, Callable[[ServedLedger], object]] = {}
    if clock:
        work = {
            "steps": partial(_steps, viewpoint),
            "ahead": partial(_ahead, viewpoint, clock.date()),
            "changes": _changes,
            "health": ServedLedger.health,
            "book": _book,
        }
    parts = {name: _part(CachedQuery(visit, ("home", name), job)) for name, job in work.items()}
    return visit.page(
        "home.html",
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
