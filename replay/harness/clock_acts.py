"""When a market starts, and how its time passes: mostly to the edge of some deadline."""

from datetime import date, timedelta

from esiledger.domain.values import HOUR, MINUTE, Day, Moment, at_hour
from esiledger.domain.vocabulary import Status
from esiledger.replay.harness.dice import Dice
from esiledger.replay.harness.market import Market

_ORDINARY = date(2025, 2, 3)
# Shortly before a holiday or a change of the clocks, under Texas SET 5.0.
_AWKWARD = (
    *(date(2024, 11, 20), date(2024, 12, 16), date(2025, 1, 10), date(2025, 3, 1)),
    *(date(2025, 5, 16), date(2025, 6, 25), date(2025, 8, 22), date(2025, 10, 24)),
)
# In the older eras, shortly before each one ends, and before holidays that fall on a weekend.
_OLDER = (
    *(date(2011, 3, 7), date(2011, 12, 15), date(2012, 5, 30), date(2015, 6, 25)),
    *(date(2017, 11, 29), date(2021, 1, 8), date(2021, 12, 16), date(2024, 10, 30)),
)


def start_of_play(dice: Dice) -> Moment:
    first = dice.among(dice.pick((_ORDINARY,), _AWKWARD, _AWKWARD, _OLDER))
    return at_hour(first + timedelta(dice.below(10)), dice.pick(9, 7, 12, 16, 17, 23))


def wait_for(market: Market, day: Day) -> None:
    """The next row comes a minute later: so just before, at or just after the hour."""
    hour = at_hour(day, market.dice.pick(10, 8, 8, 17, 0, 6))
    market.wait_until(hour - market.dice.below(3) * MINUTE)


def hours_pass(market: Market) -> None:
    market.wait_until(market.now + market.dice.pick(1, 2, 9, 24, 47, 48) * HOUR)


def days_pass(market: Market) -> None:
    wait_for(market, market.in_days(1, 1, 2, 3, 5, 8, 14, 33, 45))


def an_order_draws_near(market: Market) -> None:
    """To its evaluation, or to the last days for a cancel."""
    order = market.order_in({Status.SCHEDULED, Status.IN_REVIEW})
    if order and order.date:
        wait_for(market, market.settings.calendar.shift(order.date, -market.dice.below(4)))


ACTS = (hours_pass, days_pass, an_order_draws_near)
