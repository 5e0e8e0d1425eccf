"""A TDSP that never answers, and a permit that never comes (Protocols 15.1.1.4, 15.1.4.4)."""

from esiledger.domain.order import Order
from esiledger.domain.registration import Registration
from esiledger.domain.rules.changes import ask_tdsp_to_cancel
from esiledger.domain.timers import Alarm
from esiledger.domain.values import Day, day_of
from esiledger.domain.vocabulary import Reason, Status

AT_LEAST_DAYS, AT_MOST_DAYS, PERMIT_DAYS = 3, 20, 20
_REASONS = {
    Status.IN_REVIEW: Reason.NO_TDSP_RESPONSE,
    Status.PERMIT_PENDING: Reason.PERMIT_NOT_RECEIVED,
}


def _last_day(premise: Registration, order: Order) -> Day:
    assert order.forwarded_at
    calendar = premise.calendar
    if order.status is Status.PERMIT_PENDING:
        return calendar.shift(order.requested_date or day_of(order.forwarded_at), PERMIT_DAYS)
    day_zero = calendar.day_zero(order.forwarded_at)
    at_most = calendar.shift(day_zero, AT_MOST_DAYS)
    return max(
        calendar.shift(day_zero, AT_LEAST_DAYS), min(order.requested_date or at_most, at_most)
    )


def follow(premise: Registration, order: Order) -> None:
    """ERCOT asks to cancel once for each reason."""
    reason = _REASONS.get(order.status)
    if reason and premise.decides and reason not in order.expired:
        moment = premise.calendar.morning(_last_day(premise, order), 1)
        premise.set_timer(Alarm.TDSP_SILENT, order.id, moment, order.number)
    else:
        premise.timers.clear(Alarm.TDSP_SILENT, order.id)


def expire(premise: Registration, order_id: str) -> None:
    order = premise.orders[order_id]
    reason = _REASONS[order.status]
    order.expired += (reason,)
    ask_tdsp_to_cancel(premise, order, reason)
