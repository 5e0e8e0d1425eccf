"""Turns what a step of the fold has touched into revisions of the views' rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from esiledger.domain.order import Order
from esiledger.domain.outcomes import CsaRow, IssueRow, OrderRow, PeriodRow, Row, RowKey, row_of
from esiledger.domain.state import Csa, Issue, PremiseState
from esiledger.domain.timeline import period_row, periods
from esiledger.domain.values import ONE_DAY


class Publisher:
    """Revises a row only if it differs from the one that stands.

    `resumed_from` gives the premise as this fold found it, whose rows are already in the views.
    """

    def __init__(
        self, state: PremiseState, resumed_from: Callable[[], PremiseState] | None
    ) -> None:
        self._state = state
        self._resumed_from = resumed_from
        if resumed_from is None:
            self._standing = {}

    @cached_property
    def _standing(self) -> dict[RowKey, Row | None]:
        """The rows in the views. A resumed fold that revises nothing never works them out."""
        assert self._resumed_from
        return dict(_rows_of(self._resumed_from()))

    def publish(self, orders: Iterable[Order]) -> None:
        """Revises the rows of these orders, and of the periods, issues and CSAs that changed."""
        state = self._state
        for order in orders:
            self._revise((OrderRow, order.number), row_of(OrderRow, order))
        if state.timeline.altered:
            self._publish_periods()
        for issue_or_csa in state.revised.values():
            self._revise(*_key_and_row(issue_or_csa))
        state.revised.clear()

    def _publish_periods(self) -> None:
        """Revises the period that starts on each altered date, and the one that ends there."""
        timeline = self._state.timeline
        starts = set(timeline.altered)
        for day in timeline.altered:
            if earlier := timeline.standing_on(day - ONE_DAY):
                starts.add(earlier.date)
        for start in sorted(starts):
            self._revise((PeriodRow, start), period_row(timeline, start))
        timeline.altered.clear()

    def _revise(self, key: RowKey, row: Row | None) -> None:
        if self._standing.get(key) != row:
            self._standing[key] = row
            self._state.out.revisions.append((self._state.now, key, row))


def _key_and_row(item: Issue | Csa) -> tuple[RowKey, Row]:
    kind = CsaRow if isinstance(item, Csa) else IssueRow
    return (kind, item.number), row_of(kind, item)


def _rows_of(state: PremiseState) -> Iterator[tuple[RowKey, Row | None]]:
    """A premise's periods, orders, issues and CSAs, each with its key."""
    for period in periods(state.timeline):
        yield (PeriodRow, period.start), period
    for order in state.orders.values():
        yield (OrderRow, order.number), row_of(OrderRow, order)
    yield from map(_key_and_row, state.facts.issues.values())
    yield from map(_key_and_row, state.facts.csas)
