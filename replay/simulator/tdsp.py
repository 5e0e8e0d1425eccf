"""The TDSP that answers a user's own requests: it schedules, does the work and reads the meter.

Left alone it rejects only what it must. An `Instruction` makes it do otherwise with one order.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import Any

from msgspec import Struct

from esiledger.domain.eras import era_on
from esiledger.domain.order import RETURN_FLAGS, Order
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import FORWARDS, Type
from esiledger.domain.values import (
    FOREVER,
    MINUTE,
    Day,
    Moment,
    at_hour,
    day_of,
)
from esiledger.domain.vocabulary import Kind, TdspCode
from esiledger.replay.simulator.ercot import reply_to
from esiledger.replay.simulator.log import PremiseLog, answer_time, read_time
from esiledger.replay.simulator.market import CALENDAR
from esiledger.replay.simulator.meter import Meter, Work

NEVER = Day.max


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


class Instruction(Struct):
    """What the TDSP is to do with an order, in place of the usual."""

    reject_code: str | None = None
    permit_until: Day | None = None  # the day on which the permit comes
    reads_on: Day | None = None
    gives_up: bool = False
    is_silent: bool = False


class _Job(Struct):
    """An order that the TDSP has in hand. It has `reads_at` once it is scheduled."""

    work: Work
    may_backdate: bool
    standard: bool
    reads_at: Moment | None = None


class Tdsp:
    """Takes whatever ERCOT forwards: it answers, does the work and reads the meter."""

    def __init__(self, log: PremiseLog, meter: Meter, schedule: Schedule, lateness: float) -> None:
        self._log, self._schedule, self._lateness = log, schedule, lateness
        self.meter = meter
        self.instructions: defaultdict[str | None, Instruction] = defaultdict(Instruction)
        self._jobs: dict[str | None, _Job] = {}
        self._done: set[str | None] = set()

    def receive(self, row: Transaction, order: Order | None) -> None:
        """Acts on a row from ERCOT. `order` is what ERCOT knows of the order that it names."""
        if row.type in FORWARDS and order:
            self._take_order(row, order)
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
        """Accepts a 650_01."""
        self._log.send(
            answer_time(self._log, row.at), Type.SERVICE_ORDER_RESPONSE, self._log.tdsp,
            receiver=row.requester, order_id=row.id, action="accept", code=row.code,
        )  # fmt: skip

    def read_cycle(self, day: Day, at: Moment) -> None:
        """Takes a monthly read, unless a final read that is still to come will cover its days."""
        if not any(job.work.date <= day for job in self._jobs.values()):
            self.meter.read_cycle(day, at)

    def plan_again(self, order_id: str, now: Moment) -> None:
        """Plans a scheduled order's reads anew, after its instruction has changed."""
        if (job := self._jobs.get(order_id)) and job.reads_at:
            self._plan_reads(job, now)

    def _reply(self, row: Transaction, type_: str, **columns: Any) -> None:
        log = self._log
        log.send(row.at + MINUTE, type_, log.tdsp, order_id=row.order_id, **columns)

    def _take_order(self, row: Transaction, order: Order) -> None:
        """Opens a job for an order that ERCOT forwards, and plans when to answer."""
        day = row.date or day_of(row.at)
        if order.standard:
            day = CALENDAR.shift(day, 1)
        needs_flag = order.kind is Kind.MOVE_IN and era_on(day_of(row.at)).flags_returns
        self._jobs[order.id] = _Job(
            Work(order.id, order.kind, order.gaining_cr, day, order.number),
            may_backdate=not needs_flag or not RETURN_FLAGS.isdisjoint(row.flags),
            standard=order.standard,
        )
        at = answer_time(self._log, row.at, self._lateness)
        self._schedule.add(at, partial(self._answer, row, order.tdsp_should_reject))

    def _answer(self, row: Transaction, code: TdspCode | None, at: Moment) -> None:
        """Rejects an order, asks for a permit, or accepts it. `code` is a reason to reject."""
        job = self._jobs.get(row.order_id)
        instruction = self.instructions[row.order_id]
        if job is None or instruction.is_silent:
            return
        type_ = reply_to(row.type)
        send = partial(self._log.send, sender=self._log.tdsp, order_id=row.order_id)
        if why := instruction.reject_code or code or self._not_first_in(job):
            del self._jobs[row.order_id]
            send(at, type_, action="reject", code=str(why))
            return
        if permit_comes := instruction.permit_until:
            instruction.permit_until = None
            send(at, Type.OBSTACLE, action="permit")
            if permit_comes != NEVER:
                granted = max(at_hour(permit_comes, 10), at + MINUTE)
                self._schedule.add(granted, partial(self._permit_came, row))
            return
        send(at, type_, action="accept", date=job.work.date)
        if "HU" in row.flags:
            send(at + MINUTE, Type.USAGE_HISTORY)
        self._plan_reads(job, at)

    def _permit_came(self, row: Transaction, at: Moment) -> None:
        if job := self._jobs.get(row.order_id):
            job.work = job.work._replace(date=max(job.work.date, day_of(at)))
            self._answer(row, None, at)

    def _not_first_in(self, job: _Job) -> TdspCode | None:
        """The code to reject a standard switch with, if its date is already taken.

        The TDSP picks that date, so this reject is its own and not ERCOT's (Guide 11.2.1.1(3)).
        """
        scheduled = (other.work for other in self._jobs.values() if other.reads_at)
        taken = {work.date for work in scheduled if work.kind is not Kind.SWITCH}
        return TdspCode.NOT_FIRST_IN if job.standard and job.work.date in taken else None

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
                self._plan_reads(job, row.at)

    def _plan_reads(self, job: _Job, now: Moment) -> None:
        day = self.instructions[job.work.order_id].reads_on or job.work.date
        job.reads_at = read_time(self._log, day, now, self._lateness)
        self._schedule.add(job.reads_at, partial(self._carry_out, job.work.order_id))

    def _carry_out(self, order_id: str, at: Moment) -> None:
        """Works an order, unless it has since been cancelled or planned for another time."""
        log = self._log
        job = self._jobs.get(order_id)
        instruction = self.instructions[order_id]
        if job is None or job.reads_at != at or instruction.is_silent:
            return
        del self._jobs[order_id]
        self._done.add(order_id)
        if instruction.gives_up:
            log.send(
                at, Type.OBSTACLE, log.tdsp, order_id=order_id, action="unexecutable", code="T018"
            )
        else:
            self.meter.complete(job.work._replace(date=instruction.reads_on or job.work.date), at)
