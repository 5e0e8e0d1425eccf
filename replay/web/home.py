"""The home page: the morning, for whoever's ledger it is.

The parts are begun in the order of their urgency, and one that is slow is left out until it is
ready. An empty list never speaks for itself: the template says what this log could not show.
"""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.settings import Viewpoint
from esiledger.domain.values import CENTRAL, ERCOT, Day
from esiledger.projections.results import ChangeSummary, Deadline, Issue, Order
from esiledger.replay.pages.drawings import book
from esiledger.replay.web import lists
from esiledger.replay.web.kept import NotYet, Promised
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


def _by_due(it: Issue | Deadline) -> tuple[bool, datetime | None]:
    return it.due is None, it.due


def _by_date(it: Order) -> Day:
    return it.scheduled_date or it.requested_date or Day.max


def _parties(viewpoint: Viewpoint) -> list[str]:
    return sorted(viewpoint.retailers) or [viewpoint.tdsp or ERCOT]


def _steps(viewpoint: Viewpoint, ledger: ServedLedger) -> dict[str, object]:
    """The duties of an open issue are told once, as the issue's next step."""
    ours, most = _parties(viewpoint), lists.MOST_READ

    def is_ours(it: Issue | Deadline) -> bool:
        return it.owed_by in ours or viewpoint.is_ours(it.owed_by)

    issues = first(ledger.issues(status="open"), most + 1)
    told = {(it.esi_id, it.issue_id) for it in issues}
    duties = (it for who in ours for it in ledger.deadlines(status="overdue,open", party=who))
    untold = (it for it in duties if (it.esi_id, it.issue_id) not in told)
    overdue = (it for it in ledger.deadlines(status="overdue") if not is_ours(it))
    return {
        "ours": _few(chain[Issue | Deadline](filter(is_ours, issues), untold), _by_due, most),
        "theirs": _few((it for it in issues if not is_ours(it)), _by_due, most),
        "chase": _few(overdue, _by_due, most),
        "has_issues": bool(issues or first(ledger.issues(), 1)),
        "has_orders": bool(first(ledger.orders(), 1)),
    }


def _ahead(viewpoint: Viewpoint, today: Day, ledger: ServedLedger) -> dict[str, object]:
    def under_way(**filters: Any) -> Iterable[Order]:
        return ledger.orders(since=today, through=today + _AHEAD, **filters)

    if not viewpoint.retailers:
        return {"moving": _few(under_way(status="open"), _by_date, lists.MOST_READ)}
    coming = (it for cr in _parties(viewpoint) for it in under_way(gaining=cr))
    going = (it for cr in _parties(viewpoint) for it in under_way(losing=cr))
    return {
        "coming": _few(coming, _by_date, lists.MOST_READ),
        "going": _few(going, _by_date, lists.MOST_FOLDED),
    }


def _changes(ledger: ServedLedger) -> ChangeSummary:
    ledger.check_changes_are_few()
    return ledger.change_summary()


def _book(ledger: ServedLedger) -> book.Chart | None:
    return book.draw(list(ledger.book()))


class Part(NamedTuple):
    """With neither an answer nor an error, it is still being worked out."""

    answer: Any = None
    error: str = ""
    is_ready: bool = False


def _part(promised: Promised[Any]) -> Part:
    try:
        return Part(promised.result(), is_ready=True)
    except NotYet:
        return Part()
    except LedgerError as error:
        return Part(error=str(error))


def home(request: Request) -> Response:
    visit = Visit(request)
    ledger, clock, viewpoint = visit.ledger, visit.overview.clock, visit.settings.viewpoint
    work: dict[str, Callable[[ServedLedger], object]] = {}
    if clock:
        work = {
            "steps": partial(_steps, viewpoint),
            "ahead": partial(_ahead, viewpoint, clock.date()),
            "changes": _changes,
            "health": ServedLedger.health,
            "book": _book,
        }
    parts = {name: _part(Promised(visit, ("home", name), each)) for name, each in work.items()}
    return visit.page(
        "home.html",
        parts=parts,
        viewpoint=viewpoint,
        ours=_parties(viewpoint),
        horizon=clock and clock.date() + _AHEAD,
        days_behind=clock and (datetime.now(CENTRAL).date() - clock.date()).days,
        last_load=next(iter(first(ledger.newest_loads(), 1)), None),
        incomplete=[it for load in visit.overview.incomplete_loads for it in ledger.loads(load)],
    )
