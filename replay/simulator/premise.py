"""One simulated premise, and the rows that are sent about it."""

from typing import Any, NamedTuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import SECOND, Day, EsiId, Moment, Party, at_hour
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.simulator.dice import Dice


class Life(NamedTuple):
    """All that was sent about a premise, and who served it."""

    tdsp: Party
    rows: list[Transaction]
    truth: list[ServicePeriod]
    has_ercots_rows: bool = False


class Premise:
    """`serial` begins the id of each of its rows, which makes them unique in the market."""

    def __init__(self, esi_id: EsiId, serial: str, tdsp: Party, dice: Dice) -> None:
        self.esi_id, self.tdsp, self.dice = esi_id, tdsp, dice
        self.rows: list[Transaction] = []
        self._serial, self._sent = serial, 0

    def new_id(self) -> str:
        self._sent += 1
        return f"{self._serial}N{self._sent}"

    def send(self, at: int, type_: str, sender: Party | None, **columns: Any) -> Transaction:
        if "id" not in columns:
            columns["id"] = self.new_id()
        row = Transaction(Moment(at), type_, self.esi_id, sender, **columns)
        self.rows.append(row)
        return row

    def time_on(self, day: Day, from_hour: int, to_hour: int) -> Moment:
        seconds = self.dice.between(0, (to_hour - from_hour) * 3600 - 1)
        return Moment(at_hour(day, from_hour) + seconds * SECOND)
