"""Audits an order's life: how it may end, how it may come back, and how long it may wait."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Moment, at_hour, day_of, is_untimed
from esiledger.domain.vocabulary import FAILED, OPEN, FindingCode, Kind, Reason, Status
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.backing_out import may_be_backed_out
from esiledger.replay.harness.auditor.evidence import is_cancel_of_usage, is_read, is_read_for
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.refusals import refuses
from esiledger.replay.harness.auditor.steps import AuditStep

# The reasons for an order's end that a row of the log shows. The rules alone give the others.
_SHOWN_BY_THE_LOG = (
    *(Reason.TDSP_REJECTED, Reason.ERCOT_REJECTED, Reason.ERCOT_CANCELLED),
    *(Reason.NO_TDSP_RESPONSE, Reason.PERMIT_NOT_RECEIVED),
)
# What ERCOT sends only about an order that it has accepted.
_SHOW_IT_WENT_ON = (
    Type.ENROLMENT,
    Type.LOSS,
    Type.DROP_RESPONSE,
    Type.DROP_ENROLMENT,
    Type.CSA_MOVE_IN,
    Type.MOVE_OUT,
)
# A status, and the type by which ERCOT refuses the row that led to it.
_REFUSED_BY = {Status.COMPLETE: Type.REFUSAL, Status.UNEXECUTABLE: Type.OBSTACLE_RESPONSE}
_RESPONSES = (Type.TDSP_RESPONSE, Type.ENROLMENT_RESPONSE, Type.MOVE_OUT_RESPONSE)


def closed_orders_stay_closed(memory: Memory, step: AuditStep) -> Iterator[str]:
    """An order comes back only if the rules alone had ended it, and a row shows that it went on."""
    row = step.row
    for was, order in step.moves():
        if was is None or was.status not in {*FAILED, Status.COMPLETE}:
            continue
        if _end_is_taken_back(memory, step, was, order):
            continue
        change = f"{was.order_id} went from {was.status} to {order.status}"
        if was.status in (Status.COMPLETE, Status.UNEXECUTABLE) or was.reason in _SHOWN_BY_THE_LOG:
            yield f"{change}, although the log shows its end."
        elif row is None or not _revives(row, was):
            yield f"{change} without evidence."
        elif is_untimed(step.at):
            continue  # The finding is withheld if it rests on the order of that day's rows.
        elif not step.found(FindingCode.RECORD_CONTRADICTS_RULE):
            yield f"{change} without a finding."


def _end_is_taken_back(memory: Memory, step: AuditStep, was: Order, order: Order) -> bool:
    """Whether the record itself undoes what had closed an order."""
    if refuses(step.row, _REFUSED_BY.get(was.status, "")):
        return True  # The row that closed it never counted.
    if was.status is not Status.COMPLETE:
        # `orders_complete_on_evidence` sees that it has its read. A final completes no move-in.
        awaits_its_867_04 = order.kind is Kind.MOVE_IN and step.row and is_read(step.row)
        is_read_now = order.status is Status.COMPLETE or bool(awaits_its_867_04)
        return is_read_now and _may_have_been_worked(memory, was)
    if order.reason is Reason.BACKED_OUT:
        return may_be_backed_out(memory, step, was)
    # Once it is open again, a rival may cancel it in that step: see `cancels_have_a_cause`.
    is_reopened = order.status in OPEN or order.status is Status.CANCELLED
    return is_reopened and _takes_usage_back(memory, step.row)


def _takes_usage_back(memory: Memory, row: Transaction | None) -> bool:
    """Whether a row is a cancel of usage, or usage or an 824 that names earlier usage."""
    if row is None or row.type not in (Type.USAGE, Type.REFUSAL):
        return False
    earlier_ids = {usage.id for usage in memory.rows_of(Type.USAGE) if usage.id}
    return is_cancel_of_usage(row) or row.order_id in earlier_ids


def _may_have_been_worked(memory: Memory, order: Order) -> bool:
    """Whether a cancelled order still takes its read.

    It does if only the ledger's inference ended it, or if the TDSP refused ERCOT's cancel because
    it had already done the work (reject code A78).
    """
    if order.reason in (Reason.OUTLIVED_BY_USAGE, Reason.OVERTAKEN):
        return True
    if order.reason is Reason.BACKED_OUT:
        cancels = (row for row in memory.rows_of(Type.CANCEL) if row.sender == ERCOT)
        return all(cancel.order_id != order.order_id for cancel in cancels)
    refusals = (row for row in memory.rows_of(Type.CANCEL_RESPONSE) if row.code == "A78")
    return any(refusal.order_id in (None, order.order_id) for refusal in refusals)


def _revives(row: Transaction, order: Order) -> bool:
    """Whether a row shows that a closed order was worked, or that a rejected one was accepted."""
    if row.order_id not in (None, order.order_id):
        return False
    if is_read(row) or is_read_for(row, order):
        return True
    accepted = row.type in _RESPONSES and row.action == "accept"
    from_ercot = row.sender == ERCOT or (row.sender is None and row.type != Type.MOVE_OUT)
    went_on = accepted or (row.type in _SHOW_IT_WENT_ON and from_ercot)
    return went_on and order.status is Status.REJECTED


def participants_decide_nothing(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A participant's ledger sends nothing, holds nothing, and moves an order only on a row."""
    for message in step.messages:
        if not message.recorded:
            yield f"A participant's ledger made up an {message.type}."
    for _, order in step.moves():
        if step.row is None or order.status is Status.HELD:
            yield f"A participant's ledger made {order.order_id} {order.status} by itself."


def waits_end_on_time(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A hold, and the wait for a TDSP's answer or a permit, end neither late nor early.

    It also remembers each wait that ran out, since none runs out twice.
    """
    if step.at > memory.clock:
        for order in step.before.orders.values():
            end = _end_of_wait(memory, order)
            if end and end < step.at:
                yield f"{order.order_id} stayed {order.status} past its time."
    if not step.is_timer:
        return
    for was, order in step.moves():
        if was and order.status in (Status.CANCEL_PENDING, Status.REJECTED):
            end = _end_of_wait(memory, was)
            if end is None or step.at < end:
                yield f"{order.order_id} was {was.status}, and became {order.status} too soon."
            memory.expired_waits.add((was.order_id, was.status))


def _end_of_wait(memory: Memory, order: Order) -> Moment | None:
    """When ERCOT stops waiting on an order (Protocols 15.1.1.4, 15.1.4.2, 15.1.4.4, 15.1.5.2)."""
    calendar = memory.calendar
    order_id = order.order_id
    if order.status is Status.HELD:
        return calendar.end_of_hold(memory.opened_at[order_id])
    if (order_id, order.status) in memory.expired_waits:
        return None
    if order.status is Status.PERMIT_PENDING:
        since = order.requested_date or day_of(memory.forwarded_at[order_id])
        last_day = calendar.add(since, 20)
    elif order.status is Status.IN_REVIEW:
        # The TDSP has until the requested date, but at least 3 business days and at most 20.
        day_zero = calendar.day_zero(memory.forwarded_at[order_id])
        last_day = calendar.add(day_zero, 3)
        if order.requested_date is None or order.requested_date > last_day:
            latest = calendar.add(day_zero, 20)
            last_day = min(order.requested_date or latest, latest)
    else:
        return None
    return at_hour(calendar.add(last_day, 1), 8)
