"""Reads complete orders and give them their dates (Protocols 15.1.1.7, 15.1.4.7, 15.1.5.6)."""

from esiledger.domain.inference import completion, matching, record, usage
from esiledger.domain.order import Order, Read
from esiledger.domain.rules import findings, messages
from esiledger.domain.rules.read_duties import time_monthly_read
from esiledger.domain.rules.service import place
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, is_untimed
from esiledger.domain.vocabulary import FAILED, MOVE_OUTS, FindingCode, Kind, Status


def initial_read(state: PremiseState, row: Transaction) -> None:
    """An 867_04."""
    order = None
    if row.date is None:
        _undated(state, row)
    elif row.order_id:
        order = record.order_shown_by(state, row, row.order_id, row.addressee)
        _read(state, row, order, row.date)
    if row.sender != ERCOT:
        cr = row.addressee or (order.gaining_cr if order else None)
        messages.to_cr(state, cr, messages.copy_of(state, row), order)


def usage_read(state: PremiseState, row: Transaction) -> None:
    """An 867_03: monthly, final, or the cancel of either. No cancel undoes a read."""
    row = matching.resolve_usage_reference(state, row) if row.order_id else row
    day, order, process = row.date, None, "monthly"
    if row.receiver != ERCOT and (named := row.addressee):
        state.facts.crs.add(named)
    if row.action == "cancel":
        state.facts.metered.note_cancel(row.start_date, day, state.today)
        usage.cancelled(state, row)
    elif day is None:
        _undated(state, row)
    else:
        if row.action == "final":
            order = _final_read(state, row, day)
            process = f"final {_family(order)}"
        elif not state.facts.metered.is_sent_again(day):
            time_monthly_read(state, row, day)
        usage.shows_who_served(state, row, day)
    if row.sender != ERCOT:
        cr = row.addressee or (state.timeline.holder_on(day - ONE_DAY).cr if day else None)
        messages.to_cr(state, cr, messages.copy_of(state, row), order, process)


def _undated(state: PremiseState, row: Transaction) -> None:
    """It completes nothing. But an order that only it shows stays open, and so is a doubt."""
    findings.incomplete(state, row, "date")
    is_initial = row.type == Type.INITIAL_READ
    if row.order_id and row.order_id not in state.orders and (is_initial or row.action == "final"):
        record.order_shown_by(state, row, row.order_id, row.addressee if is_initial else None)


def _family(order: Order | None) -> Kind:
    if order is None:
        return Kind.UNKNOWN
    return Kind.MOVE_OUT if order.kind in MOVE_OUTS else order.kind


def _final_read(state: PremiseState, row: Transaction, day: Day) -> Order | None:
    if row.order_id is None:
        return None
    # The CR of an 867_03 is the one that leaves, which is the order's only on a move-out.
    known = state.orders.get(row.order_id)
    moves_out = row.kind_told in MOVE_OUTS or (known and known.kind in MOVE_OUTS)
    leaver = row.addressee if moves_out else None
    order = record.order_shown_by(state, row, row.order_id, leaver)
    _read(state, row, order, day)
    return order


def _read(state: PremiseState, row: Transaction, order: Order, day: Day) -> None:
    if order.status in FAILED and order.end_confirmed:
        text = f"An {row.type} came for {order.id}, which the log shows {order.status}."
        state.report(FindingCode.READ_ON_CLOSED_ORDER, order.id, text)
        return
    if order.status in FAILED or order.status is Status.HELD:
        record.revive(state, order, row)
    record.note_csa(state, order, row)
    _note_date(state, row, order, day)
    state.touch(order)
    if order.status is not Status.COMPLETE:
        if _completes(state, row, order):
            completion.complete(state, order, _standing_date(order))
    elif not order.reads.usage or _completes(state, row, order):
        correct(state, order)


def _note_date(state: PremiseState, row: Transaction, order: Order, day: Day) -> None:
    initial = row.type == Type.INITIAL_READ
    read = order.reads.initial if initial else order.reads.final
    ids = {row.id: day} if row.id and not initial else {}
    if read and ids:
        read.ids = {id_: was for id_, was in read.ids.items() if id_ != row.id} | ids
    if read and read.date == day:
        return
    if read:
        text = f"A later {row.type} moved the read for {order.id} from {read.date} to {day}."
        if state.now == read.first_at and is_untimed(state.now):
            text = (
                f"Two {row.type}s of one day date {order.id} {read.date} and {day}, which stands."
            )
        state.report(FindingCode.READ_CORRECTED, order.id, text)
        read.date = day
    elif initial:
        order.reads.initial = Read(day, state.now, row.sender == ERCOT)
    else:
        order.reads.final = Read(day, state.now, row.sender == ERCOT, ids)
    first, last = order.reads.initial, order.reads.final
    if order.reads.dates_differ:
        state.withdraw_finding(order.reads.dates_differ)
        order.reads.dates_differ = 0
    if first and last and first.date != last.date:
        text = (
            f"The 867_04 for {order.id} is dated {first.date} and its final 867_03 {last.date}. "
            f"The {'867_03' if order.kind is Kind.MOVE_OUT_TO_CSA else '867_04'} stands."
        )
        order.reads.dates_differ = state.report(FindingCode.READ_DATES_DIFFER, order.id, text)


def _completes(state: PremiseState, row: Transaction, order: Order) -> bool:
    """A move-in waits for its 867_04, which a retailer gets only for its own."""
    anothers = not state.viewpoint.sees_service_of(order.cr)
    return order.kind is not Kind.MOVE_IN or row.type == Type.INITIAL_READ or anothers


def _standing_date(order: Order) -> Day:
    """The 867_04's, but on a move-out the final's (Protocols 15.1.5.6(1))."""
    final = order.reads.final if order.kind is Kind.MOVE_OUT_TO_CSA else None
    read = final or order.reads.initial or order.reads.final
    assert read
    return read.date


def correct(state: PremiseState, order: Order) -> None:
    """A read also takes the place of the usage that stood in for it."""
    if (day := _standing_date(order)) != order.effective_date or order.reads.usage:
        order.effective_date, order.reads.proof = day, (state.entry.source, state.now)
        order.reads.usage = None
        place(state, order, corrected=True)
        usage.borne_out(state, order)
