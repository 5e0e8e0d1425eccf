"""What a load changed on its premises, as `append` returns it.

    caused(load, [(listings_before, listings_after), ...])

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
    orders: Sequence[Order] = ()
    periods: Sequence[Period] = ()
    messages: Sequence[Message] = ()
    findings: Sequence[Finding] = ()
    issues: Sequence[Issue] = ()
    restatements: Sequence[Restatement] = ()


def of_dossier(it: Dossier) -> Listings:
    return Listings(
        it.orders(), it.history(), it.messages(), it.findings(), it.issues(), it.restatements()
    )


def of_rows(
    esi_id: str,
    rows: Sequence[outcomes.Row],
    messages: Iterable[outcomes.Message] = (),
    unsettled: Callable[[], Unsettled] | None = None,
) -> Listings:
    """`rows` are of the `LISTED` kinds. Without `unsettled`, a period has no doubts."""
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


# A period's doubts come and go with the clock, so they alone do not make it a changed period.
_SUBSTANCE = {"periods": attrgetter("start", "end", "state", "cr", "order_id")}
# One that has the same name after the load has changed, and was not removed.
_NAMES = {
    "orders": attrgetter("order_id"),
    "periods": attrgetter("start"),
    "issues": attrgetter("issue_id"),
}


def caused(load: int, premises: Iterable[tuple[Listings, Listings]]) -> Caused:
    new: dict[str, list[Any]] = {name: [] for name in Listings._fields}
    gone: dict[str, list[Any]] = {name: [] for name in Listings._fields}
    for before, after in premises:
        for name, old, now in zip(Listings._fields, before, after, strict=True):
            if old or now:
                new[name] += _lacking(old, now, _SUBSTANCE.get(name, _itself))
                gone[name] += _lacking(now, old, _NAMES.get(name, _itself))
    removed = Removed(**{name: tuple(each) for name, each in gone.items()})
    return Caused(load, **{name: tuple(each) for name, each in new.items()}, removed=removed)


def _lacking(had: Iterable[Any], given: Iterable[Any], key: Callable[[Any], Any]) -> Iterator[Any]:
    left = Counter(map(key, had))
    for each in given:
        left[key(each)] -= 1
        if left[key(each)] < 0:
            yield each
