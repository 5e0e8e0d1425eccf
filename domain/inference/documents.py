"""Which of a premise's usage (867_03) and invoices (810_02) stand, for the fold and the queries.

    for row in standing(rows_in_market_order):
        if covers_days(row):
            first_day(row), row.date    # its days of service. The read's date is not one of them.

A *document* is one 867_03 or 810_02, however many rows repeat it. It *falls* when it is cancelled,
replaced, or rejected by an 824, and until then it *stands*. The fold gives `Documents` one row at a
time, and `standing` gives it a whole history. No guide says how to match such rows in an archive,
so all of this is our choice.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from heapq import merge
from itertools import chain, filterfalse
from operator import attrgetter
from typing import NamedTuple, Protocol

from msgspec import Struct, field

from esiledger.domain.inference.thresholds import DATE_MAY_BE_AHEAD
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, Party, at_hour

BILLED = (Type.USAGE, Type.INVOICE)
# The types of row that can make a document stand or fall.
BEAR_ON_DOCUMENTS = frozenset({*BILLED, Type.REFUSAL})
_IS_INVOICE = attrgetter("is_invoice")
_NUMBER = attrgetter("number")
_ID = attrgetter("id")
_OTHER_IDS = attrgetter("other_ids")
_FEW_DOCUMENTS = 100  # Searching this many for an id costs less than making an index of them.


def covers_days(row: Transaction) -> bool:
    """Whether a row bills days of service. A fee or a late charge does not, whatever its dates."""
    if row.date is None or row.invoice_kind or is_dated_ahead(row):
        return False
    return row.start_date is None or row.start_date < row.date


def is_dated_ahead(row: Transaction) -> bool:
    """Whether a row's read is dated so long after the row was sent that the date must be wrong."""
    return row.date is not None and row.at < _earliest_sending(row.date)


@cache
def _earliest_sending(read_on: Day) -> Moment:
    return at_hour(read_on - DATE_MAY_BE_AHEAD, 0)


class Dated(Protocol):
    """Usage or an invoice, as a row, a `Document` or a result."""

    @property
    def start_date(self) -> Day | None: ...

    @property
    def date(self) -> Day | None: ...


def first_day(row: Dated) -> Day:
    """The first day that a document bills. With no start, that is the day before its read."""
    if start := row.start_date:
        return start
    assert row.date
    return row.date - ONE_DAY


def standing(rows: Iterable[Transaction]) -> list[Transaction]:
    """The first row of each document that stands. Give it all the rows, in market order."""
    documents = Documents()
    first_rows = []
    for row in rows:
        if row.type in BEAR_ON_DOCUMENTS and (added := documents.file(row).added):
            first_rows.append((added, row))
    return [row for document, row in first_rows if document.stands]


class Document(Struct, array_like=True, gc=False):
    """What is remembered of a document, or of a cancel.

    A checkpoint has one for each, so the type and the dates are kept in their shortest forms.
    """

    number: int  # its place among the premise's documents
    is_invoice: bool
    at: Moment
    id: str | None
    start_ordinal: int | None
    date_ordinal: int | None
    cr: Party | None
    kwh: str | None
    amount: str | None
    is_from_ercot: bool
    covers_days: bool
    stands: bool = True
    order_id: str | None = None  # the order, or the earlier document, that it names
    is_final: bool = False
    is_monthly: bool = False
    is_cancel: bool = False
    is_rejected: bool = False
    has_both_legs: bool = False  # The log has both the TDSP's row and ERCOT's copy.
    other_ids: tuple[str, ...] = ()  # ERCOT's copy may have an id of its own.
    # The first day that the fold takes it to cover, if that is not `start_date`.
    inferred_start: Day | None = None

    @property
    def type(self) -> str:
        return Type.INVOICE if self.is_invoice else Type.USAGE

    @property
    def start_date(self) -> Day | None:
        return Day.fromordinal(self.start_ordinal) if self.start_ordinal else None

    @property
    def date(self) -> Day | None:
        return Day.fromordinal(self.date_ordinal) if self.date_ordinal else None

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.id, *self.other_ids) if self.id else self.other_ids

    @property
    def figures(self) -> frozenset[str | None]:
        return frozenset((self.kwh, self.amount))

    @property
    def content(self) -> Hashable:
        """What every copy of it says alike."""
        days = (self.start_ordinal, self.date_ordinal)
        return self.is_invoice, self.is_cancel, days, self.kwh, self.amount


