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
from esiledger.replay.harness.auditor.books import Books, Ground, is_request, judge, judge_response
from esiledger.replay.harness.auditor.calendar import TEXAS_SET_5
from esiledger.replay.harness.auditor.registry import csas_are_known, registry_is_known
from esiledger.replay.harness.auditor.returns import gain_against, is_flagged
from esiledger.replay.harness.auditor.steps import (
    Answers,
    AuditStep,
    expected_holder,
    family,
    holder_on,
    scheduled,
)

# The auditor's own copy of Table 11.1 (Guide 11.2.1.1): the rows that say yes.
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
_HELD_FOR = {
    Type.SWITCH: (),
    Type.MOVE_IN: (Reason.UNKNOWN_ESI_ID,),
    Type.MOVE_OUT: (Reason.DE_ENERGIZED, Reason.NOT_REP_OF_RECORD),
}


def conflicts(answers: Answers, new: str, day: Day) -> bool:
    """Whether a new transaction for a date is not first in."""
    return any(
        on == day and new in _NOT_FIRST_IN.get(family(o), ()) for on, o in scheduled(answers)
    )


def _out_of_range(day: Day, today: Day) -> bool:
    return (day - today).days > 90 or (today - day).days > 270


def request(books: Books, step: AuditStep) -> Iterator[str]:
    """Protocols 15.1.1.8, 15.1.4.8 and 15.1.5.7, Guide 11.2.1.1 and 11.2.5.14."""
    row = step.row
    if row is None or not is_request(row) or row.id is None:
        return
    if known := step.before.orders.get(row.id):
        if not known.inferred:
            yield from judge_response(books, step, _REJECTS[row.type], [(Reason.DUPLICATE, True)])
        return
    order, grounds = step.after.orders.get(row.id), list(_grounds(books, step, row))
    if order is None:
        yield f"{row.id} opened no order."
        return
    given: str | None = order.reason
    if order.status is Status.HELD:
        waits = (r for r, holds in grounds if r in _HELD_FOR[row.type] and holds is not False)
        given = next(waits, "held")
    elif order.reason in _HELD_FOR[row.type]:
        yield f"{row.id} was rejected {order.reason} without being held first."
    yield from judge(row.id, given, grounds)
    if order.reason and not books.was_sent(step, _REJECTS[row.type], row.requester, row.id):
        yield f"{row.requester} was not told that {row.id} was rejected."


def _grounds(books: Books, step: AuditStep, row: Transaction) -> Iterator[Ground]:
    fasd = books.calendar.first_available_switch_date(row.at)
    day, answers = row.date or (fasd if row.type == Type.SWITCH else step.today), step.before
    on_record: list[Ground] = [
        (Reason.UNKNOWN_ESI_ID, books.settings.closed_registry and not books.registered),
        (Reason.INACTIVE_ESI_ID, books.retired),
        (Reason.ZIP_MISMATCH, bool(books.zip and row.zip and books.zip[:5] != row.zip[:5])),
    ]
    yield from ((why, holds if registry_is_known(books) else None) for why, holds in on_record)
    yield Reason.DATE_OUT_OF_RANGE, _out_of_range(day, step.today)
    if row.type == Type.SWITCH:
        yield Reason.BEFORE_FASD, day < fasd
        yield from _of_a_switch(books, answers, row, day)
    elif row.type == Type.MOVE_IN:
        if is_flagged(row) and step.today >= TEXAS_SET_5:
            gain = gain_against(answers, row.requester)
            lost = gain.effective_date if gain else None
            yield Reason.NOT_AFTER_LOSS, day <= lost if lost else None
        yield Reason.NOT_FIRST_IN, conflicts(answers, "move in", day)
    else:
        if "2W" in row.flags and step.today >= TEXAS_SET_5:
            holds_it = books.active_csa and books.active_csa.holder == row.requester
            yield Reason.NOT_CSA_HOLDER, not holds_it if csas_are_known(books) else None
        yield Reason.NOT_FIRST_IN, conflicts(answers, "move out", day)
        yield from _of_a_move_out(answers, row.requester, day, step.today)


