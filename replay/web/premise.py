"""A premise's page. Every query here names the ESI ID, so the ledger's size does not matter.

The page looks at the market from one moment, its `AsOf`. Its control steps through the moments at
which the history changed, and its timeline sets what was known then above what is known now.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.inference.documents import BILLED
from esiledger.domain.notes import ItemStatus
from esiledger.domain.values import Day, Moment, datetime_of, moment_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind
from esiledger.projections import plainly, wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.listings import is_called
from esiledger.projections.results import Answer, Issue, Passage, Plan, Restatement
from esiledger.replay.catalogue import EVIDENCE, QueryOptions
from esiledger.replay.formats import arguments
from esiledger.replay.pages.drawings import swimlane, timeline
from esiledger.replay.pages.drawings.timeline import Chapter, KnownHistory
from esiledger.replay.pages.templating import address, instant
from esiledger.replay.queries.parameters import COUNT, DAY, FLAG, PARTY, TIME, Parameter, ValueKind
from esiledger.replay.web import permalink, typed
from esiledger.replay.web.search import SOUGHT
from esiledger.replay.web.visit import Visit

_QUESTION = (
    Parameter("date", DAY, "Service date", "The day whose retailer is asked for."),
    Parameter("as_of", TIME, "As known at", "A date, which means its end, a time, or now."),
    Parameter(
        "as_of_load", COUNT, "As of load", "Leave out what later loads brought or retracted."
    ),
)
_PLAN = (
    Parameter("cr", PARTY, "Plan a return to", "The retailer that is to get the premise back."),
    Parameter("return_date", DAY, "Return date", "By default, the proposed or earliest."),
    Parameter("rescission", FLAG, "As", ""),
)
_IN_THE_ADDRESS = [
    Parameter(name, ValueKind(""), name, "") for name in ("page", "order_id", "check")
]
_STEPS_SHOWN = 5


class AsOf(NamedTuple):
    """The moment from which a page looks at the market. `as_of` is None at the `clock`.

    With a `load`, it looks at the ledger as that load left it, and the clock is that load's.
    """

    as_of: str | None
    moment: datetime
    clock: datetime
    load: int | None

    @property
    def options(self) -> QueryOptions:
        return {"as_of": self.as_of, "as_of_load": self.load}

    @property
    def is_past(self) -> bool:
        return bool(self.as_of or self.load)

    @property
    def when(self) -> str:
        time = f"at {wording.minute(self.moment)}"
        return f"{time}, after load {self.load}" if self.load else time

    @property
    def pinned(self) -> str:
        return self.as_of or instant(self.clock)


class Revision(NamedTuple):
    at: datetime
    as_of: str
    rewrote: bool


class Control(NamedTuple):
    """The control that steps through revisions. With no `later`, the next step is the present."""

    steps: list[Revision]
    in_force: Revision | None
    earlier: Revision | None
    later: Revision | None
    changes: int


def _as_of(as_of: str | None, moment: Moment | None, clock: datetime, load: int | None) -> AsOf:
    if moment is None or moment >= moment_of(clock):
        return AsOf(None, clock, clock, load)
    return AsOf(as_of, datetime_of(moment), clock, load)


def _as_typed(at: datetime, then: datetime) -> str:
    """Spells a moment to the minute, or in full if the minute would miss it or reach `then`."""
    text = wording.minute(at)
    is_exact = moment_of(at) <= arguments.moment(text, "--as-of") < moment_of(then)
    return text if is_exact else at.isoformat()


def _stands_on(revision: Revision, at: AsOf) -> bool:
    """Whether the page looks from that revision itself, so that a step back must pass it."""
    if at.as_of:
        return revision.at.date() == at.moment.date()
    return revision.at >= at.clock


def _control(moments: Sequence[datetime], rewrites: set[datetime], at: AsOf) -> Control:
    revisions = [
        Revision(moment, _as_typed(moment, following), moment in rewrites)
        for moment, following in pairwise([*moments, at.clock])
    ]
    past = [revision for revision in revisions if revision.at <= at.moment]
    start = max(0, min(len(past) - 1 - _STEPS_SHOWN // 2, len(revisions) - _STEPS_SHOWN))
    in_force = past[-1] if past and at.as_of else None
    before = past[:-1] if past and _stands_on(past[-1], at) else past
    return Control(
        steps=revisions[start : start + _STEPS_SHOWN],
        in_force=in_force,
        earlier=before[-1] if before else None,
        later=next(iter(revisions[len(past) :]), None),
        changes=len(revisions),
    )


def _just_made(
    restatements: Iterable[Restatement], control: Control, at: AsOf
) -> list[Restatement]:
    """The restatements that were made at the step that the page stands on."""
    step = control.in_force
    if step is None or not _stands_on(step, at):
        return []
    return [restatement for restatement in restatements if restatement.at == step.at]


def _histories(visit: Visit, esi_id: str, at: AsOf, rewrite: datetime | None) -> list[KnownHistory]:
    """What is known now, after what was known before the rewrite and at the as-of time."""

    def known(name: str, when: str, moment: datetime, options: QueryOptions) -> KnownHistory:
        return KnownHistory(name, when, moment.date(), [*visit.ledger.history(esi_id, **options)])

    found = []
    now = visit.overview.clock or at.clock
    if rewrite:
        before = rewrite - timedelta(microseconds=1)
        when = f"just before {wording.minute(rewrite)}"
        name = "Known" if at.is_past else "Known then"
        found.append(known(name, when, before, {"as_of": before, "as_of_load": at.load}))
    if at.is_past:
        found.append(known("Known then", at.when, at.moment, at.options))
    return [*found, known("Known now", f"at {wording.minute(now)}", now, {})]


def _plans(
    visit: Visit, esi_id: str, asked: dict[str, Any], at: AsOf, issues: Iterable[Issue]
) -> list[Plan]:
    """Plans the return that was asked for, or else one for each open issue with a losing CR."""
    wanted = [
        (issue.losing_cr, issue.kind is IssueKind.RESCISSION)
        for issue in issues
        if issue.status in OPEN_ISSUE and issue.losing_cr
    ]
    if asked["cr"]:
        wanted = [(asked["cr"], bool(asked["rescission"]))]
    day = asked["return_date"]
    if not visit.mistakes:
        with visit.noting_mistakes("cr"):
            return [
                visit.ledger.reinstate(esi_id, cr, date=day, rescission=rescinds, **at.options)
                for cr, rescinds in wanted
            ]
    return []


def _answers(visit: Visit, answer: Answer, at: AsOf) -> dict[str, Any]:
    """The answer in words. One from the past comes with today's, if that is another."""
    ledger = visit.ledger
    esi_id = answer.esi_id

    def in_words(said: Answer, then: QueryOptions) -> wording.AnswerText:
        orders = ledger.orders(esi_id, **then)
        doubts = ledger.doubts(esi_id, **then)
        return wording.answer_text(said, orders, doubts)

    now = ledger.who(esi_id, answer.date) if at.is_past else answer
    gist = attrgetter("state", "cr", "likely_state", "likely_cr")
    return {
        "answer": answer,
        "said": in_words(answer, at.options),
        "line_now": in_words(now, {}).headline if gist(now) != gist(answer) else None,
    }


