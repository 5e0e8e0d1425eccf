"""MarkeTrak issues about inadvertent gains and rescissions (Guide 7.3.2.5 of 2026, 7.3.5).

`issue_row` takes the filing, the agreement and the ending. From then on an issue follows its gain
and the move-ins that return it, and says who owes the next step and by when.
"""

from datetime import timedelta
from itertools import takewhile

from esiledger.domain.calendar import CLOSES
from esiledger.domain.eras import first_available_switch_date
from esiledger.domain.order import NO_ID, Order
from esiledger.domain.rules import conduct, duties, findings
from esiledger.domain.rules.returns import (
    date_of_loss,
    link,
    open_issue_on,
    own_loss,
    recognise_return,
    went_through,
)
from esiledger.domain.state import DutyKey, Issue, PremiseState
from esiledger.domain.timeline import NOT_KNOWN
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day, Moment, Party, at_hour, day_of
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
_MAY_RETURN = (Kind.MOVE_IN, Kind.UNKNOWN)
_ENDINGS = {"unexecutable": "give_up", "withdraw": "withdraw"}


def too_late_to_cancel(state: PremiseState, order: Order) -> bool:
    """The era's deadline for a cancel or date change (Guide 11.4.2, Appendix D1)."""
    day = order.scheduled_date if order.status is Status.SCHEDULED else None
    return day is not None and state.today >= state.calendar.shift(day, -state.era.lock_out)


def latest_fasd(state: PremiseState, switch: Order) -> Day:
    """Its FASD. With no request in the log, the latest that it can have been.

    ERCOT had the request before the log first heard of the switch, which cannot precede its FASD.
    """
    heard = first_available_switch_date(state.calendar, switch.opened_at)
    return switch.fasd or min(heard, date_of_loss(switch) or heard)


def rescission_objection(state: PremiseState, gain: Order, filed: Day) -> Reason | None:
    """Guide 7.3.5(2) and (5). A kind that the log does not give passes."""
    if gain.kind not in (Kind.SWITCH, Kind.UNKNOWN):
        return Reason.NOT_A_SWITCH
    if (filed - latest_fasd(state, gain)).days > state.settings.rescission_window(filed):
        return Reason.RESCISSION_WINDOW_CLOSED
    return None


def latest_regain_date(
    state: PremiseState, lost: Day, rescinds: bool, issue: Issue | None, sent: Day
) -> Day:
    """For a return sent on a day (Guide 7.3.5(3), and 7.3.2.5.1 of 2026)."""
    if rescinds:
        return lost + ONE_DAY
    return min(state.calendar.shift(sent, -1), last_regain_date(issue))


def last_regain_date(issue: Issue | None) -> Day:
    return day_of(issue.submitted_at) + timedelta(REGAIN_DAYS) if issue else Day.max


def date_to_use(issue: Issue | None) -> Day | None:
    """The date noted in the issue (Guide 7.3.2.5.1(4) of 2026). A rescission's is not a choice."""
    return issue.proposed_date if issue and issue.kind is not IssueKind.RESCISSION else None


def check_regain_date(state: PremiseState, order: Order) -> None:
    issue, day = open_issue_on(state, order.undoes), order.requested_date
    if issue and day and (lost := issue.date_of_loss):
        rescinds, sent = issue.kind is IssueKind.RESCISSION, day_of(order.opened_at)
        latest = latest_regain_date(state, lost, rescinds, issue, sent)
        if not lost < day <= latest:
            rule = f"the earliest date was {lost + ONE_DAY} and the latest {latest}"
        elif date_to_use(issue) not in (None, day):
            rule = f"the date proposed was {issue.proposed_date}"
        else:
            return
        text = f"{order.id} returns the premise on {day}. Under issue {issue.id} {rule}."
        state.report(FindingCode.WRONG_REGAIN_DATE, order.id, text)


