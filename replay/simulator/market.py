"""The simulated market: the days that it covers, how often things go wrong, and its companies.

The companies are made up, and the same for every seed. The seed decides when each one leaves.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from esiledger.domain.calendar import calendar_with
from esiledger.domain.eras import era_on
from esiledger.domain.values import CENTRAL, HOUR, ONE_DAY, SECOND, Day, Moment, Party, at_hour
from esiledger.domain.vocabulary import Kind
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.simulator.dice import Dice, Odds

CALENDAR = calendar_with(frozenset())
MARKET_OPENED = date(2002, 1, 1)
# Fixed, so that a seed gives the same log in any year. The 13 months before are Texas SET 5.0.
USUAL_END = date(2026, 1, 1)


@dataclass(frozen=True)
class Rates:
    """How often each kind of trouble happens, as a share from 0 to 1."""

    conflicts: float = 0.05
    returns: float = 0.02
    lateness: float = 0.02
    lost: float = 0.0
    irregular: float = 0.0
    misbilled: float = 0.03

    def __post_init__(self) -> None:
        for name, rate in asdict(self).items():
            if not 0 <= rate <= 1:
                raise ArgumentError(
                    f"--{name} {rate} is not a share. Give a number from 0 to 1.", f"--{name}"
                )


@dataclass(frozen=True)
class SimulatedDays:
    """The days that are simulated. `end` is the first day not included."""

    start: Day
    end: Day

    @cached_property
    def clock(self) -> Moment:
        """The last whole second of the last day."""
        return Moment(at_hour(self.last_day, 23) + HOUR - SECOND)

    @property
    def last_day(self) -> Day:
        return self.end - ONE_DAY

    def has(self, day: Day) -> bool:
        """Whether a day is simulated, and some simulated day comes after it."""
        return self.start <= day < self.last_day

    def months(self) -> Iterator[Day]:
        month = self.start.replace(day=1)
        while month < self.end:
            yield month
            month = first_of_month(month, 1)


def first_of_month(day: Day, months_on: int) -> Day:
    year, month = divmod(day.year * 12 + day.month - 1 + months_on, 12)
    return date(year, month + 1, 1)


def tomorrow() -> Day:
    """The latest `end` of any simulation, since a ledger refuses rows from the future."""
    return datetime.now(CENTRAL).date() + ONE_DAY


def span_of(months: int, start: Day | None) -> SimulatedDays:
    """The days that `--months` and `--start` ask for."""
    if months < 1:
        raise ArgumentError(
            f"--months {months} leaves nothing to simulate. Give 1 or more.", "--months"
        )
    if start is None:
        most = _months_between(MARKET_OPENED, USUAL_END)
        if months > most:
            raise ArgumentError(
                f"--months {months} would start before the market opened, on {MARKET_OPENED}. "
                f"Give {most} or fewer.",
                "--months",
            )
        return SimulatedDays(first_of_month(USUAL_END, -months), USUAL_END)
    if start < MARKET_OPENED:
        raise ArgumentError(
            f"--start {start} is before the market opened. Give 2002-01 or later.", "--start"
        )
    if months > _months_between(start, tomorrow()):
        raise ArgumentError(
            f"--months {months} from {start} would end in the future, and a ledger refuses such "
            "rows. Give an earlier --start or fewer months.",
            "--months",
            "--start",
        )
    return SimulatedDays(start, first_of_month(start, months))


def _months_between(first: Day, last: Day) -> int:
    return (last.year - first.year) * 12 + last.month - first.month


class Territory(NamedTuple):
    tdsp: Party
    esi_prefix: str
    first_zip: int


# Each with its percentage of the premises.
TERRITORIES = Odds(
    {
        Territory(Party("800000001"), "1080001", 75001): 46,
        Territory(Party("800000002"), "1080002", 77002): 35,
        Territory(Party("800000003"), "1080003", 78401): 12,
        Territory(Party("800000004"), "1080004", 77510): 4,
        Territory(Party("800000005"), "1080005", 79601): 3,
    }
)
TDSPS = tuple(territory.tdsp for territory in TERRITORIES.choices)
_MARKET_SHARES = Odds({Party(f"9000000{rank:02}"): 1 / rank for rank in range(1, 61)})
RETAILERS = _MARKET_SHARES.choices
# The largest never leave the market. They hold the CSAs, and take over from those that do.
ESTABLISHED = RETAILERS[:12]
# Longer than any episode, so that none is under way when one of its retailers leaves.
WINDING_DOWN = timedelta(100)
# The shares of first-day premises, and of later gains, that go to the retailer who exports.
_EXPORTER_STARTS_WITH, _EXPORTER_GAINS = 0.7, 0.4


class Exit(NamedTuple):
    """The day on which ERCOT starts to move a retailer's whole book."""

    day: Day
    kind: Kind
    buyer: Party | None


class SimulatedMarket:
    """What all the premises of one simulation have in common.

    If only one retailer's exports are wanted, that `exporter` is given most of the market, so that
    few premises are made in vain. Every premise then has invoices.
    """

    def __init__(
        self, seed: int, span: SimulatedDays, rates: Rates, exporter: Party | None = None
    ) -> None:
        self.seed, self.span, self.rates, self.exporter = seed, span, rates, exporter
        self.exits = _exits(Dice(f"{seed} exits"), span)

    def is_leaving(self, cr: Party | None, day: Day) -> bool:
        """Whether a retailer has left the market by that day, or is winding down."""
        return cr in self.exits and day >= self.exits[cr].day - WINDING_DOWN

    def incumbent(self, dice: Dice) -> Party:
        """Draws any retailer, by market share."""
        return self._draw(dice, _EXPORTER_STARTS_WITH)

    def _draw(self, dice: Dice, exporters_share: float) -> Party:
        if self.exporter and dice.chance(exporters_share):
            return self.exporter
        return _MARKET_SHARES.draw(dice)

    def retailer(self, dice: Dice, day: Day, *but_not: Party | None) -> Party:
        """Draws a retailer that is taking customers on that day, by market share."""
        while True:
            cr = self._draw(dice, _EXPORTER_GAINS)
            if cr not in but_not and not self.is_leaving(cr, day):
                return cr


def _exits(dice: Dice, span: SimulatedDays) -> dict[Party | None, Exit]:
    """Plans which small retailer leaves the market in each year.

    They leave by turns in a mass transition and, since Texas SET 4.0, in an acquisition.
    """
    exits: dict[Party | None, Exit] = {}
    for year, cr in enumerate(RETAILERS[len(ESTABLISHED) :]):
        day = CALENDAR.shift(span.start + timedelta(365 * year + dice.between(30, 330)), 1)
        if year % 2 and era_on(day).name != "3.0":
            exits[cr] = Exit(day, Kind.ACQUISITION, dice.among(ESTABLISHED))
        else:
            exits[cr] = Exit(day, Kind.MASS_TRANSITION, None)
    return exits
