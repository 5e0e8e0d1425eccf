"""Why an answer may be wrong, and what the log points to instead. Every doubt is our choice.

    doubts = Unsettled(orders, issues, about_usage, as_of, viewpoint).of(period)
    state, cr = likely(covering(day, doubts), period)

A doubt covers a stretch of days within one period of service. Those about usage come from the
fold (`usage_doubts.py`). Those about open orders and issues depend on the time of asking, so
they are made here. It needs only rows, and `who` therefore never folds.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.outcomes import DoubtRow, IssueRow, OrderRow, PeriodRow
from esiledger.domain.values import ONE_DAY, Day, Moment, Party, day_of
from esiledger.domain.viewpoint import Viewpoint
from esiledger.domain.vocabulary import OPEN, OPEN_ISSUE, DoubtKind, Kind, Service, Status


class Stretch(NamedTuple):
    """A period of service, or the days before the first."""

    start: Day = date.min
    end: Day | None = None
    state: Service = Service.UNKNOWN
    cr: Party | None = None
    order_id: str | None = None


def stretches(periods: Sequence[PeriodRow]) -> list[Stretch]:
    """A premise's periods, after a stretch for the unknown days before the first."""
    return [Stretch(end=periods[0].start if periods else None), *map(stretch, periods)]


def stretch(row: PeriodRow) -> Stretch:
    return Stretch(row.start, row.end, row.state, row.cr, row.order_id)


class Unsettled(NamedTuple):
    """One premise's rows as of a moment. Orders and issues that have ended are ignored."""

    orders: Sequence[OrderRow]
    issues: Sequence[IssueRow]
    about_usage: Sequence[DoubtRow]
    as_of: Moment
    viewpoint: Viewpoint

    def of(self, period: Stretch) -> list[DoubtRow]:
        """The doubts that begin within a period, the earliest first, each cut off at its end."""
        found = [*self._about_orders(period), *self._about_issues(period), *self.about_usage]
        if period.start > day_of(self.as_of):
            found.append(DoubtRow(period.start, None, DoubtKind.FUTURE))
        end = period.end or date.max
        within = [_cut_off(doubt, period) for doubt in found if period.start <= doubt.start < end]
        return sorted(within, key=lambda doubt: doubt.start)

    def _about_orders(self, period: Stretch) -> Iterator[DoubtRow]:
        """Doubts the days from each open order's date, since it may have been worked.

        A scheduled order also points to its outcome, but only until usage contradicts it. A
        complete order that may have been backed out puts its own period in doubt.
        """
        for order in self.orders:
            if order.maybe_backed_out and order.order_id == period.order_id:
                kind = DoubtKind.ORDER_BACKED_OUT
                outcome = order.likely_state, order.likely_cr
                yield DoubtRow(period.start, None, kind, *outcome, order.order_id)
            if order.status not in OPEN:
                continue
            start = order.date or day_of(order.changed_at)
            contradicted_from = order.contradicted_from
            is_overdue = order.read_due is not None and order.read_due < self.as_of
            kind = DoubtKind.READ_MISSING if is_overdue else DoubtKind.ORDER_OPEN
            doubt = DoubtRow(start, None, kind, order_id=order.order_id)
            never_in_force = contradicted_from and contradicted_from <= start
            if order.status is not Status.SCHEDULED or never_in_force:
                yield doubt
                continue
            state, cr = self._outcome(order, period)
            yield replace(doubt, end=contradicted_from, likely_state=state, likely_cr=cr)
            if contradicted_from and period.start <= start:
                yield replace(doubt, start=contradicted_from)

    def _outcome(self, order: OrderRow, period: Stretch) -> tuple[Service | None, Party | None]:
        """The state and CR that this log would show if the order was worked, as far as known."""
        if not self.viewpoint.sees_service_of(order.gaining_cr):
            state = Service.NOT_OURS if self.viewpoint.is_ours(period.cr) else None
            return state, None
        if order.kind is Kind.MOVE_OUT:
            return Service.DE_ENERGIZED, None
        state = Service.SERVED if order.gaining_cr else None
        return state, order.gaining_cr

    def _about_issues(self, period: Stretch) -> Iterator[DoubtRow]:
        """Doubts the days that an open MarkeTrak issue would give back to the losing CR."""
        for issue in self.issues:
            is_about_its_gain = period.order_id and issue.order_id == period.order_id
            if is_about_its_gain and issue.status in OPEN_ISSUE and issue.date_of_loss:
                start = max(issue.date_of_loss + ONE_DAY, period.start)
                yield DoubtRow(start, None, DoubtKind.ISSUE_OPEN, order_id=issue.issue_id)


def _cut_off(doubt: DoubtRow, period: Stretch) -> DoubtRow:
    """The doubt, ending no later than the period does."""
    if period.end and (doubt.end is None or doubt.end > period.end):
        return replace(doubt, end=period.end)
    return doubt


def kinds(doubts: Iterable[DoubtRow]) -> tuple[DoubtKind, ...]:
    """The kinds of these doubts, each once, in the order of `DoubtKind`."""
    found = {doubt.kind for doubt in doubts}
    return tuple(kind for kind in DoubtKind if kind in found)


def covering(day: Day, doubts: Iterable[DoubtRow]) -> list[DoubtRow]:
    return [doubt for doubt in doubts if doubt.start <= day < (doubt.end or date.max)]


def likely(doubts: Iterable[DoubtRow], period: Stretch) -> tuple[Service | None, Party | None]:
    """The state and CR that one day's doubts point to, if that is not what the period says.

    The doubts come earliest first, and the last that points anywhere decides.
    """
    pointing = [doubt for doubt in doubts if doubt.likely_state]
    if not pointing:
        return None, None
    # Silence is only a guess, which anything that the log does hold outranks.
    from_rows = [doubt for doubt in pointing if doubt.kind is not DoubtKind.USAGE_STOPPED]
    deciding = (from_rows or pointing)[-1]
    answer = deciding.likely_state, deciding.likely_cr
    return (None, None) if answer == (period.state, period.cr) else answer
