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


def active(premise: PremiseState) -> Csa | None:
    return premise.facts.csas_by_number.get(premise.facts.active_csa)


def _one_is_waiting(premise: PremiseState) -> bool:
    """Only the newest can be: no other is taken meanwhile."""
    newest = next(reversed(premise.facts.csas_by_number.values()), None)
    return newest is not None and newest.status is CsaStatus.WAITING


def active_holder(premise: PremiseState) -> Party | None:
    csa = active(premise)
    return csa.holder if csa else None


def look_up_for(premise: PremiseState, order: Order) -> None:
    """Once, as a move-out is forwarded (Guide 11.2.5.13). The CSA outlives the order."""
    day = order.requested_date
    if (
        order.kind is not Kind.MOVE_OUT
        or "2W" in order.flags
        or not premise.viewpoint.decides
        or not day
    ):
        return
    started = [csa for csa in premise.facts.csas if csa.status in IN_FORCE and csa.start <= day]
    csa = max(started, key=lambda each: (each.start, each.number), default=None)
    if csa and not (csa.end and csa.end < day):
        order.kind, order.csa_holder = Kind.MOVE_OUT_TO_CSA, csa.holder


def move(premise: PremiseState, csa: Csa, trigger: str, **verdict: object) -> None:
    """Fires the machine, and keeps the CSA's timers and its end in step."""
    was_active = csa.status is CsaStatus.ACTIVE
    CSA.fire(csa, trigger, **verdict)
    premise.facts.ever_had_csa |= csa.status in IN_FORCE
    if csa.status not in (*IN_FORCE, CsaStatus.WAITING):
        del premise.facts.csas_by_number[csa.number]
        csa.end = premise.today if was_active and trigger != "reject" else csa.start
    elif csa.status is CsaStatus.ACTIVE:
        csa.start, premise.facts.active_csa = max(csa.start, premise.today), csa.number
    _follow(premise, csa)


def _follow(premise: PremiseState, csa: Csa) -> None:
    premise.revised[csa.number] = csa
    for each in (lapses, starts, never_answered):
        premise.timers.clear(each, csa.number)
    if csa.status is CsaStatus.PENDING and csa.start <= premise.today:
        starts.ring(premise, csa.number)
    elif csa.status is CsaStatus.PENDING:
        premise.set_timer(starts, csa.number, at_hour(csa.start, 0), csa.number)
    elif csa.status is CsaStatus.WAITING and premise.viewpoint.decides:
        ends = premise.calendar.days_after(premise.now, CONSENT_DAYS)
        premise.set_timer(never_answered, csa.number, ends, csa.number)
    if csa.status in IN_FORCE and csa.end:
        premise.set_timer(lapses, csa.number, at_hour(csa.end, 0), csa.number)


@alarm(20, "A continuous service agreement reached its start date.")
def starts(premise: PremiseState, number: int) -> None:
    if displaced := active(premise):
        move(premise, displaced, "displace")
        if premise.viewpoint.decides:
            ended = Message(
                premise.now, Type.CSA_RESPONSE, None, displaced.id, "ended", date=premise.today
            )
            messages.to_cr(premise, displaced.holder, ended)
    move(premise, premise.facts.csas_by_number[number], "start")


@alarm(10, "A continuous service agreement reached its end date.")
def lapses(premise: PremiseState, number: int) -> None:
    move(premise, premise.facts.csas_by_number[number], "lapse")


@alarm(30, "The TDSP's time to answer a CSA request ran out (Protocols 15.1.10).")
def never_answered(premise: PremiseState, number: int) -> None:
    csa = premise.facts.csas_by_number[number]
    move(premise, csa, "cancel")
    reason = Reason.NO_TDSP_RESPONSE
    cancel = Message(premise.now, Type.CANCEL, None, csa.id, reason=reason, date=csa.start)
    messages.to_tdsp(premise, replace(cancel))
    messages.to_cr(premise, csa.holder, cancel)


