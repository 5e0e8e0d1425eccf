"""When the TDSP owes a read: an order's initial and final ones, and the monthly ones.

The times are the matrix's (Guide Appendix D1). In a retailer's own log a read that should reach it
is allowed ERCOT's time too, which is our choice.
"""

from bisect import bisect_left, bisect_right, insort
from datetime import timedelta

from esiledger.domain.inference.thresholds import LONGEST_METER_CYCLE, SHORTEST_METER_CYCLE
from esiledger.domain.order import Order, Read
from esiledger.domain.rules import duties
from esiledger.domain.rules.duties import THE_TDSP, Onward
from esiledger.domain.rules.service import expected_holder, losing_cr
from esiledger.domain.state import DutyKey, PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS, Type
from esiledger.domain.values import (
    ERCOT,
    ONE_DAY,
    TDSP,
    Day,
    Moment,
    at_hour,
)
from esiledger.domain.vocabulary import (
    MOVE_OUTS,
    Kind,
    Service,
    Status,
)

MONTHLY_READ = (Type.USAGE, "monthly", TDSP, ERCOT)
_PROCESS_OF_READ: dict[str, str] = {Type.USAGE: "final", Type.INITIAL_READ: ""}  # in the matrix
_OWING = (Status.SCHEDULED, Status.COMPLETE)
# A monthly read may be this much later for failed validation or no access (Protocols 15.3).
_MAY_BE_PUT_OFF = timedelta(days=7)


def _owes_final(state: PremiseState, order: Order, day: Day) -> bool:
    """Whether an order ends somebody's service. A move-in to a vacant premise does not."""
    if not state.viewpoint.retailers.isdisjoint(order.told_of_a_loss):
        return True
    if order.kind is Kind.MOVE_IN:
        return expected_holder(state, day - ONE_DAY).state is Service.SERVED
    return order.kind is not Kind.UNKNOWN or order.reads.final is not None


def _onward(state: PremiseState, order: Order, type_: str) -> Onward | None:
    """How an order's read is to reach a retailer's own log, if it is that retailer's to get."""
    ours = state.viewpoint.retailers
    if not ours:
        return None
    # Where the kind is not known, a switch's time is allowed, which is the longest.
    kind = Kind.SWITCH if order.kind is Kind.UNKNOWN else order.kind
    if type_ == Type.INITIAL_READ:
        return (type_, kind) if order.gaining_cr in ours else None
    if kind in MOVE_OUTS:
        return (type_, f"final {Kind.MOVE_OUT}") if order.cr in ours else None
    losers = {*order.told_of_a_loss, losing_cr(state, order)}
    return (type_, f"final {kind}") if losers & ours else None


def _owes_initial(order: Order) -> bool:
    """Whether an order begins somebody's service. Only a plain move-out does not."""
    return order.enrols if order.kind is Kind.UNKNOWN else order.kind is not Kind.MOVE_OUT


def time_reads(state: PremiseState, order: Order) -> None:
    """Keeps the TDSP's duties to send an order's reads in step with the order.

    A scheduled or complete order owes them. Until either read shows when the meter was read, the
    order's date stands in.
    """
    day = order.date if order.status in _OWING else None
    if day is None and not order.accepted:
        return  # it never owed any, so there is nothing to withdraw
    reads = order.reads
    if day is None:
        order.read_due = None
    elif first := reads.initial or reads.final:
        day = first.date
    if Type.USAGE not in reads.timed:
        owed_from = day if day and _owes_final(state, order, day) else None
        _time_read(state, order, Type.USAGE, owed_from, reads.final)
    if Type.INITIAL_READ not in reads.timed:
        owed_from = day if _owes_initial(order) else None
        _time_read(state, order, Type.INITIAL_READ, owed_from, reads.initial)


def _known_to_the_tdsp(order: Order) -> Moment:
    """The moment before which no read can be owed: the accept, or a backdated request."""
    return order.dated_at or (order.opened_at if order.backdated else Moment(0))


def _time_read(
    state: PremiseState, order: Order, type_: str, owed_from: Day | None, read: Read | None
) -> None:
    """Opens, retimes, meets or withdraws the duty to send one of an order's two reads."""
    key = (type_, THE_TDSP, order.id)
    if owed_from is None:
        duties.withdraw(state, key)
        return
    read_on = read.date if read else owed_from
    since = max(at_hour(read_on, 0), _known_to_the_tdsp(order))
    onward = _onward(state, order, type_)
    owed = state.facts.duties.get(key)
    if owed and owed[0].onward != onward:
        duties.withdraw(state, key)
        owed = None
    if not owed or owed[0].since != since:
        _expect(state, order, type_, since, onward)
    if read and (duty := duties.take(state, key)):
        duties.settle(state, duty, read.first_at, relayed=read.relayed)
        order.reads.timed += (type_,)


