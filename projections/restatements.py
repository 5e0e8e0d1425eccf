"""The listing of restatements, regrouped for billing: by document, and in totals by month.

A document is cancelled or billed whole, so it counts once however many restatements move its days.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from msgspec import Struct, field
from msgspec.structs import asdict, replace

from esiledger.domain.transaction_types import Type
from esiledger.projections import listings
from esiledger.projections.listings import Scope
from esiledger.projections.results import Rebill, RestatedDocument, Restatement, RestatementTotal
from esiledger.projections.views import Views


def _by_premise(views: Views, scope: Scope, cr: str | None) -> Iterator[Iterator[Restatement]]:
    restatements = listings.restatements(views, scope, cr=cr)
    return (group for _, group in groupby(restatements, attrgetter("esi_id")))


def _whole(document: Rebill) -> Rebill:
    """A document without its moved days, which is equal under every restatement that lists it."""
    return replace(document, days_moved=0)


def restatement_documents(
    views: Views, scope: Scope, *, cr: str | None, to_bill: bool
) -> Iterator[RestatedDocument]:
    """Lists each document to rebill, or each to bill, under the first restatement that moved it."""
    for restatements in _by_premise(views, scope, cr):
        rows: dict[tuple[str | None, Rebill], RestatedDocument] = {}
        for moved in restatements:
            if to_bill:
                owner, other_cr, documents = moved.to_cr, moved.from_cr, moved.to_bill
            else:
                owner, other_cr, documents = moved.from_cr, moved.to_cr, moved.rebill
            for document in documents:
                whole = _whole(document)
                row = rows.get((owner, whole)) or RestatedDocument(
                    moved.esi_id, moved.at, moved.order_id, owner, other_cr, **asdict(whole)
                )
                rows[owner, whole] = replace(row, days_moved=row.days_moved + document.days_moved)
        yield from (row for row in rows.values() if cr in (None, row.cr))


class _DocumentSums(Struct):
    count: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")

    def add(self, documents: Iterable[Rebill], counted: set[Rebill]) -> None:
        """Adds the documents that are not yet in `counted`, and puts them there."""
        for document in map(_whole, documents):
            if document in counted:
                continue
            counted.add(document)
            self.count += 1
            self.amount += document.amount or 0
            if document.type == Type.USAGE:
                self.kwh += document.kwh or 0


class _MonthSums(Struct):
    days_gained: int = 0
    days_lost: int = 0
    to_rebill: _DocumentSums = field(default_factory=_DocumentSums)
    to_bill: _DocumentSums = field(default_factory=_DocumentSums)
    returns_to_pay_for: int = 0

    def result(self, month: str, cr: str) -> RestatementTotal:
        return RestatementTotal(
            month=month,
            cr=cr,
            days_gained=self.days_gained,
            days_lost=self.days_lost,
            documents_to_rebill=self.to_rebill.count,
            kwh_to_rebill=self.to_rebill.kwh,
            amount_to_rebill=self.to_rebill.amount,
            returns_to_pay_for=self.returns_to_pay_for,
            documents_to_bill=self.to_bill.count,
            kwh_to_bill=self.to_bill.kwh,
            amount_to_bill=self.to_bill.amount,
        )


def restatement_totals(views: Views, scope: Scope, *, cr: str | None) -> list[RestatementTotal]:
    """Sums each CR's restatements, by the month in which the past was restated."""
    totals: defaultdict[tuple[str, str], _MonthSums] = defaultdict(_MonthSums)
    for restatements in _by_premise(views, scope, cr):
        billed_by: defaultdict[str, set[Rebill]] = defaultdict(set)
        rebilled_by: defaultdict[str, set[Rebill]] = defaultdict(set)
        last_charged = None  # One return may restate several stretches in a row, and is paid once.
        for moved in restatements:
            month = f"{moved.at:%Y-%m}"
            if moved.to_cr:
                total = totals[month, moved.to_cr]
                total.days_gained += moved.days
                total.to_bill.add(moved.to_bill, billed_by[moved.to_cr])
            if moved.from_cr:
                total = totals[month, moved.from_cr]
                total.days_lost += moved.days
                total.to_rebill.add(moved.rebill, rebilled_by[moved.from_cr])
            if moved.fees_paid_by and moved.order_id != last_charged:
                totals[month, moved.fees_paid_by].returns_to_pay_for += 1
                last_charged = moved.order_id
    return [
        total.result(month, party)
        for (month, party), total in sorted(totals.items())
        if cr in (None, party)
    ]
