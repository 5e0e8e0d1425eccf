"""What CRs and TDSPs must and must not do around an order, beyond sending its rows on time.

That is the two CRs' conduct in a return (Guide 7.3.2.5 of 2026, 7.3.2.3 before), switch holds,
critical care, work that is done late, and the move-out that a removed meter or an unexecutable
move-out calls for.
"""

from datetime import timedelta

from esiledger.domain.calendar import CLOSES
from esiledger.domain.order import Order
from esiledger.domain.outcomes import DetailRow
from esiledger.domain.rules import duties
from esiledger.domain.rules.returns import date_of_loss, went_through
from esiledger.domain.state import CriticalCare, Issue, PremiseState, SuspectAct
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import CR, ONE_DAY, Day, Moment, Party, at_hour
from esiledger.domain.vocabulary import (
    GAINS,
    MOVE_OUTS,
    OPEN,
    FindingCode,
    Kind,
    Observed,
    Service,
    Status,
)

CRITICAL_CARE_DAYS = 5  # business days from a return
LATE_AFTER_DAYS = 2  # business days from an order's scheduled date
MOVE_OUT_DAYS = 10  # business days from the removal of the meter
SECOND_MOVE_OUT = timedelta(days=30)  # from the 814_28 that ended the first
SERVICE_ORDER_DAYS = 1  # business days from the work to its 650_02
DISPLACED_BY_A_MOVE_IN = "T023"  # the code of an 814_28

# The codes of a 650.
NON_PAY = ("DC001", "DC005")
METER_REMOVED = "R8"
PLACES_HOLD = "SH001"
REMOVES_HOLD = "SH002"
REMOVES_TAMPERING_HOLD = "SH003"

TAMPERING = ""  # in `switch_holds`, where a payment-plan hold is its CR
_ACTS = {
    FindingCode.MOVE_OUT_AFTER_GAIN: "a move-out",
    FindingCode.DISCONNECT_AFTER_GAIN: "a disconnect for non-pay",
}


def note_move_out(state: PremiseState, order: Order) -> None:
    """Notes a CR's move-out once, whether the log has the request, ERCOT's forward or both."""
    if order.kind in MOVE_OUTS and order.cr and not order.conduct_noted:
        order.conduct_noted = True
        _note_act(state, order.cr, FindingCode.MOVE_OUT_AFTER_GAIN, order.id)


def _note_act(state: PremiseState, cr: Party | None, finding: FindingCode, id_: str | None) -> None:
    """Reports a move-out or disconnect by the gaining CR of an open issue.

    With no such issue it is kept, for `look_back` to find if one is filed.
    """
    if cr is None:
        return
    act = SuspectAct(state.now, cr, finding, id_)
    facts = state.facts
    for issue_id in reversed(facts.open_issues.values()):
        if facts.issues[issue_id].gaining_cr == cr:
            _report_act(state, act, facts.issues[issue_id])
            return
    facts.acts.append(act)


def look_back(state: PremiseState, issue: Issue) -> None:
    """Reports the move-outs and disconnects that a new issue's gaining CR has already sent.

    They count from 00:00 on the date of loss, or from the filing if that is earlier.
    """
    acts = state.facts.acts
    since = issue.submitted_at
    if issue.date_of_loss:
        since = min(since, at_hour(issue.date_of_loss, 0))
    first = len(acts)
    while first and acts[first - 1].at >= since:
        first -= 1
    for act in acts[first:]:
        if act.cr == issue.gaining_cr:
            _report_act(state, act, issue)
    acts[first:] = [act for act in acts[first:] if act.cr != issue.gaining_cr]


def _report_act(state: PremiseState, act: SuspectAct, issue: Issue) -> None:
    text = f"{act.cr} sent {_ACTS[act.finding]} on the premise that issue {issue.id} is to return."
    state.report(act.finding, act.id, text)


