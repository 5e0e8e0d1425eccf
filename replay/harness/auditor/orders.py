"""Audits an order's life: how it may end, how it may come back, and how long it may wait.

That takes in its evaluation (Protocols 15.1.6): who is trumped, and who is told.
"""

from collections.abc import Iterator

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, at_hour, day_of, is_untimed
from esiledger.domain.vocabulary import (
    AT_THE_TDSP,
    FAILED,
    TRANSITIONS,
    FindingCode,
    Kind,
    Reason,
    Service,
    Status,
)
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.books import Books
from esiledger.replay.harness.auditor.evidence import is_cancel_of_usage, is_read, is_read_for
from esiledger.replay.harness.auditor.refusals import refuses
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditStep,
    date_of,
    expected_holder,
    family,
    precedence,
    scheduled,
)

_ON_RECORD = (
    *(Reason.TDSP_REJECTED, Reason.ERCOT_REJECTED, Reason.ERCOT_CANCELLED),
    *(Reason.NO_TDSP_RESPONSE, Reason.PERMIT_NOT_RECEIVED),
)
_SHOW_IT_WENT_ON = (
    Type.ENROLMENT,
    Type.LOSS,
    Type.DROP_RESPONSE,
    Type.DROP_ENROLMENT,
    Type.CSA_MOVE_IN,
    Type.MOVE_OUT,
)
_REFUSED_BY = {Status.COMPLETE: Type.REFUSAL, Status.UNEXECUTABLE: Type.OBSTACLE_RESPONSE}
_ANSWERS = (Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, Type.MOVE_OUT_RESPONSE)


def closed_orders_stay_closed(books: Books, step: AuditStep) -> Iterator[str]:
    """Only what the rules alone had ended can come back, on the record's evidence."""
    for was, order in step.moves():
        if was is None or was.status not in {*FAILED, Status.COMPLETE}:
            continue
        if was.status is Status.COMPLETE and is_cancel_of_usage(step.row):
            continue  # it may withdraw the usage that completed the order
        if refuses(step.row, _REFUSED_BY.get(was.status, "")):
            continue  # the row that closed it never counted
        change, row = f"{was.order_id} went from {was.status} to {order.status}", step.row
        if was.status in (Status.COMPLETE, Status.UNEXECUTABLE) or was.reason in _ON_RECORD:
            yield f"{change}, although the log shows its end."
        elif row is None or row.order_id not in (None, was.order_id) or not _revives(step, was):
            yield f"{change} without evidence."
        elif is_untimed(step.at):
            continue  # the finding is withheld if it rests on the order of that day's rows
        elif all(each.code is not FindingCode.RECORD_CONTRADICTS_RULE for each in step.findings):
            yield f"{change} without a finding."


def _revives(step: AuditStep, was: Order) -> bool:
    row = step.row
    assert row
    accepted = row.type in _ANSWERS and row.action == "accept"
    from_ercot = row.sender == ERCOT or (row.sender is None and row.type != Type.MOVE_OUT)
    went_on = accepted or (row.type in _SHOW_IT_WENT_ON and from_ercot)
    return is_read(row) or is_read_for(row, was) or (went_on and was.status is Status.REJECTED)


def participants_decide_nothing(books: Books, step: AuditStep) -> Iterator[str]:
    for message in step.messages:
        if not message.recorded:
            yield f"A participant's ledger made up an {message.type}."
    for _, order in step.moves():
        if step.row is None or order.status is Status.HELD:
            yield f"A participant's ledger made {order.order_id} {order.status} by itself."


def _end_of_wait(books: Books, order: Order) -> Moment | None:
    """Protocols 15.1.1.4, 15.1.4.2, 15.1.4.4 and 15.1.5.2."""
    calendar, id_ = books.calendar, order.order_id
    if order.status is Status.HELD:
        return calendar.end_of_hold(books.opened[id_])
    if (id_, order.status) in books.chased:
        return None
    if order.status is Status.PERMIT_PENDING:
        last = calendar.add(order.requested_date or day_of(books.forwarded[id_]), 20)
    elif order.status is Status.IN_REVIEW:
        day_zero = calendar.day_zero(books.forwarded[id_])
        last = calendar.add(day_zero, 3)
        if order.requested_date is None or order.requested_date > last:
            longest = calendar.add(day_zero, 20)
            last = min(order.requested_date or longest, longest)
    else:
        return None
    return at_hour(calendar.add(last, 1), 8)


def waits_end_on_time(books: Books, step: AuditStep) -> Iterator[str]:
    """A hold, a silent TDSP and a missing permit."""
    for order in step.before.orders.values() if step.at > books.clock else ():
        if (end := _end_of_wait(books, order)) and end < step.at:
            yield f"{order.order_id} stayed {order.status} past its time."
    for was, order in step.moves() if step.is_timer else ():
        if was and order.status in (Status.CANCEL_PENDING, Status.REJECTED):
            end = _end_of_wait(books, was)
            if end is None or step.at < end:
                yield f"{order.order_id} was {was.status}, and became {order.status} too soon."
            books.chased.add((was.order_id, was.status))


# Evaluation.

_EVALUATED = (Kind.SWITCH, Kind.MOVE_IN, Kind.MOVE_OUT)
_LIKE_A_SWITCH = (Kind.SWITCH, Kind.MASS_TRANSITION, Kind.ACQUISITION)
_NOTICES = (Type.LOSS, Type.CSA_MOVE_IN)
_TRUMPS = {Reason.TRUMPED_BY_MOVE_IN: Kind.MOVE_IN, Reason.TRUMPED_BY_MOVE_OUT: Kind.MOVE_OUT}


