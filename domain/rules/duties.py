"""Who owes which transaction by when (Guide 7.7, Appendix D1), and whether this log could show it.

A duty is made with `new_duty`, waits in the premise's book from `expect`, and leaves it by `take`
and `settle` when it is done, or by `withdraw` when it is no longer owed. Its due time comes from
the era's timing matrix. Replies run from ERCOT's messages. Reads are timed in `read_duties`.
"""

from collections.abc import Iterator
from typing import TypeAlias

from esiledger.domain.order import Order
from esiledger.domain.outcomes import DutyRow, Message, row_of
from esiledger.domain.state import Duty, DutyKey, PremiseState
from esiledger.domain.timing_matrix import DAYS, DAYS_PRIOR, HOURS, Step, look_up
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import TDSP_RESPONSES, TYPES, Type
from esiledger.domain.values import (
    CR,
    ERCOT,
    HOUR,
    TDSP,
    Moment,
    Party,
    is_in_time,
)
from esiledger.domain.vocabulary import (
    MOVE_OUTS,
    OPEN,
    TRANSITIONS,
    Kind,
    Observed,
    Status,
)

# The type and business process by which ERCOT is to pass a TDSP's row on to a retailer.
Onward: TypeAlias = tuple[str, str]

THE_TDSP = ""  # the debtor in a duty's key
NOTICE_HOURS = 2  # what a notice is allowed when its "two days prior" has already passed


def process_of(state: PremiseState, order: Order | None) -> str:
    """The matrix's business process for an order."""
    if order is None:
        return ""
    priority = order.kind is Kind.MOVE_IN and "PRIORITY" in order.flags
    may_be_same_day = order.kind is Kind.MOVE_IN or order.kind in MOVE_OUTS
    if priority or (may_be_same_day and state.era.same_day_is_urgent and order.same_day):
        return f"urgent {order.kind}"
    return order.kind


def due_time(
    state: PremiseState, step: Step, since: Moment, order: Order | None = None
) -> Moment | None:
    """When a step is due whose clock starts at `since`. None if the matrix does not time it."""
    timing = look_up(state.era.matrix, *step)
    if timing is None:
        return None
    by_tdsp = timing.sender == TDSP
    calendar = state.settings.calendar_of(state.facts.tdsp) if by_tdsp else state.calendar
    if timing.unit is DAYS:
        return calendar.days_after(since, timing.allowance)
    if timing.unit is HOURS:
        return calendar.hours_after(since, timing.allowance)
    if timing.unit is DAYS_PRIOR:
        assert order and order.date
        ready = since if order.effective_date else order.ready_at or since
        prior = calendar.morning(order.date, -timing.allowance)
        return max(prior, calendar.hours_after(ready, NOTICE_HOURS))
    return Moment(since + timing.allowance * HOUR)


def tdsps_due_time(
    state: PremiseState, type_: str, process: str, since: Moment, onward: Onward | None
) -> Moment | None:
    """When a TDSP's row is due at ERCOT or, if it is to go `onward`, at the retailer."""
    at_ercot = due_time(state, (type_, process, TDSP, ERCOT), since)
    if at_ercot is None or onward is None:
        return at_ercot
    return due_time(state, (*onward, ERCOT, CR), at_ercot) or at_ercot


def tdsps_duty(
    state: PremiseState, type_: str, order_id: str | None, due: Moment, onward: Onward | None
) -> Duty:
    """A new duty of the TDSP's. A retailer's log can show it only if the row goes `onward`."""
    unseen = state.viewpoint.is_a_retailers and not onward
    observed = Observed.NEVER if unseen else Observed.ALWAYS
    duty = new_duty(state, type_, state.facts.likely_tdsp, order_id, due, observed)
    duty.onward = onward
    return duty


def new_duty(
    state: PremiseState,
    type_: str,
    owed_by: Party | None,
    order_id: str | None,
    due: Moment,
    observed: Observed,
) -> Duty:
    """A duty with the next number. It is not yet in the book, nor published."""
    state.facts.duty_count += 1
    return Duty(state.facts.duty_count, type_, owed_by, order_id, due, observed)


