"""What CRs and TDSPs must and must not do around an order, beyond sending its rows on time.

That is the two CRs' conduct in a return (Guide 7.3.2.5 of 2026, 7.3.2.3 before), switch holds,
critical care, work that is done late, and the move-out that a removed meter calls for.
"""

from esiledger.domain.order import Order
from esiledger.domain.rules import duties
from esiledger.domain.rules.returns import date_of_loss
from esiledger.domain.state import Issue, PremiseState, SuspectAct
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import CR, ONE_DAY, Day, Party, at_hour
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, FindingCode, Observed, Service, Status

CRITICAL_CARE_DAYS = 5
LATE_AFTER_DAYS, MOVE_OUT_DAYS = 2, 10
NON_PAY, METER_REMOVED = ("DC001", "DC005"), "R8"
PLACES_HOLD, REMOVES_HOLD, REMOVES_TAMPERING_HOLD = "SH001", "SH002", "SH003"
TAMPERING = ""  # in `switch_holds`, where a payment-plan hold is its CR
_ACTS = {
    FindingCode.MOVE_OUT_AFTER_GAIN: "a move-out",
    FindingCode.DISCONNECT_AFTER_GAIN: "a disconnect for non-pay",
}


def note_move_out(state: PremiseState, order: Order) -> None:
    """Once, whether the log has the request, ERCOT's forward or both."""
    if order.kind in MOVE_OUTS and order.cr and not order.conduct_noted:
        order.conduct_noted = True
        _note(state, order.cr, FindingCode.MOVE_OUT_AFTER_GAIN, order.id)


def _note(state: PremiseState, cr: Party | None, finding: FindingCode, id_: str | None) -> None:
    """A move-out or disconnect: found now if an issue is open, or when one is filed."""
    if cr is None:
        return
    act, facts = SuspectAct(state.now, cr, finding, id_), state.facts
    for issue_id in reversed(facts.open_issues.values()):
        if facts.issues[issue_id].gaining_cr == cr:
            _found(state, act, facts.issues[issue_id])
            return
    facts.acts.append(act)


def look_back(state: PremiseState, issue: Issue) -> None:
    """To 00:00 on the date of loss, or to the filing if that is earlier."""
    acts, since = state.facts.acts, issue.submitted_at
    if issue.date_of_loss:
        since = min(since, at_hour(issue.date_of_loss, 0))
    first = len(acts)
    while first and acts[first - 1].at >= since:
        first -= 1
    for act in acts[first:]:
        if act.cr == issue.gaining_cr:
            _found(state, act, issue)
    acts[first:] = [act for act in acts[first:] if act.cr != issue.gaining_cr]


def _found(state: PremiseState, act: SuspectAct, issue: Issue) -> None:
    text = f"{act.cr} sent {_ACTS[act.finding]} on the premise that issue {issue.id} is to return."
    state.report(act.finding, act.id, text)


def service_order(state: PremiseState, row: Transaction) -> None:
    """A 650_01."""
    if row.code in NON_PAY:
        _note(state, row.requester, FindingCode.DISCONNECT_AFTER_GAIN, row.id)
    if row.code in (PLACES_HOLD, REMOVES_HOLD, REMOVES_TAMPERING_HOLD):
        state.facts.hold_requests[row.id or ""] = row
    elif row.code and row.code.startswith(("DC", "RC")):
        state.facts.disconnected = row.code.startswith("DC")


def service_order_response(state: PremiseState, row: Transaction) -> None:
    """A 650_02. Where its request is not in the log, its own code says what was done.

    Each kind of switch hold has its own removal (Guide 7.16, 7.17 of 2026).
    """
    holds, asked = (
        state.facts.switch_holds,
        state.facts.hold_requests.pop(row.order_id or "", None),
    )
    code, cr = (asked.code, asked.requester) if asked else (row.code, row.addressee)
    if row.action != "accept":
        return
    if code == PLACES_HOLD:
        holds.add(cr or CR)
    elif code == REMOVES_HOLD:
        holds.intersection_update({TAMPERING})
    elif code == REMOVES_TAMPERING_HOLD:
        holds.discard(TAMPERING)


def check_priority(state: PremiseState, order: Order) -> None:
    """A return is no emergency while the customer has power (Guide 7.3.3(3) of 2026).

    A retailer's log cannot show that the gaining CR has left the power on.
    """
    if order.undoes and "PRIORITY" in order.flags and not state.facts.disconnected:
        holder = state.timeline.holder_on(state.today)
        if holder.state is Service.SERVED and not state.viewpoint.is_a_retailers:
            text = f"The return {order.id} was sent as a priority, but the premise had power."
            state.report(FindingCode.PRIORITY_RETURN, order.id, text)


