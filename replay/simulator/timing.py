"""When the simulated TDSP sends things: inside the Transaction Timing Matrix, unless it is late."""

from collections.abc import Iterator
from datetime import date

from esiledger.domain.values import HOUR, SECOND, Day, Moment, at_hour, day_of
from esiledger.replay.simulator.premise import Premise
from esiledger.replay.simulator.terms import CALENDAR, Span


def answer_time(premise: Premise, asked: int, lateness: float = 0) -> Moment:
    """A late answer comes on Day 3, the last before ERCOT may give up (Protocols 15.1.1.4)."""
    if premise.dice.chance(lateness):
        return premise.time_on(CALENDAR.day_number(Moment(asked), 3), 9, 15)
    return Moment(asked + premise.dice.between(120, 2400) * SECOND)


def read_time(premise: Premise, day: Day, accepted: int, lateness: float) -> Moment:
    """For an order dated `day`. Never near midnight, which could part its two reads."""
    day = max(day, day_of(Moment(accepted)))
    late = premise.dice.chance(lateness)
    wait = premise.dice.between(5, 8) if late else int(accepted + HOUR > at_hour(day, 18))
    return premise.time_on(CALENDAR.shift(day, wait), 18, 20)


def cycle_reads(premise: Premise, span: Span, lateness: float) -> Iterator[tuple[Day, Moment]]:
    """The date of each month's read, and when it is sent."""
    dice, day_of_month = premise.dice, premise.dice.between(1, 26)
    for month in span.months():
        day = CALENDAR.shift(date(month.year, month.month, day_of_month), 1)
        if day > span.start:
            sent = CALENDAR.shift(day, dice.between(5, 8)) if dice.chance(lateness) else day
            yield day, premise.time_on(sent, 17, 22)
