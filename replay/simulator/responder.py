"""Plays ERCOT and a TDSP to a user's own requests, one premise at a time.

    life = Responder(requests, span, seed, lateness).play()

Every row waits in a `Schedule` until its moment. ERCOT then receives it, and the TDSP acts on what
ERCOT forwards. What either sends goes back into the schedule.
"""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from hashlib import sha256
from heapq import heappop, heappush
from itertools import count
from typing import Any

from msgspec import Struct

from esiledger.domain.eras import era_on
from esiledger.domain.order import RETURN_FLAGS, Order
from esiledger.domain.rules.intake import DAYS_BACK
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import FORWARDS, ORDER_REQUESTS, Type
from esiledger.domain.values import (
    ERCOT,
    FOREVER,
    MINUTE,
    ONE_DAY,
    SECOND,
    Day,
    Moment,
    Party,
    at_hour,
    day_of,
)
from esiledger.domain.vocabulary import Kind, TdspCode
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.ercot import Archives, Ercot, reply_to
from esiledger.replay.simulator.log import Life, PremiseLog, answer_time, cycle_reads, read_time
from esiledger.replay.simulator.market import CALENDAR, ESTABLISHED, TDSPS, Span
from esiledger.replay.simulator.meter import Meter, Work


class Schedule:
    """What is to be done, by its moment and then in the order that it was planned."""

    def __init__(self) -> None:
        self._tasks: list[tuple[int, int, Callable[[Moment], object]]] = []
        self._numbers = count()

    @property
    def next_due(self) -> int:
        return self._tasks[0][0] if self._tasks else FOREVER

    def add(self, at: int, task: Callable[[Moment], object]) -> None:
        heappush(self._tasks, (at, next(self._numbers), task))

    def run(self, until: int) -> None:
        while self.next_due <= until:
            at, _, task = heappop(self._tasks)
            task(Moment(at))


class _Job(Struct):
    work: Work
    may_backdate: bool
    standard: bool
    reads_at: Moment | None = None


class Tdsp:
    """Takes whatever ERCOT forwards: it answers, does the work and reads the meter."""

    def __init__(self, log: PremiseLog, schedule: Schedule, lateness: float) -> None:
        self._log, self._schedule, self._lateness = log, schedule, lateness
        self.meter = Meter(log)
        self._jobs: dict[str | None, _Job] = {}
        self._done: set[str | None] = set()

    def receive(self, row: Transaction, order: Order | None) -> None:
        """`order` is what ERCOT knows of the order that the row names."""
        if row.type in FORWARDS and order:
            self._take(row, order)
        elif row.type == Type.CANCEL:
            self._jobs.pop(row.order_id, None)
            action = "reject" if row.order_id in self._done else "accept"
            self._reply(row, Type.CANCEL_RESPONSE, action=action)
        elif row.type == Type.DATE_CHANGE:
            self._change_date(row)
        elif row.type == Type.HISTORY_REQUEST:
            self._reply(row, Type.HISTORY_RESPONSE, action="accept")
            self._reply(row, Type.USAGE_HISTORY)

    def service_order(self, row: Transaction) -> None:
        self._log.send(
            answer_time(self._log, row.at), Type.SERVICE_ORDER_RESPONSE, self._log.tdsp,
            receiver=row.requester, order_id=row.id, action="accept", code=row.code,
        )  # fmt: skip

    def read_cycle(self, day: Day, at: Moment) -> None:
        """A final read that is still to come stands in for it."""
        if not any(job.work.date <= day for job in self._jobs.values()):
            self.meter.read_cycle(day, at)

    def _reply(self, row: Transaction, type_: str, **columns: Any) -> None:
        log = self._log
        log.send(row.at + MINUTE, type_, log.tdsp, order_id=row.order_id, **columns)

    def _take(self, row: Transaction, order: Order) -> None:
        day, code = row.date or day_of(row.at), order.tdsp_should_reject
        if order.standard:
            day = CALENDAR.shift(day, 1)
        needs_flag = order.kind is Kind.MOVE_IN and era_on(day_of(row.at)).flags_returns
        self._jobs[order.id] = _Job(
            Work(order.id, order.kind, order.gaining_cr, day, order.number),
            may_backdate=not needs_flag or not RETURN_FLAGS.isdisjoint(row.flags),
            standard=order.standard,
        )
        at = answer_time(self._log, row.at, self._lateness)
        self._schedule.add(at, partial(self._answer, row, code))

    def _answer(self, row: Transaction, code: TdspCode | None, at: Moment) -> None:
        log, job = self._log, self._jobs.get(row.order_id)
        if job is None:
            return
        type_ = reply_to(row.type)
        send = partial(log.send, sender=log.tdsp, order_id=row.order_id)
        if code := code or self._not_first_in(job):
            del self._jobs[row.order_id]
            send(at, type_, action="reject", code=code.value)
            return
        send(at, type_, action="accept", date=job.work.date)
        if "HU" in row.flags:
            send(at + MINUTE, Type.USAGE_HISTORY)
        self._plan(job, at)

    def _not_first_in(self, job: _Job) -> TdspCode | None:
        """It picks a standard switch's date, so this reject is its own (Guide 11.2.1.1(3))."""
        scheduled = (other.work for other in self._jobs.values() if other.reads_at)
        collides = any(w.date == job.work.date and w.kind is not Kind.SWITCH for w in scheduled)
        return TdspCode.NOT_FIRST_IN if job.standard and collides else None

    def _change_date(self, row: Transaction) -> None:
        job = self._jobs.get(row.order_id)
        if job is None or row.date is None:
            self._reply(row, Type.DATE_CHANGE_RESPONSE, action="reject", date=row.date)
        elif row.date < day_of(row.at) and not job.may_backdate:
            code = TdspCode.DATE_IN_PAST.value
            self._reply(row, Type.DATE_CHANGE_RESPONSE, action="reject", date=row.date, code=code)
        else:
            self._reply(row, Type.DATE_CHANGE_RESPONSE, action="accept", date=row.date)
            job.work = job.work._replace(date=row.date)
            if job.reads_at:
                self._plan(job, row.at)

    def _plan(self, job: _Job, now: Moment) -> None:
        job.reads_at = read_time(self._log, job.work.date, now, self._lateness)
        self._schedule.add(job.reads_at, partial(self._carry_out, job.work.order_id))

    def _carry_out(self, order_id: str, at: Moment) -> None:
        job = self._jobs.get(order_id)
        if job and job.reads_at == at:
            del self._jobs[order_id]
            self._done.add(order_id)
            self.meter.complete(job.work, at)


