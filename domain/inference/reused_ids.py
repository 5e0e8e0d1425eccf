"""An order's id is used again, for another order. All of this is our choice.

    row = with_the_order_meant(state, row)

Every order needs a name of its own. So the second order with the id `MI` is called `MI~2`, and the
rules see its rows as if they had that id. What is stored stays as it was loaded.
"""

from itertools import islice

from msgspec.structs import replace

from esiledger.domain.inference import matching
from esiledger.domain.inference.thresholds import (
    ORDERS_TO_TRY,
    READ_MAY_BE_EARLY,
    READ_MAY_BE_LATE,
)
from esiledger.domain.order import USED_AGAIN, Order
from esiledger.domain.rules import findings, intake, messages
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import (
    FORWARDS,
    ORDER_REQUESTS,
    REJECT_OF,
    TDSP_RESPONSES,
    TYPES,
    Type,
)
from esiledger.domain.values import ERCOT, day_of, is_untimed
from esiledger.domain.vocabulary import FAILED, MOVE_OUTS, OPEN, Kind, Status

_NOTICES = (Type.LOSS, Type.DROP_RESPONSE, Type.DROP_ENROLMENT, Type.CSA_MOVE_IN, *FORWARDS)
_ANSWERS = (*TDSP_RESPONSES, Type.ENROLMENT_RESPONSE)


def with_the_order_meant(state: PremiseState, row: Transaction) -> Transaction:
    """Returns the row with the name of the order that it means, of those that have had its id."""
    if row.type in ORDER_REQUESTS and row.sender != ERCOT:
        return _request(state, row) if row.id in state.orders else row
    if row.order_id not in state.orders:
        return row
    orders = _orders_with_id(state, row.order_id)
    order = _best_fitting(state, row, orders)
    if order is orders[-1] and _shows_another_order(state, row, order):
        name = _next_name(orders)
        if order.duplicate:
            _accept_the_duplicate(state, row, order, name)
        return replace(row, order_id=name)
    return row if order is orders[0] else replace(row, order_id=order.id)


def _orders_with_id(state: PremiseState, given_id: str) -> list[Order]:
    """The orders that have had an id, the oldest first. There must be one."""
    orders = [state.orders[given_id]]
    while later := state.orders.get(_next_name(orders)):
        orders.append(later)
    return orders


def _next_name(orders: list[Order]) -> str:
    return f"{orders[0].id}{USED_AGAIN}{len(orders) + 1}"


def _best_fitting(state: PremiseState, row: Transaction, orders: list[Order]) -> Order:
    """The order that a row fits best by its kind, parties and date, or else the latest."""
    if len(orders) == 1 or row.type not in matching.FITTINGS:
        return orders[-1]
    fitting = matching.FITTINGS[row.type]
    latest = islice(reversed(orders), ORDERS_TO_TRY)
    fits = {order.id: fit for order in latest if (fit := fitting(state, row, order))}
    return state.orders[min(fits, key=fits.__getitem__)] if fits else orders[-1]


def _request(state: PremiseState, row: Transaction) -> Transaction:
    """Names the order of a request whose id has been used: the latest with that id, or a new one.

    In ERCOT's view it is still rejected as a duplicate. The request is then kept, in case the
    record shows that it went through.
    """
    assert row.id
    orders = _orders_with_id(state, row.id)
    latest = orders[-1]
    if not _asks_for_another_order(row, latest):
        return row if latest is orders[0] else replace(row, id=latest.id)
    requested = [order for order in orders if not order.inferred]
    if not (requested and state.viewpoint.checks_requests):
        return replace(row, id=_next_name(orders))
    latest.duplicate = row
    return replace(row, id=requested[-1].id)


def _asks_for_another_order(request: Transaction, order: Order) -> bool:
    """Whether a request is for a new order, and is not this one's own request or a copy of it."""
    kind = TYPES[request.type].opens
    assert kind
    is_another_kind = not matching.may_be_one_kind(kind, order.kind)
    if order.status in FAILED:
        return is_another_kind or not _is_overtaken_by_its_reject(request, order)
    if order.status is not Status.COMPLETE:
        return is_another_kind and not order.inferred
    # A move-out that is known only by its 867_04 has the CSA holder for its CR.
    cr_may_be_the_holder = kind is Kind.MOVE_OUT and order.kind is Kind.UNKNOWN
    is_another_cr = not (matching.agree(request.requester, order.cr) or cr_may_be_the_holder)
    return is_another_kind or is_another_cr or _has_another_date(request, order)