def publish(state: PremiseState, duty: Duty) -> None:
    state.publish(duty.number, row_of(DutyRow, duty))


def expect(state: PremiseState, key: DutyKey, duty: Duty) -> None:
    """Opens a duty: it is published, and waits under its key for the row that meets it."""
    state.facts.duties.setdefault(key, []).append(duty)
    publish(state, duty)


def reschedule(state: PremiseState, duty: Duty, due: Moment) -> None:
    if duty.due != due:
        duty.due = due
        publish(state, duty)


def settle(state: PremiseState, duty: Duty, done_at: Moment, *, relayed: bool = False) -> None:
    """Publishes a duty as done, if this log can show when it was.

    A `relayed` copy shows that the original was sent by then, but not that it was late.
    """
    if relayed and not (duty.onward or is_in_time(done_at, duty.due)):
        duty.observed = Observed.NEVER
    if duty.observed is not Observed.NEVER:
        duty.done_at = done_at
    publish(state, duty)


def drop(state: PremiseState, duty: Duty) -> None:
    """Takes a duty's row out of the views."""
    state.out.revisions.append((state.now, (DutyRow, duty.number), None))


def withdraw(state: PremiseState, key: DutyKey) -> None:
    """Forgets the open duties of a key, which are no longer owed."""
    for duty in state.facts.duties.pop(key, ()):
        drop(state, duty)


def take(state: PremiseState, key: DutyKey) -> Duty | None:
    """Removes and returns the oldest open duty of a key.

    Where the key or the duty names no order, any order fits.
    """
    book = state.facts.duties
    if key not in book:
        type_, debtor, order_id = key
        if order_id:
            key = (type_, debtor, "")
        else:
            key = next((other for other in book if other[:2] == (type_, debtor)), key)
    if key not in book:
        return None
    duty = book[key].pop(0)
    if not book[key]:
        del book[key]
    return duty


def tdsp_named(state: PremiseState) -> None:
    """Gives the newly named TDSP what an unnamed one owed, timed by its own holidays."""
    for (type_, debtor, _), owed in state.facts.duties.items():
        for duty in owed:
            if debtor == THE_TDSP and duty.owed_by != state.facts.tdsp:
                duty.owed_by = state.facts.tdsp
                _retime(state, duty, type_, "final" if type_ == Type.USAGE else "")
                publish(state, duty)


def _retime(state: PremiseState, duty: Duty, type_: str, process: str) -> None:
    if duty.since and (due := tdsps_due_time(state, type_, process, duty.since, duty.onward)):
        duty.due = due


def tdsp_answered(state: PremiseState, row: Transaction, *types: str) -> Duty | None:
    """Meets the first duty of these types that the TDSP owes for a row's order, and returns it.

    The row is the TDSP's, or one of ERCOT's which shows that the TDSP has answered.
    """
    for type_ in types:
        key = (type_, THE_TDSP, row.order_id or "")
        if key not in state.facts.duties:
            continue
        duty = take(state, key)
        assert duty
        if row.type == Type.OBSTACLE:  # the matrix times a permit in a row of its own
            _retime(state, duty, row.type, row.action or "")
        # An order's answer is owed a second time once the TDSP has refused ERCOT's cancel.
        owed_again = state.facts.duties.pop(key, ()) if type_ in TDSP_RESPONSES else ()
        for met in (duty, *owed_again):
            settle(state, met, state.now, relayed=row.sender == ERCOT)
        return duty
    return None


def _replies_owed(
    state: PremiseState, message: Message, to: str, order: Order | None
) -> Iterator[tuple[str, DutyKey, Moment]]:
    """The type, key and due time of each reply that the matrix asks of a message's receiver."""
    reply = Type.CSA_RESPONSE if message.action == "ended" else TYPES[message.type].reply
    if reply is None:
        return
    types: list[str] = [reply]
    asks_for_usage = "HU" in message.flags or (order is not None and order.kind in TRANSITIONS)
    if asks_for_usage and reply in (Type.TDSP_RESPONSE, Type.HISTORY_RESPONSE):
        types.append(Type.USAGE_HISTORY)
    # Where the kind decides the time and is not known, the longer time is allowed.
    process = Kind.SWITCH if order is None or order.kind is Kind.UNKNOWN else order.kind
    debtor = THE_TDSP if to == TDSP else message.receiver or ""
    for type_ in types:
        if due := due_time(state, (type_, process, to, ERCOT), state.now):
            yield type_, (type_, debtor, message.order_id or ""), due


