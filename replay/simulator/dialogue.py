"""One premise's requests, played against ERCOT and a TDSP."""

from datetime import timedelta
from functools import partial
from hashlib import sha256

from esiledger.domain.order import RETURN_FLAGS
from esiledger.domain.rules.intake import DAYS_BACK
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, ONE_DAY, SECOND, Day, Moment, Party, at_hour, day_of
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.ercot import Ercot
from esiledger.replay.simulator.market import ESTABLISHED, TDSPS
from esiledger.replay.simulator.premise import Life, Premise
from esiledger.replay.simulator.schedule import Schedule
from esiledger.replay.simulator.tdsp import Tdsp
from esiledger.replay.simulator.terms import Span
from esiledger.replay.simulator.timing import cycle_reads

_ORDERS = ("814_01", "814_16", "814_24")
_DATED = (*_ORDERS, "814_12")
# These come from a premise's own retailer.
_FROM_THE_REP = ("814_24", "650_01")


class Dialogue:
    """`given` is in time order."""

    def __init__(self, given: list[Transaction], span: Span, seed: int, lateness: float) -> None:
        esi_id = given[0].esi_id
        self._given, self._span, self._lateness = given, span, lateness
        named = [row.named_tdsp for row in given if row.named_tdsp] or [TDSPS[0]]
        self._tdsps = {ERCOT, *named}
        serial = "S" + sha256(esi_id.encode()).hexdigest()[:12].upper()
        self._premise = Premise(esi_id, serial, named[0], Dice(seed, esi_id))
        self._schedule, self._ercot = Schedule(), Ercot(esi_id)
        self._tdsp = Tdsp(self._premise, self._schedule, lateness)
        self._arriving: list[Transaction] = []

    def play(self) -> Life:
        """ERCOT hears every row, its own too, just as a replay of the log will."""
        premise, schedule, clock = self._premise, self._schedule, self._span.clock
        self._set_the_scene()
        log: list[Transaction] = []
        while True:
            self._post_what_was_sent()
            now = Moment(min(schedule.next_due, self._ercot.next_timer))
            if now > clock:
                return Life(premise.tdsp, log, self._tdsp.meter.truth(), has_ercots_rows=True)
            schedule.run(now)
            self._post_what_was_sent()
            schedule.run(now)
            log += self._arriving
            premise.rows += self._ercot.hear(self._arriving, now)
            self._arriving = []

    def _post_what_was_sent(self) -> None:
        for row in self._premise.rows:
            self._schedule.add(row.at, partial(self._deliver, row))
        self._premise.rows.clear()

    def _deliver(self, row: Transaction, at: Moment) -> None:
        self._arriving.append(row)
        if row.type == "opening":
            cr = None if row.action == "retire" else row.cr
            self._tdsp.meter.open(row.date or day_of(at), cr, at)
        elif row.type == "650_01":
            self._tdsp.service_order(row)
        elif row.sender == ERCOT and row.receiver in self._tdsps:
            self._tdsp.receive(row, self._ercot.order(row.order_id))

    def _set_the_scene(self) -> None:
        premise, given = self._premise, self._given
        openings = [row for row in given if row.type == "opening"]
        self._open_before_the_first_order([row for row in openings if row.at == given[0].at])
        premise.rows += given
        for row in openings:
            ends = row.end_date
            if ends and not any(other is not row and other.date == ends for other in openings):
                self._open(ends, self._stranger(), max(row.at + SECOND, at_hour(ends, 0)))
        span = Span(day_of(given[0].at), self._span.end)
        for day, at in cycle_reads(premise, span, self._lateness):
            self._schedule.add(at, partial(self._tdsp.read_cycle, day))

    def _open_before_the_first_order(self, openings: list[Transaction]) -> None:
        """The TDSP must know who served before any date that it could be asked to work."""
        today = day_of(self._given[0].at)
        dates = [row.date or day_of(row.at) for row in self._given if row.type in _DATED]
        first = min((day for day in dates if (today - day).days <= DAYS_BACK), default=Day.max)
        if not any((row.date or today) < first for row in openings):
            cr = openings[0].cr if openings else self._likely_holder()
            self._open(min(first, today) - timedelta(30), cr, at_hour(today - ONE_DAY, 0))

    def _open(self, day: Day, cr: Party | None, at: int) -> None:
        self._premise.send(at, "opening", None, id=None, date=day, cr=cr, tdsp=self._premise.tdsp)

    def _likely_holder(self) -> Party | None:
        """Whoever makes sense of the first request."""
        for row in self._given:
            if row.type in _FROM_THE_REP:
                return row.requester
            if row.type in _ORDERS:
                vacant = row.type == "814_16" and RETURN_FLAGS.isdisjoint(row.flags)
                return None if vacant else self._stranger()
        return self._stranger()

    def _stranger(self) -> Party:
        known = {party for row in self._given for party in (row.sender, row.cr)}
        return self._premise.dice.one_of(
            [cr for cr in ESTABLISHED if cr not in known] or ESTABLISHED
        )
