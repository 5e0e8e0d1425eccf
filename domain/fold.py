"""The fold: one premise's transactions, the settings and a time give everything else.

It reads no clock, file or database, and never looks ahead.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from msgspec import msgpack
from msgspec.structs import replace

from esiledger.domain.facts import Facts
from esiledger.domain.outcomes import Step
from esiledger.domain.publisher import Publisher
from esiledger.domain.registration import Registration
from esiledger.domain.routine import passes_as_routine
from esiledger.domain.rules import (
    changes,
    completion,
    conduct,
    csa,
    csa_traffic,
    evaluation,
    expiry,
    marketrak,
    passing,
    read_deadlines,
    recorded,
    registry,
    requests,
    responses,
    service,
)
from esiledger.domain.sequence import Entry, in_market_order
from esiledger.domain.settings import Settings
from esiledger.domain.timers import Alarm
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Moment, end_of

Handler: TypeAlias = Callable[[Registration, Transaction], None]


def _from_the_tdsp(answer: Handler) -> Handler:
    """A CR's acknowledgement has the same type as the TDSP's answer."""

    def handle(premise: Registration, row: Transaction) -> None:
        if row.sender in premise.facts.crs:
            passing.acknowledgement(premise, row)
            return
        if row.sender and not row.tdsp:
            registry.name_tdsp(premise, row.sender)
        answer(premise, row)

    return handle


# What a CR or TDSP sends. Any type that is not here is stored and changes nothing.
FROM_A_CR: dict[str, Handler] = {
    "814_01": requests.request,
    "814_07": passing.acknowledgement,
    "814_08": changes.amendment,
    "814_10": passing.drop_request,
    "814_12": changes.amendment,
    "814_15": passing.acknowledgement,
    "814_16": requests.request,
    "814_18": csa_traffic.request,
    "814_21": passing.acknowledgement,
    "814_23": passing.acknowledgement,
    "814_24": requests.request,
    "814_26": passing.usage_request,
    "814_29": passing.unexecutable_acknowledged,
    "650_01": conduct.service_order,
}
HANDLERS: dict[str, Handler] = FROM_A_CR | {
    "814_04": responses.answer,
    "814_09": _from_the_tdsp(changes.cancel_answered),
    "814_13": _from_the_tdsp(changes.date_change_answered),
    "814_19": _from_the_tdsp(csa_traffic.tdsp_answer),
    "814_20": registry.registration,
    "814_25": responses.answer,
    "814_27": passing.usage_response,
    "814_28": responses.permit_or_unexecutable,
    "867_02": completion.historical_usage,
    "867_03": completion.usage_read,
    "867_04": completion.initial_read,
    "650_02": conduct.service_order_response,
    "marketrak": marketrak.issue_row,
    "opening": registry.opening,
}
ALARMS: dict[Alarm, Callable[[Registration, str], None]] = {
    Alarm.CSA_LAPSES: csa.lapse,
    Alarm.CSA_STARTS: csa.start,
    Alarm.CSA_UNANSWERED: csa.never_answered,
    Alarm.HOLD_ENDS: requests.hold_ends,
    Alarm.ORDER_NEVER_CAME: changes.order_never_came,
    Alarm.EVALUATION: evaluation.evaluate,
    Alarm.SPARED_MOVE_OUT: evaluation.spared_move_out_never_finished,
    Alarm.TDSP_SILENT: expiry.expire,
    Alarm.CRITICAL_CARE: conduct.check_critical_care,
}
# Each is given every order that a step has touched.
FOLLOW_UPS = (
    service.follow,
    requests.follow_hold,
    evaluation.follow,
    expiry.follow,
    read_deadlines.time_reads,
    marketrak.follow,
)

_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Facts).decode


class Fold:
    """One premise, folded from its beginning or resumed from a snapshot.

    `watched` is the types of transaction that the ledger has ever had from ERCOT. Given that, the
    fold keeps only what the stored views need. Without it, it keeps every detail.
    """

    def __init__(
        self,
        settings: Settings,
        watched: frozenset[str] | None = None,
        snapshot: bytes | None = None,
    ) -> None:
        def resumed() -> Registration:
            return Registration(_decode(snapshot) if snapshot else Facts(), settings, watched)

        self.premise = resumed()
        if settings.retailer:
            self.premise.facts.crs.add(settings.retailer)
        self._publisher = Publisher(self.premise, resumed if snapshot else None)

    def snapshot(self) -> bytes:
        """Sets are sorted, so that equal facts give equal bytes."""
        facts = self.premise.facts
        sets = {name: sorted(getattr(facts, name)) for name in ("crs", "unwatched", "switch_holds")}
        return _encode(replace(facts, **sets))

    def run(self, entries: Iterable[Entry], until: Moment) -> Registration:
        """Handles the entries up to a moment, all later than any before, and the timers between."""
        premise = self.premise
        for entry in in_market_order(entries):
            at = entry.transaction.at
            if at > until:
                break
            if premise.timers.next_due <= at:
                self._run_clock(at)
            premise.watermark = at
            if premise.detailed or not passes_as_routine(premise, entry.transaction):
                premise.set_clock(at)
                self._handle(entry)
        self._run_clock(until)
        premise.set_clock(max(until, premise.now))
        return premise

    def _handle(self, entry: Entry) -> None:
        premise, row = self.premise, entry.transaction
        facts, handler = premise.facts, HANDLERS.get(row.type)
        if recorded.is_ercots(row):
            row, handler = recorded.addressed(row), recorded.ercots_row
            if row.type in recorded.SHOW_AN_EVALUATION:
                self._evaluate_early()
        elif row.type in FROM_A_CR and row.sender and row.sender not in (facts.tdsp, ERCOT):
            facts.crs.add(row.sender)
        premise.entry = entry
        if premise.detailed:
            self._begin_step(entry)
        tdsp = row.named_tdsp
        if tdsp and tdsp != facts.tdsp:
            registry.name_tdsp(premise, tdsp)
        elif facts.tdsp is None and premise.settings.view_is_tdsp:
            registry.name_tdsp(premise, premise.settings.view)
        if row.cr:
            facts.crs.add(row.cr)
        if handler:
            handler(premise, row)
        premise.stirred |= row.type in ("814_20", "opening")
        if premise.touched or premise.revised or premise.timeline.altered:
            premise.stirred |= handler is not requests.request
            self._follow_up()
            if premise.timers.next_due <= premise.now:
                self._run_clock(premise.now)
        if facts.held or facts.held_rows:
            self._check_held(entry)

    def _check_held(self, entry: Entry) -> None:
        """Evaluation comes first. Only what has stirred the premise can release a request."""
        premise, row = self.premise, entry.transaction
        if premise.detailed:
            self._begin_step(entry)
        for order_id in (row.order_id, row.id):
            if order_id and order_id in premise.facts.held_rows and order_id in premise.orders:
                changes.release_held(premise, order_id)
                self._follow_up()
                premise.stirred = True
        if premise.stirred:
            requests.check_held_again(premise)
            premise.stirred = False
        self._follow_up()
        self._run_clock(premise.now)

    def _evaluate_early(self) -> None:
        timers = self.premise.timers
        for _, alarm, _, subject in timers.up_to(end_of(self.premise.today)):
            if alarm is Alarm.EVALUATION and (alarm, subject) in timers.book:
                timers.clear(alarm, subject)
                self._ring(alarm, subject)

    def _run_clock(self, until: Moment) -> None:
        premise = self.premise
        while premise.timers.next_due <= until:
            moment, alarm, _, subject = premise.timers.pop()
            premise.set_clock(moment)
            premise.watermark = moment
            self._ring(alarm, subject)

    def _ring(self, alarm: Alarm, subject: str) -> None:
        if self.premise.detailed:
            self._begin_step(alarm, subject)
        ALARMS[alarm](self.premise, subject)
        self.premise.stirred |= alarm is not Alarm.HOLD_ENDS
        self._follow_up()

    def _begin_step(self, cause: Entry | Alarm, subject: str | None = None) -> None:
        out = self.premise.out
        step = Step(self.premise.now, cause, subject, len(out.revisions), len(out.messages))
        out.steps.append(step)

    def _follow_up(self) -> None:
        premise, followed = self.premise, {}
        while premise.touched:
            order = premise.touched.pop(next(iter(premise.touched)))
            followed[order.number] = order
            for follow in FOLLOW_UPS:
                follow(premise, order)
        self._publisher.publish(followed.values())
