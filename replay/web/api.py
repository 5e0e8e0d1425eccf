"""The catalogue's queries under `/api`, streamed just as the command line prints them.

`ask` takes an address's text to a query's results, for the list pages too. No request may fold the
whole ledger, so a few queries take fewer parameters here than on the command line. The OpenAPI
description is made from the same entries, and from msgspec's schemas of the results.
"""

import re
from collections.abc import Generator, Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from inspect import GEN_RUNNING, getgeneratorstate
from io import BytesIO
from itertools import chain
from typing import Any, TypeAlias

from msgspec import defstruct, json
from msgspec.structs import replace
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import COLUMNS
from esiledger.projections.compliance import are_stored
from esiledger.projections.results import Result
from esiledger.replay import catalogue
from esiledger.replay.formats.arguments import true_or_false
from esiledger.replay.formats.records import shown
from esiledger.replay.pages.templating import address
from esiledger.replay.queries import rendering, workbook
from esiledger.replay.queries.parameters import (
    COUNT,
    DAY,
    FILE,
    FILES,
    FLAG,
    WORKERS,
    Parameter,
    Query,
    ValueKind,
)
from esiledger.replay.queries.saving import for_a_tdsp
from esiledger.replay.web.served import MOST_REFOLDS, ServedLedger
from esiledger.replay.web.visit import Visit, first, window

WARNING = "Esiledger-Warning"
_FORMATS = ("json", "csv", "xlsx")
MOST_IN_A_WORKBOOK = 50_000
_LONGEST_NAME = 120
# What every query of the API also takes.
DELIVERY = (
    Parameter(
        "format",
        ValueKind("WORD", choices=_FORMATS),
        "Format",
        "JSON (the default), a CSV file or an Excel workbook.",
    ),
    Parameter("offset", COUNT, "Offset", "Leave out this many results."),
    Parameter("limit", COUNT, "Limit", "Give at most this many. By default, all."),
)
QUERIES = {name: query for name, query in catalogue.QUERIES.items() if query.on_web}


def parameters(query: Query[Any]) -> list[Parameter]:
    """The parameters that an address may give. None names a server's file, or starts processes."""
    return [
        replace(parameter, required=parameter.required or parameter.name in query.web_needs)
        for parameter in query.parameters
        if parameter.name not in query.web_omits and parameter.form not in (FILE, FILES, WORKERS)
    ]


def _check_deadlines_are_stored(given: Mapping[str, str]) -> None:
    status = next(field for field in catalogue.DEADLINES.takes if field.name == "status")
    wanted = status.form.parse(given.get("status", ()), status.flag)
    if "esi_id" not in given and not are_stored(wanted, at_present="as_of" not in given):
        raise LedgerError(
            "Across the whole ledger, only duties that are overdue, late or now open can be "
            "listed here: any others would replay every premise. Choose one of those as the "
            "status, give an ESI ID, or run `esiledger deadlines`."
        )


def check_premises_are_few(ledger: ServedLedger, given: Mapping[str, str]) -> None:
    if given.keys().isdisjoint(("esi_id", "ids")) and ledger.has_more_premises_than(MOST_REFOLDS):
        raise LedgerError(
            "As of the past, this reads every row of most premises, and the ledger has too many "
            "for one request. Ask about the present, give an ESI ID or a list of them if it takes "
            "one, or use the command line."
        )


def check_work(ledger: ServedLedger, query: Query[Any], given: Mapping[str, str]) -> None:
    """Refuses a question that lacks a parameter, or that is too much work for one request."""
    fields = parameters(query)
    missing = [field.name for field in fields if field.required and field.name not in given]
    if missing:
        raise LedgerError(f"{query.name} needs {' and '.join(missing)}.")
    if query is catalogue.DEADLINES:
        _check_deadlines_are_stored(given)
    is_past = not given.keys().isdisjoint(("as_of", "as_of_load"))
    if is_past and query in (catalogue.WORKLIST, catalogue.WORKLIST_TOTALS, catalogue.CLOSE):
        check_premises_are_few(ledger, given)


def ask(ledger: ServedLedger, query: Query[Any], given: Mapping[str, str]) -> Iterable[Any]:
    """Runs a query on an address's text. A single answer comes as a list of one."""
    check_work(ledger, query, given)
    values: dict[str, object] = {}
    for field in parameters(query):
        if field.name in given:
            text = given[field.name]
            values[field.name] = true_or_false(text, field.flag) if field.form is FLAG else text
    found: Result | Iterable[Any] = getattr(ledger, query.name)(**values)
    return [found] if isinstance(found, Result) else found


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


def _workbook(query: Query[Any], rows: Iterable[Any]) -> Response:
    """Answers with a workbook. One cannot be sent until it is whole, so its size is limited."""
    held = first(rows, MOST_IN_A_WORKBOOK + 1)
    if len(held) > MOST_IN_A_WORKBOOK:
        raise LedgerError(
            f"A workbook from here holds at most {MOST_IN_A_WORKBOOK:,} rows. Narrow the question, "
            "take it as CSV, or write the workbook from the command line."
        )
    file = BytesIO()
    workbook.write_workbook(query.result, held, file, query.name)
    return Response(file.getvalue(), media_type=workbook.MEDIA_TYPE)


def _in_form(form: str, query: Query[Any], rows: Generator[Any, None, None]) -> Response:
    if form == "xlsx":
        return _workbook(query, rows)
    if form == "csv":
        return _Stream(rendering.csv_table(query.result, rows), rows, "text/csv")
    return _Stream(rendering.json_array(rows), rows, "application/json")


