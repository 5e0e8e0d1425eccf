"""The home page, and its search."""

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.replay import arguments
from esiledger.replay.web.asking import first
from esiledger.replay.web.templating import address, anchor
from esiledger.replay.web.visit import Visit

_SHOWN, _MATCHES = 6, 50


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
        esi_id = arguments.esi_id(text)
    except LedgerError as error:
        return None, str(error)
    return (esi_id if first(visit.ledger.export(esi_id), 1) else None), ""


def search(request: Request) -> Response:
    """An order id is its sender's own: it may look like an ESI ID, or be on many premises."""
    visit = Visit(request, ("q", "date"))
    if (text := visit.given.get("q")) is None:
        raise LedgerError("Give an ESI ID or an order id to look for.")
    day = arguments.day_or_none(visit.given.get("date"), "The date")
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
