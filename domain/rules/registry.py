"""ESI IDs are created, maintained and retired (Protocols 15.4.1), or entered as an opening."""

from msgspec.structs import replace

from esiledger.domain.order import Rank
from esiledger.domain.outcomes import DetailRow
from esiledger.domain.rules import conduct, duties, findings, messages
from esiledger.domain.rules.intake import HOLD_HOURS
from esiledger.domain.rules.service import record_change, served_by
from esiledger.domain.state import LastRegistration, PremiseState
from esiledger.domain.timeline import NOT_KNOWN, VACANT, Holder, place_of
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, Party
from esiledger.domain.vocabulary import Basis, Reason, Service

RETIRED = Holder(Service.INACTIVE)


def name_tdsp(premise: PremiseState, tdsp: Party) -> None:
    if tdsp != premise.facts.tdsp:
        first = premise.facts.tdsp is None
        premise.facts.tdsp, number = tdsp, premise.next_number()
        premise.publish(number, DetailRow(number, "tdsp", premise.today, tdsp))
        if first:
            duties.tdsp_named(premise)


def _note_zip(premise: PremiseState, row: Transaction, day: Day) -> None:
    if row.zip and row.zip != premise.facts.zip:
        premise.facts.zip, number = row.zip, premise.next_number()
        premise.publish(number, DetailRow(number, "zip", day, row.zip))


def opening(premise: PremiseState, row: Transaction) -> None:
    day, retired = row.date or premise.today, row.action == "retire"
    premise.facts.registered, premise.facts.retired = True, retired
    if last := premise.facts.last_registration:  # no reject of that takes this back
        last.was_registered, last.was_retired = True, retired
    _note_zip(premise, row, day)
    if row.end_date is None or row.end_date > day:
        holder = RETIRED if retired else served_by(row.cr) if row.cr else VACANT
        record_change(premise, day, Rank.OPENING, holder, Basis.OPENING)
    if row.end_date:
        record_change(premise, row.end_date, Rank.END_OF_OPENING, NOT_KNOWN, Basis.OPENING)
    _release_held(premise)


def registration(premise: PremiseState, row: Transaction) -> None:
    """An 814_20, or ERCOT's copy of one. With no action it is maintenance."""
    day, from_tdsp = row.date or premise.today, row.sender != ERCOT
    objection = _objection(premise, row) if premise.viewpoint.decides and from_tdsp else None
    if objection is Reason.UNKNOWN_ESI_ID:
        _hold(premise)
        return
    if from_tdsp:
        _answer(premise, row, objection)
    if objection:
        return
    _note_zip(premise, row, day)
    conduct.note_flags(premise, row, day)
    if row.action in ("create", "retire"):
        _create_or_retire(premise, row, day)
        _release_held(premise)
    elif from_tdsp:
        askers = premise.crs_with_open_orders()
        for cr in dict.fromkeys((premise.timeline.holder_on(premise.today).cr, *askers)):
            messages.to_cr(premise, cr, messages.copy_of(premise, row))


def _answer(premise: PremiseState, row: Transaction, objection: Reason | None) -> None:
    answer = messages.response(premise, Type.MAINTENANCE_RESPONSE, row.id, objection, row.date)
    messages.to_tdsp(premise, answer, process=row.action or "")


def _hold(premise: PremiseState) -> None:
    """The ESI ID may yet be created (Protocols 15.4.1.5(2))."""
    number = premise.next_number()
    premise.facts.held_registrations[number] = premise.entry
    ends = premise.calendar.hold_ends(premise.now, HOLD_HOURS)
    premise.set_timer(never_registered, number, ends, number)


def _release_held(premise: PremiseState) -> None:
    """Each is handled as its own entry, so that what it changes cites its own line."""
    held, cause = premise.facts.held_registrations, premise.entry
    if held and premise.facts.registered:
        premise.facts.held_registrations = {}
        for number, entry in held.items():
            premise.timers.clear(never_registered, number)
            premise.entry = entry
            registration(premise, entry.transaction)
        premise.entry = cause


@alarm(45, "The 48-hour hold on an 814_20 ended with its ESI ID unknown (Protocols 15.4.1.5).")
def never_registered(premise: PremiseState, number: int) -> None:
    row = premise.facts.held_registrations.pop(number).transaction
    _answer(premise, row, Reason.UNKNOWN_ESI_ID)


def _objection(premise: PremiseState, row: Transaction) -> Reason | None:
    facts = premise.facts
    if row.action == "create":
        return Reason.DUPLICATE if facts.changes and not facts.retired else None
    if premise.settings.closed_registry and not facts.registered:
        return Reason.UNKNOWN_ESI_ID
    if row.action == "retire" and (
        premise.timeline.holder_on(premise.today).state is Service.SERVED
        or premise.crs_with_open_orders()
    ):
        return Reason.ESI_ID_IN_USE
    return None


def _create_or_retire(premise: PremiseState, row: Transaction, day: Day) -> None:
    facts, retires = premise.facts, row.action == "retire"
    later = () if retires else premise.timeline.since(day)
    undone = [change for change in later if change.claim is Service.INACTIVE]
    for change in undone:
        premise.timeline.remove(*place_of(change))
    rank, holder = (Rank.RETIRE, RETIRED) if retires else (Rank.OPENING, VACANT)
    change = record_change(premise, day, rank, holder, Basis.REGISTRATION)
    facts.last_registration = LastRegistration(
        row.id, place_of(change), undone, facts.registered, facts.retired
    )
    facts.registered, facts.retired = facts.registered or not retires, retires


def refused_by_ercot(premise: PremiseState, row: Transaction) -> None:
    """A recorded 814_21 reject takes back the create or retire that it names."""
    facts, last = premise.facts, premise.facts.last_registration
    if row.action == "reject" and last and row.order_id and row.order_id == last.id:
        premise.timeline.remove(*last.place)
        for change in last.displaced:
            premise.timeline.add(replace(change, counts=False))
        facts.registered, facts.retired = last.was_registered, last.was_retired
        facts.last_registration = None
        text = f"ERCOT rejected the 814_20 {row.order_id}, which the rules had accepted."
        findings.contradiction(premise, row.order_id, text)
