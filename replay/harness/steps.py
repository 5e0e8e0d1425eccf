"""What the auditor is shown: each cause, with the ledger's answers just before and after it."""

from collections.abc import Iterator

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Day, Moment, day_of
from esiledger.projections.results import Finding, Issue, Message, Order, Period, Restatement


class State(Struct, frozen=True):
    """Orders are in the order of request."""

    orders: dict[str, Order]
    periods: tuple[Period, ...]
    issues: dict[str, Issue]


class Step(Struct):
    """A row, a timer, or with neither the second look at what was held."""

    at: Moment
    row: Transaction | None
    before: State
    after: State
    is_timer: bool = False
    revised: dict[str, Order] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    restatements: list[Restatement] = field(default_factory=list)

    @property
    def today(self) -> Day:
        return day_of(self.at)

    def moves(self) -> Iterator[tuple[Order | None, Order]]:
        """Each order whose status changed, as it was and as it is."""
        for order in self.revised.values():
            was = self.before.orders.get(order.order_id)
            if was is None or was.status is not order.status:
                yield was, order


class Beat(Struct):
    """A row and all that followed from it at once, or all the timers of one moment."""

    at: Moment
    steps: list[Step]
