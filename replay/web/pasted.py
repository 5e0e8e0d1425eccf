"""Who served each of a pasted list of ESI IDs, in the list's order and on the dates asked."""

import re
from collections import defaultdict
from collections.abc import Iterator
from io import BytesIO
from operator import attrgetter

from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import DoubtKind, Service
from esiledger.projections import wording
from esiledger.projections.results import Answer, Doubt, Period, Result
from esiledger.projections.search import premises_of_account
from esiledger.projections.service import never_seen
from esiledger.projections.views import Views
from esiledger.replay import catalogue
from esiledger.replay.formats.records import shown
from esiledger.replay.queries import rendering, workbook
from esiledger.replay.queries.parameters import Parameter, ValueKind
from esiledger.replay.store.reading import reading
from esiledger.replay.web import typed
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit

MOST_PASTED = 2_000
_FAULTS_SHOWN = 3
_COMMON = catalogue.HISTORY.common
_FORMATS = ("csv", "xlsx")
_FIELDS = (
    _COMMON["ids"],
    replace(_COMMON["since"], label="First day"),
    replace(_COMMON["through"], label="Last day"),
    Parameter("format", ValueKind("WORD", choices=_FORMATS), "Format", ""),
)


class Served(Result, frozen=True):
    """Days in a row that have one answer. `why` says what puts them in doubt."""

    esi_id: str
    first_day: Day
    last_day: Day
    state: Service
    cr: str | None
    likely_state: Service | None = None
    likely_cr: str | None = None
    provisional: bool = False
    order_id: str | None = None
    why: str | None = None


def _premises_in(line: str, views: Views) -> list[str]:
    """A line's ESI IDs. If the ledger knows none of them, those of the accounts that it has."""
    esi_ids = typed.esi_ids_in(line, views.has_seen)
    if any(typed.is_like_the_markets(esi_id) or views.has_seen(esi_id) for esi_id in esi_ids):
        return esi_ids
    words = typed.words_with_digits(line)
    # A short number beside other words is more likely that of a row, or of a house.
    is_alone = len(line.split()) == 1
    numbers = [word for word in words if is_alone or len(word) > 4 or not word.isdigit()]
    of_accounts = [esi_id for number in numbers for esi_id in premises_of_account(views, number)]
    return of_accounts or esi_ids


def _listed(text: str, views: Views) -> list[str]:
    """The ESI IDs of a pasted list, each once. A first line with no digit is a heading.

    A line with none is an error, since a premise that was left out would look like one that is
    fine.
    """
    found = []
    faults = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            esi_ids = _premises_in(line, views)
        except LedgerError as error:
            faults.append(f"Line {number}: {error}")
            continue
        found += esi_ids
        is_heading = number == 1 and not re.search(r"\d", line)
        if not (esi_ids or is_heading) and re.search(r"\w", line):
            what = shown(typed.visible(line))
            faults.append(f"Line {number}: {what} has no ESI ID or account. Mend it or remove it.")
    if faults:
        told = faults[:_FAULTS_SHOWN]
        if len(faults) > len(told):
            told.append(f"And {len(faults) - len(told):,} more.")
        raise LedgerError(" ".join(told))
    found = list(dict.fromkeys(found))
    if not 0 < len(found) <= MOST_PASTED:
        raise LedgerError(
            f"That is {len(found):,} ESI IDs. The box takes 1 to {MOST_PASTED:,}, "
            "and the command line any number."
        )
    return found


def _first_days(
    ledger: ServedLedger, esi_ids: list[str], since: Day | None, last: Day, today: Day
) -> Iterator[tuple[str, Day]]:
    """Yields each premise's first day, and then each later day on which its answer may change."""
    turns: defaultdict[str, set[Day | None]] = defaultdict(set)
    spans: list[Period | Doubt] = [*ledger.history(ids=esi_ids), *ledger.doubts(ids=esi_ids)]
    for span in spans:
        turns[span.esi_id] |= {span.start, span.end}
    for esi_id in esi_ids:
        days = {day for day in (*turns[esi_id], today + ONE_DAY) if day and day <= last}
        first = since or min(days, default=last)
        yield from ((esi_id, day) for day in sorted({first, *days}) if day >= first)


