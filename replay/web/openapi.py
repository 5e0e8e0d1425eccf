"""The API's OpenAPI description. FastAPI cannot make it: the results are msgspec's structs."""

from functools import cache
from importlib.metadata import version
from typing import Any, TypeAlias

from msgspec import defstruct, json

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.web.catalogue import DELIVERY, QUERIES, Parameter, Query

Json: TypeAlias = dict[str, Any]
WARNING = "Esiledger-Warning"

_LogRow = defstruct("LogRow", [(name, str | None) for name in COLUMNS])
_Refusal = defstruct("Refusal", [("error", str)])
_FORMS: dict[str, Json] = {
    "text": {"type": "string"},
    "date": {"type": "string", "format": "date"},
    "flag": {"type": "boolean"},
    "count": {"type": "integer", "minimum": 0},
}
_REFUSALS = {
    "400": "A parameter is wrong, missing or unknown.",
    "401": "The server has a token, and it was not given.",
    "403": "The server has no token, and the request is not for localhost.",
    "503": "The ledger cannot be read.",
}


def _parameter(it: Parameter) -> Json:
    choices = f" Values: {', '.join(it.choices)}." if it.choices else ""
    return {
        "name": it.name,
        "in": "query",
        "required": it.required,
        "description": it.help + choices,
        "schema": _FORMS[it.form],
    }


def _operation(query: Query, result: Json, refusal: Json) -> Json:
    warning = "Something to know about the answer, such as an incomplete load. It may repeat."
    answered = {
        "description": "The results.",
        "headers": {WARNING: {"description": warning, "schema": _FORMS["text"]}},
        "content": {
            "application/json": {"schema": {"type": "array", "items": result}},
            "text/csv": {"schema": _FORMS["text"]},
        },
    }
    refused = {
        status: {"description": text, "content": {"application/json": {"schema": refusal}}}
        for status, text in _REFUSALS.items()
    }
    return {
        "operationId": query.name,
        "summary": query.summary,
        "parameters": [_parameter(each) for each in (*query.parameters, *DELIVERY)],
        "responses": {"200": answered, **refused},
    }


@cache
def document() -> Json:
    kinds = [_Refusal, *(query.result or _LogRow for query in QUERIES.values())]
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
