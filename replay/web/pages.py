"""The home page, its search, and the lists.

Each entry of the catalogue that has a `page` gets a list: filtered, a page at a time, and as the
ledger stands now. Its table is the macro of its name in `tables.html`, or else the entry's columns.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.replay.catalogue import QueryOptions
from esiledger.replay.formats.values import parse_esi_id
from esiledger.replay.queries.parameters import FLAG
from esiledger.replay.web import api
from esiledger.replay.web.drawings import chart
from esiledger.replay.web.visit import LISTS, Visit, address, anchor, first, sentence, window

_SHOWN, _MATCHES = 6, 50
PAGE_ROWS = 50
# A page is reached by reading past those before it, so a deep one would read the whole ledger.
LAST_PAGE = 40


def home(request: Request) -> Response:
    """One row more than is shown tells whether there are more, without counting them all."""
    visit = Visit(request)
    ledger, most = visit.ledger, _SHOWN + 1
    incomplete = visit.overview.incomplete_loads
    return visit.page(
        "home.html",
        shown=_SHOWN,
        issues=first(ledger.issues(status="open"), most),
        deadlines=first(ledger.deadlines(status="overdue"), most),
        restatements=first(ledger.restatements(newest_first=True), most),
        findings=first(ledger.findings(newest_first=True), most),
        loads=[each for each in ledger.loads() if each.load in incomplete] if incomplete else [],
    )


def _as_esi_id(visit: Visit, text: str) -> tuple[str | None, str]:
    """The ESI ID if the ledger has it, or else why not."""
    try:
        esi_id = parse_esi_id(text)
    except LedgerError as error:
        return None, str(error)
    return (esi_id if first(visit.ledger.export(esi_id), 1) else None), ""


def search(request: Request) -> Response:
    """An order id is its sender's own: it may look like an ESI ID, or be on many premises."""
    visit = Visit(request, ("q", "date"))
    if (text := visit.given.get("q")) is None:
        raise LedgerError("Give an ESI ID or an order id to look for.")
    day = visit.day("date")
    esi_id, why_not = _as_esi_id(visit, text)
    orders = first(visit.ledger.orders(order_id=text), _MATCHES + 1)
    if esi_id and not orders:
        return RedirectResponse(address(f"/esi/{esi_id}", date=day), 303)
    if len(orders) == 1 and not esi_id:
        page = address(f"/esi/{orders[0].esi_id}", date=day, order_id=text)
        return RedirectResponse(page if day else f"{page}#{anchor(text)}", 303)
    return visit.page(
        "search.html",
        200 if orders else 404,
        text=text,
        day=day,
        esi_id=esi_id,
        why_not=why_not,
        orders=orders[:_MATCHES],
        has_more=len(orders) > _MATCHES,
    )


class Page(NamedTuple):
    rows: list[Any]
    number: int = 1
    has_more: bool = False

    @property
    def skipped(self) -> int:
        return (self.number - 1) * PAGE_ROWS


def _with_defaults(name: str, given: Mapping[str, str]) -> dict[str, str]:
    filters = {key: value for key, value in given.items() if key != "page"}
    if name == "deadlines" and "esi_id" not in filters:
        filters.setdefault("status", "overdue")
    return filters


def _page_number(visit: Visit) -> int:
    number = visit.count("page", 1)
    if not 1 <= number <= LAST_PAGE:
        raise LedgerError(
            f"Pages run from 1 to {LAST_PAGE}. For more, narrow the filters or download the CSV."
        )
    return number


def listing(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    query = LISTS[name]
    takes = [it for it in api.parameters(query) if it.name not in QueryOptions.__annotations__]
    fields = [it for it in takes if it.form is not FLAG]
    visit = Visit(request, [*(each.name for each in fields), "page"])
    filters = _with_defaults(name, visit.given)
    asked = filters | {it.name: "true" for it in takes if it.name == "newest_first"}
    values = {"name": name, "query": query, "fields": fields, "filters": filters}
    try:
        number = _page_number(visit)
        results = api.ask(visit.ledger, query, asked)
        rows = list(window(results, (number - 1) * PAGE_ROWS, number * PAGE_ROWS + 1))
    except LedgerError as error:
        return visit.page("list.html", 400, error=sentence(error), **values)
    return visit.page(
        "list.html",
        asked=asked,
        page=Page(rows[:PAGE_ROWS], number, len(rows) > PAGE_ROWS),
        last_page=LAST_PAGE,
        chart=chart.by_month(results) if name == "compliance" else None,
        **values,
    )