def by_type(documents: Sequence[Document]) -> tuple[list[Document], list[Document]]:
    """Parts documents into the usage and the invoices."""
    return list(filterfalse(_IS_INVOICE, documents)), list(filter(_IS_INVOICE, documents))


class Filing(NamedTuple):
    """What one row did to a premise's documents."""

    added: Document | None = None  # the new document that it is, if that stands
    copied: Document | None = None  # the earlier document that it only repeats
    fallen: Sequence[Document] = ()


class Documents(Struct, array_like=True, dict=True):
    """One premise's usage, invoices and cancels, in the order in which they came."""

    filed: list[Document] = field(default_factory=list)
    latest_date: dict[str, Day] = field(default_factory=dict)  # of any document, by type
    # By type, the ids that cancels have named. A cancel holds even if the archive has it first.
    cancelled_ids: dict[str, dict[str, None]] = field(default_factory=dict)

    def file(self, row: Transaction) -> Filing:
        """Takes in the next 867_03, 810_02 or 824."""
        if row.type == Type.REFUSAL:
            return Filing(fallen=self._take_down(self._rejected_by(row), rejected=True))
        if self.follows_on(row):
            return Filing(self.append(row))
        document = self._document_of(row)
        original = self._index().original_of(document)
        if original:
            self._index().add_copy(original, document)
        if document.is_cancel:
            return self._file_cancel(document, is_a_copy=original is not None)
        is_cancelled = row.id in self.cancelled_ids.get(row.type, ())
        if original:
            fallen = self._take_down([original] if is_cancelled and original.stands else [])
            return Filing(copied=original, fallen=fallen)
        fallen = self._take_down(self._replaced_by(document))
        document.stands = not is_cancelled
        self._keep(document)
        return Filing(document if document.stands else None, fallen=fallen)

    def follows_on(self, row: Transaction) -> bool:
        """Whether a row can have nothing to do with any earlier one, as most have not.

        It is dated after them all, names none of them, and no cancel has named it.
        """
        if row.date is None or row.action == "cancel":
            return False
        if row.order_id and self._may_have_id(row.order_id):
            return False
        if self.cancelled_ids and row.id in self.cancelled_ids.get(row.type, ()):
            return False
        return row.date > self.latest_date.get(row.type, Day.min)

    def _may_have_id(self, id_: str) -> bool:
        """Whether a document may have that id. What a final read names is usually its order."""
        if len(self.filed) > _FEW_DOCUMENTS:
            return True
        return id_ in map(_ID, self.filed) or id_ in chain(*map(_OTHER_IDS, self.filed))

    def append(self, row: Transaction) -> Document:
        """Files a row that `follows_on`."""
        assert row.date
        document = self._document_of(row)
        self.filed.append(document)
        self.latest_date[row.type] = row.date
        return document

    def usage_read_between(self, after: Day, through: Day) -> Iterator[Document]:
        """Yields the usage that stands, of reads after one day and up to another, newest first."""
        index = self._index()
        days = index.dates_between(after, through)
        by_day = (reversed(index.standing(Type.USAGE, date=day)) for day in days)
        return merge(*by_day, key=_NUMBER, reverse=True)

    def is_invoiced(self, start: Day, end: Day) -> bool:
        """Whether an invoice that stands covers any day from `start` up to `end`."""
        if self.latest_date.get(Type.INVOICE, Day.min) <= start:
            return False
        index = self._index()
        latest_read = min(end.toordinal() + index.longest, Day.max.toordinal())
        return any(
            invoice.covers_days and first_day(invoice) < end
            for day in index.dates_between(start, Day.fromordinal(latest_read))
            for invoice in index.standing(Type.INVOICE, date=day)
        )

    def _document_of(self, row: Transaction) -> Document:
        """Most rows of any log come here, and naming the fields would double what they cost."""
        action = row.action
        return Document(
            len(self.filed),
            row.type == Type.INVOICE,
            row.at,
            row.id,
            row.start_date.toordinal() if row.start_date else None,
            row.date.toordinal() if row.date else None,
            row.addressee,
            row.kwh,
            row.amount,
            row.sender == ERCOT,
            covers_days(row),
            action != "cancel",
            row.order_id,
            action == "final",
            action == "monthly",
            action == "cancel",
        )

    def _keep(self, document: Document) -> None:
        self.filed.append(document)
        if document.date and document.date > self.latest_date.get(document.type, Day.min):
            self.latest_date[document.type] = document.date

    def _file_cancel(self, cancel: Document, *, is_a_copy: bool) -> Filing:
        """Takes down every document with the id that a cancel names, or else the one it fits."""
        cancelled = []
        if cancel.order_id:
            self.cancelled_ids.setdefault(cancel.type, {})[cancel.order_id] = None
            cancelled = self._index().standing(cancel.type, id=cancel.order_id)
        if not is_a_copy:
            cancelled = cancelled or self._fitted_by(cancel)
            self._keep(cancel)
        return Filing(fallen=self._take_down(cancelled))

    def _fitted_by(self, cancel: Document) -> list[Document]:
        """The one document with a cancel's read date and CR, where either has no id to go by.

        Of several, it is one with the cancel's figures, or else the oldest.
        """
        index = self._index()
        # A cancel may give its figures as negatives.
        figures = frozenset(figure and figure.lstrip("-") for figure in cancel.figures)
        for wanted in (figures, None):
            for document in index.standing(cancel.type, date=cancel.date, figures=wanted):
                if cancel.cr in (None, document.cr) and not (cancel.order_id and document.id):
                    return [document]
        if not cancel.order_id:
            return []
        # The cancel of a final may name its order instead.
        of_the_order = index.finals_of(cancel.type, cancel.order_id)
        fitting = [final for final in of_the_order if cancel.date in (None, final.date)]
        exact = [final for final in fitting if final.figures == figures]
        return (exact or fitting)[:1]

    def _replaced_by(self, new: Document) -> list[Document]:
        """The documents that a new one names, or whose id it bears for the same days."""
        index = self._index()
        replaced = []
        if new.id:
            for old in index.standing(new.type, id=new.id, date=new.date):
                starts = (old.start_date, new.start_date)
                if old.date == new.date and (None in starts or starts[0] == starts[1]):
                    replaced.append(old)
        if new.order_id and new.order_id != new.id:
            replaced += index.standing(new.type, id=new.order_id)
        if new.type == Type.INVOICE and not new.covers_days:
            # A late charge names the invoice that was paid late, and does not replace it.
            return [old for old in replaced if not old.covers_days]
        return replaced

    def _rejected_by(self, row: Transaction) -> list[Document]:
        """The documents that an 824 rejects (Protocols 19.3.1(40), 24.3.1(1)).

        A CR may reject its own usage or invoice. ERCOT rejects only usage, and may name a final by
        its order. An 824 that accepts, even with an exception, rejects nothing.
        """
        if not row.order_id or (row.action or "").startswith("accept"):
            return []
        index = self._index()
        named = index.standing(Type.USAGE, id=row.order_id)
        if row.sender == ERCOT:
            named = named or index.finals_of(Type.USAGE, row.order_id)[-1:]
        else:
            named += index.standing(Type.INVOICE, id=row.order_id)
        return [document for document in named if _may_reject(row, document)]

    def _take_down(self, documents: list[Document], *, rejected: bool = False) -> list[Document]:
        for document in documents:
            document.stands = False
            document.is_rejected = rejected
            self._index().remove(document)
        return documents

    @cached_property
    def _index_so_far(self) -> "_Index":
        return _Index()

    def _index(self) -> "_Index":
        """The index, brought up to date. Most premises never need one."""
        index = self._index_so_far
        for document in self.filed[index.size :]:
            index.add(document)
        return index


