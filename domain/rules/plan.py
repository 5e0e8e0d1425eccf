"""Whether a CR can get a premise back, and on which dates (Guide 7.3.4, 7.3.5)."""

from datetime import timedelta

from msgspec import Struct

from esiledger.domain.order import Order
from esiledger.domain.rules import intake, marketrak, returns
from esiledger.domain.state import PremiseState
from esiledger.domain.values import ONE_DAY, Day, Party, day_of
from esiledger.domain.vocabulary import FindingCode, IssueKind, Kind, TdspCode

OK, NO_GAIN, ALREADY_RETURNED = "ok", "no_gain", "already_returned"
_HIDDEN_FROM_A_RETAILER = (TdspCode.LEAPFROG, TdspCode.MOVE_OUT, TdspCode.SWITCH_HOLD)


class ReturnPlan(Struct, frozen=True):
    verdict: str
    unchecked: tuple[str, ...]
    rescinds: bool
    gain: Order | None = None
    issue_id: str | None = None
    gaining_cr: Party | None = None
    date_of_loss: Day | None = None
    earliest: Day | None = None
    latest: Day | None = None
    move_in: Order | None = None
    made: Order | None = None  # the return that is already accepted or complete


def plan_return(state: PremiseState, cr: Party, day: Day | None, rescinds: bool) -> ReturnPlan:
    """For an 814_16 sent at the premise's present moment. An open rescission makes it one."""
    made = returns.return_made(state, cr)
    gain = state.orders[made.undoes or ""] if made else returns.gain_against(state, cr)
    issue = returns.open_issue_on(state, gain.id) if gain else None
    rescission = issue if issue and issue.kind is IssueKind.RESCISSION else None
    rescinds = rescinds or rescission is not None
    hidden = _HIDDEN_FROM_A_RETAILER if state.viewpoint.is_a_retailers else ()
    unchecked = (*hidden, "eligibility") if rescinds else hidden
    lost = returns.date_of_loss(gain) if gain else None
    if gain is None or lost is None:
        return ReturnPlan(NO_GAIN, unchecked, rescinds)
    issue = issue or (returns.completed_issue_on(state, gain.id) if made else None)
    gainer, issue_id = gain.cr or (issue.gaining_cr if issue else None), issue.id if issue else None
    if made:
        return ReturnPlan(ALREADY_RETURNED, (), rescinds, gain, issue_id, gainer, lost, made=made)
    earliest = lost + ONE_DAY
    if not rescinds:
        earliest = max(earliest, state.today - timedelta(returns.BACKDATING_DAYS))
    latest = marketrak.latest_regain_date(state, lost, rescinds, issue, state.today)
    proposed = None if rescinds else marketrak.date_to_use(issue)
    day = day or proposed or earliest
    allowed = earliest <= day <= latest and proposed in (None, day)
    move_in = _move_in(state, cr, gain, day, "CR" if rescinds else "IA")
    filed = day_of(rescission.submitted_at) if rescission else state.today
    verdict = (
        (marketrak.rescission_objection(state, gain, filed) if rescinds else None)
        or intake.objection_to(state, move_in)
        or returns.tdsp_objection(state, move_in)
        or (OK if allowed else FindingCode.WRONG_REGAIN_DATE)
    )
    return ReturnPlan(
        str(verdict), unchecked, rescinds, gain, issue_id, gainer, lost, earliest, latest, move_in
    )


def _move_in(state: PremiseState, cr: Party, gain: Order, day: Day, flag: str) -> Order:
    order_id, attempt = f"RETURN-{gain.id}", 1
    while order_id in state.orders:
        attempt += 1
        order_id = f"RETURN{attempt}-{gain.id}"
    order = Order(order_id, state.facts.count + 1, Kind.MOVE_IN, cr, state.now, state.now)
    order.requested_date, order.undoes = day, gain.id
    order.flags = (flag,) if state.era.flags_returns else ()
    return order
