"""Audits the verdict on each request, cancel and date change."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, day_of
from esiledger.domain.vocabulary import (
    OPEN,
    TRANSITIONS,
    FindingCode,
    Kind,
    Reason,
    Service,
    Status,
    TdspCode,
)
from esiledger.projections.results import Order
from esiledger.replay.harness.auditor.calendar import TEXAS_SET_5
from esiledger.replay.harness.auditor.memory import Memory, is_request
from esiledger.replay.harness.auditor.registry import csas_are_known, registry_is_known
from esiledger.replay.harness.auditor.returns import gain_against, is_flagged_as_return
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditHolder,
    AuditStep,
    expected_holder,
    family,
    holder_on,
    scheduled,
)
from esiledger.replay.harness.auditor.verdicts import Ground, judge, judge_response

# The auditor's own copy of Table 11.1 (Guide 11.2.1.1): the kind of a scheduled order, and the
# new requests that it shuts out of its date.
_NOT_FIRST_IN = {
    Kind.MOVE_IN: ("move in", "self-selected switch", "standard switch"),
    Kind.MOVE_OUT: ("move out", "self-selected switch", "standard switch"),
    Kind.SWITCH: ("self-selected switch",),
}
_REJECTS = {
    Type.SWITCH: Type.SWITCH_REJECT,
    Type.MOVE_IN: Type.MOVE_IN_REJECT,
    Type.MOVE_OUT: Type.MOVE_OUT_RESPONSE,
}
# The reasons for which ERCOT holds a request for 48 hours before it rejects it.
_HELD_FOR = {
    Type.SWITCH: (),
    Type.MOVE_IN: (Reason.UNKNOWN_ESI_ID,),
    Type.MOVE_OUT: (Reason.DE_ENERGIZED, Reason.NOT_REP_OF_RECORD),
}


def _date_is_taken(answers: Answers, new_request: str, day: Day) -> bool:
    """Whether a scheduled order makes a new request for this date "not first in"."""
    return any(
        on == day and new_request in _NOT_FIRST_IN.get(family(order), ())
        for on, order in scheduled(answers)
    )


def _out_of_range(day: Day, today: Day) -> bool:
    return (day - today).days > 90 or (today - day).days > 270


def request(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A request is held or rejected for the first reason that holds, and its CR gets the reject.

    See Protocols 15.1.1.8, 15.1.4.8 and 15.1.5.7, and Guide 11.2.1.1 and 11.2.5.14.
    """
    row = step.row
    if row is None or not is_request(row) or row.id is None:
        return
    reject_type = _REJECTS[row.type]
    if known := step.before.orders.get(row.id):
        if not known.inferred:
            yield from judge_response(memory, step, reject_type, [(Reason.DUPLICATE, True)])
        return
    order = step.after.orders.get(row.id)
    if order is None:
        yield f"{row.id} opened no order."
        return
    is_on_record = order.reason in (Reason.ERCOT_REJECTED, Reason.TDSP_REJECTED)
    if is_on_record and memory.was_answered_first(row, "reject"):
        return
    grounds = list(_request_grounds(memory, step, row))
    given: str | None = order.reason
    if order.status is Status.HELD:
        given = _reason_to_hold(row, grounds) or "held"
    elif order.reason in _HELD_FOR[row.type]:
        yield f"{row.id} was rejected {order.reason} without being held first."
    yield from judge(row.id, given, grounds)
    if order.reason and not memory.was_sent(step, reject_type, row.requester, row.id):
        yield f"{row.requester} was not told that {row.id} was rejected."


def _reason_to_hold(row: Transaction, grounds: list[Ground]) -> str | None:
    """The first reason that may hold, of those for which such a request is held."""
    for reason, holds in grounds:
        if reason in _HELD_FOR[row.type] and holds is not False:
            return reason
    return None


