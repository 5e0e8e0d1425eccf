"""The gaining CR's conduct, switch holds and critical care (Guide 7.3.2.3, and 7.16 of 2026)."""

from esiledger.domain.order import Order
from esiledger.domain.rules.returns import date_of_loss
from esiledger.domain.state import Act, Issue, PremiseState
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ONE_DAY, Day, Party, at_hour
from esiledger.domain.vocabulary import MOVE_OUTS, FindingCode

CRITICAL_CARE_DAYS = 5
PLACES_HOLD, REMOVES_HOLD = ("SH001",), ("SH002", "SH003")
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
    if row.code == "DC001":
        _note(premise, row.requester, FindingCode.DISCONNECT_AFTER_GAIN, row.id)
    elif row.code in PLACES_HOLD + REMOVES_HOLD:
        premise.facts.hold_requests[row.id or ""] = row


def service_order_response(premise: PremiseState, row: Transaction) -> None:
    """A 650_02. Where its request is not in the log, its own code says what was done."""
    asked = premise.facts.hold_requests.pop(row.order_id or "", None)
    code, cr = (asked.code, asked.requester) if asked else (row.code, row.addressee)
    if row.action == "accept" and code in PLACES_HOLD:
        premise.facts.switch_holds.add(cr or "")
    elif row.action == "accept" and code in REMOVES_HOLD:
        premise.facts.switch_holds.clear()


def note_flags(premise: PremiseState, row: Transaction, day: Day) -> None:
    """Of an 814_20."""
    if "HOLD_OFF" in row.flags:
        premise.facts.switch_holds.clear()
    if "HOLD_ON" in row.flags:
        premise.facts.switch_holds.add("")
    if "CRITICAL_CARE" in row.flags:
        premise.facts.critical_care.append((premise.now, day, row.end_date))


def check_switch_hold(premise: PremiseState, issue: Issue) -> None:
    if issue.gaining_cr in premise.facts.switch_holds:
        text = f"Issue {issue.id} was agreed with {issue.gaining_cr}'s switch hold still on."
        premise.report(FindingCode.SWITCH_HOLD_NOT_REMOVED, issue.gain_id, text)


def order_completed(premise: PremiseState, order: Order) -> None:
    if order.kind in MOVE_OUTS:
        premise.facts.switch_holds.clear()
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
