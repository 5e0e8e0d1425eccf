"""The queries as JSON and CSV, streamed just as the command line prints them."""

from collections.abc import Generator, Iterable, Iterator
from inspect import GEN_RUNNING, getgeneratorstate
from itertools import chain
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import COLUMNS
from esiledger.replay import rendering
from esiledger.replay.formats.records import shown
from esiledger.replay.web import asking, openapi
from esiledger.replay.web.catalogue import DELIVERY, QUERIES, Query
from esiledger.replay.web.visit import Visit


class _Stream(StreamingResponse):
    """Ends its read transaction even if the client goes away half way."""

    def __init__(self, text: Iterator[str], rows: Generator[Any, None, None], media: str) -> None:
        # The first chunk is made now, while a failure can still be given its status.
        super().__init__(chain([next(text)], text), media_type=media)
        self._rows = rows

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            if getgeneratorstate(self._rows) != GEN_RUNNING:
                self._rows.close()


def _csv(query: Query, rows: Iterable[Any]) -> Iterator[str]:
    if query.result:
        return rendering.csv_table(query.result, rows)
    return rendering.csv_rows(COLUMNS, (list(row.values()) for row in rows))


def answer(request: Request, name: str) -> Response:
    if (query := QUERIES.get(name)) is None:
        raise HTTPException(404)
    visit = Visit(request, [each.name for each in (*query.parameters, *DELIVERY)])
    given = visit.given
    if (form := given.get("format", "json").lower()) not in ("json", "csv"):
        raise LedgerError(f"format {shown(form)} is neither json nor csv.")
    start = asking.count("offset", given.get("offset", "0"))
    stop = start + asking.count("limit", given["limit"]) if "limit" in given else None
    rows = asking.window(asking.ask(visit.ledger, query, given), start, stop)
    if form == "csv":
        response = _Stream(_csv(query, rows), rows, "text/csv")
        response.headers["content-disposition"] = f'attachment; filename="{name}.csv"'
    else:
        response = _Stream(rendering.json_array(rows), rows, "application/json")
    for warning in visit.warnings:
        response.headers.append(openapi.WARNING, warning.encode("unicode_escape").decode())
    return response


def description() -> Response:
    return JSONResponse(openapi.document())


def contents(request: Request) -> Response:
    return Visit(request).page("api.html", queries=QUERIES.values(), delivery=DELIVERY)
