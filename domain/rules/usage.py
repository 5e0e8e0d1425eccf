"""Usage as evidence of who served, and requests for its history (Protocols 15.1.1.2)."""

from esiledger.domain.inference import completion, usage_doubts
from esiledger.domain.inference.documents import cancels
from esiledger.domain.inference.metered import Run
from esiledger.domain.order import Order, Rank
from esiledger.domain.rules import duties, findings, messages
from esiledger.domain.rules.service import record_change, served_by
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Party
from esiledger.domain.vocabulary import Basis, FindingCode, Reason, Service

_NOT_SERVED = {
    Service.DE_ENERGIZED: "de-energized",
    Service.INACTIVE: "retired",
    Service.NOT_OURS: "no longer this retailer's",
}


def shows_who_served(premise: PremiseState, row: Transaction, read_on: Day) -> None:
    metered, last_day = premise.facts.metered, read_on - ONE_DAY
    if row.id in metered.cancelled:  # sent again after its cancel
        return
    start = min(row.start_date or last_day, last_day)
    run = Run(start, read_on, row.addressee, premise.now, row.action == "final")
    has_days = row.start_date is None or row.start_date < read_on
    if has_days:
        completion.by_usage(premise, row, run)
    if run.cr:
        _check_or_fill_in(premise, row, run.cr, start, last_day)
    if not has_days:
        return
    standing = premise.timeline.standing_on(start)
    if row.start_date is None and standing and run.cr in (None, standing.holder.cr):
        # With no start, it shows no hole before it.
        ends = (it.end for it in metered.after(standing.date) if it.end <= start)
        run.start = start = max(ends, default=standing.date)
    if not run.final:
        metered.monthly_since = min(start, metered.monthly_since or start)
    metered.add(run, joins=not standing or standing.date < start)
    _usage_changed(premise, start, read_on)


def _usage_changed(premise: PremiseState, start: Day, end: Day) -> None:
    for order in premise.agenda.before(end):
        premise.touch(order)
    usage_doubts.review(premise, start, end - ONE_DAY)
    usage_doubts.watch_for_silence(premise)


def _check_or_fill_in(
    premise: PremiseState, row: Transaction, cr: Party, start: Day, last_day: Day
) -> None:
    standing = premise.timeline.standing_on(last_day)
    if standing is None or standing.status is Service.UNKNOWN:
        start = max(start, standing.date) if standing else start
    else:
        if standing.cr != cr or standing.status is not Service.SERVED:
            _wrong_cr(premise, row, cr, last_day)
        if standing.date <= start or premise.timeline.holder_on(start).state is not Service.UNKNOWN:
            return
    record_change(premise, start, Rank.USAGE, served_by(cr), Basis.USAGE)


def _wrong_cr(premise: PremiseState, row: Transaction, cr: Party, day: Day) -> None:
    holder = premise.timeline.holder_on(day)
    whose = f"served by {holder.cr}" if holder.cr else _NOT_SERVED[holder.state]
    text = f"Usage through {day} was sent to {cr}, but on that day the premise was {whose}."
    number = premise.report(FindingCode.USAGE_FOR_WRONG_CR, row.order_id, text)
    premise.facts.wrong_usage.setdefault(row.id or "", {})[number] = row


def borne_out(premise: PremiseState, order: Order) -> None:
    """A corrected final can come before the corrected initial read that gives it its days."""
    for wrong in premise.facts.wrong_usage.values():
        for number, row in list(wrong.items()):
            is_its_final = row.order_id == order.id and row.date == order.effective_date
            if (
                row.date
                and is_its_final
                and premise.timeline.holder_on(row.date - ONE_DAY).cr == row.addressee
            ):
                premise.withdraw_finding(number)
                del wrong[number]


def cancelled(premise: PremiseState, row: Transaction) -> None:
    metered, by_id = premise.facts.metered, premise.facts.wrong_usage
    if row.order_id in metered.cancelled:
        return
    originals = [row]
    for id_ in (row.order_id, "") if row.order_id else by_id:
        wrong = by_id.get(id_, {})
        for number in [number for number, original in wrong.items() if cancels(row, original)]:
            premise.withdraw_finding(number)
            originals.append(wrong.pop(number))
    proved = [it for it in premise.orders.values() if it.reads.usage]
    originals += (
        it.reads.usage for it in proved if it.reads.usage and cancels(row, it.reads.usage)
    )
    if row.order_id and row.order_id not in premise.orders:
        metered.cancelled.append(row.order_id)
    if days := _days_cancelled(originals):
        metered.erase(*days, row.addressee)
        for order in proved:
            if order.effective_date and order.effective_date < days[1]:
                completion.usage_withdrawn(premise, order)
        _usage_changed(premise, *days)


def _days_cancelled(rows: list[Transaction]) -> tuple[Day, Day] | None:
    """As the cancel gives them, or else its original."""
    for row in rows:
        if row.start_date and row.date and row.start_date < row.date:
            return row.start_date, row.date
    return next(((row.date - ONE_DAY, row.date) for row in rows[1:] if row.date), None)


def usage_request(premise: PremiseState, row: Transaction) -> None:
    """An 814_26 (Protocols 15.1.1.2.2)."""
    forward = messages.copy_of(premise, row)
    forward.order_id = row.id or row.order_id
    premise.facts.usage_requests[forward.order_id or ""] = row.requester
    messages.to_tdsp(premise, forward)


def usage_response(premise: PremiseState, row: Transaction) -> None:
    """An 814_27."""
    if duty := duties.take(premise, (row.type, duties.THE_TDSP, row.order_id or "")):
        duties.settle(premise, duty, premise.now)
    asked = premise.facts.usage_requests
    request_id = row.order_id or (duty.order_id if duty else None) or ""
    if request_id not in asked:
        findings.stray(premise, row)
    answer = messages.copy_of(premise, row)
    if row.action == "reject":
        answer.reason = Reason.TDSP_REJECTED
        duties.withdraw(premise, (Type.USAGE_HISTORY, duties.THE_TDSP, request_id))
    messages.to_cr(premise, row.addressee or asked.get(request_id), answer)


def historical_usage(premise: PremiseState, row: Transaction) -> None:
    """An 867_02, for an order or an 814_26."""
    duties.tdsp_answered(premise, row, Type.USAGE_HISTORY)
    if row.sender != ERCOT:
        order = premise.orders.get(row.order_id or "")
        asker = order.gaining_cr if order else premise.facts.usage_requests.get(row.order_id or "")
        messages.to_cr(premise, row.addressee or asker, messages.copy_of(premise, row), order)
