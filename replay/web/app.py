"""The application: its routes, what becomes of an error, and listening on a port."""

import errno
import socket
from collections.abc import Callable
from pathlib import Path
from threading import Lock

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.arguments import PathLike
from esiledger.replay.ledger import Ledger
from esiledger.replay.pages.templating import LISTS, STATIC
from esiledger.replay.web import (
    api,
    cache,
    counted,
    home,
    lists,
    marking,
    month,
    pasted,
    premise,
    search,
)
from esiledger.replay.web.access import Gate
from esiledger.replay.web.visit import refusal, sentence

_ROUTES: dict[str, Callable[[Request], Response]] = {
    "/": home.home,
    "/month": month.month,
    "/search": search.search,
    "/evidence": premise.evidence,
    "/premises": pasted.premises,
    "/esi/{esi_id:path}": premise.premise,
    **{f"/{name}": lists.listing for name in LISTS},
    "/changes/{figure}": counted.counted,
    "/api": api.contents,
    "/api/openapi.json": api.description,
    "/api/{name}": api.answer,
}
_WAYS_OUT = {
    404: "Nothing is at this address. The queries of the API are listed at /api.",
    405: "It answers GET and HEAD. The server writes nothing but notes on the worklist.",
}


def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, LedgerError):
        return refusal(request, 400, sentence(error))
    assert isinstance(error, HTTPException)
    response = refusal(request, error.status_code, _WAYS_OUT.get(error.status_code, error.detail))
    response.headers.update(error.headers or {})
    return response


def create_app(path: PathLike, *, token: str | None) -> Starlette:
    """The explorer of the ledger at `path`. Raises LedgerError if that cannot be read.

    With `token=None` it writes nothing, and every user of this machine can read it, under a name
    such as `http://localhost`. So there is no default.
    """
    if token is not None and not token.strip():
        raise LedgerError("The token is empty. Give one that is hard to guess, or none.")
    Ledger(path, read_only=True, on_warning=lambda _: None).overview()
    app = Starlette(
        routes=[
            *(Route(route, endpoint) for route, endpoint in _ROUTES.items()),
            Route("/notes", marking.notes, methods=["POST"]),
            Mount("/static", StaticFiles(directory=STATIC)),
        ],
        middleware=[Middleware(Gate, token=token)],
        exception_handlers={LedgerError: _refused, HTTPException: _refused},
    )
    app.state.path = Path(path)
    app.state.has_token = token is not None
    app.state.cache = cache.AnswerCache()
    app.state.writing = Lock()  # so that colleagues' notes take turns, and neither is refused
    return app


_SECONDS_TO_FINISH = 3
_LONGEST_REQUEST = 1 << 22  # a pasted list comes in the address, and is told if it is too long


def listen(host: str, port: int) -> socket.socket:
    """Binds a socket ahead of the server, so that a failure is one sentence and port 0 is known."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise LedgerError(f"Port {port} is in use. Choose another with --port.") from None
        raise LedgerError(
            f"Cannot listen on {host}, port {port}: {error}. Check --host and --port."
        ) from None
    # Connections inherit this. Without it, a response's body waits for its headers' acknowledgment.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def server_of(app: ASGIApp) -> uvicorn.Server:
    """Makes the server. It keeps no access log, since an address may hold the token."""
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        http="h11",
        h11_max_incomplete_event_size=_LONGEST_REQUEST,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    return uvicorn.Server(config)