def _of_a_switch(books: Books, answers: Answers, row: Transaction, day: Day) -> Iterator[Ground]:
    new = "self-selected switch" if row.date else "standard switch"
    behind = [
        books.is_standard_switch(order.order_id)
        for on, order in scheduled(answers)
        if row.date is None and order.kind is Kind.SWITCH and on >= day
    ]
    blocked = conflicts(answers, new, day) or any(behind)
    yield Reason.NOT_FIRST_IN, None if not blocked and None in behind else blocked
    holder = expected_holder(answers, day)
    yield Reason.ALREADY_REP, holder == (Service.SERVED, row.requester) if holder else None
    yield Reason.DE_ENERGIZED, holder[0] is Service.DE_ENERGIZED if holder else None


def _of_a_move_out(answers: Answers, cr: str | None, day: Day, today: Day) -> Iterator[Ground]:
    now, then = holder_on(answers, today), expected_holder(answers, day, without_move_outs=True)
    if not any(each and (each[0] is Service.UNKNOWN or each[1] == cr) for each in (now, then)):
        reason = Reason.DE_ENERGIZED if now[0] is Service.DE_ENERGIZED else Reason.NOT_REP_OF_RECORD
        yield reason, True if then else None


def amendment(books: Books, step: AuditStep) -> Iterator[str]:
    """Protocols 15.1.7 and 15.1.8, Guide 11.4.2."""
    row = step.row
    if row is None or row.type not in (Type.CANCEL, Type.DATE_CHANGE) or row.sender == ERCOT:
        return
    order, moves_date = step.before.orders.get(row.order_id or ""), row.type == Type.DATE_CHANGE
    if order is None:
        return
    day = order.scheduled_date if order.status is Status.SCHEDULED else None
    grounds: list[Ground] = [
        (Reason.NOT_CHANGEABLE, moves_date and order.kind in {Kind.SWITCH, *TRANSITIONS}),
        (Reason.NOT_YOUR_ORDER, order.cr not in (None, row.requester)),
        (Reason.ORDER_NOT_OPEN, order.status not in OPEN - {Status.CANCEL_PENDING}),
        (Reason.TOO_LATE, day is not None and books.calendar.is_too_late_to_amend(step.today, day)),
        (Reason.DATE_OUT_OF_RANGE, moves_date and _out_of_range(row.date or Day.max, step.today)),
    ]
    yield from judge_response(
        books, step, Type.DATE_CHANGE_RESPONSE if moves_date else Type.CANCEL_RESPONSE, grounds
    )
    after = step.after.orders[order.order_id]
    if any(holds for _, holds in grounds):
        if after != order:
            yield f"A refused {row.type} changed {order.order_id}."
    elif order.status is not Status.HELD:
        status = order.status if moves_date else Status.CANCEL_PENDING
        if (after.status, after.requested_date) != (status, order.requested_date):
            yield f"An {row.type} on {order.order_id} did not wait for the TDSP's answer."


def wrong_accept_is_found(books: Books, step: AuditStep) -> Iterator[str]:
    """The TDSP picks a standard switch's date, so Table 11.1 binds it (Guide 11.2.1.1(3))."""
    row = step.row
    if (
        row is None
        or (row.type, row.action) != (Type.TDSP_RESPONSE, "accept")
        or row.sender == ERCOT
    ):
        return
    was = step.before.orders.get(row.order_id or "")
    if was is None or was.status is not Status.IN_REVIEW or row.date is None or was.inferred:
        return
    owed = was.tdsp_should_reject
    if owed is None and books.is_standard_switch(was.order_id):
        owed = (
            TdspCode.NOT_FIRST_IN if conflicts(step.before, "standard switch", row.date) else None
        )
    codes = {each.code for each in step.findings}
    found = FindingCode.TDSP_SHOULD_HAVE_REJECTED in codes
    if owed is TdspCode.DATE_IN_PAST and _may_be_a_safety_net(books, was):
        found = FindingCode.POSSIBLE_SAFETY_NET in codes or (found and _has_served(step, was.cr))
    if (step.after.orders[was.order_id].tdsp_should_reject, found) != (owed, owed is not None):
        yield f"The TDSP accepted {was.order_id} and owed {owed or 'no reject'}. That is not shown."


def _may_be_a_safety_net(books: Books, move_in: Order) -> bool:
    """Guide 7.4 of 2026: the 814_16 follows within five business days."""
    sent = day_of(books.opened[move_in.order_id])
    return sent <= books.calendar.add(move_in.requested_date or sent, 5)


def _has_served(step: AuditStep, cr: str | None) -> bool:
    """Only such a CR's move-in can be a return instead."""
    losers = (issue.losing_cr for issue in step.before.issues.values())
    return cr in {*losers, *(period.cr for period in step.before.periods)}
