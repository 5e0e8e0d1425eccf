"""One premise's traffic while it is being made: the clock, the rows, and what ERCOT knows."""

from collections.abc import Callable, Collection
from datetime import date, timedelta
from typing import Any, TypeAlias

from esiledger.domain.fold import Fold
from esiledger.domain.order import Order, id_as_given
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import MINUTE, Day, EsiId, Moment, Party, at_hour, day_of
from esiledger.domain.vocabulary import Status
from esiledger.replay.harness.traffic.names import IdStyle, plain
from esiledger.replay.simulator.dice import Dice

ESI_ID = EsiId("10443720001234567")
RETAILERS = tuple(map(Party, ("111111111", "222222222", "333333333")))
TDSP = Party("900000009")
ZIP = "75201"
# The readers refuse rows from the future, so long waits stop here.
HORIZON = at_hour(date(2025, 12, 31), 8)


class Traffic:
    """The rows so far, and a running fold of them, so that most of what is sent makes sense.

    In `orderly` traffic the TDSP answers and reads only what ERCOT has asked it to. The numbers in
    its ids come after `ids_from`, so that several premises need share none. If it `shares_ids`,
    they are numbered from 1 all the same, and a final read may have the same id as its order.
    """

    def __init__(
        self,
        dice: Dice,
        settings: Settings,
        start: Moment,
        esi_id: EsiId,
        orderly: bool,
        retailers: tuple[Party, ...] = RETAILERS,
        *,
        tdsp: Party = TDSP,
        ids_from: int = 0,
        id_style: IdStyle = plain,
        shares_ids: bool = False,
        final_may_be_last: bool = False,
    ) -> None:
        self.dice = dice
        self.settings = settings
        self.now = start
        self.esi_id = esi_id
        self.orderly = orderly
        self.retailers = retailers
        self.tdsp = tdsp
        self.final_may_be_last = final_may_be_last  # of an order's two reads
        self.shares_ids = shares_ids
        self.pace = MINUTE  # the usual time from one row to the next
        self._ids_from = 0 if shares_ids else ids_from
        self._id_style = id_style
        self.rows: list[Transaction] = []
        self._fold = Fold(settings)
        self.premise = self._fold.state

    @property
    def today(self) -> Day:
        return day_of(self.now)

    def in_days(self, *choices: int) -> Day:
        """The date that is one of these numbers of days from today, by chance."""
        return self.today + timedelta(self.dice.among(choices))

    def misbehaves(self, one_in: int) -> bool:
        """Whether a party breaks a rule this time. In orderly traffic none ever does."""
        return not self.orderly and self.dice.one_in(one_in)

    def new_id(self, prefix: str) -> str:
        return plain(prefix, self._ids_from + len(self.rows) + 1)

    def id_derived_from(self, row: Transaction, prefix: str) -> str:
        """An id with the number of a row that has been sent."""
        return plain(prefix, self._ids_from + self.rows.index(row) + 1)

    def new_order_id(self, prefix: str) -> str:
        return self._id_style(prefix, self._ids_from + len(self.rows) + 1)

    def send(
        self, type_: str, sender: Party | None, after: int | None = None, /, **columns: Any
    ) -> Transaction:
        """Adds a row, some time `after` the last. In disorderly traffic it may share its moment."""
        if not self.misbehaves(12):
            self.now = Moment(self.now + (after or self.pace))
        if self.orderly:
            columns["tdsp"] = self.tdsp
        if name := columns.get("order_id"):
            columns["order_id"] = id_as_given(name)  # The market knows no "MI~2".
        row = Transaction(self.now, type_, self.esi_id, sender, **columns)
        self.rows.append(row)
        self._fold.run([Entry(row)], self.now)
        return row

    def wait_until(self, moment: int) -> None:
        self.now = Moment(max(self.now, min(moment, HORIZON)))
        self._fold.run([], self.now)

    def serving(self, day: Day) -> Party | None:
        return self.premise.timeline.holder_on(day).cr

    def retailer(self, *, usually: Party | None = None, but: Party | None = None) -> Party:
        """Picks a retailer: `usually` seven times in eight, and else any `but` that one."""
        if usually and not self.dice.one_in(8):
            return usually
        return self.dice.among([cr for cr in self.retailers if cr != but])

    def order_in(self, statuses: Collection[Status]) -> Order | None:
        """Picks an order in one of these statuses. Disorderly traffic sometimes takes any."""
        orders = list(reversed(self.premise.orders.values()))  # The newest is the plainest choice.
        if orders and not self.misbehaves(6):
            orders = [order for order in orders if order.status in statuses]
        return self.dice.among(orders) if orders else None

    def last_scheduled_by(self, day: Day) -> Order | None:
        """The scheduled order with the latest date on or before a day."""
        latest_first = self.premise.agenda.scheduled.up_to(day)
        return next((order for *_, order in latest_first), None)

    def service_date(self) -> Day:
        """Picks a date to ask for: mostly on or next to another order's, sometimes at a limit."""
        orders = self.premise.orders.values()
        taken = [order.date for order in orders if order.date and order.date >= self.today]
        if taken and self.dice.below(3):
            return self.dice.among(taken) + timedelta(self.dice.pick(0, 0, 0, 0, 1, -1))
        if self.dice.one_in(8):
            return self.in_days(-1, -3, 35, 90, 91, -270, -271)
        return self.in_days(3, 0, 0, 1, 2, 4, 5, 7, 10)


Act: TypeAlias = Callable[[Traffic], object]
