"""Gains, the backdated move-ins that return them, and the rejects due (Guide 7.3.4.1)."""

from collections.abc import Iterator
from datetime import date
from itertools import takewhile

from esiledger.domain.codes import CODES
from esiledger.domain.order import Order, Rank
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.timeline import Change
from esiledger.domain.values import ONE_DAY, Day, Party, day_of
from esiledger.domain.vocabulary import (
    FAILED,
    GAINS,
    MOVE_OUTS,
    TRANSITIONS,
    FindingCode,
    IssueStatus,
    Kind,
    Reason,
    Status,
    TdspCode,
)

BACKDATING_DAYS = 150
SAFETY_NET_DAYS = 5  # business days (Guide 7.4)
_ENROLMENTS = TRANSITIONS | {Kind.SWITCH, Kind.MOVE_IN}


def date_of_loss(gain: Order) -> Day | None:
    return gain.effective_date or gain.scheduled_date


def open_issue_on(state: PremiseState, gain_id: str | None) -> Issue | None:
    return state.facts.issues.get(state.facts.open_issues.get(gain_id or "", ""))


def completed_issue_on(state: PremiseState, gain_id: str) -> Issue | None:
    issues = reversed(state.facts.issues.values())
    return next(
        (i for i in issues if (i.gain_id, i.status) == (gain_id, IssueStatus.COMPLETE)), None
    )


def _open_issues(state: PremiseState) -> Iterator[tuple[Issue, Order]]:
    """With their gains, the newest first."""
    for gain_id, issue_id in reversed(state.facts.open_issues.items()):
        if (gain := state.orders.get(gain_id)) and date_of_loss(gain):
            yield state.facts.issues[issue_id], gain


def own_loss(state: PremiseState, cr: Party, but_for: str | None = None) -> Order | None:
    """The order that ended a CR's latest period of service, or is scheduled to."""
    successor: Change | None = None
    day = date.max
    while cr in state.timeline.crs:
        earlier = (it for it in state.timeline.up_to(day) if not but_for or it.order_id != but_for)
        change = next(earlier, None)
        if change is None:
            break
        if change.holder.cr == cr and successor:
            return state.orders.get(successor.order_id or "")
        if change.holder.cr == cr:
            return _scheduled_loss(state, cr, change)
        successor, day = change, change.date - ONE_DAY
        # Usage only names the CR that an order of the same date left unknown.
        while successor.rank is Rank.USAGE and (it := next(earlier, None)) and it.date > day:
            successor = it
    return None


def _scheduled_loss(state: PremiseState, cr: Party, since: Change) -> Order | None:
    for order in state.agenda.scheduled.since(since.date):
        assert order.date
        last = state.agenda.scheduled.on(order.date)[-1]
        later = (order.date, last.rank, last.number) > (since.date, since.rank, since.number)
        if later and last.gaining_cr != cr:
            return last
    return None


def gain_against(state: PremiseState, cr: Party | None, but_for: str | None = None) -> Order | None:
    """The gain that a return by this CR would undo.

    While an issue is open on a move-in, the customer's CR of choice may return it (Guide 7.3.4.2).
    """
    own = own_loss(state, cr, but_for) if cr else None
    own = own if own and own.kind in GAINS else None
    if own and own.id in state.facts.open_issues:
        return own
    for issue, gain in _open_issues(state):
        may_be_loser = cr is None or (own is None and issue.losing_cr in (None, cr))
        may_stand_in = gain.kind is Kind.MOVE_IN and issue.losing_cr != cr
        if gain.id != but_for and (cr is None or gain.cr != cr) and (may_be_loser or may_stand_in):
            return gain
    return own


def recognise_return(state: PremiseState, order: Order, day: Day | None) -> None:
    """Links a move-in to the gain that it undoes. Before Texas SET 5.0 a return had no flag."""
    if order.undoes or order.kind not in (Kind.MOVE_IN, Kind.UNKNOWN):
        return
    backdated = day is not None and day < day_of(order.opened_at)
    gain = None
    if not state.viewpoint.sees_service_of(order.cr):
        gain = _our_gain_taken_back(state, order, day) if day and backdated else None
    elif order.kind is Kind.MOVE_IN and (
        order.flagged_as_return
        or (backdated and not state.era.flags_returns and not order.reads.came_first)
    ):
        gain = gain_against(state, order.cr, order.id)
        if gain is None and order.id not in state.facts.stray_returns[-1:]:
            state.facts.stray_returns.append(order.id)
    elif day and backdated and (state.viewpoint.is_a_retailers or went_through(order)):
        gain = _returned_without_a_flag(state, order, day)
    if gain:
        link(state, order, gain)


def went_through(order: Order) -> bool:
    """The TDSP has accepted it or read the meter for it, and it has not failed since."""
    worked = order.accepted or order.reads.came_first or order.status is Status.COMPLETE
    return worked and order.status not in FAILED


def may_follow_a_safety_net(state: PremiseState, order: Order, day: Day) -> bool:
    """A CR that asked the TDSP directly has five business days to send the 814_16 (Guide 7.4)."""
    return day_of(order.opened_at) <= state.calendar.shift(day, SAFETY_NET_DAYS)


