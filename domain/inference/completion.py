"""An order completes: by its read or, as our own choice, by the usage that shows it in force."""

from collections.abc import Iterator

from esiledger.domain.inference import backing_out
from esiledger.domain.inference.lists import Listing
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.inference.thresholds import (
    READ_MAY_BE_EARLY,
    READ_MAY_BE_LATE,
    SWITCH_MAY_TAKE,
    USAGE_MAY_OVERRUN,
)
from esiledger.domain.order import Order, Rank
from esiledger.domain.rules import conduct
from esiledger.domain.rules.service import place, reopen
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import ServiceChange
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, day_of
from esiledger.domain.vocabulary import AT_THE_TDSP


def complete(state: PremiseState, order: Order, day: Day) -> None:
    """Completes an order as of that day, with the row being handled as its proof."""
    order.effective_date = day
    order.contradicted_from = None
    order.reads.proof = state.entry.source, state.now
    order.completed_at = order.completed_at or state.now
    state.close(order, "complete", None)
    place(state, order)
    conduct.order_completed(state, order)


def by_usage(state: PremiseState, row: Transaction, run: UsageRun) -> None:
    """Completes the open order that this usage shows in force. Of several, it is the nearest."""
    candidates = []
    for order in state.agenda.before(run.end):
        is_for_its_gainer = run.cr and run.cr == order.gaining_cr
        if is_for_its_gainer and order.date and (day := _date_shown(state, order, row, run)):
            candidates.append((abs(run.start - order.date), order.number, day, order))
    if candidates:
        *_, day, order = min(candidates)
        order.reads.usage = row
        complete(state, order, day)


def _date_shown(state: PremiseState, order: Order, row: Transaction, run: UsageRun) -> Day | None:
    """The date from which usage for an order's gaining CR shows it in force, if it does."""
    assert order.date
    standing = state.timeline.standing_on(run.start)
    if (
        standing
        and standing.holder.cr == run.cr
        and not _is_worked_for_holder(order, run, standing)
    ):
        return None
    if run.start < order.date - READ_MAY_BE_EARLY:
        return None

    final = order.reads.final
    if final and final.date <= run.start:
        day = final.date
    elif row.start_date and _starts_with_the_order(state, order, run):
        return run.start
    elif order.contradicted_from:
        day = run.start
    else:
        day = order.date
    # Service has changed since that day, and by better proof than usage.
    is_overtaken = standing and standing.rank is not Rank.USAGE and standing.date > day
    return None if day > run.start or is_overtaken else day


def _starts_with_the_order(state: PremiseState, order: Order, run: UsageRun) -> bool:
    """Whether usage starts so soon after an order's date that it must be the order's first."""
    assert order.date
    is_dated = order.scheduled_date or not order.standard
    if run.start - order.date > (USAGE_MAY_OVERRUN if is_dated else SWITCH_MAY_TAKE):
        return False
    if run.start <= order.date or state.timeline.holder_on(order.date).cr:
        return True
    return not state.facts.metered.documents.is_invoiced(order.date, run.start)


def _is_worked_for_holder(order: Order, run: UsageRun, standing: ServiceChange) -> bool:
    """Whether to take an order as worked, though its CR already served and has usage either way."""
    assert order.date
    began_by_an_order = standing.rank is not Rank.USAGE and standing.order_id
    if began_by_an_order and standing.date >= order.date - READ_MAY_BE_EARLY:
        return False  # Another order of about the same date was worked instead.
    return order.accepted and not order.contradicted_from and run.start >= order.date


def usage_withdrawn(state: PremiseState, order: Order) -> None:
    """Reopens an order that usage completed, unless its CR still has usage in its period.

    That is instead a sign of backing out if ERCOT has cancelled it, or in a retailer's own log,
    where nothing else could hold its days until the rebill comes.
    """
    assert order.effective_date
    start = order.effective_date
    end = state.timeline.next_start(start) or Day.max
    runs = state.facts.metered.after(start)
    if any(run.cr == order.gaining_cr and start <= run.start < end for run in runs):
        return
    if state.viewpoint.is_a_retailers or (order.back_out and order.back_out.ercot_cancelled):
        backing_out.proof_cancelled(state, order)
    else:
        reopen(state, order)


def follow(state: PremiseState, order: Order) -> None:
    """Notes from when usage or ERCOT's extract shows that an open order was not worked, if so."""
    order.contradicted_from = None
    day = order.date
    if not (day and order.status in AT_THE_TDSP):
        return
    if state.facts.lists and _extract_lacks(state.facts.lists.ercot, order, day):
        order.contradicted_from = day
    elif state.facts.metered.runs:
        order.contradicted_from = min(_starts_of_usage_against(state, order, day), default=None)


def _starts_of_usage_against(state: PremiseState, order: Order, day: Day) -> Iterator[Day]:
    """Usage that goes on well past an order's date, and began before it or is not its gainer's."""
    for run in state.facts.metered.after(day + USAGE_MAY_OVERRUN):
        if run.at <= order.opened_at:
            continue  # It was sent before a backdated order was asked for, so says nothing of it.
        if run.start < day or run.cr not in (None, order.gaining_cr):
            yield run.start


def _extract_lacks(extract: Listing, order: Order, day: Day) -> bool:
    """Whether an extract that was taken long after an order has one period across its date."""
    through = extract.through
    if through is None or through - max(day, day_of(order.opened_at)) <= READ_MAY_BE_LATE:
        return False
    period = extract.account_on(day - READ_MAY_BE_EARLY)
    return bool(period and period.covers(day - READ_MAY_BE_EARLY) and period.covers(through))
