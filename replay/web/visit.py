"""One request's dealings with the ledger, and the page or refusal that it ends in.

    visit = Visit(request, [DATE, AS_OF])
    values = visit.read()          # parsed; what is wrong is now in `visit.mistakes`
    return visit.page("premise.html", answer=visit.ledger.who(esi_id, values["date"]))

A page with mistakes has the status 400, and its form shows each beside its field.
"""

from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from itertools import islice
from time import monotonic
from typing import Any, TypeVar
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.settings import Settings
from esiledger.projections import wording
from esiledger.projections.results import Load
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import ArgumentError, name_of
from esiledger.replay.formats.records import shown
from esiledger.replay.pages.templating import render
from esiledger.replay.queries.parameters import FLAG, TIME, Parameter
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.sessions import session_of

T = TypeVar("T")
_CHANGED = "The ledger changed while this page was being read, so its parts may disagree. Reload."
_TITLES = {
    400: "That could not be answered",
    401: "This ledger needs its token",
    403: "That was refused",
    404: "There is no such page",
    405: "This address takes no form",
    503: "The ledger cannot be read",
}
# In a sentence, where their labels would not read.
_CALLED = {"since": "the first date", "through": "the last date"}


class Visit:
    """One request. `given` has its parameters as typed, less the empty ones that a form sends."""

    def __init__(self, request: Request, fields: Iterable[Parameter] = ()) -> None:
        self.request = request
        self.path = request.scope["path"]
        self.begun = monotonic()
        self.is_waiting = False  # for a part of the page that is still being worked out
        self._warnings: list[str] = []
        self.ledger = ServedLedger(request.app.state.path, read_only=True, on_warning=self.warn)
        try:
            self.overview = self.ledger.overview()
        except LedgerError as error:
            raise HTTPException(503, str(error)) from None
        self.fields = {field.name: field for field in fields}
        self.given = {
            name: text
            for name, text in _parameters(request, self.fields).items()
            if not (self.fields[name].form is TIME and text.lower() == "now")
        }
        # By the name of the field. One that belongs to no field is under "".
        self.mistakes: dict[str, str] = {}

    @cached_property
    def settings(self) -> Settings:
        return self.ledger.settings()

    @cached_property
    def last_write(self) -> tuple[Load, bool] | None:
        return self.ledger.last_write()

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self._warnings))

    def value(self, name: str) -> Any:
        """Parses one field, or returns None if it was not given."""
        field = self.fields[name]
        if name not in self.given:
            return None
        parse = arguments.true_or_false if field.form is FLAG else field.form.parse
        return parse(self.given[name], field.flag)

    def read(self) -> dict[str, Any]:
        """Every field's value, and None for one that is absent or wrong."""
        values = dict.fromkeys(self.fields)
        for name in self.given:
            with self.noting_mistakes(name):
                values[name] = self.value(name)
        return values

    @contextmanager
    def noting_mistakes(self, field: str = "") -> Iterator[None]:
        """An error goes beside the field that it names, in the words of the page's labels."""
        try:
            yield
        except ArgumentError as error:
            named = [name for flag in error.flags if (name := name_of(flag)) in self.fields]
            self.mistakes[field or next(iter(named), "")] = self._in_the_pages_words(error)
        except LedgerError as error:
            self.mistakes[field] = str(error)

    def _in_the_pages_words(self, error: ArgumentError) -> str:
        def label(flag: str) -> str:
            if error.text.startswith((f"{flag} '", f'{flag} "')):
                return ""  # the value follows, and the message stands beside its field
            name = name_of(flag)
            if name in _CALLED:
                return _CALLED[name]
            field = self.fields.get(name)
            return f"“{field.label if field else wording.spoken(name)}”"

        return wording.capitalised(error.spelt(label).lstrip())

    def page(
        self, template: str | Sequence[str], status: int = 200, /, **values: object
    ) -> Response:
        """Renders the page, with a warning if a load landed between two of its readings."""
        if self.ledger.overview() != self.overview:
            self._warnings.append(_CHANGED)
        status = 400 if self.mistakes else status
        return _html(render(template, visit=self, **_frame(self.request), **values), status)


def _html(page: str, status: int) -> Response:
    return HTMLResponse(page.encode(errors="replace"), status)  # a path need not be UTF-8


def _frame(request: Request) -> dict[str, object]:
    """What every page is given. `own_address` is the page's own, for a form to come back to."""
    query = request.scope["query_string"].decode(errors="replace")
    path = quote(request.scope["path"])
    return {
        "here": request.scope["path"],
        "own_address": f"{path}?{query}" if query else path,
        "has_token": request.app.state.has_token,
        "session": session_of(request),
    }


def page_without_ledger(request: Request, template: str, code: int, **values: object) -> Response:
    """Renders a page that can be shown even when the ledger cannot be read."""
    return _html(render(template, **_frame(request), **values), code)


def _parameters(request: Request, allowed: Collection[str]) -> dict[str, str]:
    """Reads an address's parameters, and refuses one that is unknown or repeated.

    A misspelled `as_of`, if it were ignored, would give a wrong answer that looks right.
    """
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
    """Yields a slice of a listing and then closes it, which ends its read transaction."""
    if isinstance(results, Generator):
        with closing(results):
            yield from islice(results, start, stop)
    else:
        yield from islice(results, start, stop)


def first(results: Iterable[T], most: int) -> list[T]:
    return list(window(results, 0, most))


def sentence(error: LedgerError) -> str:
    """An error's message, with any parameter named as an address has it."""
    return error.spelt(name_of) if isinstance(error, ArgumentError) else str(error)


def refusal(request: Request, status: int, text: str, **values: object) -> Response:
    """Refuses a program with JSON. A browser gets a page, even if it asked for a download."""
    is_a_browser = "text/html" in request.headers.get("accept", "")
    if request.scope["path"].startswith("/api/") and not is_a_browser:
        return JSONResponse({"error": text}, status)
    values |= {"title": _TITLES.get(status, "Something went wrong"), "status": status, "text": text}
    return page_without_ledger(request, "refusal.html", status, **values)
