"""Audits ERCOT's verdict on each request, cancel and date change."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import OPEN, TRANSITIONS, Kind, Reason, Service, Status
from esiledger.replay.harness.audit_books import Books, Ground, is_request, judge, judge_response
from esiledger.replay.harness.audit_calendar import TEXAS_SET_5
from esiledger.replay.harness.audit_holders import expected_holder, holder_on, scheduled
from esiledger.replay.harness.audit_registry import csas_are_known, registry_is_known
from esiledger.replay.harness.audit_returns import gain_against, is_flagged
from esiledger.replay.harness.audit_table import conflicts
from esiledger.replay.harness.steps import State, Step

_REJECTS = {"814_01": "814_02", "814_16": "814_17", "814_24": "814_25"}
_HELD_FOR = {
    "814_01": (),
    "814_16": (Reason.UNKNOWN_ESI_ID,),
    "814_24": (Reason.DE_ENERGIZED, Reason.NOT_REP_OF_RECORD),
}


def _out_of_range(day: Day, today: Day) -> bool:
    return (day - today).days > 90 or (today - day).days > 270


def request(books: Books, step: Step) -> Iterator[str]:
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


def _grounds(books: Books, step: Step, row: Transaction) -> Iterator[Ground]:
    fasd = books.almanac.first_available_switch_date(row.at)
    day, state = row.date or (fasd if row.type == "814_01" else step.today), step.before
    on_record: list[Ground] = [
        (Reason.UNKNOWN_ESI_ID, books.settings.closed_registry and not books.registered),
        (Reason.INACTIVE_ESI_ID, books.retired),
        (Reason.ZIP_MISMATCH, bool(books.zip and row.zip and books.zip[:5] != row.zip[:5])),
    ]
    yield from ((why, holds if registry_is_known(books) else None) for why, holds in on_record)
    yield Reason.DATE_OUT_OF_RANGE, _out_of_range(day, step.today)
    if row.type == "814_01":
        yield Reason.BEFORE_FASD, day < fasd
        yield from _of_a_switch(books, state, row, day)
    elif row.type == "814_16":
        if is_flagged(row) and step.today >= TEXAS_SET_5:
            gain = gain_against(state, row.requester)
            lost = gain.effective_date if gain else None
            yield Reason.NOT_AFTER_LOSS, day <= lost if lost else None
        yield Reason.NOT_FIRST_IN, conflicts(state, "move in", day)
    else:
        if "2W" in row.flags:
            holds_it = books.active_csa and books.active_csa.holder == row.requester
            yield Reason.NOT_CSA_HOLDER, not holds_it if csas_are_known(books) else None
        yield Reason.NOT_FIRST_IN, conflicts(state, "move out", day)
        yield from _of_a_move_out(state, row.requester, day, step.today)


def _of_a_switch(books: Books, state: State, row: Transaction, day: Day) -> Iterator[Ground]:
    new = "self-selected switch" if row.date else "standard switch"
    behind = [
        books.is_standard_switch(order.order_id)
        for on, order in scheduled(state)
        if row.date is None and order.kind is Kind.SWITCH and on >= day
    ]
    blocked = conflicts(state, new, day) or any(behind)
    yield Reason.NOT_FIRST_IN, None if not blocked and None in behind else blocked
    holder = expected_holder(state, day)
    yield Reason.ALREADY_REP, holder == (Service.SERVED, row.requester) if holder else None
    yield Reason.DE_ENERGIZED, holder[0] is Service.DE_ENERGIZED if holder else None


def _of_a_move_out(state: State, cr: str | None, day: Day, today: Day) -> Iterator[Ground]:
    now, then = holder_on(state, today), expected_holder(state, day, without_move_outs=True)
    if not any(each and (each[0] is Service.UNKNOWN or each[1] == cr) for each in (now, then)):
        reason = Reason.DE_ENERGIZED if now[0] is Service.DE_ENERGIZED else Reason.NOT_REP_OF_RECORD
        yield reason, True if then else None


def amendment(books: Books, step: Step) -> Iterator[str]:
    """Protocols 15.1.7 and 15.1.8, Guide 11.4.2."""
    row = step.row
    if row is None or row.type not in ("814_08", "814_12") or row.sender == ERCOT:
        return
    order, moves_date = step.before.orders.get(row.order_id or ""), row.type == "814_12"
    if order is None:
        return
    day = order.scheduled_date if order.status is Status.SCHEDULED else None
    grounds: list[Ground] = [
        (Reason.NOT_CHANGEABLE, moves_date and order.kind in {Kind.SWITCH, *TRANSITIONS}),
        (Reason.NOT_YOUR_ORDER, order.cr not in (None, row.requester)),
        (Reason.ORDER_NOT_OPEN, order.status not in OPEN - {Status.CANCEL_PENDING}),
        (Reason.TOO_LATE, day is not None and books.almanac.is_too_late_to_amend(step.today, day)),
        (Reason.DATE_OUT_OF_RANGE, moves_date and _out_of_range(row.date or Day.max, step.today)),
    ]
    yield from judge_response(books, step, "814_13" if moves_date else "814_09", grounds)
    after = step.after.orders[order.order_id]
    if any(holds for _, holds in grounds):
        if after != order:
            yield f"A refused {row.type} changed {order.order_id}."
    elif order.status is not Status.HELD:
        status = order.status if moves_date else Status.CANCEL_PENDING
        if (after.status, after.requested_date) != (status, order.requested_date):
            yield f"An {row.type} on {order.order_id} did not wait for the TDSP's answer."
