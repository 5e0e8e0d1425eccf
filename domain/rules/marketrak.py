"""MarkeTrak issues about inadvertent gains and rescissions (Guide 7.3.2.5 of 2026, 7.3.5).

`issue_row` takes the filing, the agreement and the ending. From then on an issue follows its gain
and the move-ins that return it, and says who owes the next step and by when.
"""

from datetime import timedelta

from esiledger.domain.calendar import CLOSES
from esiledger.domain.codes import BY_THEN
from esiledger.domain.eras import first_available_switch_date
from esiledger.domain.inference import return_links
from esiledger.domain.order import Order
from esiledger.domain.rules import conduct, duties, findings
from esiledger.domain.rules.returns import (
    date_of_loss,
    open_issue_on,
    went_through,
)
from esiledger.domain.state import DutyKey, Issue, PremiseState
from esiledger.domain.timeline import NOT_KNOWN
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, Party, at_hour, day_of
from esiledger.domain.vocabulary import (
    AT_THE_TDSP,
    FAILED,
    GAINS,
    OPEN_ISSUE,
    FindingCode,
    IssueKind,
    IssueStatus,
    Kind,
    Observed,
    Reason,
    Service,
    Status,
)

REGAIN_DAYS = 10  # after filing (Guide 7.3.2.5.1 of 2026)
_KINDS = {kind.value: kind for kind in IssueKind}
# Triggers, by action. MarkeTrak's Complete and Closed are `close`, and prove no agreement.
_ENDINGS = {"unexecutable": "give_up", "withdraw": "withdraw", "close": "close"}


# The dates that a cancel, a rescission and a return must keep.


def too_late_to_cancel(state: PremiseState, order: Order) -> bool:
    """Whether the deadline for a cancel or date change is past (Guide 11.4.2, Appendix D1)."""
    day = order.firm_date
    return day is not None and state.today >= state.calendar.shift(day, -state.era.lock_out)


def latest_fasd(state: PremiseState, switch: Order) -> Day:
    """A switch's FASD or, with no request in the log, the latest that it can have been.

    ERCOT had the request before the log first heard of the switch, which cannot precede its FASD.
    """
    heard = first_available_switch_date(state.calendar, switch.opened_at)
    return switch.fasd or min(heard, date_of_loss(switch) or heard)


def rescission_objection(state: PremiseState, gain: Order, filed: Day) -> Reason | None:
    """A rescission must be of a switch, and filed within the window (Guide 7.3.5(2) and (5)).

    An order whose kind the log does not give is taken for a switch.
    """
    if gain.kind not in (Kind.SWITCH, Kind.UNKNOWN):
        return Reason.NOT_A_SWITCH
    if (filed - latest_fasd(state, gain)).days > state.settings.rescission_window(filed):
        return Reason.RESCISSION_WINDOW_CLOSED
    return None


def latest_regain_date(
    state: PremiseState, lost: Day, rescinds: bool, issue: Issue | None, sent: Day
) -> Day:
    """The latest date for a return sent on a day (Guide 7.3.5(3), and 7.3.2.5.1 of 2026)."""
    if rescinds:
        return lost + ONE_DAY
    return min(state.calendar.shift(sent, -1), last_regain_date(issue))


def last_regain_date(issue: Issue | None) -> Day:
    """The latest date that an issue allows its return, however late that is sent."""
    return day_of(issue.submitted_at) + timedelta(REGAIN_DAYS) if issue else Day.max


def date_to_use(issue: Issue | None) -> Day | None:
    """The date noted in the issue (Guide 7.3.2.5.1(4) of 2026). A rescission's is not a choice."""
    return issue.proposed_date if issue and issue.kind is not IssueKind.RESCISSION else None


