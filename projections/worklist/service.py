"""The causes that are about who served: a doubt, or a list that gives other days."""

from collections.abc import Iterator, Sequence

from esiledger.domain.inference.doubts import Unsettled
from esiledger.domain.inference.lists import Listing
from esiledger.domain.inference.thresholds import LIST_MAY_BE_OFF
from esiledger.domain.outcomes import DoubtRow, IssueRow, RestatementRow
from esiledger.domain.transaction import AccountStatus
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import DoubtKind, Status
from esiledger.projections import doubts, wording
from esiledger.projections.holdings import LASTING, Disagreement, Holdings, from_a_list
from esiledger.projections.results import Cause, Doubt
from esiledger.projections.settlement import last_day_to_bill, true_up, variance_subtype
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.symptom import (
    MISSING_ENROLLMENT,
    Explanation,
    Export,
    Found,
    Symptom,
    causes_after,
)

# These doubts come from an open order or issue, which has a cause of its own.
_UNDER_WAY = (DoubtKind.ORDER_OPEN, DoubtKind.READ_MISSING, DoubtKind.ISSUE_OPEN)
_LOOK_IT_UP = (
    "Look up the REP of record in ERCOT's Find ESI ID, then load or file for the missing "
    "transactions and correct billing."
)


def service_in_doubt(case: Case) -> Iterator[Found]:
    """The log points to another answer than the record's, or an order is half backed out."""
    unsettled = Unsettled(
        case.orders, case.rows(IssueRow), case.rows(DoubtRow), case.as_of, case.viewpoint
    )
    for doubt in doubts.described(case.esi_id, unsettled, case.periods, case.settings):
        if doubt.doubt is DoubtKind.ERCOT_DISAGREES and _is_a_variance(case, doubt):
            # The variance settles it, so that is the item. Until then the days are in doubt.
            explained = set(causes_after(Cause.SERVICE_IN_DOUBT)) - {Cause.ERCOT_DIFFERS}
            yield Explanation(doubt.start, doubt.end, explained, Cause.ERCOT_DIFFERS)
            continue
        is_backed_out = _is_half_backed_out(case, doubt)
        if doubt.doubt not in _UNDER_WAY and (doubt.likely_state or is_backed_out):
            yield _in_doubt(case, doubt)


def _is_half_backed_out(case: Case, doubt: Doubt) -> bool:
    """Whether a doubt is of an order that has both a read and a cancel, whichever came first."""
    if doubt.doubt is not DoubtKind.USAGE_DISAGREES:
        return doubt.doubt is DoubtKind.ORDER_BACKED_OUT
    cancelled = (order for order in case.orders if order.status is Status.CANCELLED)
    return any(order.date == doubt.start for order in cancelled)


def _is_a_variance(case: Case, doubt: Doubt) -> bool:
    return any(
        variance.start < (doubt.end or LASTING) and doubt.start < variance.end
        for variance in _variances(case)
    )


def _in_doubt(case: Case, doubt: Doubt) -> Symptom:
    record = wording.holder(doubt.state, doubt.cr)
    days = wording.days(doubt.start, doubt.end)
    if doubt.likely_state:
        likely = wording.holder(doubt.likely_state, doubt.likely_cr)
        answer = f"It was probably {likely} {days}, though the record says {record}."
    else:
        answer = f"The record says {record} {days}, which may be wrong."
    # That doubt's own sentence counts the days up to today.
    reason = "Its usage has stopped." if doubt.doubt is DoubtKind.USAGE_STOPPED else doubt.text
    return Symptom(
        cause=Cause.SERVICE_IN_DOUBT,
        occurrence=doubt.id or str(doubt.start),
        start=doubt.start,
        end=doubt.end,
        text=f"{answer} {reason}",
        action=_LOOK_IT_UP,
        counterparty=case.tdsp,
        subtype=MISSING_ENROLLMENT,
        ids=(doubt.id,) if doubt.id else (),
        due=true_up(doubt.start, case.calendar),
        kwh=case.kwh_on(doubt.start, doubt.end),
        amount=case.charges_on(doubt.start, doubt.end),
        rates=case.estimator.rates_around(doubt.start),
        evidence=(f"{doubt.doubt} {doubt.likely_state} {doubt.start}",),
        explains=causes_after(Cause.SERVICE_IN_DOUBT),
        needs_usage_after=doubt.start if doubt.doubt is DoubtKind.USAGE_STOPPED else None,
    )


def _end_of(difference: Disagreement, listing: Listing) -> Day | None:
    """A difference's end, or None if it runs up to the list's date."""
    return None if difference.end > (listing.through or LASTING - ONE_DAY) else difference.end


