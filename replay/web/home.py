"""The home page."""

from starlette.requests import Request
from starlette.responses import Response

from esiledger.replay.web.visit import Visit, first

_SHOWN = 6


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
