"""The causes that are about an issue, a service order or an order."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from operator import attrgetter
from typing import TypeVar

from esiledger.domain.inference.thresholds import READ_IN_TRANSIT, USAGE_MAY_OVERRUN
from esiledger.domain.outcomes import DetailRow, DutyRow, IssueRow, OrderRow
from esiledger.domain.transaction import NEVER_SERVED, AccountStatus, Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import (
    ERCOT,
    ONE_DAY,
    Day,
    Moment,
    at_hour,
    datetime_of,
    day_of,
    end_of,
    is_untimed,
)
from esiledger.domain.vocabulary import (
    FAILED,
    MOVE_OUTS,
    OPEN,
    OPEN_ISSUE,
    IssueKind,
    Kind,
    Observed,
    Reason,
    Status,
)
from esiledger.projections import wording
from esiledger.projections.results import Cause
from esiledger.projections.service import disconnected_since
from esiledger.projections.settlement import last_day_to_bill, true_up
from esiledger.projections.summary import says_not_worked, switches_power
from esiledger.projections.worklist.case import Case, ids_of
from esiledger.projections.worklist.symptom import (
    LISTS_DIFFER,
    MISSING_ENROLLMENT,
    MISSING_USAGE,
    SERVICE_ORDER,
    Explanation,
    Found,
    Symptom,
    causes_after,
)

SECOND_MOVE_OUT_WITHIN = timedelta(days=30)  # of the 814_28 (Protocols 15.1.5.4(8))
T = TypeVar("T")
FAILED_ENROLLMENT_LISTED_FOR = timedelta(days=30)
_ACCOUNT_MAY_START_EARLY = timedelta(days=30)  # before its order's date, and still be that order's
_DISPLACED_BY_A_MOVE_IN = "T023"
_ENROLLMENTS = {Kind.SWITCH: "switch", Kind.MOVE_IN: "MVI"}  # with what a retailer calls each
# The answers and reads for which an open order may wait, by what a retailer calls them.
_AWAITED = {
    Type.TDSP_RESPONSE: "814_04/814_05 response",
    Type.MOVE_OUT_RESPONSE: "814_25 response",
    Type.CANCEL_RESPONSE: "814_09 cancel response",
    Type.DATE_CHANGE_RESPONSE: "814_13 date change response",
    Type.INITIAL_READ: "867_04 initial read",
    Type.USAGE: "867_03 final read",
}


def _date_of(order: OrderRow) -> Day:
    return order.date or day_of(order.changed_at)


def _name_of(order: OrderRow) -> str:
    """Such as "Move-out M1 for 2025-03-10"."""
    name = wording.order_name(order.kind, order.order_id)
    return f"{name} for {order.date}" if order.date else name


def _what_became_of(order: OrderRow) -> str:
    """Such as "Move-out M1 for 2025-03-10 was rejected on 2025-03-04 with A13 (other)"."""
    code = f" with {wording.coded(order.code)}" if order.code else ""
    return f"{_name_of(order)} was {order.status} on {day_of(order.changed_at)}{code}"


def open_issues(case: Case) -> Iterator[Found]:
    """An open issue explains its days, and is a symptom while we owe its next step.

    It never explains a customer who may be without power.
    """
    for issue in case.rows(IssueRow):
        if issue.status not in OPEN_ISSUE:
            continue
        is_our_step = issue.next_action in ("agree", Type.MOVE_IN) and case.is_ours(issue.owed_by)
        explained = causes_after(Cause.SERVICE_ORDER_UNANSWERED)
        if is_our_step:
            yield _step_owed(case, issue)
        under = Cause.STEP_OWED if is_our_step else None
        yield Explanation(issue.date_of_loss or Day.min, None, explained, under)


def _step_owed(case: Case, issue: IssueRow) -> Symptom:
    kind = "Rescission" if issue.kind is IssueKind.RESCISSION else "Inadvertent gain"
    if issue.next_action == "agree":
        waits_for = "our answer"
        action = f"Agree to MarkeTrak issue {issue.issue_id}, or mark it unexecutable."
    else:
        waits_for = "our backdated move-in"
        flag = "CR" if issue.kind is IssueKind.RESCISSION else "IA"
        action = f"Send the backdated MVI (814_16, flagged {flag}) that `reinstate` plans."
    by = f", which is due by {wording.exactly(datetime_of(issue.due))}" if issue.due else ""
    lost = issue.date_of_loss
    return Symptom(
        cause=Cause.STEP_OWED,
        occurrence=issue.issue_id,
        start=day_of(issue.changed_at),
        text=f"{kind} issue {issue.issue_id} waits for {waits_for}{by}.",
        action=action,
        counterparty=issue.gaining_cr if issue.owed_by == issue.losing_cr else issue.losing_cr,
        ids=tuple(filter(None, (issue.issue_id, issue.order_id))),
        due=day_of(issue.due) if issue.due else None,
        kwh=case.kwh_on(lost, None) if lost else None,
        amount=case.charges_on(lost, None) if lost else None,
        evidence=(f"{issue.next_action} {issue.changed_at}",),
    )


def move_out_owed(case: Case) -> Iterator[Symptom]:
    """A meter that is gone for good obliges us to move out (Protocols 24.1.2.1)."""
    notices = case.of_type(Type.SUSPENSION)
    has_ended = bool(case.periods) and not case.serving
    for duty in case.rows(DutyRow) if notices and not has_ended else ():
        is_owed = duty.type == Type.MOVE_OUT and duty.order_id is None and duty.done_at is None
        if not (is_owed and case.is_ours(duty.owed_by)):
            continue
        removals = [row for row in notices if row.code == "R8" and row.at <= duty.due]
        notice = (removals or notices)[-1]
        removed = notice.date or day_of(notice.at)
        yield Symptom(
            cause=Cause.STEP_OWED,
            occurrence=f"meter {removed}",
            start=removed,
            text=f"The TDSP's 650_04 says that the meter was removed for good on {removed}.",
            action="Send an MVO (814_24), since the meter is gone.",
            counterparty=case.tdsp,
            ids=ids_of([notice]),
            due=day_of(duty.due),
            explains=causes_after(Cause.SERVICE_ORDER_UNANSWERED),
        )


def service_order_unanswered(case: Case) -> Iterator[Symptom]:
    """Our latest disconnect or reconnect has no 650_02, which is due a business day after the work.

    Protocols 24.1(1). The work is taken to be due on the day asked for.
    """
    requests = _first_copies(filter(switches_power, case.of_type(Type.SERVICE_ORDER)))
    if not requests:
        return
    request = requests[-1]
    asked_for = max(request.date or Day.min, day_of(request.at))
    if not case.is_ours(request.requester) or _is_settled(case, request, asked_for):
        return
    if _is_answered(case, requests):
        yield from _reconnect_refused(case, request, asked_for)
        return
    work = "reconnect" if _is_a_reconnect(request) else "disconnect"
    risk = "The customer may be without power." if _is_a_reconnect(request) else "It may be done."
    calendar = case.settings.calendar_of(case.tdsp)
    due = calendar.days_after(max(request.at, at_hour(asked_for, 0)), 1)
    name = f"{work} {request.id}" if request.id else work
    yield Symptom(
        cause=Cause.SERVICE_ORDER_UNANSWERED,
        occurrence=request.id or str(request.at),
        start=asked_for,
        text=f"Our {name} for {asked_for} has no 650_02. {risk}",
        action=f"Call {case.tdsp_name} today to learn whether the {work} was worked.",
        counterparty=case.tdsp,
        subtype=SERVICE_ORDER,
        ids=ids_of([request]),
        due=day_of(due),
        late_after=due,
    )


def _reconnect_refused(case: Case, request: Transaction, asked_for: Day) -> Iterator[Symptom]:
    """A reconnect was answered, but not worked, so the premise is still disconnected."""
    answers = [row for row in case.of_type(Type.SERVICE_ORDER_RESPONSE) if _answers(row, request)]
    if not (answers and _is_a_reconnect(request) and says_not_worked(answers[-1])):
        return
    if disconnected_since(case.rows(DetailRow), Day.max):
        yield Symptom(
            cause=Cause.SERVICE_ORDER_UNANSWERED,
            occurrence=request.id or str(request.at),
            start=asked_for,
            text=f"Our reconnect for {asked_for} was not worked, says the 650_02 of "
            f"{day_of(answers[-1].at)}. The customer may be without power.",
            action=f"Correct the reconnect and send it again today, or call {case.tdsp_name}.",
            counterparty=case.tdsp,
            subtype=SERVICE_ORDER,
            ids=ids_of([request]),
            due=day_of(answers[-1].at),
            evidence=(str(answers[-1].at),),
        )


def _first_copies(requests: Iterable[Transaction]) -> list[Transaction]:
    """The service orders, without any that only repeats an earlier one's id, work and date."""
    firsts: dict[object, Transaction] = {}
    for row in requests:
        firsts.setdefault((row.id, row.code, row.date) if row.id and row.date else row, row)
    return list(firsts.values())