def _through_time(visit: Visit, answer: Answer, at: AsOf) -> dict[str, Any]:
    """The control, the restatements, and the histories from before and after a rewrite.

    At the present, the rewrite shown is this answer's, or else the last.
    """
    ledger = visit.ledger
    esi_id = answer.esi_id
    restatements = list(ledger.restatements(esi_id, as_of_load=at.load))
    moments = {restatement.at for restatement in restatements}
    control = _control(ledger.revisions(esi_id, as_of_load=at.load), moments, at)
    just_made = _just_made(restatements, control, at)
    if at.is_past:
        rewrite = just_made[0].at if just_made else None
    else:
        rewrite = answer.restated_at or max(moments, default=None)
    return {
        "control": control,
        "just_made": just_made,
        "restatements": [made for made in restatements if made.at <= at.moment or not at.as_of],
        "histories": _histories(visit, esi_id, at, rewrite),
    }


def _chosen(
    chapters: Sequence[Chapter], page: str | None, order_ids: Iterable[str | None], day: Day
) -> Sequence[Chapter]:
    """The chapters to show: those that `page` names, or the one with an order, or with the day."""
    if page == "all":
        return chapters
    if page is not None:
        if page not in (str(chapter.number) for chapter in chapters):
            raise LedgerError(
                f"This premise's pages run from 1 to {len(chapters)}, or give page=all."
            )
        return [chapters[int(page) - 1]]
    for order_id in order_ids:
        for chapter in chapters:
            if chapter.has_order(order_id):
                return [chapter]
    return [chapter for chapter in chapters if chapter.has_day(day)][:1]


def _cause_and_action(
    visit: Visit, dossier: Dossier, answer: Answer, doubts: list[str], at: AsOf
) -> dict[str, Any]:
    """The answer's causes, less any that an item tells, and the premise's items."""
    items = list(visit.ledger.worklist(answer.esi_id, status="all", **at.options))
    items.sort(key=lambda item: item.status not in (ItemStatus.OPEN, ItemStatus.FILED))
    told = {order_id for item in items for order_id in item.ids}
    return {
        "why": [
            *plainly.causes(dossier, answer.start or Day.min, answer.date, told),
            *(doubt for doubt in doubts if not any(doubt in item.text for item in items)),
        ],
        "work": items,
        "advice": [] if items else wording.action_lines(answer, ()),
        "was_taken": plainly.was_taken(dossier),
    }


def _changed_nothing(passage: Passage) -> bool:
    """Whether a passage is a usage read or an invoice with no effect. Runs of those are folded."""
    return passage.type in BILLED and not passage.effects


