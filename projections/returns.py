"""Returning a premise that was gained by mistake (Guide 7.3.4, 7.3.5): before it, and after.

Before, `reinstate` gives the rules' verdict on the 814_16, what to do about it, and the history
as it would become. After, `restatement` says what the moved days mean in money: the documents to
cancel and rebill, and who pays the fees.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import timedelta
from decimal import Decimal
from typing import cast

from msgspec import Struct

from esiledger.domain.order import Order
from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.rules.plan import NO_GAIN, OK, ReturnPlan, plan_return
from esiledger.domain.rules.returns import BACKDATING_DAYS, date_of_loss
from esiledger.domain.rules.usage import cancels
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import Change, Timeline, periods
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, ONE_DAY, Day, Moment, Party, at_hour, datetime_of, day_of
from esiledger.domain.vocabulary import OPEN, OPEN_ISSUE, Basis, IssueKind, IssueStatus, Service
from esiledger.projections import from_rows, listings
from esiledger.projections.listings import Scope
from esiledger.projections.results import (
    Period,
    Plan,
    Rebill,
    Restatement,
    RestatementTotal,
    Unchecked,
    Verdict,
)
from esiledger.projections.views import Views

_DATES = "Choose a date from {earliest} to {latest}."
_NO_DATE = "No date is allowed today: the earliest is {earliest} and the latest {latest}."
_ENROL_ANEW = "The customer must enrol with {cr} anew."
_ADVICE = {
    OK: "Send the 814_16.",
    NO_GAIN: "The log shows no switch or move-in that took this premise from {cr}. "
    "Check the DUNS and the as-of time, or load the rows that are missing.",
    "not_a_switch": "Only a switch can be rescinded (Guide 7.3.5). File an inadvertent gain.",
    "rescission_window_closed": "It is too late for a rescission (Guide 7.3.5). "
    "File an inadvertent gain, for which the gaining CR pays the fees.",
    "unknown_esi_id": "The ESI ID is not registered. Ask the TDSP to create it.",
    "inactive_esi_id": "The ESI ID is retired. Ask the TDSP whether it should be.",
    "date_out_of_range": "ERCOT takes no date over 270 days back or 90 ahead. {dates}",
    "not_after_loss": "The gaining CR keeps at least the date of loss. {dates}",
    "not_first_in": "A move-in is already scheduled for that date (Guide 11.2.1.1). "
    "If it is this return, wait for its read. If not, have it cancelled or choose another date.",
    "150": "The TDSP takes no date over 150 days back (Guide 7.3.4.1). {dates}",
    "LFG": "A third CR has gained the premise since, or is about to (Guide 7.3.4.1). "
    f"If its order is still open, ask it to cancel. Otherwise: {_ENROL_ANEW}",
    "MVO": "A move-out is scheduled or complete since the gain (Guide 7.3.4.1). "
    f"If it is still open, ask its sender to cancel. Otherwise: {_ENROL_ANEW}",
    "SHF": "A switch hold is on. The CR that placed it must remove it by 650_01, "
    "or the TDSP its own by 814_20 (Guide 7.3.2.3).",
    "wrong_regain_date": "{dates}",
}


def reinstate(
    views: Views,
    esi_id: str,
    cr: Party | None,
    *,
    date: Day | None = None,
    rescission: bool,
    today: Day | None,
) -> Plan:
    """With no CR named, there is a verdict but no 814_16."""
    premise = views.dossier(esi_id).premise
    premise.set_clock(at_hour(today, 12) if today else views.as_of)
    it = plan_return(premise, cr or Party("the losing CR"), date, rescission)
    sendable = cr is not None and it.move_in is not None
    return Plan(
        esi_id=esi_id,
        cr=cr,
        issue_id=it.issue_id,
        rescission=it.rescinds,
        gain_order_id=it.gain.id if it.gain else None,
        gaining_cr=it.gaining_cr,
        date_of_loss=it.date_of_loss,
        earliest_date=it.earliest,
        latest_date=it.latest,
        date=it.move_in.requested_date if it.move_in else None,
        verdict=cast(Verdict, it.verdict),
        unchecked=cast(tuple[Unchecked, ...], tuple(map(str, it.unchecked))),
        advice=_advice(premise, it, cr),
        request=_request(esi_id, premise, it) if sendable else None,
        history=_history(esi_id, premise, it) if sendable else (),
    )


def reinstate_open_issues(views: Views, *, cr: str | None, today: Day | None) -> Iterator[Plan]:
    for issue in listings.issues(views, Scope(), cr=cr, status=OPEN_ISSUE):
        loser = Party(issue.losing_cr) if issue.losing_cr else None
        rescinds = issue.kind is IssueKind.RESCISSION
        yield reinstate(views, issue.esi_id, loser, rescission=rescinds, today=today)


def _advice(premise: PremiseState, it: ReturnPlan, cr: Party | None) -> str:
    if made := it.made:
        stands = "is complete" if made.effective_date else "is accepted, and waits for its read"
        return f"The return {made.id}, dated {made.date}, {stands}. Send no other."
    possible = it.earliest and it.latest and it.earliest <= it.latest
    dates = (_DATES if possible else _NO_DATE).format(earliest=it.earliest, latest=it.latest)
    advice = _ADVICE.get(it.verdict, "ERCOT would reject the 814_16.")
    advice = advice.format(cr=cr or "the losing CR", dates=dates)
    if it.verdict != OK or it.gain is None:
        return advice
    for order in map(premise.orders.__getitem__, it.gain.returns):
        if order.status in OPEN:
            return f"But the return {order.id} is already under way: send no other unless it fails."
    return " ".join([*_cautions(premise, it, cr), advice])


def _cautions(premise: PremiseState, it: ReturnPlan, cr: Party | None) -> Iterator[str]:
    issue = premise.facts.issues.get(it.issue_id or "")
    if issue is None:
        yield "No MarkeTrak issue is open on this gain: have one filed and agreed first."
        return
    if issue.losing_cr not in (None, cr):
        yield f"The losing CR is {issue.losing_cr}: {cr} must be the customer's CR of choice."
    if issue.agreed_at is None:
        yield f"Issue {issue.id} is not agreed yet: agree first."
    elif issue.due and issue.due < premise.now:
        yield f"It was due by {day_of(issue.due)}, so check that the issue still stands."


def _request(esi_id: str, premise: PremiseState, it: ReturnPlan) -> dict[str, str]:
    order = it.move_in
    assert order and order.cr
    return {
        "at": (from_rows.clock_time(premise.now) or datetime_of(premise.now)).isoformat(),
        "type": Type.MOVE_IN,
        "esi_id": esi_id,
        "sender": order.cr,
        "id": order.id,
        "date": str(order.requested_date),
        "flags": " ".join(order.flags),
    }


def _history(esi_id: str, premise: PremiseState, it: ReturnPlan) -> tuple[Period, ...]:
    order = it.move_in
    assert order and order.requested_date
    timeline = Timeline([copy(each) for each in premise.timeline.changes], premise.viewpoint)
    place, holder = (order.requested_date, order.rank, order.number), (Service.SERVED, order.cr)
    no_source = (0, 0, 0)
    timeline.add(Change(*place, *holder, order.id, Basis.READ, no_source, premise.now))
    return tuple(from_rows.period(esi_id, row) for row in periods(timeline))


BILLED = (Type.USAGE, Type.INVOICE)


def restatement(
    esi_id: str, row: RestatementRow, premise: PremiseState, documents: Sequence[Transaction]
) -> Restatement:
    """`documents` are the premise's usage and invoices, in market order."""
    order = premise.orders[row.order_id]
    received = order.opened_at if order.backdated and _completes(order, row) else row.at
    return Restatement(
        esi_id=esi_id,
        at=datetime_of(row.at),
        order_id=row.order_id,
        start=row.start,
        end=row.end,
        from_cr=row.from_cr,
        to_cr=row.to_cr,
        days=(row.end - row.start).days,
        fees_paid_by=_fees_paid_by(premise, order, row),
        rebill=tuple(_to_rebill(documents, row, received)),
    )