def service_order(state: PremiseState, row: Transaction) -> None:
    """Takes a CR's 650_01, which asks to disconnect, reconnect, or place or remove a hold."""
    if row.code in NON_PAY:
        _note_act(state, row.requester, FindingCode.DISCONNECT_AFTER_GAIN, row.id)
    if row.code in (PLACES_HOLD, REMOVES_HOLD, REMOVES_TAMPERING_HOLD):
        state.facts.hold_requests[row.id or ""] = row
    elif row.code and row.code.startswith("DC"):
        state.facts.disconnects.append(row.id)
    elif row.code and row.code.startswith("RC"):
        state.facts.disconnects.clear()
        state.facts.reconnects.append(row.id)


def service_order_response(state: PremiseState, row: Transaction) -> None:
    """Takes the TDSP's 650_02. An accept places or removes the switch hold that was asked for.

    Each kind of hold has its own removal (Guide 7.16, 7.17 of 2026). Where the request is not in
    the log, the response's own code says what was done.
    """
    request = state.facts.hold_requests.pop(row.order_id or "", None)
    _time_service_order_response(state, row)
    if row.action == "reject" and row.order_id in state.facts.disconnects:
        state.facts.disconnects.remove(row.order_id)  # The power stays on (Guide 7.3.3(3)).
    if row.action != "accept":
        return
    _follow_the_power(state, row)
    code = request.code if request else row.code
    cr = request.requester if request else row.addressee
    holds = state.facts.switch_holds
    if code == PLACES_HOLD:
        holds[cr or CR] = state.now
    elif code == REMOVES_HOLD:
        for placed_by in holds.keys() - {TAMPERING}:
            del holds[placed_by]
    elif code == REMOVES_TAMPERING_HOLD:
        holds.pop(TAMPERING, None)


def _follow_the_power(state: PremiseState, accept: Transaction) -> None:
    """Notes the disconnect for non-pay, or the reconnect, that an accepting 650_02 reports."""
    facts = state.facts
    if accept.code:
        disconnects = accept.code in NON_PAY
        reconnects = accept.code.startswith("RC")
    else:
        disconnects = accept.order_id in facts.disconnects
        reconnects = accept.order_id in facts.reconnects
    day = accept.date or state.today
    if disconnects and facts.disconnected_since is None:
        _note_power(state, day, is_off=True)
    elif reconnects and facts.disconnected_since:
        _note_power(state, day, is_off=False)


def _note_power(state: PremiseState, day: Day, *, is_off: bool) -> None:
    state.facts.disconnected_since = day if is_off else None
    state.facts.reconnects.clear()
    number = state.next_number()
    state.publish(number, DetailRow(number, "disconnected", day, "yes" if is_off else ""))


def _time_service_order_response(state: PremiseState, row: Transaction) -> None:
    """Times a 650_02 from the work or the attempt, if it gives that date (Protocols 24.1(1))."""
    if row.date is None or row.date > state.today:
        return
    calendar = state.settings.calendar_of(state.facts.tdsp)
    due = calendar.days_after(at_hour(row.date, 0), SERVICE_ORDER_DAYS)
    tdsp = state.facts.likely_tdsp
    duty = duties.new_duty(state, row.type, tdsp, row.order_id, due, Observed.ALWAYS)
    duties.settle(state, duty, state.now)


def check_priority(state: PremiseState, order: Order) -> None:
    """Reports a priority return of a premise that has power (Guide 7.3.3(3) of 2026).

    A retailer's log cannot show that the gaining CR has left the power on.
    """
    if order.undoes and "PRIORITY" in order.flags and not state.facts.disconnects:
        holder = state.timeline.holder_on(state.today)
        if holder.state is Service.SERVED and not state.viewpoint.is_a_retailers:
            text = f"The return {order.id} was sent as a priority, but the premise had power."
            state.report(FindingCode.PRIORITY_RETURN, order.id, text)


