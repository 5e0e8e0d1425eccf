"""The month's page: the book, the accrual and the disputes, as `close` has them."""

from contextlib import suppress
from datetime import date, datetime
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.values import ONE_DAY, datetime_of
from esiledger.replay import catalogue
from esiledger.replay.pages.drawings import book
from esiledger.replay.queries.close import ACCRUAL
from esiledger.replay.web import api
from esiledger.replay.web.cache import CachedQuery, NotYet
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit

_FIELDS = api.parameters(catalogue.CLOSE)


def _last_to_end(clock: datetime) -> date:
    """A day of the latest month whose last day has come by that time."""
    return (clock.date() + ONE_DAY).replace(day=1) - ONE_DAY


def _figures(ledger: ServedLedger, asked: dict[str, str]) -> dict[str, Any]:
    api.check_work(ledger, catalogue.CLOSE, asked)
    close, items, last_day = ledger.month(**asked)
    known: dict[str, Any] = {name: text for name, text in asked.items() if name != "month"}
    year = list(ledger.book(through=min(last_day, close.as_of.date()), **known))
    return {"close": close, "items_of": items, "last_day": last_day, "year": book.draw(year)}


def month(request: Request) -> Response:
    visit = Visit(request, _FIELDS)
    values = visit.read()
    asked = dict(visit.given)
    clock = visit.overview.clock
    figures: dict[str, Any] = {}
    if clock and not visit.mistakes:
        known_at = datetime_of(values["as_of"]) if values["as_of"] else clock
        first = values["month"] or _last_to_end(known_at)
        asked["month"] = f"{first:%Y-%m}"
        question = ("month", *sorted(asked.items()))
        with visit.noting_mistakes(), suppress(NotYet):
            figures = CachedQuery(visit, question, lambda ledger: _figures(ledger, asked)).result()
    return visit.page("month.html", asked=asked, accrual=ACCRUAL, **figures)
