"""The pages that list: filtered, a page at a time, and as the ledger stands now."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.replay.web import asking, chart
from esiledger.replay.web.catalogue import AS_OF, QUERIES
from esiledger.replay.web.templating import sentence
from esiledger.replay.web.visit import Visit

PAGE_ROWS = 50
# A page is reached by reading past those before it, so a deep one would read the whole ledger.
LAST_PAGE = 40

LISTS = {
    "issues": "MarkeTrak issues. Open ones come first, by the time their next step is due.",
    "orders": "Switches, move-ins, move-outs and transitions, by ESI ID.",
    "findings": "What looks wrong, the newest first.",
    "restatements": "Each rewriting of the past and what to rebill, the newest first.",
    "deadlines": "Duties by ESI ID. To see those that were met or not observed, give an ESI ID.",
    "compliance": "Duties met and missed, by the month in which they fell due (Guide 7.7).",
    "loads": "What was loaded, and the rows that were refused.",
}


class Sheet(NamedTuple):
    rows: list[Any]
    number: int = 1
    has_more: bool = False

    @property
    def skipped(self) -> int:
        return (self.number - 1) * PAGE_ROWS


def _with_defaults(name: str, given: Mapping[str, str]) -> dict[str, str]:
    filters = {key: value for key, value in given.items() if key != "page"}
    if name == "deadlines" and "esi_id" not in filters:
        filters.setdefault("status", "overdue")
    return filters


def _page_number(given: Mapping[str, str]) -> int:
    number = asking.count("page", given.get("page", "1"))
    if not 1 <= number <= LAST_PAGE:
        raise LedgerError(
            f"Pages run from 1 to {LAST_PAGE}. For more, narrow the filters or download the CSV."
        )
    return number


def listing(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    query = QUERIES[name]
    fields = [each for each in query.parameters if each is not AS_OF and each.form != "flag"]
    visit = Visit(request, [*(each.name for each in fields), "page"])
    filters = _with_defaults(name, visit.given)
    asked = filters | {each.name: "true" for each in query.parameters if each.form == "flag"}
    values = {"name": name, "about": LISTS[name], "fields": fields, "filters": filters}
    try:
        number = _page_number(visit.given)
        results = asking.ask(visit.ledger, query, asked)
        rows = list(asking.window(results, (number - 1) * PAGE_ROWS, number * PAGE_ROWS + 1))
    except LedgerError as error:
        return visit.page("list.html", 400, error=sentence(error), **values)
    return visit.page(
        "list.html",
        asked=asked,
        sheet=Sheet(rows[:PAGE_ROWS], number, len(rows) > PAGE_ROWS),
        last_page=LAST_PAGE,
        chart=chart.by_month(results) if name == "compliance" else None,
        **values,
    )
