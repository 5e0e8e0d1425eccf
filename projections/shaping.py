"""The fold's rows as the results that users get, whether they come from a table or a fold."""

from collections.abc import Mapping
from datetime import datetime

from esiledger.domain import outcomes
from esiledger.domain.outcomes import DutyRow, FindingRow, IssueRow, OrderRow, PeriodRow
from esiledger.domain.values import ERCOT, FOREVER, SECOND, Moment, Party, datetime_of
from esiledger.domain.vocabulary import DutyStatus, Observed
from esiledger.projections.results import Deadline, Finding, Issue, Message, Order, Period


def time_or_none(moment: Moment | None) -> datetime | None:
    return datetime_of(moment) if moment else None


def clock_time(moment: Moment | None) -> datetime | None:
    """The end of a day is shown as 23:59:59."""
    ends_a_second = moment and (moment + 1) % SECOND == 0
    return time_or_none(Moment(moment + 1 - SECOND) if moment and ends_a_second else moment)


def view_name(view: Party) -> str:
    return "ercot" if view == ERCOT else view


def period(esi_id: str, row: PeriodRow) -> Period:
    return Period(esi_id, row.start, row.end, row.state, row.cr, row.order_id)


def order(esi_id: str, row: OrderRow) -> Order:
    return Order(
        esi_id, row.order_id, row.kind, row.cr, row.status, row.reason, row.code,
        row.requested_date, row.scheduled_date, row.effective_date, datetime_of(row.changed_at),
        row.inferred, row.tdsp_should_reject, row.csa_holder,
    )  # fmt: skip


def message(esi_id: str, row: outcomes.Message) -> Message:
    return Message(
        esi_id, datetime_of(row.at), row.type, row.receiver, row.order_id, row.action, row.reason,
        row.code, row.date, row.flags, time_or_none(row.due), row.recorded,
    )  # fmt: skip


def finding(esi_id: str, row: FindingRow) -> Finding:
    return Finding(esi_id, datetime_of(row.at), row.code, row.order_id, row.text)


def issue(esi_id: str, row: IssueRow) -> Issue:
    return Issue(
        esi_id, row.issue_id, row.kind, row.status, row.reason, row.order_id,
        datetime_of(row.submitted_at), row.date_of_loss, row.losing_cr, row.gaining_cr,
        row.next_action, row.owed_by, time_or_none(row.due),
    )  # fmt: skip


def duty_status(row: DutyRow, as_of: Moment, heard: Mapping[str, Moment]) -> DutyStatus:
    """It depends on the whole ledger and on today, so no fold can say."""
    if row.done_at is not None:
        return DutyStatus.MET if row.done_at <= row.due else DutyStatus.LATE
    if row.observed is Observed.NEVER or (
        row.observed is Observed.IF_HEARD
        and heard.get(f"{row.type} {row.owed_by}", FOREVER) > as_of
    ):
        return DutyStatus.NOT_OBSERVED
    return DutyStatus.OVERDUE if as_of > row.due else DutyStatus.OPEN


def deadline(esi_id: str, row: DutyRow, status: DutyStatus) -> Deadline:
    due, done_at = datetime_of(row.due), time_or_none(row.done_at)
    return Deadline(esi_id, row.type, row.owed_by, row.order_id, row.issue_id, due, done_at, status)