def check_regain_date(state: PremiseState, order: Order) -> None:
    """Reports a return whose date is not one that its issue allows."""
    issue = open_issue_on(state, order.undoes)
    day = order.requested_date
    if issue is None or issue.date_of_loss is None or day is None:
        return
    lost = issue.date_of_loss
    rescinds = issue.kind is IssueKind.RESCISSION
    latest = latest_regain_date(state, lost, rescinds, issue, day_of(order.opened_at))
    if not lost < day <= latest:
        rule = f"the earliest date was {lost + ONE_DAY} and the latest {latest}"
    elif date_to_use(issue) not in (None, day):
        rule = f"the date proposed was {issue.proposed_date}"
    else:
        return
    text = f"{order.id} returns the premise on {day}. Under issue {issue.id} {rule}."
    state.report(FindingCode.WRONG_REGAIN_DATE, order.id, text)


# The rows of an issue.


def issue_row(state: PremiseState, row: Transaction) -> None:
    """Takes a MarkeTrak row: it files, agrees to or ends an issue, and may propose a date."""
    issue = state.facts.issues.get(row.id or "")
    proposes_a_date = issue and row.date
    if issue and row.date:
        issue.proposed_date = row.date
        state.revised[issue.number] = issue
    if row.id is None or row.action not in ("submit", "agree", *_ENDINGS):
        if not proposes_a_date:
            findings.incomplete(state, row, "action" if row.id else "id")
    elif row.action == "submit":
        if issue is None:
            _submit(state, row, row.id)
    elif issue is None:
        text = f"MarkeTrak issue {row.id} was never submitted in this log."
        state.report(FindingCode.UNKNOWN_ORDER, row.order_id, text)
    elif row.action == "agree":
        if row.code == BY_THEN:
            _leave_agreement_untimed(state, issue)
        _agree(state, issue, row.requester)
    elif issue.status in OPEN_ISSUE:
        state.move_issue(issue, _ENDINGS[row.action])
        issue.reason = row.code
        _refresh(state, issue)


def _submit(state: PremiseState, row: Transaction, issue_id: str) -> None:
    """Files an issue, which is then open or invalid."""
    kind = _KINDS.get(row.kind or "", IssueKind.UNKNOWN)
    gain = state.orders.get(row.order_id or "") or return_links.gain_meant_by(state, row, kind)
    gain_id = gain.id if gain else row.order_id
    issue = Issue(state.next_number(), issue_id, kind, gain_id, row.requester, state.now)
    issue.proposed_date = row.date
    state.facts.issues[issue_id] = issue
    _name_the_parties(state, issue, gain)
    if row.receiver not in (ERCOT, state.facts.tdsp, row.requester):
        _name_the_other_cr(issue, row.receiver)
    objection = _objection(state, issue, gain)
    state.move_issue(issue, "submit", objection=objection)
    issue.reason = objection
    if objection is None:
        _open(state, issue)
    _refresh(state, issue)


def _name_the_parties(state: PremiseState, issue: Issue, gain: Order | None) -> None:
    """Takes an issue's CRs from its gain. The loser is who served on the day before the loss."""
    if gain is None or gain.kind not in GAINS:
        return
    issue.date_of_loss = lost = date_of_loss(gain)
    loser = state.timeline.holder_on(lost - ONE_DAY) if lost else NOT_KNOWN
    issue.gaining_cr = gain.cr or issue.gaining_cr
    issue.losing_cr = loser.cr or issue.losing_cr
    issue.was_vacant = loser.state in (Service.DE_ENERGIZED, Service.INACTIVE)


def _name_the_other_cr(issue: Issue, party: Party | None) -> None:
    """Takes a party for the CR that did not file an issue, unless the log has named that CR."""
    if _filed_by_loser(issue):
        issue.gaining_cr = issue.gaining_cr or party
    elif not issue.was_vacant:
        issue.losing_cr = issue.losing_cr or party


def _filed_by_loser(issue: Issue) -> bool:
    if issue.kind is IssueKind.UNKNOWN:
        return issue.submitter != issue.gaining_cr
    return issue.kind is IssueKind.INADVERTENT_LOSING


