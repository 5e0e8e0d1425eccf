"""ERCOT's record of one premise, step by step: the right answers that a system is held to.

A *step* is a row that ERCOT receives, or one of its timers, with all that ERCOT sends because of
it. Reads that the TDSP sends together are one step, so nothing is asked between them.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from operator import attrgetter, itemgetter
from typing import NamedTuple

from esiledger.domain.state import PremiseState
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import READS
from esiledger.domain.values import MINUTE, Day, Moment, Party
from esiledger.domain.vocabulary import OPEN, Basis, Service
from esiledger.replay.harness.history import History
from esiledger.replay.simulator.ercot import Ercot


class Record(NamedTuple):
    """`periods` have their start, their rep of record, and whether the log states that.

    To infer service from usage is the ledger's own choice, so such a period is not stated.
    """

    periods: tuple[tuple[Day, Party | None, bool], ...]
    open_orders: Mapping[str, Day | None]

    def on(self, day: Day) -> tuple[Party | None, bool]:
        place = bisect_right(self.periods, day, key=itemgetter(0))
        return self.periods[place - 1][1:] if place else (None, False)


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
    """For a history of what ERCOT received about one premise."""
    ercot, steps = Ercot(history.transactions[0].esi_id, history.settings), list[MarketStep]()

    def take(rows: list[Transaction], at: Moment) -> None:
        sent = ercot.receive(rows, at)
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
    group = [rows[0]]
    for row in rows[1:]:
        gap, reads = row.at - group[-1].at, row.type in READS and group[-1].type in READS
        if gap < MINUTE or (reads and gap == MINUTE):
            group.append(row)
        else:
            yield group
            group = [row]
    yield group


def _record(premise: PremiseState) -> Record:
    standing = {change.date: change for change in premise.timeline.changes if change.counts}
    periods = tuple(
        (day, it.holder.cr, it.status is not Service.UNKNOWN and it.basis is not Basis.USAGE)
        for day, it in standing.items()
    )
    orders = premise.orders.values()
    return Record(periods, {order.id: order.date for order in orders if order.status in OPEN})
