"""What happened to a premise, in a few plain sentences. Its pages open with these."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.values import Day
from esiledger.domain.vocabulary import (
    FAILED,
    GAINS,
    MOVE_OUTS,
    OPEN,
    Basis,
    Kind,
    Reason,
    Service,
    Status,
)
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Order, Period

_PERIODS_TOLD = 3
_FAILURES = {
    Status.CANCELLED: "was cancelled",
    Status.REJECTED: "was rejected",
    Status.UNEXECUTABLE: "was turned down as unexecutable",
}


def _change_of_registration(dossier: Dossier, period: Period) -> str | None:
    row = next(row for row in dossier.rows(PeriodRow) if row.start == period.start)
    if row.basis is not Basis.REGISTRATION:
        return None
    return f"The TDSP changed the ESI ID's registration (814_20), as of {period.start}."


def _what_began(dossier: Dossier, period: Period, before: Period | None) -> str | None:
    """Says what began a period, unless only a list or usage shows it."""
    order = dossier.state.orders.get(period.order_id or "")
    if order is None:
        return _change_of_registration(dossier, period)
    if order.undoes:
        gain = dossier.state.orders[order.undoes]
        back_to = period.cr or "the previous REP"
        undone = f"{wording.KINDS[gain.kind]} {gain.id}"
        did = f"undid {undone}, and gave the premise back to {back_to} on"
    elif before and before.cr and before.cr == period.cr:
        did = f"began a new service with {period.cr} on"
    elif before and before.cr and period.cr:
        did = f"moved the premise from {before.cr} to {period.cr} on"
    elif period.cr:
        did = f"began service with {period.cr} on"
    elif order.kind in MOVE_OUTS or order.kind is Kind.UNKNOWN:
        did = "ended the service on"
    else:
        did = "took the premise to another REP on"
    name = wording.order_name(order.kind, order.id)
    return f"{name} {did} {period.start}."


def _only_goes_on(before: Period, after: Period) -> bool:
    """Whether a period has the same answer as the one before, and no order of its own."""
    return not after.order_id and (before.state, before.cr) == (after.state, after.cr)


def day_asked(order: Order) -> Day:
    return order.scheduled_date or order.requested_date or order.changed_at.date()


def _what_became_of(order: Order) -> str:
    """Says how an order that has not taken effect stands."""
    day = order.scheduled_date or order.requested_date
    name = wording.order_name(order.kind, order.order_id)
    if day:
        name += f", for {day},"
    if order.status in OPEN:
        return f"{name} is still open: its status is {wording.spoken(order.status)}."
    when = order.changed_at.date()
    if order.reason is Reason.BACKED_OUT:
        return f"{name} was carried out, and then taken back on {when}."
    if order.reason in (Reason.OUTLIVED_BY_USAGE, Reason.OVERTAKEN):  # No row says so.
        return f"{name} is taken to have been cancelled, because {Reason(order.reason).meaning}."
    code = f" with code {wording.coded(order.code)}" if order.code else ""
    return f"{name} {_FAILURES[order.status]} on {when}{code}, so it did not take effect."


def causes(dossier: Dossier, since: Day, through: Day, told: Collection[str] = ()) -> Iterator[str]:
    """Yields why the last of those days has its answer, in at most two sentences.

    The first is the order that began its period. The second is the latest order since then that
    failed or is still open, unless its id is among those that are `told` elsewhere.
    """
    begun = [period for period in dossier.history() if period.start <= through]
    stop = (begun[-1].end if begun else None) or Day.max
    while begun[1:] and _only_goes_on(begun[-2], begun[-1]):
        begun.pop()
    if begun:
        period = begun[-1]
        since = max(since, period.start)
        if sentence := _what_began(dossier, period, begun[-2] if begun[1:] else None):
            yield sentence
    without_effect = [
        order
        for order in dossier.orders()
        if order.status in FAILED | OPEN and since <= day_asked(order) < stop
        if order.changed_at.date() <= through or day_asked(order) <= through
    ]
    latest = max(without_effect, key=lambda order: order.changed_at, default=None)
    if latest and latest.order_id not in told:
        yield _what_became_of(latest)


def who_served(periods: Sequence[Period]) -> str:
    """One sentence for periods that have been cut to the days asked about."""
    served: list[tuple[str, Day, Day]] = []
    for period in periods:
        assert period.end
        if served and (served[-1][0], served[-1][2]) == (period.cr, period.start):
            served[-1] = (*served[-1][:2], period.end)
        elif period.cr:
            served.append((period.cr, period.start, period.end))
    if not served:
        last = periods[-1]
        days = wording.days(periods[0].start, last.end)
        if all(period.state is Service.UNKNOWN for period in periods):
            return f"The records do not say who served this premise {days}."
        state = wording.holder(last.state, None)
        return f"This premise was {state} {wording.days(last.start, last.end)}."
    parts = []
    previous = None
    for cr, start, end in served[-_PERIODS_TOLD:]:
        who = "again" if cr == previous else f"by {cr}"
        parts.append(f"{who} {wording.days(start, end)}")
        previous = cr
    lead = "Most recently, this" if len(served) > _PERIODS_TOLD else "This"
    return f"{lead} premise was served {', and '.join(parts)}."


def was_taken(dossier: Dossier) -> bool:
    """Whether the last change of service was a loss to another REP, which a return could undo."""
    changes = [
        (before, after) for before, after in pairwise(dossier.history()) if before.cr != after.cr
    ]
    if not changes:
        return False
    before, after = changes[-1]
    order = dossier.state.orders.get(after.order_id or "")
    return bool(before.cr and order and order.kind in GAINS and not order.undoes)