def _is_a_reconnect(request: Transaction) -> bool:
    return (request.code or "").startswith("RC")


def _is_answered(case: Case, requests: list[Transaction]) -> bool:
    """Whether the last request has its 650_02, or one for the same work has been answered since."""
    last = requests[-1]
    alike = [row for row in requests if _is_a_reconnect(row) == _is_a_reconnect(last)]
    for response in case.of_type(Type.SERVICE_ORDER_RESPONSE):
        is_done_since = response.at > last.at and response.action != "reject"
        if any(_answers(response, request) for request in (alike if is_done_since else [last])):
            return True
    return False


def _is_settled(case: Case, request: Transaction, asked_for: Day) -> bool:
    """Whether later rows have made the answer to a service order needless."""
    if any(order.effective_date and order.effective_date > asked_for for order in case.orders):
        return True
    if case.periods and case.periods[-1].order_id and not case.serving:
        return True
    return _is_a_reconnect(request) and _had_power_after(case, asked_for)


def _had_power_after(case: Case, day: Day) -> bool:
    """Whether a meter cycle that began on or after a day has any kWh."""
    return any(
        row.start_date and row.start_date >= day and row.kwh not in (None, "0")
        for row in case.standing
    )


def _answers(response: Transaction, request: Transaction) -> bool:
    """Whether a 650_02 answers a 650_01: by its id or, if either lacks one, by time and code."""
    if day_of(response.at) < min(day_of(request.at), request.date or Day.max):
        return False
    if response.order_id and request.id:
        return response.order_id == request.id
    if response.code and response.code[:2] in ("DC", "RC", "SH"):
        return switches_power(response) and _is_a_reconnect(response) == _is_a_reconnect(request)
    return response.at >= request.at or is_untimed(response.at) or is_untimed(request.at)


