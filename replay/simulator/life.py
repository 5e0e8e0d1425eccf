"""A premise from the first day to the last: one episode after another, and a read each month."""

from collections import deque
from datetime import timedelta

from esiledger.domain.values import MINUTE, EsiId, at_hour
from esiledger.replay.simulator import conflicts, returns, routine
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.market import TERRITORIES, Market
from esiledger.replay.simulator.meter import Meter
from esiledger.replay.simulator.premise import Life, Premise
from esiledger.replay.simulator.script import Episode, Script
from esiledger.replay.simulator.terms import CALENDAR, Span
from esiledger.replay.simulator.timing import cycle_reads

MOST_PREMISES = 10**9
# It shares no factor with MOST_PREMISES, so that its multiples never repeat.
_STRIDE = 387_420_489
_DAYS_SERVED, _DAYS_VACANT = 580, 25
_STARTS_VACANT, _STARTS_WITH_A_CSA = 0.03, 0.06
_BUILT_EACH_DAY = 0.015 / 365
_SPACING = 16


def live(market: Market, number: int) -> Life:
    """One premise depends on no other, so any number can be made in turn."""
    script, dealt = _new_script(market, number), _dealt(market, number)
    meter = Meter(script.premise)
    _open(script, meter, served=dealt is not None)
    span = Span(script.today, market.span.end)
    if dealt:
        script.wait(1, max(1, (span.end - span.start).days // 3))
        dealt(script)
    while _next_episode(script):
        pass
    _read_the_meter(script, meter, span)
    rows = [row for row in script.premise.rows if row.at <= span.clock]
    return Life(script.premise.tdsp, rows, meter.truth())


def _new_script(market: Market, number: int) -> Script:
    dice = Dice(market.seed, number)
    territory = TERRITORIES.draw(dice)
    serial = f"{(number + 1 + market.seed * 7919) * _STRIDE % MOST_PREMISES:09}"
    # One that ended in zeros would look as if a spreadsheet had rounded it.
    esi_id = EsiId(f"{territory.esi_prefix}{serial}{dice.between(1, 9)}")
    premise = Premise(esi_id, f"T{serial}", territory.tdsp, dice)
    zip_code = str(territory.first_zip + dice.between(0, 79))
    return Script(market, premise, zip_code, at_hour(market.span.start, 0))


def _dealt(market: Market, number: int) -> Episode | None:
    """Early premises are dealt one each of the rare episodes, so that a small market has all."""
    place, between = divmod(number, _SPACING)
    if between or place > len(conflicts.WHILE_SERVED.choices) + 2:
        return None
    deck: list[Episode | None] = [None]
    deck += (returns.inadvertent_gain, returns.rescission) if market.rates.returns else ()
    deck += conflicts.WHILE_SERVED.choices if market.rates.conflicts else ()
    return deck[place] if place < len(deck) else None


def _open(script: Script, meter: Meter, *, served: bool) -> None:
    dice, market, premise = script.dice, script.market, script.premise
    days = (market.span.end - market.span.start).days
    if not served and dice.chance(_BUILT_EACH_DAY * days):
        script.wait_until(market.span.start + timedelta(dice.between(0, days - 1)))
        script.tdsp_sends("814_20", action="create", date=script.today, zip=script.zip)
    else:
        if served:
            script.holder = market.retailer(dice, market.span.end)
        elif not dice.chance(_STARTS_VACANT):
            script.holder = market.incumbent(dice)
        premise.send(
            script.now, "opening", None,
            id=None, date=script.today, cr=script.holder, tdsp=premise.tdsp, zip=script.zip,
        )  # fmt: skip
        if dice.chance(_STARTS_WITH_A_CSA):
            routine.csa_begins_or_ends(script)
    meter.open(script.today, script.holder, script.now)


def _next_episode(script: Script) -> bool:
    """Plays it, unless it would begin after the last day."""
    market, dice, holder = script.market, script.dice, script.holder
    pause = dice.wait(_DAYS_SERVED if holder else _DAYS_VACANT)
    day = CALENDAR.shift(script.today + timedelta(1 + pause), 1)
    leaving = market.exits[holder] if market.is_leaving(holder, day) else None
    if (leaving.day if leaving else day) >= market.span.end:
        return False
    if leaving:
        routine.transition(script, leaving)
        return True
    script.wait_until(day)
    if dice.chance(market.rates.lateness / 10):
        routine.never_answered(script)
    else:
        source = conflicts if dice.chance(market.rates.conflicts) else routine
        (source.WHILE_SERVED if holder else source.WHILE_VACANT).draw(dice)(script)
    return True


def _read_the_meter(script: Script, meter: Meter, span: Span) -> None:
    """Reads go out in the order they were taken, whichever of them is late."""
    cycles = deque(cycle_reads(script.premise, span, script.market.rates.lateness))
    for work, done_on, at in script.reports:
        while cycles and cycles[0][0] < done_on:
            day, sent = cycles.popleft()
            meter.read_cycle(day, min(sent, at - MINUTE))
        if at > span.clock:
            return
        meter.complete(work, at)
    for day, sent in cycles:
        meter.read_cycle(day, sent)