def follow_lateness(state: PremiseState, order: Order) -> None:
    """The TDSP owes the work on its date (Protocols 15.1.1.5, 15.1.4.7, 15.1.5.6)."""
    due, done = order.scheduled_date, order.effective_date
    if done == due and not order.late_finding:
        return
    calendar = state.settings.calendar_of(state.facts.tdsp)
    late = (
        order.status is Status.COMPLETE
        and due
        and done
        and done > calendar.shift(due, LATE_AFTER_DAYS)
    )
    if late and not order.late_finding:
        text = (
            f"{order.id} was scheduled for {due} and not worked until {done}. "
            "A delay by the customer, or for construction, would excuse that."
        )
        order.late_finding = state.report(FindingCode.COMPLETED_LATE, order.id, text)
    elif order.late_finding and not late:
        state.withdraw_finding(order.late_finding)
        order.late_finding = 0


def suspension(state: PremiseState, row: Transaction) -> None:
    """A 650_04. A meter that is gone for good obliges its CR to move out (Protocols 24.1.2.1)."""
    holder = state.timeline.holder_on(state.today)
    cr = row.addressee or holder.cr
    if row.code != METER_REMOVED or cr is None or not _may_serve(state, cr):
        return
    key = (Type.MOVE_OUT, cr, "")
    moving = (o.cr for o in state.orders.values() if o.kind in MOVE_OUTS and o.status in OPEN)
    if key not in state.facts.duties and cr not in moving:
        due = state.calendar.days_after(state.now, MOVE_OUT_DAYS)
        observed = Observed.ALWAYS if state.viewpoint.sees(cr) else Observed.NEVER
        duties.expect(state, key, duties.new_duty(state, key[0], cr, None, due, observed))
        state.facts.meter_was_removed = True


def _may_serve(state: PremiseState, cr: str) -> bool:
    holder = state.timeline.holder_on(state.today)
    return holder.cr == cr or holder.state is Service.UNKNOWN


def _excuse_move_outs(state: PremiseState) -> None:
    """A CR that no longer serves has nothing to move out of."""
    if not state.facts.meter_was_removed:
        return
    for key in [key for key in state.facts.duties if key[0] == Type.MOVE_OUT]:
        if not _may_serve(state, key[1]):
            duties.withdraw(state, key)


def note_flags(state: PremiseState, row: Transaction, day: Day) -> None:
    """Of an 814_20."""
    if "HOLD_OFF" in row.flags:
        state.facts.switch_holds.clear()
    if "HOLD_ON" in row.flags:
        state.facts.switch_holds.add(TAMPERING)
    if "CRITICAL_CARE" in row.flags:
        state.facts.critical_care.append((state.now, day, row.end_date))


def check_switch_hold(state: PremiseState, issue: Issue) -> None:
    if issue.gaining_cr in state.facts.switch_holds:
        text = f"Issue {issue.id} was agreed with {issue.gaining_cr}'s switch hold still on."
        state.report(FindingCode.SWITCH_HOLD_NOT_REMOVED, issue.gain_id, text)


def order_completed(state: PremiseState, order: Order) -> None:
    if order.kind in MOVE_OUTS:
        state.facts.switch_holds.clear()
    state.facts.disconnected = False
    _excuse_move_outs(state)
    time_critical_care(state, order)


def time_critical_care(state: PremiseState, order: Order) -> None:
    in_sight = state.viewpoint.sees_service_of(order.cr)
    if order.undoes and state.facts.critical_care and in_sight:
        due = state.calendar.days_after(state.now, CRITICAL_CARE_DAYS)
        state.set_timer(check_critical_care, order.id, due, order.number)


@alarm(90, "The time to restore critical care after {} ran out.")
def check_critical_care(state: PremiseState, order_id: str) -> None:
    order = state.orders[order_id]
    lost = date_of_loss(state.orders[order.undoes or ""])
    designations = state.facts.critical_care
    if lost is None or any(at >= order.opened_at for at, _, _ in designations):
        return
    loser = state.timeline.holder_on(lost - ONE_DAY).cr
    if loser and any(
        start < lost
        and state.timeline.holder_on(start).cr == loser
        and (end is None or end >= state.today)
        for _, start, end in designations
    ):
        text = f"No 814_20 has restored the customer's critical care since the return {order_id}."
        state.report(FindingCode.CRITICAL_CARE_NOT_RESTORED, order_id, text)