def _may_reject(row: Transaction, document: Document) -> bool:
    """Whether an 824 comes from ERCOT or a document's CR. One to that CR is about its own rows."""
    if document.cr is None:
        return True
    return row.receiver != document.cr and row.sender in (None, ERCOT, document.cr)


class _Index:
    """Finds documents without a search, so that a long history costs no more for each row."""

    def __init__(self) -> None:
        self.size = 0
        self.longest = 1  # No document has more days than this.
        self._dates: list[Day] = []  # every read date, in order
        self._dates_seen: set[Day] = set()
        self._ids_seen: set[tuple[str, str]] = set()  # each with its document's type
        # Each of these has, under a key, documents by their numbers.
        self._standing: defaultdict[Hashable, dict[int, Document]] = defaultdict(dict)
        self._by_content_and_id: defaultdict[Hashable, dict[int, Document]] = defaultdict(dict)
        self._with_one_leg: defaultdict[Hashable, dict[int, Document]] = defaultdict(dict)

    def standing(
        self,
        type_: str,
        *,
        id: str | None = None,
        date: Day | None = None,
        order_id: str | None = None,
        figures: frozenset[str | None] | None = None,
    ) -> list[Document]:
        """The standing documents with an id or an order, or with a date and any id or figures.

        The oldest is first.
        """
        return sorted(self._standing[type_, id, date, order_id, figures].values(), key=_NUMBER)

    def finals_of(self, type_: str, name: str) -> list[Document]:
        """The standing finals of the order with that name. A rebill names a document instead."""
        if (type_, name) in self._ids_seen:
            return []
        naming = self.standing(type_, order_id=name)
        return [document for document in naming if not document.is_monthly]

    def dates_between(self, after: Day, through: Day) -> list[Day]:
        """The read dates after one day and up to another."""
        return self._dates[bisect_right(self._dates, after) : bisect_right(self._dates, through)]

    def add(self, document: Document) -> None:
        self.size += 1
        if (day := document.date) and day not in self._dates_seen:
            self._dates_seen.add(day)
            insort(self._dates, day)
        if document.start_ordinal and document.date_ordinal:
            self.longest = max(self.longest, document.date_ordinal - document.start_ordinal)
        self._enter(document)

    def add_copy(self, original: Document, copy: Document) -> None:
        """Notes what a copy adds to its document: the other leg, and perhaps another id."""
        if copy.is_from_ercot != original.is_from_ercot:
            original.has_both_legs = True
            self._with_one_leg[original.content, original.is_from_ercot].pop(original.number, None)
        if copy.id and copy.id not in original.ids:
            original.other_ids += (copy.id,)
        self._enter(original)

    def remove(self, document: Document) -> None:
        """Takes note that a document has fallen. Where it is still listed, it keeps its turn."""
        stays = self._places(document, stood=False, is_known=not document.is_rejected)
        kept = set(map(id, stays))
        for place in self._places(document, stood=True, is_known=True):
            if id(place) not in kept:
                place.pop(document.number, None)

    def original_of(self, new: Document) -> Document | None:
        """The earlier document that a new one only repeats. ERCOT's copy may have its own id."""
        same_id = self._by_content_and_id[new.content, new.id]
        other_leg = self._with_one_leg[new.content, not new.is_from_ercot]
        for candidates in (same_id, other_leg):
            for old in candidates.values():
                is_for_the_same_cr = None in (old.cr, new.cr) or old.cr == new.cr
                is_the_same_leg = old.is_from_ercot == new.is_from_ercot
                cancels_another = new.is_cancel and is_the_same_leg and new.order_id != old.order_id
                if is_for_the_same_cr and not cancels_another:
                    return old
        return None

    def _enter(self, document: Document) -> None:
        if not document.is_cancel:
            self._ids_seen.update((document.type, id_) for id_ in document.ids)
        for place in self._places(
            document, stood=document.stands, is_known=not document.is_rejected
        ):
            place[document.number] = document

    def _places(
        self, document: Document, *, stood: bool, is_known: bool
    ) -> Iterator[dict[int, Document]]:
        """Yields each place where a document is listed.

        A rejected document is not known again, since it may be sent anew just as it was. So may
        any that has fallen and has no id.
        """
        type_ = document.type
        content = document.content
        if is_known:
            for id_ in document.ids:
                yield self._by_content_and_id[content, id_]
            if not document.has_both_legs:
                yield self._with_one_leg[content, document.is_from_ercot]
        if not stood:
            return
        if document.id is None:
            yield self._by_content_and_id[content, None]
        day = document.date
        yield self._standing[type_, None, day, None, None]
        yield self._standing[type_, None, day, None, document.figures]
        for id_ in document.ids:
            yield self._standing[type_, id_, None, None, None]
            yield self._standing[type_, id_, day, None, None]
        if document.order_id:
            yield self._standing[type_, None, None, document.order_id, None]