def _other_cr(issue: Issue) -> Party | None:
    """The CR that did not file an issue, and so must agree to it."""
    return issue.gaining_cr if _filed_by_loser(issue) else issue.losing_cr


def _objection(state: PremiseState, issue: Issue, gain: Order | None) -> Reason | None:
    """The first reason for which a new issue is invalid."""
    if gain is None or not _gain_is_ripe(state, issue, gain):
        return Reason.GAIN_NOT_COMPLETE
    if not _filer_is_rightful(issue):
        return Reason.WRONG_SUBMITTER
    if issue.gaining_cr and issue.gaining_cr == issue.losing_cr:
        return Reason.SAME_RETAILER
    if issue.kind is IssueKind.RESCISSION:
        reason = rescission_objection(state, gain, state.today)
        if reason:
            return reason
    return Reason.DUPLICATE if gain.id in state.facts.open_issues else None


def _gain_is_ripe(state: PremiseState, issue: Issue, gain: Order) -> bool:
    """An issue needs a complete gain, but the gaining CR may file once it is too late to cancel."""
    if gain.status in FAILED or gain.kind not in GAINS:
        return False
    if gain.status is Status.COMPLETE:
        return True
    by_gainer = issue.submitter == gain.cr if gain.cr else not _filed_by_loser(issue)
    return by_gainer and too_late_to_cancel(state, gain)


def _filer_is_rightful(issue: Issue) -> bool:
    """Whether the filer may be the CR that the issue's kind calls for. A vacancy has no loser."""
    by_loser = _filed_by_loser(issue)
    if by_loser and issue.was_vacant:
        return False
    rightful = issue.losing_cr if by_loser else issue.gaining_cr
    return not rightful or issue.submitter in (None, rightful)


def _open(state: PremiseState, issue: Issue) -> None:
    """Puts a valid issue in force. If the log did not name the filer's side, it is the filer."""
    if _filed_by_loser(issue):
        issue.losing_cr = issue.losing_cr or issue.submitter
    else:
        issue.gaining_cr = issue.gaining_cr or issue.submitter
    state.facts.open_issues[issue.gain_id or ""] = issue.id
    return_links.link_earlier_returns(state, issue)
    conduct.look_back(state, issue)
    _start_duties(state, issue)


def _agree(state: PremiseState, issue: Issue, party: Party | None) -> None:
    """Takes the other CR's agreement. It outranks our finding that the issue was invalid."""
    if issue.status is IssueStatus.INVALID:
        if (issue.gain_id or "") in state.facts.open_issues:
            return
        _open_after_all(state, issue)
    elif not _awaits_agreement_of(issue, party):
        return
    issue.agreed_at = state.now
    if party != issue.submitter:
        _name_the_other_cr(issue, party)
    if issue.status is not IssueStatus.REGAINING:
        state.move_issue(issue, "agree")
    conduct.check_switch_hold(state, issue)
    _note_agreement(state, issue)
    _refresh(state, issue)


def _awaits_agreement_of(issue: Issue, party: Party | None) -> bool:
    if issue.status not in OPEN_ISSUE or issue.agreed_at:
        return False
    if party is None:
        return True
    other = _other_cr(issue)
    return party == other if other else party != issue.submitter


def _open_after_all(state: PremiseState, issue: Issue) -> None:
    """Opens an issue that was agreed although the rules had found it invalid."""
    text = f"Issue {issue.id} was agreed, although the rules found it invalid ({issue.reason})."
    state.report(FindingCode.RECORD_CONTRADICTS_RULE, issue.gain_id, text)
    gain = state.orders.get(issue.gain_id or "")
    issue.reason = None
    issue.outlives_gain = gain is not None and gain.status in FAILED
    issue.agreed_at = state.now
    _name_the_parties(state, issue, gain)
    _open(state, issue)


# An issue follows its orders.


