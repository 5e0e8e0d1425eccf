"""The list of the auditor's checks, and the run of them over a premise's steps.

Most checks judge one step. Evaluation is also judged between steps, since its fault may be that
nothing happened.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Moment, datetime_of, day_of, end_of
from esiledger.domain.vocabulary import AT_THE_TDSP, Kind, Status
from esiledger.replay.harness.auditor import (
    deadlines,
    evidence,
    intake,
    money,
    orders,
    refusals,
    registry,
    returns,
    service,
    transitions,
)
from esiledger.replay.harness.auditor.books import Books, Check
from esiledger.replay.harness.auditor.steps import Answers, AuditStep, StepGroup, family

_IN_EVERY_VIEW: tuple[Check, ...] = (
    service.one_rep_of_record_a_day,
    service.service_changes_on_evidence,
    service.completed_orders_take_effect,
    service.reads_complete_orders,
    evidence.orders_complete_on_evidence,
    evidence.a_lone_order_takes_its_evidence,
    evidence.an_ambiguous_row_moves_no_order,
    service.restatements_cover_what_moved,
    orders.closed_orders_stay_closed,
    refusals.refused_obstacle_stops_nothing,
    refusals.refused_read_completes_nothing,
    deadlines.duties_end_when_done,
    deadlines.late_work_is_found,
    money.documents_follow_the_days,
)
# The others follow an order by its id and its parties, which a damaged log may lack.
OF_ANY_LOG = frozenset(check.__name__ for check in _IN_EVERY_VIEW) | {"as_of_never_changes"}
_OF_A_PARTICIPANT: tuple[Check, ...] = (*_IN_EVERY_VIEW, orders.participants_decide_nothing)
_OF_ERCOT: tuple[Check, ...] = (
    *_IN_EVERY_VIEW,
    registry.registration,
    registry.csa_request,
    registry.move_out_goes_to_the_csa,
    intake.request,
    intake.amendment,
    orders.waits_end_on_time,
    returns.tdsp_reject_code,
    intake.wrong_accept_is_found,
    returns.issue_filing,
    orders.notices_go_to_the_loser_once,
    orders.cancels_have_a_cause,
    transitions.pending_orders_are_cleared,
    returns.return_keeps_the_proposed_date,
    deadlines.duties_start_with_their_cause,
    refusals.an_814_25_shows_a_plain_move_out,
    deadlines.usage_sent_again_is_untimed,
    deadlines.ercot_is_timed_by_the_matrix,
    money.the_gainer_pays_for_a_return,
)


class Violation(Struct, frozen=True):
    """An answer of the ledger's that the Guide does not allow. `check` names who objects."""

    at: datetime
    check: str
    text: str

    def __str__(self) -> str:
        return f"{self.at.isoformat()} {self.check}: {self.text}"


def violations_in(
    groups: list[StepGroup], settings: Settings, until: Moment
) -> Iterator[Violation]:
    if not groups:
        return
    last, end = groups[-1].steps[-1].after, Moment(until + 1)
    books = Books(settings, [row for group in groups if (row := group.steps[0].row)], last)
    # An empty step at the end shows what the clock should have done by then.
    groups = [*groups, StepGroup(end, [AuditStep(end, None, last, last)])]
    early = _early_evaluations(groups)
    for group in groups:
        if books.decides:
            before = group.steps[0].before
            yield from _evaluations(books, [before], group.at - 1, group.at)
        for step in group.steps:
            yield from _check(books, step)
        if books.decides and group.at < end:
            states = [step.after for step in group.steps]
            states += [] if group.steps[0].row else [group.steps[0].before]
            yield from _evaluations(books, states, group.at, group.at)
            if group.at in early:
                due = (orders.due_by(books, s, end_of(day_of(group.at))) for s in states)
                books.evaluated |= {order.order_id for some in due for order in some}


def _early_evaluations(groups: list[StepGroup]) -> set[Moment]:
    """When ERCOT's recorded rows show that it has already run the day's evaluations."""
    rows = (group.steps[0].row for group in groups)
    notices = (Type.LOSS, Type.CANCEL, Type.CSA_MOVE_IN)
    return {row.at for row in rows if row and row.sender == ERCOT and row.type in notices}


def _found(at: Moment, check: str, texts: Iterable[str]) -> Iterator[Violation]:
    return (Violation(datetime_of(at), check, text) for text in texts)


def _check(books: Books, step: AuditStep) -> Iterator[Violation]:
    books.note_tdsp(step)
    registry.follow_csas(books, step.today)
    for check in _OF_ERCOT if books.decides else _OF_A_PARTICIPANT:
        for text in check(books, step):
            yield Violation(datetime_of(step.at), check.__name__, text)
    registry.follow_switch_holds(books, step)
    transitions.follow_default(books, step)
    money.note_losses(books, step)
    books.note(step)
    if books.decides:
        yield from _found(step.at, "is_evaluated", _completed_unevaluated(books, step))


def _completed_unevaluated(books: Books, step: AuditStep) -> Iterator[str]:
    for was, order in step.moves():
        completed = was and was.status in AT_THE_TDSP and order.status is Status.COMPLETE
        known = family(order) in (Kind.SWITCH, Kind.MOVE_IN, Kind.MOVE_OUT)
        if completed and known and order.order_id not in books.evaluated:
            yield from orders.is_evaluated(books, order, [step.after], step.today)


def _evaluations(books: Books, states: list[Answers], by: int, at: Moment) -> Iterator[Violation]:
    due = {o.order_id: o for answers in states for o in orders.due_by(books, answers, by)}
    books.evaluated.update(due)
    for id_, order in due.items():
        if all(answers.orders.get(id_) == order for answers in states):
            texts = orders.is_evaluated(books, order, states, day_of(at))
            yield from _found(at, "is_evaluated", texts)