def disconnected(case: Case) -> Iterator[Explanation]:
    """A premise that is disconnected for non-pay needs no work, even if its usage stops."""
    since = disconnected_since(case.rows(DetailRow), Day.max)
    if since and not _had_power_after(case, since + ONE_DAY):  # The log may lack the reconnect.
        yield Explanation(since, None, (Cause.USAGE_MISSING, Cause.INVOICE_MISSING))


def move_out_failed(case: Case) -> Iterator[Symptom]:
    """Our last move-out was rejected or unexecutable, so we are still the REP of record."""
    cr = case.serving
    move_outs = [order for order in case.orders if order.kind in MOVE_OUTS and order.cr == cr]
    if not (cr and move_outs):
        return
    failed = max(reversed(move_outs), key=attrgetter("changed_at"))
    if failed.status not in (Status.REJECTED, Status.UNEXECUTABLE) or _is_overtaken(case, failed):
        return
    start = _date_of(failed)
    account = case.lists.billing.account_on(start)
    if account and account.end:
        name = f"account {account.number}" if account.number else "the account"
        otherwise = f"reopen {name} and bill from {account.end}"
    else:
        otherwise = "confirm that the customer is staying"
    if failed.status is Status.UNEXECUTABLE:
        due = day_of(failed.changed_at) + SECOND_MOVE_OUT_WITHIN
    else:
        due = last_day_to_bill(start)
    yield Symptom(
        cause=Cause.MOVE_OUT_FAILED,
        occurrence=failed.order_id,
        start=start,
        text=f"{_what_became_of(failed)}, so we are still the REP of record.",
        action=f"Send a new move-out, or {otherwise}.",
        counterparty=case.tdsp,
        ids=(failed.order_id,),
        due=due,
        kwh=case.kwh_on(start, None),
        amount=case.charges_on(start, None),
        rates=case.estimator.rates_around(start),
        evidence=(str(failed.changed_at), *ids_of(case.documents_on(start, None))),
        explains=causes_after(Cause.MOVE_OUT_FAILED),
    )


