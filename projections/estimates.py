"""Estimates of the kWh and TDSP charges of days that no document covers.

    rates = daily_rates(standing, start)
    rates.kwh_for(12), rates.amount_for(12)    # None where the premise gives nothing to go by

An estimate is the premise's own daily average, in the documents nearest to the first of those days.
It knows nothing of weather or of a change of tariff. The method is our choice.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day

_RECENT = timedelta(days=90)  # a document that is further away than this is of another season
_ENOUGH_DAYS = 25  # documents are added, the nearest first, until they have this many days
_FEWEST_DAYS = 7  # an average of fewer days is mostly chance and fixed charges
_CENT = Decimal("0.01")


class DailyRates(NamedTuple):
    """A premise's kWh and TDSP charges for one day."""

    kwh: Decimal | None
    amount: Decimal | None

    def kwh_for(self, days: int) -> Decimal | None:
        return None if self.kwh is None else (self.kwh * days).quantize(Decimal(1), ROUND_HALF_UP)

    def amount_for(self, days: int) -> Decimal | None:
        return None if self.amount is None else (self.amount * days).quantize(_CENT, ROUND_HALF_UP)


class _Sample(NamedTuple):
    """One document's days, and its kWh or its amount."""

    start: Day
    end: Day
    figure: Decimal

    def distance_from(self, day: Day) -> timedelta:
        return max(self.start - day, day - self.end, timedelta())


def daily_rates(standing: Sequence[Transaction], day: Day) -> DailyRates:
    """The rates around a day, from the usage and invoices that stand for the premise."""
    return DailyRates(
        kwh=_daily_average(list(_samples(standing, Type.USAGE)), day),
        amount=_daily_average(list(_samples(standing, Type.INVOICE)), day),
    )


def _samples(standing: Sequence[Transaction], type_: str) -> Iterator[_Sample]:
    """The documents of one type that have days and a figure. A fee or a late charge has no days.

    A document with no start follows on from the one before it.
    """
    documents = [row for row in standing if row.type == type_ and not row.invoice_kind]
    ends = [row.date for row in documents if row.date]
    for row in documents:
        figure = row.kwh if type_ == Type.USAGE else row.amount
        if figure is None or row.date is None:
            continue
        start = row.start_date or max((end for end in ends if end < row.date), default=row.date)
        if start < row.date:
            yield _Sample(start, row.date, Decimal(figure))


def _daily_average(samples: Sequence[_Sample], day: Day) -> Decimal | None:
    days = 0
    total = Decimal(0)
    for sample in sorted(samples, key=lambda sample: (sample.distance_from(day), sample.start)):
        if days >= _ENOUGH_DAYS or sample.distance_from(day) > _RECENT:
            break
        days += (sample.end - sample.start).days
        total += sample.figure
    return total / days if days >= _FEWEST_DAYS else None
