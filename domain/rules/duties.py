"""Who owes which transaction by when (Guide 7.7), and whether this log could show it."""

from esiledger.domain.facts import Duty, DutyKey
from esiledger.domain.order import Order
from esiledger.domain.outcomes import DutyRow
from esiledger.domain.registration import Registration
from esiledger.domain.timing_matrix import DAYS, DAYS_PRIOR, ERCOT, HOURS, TDSP, look_up
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import HOUR, Moment, Party
from esiledger.domain.vocabulary import MOVE_OUTS, Kind, Observed

THE_TDSP = ""  # the debtor in a duty's key
NOTICE_HOURS = 2  # what a notice is allowed when its "two days prior" has already passed


def process_of(premise: Registration, order: Order | None) -> str:
    """The matrix's business process for an order."""
    if order is None:
        return ""
    priority = order.kind is Kind.MOVE_IN and "PRIORITY" in order.flags
    may_be_same_day = order.kind is Kind.MOVE_IN or order.kind in MOVE_OUTS
    if priority or (may_be_same_day and premise.era.same_day_is_urgent and order.same_day):
        return f"urgent {order.kind}"
    return order.kind


def due_time(
    premise: Registration,
    step: tuple[str, str, str, str],
    since: Moment,
    order: Order | None = None,
) -> Moment | None:
    """When a step (type, process, from, to) is due. None if the matrix does not time it."""
    row = look_up(premise.era.matrix, *step)
    if row is None:
        return None
    by_tdsp = row.sender == TDSP
    calendar = premise.settings.calendar_of(premise.facts.tdsp) if by_tdsp else premise.calendar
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


def tdsp_observed(premise: Registration) -> Observed:
    return Observed.NEVER if premise.settings.retailer else Observed.ALWAYS


def new_duty(
    premise: Registration,
    type_: str,
    owed_by: Party | None,
    order_id: str | None,
    due: Moment,
    observed: Observed,
) -> Duty:
    premise.facts.duty_count += 1
    return Duty(premise.facts.duty_count, type_, owed_by, order_id, due, observed)


def publish(premise: Registration, duty: Duty) -> None:
    row = DutyRow(
        duty.number, duty.type, duty.owed_by, duty.order_id, duty.issue_id, duty.due,
        duty.done_at, duty.observed,
    )  # fmt: skip
    premise.publish(duty.number, row)


def expect(premise: Registration, key: DutyKey, duty: Duty) -> None:
    premise.facts.duties.setdefault(key, []).append(duty)
    publish(premise, duty)


def reschedule(premise: Registration, duty: Duty, due: Moment) -> None:
    if duty.due != due:
        duty.due = due
        publish(premise, duty)


def settle(premise: Registration, duty: Duty, done_at: Moment, *, relayed: bool = False) -> None:
    """A relayed copy shows that the original was sent by then, but not that it was late."""
    if relayed and done_at > duty.due:
        duty.observed = Observed.NEVER
    if duty.observed is not Observed.NEVER:
        duty.done_at = done_at
    publish(premise, duty)


def forgive(premise: Registration, duty: Duty) -> None:
    premise.out.revisions.append((premise.now, (DutyRow, duty.number), None))


def withdraw(premise: Registration, key: DutyKey) -> None:
    for duty in premise.facts.duties.pop(key, ()):
        forgive(premise, duty)


def take(premise: Registration, key: DutyKey) -> Duty | None:
    """Removes the oldest open duty of this key. Where either names no order, any order fits."""
    book = premise.facts.duties
    if key not in book:
        any_order = (each for each in book if each[:2] == key[:2])
        key = (key[0], key[1], "") if key[2] else next(any_order, key)
        if key not in book:
            return None
    duty = book[key].pop(0)
    if not book[key]:
        del book[key]
    return duty


def tdsp_named(premise: Registration) -> None:
    """What was owed by a TDSP that nobody had named is this one's, by its own holidays."""
    for (type_, debtor, _), owed in premise.facts.duties.items():
        for duty in owed:
            if debtor == THE_TDSP and duty.owed_by is None:
                duty.owed_by = premise.facts.tdsp
                _retime(premise, duty, type_, "final" if type_ == "867_03" else "")
                publish(premise, duty)


def _retime(premise: Registration, duty: Duty, type_: str, process: str) -> None:
    if duty.since and (due := due_time(premise, (type_, process, TDSP, ERCOT), duty.since)):
        duty.due = due


def tdsp_answered(premise: Registration, row: Transaction, *types: str) -> Duty | None:
    """The TDSP's row, or a sign of it from ERCOT, meets the first of these duties that it owes."""
    for type_ in types:
        key = (type_, THE_TDSP, row.order_id or "")
        if key in premise.facts.duties and (duty := take(premise, key)):
            if row.type == "814_28":  # the matrix times a permit in a row of its own
                _retime(premise, duty, row.type, row.action or "")
            settle(premise, duty, premise.now, relayed=row.sender == ERCOT)
            return duty
    return None


def acknowledged(premise: Registration, type_: str, cr: Party | None, order_id: str | None) -> None:
    if cr and (duty := take(premise, (type_, cr, order_id or ""))):
        settle(premise, duty, premise.now)
