"""What it means in money when days move from one CR to another (Guide 7.3.4.1, 7.3.4.2, 7.3.5).

The fold gives the days. `restatement` adds the two CRs, the documents that one must cancel, those
that the other should now bill, and who pays the fees. `restatement_totals` sums them by month.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from msgspec import Struct, field
from msgspec.structs import asdict, replace

from esiledger.domain.inference.documents import first_day, standing
from esiledger.domain.order import Order
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.rules.marketrak import rescission_objection
from esiledger.domain.rules.returns import BACKDATING_DAYS, date_of_loss
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Moment, Party, datetime_of, day_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind, IssueStatus, Service
from esiledger.projections import listings
from esiledger.projections.listings import Scope
from esiledger.projections.results import (
    Rebill,
    RestatedDocument,
    Restatement,
    RestatementTotal,
)
from esiledger.projections.views import Views


def restatement(
    esi_id: str, row: RestatementRow, premise: PremiseState, documents: Sequence[Transaction]
) -> Restatement:
    """`documents` are the premise's usage and invoices, in market order."""
    order = premise.orders[row.order_id]
    received = order.opened_at if order.backdated and _completes(order, row) else row.at
    from_cr, to_cr = _retailers(premise, order, row)
    in_sight = to_cr is not None and premise.viewpoint.sees_service_of(to_cr)
    to_bill = tuple(_to_bill(documents, row, to_cr)) if in_sight else ()
    return Restatement(
        esi_id=esi_id,
        at=datetime_of(row.at),
        order_id=row.order_id,
        start=row.start,
        end=row.end,
        from_cr=from_cr,
        to_cr=to_cr,
        days=(row.end - row.start).days,
        fees_paid_by=_fees_paid_by(premise, order, row),
        rebill=tuple(_to_rebill(documents, row, from_cr, received)),
        to_bill=to_bill,
        days_without_usage=_days_without_usage(row, to_bill) if in_sight else None,
    )


_UNNAMED = (Service.NOT_OURS, Service.UNKNOWN)


def _retailers(
    premise: PremiseState, order: Order, row: RestatementRow
) -> tuple[Party | None, Party | None]:
    """Where a period cannot name its CR, the order that began it may, or an issue about that."""
    if row.from_cr and row.to_state in _UNNAMED:
        return row.from_cr, _other_cr(premise, order, row.from_cr)
    if row.to_cr and row.from_state in _UNNAMED:
        return _other_cr(premise, order, row.to_cr), row.to_cr
    return row.from_cr, row.to_cr


def _other_cr(premise: PremiseState, order: Order, known: Party) -> Party | None:
    """The days moved across an order's date. One side is the known CR's: this is the other."""
    if order.gaining_cr != known:
        return _gainer(premise, order)
    before = premise.timeline.standing_on(order.date - ONE_DAY) if order.date else None
    earlier = premise.orders.get(order.undoes or (before and before.order_id) or "")
    other = _gainer(premise, earlier) if earlier else None
    return other if other != known else None


def _gainer(premise: PremiseState, order: Order) -> Party | None:
    gainers = (issue.gaining_cr for issue in _issues_on(premise, order.id))
    regainers = (issue.losing_cr for issue in _issues_on(premise, order.undoes))
    return next(filter(None, (order.gaining_cr, *gainers, *regainers)), None)


def _issues_on(premise: PremiseState, gain_id: str | None) -> list[Issue]:
    """Those that are open, or ended in a return."""
    valid = OPEN_ISSUE | {IssueStatus.COMPLETE}
    issues = premise.facts.issues.values() if gain_id else ()
    return [issue for issue in issues if issue.gain_id == gain_id and issue.status in valid]


def _completes(order: Order, row: RestatementRow) -> bool:
    """Whether the restatement is the order's own, and not a later correction of its read."""
    return row.at == order.completed_at


def _fees_paid_by(premise: PremiseState, order: Order, row: RestatementRow) -> Party | None:
    """The gaining CR pays for a return, once. A rescission that was filed in time has no fees.

    A return flagged CR comes after its filing, so one within the window shows that (Guide 7.3.5).
    """
    gain = premise.orders.get(order.undoes or "")
    if gain is None or date_of_loss(gain) is None or not _completes(order, row):
        return None
    filed = any(issue.kind is IssueKind.RESCISSION for issue in _issues_on(premise, gain.id))
    sent = day_of(order.opened_at)
    if filed or ("CR" in order.flags and rescission_objection(premise, gain, sent) is None):
        return None
    return _gainer(premise, gain)


def _to_rebill(
    documents: Sequence[Transaction], restated: RestatementRow, cr: Party | None, received: Moment
) -> Iterator[Rebill]:
    """One that is cancelled once the order has come is part of its rebilling, and still listed.

    One that comes afterwards is listed if it names the CR that lost the days: else it is a rebill.
    """

    def counts(row: Transaction) -> bool:
        if row.action == "cancel":
            return row.at < received
        return row.addressee == cr if row.addressee else row.at <= restated.at

    start = max(restated.start, day_of(received) - timedelta(BACKDATING_DAYS))
    return _standing(filter(counts, documents), start, restated.end)


