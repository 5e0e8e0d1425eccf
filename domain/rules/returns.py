"""Gains, the backdated move-ins that return them, and the rejects due (Guide 7.3.4.1).

A *gain* is an order by which one CR took a premise from another. A *return* is the move-in that
gives it back. It is *flagged* if its 814_16 says so, with IA or CR. An *issue* is the MarkeTrak
ticket in which the two CRs agree on it. `inference/return_links.py` finds the unflagged returns.
"""

from collections.abc import Iterator
from datetime import date

from esiledger.domain.order import Order, Rank
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.timeline import ServiceChange
from esiledger.domain.values import ONE_DAY, Day, Party, day_of
from esiledger.domain.vocabulary import (
    FAILED,
    GAINS,
    MOVE_OUTS,
    TRANSITIONS,
    IssueStatus,
    Kind,
    Reason,
    Status,
    TdspCode,
)

BACKDATING_DAYS = 150  # the furthest back that a return may be dated
SAFETY_NET_DAYS = 5  # business days (Guide 7.4)
_ENROLMENTS = TRANSITIONS | {Kind.SWITCH, Kind.MOVE_IN}


def date_of_loss(gain: Order) -> Day | None:
    """The day on which a gain took the premise, or is scheduled to."""
    return gain.effective_date or gain.scheduled_date


def open_issue_on(state: PremiseState, gain_id: str | None) -> Issue | None:
    return state.facts.issues.get(state.facts.open_issues.get(gain_id or "", ""))


def completed_issue_on(state: PremiseState, gain_id: str) -> Issue | None:
    """The latest issue about a gain that ended in its return."""
    for issue in reversed(state.facts.issues.values()):
        if issue.gain_id == gain_id and issue.status is IssueStatus.COMPLETE:
            return issue
    return None


def open_issues(state: PremiseState) -> Iterator[tuple[Issue, Order]]:
    """Each open issue whose gain has a date, with that gain, the newest first."""
    for gain_id, issue_id in reversed(state.facts.open_issues.items()):
        if (gain := state.orders.get(gain_id)) and date_of_loss(gain):
            yield state.facts.issues[issue_id], gain


def own_loss(state: PremiseState, cr: Party, but_for: str | None = None) -> Order | None:
    """The order that ended a CR's latest period of service, or is scheduled to.

    It goes back through the periods to the CR's own, as if the order `but_for` had not been.
    """
    if cr not in state.timeline.crs:
        return None
    successor: ServiceChange | None = None  # what began the period after the one being looked at
    day = date.max
    while True:
        earlier = _changes_up_to(state, day, but_for)
        change = next(earlier, None)
        if change is None:
            return None
        if change.holder.cr == cr:
            if successor is None:
                return _scheduled_loss(state, cr, change)
            return state.orders.get(successor.order_id or "")
        successor = _cause_of(change, earlier)
        day = change.date - ONE_DAY


def _changes_up_to(state: PremiseState, day: Day, but_for: str | None) -> Iterator[ServiceChange]:
    """Yields the changes up to a day, the newest first, less those of the order `but_for`."""
    for change in state.timeline.up_to(day):
        if not but_for or change.order_id != but_for:
            yield change


def _cause_of(change: ServiceChange, earlier: Iterator[ServiceChange]) -> ServiceChange:
    """The change that began a period.

    If `change` was inferred from usage, that is any other change of the same day: an order began
    the period, and the usage only showed who its CR was.
    """
    for other in earlier:
        if change.rank is not Rank.USAGE or other.date < change.date:
            break
        change = other
    return change


def _scheduled_loss(state: PremiseState, cr: Party, since: ServiceChange) -> Order | None:
    """The next scheduled order that will take the premise from the CR. A day's last order wins."""
    for order in state.agenda.scheduled.since(since.date):
        assert order.date
        last = state.agenda.scheduled.on(order.date)[-1]
        later = (order.date, last.rank, last.number) > (since.date, since.rank, since.number)
        if later and last.gaining_cr != cr:
            return last
    return None


def gain_against(state: PremiseState, cr: Party | None, but_for: str | None = None) -> Order | None:
    """The gain that a CR's return would undo.

    That is its own loss if an issue is open on that, or else the gain of another open issue that
    it may return, or else its own loss.
    """
    own = own_loss(state, cr, but_for) if cr else None
    if own and own.kind not in GAINS:
        own = None
    if own and own.id in state.facts.open_issues:
        return own
    for issue, gain in open_issues(state):
        if gain.id != but_for and _may_return(
            cr, issue, gain, lost_by_another_gain=own is not None
        ):
            return gain
    return own


