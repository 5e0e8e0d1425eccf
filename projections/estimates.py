"""Estimates of the kWh and TDSP charges of days that no document covers.

    rates = Estimator(standing).rates_around(start)
    rates.kwh_for(12), rates.amount_for(12)    # None where the premise gives nothing to go by

An estimate is the premise's own daily average, in the documents nearest to the first of those days.
It knows nothing of weather or of a change of tariff. The method is our choice.
"""

from bisect import bisect_left
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from itertools import accumulate
from operator import attrgetter
from typing import Annotated

from msgspec import Meta, Struct

from esiledger.domain.inference.documents import Document, by_type
from esiledger.domain.values import Day

_RECENT = 90  # days: a document that is further away than this is of another season
_ENOUGH_DAYS = 25  # documents are added, the nearest first, until they have this many days
_FEWEST_DAYS = 7  # an average of fewer days is mostly chance and fixed charges
_WHOLE = Decimal(1)
_CENT = Decimal("0.01")
_END = attrgetter("date_ordinal")


class _Average(Struct, frozen=True, array_like=True, gc=False):
    """The sum of some documents' figures, and how many days they cover."""

    total: Decimal
    days: Annotated[int, Meta(gt=0)]

    def times(self, days: int, unit: Decimal) -> Decimal:
        return (self.total / self.days * days).quantize(unit, ROUND_HALF_UP)


class DailyRates(Struct, frozen=True, array_like=True, gc=False):
    """A premise's kWh and TDSP charges for one day."""

    kwh: _Average | None
    amount: _Average | None

    def kwh_for(self, days: int) -> Decimal | None:
        return self.kwh.times(days, _WHOLE) if self.kwh else None

    def amount_for(self, days: int) -> Decimal | None:
        return self.amount.times(days, _CENT) if self.amount else None


class Estimator:
    """Gives the rates around any day, from the usage and invoices that stand for a premise."""

    def __init__(self, standing: Sequence[Document]) -> None:
        self._usage, self._invoices = map(_Samples, by_type(standing))

    def rates_around(self, day: Day) -> DailyRates:
        ordinal = day.toordinal()
        return DailyRates(self._usage.average_near(ordinal), self._invoices.average_near(ordinal))


class _Samples:
    """The documents of one type, by their read dates. Days are ordinals here."""

    def __init__(self, documents: list[Document]) -> None:
        self._documents = sorted(documents, key=_END)
        self._ends: list[int] = list(map(_END, self._documents))
        self._earliest_starts: list[int] = []

    def _start_of(self, index: int) -> int:
        """A document's first day. One with no start follows on from the one before it."""
        if start := self._documents[index].start_ordinal:
            return start
        earlier = bisect_left(self._ends, self._ends[index])
        return self._ends[earlier - 1 if earlier else index]

    def _all_start_after(self, index: int, day: int) -> bool:
        """Whether this document and every later one starts after a day."""
        if not self._earliest_starts:
            starts = map(self._start_of, reversed(range(len(self._ends))))
            self._earliest_starts = list(accumulate(starts, min))[::-1]
        return self._earliest_starts[index] > day

    def average_near(self, day: int) -> _Average | None:
        near = []
        for index in range(bisect_left(self._ends, day - _RECENT), len(self._ends)):
            start = self._start_of(index)
            if start > day + _RECENT:
                if self._all_start_after(index, day + _RECENT):
                    break
                continue
            document = self._documents[index]
            end = self._ends[index]
            figure = document.amount if document.is_invoice else document.kwh
            if figure is not None and start < end:
                distance = max(start - day, day - end, 0)
                near.append((distance, start, document.number, end - start, figure))
        days = 0
        total = Decimal(0)
        for *_, its_days, figure in sorted(near):
            days += its_days
            total += Decimal(figure)
            if days >= _ENOUGH_DAYS:
                break
        return _Average(total, days) if days >= _FEWEST_DAYS else None
