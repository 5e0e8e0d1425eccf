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
    """Takes in an 867_03, which may complete an order, fill in unknown days or be a finding."""
    if row.id in state.facts.metered.cancelled:
        return  # It was sent again after its cancel.
    last_day = read_on - ONE_DAY
    start = min(row.start_date or last_day, last_day)
    run = UsageRun(start, read_on, row.addressee, state.now, row.action == "final")
    has_days = row.start_date is None or row.start_date < read_on
    if has_days:
        completion.by_usage(state, row, run)
    if run.cr:
        _check_or_fill_in(state, row, run.cr, start, last_day)
    if has_days:
        _add_days(state, run, start_is_guessed=row.start_date is None)


def _add_days(state: PremiseState, run: UsageRun, *, start_is_guessed: bool) -> None:
    """Adds a document's days to the premise's usage."""
    metered = state.facts.metered
    standing = state.timeline.standing_on(run.start)
    if start_is_guessed and standing and run.cr in (None, standing.holder.cr):
        # Usage with no start shows no gap, so it reaches back to the last read of its period.
        ends = [other.end for other in metered.after(standing.date) if other.end <= run.start]
        run.start = max(ends, default=standing.date)
    start = run.start  # Joining it to an earlier run will change `run.start`.
    if not run.final:
        metered.monthly_since = min(start, metered.monthly_since or start)
    metered.add(run, joins=not standing or standing.date < start)
    _usage_changed(state, start, run.end)


def _usage_changed(state: PremiseState, start: Day, end: Day) -> None:
    """Looks again at the open orders and the doubts that those days' usage bears on."""
    for order in state.agenda.before(end):
        state.touch(order)
    usage_doubts.review(state, start, end - ONE_DAY)
    usage_doubts.watch_for_silence(state)


def _check_or_fill_in(
    state: PremiseState, row: Transaction, cr: Party, start: Day, last_day: Day
) -> None:
    """Reports usage for a CR that did not serve, and gives it any days that were unknown."""
    standing = state.timeline.standing_on(last_day)
    if standing is None or standing.yields_to_usage_for(cr):
        unknown_from = max(start, standing.date) if standing else start
        record_change(state, unknown_from, Rank.USAGE, served_by(cr), Basis.USAGE)
        return
    if standing.cr != cr or standing.status is not Service.SERVED:
        _report_wrong_cr(state, row, cr, last_day)
    if start < standing.date and state.timeline.holder_on(start).state is Service.UNKNOWN:
        record_change(state, start, Rank.USAGE, served_by(cr), Basis.USAGE)


def _report_wrong_cr(state: PremiseState, row: Transaction, cr: Party, day: Day) -> None:
    holder = state.timeline.holder_on(day)
    whose = f"served by {holder.cr}" if holder.cr else _NOT_SERVED[holder.state]
    text = f"Usage through {day} was sent to {cr}, but on that day the premise was {whose}."
    number = state.report(FindingCode.USAGE_FOR_WRONG_CR, row.order_id, text)
    state.facts.wrong_usage.setdefault(row.id or "", {})[number] = row


def borne_out(state: PremiseState, order: Order) -> None:
    """Withdraws the finding against an order's final read, if its CR now has those days.

    A corrected final can come before the corrected initial read that gives it its days.
    """
    for findings in state.facts.wrong_usage.values():
        for number, row in list(findings.items()):
            if not (row.date and row.order_id == order.id and row.date == order.effective_date):
                continue
            if state.timeline.holder_on(row.date - ONE_DAY).cr == row.addressee:
                state.withdraw_finding(number)
                del findings[number]


def cancelled(state: PremiseState, cancel: Transaction) -> None:
    """Takes back what the cancelled 867_03 brought: its findings, its days, an order's proof."""
    metered = state.facts.metered
    if cancel.order_id in metered.cancelled:
        return
    # The fold keeps a usage row only if it led to a finding or completed an order.
    originals = _withdraw_findings(state, cancel)
    completed_by_usage = []
    for order in state.orders.values():
        if proof := order.reads.usage:
            completed_by_usage.append(order)
            if cancels(cancel, proof):
                originals.append(proof)
    if cancel.order_id and cancel.order_id not in state.orders:
        metered.cancelled.append(cancel.order_id)

    days = _days_cancelled(cancel, originals)
    if days is None:
        return
    start, end = days
    metered.erase(start, end, cancel.addressee)
    for order in completed_by_usage:
        if order.effective_date and order.effective_date < end:
            completion.usage_withdrawn(state, order)
    _usage_changed(state, start, end)


def _withdraw_findings(state: PremiseState, cancel: Transaction) -> list[Transaction]:
    """Withdraws the findings against the usage that is cancelled, and returns that usage."""
    by_usage_id = state.facts.wrong_usage
    # Usage with no id is filed under "". A cancel that names nothing may be of any usage.
    usage_ids = [cancel.order_id, ""] if cancel.order_id else list(by_usage_id)
    originals = []
    for usage_id in usage_ids:
        findings = by_usage_id.get(usage_id, {})
        for number, original in list(findings.items()):
            if cancels(cancel, original):
                state.withdraw_finding(number)
                originals.append(findings.pop(number))
    return originals


def _days_cancelled(cancel: Transaction, originals: list[Transaction]) -> tuple[Day, Day] | None:
    """The start and end of the cancelled days, as the cancel gives them or else its original."""
    for row in (cancel, *originals):
        if row.start_date and row.date and row.start_date < row.date:
            return row.start_date, row.date
    for row in originals:
        if row.date:
            return row.date - ONE_DAY, row.date
    return None