def _may_return(cr: Party | None, issue: Issue, gain: Order, *, lost_by_another_gain: bool) -> bool:
    """Whether a CR may be the one to return the gain of an open issue.

    That is the losing CR or, after a move-in, the customer's CR of choice (Guide 7.3.4.2).
    `lost_by_another_gain`: the CR is known to have lost the premise by some other gain.
    """
    if cr is None:
        return True
    if cr == gain.cr:
        return False
    may_be_the_loser = not lost_by_another_gain and issue.losing_cr in (None, cr)
    may_be_the_customers_choice = gain.kind is Kind.MOVE_IN and issue.losing_cr != cr
    return may_be_the_loser or may_be_the_customers_choice


def went_through(order: Order) -> bool:
    """Whether the TDSP has accepted an order or read the meter for it, and it has not failed."""
    worked = order.accepted or order.reads.came_first or order.status is Status.COMPLETE
    return worked and order.status not in FAILED


def may_follow_a_safety_net(state: PremiseState, order: Order, day: Day) -> bool:
    """Whether a backdated move-in came soon enough to be the paperwork of a safety net.

    A CR that asked the TDSP directly has five business days to send the 814_16 (Guide 7.4).
    """
    return day_of(order.opened_at) <= state.calendar.shift(day, SAFETY_NET_DAYS)


def return_made(state: PremiseState, cr: Party) -> Order | None:
    """The return that has undone a CR's latest loss, or that the TDSP has agreed to work."""
    if gain := gain_against(state, cr):
        for order_id in gain.returns:
            order = state.orders[order_id]
            if went_through(order) and order.status is not Status.CANCEL_PENDING:
                return order
        return None
    # With no loss left to undo, the CR may be serving by a return.
    present = state.timeline.standing_on(date.max)
    if present is None or present.holder.cr != cr:
        return None
    began_by = state.orders.get(present.order_id or "")
    return began_by if began_by and began_by.undoes else None


def reason_if_not_after_loss(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """A flagged return must be dated after the date of loss (Guide 7.3.2.5.1 of 2026)."""
    gain = state.orders.get(order.undoes or "")
    lost = date_of_loss(gain) if gain else None
    applies = state.era.flags_returns and order.flagged_as_return
    return Reason.NOT_AFTER_LOSS if applies and lost and day <= lost else None


def _orders_since(state: PremiseState, gain: Order) -> Iterator[Order]:
    """The orders that follow a gain by service date, and are complete or under way."""
    lost = date_of_loss(gain)
    if lost is None:
        return
    changes = state.timeline.since(lost)
    orders = [state.orders[change.order_id] for change in changes if change.order_id]
    for family in state.agenda.families:
        orders += family.since(lost)
    for order in orders:
        follows = (order.date, order.rank, order.number) > (lost, gain.rank, gain.number)
        if follows and order.status is not Status.CANCEL_PENDING:
            yield order


def _backdating_objection(state: PremiseState, order: Order, day: Day) -> TdspCode | None:
    """A backdated move-in must be a flagged return, in time, that undoes nothing but its gain."""
    # A vendor's files drop the flag, so a retailer's log cannot show that its return had none.
    may_have_lost_its_flag = order.undoes and state.viewpoint.is_a_retailers
    if not (order.flagged_as_return or may_have_lost_its_flag):
        return TdspCode.DATE_IN_PAST
    if (state.today - day).days > BACKDATING_DAYS:
        return TdspCode.OVER_150_DAYS
    gain = state.orders.get(order.undoes or "")
    if gain is None:
        return None
    since = [other for other in _orders_since(state, gain) if other is not order]
    parties = {None, order.cr, gain.cr}
    if issue := open_issue_on(state, gain.id):
        parties |= {issue.losing_cr, issue.gaining_cr}
    if any(other.kind in _ENROLMENTS and other.cr not in parties for other in since):
        return TdspCode.LEAPFROG
    firm = (Status.SCHEDULED, Status.COMPLETE)
    if any(other.kind in MOVE_OUTS and other.status in firm for other in since):
        return TdspCode.MOVE_OUT
    return None


def tdsp_objection(state: PremiseState, order: Order) -> TdspCode | None:
    """What the TDSP must reject a forwarded order for (Guide 7.3.4.1; 7.16, 7.17 of 2026)."""
    if order.kind not in (Kind.SWITCH, Kind.MOVE_IN):
        return None
    day = order.requested_date
    if order.kind is Kind.MOVE_IN and state.era.flags_returns and day and day < state.today:
        code = _backdating_objection(state, order, day)
        if code:
            return code
    if state.facts.switch_holds and state.era.has_switch_holds:
        return TdspCode.SWITCH_HOLD
    return None