def _request_grounds(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    yield from _registry_grounds(memory, row)
    if row.type == Type.SWITCH:
        yield from _switch_grounds(memory, step, row)
    elif row.type == Type.MOVE_IN:
        yield from _move_in_grounds(step, row)
    else:
        yield from _move_out_grounds(memory, step, row)


def _registry_grounds(memory: Memory, row: Transaction) -> list[Ground]:
    grounds: list[Ground] = [
        (Reason.UNKNOWN_ESI_ID, memory.settings.closed_registry and not memory.registered),
        (Reason.INACTIVE_ESI_ID, memory.retired),
        (Reason.ZIP_MISMATCH, bool(memory.zip and row.zip and memory.zip[:5] != row.zip[:5])),
    ]
    if registry_is_known(memory):
        return grounds
    return [(reason, None) for reason, _ in grounds]


def _switch_grounds(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    fasd = memory.calendar.first_available_switch_date(row.at)
    day = row.date or fasd
    yield Reason.DATE_OUT_OF_RANGE, _out_of_range(day, step.today)
    yield Reason.BEFORE_FASD, day < fasd
    yield Reason.NOT_FIRST_IN, _switch_is_not_first_in(memory, step.before, row, day)
    holder = expected_holder(step.before, day)
    if holder is None:
        yield Reason.ALREADY_REP, None
        yield Reason.DE_ENERGIZED, None
    else:
        yield Reason.ALREADY_REP, holder == AuditHolder(Service.SERVED, row.requester)
        yield Reason.DE_ENERGIZED, holder.state is Service.DE_ENERGIZED


def _switch_is_not_first_in(
    memory: Memory, answers: Answers, row: Transaction, day: Day
) -> bool | None:
    """Whether a scheduled order shuts this switch out. None if the auditor cannot tell.

    A standard switch is also shut out by another that is scheduled on or after its FASD.
    """
    if row.date:
        return _date_is_taken(answers, "self-selected switch", day)
    are_standard = [
        memory.is_standard_switch(order.order_id)
        for on, order in scheduled(answers)
        if order.kind is Kind.SWITCH and on >= day
    ]
    if _date_is_taken(answers, "standard switch", day) or any(are_standard):
        return True
    return None if None in are_standard else False


def _move_in_grounds(step: AuditStep, row: Transaction) -> Iterator[Ground]:
    day = row.date or step.today
    yield Reason.DATE_OUT_OF_RANGE, _out_of_range(day, step.today)
    if is_flagged_as_return(row) and step.today >= TEXAS_SET_5:
        gain = gain_against(step.before, row.requester)
        lost_on = gain.effective_date if gain else None
        yield Reason.NOT_AFTER_LOSS, (day <= lost_on) if lost_on else None
    yield Reason.NOT_FIRST_IN, _date_is_taken(step.before, "move in", day)


def _move_out_grounds(memory: Memory, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    day = row.date or step.today
    yield Reason.DATE_OUT_OF_RANGE, _out_of_range(day, step.today)
    if "2W" in row.flags and step.today >= TEXAS_SET_5:
        holds_the_csa = memory.active_csa and memory.active_csa.holder == row.requester
        yield Reason.NOT_CSA_HOLDER, (not holds_the_csa) if csas_are_known(memory) else None
    yield Reason.NOT_FIRST_IN, _date_is_taken(step.before, "move out", day)

    # The CR must serve the premise today, or be expected to on the move-out's date.
    now = holder_on(step.before, step.today)
    then = expected_holder(step.before, day, without_move_outs=True)
    if _may_be(now, row.requester) or (then and _may_be(then, row.requester)):
        return
    reason = Reason.DE_ENERGIZED if now.state is Service.DE_ENERGIZED else Reason.NOT_REP_OF_RECORD
    yield reason, True if then else None


def _may_be(holder: AuditHolder, cr: str | None) -> bool:
    return holder.state is Service.UNKNOWN or holder.cr == cr


def amendment(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A cancel or date change is refused for the right reason, or waits for the TDSP's answer.

    See Protocols 15.1.7 and 15.1.8, and Guide 11.4.2.
    """
    row = step.row
    if row is None or row.type not in (Type.CANCEL, Type.DATE_CHANGE) or row.sender == ERCOT:
        return
    was = step.before.orders.get(row.order_id or "")
    if was is None or memory.was_answered_first(row, "accept", "reject"):
        return
    is_cancel = row.type == Type.CANCEL
    grounds = _amendment_grounds(memory, step, row, was)
    response_type = Type.CANCEL_RESPONSE if is_cancel else Type.DATE_CHANGE_RESPONSE
    yield from judge_response(memory, step, response_type, grounds)
    order = step.after.orders[was.order_id]
    if any(holds for _, holds in grounds):
        if order != was:
            yield f"A refused {row.type} changed {was.order_id}."
    elif was.status is not Status.HELD:
        waiting_status = Status.CANCEL_PENDING if is_cancel else was.status
        if order.status != waiting_status or order.requested_date != was.requested_date:
            yield f"An {row.type} on {was.order_id} did not wait for the TDSP's answer."


def _amendment_grounds(
    memory: Memory, step: AuditStep, row: Transaction, order: Order
) -> list[Ground]:
    moves_date = row.type == Type.DATE_CHANGE
    return [
        (Reason.NOT_CHANGEABLE, moves_date and order.kind in {Kind.SWITCH, *TRANSITIONS}),
        (Reason.NOT_YOUR_ORDER, order.cr not in (None, row.requester)),
        (Reason.ORDER_NOT_OPEN, order.status not in OPEN - {Status.CANCEL_PENDING}),
        (Reason.TOO_LATE, _is_locked(memory, order, step.today)),
        (Reason.DATE_OUT_OF_RANGE, moves_date and _out_of_range(row.date or Day.max, step.today)),
    ]


def _is_locked(memory: Memory, order: Order, today: Day) -> bool:
    if order.status is not Status.SCHEDULED or order.scheduled_date is None:
        return False
    return memory.calendar.is_too_late_to_amend(today, order.scheduled_date)


def wrong_accept_is_found(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A TDSP's accept gets a finding if, and only if, the TDSP should have rejected the order."""
    row = step.row
    if row is None or (row.type, row.action) != (Type.TDSP_RESPONSE, "accept"):
        return
    if row.sender == ERCOT or row.date is None:
        return
    was = step.before.orders.get(row.order_id or "")
    if was is None or was.status is not Status.IN_REVIEW or was.inferred:
        return
    owed = _reject_owed(memory, step, was, row.date)
    shown = step.after.orders[was.order_id].tdsp_should_reject
    found = _finds_a_wrong_accept(memory, step, was, owed)
    if memory.is_among_untimed_rows(step) and not (shown or found):
        return  # Neither may rest on the order of those rows.
    if shown != owed or found != (owed is not None):
        yield f"The TDSP accepted {was.order_id} and owed {owed or 'no reject'}. That is not shown."


def _reject_owed(memory: Memory, step: AuditStep, order: Order, day: Day) -> TdspCode | None:
    """The code with which the TDSP should have rejected an order that it accepted for `day`.

    The TDSP picks a standard switch's date, so Table 11.1 binds it (Guide 11.2.1.1(3)).
    """
    if order.tdsp_should_reject is not None:
        return order.tdsp_should_reject
    is_standard = memory.is_standard_switch(order.order_id)
    if is_standard and _date_is_taken(step.before, "standard switch", day):
        return TdspCode.NOT_FIRST_IN
    return None


def _finds_a_wrong_accept(
    memory: Memory, step: AuditStep, order: Order, owed: TdspCode | None
) -> bool:
    """Whether the step has the finding that fits a wrong accept of this order."""
    blames_the_tdsp = step.found(FindingCode.TDSP_SHOULD_HAVE_REJECTED)
    if owed is TdspCode.DATE_IN_PAST and _may_be_a_safety_net(memory, order):
        may_be_a_return = _has_served(step, order.cr)
        return step.found(FindingCode.POSSIBLE_SAFETY_NET) or (blames_the_tdsp and may_be_a_return)
    return blames_the_tdsp


def _may_be_a_safety_net(memory: Memory, move_in: Order) -> bool:
    """Whether the 814_16 came within five business days of its date (Guide 7.4 of 2026)."""
    sent = day_of(memory.opened_at[move_in.order_id])
    return sent <= memory.calendar.add(move_in.requested_date or sent, 5)


def _has_served(step: AuditStep, cr: str | None) -> bool:
    """Whether a period or an issue shows that this CR has served the premise."""
    losers = (issue.losing_cr for issue in step.before.issues.values())
    return cr in {*losers, *(period.cr for period in step.before.periods)}