def _completes(order: Order, row: RestatementRow) -> bool:
    """Whether the restatement is the order's own, and not a later correction of its read."""
    read = order.reads.initial or order.reads.final
    return read is None or row.at <= read.first_at


def _fees_paid_by(premise: PremiseState, order: Order, row: RestatementRow) -> Party | None:
    """The gaining CR pays for a return, once. A valid rescission has no fees."""
    gain = premise.orders.get(order.undoes or "")
    if gain is None or date_of_loss(gain) is None or not _completes(order, row):
        return None
    valid = OPEN_ISSUE | {IssueStatus.COMPLETE}
    issues = [
        i for i in premise.facts.issues.values() if i.gain_id == gain.id and i.status in valid
    ]
    if any(issue.kind is IssueKind.RESCISSION for issue in issues):
        return None
    return gain.cr or next((issue.gaining_cr for issue in issues if issue.gaining_cr), None)


def _same_document(one: Transaction, other: Transaction) -> bool:
    """Sent twice, or once by the TDSP and once as ERCOT's copy, which may have an id of its own."""
    if (one.type, one.start_date, one.date) != (other.type, other.start_date, other.date):
        return False
    is_a_copy = (one.sender == ERCOT) != (other.sender == ERCOT) and one.kwh == other.kwh
    return is_a_copy or (one.id, one.kwh, one.amount) == (other.id, other.kwh, other.amount)


