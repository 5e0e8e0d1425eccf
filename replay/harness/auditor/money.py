"""Audits what a restatement costs: the documents to rebill and to bill, and who pays the fees.

The ledger lists these from the whole log, later rows too, so these checks read `books.log` and
`books.last`, the answers at its end.
"""

from collections.abc import Iterator
from datetime import timedelta

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind, IssueStatus, Kind, Status
from esiledger.projections.results import Order, Rebill, Restatement
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.returns import gain_against, is_flagged, is_past_rescission
from esiledger.replay.harness.auditor.steps import AuditStep


def documents_follow_the_days(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 7.3.4.2. Nothing is rebilled over 150 days before the order came (7.3.4.1(2))."""
    for it in step.restatements:
        came = {day_of(books.opened.get(it.order_id, step.at)), step.today}
        starts = {max(it.start, day - timedelta(150)) for day in came}
        yield from _listed(books, it, it.rebill, it.from_cr, starts)
        if it.days_without_usage is not None:
            yield from _listed(books, it, it.to_bill, it.to_cr, {it.start})


def _days_of(row: Transaction, start: Day, end: Day) -> int:
    assert row.date
    return (min(end, row.date) - max(start, row.start_date or row.date - ONE_DAY)).days


def _listed(
    books: Books, it: Restatement, listed: tuple[Rebill, ...], cr: str | None, starts: set[Day]
) -> Iterator[str]:
    """All that are surely this CR's, and only what may be."""
    rows = [row for row in books.log if row.type in (Type.USAGE, Type.INVOICE)]
    cancels = [row for row in rows if row.action == "cancel"]
    documents = [row for row in rows if row.action != "cancel" and row.date]
    may_be = {
        (row.type, row.id, row.date, _days_of(row, start, it.end))
        for row in documents
        for start in starts
        if row.addressee in (None, cr)
    }
    for each in listed:
        if (each.type, each.id, each.date, each.days_moved) not in may_be or each.days_moved < 1:
            yield f"{cr} has no {each.type} of {each.date} with {each.days_moved} of these days."
    periods = {(each.type, each.start_date, each.date) for each in listed}
    for row in documents:
        moved = cr and row.addressee == cr and _days_of(row, max(starts), it.end) > 0
        stands = not any(c.order_id == row.id or c.date == row.date for c in cancels)
        if moved and stands and (row.type, row.start_date, row.date) not in periods:
            yield f"{cr}'s {row.type} of {row.date} has days that {it.order_id} moved: not listed."


def the_gainer_pays_for_a_return(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 7.3.4.2, but not for a rescission that was filed in time (7.3.5(2))."""
    for _, order in step.moves():
        gain = _undone_by(books, step, order)
        if gain is None or gain.cr is None:
            continue
        request = books.requests[order.order_id]
        filed = any(
            (issue.order_id, issue.kind) == (gain.order_id, IssueKind.RESCISSION)
            for issue in books.last.issues.values()
            if issue.status in {*OPEN_ISSUE, IssueStatus.COMPLETE}
        )
        in_time = gain.kind is Kind.SWITCH and not is_past_rescission(
            books, gain, day_of(request.at)
        )
        payer = None if filed or ("CR" in request.flags and in_time) else gain.cr
        for it in step.restatements:
            if it.order_id == order.order_id and it.fees_paid_by != payer:
                yield f"The fees for {it.order_id} fall on {payer}, not on {it.fees_paid_by}."


def _undone_by(books: Books, step: AuditStep, order: Order) -> Order | None:
    """The gain that a move-in has just returned beyond doubt: by its flag, or by its date."""
    request, gain = books.requests.get(order.order_id), books.last_losses.get(order.order_id)
    if not (request and gain and gain.effective_date) or order.status is not Status.COMPLETE:
        return None
    unchanged = gain == gain_against(step.before, order.cr) == books.last.orders[gain.order_id]
    day_after = request.date == order.effective_date == gain.effective_date + ONE_DAY
    backdated = request.date is not None and request.date < day_of(request.at)
    known = gain.order_id in books.requests and (is_flagged(request) or day_after)
    return gain if unchanged and known and backdated else None


def note_losses(books: Books, step: AuditStep) -> None:
    """What each move-in's CR had last lost when it asked."""
    row = step.row
    if row and row.type == Type.MOVE_IN and row.id and row.id not in step.before.orders:
        books.last_losses[row.id] = gain_against(step.before, row.requester)