def follow_lateness(state: PremiseState, order: Order) -> None:
    """Reports an order that was worked late, for as long as its read says so."""
    is_late = _was_worked_late(state, order)
    if is_late and not order.late_finding:
        text = (
            f"{order.id} was scheduled for {order.scheduled_date} and not worked until "
            f"{order.effective_date}. A delay by the customer, or for construction, would excuse "
            "that."
        )
        order.late_finding = state.report(FindingCode.COMPLETED_LATE, order.id, text)
    elif order.late_finding and not is_late:
        state.withdraw_finding(order.late_finding)
        order.late_finding = 0


def _was_worked_late(state: PremiseState, order: Order) -> bool:
    """The TDSP owes the work on its date (Protocols 15.1.1.5, 15.1.4.7, 15.1.5.6)."""
    due, done = order.scheduled_date, order.effective_date
    if done is None or due is None or done <= due or order.status is not Status.COMPLETE:
        return False
    calendar = state.settings.calendar_of(state.facts.tdsp)
    is_for_that_day = order.same_day and order.requested_date == due
    if not (order.kind is Kind.MOVE_IN and is_for_that_day and state.era.same_day_is_urgent):
        return done > calendar.shift(due, LATE_AFTER_DAYS)
    # It is owed that day if the TDSP had it by 17:00, or else the next (Protocols 15.1.4.7.2(1)).
    came_in_time = (order.forwarded_at or order.opened_at) <= at_hour(due, CLOSES)
    return (came_in_time and calendar.is_business_day(due)) or done > calendar.shift(due, 1)


def suspension(state: PremiseState, row: Transaction) -> None:
    """Takes a 650_04. A meter that is gone for good obliges its CR to move out.

    Protocols 24.1.2.1. The TDSP may cancel its notice (24.1.2.2), and we then take none to be owed.
    """
    cr = row.addressee or state.timeline.holder_on(state.today).cr
    if cr is None:
        return
    if row.action == "cancel":
        if row.code in (None, METER_REMOVED):
            duties.withdraw(state, (Type.MOVE_OUT, cr, ""))
    elif row.code == METER_REMOVED:
        _expect_move_out(state, cr, None, state.calendar.days_after(state.now, MOVE_OUT_DAYS))


def time_second_move_out(state: PremiseState, order: Order) -> None:
    """Has the CR of an unexecutable move-out send another within 30 days (Protocols 15.1.5.4(8)).

    We take none to be owed where a move-in of that day displaced the first.
    """
    if order.kind not in MOVE_OUTS or order.cr is None or order.code == DISPLACED_BY_A_MOVE_IN:
        return
    day = order.date
    for other in state.orders.values():
        if other.kind is Kind.MOVE_IN and other.date == day and went_through(other):
            return
    _expect_move_out(state, order.cr, order.id, at_hour(state.today + SECOND_MOVE_OUT, CLOSES))


def excuse_second_move_out(state: PremiseState, order: Order) -> None:
    """Withdraws the duty to send another move-out, since this one goes on after all."""
    duties.withdraw(state, (Type.MOVE_OUT, order.cr or "", order.id))


def _expect_move_out(state: PremiseState, cr: Party, order_id: str | None, due: Moment) -> None:
    """Starts a CR's duty to send an 814_24, unless it has one open, owes one or does not serve."""
    is_moving_out = any(
        order.cr == cr and order.kind in MOVE_OUTS and order.status in OPEN
        for order in state.orders.values()
    )
    owes_one = any(key[:2] == (Type.MOVE_OUT, cr) for key in state.facts.duties)
    if is_moving_out or owes_one or not _may_serve(state, cr):
        return
    observed = state.viewpoint.shows_duty_between(cr)
    duty = duties.new_duty(state, Type.MOVE_OUT, cr, order_id, due, observed)
    duties.expect(state, (Type.MOVE_OUT, cr, order_id or ""), duty)
    state.facts.move_out_was_owed = True


def _may_serve(state: PremiseState, cr: str) -> bool:
    holder = state.timeline.holder_on(state.today)
    return holder.cr == cr or holder.state is Service.UNKNOWN


