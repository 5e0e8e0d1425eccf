"""The lists. Each entry of the catalogue that has a `page` gets one, as the ledger stands now.

A list reads no more than a fixed number of results, whatever the ledger's size. If that is all of
them, it gives their total and sorts them by any column. What it read is cached, for the next page
or sort. Its table is the macro of its name in `tables.html`, or else the entry's columns. A
template of its name may add to `list.html`, with what `_BESIDES` gives it.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from math import ceil
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.projections.compliance import are_stored
from esiledger.projections.worklist.listing import Judged
from esiledger.replay.catalogue import QueryOptions
from esiledger.replay.formats.records import shown
from esiledger.replay.pages.drawings import book, compliance
from esiledger.replay.pages.templating import LISTS, address
from esiledger.replay.queries.parameters import COUNT, FLAG, Parameter, Query, ValueKind
from esiledger.replay.web import api
from esiledger.replay.web.cache import CachedQuery, NotYet
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit, first, window

PAGE_ROWS = 50
MOST_READ = 10_000
MOST_FOLDED = 500  # of a list whose every row runs the rules again
PAGING = (Parameter("sort", ValueKind("KEY"), "Sort", ""), Parameter("page", COUNT, "Page", ""))
_STORED_DUTIES = "overdue,late,open"


class Page(NamedTuple):
    """One page of a list. With more than `most` rows, `total` is None and nothing is sorted."""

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
        """The address of the list sorted by a column. A second click reverses the order."""
        sort = f"-{key}" if self.sort == key else key
        return address(self.path, **{**self.given, "sort": sort, "page": None})


def _sorted(rows: Sequence[Any], sort: str, name_of: Callable[[str], str | None]) -> list[Any]:
    """Sorts by a column, with parties by their names and empty cells always last."""
    key = sort.removeprefix("-")

    def place(row: Any) -> Any:
        value = getattr(row, key)
        if isinstance(value, int | float | Decimal | date):
            return value
        if isinstance(value, tuple):
            return len(value)
        return (name_of(str(value)) or str(value)).casefold()

    filled = (row for row in rows if getattr(row, key) is not None)
    empty = [row for row in rows if getattr(row, key) is None]
    return sorted(filled, key=place, reverse=key != sort) + empty


def page_of(visit: Visit, kind: type, rows: list[Any], most: int, given: Mapping[str, str]) -> Page:
    """Cuts out the page that the address asks for. Its links keep `given`."""
    number = visit.value("page") if "page" in visit.given else 1
    sort = visit.given.get("sort")
    last = most // PAGE_ROWS
    if not 1 <= number <= last:
        raise LedgerError(
            f"Pages run from 1 to {last}. For more, narrow the filters or download the list."
        )
    if sort and sort.removeprefix("-") not in getattr(kind, "__struct_fields__", ()):
        raise LedgerError(f"This list has no column {shown(sort)} to sort by.")
    total = len(rows) if len(rows) <= most else None
    if sort and total:
        rows = _sorted(rows, sort, visit.settings.name_of)
    stop = number * PAGE_ROWS
    has_next = stop < min(len(rows), most)
    return Page(
        rows[stop - PAGE_ROWS : stop], number, total, most, has_next, sort, visit.path, given
    )


def _refusals(visit: Visit, filters: Mapping[str, str]) -> Page:
    """A page of refused rows. There is no last page, since each is a row to mend."""
    ledger = visit.ledger
    load = visit.value("load")
    number = visit.value("page") or 1
    stop = number * PAGE_ROWS
    if stop >= MOST_READ and list(window(ledger.refusals(load), MOST_READ, MOST_READ + 1)):
        rows = list(window(ledger.refusals(load), stop - PAGE_ROWS, stop + 1))
        has_next = len(rows) > PAGE_ROWS
        return Page(rows[:PAGE_ROWS], number, None, MOST_READ, has_next, None, visit.path, filters)
    kind = LISTS["refusals"].result
    return page_of(visit, kind, first(ledger.refusals(load), MOST_READ + 1), MOST_READ, visit.given)


def _duty_filters(visit: Visit, filters: dict[str, str]) -> dict[str, str]:
    """Fills in the status of a whole ledger's duties: overdue, or for "any", all that is stored."""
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


def check_changes_are_few(ledger: ServedLedger, filters: Mapping[str, str]) -> None:
    """Refuses a page of changes that would compare much of a large ledger."""
    if "esi_id" not in filters and "ids" not in filters:
        after = int(filters["after_load"]) + 1 if "after_load" in filters else None
        ledger.check_changes_are_few(int(filters["load"]) if "load" in filters else after)


