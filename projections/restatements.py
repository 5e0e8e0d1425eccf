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

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.documents import first_day
from esiledger.domain.transaction_types import Type
from esiledger.projections import doubts, listings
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
    amount_in_doubt: Decimal = Decimal("0.00")

    def add(
        self, documents: Iterable[Rebill], counted: set[Rebill], doubted: list[day_spans.Span]
    ) -> None:
        """Adds the documents that are not yet in `counted`, and puts them there.

        A document is in doubt if it covers any of the `doubted` days.
        """
        for document in map(_whole, documents):
            if document in counted:
                continue
            counted.add(document)
            self.count += 1
            self.amount += document.amount or 0
            start = first_day(document)
            if day_spans.within(doubted, start, document.date):
                self.amount_in_doubt += document.amount or 0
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
            amount_to_rebill_sure=self.to_rebill.amount - self.to_rebill.amount_in_doubt,
            amount_to_rebill_in_doubt=self.to_rebill.amount_in_doubt,
            amount_to_bill_sure=self.to_bill.amount - self.to_bill.amount_in_doubt,
            amount_to_bill_in_doubt=self.to_bill.amount_in_doubt,
        )


def _days_in_doubt(views: Views, moved: Restatement) -> list[day_spans.Span]:
    """Those of a restatement's days on which the record is now in doubt."""
    doubted: list[day_spans.Span] = []
    for days in doubts.days_by_kind(views, moved.esi_id).values():
        for start, end in day_spans.within(days, moved.start, moved.end):
            day_spans.add(doubted, start, end)
    return doubted


def restatement_totals(views: Views, scope: Scope, *, cr: str | None) -> list[RestatementTotal]:
    """Sums each CR's restatements, by the month in which the past was restated."""
    totals: defaultdict[tuple[str, str], _MonthSums] = defaultdict(_MonthSums)
    for restatements in _by_premise(views, scope, cr):
        billed_by: defaultdict[str, set[Rebill]] = defaultdict(set)
        rebilled_by: defaultdict[str, set[Rebill]] = defaultdict(set)
        last_charged = None  # One return may restate several stretches in a row, and is paid once.
        for moved in restatements:
            month = f"{moved.at:%Y-%m}"
            doubted = _days_in_doubt(views, moved)
            if moved.to_cr:
                total = totals[month, moved.to_cr]
                total.days_gained += moved.days
                total.to_bill.add(moved.to_bill, billed_by[moved.to_cr], doubted)
            if moved.from_cr:
                total = totals[month, moved.from_cr]
                total.days_lost += moved.days
                total.to_rebill.add(moved.rebill, rebilled_by[moved.from_cr], doubted)
            if moved.fees_paid_by and moved.order_id != last_charged:
                totals[month, moved.fees_paid_by].returns_to_pay_for += 1
                last_charged = moved.order_id
    return [
        total.result(month, party)
        for (month, party), total in sorted(totals.items())
        if cr in (None, party)
    ]
