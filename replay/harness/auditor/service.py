"""Audits who serves: one holder a day, and no change of it without evidence."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import AT_THE_TDSP, Kind, Service, Status
from esiledger.projections.results import Period
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.evidence import is_read, is_read_for, is_usage_of_its_gainer
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditStep,
    holder_after,
    holder_on,
    period_on,
    precedence,
)

_EVIDENCE = (
    Type.USAGE,
    Type.INITIAL_READ,
    Type.MAINTENANCE,
    Type.MAINTENANCE_RESPONSE,
    Type.OPENING,
    Type.REFUSAL,
)


def one_rep_of_record_a_day(books: Books, step: AuditStep) -> Iterator[str]:
    periods = step.after.periods
    if periods is step.before.periods:
        return
    for period, following in pairwise([*periods, None]):
        assert period
        if period.end != (following.start if following else None):
            yield f"The period from {period.start} ends on {period.end}: a gap or an overlap."
        if (period.state is Service.SERVED) != (period.cr is not None):
            yield f"The period from {period.start} is {period.state}, with the CR {period.cr}."


def service_changes_on_evidence(books: Books, step: AuditStep) -> Iterator[str]:
    """A read or a registration, or a row that says more about an order already read."""
    if step.after.periods == step.before.periods:
        return
    row, orders = step.row, step.before.orders
    named = [orders[id_] for id_ in (row.order_id, row.id) if id_ in orders] if row else []
    if row and row.order_id is None and row.date:
        named += [order for order in orders.values() if order.effective_date == row.date]
    if not (row and (row.type in _EVIDENCE or any(o.status is Status.COMPLETE for o in named))):
        yield f"Service changed on {f'an {row.type}' if row else 'no transaction'}."
        return
    for period in step.after.periods:
        if not _is_proved(step.after, period, [*books.rows, row]):
            yield f"Nothing proves that it was {period.state} ({period.cr}) from {period.start}."


def _is_proved(answers: Answers, period: Period, rows: list[Transaction]) -> bool:
    if period.order_id is None:
        return any(_states(row, period) for row in rows)
    order = answers.orders[period.order_id]
    agrees = period.state is Service.NOT_OURS or (period.state, period.cr) == holder_after(order)
    return agrees and (order.status, order.effective_date) == (Status.COMPLETE, period.start)


def _states(row: Transaction, period: Period) -> bool:
    if row.type == Type.USAGE:
        return period.state is Service.NOT_OURS or period.cr == row.addressee
    dated = row.date is None or period.start in (row.date, row.end_date)
    return row.type in (Type.MAINTENANCE, Type.OPENING) and dated and period.cr in (None, row.cr)


def completed_orders_take_effect(books: Books, step: AuditStep) -> Iterator[str]:
    """Each from its date, unless another outranks it on that date."""
    answers = step.after
    if answers is step.before or not (step.row and step.row.type in _EVIDENCE):
        return
    for order in answers.orders.values():
        if order.status is Status.COMPLETE and (day := order.effective_date):
            period = period_on(answers, day)
            stands = answers.orders.get(period.order_id or "") if period else None
            if period is None or period.start != day:
                yield f"{order.order_id} is complete, but no period starts on {day}."
            elif stands and precedence(answers, stands) < precedence(answers, order):
                yield f"On {day}, {stands.order_id} stands where {order.order_id} should."


def reads_complete_orders(books: Books, step: AuditStep) -> Iterator[str]:
    """Protocols 15.1.1.7, 15.1.4.7 and 15.1.5.6. Of two reads, the 867_04 stands.

    On a move-out to CSA the final read does.
    """
    row = step.row
    read_for = row.order_id if row and is_read(row) and row.date else None
    was = step.before.orders.get(read_for or "")
    if row is None or was is None or (row.sender == ERCOT and not step.messages):
        return  # ERCOT's copy of a read that was already handled changes nothing
    order = step.after.orders[was.order_id]
    if order.kind is Kind.MOVE_IN and is_usage_of_its_gainer(row, was):
        return  # as usage, a final read may show the move-in in force
    if was.status in AT_THE_TDSP and books.decides:
        completes = row.type == Type.INITIAL_READ or order.kind is not Kind.MOVE_IN
        if completes != (order.status is Status.COMPLETE):
            yield f"After its {row.type}, the {order.kind} {order.order_id} is {order.status}."
    stands = Type.USAGE if order.kind is Kind.MOVE_OUT_TO_CSA else Type.INITIAL_READ
    earlier = [
        r.date
        for r in books.rows
        if (r.type, r.order_id) == (stands, read_for) and is_read_for(r, was)
    ]
    dates = [row.date] if row.type == stands or not any(earlier) else earlier
    if any(r.type == Type.REFUSAL for r in books.rows):
        dates.append(row.date)
    if order.kind is Kind.MOVE_IN and row.type == Type.USAGE:
        dates.append(was.effective_date)  # a final read does not outrank the usage that dated it
    if order.status is Status.COMPLETE and order.effective_date not in dates:
        yield f"{order.order_id} is effective {order.effective_date}, which is not as it was read."


def restatements_cover_what_moved(books: Books, step: AuditStep) -> Iterator[str]:
    """But for days that the same row's usage fills in, which restates nothing."""
    completed = {order.order_id for _, order in step.moves() if order.status is Status.COMPLETE}
    read_for = (
        {step.row.order_id} if step.row and is_read(step.row) and step.row.order_id else set()
    )
    if not step.restatements or len(completed | read_for) > 1:  # a final is also a gainer's usage
        return
    # A restatement may also name a CR that its period cannot, from an order or an issue.
    listed = [
        (day, _named(step.before, day, r.from_cr), _named(step.after, day, r.to_cr))
        for r in step.restatements
        for day in _days(r.start, r.end)
    ]
    moved: set[tuple[Day, str | None, str | None]] = set()
    by_usage: set[Day] = set()
    cuts = {step.today, *(p.start for p in (*step.before.periods, *step.after.periods))}
    for start, end in pairwise(sorted(cut for cut in cuts if cut <= step.today)):
        was, now = holder_on(step.before, start), holder_on(step.after, start)
        days = {(day, was[1], now[1]) for day in _days(start, end)} if was != now else set()
        moved |= days
        period = period_on(step.after, start)
        if step.row and step.row.type == Type.USAGE and period and _by_usage(step, period):
            by_usage |= {day for day, _, _ in days}
    wrong = {day for day, _, _ in moved.symmetric_difference(listed)} - by_usage
    if wrong or len(set(listed)) < len(listed):
        yield f"The restatements are not the days that changed hands: see {min(wrong or cuts)}."


def _by_usage(step: AuditStep, period: Period) -> bool:
    """It has no order, or one that the row completed as usage while it was another's read."""
    order = step.revised.get(period.order_id or "")
    anothers = step.row and is_read(step.row) and step.row.order_id != period.order_id
    shown = step.row and order and anothers and is_usage_of_its_gainer(step.row, order)
    return period.order_id is None or bool(shown)


def _named(answers: Answers, day: Day, cr: str | None) -> str | None:
    return None if holder_on(answers, day)[0] in (Service.NOT_OURS, Service.UNKNOWN) else cr


def _days(start: Day, end: Day) -> list[Day]:
    return [start + timedelta(offset) for offset in range((end - start).days)]
