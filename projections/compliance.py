"""Duties across the ledger: the chase list, and who is habitually late (Guide 7.7).

The tables keep each duty that is open or was ever missed, and only a count of those that were met.
A question that needs more folds every premise again.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Annotated, NamedTuple, TypeAlias

from msgspec import Meta, convert

from esiledger.domain.outcomes import DutyRow
from esiledger.domain.values import HOUR, MINUTE, Moment
from esiledger.domain.vocabulary import DutyStatus
from esiledger.projections import from_rows
from esiledger.projections.dossier import Dossier
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.listings import Scope, Words, among, equal
from esiledger.projections.results import Compliance, Deadline
from esiledger.projections.schema import NOT_OBSERVED, ON_TIME
from esiledger.projections.silence import UsageFlow
from esiledger.projections.views import Decoding, PremiseHistory, Views
from esiledger.projections.writer import minutes_late, month_of

ALL = "all"  # the type and the month of a party's whole record
_MISSED = {DutyStatus.LATE, DutyStatus.OVERDUE}
_DutiesDone = tuple[str, str, str, int, Annotated[int, Meta(gt=0)]]  # a row of `duties_done`
_Group: TypeAlias = tuple[str, str, str]  # the party that owes, the type and the month


def _stored_duties(
    views: Views, scope: Scope, party: str | None, type_: Words, *, late_too: bool = False
) -> Iterator[tuple[str, DutyRow]]:
    """The duties that are not yet done, and with `late_too` also those that were done late."""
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
    """Lists duties: from the table if it has all of these statuses, and otherwise by folding."""
    wanted = _Wanted(scope, status, party, type, views.usage_flow)
    if status and are_stored(status, at_present=views.is_present):
        rows = _stored_duties(views, scope, party, type, late_too=DutyStatus.LATE in status)
        return wanted.among(rows, views.as_of, views.state)
    return views.of_each(wanted.refolded, Deadline, scope.esi_id)


class _Wanted(NamedTuple):
    """Which duties the user asked for."""

    scope: Scope
    statuses: Words
    party: str | None
    types: Words
    usage_flow: UsageFlow

    def among(
        self, rows: Iterable[tuple[str, DutyRow]], as_of: Moment, state: LedgerState
    ) -> Iterator[Deadline]:
        scope, statuses, party, types, usage_flow = self
        for esi_id, row in rows:
            status = from_rows.duty_status(
                usage_flow.weigh_duty(row, as_of), as_of, state.first_seen
            )
            fits = party in (None, row.owed_by) and (not types or row.type in types)
            if fits and (not statuses or status in statuses) and scope.has_moment(row.due):
                yield from_rows.deadline(esi_id, row, status)

    def refolded(self, premise: PremiseHistory) -> Iterator[Deadline]:
        rows = ((premise.esi_id, row) for row in _all_duties(premise))
        return self.among(rows, premise.as_of, premise.state)


def _all_duties(premise: PremiseHistory) -> list[DutyRow]:
    return Dossier.from_history(premise).duties()


class _Tally:
    """Counts of duties. Those done late are counted by their minutes, and the rest by status."""

    def __init__(self) -> None:
        self.statuses: Counter[DutyStatus] = Counter()
        self.late_minutes: Counter[int] = Counter()

    def add_done(self, minutes: int, count: int) -> None:
        """Adds duties as the table `duties_done` counts them."""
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
        met = self.statuses[DutyStatus.MET]
        late = self.late_minutes.total()
        overdue = self.statuses[DutyStatus.OVERDUE]
        still_open = self.statuses[DutyStatus.OPEN]
        decided = met + late + overdue
        return Compliance(
            party=party or None,
            type=type_,
            month=month,
            duties=decided + still_open,
            met=met,
            late=late,
            overdue=overdue,
            open=still_open,
            share_met=round(met / decided, 4) if decided else None,
            median_late_hours=_hours(self._median_minutes()) if late else None,
            worst_late_hours=_hours(max(self.late_minutes)) if late else None,
            not_observed=self.statuses[DutyStatus.NOT_OBSERVED],
        )

    def _median_minutes(self) -> float:
        """The median of the late duties, found from their counts without listing each one."""
        minutes = sorted(self.late_minutes)
        running_totals = list(accumulate(self.late_minutes[value] for value in minutes))
        late = running_totals[-1]
        lower = minutes[bisect_right(running_totals, (late - 1) // 2)]
        upper = minutes[bisect_right(running_totals, late // 2)]
        return (lower + upper) / 2


def _hours(minutes: float) -> float:
    return round(minutes * MINUTE / HOUR, 2)


def _tallies(views: Views, party: str | None, type_: Words) -> dict[_Group, _Tally]:
    """Counts the duties of at least this party and these types, in every month.

    The stored counts are of all premises at present. The past, or some premises, are folded again.
    """
    tallies: defaultdict[_Group, _Tally] = defaultdict(_Tally)
    uncounted: Iterable[DutyRow]
    if views.is_present and views.ids is None:
        counts = views.select("SELECT * FROM duties_done", {})
        with Decoding():
            for cells in counts:
                owed_by, duty_type, month, minutes, count = convert(cells, _DutiesDone)
                tallies[owed_by, duty_type, month].add_done(minutes, count)
        uncounted = (row for _, row in _stored_duties(views, Scope(), party, type_))
    else:
        uncounted = views.of_each(_all_duties, DutyRow)
    for row in uncounted:
        with Decoding():
            tally = tallies[row.owed_by or "", row.type, month_of(row.due)]
            minutes = minutes_late(row, views.state.settings) if row.done_at else 0
        if row.done_at:
            tally.add_done(minutes, 1)
        else:
            weighed = views.usage_flow.weigh_duty(row, views.as_of)
            tally.statuses[from_rows.duty_status(weighed, views.as_of, views.state.first_seen)] += 1
    return tallies


def _touches_month(scope: Scope, month: str) -> bool:
    if scope.since and month < f"{scope.since:%Y-%m}":
        return False
    return not scope.through or month <= f"{scope.through:%Y-%m}"


def compliance(
    views: Views,
    scope: Scope,
    *,
    party: str | None,
    type: Words,
    unobserved: bool = False,
    by: str | None = None,
) -> list[Compliance]:
    """Sums the duties by party, type and month. With `by`, each party has one row, the worst first.

    A row with no duty that this log can show is given only if `unobserved` is set.
    """
    chosen: defaultdict[_Group, _Tally] = defaultdict(_Tally)
    for (owed_by, duty_type, month), tally in _tallies(views, party, type).items():
        fits = party in (None, owed_by) and (not type or duty_type in type)
        if fits and _touches_month(scope, month):
            group = (owed_by, ALL, ALL) if by else (owed_by, duty_type, month)
            chosen[group].add(tally)
    rows = [tally.result(*group) for group, tally in sorted(chosen.items())]
    rows = [row for row in rows if row.duties or unobserved]
    return sorted(rows, key=worst_first) if by else rows


def worst_first(row: Compliance) -> tuple[bool, float, int]:
    """Sorts by the share met, and then by how many were missed. Rows with no share come last."""
    return row.share_met is None, row.share_met or 0, -(row.late + row.overdue)