def follow(state: PremiseState, order: Order) -> None:
    """Brings up to date the open issue whose gain this order is, or returns."""
    is_unlinked = order.kind in return_links.MAY_BE_A_RETURN and not order.undoes
    if is_unlinked and went_through(order) and order.backdated and not order.flagged_as_return:
        _recognise_late(state, order)
    for gain_id in (order.id, order.undoes):
        if gain_id and (issue := open_issue_on(state, gain_id)):
            _refresh(state, issue)
    if order.undoes and order.status is Status.COMPLETE:
        _complete_closed_issues(state, order.undoes)


def _complete_closed_issues(state: PremiseState, gain_id: str) -> None:
    """Completes the issues about a gain that MarkeTrak closed before the return's read came."""
    for issue in state.facts.issues.values():
        if issue.gain_id == gain_id and issue.status is IssueStatus.CLOSED:
            state.move_issue(issue, "complete")
            _refresh(state, issue)


def _recognise_late(state: PremiseState, order: Order) -> None:
    """Links and checks a return with no flag, which is known for one only once it goes through."""
    return_links.recognise_return(state, order, order.date)
    if order.undoes and not order.inferred:
        check_regain_date(state, order)
        conduct.check_priority(state, order)
    if order.status is Status.COMPLETE:
        conduct.time_critical_care(state, order)


def _refresh(state: PremiseState, issue: Issue) -> None:
    """Works out an issue's status and next step from its gain and returns, and publishes it."""
    gain = state.orders.get(issue.gain_id or "")
    returns = [state.orders[order_id] for order_id in gain.returns] if gain else []
    under_way = next((order for order in returns if order.status in AT_THE_TDSP), None)
    if gain and issue.status in OPEN_ISSUE:
        issue.date_of_loss = date_of_loss(gain)
        issue.gaining_cr = gain.cr or issue.gaining_cr
        _note_returns(state, issue, returns)
        _advance(state, issue, gain, returns, under_way)
    if issue.status not in OPEN_ISSUE and open_issue_on(state, issue.gain_id) is issue:
        del state.facts.open_issues[issue.gain_id or ""]
        _withdraw_duties(state, issue)
    issue.next_action, issue.owed_by, issue.due = _next_step(state, issue, under_way)
    state.revised[issue.number] = issue


def _advance(
    state: PremiseState, issue: Issue, gain: Order, returns: list[Order], under_way: Order | None
) -> None:
    """Moves an open issue on, if its gain or a return has moved."""
    is_regaining = issue.status is IssueStatus.REGAINING
    if any(order.status is Status.COMPLETE for order in returns):
        state.move_issue(issue, "complete")
    elif gain.status in FAILED and not issue.outlives_gain:
        state.move_issue(issue, "gain_failed")
        issue.reason = Reason.GAIN_NOT_COMPLETE
    elif under_way and not is_regaining:
        state.move_issue(issue, "return_sent")
    elif is_regaining and not under_way:
        state.move_issue(issue, "return_failed")


# The losing CR's duties.

RESCISSION_STEP_DAYS = 2  # business days to agree, and as many again to send the 814_16
INADVERTENT_RETURN_DAYS = 12  # from the filing to the 814_16


def _key(type_: str, issue: Issue) -> DutyKey:
    return type_, "issue", issue.id


def _agreement_due(state: PremiseState, issue: Issue) -> Moment | None:
    """When the losing CR must have agreed. Only a rescission has such a time (Guide 7.3.5)."""
    if issue.kind is not IssueKind.RESCISSION:
        return None
    return state.calendar.days_after(issue.submitted_at, RESCISSION_STEP_DAYS)


def _return_due(state: PremiseState, issue: Issue) -> Moment | None:
    """When the losing CR must have sent its 814_16, if there is such a time yet.

    The Guide gives an inadvertent gain's day. That it ends at 17:00 is our choice.
    """
    if issue.was_vacant:
        return None
    if issue.kind is not IssueKind.RESCISSION:
        return at_hour(day_of(issue.submitted_at) + timedelta(INADVERTENT_RETURN_DAYS), CLOSES)
    if issue.agreed_at is None:
        return None
    return state.calendar.days_after(issue.agreed_at, RESCISSION_STEP_DAYS)


