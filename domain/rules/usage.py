"""Usage as evidence of who served."""

from esiledger.domain.order import Rank
from esiledger.domain.registration import Registration
from esiledger.domain.rules.service import record_change, served_by
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ONE_DAY, Day, Party
from esiledger.domain.vocabulary import Basis, FindingCode, Service

_NOT_SERVED = {
    Service.DE_ENERGIZED: "de-energized",
    Service.INACTIVE: "retired",
    Service.NOT_OURS: "no longer this retailer's",
}


def shows_who_served(premise: Registration, row: Transaction, read_on: Day) -> None:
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


def _wrong_cr(premise: Registration, row: Transaction, cr: Party, day: Day) -> None:
    holder = premise.timeline.holder_on(day)
    whose = f"served by {holder.cr}" if holder.cr else _NOT_SERVED[holder.state]
    text = f"Usage through {day} was sent to {cr}, but on that day the premise was {whose}."
    number = premise.find(FindingCode.USAGE_FOR_WRONG_CR, row.order_id, text)
    premise.facts.wrong_usage.setdefault(row.id or "", {})[number] = row


def cancels(cancel: Transaction, original: Transaction) -> bool:
    """A cancel names what it cancels. One that names nothing goes by the period and the CR."""
    if cancel.order_id and original.id:
        return cancel.order_id == original.id
    return cancel.date == original.date and cancel.addressee in (None, original.addressee)


def cancelled(premise: Registration, row: Transaction) -> None:
    by_id = premise.facts.wrong_usage
    for id_ in (row.order_id, "") if row.order_id else by_id:
        wrong = by_id.get(id_, {})
        for number in [number for number, original in wrong.items() if cancels(row, original)]:
            premise.withdraw_finding(number)
            del wrong[number]
