"""Continuous service agreements (Guide 11.2.5.12 to 11.2.5.14, Protocols 15.1.9, 15.1.10).

A CSA gives its holder the premise when a tenant moves out. It is asked for by 814_18, answered by
814_19, and starts and lapses by timers. `look_up_for` sends a move-out to the one that applies.
"""

from msgspec.structs import replace

from esiledger.domain.machines import CSA
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import findings, messages
from esiledger.domain.state import Csa, PremiseState
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Party, at_hour
from esiledger.domain.vocabulary import CsaStatus, Kind, Reason

DAYS_AHEAD, CONSENT_DAYS = 90, 10
IN_FORCE = (CsaStatus.PENDING, CsaStatus.ACTIVE)


def active(state: PremiseState) -> Csa | None:
    return state.facts.csas_by_number.get(state.facts.active_csa)


def _one_is_waiting(state: PremiseState) -> bool:
    """Only the newest can be: no other is taken meanwhile."""
    newest = next(reversed(state.facts.csas_by_number.values()), None)
    return newest is not None and newest.status is CsaStatus.WAITING


def active_holder(state: PremiseState) -> Party | None:
    csa = active(state)
    return csa.holder if csa else None


def look_up_for(state: PremiseState, order: Order) -> None:
    """Once, as a move-out is forwarded (Guide 11.2.5.13). The CSA outlives the order."""
    day = order.requested_date
    if (
        order.kind is not Kind.MOVE_OUT
        or "2W" in order.flags
        or not state.viewpoint.checks_requests
        or not day
    ):
        return
    started = [csa for csa in state.facts.csas if csa.status in IN_FORCE and csa.start <= day]
    csa = max(started, key=lambda each: (each.start, each.number), default=None)
    if csa and not (csa.end and csa.end < day):
        order.kind, order.csa_holder = Kind.MOVE_OUT_TO_CSA, csa.holder


def move(state: PremiseState, csa: Csa, trigger: str, **verdict: object) -> None:
    """Fires the machine, and keeps the CSA's timers and its end in step."""
    was_active = csa.status is CsaStatus.ACTIVE
    CSA.fire(csa, trigger, **verdict)
    state.facts.ever_had_csa |= csa.status in IN_FORCE
    if csa.status not in (*IN_FORCE, CsaStatus.WAITING):
        del state.facts.csas_by_number[csa.number]
        csa.end = state.today if was_active and trigger != "reject" else csa.start
    elif csa.status is CsaStatus.ACTIVE:
        csa.start, state.facts.active_csa = max(csa.start, state.today), csa.number
    _follow(state, csa)


def _follow(state: PremiseState, csa: Csa) -> None:
    state.revised[csa.number] = csa
    for each in (lapses, starts, never_answered):
        state.timers.clear(each, csa.number)
    if csa.status is CsaStatus.PENDING and csa.start <= state.today:
        starts.ring(state, csa.number)
    elif csa.status is CsaStatus.PENDING:
        state.set_timer(starts, csa.number, at_hour(csa.start, 0), csa.number)
    elif csa.status is CsaStatus.WAITING and state.viewpoint.cancels_unasked:
        ends = state.calendar.days_after(state.now, CONSENT_DAYS)
        state.set_timer(never_answered, csa.number, ends, csa.number)
    if csa.status in IN_FORCE and csa.end:
        state.set_timer(lapses, csa.number, at_hour(csa.end, 0), csa.number)


@alarm(20, "A continuous service agreement reached its start date.")
def starts(state: PremiseState, number: int) -> None:
    if displaced := active(state):
        move(state, displaced, "displace")
        if state.viewpoint.produces_messages:
            ended = Message(
                state.now, Type.CSA_RESPONSE, None, displaced.id, "ended", date=state.today
            )
            messages.to_cr(state, displaced.holder, ended)
    move(state, state.facts.csas_by_number[number], "start")


@alarm(10, "A continuous service agreement reached its end date.")
def lapses(state: PremiseState, number: int) -> None:
    move(state, state.facts.csas_by_number[number], "lapse")


@alarm(30, "The TDSP's time to answer a CSA request ran out (Protocols 15.1.10).")
def never_answered(state: PremiseState, number: int) -> None:
    csa = state.facts.csas_by_number[number]
    move(state, csa, "cancel")
    reason = Reason.NO_TDSP_RESPONSE
    cancel = Message(state.now, Type.CANCEL, None, csa.id, reason=reason, date=csa.start)
    messages.to_tdsp(state, replace(cancel))
    messages.to_cr(state, csa.holder, cancel)