def _is_overtaken_by_its_reject(request: Transaction, order: Order) -> bool:
    """Whether an order is known only by a reject of the request's day, and either has no time."""
    is_only_a_reject = order.inferred and order.opened_at == order.changed_at
    if not (is_only_a_reject and order.status is Status.REJECTED):
        return False
    either_is_untimed = is_untimed(order.opened_at) or is_untimed(request.at)
    return either_is_untimed and day_of(order.opened_at) == day_of(request.at)


def _has_another_date(row: Transaction, order: Order) -> bool:
    """Whether a row's date is none of an order's. A read's date may be some days off the plan."""
    planned = order.planned_dates
    if row.date is None or order.date is None or row.date in (*planned, order.date):
        return False
    return bool(planned) or abs(row.date - order.date) > READ_MAY_BE_EARLY


def _shows_another_order(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether a notice, accept or read is about a later order with the same id as this one."""
    if order.status in OPEN and not order.duplicate:
        return False
    if not (_is_a_read(row) or _is_an_accept(row) or _is_a_notice(row)):
        return False
    if order.duplicate:
        return _is_about_the_duplicate(row, order, order.duplicate)
    if order.status is Status.COMPLETE:
        return _is_about_another(state, row, order)
    return state.viewpoint.is_a_retailers and _shows_it_sent_again(row, order)


def _shows_it_sent_again(row: Transaction, order: Order) -> bool:
    """Whether a row shows a failed order's second request, which a retailer's archive may lack."""
    if _is_a_read(row):
        was_refused = order.status in (Status.REJECTED, Status.UNEXECUTABLE)
        is_read_later = row.date is not None and row.date > day_of(order.changed_at)
        return was_refused and (order.inferred or is_read_later)
    if _is_an_accept(row):
        return order.status is Status.REJECTED
    follows_its_end = order.end_confirmed and day_of(row.at) > day_of(order.changed_at)
    return _has_another_date(row, order) or (follows_its_end and row.type == Type.LOSS)


def _is_a_read(row: Transaction) -> bool:
    return row.type == Type.INITIAL_READ or (row.type == Type.USAGE and row.action == "final")


def _is_an_accept(row: Transaction) -> bool:
    return row.type in _ANSWERS and row.action == "accept"


def _is_a_notice(row: Transaction) -> bool:
    return row.type in _NOTICES and row.action != "reject"


def _is_about_the_duplicate(row: Transaction, order: Order, request: Transaction) -> bool:
    """Whether a row fits a request that was rejected as a duplicate better than the first order."""
    if order.status in FAILED:
        return True
    if row.date and request.date and order.date and request.date != order.date:
        return abs(row.date - request.date) < abs(row.date - order.date)
    return not matching.may_be_one_kind(row.kind_told, order.kind)


def _is_about_another(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether a notice, accept or read has another kind, date or CR than a complete order."""
    if _is_a_read(row):
        return _is_read_long_after(state, row, order)
    if not matching.may_be_one_kind(row.kind_told, order.kind):
        return True
    if _is_an_accept(row):
        # It may be for another date than was asked for, and come after the read.
        is_later = row.date and order.date and row.date - order.date > READ_MAY_BE_EARLY
        return bool(is_later) and row.date not in order.planned_dates
    names_the_gainer = row.cr and row.cr != row.receiver and order.kind not in MOVE_OUTS
    is_another_cr = names_the_gainer and not matching.agree(row.cr, order.cr)
    return is_another_cr or _has_another_date(row, order)


def _is_read_long_after(state: PremiseState, row: Transaction, order: Order) -> bool:
    """Whether a new read is too long after a complete order to be a correction of its date."""
    assert order.effective_date
    if row.date is None or not matching.came_promptly(state, row.date):
        return False
    runs_across = row.start_date is not None and row.start_date < order.effective_date
    # No correction moves an order past the one that ended its period.
    following = state.timeline.standing_on(row.date)
    is_overtaken = following and following.order_id and following.date > order.effective_date
    longest_correction = READ_MAY_BE_EARLY if is_overtaken else READ_MAY_BE_LATE
    return row.date - order.effective_date > longest_correction and not runs_across


def _accept_the_duplicate(state: PremiseState, row: Transaction, first: Order, name: str) -> None:
    """Opens the order of a request that the rules rejected as a duplicate, and the record shows."""
    assert first.duplicate
    text = f"The rules rejected a second {first.id} as a duplicate, but an {row.type} shows it."
    findings.contradiction(state, name, text)
    messages.unsend(state, first.id, *REJECT_OF.values())
    intake.open_unchecked(state, replace(first.duplicate, id=name))
    first.duplicate = None