def evaluation_time(books: Books, day: Day) -> Moment:
    return at_hour(books.calendar.add(day, -2), 8)


def due_by(books: Books, answers: Answers, moment: int) -> list[Order]:
    """The scheduled orders that are owed their evaluation."""
    return [
        order
        for day, order in scheduled(answers)
        if order.order_id not in books.evaluated
        and order.scheduled_date
        and family(order) in _EVALUATED
        and evaluation_time(books, day) <= moment
    ]


def _was_told(books: Books, cr: str | None, order: Order) -> bool:
    return any((type_, cr, order.order_id) in books.sent for type_ in _NOTICES)


def _owed_notice(answers: Answers, order: Order, day: Day) -> str | None:
    if family(order) is Kind.MOVE_OUT:
        return order.csa_holder
    holder = expected_holder(answers, day - ONE_DAY)
    return holder[1] if holder else None


def is_evaluated(books: Books, order: Order, states: list[Answers], today: Day) -> Iterator[str]:
    """It was due in one of these states. What is so in all of them was so at its evaluation."""
    day, id_ = date_of(order), order.order_id
    assert day
    losers = {_owed_notice(answers, order, day) for answers in states}
    if len(losers) == 1 and (loser := losers.pop()) and not _was_told(books, loser, order):
        yield f"{loser} was not told of {id_} in time."
    rivals = [set(_rivals(books, answers, order, day, today)) for answers in states]
    for rival in sorted(set.intersection(*rivals)):
        yield f"{id_} and {rival} both outlived the evaluation of {id_}."
    holders = {expected_holder(answers, day - ONE_DAY) for answers in states}
    moves_out = family(order) is Kind.MOVE_OUT and order.status is Status.SCHEDULED
    if moves_out and all(holder and _is_anothers(holder, order) for holder in holders):
        yield f"{id_} outlived its evaluation, although its CR would not be serving."


def _is_anothers(holder: tuple[Service, str | None], order: Order) -> bool:
    return holder[0] is not Service.UNKNOWN and order.cr not in (None, holder[1])


def _rivals(books: Books, answers: Answers, order: Order, day: Day, today: Day) -> Iterator[str]:
    mine, is_scheduled = family(order), order.status is Status.SCHEDULED
    same_day = order.requested_date == day_of(books.opened[order.order_id]) and day == today
    for other in answers.orders.values():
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
            clash = mine is not Kind.SWITCH and theirs in _LIKE_A_SWITCH and on >= day
        if clash:
            yield other.order_id


def _is_ripe(books: Books, step: AuditStep, order: Order) -> bool:
    """By the day only, since a recorded row can bring that day's evaluations forward."""
    day = date_of(order) if order.status is Status.SCHEDULED else None
    ripe = day is not None and day_of(evaluation_time(books, day)) <= step.today
    return ripe or order.status is Status.COMPLETE


def notices_go_to_the_loser_once(books: Books, step: AuditStep) -> Iterator[str]:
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


def cancels_have_a_cause(books: Books, step: AuditStep) -> Iterator[str]:
    """And every CR that expected the order hears of its end."""
    for was, order in step.moves():
        if was is None or order.status is not Status.CANCELLED:
            continue
        by_rule = order.reason in (*_TRUMPS, Reason.SAME_DATE_TWIN, Reason.NOT_REP_OF_RECORD)
        if by_rule and not _has_cause(books, step, was, order.reason):
            yield f"{order.order_id} was cancelled {order.reason} without cause."
        by_rule |= order.reason is Reason.MASS_TRANSITION
        if by_rule or (
            step.row and step.row.type == Type.CANCEL_RESPONSE and step.row.sender != ERCOT
        ):
            drops = (Type.DROP_RESPONSE, Type.DROP_ENROLMENT) if order.kind in TRANSITIONS else ()
            notices = (*_NOTICES, *drops)
            told = {cr for type_, cr, id_ in books.sent if type_ in notices and id_ == was.order_id}
            asked = by_rule and order.kind not in TRANSITIONS
            for cr in sorted(filter(None, told | {order.cr if asked else None})):
                if not books.was_sent(step, Type.CANCEL, cr, order.order_id):
                    yield f"{cr} was not told that {order.order_id} was cancelled."


def _has_cause(books: Books, step: AuditStep, order: Order, reason: Reason | None) -> bool:
    day, answers = date_of(order), step.before
    if day is None:
        return False
    if reason is Reason.NOT_REP_OF_RECORD:
        holder = expected_holder(answers, day - ONE_DAY)
        return _is_ripe(books, step, order) and (holder is None or _is_anothers(holder, order))
    others = [o for o in step.after.orders.values() if o.order_id != order.order_id]
    if reason is Reason.SAME_DATE_TWIN:
        others = [o for on, o in scheduled(answers) if on == day and family(o) is family(order)]
        first = min(others, key=lambda each: precedence(answers, each), default=order)
        return first.order_id != order.order_id and _is_ripe(books, step, first)
    assert reason
    dates = [
        date_of(o) for o in others if family(o) is _TRUMPS[reason] and _is_ripe(books, step, o)
    ]
    if order.kind in _LIKE_A_SWITCH:
        return any(on and on <= day for on in dates)
    spared_until = at_hour(books.calendar.add(day, 5), 8)
    return family(order) is Kind.MOVE_OUT and (day in dates or step.at == spared_until)
