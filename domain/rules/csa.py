"""Continuous service agreements (Guide 11.2.5.12 to 11.2.5.14, Protocols 15.1.9, 15.1.10).

A CSA gives its holder the premise when a tenant moves out. It is asked for by 814_18, answered by
814_19, and starts and lapses by timers. `look_up_for` sends a move-out to the one that applies.
"""

from operator import attrgetter

from msgspec.structs import replace

from esiledger.domain.machines import CSA
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.rules import findings, messages
from esiledger.domain.state import Csa, PremiseState
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, Party, at_hour
from esiledger.domain.vocabulary import CsaStatus, Kind, Reason

DAYS_AHEAD = 90  # the furthest ahead that a CSA may start
CONSENT_DAYS = 10  # business days for a municipal or co-op TDSP to answer
IN_FORCE = (CsaStatus.PENDING, CsaStatus.ACTIVE)


def active(state: PremiseState) -> Csa | None:
    return state.facts.csas_by_number.get(state.facts.active_csa)


def _one_is_waiting(state: PremiseState) -> bool:
    """Whether a request waits for the TDSP. Only the newest can: no other is taken meanwhile."""
    newest = next(reversed(state.facts.csas_by_number.values()), None)
    return newest is not None and newest.status is CsaStatus.WAITING


def active_holder(state: PremiseState) -> Party | None:
    csa = active(state)
    return csa.holder if csa else None


def look_up_for(state: PremiseState, order: Order) -> None:
    """Makes a move-out one to the CSA that is in force on its date, if any (Guide 11.2.5.13).

    That is settled once, as the move-out is forwarded. A 2W bypasses the CSA.
    """
    day = order.requested_date
    if not state.viewpoint.checks_requests or day is None:
        return
    if order.kind is not Kind.MOVE_OUT or "2W" in order.flags:
        return
    started = [csa for csa in state.facts.csas if csa.status in IN_FORCE and csa.start <= day]
    csa = max(started, key=attrgetter("start", "number"), default=None)
    if csa and not (csa.end and csa.end < day):
        order.kind = Kind.MOVE_OUT_TO_CSA
        order.csa_holder = csa.holder


def move(state: PremiseState, csa: Csa, trigger: str, **verdict: object) -> None:
    """Fires the CSA machine, and keeps the CSA's dates and timers in step."""
    was_active = csa.status is CsaStatus.ACTIVE
    CSA.fire(csa, trigger, **verdict)
    if csa.status is CsaStatus.ACTIVE:
        csa.start = max(csa.start, state.today)
        state.facts.active_csa = csa.number
    if csa.status in IN_FORCE:
        state.facts.ever_had_csa = True
    elif csa.status is not CsaStatus.WAITING:
        del state.facts.csas_by_number[csa.number]
        # One that never held ends on the day that it starts, and so covers no day.
        csa.end = state.today if was_active and trigger != "reject" else csa.start
    _set_timers(state, csa)


def _set_timers(state: PremiseState, csa: Csa) -> None:
    """Publishes a CSA, and sets the timers that its status calls for."""
    state.revised[csa.number] = csa
    for kind in (lapses, starts, never_answered):
        state.timers.clear(kind, csa.number)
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
    """Makes a CSA active. It displaces the one before, whose holder is told."""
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
    """Cancels a request that the TDSP has left waiting, and tells the TDSP and the CR."""
    csa = state.facts.csas_by_number[number]
    move(state, csa, "cancel")
    reason = Reason.NO_TDSP_RESPONSE
    cancel = Message(state.now, Type.CANCEL, None, csa.id, reason=reason, date=csa.start)
    messages.to_tdsp(state, replace(cancel))
    messages.to_cr(state, csa.holder, cancel)


def establish(state: PremiseState, row: Transaction) -> tuple[Csa, Reason | None]:
    """Opens the CSA that a row asks for, and returns it with any reason for its reject.

    Under a municipal or co-op TDSP, and in a participant's view, it waits for an 814_19.
    """
    first_day = row.date or state.today
    if state.viewpoint.checks_requests:
        waits = _tdsp_has_a_say(state)
        objection = _objection(state, first_day)
    else:
        waits = True
        objection = None
    csa = Csa(state.next_number(), row.id, row.requester, first_day, row.end_date)
    state.facts.csas_by_number[csa.number] = csa
    move(state, csa, "submit", objection=objection, waits=waits)
    return csa, objection


