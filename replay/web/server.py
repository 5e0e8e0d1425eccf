"""Listening on a port."""

import errno
import socket

import uvicorn
from starlette.types import ASGIApp

from esiledger.domain.errors import LedgerError

_SECONDS_TO_FINISH = 3


def listen(host: str, port: int) -> socket.socket:
    """Bound before the server starts, so that a failure is one sentence and port 0 can be told."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise LedgerError(f"Port {port} is in use. Choose another with --port.") from None
        raise LedgerError(
            f"Cannot listen on {host}, port {port}: {error}. Check --host and --port."
        ) from None


def server_of(app: ASGIApp) -> uvicorn.Server:
    """It keeps no access log: an address may hold the token."""
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    return uvicorn.Server(config)