def establish(premise: PremiseState, row: Transaction) -> tuple[Csa, Reason | None]:
    """Under a municipal or co-op TDSP, and in a participant's view, it waits for an 814_19."""
    first_day = row.date or premise.today
    waits = not premise.viewpoint.decides or premise.facts.tdsp in premise.settings.municipal
    objection = None
    if premise.viewpoint.decides and not 0 <= (first_day - premise.today).days <= DAYS_AHEAD:
        objection = Reason.DATE_OUT_OF_RANGE
    elif premise.viewpoint.decides and waits and _one_is_waiting(premise):
        objection = Reason.NOT_FIRST_IN
    csa = Csa(premise.next_number(), row.id, row.requester, first_day, row.end_date)
    premise.facts.csas_by_number[csa.number] = csa
    move(premise, csa, "submit", objection=objection, waits=waits)
    return csa, objection


def amend(premise: PremiseState, row: Transaction) -> Reason | None:
    """A change of the end date, or a delete: for the active holder only."""
    csa = active(premise)
    if csa is None or csa.holder != row.requester:
        return Reason.NOT_CSA_HOLDER
    if row.action == "delete":
        move(premise, csa, "delete")
    else:
        csa.end = row.end_date
        _follow(premise, csa)
    return None


def request(premise: PremiseState, row: Transaction) -> None:
    """A CR's 814_18, or in a TDSP's view ERCOT's forward of it."""
    day, objection = row.date, None
    if row.action == "establish":
        csa, objection = establish(premise, row)
        day = day or premise.today
        if csa.status is CsaStatus.WAITING and premise.viewpoint.decides:
            _forward(premise, row)
            return
    elif row.action not in ("change", "delete"):
        findings.incomplete(premise, row, "action")
        return
    elif premise.viewpoint.is_a_retailers:
        premise.facts.csa_requests.append(row)
    else:
        objection = amend(premise, row)
        if objection is None and premise.facts.tdsp in premise.settings.municipal:
            premise.facts.csa_forwards.append(row.id)
            _forward(premise, row)
    if row.sender != ERCOT:
        answer = messages.response(premise, Type.CSA_RESPONSE, row.id, objection, day)
        messages.to_cr(premise, row.requester, answer)


def _forward(premise: PremiseState, row: Transaction) -> None:
    """A co-op must agree to a new CSA, and is only told of a change or delete (15.1.10)."""
    if premise.viewpoint.decides:
        forward = messages.copy_of(premise, row)
        forward.order_id = row.id
        messages.to_tdsp(premise, forward)


def _named(premise: PremiseState, row: Transaction, *statuses: CsaStatus) -> Csa | None:
    for csa in premise.facts.csas:
        same_id = not (row.order_id and csa.id) or row.order_id == csa.id
        if csa.status in statuses and same_id and row.addressee in (None, csa.holder):
            return csa
    return None


def tdsp_answer(premise: PremiseState, row: Transaction) -> None:
    """A municipal or co-op TDSP's 814_19 (Protocols 15.1.10)."""
    csa = _named(premise, row, CsaStatus.WAITING)
    told = premise.facts.csa_forwards
    if csa is None and told and row.order_id in (None, *told):
        told.remove(row.order_id or told[0])  # it acknowledges a change or delete
    elif csa is None:
        findings.stray(premise, row)
    elif row.action not in ("accept", "reject"):
        findings.incomplete(premise, row, "action")
    else:
        answer = messages.copy_of(premise, row)
        answer.order_id = csa.id
        answer.reason = Reason.TDSP_REJECTED if row.action == "reject" else None
        messages.to_cr(premise, csa.holder, answer, process=messages.UNTIMED)
        move(premise, csa, row.action)


def ercot_answer(premise: PremiseState, row: Transaction) -> None:
    """A recorded 814_19 that the rules did not produce, or a displaced holder's 814_18."""
    if row.action == "ended" or row.type == Type.CSA:
        csa = active(premise)
        if csa and csa.holder == row.receiver:
            move(premise, csa, "displace")
        return
    asked = premise.facts.csa_requests
    amendment = next((each for each in asked if row.order_id in (None, each.id)), None)
    if (csa := _named(premise, row, CsaStatus.WAITING)) and row.action in ("accept", "reject"):
        move(premise, csa, row.action)
    elif amendment:
        asked.remove(amendment)
        if row.action == "accept":
            amend(premise, amendment)
    elif row.action == "reject" and row.order_id and (csa := _named(premise, row, *IN_FORCE)):
        text = f"ERCOT rejected the CSA {row.order_id}, which the rules had accepted."
        findings.contradiction(premise, row.order_id, text)
        move(premise, csa, "reject")