def _to_bill(
    documents: Sequence[Transaction], restated: RestatementRow, cr: Party | None
) -> Iterator[Rebill]:
    """What has come so far for the CR that got the days, and has not been cancelled."""

    def counts(row: Transaction) -> bool:
        theirs = row.addressee == cr if row.addressee else row.at > restated.at
        return theirs or row.action == "cancel"

    return _standing(filter(counts, documents), restated.start, restated.end)


def _standing(documents: Iterable[Transaction], start: Day, end: Day) -> Iterator[Rebill]:
    """Each document that stands, and covers any of these days."""
    for row in standing(documents):
        assert row.date
        if (moved := (min(row.date, end) - max(first_day(row), start)).days) > 0:
            yield Rebill(
                type=row.type,
                id=row.id,
                start_date=row.start_date,
                date=row.date,
                days_moved=moved,
                kwh=Decimal(row.kwh) if row.kwh else None,
                amount=Decimal(row.amount) if row.amount else None,
            )


def _days_without_usage(restated: RestatementRow, to_bill: Iterable[Rebill]) -> int:
    days = set(range(restated.start.toordinal(), restated.end.toordinal()))
    for it in to_bill:
        if it.type == Type.USAGE:
            first = it.start_date or it.date - ONE_DAY
            days.difference_update(range(first.toordinal(), it.date.toordinal()))
    return len(days)


def restatement_documents(
    views: Views, scope: Scope, *, cr: str | None, to_bill: bool
) -> Iterator[RestatedDocument]:
    """Each once, under the first restatement that moved any of its days."""
    for _, of_a_premise in groupby(
        listings.restatements(views, scope, cr=cr), attrgetter("esi_id")
    ):
        found: dict[tuple[str | None, Rebill], RestatedDocument] = {}
        for it in of_a_premise:
            whose, other = (it.to_cr, it.from_cr) if to_bill else (it.from_cr, it.to_cr)
            for document in it.to_bill if to_bill else it.rebill:
                whole = replace(document, days_moved=0)
                row = found.get((whose, whole)) or RestatedDocument(
                    it.esi_id, it.at, it.order_id, whose, other, **asdict(whole)
                )
                found[whose, whole] = replace(row, days_moved=row.days_moved + document.days_moved)
        yield from (row for row in found.values() if cr in (None, row.cr))


class _Documents(Struct):
    count: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")

    def add(self, documents: Iterable[Rebill], counted: set[Rebill]) -> None:
        """A document is cancelled or billed whole, however many restatements move its days."""
        for whole in (replace(each, days_moved=0) for each in documents):
            if whole not in counted:
                counted.add(whole)
                self.count += 1
                self.kwh += (whole.kwh or 0) if whole.type == Type.USAGE else 0
                self.amount += whole.amount or 0


class _Total(Struct):
    gained: int = 0
    lost: int = 0
    to_rebill: _Documents = field(default_factory=_Documents)
    to_bill: _Documents = field(default_factory=_Documents)
    returns: int = 0


def restatement_totals(views: Views, scope: Scope, *, cr: str | None) -> list[RestatementTotal]:
    """By the month in which the past was restated. One premise's restatements come together."""
    totals: defaultdict[tuple[str, str], _Total] = defaultdict(_Total)
    counted: defaultdict[tuple[str, str], set[Rebill]] = defaultdict(set)  # by list and CR
    esi_id = last_charged = None
    for each in listings.restatements(views, scope, cr=cr):
        month = f"{each.at:%Y-%m}"
        if each.esi_id != esi_id:
            esi_id = each.esi_id
            counted.clear()
        if each.to_cr:
            total = totals[month, each.to_cr]
            total.gained += each.days
            total.to_bill.add(each.to_bill, counted["bill", each.to_cr])
        if each.from_cr:
            total = totals[month, each.from_cr]
            total.lost += each.days
            total.to_rebill.add(each.rebill, counted["rebill", each.from_cr])
        if each.fees_paid_by and last_charged != (each.esi_id, each.order_id):
            totals[month, each.fees_paid_by].returns += 1
            last_charged = each.esi_id, each.order_id
    return [
        RestatementTotal(
            month=month,
            cr=whose,
            days_gained=total.gained,
            days_lost=total.lost,
            documents_to_rebill=total.to_rebill.count,
            kwh_to_rebill=total.to_rebill.kwh,
            amount_to_rebill=total.to_rebill.amount,
            returns_to_pay_for=total.returns,
            documents_to_bill=total.to_bill.count,
            kwh_to_bill=total.to_bill.kwh,
            amount_to_bill=total.to_bill.amount,
        )
        for (month, whose), total in sorted(totals.items())
        if cr in (None, whose)
    ]
