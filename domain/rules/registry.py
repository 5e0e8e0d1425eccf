"""ESI IDs are created, maintained and retired (Protocols 15.4.1), or entered as an opening."""

from msgspec.structs import replace

from esiledger.domain.inference import list_doubts
from esiledger.domain.inference.lists import Lists
from esiledger.domain.order import Rank
from esiledger.domain.outcomes import DetailRow
from esiledger.domain.parties import tdsp_that_assigned
from esiledger.domain.rules import conduct, duties, findings, messages
from esiledger.domain.rules.intake import HOLD_HOURS
from esiledger.domain.rules.service import record_change, served_by
from esiledger.domain.state import LastRegistration, PremiseState
from esiledger.domain.timeline import NOT_KNOWN, RETIRED, VACANT, Holder, place_of
from esiledger.domain.timers import alarm
from esiledger.domain.transaction import NEVER_SERVED, ListSource, Transaction
from esiledger.domain.transaction_types import SENT_BY, Type
from esiledger.domain.values import CR, ERCOT, Day, Party, day_of
from esiledger.domain.vocabulary import Basis, Reason, Service


def note_parties(state: PremiseState, row: Transaction) -> None:
    """Learns from any row who the premise's TDSP is, and which parties are CRs."""
    facts = state.facts
    if row.type in SENT_BY[CR] and row.sender and row.sender not in (facts.tdsp, ERCOT):
        facts.crs.add(row.sender)
    if row.cr:
        facts.crs.add(row.cr)
    tdsp = row.named_tdsp or facts.tdsp or state.viewpoint.tdsp
    if tdsp and tdsp != facts.tdsp:
        name_tdsp(state, tdsp)
    elif not (tdsp or facts.tdsp_by_esi_id):
        facts.tdsp_by_esi_id = tdsp_that_assigned(row.esi_id)


def name_tdsp(state: PremiseState, tdsp: Party) -> None:
    """Makes this the premise's TDSP. The first to be named takes on what an unnamed one owed."""
    was = state.facts.tdsp
    if tdsp == was:
        return
    state.facts.tdsp = tdsp
    number = state.next_number()
    state.publish(number, DetailRow(number, "tdsp", state.today, tdsp))
    if was is None:
        duties.tdsp_named(state)


def _note_zip(state: PremiseState, row: Transaction, day: Day) -> None:
    if row.zip and row.zip != state.facts.zip:
        state.facts.zip = row.zip
        number = state.next_number()
        state.publish(number, DetailRow(number, "zip", day, row.zip))


def opening(state: PremiseState, row: Transaction) -> None:
    """Takes an opening: who served from a date. One that names its list is left to `ranking`."""
    day = row.date or state.today
    if row.list_source:
        _take_listed(state, row, day)
    if row.list_status in NEVER_SERVED:
        return
    facts = state.facts
    facts.registered = True
    if row.list_source != ListSource.BILLING:
        facts.retired = row.action == "retire"
    if last := facts.last_registration:  # so that a reject of that 814_20 leaves this standing
        last.was_registered = True
        last.was_retired = facts.retired
    _note_zip(state, row, day)
    if not row.list_source:
        _take_at_its_word(state, row, day)
    _release_held(state)


def _take_listed(state: PremiseState, row: Transaction, day: Day) -> None:
    """Notes what a list says. An account that billing only repeats needs no new ranking."""
    lists = state.facts.lists = state.facts.lists or Lists()
    if row.list_account and not lists.billing.has_number(row.list_account):
        number = state.next_number()
        state.publish(number, DetailRow(number, "account", day, row.list_account))
    changed_from = lists.take(state.entry)
    if changed_from and not _adds_no_day(state, lists, row, day):
        state.rank_again_from(changed_from)
    if row.list_source == ListSource.ERCOT:  # It may show that an open order was never worked.
        for order in state.agenda.before(state.today):
            state.touch(order)


def _adds_no_day(state: PremiseState, lists: Lists, row: Transaction, day: Day) -> bool:
    """Whether an undated account lies within an open one, and nothing else says who served.

    Billing may keep thousands of such accounts under one made-up ESI ID.
    """
    if row.list_date or state.orders or lists.ercot.versions or len(state.timeline.changes) != 1:
        return False
    return lists.billing.first_account_runs_across(day, row.cr)


def _take_at_its_word(state: PremiseState, row: Transaction, day: Day) -> None:
    """Puts an opening that names no source on the timeline, whatever else is known."""
    if row.end_date is None or row.end_date > day:
        record_change(state, day, Rank.OPENING, _holder_at_opening(row), Basis.OPENING)
    if row.end_date:
        record_change(state, row.end_date, Rank.END_OF_OPENING, NOT_KNOWN, Basis.OPENING)
    if list_doubts.has_rival_openings(state.timeline, day):
        # From now on the fold has `ranking` look at this premise, which keeps the doubt up to date.
        state.facts.lists = state.facts.lists or Lists()


