"""The fold: one premise's transactions, the settings and a time give everything else.

    state = Fold(settings).run(entries, until)
    state.timeline.holder_on(day), state.orders, state.out.revisions

It takes the rows in market order and fires the timers between them. Each row goes to the rule that
`HANDLERS` names, or to `ercot_rows` if ERCOT sent it. Every order that the rule touched then goes
through `FOLLOW_UPS`, and what changed is published as revisions.

It reads no clock, file or database, and never looks ahead.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any, TypeAlias

from msgspec.structs import replace

from esiledger.domain.addressing import with_default_parties
from esiledger.domain.inference import (
    completion,
    early_answers,
    matching,
    ranking,
    reused_ids,
    usage,
    usage_doubts,
)
from esiledger.domain.inference.deliveries import first_deliveries
from esiledger.domain.inference.documents import BEAR_ON_DOCUMENTS
from esiledger.domain.inference.lists import is_from_a_list
from esiledger.domain.inference.thresholds import ACCOUNTS_RANKED_SINGLY
from esiledger.domain.outcomes import (
    FoldStep,
)
from esiledger.domain.publisher import Publisher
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
from esiledger.domain.state import Facts, PremiseState, Send
from esiledger.domain.timers import ALARMS, Alarm, Subject
from esiledger.domain.transaction import Entry, Transaction, in_market_order
from esiledger.domain.transaction_types import READS, Type
from esiledger.domain.values import Day, Moment, end_of, is_untimed

Handler: TypeAlias = Callable[[PremiseState, Transaction], None]
_AT = attrgetter("transaction.at")
_MAY_REGISTER = (Type.MAINTENANCE, Type.OPENING)  # an ESI ID, for which a request may be held


def _from_the_tdsp(answer: Handler) -> Handler:
    """Gives a rule only the TDSP's rows, where a CR's acknowledgement has the same type."""

    def handle(state: PremiseState, row: Transaction) -> None:
        if row.sender in state.facts.crs:
            duties.acknowledgement(state, row)
            return
        if row.sender and not row.tdsp:
            registry.name_tdsp(state, row.sender)
        answer(state, row)

    return handle


def _issue_row(state: PremiseState, row: Transaction) -> None:
    """Takes a step of a MarkeTrak issue, which is about missing usage or else about a gain."""
    if row.issue_subtype:
        usage.filed_as_missing(state, row)
        if state.facts.lists:
            state.rank_again_from(state.today)  # Filing casts doubt on an end that a list gives.
    else:
        marketrak.issue_row(state, row)


def _is_amid_a_long_list(state: PremiseState, ordered: Sequence[Entry], index: int) -> bool:
    """Whether a premise has many accounts, and a list has another for it at this same moment."""
    lists = state.facts.lists
    if not lists or len(lists.billing.versions) < ACCOUNTS_RANKED_SINGLY:
        return False
    following = ordered[index + 1 : index + 2]
    at = ordered[index].transaction.at
    return any(is_from_a_list(entry) and entry.transaction.at == at for entry in following)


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
    Type.MARKETRAK: _issue_row,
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
        def starting_state() -> PremiseState:
            return PremiseState(resume() if resume else Facts(), settings, send)

        self.state = starting_state()
        self.state.facts.crs |= settings.viewpoint.retailers
        self._publisher = Publisher(self.state, starting_state if resume else None)
        # Checking every held request after every row would take quadratic time, so it is done
        # only on a new day, or once something has happened that could release one.
        self._held_checked_on: Day | None = None
        self._is_amid_a_long_list = False

    def run(self, entries: Iterable[Entry], until: Moment) -> PremiseState:
        """Handles the entries up to a moment, and the timers between them.

        A fold may be run again, with entries that are later than any that it has had.
        """
        state = self.state
        known = in_market_order(with_default_parties(entries, state.settings))
        del known[bisect_right(known, until, key=_AT) :]
        delivered = first_deliveries(known, state.facts.recent_rows, state.viewpoint)
        ordered = [
            entry
            for entry in delivered
            if not (entry.transaction.issue_subtype and entry.transaction.is_stored_but_ignored)
        ]
        index = 0
        while index < len(ordered):
            at = ordered[index].transaction.at
            if state.timers.next_due <= at:
                self._run_clock(at)
            index = self.take(ordered, index, until)
        self._run_clock(until)
        if known:  # The watermark also passes the rows that no rule was given.
            state.watermark = max(state.watermark, known[-1].transaction.at)
        state.set_clock(max(until, state.now))
        return state

    def take(self, ordered: Sequence[Entry], index: int, until: Moment) -> int:
        """Handles the entry at that place, and returns the place of the next.

        The fold in `fast/` overrides this, to take several entries at once, up to `until`.
        """
        state = self.state
        entry = ordered[index]
        at = state.watermark = entry.transaction.at
        if is_untimed(at) and at not in state.untimed:
            # A day's rows with no time share one moment, so any of them may have come first.
            same_day = ordered[
                bisect_left(ordered, at, key=_AT) : bisect_right(ordered, at, key=_AT)
            ]
            state.untimed = {at: [other.transaction for other in same_day]}
        self._is_amid_a_long_list = _is_amid_a_long_list(state, ordered, index)
        self.handle(entry)
        return index + 1

    def begin_step(self, cause: Entry | Alarm[Any], subject: Subject | None = None) -> None:
        """Notes that what follows is caused by this row or alarm, for `explain`."""
        out = self.state.out
        step = FoldStep(self.state.now, cause, subject, len(out.revisions), len(out.messages))
        out.steps.append(step)

    def handle(self, entry: Entry) -> None:
        """Notes the parties that a row names, gives it to its rule, and follows up."""
        state = self.state
        row = entry.transaction
        state.set_clock(row.at)
        rule = HANDLERS.get(row.type)
        if row.is_ercots:
            row = ercot_rows.addressed(row)
            rule = ercot_rows.ercots_row
            if row.type in ercot_rows.SHOW_AN_EVALUATION:
                self._evaluate_early()
        state.entry = entry
        self.begin_step(entry)
        registry.note_parties(state, row)
        orders_before = len(state.orders)
        bears_on_documents = row.type in BEAR_ON_DOCUMENTS
        if bears_on_documents:
            state.filing = state.facts.metered.documents.file(entry.transaction)
        matched = self._with_its_order(row)
        if rule and matched:
            rule(state, matched)
        if bears_on_documents:
            usage.follow_filing(state)
        opened_an_order = len(state.orders) > orders_before
        if matched and state.facts.early_answers:
            self._apply_early_answers(matched, opened_an_order)
        is_new_request = rule is intake.request and opened_an_order
        self._finish_row(entry, is_new_request)

    def _apply_early_answers(self, request: Transaction, is_new: bool) -> None:
        """Applies again the day's rows that came before this one only for want of a time."""
        state = self.state
        for answer in early_answers.take_answers_to(state, request, is_new):
            rule = ercot_rows.apply_again if answer.is_ercots else HANDLERS[answer.type]
            rule(state, answer)

    def _with_its_order(self, row: Transaction) -> Transaction | None:
        """The row, naming the order that it fits if it named none. None if it fits several.

        A read that fits several is still a read, and goes on with no order. `matching` decides
        what becomes of a row that fits none.
        """
        state = self.state
        if row.order_id in state.orders or row.id in state.orders:
            meant = reused_ids.with_the_order_meant(state, row)
            if meant is not row:
                is_a_request = meant.id != row.id
                state.out.matched[state.entry.transaction] = (
                    meant.id if is_a_request else meant.order_id
                )
                return meant
        if row.order_id and (nameless := matching.nameless_order_told_by(state, row)):
            state.out.matched[state.entry.transaction] = nameless.id
            return replace(row, order_id=nameless.id)
        if row.order_id is not None or row.type not in matching.FITTINGS:
            return row
        matched = matching.with_its_order(state, row)
        if matched is None:
            return row if row.type in READS else None
        state.out.matched[state.entry.transaction] = matched.order_id
        return matched

    def _finish_row(self, entry: Entry, is_new_request: bool) -> None:
        """Follows up what a row changed, rings what it made due, and releases what it freed."""
        state = self.state
        lists_changed = state.lists_changed_from and not self._is_amid_a_long_list
        changed = state.touched or state.revised or state.timeline.altered or lists_changed
        may_register = entry.transaction.type in _MAY_REGISTER
        if may_register or (changed and not is_new_request):
            self._held_checked_on = None
        if changed or (state.facts.lists and entry.transaction.type in BEAR_ON_DOCUMENTS):
            self._follow_up()
            self._run_clock(state.now)
        if state.facts.usage_doubts and entry.transaction.type == Type.OPENING:
            usage_doubts.review_present(state)  # Billing's list may speak against a silence.
        if state.facts.held or state.facts.held_rows:
            self._check_held(entry)

    def _check_held(self, entry: Entry) -> None:
        """Releases what was waiting for this row. It comes after any evaluation that is due."""
        state = self.state
        row = entry.transaction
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
        """Runs now the evaluations that are set for later today, since ERCOT has run them."""
        timers = self.state.timers
        for timer in timers.up_to(end_of(self.state.today)):
            # An evaluation may cancel an order whose own evaluation is still to come.
            if (
                timer.rank == evaluation.evaluate.rank
                and (timer.rank, timer.subject) in timers.book
            ):
                timers.clear(ALARMS[timer.rank], timer.subject)
                self._ring(ALARMS[timer.rank], timer.subject)

    def _run_clock(self, until: Moment) -> None:
        """Rings every timer that is due by a moment, each at its own time."""
        state = self.state
        while state.timers.next_due <= until:
            timer = state.timers.pop()
            state.set_clock(timer.moment)
            state.watermark = timer.moment
            self._ring(ALARMS[timer.rank], timer.subject)

    def _ring(self, alarm: Alarm[Any], subject: Subject) -> None:
        self.begin_step(alarm, subject)
        self.state.is_at_a_timer = True
        alarm.ring(self.state, subject)
        if alarm is not intake.hold_ends:
            self._held_checked_on = None
        self._follow_up()
        self.state.is_at_a_timer = False

    def _follow_up(self) -> None:
        """Takes each touched order through `FOLLOW_UPS`, which may touch more, then publishes."""
        state = self.state
        followed = {}
        while state.touched:
            oldest = next(iter(state.touched))
            order = followed[oldest] = state.touched.pop(oldest)
            for follow in FOLLOW_UPS:
                follow(state, order)
        if state.facts.lists:
            ranking.review(state, state.facts.lists)
        if state.to_restate:
            service.restate(state)
        if state.timeline.altered:
            usage_doubts.follow_service(state)
        self._publisher.publish(followed.values())
