"""A premise's page. Every query here names the ESI ID, so the ledger's size does not matter."""

import hashlib
from collections.abc import Iterable, Sequence

from msgspec import json
from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind
from esiledger.projections.results import Answer, Issue, Plan
from esiledger.replay import arguments
from esiledger.replay.proof import answer_lines
from esiledger.replay.web import asking, chapters, exchanges, moments, swimlane, timeline
from esiledger.replay.web.bands import Knowledge
from esiledger.replay.web.exchanges import LogRow
from esiledger.replay.web.moments import Standpoint
from esiledger.replay.web.templating import address
from esiledger.replay.web.visit import Visit

_PARAMETERS = ("date", "as_of", "page", "order_id", "cr", "return_date", "rescission", "check")


def _plans(visit: Visit, esi_id: str, as_of: str | None, issues: Iterable[Issue]) -> list[Plan]:
    """The one that was asked for, or else one for each open issue whose losing CR is known."""
    given = visit.given
    day = arguments.day_or_none(given.get("return_date"), "return_date")
    wanted = [
        (each.losing_cr, each.kind is IssueKind.RESCISSION)
        for each in issues
        if each.status in OPEN_ISSUE and each.losing_cr
    ]
    if "cr" in given:
        wanted = [(given["cr"], asking.flag("rescission", given.get("rescission", "false")))]
    return [
        visit.ledger.reinstate(esi_id, cr, date=day, rescission=rescinds, as_of=as_of)
        for cr, rescinds in wanted
    ]


def _fingerprint(*evidence: object) -> str:
    """As-of is market time, so a file that is loaded late, or retracted, changes a pinned page."""
    return hashlib.sha256(json.encode(evidence)).hexdigest()[:12]


def _answers(visit: Visit, answer: Answer, at: Standpoint) -> dict[str, object]:
    """An answer from the past comes with today's, if that is another."""
    ledger = visit.ledger
    now = ledger.who(answer.esi_id, answer.date) if at.as_of else answer
    differs = (now.state, now.cr) != (answer.state, answer.cr)
    return {
        "answer": answer,
        "lines": answer_lines(ledger, answer, at.as_of),
        "line_now": answer_lines(ledger, now, None)[0] if differs else None,
    }


def _through_time(
    visit: Visit, answer: Answer, at: Standpoint
) -> tuple[list[Knowledge], dict[str, object]]:
    ledger, esi_id = visit.ledger, answer.esi_id
    restatements = list(ledger.restatements(esi_id))
    control = moments.control(ledger.revisions(esi_id), {each.at for each in restatements}, at)
    by_then = [each for each in restatements if each.at <= at.moment or not at.as_of]
    histories = moments.histories(ledger, answer, at, restatements)
    return histories, {"control": control, "restatements": by_then, "histories": histories}


def _record(
    visit: Visit, answer: Answer, at: Standpoint, rows: Sequence[LogRow]
) -> dict[str, object]:
    ledger, esi_id, as_of, given = visit.ledger, answer.esi_id, at.as_of, visit.given
    orders, issues = [*ledger.orders(esi_id, as_of=as_of)], [*ledger.issues(esi_id, as_of=as_of)]
    cases = exchanges.cases(orders, rows, ledger.messages(esi_id, as_of=as_of), issues)
    every, wanted = chapters.divided(cases), (given.get("order_id"), answer.order_id)
    shown = chapters.chosen(every, given.get("page"), wanted, answer.date)
    histories, of_time = _through_time(visit, answer, at)
    tdsps, story = swimlane.wires_companies(rows), ledger.explain(esi_id, as_of=as_of)
    return of_time | {
        "chapters": every,
        "shown": shown,
        "order_count": len(orders),
        "timelines": [timeline.draw(it, histories, answer.date, at.moment.date()) for it in shown],
        "story": story if len(shown) > 1 else [*filter(shown[0].tells, story)],
        "swimlanes": [(it.order, swimlane.draw(it, tdsps)) for each in shown for it in each.cases],
        "issues": issues,
        "open_issues": [each for each in issues if each.status in OPEN_ISSUE],
        "findings": [*ledger.findings(esi_id, as_of=as_of)],
        "deadlines": [*ledger.deadlines(esi_id, as_of=as_of, status="overdue,late")],
        "plans": _plans(visit, esi_id, as_of, issues),
        "check": _fingerprint(rows, orders, histories[0 if as_of else -1].periods),
    }


def premise(request: Request, esi_id: str) -> Response:
    visit, esi_id = Visit(request, _PARAMETERS), arguments.esi_id(esi_id.removesuffix("/"))
    ledger, given, clock = visit.ledger, visit.given, visit.overview.clock
    day = arguments.day_or_none(given.get("date"), "The date")
    if clock is None or not (rows := list(ledger.export(esi_id))):
        return visit.page("unseen.html", 404, esi_id=esi_id, day=day)
    at = moments.standpoint(given.get("as_of"), clock)
    if at.as_of:
        rows = list(ledger.export(esi_id, as_of=at.as_of))
    answer = ledger.who(esi_id, day or at.moment.date(), as_of=at.as_of)
    values = _answers(visit, answer, at) | _record(visit, answer, at, rows)
    path = f"/esi/{esi_id}"
    pinned = given | {"date": answer.date, "as_of": at.pinned, "check": values["check"]}
    return visit.page(
        "premise.html",
        at=at,
        path=path,
        permalink=str(request.base_url).rstrip("/") + address(path, **pinned),
        **values,
    )
