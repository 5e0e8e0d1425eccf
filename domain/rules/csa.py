"""Continuous service agreements (Guide 11.2.5.12 to 11.2.5.14, Protocols 15.1.9, 15.1.10)."""

from msgspec.structs import replace

from esiledger.domain.facts import Csa
from esiledger.domain.machines import CSA
from esiledger.domain.order import Order
from esiledger.domain.outcomes import Message
from esiledger.domain.registration import Registration
from esiledger.domain.rules import messages
from esiledger.domain.timers import Alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Party, at_hour
from esiledger.domain.vocabulary import CsaStatus, Kind, Reason

DAYS_AHEAD, CONSENT_DAYS = 90, 10
IN_FORCE = (CsaStatus.PENDING, CsaStatus.ACTIVE)


def active(premise: Registration) -> Csa | None:
    return premise.facts.csas_by_number.get(premise.facts.active_csa)


def _one_is_waiting(premise: Registration) -> bool:
    """Only the newest can be: no other is taken meanwhile."""
    newest = next(reversed(premise.facts.csas_by_number.values()), None)
    return newest is not None and newest.status is CsaStatus.WAITING


def active_holder(premise: Registration) -> Party | None:
    csa = active(premise)
    return csa.holder if csa else None


def look_up_for(premise: Registration, order: Order) -> None:
    """Once, as a move-out is forwarded (Guide 11.2.5.13). The CSA outlives the order."""
    day = order.requested_date
    if order.kind is not Kind.MOVE_OUT or "2W" in order.flags or not premise.decides or not day:
        return
    started = [csa for csa in premise.facts.csas if csa.status in IN_FORCE and csa.start <= day]
    csa = max(started, key=lambda each: (each.start, each.number), default=None)
    if csa and not (csa.end and csa.end < day):
        order.kind, order.csa_holder = Kind.MOVE_OUT_TO_CSA, csa.holder


def move(premise: Registration, csa: Csa, trigger: str, **verdict: object) -> None:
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


def _follow(premise: Registration, csa: Csa) -> None:
    subject = str(csa.number)
    premise.revised[csa.number] = csa
    for alarm in (Alarm.CSA_LAPSES, Alarm.CSA_STARTS, Alarm.CSA_UNANSWERED):
        premise.timers.clear(alarm, subject)
    if csa.status is CsaStatus.PENDING and csa.start <= premise.today:
        start(premise, subject)
    elif csa.status is CsaStatus.PENDING:
        premise.set_timer(Alarm.CSA_STARTS, subject, at_hour(csa.start, 0), csa.number)
    elif csa.status is CsaStatus.WAITING and premise.decides:
        ends = premise.calendar.days_after(premise.now, CONSENT_DAYS)
        premise.set_timer(Alarm.CSA_UNANSWERED, subject, ends, csa.number)
    if csa.status in IN_FORCE and csa.end:
        premise.set_timer(Alarm.CSA_LAPSES, subject, at_hour(csa.end, 0), csa.number)


def _numbered(premise: Registration, subject: str) -> Csa:
    return premise.facts.csas_by_number[int(subject)]


def start(premise: Registration, subject: str) -> None:
    if displaced := active(premise):
        move(premise, displaced, "displace")
        if premise.decides:
            ended = Message(premise.now, "814_19", None, displaced.id, "ended", date=premise.today)
            messages.to_cr(premise, displaced.holder, ended)
    move(premise, _numbered(premise, subject), "start")


def lapse(premise: Registration, subject: str) -> None:
    move(premise, _numbered(premise, subject), "lapse")


def never_answered(premise: Registration, subject: str) -> None:
    csa = _numbered(premise, subject)
    move(premise, csa, "cancel")
    reason = Reason.NO_TDSP_RESPONSE
    cancel = Message(premise.now, "814_08", None, csa.id, reason=reason, date=csa.start)
    messages.to_tdsp(premise, replace(cancel))
    messages.to_cr(premise, csa.holder, cancel)


def establish(premise: Registration, row: Transaction) -> tuple[Csa, Reason | None]:
    """Under a municipal or co-op TDSP, and in a participant's view, it waits for an 814_19."""
    first_day = row.date or premise.today
    waits = not premise.decides or premise.facts.tdsp in premise.settings.municipal
    objection = None
    if premise.decides and not 0 <= (first_day - premise.today).days <= DAYS_AHEAD:
        objection = Reason.DATE_OUT_OF_RANGE
    elif premise.decides and waits and _one_is_waiting(premise):
        objection = Reason.NOT_FIRST_IN
    csa = Csa(premise.next_number(), row.id, row.requester, first_day, row.end_date)
    premise.facts.csas_by_number[csa.number] = csa
    move(premise, csa, "submit", objection=objection, waits=waits)
    return csa, objection


def amend(premise: Registration, row: Transaction) -> Reason | None:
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