def _expect(
    state: PremiseState, order: Order, type_: str, since: Moment, onward: Onward | None
) -> None:
    """Starts a read's clock from `since`, on the duty that is open or on a new one."""
    key = (type_, THE_TDSP, order.id)
    due = duties.tdsps_due_time(state, type_, _PROCESS_OF_READ[type_], since, onward)
    assert due
    if key in state.facts.duties:
        duty = state.facts.duties[key][0]
        duties.reschedule(state, duty, due)
    else:
        duty = duties.tdsps_duty(state, type_, order.id, due, onward)
        duties.expect(state, key, duty)
    duty.since = since
    # A retailer that is to get only the order's other read waits for that one.
    if onward or not _gets_a_read(state, order):
        order.read_due = due


def _gets_a_read(state: PremiseState, order: Order) -> bool:
    """Whether this is the log of a retailer that is to get either of an order's reads."""
    return state.viewpoint.is_a_retailers and any(_onward(state, order, type_) for type_ in READS)


def time_monthly_read(state: PremiseState, row: Transaction, day: Day) -> None:
    """Records when a monthly read came, against the time that it was due.

    Its clock starts on its own date or, in a retailer's log, with a later order that made it owed.
    """
    since = at_hour(day, 0)
    onward: Onward | None = None
    if row.addressee in state.viewpoint.retailers:
        runs = state.facts.metered.runs
        if runs and runs[-1].end >= day:
            return  # a rebill, of which this log cannot tell when it was first needed
        standing = state.timeline.standing_on(day - ONE_DAY)
        if standing and standing.order_id:
            since = max(since, standing.known_since)
        onward = (Type.USAGE, "monthly")
    elif row.sender == ERCOT:
        return  # a copy says nothing of when the TDSP sent it
    due = duties.tdsps_due_time(state, Type.USAGE, "monthly", since, onward)
    assert due
    duties.settle(state, duties.tdsps_duty(state, Type.USAGE, None, due, onward), state.now)


def next_read_owed_from(last_read: Day) -> Moment:
    """When the clock starts for the monthly read after this one.

    The matrix times it from the scheduled cycle date, which no log gives. Our estimate is the
    latest that the date can be, so that a read is never chased early.
    """
    return at_hour(last_read + LONGEST_METER_CYCLE + _MAY_BE_PUT_OFF, 0)


def expect_monthly_read(state: PremiseState) -> None:
    """Opens the duty to send the read after the last, unless an open order may have ended service.

    One duty stands for the whole silence, however many cycles it lasts.
    """
    metered = state.facts.metered
    last = metered.runs[-1] if metered.runs else None
    if last is None or last.final or state.agenda.before(state.today):
        return
    key = _monthly_key(last.end)
    is_the_one_awaited = next_read_owed_from(last.end) == state.now
    if key in state.facts.duties or not (is_the_one_awaited and _read_is_owed(state, last.end)):
        return
    onward = (Type.USAGE, "monthly") if state.viewpoint.is_a_retailers else None
    due = duties.tdsps_due_time(state, Type.USAGE, "monthly", state.now, onward)
    assert due
    duties.expect(state, key, duties.tdsps_duty(state, Type.USAGE, None, due, onward))
    insort(metered.reads_awaited_after, last.end)


def excuse_monthly_reads(state: PremiseState, start: Day, end: Day) -> None:
    """Withdraws each duty for a missing read that a change to those days has put an end to.

    A read that has come at last is timed like any other, from its own date.
    """
    awaited = state.facts.metered.reads_awaited_after
    if not awaited:
        return
    first = bisect_left(awaited, start, key=lambda last_read: last_read + LONGEST_METER_CYCLE)
    for last_read in awaited[first : bisect_right(awaited, end)]:
        if not _read_is_owed(state, last_read):
            awaited.remove(last_read)
            duties.withdraw(state, _monthly_key(last_read))


def _monthly_key(last_read: Day) -> DutyKey:
    return Type.USAGE, THE_TDSP, f"monthly after {last_read}"


def _read_is_owed(state: PremiseState, last_read: Day) -> bool:
    """Whether the cycle after a read has no usage, though one CR in this log served all of it."""
    metered = state.facts.metered
    cycle_end = last_read + LONGEST_METER_CYCLE
    holder = state.timeline.holder_on(last_read)
    if holder.state is not Service.SERVED or not state.viewpoint.sees_service_of(holder.cr):
        return False
    if (state.timeline.next_start(last_read) or Day.max) <= cycle_end:
        return False
    if metered.last_final_invoice(last_read - ONE_DAY, before=cycle_end + ONE_DAY):
        return False
    return all(run.start >= last_read + SHORTEST_METER_CYCLE for run in metered.after(last_read))
