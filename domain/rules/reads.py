"""Reads complete orders and give them their dates (Protocols 15.1.1.7, 15.1.4.7, 15.1.5.6)."""

from esiledger.domain.inference import backing_out, completion, lapsed, matching, record, usage
from esiledger.domain.inference.documents import is_dated_ahead
from esiledger.domain.order import Order, Read
from esiledger.domain.rules import findings, messages, responses
from esiledger.domain.rules.read_duties import time_monthly_read
from esiledger.domain.rules.service import place
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, is_untimed
from esiledger.domain.vocabulary import FAILED, MOVE_OUTS, FindingCode, Kind, Status


def initial_read(state: PremiseState, row: Transaction) -> None:
    """Takes an 867_04, which completes its order, and passes it on to the gaining CR."""
    order = None
    if row.date is None:
        _undated(state, row)
    elif row.order_id and not _is_set_aside(state, row, row.date):
        order = record.order_shown_by(state, row, row.order_id, row.addressee)
        _read(state, row, order, row.date)
    if row.sender != ERCOT:
        cr = row.addressee or (order.gaining_cr if order else None)
        messages.to_cr(state, cr, messages.copy_of(state, row), order)


def usage_read(state: PremiseState, row: Transaction) -> None:
    """Takes an 867_03 and passes it on. It is monthly, final, or the cancel of either.

    A cancel takes back the usage. By itself it undoes no order: see `backing_out`.
    """
    if row.order_id:
        row = matching.resolve_usage_reference(state, row)
    if row.receiver != ERCOT and (named := row.addressee):
        state.facts.crs.add(named)
    day = row.date
    order = None
    process = "monthly"
    if row.action == "cancel":
        state.facts.metered.note_cancel(row.start_date, day, state.today)
        backing_out.usage_cancelled(state)
    elif day is None:
        _undated(state, row)
    elif row.action == "final" and _is_set_aside(state, row, day):
        if document := state.filing.added:
            document.covers_days = False  # Its usage has the same wrong date.
    else:
        if row.action == "final":
            if _closes_an_in_and_out(state, row, day) and (document := state.filing.added):
                document.covers_days = False
            order = _final_read(state, row, day)
            process = f"final {_family(order)}"
        elif not state.facts.metered.is_sent_again(day):
            time_monthly_read(state, row, day)
        _take_as_evidence(state, row, day)
    if row.sender != ERCOT:
        cr = row.addressee
        if day and not cr:
            cr = state.timeline.holder_on(day - ONE_DAY).cr
        messages.to_cr(state, cr, messages.copy_of(state, row), order, process)


def _take_as_evidence(state: PremiseState, row: Transaction, day: Day) -> None:
    """Lets usage show who served. If it is new, it may also show that an order is over."""
    is_new = state.filing.added is not None and not is_dated_ahead(row)
    if is_new:
        backing_out.settle_by_usage(state, row, day)
    usage.shows_who_served(state, row)
    if is_new and row.action != "final":
        lapsed.end_outlived_losses(state, row, day)


def _undated(state: PremiseState, row: Transaction) -> None:
    """Reports a read with no date. An order that only it shows is opened, and so is a doubt."""
    findings.incomplete(state, row, "date")
    if not row.order_id or row.order_id in state.orders:
        return
    if row.type == Type.INITIAL_READ:
        record.order_shown_by(state, row, row.order_id, row.addressee)
    elif row.action == "final":
        record.order_shown_by(state, row, row.order_id, None)


def _is_set_aside(state: PremiseState, row: Transaction, day: Day) -> bool:
    """Reports a read whose date cannot be believed, and says whether it is one.

    One with a wrong year still shows an order that the log lacks, for the date that was meant.
    """
    order = state.orders.get(row.order_id or "")
    if order is None and row.order_id and (meant := matching.date_in_the_right_year(state, day)):
        gainer = row.addressee if row.type == Type.INITIAL_READ else None
        order = record.order_shown_by(state, row, row.order_id, gainer)
        responses.schedule(state, order, meant)
    if order is None or not matching.is_far_from(state, day, order):
        return False
    text = f"An {row.type} for {order.id} is dated {day}, far from {order.date}. It was not used."
    state.report(FindingCode.READ_FAR_FROM_ORDER, order.id, text)
    return True


def _closes_an_in_and_out(state: PremiseState, final: Transaction, day: Day) -> bool:
    """Whether a final with no start is for a move-in of its own day, and so has no days of usage.

    That is so if its CR is not known to have served the day before, and asked to move in first.
    """
    cr = final.addressee
    if final.start_date or cr is None or state.timeline.holder_on(day - ONE_DAY).cr == cr:
        return False
    move_out = state.orders.get(final.order_id or "")
    return any(
        order.gaining_cr == cr and order.date == day and order.status not in FAILED
        for order in state.orders.values()
        if order.kind is not Kind.SWITCH and (move_out is None or order.number < move_out.number)
    )


