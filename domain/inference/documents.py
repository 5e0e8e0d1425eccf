"""Which of a premise's usage (867_03) and invoices (810_02) stand, once the others are taken out.

    for row in standing(rows_in_market_order):
        first_day(row), row.date    # its days of service. The read's date is not one of them.

A document falls if it is cancelled or replaced. One that came twice, or once from the TDSP and once
as ERCOT's copy, stands once. No guide says how to match them in an archive: that is our choice.
"""

from collections import defaultdict
from collections.abc import Iterable

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day

BILLED = (Type.USAGE, Type.INVOICE)
_Copies = list[Transaction]  # of one document, the first to come first


def first_day(row: Transaction) -> Day:
    """With no start, a document speaks only of the day before its read."""
    assert row.date
    return row.start_date or row.date - ONE_DAY


def cancels(cancel: Transaction, original: Transaction) -> bool:
    """A cancel names what it cancels. One that names nothing goes by the period and the CR."""
    if cancel.order_id and original.id:
        return cancel.order_id == original.id
    return cancel.date == original.date and cancel.addressee in (None, original.addressee)


def _is_a_copy(row: Transaction, copies: _Copies) -> bool:
    """ERCOT's copy may have an id of its own."""
    first = copies[0]
    if (row.start_date, row.kwh, row.amount) != (first.start_date, first.kwh, first.amount):
        return False
    if None not in (row.addressee, first.addressee) and row.addressee != first.addressee:
        return False
    other_leg = all((row.sender == ERCOT) != (each.sender == ERCOT) for each in copies)
    return other_leg or any(row.id == each.id for each in copies)


def _replaces(row: Transaction, original: Transaction) -> bool:
    """It names the original, or bears its id for the same days."""
    if original.id is None or row.at < original.at:
        return False
    same_days = (row.start_date, row.date) == (original.start_date, original.date)
    return row.order_id == original.id != row.id or (row.id == original.id and same_days)


def _cancel(cancel: Transaction, documents: list[_Copies]) -> None:
    """One document: of several that fit, the one with its figures, and else the oldest."""
    fitting = [it for it in documents if any(cancels(cancel, copy) for copy in it)] or [
        it  # the cancel of a final may name its order instead
        for it in documents
        if (it[0].order_id, it[0].date) == (cancel.order_id, cancel.date) and cancel.order_id
    ]
    figures = {it and it.lstrip("-") for it in (cancel.kwh, cancel.amount)}
    if fitting:
        documents.remove(min(fitting, key=lambda it: {it[0].kwh, it[0].amount} != figures))


def _of_one_type(rows: list[Transaction]) -> list[Transaction]:
    documents: list[_Copies] = []
    met: defaultdict[tuple[bool, Day | None], list[_Copies]] = defaultdict(list)
    ids: set[str | None] = set()
    for row in rows:
        is_cancel = row.action == "cancel"
        alike = met[is_cancel, row.date]
        earlier = (it for it in alike if _is_a_copy(row, it))
        if copies := next((it for it in earlier if _repeats(row, it, documents)), None):
            copies.append(row)
            continue
        alike.append(copies := [row])
        if is_cancel:
            _cancel(row, documents)
        elif row.date:
            if not ids.isdisjoint((row.id, row.order_id)):
                documents = [it for it in documents if not any(_replaces(row, c) for c in it)]
            documents.append(copies)
            ids.update([row.id] if row.id else ())
    # A cancel that names its original holds even if the archive has it first.
    named = {row.order_id for row in rows if row.action == "cancel" and row.order_id}
    return [it[0] for it in documents if named.isdisjoint(copy.id for copy in it)]


def _repeats(row: Transaction, copies: _Copies, documents: list[_Copies]) -> bool:
    """With no id, the like of a cancelled document is its rebill, which may be cancelled too."""
    is_the_other_leg = (row.sender == ERCOT) != (copies[0].sender == ERCOT)
    if row.action == "cancel":
        return is_the_other_leg or bool(row.id and row.order_id == copies[0].order_id)
    return is_the_other_leg or bool(row.id) or copies in documents


def standing(rows: Iterable[Transaction]) -> list[Transaction]:
    """Of rows in market order, the usage and invoices that stand, in the order of their times."""
    by_type: defaultdict[str, list[Transaction]] = defaultdict(list)
    for row in rows:
        if row.type in BILLED:
            by_type[row.type].append(row)
    found = [row for each in by_type.values() for row in _of_one_type(each)]
    return sorted(found, key=lambda row: row.at)