def issue_row(state: PremiseState, row: Transaction) -> None:
    issue = state.facts.issues.get(row.id or "")
    if issue and row.date:
        issue.proposed_date, state.revised[issue.number] = row.date, issue
    if row.id is None or row.action not in ("submit", "agree", *_ENDINGS):
        if not (issue and row.date):
            findings.incomplete(state, row, "action" if row.id else "id")
    elif row.action == "submit":
        if issue is None:
            _submit(state, row, row.id)
    elif issue is None:
        text = f"MarkeTrak issue {row.id} was never submitted in this log."
        state.report(FindingCode.UNKNOWN_ORDER, row.order_id, text)
    elif row.action == "agree":
        _agree(state, issue, row.requester)
    elif issue.status in OPEN_ISSUE:
        state.move_issue(issue, _ENDINGS[row.action])
        issue.reason = row.code
        _publish(state, issue)


def _submit(state: PremiseState, row: Transaction, issue_id: str) -> None:
    kind = _KINDS.get(row.kind or "", IssueKind.UNKNOWN)
    gain = state.orders.get(row.order_id or "") or _gain_meant(state, row, kind)
    gain_id = gain.id if gain else row.order_id
    issue = Issue(state.next_number(), issue_id, kind, gain_id, row.requester, state.now)
    state.facts.issues[issue_id], issue.proposed_date = issue, row.date
    _name_the_parties(state, issue, gain)
    objection = _objection(state, issue, gain)
    state.move_issue(issue, "submit", objection=objection)
    issue.reason = objection
    if objection is None:
        _opened(state, issue)
    _publish(state, issue)


def _gain_meant(state: PremiseState, row: Transaction, kind: IssueKind) -> Order | None:
    """Where the issue or the gain's rows lack the order id: the latest gain that fits the filer.

    That is our choice. Two ids that differ are never taken for one order.
    """
    filer, by_loser = row.requester, kind is IssueKind.INADVERTENT_LOSING
    gain = own_loss(state, filer) if filer and by_loser else None
    if not by_loser and (latest := state.timeline.standing_on(Day.max)):
        gain = state.orders.get(latest.order_id or "")
    if gain is None or gain.kind not in GAINS or gain.undoes:
        return None
    return gain if row.order_id is None or gain.id.startswith(NO_ID) else None


def _name_the_parties(state: PremiseState, issue: Issue, gain: Order | None) -> None:
    """The losing CR is the holder on the day before the loss."""
    if gain is None or gain.kind not in GAINS:
        return
    issue.date_of_loss = lost = date_of_loss(gain)
    loser = state.timeline.holder_on(lost - ONE_DAY) if lost else NOT_KNOWN
    issue.gaining_cr, issue.losing_cr = gain.cr or issue.gaining_cr, loser.cr or issue.losing_cr
    issue.was_vacant = loser.state in (Service.DE_ENERGIZED, Service.INACTIVE)


def _filed_by_loser(issue: Issue) -> bool:
    if issue.kind is IssueKind.UNKNOWN:
        return issue.submitter != issue.gaining_cr
    return issue.kind is IssueKind.INADVERTENT_LOSING


def _objection(state: PremiseState, issue: Issue, gain: Order | None) -> Reason | None:
    if gain is None or gain.status in FAILED or gain.kind not in GAINS:
        return Reason.GAIN_NOT_COMPLETE
    by_loser = _filed_by_loser(issue)
    by_gainer = issue.submitter == gain.cr if gain.cr else not by_loser
    if gain.status is not Status.COMPLETE and not (by_gainer and too_late_to_cancel(state, gain)):
        return Reason.GAIN_NOT_COMPLETE
    rightful = issue.losing_cr if by_loser else issue.gaining_cr
    if (by_loser and issue.was_vacant) or (rightful and issue.submitter not in (None, rightful)):
        return Reason.WRONG_SUBMITTER
    if issue.kind is IssueKind.RESCISSION and (
        reason := rescission_objection(state, gain, state.today)
    ):
        return reason
    return Reason.DUPLICATE if gain.id in state.facts.open_issues else None


