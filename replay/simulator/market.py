"""The companies of the simulated market. All are made up, and the same for every seed."""

from datetime import timedelta
from typing import NamedTuple

from esiledger.domain.eras import era_on
from esiledger.domain.values import Day, Party
from esiledger.domain.vocabulary import Kind
from esiledger.replay.simulator.dice import Dice, Odds
from esiledger.replay.simulator.terms import CALENDAR, Rates, Span


class Territory(NamedTuple):
    tdsp: Party
    esi_prefix: str
    first_zip: int


TERRITORIES = Odds(
    {
        Territory(Party(f"80000000{number}"), f"108000{number}", first_zip): share
        for number, (first_zip, share) in enumerate(
            ((75001, 46), (77002, 35), (78401, 12), (77510, 4), (79601, 3)), 1
        )
    }
)
TDSPS = tuple(territory.tdsp for territory in TERRITORIES.choices)
_SHARES = Odds({Party(f"9000000{rank:02}"): 1 / rank for rank in range(1, 61)})
RETAILERS = _SHARES.choices
# The largest never leave the market. They hold the CSAs, and take over from those that do.
ESTABLISHED = RETAILERS[:12]
# Longer than any episode, so that none is under way when one of its retailers leaves.
WINDING_DOWN = timedelta(100)


class Exit(NamedTuple):
    """The day on which ERCOT starts to move a retailer's whole book."""

    day: Day
    kind: Kind
    buyer: Party | None


class Market:
    def __init__(self, seed: int, span: Span, rates: Rates) -> None:
        self.seed, self.span, self.rates = seed, span, rates
        self.exits = _exits(Dice(seed, "exits"), span)

    def is_leaving(self, cr: Party | None, day: Day) -> bool:
        return cr in self.exits and day >= self.exits[cr].day - WINDING_DOWN

    def incumbent(self, dice: Dice) -> Party:
        return _SHARES.draw(dice)

    def retailer(self, dice: Dice, day: Day, *but_not: Party | None) -> Party:
        """One that is taking customers."""
        while True:
            cr = _SHARES.draw(dice)
            if cr not in but_not and not self.is_leaving(cr, day):
                return cr


def _exits(dice: Dice, span: Span) -> dict[Party | None, Exit]:
    """One a year: by turns a mass transition and, since Texas SET 4.0, an acquisition."""
    exits: dict[Party | None, Exit] = {}
    for year, cr in enumerate(RETAILERS[len(ESTABLISHED) :]):
        day = CALENDAR.shift(span.start + timedelta(365 * year + dice.between(30, 330)), 1)
        if year % 2 and era_on(day).name != "3.0":
            exits[cr] = Exit(day, Kind.ACQUISITION, dice.one_of(ESTABLISHED))
        else:
            exits[cr] = Exit(day, Kind.MASS_TRANSITION, None)
    return exits