def _holder_at_opening(row: Transaction) -> Holder:
    if row.action == "retire":
        return RETIRED
    return served_by(row.cr) if row.cr else VACANT


def registration(state: PremiseState, row: Transaction) -> None:
    """Takes an 814_20, or ERCOT's copy of one. With no action it is maintenance."""
    day = row.date or state.today
    from_tdsp = row.sender != ERCOT
    if from_tdsp:
        objection = _objection(state, row) if state.viewpoint.checks_requests else None
        if objection is Reason.UNKNOWN_ESI_ID:
            _hold(state)
            return
        _answer(state, row, objection)
        if objection is Reason.ESI_ID_IN_USE:
            state.facts.refused_retire = row
        if objection:
            return
    _note_zip(state, row, day)
    conduct.note_flags(state, row, day)
    if row.action in ("create", "retire"):
        _create_or_retire(state, row, day)
        _release_held(state)
    elif from_tdsp:
        _pass_on(state, row)


def _pass_on(state: PremiseState, row: Transaction) -> None:
    """Sends maintenance on to the CR that serves, and to each that has an order open."""
    serving = state.timeline.holder_on(state.today).cr
    for cr in dict.fromkeys((serving, *state.crs_with_open_orders())):
        messages.to_cr(state, cr, messages.copy_of(state, row))


def _answer(state: PremiseState, row: Transaction, objection: Reason | None) -> None:
    """Sends the TDSP its 814_21."""
    answer = messages.response(state, Type.MAINTENANCE_RESPONSE, row.id, objection, row.date)
    messages.to_tdsp(state, answer, process=row.action or "")


def _hold(state: PremiseState) -> None:
    """Holds this 814_20, since its ESI ID may yet be created (Protocols 15.4.1.5(2))."""
    number = state.next_number()
    state.facts.held_registrations[number] = state.entry
    ends = state.calendar.hold_ends(state.now, HOLD_HOURS)
    state.set_timer(never_registered, number, ends, number)


def _release_held(state: PremiseState) -> None:
    """Handles the held 814_20s, once the ESI ID is registered.

    Each is handled as its own entry, so that what it changes cites its own line.
    """
    held = state.facts.held_registrations
    cause = state.entry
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
    """An ESI ID is created once, changed only if it exists, and retired only if out of use."""
    facts = state.facts
    if row.action == "create":
        return Reason.DUPLICATE if facts.changes and not facts.retired else None
    if state.settings.closed_registry and not facts.registered:
        return Reason.UNKNOWN_ESI_ID
    if row.action == "retire":
        is_served = state.timeline.holder_on(state.today).state is Service.SERVED
        if is_served or state.crs_with_open_orders():
            return Reason.ESI_ID_IN_USE
    return None


def _create_or_retire(state: PremiseState, row: Transaction, day: Day) -> None:
    """Makes the premise vacant or inactive from a day. A create undoes any retire from then on."""
    facts = state.facts
    retires = row.action == "retire"
    if retires:
        undone = []
        change = record_change(state, day, Rank.RETIRE, RETIRED, Basis.REGISTRATION)
    else:
        undone = [later for later in state.timeline.since(day) if later.claim is Service.INACTIVE]
        for retirement in undone:
            state.timeline.remove(*place_of(retirement))
        change = record_change(state, day, Rank.OPENING, VACANT, Basis.REGISTRATION)
    facts.last_registration = LastRegistration(
        row.id, place_of(change), undone, facts.registered, facts.retired
    )
    facts.registered = facts.registered or not retires
    facts.retired = retires


def answered_by_ercot(state: PremiseState, row: Transaction) -> None:
    """Takes a recorded 814_21 that the rules had not produced.

    A reject takes back the create or retire that it names. An accept outranks our own refusal to
    retire an ESI ID that is in use, which no text of ERCOT's asks for (Protocols 15.4.1.5).
    """
    facts = state.facts
    retire = facts.refused_retire
    if row.action == "accept" and retire and row.order_id == retire.id:
        facts.refused_retire = None
        messages.unsend(state, retire.id or "", Type.MAINTENANCE_RESPONSE)
        _create_or_retire(state, retire, retire.date or day_of(retire.at))
        text = "ERCOT accepted the retirement of an ESI ID that the rules had found in use."
        findings.contradiction(state, retire.id, text)
    last = facts.last_registration
    if row.action == "reject" and last and row.order_id and row.order_id == last.id:
        state.timeline.remove(*last.place)
        for change in last.displaced:
            state.timeline.add(replace(change, counts=False))
        facts.registered, facts.retired = last.was_registered, last.was_retired
        facts.last_registration = None
        text = f"ERCOT rejected the 814_20 {row.order_id}, which the rules had accepted."
        findings.contradiction(state, row.order_id, text)