def billing_differs(case: Case) -> Iterator[Symptom]:
    """Billing's list gives us days that the market does not, or lacks days that it does."""
    listing = case.lists.billing
    for difference in from_a_list(case.periods, listing, case.viewpoint):
        start = difference.start
        end = _end_of(difference, listing)
        number = case.account_on(start if difference.kind != "start_date" else difference.end)
        account = f"account {number}" if number else "the account"
        days = wording.days(start, end)
        if case.is_ours(difference.their_cr):
            text = f"Billing has {account} in service {days}, but the market has it as not ours."
            due = None
        else:
            text = f"We served {days}, but billing has no account in service on those days."
            due = last_day_to_bill(start)
        yield Symptom(
            cause=Cause.BILLING_DIFFERS,
            occurrence=str(start),
            start=start,
            end=None if difference.end == LASTING else difference.end,
            text=text,
            action=_billing_action(case, difference, account, end),
            ids=_orders_at(case, (start, difference.end)),
            due=due,
            kwh=case.kwh_on(start, difference.end),
            amount=case.charges_on(start, difference.end),
            # A later list that still differs shows that the account was not corrected.
            evidence=(f"{end} {listing.through}",),
        )


def _billing_action(case: Case, difference: Disagreement, account: str, end: Day | None) -> str:
    start = difference.start
    if case.is_ours(difference.their_cr):
        if difference.kind == "start_date":
            return f"Move the start of {account} to {end}, and cancel its bills before that."
        if difference.kind == "end_date":
            return f"Close {account} as of {start}, and cancel its bills from that day."
        if not any(case.is_ours(period.cr) for period in case.periods):
            return f"Cancel {account} and its bills, or enroll the premise."
        return f"Take {account} out of service {wording.days(start, end)}, and cancel those bills."
    if difference.kind == "start_date":
        return f"Move the start of {account} to {start}, and bill the days before."
    is_a_new_customer = bool(_orders_at(case, [start]))
    if difference.kind == "end_date" and not is_a_new_customer:
        change = f"Move the end of {account} to {end}," if end else f"Reopen {account}"
        return f"{change} and bill from {start}."
    listed = case.lists.billing.accounts
    if any(row.status == AccountStatus.PENDING for row in listed):
        return f"Activate the pending account, and bill {wording.days(start, end)}."
    if difference.kind == "end_date":
        return f"Open an account for the new customer, and bill {wording.days(start, end)}."
    return f"Open an account, or reopen {account}, and bill {wording.days(start, end)}."


def _orders_at(case: Case, days: Sequence[Day]) -> tuple[str, ...]:
    """The orders that changed the service on these days."""
    return tuple(row.order_id for row in case.periods if row.order_id and row.start in days)


def no_account(case: Case) -> Iterator[Symptom]:
    """We serve a premise, or served it for over a week, and billing's list does not have it."""
    ours = [period for period in case.periods if case.is_ours(period.cr)]
    if case.lists.billing.accounts or not ours:
        return
    start, end = ours[-1].start, ours[-1].end
    if end and end - start <= LIST_MAY_BE_OFF:
        return
    days = wording.days(start, end)
    yield Symptom(
        cause=Cause.BILLING_DIFFERS,
        occurrence=str(start),
        start=start,
        end=end,
        text=f"We served {days}, but billing's list has no account for it.",
        action=f"Open an account and bill {days}.",
        ids=_orders_at(case, [start]),
        due=last_day_to_bill(start),
        kwh=case.kwh_on(start, end),
        amount=case.charges_on(start, end),
        needs=Export.EVERY_ACCOUNT,
    )


def _variances(case: Case) -> list[Disagreement]:
    """The differences from ERCOT's extract, but for days that were restated after it was taken."""
    extract = case.lists.ercot
    if not extract.versions:
        return []
    news = [row for row in case.rows(RestatementRow) if row.at > extract.taken_at]
    return [
        found
        for found in from_a_list(case.periods, extract, case.viewpoint)
        if not any(row.start <= found.start < row.end for row in news)
    ]


def ercot_differs(case: Case) -> Iterator[Symptom]:
    """ERCOT's extract gives other days than the reads do, so we are settled for the wrong days."""
    listing = case.lists.ercot
    differences = _variances(case)
    for difference in differences:
        start = difference.start
        end = _end_of(difference, listing)
        subtype = variance_subtype(difference, differences, Holdings.of_periods(case.periods))
        theirs = difference.their_cr or "nobody"
        ours = difference.our_cr or "nobody that this log shows"
        yield Symptom(
            cause=Cause.ERCOT_DIFFERS,
            occurrence=str(start),
            start=start,
            end=difference.end,
            text=f"ERCOT's extract gives the days {wording.days(start, end)} to {theirs}, and the "
            f"transactions give them to {ours}.",
            action=f"File a Data Extract Variance with ERCOT, as '{subtype}'.",
            counterparty="ERCOT",
            subtype=subtype,
            ids=_orders_at(case, (start, difference.end)),
            due=true_up(start, case.calendar),
            kwh=case.kwh_on(start, difference.end),
            amount=case.charges_on(start, difference.end),
            evidence=(f"{end} {theirs}",),
        )
