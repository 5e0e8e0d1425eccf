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
from operator import attrgetter, itemgetter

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
from esiledger.replay.simulator.log import Life, PremiseLog, cycle_reads
from esiledger.replay.simulator.market import ESTABLISHED, TDSPS, Span
from esiledger.replay.simulator.meter import Meter
from esiledger.replay.simulator.tdsp import Schedule, Tdsp

_DATED = (*ORDER_REQUESTS, Type.DATE_CHANGE)
# These come from a premise's own retailer.
_FROM_THE_REP = (Type.MOVE_OUT, Type.SERVICE_ORDER)
_NO_END = Day(9999, 1, 1)


def respond(given: list[Transaction], span: Span, seed: int, lateness: float) -> Life:
    """`given` is one premise's requests and openings, in time order."""
    responder = Responder(given[0].esi_id, seed, lateness)
    for at, together in groupby(given, attrgetter("at")):
        responder.run(at - 1)
        responder.take(list(together))
    responder.run(span.clock)
    rows, ercot = responder.rows, responder.ercot
    return Life(responder.duns, rows, responder.tdsp.meter.truth(), Archives(rows, ercot))


class Responder:
    """`rows` is all that has been sent. With `invoices`, each read has its 810_02."""

    def __init__(
        self, esi_id: EsiId, seed: int, lateness: float = 0, *, invoices: bool = False
    ) -> None:
        serial = "S" + sha256(esi_id.encode()).hexdigest()[:12].upper()
        self._log = log = PremiseLog(esi_id, serial, TDSPS[0], Dice(f"{seed} {esi_id}"))
        self._schedule, self._lateness = Schedule(), lateness
        self.ercot = Ercot(esi_id)
        self.tdsp = Tdsp(log, Meter(log, always_invoiced=invoices), self._schedule, lateness)
        self.rows: list[Transaction] = []
        self._arriving: list[Transaction] = []
        self._tdsps, self._tdsp_is_named = {ERCOT, log.tdsp}, False
        self._parties: set[Party | None] = set()
        self._openings: list[tuple[Day, Party | None]] = []

    @property
    def duns(self) -> Party:
        """The TDSP's: the one that a row names before it has had to give a name of its own."""
        return self._log.tdsp

    @property
    def next_due(self) -> Moment:
        return Moment(min(self._schedule.next_due, self.ercot.next_timer))

    def take(self, given: list[Transaction]) -> None:
        """Rows of one moment, to which the clock has not yet been run."""
        for row in given:
            self._parties |= {row.sender, row.cr}
            if named := row.named_tdsp:
                self._tdsps.add(named)
                self._log.tdsp = self._log.tdsp if self._tdsp_is_named else named
                self._tdsp_is_named = True
            if row.type == Type.OPENING:
                self._note_opening(row)
        for row in given:
            self._open_before(row)
        self._log.rows += given
        self._post_what_was_sent()

    def run(self, until: int) -> list[Transaction]:
        """Gives what is sent meanwhile. ERCOT receives its own rows too, as a replay will."""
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
        for row in self._log.rows:
            self._tdsp_is_named |= row.named_tdsp is not None
            self._schedule.add(row.at, partial(self._deliver, row))
        self._log.rows.clear()

    def _deliver(self, row: Transaction, at: Moment) -> None:
        self._arriving.append(row)
        if row.type == Type.OPENING:
            cr = None if row.action == "retire" else row.cr
            self.tdsp.meter.open(row.date or day_of(at), cr, at)
        elif row.type == Type.SERVICE_ORDER:
            self.tdsp.service_order(row)
        elif row.sender == ERCOT and row.receiver in self._tdsps:
            self.tdsp.receive(row, self.ercot.order(row.order_id))

    def _note_opening(self, row: Transaction) -> None:
        """The monthly reads begin with the first."""
        if not self._openings:
            span = Span(day_of(row.at), _NO_END)
            self._plan_a_read(cycle_reads(self._log, span, self._lateness))
        self._openings.append((row.date or day_of(row.at), row.cr))
        if row.end_date:
            at = max(row.at + SECOND, at_hour(row.end_date, 0))
            self._schedule.add(at, partial(self._opening_ends, row.date, row.end_date))

    def _plan_a_read(self, reads: Iterator[tuple[Day, Moment]]) -> None:
        day, sent = next(reads)

        def read(at: Moment) -> None:
            self.tdsp.read_cycle(day, at)
            self._plan_a_read(reads)

        self._schedule.add(sent, read)

    def _opening_ends(self, began: Day | None, ends: Day, at: Moment) -> None:
        """Another retailer takes over, unless some other opening has said who does."""
        if sum(day == ends for day, _ in self._openings) <= (began == ends):
            self._open(ends, self._stranger(), at)

    def _open_before(self, row: Transaction) -> None:
        """The TDSP must know who served before any date that it is asked to work."""
        today = first = day_of(row.at)
        if row.type in _DATED and (today - (row.date or today)).days <= DAYS_BACK:
            first = row.date or today
        elif self._openings:
            return
        earliest = min(self._openings, key=itemgetter(0), default=None)
        if earliest and earliest[0] >= first:
            self._open(min(first, today) - timedelta(30), earliest[1], row.at)
        elif not earliest and row.type in (*_FROM_THE_REP, *ORDER_REQUESTS):
            self._open(min(first, today) - timedelta(30), self._likely_holder(row), row.at)

    def _open(self, day: Day, cr: Party | None, at: int) -> None:
        log = self._log
        self._note_opening(
            log.send(at, Type.OPENING, None, id=None, date=day, cr=cr, tdsp=log.tdsp)
        )

    def _likely_holder(self, row: Transaction) -> Party | None:
        """Whoever makes sense of the first request."""
        if row.type in _FROM_THE_REP:
            return row.requester
        vacant = row.type == Type.MOVE_IN and RETURN_FLAGS.isdisjoint(row.flags)
        return None if vacant else self._stranger()

    def _stranger(self) -> Party:
        strangers = [cr for cr in ESTABLISHED if cr not in self._parties]
        return self._log.dice.among(strangers or ESTABLISHED)
