"""Audits who serves: one holder a day, and no change of it without evidence."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from typing import TypeAlias

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import AT_THE_TDSP, OPEN, Basis, FindingCode, Kind, Service, Status
from esiledger.projections.results import Order, Period
from esiledger.replay.harness.auditor.backing_out import may_be_backed_out
from esiledger.replay.harness.auditor.evidence import is_read, is_read_for, is_usage_of_its_gainer
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.same_day import outranks
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditStep,
    date_of,
    holder_after,
    holder_on,
    order_behind,
    period_on,
)

# A day, the CR that had it, and the CR that has it now.
_MovedDay: TypeAlias = tuple[Day, str | None, str | None]
_MAY_CHANGE_SERVICE = (
    Type.USAGE,
    Type.INITIAL_READ,
    Type.MAINTENANCE,
    Type.MAINTENANCE_RESPONSE,
    Type.OPENING,
    Type.REFUSAL,
)


def one_rep_of_record_a_day(memory: Memory, step: AuditStep) -> Iterator[str]:
    """Each period ends where the next starts, and has a CR if, and only if, it is served."""
    periods = step.after.periods
    if periods is step.before.periods:
        return
    for period, following in pairwise([*periods, None]):
        assert period
        if period.end != (following.start if following else None):
            yield f"The period from {period.start} ends on {period.end}: a gap or an overlap."
        if (period.state is Service.SERVED) != (period.cr is not None):
            yield f"The period from {period.start} is {period.state}, with the CR {period.cr}."


def service_changes_on_evidence(memory: Memory, step: AuditStep) -> Iterator[str]:
    """Service changes only on a read, a registration, or more news of an order already read.

    What rests on a list may change at any step, since any row may speak for the list or against it.
    """
    if step.after.periods == step.before.periods:
        return
    row = step.row
    rows = memory.rows_through(step)
    has_a_list = any(seen.list_source for seen in rows)
    only_lists_moved = has_a_list and _begun_by_orders(step.after) == _begun_by_orders(step.before)
    if not (only_lists_moved or _may_change_service(step.before, row) or _backs_out(memory, step)):
        yield f"Service changed on {f'an {row.type}' if row else 'no transaction'}."
        return
    for period in step.after.periods:
        if not _is_proved(step.after, period, rows):
            yield f"Nothing proves that it was {period.state} ({period.cr}) from {period.start}."


def _backs_out(memory: Memory, step: AuditStep) -> bool:
    """Whether the step's row may undo a completed order, even if it names none."""
    completed = (order for order in step.before.orders.values() if order.status is Status.COMPLETE)
    return any(may_be_backed_out(memory, step, order) for order in completed)


def _begun_by_orders(answers: Answers) -> list[tuple[object, ...]]:
    periods = (period for period in answers.periods if period.order_id)
    return [(period.start, period.state, period.cr, period.order_id) for period in periods]


def _may_change_service(answers: Answers, row: Transaction | None) -> bool:
    if row is None:
        return False
    return row.type in _MAY_CHANGE_SERVICE or _is_about_a_completed_order(answers, row)


def _is_about_a_completed_order(answers: Answers, row: Transaction) -> bool:
    """Whether a row names a completed order, or names no order and has the date of one."""
    for order in answers.orders.values():
        is_named = order.order_id in (row.order_id, row.id)
        has_its_date = row.order_id is None and row.date and row.date == order.effective_date
        if order.status is Status.COMPLETE and (is_named or has_its_date):
            return True
    return False


def _is_proved(answers: Answers, period: Period, rows: list[Transaction]) -> bool:
    """Whether the period's order completed on its first day, or with no order a row shows it."""
    if period.order_id is None:
        return any(_shows_period(row, period) for row in rows) or _awaits_an_order(answers, period)
    order = answers.orders[period.order_id]
    agrees = period.state is Service.NOT_OURS or (period.state, period.cr) == holder_after(order)
    return agrees and order.status is Status.COMPLETE and order.effective_date == period.start


