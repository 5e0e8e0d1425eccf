"""What it means in money when days move from one CR to another (Guide 7.3.4.1, 7.3.4.2, 7.3.5).

The fold says which days moved. `restatement` adds the two CRs, the documents that one must cancel,
those that the other should now bill, and who pays the fees.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from operator import itemgetter

from esiledger.domain.inference.documents import BEAR_ON_DOCUMENTS, covers_days, first_day, standing
from esiledger.domain.order import Order
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.rules.marketrak import rescission_objection
from esiledger.domain.rules.returns import BACKDATING_DAYS, date_of_loss
from esiledger.domain.state import Issue, PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Moment, Party, datetime_of, day_of
from esiledger.domain.vocabulary import OPEN_ISSUE, IssueKind, IssueStatus, Service
from esiledger.projections.results import Rebill, Restatement

_NAME_NO_CR = (Service.NOT_OURS, Service.UNKNOWN)


class DocumentRows:
    """A premise's usage, invoices and 824s, arranged to find those that bear on some days."""

    def __init__(self, rows: Iterable[Transaction]) -> None:
        """The rows may be of any types, and must be in market order."""
        self._rows = [row for row in rows if row.type in BEAR_ON_DOCUMENTS]
        self._by_date = sorted(
            (row.date, place) for place, row in enumerate(self._rows) if row.date
        )
        lengths = (row.date - first_day(row) for row in self._rows if row.date)
        self._longest = max(lengths, default=ONE_DAY)
        self._by_name: defaultdict[str, list[int]] = defaultdict(list)
        for place, row in enumerate(self._rows):
            for name in _names_in(row):
                self._by_name[name].append(place)

    def bearing_on(self, start: Day, end: Day) -> list[Transaction]:
        """The rows that may cover any of these days, and those that share an id with them."""
        first = bisect_right(self._by_date, start, key=itemgetter(0))
        stop = bisect_right(self._by_date, end + self._longest, key=itemgetter(0))
        places = {place for _, place in self._by_date[first:stop]}
        for name in {name for place in places for name in _names_in(self._rows[place])}:
            places.update(self._by_name[name])
        return [self._rows[place] for place in sorted(places)]


def _names_in(row: Transaction) -> Iterator[str]:
    return filter(None, (row.id, row.order_id))


def restatement(
    esi_id: str, row: RestatementRow, premise: PremiseState, all_documents: DocumentRows
) -> Restatement:
    """Adds the CRs, the documents and the fees to the days that moved."""
    documents = all_documents.bearing_on(row.start, row.end)
    order = premise.orders[row.order_id]
    received = order.opened_at if order.backdated and _is_completion_of(order, row) else row.at
    from_cr, to_cr = _from_and_to_cr(premise, order, row)
    sees_to_cr = to_cr is not None and premise.viewpoint.sees_service_of(to_cr)
    to_bill = tuple(_to_bill(documents, row, to_cr)) if sees_to_cr else ()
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
        days_without_usage=_days_without_usage(row, to_bill) if sees_to_cr else None,
    )


def _from_and_to_cr(
    premise: PremiseState, order: Order, row: RestatementRow
) -> tuple[Party | None, Party | None]:
    """The CR that lost the days, and the one that got them.

    A retailer's own log names only one of them in its periods. An order or an issue may name the
    other.
    """
    if row.from_cr and row.to_state in _NAME_NO_CR:
        return row.from_cr, _other_cr(premise, order, row.from_cr)
    if row.to_cr and row.from_state in _NAME_NO_CR:
        return _other_cr(premise, order, row.to_cr), row.to_cr
    return row.from_cr, row.to_cr


def _other_cr(premise: PremiseState, order: Order, known_cr: Party) -> Party | None:
    """The CR on the other side of the order's date from `known_cr`, if the log names one."""
    if order.gaining_cr != known_cr:
        return _gaining_cr(premise, order)
    day_before = premise.timeline.standing_on(order.date - ONE_DAY) if order.date else None
    earlier_id = order.undoes or (day_before and day_before.order_id)
    earlier_order = premise.orders.get(earlier_id or "")
    if earlier_order is None:
        return None
    other_cr = _gaining_cr(premise, earlier_order)
    return other_cr if other_cr != known_cr else None