def _is_overtaken(case: Case, move_out: OrderRow) -> bool:
    """Whether another order does the work of a failed move-out, or has brought a new customer."""
    day = _date_of(move_out)
    is_still_billed = bool(case.documents_on(day + USAGE_MAY_OVERRUN, None))
    if move_out.code == _DISPLACED_BY_A_MOVE_IN and not is_still_billed:
        return True
    return any(_overtakes(other, move_out, day_of(case.as_of)) for other in case.orders)


def _overtakes(other: OrderRow, move_out: OrderRow, today: Day) -> bool:
    day = _date_of(move_out)
    was_asked_later = other.number > move_out.number
    if other.status in OPEN:
        comes_first = was_asked_later and _date_of(other) <= day
        is_a_new_tenant = other.kind is Kind.MOVE_IN and day < _date_of(other) < today
        return other.kind in MOVE_OUTS or comes_first or is_a_new_tenant
    is_later = was_asked_later or _date_of(other) > day
    displaced_it = move_out.code == _DISPLACED_BY_A_MOVE_IN and _date_of(other) == day
    return other.status is Status.COMPLETE and (is_later or displaced_it)


def enrollment_failed(case: Case) -> Iterator[Symptom]:
    """Our last switch or move-in failed lately, and nobody has sent it again or dropped it."""
    latest = {order.cr: order for order in case.orders if _is_an_enrollment(order)}
    for order in latest.values():
        if order.status not in FAILED or not case.is_ours(order.cr):
            continue
        if _we_cancelled(case, order) or _is_needless(case, order) or _is_dropped(case, order):
            continue
        failed_on = day_of(order.changed_at)
        request = _ENROLLMENTS.get(order.kind, "request")
        yield Symptom(
            cause=Cause.ENROLLMENT_FAILED,
            occurrence=order.order_id,
            start=min(failed_on, _date_of(order)),
            text=f"{_what_became_of(order)}, and has not been sent again.",
            action=f"Correct the {request} and send it again, or tell the customer and cancel "
            "the enrollment in billing.",
            counterparty=case.tdsp,
            ids=(order.order_id,),
            due=order.date,
            evidence=(str(order.changed_at),),
            # Billing may have opened the account all the same.
            explains=LISTS_DIFFER if case.serving else causes_after(Cause.READ_MISSING),
            lapses_after=end_of(failed_on + FAILED_ENROLLMENT_LISTED_FOR),
        )


def _is_an_enrollment(order: OrderRow) -> bool:
    """Whether it is a switch or a move-in. An 814_05 with no request does not say which."""
    return order.kind in _ENROLLMENTS or (order.kind is Kind.UNKNOWN and order.cr is not None)


def _we_cancelled(case: Case, order: OrderRow) -> bool:
    if order.status is not Status.CANCELLED:
        return False
    return order.reason is Reason.CR_REQUESTED or any(
        row.order_id == order.order_id and row.sender == order.cr
        for row in case.of_type(Type.CANCEL)
    )


def _is_needless(case: Case, failed: OrderRow) -> bool:
    """Whether its retailer has the premise anyway, or is about to by another order."""
    if failed.kind is not Kind.MOVE_IN and case.serving == failed.cr:
        return True
    return any(
        other.status in OPEN or _took_its_place(other, failed)
        for other in case.orders
        if other.gaining_cr == failed.cr
    )


def _took_its_place(other: OrderRow, failed: OrderRow) -> bool:
    """Whether an order was worked for the date of a failed one, or was worked after it failed."""
    is_later = other.changed_at > failed.changed_at
    return other.status is Status.COMPLETE and (is_later or other.date == failed.date)


def _is_dropped(case: Case, order: OrderRow) -> bool:
    """Whether billing's list has this enrollment's account, and has cancelled or closed it."""
    earliest = _date_of(order) - _ACCOUNT_MAY_START_EARLY
    accounts = [account for account in case.lists.billing.accounts if account.start >= earliest]
    return bool(accounts) and all(
        account.status == AccountStatus.CANCELLED
        or (account.end is not None and account.status not in NEVER_SERVED)
        for account in accounts
    )


