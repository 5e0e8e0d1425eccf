"""Runs every check over a premise's steps."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.values import ERCOT, Moment, datetime_of, day_of, end_of
from esiledger.domain.vocabulary import AT_THE_TDSP, Kind, Status
from esiledger.replay.harness import audit_evaluation as evaluation
from esiledger.replay.harness import (
    audit_intake,
    audit_orders,
    audit_registry,
    audit_returns,
    audit_service,
)
from esiledger.replay.harness.audit_books import Books, Check
from esiledger.replay.harness.audit_holders import family
from esiledger.replay.harness.steps import Beat, State, Step

_IN_EVERY_VIEW: tuple[Check, ...] = (
    audit_service.one_rep_of_record_a_day,
    audit_service.service_changes_on_evidence,
    audit_service.completed_orders_take_effect,
    audit_service.reads_complete_orders,
    audit_service.restatements_cover_what_moved,
    audit_orders.closed_orders_stay_closed,
)
_OF_A_PARTICIPANT: tuple[Check, ...] = (*_IN_EVERY_VIEW, audit_orders.participants_decide_nothing)
_OF_ERCOT: tuple[Check, ...] = (
    *_IN_EVERY_VIEW,
    audit_registry.registration,
    audit_registry.csa_request,
    audit_registry.move_out_goes_to_the_csa,
    audit_intake.request,
    audit_intake.amendment,
    audit_orders.waits_end_on_time,
    audit_returns.tdsp_reject_code,
    audit_returns.wrong_accept_is_found,
    audit_returns.issue_filing,
    evaluation.notices_go_to_the_loser_once,
    evaluation.cancels_have_a_cause,
)


class Violation(Struct, frozen=True):
    """An answer of the ledger's that the Guide does not allow. `check` names who objects."""

    at: datetime
    check: str
    text: str

    def __str__(self) -> str:
        return f"{self.at.isoformat()} {self.check}: {self.text}"


def violations_in(beats: list[Beat], settings: Settings, until: Moment) -> Iterator[Violation]:
    if not beats:
        return
    books, last, end = Books(settings), beats[-1].steps[-1].after, Moment(until + 1)
    # An empty beat at the end shows what the clock should have done by then.
    beats = [*beats, Beat(end, [Step(end, None, last, last)])]
    early = _early_evaluations(beats)
    for beat in beats:
        if books.decides:
            before = beat.steps[0].before
            yield from _evaluations(books, [before], beat.at - 1, beat.at)
        for step in beat.steps:
            yield from _check(books, step)
        if books.decides and beat.at < end:
            states = [step.after for step in beat.steps]
            states += [] if beat.steps[0].row else [beat.steps[0].before]
            yield from _evaluations(books, states, beat.at, beat.at)
            if beat.at in early:
                due = (evaluation.due_by(books, s, end_of(day_of(beat.at))) for s in states)
                books.evaluated |= {order.order_id for orders in due for order in orders}


def _early_evaluations(beats: list[Beat]) -> set[Moment]:
    """When ERCOT's recorded rows show that it has already run the day's evaluations."""
    rows = (beat.steps[0].row for beat in beats)
    notices = ("814_06", "814_08", "814_22")
    return {row.at for row in rows if row and row.sender == ERCOT and row.type in notices}


def _found(at: Moment, check: str, texts: Iterable[str]) -> Iterator[Violation]:
    return (Violation(datetime_of(at), check, text) for text in texts)


def _check(books: Books, step: Step) -> Iterator[Violation]:
    audit_registry.follow_csas(books, step.today)
    for check in _OF_ERCOT if books.decides else _OF_A_PARTICIPANT:
        for text in check(books, step):
            yield Violation(datetime_of(step.at), check.__name__, text)
    audit_registry.follow_switch_holds(books, step)
    books.note(step)
    if books.decides:
        yield from _found(step.at, "is_evaluated", _completed_unevaluated(books, step))


def _completed_unevaluated(books: Books, step: Step) -> Iterator[str]:
    for was, order in step.moves():
        completed = was and was.status in AT_THE_TDSP and order.status is Status.COMPLETE
        known = family(order) in (Kind.SWITCH, Kind.MOVE_IN, Kind.MOVE_OUT)
        if completed and known and order.order_id not in books.evaluated:
            yield from evaluation.is_evaluated(books, order, [step.after], step.today)


def _evaluations(books: Books, states: list[State], by: int, at: Moment) -> Iterator[Violation]:
    due = {o.order_id: o for state in states for o in evaluation.due_by(books, state, by)}
    books.evaluated.update(due)
    for id_, order in due.items():
        if all(state.orders.get(id_) == order for state in states):
            texts = evaluation.is_evaluated(books, order, states, day_of(at))
            yield from _found(at, "is_evaluated", texts)