def _record(
    visit: Visit, asked: dict[str, Any], dossier: Dossier, answer: Answer, at: AsOf
) -> dict[str, Any]:
    """All that the page shows below the answer."""
    ledger = visit.ledger
    esi_id = answer.esi_id
    name_of = visit.settings.name_of
    issues = list(ledger.issues(esi_id, **at.options))
    doubts = dossier.doubts()
    orders = dossier.orders()
    usage = timeline.usage_of(dossier)
    tdsps = swimlane.wires_companies(dossier)

    of_time = _through_time(visit, answer, at)
    histories = of_time["histories"]
    periods = histories[-2 if at.is_past else -1].periods

    chapters = timeline.chapters(swimlane.cases(dossier))
    restating = [restatement.order_id for restatement in of_time["just_made"]]
    called = [
        order.order_id for order in orders if is_called(order.order_id, asked["order_id"] or "")
    ]
    wanted = [asked["order_id"], *called, *restating, answer.order_id]
    shown = _chosen(chapters, asked["page"], wanted, answer.date)
    cases = [case for chapter in shown for case in chapter.cases]
    story = ledger.explain(esi_id, **at.options)
    if len(shown) == 1:
        story = list(filter(shown[0].has_passage, story))

    return of_time | {
        "chapters": chapters,
        "shown": shown,
        "order_count": len(orders),
        "timelines": [
            timeline.draw(chapter, histories, answer.date, at.moment.date(), doubts, usage, name_of)
            for chapter in shown
        ],
        "doubts": doubts,
        "usage": usage,
        "mismatches": list(ledger.coverage(esi_id, **at.options)) if usage else [],
        "story": [(is_routine, [*run]) for is_routine, run in groupby(story, _changed_nothing)],
        "swimlanes": [(case, swimlane.draw(case, tdsps, name_of)) for case in cases],
        "issues": issues,
        "open_issues": [issue for issue in issues if issue.status in OPEN_ISSUE],
        "findings": dossier.findings(),
        "deadlines": list(ledger.deadlines(esi_id, status="overdue,late", **at.options)),
        "plans": _plans(visit, esi_id, asked, at, issues),
        "check": permalink.fingerprint(ledger.export(esi_id, **at.options), orders, periods),
    }


def _not_an_esi_id(visit: Visit, text: str, error: LedgerError) -> Response:
    visit.given[SOUGHT.name] = text
    visit.mistakes[SOUGHT.name] = str(error)
    return visit.page("search.html")


def _clock_after(visit: Visit, esi_id: str, load: int) -> datetime:
    if clock := visit.ledger.clock(esi_id, load):
        return clock
    raise LedgerError(f"After load {load} the ledger held no rows. Choose a later one.")


def premise(request: Request) -> Response:
    visit = Visit(request, (*_QUESTION, *_PLAN, *_IN_THE_ADDRESS))
    asked = visit.read()
    text = request.path_params["esi_id"].removesuffix("/")
    try:
        esi_id = typed.as_esi_id(text.rstrip(".,;)"))
    except LedgerError as error:
        return _not_an_esi_id(visit, text, error)
    ledger = visit.ledger
    clock = visit.overview.clock
    path = f"/esi/{esi_id}"
    if clock is None or not ledger.has_seen(esi_id):
        visit.given[SOUGHT.name] = esi_id
        return visit.page("unseen.html", 404, esi_id=esi_id, retracted=ledger.was_retracted(esi_id))
    if (load := asked["as_of_load"]) is not None:
        with visit.noting_mistakes("as_of_load"):
            clock = _clock_after(visit, esi_id, load)
    if any(field.name in visit.mistakes for field in _QUESTION):
        return visit.page("unanswered.html", esi_id=esi_id, path=path)
    at = _as_of(visit.given.get("as_of"), asked["as_of"], clock, load)
    answer = ledger.who(esi_id, asked["date"] or at.moment.date(), **at.options)
    dossier = ledger.dossier(esi_id, **at.options)
    values = _answers(visit, answer, at)
    values |= _cause_and_action(visit, dossier, answer, values["said"].doubts, at)
    values |= _record(visit, asked, dossier, answer, at)
    kept = {
        name: text for name, text in visit.given.items() if name not in ("check", *visit.mistakes)
    }
    kept |= {"date": str(answer.date)}
    pinned = address(path, **kept | {"as_of": at.pinned}, check=values["check"])
    return visit.page(
        "premise.html",
        at=at,
        path=path,
        kept=kept,
        link=permalink.verdict(asked["check"], values["check"]),
        permalink=pinned,
        origin=permalink.origin(request),
        **values,
    )


def evidence(request: Request) -> Response:
    """Sends the evidence page, as a download: its styles are inside it, which the site forbids."""
    takes = [field for field in EVIDENCE.parameters if field.name not in ("out", "ids")]
    visit = Visit(request, takes)
    if (esi_id := visit.value("esi_id")) is None:
        raise LedgerError("Give the ESI ID whose evidence page is wanted.")
    page = visit.ledger.evidence_page(**visit.given)
    days = "".join(
        f"-{name}-{visit.value(name)}" for name in ("since", "through") if name in visit.given
    )
    attached = {"content-disposition": f'attachment; filename="evidence-{esi_id}{days}.html"'}
    return Response(page.encode(errors="replace"), headers=attached, media_type="text/html")
