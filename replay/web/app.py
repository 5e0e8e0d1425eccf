"""The application: its routes, and what becomes of an error."""

from collections.abc import Callable
from pathlib import Path

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles

from esiledger.domain.errors import LedgerError
from esiledger.replay import Ledger
from esiledger.replay.queries.reader import PathLike
from esiledger.replay.web import api, home, lists, premise
from esiledger.replay.web.access import Gate
from esiledger.replay.web.templating import sentence
from esiledger.replay.web.visit import refusal

_ROUTES: dict[str, Callable[..., Response]] = {
    "/": home.home,
    "/search": home.search,
    "/esi/{esi_id:path}": premise.premise,
    **{f"/{name}": lists.listing for name in lists.LISTS},
    "/api": api.contents,
    "/api/openapi.json": api.description,
    "/api/{name}": api.answer,
}
_WAYS_OUT = {
    404: "Nothing is at this address. The queries of the API are listed at /api.",
    405: "It answers GET and HEAD, and cannot change the ledger.",
}


def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, LedgerError):
        return refusal(request, 400, sentence(error))
    assert isinstance(error, HTTPException)
    response = refusal(request, error.status_code, _WAYS_OUT.get(error.status_code, error.detail))
    response.headers.update(error.headers or {})
    return response


def create_app(path: PathLike, *, token: str | None = None) -> FastAPI:
    """The explorer of the ledger at `path`. Raises LedgerError if that cannot be read.

    Without a token it answers only this machine, under a name such as `http://localhost`.
    """
    if token is not None and not token.strip():
        raise LedgerError("The token is empty. Give one that is hard to guess, or none.")
    Ledger(path, read_only=True, on_warning=lambda _: None).overview()
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None)
    app.state.path = Path(path)
    for route, endpoint in _ROUTES.items():
        app.add_api_route(route, endpoint, methods=["GET", "HEAD"])
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.add_exception_handler(LedgerError, _refused)
    app.add_exception_handler(HTTPException, _refused)
    app.add_middleware(Gate, token=token)
    return app
