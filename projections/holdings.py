"""Compares a premise's periods of service with what another record says of it.

    disagreements(periods, theirs, start, end, viewpoint)

The other record is *theirs* here, as the ledger is *ours*. Both sides are cut at every date that
either has, and compared piece by piece. Neighbors that differ alike are joined. `reconcile` and the
worklist both use this, so they find the same differences.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.lists import Account, Listing
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.viewpoint import Viewpoint
from esiledger.domain.vocabulary import Service
from esiledger.projections.results import DifferenceKind

LASTING = date.max  # the end of a stretch that has not ended


class CrDays(NamedTuple):
    """Days with one CR, or with none. `end` is the first day not included."""

    start: Day
    end: Day
    cr: str | None

    def overlaps(self, start: Day, end: Day) -> bool:
        return max(self.start, start) < min(self.end, end)


class Holdings:
    """What one side says of a premise: stretches in order of date, of which none overlap."""

    def __init__(self, stretches: Sequence[CrDays]) -> None:
        self.stretches = stretches
        self._starts = [stretch.start for stretch in stretches]

    @classmethod
    def of_periods(cls, periods: Sequence[PeriodRow]) -> "Holdings":
        return cls([CrDays(row.start, row.end or LASTING, row.cr) for row in periods])

    @classmethod
    def of_accounts(cls, accounts: Sequence[Account]) -> "Holdings":
        """The days that a list gives. Of accounts that overlap, the later takes its days."""
        taken: list[day_spans.Span] = []
        stretches = []
        for account in reversed(accounts):
            if account.claims_service:
                days = account.start, account.end or LASTING
                stretches += [CrDays(*free, account.cr) for free in day_spans.missing(taken, *days)]
                day_spans.add(taken, *days)
        return cls(sorted(stretches))

    def cr_on(self, day: Day) -> str | None:
        begun = bisect_right(self._starts, day)
        if not begun:
            return None
        latest = self.stretches[begun - 1]
        return latest.cr if day < latest.end else None


class Disagreement(NamedTuple):
    """Days that the two sides give to different CRs, or that only one side gives to any."""

    start: Day
    end: Day
    our_cr: str | None
    their_cr: str | None
    kind: DifferenceKind


def disagreements(
    periods: Sequence[PeriodRow], theirs: Holdings, start: Day, end: Day, viewpoint: Viewpoint
) -> Iterator[Disagreement]:
    """Lists the disagreements on the days from `start` up to `end`."""
    ours = Holdings.of_periods(periods)
    not_ours = [(row.start, row.end or LASTING) for row in periods if row.state is Service.NOT_OURS]

    def differing_crs(piece: tuple[Day, Day]) -> tuple[str | None, str | None] | None:
        day, _ = piece
        our_cr = ours.cr_on(day)
        their_cr = theirs.cr_on(day)
        if our_cr == their_cr:
            return None
        # A retailer's own log knows only that such days were not its own, and not whose.
        if day_spans.within(not_ours, *piece) and not viewpoint.is_ours(their_cr):
            return None
        return our_cr, their_cr

    for crs, group in groupby(_pieces(ours, theirs, start, end), differing_crs):
        if crs is None:
            continue
        run = list(group)
        run_start, _ = run[0]
        _, run_end = run[-1]
        yield Disagreement(run_start, run_end, *crs, _kind(ours, theirs, run_start, run_end))


def from_a_list(
    periods: Sequence[PeriodRow], listing: Listing, viewpoint: Viewpoint
) -> list[Disagreement]:
    """Where a list and the ledger disagree about our service, up to the list's own date.

    A list may leave out old accounts. So a period that had ended before its first account began is
    not compared.
    """
    served = [(period.start, period.end, period.cr) for period in periods if period.cr]
    listed = [(row.start, row.end, row.cr) for row in listing.versions if row.claims_service]
    if listed == served and len(listed) == len(listing.versions) == 1:
        return []  # Every load asks this of every premise, and most have one account that agrees.
    accounts = listing.accounts
    if not accounts:
        return []
    first = accounts[0].start
    start = max((period.start for period in periods if period.start <= first), default=first)
    end = listing.through + ONE_DAY if listing.through else LASTING
    found = disagreements(periods, Holdings.of_accounts(accounts), start, end, viewpoint)

    def is_ours(cr: str | None) -> bool:
        return cr is not None and viewpoint.sees_service_of(cr)

    return [
        difference
        for difference in found
        if is_ours(difference.our_cr) or is_ours(difference.their_cr)
    ]


def _pieces(ours: Holdings, theirs: Holdings, start: Day, end: Day) -> Iterator[tuple[Day, Day]]:
    """Cuts the days from `start` to `end` at every date that either side has."""
    stretches = (*ours.stretches, *theirs.stretches)
    dates = (day for stretch in stretches for day in (stretch.start, stretch.end))
    return pairwise(sorted({min(max(day, start), end) for day in dates}))


def _kind(ours: Holdings, theirs: Holdings, start: Day, end: Day) -> DifferenceKind:
    """Names a difference. A date differs if both sides have the service, and dispute its edge."""

    def agreed_cr(day: Day) -> str | None:
        cr = ours.cr_on(day)
        return cr if cr == theirs.cr_on(day) else None

    our_cr = ours.cr_on(start)
    their_cr = theirs.cr_on(start)
    disputed = {our_cr, their_cr} - {None}
    both_name_a_cr = bool(our_cr and their_cr)
    before = agreed_cr(start - ONE_DAY)
    after = agreed_cr(end)
    if before != after:
        if after in disputed:
            return "start_date"
        if before in disputed and not (both_name_a_cr and end == LASTING):
            return "end_date"
    if both_name_a_cr:
        return "other_retailer"
    return "missing_in_theirs" if our_cr else "missing_in_ledger"