def _excuse_move_outs(state: PremiseState, completed: Order) -> None:
    """Withdraws the duty to move out from each CR that no longer serves.

    A second move-out is not owed once a new customer has moved in either, whoever's it is.
    """
    if not state.facts.move_out_was_owed:
        return
    for key in list(state.facts.duties):
        type_, debtor, first_move_out = key
        is_displaced = first_move_out and completed.kind is Kind.MOVE_IN
        if type_ == Type.MOVE_OUT and (is_displaced or not _may_serve(state, debtor)):
            duties.withdraw(state, key)


def note_flags(state: PremiseState, row: Transaction, day: Day) -> None:
    """Notes the switch hold or critical care that an 814_20's flags give."""
    if "HOLD_OFF" in row.flags:
        state.facts.switch_holds.clear()
    if "HOLD_ON" in row.flags:
        state.facts.switch_holds[TAMPERING] = state.now
    if "CRITICAL_CARE" in row.flags:
        state.facts.critical_care.append(CriticalCare(state.now, day, row.end_date))


def check_switch_hold(state: PremiseState, issue: Issue) -> None:
    """Reports an issue that is agreed while the gaining CR's switch hold is still on."""
    if issue.gaining_cr in state.facts.switch_holds:
        text = f"Issue {issue.id} was agreed with {issue.gaining_cr}'s switch hold still on."
        state.report(FindingCode.SWITCH_HOLD_NOT_REMOVED, issue.gain_id, text)


def order_completed(state: PremiseState, order: Order) -> None:
    """Ends what belonged to the service before: a disconnect, and switch holds."""
    if order.kind in MOVE_OUTS:
        state.facts.switch_holds.clear()
    elif state.facts.switch_holds and order.kind in GAINS:
        _lift_earlier_holds(state, order)
    state.facts.disconnects.clear()
    if since := state.facts.disconnected_since:
        _note_power(state, max(order.date or state.today, since), is_off=False)
    _excuse_move_outs(state, order)
    time_critical_care(state, order)


def _lift_earlier_holds(state: PremiseState, order: Order) -> None:
    """Lifts the holds from before a completed gain was scheduled. This is our choice.

    MarkeTrak can remove a hold with no 650 (Guide 7.17.3.3.1), and the order could not have been
    scheduled with one on. It shows nothing of a later hold.
    """
    assert order.effective_date
    scheduled_by = order.dated_at or min(order.opened_at, at_hour(order.effective_date, 0))
    holds = state.facts.switch_holds
    state.facts.switch_holds = {cr: at for cr, at in holds.items() if at >= scheduled_by}


def time_critical_care(state: PremiseState, order: Order) -> None:
    """Starts a return's time to restore critical care, if the premise has ever had any."""
    in_sight = state.viewpoint.sees_service_of(order.cr)
    if order.undoes and state.facts.critical_care and in_sight:
        due = state.calendar.days_after(state.now, CRITICAL_CARE_DAYS)
        state.set_timer(check_critical_care, order.id, due, order.number)


@alarm(90, "The time to restore critical care after {} ran out.")
def check_critical_care(state: PremiseState, order_id: str) -> None:
    """Reports a return whose customer had critical care before the loss, and has none since."""
    order = state.orders[order_id]
    lost = date_of_loss(state.orders[order.undoes or ""])
    designations = state.facts.critical_care
    is_restored = any(care.at >= order.opened_at for care in designations)
    if lost is None or is_restored:
        return
    if any(_would_still_apply(state, care, lost) for care in designations):
        text = f"No 814_20 has restored the customer's critical care since the return {order_id}."
        state.report(FindingCode.CRITICAL_CARE_NOT_RESTORED, order_id, text)


def _would_still_apply(state: PremiseState, care: CriticalCare, lost: Day) -> bool:
    """Whether a designation began under the losing CR before the loss, and has not expired."""
    loser = state.timeline.holder_on(lost - ONE_DAY).cr
    if not loser or care.start >= lost or state.timeline.holder_on(care.start).cr != loser:
        return False
    return care.end is None or care.end >= state.today
