"""The list of the auditor's checks, and the run of them over a premise's steps.

Most checks judge one step. Evaluation is also judged between steps, since its fault may be that
nothing happened.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import TypeAlias

from msgspec import Struct

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Moment, datetime_of, day_of, end_of
from esiledger.replay.harness.auditor import (
    backing_out,
    deadlines,
    evaluation,
    evidence,
    intake,
    lapsed,
    lists,
    money,
    orders,
    refusals,
    registry,
    returns,
    reused_ids,
    service,
    transitions,
)
from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import Answers, AuditStep, StepGroup

Check: TypeAlias = Callable[[Memory, AuditStep], Iterable[str]]
_IN_EVERY_VIEW: tuple[Check, ...] = (
    service.one_rep_of_record_a_day,
    service.service_changes_on_evidence,
    service.completed_orders_take_effect,
    service.reads_complete_orders,
    service.work_already_done_stands,
    evidence.a_far_read_is_not_believed,
    evidence.orders_complete_on_evidence,
    evidence.a_lone_order_takes_its_evidence,
    evidence.fallen_usage_completes_nothing,
    evidence.an_ambiguous_row_moves_no_order,
    service.restatements_cover_what_moved,
    orders.closed_orders_stay_closed,
    backing_out.both_halves_back_an_order_out,
    lists.billing_stands_only_where_the_market_is_silent,
    lists.the_extract_yields_to_reads,
    lists.a_list_stands_where_all_else_is_silent,
    refusals.refused_obstacle_stops_nothing,
    refusals.refused_read_completes_nothing,
    deadlines.duties_end_when_done,
    deadlines.late_work_is_found,
    money.documents_follow_the_days,
)
# The checks that a damaged log can answer too.
# The others follow an order by its id and its parties, which a damaged log may lack.
OF_ANY_LOG = frozenset(check.__name__ for check in _IN_EVERY_VIEW) | {"as_of_never_changes"}
_OF_A_PARTICIPANT: tuple[Check, ...] = (
    *_IN_EVERY_VIEW,
    orders.participants_decide_nothing,
    reused_ids.a_used_id_opens_an_order,
    lapsed.a_loss_lapses_after_two_cycles,
)
_OF_ERCOT: tuple[Check, ...] = (
    *_IN_EVERY_VIEW,
    registry.registration,
    registry.an_accepted_retirement_stands,
    registry.csa_request,
    registry.move_out_goes_to_the_csa,
    intake.request,
    reused_ids.a_duplicate_opens_no_order,
    reused_ids.a_second_orders_read_spares_the_first,
    intake.amendment,
    orders.waits_end_on_time,
    returns.tdsp_reject_code,
    intake.wrong_accept_is_found,
    returns.issue_filing,
    evaluation.notices_go_to_the_loser_once,
    evaluation.cancels_have_a_cause,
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
    """Checks one premise's steps in order, and what the clock should have done by `until`."""
    if not groups:
        return
    final_answers = groups[-1].steps[-1].after
    log = [row for group in groups if (row := group.steps[0].row)]
    memory = Memory(settings, log, final_answers)
    evaluated_early_at = _early_evaluations(log)
    for group in groups:
        yield from _check_group(memory, group)
        if memory.is_ercots_view and group.at <= until:
            states = _states_during(group)
            yield from _check_evaluations(memory, states, due_by=group.at, at=group.at)
            if group.at in evaluated_early_at:
                evaluation.note_all_due(memory, states, end_of(day_of(group.at)))
    # An empty step at the end shows what the clock should have done by then.
    end = Moment(until + 1)
    empty_step = AuditStep(end, None, final_answers, final_answers)
    yield from _check_group(memory, StepGroup(end, [empty_step]))


def _early_evaluations(log: list[Transaction]) -> set[Moment]:
    """The moments at which ERCOT's recorded rows show that it has run the day's evaluations."""
    notices = (Type.LOSS, Type.CANCEL, Type.CSA_MOVE_IN)
    return {row.at for row in log if row.sender == ERCOT and row.type in notices}


def _states_during(group: StepGroup) -> list[Answers]:
    """Each state of the answers in which an evaluation of this moment may have run."""
    states = [step.after for step in group.steps]
    if group.steps[0].row is None:
        states.append(group.steps[0].before)  # It may have been the first of these timers.
    return states


def _check_group(memory: Memory, group: StepGroup) -> Iterator[Violation]:
    """Checks the evaluations that fell due before a group, and then each of its steps."""
    if memory.is_ercots_view:
        before = [group.steps[0].before]
        yield from _check_evaluations(memory, before, due_by=Moment(group.at - 1), at=group.at)
    for step in group.steps:
        yield from _check_step(memory, step)


def _check_step(memory: Memory, step: AuditStep) -> Iterator[Violation]:
    """Runs the view's checks on a step, and then remembers it."""
    memory.note_tdsp(step)
    registry.follow_csas(memory, step.today)
    for check in _OF_ERCOT if memory.is_ercots_view else _OF_A_PARTICIPANT:
        for text in check(memory, step):
            yield Violation(datetime_of(step.at), check.__name__, text)
    registry.follow_switch_holds(memory, step)
    transitions.follow_default(memory, step)
    money.note_losses(memory, step)
    memory.note(step)
    if memory.is_ercots_view:
        for text in evaluation.check_completed(memory, step):
            yield Violation(datetime_of(step.at), "is_evaluated", text)


def _check_evaluations(
    memory: Memory, states: list[Answers], due_by: Moment, at: Moment
) -> Iterator[Violation]:
    for text in evaluation.check_due(memory, states, due_by, day_of(at)):
        yield Violation(datetime_of(at), "is_evaluated", text)