def open_orders(case: Case) -> Iterator[Found]:
    """An order under way explains other answers from its date. What it is owed may be overdue."""
    places = [place for place, order in enumerate(case.orders) if order.status in OPEN]
    if not places:
        return
    requests = _grouped(case.transactions, attrgetter("id"))
    duties = _grouped(case.rows(DutyRow), attrgetter("order_id"))
    for place in places:
        order = case.orders[place]
        if duty := _first_awaited(case, order, duties[order.order_id]):
            yield _read_missing(case, order, duty)
        if order.contradicted_from and case.serving and order.gaining_cr == case.serving:
            continue  # We serve whether or not it was worked, so it explains nothing.
        start = min(_date_of(order), order.requested_date or Day.max)
        explained = (Cause.SERVICE_IN_DOUBT, Cause.INVOICE_NOT_SERVED, *LISTS_DIFFER)
        yield Explanation(start, None, explained)
        first_wanted = _first_date_wanted(case.orders, place, requests[order.order_id])
        yield Explanation(first_wanted, None, (Cause.BILLING_DIFFERS,))


def _grouped(rows: Iterable[T], key: Callable[[T], str]) -> defaultdict[str, list[T]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _first_date_wanted(orders: Sequence[OrderRow], place: int, requests: list[Transaction]) -> Day:
    """The date that billing may still have: from before a date change, or of a failed first try."""
    order = orders[place]
    dates = [row.date for row in requests]
    for earlier in (orders[before] for before in reversed(range(place))):
        if earlier.status not in FAILED or (earlier.kind, earlier.cr) != (order.kind, order.cr):
            break
        dates.append(_date_of(earlier))
    return min([_date_of(order), *filter(None, dates)])


def completed_since_the_list(case: Case) -> Iterator[Explanation]:
    """An order that was still under way when billing's list was run explains what that lacks."""
    listed_on = case.lists.billing.through
    for period in case.periods:
        if not (listed_on and period.order_id) or day_of(period.known_since) < listed_on:
            continue
        if listed_on - period.start <= READ_IN_TRANSIT:
            yield Explanation(period.start, period.end, (Cause.BILLING_DIFFERS,))


def _first_awaited(case: Case, order: OrderRow, duties: list[DutyRow]) -> DutyRow | None:
    """The answer or read that the order has been owed for longest, of those this log would show."""
    if order.status is Status.PERMIT_PENDING:
        return None
    awaited = [
        duty
        for duty in duties
        if duty.type in _AWAITED and duty.done_at is None
        if duty.observed is not Observed.NEVER and duty.owed_by in (None, case.tdsp, ERCOT)
    ]
    return min(awaited, key=lambda duty: duty.due, default=None)


def _read_missing(case: Case, order: OrderRow, duty: DutyRow) -> Symptom:
    awaited = _AWAITED[duty.type]
    subtype = MISSING_USAGE if duty.type == Type.USAGE else MISSING_ENROLLMENT
    due: Moment = duty.due
    day = _date_of(order)
    # Usage that goes on as if there were no order is not put in doubt by it.
    is_contradicted = order.contradicted_from is not None and order.contradicted_from <= day
    end = None if is_contradicted else order.contradicted_from
    return Symptom(
        cause=Cause.READ_MISSING,
        occurrence=order.order_id,
        start=min(day, day_of(due)),
        end=end,
        text=f"{_name_of(order)} has no {awaited}, which was due on {day_of(due)}.",
        action=f"Ask {case.tdsp_name} for the {awaited}, in a {subtype} issue.",
        counterparty=case.tdsp,
        subtype=subtype,
        ids=(order.order_id,),
        due=true_up(day, case.calendar),
        kwh=case.kwh_on(day, end),
        amount=case.charges_on(day, end),
        evidence=(f"{duty.type} {order.date}",),
        explains=() if is_contradicted else causes_after(Cause.READ_MISSING),
        late_after=due,
        needs_seen=f"{duty.type} {duty.owed_by}" if duty.observed is Observed.IF_SEEN else None,
    )
