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
from esiledger.replay.simulator.market import CALENDAR, TERRITORIES, SimulatedDays, SimulatedMarket
from esiledger.replay.simulator.meter import Meter
from esiledger.replay.simulator.paperwork import disturb_a_document
from esiledger.replay.simulator.premise import Episode, SimulatedPremise

MOST_PREMISES = 10**9
# It shares no factor with MOST_PREMISES, so that its multiples never repeat.
_STRIDE = 387_420_489
# The mean number of days from one episode to the next.
_PAUSE_WHILE_SERVED = 580
_PAUSE_WHILE_VACANT = 25
# Shares of all premises.
_STARTS_VACANT = 0.03
_STARTS_WITH_A_CSA = 0.06
_BUILT_EACH_DAY = 0.015 / 365
# One in so many of the first premises is given a rare episode.
_RARE_EVERY = 16


def life_of(market: SimulatedMarket, number: int) -> Life:
    """Plays out the market's premise of that number. No premise depends on another."""
    premise = _new_premise(market, number)
    rare_episode = _rare_episode_for(market, number)
    meter = Meter(premise.log, always_invoiced=market.exporter is not None)
    _open(premise, meter, served=rare_episode is not None)
    span = SimulatedDays(premise.today, market.span.end)
    if rare_episode:
        premise.wait(1, max(1, (span.end - span.start).days // 3))
        rare_episode(premise)
    while _play_next_episode(premise):
        pass
    _read_the_meter(premise, meter, span)
    if market.rates.irregular and premise.dice.chance(market.rates.irregular):
        disturb_a_document(premise.log)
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


def _rare_episode_for(market: SimulatedMarket, number: int) -> Episode | None:
    """The rare episode that this premise must play, if any. So even a small market has them all."""
    turn, remainder = divmod(number, _RARE_EVERY)
    if remainder or turn == 0:
        return None
    rare: list[Episode] = []
    if market.rates.returns:
        rare += (episodes.inadvertent_gain, episodes.rescission)
    if market.rates.conflicts:
        rare += episodes.CONFLICTS_WHILE_SERVED.choices
    return rare[turn - 1] if turn <= len(rare) else None


def _open(premise: SimulatedPremise, meter: Meter, *, served: bool) -> None:
    """Begins a premise: with an opening on the first day, or with an 814_20 if it is built later.

    `served` makes sure that it begins with a retailer, and one that stays in the market.
    """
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


def _play_next_episode(premise: SimulatedPremise) -> bool:
    """Plays one more episode. Returns False instead if it would begin after the last day."""
    market, dice, holder = premise.market, premise.dice, premise.holder
    pause = dice.wait(_PAUSE_WHILE_SERVED if holder else _PAUSE_WHILE_VACANT)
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


def _read_the_meter(premise: SimulatedPremise, meter: Meter, span: SimulatedDays) -> None:
    """Sends the monthly reads and the orders' reads, in the order that they were taken."""
    cycles = deque(cycle_reads(premise.log, span, premise.market.rates.lateness))
    for work, done_on, at, is_undone in premise.work_done:
        while cycles and cycles[0].day < done_on:
            day, sent = cycles.popleft()
            meter.read_cycle(day, min(sent, at - MINUTE))
        if at > span.clock:
            return
        if is_undone:
            meter.back_out(work, at)
        else:
            meter.complete(work, at)
    for day, sent in cycles:
        meter.read_cycle(day, sent)
