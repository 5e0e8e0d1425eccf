"""Planning the return of a premise that was gained by mistake (Guide 7.3.4, 7.3.5).

`reinstate` gives the rules' verdict on the 814_16, the `advice` on what to do about it, and the
history as it would become.
"""

from collections.abc import Iterator
from copy import copy
from typing import cast

from esiledger.domain.rules.plan import ReturnPlan, plan_return
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import Change, Timeline, periods
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, Party, at_hour, datetime_of
from esiledger.domain.vocabulary import OPEN_ISSUE, Basis, IssueKind, Service
from esiledger.projections import from_rows, listings
from esiledger.projections.advice import advise
from esiledger.projections.dossier import read_dossier
from esiledger.projections.listings import Scope
from esiledger.projections.results import (
    Period,
    Plan,
    Unchecked,
    Verdict,
)
from esiledger.projections.views import Views


def reinstate(
    views: Views,
    esi_id: str,
    cr: Party | None,
    *,
    date: Day | None = None,
    rescission: bool,
    today: Day | None,
) -> Plan:
    """With no CR named, there is a verdict but no 814_16."""
    premise = read_dossier(views, esi_id).premise
    premise.set_clock(at_hour(today, 12) if today else views.as_of)
    it = plan_return(premise, cr or Party("the losing CR"), date, rescission)
    answer, advice = advise(premise, it, cr, asked_to_rescind=rescission)
    sendable = cr is not None and it.move_in is not None
    return Plan(
        esi_id=esi_id,
        cr=cr,
        issue_id=it.issue_id,
        rescission=it.rescinds,
        gain_order_id=it.gain.id if it.gain else None,
        gaining_cr=it.gaining_cr,
        date_of_loss=it.date_of_loss,
        earliest_date=it.earliest,
        latest_date=it.latest,
        date=it.move_in.requested_date if it.move_in else None,
        verdict=cast(Verdict, it.verdict),
        unchecked=cast(tuple[Unchecked, ...], tuple(map(str, it.unchecked))),
        advice=advice,
        request=_request(esi_id, premise, it) if sendable else None,
        history=_history(esi_id, premise, it) if sendable else (),
        answer=answer,
    )


def reinstate_open_issues(views: Views, *, cr: str | None, today: Day | None) -> Iterator[Plan]:
    for issue in listings.issues(views, Scope(), cr=cr, status=OPEN_ISSUE):
        loser = Party(issue.losing_cr) if issue.losing_cr else None
        rescinds = issue.kind is IssueKind.RESCISSION
        yield reinstate(views, issue.esi_id, loser, rescission=rescinds, today=today)


def _request(esi_id: str, premise: PremiseState, it: ReturnPlan) -> dict[str, str]:
    order = it.move_in
    assert order and order.cr
    return {
        "at": (from_rows.clock_time(premise.now) or datetime_of(premise.now)).isoformat(),
        "type": Type.MOVE_IN,
        "esi_id": esi_id,
        "sender": order.cr,
        "id": order.id,
        "date": str(order.requested_date),
        "flags": " ".join(order.flags),
    }


def _history(esi_id: str, premise: PremiseState, it: ReturnPlan) -> tuple[Period, ...]:
    order = it.move_in
    assert order and order.requested_date
    timeline = Timeline([copy(each) for each in premise.timeline.changes], premise.viewpoint)
    place, holder = (order.requested_date, order.rank, order.number), (Service.SERVED, order.cr)
    no_source = (0, 0, 0)
    timeline.add(Change(*place, *holder, order.id, Basis.READ, no_source, premise.now))
    return tuple(from_rows.period(esi_id, row) for row in periods(timeline))