def _returned_without_a_flag(state: PremiseState, order: Order, day: Day) -> Order | None:
    """The losing CR's backdated move-in is its return, unless it may be a new customer's.

    A read is always dated in the past, so by itself its date shows no backdating.
    """
    gain = gain_against(state, order.cr, order.id) if order.cr else None
    lost = date_of_loss(gain) if gain else None
    if order.cr is None or gain is None or lost is None or day < lost:
        return None
    issue = open_issue_on(state, gain.id)
    if issue and issue.losing_cr == order.cr:
        return gain
    between = takewhile(lambda change: change.date < day, state.timeline.since(lost + ONE_DAY))
    if gain is not own_loss(state, order.cr, order.id) or any(
        change.order_id not in (None, order.id) for change in between
    ):
        return None
    far_back = not (order.reads.came_first or may_follow_a_safety_net(state, order, day))
    return gain if issue or far_back or day == lost + ONE_DAY else None


def return_made(state: PremiseState, cr: Party) -> Order | None:
    """The return that has undone a CR's latest loss, or that the TDSP has agreed to work."""
    if gain := gain_against(state, cr):
        returns = map(state.orders.__getitem__, gain.returns)
        firm = (each for each in returns if each.status is not Status.CANCEL_PENDING)
        return next(filter(went_through, firm), None)
    last = state.timeline.standing_on(date.max)
    order = state.orders.get(last.order_id or "") if last and last.holder.cr == cr else None
    return order if order and order.undoes else None


def _our_gain_taken_back(state: PremiseState, order: Order, day: Day) -> Order | None:
    """The gaining CR sees a return only as a loss that is dated before it was announced."""
    for _, gain in _open_issues(state):
        lost = date_of_loss(gain)
        if gain is not order and state.viewpoint.is_ours(gain.cr) and lost and day > lost:
            return gain
    return None


def link(state: PremiseState, order: Order, gain: Order) -> None:
    order.undoes = gain.id
    gain.returns.append(order.id)
    state.touch(gain)


def not_after_loss(state: PremiseState, order: Order, day: Day) -> Reason | None:
    """The gaining CR keeps at least one day (Guide 7.3.2.5.1 of 2026)."""
    gain = state.orders.get(order.undoes or "")
    lost = date_of_loss(gain) if gain else None
    applies = state.era.flags_returns and order.flagged_as_return
    return Reason.NOT_AFTER_LOSS if applies and lost and day <= lost else None


def _orders_since(state: PremiseState, gain: Order) -> Iterator[Order]:
    """Those that are complete or under way, and follow the gain by service date."""
    lost = date_of_loss(gain)
    if lost is None:
        return
    agenda = state.agenda
    orders = [state.orders[each.order_id] for each in state.timeline.since(lost) if each.order_id]
    for family in (agenda.switches, agenda.move_outs, agenda.move_ins):
        orders += family.since(lost)
    for order in orders:
        follows = (order.date, order.rank, order.number) > (lost, gain.rank, gain.number)
        if follows and order.status is not Status.CANCEL_PENDING:
            yield order


def _backdating_objection(state: PremiseState, order: Order, day: Day) -> TdspCode | None:
    # A vendor's files drop the flag, so a retailer's log cannot show that its return had none.
    if not (order.flagged_as_return or (order.undoes and state.viewpoint.is_a_retailers)):
        return TdspCode.DATE_IN_PAST
    if (state.today - day).days > BACKDATING_DAYS:
        return TdspCode.OVER_150_DAYS
    gain = state.orders.get(order.undoes or "")
    if gain is None:
        return None
    since = [other for other in _orders_since(state, gain) if other is not order]
    issue = open_issue_on(state, gain.id)
    parties = (None, order.cr, gain.cr, *((issue.losing_cr, issue.gaining_cr) if issue else ()))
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
    day, era = order.requested_date, state.era
    backdated = order.kind is Kind.MOVE_IN and day is not None and day < state.today
    if (
        day
        and backdated
        and era.flags_returns
        and (code := _backdating_objection(state, order, day))
    ):
        return code
    return TdspCode.SWITCH_HOLD if state.facts.switch_holds and era.has_switch_holds else None


def check_accept(state: PremiseState, order: Order) -> None:
    """Reports the TDSP's accept of an order that it owed a reject, as far as the log can show."""
    code, day = order.tdsp_should_reject, order.requested_date
    if code is TdspCode.DATE_IN_PAST and day:
        returned = order.undoes or _returned_without_a_flag(state, order, day)
        if not returned and may_follow_a_safety_net(state, order, day):
            text = (
                f"The TDSP accepted {order.id} for {day}, in the past and with no flag. "
                "That is proper if its CR had asked for the move-in by safety net."
            )
            state.report(FindingCode.POSSIBLE_SAFETY_NET, order.id, text)
            return
        if state.viewpoint.is_a_retailers:
            return
    if code:
        text = (
            f"The TDSP accepted {order.id}, which it should have rejected {code} ({CODES[code]})."
        )
        state.report(FindingCode.TDSP_SHOULD_HAVE_REJECTED, order.id, text)
