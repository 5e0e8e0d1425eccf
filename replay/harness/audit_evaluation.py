"""Audits evaluation (Protocols 15.1.6): who is trumped, and that the losing CR is told once."""

from collections.abc import Iterator

from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, at_hour, day_of
from esiledger.domain.vocabulary import AT_THE_TDSP, Kind, Reason, Service, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.audit_books import Books
from esiledger.replay.harness.audit_holders import (
    date_of,
    expected_holder,
    family,
    precedence,
    scheduled,
)
from esiledger.replay.harness.steps import State, Step

_EVALUATED = (Kind.SWITCH, Kind.MOVE_IN, Kind.MOVE_OUT)
_NOTICES = ("814_06", "814_22")
_TRUMPS = {Reason.TRUMPED_BY_MOVE_IN: Kind.MOVE_IN, Reason.TRUMPED_BY_MOVE_OUT: Kind.MOVE_OUT}


def evaluation_time(books: Books, day: Day) -> Moment:
    return at_hour(books.almanac.add(day, -2), 8)


def due_by(books: Books, state: State, moment: int) -> list[Order]:
    """The scheduled orders that are owed their evaluation."""
    return [
        order
        for day, order in scheduled(state)
        if order.order_id not in books.evaluated
        and order.scheduled_date
        and family(order) in _EVALUATED
        and evaluation_time(books, day) <= moment
    ]


def _was_told(books: Books, cr: str | None, order: Order) -> bool:
    return any((type_, cr, order.order_id) in books.sent for type_ in _NOTICES)


def _owed_notice(state: State, order: Order, day: Day) -> str | None:
    if family(order) is Kind.MOVE_OUT:
        return order.csa_holder
    holder = expected_holder(state, day - ONE_DAY)
    return holder[1] if holder else None


def is_evaluated(books: Books, order: Order, states: list[State], today: Day) -> Iterator[str]:
    """It was due in one of these states. What is so in all of them was so at its evaluation."""
    day, id_ = date_of(order), order.order_id
    assert day
    losers = {_owed_notice(state, order, day) for state in states}
    if len(losers) == 1 and (loser := losers.pop()) and not _was_told(books, loser, order):
        yield f"{loser} was not told of {id_} in time."
    rivals = [set(_rivals(books, state, order, day, today)) for state in states]
    for rival in sorted(set.intersection(*rivals)):
        yield f"{id_} and {rival} both outlived the evaluation of {id_}."
    holders = {expected_holder(state, day - ONE_DAY) for state in states}
    moves_out = family(order) is Kind.MOVE_OUT and order.status is Status.SCHEDULED
    if moves_out and all(holder and _is_anothers(holder, order) for holder in holders):
        yield f"{id_} outlived its evaluation, although its CR would not be serving."


def _is_anothers(holder: tuple[Service, str | None], order: Order) -> bool:
    return holder[0] is not Service.UNKNOWN and order.cr not in (None, holder[1])


def _rivals(books: Books, state: State, order: Order, day: Day, today: Day) -> Iterator[str]:
    mine, is_scheduled = family(order), order.status is Status.SCHEDULED
    same_day = order.requested_date == day_of(books.opened[order.order_id]) and day == today
    for other in state.orders.values():
        theirs, on = family(other), date_of(other)
        if on is None or other.order_id == order.order_id:
            continue
        if (mine, theirs) == (Kind.MOVE_OUT, Kind.MOVE_IN):
            clash = (
                is_scheduled and on == day and other.status in (Status.SCHEDULED, Status.COMPLETE)
            )
        elif other.status not in AT_THE_TDSP:
            clash = False
        elif mine is theirs:
            clash = is_scheduled and other.scheduled_date == day
        elif (mine, theirs) == (Kind.MOVE_IN, Kind.MOVE_OUT):
            clash = on == day and not (same_day and other.status is Status.SCHEDULED)
        else:
            clash = theirs is Kind.SWITCH and on >= day
        if clash:
            yield other.order_id


def _is_ripe(books: Books, step: Step, order: Order) -> bool:
    """By the day only, since a recorded row can bring that day's evaluations forward."""
    day = date_of(order) if order.status is Status.SCHEDULED else None
    ripe = day is not None and day_of(evaluation_time(books, day)) <= step.today
    return ripe or order.status is Status.COMPLETE


def notices_go_to_the_loser_once(books: Books, step: Step) -> Iterator[str]:
    for message in step.messages:
        if message.type in _NOTICES and not message.recorded:
            order, cr = step.after.orders[message.order_id or ""], message.receiver
            day = date_of(order)
            assert day
            holder = expected_holder(step.after, day - ONE_DAY)
            if _was_told(books, cr, order):
                yield f"{cr} was told of {order.order_id} twice."
            elif not _is_ripe(books, step, order):
                yield f"{cr} was told of {order.order_id} before its evaluation."
            elif holder and cr != _owed_notice(step.after, order, day):
                yield f"The {message.type} for {order.order_id} went to {cr}, the wrong CR."


def cancels_have_a_cause(books: Books, step: Step) -> Iterator[str]:
    """And every CR that expected the order hears of its end."""
    for was, order in step.moves():
        if was is None or order.status is not Status.CANCELLED:
            continue
        by_rule = order.reason in (*_TRUMPS, Reason.SAME_DATE_TWIN, Reason.NOT_REP_OF_RECORD)
        if by_rule and not _has_cause(books, step, was, order.reason):
            yield f"{order.order_id} was cancelled {order.reason} without cause."
        if by_rule or (step.row and step.row.type == "814_09" and step.row.sender != ERCOT):
            told = {
                cr for type_, cr, id_ in books.sent if type_ in _NOTICES and id_ == was.order_id
            }
            for cr in sorted(filter(None, told | {order.cr if by_rule else None})):
                if not books.was_sent(step, "814_08", cr, order.order_id):
                    yield f"{cr} was not told that {order.order_id} was cancelled."


def _has_cause(books: Books, step: Step, order: Order, reason: Reason | None) -> bool:
    day, state = date_of(order), step.before
    if day is None:
        return False
    if reason is Reason.NOT_REP_OF_RECORD:
        holder = expected_holder(state, day - ONE_DAY)
        return _is_ripe(books, step, order) and (holder is None or _is_anothers(holder, order))
    others = [o for o in step.after.orders.values() if o.order_id != order.order_id]
    if reason is Reason.SAME_DATE_TWIN:
        others = [o for on, o in scheduled(state) if on == day and family(o) is family(order)]
        first = min(others, key=lambda each: precedence(state, each), default=order)
        return first.order_id != order.order_id and _is_ripe(books, step, first)
    assert reason
    dates = [
        date_of(o) for o in others if family(o) is _TRUMPS[reason] and _is_ripe(books, step, o)
    ]
    if order.kind is Kind.SWITCH:
        return any(on and on <= day for on in dates)
    spared_until = at_hour(books.almanac.add(day, 5), 8)
    return family(order) is Kind.MOVE_OUT and (day in dates or step.at == spared_until)
