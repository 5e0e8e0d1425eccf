"""Who may come in: whoever has the token or, on a server with none, this machine alone.

A browser gives the token once, and keeps the key of a session in a cookie. Right or wrong, it is
then sent on to the page that it wanted, so that the token does not stay in its address.
"""

import hashlib
import hmac
import re
from contextlib import suppress
from ipaddress import ip_address
from secrets import token_hex
from urllib.parse import parse_qsl, quote, urlencode

from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from esiledger.replay.web.sessions import Sessions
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
    "With no token, this server is for its own machine only. Open the address that "
    "`esiledger serve` printed, or start it without --no-token."
)
_NO_TOKEN = "Open the link that `esiledger serve` printed, or give its token."
_OTHER_SITE = "This form came from another site, so it was refused and nothing was changed."
_WRONG_TOKEN = "That is not this ledger's token."
_FORMS = ("/sign-in", "/sign-out", "/notes")
_LONGEST_FORM = 1 << 20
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


def _is_from_another_site(request: Request) -> bool:
    """Whether the browser says that another site's page sent this. Another port is another site."""
    headers = request.headers
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    origin = headers.get("origin", "null")  # Our own pages, which send no referrer, say "null".
    own_hosts = (headers.get("host"), headers.get("x-forwarded-host"))
    return origin != "null" and origin.partition("://")[2] not in own_hosts


def own_address(wanted: str) -> str:
    """The address if it is one of this site's pages, and otherwise home."""
    is_a_page = wanted.partition("?")[0] not in _FORMS
    return wanted if is_a_page and _OWN_ADDRESS.fullmatch(wanted) else "/"


def is_same_secret(given: str, secret: str) -> bool:
    return hmac.compare_digest(_digest(given), _digest(secret))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Gate:
    """Refuses what should not come in, and puts the security headers on all that goes out."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token
        self._sessions = Sessions()
        # Browsers share cookies between ports, and two ledgers may be served side by side.
        self._cookie = f"esiledger-{token_hex(4)}"
        self._refused_cookie = f"{self._cookie}-refused"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = [(name.encode(), value.encode()) for name, value in HEADERS.items()]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        stopped = await self._stop(Request(scope, receive)) if scope["type"] == "http" else None
        await (stopped or self._app)(scope, receive, send_secured)

    def _opens(self, token: str) -> bool:
        """Whether this is the token. Stray spaces around it are ignored."""
        return self._token is not None and is_same_secret(token.strip(), self._token.strip())

    async def _stop(self, request: Request) -> Response | None:
        """Returns the gate's own answer to a request, or None to let it in."""
        path = request.scope["path"]
        if path.startswith("/static/"):
            return None
        if self._token is None:
            return None if _is_local(request) else refusal(request, 403, _OTHER_HOST)
        if request.method == "POST" and _is_from_another_site(request):
            return refusal(request, 403, _OTHER_SITE)
        if (request.method, path) == ("POST", "/sign-in"):
            form = dict(await read_form(request))
            return self._sign_in(request, form.get("token", ""), form.get("next", ""))
        if (request.method, path) == ("POST", "/sign-out"):
            return self._sign_out(request)
        token = request.query_params.get("token")
        if token is not None and (self._opens(token) or not path.startswith("/api/")):
            return self._sign_in(request, token, _without_token(request))
        session = self._sessions.resume(request.cookies.get(self._cookie, ""))
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if not (session or (scheme.lower() == "bearer" and self._opens(bearer))):
            return self._ask_for_the_token(request)
        if request.method == "GET" and path in _FORMS:
            return RedirectResponse("/", 303)
        request.state.session = session
        return None

    def _ask_for_the_token(self, request: Request) -> Response:
        was_wrong = self._refused_cookie in request.cookies
        mistake = _WRONG_TOKEN if was_wrong else None
        response = refusal(request, 401, _NO_TOKEN, wanted=_without_token(request), mistake=mistake)
        response.headers["www-authenticate"] = "Bearer"
        if was_wrong:
            response.delete_cookie(self._refused_cookie)
        return response

    def _sign_in(self, request: Request, token: str, wanted: str) -> Response:
        """Sends the browser on, with a session if the token is right."""
        response = RedirectResponse(own_address(wanted), 303)
        secure = request.scope["scheme"] == "https"
        if not self._opens(token):
            response.set_cookie(self._refused_cookie, "1", 30, httponly=True, secure=secure)
        elif not self._sessions.resume(request.cookies.get(self._cookie, "")):
            response.set_cookie(self._cookie, self._sessions.begin(), httponly=True, secure=secure)
        return response

    def _sign_out(self, request: Request) -> Response:
        self._sessions.end(request.cookies.get(self._cookie, ""))
        response = RedirectResponse("/", 303)
        response.delete_cookie(self._cookie)
        return response


def _without_token(request: Request) -> str:
    given = request.query_params.multi_items()
    rest = urlencode([(name, value) for name, value in given if name != "token"])
    path = "/" + quote(request.scope["path"].lstrip("/"))
    return f"{path}?{rest}" if rest else path


async def read_form(request: Request) -> list[tuple[str, str]]:
    """Reads a posted form's fields. Anybody may post one, so a long one is cut short."""
    body = b""
    with suppress(ClientDisconnect):
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LONGEST_FORM:
                break
    return parse_qsl(body.decode(errors="replace"))
