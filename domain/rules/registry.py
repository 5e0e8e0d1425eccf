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


def name_tdsp(state: PremiseState, tdsp: Party) -> None:
    if tdsp != state.facts.tdsp:
        first = state.facts.tdsp is None
        state.facts.tdsp, number = tdsp, state.next_number()
        state.publish(number, DetailRow(number, "tdsp", state.today, tdsp))
        if first:
            duties.tdsp_named(state)


def _note_zip(state: PremiseState, row: Transaction, day: Day) -> None:
    if row.zip and row.zip != state.facts.zip:
        state.facts.zip, number = row.zip, state.next_number()
        state.publish(number, DetailRow(number, "zip", day, row.zip))


def opening(state: PremiseState, row: Transaction) -> None:
    day, retired = row.date or state.today, row.action == "retire"
    state.facts.registered, state.facts.retired = True, retired
    if last := state.facts.last_registration:  # no reject of that takes this back
        last.was_registered, last.was_retired = True, retired
    _note_zip(state, row, day)
    if row.end_date is None or row.end_date > day:
        holder = RETIRED if retired else served_by(row.cr) if row.cr else VACANT
        record_change(state, day, Rank.OPENING, holder, Basis.OPENING)
    if row.end_date:
        record_change(state, row.end_date, Rank.END_OF_OPENING, NOT_KNOWN, Basis.OPENING)
    _release_held(state)


def registration(state: PremiseState, row: Transaction) -> None:
    """An 814_20, or ERCOT's copy of one. With no action it is maintenance."""
    day, from_tdsp = row.date or state.today, row.sender != ERCOT
    objection = _objection(state, row) if state.viewpoint.checks_requests and from_tdsp else None
    if objection is Reason.UNKNOWN_ESI_ID:
        _hold(state)
        return
    if from_tdsp:
        _answer(state, row, objection)
    if objection:
        return
    _note_zip(state, row, day)
    conduct.note_flags(state, row, day)
    if row.action in ("create", "retire"):
        _create_or_retire(state, row, day)
        _release_held(state)
    elif from_tdsp:
        askers = state.crs_with_open_orders()
        for cr in dict.fromkeys((state.timeline.holder_on(state.today).cr, *askers)):
            messages.to_cr(state, cr, messages.copy_of(state, row))


def _answer(state: PremiseState, row: Transaction, objection: Reason | None) -> None:
    answer = messages.response(state, Type.MAINTENANCE_RESPONSE, row.id, objection, row.date)
    messages.to_tdsp(state, answer, process=row.action or "")


def _hold(state: PremiseState) -> None:
    """The ESI ID may yet be created (Protocols 15.4.1.5(2))."""
    number = state.next_number()
    state.facts.held_registrations[number] = state.entry
    ends = state.calendar.hold_ends(state.now, HOLD_HOURS)
    state.set_timer(never_registered, number, ends, number)


def _release_held(state: PremiseState) -> None:
    """Each is handled as its own entry, so that what it changes cites its own line."""
    held, cause = state.facts.held_registrations, state.entry
    if held and state.facts.registered:
        state.facts.held_registrations = {}
        for number, entry in held.items():
            state.timers.clear(never_registered, number)
            state.entry = entry
            registration(state, entry.transaction)
        state.entry = cause


@alarm(45, "The 48-hour hold on an 814_20 ended with its ESI ID unknown (Protocols 15.4.1.5).")
def never_registered(state: PremiseState, number: int) -> None:
    row = state.facts.held_registrations.pop(number).transaction
    _answer(state, row, Reason.UNKNOWN_ESI_ID)


def _objection(state: PremiseState, row: Transaction) -> Reason | None:
    facts = state.facts
    if row.action == "create":
        return Reason.DUPLICATE if facts.changes and not facts.retired else None
    if state.settings.closed_registry and not facts.registered:
        return Reason.UNKNOWN_ESI_ID
    if row.action == "retire" and (
        state.timeline.holder_on(state.today).state is Service.SERVED
        or state.crs_with_open_orders()
    ):
        return Reason.ESI_ID_IN_USE
    return None


def _create_or_retire(state: PremiseState, row: Transaction, day: Day) -> None:
    facts, retires = state.facts, row.action == "retire"
    later = () if retires else state.timeline.since(day)
    undone = [change for change in later if change.claim is Service.INACTIVE]
    for change in undone:
        state.timeline.remove(*place_of(change))
    rank, holder = (Rank.RETIRE, RETIRED) if retires else (Rank.OPENING, VACANT)
    change = record_change(state, day, rank, holder, Basis.REGISTRATION)
    facts.last_registration = LastRegistration(
        row.id, place_of(change), undone, facts.registered, facts.retired
    )
    facts.registered, facts.retired = facts.registered or not retires, retires


def refused_by_ercot(state: PremiseState, row: Transaction) -> None:
    """A recorded 814_21 reject takes back the create or retire that it names."""
    facts, last = state.facts, state.facts.last_registration
    if row.action == "reject" and last and row.order_id and row.order_id == last.id:
        state.timeline.remove(*last.place)
        for change in last.displaced:
            state.timeline.add(replace(change, counts=False))
        facts.registered, facts.retired = last.was_registered, last.was_retired
        facts.last_registration = None
        text = f"ERCOT rejected the 814_20 {row.order_id}, which the rules had accepted."
        findings.contradiction(state, row.order_id, text)
