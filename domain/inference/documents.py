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
# One document is the list of its copies, in the order that they came.
_Document = list[Transaction]


def first_day(row: Transaction) -> Day:
    """The first day that a document bills. With no start, that is the day before its read."""
    assert row.date
    return row.start_date or row.date - ONE_DAY


def cancels(cancel: Transaction, original: Transaction) -> bool:
    """Whether a cancel is of that document: by id or, if either lacks one, by read date and CR."""
    if cancel.order_id and original.id:
        return cancel.order_id == original.id
    return cancel.date == original.date and cancel.addressee in (None, original.addressee)


def standing(rows: Iterable[Transaction]) -> list[Transaction]:
    """The usage and invoices that stand, by their times. The rows must be in market order."""
    by_type: defaultdict[str, list[Transaction]] = defaultdict(list)
    for row in rows:
        if row.type in BILLED:
            by_type[row.type].append(row)
    found = [row for of_one_type in by_type.values() for row in _standing_of_one_type(of_one_type)]
    return sorted(found, key=lambda row: row.at)


def _standing_of_one_type(rows: list[Transaction]) -> list[Transaction]:
    """Goes through usage, or invoices, and returns the first copy of each that is left."""
    live: list[_Document] = []
    # Every document so far, live or not: by whether it is a cancel, and by the date of its read.
    seen: defaultdict[tuple[bool, Day | None], list[_Document]] = defaultdict(list)
    ids: set[str] = set()  # of those that have been live
    for row in rows:
        is_cancel = row.action == "cancel"
        alike = seen[is_cancel, row.date]
        if original := _copied_by(row, alike, live):
            original.append(row)
            continue
        document = [row]
        alike.append(document)
        if is_cancel:
            _remove_cancelled(row, live)
        elif row.date:
            if row.id in ids or row.order_id in ids:
                live = [earlier for earlier in live if not _replaces(row, earlier)]
            live.append(document)
            if row.id:
                ids.add(row.id)
    # A cancel that names its original holds even if the archive has it first.
    named = {row.order_id for row in rows if row.action == "cancel" and row.order_id}
    return [document[0] for document in live if named.isdisjoint(copy.id for copy in document)]


def _copied_by(row: Transaction, alike: list[_Document], live: list[_Document]) -> _Document | None:
    """The earlier document of which a row is only another copy, if there is one."""
    for document in alike:
        if _looks_the_same(row, document) and not _is_issued_anew(row, document, live):
            return document
    return None


def _is_the_other_leg(row: Transaction, other: Transaction) -> bool:
    """Whether one of the two is the TDSP's row and the other is ERCOT's."""
    return (row.sender == ERCOT) != (other.sender == ERCOT)


def _looks_the_same(row: Transaction, document: _Document) -> bool:
    """Whether a row has a document's start, figures, CR and id. ERCOT's may have its own id."""
    first = document[0]
    if (row.start_date, row.kwh, row.amount) != (first.start_date, first.kwh, first.amount):
        return False
    if None not in (row.addressee, first.addressee) and row.addressee != first.addressee:
        return False
    if all(_is_the_other_leg(row, copy) for copy in document):
        return True
    return any(row.id == copy.id for copy in document)


def _is_issued_anew(row: Transaction, document: _Document, live: list[_Document]) -> bool:
    """Whether a row that looks the same as a document is a new one all the same.

    With no id, the like of a cancelled document is its rebill, and the like of a cancel is the
    cancel of that rebill.
    """
    first = document[0]
    if _is_the_other_leg(row, first):
        return False
    if row.action == "cancel":
        return not row.id or row.order_id != first.order_id
    return not row.id and document not in live


def _replaces(row: Transaction, document: _Document) -> bool:
    """Whether a row replaces a document: it names it, or bears its id for the same days."""
    for copy in document:
        if copy.id is None or row.at < copy.at:
            continue
        if row.id == copy.id:
            if (row.start_date, row.date) == (copy.start_date, copy.date):
                return True
        elif row.order_id == copy.id:
            return True
    return False


def _remove_cancelled(cancel: Transaction, live: list[_Document]) -> None:
    """Removes the document that a cancel is of: one with its figures, or else the oldest."""
    fitting = [document for document in live if any(cancels(cancel, copy) for copy in document)]
    if not fitting and cancel.order_id:
        # The cancel of a final may name its order instead.
        fitting = [
            document
            for document in live
            if document[0].order_id == cancel.order_id and document[0].date == cancel.date
        ]
    if not fitting:
        return
    # A cancel may give its figures as negatives.
    figures = {figure and figure.lstrip("-") for figure in (cancel.kwh, cancel.amount)}
    exact = [document for document in fitting if {document[0].kwh, document[0].amount} == figures]
    live.remove((exact or fitting)[0])
