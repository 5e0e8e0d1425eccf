"""Gains, the backdated move-ins that return them, and the rejects due (Guide 7.3.4.1)."""

from collections.abc import Iterator
from datetime import date

from esiledger.domain.order import Order, Rank
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.timeline import Change
from esiledger.domain.values import Day, Party, day_of
from esiledger.domain.vocabulary import (
    GAINS,
    MOVE_OUTS,
    TRANSITIONS,
    Kind,
    Reason,
    Status,
    TdspCode,
)

BACKDATING_DAYS = 150
_ENROLMENTS = TRANSITIONS | {Kind.SWITCH, Kind.MOVE_IN}


def date_of_loss(gain: Order) -> Day | None:
    return gain.effective_date or gain.scheduled_date


def open_issue_on(premise: PremiseState, gain_id: str | None) -> Issue | None:
    return premise.facts.issues.get(premise.facts.open_issues.get(gain_id or "", ""))


def _open_issues(premise: PremiseState) -> Iterator[tuple[Issue, Order]]:
    """With their gains, the newest first."""
    for gain_id, issue_id in reversed(premise.facts.open_issues.items()):
        if (gain := premise.orders.get(gain_id)) and date_of_loss(gain):
            yield premise.facts.issues[issue_id], gain


def own_loss(premise: PremiseState, cr: Party, but_for: str | None = None) -> Order | None:
    """The order that ended a CR's latest period of service, or is scheduled to."""
    successor: Change | None = None
    for change in premise.timeline.up_to(date.max):
        if but_for and change.order_id == but_for:
            continue
        if successor and successor.date == change.date:
            # Usage only names the CR that an order of the same date left unknown.
            successor = change if successor.rank is Rank.USAGE else successor
        elif change.holder.cr != cr:
            successor = change
        elif successor:
            return premise.orders.get(successor.order_id or "")
        else:
            return _scheduled_loss(premise, cr, change)
    return None


def _scheduled_loss(premise: PremiseState, cr: Party, since: Change) -> Order | None:
    for order in premise.agenda.scheduled.since(since.date):
        assert order.date
        last = premise.agenda.scheduled.on(order.date)[-1]
        later = (order.date, last.rank, last.number) > (since.date, since.rank, since.number)
        if later and last.gaining_cr != cr:
            return last
    return None


def gain_against(
    premise: PremiseState, cr: Party | None, but_for: str | None = None
) -> Order | None:
    """The gain that a return by this CR would undo.

    While an issue is open on a move-in, the customer's CR of choice may return it (Guide 7.3.4.2).
    """
    own = own_loss(premise, cr, but_for) if cr else None
    own = own if own and own.kind in GAINS else None
    if own and own.id in premise.facts.open_issues:
        return own
    for issue, gain in _open_issues(premise):
        may_be_loser = cr is None or (own is None and issue.losing_cr in (None, cr))
        may_stand_in = gain.kind is Kind.MOVE_IN and issue.losing_cr != cr
        if gain.id != but_for and (cr is None or gain.cr != cr) and (may_be_loser or may_stand_in):
            return gain
    return own


def recognise_return(premise: PremiseState, order: Order, day: Day | None) -> None:
    """Before Texas SET 5.0 a return had no flag, only a date in the past."""
    if order.undoes or order.kind not in (Kind.MOVE_IN, Kind.UNKNOWN):
        return
    backdated = day is not None and day < day_of(order.opened_at)
    gain = None
    if not premise.viewpoint.sees_service_of(order.cr):
        gain = _our_gain_taken_back(premise, order, day) if day and backdated else None
    elif order.kind is Kind.MOVE_IN and (
        order.flagged_as_return
        or (backdated and not premise.era.flags_returns and not order.reads.came_first)
    ):
        gain = gain_against(premise, order.cr, order.id)
        if gain is None and order.id not in premise.facts.stray_returns[-1:]:
            premise.facts.stray_returns.append(order.id)
    if gain:
        link(premise, order, gain)


def _our_gain_taken_back(premise: PremiseState, order: Order, day: Day) -> Order | None:
    """The gaining CR sees a return only as a loss that is dated before it was announced."""
    for _, gain in _open_issues(premise):
        lost = date_of_loss(gain)
        if gain is not order and premise.viewpoint.is_ours(gain.cr) and lost and day > lost:
            return gain
    return None


def link(premise: PremiseState, order: Order, gain: Order) -> None:
    order.undoes = gain.id
    gain.returns.append(order.id)
    premise.touch(gain)


def not_after_loss(premise: PremiseState, order: Order, day: Day) -> Reason | None:
    """The gaining CR keeps at least one day (Guide 7.3.2.5.1 of 2026)."""
    gain = premise.orders.get(order.undoes or "")
    lost = date_of_loss(gain) if gain else None
    applies = premise.era.flags_returns and order.flagged_as_return
    return Reason.NOT_AFTER_LOSS if applies and lost and day <= lost else None


def _orders_since(premise: PremiseState, gain: Order) -> Iterator[Order]:
    """Those that are complete or under way, and follow the gain by service date."""
    lost = date_of_loss(gain)
    if lost is None:
        return
    agenda = premise.agenda
    orders = [
        premise.orders[each.order_id] for each in premise.timeline.since(lost) if each.order_id
    ]
    for family in (agenda.switches, agenda.move_outs, agenda.move_ins):
        orders += family.since(lost)
    for order in orders:
        follows = (order.date, order.rank, order.number) > (lost, gain.rank, gain.number)
        if follows and order.status is not Status.CANCEL_PENDING:
            yield order


def _backdating_objection(premise: PremiseState, order: Order, day: Day) -> TdspCode | None:
    if not order.flagged_as_return:
        return TdspCode.DATE_IN_PAST
    if (premise.today - day).days > BACKDATING_DAYS:
        return TdspCode.OVER_150_DAYS
    gain = premise.orders.get(order.undoes or "")
    if gain is None:
        return None
    since = [other for other in _orders_since(premise, gain) if other is not order]
    issue = open_issue_on(premise, gain.id)
    parties = (None, order.cr, gain.cr, *((issue.losing_cr, issue.gaining_cr) if issue else ()))
    if any(other.kind in _ENROLMENTS and other.cr not in parties for other in since):
        return TdspCode.LEAPFROG
    firm = (Status.SCHEDULED, Status.COMPLETE)
    if any(other.kind in MOVE_OUTS and other.status in firm for other in since):
        return TdspCode.MOVE_OUT
    return None


def tdsp_objection(premise: PremiseState, order: Order) -> TdspCode | None:
    """What the TDSP must reject a forwarded order for (Guide 7.3.4.1, and 7.16 of 2026)."""
    if not premise.era.flags_returns or order.kind not in (Kind.SWITCH, Kind.MOVE_IN):
        return None
    day = order.requested_date
    backdated = order.kind is Kind.MOVE_IN and day is not None and day < premise.today
    if day and backdated and (code := _backdating_objection(premise, order, day)):
        return code
    return TdspCode.SWITCH_HOLD if premise.facts.switch_holds else None
