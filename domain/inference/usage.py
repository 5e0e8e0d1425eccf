"""What usage shows of who served, and what its cancel takes back. All of this is our choice."""

from esiledger.domain.inference import completion, usage_doubts
from esiledger.domain.inference.documents import cancels
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.order import Order, Rank
from esiledger.domain.rules.service import record_change, served_by
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import Basis, FindingCode, Service

_NOT_SERVED = {
    Service.DE_ENERGIZED: "de-energized",
    Service.INACTIVE: "retired",
    Service.NOT_OURS: "no longer this retailer's",
}


def shows_who_served(state: PremiseState, row: Transaction, read_on: Day) -> None:
    metered, last_day = state.facts.metered, read_on - ONE_DAY
    if row.id in metered.cancelled:  # sent again after its cancel
        return
    start = min(row.start_date or last_day, last_day)
    run = UsageRun(start, read_on, row.addressee, state.now, row.action == "final")
    has_days = row.start_date is None or row.start_date < read_on
    if has_days:
        completion.by_usage(state, row, run)
    if run.cr:
        _check_or_fill_in(state, row, run.cr, start, last_day)
    if not has_days:
        return
    standing = state.timeline.standing_on(start)
    if row.start_date is None and standing and run.cr in (None, standing.holder.cr):
        # With no start, it shows no hole before it.
        ends = (it.end for it in metered.after(standing.date) if it.end <= start)
        run.start = start = max(ends, default=standing.date)
    if not run.final:
        metered.monthly_since = min(start, metered.monthly_since or start)
    metered.add(run, joins=not standing or standing.date < start)
    _usage_changed(state, start, read_on)


def _usage_changed(state: PremiseState, start: Day, end: Day) -> None:
    for order in state.agenda.before(end):
        state.touch(order)
    usage_doubts.review(state, start, end - ONE_DAY)
    usage_doubts.watch_for_silence(state)


def _check_or_fill_in(
    state: PremiseState, row: Transaction, cr: Party, start: Day, last_day: Day
) -> None:
    standing = state.timeline.standing_on(last_day)
    if standing is None or standing.status is Service.UNKNOWN:
        start = max(start, standing.date) if standing else start
    else:
        if standing.cr != cr or standing.status is not Service.SERVED:
            _wrong_cr(state, row, cr, last_day)
        if standing.date <= start or state.timeline.holder_on(start).state is not Service.UNKNOWN:
            return
    record_change(state, start, Rank.USAGE, served_by(cr), Basis.USAGE)


def _wrong_cr(state: PremiseState, row: Transaction, cr: Party, day: Day) -> None:
    holder = state.timeline.holder_on(day)
    whose = f"served by {holder.cr}" if holder.cr else _NOT_SERVED[holder.state]
    text = f"Usage through {day} was sent to {cr}, but on that day the premise was {whose}."
    number = state.report(FindingCode.USAGE_FOR_WRONG_CR, row.order_id, text)
    state.facts.wrong_usage.setdefault(row.id or "", {})[number] = row


def borne_out(state: PremiseState, order: Order) -> None:
    """A corrected final can come before the corrected initial read that gives it its days."""
    for wrong in state.facts.wrong_usage.values():
        for number, row in list(wrong.items()):
            is_its_final = row.order_id == order.id and row.date == order.effective_date
            if (
                row.date
                and is_its_final
                and state.timeline.holder_on(row.date - ONE_DAY).cr == row.addressee
            ):
                state.withdraw_finding(number)
                del wrong[number]


def cancelled(state: PremiseState, row: Transaction) -> None:
    metered, by_id = state.facts.metered, state.facts.wrong_usage
    if row.order_id in metered.cancelled:
        return
    originals = [row]
    for id_ in (row.order_id, "") if row.order_id else by_id:
        wrong = by_id.get(id_, {})
        for number in [number for number, original in wrong.items() if cancels(row, original)]:
            state.withdraw_finding(number)
            originals.append(wrong.pop(number))
    proved = [it for it in state.orders.values() if it.reads.usage]
    originals += (
        it.reads.usage for it in proved if it.reads.usage and cancels(row, it.reads.usage)
    )
    if row.order_id and row.order_id not in state.orders:
        metered.cancelled.append(row.order_id)
    if days := _days_cancelled(originals):
        metered.erase(*days, row.addressee)
        for order in proved:
            if order.effective_date and order.effective_date < days[1]:
                completion.usage_withdrawn(state, order)
        _usage_changed(state, *days)


def _days_cancelled(rows: list[Transaction]) -> tuple[Day, Day] | None:
    """As the cancel gives them, or else its original."""
    for row in rows:
        if row.start_date and row.date and row.start_date < row.date:
            return row.start_date, row.date
    return next(((row.date - ONE_DAY, row.date) for row in rows[1:] if row.date), None)