def _tdsp_has_a_say(state: PremiseState) -> bool:
    """Whether the TDSP is municipal or a co-op (Protocols 15.1.10)."""
    return state.facts.tdsp in state.settings.municipal


def _objection(state: PremiseState, first_day: Day) -> Reason | None:
    if not 0 <= (first_day - state.today).days <= DAYS_AHEAD:
        return Reason.DATE_OUT_OF_RANGE
    if _tdsp_has_a_say(state) and _one_is_waiting(state):
        return Reason.NOT_FIRST_IN
    return None


def amend(state: PremiseState, row: Transaction) -> Reason | None:
    """Deletes the active CSA or changes its end date, if its holder asks. If not, says why."""
    csa = active(state)
    if csa is None or csa.holder != row.requester:
        return Reason.NOT_CSA_HOLDER
    if row.action == "delete":
        move(state, csa, "delete")
    else:
        csa.end = row.end_date
        _set_timers(state, csa)
    return None


def request(state: PremiseState, row: Transaction) -> None:
    """Takes a CR's 814_18, or in a TDSP's view ERCOT's forward of it, and answers it."""
    day = row.date
    objection = None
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
        state.facts.csa_requests.append(row)  # until ERCOT's answer
    else:
        objection = amend(state, row)
        if objection is None and _tdsp_has_a_say(state):
            state.facts.csa_forwards.append(row.id)
            _forward(state, row)
    if row.sender != ERCOT:
        answer = messages.response(state, Type.CSA_RESPONSE, row.id, objection, day)
        messages.to_cr(state, row.requester, answer)


def _forward(state: PremiseState, row: Transaction) -> None:
    """Sends an 814_18 on to a municipal or co-op TDSP (Protocols 15.1.10).

    It must agree to a new CSA, and is only told of a change or delete.
    """
    if state.viewpoint.produces_messages:
        forward = messages.copy_of(state, row)
        forward.order_id = row.id
        messages.to_tdsp(state, forward)


def _named(state: PremiseState, row: Transaction, *statuses: CsaStatus) -> Csa | None:
    """The oldest CSA in one of these statuses that fits an answer's id and CR."""
    for csa in state.facts.csas:
        same_id = not (row.order_id and csa.id) or row.order_id == csa.id
        if csa.status in statuses and same_id and row.addressee in (None, csa.holder):
            return csa
    return None


def tdsp_answer(state: PremiseState, row: Transaction) -> None:
    """Takes a municipal or co-op TDSP's 814_19, and passes it on (Protocols 15.1.10)."""
    csa = _named(state, row, CsaStatus.WAITING)
    forwarded = state.facts.csa_forwards
    if csa is None and forwarded and row.order_id in (None, *forwarded):
        forwarded.remove(row.order_id or forwarded[0])  # it acknowledges a change or delete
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
    """Applies a recorded 814_19 that the rules did not produce, or a displaced holder's 814_18."""
    if row.action == "ended" or row.type == Type.CSA:
        csa = active(state)
        if csa and csa.holder == row.receiver:
            move(state, csa, "displace")
        return
    waiting = _named(state, row, CsaStatus.WAITING)
    if waiting and row.action in ("accept", "reject"):
        move(state, waiting, row.action)
    elif amendment := _take_amendment(state, row.order_id):
        if row.action == "accept":
            amend(state, amendment)
    elif row.action == "reject" and row.order_id and (csa := _named(state, row, *IN_FORCE)):
        text = f"ERCOT rejected the CSA {row.order_id}, which the rules had accepted."
        findings.contradiction(state, row.order_id, text)
        move(state, csa, "reject")


def _take_amendment(state: PremiseState, request_id: str | None) -> Transaction | None:
    """Removes and returns the unanswered change or delete with that id. With none, the oldest."""
    for amendment in state.facts.csa_requests:
        if request_id in (None, amendment.id):
            state.facts.csa_requests.remove(amendment)
            return amendment
    return None