def _gaining_cr(premise: PremiseState, order: Order) -> Party | None:
    """The CR that gained by an order, as the order names it or else a MarkeTrak issue does."""
    gainers = (issue.gaining_cr for issue in _issues_on(premise, order.id))
    regainers = (issue.losing_cr for issue in _issues_on(premise, order.undoes))
    return next(filter(None, (order.gaining_cr, *gainers, *regainers)), None)


def _issues_on(premise: PremiseState, gain_id: str | None) -> list[Issue]:
    """The issues about a gain that are open, or that ended in a return."""
    valid = OPEN_ISSUE | {IssueStatus.COMPLETE}
    issues = premise.facts.issues.values() if gain_id else ()
    return [issue for issue in issues if issue.gain_id == gain_id and issue.status in valid]


def _is_completion_of(order: Order, row: RestatementRow) -> bool:
    """Whether the restatement is the order's own, and not a later correction of its read."""
    return row.at == order.completed_at


def _fees_paid_by(premise: PremiseState, order: Order, row: RestatementRow) -> Party | None:
    """The CR that pays the fees of a return: the one that gained by mistake, and only once.

    A rescission that was filed in time has no fees. A return flagged CR comes after its filing, so
    one that is sent within the window shows a filing in time (Guide 7.3.5).
    """
    gain = premise.orders.get(order.undoes or "")
    if gain is None or date_of_loss(gain) is None or not _is_completion_of(order, row):
        return None
    if any(issue.kind is IssueKind.RESCISSION for issue in _issues_on(premise, gain.id)):
        return None
    sent = day_of(order.opened_at)
    if "CR" in order.flags and rescission_objection(premise, gain, sent) is None:
        return None
    return _gaining_cr(premise, gain)


def _to_rebill(
    documents: Sequence[Transaction], restated: RestatementRow, cr: Party | None, received: Moment
) -> Iterator[Rebill]:
    """The documents that `cr`, which lost the days, must cancel and rebill.

    A cancel that comes once the order was `received` is part of that work, so its document stays
    listed. A later document that names no CR is taken for the other CR's rebill, and left out.
    """

    def counts(row: Transaction) -> bool:
        if row.type == Type.REFUSAL:
            return True
        if row.action == "cancel":
            return row.at < received
        return row.addressee == cr if row.addressee else row.at <= restated.at

    start = max(restated.start, day_of(received) - timedelta(BACKDATING_DAYS))
    return _covering(filter(counts, documents), start, restated.end)


def _to_bill(
    documents: Sequence[Transaction], restated: RestatementRow, cr: Party | None
) -> Iterator[Rebill]:
    """The documents that have come so far for `cr`, which got the days, and are not cancelled."""

    def counts(row: Transaction) -> bool:
        theirs = row.addressee == cr if row.addressee else row.at > restated.at
        return theirs or row.action == "cancel" or row.type == Type.REFUSAL

    return _covering(filter(counts, documents), restated.start, restated.end)


def _covering(documents: Iterable[Transaction], start: Day, end: Day) -> Iterator[Rebill]:
    """Each document that stands, and covers any of these days."""
    for row in filter(covers_days, standing(documents)):
        assert row.date
        days_moved = (min(row.date, end) - max(first_day(row), start)).days
        if days_moved > 0:
            yield Rebill(
                type=row.type,
                id=row.id,
                start_date=row.start_date,
                date=row.date,
                days_moved=days_moved,
                kwh=Decimal(row.kwh) if row.kwh else None,
                amount=Decimal(row.amount) if row.amount else None,
            )


def _days_without_usage(restated: RestatementRow, to_bill: Iterable[Rebill]) -> int:
    days = set(range(restated.start.toordinal(), restated.end.toordinal()))
    for document in to_bill:
        if document.type == Type.USAGE:
            first = first_day(document)
            days.difference_update(range(first.toordinal(), document.date.toordinal()))
    return len(days)
