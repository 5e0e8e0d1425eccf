"""Audits Day 0 of a mass transition (Guide 7.11.1.2 and 7.11.1.4.1 of 2026)."""

from collections.abc import Iterator
from datetime import timedelta

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, Kind, Reason, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.steps import AuditStep, date_of, expected_holder, holder_after


def _shown(step: AuditStep) -> Order | None:
    """The mass transition that this step is the first to show."""
    for order in step.revised.values():
        was = step.before.orders.get(order.order_id)
        if order.kind is Kind.MASS_TRANSITION and not (was and was.kind is order.kind):
            return order
    return None


def _is_day_zero(step: AuditStep) -> bool:
    return step.row is not None and step.row.type == Type.ENROLMENT


def _defaulter(step: AuditStep, transition: Order) -> str | None:
    """None where the answers leave it in doubt."""
    if not _is_day_zero(step):
        return None
    eve = (date_of(transition) or Day.max) - ONE_DAY
    holder = expected_holder(step.before, min(step.today, eve))
    return holder[1] if holder and holder[1] != transition.cr else None


def pending_orders_are_cleared(books: Books, step: AuditStep) -> Iterator[str]:
    """Those that the Guide cancels, and no others. An acquisition cancels none."""
    transition = _shown(step) if _is_day_zero(step) else None
    for id_, was in step.before.orders.items():
        now = step.after.orders[id_]
        cancelled = now.reason is Reason.MASS_TRANSITION and was.status in OPEN
        owed = _is_cancelled(books, step, transition, was) if transition else False
        if owed is not None and owed != cancelled:
            yield f"{id_} was {was.status}, and a mass transition left it {now.status}."


def _is_cancelled(books: Books, step: AuditStep, transition: Order, order: Order) -> bool | None:
    if order.order_id == transition.order_id or order.status not in OPEN:
        return False
    if transition.status not in OPEN:
        return None
    if order.status is Status.CANCEL_PENDING:
        return True
    loser = _defaulter(step, transition)
    if loser is None:
        return None
    day = (order.scheduled_date if order.status is Status.SCHEDULED else None) or Day.max
    if holder_after(order)[1] == loser:
        return day > step.today
    last = books.calendar.add(date_of(transition) or step.today + timedelta(2), 2)
    return order.kind in MOVE_OUTS and order.cr == loser and day > last


def follow_default(books: Books, step: AuditStep) -> None:
    """Every switch hold is lifted, and the defaulter's CSAs end."""
    if (transition := _shown(step)) is None:
        return
    books.switch_holds.clear()
    loser = _defaulter(step, transition)
    if loser is None and (books.active_csa or books.pending_csas):
        books.overruled.add(Type.CSA)
    books.pending_csas = [csa for csa in books.pending_csas if csa.holder != loser]
    if books.active_csa and books.active_csa.holder == loser:
        books.active_csa = None