def expect_replies(
    state: PremiseState, message: Message, to: str, order: Order | None
) -> tuple[int, ...]:
    """Starts the duties to reply to a message, and returns their numbers."""
    numbers = []
    retailers = state.viewpoint.retailers
    owed_by = message.receiver or (state.facts.likely_tdsp if to == TDSP else None)
    for type_, key, due in _replies_owed(state, message, to, order):
        observed = state.viewpoint.shows_reply_from(to, message.receiver)
        duty = new_duty(state, type_, owed_by, message.order_id, due, observed)
        duty.since = state.now
        if to == TDSP and retailers and state.entry.transaction.sender in retailers:
            _await_answer(state, duty, message, order)
        expect(state, key, duty)
        numbers.append(duty.number)
    return tuple(numbers)


def _await_answer(state: PremiseState, duty: Duty, forward: Message, order: Order | None) -> None:
    """Times the TDSP's answer to a retailer's own request as that retailer can see it.

    The request goes by way of ERCOT and so does the answer, so both of ERCOT's legs are allowed.
    """
    type_ = duty.type
    if type_ == Type.TDSP_RESPONSE:
        moves_out = order and order.kind in MOVE_OUTS
        type_ = Type.MOVE_OUT_RESPONSE if moves_out else Type.ENROLMENT_RESPONSE
    duty.onward = (type_, process_of(state, order))
    duty.observed = Observed.ALWAYS
    duty.since = forward.due or state.now
    _retime(state, duty, duty.type, "")


def stop_chasing(state: PremiseState, order: Order) -> None:
    """Marks as unobserved what the TDSP still owes on an order that has ended in a retailer's log.

    An answer that never came is then only a hole in the log. That is our choice.
    """
    if not state.viewpoint.is_a_retailers or order.status in OPEN:
        return
    types = [*TDSP_RESPONSES, Type.CANCEL_RESPONSE, Type.DATE_CHANGE_RESPONSE]
    if order.status is not Status.COMPLETE:
        types.append(Type.USAGE_HISTORY)
    for type_ in types:
        for duty in state.facts.duties.pop((type_, THE_TDSP, order.id), ()):
            duty.observed = Observed.NEVER
            publish(state, duty)


def retime_replies(
    state: PremiseState, message: Message, to: str, order: Order | None, numbers: tuple[int, ...]
) -> None:
    """Restarts the clocks of a message's replies, now that the log shows when it was sent."""
    for _, key, due in _replies_owed(state, message, to, order):
        for duty in state.facts.duties.get(key, ()):
            if duty.number in numbers:
                duty.since = state.now
                reschedule(state, duty, due)


def acknowledgement(state: PremiseState, row: Transaction) -> None:
    """Meets a CR's duty to send this row, such as the acknowledgements of Texas SET 3.0."""
    if row.requester and (duty := take(state, (row.type, row.requester, row.order_id or ""))):
        settle(state, duty, state.now)


def unexecutable_acknowledged(state: PremiseState, row: Transaction) -> None:
    """Takes a CR's 814_29. In an era that asked for one, ERCOT's to the TDSP is timed from it."""
    acknowledgement(state, row)
    was_owed = due_time(state, (row.type, "", CR, ERCOT), state.now) is not None
    produced = state.facts.produced.get(row.type, {}).get(row.order_id or "")
    if not (was_owed and produced):
        return
    ercots = produced[-1]
    if ercots.duty and (due := due_time(state, (row.type, "", ERCOT, TDSP), state.now)):
        ercots.message.due = due
        reschedule(state, ercots.duty, due)
