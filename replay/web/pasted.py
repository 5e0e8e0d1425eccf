"""Who served each of a pasted list of ESI IDs, over a range of dates."""

import re
from collections.abc import Callable, Iterator

from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.replay import catalogue
from esiledger.replay.formats.values import parse_esi_id
from esiledger.replay.web import lists
from esiledger.replay.web.search import esi_id_in
from esiledger.replay.web.visit import Visit

MOST_PASTED = 2_000
_FAULTS_SHOWN = 3
_COMMON = catalogue.HISTORY.common
_FIELDS = (
    _COMMON["ids"],
    replace(_COMMON["since"], label="First day"),
    replace(_COMMON["through"], label="Last day"),
)


def _in_a_cell(cell: str, is_known: Callable[[str], bool]) -> list[str]:
    """The ESI IDs in a cell. Spaces may part several, or the groups of one."""
    try:
        several: list[str] = [parse_esi_id(word) for word in cell.split()]
    except LedgerError:
        return [esi_id_in(cell)]
    joined = "".join(several)
    return [joined] if len(several) > 1 and is_known(joined) else several


def _cells(text: str) -> Iterator[tuple[int, str]]:
    """Yields each cell with its line's number. A first line with no digit is a heading."""
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        if number > 1 or len(lines) == 1 or re.search(r"\d", line):
            cells = (cell.strip(" \"'") for cell in re.split(r"[,;\t|]", line))
            yield from ((number, cell) for cell in cells if cell.strip())


def esi_ids_in(text: str, is_known: Callable[[str], bool]) -> list[str]:
    """The ESI IDs of a pasted list, each once.

    A bad line is an error, since a premise that was left out would look like one that is fine.
    """
    found = []
    faults = []
    for number, cell in _cells(text):
        try:
            found += _in_a_cell(cell, is_known)
        except LedgerError as error:
            faults.append(f"Line {number}: {error}")
    if faults:
        shown = faults[:_FAULTS_SHOWN]
        if len(faults) > len(shown):
            shown.append(f"And {len(faults) - len(shown):,} more.")
        raise LedgerError(" ".join(shown))
    found = list(dict.fromkeys(found))
    if not 0 < len(found) <= MOST_PASTED:
        raise LedgerError(
            f"That is {len(found):,} ESI IDs. The box takes 1 to {MOST_PASTED:,}, "
            "and the command line any number."
        )
    return found


def premises(request: Request) -> Response:
    visit = Visit(request, (*_FIELDS, *lists.PAGING))
    visit.read()
    given = visit.given
    contents = {}
    if "ids" not in given:
        if given:
            visit.mistakes["ids"] = "Paste at least one ESI ID."
        return visit.page("pasted.html")
    with visit.noting_mistakes("ids"):
        ids = esi_ids_in(given["ids"], visit.ledger.has_seen)
    if not visit.mistakes:
        filters = {field.name: given[field.name] for field in _FIELDS if field.name in given}
        filters["ids"] = ",".join(ids)
        contents = lists.contents(visit, catalogue.HISTORY, filters)
    return visit.page("pasted.html", **contents)
