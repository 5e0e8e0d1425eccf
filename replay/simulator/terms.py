"""The days that a simulation covers, and how often things go wrong in it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date, datetime
from functools import cached_property

from esiledger.domain.calendar import calendar_with
from esiledger.domain.errors import LedgerError
from esiledger.domain.values import CENTRAL, HOUR, ONE_DAY, SECOND, Day, Moment, at_hour

CALENDAR = calendar_with(frozenset())
MARKET_OPENED = date(2002, 1, 1)
# Fixed, so that a seed gives the same log in any year. The 13 months before are Texas SET 5.0.
USUAL_END = date(2026, 1, 1)


@dataclass(frozen=True)
class Rates:
    conflicts: float = 0.05
    returns: float = 0.02
    lateness: float = 0.02
    lost: float = 0.0

    def __post_init__(self) -> None:
        for name, rate in asdict(self).items():
            if not 0 <= rate <= 1:
                raise LedgerError(f"--{name} {rate} is not a share. Give a number from 0 to 1.")


@dataclass(frozen=True)
class Span:
    """`end` is the first day not included."""

    start: Day
    end: Day

    @cached_property
    def clock(self) -> Moment:
        """Its last whole second."""
        return Moment(at_hour(self.end - ONE_DAY, 23) + HOUR - SECOND)

    def months(self) -> Iterator[Day]:
        month = self.start.replace(day=1)
        while month < self.end:
            yield month
            month = first_of_month(month, 1)


def first_of_month(day: Day, months_on: int) -> Day:
    year, month = divmod(day.year * 12 + day.month - 1 + months_on, 12)
    return date(year, month + 1, 1)


def tomorrow() -> Day:
    """No span may end later, since a ledger refuses rows from the future."""
    return datetime.now(CENTRAL).date() + ONE_DAY


def span_of(months: int, start: Day | None) -> Span:
    if months < 1:
        raise LedgerError(f"--months {months} leaves nothing to simulate. Give 1 or more.")
    if start is None:
        most = _months_between(MARKET_OPENED, USUAL_END)
        if months > most:
            raise LedgerError(
                f"--months {months} would start before the market opened, on {MARKET_OPENED}. "
                f"Give {most} or fewer."
            )
        return Span(first_of_month(USUAL_END, -months), USUAL_END)
    if start < MARKET_OPENED:
        raise LedgerError(f"--start {start} is before the market opened. Give 2002-01 or later.")
    if months > _months_between(start, tomorrow()):
        raise LedgerError(
            f"--months {months} from {start} would end in the future, and a ledger refuses such "
            "rows. Give an earlier --start or fewer months."
        )
    return Span(start, first_of_month(start, months))


def _months_between(first: Day, last: Day) -> int:
    return (last.year - first.year) * 12 + last.month - first.month