def _from_then_on(answer: Answer, last: Day) -> Served:
    reasons = ", and ".join(wording.DOUBTS[DoubtKind(kind)] for kind in answer.doubts)
    return Served(
        esi_id=answer.esi_id,
        first_day=answer.date,
        last_day=last,
        state=answer.state,
        cr=answer.cr,
        likely_state=answer.likely_state,
        likely_cr=answer.likely_cr,
        provisional=answer.provisional,
        order_id=answer.order_id,
        why=f"{wording.capitalised(reasons)}." if reasons else None,
    )


def _served(
    ledger: ServedLedger, is_seen: dict[str, bool], since: Day | None, last: Day, today: Day
) -> list[Served]:
    """Answers every day asked, as `who` does. `is_seen` has the listed ESI IDs, in order."""
    gist = attrgetter("state", "cr", "likely_state", "likely_cr", "order_id", "why")
    rows: dict[str, list[Served]] = {esi_id: [] for esi_id in is_seen}
    if seen := [esi_id for esi_id in is_seen if is_seen[esi_id]]:
        for answer in ledger.who_batch(list(_first_days(ledger, seen, since, last, today))):
            own = rows[answer.esi_id]
            row = _from_then_on(answer, last)
            if not own:
                own.append(row)
            elif gist(own[-1]) != gist(row):
                own[-1:] = [replace(own[-1], last_day=row.first_day - ONE_DAY), row]
    for esi_id, own in rows.items():
        if not own:
            why = never_seen(esi_id)
            own.append(Served(esi_id, since or last, last, Service.UNKNOWN, None, why=why))
    return [row for own in rows.values() for row in own]


def _download(rows: list[Served], form: str, count: int) -> Response:
    first = min(row.first_day for row in rows)
    premises = wording.counted(count, "premise").replace(",", "").replace(" ", "-")
    name = f"who-served-{premises}-{first}-through-{rows[-1].last_day}.{form}"
    headers = {"content-disposition": f'attachment; filename="{name}"'}
    if form == "csv":
        return Response("".join(rendering.csv_table(Served, rows)), 200, headers, "text/csv")
    file = BytesIO()
    workbook.write_workbook(Served, rows, file, "Who served")
    return Response(file.getvalue(), 200, headers, workbook.MEDIA_TYPE)


def premises(request: Request) -> Response:
    visit = Visit(request, _FIELDS)
    asked = visit.read()
    since, through = asked["since"], asked["through"]
    form = visit.given.get("format")
    clock = visit.overview.clock
    if form not in (None, *_FORMATS):
        raise LedgerError(f"format {shown(form)} is neither csv nor xlsx.")
    if since and through and through < since:
        visit.mistakes["through"] = "The last day is before the first."
    if "ids" not in visit.given:
        if visit.given:
            visit.mistakes["ids"] = "Paste at least one ESI ID."
        return visit.page("pasted.html")
    # One reading serves all the lines, since opening the ledger costs more than a lookup.
    opened = reading(visit.ledger.path, None, None, visit.warn, read_only=True)
    with opened as views, visit.noting_mistakes("ids"):
        esi_ids = _listed(visit.given["ids"], views)
        is_seen = {esi_id: views.has_seen(esi_id) for esi_id in esi_ids}
    if clock is None:
        visit.mistakes["ids"] = "The ledger holds no transaction, so it can say nothing yet."
    if clock is None or visit.mistakes:
        return visit.page("pasted.html")
    today = clock.date()
    last = through or max(today, since or today)
    rows = _served(visit.ledger, is_seen, since, last, today)
    if form:
        return _download(rows, form, len(esi_ids))
    filters = {"ids": ",".join(esi_ids), "since": since, "through": through}
    return visit.page("pasted.html", rows=rows, count=len(esi_ids), asked=filters)
