"""Plays ERCOT and a TDSP to a user's own requests, one premise at a time.

    responder = Responder(esi_id, seed)
    responder.take(rows)              # a retailer's, all of one moment
    arrived = responder.run(until)

Every row waits in a `Schedule` until its moment. ERCOT then receives it, and the TDSP acts on what
ERCOT forwards. What either sends goes back into the schedule. Nothing here looks at a request
before its time, so a later one never changes what has happened.
"""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from hashlib import sha256
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from esiledger.domain.order import RETURN_FLAGS
from esiledger.domain.rules.intake import DAYS_BACK
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ORDER_REQUESTS, Type
from esiledger.domain.values import (
    ERCOT,
    SECOND,
    Day,
    EsiId,
    Moment,
    Party,
    at_hour,
    day_of,
)
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.ercot import Archives, Ercot
from esiledger.replay.simulator.log import CycleRead, Life, PremiseLog, cycle_reads
from esiledger.replay.simulator.market import ESTABLISHED, TDSPS, SimulatedDays
from esiledger.replay.simulator.meter import Meter
from esiledger.replay.simulator.tdsp import Schedule, Tdsp

_DATED = (*ORDER_REQUESTS, Type.DATE_CHANGE)
# These come from a premise's own retailer.
_FROM_THE_REP = (Type.MOVE_OUT, Type.SERVICE_ORDER)
# How long before the first request an opening is dated, where the user gave none.
_OPENED_BEFORE = timedelta(30)
_NO_END = Day(9999, 1, 1)


class _Opening(NamedTuple):
    day: Day
    cr: Party | None


def respond(given: list[Transaction], span: SimulatedDays, seed: int, lateness: float) -> Life:
    """Answers one premise's requests and openings, which are `given` in time order."""
    responder = Responder(given[0].esi_id, seed, lateness)
    for at, together in groupby(given, attrgetter("at")):
        responder.run(at - 1)
        responder.take(list(together))
    responder.run(span.clock)
    rows, ercot = responder.rows, responder.ercot
    return Life(responder.duns, rows, responder.tdsp.meter.truth(), Archives(rows, ercot))


