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
from esiledger.domain.timing_matrix import DAYS, DAYS_PRIOR, HOURS, look_up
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

Onward: TypeAlias = tuple[str, str]  # a type and its business process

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
    state: PremiseState,
    step: tuple[str, str, str, str],
    since: Moment,
    order: Order | None = None,
) -> Moment | None:
    """When a step (type, process, from, to) is due. None if the matrix does not time it."""
    row = look_up(state.era.matrix, *step)
    if row is None:
        return None
    by_tdsp = row.sender == TDSP
    calendar = state.settings.calendar_of(state.facts.tdsp) if by_tdsp else state.calendar
    if row.unit is DAYS:
        return calendar.days_after(since, row.allowance)
    if row.unit is HOURS:
        return calendar.hours_after(since, row.allowance)
    if row.unit is DAYS_PRIOR:
        assert order and order.date
        ready = since if order.effective_date else order.ready_at or since
        prior = calendar.morning(order.date, -row.allowance)
        return max(prior, calendar.hours_after(ready, NOTICE_HOURS))
    return Moment(since + row.allowance * HOUR)


def tdsps_due_time(
    state: PremiseState, type_: str, process: str, since: Moment, onward: Onward | None
) -> Moment | None:
    """A retailer can chase only once ERCOT's time to pass it on, if it has one, has run out too."""
    due = due_time(state, (type_, process, TDSP, ERCOT), since)
    return due and ((onward and due_time(state, (*onward, ERCOT, CR), due)) or due)


def tdsps_duty(
    state: PremiseState, type_: str, order_id: str | None, due: Moment, onward: Onward | None
) -> Duty:
    unseen = state.viewpoint.is_a_retailers and not onward
    observed = Observed.NEVER if unseen else Observed.ALWAYS
    duty = new_duty(state, type_, state.facts.tdsp, order_id, due, observed)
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
    state.facts.duty_count += 1
    return Duty(state.facts.duty_count, type_, owed_by, order_id, due, observed)


def publish(state: PremiseState, duty: Duty) -> None:
    state.publish(duty.number, row_of(DutyRow, duty))


def expect(state: PremiseState, key: DutyKey, duty: Duty) -> None:
    state.facts.duties.setdefault(key, []).append(duty)
    publish(state, duty)


def reschedule(state: PremiseState, duty: Duty, due: Moment) -> None:
    if duty.due != due:
        duty.due = due
        publish(state, duty)


def settle(state: PremiseState, duty: Duty, done_at: Moment, *, relayed: bool = False) -> None:
    """A relayed copy shows that the original was sent by then, but not that it was late."""
    if relayed and not (duty.onward or is_in_time(done_at, duty.due)):
        duty.observed = Observed.NEVER
    if duty.observed is not Observed.NEVER:
        duty.done_at = done_at
    publish(state, duty)


def drop(state: PremiseState, duty: Duty) -> None:
    state.out.revisions.append((state.now, (DutyRow, duty.number), None))


def withdraw(state: PremiseState, key: DutyKey) -> None:
    for duty in state.facts.duties.pop(key, ()):
        drop(state, duty)


def take(state: PremiseState, key: DutyKey) -> Duty | None:
    """Removes the oldest open duty of this key. Where either names no order, any order fits."""
    book = state.facts.duties
    if key not in book:
        any_order = (each for each in book if each[:2] == key[:2])
        key = (key[0], key[1], "") if key[2] else next(any_order, key)
        if key not in book:
            return None
    duty = book[key].pop(0)
    if not book[key]:
        del book[key]
    return duty


def tdsp_named(state: PremiseState) -> None:
    """What was owed by a TDSP that nobody had named is this one's, by its own holidays."""
    for (type_, debtor, _), owed in state.facts.duties.items():
        for duty in owed:
            if debtor == THE_TDSP and duty.owed_by is None:
                duty.owed_by = state.facts.tdsp
                _retime(state, duty, type_, "final" if type_ == Type.USAGE else "")
                publish(state, duty)


def _retime(state: PremiseState, duty: Duty, type_: str, process: str) -> None:
    if duty.since and (due := tdsps_due_time(state, type_, process, duty.since, duty.onward)):
        duty.due = due


