"""Audits whose word counts: an order's reads, ERCOT's extract, usage, and last billing's list.

The market's documents are silent on this, so it is read from the manual's table. A list comes as
`opening` rows that name their source. The checks object only where a case is plain, and leave the
margins of days to the ledger.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Day, day_of
from esiledger.domain.vocabulary import FAILED, MOVE_OUTS, OPEN, Basis, Kind, Service, Status
from esiledger.projections.results import Order, Period
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import Answers, AuditStep, date_of, holder_on

_BILLING, _EXTRACT = "billing", "ercot"
_NEAR = timedelta(7)
_A_MONTH = timedelta(30)


def _current_accounts(rows: Sequence[Transaction]) -> list[Transaction]:
    """Billing's rows, less those that a later list has surely replaced."""
    listed = [row for row in rows if row.list_source == _BILLING]
    return [row for row in listed if not any(_replaces(later, row) for later in listed)]


def _replaces(later: Transaction, earlier: Transaction) -> bool:
    """Whether a row is from a later list, about the same account: by its number, or its start."""
    if not (later.list_date and earlier.list_date and earlier.list_date < later.list_date):
        return False
    if later.cr != earlier.cr:
        return False
    if later.list_account and earlier.list_account:
        return later.list_account == earlier.list_account
    return later.date == earlier.date


def billing_stands_only_where_the_market_is_silent(
    memory: Memory, step: AuditStep
) -> Iterator[str]:
    """Nothing better speaks against a period that rests on billing's list."""
    answers = step.after
    rows = memory.rows_through(step)
    for before, period in pairwise([None, *answers.periods]):
        if period is None or answers.bases[period.start] is not Basis.BILLING:
            continue
        if period.state is Service.SERVED:
            objections = _against_a_start(answers, rows, period)
        else:
            objections = _against_an_end(answers, rows, period, before.cr if before else None)
        for objection in objections:
            yield f"Billing's list makes it {period.state} from {period.start}, though {objection}."


def _against_a_start(
    answers: Answers, rows: Sequence[Transaction], period: Period
) -> Iterator[str]:
    start = period.start
    accounts = [row for row in _current_accounts(rows) if (row.date, row.cr) == (start, period.cr)]
    if not accounts:
        yield "no current account begins then"
    for earlier in answers.periods:
        if earlier.start < start and (
            earlier.order_id or answers.bases[earlier.start] is Basis.EXTRACT
        ):
            yield f"the market has spoken since {earlier.start}"
    if all(row.type != Type.USAGE for row in rows):  # Usage may bear the account out.
        ends = (account.end_date or Day.max for account in accounts)
        yield from _gains_against(answers, period, min(ends, default=start))


def _gains_against(answers: Answers, period: Period, account_ends: Day) -> Iterator[str]:
    """The account's own enrollment, if it was read later or never worked.

    A move-in must be read within days to be the account's. Nobody switches to their own CR, so any
    switch during the account is.
    """
    start = period.start
    gains = [order for order in answers.orders.values() if _is_a_gain_of(order, period.cr)]
    for gain in gains:
        day = date_of(gain) or Day.max
        is_its_own = day <= start + _NEAR or (gain.kind is Kind.SWITCH and day < account_ends)
        if gain.status is Status.COMPLETE and is_its_own and _comes_next(answers, gain, period):
            yield f"{gain.order_id} was read on {day}"
        elif gain.status in FAILED and day == start and len(gains) == 1:
            yield f"{gain.order_id} for that day is {gain.status}"


def _comes_next(answers: Answers, order: Order, period: Period) -> bool:
    """Whether an order ends a period, and no other does so on the same day."""
    ending = [other for other in answers.orders.values() if other.effective_date == period.end]
    return ending == [order]


def _is_a_gain_of(order: Order, cr: str | None) -> bool:
    return order.kind in (Kind.SWITCH, Kind.MOVE_IN) and order.cr == cr


