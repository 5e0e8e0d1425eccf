"""An order completes: by its read or, as our own choice, by the usage that shows it in force."""

from datetime import timedelta

from esiledger.domain.inference.matching import DAYS_EARLY
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.inference.usage_doubts import OVERRUN
from esiledger.domain.order import Order, Rank
from esiledger.domain.rules import conduct
from esiledger.domain.rules.service import place, reopen
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day
from esiledger.domain.vocabulary import AT_THE_TDSP

_NEAR = timedelta(DAYS_EARLY)


def complete(state: PremiseState, order: Order, day: Day) -> None:
    order.effective_date, order.belied_from = day, None
    order.reads.proof = state.entry.source, state.now
    order.completed_at = order.completed_at or state.now
    state.close(order, "complete", None)
    place(state, order)
    conduct.order_completed(state, order)


def _date_shown(state: PremiseState, order: Order, row: Transaction, run: UsageRun) -> Day | None:
    """The date from which this usage shows an order in force, if it does."""
    assert order.date
    standing = state.timeline.standing_on(run.start)
    firm = standing if standing and standing.rank is not Rank.USAGE else None
    # A CR that already served gets usage whether or not its order is worked.
    if standing and standing.holder.cr == run.cr:
        by_a_twin = firm and firm.order_id and firm.date >= order.date - _NEAR
        if by_a_twin or order.belied_from or not order.accepted or run.start < order.date:
            return None
    if order.reads.final and order.reads.final.date <= run.start:
        day = order.reads.final.date
    elif row.start_date and -_NEAR <= run.start - order.date <= OVERRUN:
        return run.start
    else:
        day = run.start if order.belied_from else order.date
    in_time = order.date - _NEAR <= run.start and day <= run.start
    return day if in_time and not (firm and firm.date > day) else None


def by_usage(state: PremiseState, row: Transaction, run: UsageRun) -> None:
    """Usage for an open order's gaining CR, from its date on, completes it."""
    shown = [
        (abs(run.start - order.date), order.number, day, order)
        for order in state.agenda.before(run.end)
        if run.cr and run.cr == order.gaining_cr and order.date
        if (day := _date_shown(state, order, row, run))
    ]
    if shown:
        *_, day, order = min(shown)
        order.reads.usage = row
        complete(state, order, day)


def usage_withdrawn(state: PremiseState, order: Order) -> None:
    """The order stays complete while other usage of that CR stands in the period that it began."""
    assert order.effective_date
    start, end = order.effective_date, state.timeline.next_start(order.effective_date)
    runs = state.facts.metered.after(start)
    if not any(it.cr == order.gaining_cr and start <= it.start < (end or it.end) for it in runs):
        reopen(state, order)


def follow(state: PremiseState, order: Order) -> None:
    """Usage that runs on past an order's date, and is not the new CR's, shows it was not worked."""
    day, order.belied_from = order.date, None
    if day and order.status in AT_THE_TDSP and state.facts.metered.runs:
        runs = state.facts.metered.after(day + OVERRUN)
        # Usage that was sent before a backdated order was asked for says nothing of it.
        later = (run for run in runs if run.at > order.opened_at)
        others = (
            it.start for it in later if it.start < day or it.cr not in (None, order.gaining_cr)
        )
        order.belied_from = min(others, default=None)
