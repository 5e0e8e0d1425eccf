"""What a restatement means in money (Guide 7.3.4.1, 7.3.4.2, 7.3.5)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal

from msgspec import Struct

from esiledger.domain.order import Order
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.rules.returns import BACKDATING_DAYS, date_of_loss
from esiledger.domain.rules.usage import cancels
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Moment, Party, datetime_of, day_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind, IssueStatus
from esiledger.projections.results import Rebill, Restatement, RestatementTotal

BILLED = (Type.USAGE, Type.INVOICE)


def restatement(
    esi_id: str, row: RestatementRow, premise: PremiseState, documents: Sequence[Transaction]
) -> Restatement:
    """`documents` are the premise's usage and invoices, in market order."""
    order = premise.orders[row.order_id]
    received = order.opened_at if order.backdated and _completes(order, row) else row.at
    rebill = tuple(_to_rebill(documents, row, received))
    return Restatement(
        esi_id, datetime_of(row.at), row.order_id, row.start, row.end, row.from_cr, row.to_cr,
        (row.end - row.start).days, _fees_paid_by(premise, order, row), rebill,
    )  # fmt: skip


def _completes(order: Order, row: RestatementRow) -> bool:
    """Whether the restatement is the order's own, and not a later correction of its read."""
    read = order.reads.initial or order.reads.final
    return read is None or row.at <= read.first_at


def _fees_paid_by(premise: PremiseState, order: Order, row: RestatementRow) -> Party | None:
    """The gaining CR pays for a return, once. A valid rescission has no fees."""
    gain = premise.orders.get(order.undoes or "")
    if gain is None or date_of_loss(gain) is None or not _completes(order, row):
        return None
    valid = OPEN_ISSUE | {IssueStatus.COMPLETE}
    issues = [
        i for i in premise.facts.issues.values() if i.gain_id == gain.id and i.status in valid
    ]
    if any(issue.kind is IssueKind.RESCISSION for issue in issues):
        return None
    return gain.cr or next((issue.gaining_cr for issue in issues if issue.gaining_cr), None)


def _same_document(one: Transaction, other: Transaction) -> bool:
    """Sent twice, or once by the TDSP and once as ERCOT's copy, which may have an id of its own."""
    if (one.type, one.start_date, one.date) != (other.type, other.start_date, other.date):
        return False
    is_a_copy = (one.sender == ERCOT) != (other.sender == ERCOT) and one.kwh == other.kwh
    return is_a_copy or (one.id, one.kwh, one.amount) == (other.id, other.kwh, other.amount)


def _to_rebill(
    documents: Sequence[Transaction], restated: RestatementRow, received: Moment
) -> Iterator[Rebill]:
    """One that is cancelled once the order has come is part of its rebilling, and still listed.

    One that comes afterwards is listed if it names the CR that lost the days: else it is a rebill.
    """
    start, end = max(restated.start, day_of(received) - timedelta(BACKDATING_DAYS)), restated.end
    standing: list[tuple[Transaction, Rebill]] = []
    for row in documents:
        if row.action == "cancel":
            if row.at < received:
                standing = [
                    it for it in standing if not (it[0].type == row.type and cancels(row, it[0]))
                ]
            continue
        theirs = row.addressee == restated.from_cr if row.addressee else row.at <= restated.at
        if row.date and theirs:
            moved = (min(row.date, end) - max(row.start_date or row.date - ONE_DAY, start)).days
            if moved > 0 and not any(_same_document(row, other) for other, _ in standing):
                kwh, amount = (Decimal(text) if text else None for text in (row.kwh, row.amount))
                rebill = Rebill(row.type, row.id, row.start_date, row.date, moved, kwh, amount)
                standing.append((row, rebill))
    return (rebill for _, rebill in standing)


class _Total(Struct):
    gained: int = 0
    lost: int = 0
    documents: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")
    returns: int = 0


def totals_by_cr(restatements: Iterable[Restatement]) -> list[RestatementTotal]:
    """By the month in which the past was restated. One premise's restatements come together."""
    totals: defaultdict[tuple[str, str], _Total] = defaultdict(_Total)
    last_charged = None
    for each in restatements:
        month = f"{each.at:%Y-%m}"
        if each.to_cr:
            totals[month, each.to_cr].gained += each.days
        if each.from_cr:
            total = totals[month, each.from_cr]
            total.lost += each.days
            total.documents += len(each.rebill)
            total.kwh += sum(doc.kwh or 0 for doc in each.rebill if doc.type == Type.USAGE)
            total.amount += sum(doc.amount or 0 for doc in each.rebill)
        if each.fees_paid_by and last_charged != (each.esi_id, each.order_id):
            totals[month, each.fees_paid_by].returns += 1
            last_charged = each.esi_id, each.order_id
    return [
        RestatementTotal(month, cr, t.gained, t.lost, t.documents, t.kwh, t.amount, t.returns)
        for (month, cr), t in sorted(totals.items())
    ]
