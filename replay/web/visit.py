"""One request's dealings with the ledger, and how a refusal is shown."""

from collections.abc import Collection

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.replay import Ledger
from esiledger.replay.formats.records import shown
from esiledger.replay.web.templating import render

_CHANGED = "The ledger changed while this page was being read, so its parts may disagree. Reload."
_TITLES = {
    400: "That could not be answered",
    401: "This ledger needs its token",
    403: "This server is for its own machine only",
    404: "There is no such page",
    405: "The explorer only reads",
    503: "The ledger cannot be read",
}


class Visit:
    """`given` has the address's parameters, less the empty ones that a form sends."""

    def __init__(self, request: Request, allowed: Collection[str] = ()) -> None:
        self.path = request.scope["path"]
        self._warnings: list[str] = []
        self.ledger = Ledger(
            request.app.state.path, read_only=True, on_warning=self._warnings.append
        )
        try:
            self.overview = self.ledger.overview()
        except LedgerError as error:
            raise HTTPException(503, str(error)) from None
        self.given = _parameters(request, allowed)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self._warnings))

    def page(self, template: str, status: int = 200, /, **values: object) -> Response:
        """A page takes several readings of the ledger, and a load may land between two."""
        if self.ledger.overview() != self.overview:
            self._warnings.append(_CHANGED)
        return render(template, status, visit=self, **values)


def _parameters(request: Request, allowed: Collection[str]) -> dict[str, str]:
    """A misspelt `as_of`, if it were ignored, would give a wrong answer that looks right."""
    given: dict[str, str] = {}
    for name, value in request.query_params.multi_items():
        if name not in allowed:
            takes = ", ".join(allowed) or "none"
            raise LedgerError(f"{shown(name)} is not a parameter here. This address takes {takes}.")
        if name in given:
            raise LedgerError(f"{name} is given twice. Give it once.")
        if value.strip():
            given[name] = value.strip()
    return given


def refusal(request: Request, status: int, text: str) -> Response:
    path: str = request.scope["path"]
    if path.startswith("/api/"):
        return JSONResponse({"error": text}, status)
    typed = path.removeprefix("/esi/") if path.startswith("/esi/") else ""
    return render(
        "refusal.html",
        status,
        title=_TITLES.get(status, "Something went wrong"),
        status=status,
        text=text,
        kept={name: value for name, value in request.query_params.items() if name != "token"},
        typed=typed or request.query_params.get("q", ""),
    )
