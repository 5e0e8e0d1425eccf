"""The rows that are sent about one simulated premise, and when its TDSP sends them.

The TDSP keeps inside the Transaction Timing Matrix, but for the share of rows that are late.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import HOUR, SECOND, Day, EsiId, Moment, Party, at_hour, day_of
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.ercot import Archives
from esiledger.replay.simulator.market import CALENDAR, SimulatedDays


class Life(NamedTuple):
    """All that was sent about a premise, and who served it.

    It has `archives` if ERCOT's rows are among its own. Otherwise they have yet to be worked out.
    """

    tdsp: Party
    rows: list[Transaction]
    truth: list[ServicePeriod]
    archives: Archives | None = None


class PremiseLog:
    """One premise's rows so far. `serial` begins each id, which makes it unique in the market."""

    def __init__(self, esi_id: EsiId, serial: str, tdsp: Party, dice: Dice) -> None:
        self.esi_id, self.tdsp, self.dice = esi_id, tdsp, dice
        self.rows: list[Transaction] = []
        self._serial = serial
        self._ids_used = 0

    def new_id(self) -> str:
        self._ids_used += 1
        return f"{self._serial}N{self._ids_used}"

    def send(self, at: int, type_: str, sender: Party | None, **columns: Any) -> Transaction:
        """Adds a row, and returns it. It gets a new id unless `columns` has one, even None."""
        if "id" not in columns:
            columns["id"] = self.new_id()
        row = Transaction(Moment(at), type_, self.esi_id, sender, **columns)
        self.rows.append(row)
        return row

    def time_on(self, day: Day, from_hour: int, to_hour: int) -> Moment:
        """A moment of that day between those hours, by chance."""
        seconds = self.dice.between(0, (to_hour - from_hour) * 3600 - 1)
        return Moment(at_hour(day, from_hour) + seconds * SECOND)


def answer_time(log: PremiseLog, asked: int, lateness: float = 0) -> Moment:
    """When the TDSP answers a row that came at `asked`: within 40 minutes, unless it is late.

    A late answer comes on Day 3, the last before ERCOT may give up (Protocols 15.1.1.4).
    """
    if log.dice.chance(lateness):
        return log.time_on(CALENDAR.day_number(Moment(asked), 3), 9, 15)
    return Moment(asked + log.dice.between(120, 2400) * SECOND)


def read_time(log: PremiseLog, day: Day, accepted: int, lateness: float) -> Moment:
    """When the TDSP sends the reads of an order dated `day`.

    That is in the early evening, and never so near midnight that the two reads could be parted.
    """
    day = max(day, day_of(Moment(accepted)))
    if log.dice.chance(lateness):
        days_later = log.dice.between(5, 8)
    elif accepted + HOUR > at_hour(day, 18):
        days_later = 1
    else:
        days_later = 0
    return log.time_on(CALENDAR.shift(day, days_later), 18, 20)


class CycleRead(NamedTuple):
    day: Day
    sent: Moment


def cycle_reads(log: PremiseLog, span: SimulatedDays, lateness: float) -> Iterator[CycleRead]:
    """The date of each month's read, and when it is sent."""
    dice = log.dice
    day_of_month = dice.between(1, 26)
    for month in span.months():
        day = CALENDAR.shift(date(month.year, month.month, day_of_month), 1)
        if day > span.start:
            sent_on = CALENDAR.shift(day, dice.between(5, 8)) if dice.chance(lateness) else day
            yield CycleRead(day, log.time_on(sent_on, 17, 22))
