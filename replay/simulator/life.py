"""A premise from the first day to the last: one episode after another, and a read each month.

`life_of(market, number)` opens the premise, plays its episodes, and only then reads the meter, so
that the monthly reads fall in between the orders that were worked.
"""

from collections import deque
from datetime import timedelta

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import MINUTE, EsiId, at_hour
from esiledger.replay.simulator import episodes
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.irregular import IRREGULAR
from esiledger.replay.simulator.log import Life, PremiseLog, cycle_reads
from esiledger.replay.simulator.market import CALENDAR, TERRITORIES, SimulatedMarket, Span
from esiledger.replay.simulator.meter import Meter
from esiledger.replay.simulator.premise import Episode, SimulatedPremise

MOST_PREMISES = 10**9
# It shares no factor with MOST_PREMISES, so that its multiples never repeat.
_STRIDE = 387_420_489
_DAYS_SERVED, _DAYS_VACANT = 580, 25
_STARTS_VACANT, _STARTS_WITH_A_CSA = 0.03, 0.06
_BUILT_EACH_DAY = 0.015 / 365
_SPACING = 16


def life_of(market: SimulatedMarket, number: int) -> Life:
    """One premise depends on no other, so any number can be made in turn."""
    premise, dealt = _new_premise(market, number), _dealt(market, number)
    meter = Meter(premise.log)
    _open(premise, meter, served=dealt is not None)
    span = Span(premise.today, market.span.end)
    if dealt:
        premise.wait(1, max(1, (span.end - span.start).days // 3))
        dealt(premise)
    while _next_episode(premise):
        pass
    _read_the_meter(premise, meter, span)
    rows = [row for row in premise.log.rows if row.at <= span.clock]
    return Life(premise.log.tdsp, rows, meter.truth())


def _new_premise(market: SimulatedMarket, number: int) -> SimulatedPremise:
    dice = Dice(f"{market.seed} {number}")
    territory = TERRITORIES.draw(dice)
    serial = f"{(number + 1 + market.seed * 7919) * _STRIDE % MOST_PREMISES:09}"
    # One that ended in zeros would look as if a spreadsheet had rounded it.
    esi_id = EsiId(f"{territory.esi_prefix}{serial}{dice.between(1, 9)}")
    log = PremiseLog(esi_id, f"T{serial}", territory.tdsp, dice)
    zip_code = str(territory.first_zip + dice.between(0, 79))
    return SimulatedPremise(market, log, zip_code, at_hour(market.span.start, 0))


def _dealt(market: SimulatedMarket, number: int) -> Episode | None:
    """Early premises are dealt one each of the rare episodes, so that a small market has all."""
    place, between = divmod(number, _SPACING)
    if between or place > len(episodes.CONFLICTS_WHILE_SERVED.choices) + 2:
        return None
    deck: list[Episode | None] = [None]
    deck += (episodes.inadvertent_gain, episodes.rescission) if market.rates.returns else ()
    deck += episodes.CONFLICTS_WHILE_SERVED.choices if market.rates.conflicts else ()
    return deck[place] if place < len(deck) else None


def _open(premise: SimulatedPremise, meter: Meter, *, served: bool) -> None:
    dice, market, log = premise.dice, premise.market, premise.log
    days = (market.span.end - market.span.start).days
    if not served and dice.chance(_BUILT_EACH_DAY * days):
        premise.wait_until(market.span.start + timedelta(dice.between(0, days - 1)))
        premise.tdsp_sends(Type.MAINTENANCE, action="create", date=premise.today, zip=premise.zip)
    else:
        if served:
            premise.holder = market.retailer(dice, market.span.end)
        elif not dice.chance(_STARTS_VACANT):
            premise.holder = market.incumbent(dice)
        log.send(
            premise.now, Type.OPENING, None,
            id=None, date=premise.today, cr=premise.holder, tdsp=log.tdsp, zip=premise.zip,
        )  # fmt: skip
        if dice.chance(_STARTS_WITH_A_CSA):
            episodes.csa_begins_or_ends(premise)
    meter.open(premise.today, premise.holder, premise.now)


def _next_episode(premise: SimulatedPremise) -> bool:
    """Plays it, unless it would begin after the last day."""
    market, dice, holder = premise.market, premise.dice, premise.holder
    pause = dice.wait(_DAYS_SERVED if holder else _DAYS_VACANT)
    day = CALENDAR.shift(premise.today + timedelta(1 + pause), 1)
    leaving = market.exits[holder] if market.is_leaving(holder, day) else None
    if (leaving.day if leaving else day) >= market.span.end:
        return False
    if leaving:
        episodes.transition(premise, leaving)
        return True
    premise.wait_until(day)
    if dice.chance(market.rates.lateness / 10):
        episodes.never_answered(premise)
    elif holder and market.rates.irregular and dice.chance(market.rates.irregular):
        IRREGULAR.draw(dice)(premise)
    else:
        episodes.any_episode(premise)
    return True


def _read_the_meter(premise: SimulatedPremise, meter: Meter, span: Span) -> None:
    """Reads go out in the order they were taken, whichever of them is late."""
    cycles = deque(cycle_reads(premise.log, span, premise.market.rates.lateness))
    for work, done_on, at in premise.reports:
        while cycles and cycles[0][0] < done_on:
            day, sent = cycles.popleft()
            meter.read_cycle(day, min(sent, at - MINUTE))
        if at > span.clock:
            return
        meter.complete(work, at)
    for day, sent in cycles:
        meter.read_cycle(day, sent)