class Responder:
    """ERCOT and the TDSP of one premise.

    `rows` is all that has been sent. With `invoices`, each read has its 810_02.
    """

    def __init__(
        self, esi_id: EsiId, seed: int, lateness: float = 0, *, invoices: bool = False
    ) -> None:
        serial = "S" + sha256(esi_id.encode()).hexdigest()[:12].upper()
        self._log = log = PremiseLog(esi_id, serial, TDSPS[0], Dice(f"{seed} {esi_id}"))
        self._schedule = Schedule()
        self._lateness = lateness
        self.ercot = Ercot(esi_id)
        self.tdsp = Tdsp(log, Meter(log, always_invoiced=invoices), self._schedule, lateness)
        self.rows: list[Transaction] = []
        self._arriving: list[Transaction] = []
        self._tdsps = {ERCOT, log.tdsp}  # the receivers of ERCOT's rows that mean the TDSP
        self._tdsp_is_named = False
        self._parties: set[Party | None] = set()
        self._openings: list[_Opening] = []

    @property
    def duns(self) -> Party:
        """The TDSP's DUNS: the first that the user names, or ours if it spoke before that."""
        return self._log.tdsp

    @property
    def next_due(self) -> Moment:
        return Moment(min(self._schedule.next_due, self.ercot.next_timer))

    def take(self, given: list[Transaction]) -> None:
        """Takes the user's rows of one moment, to which the clock has not yet been run."""
        for row in given:
            self._parties |= {row.sender, row.cr}
            if named := row.named_tdsp:
                self._tdsps.add(named)
                if not self._tdsp_is_named:
                    self._log.tdsp = named
                self._tdsp_is_named = True
            if row.type == Type.OPENING:
                self._note_opening(row)
        for row in given:
            self._open_before(row)
        self._log.rows += given
        self._post_what_was_sent()

    def run(self, until: int) -> list[Transaction]:
        """Runs the clock on, and returns what was sent meanwhile.

        ERCOT receives its own rows too, as a replay will.
        """
        before = len(self.rows)
        while (now := self.next_due) <= until:
            self._schedule.run(now)
            self._post_what_was_sent()
            self._schedule.run(now)
            self.rows += self._arriving
            self._log.rows += self.ercot.receive(self._arriving, now)
            self._arriving = []
            self._post_what_was_sent()
        return self.rows[before:]

    def _post_what_was_sent(self) -> None:
        """Moves the log's new rows into the schedule, each to be delivered at its moment."""
        for row in self._log.rows:
            self._tdsp_is_named |= row.named_tdsp is not None
            self._schedule.add(row.at, partial(self._deliver, row))
        self._log.rows.clear()

    def _deliver(self, row: Transaction, at: Moment) -> None:
        """Queues a row for ERCOT, and gives it to the TDSP too if the TDSP must act on it."""
        self._arriving.append(row)
        if row.type == Type.OPENING:
            cr = None if row.action == "retire" else row.cr
            self.tdsp.meter.open(row.date or day_of(at), cr, at)
        elif row.type == Type.SERVICE_ORDER:
            self.tdsp.service_order(row)
        elif row.sender == ERCOT and row.receiver in self._tdsps:
            self.tdsp.receive(row, self.ercot.order(row.order_id))

    def _note_opening(self, row: Transaction) -> None:
        """Remembers an opening, and plans for its end. The first also starts the monthly reads."""
        if not self._openings:
            span = SimulatedDays(day_of(row.at), _NO_END)
            self._plan_a_read(cycle_reads(self._log, span, self._lateness))
        self._openings.append(_Opening(row.date or day_of(row.at), row.cr))
        if row.end_date:
            at = max(row.at + SECOND, at_hour(row.end_date, 0))
            self._schedule.add(at, partial(self._opening_ends, row.date, row.end_date))

    def _plan_a_read(self, reads: Iterator[CycleRead]) -> None:
        day, sent = next(reads)

        def read(at: Moment) -> None:
            self.tdsp.read_cycle(day, at)
            self._plan_a_read(reads)

        self._schedule.add(sent, read)

    def _opening_ends(self, began: Day | None, ends: Day, at: Moment) -> None:
        """Has another retailer take over, unless some other opening says who does."""
        successors = sum(opening.day == ends for opening in self._openings)
        if began == ends:
            successors -= 1  # It does not succeed itself.
        if successors <= 0:
            self._open(ends, self._stranger(), at)

    def _open_before(self, row: Transaction) -> None:
        """Adds an opening if none says who served before the date that a row asks for."""
        today = day_of(row.at)
        asked_for = row.date or today
        is_workable = row.type in _DATED and (today - asked_for).days <= DAYS_BACK
        first_day = asked_for if is_workable else today
        opens_on = min(first_day, today) - _OPENED_BEFORE
        if self._openings:
            earliest = min(self._openings, key=attrgetter("day"))
            if is_workable and earliest.day >= first_day:
                self._open(opens_on, earliest.cr, row.at)
        elif row.type in (*_FROM_THE_REP, *ORDER_REQUESTS):
            self._open(opens_on, self._likely_holder(row), row.at)

    def _open(self, day: Day, cr: Party | None, at: int) -> None:
        log = self._log
        self._note_opening(
            log.send(at, Type.OPENING, None, id=None, date=day, cr=cr, tdsp=log.tdsp)
        )

    def _likely_holder(self, row: Transaction) -> Party | None:
        """Who must have served, for the first request to make sense. None is a vacant premise."""
        if row.type in _FROM_THE_REP:
            return row.requester
        vacant = row.type == Type.MOVE_IN and RETURN_FLAGS.isdisjoint(row.flags)
        return None if vacant else self._stranger()

    def _stranger(self) -> Party:
        """Draws a retailer that the user's rows have not named, if there is one."""
        strangers = [cr for cr in ESTABLISHED if cr not in self._parties]
        return self._log.dice.among(strangers or ESTABLISHED)
