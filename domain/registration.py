"""One premise's working state during a fold: its facts, the time, and what has come of them."""

from datetime import date
from functools import cached_property

from esiledger.domain.agenda import Agenda, Askers
from esiledger.domain.eras import ERAS, era_on
from esiledger.domain.facts import Csa, Facts, Issue
from esiledger.domain.machines import ORDER
from esiledger.domain.order import Order
from esiledger.domain.outcomes import FindingRow, Outcomes, Row
from esiledger.domain.sequence import Entry
from esiledger.domain.settings import Settings
from esiledger.domain.timeline import Timeline
from esiledger.domain.timers import Alarm, Timers
from esiledger.domain.values import ERCOT, Moment, Party, day_of
from esiledger.domain.vocabulary import FindingCode, Kind, Reason


class Registration:
    entry: Entry  # the transaction being handled

    def __init__(self, facts: Facts, settings: Settings, watched: frozenset[str] | None) -> None:
        self.facts, self.settings, self.calendar = facts, settings, settings.calendar
        # In a participant's view the ledger decides nothing: orders move only by the record.
        self.decides = settings.view == ERCOT
        self.watched, self.detailed = watched, watched is None
        self.orders = facts.orders
        self.timeline = Timeline(facts.changes, settings.retailer)
        self.timers = Timers(facts.timers)
        self.out = Outcomes()
        # The watermark is the moment of the last transaction or timer that this fold handled.
        self.now = self.watermark = Moment(0)
        self.today, self.era = date.min, ERAS[0]
        # What the present step has touched, by number, to be followed up and published.
        self.touched: dict[int, Order] = {}
        self.revised: dict[int, Issue | Csa] = {}
        # Whether anything has happened that could release a held request.
        self.stirred = True
        self._askers: Askers | None = None
        if not self.orders:
            self.agenda = Agenda(())

    @cached_property
    def agenda(self) -> Agenda:
        """A resumed premise that gets only a monthly read never needs it."""
        return Agenda(self.orders.values())

    def askers(self) -> list[Party | None]:
        """The CRs of the open orders. Few premises ask, so they are followed only from then on."""
        self._askers = self._askers or Askers(self.orders.values())
        return self._askers.all()

    def set_clock(self, now: Moment) -> None:
        self.now, today = now, day_of(now)
        if today != self.today:
            self.today, self.era, self.stirred = today, era_on(today), True

    def next_number(self) -> int:
        self.facts.count += 1
        return self.facts.count

    def new_order(self, order_id: str, kind: Kind) -> Order:
        order = Order(order_id, self.next_number(), kind, None, self.now, self.now)
        self.orders[order_id] = order
        return order

    def touch(self, order: Order) -> None:
        """To be called after any change to an order."""
        self.agenda.refile(order)
        if self._askers:
            self._askers.refile(order)
        self.touched[order.number] = order

    def move(self, order: Order, trigger: str, **verdict: object) -> None:
        ORDER.fire(order, trigger, **verdict)
        order.changed_at = self.now
        self.touch(order)

    def close(
        self, order: Order, trigger: str, reason: Reason | None, code: str | None = None
    ) -> None:
        order.reason, order.code, order.waiting_on = reason, code, None
        self.move(order, trigger)

    def set_timer(self, alarm: Alarm, subject: str, moment: Moment, *place: int) -> None:
        """One that is set for a past moment fires at once."""
        self.timers.set(alarm, subject, max(moment, self.now), *place)

    def publish(self, number: int, row: Row) -> None:
        self.out.revisions.append((self.now, (type(row), number), row))

    def find(self, code: FindingCode, order_id: str | None, text: str) -> int:
        number = self.next_number()
        self.publish(number, FindingRow(number, self.now, code, order_id, text))
        return number

    def withdraw_finding(self, number: int) -> None:
        self.out.revisions.append((self.now, (FindingRow, number), None))