def _opened(state: PremiseState, issue: Issue) -> None:
    """A CR that the log did not name is whoever files or agrees."""
    if _filed_by_loser(issue):
        issue.losing_cr = issue.losing_cr or issue.submitter
    else:
        issue.gaining_cr = issue.gaining_cr or issue.submitter
    state.facts.open_issues[issue.gain_id or ""] = issue.id
    if (gain := state.orders.get(issue.gain_id or "")) and issue.date_of_loss:
        lost_at = at_hour(issue.date_of_loss, 0)
        strays = map(state.orders.__getitem__, reversed(state.facts.stray_returns))
        for order in reversed(list(takewhile(lambda each: each.opened_at >= lost_at, strays))):
            after = order is not gain and order.date and order.date > issue.date_of_loss
            if after and not order.undoes and issue.losing_cr in (None, order.cr):
                link(state, order, gain)
    conduct.look_back(state, issue)
    opened(state, issue)


def _agree(state: PremiseState, issue: Issue, party: Party | None) -> None:
    by_loser = _filed_by_loser(issue)
    if issue.status is IssueStatus.INVALID:
        if (issue.gain_id or "") in state.facts.open_issues:
            return
        text = f"Issue {issue.id} was agreed, although the rules found it invalid ({issue.reason})."
        state.report(FindingCode.RECORD_CONTRADICTS_RULE, issue.gain_id, text)
        gain = state.orders.get(issue.gain_id or "")
        issue.reason, issue.outlives_gain = None, gain is not None and gain.status in FAILED
        issue.agreed_at = state.now
        _name_the_parties(state, issue, gain)
        _opened(state, issue)
    else:
        other = issue.gaining_cr if by_loser else issue.losing_cr
        rightful = party is None or (party == other if other else party != issue.submitter)
        if issue.status not in OPEN_ISSUE or issue.agreed_at or not rightful:
            return
    issue.agreed_at = state.now
    if party != issue.submitter:
        issue.gaining_cr = issue.gaining_cr or (party if by_loser else None)
        issue.losing_cr = issue.losing_cr or (None if by_loser or issue.was_vacant else party)
    if issue.status is not IssueStatus.REGAINING:
        state.move_issue(issue, "agree")
    conduct.check_switch_hold(state, issue)
    agreed(state, issue)
    _publish(state, issue)


def follow(state: PremiseState, order: Order) -> None:
    """An open issue follows its gain, and the move-ins that return it.

    A move-in with no flag is known for a return only once it has gone through.
    """
    if order.kind in _MAY_RETURN and not order.undoes and went_through(order) and order.backdated:
        _recognise_late(state, order)
    for gain_id in (order.id, order.undoes):
        if gain_id and (issue := open_issue_on(state, gain_id)):
            _publish(state, issue)


def _recognise_late(state: PremiseState, order: Order) -> None:
    if order.flagged_as_return:
        return
    recognise_return(state, order, order.date)
    if order.undoes and not order.inferred:
        check_regain_date(state, order)
        conduct.check_priority(state, order)
    if order.status is Status.COMPLETE:
        conduct.time_critical_care(state, order)


def _publish(state: PremiseState, issue: Issue) -> None:
    gain = state.orders.get(issue.gain_id or "")
    returns = [state.orders[order_id] for order_id in gain.returns] if gain else []
    under_way = next((order for order in returns if order.status in AT_THE_TDSP), None)
    if gain and issue.status in OPEN_ISSUE:
        issue.date_of_loss, issue.gaining_cr = date_of_loss(gain), gain.cr or issue.gaining_cr
        note_returns(state, issue, returns)
        _advance(state, issue, gain, returns, under_way)
    if issue.status not in OPEN_ISSUE and open_issue_on(state, issue.gain_id) is issue:
        del state.facts.open_issues[issue.gain_id or ""]
        ended(state, issue)
    other = issue.gaining_cr if _filed_by_loser(issue) else issue.losing_cr
    issue.next_action, issue.owed_by, issue.due = next_step(state, issue, other, under_way)
    state.revised[issue.number] = issue


def _advance(
    state: PremiseState, issue: Issue, gain: Order, returns: list[Order], under_way: Order | None
) -> None:
    if any(order.status is Status.COMPLETE for order in returns):
        state.move_issue(issue, "complete")
    elif gain.status in FAILED and not issue.outlives_gain:
        state.move_issue(issue, "gain_failed")
        issue.reason = Reason.GAIN_NOT_COMPLETE
    elif (under_way is not None) != (issue.status is IssueStatus.REGAINING):
        state.move_issue(issue, "return_sent" if under_way else "return_failed")


