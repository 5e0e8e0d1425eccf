"""A premise's page. Every query here names the ESI ID, so the ledger's size does not matter.

The page looks at the market from one moment, its `AsOf`. Its control steps through the moments at
which the history changed, and its timeline sets what was known then above what is known now.
"""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from msgspec import json
from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import Day, datetime_of, moment_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind
from esiledger.projections import wording
from esiledger.projections.results import Answer, Issue, Plan, Restatement
from esiledger.replay.formats import arguments
from esiledger.replay.formats.values import parse_esi_id
from esiledger.replay.ledger import Ledger
from esiledger.replay.web.drawings import swimlane, timeline
from esiledger.replay.web.drawings.timeline import Chapter, KnownHistory
from esiledger.replay.web.visit import Visit, address, instant

_PARAMETERS = ("date", "as_of", "page", "order_id", "cr", "return_date", "rescission", "check")
_STEPS_SHOWN = 5


class AsOf(NamedTuple):
    """The moment from which a page looks at the market. `as_of` is None at the ledger's clock."""

    as_of: str | None
    moment: datetime
    clock: datetime

    @property
    def pinned(self) -> str:
        return self.as_of or instant(self.clock)


class Revision(NamedTuple):
    at: datetime
    rewrote: bool
    in_force: bool


class Control(NamedTuple):
    """With no `later`, the next step is the present."""

    steps: list[Revision]
    earlier: datetime | None
    later: datetime | None
    changes: int


def _as_of(as_of: str | None, clock: datetime) -> AsOf:
    moment = None if as_of is None else arguments.moment(as_of, "--as-of")
    if moment is None or moment >= moment_of(clock):
        return AsOf(None, clock, clock)
    return AsOf(as_of, datetime_of(moment), clock)


