"""Whether a CR can get a premise back, and on which dates (Guide 7.3.4, 7.3.5)."""

from datetime import timedelta

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.order import Order
from esiledger.domain.rules import intake, marketrak, returns
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.values import ONE_DAY, Day, Party, day_of
from esiledger.domain.vocabulary import FindingCode, IssueKind, Kind, Reason, TdspCode

OK = "ok"
NO_GAIN = "no_gain"
ALREADY_RETURNED = "already_returned"
_HIDDEN_FROM_A_RETAILER = (TdspCode.LEAPFROG, TdspCode.MOVE_OUT, TdspCode.SWITCH_HOLD)


class ReturnPlan(Struct, frozen=True):
    """What would become of a return, with the gain that it would undo."""

    verdict: str  # `ok`, or the first reason or code that stands in its way
    unchecked: tuple[str, ...]  # the checks that this log cannot make
    rescinds: bool
    gain: Order | None = None
    issue_id: str | None = None
    gaining_cr: Party | None = None
    date_of_loss: Day | None = None
    earliest: Day | None = None  # the first date that the move-in may have
    latest: Day | None = None
    move_in: Order | None = None  # the 814_16 to send
    made: Order | None = None  # the return that is already accepted or complete


def plan_return(state: PremiseState, cr: Party, day: Day | None, rescinds: bool) -> ReturnPlan:
    """What would become of a CR's 814_16 to get the premise back, if it were sent now.

    With no `day` it takes the date that the issue proposes, or else the earliest. If a rescission
    is open, the return is one whatever `rescinds` says.
    """
    made = returns.return_made(state, cr)
    gain = state.orders[made.undoes or ""] if made else returns.gain_against(state, cr)
    if gain is None:
        return ReturnPlan(NO_GAIN, _unchecked(state, rescinds), rescinds)
    issue = returns.open_issue_on(state, gain.id)
    rescinds = rescinds or _is_a_rescission(issue)
    lost = returns.date_of_loss(gain)
    if lost is None:
        return ReturnPlan(NO_GAIN, _unchecked(state, rescinds), rescinds)
    if made:
        issue = issue or returns.completed_issue_on(state, gain.id)
        return replace(_about(gain, issue, rescinds), verdict=ALREADY_RETURNED, made=made)

    earliest = _earliest_date(state, lost, rescinds)
    latest = marketrak.latest_regain_date(state, lost, rescinds, issue, state.today)
    proposed = None if rescinds else marketrak.date_to_use(issue)
    day = day or proposed or earliest
    move_in = _move_in(state, cr, gain, day, "CR" if rescinds else "IA")
    is_allowed = earliest <= day <= latest and proposed in (None, day)
    verdict_on_the_date = OK if is_allowed else FindingCode.WRONG_REGAIN_DATE
    return replace(
        _about(gain, issue, rescinds),
        verdict=str(_objection(state, move_in, gain, issue, rescinds) or verdict_on_the_date),
        unchecked=_unchecked(state, rescinds),
        earliest=earliest,
        latest=latest,
        move_in=move_in,
    )


def _is_a_rescission(issue: Issue | None) -> bool:
    return issue is not None and issue.kind is IssueKind.RESCISSION


def _unchecked(state: PremiseState, rescinds: bool) -> tuple[str, ...]:
    """The checks that this log cannot make. None can show that a customer may rescind."""
    hidden = _HIDDEN_FROM_A_RETAILER if state.viewpoint.is_a_retailers else ()
    return (*hidden, "eligibility") if rescinds else hidden


def _about(gain: Order, issue: Issue | None, rescinds: bool) -> ReturnPlan:
    """A plan that so far only describes the gain and its issue."""
    return ReturnPlan(
        verdict=OK,
        unchecked=(),
        rescinds=rescinds,
        gain=gain,
        issue_id=issue.id if issue else None,
        gaining_cr=gain.cr or (issue.gaining_cr if issue else None),
        date_of_loss=returns.date_of_loss(gain),
    )


def _earliest_date(state: PremiseState, lost: Day, rescinds: bool) -> Day:
    """The day after the loss, but after an inadvertent gain at most 150 days ago."""
    if rescinds:
        return lost + ONE_DAY
    return max(lost + ONE_DAY, state.today - timedelta(returns.BACKDATING_DAYS))


def _objection(
    state: PremiseState, move_in: Order, gain: Order, issue: Issue | None, rescinds: bool
) -> Reason | TdspCode | None:
    """The first objection that MarkeTrak, then ERCOT and then the TDSP would have."""
    if rescinds:
        filed = day_of(issue.submitted_at) if issue and _is_a_rescission(issue) else state.today
        if reason := marketrak.rescission_objection(state, gain, filed):
            return reason
    return intake.objection_to(state, move_in) or returns.tdsp_objection(state, move_in)


def _move_in(state: PremiseState, cr: Party, gain: Order, day: Day, flag: str) -> Order:
    """The order that the return would open, with an unused id. The premise does not get it."""
    order_id, attempt = f"RETURN-{gain.id}", 1
    while order_id in state.orders:
        attempt += 1
        order_id = f"RETURN{attempt}-{gain.id}"
    order = Order(order_id, state.facts.count + 1, Kind.MOVE_IN, cr, state.now, state.now)
    order.requested_date = day
    order.undoes = gain.id
    order.flags = (flag,) if state.era.flags_returns else ()
    return order
