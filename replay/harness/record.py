"""ERCOT's record of one premise, step by step: the right answers that a system is held to.

A *step* is a row that ERCOT receives, or one of its timers, with all that ERCOT sends because of
it. Reads that the TDSP sends together are one step, so nothing is asked between them.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.order import id_as_given
from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS
from esiledger.domain.values import MINUTE, Day, Moment, Party
from esiledger.domain.vocabulary import OPEN, Basis, Service
from esiledger.replay.harness.history import History, not_overruled
from esiledger.replay.simulator.ercot import Ercot


class RecordedPeriod(NamedTuple):
    """A rep of record from some day on.

    It is not *stated* if it is unknown, or inferred from usage, which is the ledger's own choice.
    """

    start: Day
    cr: Party | None
    is_stated: bool


class Record(NamedTuple):
    """What ERCOT has on record after a step: who serves when, and each open order's date."""

    periods: tuple[RecordedPeriod, ...]
    open_orders: Mapping[str, Day | None]

    def period_on(self, day: Day) -> RecordedPeriod:
        begun = bisect_right(self.periods, day, key=attrgetter("start"))
        return self.periods[begun - 1] if begun else RecordedPeriod(Day.min, None, is_stated=False)


class MarketStep(NamedTuple):
    at: Moment
    received: list[Transaction]
    sent: list[Transaction]
    record: Record

    @property
    def rows(self) -> list[Transaction]:
        return sorted(self.received + self.sent, key=attrgetter("at"))


class Course(NamedTuple):
    """All the steps, of which the last is the stopping of the clock, and ERCOT after them."""

    steps: list[MarketStep]
    ercot: Ercot


def course_of(history: History) -> Course:
    """Plays what ERCOT received about one premise, and notes its record after each step."""
    ercot = Ercot(history.transactions[0].esi_id, history.settings)
    steps: list[MarketStep] = []

    def take(rows: list[Transaction], at: Moment) -> None:
        sent = not_overruled(ercot.receive(rows, at), rows)
        steps.append(MarketStep(at, rows, sent, _record(ercot.premise)))

    for rows in _sent_together(history.transactions):
        # What a timer sends takes a few seconds, so one that is nearer joins the row's step.
        while ercot.next_timer <= rows[0].at - MINUTE:
            take([], ercot.next_timer)
        take(rows, rows[-1].at)
    while ercot.next_timer <= history.until:
        take([], ercot.next_timer)
    take([], history.until)
    return Course(steps, ercot)


def _sent_together(rows: tuple[Transaction, ...]) -> Iterator[list[Transaction]]:
    """Groups rows that are under a minute apart, and reads that are a minute apart."""
    group = [rows[0]]
    for row in rows[1:]:
        previous = group[-1]
        gap = row.at - previous.at
        are_reads = row.type in READS and previous.type in READS
        if gap < MINUTE or (are_reads and gap == MINUTE):
            group.append(row)
        else:
            yield group
            group = [row]
    yield group


def _record(premise: PremiseState) -> Record:
    # Of one date's changes, the last stands.
    standing = {change.date: change for change in premise.timeline.changes if change.counts}
    periods = []
    for day, change in standing.items():
        is_stated = change.status is not Service.UNKNOWN and change.basis is not Basis.USAGE
        periods.append(RecordedPeriod(day, change.holder.cr, is_stated))
    orders = premise.orders.values()
    open_orders = {id_as_given(order.id): order.date for order in orders if order.status in OPEN}
    return Record(tuple(periods), open_orders)
