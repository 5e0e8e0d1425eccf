"""The lists. Each entry of the catalogue that has a `page` gets one, as the ledger stands now.

A list reads no more than a fixed number of results, whatever the ledger's size. If that is all of
them, it gives their total and sorts them by any column. Its table is the macro of its name in
`tables.html`, or else the entry's columns. A template of its name may add to `list.html`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from math import ceil
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.projections.compliance import are_stored
from esiledger.replay.catalogue import ManyOptions
from esiledger.replay.formats.records import shown
from esiledger.replay.queries.parameters import COUNT, FLAG, Form, Parameter, Query
from esiledger.replay.web import api
from esiledger.replay.web.drawings import chart
from esiledger.replay.web.templating import LISTS, address
from esiledger.replay.web.visit import Visit, first, window

PAGE_ROWS = 50
MOST_READ = 10_000
# Each of these costs a fold, or queries of its own.
_FEWER_READ = {"restatements": 500, "loads": 500}
PAGING = (Parameter("sort", Form("KEY"), "Sort", ""), Parameter("page", COUNT, "Page", ""))
_STORED_DUTIES = "overdue,late,open"


class Page(NamedTuple):
    """`total` is None if there are more than `most`, and then the rows are not sorted."""

    rows: list[Any]
    number: int
    total: int | None
    most: int
    has_next: bool
    sort: str | None
    path: str
    given: Mapping[str, str]

    @property
    def skipped(self) -> int:
        return (self.number - 1) * PAGE_ROWS

    @property
    def last(self) -> int:
        return ceil((self.total or 0) / PAGE_ROWS)

    def turned_to(self, number: int) -> str:
        return address(self.path, **{**self.given, "page": number})

    def sorted_by(self, key: str) -> str:
        """Its address. A second click turns the order round."""
        sort = f"-{key}" if self.sort == key else key
        return address(self.path, **{**self.given, "sort": sort, "page": None})


def _sorted(rows: Sequence[Any], sort: str) -> list[Any]:
    """Empty cells come last, either way round."""
    key = sort.removeprefix("-")

    def place(row: Any) -> Any:
        value = getattr(row, key)
        if isinstance(value, int | float | Decimal | date):
            return value
        return len(value) if isinstance(value, tuple) else str(value).casefold()

    filled = (row for row in rows if getattr(row, key) is not None)
    empty = [row for row in rows if getattr(row, key) is None]
    return sorted(filled, key=place, reverse=key != sort) + empty


def paged(
    visit: Visit, kind: type, results: Iterable[Any], most: int, given: Mapping[str, str]
) -> tuple[Page, list[Any]]:
    """The page that the address asks for, and all that was read. Its links keep `given`."""
    rows = first(results, most + 1)
    number, sort = visit.value("page"), visit.given.get("sort")
    number, last = 1 if number is None else number, most // PAGE_ROWS
    if not 1 <= number <= last:
        raise LedgerError(
            f"Pages run from 1 to {last}. For more, narrow the filters or download the list."
        )
    if sort and sort.removeprefix("-") not in getattr(kind, "__struct_fields__", ()):
        raise LedgerError(f"This list has no column {shown(sort)} to sort by.")
    total = len(rows) if len(rows) <= most else None
    if sort and total:
        rows = _sorted(rows, sort)
    stop = number * PAGE_ROWS
    has_next = stop < min(len(rows), most)
    page = Page(
        rows[stop - PAGE_ROWS : stop], number, total, most, has_next, sort, visit.path, given
    )
    return page, rows


def _refusals(visit: Visit, filters: Mapping[str, str]) -> Page:
    """Every one can be reached, however many there are, since each is a row to mend."""
    ledger, load, number = visit.ledger, visit.value("load"), visit.value("page") or 1
    stop = number * PAGE_ROWS
    if stop >= MOST_READ and list(window(ledger.refusals(load), MOST_READ, MOST_READ + 1)):
        rows = list(window(ledger.refusals(load), stop - PAGE_ROWS, stop + 1))
        has_next = len(rows) > PAGE_ROWS
        return Page(rows[:PAGE_ROWS], number, None, MOST_READ, has_next, None, visit.path, filters)
    kind = LISTS["refusals"].result
    return paged(visit, kind, ledger.refusals(load), MOST_READ, visit.given)[0]


def _duty_filters(visit: Visit, filters: dict[str, str]) -> dict[str, str]:
    """Across the ledger the list opens on the chase list, and "any" is any that is stored."""
    if "esi_id" in filters:
        return filters
    if "status" not in filters:
        is_any = "status" in visit.request.query_params
        return filters | {"status": _STORED_DUTIES if is_any else "overdue"}
    if not are_stored(visit.value("status"), at_present=True):
        visit.mistakes["status"] = (
            "Duties that were met or not observed are worked out one premise at a time, "
            "so give an ESI ID. Compliance counts them for the whole ledger."
        )
    return filters


def _compliance(visit: Visit, filters: Mapping[str, str], rows: list[Any]) -> dict[str, object]:
    return {"chart": chart.by_month(rows)}


# What a list's own template needs besides its table.
_EXTRAS: dict[str, Callable[[Visit, Mapping[str, str], list[Any]], dict[str, object]]] = {
    "compliance": _compliance,
}


def _fields(query: Query[Any]) -> list[Parameter]:
    return [
        it
        for it in api.parameters(query)
        if it.name not in ManyOptions.__annotations__ and it.form is not FLAG
    ]


def _contents(visit: Visit, query: Query[Any], filters: dict[str, str]) -> dict[str, object]:
    name = query.name
    asked = filters | {it.name: "true" for it in query.takes if it.name == "newest_first"}
    if name == "refusals":
        return {"asked": asked, "page": _refusals(visit, filters)}
    ledger = visit.ledger
    results = ledger.newest_loads() if name == "loads" else api.ask(ledger, query, asked)
    most = _FEWER_READ.get(name, MOST_READ)
    page, rows = paged(visit, query.result, results, most, visit.given | filters)
    extras = _EXTRAS[name](visit, filters, rows) if name in _EXTRAS else {}
    return {"asked": asked, "page": page, **extras}


def listing(request: Request) -> Response:
    query = LISTS[request.scope["path"].rpartition("/")[2]]
    fields = _fields(query)
    visit = Visit(request, (*fields, *PAGING))
    visit.read()
    filters = {it.name: visit.given[it.name] for it in fields if it.name in visit.given}
    contents: dict[str, object] = {}
    if query.name == "deadlines" and not visit.mistakes:
        filters = _duty_filters(visit, filters)
    if not visit.mistakes:
        with visit.noting_mistakes():
            contents = _contents(visit, query, filters)
    return visit.page(
        (f"{query.name}.html", "list.html"),
        query=query,
        fields=fields,
        filters=filters,
        stored_duties=_STORED_DUTIES,
        **contents,
    )