def _to_rebill(
    documents: Sequence[Transaction], restated: RestatementRow, received: Moment
) -> Iterator[Rebill]:
    """One that is cancelled once the order has come is part of its rebilling, and still listed.

    One that comes afterwards is listed if it names the CR that lost the days: else it is a rebill.
    """
    start, end = max(restated.start, day_of(received) - timedelta(BACKDATING_DAYS)), restated.end
    standing: list[tuple[Transaction, Rebill]] = []
    for row in documents:
        if row.action == "cancel":
            if row.at < received:
                standing = [
                    it for it in standing if not (it[0].type == row.type and cancels(row, it[0]))
                ]
            continue
        theirs = row.addressee == restated.from_cr if row.addressee else row.at <= restated.at
        if row.date and theirs:
            moved = (min(row.date, end) - max(row.start_date or row.date - ONE_DAY, start)).days
            if moved > 0 and not any(_same_document(row, other) for other, _ in standing):
                rebill = Rebill(
                    type=row.type,
                    id=row.id,
                    start_date=row.start_date,
                    date=row.date,
                    days_moved=moved,
                    kwh=Decimal(row.kwh) if row.kwh else None,
                    amount=Decimal(row.amount) if row.amount else None,
                )
                standing.append((row, rebill))
    return (rebill for _, rebill in standing)


class _Total(Struct):
    gained: int = 0
    lost: int = 0
    documents: int = 0
    kwh: Decimal = Decimal(0)
    amount: Decimal = Decimal("0.00")
    returns: int = 0


def restatement_totals(views: Views, scope: Scope, *, cr: str | None) -> list[RestatementTotal]:
    """By the month in which the past was restated. One premise's restatements come together."""
    totals: defaultdict[tuple[str, str], _Total] = defaultdict(_Total)
    last_charged = None
    for each in listings.restatements(views, scope, cr=cr):
        month = f"{each.at:%Y-%m}"
        if each.to_cr:
            totals[month, each.to_cr].gained += each.days
        if each.from_cr:
            total = totals[month, each.from_cr]
            total.lost += each.days
            total.documents += len(each.rebill)
            total.kwh += sum(doc.kwh or 0 for doc in each.rebill if doc.type == Type.USAGE)
            total.amount += sum(doc.amount or 0 for doc in each.rebill)
        if each.fees_paid_by and last_charged != (each.esi_id, each.order_id):
            totals[month, each.fees_paid_by].returns += 1
            last_charged = each.esi_id, each.order_id
    return [
        RestatementTotal(
            month=month,
            cr=whose,
            days_gained=total.gained,
            days_lost=total.lost,
            documents_to_rebill=total.documents,
            kwh_to_rebill=total.kwh,
            amount_to_rebill=total.amount,
            returns_to_pay_for=total.returns,
        )
        for (month, whose), total in sorted(totals.items())
        if cr in (None, whose)
    ]