def _against_an_end(
    answers: Answers, rows: Sequence[Transaction], period: Period, cr: str | None
) -> Iterator[str]:
    end = period.start
    accounts = _current_accounts(rows)
    orders = [order for order in answers.orders.values() if _may_be_near(order, end)]
    if any(order.status in OPEN for order in orders):
        return  # The end may have been put off to an order's own date.
    if all(row.end_date != end for row in accounts):
        yield "no current account ends then"
    for order in orders:
        failed = order.status in (Status.REJECTED, Status.UNEXECUTABLE)
        if failed and order.kind in MOVE_OUTS and (order.cr, date_of(order)) == (cr, end):
            yield f"the move-out {order.order_id} is {order.status}"
    if cr is None or _is_resumed_soon(answers, accounts, end):
        return
    if any(_bills_past(row, end, cr, rows) for row in rows):
        yield "its usage or invoices run on"


def _is_resumed_soon(answers: Answers, accounts: list[Transaction], end: Day) -> bool:
    """Whether something other than usage could explain the usage that follows an end of service."""
    if any((row.date or Day.min) >= end for row in accounts):
        return True
    return any(
        period.order_id or answers.bases[period.start] is not Basis.USAGE
        for period in answers.periods
        if end < period.start <= end + _A_MONTH
    )


def _may_be_near(order: Order, day: Day) -> bool:
    """Whether an order is dated within a month of a day, or has no date."""
    return abs((date_of(order) or day) - day) <= _A_MONTH


def _bills_past(row: Transaction, end: Day, cr: str, rows: Sequence[Transaction]) -> bool:
    """Whether a row is a CR's usage or invoice that runs well past a day, and still stands."""
    is_billed = row.type in (Type.USAGE, Type.INVOICE) and not row.invoice_kind
    if not is_billed or (row.action, row.addressee) != ("monthly", cr):
        return False
    if not (row.start_date and row.date and row.start_date <= end + _NEAR < row.date - _NEAR):
        return False
    others = (other for other in rows if other.type in (row.type, Type.REFUSAL) and other != row)
    return not any(_may_take_back(other, row) for other in others)


def _may_take_back(other: Transaction, usage: Transaction) -> bool:
    """Whether a row names some usage, or has days in common with it and is not the same CR's."""
    if other.order_id is not None and other.order_id == usage.id:
        return True
    is_earlier = other.date and usage.start_date and other.date < usage.start_date
    return not is_earlier and (other.action, other.addressee) != ("monthly", usage.addressee)


def the_extract_yields_to_reads(memory: Memory, step: AuditStep) -> Iterator[str]:
    """The extract does not give a second date to a gain that has been read."""
    for period, following in pairwise(step.after.periods):
        is_repeated = period.cr is not None and period.cr == following.cr
        if is_repeated and period.order_id and step.after.bases[following.start] is Basis.EXTRACT:
            yield f"The extract begins again on {following.start} what {period.order_id} began."


def a_list_stands_where_all_else_is_silent(memory: Memory, step: AuditStep) -> Iterator[str]:
    """A list's row says who served from its start, if the log has nothing but what it outranks."""
    row = step.row
    if row is None or not (row.list_source and row.cr and row.date) or row.date == row.end_date:
        return
    if row.list_status in ("pending", "cancelled") or row.date > day_of(row.at):
        return
    if memory.settings.view not in (row.cr, ERCOT):
        return
    if all(_is_outranked(earlier, row) for earlier in memory.rows):
        holder = holder_on(step.after, row.date)
        if holder.cr != row.cr:
            yield f"The list says that {row.cr} served on {row.date}, and nothing else speaks."


def _is_outranked(earlier: Transaction, row: Transaction) -> bool:
    """Whether an earlier row is an account of billing's that this row replaces or outranks."""
    if earlier.list_source != _BILLING:
        return False
    return row.list_source == _EXTRACT or _replaces(row, earlier)
