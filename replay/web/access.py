"""Who may read: this machine alone, or whoever has the token.

A browser posts the token once and keeps a cookie. Right or wrong, it is then sent back to the page
that it wanted, so that no address and no step of its history holds a token.
"""

import hashlib
import hmac
import re
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import parse_qsl, quote, urlencode

from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from esiledger.replay.web.visit import refusal

HEADERS = {
    "content-security-policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.]+))(?::[0-9]+)?")
_OTHER_HOST = (
    "Without a token the explorer answers only to localhost. Open the address that "
    "`esiledger serve` printed, or start it with --token."
)
_NO_TOKEN = "Give the token that the server was started with, or that it printed."
_WRONG_TOKEN = "That is not this ledger's token."
_LONGEST_FORM = 1 << 16
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")


def is_loopback(host: str) -> bool | None:
    """Whether a host is this machine, or None for a name that might stand for any address."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return True if host == "localhost" else None


def _is_local(request: Request) -> bool:
    """Whether the request came from this machine, and named it.

    The Host header gives away a foreign site whose name was pointed at this machine.
    """
    named = _HOST.fullmatch(request.headers.get("host", "").lower())
    from_afar = request.client is not None and is_loopback(request.client.host) is False
    return bool(named and is_loopback(named[1] or named[2])) and not from_afar


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Gate:
    """Refuses what should not come in, and puts the security headers on all that goes out."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._key = None if token is None else _digest(token)
        # Browsers share cookies between ports, and two ledgers may be served side by side.
        self._cookie = f"esiledger-{_digest(self._key or '')[:8]}"
        self._refused_cookie = f"{self._cookie}-refused"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = [(name.encode(), value.encode()) for name, value in HEADERS.items()]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        stopped = await self._stop(Request(scope, receive)) if scope["type"] == "http" else None
        await (stopped or self._app)(scope, receive, send_secured)

    def _opens(self, digest: str) -> bool:
        return hmac.compare_digest(digest.encode(errors="replace"), str(self._key).encode())

    async def _stop(self, request: Request) -> Response | None:
        """Returns the gate's own answer to a request, or None to let it in."""
        path = request.scope["path"]
        if path.startswith("/static/"):
            return None
        if self._key is None:
            return None if _is_local(request) else refusal(request, 403, _OTHER_HOST)
        if (request.method, path) == ("POST", "/sign-in"):
            form = await _form(request)
            wanted = form.get("next", "")
            return self._sign_in(request, form.get("token", ""), wanted)
        if (request.method, path) == ("POST", "/sign-out"):
            signed_out = RedirectResponse("/", 303)
            signed_out.delete_cookie(self._cookie)
            return signed_out
        token = request.query_params.get("token")
        if token is not None and (self._opens(_digest(token)) or not path.startswith("/api/")):
            return self._sign_in(request, token, _without_token(request))
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        has_bearer = scheme.lower() == "bearer" and self._opens(_digest(bearer))
        if has_bearer or self._opens(request.cookies.get(self._cookie, "")):
            return None
        return self._ask_for_the_token(request)

    def _ask_for_the_token(self, request: Request) -> Response:
        was_wrong = self._refused_cookie in request.cookies
        mistake = _WRONG_TOKEN if was_wrong else None
        response = refusal(request, 401, _NO_TOKEN, wanted=_without_token(request), mistake=mistake)
        response.headers["www-authenticate"] = "Bearer"
        if was_wrong:
            response.delete_cookie(self._refused_cookie)
        return response

    def _sign_in(self, request: Request, token: str, wanted: str) -> Response:
        """Sends the browser on, with a cookie if the token is right. Stray spaces are ignored."""
        response = RedirectResponse(wanted if _OWN_ADDRESS.fullmatch(wanted) else "/", 303)
        secure = request.scope["scheme"] == "https"
        if self._opens(_digest(token)) or self._opens(_digest(token.strip())):
            response.set_cookie(self._cookie, str(self._key), httponly=True, secure=secure)
        else:
            response.set_cookie(self._refused_cookie, "1", 30, httponly=True, secure=secure)
        return response


def _without_token(request: Request) -> str:
    given = request.query_params.multi_items()
    rest = urlencode([(name, value) for name, value in given if name != "token"])
    path = "/" + quote(request.scope["path"].lstrip("/"))
    return f"{path}?{rest}" if rest else path


async def _form(request: Request) -> dict[str, str]:
    """Reads a posted form. Anybody may post one, so a long one is not read to its end."""
    body = b""
    with suppress(ClientDisconnect):
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LONGEST_FORM:
                break
    return dict(parse_qsl(body.decode(errors="replace")))