def _expect(state: PremiseState, issue: Issue, type_: str, due: Moment | None) -> None:
    """Starts the losing CR's duty to agree or to send its 814_16, if that has a due time."""
    if due is None:
        return
    if type_ == Type.MARKETRAK:
        observed = state.viewpoint.shows_duty_between(issue.losing_cr, issue.gaining_cr)
    else:
        observed = state.viewpoint.shows_duty_between(issue.losing_cr)
    duty = duties.new_duty(state, type_, issue.losing_cr, issue.gain_id, due, observed)
    duty.issue_id = issue.id
    duties.expect(state, _key(type_, issue), duty)


def _settle(state: PremiseState, issue: Issue, type_: str, at: Moment) -> bool:
    """Marks one of an issue's duties as done, and returns whether it was owed."""
    duty = duties.take(state, _key(type_, issue))
    if duty:
        duty.owed_by = duty.owed_by or issue.losing_cr
        duties.settle(state, duty, at)
    return duty is not None


def _start_duties(state: PremiseState, issue: Issue) -> None:
    """Starts the first clock: a rescission's agreement, or an inadvertent gain's 814_16."""
    if issue.kind is IssueKind.RESCISSION:
        _expect(state, issue, Type.MARKETRAK, _agreement_due(state, issue))
    elif not issue.return_timed:
        _expect(state, issue, Type.MOVE_IN, _return_due(state, issue))


def _leave_agreement_untimed(state: PremiseState, issue: Issue) -> None:
    """Makes the duty to agree unobserved, since the log shows only that it was done by now."""
    for duty in state.facts.duties.get(_key(Type.MARKETRAK, issue), ()):
        duty.observed = Observed.NEVER


def _note_agreement(state: PremiseState, issue: Issue) -> None:
    """Meets the duty to agree, and starts a rescission's clock for the 814_16."""
    _settle(state, issue, Type.MARKETRAK, state.now)
    if issue.kind is IssueKind.RESCISSION and not issue.return_timed:
        _expect(state, issue, Type.MOVE_IN, _return_due(state, issue))
    for duty in state.facts.duties.get(_key(Type.MOVE_IN, issue), ()):
        if duty.owed_by != issue.losing_cr:
            duty.owed_by = issue.losing_cr
            duties.publish(state, duty)


def _note_returns(state: PremiseState, issue: Issue, returns: list[Order]) -> None:
    """Meets the duty to send an 814_16 with the first return that counts.

    A return counts even if it is then rejected, unless it failed before it was owed.
    """
    rescinds = issue.kind is IssueKind.RESCISSION
    owed_from = (issue.agreed_at if rescinds else None) or issue.submitted_at
    for order in returns:
        if order.status not in FAILED or order.changed_at >= owed_from:
            issue.return_timed |= _settle(state, issue, Type.MOVE_IN, order.opened_at)
            return


def _withdraw_duties(state: PremiseState, issue: Issue) -> None:
    for type_ in (Type.MARKETRAK, Type.MOVE_IN):
        duties.withdraw(state, _key(type_, issue))


def _next_step(
    state: PremiseState, issue: Issue, under_way: Order | None
) -> tuple[str | None, Party | None, Moment | None]:
    """What an issue waits for, from whom and by when."""
    if issue.status not in OPEN_ISSUE:
        return None, None, None
    if issue.status is IssueStatus.SUBMITTED:
        due = _agreement_due(state, issue) or _return_due(state, issue)
        return "agree", _other_cr(issue), due
    if under_way is None:
        return Type.MOVE_IN, issue.losing_cr, _return_due(state, issue)
    type_ = Type.INITIAL_READ if under_way.accepted else Type.TDSP_RESPONSE
    owed = state.facts.duties.get((type_, duties.THE_TDSP, under_way.id))
    return type_, state.facts.likely_tdsp, owed[0].due if owed else None
