"""What usage shows of who served, and what is taken back when it falls. It is all our choice."""

from esiledger.domain.inference import completion, usage_doubts
from esiledger.domain.inference.documents import Document, first_day
from esiledger.domain.inference.metered import UsageRun, run_of
from esiledger.domain.inference.thresholds import LONGEST_SILENCE, NEGLIGIBLE_GAP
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


def shows_who_served(state: PremiseState, row: Transaction) -> None:
    """Takes in an 867_03, which may complete an order, fill in unknown days or be a finding.

    A copy shows nothing new, unless it names the CR and the first row did not.
    """
    document, copied, _ = state.filing
    if document:
        document.is_final = row.action == "final"  # The rules may have found that it is one.
    elif copied and copied.stands and copied.cr is None:
        document = copied
    if document is None or not document.covers_days:
        return
    run = run_of(document)
    run.cr = row.addressee
    run.start = first_day(row)
    completion.by_usage(state, row, run)
    if run.cr and document.number not in state.facts.wrong_usage:
        _check_or_fill_in(state, row, run.cr, run.start, run.end - ONE_DAY)


def follow_filing(state: PremiseState) -> None:
    """Brings the days of usage, and all that rests on them, in line with the documents."""
    added, _, fallen = state.filing
    metered = state.facts.metered
    was_monthly_since = metered.monthly_since
    changed: list[UsageRun] = []
    for document in fallen:
        if document.number in metered.final_invoices:
            metered.final_invoices.remove(document.number)
            _final_invoice_changed(state, document)
        elif _has_days_of_usage(document):
            changed.append(run_of(document))
            metered.remove(run_of(document))
    if added and _has_days_of_usage(added):
        changed.append(_add_days(state, added))
    elif added and _is_a_final_invoice(added, state.entry.transaction):
        metered.final_invoices.append(added.number)
        _final_invoice_changed(state, added)
    if state.facts.usage_doubts and any(one and one.is_invoice for one in (added, *fallen)):
        usage_doubts.review_present(state)  # An invoice may speak against a silence.
    for document in filter(_has_days_of_usage, fallen):
        _take_back(state, document)
    for days in changed:
        _usage_changed(state, days.start, days.end)
    if metered.monthly_since != was_monthly_since:
        _start_of_monthly_usage_changed(state, was_monthly_since)


def _start_of_monthly_usage_changed(state: PremiseState, was_monthly_since: Day | None) -> None:
    metered = state.facts.metered
    if was_monthly_since and metered.monthly_since and metered.monthly_since < was_monthly_since:
        # Earlier monthly usage turns the days without usage that follow it into gaps.
        usage_doubts.usage_changed(state, metered.monthly_since, was_monthly_since)
    elif len(metered.runs) > 1:
        usage_doubts.review(state, metered.monthly_since or Day.min, Day.max)


def _has_days_of_usage(document: Document) -> bool:
    return document.covers_days and not document.is_invoice


def _is_a_final_invoice(document: Document, row: Transaction) -> bool:
    """Whether it closes an account. A fee may be marked final, and shows nothing of service."""
    return document.is_invoice and document.is_final and not row.invoice_kind


def _final_invoice_changed(state: PremiseState, invoice: Document) -> None:
    if invoice.date:
        usage_doubts.usage_changed(state, invoice.date - ONE_DAY, invoice.date)


def filed_as_missing(state: PremiseState, row: Transaction) -> None:
    """Takes a step of a MarkeTrak issue for missing usage. It counts until it is taken back."""
    filed_for = state.facts.metered.filed_for
    if row.action in ("withdraw", "unexecutable"):
        filed_for.pop(row.id or "", None)
    else:
        filed_for.setdefault(row.id or "", state.today)
    usage_doubts.review_present(state)


def _add_days(state: PremiseState, document: Document) -> UsageRun:
    """Adds a document's days to the premise's usage, and returns them."""
    metered = state.facts.metered
    stated = run_of(document)
    standing = state.timeline.standing_on(stated.start)
    period_start = standing.date if standing else Day.min
    a_day_earlier = stated.start - NEGLIGIBLE_GAP
    if document.start_date is None and standing and stated.cr in (None, standing.holder.cr):
        # Usage with no start shows no gap, so it reaches back to the last read of its period.
        document.inferred_start = max(metered.last_end_by(stated.start) or Day.min, period_start)
    elif period_start < a_day_earlier and metered.open_run_ending(a_day_earlier, stated.cr):
        document.inferred_start = a_day_earlier  # Some systems end each read a day early.
    run = run_of(document)
    if not run.final:
        metered.monthly_since = min(run.start, metered.monthly_since or run.start)
    metered.add(run, joins=period_start < run.start)
    return run


def _usage_changed(state: PremiseState, start: Day, end: Day) -> None:
    """Looks again at the open orders and the doubts that those days' usage bears on."""
    for order in state.agenda.before(end):
        state.touch(order)
    usage_doubts.usage_changed(state, start, end)


def _check_or_fill_in(
    state: PremiseState, row: Transaction, cr: Party, start: Day, last_day: Day
) -> None:
    """Reports usage for a CR that did not serve, and gives it any days that were unknown."""
    standing = state.timeline.standing_on(last_day)
    if standing is None or standing.yields_to_usage_for(cr):
        unknown_from = max(start, standing.date) if standing else start
        record_change(state, unknown_from, Rank.USAGE, served_by(cr), Basis.USAGE)
        return
    lists = state.facts.lists
    if lists and standing.is_from_a_list and not state.facts.metered.after(standing.date):
        lists.first_usage[start] = state.entry.source
    if standing.cr != cr or standing.status is not Service.SERVED:
        _report_wrong_cr(state, row, cr, last_day)
    if standing.order_id and standing.date - start > LONGEST_SILENCE:
        return  # No cycle is so long. Its start is wrong, and does not outweigh an order's date.
    if start < standing.date and state.timeline.holder_on(start).state is Service.UNKNOWN:
        record_change(state, start, Rank.USAGE, served_by(cr), Basis.USAGE)


def _report_wrong_cr(state: PremiseState, row: Transaction, cr: Party, day: Day) -> None:
    holder = state.timeline.holder_on(day)
    whose = f"served by {holder.cr}" if holder.cr else _NOT_SERVED[holder.state]
    text = f"Usage through {day} was sent to {cr}, but on that day the premise was {whose}."
    number = state.report(FindingCode.USAGE_FOR_WRONG_CR, row.order_id, text)
    document = state.filing.added or state.filing.copied
    assert document
    state.facts.wrong_usage[document.number] = (number, row)


def borne_out(state: PremiseState, order: Order) -> None:
    """Withdraws the finding against an order's final read, if its CR now has those days.

    A corrected final can come before the corrected initial read that gives it its days.
    """
    for document_number, (_, row) in list(state.facts.wrong_usage.items()):
        if not (row.date and row.order_id == order.id and row.date == order.effective_date):
            continue
        if state.timeline.holder_on(row.date - ONE_DAY).cr == row.addressee:
            _withdraw_finding(state, document_number)


def _take_back(state: PremiseState, fallen: Document) -> None:
    """Withdraws the finding against usage that fell, and reopens an order that only it showed."""
    _withdraw_finding(state, fallen.number)
    for order in state.orders.values():
        day = order.effective_date
        if order.reads.usage and day and fallen.date and day < fallen.date:
            completion.usage_withdrawn(state, order)


def _withdraw_finding(state: PremiseState, document_number: int) -> None:
    if wrong := state.facts.wrong_usage.pop(document_number, None):
        finding_number, _ = wrong
        state.withdraw_finding(finding_number)
