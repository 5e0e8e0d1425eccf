"""Usage as evidence of who served, and requests for its history (Protocols 15.1.1.2)."""

from esiledger.domain.documents import cancels
from esiledger.domain.order import Rank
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
    cr = row.addressee
    if cr is None:
        return
    last_day = read_on - ONE_DAY
    start = min(row.start_date or last_day, last_day)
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


def cancelled(premise: PremiseState, row: Transaction) -> None:
    by_id = premise.facts.wrong_usage
    for id_ in (row.order_id, "") if row.order_id else by_id:
        wrong = by_id.get(id_, {})
        for number in [number for number, original in wrong.items() if cancels(row, original)]:
            premise.withdraw_finding(number)
            del wrong[number]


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