RESCISSION_STEP_DAYS = 2  # business days to agree, and as many again to send the 814_16
INADVERTENT_RETURN_DAYS = 12


def _key(type_: str, issue: Issue) -> DutyKey:
    return type_, "issue", issue.id


def _agreement_due(state: PremiseState, issue: Issue) -> Moment | None:
    if issue.kind is not IssueKind.RESCISSION:
        return None
    return state.calendar.days_after(issue.submitted_at, RESCISSION_STEP_DAYS)


def _return_due(state: PremiseState, issue: Issue) -> Moment | None:
    """The Guide gives an inadvertent gain's day. That it ends at 17:00 is our choice."""
    if issue.was_vacant:
        return None
    if issue.kind is not IssueKind.RESCISSION:
        return at_hour(day_of(issue.submitted_at) + timedelta(INADVERTENT_RETURN_DAYS), CLOSES)
    if issue.agreed_at is None:
        return None
    return state.calendar.days_after(issue.agreed_at, RESCISSION_STEP_DAYS)


def _expect(state: PremiseState, issue: Issue, type_: str, due: Moment | None) -> None:
    """Both CRs see an issue, but only the losing CR sees its own 814_16."""
    if due is None:
        return
    seen = state.viewpoint.sees(
        issue.losing_cr, issue.gaining_cr if type_ == Type.MARKETRAK else None
    )
    observed = Observed.ALWAYS if seen else Observed.NEVER
    duty = duties.new_duty(state, type_, issue.losing_cr, issue.gain_id, due, observed)
    duty.issue_id = issue.id
    duties.expect(state, _key(type_, issue), duty)


def _done(state: PremiseState, issue: Issue, type_: str, at: Moment) -> bool:
    duty = duties.take(state, _key(type_, issue))
    if duty:
        duty.owed_by = duty.owed_by or issue.losing_cr
        duties.settle(state, duty, at)
    return duty is not None


def opened(state: PremiseState, issue: Issue) -> None:
    if issue.kind is IssueKind.RESCISSION:
        _expect(state, issue, Type.MARKETRAK, _agreement_due(state, issue))
    elif not issue.return_timed:
        _expect(state, issue, Type.MOVE_IN, _return_due(state, issue))


def agreed(state: PremiseState, issue: Issue) -> None:
    _done(state, issue, Type.MARKETRAK, state.now)
    if issue.kind is IssueKind.RESCISSION and not issue.return_timed:
        _expect(state, issue, Type.MOVE_IN, _return_due(state, issue))
    for duty in state.facts.duties.get(_key(Type.MOVE_IN, issue), ()):
        if duty.owed_by != issue.losing_cr:
            duty.owed_by = issue.losing_cr
            duties.publish(state, duty)


def note_returns(state: PremiseState, issue: Issue, returns: list[Order]) -> None:
    """A return meets the duty even if it is then rejected, unless it failed before it was owed."""
    rescinds = issue.kind is IssueKind.RESCISSION
    owed_from = (issue.agreed_at if rescinds else None) or issue.submitted_at
    for order in returns:
        if order.status not in FAILED or order.changed_at >= owed_from:
            issue.return_timed |= _done(state, issue, Type.MOVE_IN, order.opened_at)
            return


def ended(state: PremiseState, issue: Issue) -> None:
    for type_ in (Type.MARKETRAK, Type.MOVE_IN):
        duties.withdraw(state, _key(type_, issue))


def next_step(
    state: PremiseState, issue: Issue, other_cr: Party | None, under_way: Order | None
) -> tuple[str | None, Party | None, Moment | None]:
    if issue.status not in OPEN_ISSUE:
        return None, None, None
    if issue.status is IssueStatus.SUBMITTED:
        return "agree", other_cr, _agreement_due(state, issue) or _return_due(state, issue)
    if under_way is None:
        return Type.MOVE_IN, issue.losing_cr, _return_due(state, issue)
    type_ = Type.INITIAL_READ if under_way.accepted else Type.TDSP_RESPONSE
    owed = state.facts.duties.get((type_, duties.THE_TDSP, under_way.id))
    return type_, state.facts.tdsp, owed[0].due if owed else None