def establish(state: PremiseState, row: Transaction) -> tuple[Csa, Reason | None]:
    """Under a municipal or co-op TDSP, and in a participant's view, it waits for an 814_19."""
    first_day = row.date or state.today
    waits = not state.viewpoint.checks_requests or state.facts.tdsp in state.settings.municipal
    objection = None
    if state.viewpoint.checks_requests and not 0 <= (first_day - state.today).days <= DAYS_AHEAD:
        objection = Reason.DATE_OUT_OF_RANGE
    elif state.viewpoint.checks_requests and waits and _one_is_waiting(state):
        objection = Reason.NOT_FIRST_IN
    csa = Csa(state.next_number(), row.id, row.requester, first_day, row.end_date)
    state.facts.csas_by_number[csa.number] = csa
    move(state, csa, "submit", objection=objection, waits=waits)
    return csa, objection


def amend(state: PremiseState, row: Transaction) -> Reason | None:
    """A change of the end date, or a delete: for the active holder only."""
    csa = active(state)
    if csa is None or csa.holder != row.requester:
        return Reason.NOT_CSA_HOLDER
    if row.action == "delete":
        move(state, csa, "delete")
    else:
        csa.end = row.end_date
        _follow(state, csa)
    return None


def request(state: PremiseState, row: Transaction) -> None:
    """A CR's 814_18, or in a TDSP's view ERCOT's forward of it."""
    day, objection = row.date, None
    if row.action == "establish":
        csa, objection = establish(state, row)
        day = day or state.today
        if csa.status is CsaStatus.WAITING and state.viewpoint.produces_messages:
            _forward(state, row)
            return
    elif row.action not in ("change", "delete"):
        findings.incomplete(state, row, "action")
        return
    elif state.viewpoint.is_a_retailers:
        state.facts.csa_requests.append(row)
    else:
        objection = amend(state, row)
        if objection is None and state.facts.tdsp in state.settings.municipal:
            state.facts.csa_forwards.append(row.id)
            _forward(state, row)
    if row.sender != ERCOT:
        answer = messages.response(state, Type.CSA_RESPONSE, row.id, objection, day)
        messages.to_cr(state, row.requester, answer)


def _forward(state: PremiseState, row: Transaction) -> None:
    """A co-op must agree to a new CSA, and is only told of a change or delete (15.1.10)."""
    if state.viewpoint.produces_messages:
        forward = messages.copy_of(state, row)
        forward.order_id = row.id
        messages.to_tdsp(state, forward)


def _named(state: PremiseState, row: Transaction, *statuses: CsaStatus) -> Csa | None:
    for csa in state.facts.csas:
        same_id = not (row.order_id and csa.id) or row.order_id == csa.id
        if csa.status in statuses and same_id and row.addressee in (None, csa.holder):
            return csa
    return None


def tdsp_answer(state: PremiseState, row: Transaction) -> None:
    """A municipal or co-op TDSP's 814_19 (Protocols 15.1.10)."""
    csa = _named(state, row, CsaStatus.WAITING)
    told = state.facts.csa_forwards
    if csa is None and told and row.order_id in (None, *told):
        told.remove(row.order_id or told[0])  # it acknowledges a change or delete
    elif csa is None:
        findings.stray(state, row)
    elif row.action not in ("accept", "reject"):
        findings.incomplete(state, row, "action")
    else:
        answer = messages.copy_of(state, row)
        answer.order_id = csa.id
        answer.reason = Reason.TDSP_REJECTED if row.action == "reject" else None
        messages.to_cr(state, csa.holder, answer, process=messages.UNTIMED)
        move(state, csa, row.action)


def ercot_answer(state: PremiseState, row: Transaction) -> None:
    """A recorded 814_19 that the rules did not produce, or a displaced holder's 814_18."""
    if row.action == "ended" or row.type == Type.CSA:
        csa = active(state)
        if csa and csa.holder == row.receiver:
            move(state, csa, "displace")
        return
    asked = state.facts.csa_requests
    amendment = next((each for each in asked if row.order_id in (None, each.id)), None)
    if (csa := _named(state, row, CsaStatus.WAITING)) and row.action in ("accept", "reject"):
        move(state, csa, row.action)
    elif amendment:
        asked.remove(amendment)
        if row.action == "accept":
            amend(state, amendment)
    elif row.action == "reject" and row.order_id and (csa := _named(state, row, *IN_FORCE)):
        text = f"ERCOT rejected the CSA {row.order_id}, which the rules had accepted."
        findings.contradiction(state, row.order_id, text)
        move(state, csa, "reject")
