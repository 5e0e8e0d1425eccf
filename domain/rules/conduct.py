"""What CRs and TDSPs must and must not do around an order, beyond sending its rows on time.

That is the two CRs' conduct in a return (Guide 7.3.2.5 of 2026, 7.3.2.3 before), switch holds,
critical care, work that is done late, and the move-out that a removed meter calls for.
"""

from esiledger.domain.order import Order
from esiledger.domain.rules import duties
from esiledger.domain.rules.returns import date_of_loss
from esiledger.domain.state import Act, Issue, PremiseState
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


def note_move_out(premise: PremiseState, order: Order) -> None:
    """Once, whether the log has the request, ERCOT's forward or both."""
    if order.kind in MOVE_OUTS and order.cr and not order.conduct_noted:
        order.conduct_noted = True
        _note(premise, order.cr, FindingCode.MOVE_OUT_AFTER_GAIN, order.id)


def _note(premise: PremiseState, cr: Party | None, finding: FindingCode, id_: str | None) -> None:
    """A move-out or disconnect: found now if an issue is open, or when one is filed."""
    if cr is None:
        return
    act, facts = Act(premise.now, cr, finding, id_), premise.facts
    for issue_id in reversed(facts.open_issues.values()):
        if facts.issues[issue_id].gaining_cr == cr:
            _found(premise, act, facts.issues[issue_id])
            return
    facts.acts.append(act)


def look_back(premise: PremiseState, issue: Issue) -> None:
    """To 00:00 on the date of loss, or to the filing if that is earlier."""
    acts, since = premise.facts.acts, issue.submitted_at
    if issue.date_of_loss:
        since = min(since, at_hour(issue.date_of_loss, 0))
    first = len(acts)
    while first and acts[first - 1].at >= since:
        first -= 1
    for act in acts[first:]:
        if act.cr == issue.gaining_cr:
            _found(premise, act, issue)
    acts[first:] = [act for act in acts[first:] if act.cr != issue.gaining_cr]


def _found(premise: PremiseState, act: Act, issue: Issue) -> None:
    text = f"{act.cr} sent {_ACTS[act.finding]} on the premise that issue {issue.id} is to return."
    premise.report(act.finding, act.id, text)


def service_order(premise: PremiseState, row: Transaction) -> None:
    """A 650_01."""
    if row.code in NON_PAY:
        _note(premise, row.requester, FindingCode.DISCONNECT_AFTER_GAIN, row.id)
    if row.code in (PLACES_HOLD, REMOVES_HOLD, REMOVES_TAMPERING_HOLD):
        premise.facts.hold_requests[row.id or ""] = row
    elif row.code and row.code.startswith(("DC", "RC")):
        premise.facts.disconnected = row.code.startswith("DC")


