"""The TDSP's own record of a premise: whom it connected, and what it billed them.

This record is the truth. Nothing in it comes from the ledger's rules.
"""

from bisect import bisect
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import SECOND, Day, Party
from esiledger.domain.vocabulary import MOVE_OUTS, Kind
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.simulator.log import PremiseLog

_INVOICED = 0.1  # the share of premises whose 810_02s are in the log
_MISREAD = 0.004  # the share of monthly reads that are cancelled and billed again
# How much is used in each month, from January on.
_SEASON = (1.0, 0.9, 0.8, 0.8, 1.0, 1.3, 1.5, 1.6, 1.4, 1.0, 0.8, 0.9)
# Of several changes on one date, the highest stands, and of equals the last requested.
_CYCLE, _OPENING = 0, 1
_RANKS = dict.fromkeys(Kind, 2) | dict.fromkeys(MOVE_OUTS, 3) | {Kind.MOVE_IN: 4}
_OUT_AGAIN = 5  # the move-out of a customer who moved in that day


class Work(NamedTuple):
    """An order that the TDSP has carried out. `cr` serves from `date`."""

    order_id: str
    kind: Kind
    cr: Party | None
    date: Day
    number: int = 0  # its place in the order of request
    is_out_again: bool = False  # a move-out that ends a move-in of its own date


class _Reading(NamedTuple):
    """A read of the meter. `cr` serves from its date, and `rank` says what it was taken for."""

    date: Day
    rank: int
    cr: Party | None = None
    order_id: str | None = None
    number: int = 0


class _Bill(NamedTuple):
    cr: Party | None
    start: Day
    end: Day
    order_id: str | None


_READING_ORDER = attrgetter("date", "rank", "number")


def _reading_for(work: Work) -> _Reading:
    rank = _OUT_AGAIN if work.is_out_again else _RANKS[work.kind]
    return _Reading(work.date, rank, work.cr, work.order_id, work.number)


class Meter:
    """Keeps a premise's reads, and sends their usage and invoices. Call it in time order."""

    def __init__(self, log: PremiseLog, *, always_invoiced: bool = False) -> None:
        self._log, self._dice = log, log.dice
        self._daily_kwh = self._dice.between(12, 55)
        self._invoiced = self._dice.chance(_INVOICED) or always_invoiced
        self._readings: list[_Reading] = []
        self._billed: dict[_Bill, list[Transaction]] = {}
        self._now = 0

    def open(self, day: Day, cr: Party | None, at: int) -> None:
        """Notes who serves from that day, with no order to bring it about."""
        self._now = max(self._now, at)
        self._insert(_Reading(day, _OPENING, cr))
        self._settle()

    def read_cycle(self, day: Day, at: int) -> None:
        """Takes and bills a monthly read, unless the meter has been read on or after that day."""
        self._now = max(self._now, at)
        last = self._readings[-1]
        if last.date >= day:
            return
        if self._billed and self._dice.chance(_MISREAD):
            self._correct(next(reversed(self._billed)))
        self._readings.append(_Reading(day, _CYCLE, last.cr))
        if last.cr:
            self._bill(_Bill(last.cr, last.date, day, None))

    def complete(self, work: Work, at: int) -> None:
        """Sends an order's reads: the final one, then the initial one, then any rebills."""
        self._now = max(self._now, at)
        self._insert(_reading_for(work))
        self._settle(up_to=work.date)
        if work.cr:
            log = self._log
            log.send(
                self._tick(), Type.INITIAL_READ, log.tdsp,
                order_id=work.order_id, date=work.date, cr=work.cr,
            )  # fmt: skip
        self._settle()

    def back_out(self, work: Work, at: int) -> None:
        """Forgets the last work, cancels its final read, and rebills the days since."""
        self._now = max(self._now, at)
        place = self._readings.index(_reading_for(work))
        kept, since = self._readings[:place], self._readings[place + 1 :]
        self._readings = [*kept, *(read._replace(cr=kept[-1].cr) for read in since)]
        self._settle()

    def truth(self) -> list[ServicePeriod]:
        """Who really served, period by period."""
        holders = {read.date: read.cr for read in self._readings if read.rank != _CYCLE}
        ends = [*list(holders)[1:], None]
        return [
            ServicePeriod(self._log.esi_id, start, end, cr)
            for (start, cr), end in zip(holders.items(), ends, strict=False)
        ]

    def _insert(self, new: _Reading) -> None:
        """Puts a change of service among the reads.

        It replaces a monthly read of its date. Later ones, up to the next change, go to its CR.
        """
        readings = [read for read in self._readings if (read.date, read.rank) != (new.date, _CYCLE)]
        place = bisect(readings, _READING_ORDER(new), key=_READING_ORDER)
        readings.insert(place, new)
        for later in range(place + 1, len(readings)):
            if readings[later].rank != _CYCLE:
                break
            readings[later] = readings[later]._replace(cr=new.cr)
        self._readings = readings

    def _bills_owed(self) -> Iterator[_Bill]:
        """The bills that the reads now call for, whether or not they have been sent."""
        for first, last in pairwise(self._readings):
            # A move-out has no other read to complete it, even if nobody was there.
            moves_out = last.rank in (_RANKS[Kind.MOVE_OUT], _OUT_AGAIN)
            if moves_out or (first.cr and last.rank != _OPENING):
                yield _Bill(first.cr, first.date, last.date, last.order_id)

    def _settle(self, up_to: Day = Day.max) -> None:
        """Cancels and rebills what a change to the past has made wrong (Guide 7.3.4.1)."""
        owed = dict.fromkeys(self._bills_owed())
        for bill in [bill for bill in reversed(self._billed) if bill not in owed]:
            self._cancel(bill)
        for bill in owed:
            if bill.end <= up_to and bill not in self._billed:
                self._bill(bill)

    def _correct(self, bill: _Bill) -> None:
        """Cancels a monthly bill and sends it anew. A final one is left alone."""
        if bill.order_id is None:
            self._cancel(bill)
            self._bill(bill)

    def _bill(self, bill: _Bill) -> None:
        """Sends the 867_03, and the 810_02 if this premise has invoices."""
        log = self._log
        cr, start, end, order_id = bill
        usual = (end - start).days * self._daily_kwh * _SEASON[end.month - 1]
        kwh = int(usual * (0.8 + 0.4 * self._dice.roll())) if cr else 0
        action = "final" if order_id else "monthly"
        usage = log.send(
            self._tick(), Type.USAGE, log.tdsp,
            order_id=order_id, date=end, start_date=start, action=action, cr=cr, kwh=str(kwh),
        )  # fmt: skip
        self._billed[bill] = [usage]
        if self._invoiced and cr:
            cents = 423 + kwh * 51 // 10
            invoice = log.send(
                self._tick(), Type.INVOICE, log.tdsp, receiver=cr, date=end, start_date=start,
                action=action, amount=f"{cents // 100}.{cents % 100:02}",
            )  # fmt: skip
            self._billed[bill].append(invoice)

    def _cancel(self, bill: _Bill) -> None:
        for row in self._billed.pop(bill):
            self._log.send(
                self._tick(), row.type, row.sender, receiver=row.receiver, order_id=row.id,
                date=row.date, start_date=row.start_date, action="cancel", cr=row.cr,
                kwh=row.kwh, amount=row.amount,
            )  # fmt: skip

    def _tick(self) -> int:
        """Moves the clock on a second, so that rows keep their order, and returns the time."""
        self._now += SECOND
        return self._now