def _totals(name: str, ledger: ServedLedger, filters: Mapping[str, str], _: object) -> object:
    query = api.QUERIES[name]
    names = {field.name for field in query.parameters}
    given = {name: text for name, text in filters.items() if name in names}
    return list(api.ask(ledger, query, given))


def _ranking(ledger: ServedLedger, filters: Mapping[str, str], rows: list[Any]) -> object:
    whole = {"by": "party", "unobserved": "true"}
    ranked = list(api.ask(ledger, LISTS["compliance"], {**filters, **whole}))
    return ranked, compliance.trends(rows), compliance.by_month(rows)


# What a list's own template shows above its table, from the ledger, the filters and all its rows.
_BESIDES: dict[str, Callable[[ServedLedger, Mapping[str, str], list[Any]], object]] = {
    "book": lambda _, __, rows: book.draw(rows),
    "compliance": _ranking,
    "changes": partial(_totals, "change_summary"),
    "coverage": partial(_totals, "coverage_totals"),
    "restatements": partial(_totals, "restatement_totals"),
}


def fields_of(query: Query[Any]) -> list[Parameter]:
    """The fields of a list's form: its own filters, and for a month's figures `as_of_load`."""
    offered = [field for field in api.parameters(query) if field.form is not FLAG]
    left_out = set(QueryOptions.__annotations__)
    if query.name == "compliance":
        left_out.add("by")  # its page has the parties' ranking as well as the months
    fields = [field for field in offered if field.name not in left_out]
    if query.name in ("book", "coverage", "restatements"):
        fields += [field for field in offered if field.name == "as_of_load"]
    if query.name == "worklist":
        fields += [field for field in offered if field.name in QueryOptions.__annotations__]
    return fields


def _judged(visit: Visit, filters: Mapping[str, str]) -> Judged | None:
    """The whole ledger's present items, if those are asked for. They are kept across notes."""
    if not filters.keys() <= {"cause", "status"}:
        return None
    return CachedQuery(visit, "judged", ServedLedger.judged, ignores_notes=True).result()


def contents(visit: Visit, query: Query[Any], filters: dict[str, str]) -> dict[str, object]:
    """What `list.html` shows below the form, or nothing if there is a mistake or a wait."""
    name = query.name
    asked = filters | {field.name: "true" for field in query.takes if field.name == "newest_first"}
    # Each row of these costs a fold, or queries of its own.
    is_costly = name in ("restatements", "loads") or "losing" in filters
    most = MOST_FOLDED if is_costly else MOST_READ

    def read(ledger: ServedLedger) -> tuple[list[Any], object]:
        if name == "worklist":
            api.check_work(ledger, query, asked)
            items, totals = ledger.worklist_and_totals(judged, asked)
            return items[: most + 1], totals
        if name == "changes":
            check_changes_are_few(ledger, filters)
        elif name == "coverage" and "as_of_load" in filters:
            api.check_premises_are_few(ledger, filters)
        results = ledger.newest_loads() if name == "loads" else api.ask(ledger, query, asked)
        rows = first(results, most + 1)
        is_whole = len(rows) <= most or name in ("changes", "coverage")
        if is_whole and name in _BESIDES:
            return rows, _BESIDES[name](ledger, filters, rows)
        return rows, None

    with visit.noting_mistakes(), suppress(NotYet):
        if name == "refusals":
            return {"asked": asked, "page": _refusals(visit, filters)}
        judged = _judged(visit, filters) if name == "worklist" else None
        rows, besides = CachedQuery(visit, (name, *sorted(filters.items())), read).result()
        page = page_of(visit, query.result, rows, most, visit.given | filters)
        return {"asked": asked, "page": page, "besides": besides}
    return {}


def listing(request: Request) -> Response:
    query = LISTS[request.scope["path"].rpartition("/")[2]]
    fields = fields_of(query)
    visit = Visit(request, (*fields, *PAGING))
    visit.read()
    filters = {field.name: visit.given[field.name] for field in fields if field.name in visit.given}
    if query.name == "deadlines" and not visit.mistakes:
        filters = _duty_filters(visit, filters)
    found = {} if visit.mistakes else contents(visit, query, filters)
    return visit.page(
        (f"{query.name}.html", "list.html"),
        query=query,
        fields=fields,
        filters=filters,
        stored_duties=_STORED_DUTIES,
        **found,
    )
