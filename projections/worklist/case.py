"""One premise as the causes see it: its transactions, and the rows that the fold made of them."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from operator import attrgetter, itemgetter
from typing import Any, TypeVar

from esiledger.domain.inference import day_spans, deliveries
from esiledger.domain.inference.documents import Document, first_day
from esiledger.domain.inference.lists import Lists
from esiledger.domain.outcomes import DetailRow, OrderRow, PeriodRow, Row
from esiledger.domain.parties import tdsp_that_assigned
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, Party
from esiledger.projections.billed_days import Misbilled, judge, standing_among, within_the_archive
from esiledger.projections.estimates import Estimator
from esiledger.projections.summary import Seen
from esiledger.projections.views import PremiseHistory, Views

R = TypeVar("R", bound=Row)
_CENT = Decimal("0.01")
_MOST_CITED = 24  # two years' invoices
_READ_DATE = attrgetter("date_ordinal")


class Case:
    """`read_rows` gives the fold's rows of one kind, from the tables or from a fold just made."""

    def __init__(
        self,
        history: PremiseHistory,
        read_rows: Callable[[Any], Sequence[Any]],
        usage_begins: Day | None,
    ) -> None:
        self._usage_begins = usage_begins
        self.esi_id = history.esi_id
        self.as_of = history.as_of
        self.notes = history.notes
        self.settings = history.state.settings
        self.viewpoint = self.settings.viewpoint
        self.calendar = self.settings.calendar
        entries = deliveries.as_read(history.entries, self.settings)
        self.transactions = [entry.transaction for entry in entries]
        self._by_type: defaultdict[str, list[Transaction]] = defaultdict(list)
        for row in self.transactions:
            self._by_type[row.type].append(row)
        self.lists = Lists.of(entries)
        self._entries = entries
        self._read_rows = read_rows
        self._rows: dict[type, Sequence[Any]] = {}

    @classmethod
    def read(cls, views: Views, esi_id: str) -> "Case":
        """Reads a premise.

        The tables drop a duty once it is met in time. The move-out after a removed meter is an item
        before it is late, so to show that as of an earlier time takes a fold.
        """
        history = views.history(esi_id)
        usage_begins = views.usage_flow.first_day
        types = (entry.transaction.type for entry in history.entries)
        if views.is_present or Type.SUSPENSION not in types:
            return cls(history, lambda kind: views.of_premise(kind, esi_id), usage_begins)
        from esiledger.projections.dossier import Dossier  # `who` must start without the rules

        return cls(history, Dossier.from_history(history).rows, usage_begins)

    def rows(self, kind: type[R]) -> Sequence[R]:
        if kind not in self._rows:
            self._rows[kind] = self._read_rows(kind)
        return self._rows[kind]

    @property
    def orders(self) -> Sequence[OrderRow]:
        """The orders, the earliest request first."""
        return self.rows(OrderRow)

    @property
    def periods(self) -> Sequence[PeriodRow]:
        return self.rows(PeriodRow)

    def of_type(self, type_: str) -> Sequence[Transaction]:
        return self._by_type.get(type_, ())

    @cached_property
    def standing(self) -> list[Document]:
        """The usage and invoices that stand, and that bill days of service."""
        return standing_among(self.transactions)

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.standing)

    def misbilled(self) -> list[Misbilled]:
        log_begins = Seen().add(self._entries).log_begins(self._entries, self._usage_begins)
        found = judge(self.standing, self.periods, log_begins)
        return within_the_archive(found, self._usage_begins)

    def is_ours(self, cr: str | None) -> bool:
        """Whether the worklist is that retailer's. The market's log has every retailer's work."""
        return cr is not None and self.viewpoint.sees_service_of(cr)

    @property
    def serving(self) -> str | None:
        """The CR of the latest period, if that is ours."""
        cr = self.periods[-1].cr if self.periods else None
        return cr if self.is_ours(cr) else None

    @cached_property
    def tdsp(self) -> Party | None:
        named = [Party(row.value) for row in self.rows(DetailRow) if row.name == "tdsp"]
        return named[-1] if named else tdsp_that_assigned(self.esi_id)

    @property
    def tdsp_name(self) -> str:
        """What to call the TDSP in a sentence."""
        return (self.tdsp and self.settings.parties.name_of(self.tdsp)) or "the TDSP"

    def account_on(self, day: Day) -> str | None:
        account = self.lists.billing.account_on(day)
        return account.number if account else None

    @cached_property
    def _by_read_date(self) -> tuple[list[Document], list[int]]:
        """The documents in order, and for each the first day that it or any later one bills."""
        ordered = sorted(self.standing, key=_READ_DATE)
        starts = [_ordinals(document)[0] for document in reversed(ordered)]
        return ordered, list(accumulate(starts, min))[::-1]

    def documents_on(self, start: Day, end: Day | None) -> list[Document]:
        """The usage and invoices that stand, and cover any of these days, as they came."""
        first = start.toordinal()
        stop = (end or Day.max).toordinal()
        ordered, earliest = self._by_read_date
        near = ordered[bisect_right(ordered, first, key=_READ_DATE) : bisect_left(earliest, stop)]
        found = [document for document in near if max(_ordinals(document)[0], first) < stop]
        return sorted(found, key=attrgetter("number"))

    @cached_property
    def _first_invoiced(self) -> list[tuple[int, int, int]]:
        """Spans of days in order, each with the place in `standing` of its first invoice."""
        invoiced: list[tuple[int, int]] = []
        spans = []
        for place, document in enumerate(self.standing):
            if document.is_invoice:
                days = _ordinals(document)
                spans += [(*new, place) for new in day_spans.missing(invoiced, *days)]
                day_spans.add(invoiced, *days)
        return sorted(spans)

    def first_invoices_of(self, start: Day, end: Day) -> list[Document]:
        """The invoices that were the first to bill some of these days: the earliest few."""
        spans = self._first_invoiced
        first = bisect_right(spans, start.toordinal(), key=itemgetter(1))
        stop = min(bisect_left(spans, end.toordinal(), key=itemgetter(0)), first + _MOST_CITED)
        return [self.standing[place] for place in sorted({span[2] for span in spans[first:stop]})]

    def kwh_on(self, start: Day, end: Day | None) -> Decimal | None:
        """The kWh of these days. A document that has other days too counts in proportion."""
        total = self._share(Type.USAGE, start, end)
        return None if total is None else total.quantize(Decimal(1))

    def charges_on(self, start: Day, end: Day | None) -> Decimal | None:
        """The TDSP's charges for these days, in the same way."""
        total = self._share(Type.INVOICE, start, end)
        return None if total is None else total.quantize(_CENT)

    def _share(self, type_: str, start: Day, end: Day | None) -> Decimal | None:
        shares = []
        for row in self.documents_on(start, end):
            figure = row.kwh if type_ == Type.USAGE else row.amount
            if figure and row.type == type_:
                first, stop = _ordinals(row)
                days = min(stop, (end or Day.max).toordinal()) - max(first, start.toordinal())
                shares.append(Decimal(figure) * days / (stop - first))
        return sum(shares, Decimal(0)) if shares else None


def _ordinals(document: Document) -> tuple[int, int]:
    """The ordinals of the first day that a document bills, and of its read."""
    assert document.date_ordinal
    return document.start_ordinal or first_day(document).toordinal(), document.date_ordinal


def ids_of(rows: Iterable[Transaction | Document]) -> tuple[str, ...]:
    return tuple(row.id for row in rows if row.id)
