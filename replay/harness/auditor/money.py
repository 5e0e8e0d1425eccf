"""Audits what a restatement costs: the documents to rebill and to bill, and who pays the fees.

The ledger lists these from the whole log, later rows too. So these checks look ahead, at
`memory.whole_log` and `memory.final_answers`.
"""

from collections.abc import Iterator
from datetime import timedelta

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind, IssueStatus, Kind, Status
from esiledger.projections.results import Order, Rebill, Restatement
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.returns import (
    gain_against,
    is_flagged_as_return,
    is_past_rescission,
)
from esiledger.replay.harness.auditor.steps import AuditStep


def documents_follow_the_days(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A restatement lists the usage and invoices of the days that it moved (Guide 7.3.4.2).

    Nothing is rebilled over 150 days before the order came (7.3.4.1(2)). The ledger may count
    those days from the order's opening or from today.
    """
    for moved in step.restatements:
        opened_on = day_of(memory.opened_at.get(moved.order_id, step.at))
        starts = {max(moved.start, day - timedelta(150)) for day in (opened_on, step.today)}
        yield from _nothing_extra(memory, moved, moved.rebill, moved.from_cr, starts)
        yield from _nothing_missing(memory, moved, moved.rebill, moved.from_cr, max(starts))
        if moved.days_without_usage is not None:
            yield from _nothing_extra(memory, moved, moved.to_bill, moved.to_cr, {moved.start})
            yield from _nothing_missing(memory, moved, moved.to_bill, moved.to_cr, moved.start)


def _days_between(row: Transaction, start: Day, end: Day) -> int:
    """How many of a document's days lie between two dates. Less than 1 means none."""
    assert row.date
    first = row.start_date or row.date - ONE_DAY
    return (min(end, row.date) - max(start, first)).days


def _usage_and_invoices(memory: Memory) -> list[Transaction]:
    return [row for row in memory.whole_log if row.type in (Type.USAGE, Type.INVOICE)]


def _documents(memory: Memory) -> list[Transaction]:
    """The usage and invoices that bill some days, whether or not they were later cancelled."""
    rows = _usage_and_invoices(memory)
    believable = [row for row in rows if row.date and (row.date - day_of(row.at)).days <= 90]
    return [row for row in believable if row.action != "cancel" and not row.invoice_kind]


def _nothing_extra(
    memory: Memory, moved: Restatement, listed: tuple[Rebill, ...], cr: str | None, starts: set[Day]
) -> Iterator[str]:
    """Each listed document may be this CR's, and has that many moved days from one of `starts`."""
    possible = {
        (row.type, row.id, row.date, _days_between(row, start, moved.end))
        for row in _documents(memory)
        for start in starts
        if row.addressee in (None, cr)
    }
    for bill in listed:
        if (bill.type, bill.id, bill.date, bill.days_moved) not in possible or bill.days_moved < 1:
            yield f"{cr} has no {bill.type} of {bill.date} with {bill.days_moved} of these days."


def _nothing_missing(
    memory: Memory, moved: Restatement, listed: tuple[Rebill, ...], cr: str | None, start: Day
) -> Iterator[str]:
    """Each document that is surely this CR's, stands, and has moved days from `start` is listed."""
    if not cr:
        return
    cancels = [row for row in _usage_and_invoices(memory) if row.action == "cancel"]
    # A later document, or an 824, that names a document replaces or rejects it.
    named = {row.order_id for row in memory.whole_log if row.order_id}
    listed_periods = {(bill.type, bill.start_date, bill.date) for bill in listed}
    for row in _documents(memory):
        if row.addressee != cr or _days_between(row, start, moved.end) < 1:
            continue
        is_cancelled = any(
            cancel.order_id == row.id or cancel.date == row.date for cancel in cancels
        )
        if is_cancelled or row.id in named:
            continue
        if (row.type, row.start_date, row.date) not in listed_periods:
            yield (
                f"{cr}'s {row.type} of {row.date} has days that {moved.order_id} moved: not listed."
            )


def the_gainer_pays_for_a_return(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A return's fees fall on the CR that gained (Guide 7.3.4.2), unless it is a rescission."""
    for _, order in step.moves():
        gain = _gain_undone_by(memory, step, order)
        was_paid_for = order.order_id in memory.rows_at_completion  # It is complete a second time.
        if gain is None or gain.cr is None or was_paid_for:
            continue
        request = memory.requests[order.order_id]
        payer = None if _was_rescinded_in_time(memory, gain, request) else gain.cr
        for moved in step.restatements:
            if moved.order_id == order.order_id and moved.fees_paid_by != payer:
                yield f"The fees for {moved.order_id} fall on {payer}, not on {moved.fees_paid_by}."


def _was_rescinded_in_time(memory: Memory, gain: Order, move_in: Transaction) -> bool:
    """Whether a valid issue, or a timely move-in's flag, rescinds a gain (Guide 7.3.5(2))."""
    for issue in memory.final_answers.issues.values():
        is_valid = issue.status in {*OPEN_ISSUE, IssueStatus.COMPLETE}
        if is_valid and issue.order_id == gain.order_id and issue.kind is IssueKind.RESCISSION:
            return True
    if "CR" not in move_in.flags or gain.kind is not Kind.SWITCH:
        return False
    return not is_past_rescission(memory, gain, day_of(move_in.at))


def _gain_undone_by(memory: Memory, step: AuditStep, order: Order) -> Order | None:
    """The gain that a move-in has just returned beyond doubt: by its flag, or by its date."""
    request = memory.requests.get(order.order_id)
    gain = memory.last_losses.get(order.order_id)
    if not (request and gain and gain.effective_date) or order.status is not Status.COMPLETE:
        return None
    if gain.order_id not in memory.requests:
        return None  # The gain is only inferred.
    if gain != gain_against(step.before, order.cr):
        return None  # The CR's last loss has changed since it asked.
    if gain != memory.final_answers.orders[gain.order_id]:
        return None  # The gain changes later.
    is_backdated = request.date is not None and request.date < day_of(request.at)
    is_day_after = request.date == order.effective_date == gain.effective_date + ONE_DAY
    return gain if is_backdated and (is_flagged_as_return(request) or is_day_after) else None


def note_losses(memory: Memory, step: AuditStep) -> None:
    """Remembers, for a new move-in, the order by which its CR last lost the premise."""
    row = step.row
    if row and row.type == Type.MOVE_IN and row.id and row.id not in step.before.orders:
        memory.last_losses[row.id] = gain_against(step.before, row.requester)