def _awaits_an_order(answers: Answers, period: Period) -> bool:
    """Whether a list's end of service has been put off to the date of an open order."""
    open_dates = [date_of(order) for order in answers.orders.values() if order.status in OPEN]
    is_billings = answers.bases[period.start] is Basis.BILLING
    return is_billings and period.cr is None and period.start in open_dates


def _shows_period(row: Transaction, period: Period) -> bool:
    """Whether usage, an 814_20 or an opening could have begun this period."""
    if row.type == Type.USAGE:
        return period.state is Service.NOT_OURS or period.cr == row.addressee
    dated = row.date is None or period.start in (row.date, row.end_date)
    return row.type in (Type.MAINTENANCE, Type.OPENING) and dated and period.cr in (None, row.cr)


def completed_orders_take_effect(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A completed order begins a period on its date, unless another outranks it on that date."""
    answers = step.after
    if answers is step.before or not (step.row and step.row.type in _MAY_CHANGE_SERVICE):
        return
    for order in answers.orders.values():
        if order.status is Status.COMPLETE and (day := order.effective_date):
            period = period_on(answers, day)
            stands = order_behind(answers, period)
            if period is None or period.start != day:
                yield f"{order.order_id} is complete, but no period starts on {day}."
            elif stands and outranks(memory, step, order, stands):
                yield f"On {day}, {stands.order_id} stands where {order.order_id} should."


def reads_complete_orders(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A read completes the order that it names, on the read's date.

    A final read does not complete a move-in. See Protocols 15.1.1.7, 15.1.4.7 and 15.1.5.6.
    """
    row = step.row
    if row is None or row.date is None or not is_read(row):
        return
    was = step.before.orders.get(row.order_id or "")
    if was is None or _is_passed_over(step, row):
        return
    order = step.after.orders[was.order_id]
    if order.kind is Kind.MOVE_IN and is_usage_of_its_gainer(row, was):
        return  # As usage, a final read may show the move-in in force.
    is_complete = order.status is Status.COMPLETE
    should_complete = row.type == Type.INITIAL_READ or order.kind is not Kind.MOVE_IN
    if memory.is_ercots_view and was.status in AT_THE_TDSP and is_complete != should_complete:
        yield f"After its {row.type}, the {order.kind} {order.order_id} is {order.status}."
    if is_complete and order.effective_date not in _possible_dates(memory, row, was, order.kind):
        yield f"{order.order_id} is effective {order.effective_date}, which is not as it was read."


def _is_passed_over(step: AuditStep, read: Transaction) -> bool:
    """Whether a read has a date that is not believed, or is ERCOT's copy of one already handled."""
    is_a_copy = read.sender == ERCOT and not step.messages
    return is_a_copy or step.found(FindingCode.READ_FAR_FROM_ORDER)


def work_already_done_stands(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A move-out takes its final read, once the TDSP has refused its cancel as too late (A78)."""
    row = step.row
    last = memory.rows[-1] if memory.rows else None
    if row is None or last is None or (row.type, row.action) != (Type.USAGE, "final"):
        return
    refusal = (Type.CANCEL_RESPONSE, "reject", "A78", row.order_id)
    was = step.before.orders.get(row.order_id or "")
    if was is None or (last.type, last.action, last.code, last.order_id) != refusal:
        return
    is_its_read = was.kind is Kind.MOVE_OUT and row.date == date_of(was)
    if is_its_read and step.after.orders[was.order_id].status is Status.CANCELLED:
        yield f"{was.order_id} is cancelled, though the TDSP had already worked it."


def _possible_dates(memory: Memory, read: Transaction, was: Order, kind: Kind) -> list[Day | None]:
    """The effective dates that an order may have after this read.

    Of its two reads the 867_04 stands, but on a move-out to CSA the final read does.
    """
    standing_type = Type.USAGE if kind is Kind.MOVE_OUT_TO_CSA else Type.INITIAL_READ
    earlier_reads = [
        earlier
        for earlier in memory.rows_of(standing_type)
        if earlier.order_id == read.order_id
        and is_read_for(earlier, was)
        and (earlier.order_id, earlier.date) not in memory.far_reads
    ]
    dates = [earlier.date for earlier in earlier_reads]
    if read.type == standing_type:
        dates = [read.date]
    elif not any(map(is_read, earlier_reads)):
        dates.append(read.date)  # Usage with no action need not have been its final.
    if memory.rows_of(Type.REFUSAL):
        dates.append(read.date)  # The read that stood may have been refused.
    if kind is Kind.MOVE_IN and read.type == Type.USAGE:
        dates.append(was.effective_date)  # A final read does not outrank the usage that dated it.
    return dates


def restatements_cover_what_moved(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A step's restatements list each past day that changed hands, once, and no other.

    A day may be left out if it is not the order's doing: the same row's usage fills it in, or a
    list's word for it falls or stands again.
    """
    if not step.restatements or _bears_on_several_orders(step):
        return
    listed = [
        (
            day,
            _if_known(step.before, day, listing.from_cr),
            _if_known(step.after, day, listing.to_cr),
        )
        for listing in step.restatements
        for day in _days(listing.start, listing.end)
    ]
    starts = {period.start for period in (*step.before.periods, *step.after.periods)}
    bounds = sorted({step.today} | {start for start in starts if start < step.today})
    moved = _moved_days(step, bounds)
    invented = {day for day, _, _ in set(listed) - moved}
    left_out = {day for day, _, _ in moved.difference(listed)}
    excused = {
        day for day in left_out if _is_filled_in_by_usage(step, day) or _is_a_lists(step, day)
    }
    wrong = invented | (left_out - excused)
    has_repeats = len(set(listed)) < len(listed)
    if wrong or has_repeats:
        yield f"The restatements are not the days that changed hands: see {min(wrong or bounds)}."


def _bears_on_several_orders(step: AuditStep) -> bool:
    """Whether the row is a read for several orders, as when a final is also a gainer's usage."""
    order_ids = {
        order.order_id
        for was, order in step.moves()
        if Status.COMPLETE in (order.status, was and was.status)
    }
    if step.row and is_read(step.row) and step.row.order_id:
        order_ids.add(step.row.order_id)
    return len(order_ids) > 1


def _moved_days(step: AuditStep, bounds: list[Day]) -> set[_MovedDay]:
    """The days whose holder the step changed. No period starts between two of the `bounds`."""
    moved: set[_MovedDay] = set()
    for start, end in pairwise(bounds):
        was = holder_on(step.before, start)
        now = holder_on(step.after, start)
        if was != now:
            moved.update((day, was.cr, now.cr) for day in _days(start, end))
    return moved


def _is_filled_in_by_usage(step: AuditStep, day: Day) -> bool:
    """Whether the step's row gave a day to its holder as usage, and not as that order's read."""
    row = step.row
    if row is None or row.type != Type.USAGE:
        return False
    period = period_on(step.after, day)
    if period is None:
        return False
    if period.order_id is None:
        return True
    order = step.revised.get(period.order_id)
    is_anothers_read = is_read(row) and row.order_id != period.order_id
    return order is not None and is_anothers_read and is_usage_of_its_gainer(row, order)


def _is_a_lists(step: AuditStep, day: Day) -> bool:
    """Whether a day's holder turns on a list's word, and no restated order had that day or has."""
    restated = {listing.order_id for listing in step.restatements}
    turns_on_a_list = False
    for answers in (step.before, step.after):
        period = period_on(answers, day)
        if period and period.order_id in restated:
            return False
        # Usage begins a period of its own once a list has ended the one before.
        begun = [earlier for earlier in answers.periods if earlier.start <= day]
        bases = (answers.bases[earlier.start] for earlier in reversed(begun))
        basis = next((basis for basis in bases if basis is not Basis.USAGE), None)
        turns_on_a_list |= basis in (Basis.BILLING, Basis.EXTRACT)
    return turns_on_a_list


def _if_known(answers: Answers, day: Day, cr: str | None) -> str | None:
    """A restatement's CR, or None on a day whose period can name none.

    The restatement may know more than the period, from an order or an issue.
    """
    is_hidden = holder_on(answers, day).state in (Service.NOT_OURS, Service.UNKNOWN)
    return None if is_hidden else cr


def _days(start: Day, end: Day) -> list[Day]:
    return [start + timedelta(offset) for offset in range((end - start).days)]