def _control(revisions: Sequence[datetime], rewrites: set[datetime], at: AsOf) -> Control:
    past = sum(each <= at.moment for each in revisions)
    start = max(0, min(past - 1 - _STEPS_SHOWN // 2, len(revisions) - _STEPS_SHOWN))
    steps = [
        Revision(each, each in rewrites, at.as_of is not None and number == past)
        for number, each in enumerate(revisions[start : start + _STEPS_SHOWN], start + 1)
    ]
    earlier = max((each for each in revisions if each < at.moment), default=None)
    return Control(steps, earlier, min(revisions[past:], default=None), len(revisions))


def _histories(
    ledger: Ledger, answer: Answer, at: AsOf, restatements: Sequence[Restatement]
) -> list[KnownHistory]:
    """At the present, "then" is just before this answer was restated, or else the last one was."""

    def known(name: str, when: str, moment: datetime, as_of: datetime | None) -> KnownHistory:
        return KnownHistory(
            name, when, moment.date(), [*ledger.history(answer.esi_id, as_of=as_of)]
        )

    now = known("Known now", f"at {wording.minute(at.clock)}", at.clock, None)
    if at.as_of:
        return [known("Known then", f"at {wording.minute(at.moment)}", at.moment, at.moment), now]
    if rewrite := answer.restated_at or max((each.at for each in restatements), default=None):
        before, when = rewrite - timedelta(microseconds=1), f"just before {wording.minute(rewrite)}"
        return [known("Known then", when, before, before), now]
    return [now]


def _plans(visit: Visit, esi_id: str, as_of: str | None, issues: Iterable[Issue]) -> list[Plan]:
    """The one that was asked for, or else one for each open issue whose losing CR is known."""
    given = visit.given
    day = visit.day("return_date")
    wanted = [
        (each.losing_cr, each.kind is IssueKind.RESCISSION)
        for each in issues
        if each.status in OPEN_ISSUE and each.losing_cr
    ]
    if "cr" in given:
        wanted = [(given["cr"], visit.flag("rescission"))]
    return [
        visit.ledger.reinstate(esi_id, cr, date=day, rescission=rescinds, as_of=as_of)
        for cr, rescinds in wanted
    ]


def _fingerprint(*evidence: object) -> str:
    """As-of is market time, so a file that is loaded late, or retracted, changes a pinned page."""
    return hashlib.sha256(json.encode(evidence)).hexdigest()[:12]


def _answers(visit: Visit, answer: Answer, at: AsOf) -> dict[str, object]:
    """An answer from the past comes with today's, if that is another."""
    ledger = visit.ledger
    now = ledger.who(answer.esi_id, answer.date) if at.as_of else answer
    differs = (now.state, now.cr) != (answer.state, answer.cr)
    return {
        "answer": answer,
        "lines": wording.answer_lines(answer, ledger.orders(now.esi_id, as_of=at.as_of)),
        "line_now": wording.answer_lines(now, ledger.orders(now.esi_id))[0] if differs else None,
    }


def _through_time(
    visit: Visit, answer: Answer, at: AsOf
) -> tuple[list[KnownHistory], dict[str, object]]:
    ledger, esi_id = visit.ledger, answer.esi_id
    restatements = list(ledger.restatements(esi_id))
    control = _control(ledger.revisions(esi_id), {each.at for each in restatements}, at)
    by_then = [each for each in restatements if each.at <= at.moment or not at.as_of]
    histories = _histories(ledger, answer, at, restatements)
    return histories, {"control": control, "restatements": by_then, "histories": histories}


def _chosen(
    chapters: Sequence[Chapter], page: str | None, order_ids: Iterable[str | None], day: Day
) -> Sequence[Chapter]:
    """Unless a page is named, the one with the first of these orders, or else with the day."""
    if page == "all":
        return chapters
    if page is not None:
        if not 1 <= (number := arguments.count(page, "--page")) <= len(chapters):
            raise LedgerError(f"This premise's pages run from 1 to {len(chapters)}, or give `all`.")
        return [chapters[number - 1]]
    with_order = [each for wanted in order_ids for each in chapters if each.has_order(wanted)]
    return (with_order or [each for each in chapters if each.has_day(day)])[:1]


def _record(visit: Visit, answer: Answer, at: AsOf, rows: Sequence[object]) -> dict[str, object]:
    ledger, esi_id, as_of, given = visit.ledger, answer.esi_id, at.as_of, visit.given
    dossier, issues = ledger.dossier(esi_id, as_of), [*ledger.issues(esi_id, as_of=as_of)]
    orders, cases = dossier.orders(), swimlane.cases(dossier)
    every, wanted = timeline.chapters(cases), (given.get("order_id"), answer.order_id)
    shown = _chosen(every, given.get("page"), wanted, answer.date)
    histories, of_time = _through_time(visit, answer, at)
    tdsps, story = swimlane.wires_companies(dossier), ledger.explain(esi_id, as_of=as_of)
    return of_time | {
        "chapters": every,
        "shown": shown,
        "order_count": len(orders),
        "timelines": [timeline.draw(it, histories, answer.date, at.moment.date()) for it in shown],
        "story": story if len(shown) > 1 else [*filter(shown[0].tells, story)],
        "swimlanes": [(it.order, swimlane.draw(it, tdsps)) for each in shown for it in each.cases],
        "issues": issues,
        "open_issues": [each for each in issues if each.status in OPEN_ISSUE],
        "findings": dossier.findings(),
        "deadlines": [*ledger.deadlines(esi_id, as_of=as_of, status="overdue,late")],
        "plans": _plans(visit, esi_id, as_of, issues),
        "check": _fingerprint(rows, orders, histories[0 if as_of else -1].periods),
    }


def premise(request: Request) -> Response:
    visit = Visit(request, _PARAMETERS)
    esi_id = parse_esi_id(request.path_params["esi_id"].removesuffix("/"))
    ledger, given, clock = visit.ledger, visit.given, visit.overview.clock
    day = visit.day("date")
    if clock is None or not (rows := list(ledger.export(esi_id))):
        return visit.page("unseen.html", 404, esi_id=esi_id, day=day)
    at = _as_of(given.get("as_of"), clock)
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
