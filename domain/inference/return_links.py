"""Which move-in returns which gain, and which gain an issue is about, where the log does not say.

No row names the gain that a return undoes. Before Texas SET 5.0 a return had no flag either, and
a vendor's files may still drop it. So every link made here is our choice.
"""

from itertools import takewhile

from esiledger.domain.order import NO_ID, Order
from esiledger.domain.rules import returns
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ONE_DAY, Day, at_hour, day_of
from esiledger.domain.vocabulary import GAINS, IssueKind, Kind

MAY_BE_A_RETURN = (Kind.MOVE_IN, Kind.UNKNOWN)


def recognise_return(state: PremiseState, order: Order, day: Day | None) -> None:
    """Links a move-in for that day to the gain that it undoes, if it is a return."""
    if order.undoes or order.kind not in MAY_BE_A_RETURN:
        return
    state.agenda.refile(order)  # The search reads the agenda, and a row may have changed its kind.
    past_day = day if day and day < day_of(order.opened_at) else None
    gain = None
    if not state.viewpoint.sees_service_of(order.cr):
        if past_day:
            gain = _our_gain_taken_back(state, order, past_day)
    elif _declares_a_return(state, order, is_backdated=past_day is not None):
        gain = returns.gain_against(state, order.cr, order.id)
        if gain is None and order.id not in state.facts.stray_returns[-1:]:
            state.facts.stray_returns.append(order.id)
    elif past_day and (state.viewpoint.is_a_retailers or returns.went_through(order)):
        gain = gain_returned_without_a_flag(state, order, past_day)
    if gain:
        _link(state, order, gain)


def _declares_a_return(state: PremiseState, order: Order, *, is_backdated: bool) -> bool:
    """Whether a move-in has a return's flag or, before there were flags, a past date."""
    if order.kind is not Kind.MOVE_IN:
        return False
    if order.flagged_as_return:
        return True
    return is_backdated and not state.era.flags_returns and not order.reads.came_first


def _our_gain_taken_back(state: PremiseState, order: Order, day: Day) -> Order | None:
    """The gain of ours, with an issue open, that another CR's backdated order undoes.

    The gaining CR sees a return only as a loss that is dated before it was announced.
    """
    for _, gain in returns.open_issues(state):
        lost = returns.date_of_loss(gain)
        if gain is not order and state.viewpoint.is_ours(gain.cr) and lost and day > lost:
            return gain
    return None


def gain_returned_without_a_flag(state: PremiseState, order: Order, day: Day) -> Order | None:
    """The gain that the losing CR's backdated move-in undoes, unless it may be a new customer's."""
    if order.cr is None:
        return None
    gain = returns.gain_against(state, order.cr, order.id)
    lost = returns.date_of_loss(gain) if gain else None
    if gain is None or lost is None or day < lost:
        return None
    issue = returns.open_issue_on(state, gain.id)
    if issue and issue.losing_cr == order.cr:
        return gain
    if gain is not returns.own_loss(state, order.cr, order.id):
        return None
    if _another_order_came_between(state, order, lost, day):
        return None
    if issue or day == lost + ONE_DAY:
        return gain
    # A read is always dated in the past, so by itself its date shows no backdating.
    may_be_new = order.reads.came_first or returns.may_follow_a_safety_net(state, order, day)
    return None if may_be_new else gain


def _another_order_came_between(state: PremiseState, order: Order, lost: Day, day: Day) -> bool:
    between = takewhile(lambda change: change.date < day, state.timeline.since(lost + ONE_DAY))
    return any(change.order_id not in (None, order.id) for change in between)


def link_earlier_returns(state: PremiseState, issue: Issue) -> None:
    """Links to a new issue's gain the returns that came before it, and found no gain then."""
    gain = state.orders.get(issue.gain_id or "")
    lost = issue.date_of_loss
    if gain is None or lost is None:
        return
    lost_at = at_hour(lost, 0)
    newest_first = (state.orders[order_id] for order_id in reversed(state.facts.stray_returns))
    since_the_loss = list(takewhile(lambda order: order.opened_at >= lost_at, newest_first))
    for order in reversed(since_the_loss):
        follows_the_gain = order is not gain and order.date and order.date > lost
        if follows_the_gain and not order.undoes and issue.losing_cr in (None, order.cr):
            _link(state, order, gain)
            state.touch(order)


def _link(state: PremiseState, order: Order, gain: Order) -> None:
    order.undoes = gain.id
    gain.returns.append(order.id)
    state.touch(gain)


def gain_meant_by(state: PremiseState, filing: Transaction, kind: IssueKind) -> Order | None:
    """The latest gain that fits an issue's filer, where the issue or the gain has no order id.

    Two ids that differ are never taken for one order.
    """
    gain = None
    if kind is IssueKind.INADVERTENT_LOSING:
        if filing.requester:
            gain = returns.own_loss(state, filing.requester)
    elif latest := state.timeline.standing_on(Day.max):
        gain = state.orders.get(latest.order_id or "")
    if gain is None or gain.kind not in GAINS or gain.undoes:
        return None
    return gain if filing.order_id is None or gain.id.startswith(NO_ID) else None
