"""What a load changed on its premises, as `append` returns it.

    caused(load, duplicates, [(listings_before, listings_after), ...])

The listings of a premise may be whole, from a dossier, or only of the rows that a fold revised.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from esiledger.domain import outcomes
from esiledger.domain.inference.doubts import Unsettled, stretch
from esiledger.projections import from_rows
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import (
    Caused,
    Finding,
    Issue,
    Message,
    Order,
    Period,
    Removed,
    Restatement,
)

LISTED = (outcomes.OrderRow, outcomes.PeriodRow, outcomes.FindingRow, outcomes.IssueRow)


class Listings(NamedTuple):
    """One premise's results, before a load or after it."""

    orders: Sequence[Order] = ()
    periods: Sequence[Period] = ()
    messages: Sequence[Message] = ()
    findings: Sequence[Finding] = ()
    issues: Sequence[Issue] = ()
    restatements: Sequence[Restatement] = ()


def of_dossier(dossier: Dossier) -> Listings:
    return Listings(
        dossier.orders(),
        dossier.history(),
        dossier.messages(),
        dossier.findings(),
        dossier.issues(),
        dossier.restatements(),
    )


def of_rows(
    esi_id: str,
    rows: Sequence[outcomes.Row],
    messages: Iterable[outcomes.Message] = (),
    unsettled: Callable[[], Unsettled] | None = None,
) -> Listings:
    """Makes listings of some rows of the `LISTED` kinds. Periods get doubts from `unsettled`."""
    periods = [row for row in rows if isinstance(row, outcomes.PeriodRow)]
    doubts = unsettled().of if periods and unsettled else lambda _: ()
    return Listings(
        [from_rows.order(esi_id, row) for row in rows if isinstance(row, outcomes.OrderRow)],
        [from_rows.period(esi_id, row, doubts(stretch(row))) for row in periods],
        [from_rows.message(esi_id, message) for message in messages],
        [from_rows.finding(esi_id, row) for row in rows if isinstance(row, outcomes.FindingRow)],
        [from_rows.issue(esi_id, row) for row in rows if isinstance(row, outcomes.IssueRow)],
    )


def _itself(result: Hashable) -> Hashable:
    return result


# A result is new if none before the load was equal to it. A period's doubts come and go with the
# clock, so they are left out of that comparison.
_CONTENT = {"periods": attrgetter("start", "end", "state", "cr", "order_id")}
# A result is removed if none after the load has its identity. Otherwise it has only changed.
_IDENTITY = {
    "orders": attrgetter("order_id"),
    "periods": attrgetter("start"),
    "issues": attrgetter("issue_id"),
}


def caused(load: int, duplicates: int, premises: Iterable[tuple[Listings, Listings]]) -> Caused:
    """Collects what is new and what is removed, from each premise's listings before and after."""
    new: dict[str, list[Any]] = {name: [] for name in Listings._fields}
    gone: dict[str, list[Any]] = {name: [] for name in Listings._fields}
    for before, after in premises:
        for name, was, now in zip(Listings._fields, before, after, strict=True):
            if was or now:
                new[name] += _without(now, was, _CONTENT.get(name, _itself))
                gone[name] += _without(was, now, _IDENTITY.get(name, _itself))
    removed = Removed(**{name: tuple(results) for name, results in gone.items()})
    added = {name: tuple(results) for name, results in new.items()}
    return Caused(load, **added, removed=removed, duplicates=duplicates)


def _without(
    results: Iterable[Any], others: Iterable[Any], key: Callable[[Any], Hashable]
) -> Iterator[Any]:
    """The results that are left once each of `others` has taken out one with its key."""
    unmatched = Counter(map(key, others))
    for result in results:
        if unmatched[key(result)]:
            unmatched[key(result)] -= 1
        else:
            yield result