def service_order_response(premise: PremiseState, row: Transaction) -> None:
    """A 650_02. Where its request is not in the log, its own code says what was done.

    Each kind of switch hold has its own removal (Guide 7.16, 7.17 of 2026).
    """
    holds, asked = (
        premise.facts.switch_holds,
        premise.facts.hold_requests.pop(row.order_id or "", None),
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


def check_priority(premise: PremiseState, order: Order) -> None:
    """A return is no emergency while the customer has power (Guide 7.3.3(3) of 2026).

    A retailer's log cannot show that the gaining CR has left the power on.
    """
    if order.undoes and "PRIORITY" in order.flags and not premise.facts.disconnected:
        holder = premise.timeline.holder_on(premise.today)
        if holder.state is Service.SERVED and not premise.viewpoint.is_a_retailers:
            text = f"The return {order.id} was sent as a priority, but the premise had power."
            premise.report(FindingCode.PRIORITY_RETURN, order.id, text)


def follow_lateness(premise: PremiseState, order: Order) -> None:
    """The TDSP owes the work on its date (Protocols 15.1.1.5, 15.1.4.7, 15.1.5.6)."""
    due, done = order.scheduled_date, order.effective_date
    if done == due and not order.late_finding:
        return
    calendar = premise.settings.calendar_of(premise.facts.tdsp)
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
        order.late_finding = premise.report(FindingCode.COMPLETED_LATE, order.id, text)
    elif order.late_finding and not late:
        premise.withdraw_finding(order.late_finding)
        order.late_finding = 0


def suspension(premise: PremiseState, row: Transaction) -> None:
    """A 650_04. A meter that is gone for good obliges its CR to move out (Protocols 24.1.2.1)."""
    holder = premise.timeline.holder_on(premise.today)
    cr = row.addressee or holder.cr
    if row.code != METER_REMOVED or cr is None or not _may_serve(premise, cr):
        return
    key = (Type.MOVE_OUT, cr, "")
    moving = (o.cr for o in premise.orders.values() if o.kind in MOVE_OUTS and o.status in OPEN)
    if key not in premise.facts.duties and cr not in moving:
        due = premise.calendar.days_after(premise.now, MOVE_OUT_DAYS)
        observed = Observed.ALWAYS if premise.viewpoint.sees(cr) else Observed.NEVER
        duties.expect(premise, key, duties.new_duty(premise, key[0], cr, None, due, observed))
        premise.facts.meter_was_removed = True


def _may_serve(premise: PremiseState, cr: str) -> bool:
    holder = premise.timeline.holder_on(premise.today)
    return holder.cr == cr or holder.state is Service.UNKNOWN


def _excuse_move_outs(premise: PremiseState) -> None:
    """A CR that no longer serves has nothing to move out of."""
    if not premise.facts.meter_was_removed:
        return
    for key in [key for key in premise.facts.duties if key[0] == Type.MOVE_OUT]:
        if not _may_serve(premise, key[1]):
            duties.withdraw(premise, key)


def note_flags(premise: PremiseState, row: Transaction, day: Day) -> None:
    """Of an 814_20."""
    if "HOLD_OFF" in row.flags:
        premise.facts.switch_holds.clear()
    if "HOLD_ON" in row.flags:
        premise.facts.switch_holds.add(TAMPERING)
    if "CRITICAL_CARE" in row.flags:
        premise.facts.critical_care.append((premise.now, day, row.end_date))


def check_switch_hold(premise: PremiseState, issue: Issue) -> None:
    if issue.gaining_cr in premise.facts.switch_holds:
        text = f"Issue {issue.id} was agreed with {issue.gaining_cr}'s switch hold still on."
        premise.report(FindingCode.SWITCH_HOLD_NOT_REMOVED, issue.gain_id, text)


def order_completed(premise: PremiseState, order: Order) -> None:
    if order.kind in MOVE_OUTS:
        premise.facts.switch_holds.clear()
    premise.facts.disconnected = False
    _excuse_move_outs(premise)
    time_critical_care(premise, order)


def time_critical_care(premise: PremiseState, order: Order) -> None:
    in_sight = premise.viewpoint.sees_service_of(order.cr)
    if order.undoes and premise.facts.critical_care and in_sight:
        due = premise.calendar.days_after(premise.now, CRITICAL_CARE_DAYS)
        premise.set_timer(check_critical_care, order.id, due, order.number)


@alarm(90, "The time to restore critical care after {} ran out.")
def check_critical_care(premise: PremiseState, order_id: str) -> None:
    order = premise.orders[order_id]
    lost = date_of_loss(premise.orders[order.undoes or ""])
    designations = premise.facts.critical_care
    if lost is None or any(at >= order.opened_at for at, _, _ in designations):
        return
    loser = premise.timeline.holder_on(lost - ONE_DAY).cr
    if loser and any(
        start < lost
        and premise.timeline.holder_on(start).cr == loser
        and (end is None or end >= premise.today)
        for _, start, end in designations
    ):
        text = f"No 814_20 has restored the customer's critical care since the return {order_id}."
        premise.report(FindingCode.CRITICAL_CARE_NOT_RESTORED, order_id, text)
