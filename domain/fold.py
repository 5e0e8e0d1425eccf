"""The fold: one premise's transactions, the settings and a time give everything else.

    state = Fold(settings).run(entries, until)
    state.timeline.holder_on(day), state.orders, state.out.revisions

It takes the rows in market order and fires the timers between them. Each row goes to the rule that
`HANDLERS` names, or to `ercot_rows` if ERCOT sent it. Every order that the rule touched then goes
through `FOLLOW_UPS`, and what changed is published as revisions.

It reads no clock, file or database, and never looks ahead.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeAlias

from esiledger.domain.addressing import understood
from esiledger.domain.inference import completion, matching, usage_doubts
from esiledger.domain.order import Order
from esiledger.domain.outcomes import (
    CsaRow,
    FoldStep,
    IssueRow,
    OrderRow,
    PeriodRow,
    Row,
    RowKey,
    row_of,
)
from esiledger.domain.rules import (
    amendments,
    conduct,
    csa,
    duties,
    ercot_rows,
    evaluation,
    intake,
    marketrak,
    messages,
    read_duties,
    reads,
    refusals,
    registry,
    responses,
    service,
    transitions,
    usage_history,
)
from esiledger.domain.settings import Settings
from esiledger.domain.state import Csa, Facts, Issue, PremiseState, Send
from esiledger.domain.timeline import period_row, periods
from esiledger.domain.timers import ALARMS, Alarm, Subject
from esiledger.domain.transaction import Entry, Transaction, in_market_order
from esiledger.domain.transaction_types import READS, SENT_BY, Type
from esiledger.domain.values import CR, ERCOT, HOUR, ONE_DAY, Day, Moment, end_of, is_untimed

Handler: TypeAlias = Callable[[PremiseState, Transaction], None]
_AT = attrgetter("transaction.at")


def _from_the_tdsp(answer: Handler) -> Handler:
    """A CR's acknowledgement has the same type as the TDSP's answer."""

    def handle(state: PremiseState, row: Transaction) -> None:
        if row.sender in state.facts.crs:
            duties.acknowledgement(state, row)
            return
        if row.sender and not row.tdsp:
            registry.name_tdsp(state, row.sender)
        answer(state, row)

    return handle


# What a CR or TDSP sends. Any type that is not here is stored and changes nothing.
HANDLERS: dict[str, Handler] = {
    Type.SWITCH: intake.request,
    Type.LOSS_RESPONSE: duties.acknowledgement,
    Type.CANCEL: amendments.amendment,
    Type.DROP: intake.drop_request,
    Type.DATE_CHANGE: amendments.amendment,
    Type.DROP_ENROLMENT_RESPONSE: duties.acknowledgement,
    Type.MOVE_IN: intake.request,
    Type.CSA: csa.request,
    Type.MAINTENANCE_RESPONSE: duties.acknowledgement,
    Type.CSA_MOVE_IN_RESPONSE: duties.acknowledgement,
    Type.MOVE_OUT: intake.request,
    Type.HISTORY_REQUEST: usage_history.usage_request,
    Type.OBSTACLE_RESPONSE: duties.unexecutable_acknowledged,
    Type.SERVICE_ORDER: conduct.service_order,
    Type.SUSPENSION: conduct.suspension,
    Type.TDSP_RESPONSE: responses.answer,
    Type.CANCEL_RESPONSE: _from_the_tdsp(amendments.cancel_answered),
    Type.DATE_CHANGE_RESPONSE: _from_the_tdsp(amendments.date_change_answered),
    Type.CSA_RESPONSE: _from_the_tdsp(csa.tdsp_answer),
    Type.MAINTENANCE: registry.registration,
    Type.MOVE_OUT_RESPONSE: responses.answer,
    Type.HISTORY_RESPONSE: usage_history.usage_response,
    Type.OBSTACLE: responses.permit_or_unexecutable,
    Type.USAGE_HISTORY: usage_history.historical_usage,
    Type.USAGE: reads.usage_read,
    Type.INITIAL_READ: reads.initial_read,
    Type.SERVICE_ORDER_RESPONSE: conduct.service_order_response,
    Type.REFUSAL: refusals.usage_refused,
    Type.MARKETRAK: marketrak.issue_row,
    Type.OPENING: registry.opening,
}
# Each is given every order that a step has touched.
FOLLOW_UPS = (
    service.follow,
    transitions.follow,
    completion.follow,
    intake.follow_hold,
    evaluation.follow,
    amendments.follow_silence,
    read_duties.time_reads,
    duties.stop_chasing,
    marketrak.follow,
    conduct.follow_lateness,
)


class Fold:
    """One premise, folded from its beginning or resumed from the facts that `resume` gives.

    Every message that a rule sends goes through `send`.
    """

    def __init__(
        self,
        settings: Settings,
        resume: Callable[[], Facts] | None = None,
        send: Send = messages.send,
    ) -> None:
        def state() -> PremiseState:
            return PremiseState(resume() if resume else Facts(), settings, send)

        self.premise = state()
        self.premise.facts.crs |= settings.viewpoint.retailers
        self._publisher = Publisher(self.premise, state if resume else None)
        # Checking every held request after every row would take quadratic time, so it is done
        # only on a new day, or once something has happened that could release one.
        self._held_checked_on: Day | None = None

    def run(self, entries: Iterable[Entry], until: Moment) -> PremiseState:
        """Handles the entries up to a moment, all later than any before, and the timers between."""
        state = self.premise
        ordered = in_market_order(understood(entries, state.settings))
        index, timers = 0, state.timers
        while index < len(ordered) and (at := ordered[index].transaction.at) <= until:
            if timers.next_due <= at:
                self._run_clock(at)
            index = self.take(ordered, index, until)
        self._run_clock(until)
        state.set_clock(max(until, state.now))
        return state

    def take(self, ordered: Sequence[Entry], index: int, until: Moment) -> int:
        """Handles the entry at that place, and gives the place of the next."""
        state, entry = self.premise, ordered[index]
        at = state.watermark = entry.transaction.at
        if not at % HOUR and at not in state.untimed and is_untimed(at):
            start, stop = (find(ordered, at, key=_AT) for find in (bisect_left, bisect_right))
            state.untimed = {at: [each.transaction for each in ordered[start:stop]]}
        self.handle(entry)
        return index + 1

    def begin_step(self, cause: Entry | Alarm[Any], subject: Subject | None = None) -> None:
        out = self.premise.out
        step = FoldStep(self.premise.now, cause, subject, len(out.revisions), len(out.messages))
        out.steps.append(step)

    def handle(self, entry: Entry) -> None:
        """Notes the parties that a row names, gives it to its rule, and follows up."""
        state, row = self.premise, entry.transaction
        state.set_clock(row.at)
        facts, handler = state.facts, HANDLERS.get(row.type)
        if row.is_ercots:
            row, handler = ercot_rows.addressed(row), ercot_rows.ercots_row
            if row.type in ercot_rows.SHOW_AN_EVALUATION:
                self._evaluate_early()
        elif row.type in SENT_BY[CR] and row.sender and row.sender not in (facts.tdsp, ERCOT):
            facts.crs.add(row.sender)
        state.entry = entry
        self.begin_step(entry)
        if (tdsp := row.named_tdsp or facts.tdsp or state.viewpoint.tdsp) and tdsp != facts.tdsp:
            registry.name_tdsp(state, tdsp)
        if row.cr:
            facts.crs.add(row.cr)
        is_new_request = handler is intake.request and row.id not in state.orders
        if row.order_id is None and row.type in matching.FITTINGS:
            if named := matching.with_its_order(state, row):
                row = named
                state.out.matched[entry.transaction] = named.order_id
            elif row.type not in READS:
                handler = None
        if handler:
            handler(state, row)
        changed = state.touched or state.revised or state.timeline.altered
        if (changed and not is_new_request) or row.type in (Type.MAINTENANCE, Type.OPENING):
            self._held_checked_on = None
        if changed:
            self._follow_up()
            if state.timers.next_due <= state.now:
                self._run_clock(state.now)
        if facts.held or facts.held_rows:
            self._check_held(entry)

    def _check_held(self, entry: Entry) -> None:
        """Releases what was waiting for this row. It comes after any evaluation that is due."""
        state, row = self.premise, entry.transaction
        self.begin_step(entry)
        for order_id in (row.order_id, row.id):
            if order_id and order_id in state.facts.held_rows and order_id in state.orders:
                amendments.release_held(state, order_id)
                self._follow_up()
                self._held_checked_on = None
        if self._held_checked_on != state.today:
            intake.check_held_again(state)
            self._held_checked_on = state.today
        self._follow_up()
        self._run_clock(state.now)

    def _evaluate_early(self) -> None:
        timers = self.premise.timers
        for _, rank, _, subject in timers.up_to(end_of(self.premise.today)):
            if ALARMS[rank] is evaluation.evaluate and (rank, subject) in timers.book:
                timers.clear(ALARMS[rank], subject)
                self._ring(ALARMS[rank], subject)

    def _run_clock(self, until: Moment) -> None:
        state = self.premise
        while state.timers.next_due <= until:
            moment, rank, _, subject = state.timers.pop()
            state.set_clock(moment)
            state.watermark = moment
            self._ring(ALARMS[rank], subject)

    def _ring(self, alarm: Alarm[Any], subject: Subject) -> None:
        self.begin_step(alarm, subject)
        alarm.ring(self.premise, subject)
        if alarm is not intake.hold_ends:
            self._held_checked_on = None
        self._follow_up()

    def _follow_up(self) -> None:
        state, followed = self.premise, {}
        while state.touched:
            order = state.touched.pop(next(iter(state.touched)))
            followed[order.number] = order
            for follow in FOLLOW_UPS:
                follow(state, order)
        if state.timeline.altered:
            usage_doubts.follow_service(state)
        self._publisher.publish(followed.values())


def _keyed(item: Issue | Csa) -> tuple[RowKey, Row]:
    kind = CsaRow if isinstance(item, Csa) else IssueRow
    return (kind, item.number), row_of(kind, item)


def _standing_rows(state: PremiseState) -> Iterator[tuple[RowKey, Row | None]]:
    facts = state.facts
    for period in periods(state.timeline):
        yield (PeriodRow, period.start), period
    for order in facts.orders.values():
        yield (OrderRow, order.number), row_of(OrderRow, order)
    yield from map(_keyed, facts.issues.values())
    yield from map(_keyed, facts.csas)


class Publisher:
    """Turns what a step has touched into revisions of the views' rows.

    `before` gives the premise as it was resumed, whose rows are already in the views.
    """

    def __init__(self, state: PremiseState, before: Callable[[], PremiseState] | None) -> None:
        self.premise, self.before = state, before
        if before is None:
            self.standing = {}

    @cached_property
    def standing(self) -> dict[RowKey, Row | None]:
        return dict(_standing_rows(self.before())) if self.before else {}

    def publish(self, orders: Iterable[Order]) -> None:
        state, timeline = self.premise, self.premise.timeline
        for order in orders:
            self._revise((OrderRow, order.number), row_of(OrderRow, order))
        if timeline.altered:
            starts = set(timeline.altered)
            for day in timeline.altered:
                if earlier := timeline.standing_on(day - ONE_DAY):
                    starts.add(earlier.date)
            for start in sorted(starts):
                self._revise((PeriodRow, start), period_row(timeline, start))
            timeline.altered.clear()
        while state.revised:
            self._revise(*_keyed(state.revised.pop(next(iter(state.revised)))))

    def _revise(self, key: RowKey, row: Row | None) -> None:
        if self.standing.get(key) != row:
            self.standing[key] = row
            self.premise.out.revisions.append((self.premise.now, key, row))
