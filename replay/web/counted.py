"""The rows behind one figure of a load's summary, such as the premises that it lost."""

from contextlib import suppress

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from esiledger.projections.changes import Counted, Figure
from esiledger.replay import catalogue
from esiledger.replay.web import lists
from esiledger.replay.web.cache import CachedQuery, NotYet
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit


def counted(request: Request) -> Response:
    figure = request.path_params["figure"]
    if figure not in list(Figure):
        raise HTTPException(404)
    visit = Visit(request, (*lists.fields_of(catalogue.CHANGE_SUMMARY), *lists.PAGING))
    visit.read()
    filters = {name: text for name, text in visit.given.items() if name not in ("sort", "page")}

    def read(ledger: ServedLedger) -> list[Counted]:
        lists.check_changes_are_few(ledger, filters)
        return ledger.counted(Figure(figure), lists.MOST_READ + 1, **filters)

    page = None
    if not visit.mistakes:
        with visit.noting_mistakes(), suppress(NotYet):
            rows = CachedQuery(visit, ("counted", figure, *sorted(filters.items())), read).result()
            page = lists.page_of(visit, Counted, rows, lists.MOST_READ, visit.given)
    return visit.page("counted.html", figure=figure, filters=filters, page=page)
