"""A plan to get a premise back: the verdict, what to do about it, and what it would change."""

from collections.abc import Iterator
from copy import copy

from esiledger.domain.rules.plan import NO_GAIN, OK, ReturnPlan, plan_return
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import Change, Timeline, periods
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, Party, at_hour, datetime_of, day_of
from esiledger.domain.vocabulary import OPEN, Basis, Service
from esiledger.projections import shaping
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Period, Plan

_DATES = "Choose a date from {earliest} to {latest}."
_NO_DATE = "No date is allowed today: the earliest is {earliest} and the latest {latest}."
_ENROL_ANEW = "The customer must enrol with {cr} anew."
_ADVICE = {
    OK: "Send the 814_16.",
    NO_GAIN: "The log shows no switch or move-in that took this premise from {cr}. "
    "Check the DUNS and the as-of time, or load the rows that are missing.",
    "not_a_switch": "Only a switch can be rescinded (Guide 7.3.5). File an inadvertent gain.",
    "rescission_window_closed": "It is too late for a rescission (Guide 7.3.5). "
    "File an inadvertent gain, for which the gaining CR pays the fees.",
    "unknown_esi_id": "The ESI ID is not registered. Ask the TDSP to create it.",
    "inactive_esi_id": "The ESI ID is retired. Ask the TDSP whether it should be.",
    "date_out_of_range": "ERCOT takes no date over 270 days back or 90 ahead. {dates}",
    "not_after_loss": "The gaining CR keeps at least the date of loss. {dates}",
    "not_first_in": "A move-in is already scheduled for that date (Guide 11.2.1.1). "
    "If it is this return, wait for its read. If not, have it cancelled or choose another date.",
    "150": "The TDSP takes no date over 150 days back (Guide 7.3.4.1). {dates}",
    "LFG": "A third CR has gained the premise since, or is about to (Guide 7.3.4.1). "
    f"If its order is still open, ask it to cancel. Otherwise: {_ENROL_ANEW}",
    "MVO": "A move-out is scheduled or complete since the gain (Guide 7.3.4.1). "
    f"If it is still open, ask its sender to cancel. Otherwise: {_ENROL_ANEW}",
    "SHF": "A switch hold is on. The CR that placed it must remove it by 650_01, "
    "or the TDSP its own by 814_20 (Guide 7.3.2.3).",
    "wrong_regain_date": "{dates}",
}


def plan(
    dossier: Dossier, cr: Party | None, day: Day | None, rescinds: bool, today: Day | None
) -> Plan:
    premise, esi_id = dossier.premise, dossier.esi_id
    premise.set_clock(at_hour(today, 12) if today else dossier.as_of)
    it = plan_return(premise, cr or Party("the losing CR"), day, rescinds)
    sendable = cr is not None and it.move_in is not None
    return Plan(
        esi_id, cr, it.issue_id, it.rescinds, it.gain.id if it.gain else None, it.gaining_cr,
        it.date_of_loss, it.earliest, it.latest, it.move_in.requested_date if it.move_in else None,
        it.verdict, tuple(map(str, it.unchecked)), _advice(premise, it, cr),
        _request(esi_id, premise, it) if sendable else None,
        _history(esi_id, premise, it) if sendable else (),
    )  # fmt: skip


def _advice(premise: PremiseState, it: ReturnPlan, cr: Party | None) -> str:
    possible = it.earliest and it.latest and it.earliest <= it.latest
    dates = (_DATES if possible else _NO_DATE).format(earliest=it.earliest, latest=it.latest)
    advice = _ADVICE.get(it.verdict, "ERCOT would reject the 814_16.")
    advice = advice.format(cr=cr or "the losing CR", dates=dates)
    if it.verdict != OK or it.gain is None:
        return advice
    for order in map(premise.orders.__getitem__, it.gain.returns):
        if order.status in OPEN:
            return f"But the return {order.id} is already under way: send no other unless it fails."
    return " ".join([*_cautions(premise, it, cr), advice])


def _cautions(premise: PremiseState, it: ReturnPlan, cr: Party | None) -> Iterator[str]:
    issue = premise.facts.issues.get(it.issue_id or "")
    if issue is None:
        yield "No MarkeTrak issue is open on this gain: have one filed and agreed first."
        return
    if issue.losing_cr not in (None, cr):
        yield f"The losing CR is {issue.losing_cr}: {cr} must be the customer's CR of choice."
    if issue.agreed_at is None:
        yield f"Issue {issue.id} is not agreed yet: agree first."
    elif issue.due and issue.due < premise.now:
        yield f"It was due by {day_of(issue.due)}, so check that the issue still stands."


def _request(esi_id: str, premise: PremiseState, it: ReturnPlan) -> dict[str, str]:
    order = it.move_in
    assert order and order.cr
    return {
        "at": (shaping.clock_time(premise.now) or datetime_of(premise.now)).isoformat(),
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
    timeline.add(
        Change(
            order.requested_date, order.rank, order.number, Service.SERVED, order.cr, order.id,
            Basis.READ, (0, 0, 0), premise.now,
        )
    )  # fmt: skip
    return tuple(shaping.period(esi_id, row) for row in periods(timeline))
