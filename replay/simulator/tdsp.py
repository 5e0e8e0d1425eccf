"""A TDSP that takes whatever ERCOT forwards: it answers, does the work and reads the meter."""

from functools import partial
from typing import Any

from msgspec import Struct

from esiledger.domain.eras import era_on
from esiledger.domain.order import RETURN_FLAGS, Order
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import MINUTE, Day, Moment, day_of
from esiledger.domain.vocabulary import Kind, TdspCode
from esiledger.replay.simulator.meter import Meter, Work
from esiledger.replay.simulator.premise import Premise
from esiledger.replay.simulator.schedule import Schedule
from esiledger.replay.simulator.terms import CALENDAR
from esiledger.replay.simulator.timing import answer_time, read_time


class _Job(Struct):
    work: Work
    may_backdate: bool
    standard: bool
    reads_at: Moment | None = None


class Tdsp:
    def __init__(self, premise: Premise, schedule: Schedule, lateness: float) -> None:
        self._premise, self._schedule, self._lateness = premise, schedule, lateness
        self.meter = Meter(premise)
        self._jobs: dict[str | None, _Job] = {}
        self._done: set[str | None] = set()

    def receive(self, row: Transaction, order: Order | None) -> None:
        """`order` is what ERCOT knows of the order that the row names."""
        if row.type in ("814_03", "814_24") and order:
            self._take(row, order)
        elif row.type == "814_08":
            self._jobs.pop(row.order_id, None)
            action = "reject" if row.order_id in self._done else "accept"
            self._reply(row, "814_09", action=action)
        elif row.type == "814_12":
            self._change_date(row)
        elif row.type == "814_26":
            self._reply(row, "814_27", action="accept")
            self._reply(row, "867_02")

    def service_order(self, row: Transaction) -> None:
        self._premise.send(
            answer_time(self._premise, row.at), "650_02", self._premise.tdsp,
            receiver=row.requester, order_id=row.id, action="accept", code=row.code,
        )  # fmt: skip

    def read_cycle(self, day: Day, at: Moment) -> None:
        """A final read that is still to come stands in for it."""
        if not any(job.work.date <= day for job in self._jobs.values()):
            self.meter.read_cycle(day, at)

    def _reply(self, row: Transaction, type_: str, **columns: Any) -> None:
        premise = self._premise
        premise.send(row.at + MINUTE, type_, premise.tdsp, order_id=row.order_id, **columns)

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
        at = answer_time(self._premise, row.at, self._lateness)
        self._schedule.add(at, partial(self._answer, row, code))

    def _answer(self, row: Transaction, code: TdspCode | None, at: Moment) -> None:
        premise, job = self._premise, self._jobs.get(row.order_id)
        if job is None:
            return
        type_ = "814_25" if row.type == "814_24" else "814_04"
        send = partial(premise.send, sender=premise.tdsp, order_id=row.order_id)
        if code := code or self._not_first_in(job):
            del self._jobs[row.order_id]
            send(at, type_, action="reject", code=code.value)
            return
        send(at, type_, action="accept", date=job.work.date)
        if "HU" in row.flags:
            send(at + MINUTE, "867_02")
        self._plan(job, at)

    def _not_first_in(self, job: _Job) -> TdspCode | None:
        """It picks a standard switch's date, so this reject is its own (Guide 11.2.1.1(3))."""
        scheduled = (other.work for other in self._jobs.values() if other.reads_at)
        collides = any(w.date == job.work.date and w.kind is not Kind.SWITCH for w in scheduled)
        return TdspCode.NOT_FIRST_IN if job.standard and collides else None

    def _change_date(self, row: Transaction) -> None:
        job = self._jobs.get(row.order_id)
        if job is None or row.date is None:
            self._reply(row, "814_13", action="reject", date=row.date)
        elif row.date < day_of(row.at) and not job.may_backdate:
            code = TdspCode.DATE_IN_PAST.value
            self._reply(row, "814_13", action="reject", date=row.date, code=code)
        else:
            self._reply(row, "814_13", action="accept", date=row.date)
            job.work = job.work._replace(date=row.date)
            if job.reads_at:
                self._plan(job, row.at)

    def _plan(self, job: _Job, now: Moment) -> None:
        job.reads_at = read_time(self._premise, job.work.date, now, self._lateness)
        self._schedule.add(job.reads_at, partial(self._carry_out, job.work.order_id))

    def _carry_out(self, order_id: str, at: Moment) -> None:
        job = self._jobs.get(order_id)
        if job and job.reads_at == at:
            del self._jobs[order_id]
            self._done.add(order_id)
            self.meter.complete(job.work, at)