def _file_name(query: Query[Any], asked: Mapping[str, str]) -> str:
    """Names a download by its query and its filters, such as `orders-status-rejected`."""
    words = [query.name]
    for name, text in asked.items():
        words.append("pasted-list" if name == "ids" else f"{name}-{text}")
    return re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(words))[:_LONGEST_NAME].strip("-")


def answer(request: Request) -> Response:
    """Answers `/api/NAME` as JSON, CSV or a workbook, with any warnings in the headers."""
    if (query := QUERIES.get(request.path_params["name"])) is None:
        raise HTTPException(404)
    visit = Visit(request, (*parameters(query), *DELIVERY))
    given = visit.given
    if (form := given.get("format", "json").lower()) not in _FORMATS:
        raise LedgerError(f"format {shown(form)} is none of json, csv, xlsx.")
    start = visit.value("offset") or 0
    stop = start + visit.value("limit") if "limit" in given else None
    asked = {field.name: given[field.name] for field in parameters(query) if field.name in given}
    if query is catalogue.CLOSE and form == "xlsx":
        check_work(visit.ledger, query, asked)
        response = Response(visit.ledger.month_workbook(**asked), media_type=workbook.MEDIA_TYPE)
    else:
        results = ask(visit.ledger, query, asked)
        if query is catalogue.WORKLIST and "tdsp" in asked and form != "json":
            results = for_a_tdsp(results)
        response = _in_form(form, query, window(results, start, stop))
    if form != "json":
        name = f"{_file_name(query, asked)}.{form}"
        response.headers["content-disposition"] = f'attachment; filename="{name}"'
    for warning in visit.warnings:
        response.headers.append(WARNING, warning.encode("unicode_escape").decode())
    return response


def description(_: Request) -> Response:
    return JSONResponse(_document())


def _samples(visit: Visit) -> dict[str, object]:
    """A value from this very ledger for each parameter that some query needs."""
    ledger = visit.ledger
    clock = visit.overview.clock
    day = clock.date() if clock else "2025-03-20"
    for issue in first(ledger.issues(), 1):
        if issue.losing_cr:
            return {"esi_id": issue.esi_id, "cr": issue.losing_cr, "date": day, "on": day}
    period = next(iter(first(ledger.history(state="served"), 1)), None)
    esi_id, cr = (period.esi_id, period.cr) if period else ("10443720001234567", None)
    return {"esi_id": esi_id, "cr": cr or "111111111", "date": day, "on": day}


def _example(query: Query[Any], samples: Mapping[str, object]) -> str:
    request = {"type": "814_16", "id": "TRIED", "at": samples["date"], "sender": samples["cr"]}
    samples = {**samples, "rows": json.encode([request | {"esi_id": samples["esi_id"]}]).decode()}
    samples["month"] = str(samples["date"]).rpartition("-")[0]
    given = {field.name: samples[field.name] for field in parameters(query) if field.required}
    if query is catalogue.DEADLINES:
        given["status"] = "overdue"
    return address(f"/api/{query.name}", **given, limit=None if "esi_id" in given else 10)


def contents(request: Request) -> Response:
    """The page that lists the API's queries, each with an example that works on this ledger."""
    visit = Visit(request)
    samples = _samples(visit)
    queries = [(query, parameters(query), _example(query, samples)) for query in QUERIES.values()]
    return visit.page("api.html", queries=queries, delivery=DELIVERY)


# The OpenAPI description

Json: TypeAlias = dict[str, Any]

_LogRow = defstruct("LogRow", [(name, str | None) for name in COLUMNS])
_Refusal = defstruct("Refusal", [("error", str)])
_TEXT: Json = {"type": "string"}
_SCHEMAS: dict[ValueKind, Json] = {
    DAY: {"type": "string", "format": "date"},
    FLAG: {"type": "boolean"},
    COUNT: {"type": "integer", "minimum": 0},
}
_REFUSALS = {
    "400": "A parameter is wrong, missing or unknown.",
    "401": "The token was not given.",
    "403": "The server has no token, and the request is not for localhost.",
    "503": "The ledger cannot be read.",
}


def _parameter(field: Parameter) -> Json:
    return {
        "name": field.name,
        "in": "query",
        "required": field.required,
        "description": field.described,
        "schema": _SCHEMAS.get(field.form, _TEXT),
    }


def _operation(query: Query[Any], result: Json, refusal: Json) -> Json:
    warning = "Something to know about the answer, such as an incomplete load. It may repeat."
    answered = {
        "description": "The results.",
        "headers": {WARNING: {"description": warning, "schema": _TEXT}},
        "content": {
            "application/json": {"schema": {"type": "array", "items": result}},
            "text/csv": {"schema": _TEXT},
            workbook.MEDIA_TYPE: {},
        },
    }
    refused = {
        status: {"description": text, "content": {"application/json": {"schema": refusal}}}
        for status, text in _REFUSALS.items()
    }
    return {
        "operationId": query.name,
        "summary": query.summary,
        "parameters": [_parameter(field) for field in (*parameters(query), *DELIVERY)],
        "responses": {"200": answered, **refused},
    }


@cache
def _document() -> Json:
    kinds = [
        _Refusal,
        *(_LogRow if query.result is dict else query.result for query in QUERIES.values()),
    ]
    (refusal, *results), schemas = json.schema_components(
        kinds, ref_template="#/components/schemas/{name}"
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "esiledger", "version": version("esiledger")},
        "paths": {
            f"/api/{query.name}": {"get": _operation(query, result, refusal)}
            for query, result in zip(QUERIES.values(), results, strict=True)
        },
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }
