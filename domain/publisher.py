"""Turns what a step has touched into revisions of the views' rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from esiledger.domain.facts import Csa, Issue
from esiledger.domain.order import Order
from esiledger.domain.outcomes import CsaRow, IssueRow, OrderRow, PeriodRow, Row, RowKey
from esiledger.domain.registration import Registration
from esiledger.domain.timeline import Timeline
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import Service


def period_row(timeline: Timeline, start: Day) -> PeriodRow | None:
    it = timeline.standing_on(start)
    if it is None or it.date != start:
        return None
    end, cr = timeline.next_start(start), it.cr if it.status is Service.SERVED else None
    return PeriodRow(start, end, it.status, cr, it.order_id, it.basis, *it.source, it.known_since)


def periods(timeline: Timeline) -> list[PeriodRow]:
    starts = dict.fromkeys(change.date for change in timeline.changes)
    return [row for start in starts if (row := period_row(timeline, start))]


def order_row(order: Order) -> OrderRow:
    return OrderRow(
        order.number, order.id, order.kind, order.cr, order.status, order.reason, order.code,
        order.requested_date, order.scheduled_date, order.effective_date, order.changed_at,
        order.inferred, order.should_reject, order.csa_holder,
    )  # fmt: skip


def _keyed(item: Issue | Csa) -> tuple[RowKey, Row]:
    if isinstance(item, Csa):
        return (CsaRow, item.number), CsaRow(
            item.number, item.holder, item.status, item.start, item.end
        )
    return (IssueRow, item.number), IssueRow(
        item.number, item.id, item.kind, item.status, item.reason, item.gain_id,
        item.submitted_at, item.date_of_loss, item.losing_cr, item.gaining_cr, item.next_action,
        item.owed_by, item.due,
    )  # fmt: skip


def _standing_rows(premise: Registration) -> Iterator[tuple[RowKey, Row | None]]:
    facts = premise.facts
    for period in periods(premise.timeline):
        yield (PeriodRow, period.start), period
    for order in facts.orders.values():
        yield (OrderRow, order.number), order_row(order)
    yield from map(_keyed, facts.issues.values())
    yield from map(_keyed, facts.csas)


class Publisher:
    """`before` gives the premise as it was resumed, whose rows are already in the views."""

    def __init__(self, premise: Registration, before: Callable[[], Registration] | None) -> None:
        self.premise, self.before = premise, before
        if before is None:
            self.standing = {}

    @cached_property
    def standing(self) -> dict[RowKey, Row | None]:
        return dict(_standing_rows(self.before())) if self.before else {}

    def publish(self, orders: Iterable[Order]) -> None:
        premise, timeline = self.premise, self.premise.timeline
        for order in orders:
            self._revise((OrderRow, order.number), order_row(order))
        if timeline.altered:
            earlier = (timeline.standing_on(day - ONE_DAY) for day in timeline.altered)
            for start in sorted(timeline.altered | {change.date for change in earlier if change}):
                self._revise((PeriodRow, start), period_row(timeline, start))
            timeline.altered.clear()
        while premise.revised:
            self._revise(*_keyed(premise.revised.pop(next(iter(premise.revised)))))

    def _revise(self, key: RowKey, row: Row | None) -> None:
        if self.standing.get(key) != row:
            self.standing[key] = row
            self.premise.out.revisions.append((self.premise.now, key, row))