_DATED = (*ORDER_REQUESTS, Type.DATE_CHANGE)
# These come from a premise's own retailer.
_FROM_THE_REP = (Type.MOVE_OUT, Type.SERVICE_ORDER)


class Responder:
    """`given` is one premise's requests and openings, in time order."""

    def __init__(self, given: list[Transaction], span: Span, seed: int, lateness: float) -> None:
        esi_id = given[0].esi_id
        self._given, self._span, self._lateness = given, span, lateness
        named = [row.named_tdsp for row in given if row.named_tdsp] or [TDSPS[0]]
        self._tdsps = {ERCOT, *named}
        serial = "S" + sha256(esi_id.encode()).hexdigest()[:12].upper()
        self._log = PremiseLog(esi_id, serial, named[0], Dice(f"{seed} {esi_id}"))
        self._schedule, self._ercot = Schedule(), Ercot(esi_id)
        self._tdsp = Tdsp(self._log, self._schedule, lateness)
        self._arriving: list[Transaction] = []

    def play(self) -> Life:
        """ERCOT receives every row, its own too, just as a replay of the log will."""
        log, schedule, clock = self._log, self._schedule, self._span.clock
        self._set_the_scene()
        arrived: list[Transaction] = []
        while True:
            self._post_what_was_sent()
            now = Moment(min(schedule.next_due, self._ercot.next_timer))
            if now > clock:
                return Life(
                    log.tdsp, arrived, self._tdsp.meter.truth(), Archives(arrived, self._ercot)
                )
            schedule.run(now)
            self._post_what_was_sent()
            schedule.run(now)
            arrived += self._arriving
            log.rows += self._ercot.receive(self._arriving, now)
            self._arriving = []

    def _post_what_was_sent(self) -> None:
        for row in self._log.rows:
            self._schedule.add(row.at, partial(self._deliver, row))
        self._log.rows.clear()

    def _deliver(self, row: Transaction, at: Moment) -> None:
        self._arriving.append(row)
        if row.type == Type.OPENING:
            cr = None if row.action == "retire" else row.cr
            self._tdsp.meter.open(row.date or day_of(at), cr, at)
        elif row.type == Type.SERVICE_ORDER:
            self._tdsp.service_order(row)
        elif row.sender == ERCOT and row.receiver in self._tdsps:
            self._tdsp.receive(row, self._ercot.order(row.order_id))

    def _set_the_scene(self) -> None:
        log, given = self._log, self._given
        openings = [row for row in given if row.type == Type.OPENING]
        self._open_before_the_first_order([row for row in openings if row.at == given[0].at])
        log.rows += given
        for row in openings:
            ends = row.end_date
            if ends and not any(other is not row and other.date == ends for other in openings):
                self._open(ends, self._stranger(), max(row.at + SECOND, at_hour(ends, 0)))
        span = Span(day_of(given[0].at), self._span.end)
        for day, at in cycle_reads(log, span, self._lateness):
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
        self._log.send(at, Type.OPENING, None, id=None, date=day, cr=cr, tdsp=self._log.tdsp)

    def _likely_holder(self) -> Party | None:
        """Whoever makes sense of the first request."""
        for row in self._given:
            if row.type in _FROM_THE_REP:
                return row.requester
            if row.type in ORDER_REQUESTS:
                vacant = row.type == Type.MOVE_IN and RETURN_FLAGS.isdisjoint(row.flags)
                return None if vacant else self._stranger()
        return self._stranger()

    def _stranger(self) -> Party:
        known = {party for row in self._given for party in (row.sender, row.cr)}
        return self._log.dice.among([cr for cr in ESTABLISHED if cr not in known] or ESTABLISHED)
