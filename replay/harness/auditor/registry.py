"""Audits what is on record for a premise: its registration, switch holds and CSAs."""

from collections.abc import Iterator

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day
from esiledger.domain.vocabulary import MOVE_OUTS, OPEN, Kind, Reason, Service, Status
from esiledger.replay.harness.auditor.books import Agreement, Books, Ground, judge_response
from esiledger.replay.harness.auditor.steps import AuditStep, holder_on


def registry_is_known(books: Books) -> bool:
    return books.overruled.isdisjoint({Type.MAINTENANCE, Type.MAINTENANCE_RESPONSE})


def csas_are_known(books: Books) -> bool:
    return not books.settings.municipal and books.overruled.isdisjoint(
        {Type.CSA, Type.CSA_RESPONSE}
    )


def registration(books: Books, step: AuditStep) -> Iterator[str]:
    """Protocols 15.4.1. An 814_20 for an unknown ESI ID waits 48 hours for it."""
    row = step.row
    yield from _waits_end(books, step)
    if row and row.type == Type.OPENING:
        books.registered, books.retired = True, row.action == "retire"
        books.zip = row.zip or books.zip
    elif row and row.type == Type.MAINTENANCE and row.sender != ERCOT and registry_is_known(books):
        yield from _maintenance(books, step, row)
    if books.registered and books.waiting:
        waiting, books.waiting = books.waiting, []
        if any(each.action == "retire" for each in waiting):
            books.overruled.add(Type.MAINTENANCE)  # its verdict is mixed up with this row's
        for each in waiting:
            _note(books, each)


def _waits_end(books: Books, step: AuditStep) -> Iterator[str]:
    told = [m for m in step.messages if m.type == Type.MAINTENANCE_RESPONSE and step.is_timer]
    if not registry_is_known(books):
        return
    for _ in told:
        if not books.waiting or books.calendar.end_of_hold(books.waiting.pop(0).at) != step.at:
            yield "An 814_20 was rejected, but not as its hold ended."
    if books.waiting and books.calendar.end_of_hold(books.waiting[0].at) < step.at:
        books.waiting.pop(0)
        yield "An 814_20 was held past its time."


def _maintenance(books: Books, step: AuditStep, row: Transaction) -> Iterator[str]:
    creates, retires = row.action == "create", row.action == "retire"
    if books.settings.closed_registry and not (books.registered or creates):
        books.waiting.append(row)
        if step.messages:
            yield "An 814_20 for an unknown ESI ID was answered without being held first."
        return
    in_use = holder_on(step.before, step.today)[0] is Service.SERVED or any(
        order.status in OPEN for order in step.before.orders.values()
    )
    grounds: list[Ground] = [
        (Reason.DUPLICATE, creates and bool(step.before.periods) and not books.retired),
        (Reason.ESI_ID_IN_USE, retires and in_use),
    ]
    if all(each.action != "retire" for each in books.waiting):
        yield from judge_response(books, step, Type.MAINTENANCE_RESPONSE, grounds)
    if not any(holds for _, holds in grounds):
        _note(books, row)


def _note(books: Books, row: Transaction) -> None:
    books.registered |= row.action == "create"
    books.retired = row.action == "retire" or (books.retired and row.action != "create")
    books.zip = row.zip or books.zip
    if "HOLD_OFF" in row.flags:
        books.switch_holds.clear()
    if "HOLD_ON" in row.flags:
        books.switch_holds.add("tampering")


def follow_switch_holds(books: Books, step: AuditStep) -> None:
    """Guide 7.16 and 7.17 of 2026."""
    row = step.row
    if row and row.type == Type.SERVICE_ORDER_RESPONSE:
        code = row.code
        for earlier in books.rows:
            if earlier.type == Type.SERVICE_ORDER and earlier.id == row.order_id:
                code = earlier.code
            elif earlier.type == Type.SERVICE_ORDER_RESPONSE and earlier.order_id == row.order_id:
                code = row.code
        if row.action == "accept" and code == "SH001":
            books.switch_holds.add("payment plan")
        elif row.action == "accept" and code in ("SH002", "SH003"):
            books.switch_holds.discard("payment plan" if code == "SH002" else "tampering")
    if any(o.kind in MOVE_OUTS and o.status is Status.COMPLETE for _, o in step.moves()):
        books.switch_holds.clear()


def follow_csas(books: Books, today: Day) -> None:
    """They start and lapse in the morning (Guide 11.2.5.12)."""
    for csa in sorted(books.pending_csas, key=lambda each: each.start):
        if csa.end and csa.end <= min(csa.start, today):
            books.pending_csas.remove(csa)
        elif csa.start <= today:
            books.pending_csas.remove(csa)
            books.active_csa = csa
    if (active := books.active_csa) and active.end and active.end <= today:
        books.active_csa = None


def csa_request(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 11.2.5.12, Protocols 15.1.9."""
    row, active = step.row, books.active_csa
    if row is None or row.type != Type.CSA or row.sender == ERCOT or not csas_are_known(books):
        return
    if row.action == "establish":
        csa = Agreement(row.requester, row.date or step.today, row.end_date)
        refused = not 0 <= (csa.start - step.today).days <= 90
        yield from judge_response(
            books, step, Type.CSA_RESPONSE, [(Reason.DATE_OUT_OF_RANGE, refused)]
        )
        if csa.start == step.today:
            books.active_csa = csa
        elif not refused:
            books.pending_csas.append(csa)
    elif row.action:
        refused = active is None or active.holder != row.requester
        yield from judge_response(
            books, step, Type.CSA_RESPONSE, [(Reason.NOT_CSA_HOLDER, refused)]
        )
        if active and not refused:
            active.end = step.today if row.action == "delete" else row.end_date


def move_out_goes_to_the_csa(books: Books, step: AuditStep) -> Iterator[str]:
    """Guide 11.2.5.13 and 11.2.5.14."""
    row = step.row
    if row is None or row.type != Type.MOVE_OUT or row.sender == ERCOT or not csas_are_known(books):
        return
    order = step.revised.get(row.id or "")
    if order is None or row.id in step.before.orders or order.status is not Status.IN_REVIEW:
        return
    day = row.date or step.today
    started = [csa for csa in (books.active_csa, *books.pending_csas) if csa and csa.start <= day]
    csa = max(reversed(started), key=lambda each: each.start, default=None)
    if "2W" in row.flags or (csa and csa.end and csa.end < day):
        csa = None
    owed = (Kind.MOVE_OUT_TO_CSA, csa.holder) if csa else (Kind.MOVE_OUT, None)
    if (order.kind, order.csa_holder) != owed:
        yield f"{row.id} is a {order.kind} for {order.csa_holder}, not a {owed[0]} for {owed[1]}."
