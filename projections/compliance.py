"""Duties across the ledger: the chase list, and who is habitually late (Guide 7.7).

The tables keep each duty that is open or was ever missed, and only a count of those that were met.
A question that needs more folds every premise again.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

from esiledger.domain.outcomes import DutyRow
from esiledger.domain.values import HOUR, MINUTE
from esiledger.domain.vocabulary import DutyStatus
from esiledger.projections import from_rows
from esiledger.projections.dossier import Dossier
from esiledger.projections.listings import Scope, Words, among, equal
from esiledger.projections.results import Compliance, Deadline
from esiledger.projections.schema import NOT_OBSERVED, ON_TIME
from esiledger.projections.views import History, Views
from esiledger.projections.writer import minutes_late, month_of

ALL = "all"  # the type and the month of a party's whole record
_MISSED = {DutyStatus.LATE, DutyStatus.OVERDUE}


def _stored(
    views: Views, scope: Scope, party: str | None, type_: Words, *, late_too: bool = False
) -> Iterator[tuple[str, DutyRow]]:
    filters = scope.by_moment("due") | equal(owed_by=party) | among(type=type_)
    filters["unanswered"] = ("done_at IS NULL", None if late_too else True)
    return views.rows(DutyRow, filters, ["esi_id", "due"])


def are_stored(statuses: Words, *, at_present: bool) -> bool:
    """Whether the duties of these statuses can be listed with no fold."""
    stored = _MISSED | {DutyStatus.OPEN} if at_present else _MISSED
    return bool(statuses and stored.issuperset(statuses))


def deadlines(
    views: Views, scope: Scope, *, status: Words, party: str | None, type: Words
) -> Iterator[Deadline]:
    wanted = _Wanted(scope, status, party, type)
    if status and are_stored(status, at_present=views.is_present):
        rows = _stored(views, scope, party, type, late_too=DutyStatus.LATE in status)
        return wanted.among(rows, views)
    return views.of_each(wanted.refolded, Deadline, scope.esi_id)


class _Wanted(NamedTuple):
    scope: Scope
    status: Words
    party: str | None
    type: Words

    def among(self, rows: Iterable[tuple[str, DutyRow]], of: Views | History) -> Iterator[Deadline]:
        scope, statuses, party, types = self
        for esi_id, row in rows:
            status = from_rows.duty_status(row, of.as_of, of.state.first_seen)
            fits = party in (None, row.owed_by) and (not types or row.type in types)
            if fits and (not statuses or status in statuses) and scope.has_moment(row.due):
                yield from_rows.deadline(esi_id, row, status)

    def refolded(self, of: History) -> Iterator[Deadline]:
        return self.among(zip(repeat(of.esi_id), _duties(of)), of)


def _duties(of: History) -> list[DutyRow]:
    return Dossier.from_history(of).duties()


class _Tally:
    def __init__(self) -> None:
        self.statuses: Counter[DutyStatus] = Counter()
        self.late_minutes: Counter[int] = Counter()

    def add_done(self, minutes: int, count: int) -> None:
        if minutes == ON_TIME:
            self.statuses[DutyStatus.MET] += count
        elif minutes == NOT_OBSERVED:
            self.statuses[DutyStatus.NOT_OBSERVED] += count
        else:
            self.late_minutes[minutes] += count

    def add(self, other: "_Tally") -> None:
        self.statuses.update(other.statuses)
        self.late_minutes.update(other.late_minutes)

    def result(self, party: str, type_: str, month: str) -> Compliance:
        met, late = self.statuses[DutyStatus.MET], self.late_minutes.total()
        overdue, open_ = self.statuses[DutyStatus.OVERDUE], self.statuses[DutyStatus.OPEN]
        decided = met + late + overdue
        middle = (self._nth_latest((late - 1) // 2) + self._nth_latest(late // 2)) / 2
        return Compliance(
            party=party or None,
            type=type_,
            month=month,
            duties=decided + open_,
            met=met,
            late=late,
            overdue=overdue,
            open=open_,
            share_met=round(met / decided, 4) if decided else None,
            median_late_hours=_hours(middle) if late else None,
            worst_late_hours=_hours(max(self.late_minutes)) if late else None,
            not_observed=self.statuses[DutyStatus.NOT_OBSERVED],
        )

    def _nth_latest(self, index: int) -> int:
        for minutes, count in sorted(self.late_minutes.items()):
            index -= count
            if index < 0:
                return minutes
        return 0


def _hours(minutes: float) -> float:
    return round(minutes * MINUTE / HOUR, 2)


def compliance(
    views: Views,
    scope: Scope,
    *,
    party: str | None,
    type: Words,
    unobserved: bool = False,
    by: str | None = None,
) -> list[Compliance]:
    """The stored totals are those of the present. The past, or some premises, take a refold."""
    is_stored = views.is_present and views.ids is None
    tallies: defaultdict[tuple[str, str, str], _Tally] = defaultdict(_Tally)
    if is_stored:
        for owed_by, kind, month, minutes, count in views.select("SELECT * FROM duties_done", {}):
            tallies[owed_by, kind, month].add_done(minutes, count)
    stored = (row for _, row in _stored(views, Scope(), party, type))
    for row in stored if is_stored else views.of_each(_duties, DutyRow):
        status = from_rows.duty_status(row, views.as_of, views.state.first_seen)
        key = row.owed_by or "", row.type, month_of(row.due)
        if row.done_at:
            tallies[key].add_done(minutes_late(row, views.state.settings), 1)
        else:
            tallies[key].statuses[status] += 1
    first, last = (f"{day:%Y-%m}" if day else None for day in (scope.since, scope.through))
    chosen: defaultdict[tuple[str, str, str], _Tally] = defaultdict(_Tally)
    for (owed_by, kind, month), tally in tallies.items():
        fits = party in (None, owed_by) and (not type or kind in type)
        if fits and (first or month) <= month <= (last or month):
            chosen[(owed_by, ALL, ALL) if by else (owed_by, kind, month)].add(tally)
    rows = [tally.result(*key) for key, tally in sorted(chosen.items())]
    rows = [row for row in rows if row.duties or unobserved]
    return sorted(rows, key=worst_first) if by else rows


def worst_first(row: Compliance) -> tuple[bool, float, int]:
    """By the share met, and then by how many were missed. Those with no share come last."""
    return row.share_met is None, row.share_met or 0, -(row.late + row.overdue)
