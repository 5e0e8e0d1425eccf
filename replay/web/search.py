"""The search box, which is on every page."""

import re

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.values import parse_esi_id
from esiledger.replay.pages.templating import address, anchor
from esiledger.replay.queries.parameters import DAY, Parameter, ValueKind
from esiledger.replay.web.visit import Visit

_MATCHES = 50
SOUGHT = Parameter("q", ValueKind("TEXT"), "ESI ID, account, order or issue", "")
_DATE = Parameter("date", DAY, "Date (optional)", "")
# Bills and portals print an ESI ID in groups.
_BETWEEN_GROUPS = re.compile(r"[\s\u200b\u2010-\u2015-]+")


def esi_id_in(text: str) -> str:
    """Reads an ESI ID that may be typed in groups. An error quotes the text as it was typed."""
    text = text.replace("\N{REPLACEMENT CHARACTER}", "?")  # which in a file blames its encoding
    try:
        return parse_esi_id(_BETWEEN_GROUPS.sub("", text))
    except LedgerError:
        return parse_esi_id(text)


def search(request: Request) -> Response:
    """Goes to the one place that the text names, or else lists them all.

    An order id is its sender's own: it may look like an ESI ID, or be on many premises.
    """
    visit = Visit(request, (SOUGHT, _DATE))
    day = visit.read()["date"]
    text = visit.given.get("q")
    if text is None:
        visit.mistakes["q"] = "Give an ESI ID, an account number, an order id or an issue id."
    if text is None or visit.mistakes:
        return visit.page("search.html")
    esi_id = None
    why_not = ""
    try:
        esi_id = esi_id_in(text)
    except LedgerError as error:
        why_not = str(error)
    ledger = visit.ledger
    if esi_id and not (ledger.has_seen(esi_id) or ledger.was_retracted(esi_id)):
        esi_id = None
    orders, issues = ledger.named(text, _MATCHES + 1)
    places = []
    if esi_id:
        places.append((address(f"/esi/{esi_id}", date=day), ""))
    accounts = [premise for premise in ledger.premises_of_account(text) if premise != esi_id]
    for premise in accounts:
        places.append((address(f"/esi/{premise}", date=day), ""))
    for issue in issues:
        places.append((address(f"/esi/{issue.esi_id}", date=day), "#issues"))
    for order in orders:
        page = address(f"/esi/{order.esi_id}", date=day, order_id=order.order_id)
        places.append((page, f"#{anchor(order.order_id)}"))
    if len(places) == 1:
        page, part = places[0]
        return RedirectResponse(page if day else page + part, 303)
    return visit.page(
        "search.html",
        200 if places else 404,
        text=text,
        day=day,
        esi_id=esi_id,
        why_not=why_not,
        accounts=accounts,
        orders=orders[:_MATCHES],
        issues=issues[:_MATCHES],
        has_more=max(len(orders), len(issues)) > _MATCHES,
    )
