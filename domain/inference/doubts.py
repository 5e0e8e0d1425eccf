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
    """Every day of a premise, the unknown beginning first."""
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
        """A period's doubts, the earliest first. The future is one only if all of it lies there."""
        found = [*self._of_orders(period), *self._of_issues(period), *self.about_usage]
        if period.start > day_of(self.as_of):
            found.append(DoubtRow(period.start, None, DoubtKind.FUTURE))
        within = (it for it in found if period.start <= it.start < (period.end or date.max))
        return sorted((_for(period, it) for it in within), key=lambda it: it.start)

    def _of_orders(self, period: Stretch) -> Iterator[DoubtRow]:
        for order in self.orders:
            if order.status not in OPEN:
                continue
            start, until = order.date or day_of(order.changed_at), order.belied_from
            overdue = order.read_due is not None and order.read_due < self.as_of
            kind = DoubtKind.READ_MISSING if overdue else DoubtKind.ORDER_OPEN
            doubt = DoubtRow(start, None, kind, order_id=order.order_id)
            if order.status is not Status.SCHEDULED or (until and until <= start):
                yield doubt
                continue
            state, cr = self._outcome(order, period)
            yield replace(doubt, end=until, likely_state=state, likely_cr=cr)
            if until and period.start <= start:
                yield replace(doubt, start=until)

    def _outcome(self, order: OrderRow, period: Stretch) -> tuple[Service | None, Party | None]:
        if not self.viewpoint.sees_service_of(order.gaining_cr):
            return Service.NOT_OURS if self.viewpoint.is_ours(period.cr) else None, None
        if order.kind is Kind.MOVE_OUT:
            return Service.DE_ENERGIZED, None
        return Service.SERVED if order.gaining_cr else None, order.gaining_cr

    def _of_issues(self, period: Stretch) -> Iterator[DoubtRow]:
        for issue in self.issues:
            about_it = period.order_id and issue.order_id == period.order_id
            if about_it and issue.status in OPEN_ISSUE and issue.date_of_loss:
                start = max(issue.date_of_loss + ONE_DAY, period.start)
                yield DoubtRow(start, None, DoubtKind.ISSUE_OPEN, order_id=issue.issue_id)


def _for(period: Stretch, doubt: DoubtRow) -> DoubtRow:
    return replace(doubt, end=min(filter(None, (doubt.end, period.end)), default=None))


def kinds(doubts: Iterable[DoubtRow]) -> tuple[DoubtKind, ...]:
    found = {doubt.kind for doubt in doubts}
    return tuple(kind for kind in DoubtKind if kind in found)


def covering(day: Day, doubts: Iterable[DoubtRow]) -> list[DoubtRow]:
    return [it for it in doubts if it.start <= day < (it.end or date.max)]


def likely(doubts: Iterable[DoubtRow], period: Stretch) -> tuple[Service | None, Party | None]:
    """Of one day's doubts, the last to begin that points anywhere, if not at the period itself."""
    # Silence is only a guess, which anything that the log does hold outranks.
    ranked = sorted(doubts, key=lambda it: it.kind is not DoubtKind.USAGE_STOPPED)
    pointing = [(it.likely_state, it.likely_cr) for it in ranked if it.likely_state]
    return pointing[-1] if pointing and pointing[-1] != (period.state, period.cr) else (None, None)
