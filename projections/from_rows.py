"""The fold's rows as the results that users get, whether they come from a table or a fold.

A result takes each field from the row's field of the same name, with moments made times.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from operator import attrgetter
from typing import TypeVar

from esiledger.domain.inference.doubts import kinds
from esiledger.domain.outcomes import DoubtRow, DutyRow, PeriodRow
from esiledger.domain.values import (
    ERCOT,
    FOREVER,
    SECOND,
    Day,
    Moment,
    Party,
    datetime_of,
    is_in_time,
)
from esiledger.domain.vocabulary import DutyStatus, Observed
from esiledger.projections.results import Deadline, Finding, Issue, Message, Order, Period, Result
from esiledger.projections.views import Decoding, UnreadableValue

T = TypeVar("T", bound=Result)


def time_or_none(moment: Moment | None) -> datetime | None:
    return datetime_of(moment) if moment else None


def clock_time(moment: Moment | None) -> datetime | None:
    """A clock's moment as a time to show. The last microsecond of a day is shown as 23:59:59."""
    if moment and (moment + 1) % SECOND == 0:
        return time_or_none(Moment(moment + 1 - SECOND))
    return time_or_none(moment)


def view_name(view: Party) -> str:
    return "ercot" if view == ERCOT else view


def duty_status(row: DutyRow, as_of: Moment, first_seen: Mapping[str, Moment]) -> DutyStatus:
    """How a duty stands. That depends on the whole ledger and on today, so no fold can say."""
    if row.done_at is not None:
        return DutyStatus.MET if is_in_time(row.done_at, row.due) else DutyStatus.LATE
    if row.observed is Observed.NEVER:
        return DutyStatus.NOT_OBSERVED
    if row.observed is Observed.IF_SEEN:
        first_of_its_kind = first_seen.get(f"{row.type} {row.owed_by}", FOREVER)
        if first_of_its_kind > as_of:
            return DutyStatus.NOT_OBSERVED
    return DutyStatus.OVERDUE if as_of > row.due else DutyStatus.OPEN


def _converter(kind: type[T]) -> Callable[[str, object], T]:
    """Makes the function that turns an ESI ID and a row into a result of this kind."""
    names = kind.__struct_fields__[1:]  # those after the ESI ID
    read_fields = attrgetter(*names)
    time_places = [
        place
        for place, name in enumerate(names)
        if kind.__annotations__[name] in (datetime, datetime | None)
    ]

    def convert(esi_id: str, row: object) -> T:
        values = list(read_fields(row))
        with Decoding():
            for place in time_places:
                values[place] = time_or_none(values[place])
        return kind(esi_id, *values)

    return convert


order = _converter(Order)
message = _converter(Message)
finding = _converter(Finding)
issue = _converter(Issue)


def check_span(start: Day | None, end: Day | None) -> None:
    """Raises if a stored stretch of days ends before it begins. `end` is the first day left out."""
    if end and end <= (start or Day.min):
        raise UnreadableValue(f"A stretch of days ends on {end}, and has no days")


def period(esi_id: str, row: PeriodRow, doubts: Sequence[DoubtRow] = ()) -> Period:
    """A period's result. It is provisional from the first of `doubts`, which are in date order."""
    check_span(row.start, row.end)
    since = doubts[0].start if doubts else None
    why = kinds(doubts) if doubts else ()
    return Period(esi_id, row.start, row.end, row.state, row.cr, row.order_id, since, why)


def deadline(esi_id: str, row: DutyRow, status: DutyStatus) -> Deadline:
    with Decoding():
        due = datetime_of(row.due)
        done_at = time_or_none(row.done_at)
    return Deadline(
        esi_id=esi_id,
        type=row.type,
        owed_by=row.owed_by,
        order_id=row.order_id,
        issue_id=row.issue_id,
        due=due,
        done_at=done_at,
        status=status,
    )
