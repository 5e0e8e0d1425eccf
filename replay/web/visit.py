"""One request's dealings with the ledger, and the page or refusal that it ends in.

    visit = Visit(request, allowed=("date", "as_of"))
    return visit.page("premise.html", answer=visit.ledger.who(esi_id, visit.given["date"]))

Here too are the words and addresses that the templates share. They escape every value.
"""

import re
from collections.abc import Collection, Generator, Iterable
from contextlib import closing
from datetime import date, datetime
from itertools import islice
from typing import TypeVar
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ONE_DAY, Day
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.replay.catalogue import QUERIES
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import ArgumentError, EsiIds, flag_of, name_of
from esiledger.replay.formats.records import shown
from esiledger.replay.ledger import Ledger

T = TypeVar("T")
LISTS = {name: query for name, query in QUERIES.items() if query.page}
_SHORT_COMPOUND = re.compile(r"\b\w{1,6}(?:-\w{1,9}){1,2}\b")


def address(path: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, safe=':,')}" if given else path


def anchor(order_id: str) -> str:
    return f"order-{quote(order_id, safe='')}"


def instant(when: datetime) -> str:
    """The ledger shows the end of a day as 23:59:59, and only the bare date means just that."""
    ends_day = (when.hour, when.minute, when.second, when.microsecond) == (23, 59, 59, 0)
    return when.date().isoformat() if ends_day else when.isoformat()


def last_day(end: date) -> date:
    return end - ONE_DAY


def unbroken(text: str) -> Markup:
    """A browser would break a date or an order id at its hyphens."""
    safe = str(escape(text))
    return Markup(_SHORT_COMPOUND.sub(r'<span class="when">\g<0></span>', safe))


_TEMPLATES = Environment(
    loader=PackageLoader("esiledger.replay.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=lambda value: round(value, 2) if isinstance(value, float) else value,
)
_TEMPLATES.globals.update(address=address, wording=wording, lists=LISTS)
_TEMPLATES.filters.update(
    anchor=anchor,
    capitalised=wording.capitalised,
    unbroken=unbroken,
    spoken=wording.spoken,
    last_day=last_day,
    minute=wording.minute,
)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    page = _TEMPLATES.get_template(template).render(values)
    return HTMLResponse(page.encode(errors="replace"), status)  # a path need not be UTF-8


_CHANGED = "The ledger changed while this page was being read, so its parts may disagree. Reload."
_TITLES = {
    400: "That could not be answered",
    401: "This ledger needs its token",
    403: "This server is for its own machine only",
    404: "There is no such page",
    405: "The explorer only reads",
    503: "The ledger cannot be read",
}


MOST_REFOLDS = 20_000


class ServedLedger(Ledger):
    def _listed(self, ids: EsiIds) -> list[str]:
        """Text is the ESI IDs themselves: a request never names a file of the server's."""
        return super()._listed(re.findall(r"[^\s,;]+", ids) if isinstance(ids, str) else ids)

    def _check_work(self, refolds: int) -> None:
        if refolds > MOST_REFOLDS:
            raise LedgerError(
                f"As of that load, {refolds:,} premises would be replayed, which is too many for "
                "one request. Name some ESI IDs, or use the command line."
            )

    def dossier(self, esi_id: str, as_of: str | None) -> Dossier:
        """The swimlanes need more of a premise's fold than the public queries give."""
        moment = None if as_of is None else arguments.moment(as_of, "--as-of")
        with self._reading(esi_id, moment) as views:
            return views.dossier(esi_id)


class Visit:
    """`given` has the address's parameters, less the empty ones that a form sends."""

    def __init__(self, request: Request, allowed: Collection[str] = ()) -> None:
        self.path = request.scope["path"]
        self._warnings: list[str] = []
        self.ledger = ServedLedger(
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

    def day(self, name: str) -> Day | None:
        text = self.given.get(name)
        return None if text is None else arguments.day(text, flag_of(name))

    def count(self, name: str, default: int) -> int:
        return arguments.count(self.given.get(name, default), flag_of(name))

    def flag(self, name: str) -> bool:
        return arguments.true_or_false(self.given.get(name, "false"), flag_of(name))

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


def window(results: Iterable[T], start: int, stop: int | None) -> Generator[T, None, None]:
    """A listing holds a read transaction until it is closed, however little of it was read."""
    if isinstance(results, Generator):
        with closing(results):
            yield from islice(results, start, stop)
    else:
        yield from islice(results, start, stop)


def first(results: Iterable[T], most: int) -> list[T]:
    return list(window(results, 0, most))


def sentence(error: LedgerError) -> str:
    """With any parameter named as an address has it."""
    return error.spelt(name_of) if isinstance(error, ArgumentError) else str(error)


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