def _family(order: Order | None) -> Kind:
    """The kind by which the matrix times an order's final read."""
    if order is None:
        return Kind.UNKNOWN
    return Kind.MOVE_OUT if order.kind in MOVE_OUTS else order.kind


def _final_read(state: PremiseState, row: Transaction, day: Day) -> Order | None:
    """Gives a final 867_03 to the order that it names, and returns that order."""
    if row.order_id is None:
        return None
    # The CR of an 867_03 is the one that leaves, which is the order's only on a move-out.
    known = state.orders.get(row.order_id)
    moves_out = row.kind_told in MOVE_OUTS or (known and known.kind in MOVE_OUTS)
    leaver = row.addressee if moves_out else None
    order = record.order_shown_by(state, row, row.order_id, leaver)
    _read(state, row, order, day)
    if row.start_date == day and order.kind in MOVE_OUTS and order.status is Status.COMPLETE:
        _complete_the_days_move_in(state, row, day)
    backing_out.final_came(state, order)
    lapsed.end_overtaken_move_outs(state, order, day)
    return order


def _complete_the_days_move_in(state: PremiseState, final: Transaction, day: Day) -> None:
    """Completes a move-in that lacks its read, by a move-out's final that has no days of usage.

    A CR that did not serve the day before can have moved out only by moving in first.
    """
    cr = final.addressee
    if cr is None or state.timeline.holder_on(day - ONE_DAY).cr == cr:
        return
    for move_in in state.agenda.move_ins.on(day):
        if move_in.cr == cr:
            move_in.reads.usage = final
            completion.complete(state, move_in, day)


def _read(state: PremiseState, row: Transaction, order: Order, day: Day) -> None:
    """Completes an order by a read, or corrects the date of one that is complete.

    A read outranks our own rules' reject, hold or cancel, but not an end that the log shows.
    """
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
    """Keeps a read's date on its order. A later read of the same type corrects an earlier."""
    is_initial = row.type == Type.INITIAL_READ
    read = order.reads.initial if is_initial else order.reads.final
    is_first = read is None
    if read is None:
        read = Read(day, state.now, relayed=row.sender == ERCOT)
        if is_initial:
            order.reads.initial = read
        else:
            order.reads.final = read
    read.cr = row.addressee or read.cr
    read.start = row.start_date
    if row.id and not is_initial:
        read.ids.pop(row.id, None)  # so that the latest is last
        read.ids[row.id] = day
    is_corrected = read.date != day
    if is_corrected:
        _report_correction(state, row, order, read)
        read.date = day
    if is_first or is_corrected:
        _compare_the_reads(state, order)


def _report_correction(state: PremiseState, row: Transaction, order: Order, was: Read) -> None:
    if state.now == was.first_at and is_untimed(state.now):
        text = (
            f"Two {row.type}s of one day date {order.id} {was.date} and {row.date}, which stands."
        )
    else:
        text = f"A later {row.type} moved the read for {order.id} from {was.date} to {row.date}."
    state.report(FindingCode.READ_CORRECTED, order.id, text)


def _compare_the_reads(state: PremiseState, order: Order) -> None:
    """Reports an order whose two reads differ in date, in place of any such finding before."""
    reads = order.reads
    if reads.dates_differ:
        state.withdraw_finding(reads.dates_differ)
        reads.dates_differ = 0
    if reads.initial and reads.final and reads.initial.date != reads.final.date:
        stands = "867_03" if order.kind is Kind.MOVE_OUT_TO_CSA else "867_04"
        text = (
            f"The 867_04 for {order.id} is dated {reads.initial.date} and its final 867_03 "
            f"{reads.final.date}. The {stands} stands."
        )
        reads.dates_differ = state.report(FindingCode.READ_DATES_DIFFER, order.id, text)


def _completes(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether this read is enough. Either is, but a move-in waits for its 867_04.

    A retailer gets the 867_04 only for its own move-ins, so the final completes another CR's.
    """
    anothers = not state.viewpoint.sees_service_of(order.cr)
    return order.kind is not Kind.MOVE_IN or row.type == Type.INITIAL_READ or anothers


def _standing_date(order: Order) -> Day:
    """The date that stands: the 867_04's, but a move-out's final's (Protocols 15.1.5.6(1))."""
    final = order.reads.final if order.kind is Kind.MOVE_OUT_TO_CSA else None
    read = final or order.reads.initial or order.reads.final
    assert read
    return read.date


def correct(state: PremiseState, order: Order) -> None:
    """Moves a complete order to its reads' date. A read replaces usage that stood in for it."""
    day = _standing_date(order)
    if day == order.effective_date and not order.reads.usage:
        return
    order.effective_date = day
    order.reads.proof = (state.entry.source, state.now)
    order.reads.usage = None
    place(state, order, corrected=True)
    usage.borne_out(state, order)
