"""The meter reads that a TDSP owes (Protocols 15.1.1.7, 15.3)."""

from esiledger.domain.order import Order, Read
from esiledger.domain.registration import Registration
from esiledger.domain.rules import duties
from esiledger.domain.rules.service import expected_holder
from esiledger.domain.timing_matrix import ERCOT, TDSP
from esiledger.domain.values import ONE_DAY, Day, Moment, at_hour
from esiledger.domain.vocabulary import Kind, Service, Status

_FINAL = ("867_03", "final", TDSP, ERCOT)
_INITIAL = ("867_04", "", TDSP, ERCOT)
_MONTHLY = ("867_03", "monthly", TDSP, ERCOT)
_OWING = (Status.SCHEDULED, Status.COMPLETE)


def _owes_final(premise: Registration, order: Order, day: Day) -> bool:
    if order.kind is Kind.MOVE_IN:
        return expected_holder(premise, day - ONE_DAY).state is Service.SERVED
    return order.kind is not Kind.UNKNOWN or order.final_read is not None


def _owes_initial(order: Order) -> bool:
    return order.enrols if order.kind is Kind.UNKNOWN else order.kind is not Kind.MOVE_OUT


def time_reads(premise: Registration, order: Order) -> None:
    """Only a scheduled or complete order owes reads: from its date or, if later, its accept."""
    day = order.date if order.status in _OWING else None
    if day is None and not order.accepted:
        return
    if "867_03" not in order.reads_timed:
        owed_from = day if day and _owes_final(premise, order, day) else None
        _time_read(premise, order, _FINAL, owed_from, order.final_read)
    if "867_04" not in order.reads_timed:
        owed_from = day if _owes_initial(order) else None
        _time_read(premise, order, _INITIAL, owed_from, order.initial_read)


def _time_read(
    premise: Registration,
    order: Order,
    step: tuple[str, str, str, str],
    owed_from: Day | None,
    read: Read | None,
) -> None:
    key = (step[0], duties.THE_TDSP, order.id)
    if owed_from is None:
        duties.withdraw(premise, key)
        return
    since, owed = (
        max(at_hour(owed_from, 0), order.dated_at or Moment(0)),
        premise.facts.duties.get(key),
    )
    if not owed or owed[0].since != since:
        _expect(premise, order, step, since)
    if read and (duty := duties.take(premise, key)):
        duties.settle(premise, duty, read.first_at, relayed=read.relayed)
        order.reads_timed += (step[0],)


def _expect(
    premise: Registration, order: Order, step: tuple[str, str, str, str], since: Moment
) -> None:
    key, due = (step[0], duties.THE_TDSP, order.id), duties.due_time(premise, step, since)
    assert due
    if key in premise.facts.duties:
        duties.reschedule(premise, premise.facts.duties[key][0], due)
    else:
        observed = duties.tdsp_observed(premise)
        new = duties.new_duty(premise, step[0], premise.facts.tdsp, order.id, due, observed)
        duties.expect(premise, key, new)
    premise.facts.duties[key][0].since = since


def time_monthly_read(premise: Registration, day: Day) -> None:
    """A monthly read is timed from its own date."""
    due = duties.due_time(premise, _MONTHLY, at_hour(day, 0))
    assert due
    observed, tdsp = duties.tdsp_observed(premise), premise.facts.tdsp
    if premise.now <= due and not premise.detailed and not premise.settings.retailer:
        premise.out.met.append((tdsp, "867_03", due))
    else:
        duty = duties.new_duty(premise, "867_03", tdsp, None, due, observed)
        duties.settle(premise, duty, premise.now)