def tdsp_answered(state: PremiseState, row: Transaction, *types: str) -> Duty | None:
    """The TDSP's row, or a sign of it from ERCOT, meets the first of these duties that it owes."""
    for type_ in types:
        key = (type_, THE_TDSP, row.order_id or "")
        if key in state.facts.duties and (duty := take(state, key)):
            if row.type == Type.OBSTACLE:  # the matrix times a permit in a row of its own
                _retime(state, duty, row.type, row.action or "")
            # An order's answer is owed a second time once the TDSP has refused ERCOT's cancel.
            again = state.facts.duties.pop(key, ()) if type_ in TDSP_RESPONSES else ()
            for each in (duty, *again):
                settle(state, each, state.now, relayed=row.sender == ERCOT)
            return duty
    return None


def _owed(
    state: PremiseState, message: Message, to: str, order: Order | None
) -> Iterator[tuple[DutyKey, Moment]]:
    reply = Type.CSA_RESPONSE if message.action == "ended" else TYPES[message.type].reply
    if reply is None:
        return
    asks = "HU" in message.flags or (order is not None and order.kind in TRANSITIONS)
    wants_usage = asks and reply in (Type.TDSP_RESPONSE, Type.HISTORY_RESPONSE)
    # Where the kind decides the time and is not known, the longer time is allowed.
    process = Kind.SWITCH if order is None or order.kind is Kind.UNKNOWN else order.kind
    debtor = THE_TDSP if to == TDSP else message.receiver or ""
    for type_ in (reply, Type.USAGE_HISTORY) if wants_usage else (reply,):
        if due := due_time(state, (type_, process, to, ERCOT), state.now):
            yield (type_, debtor, message.order_id or ""), due


def expect_replies(
    state: PremiseState, message: Message, to: str, order: Order | None
) -> tuple[int, ...]:
    """Starts the duties that run from a message, and gives their numbers."""
    numbers, viewpoint = [], state.viewpoint
    for key, due in _owed(state, message, to, order):
        observed = viewpoint.shows_reply_from(to, message.receiver)
        duty = new_duty(state, key[0], message.receiver, message.order_id, due, observed)
        duty.since = state.now
        if (
            to == TDSP
            and viewpoint.retailers
            and state.entry.transaction.sender in viewpoint.retailers
        ):
            _await_answer(state, duty, message, order)
        expect(state, key, duty)
        numbers.append(duty.number)
    return tuple(numbers)


def _await_answer(state: PremiseState, duty: Duty, forward: Message, order: Order | None) -> None:
    """A retailer's own request has to go by way of ERCOT, and its answer has to come back so."""
    type_ = duty.type
    if type_ == Type.TDSP_RESPONSE:
        moves_out = order and order.kind in MOVE_OUTS
        type_ = Type.MOVE_OUT_RESPONSE if moves_out else Type.ENROLMENT_RESPONSE
    duty.onward, duty.observed = (type_, process_of(state, order)), Observed.ALWAYS
    duty.since = forward.due or state.now
    _retime(state, duty, duty.type, "")


def stop_chasing(state: PremiseState, order: Order) -> None:
    """Once an order has ended, an answer that never came is only a hole in a retailer's log."""
    if not state.viewpoint.is_a_retailers or order.status in OPEN:
        return
    answers = (*TDSP_RESPONSES, Type.CANCEL_RESPONSE, Type.DATE_CHANGE_RESPONSE)
    for type_ in answers if order.status is Status.COMPLETE else (*answers, Type.USAGE_HISTORY):
        for duty in state.facts.duties.pop((type_, THE_TDSP, order.id), ()):
            duty.observed = Observed.NEVER
            publish(state, duty)


def retime_replies(
    state: PremiseState, message: Message, to: str, order: Order | None, numbers: tuple[int, ...]
) -> None:
    """A reply is timed from ERCOT's recorded transaction, once there is one."""
    for key, due in _owed(state, message, to, order):
        for duty in state.facts.duties.get(key, ()):
            if duty.number in numbers:
                duty.since = state.now
                reschedule(state, duty, due)


def acknowledgement(state: PremiseState, row: Transaction) -> None:
    """A CR's, as Texas SET 3.0 required."""
    if row.requester and (duty := take(state, (row.type, row.requester, row.order_id or ""))):
        settle(state, duty, state.now)


def unexecutable_acknowledged(state: PremiseState, row: Transaction) -> None:
    """Where a CR owed an 814_29, ERCOT's own to the TDSP is timed from it."""
    acknowledgement(state, row)
    step = (row.type, "", CR, ERCOT)
    if due_time(state, step, state.now) is None:
        return
    onward = (row.type, "", ERCOT, TDSP)
    for unpaired in state.facts.produced.get(row.type, {}).get(row.order_id or "", ())[-1:]:
        if unpaired.duty and (due := due_time(state, onward, state.now)):
            unpaired.message.due = due
            reschedule(state, unpaired.duty, due)
