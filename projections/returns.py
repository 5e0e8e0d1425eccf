"""Planning the return of a premise that was gained by mistake (Guide 7.3.4, 7.3.5).

`reinstate` gives the rules' verdict on the 814_16, the `advice` on what to do about it, and the
history as it would become.
"""

from collections.abc import Iterator
from copy import copy
from typing import cast

from esiledger.domain.rules.plan import ReturnPlan, plan_return
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import ServiceChange, Timeline, periods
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
    """Plans one premise's return to a CR. With no CR named, there is a verdict but no 814_16."""
    premise = read_dossier(views, esi_id).state
    premise.set_clock(at_hour(today, 12) if today else views.as_of)
    plan = plan_return(premise, cr or Party("the losing REP"), date, rescission)
    answer, advice = advise(premise, plan, cr, asked_to_rescind=rescission)
    sendable = cr is not None and plan.move_in is not None
    return Plan(
        esi_id=esi_id,
        cr=cr,
        issue_id=plan.issue_id,
        rescission=plan.rescinds,
        gain_order_id=plan.gain.id if plan.gain else None,
        gaining_cr=plan.gaining_cr,
        date_of_loss=plan.date_of_loss,
        earliest_date=plan.earliest,
        latest_date=plan.latest,
        date=plan.move_in.requested_date if plan.move_in else None,
        verdict=cast(Verdict, plan.verdict),
        unchecked=cast(tuple[Unchecked, ...], tuple(map(str, plan.unchecked))),
        advice=advice,
        request=_request(esi_id, premise, plan) if sendable else None,
        history=_history(esi_id, premise, plan) if sendable else (),
        answer=answer,
    )


def reinstate_open_issues(views: Views, *, cr: str | None, today: Day | None) -> Iterator[Plan]:
    """Plans the return for each open MarkeTrak issue, the most urgent first."""
    for issue in listings.issues(views, Scope(), cr=cr, status=OPEN_ISSUE):
        loser = Party(issue.losing_cr) if issue.losing_cr else None
        rescinds = issue.kind is IssueKind.RESCISSION
        yield reinstate(views, issue.esi_id, loser, rescission=rescinds, today=today)


def _request(esi_id: str, premise: PremiseState, plan: ReturnPlan) -> dict[str, str]:
    """The 814_16 to send, as a row of a log."""
    order = plan.move_in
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


def _history(esi_id: str, premise: PremiseState, plan: ReturnPlan) -> tuple[Period, ...]:
    """The premise's periods as they would be, once the return had its read."""
    order = plan.move_in
    assert order and order.requested_date
    timeline = Timeline([copy(change) for change in premise.timeline.changes], premise.viewpoint)
    regain = ServiceChange(
        date=order.requested_date,
        rank=order.rank,
        number=order.number,
        claim=Service.SERVED,
        cr=order.cr,
        order_id=order.id,
        basis=Basis.READ,
        source=(0, 0, 0),  # No row of any file shows it yet.
        known_since=premise.now,
    )
    timeline.add(regain)
    return tuple(from_rows.period(esi_id, row) for row in periods(timeline))
