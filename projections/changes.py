"""What differs between two states of a ledger, for some premises at a time.

    was, now = listed(before, SUBJECTS), listed(after, SUBJECTS)
    changes(was, now, load)

Both sides are read through the listings, so a change holds just what they would give. `Summary`
adds up what a person would ask first.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from esiledger.domain.values import Day
from esiledger.domain.vocabulary import Status
from esiledger.projections import listings
from esiledger.projections.book import Move
from esiledger.projections.listings import Scope
from esiledger.projections.results import (
    Change,
    ChangeSubject,
    ChangeSummary,
    Finding,
    Issue,
    Order,
    Period,
)
from esiledger.projections.views import Views
from esiledger.projections.wording import KINDS, capitalised, cell, days, holder, spoken

Listed: TypeAlias = dict[ChangeSubject, list[Any]]


def _service(it: Period) -> str:
    cause = f", by {it.order_id}" if it.order_id else ""
    return f"{holder(it.state, it.cr)} {days(it.start, it.end)}{cause}"


def _doubt(it: object) -> str:
    if not (isinstance(it, Period) and it.doubts):
        return ""
    return f" Provisional from {it.provisional_from}: {', '.join(map(spoken, it.doubts))}."


def _service_date(it: Order) -> Day | None:
    return it.effective_date or it.scheduled_date or it.requested_date


def _order_status(it: Order) -> str:
    day, why = _service_date(it), ", ".join(filter(None, (spoken(it.reason or ""), it.code)))
    when = f" {'on' if it.status is Status.COMPLETE else 'for'} {day}" if day else ""
    return f"{spoken(it.status)}{when}{f' ({why})' if why else ''}"


def _issue_status(it: Issue) -> str:
    owed = f", and {it.owed_by or 'the other CR'} owes the next step" if it.next_action else ""
    return spoken(it.status) + owed


class _Subject(NamedTuple):
    """A listing, how its objects are told apart within a premise, and how one is spoken of."""

    listing: Callable[[Views, Scope], Iterable[Any]]
    key: Callable[[Any], Hashable]
    id: Callable[[Any], str | None]
    days: Callable[[Any], tuple[Day | None, Day | None]]
    name: Callable[[Any], str]
    state: Callable[[Any], str]


SUBJECTS: dict[ChangeSubject, _Subject] = {
    "service": _Subject(
        listings.history,
        key=lambda it: it.start,
        id=lambda it: it.order_id,
        days=lambda it: (it.start, it.end),
        name=lambda _: "service",
        state=_service,
    ),
    "order": _Subject(
        listings.orders,
        key=lambda it: it.order_id,
        id=lambda it: it.order_id,
        days=lambda it: (_service_date(it), None),
        name=lambda it: f"{KINDS[it.kind]} {it.order_id}",
        state=_order_status,
    ),
    "issue": _Subject(
        listings.issues,
        key=lambda it: it.issue_id,
        id=lambda it: it.issue_id,
        days=lambda it: (it.date_of_loss, None),
        name=lambda it: f"issue {it.issue_id}",
        state=_issue_status,
    ),
    "finding": _Subject(
        listings.findings,
        key=lambda it: (it.at, it.code, it.order_id),
        id=lambda it: it.order_id,
        days=lambda _: (None, None),
        name=lambda _: "finding",
        state=lambda it: it.text.removesuffix("."),
    ),
}


def listed(views: Views, subjects: Iterable[ChangeSubject]) -> Listed:
    """All that there is of the premises in `views.ids`."""
    return {name: list(SUBJECTS[name].listing(views, Scope())) for name in subjects}


def _text(subject: _Subject, before: Any, after: Any) -> str:
    name = capitalised(subject.name(after or before))
    if after is None:
        return f"{name} no longer stands: {subject.state(before)}."
    now = subject.state(after)
    if before is None:
        return f"New {subject.name(after)}: {now}.{_doubt(after)}"
    if (was := subject.state(before)) != now:
        return f"{name}: now {now}. It was {was}.{_doubt(after)}"
    if isinstance(after, Period):
        return f"{name}: still {now}.{_doubt(after) or ' No longer provisional.'}"
    altered = (
        f"{spoken(key)} {cell(getattr(after, key)) or 'none'} "
        f"(was {cell(getattr(before, key)) or 'none'})"
        for key in after.__struct_fields__
        if getattr(after, key) != getattr(before, key)
    )
    return f"{name}: still {now}; {', '.join(altered)}."


def _pairs(subject: _Subject, was: list[Any], now: list[Any]) -> Iterator[tuple[Any, Any]]:
    """What is gone comes first, so that a copy never holds two answers for one day."""
    gone: defaultdict[Hashable, list[Any]] = defaultdict(list)
    had, has = Counter(was), Counter(now)
    for each in (had - has).elements():
        gone[each.esi_id, subject.key(each)].append(each)
    pairs = []
    for each in (has - had).elements():
        earlier = gone[each.esi_id, subject.key(each)]
        pairs.append((earlier.pop(0) if earlier else None, each))
    yield from ((each, None) for left in gone.values() for each in left)
    yield from pairs


def changes(was: Listed, now: Listed, load: int) -> list[Change]:
    """By ESI ID, and then by subject."""
    found = []
    for name in now:
        subject = SUBJECTS[name]
        for before, after in _pairs(subject, was[name], now[name]):
            it: Period | Order | Issue | Finding = after or before
            start, end = subject.days(it)
            text = _text(subject, before, after)
            found.append(
                Change(it.esi_id, name, subject.id(it), start, end, before, after, text, load)
            )
    return sorted(found, key=lambda change: change.esi_id)


def _is_rejected(it: object) -> bool:
    return isinstance(it, Order) and it.status is Status.REJECTED


class Summary:
    """Takes each part of the premises in turn."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.earliest: Day | None = None

    def add_changes(self, found: list[Change]) -> None:
        self.counts["premises"] += len({each.esi_id for each in found})
        for each in found:
            self.counts["rejected"] += _is_rejected(each.after) and not _is_rejected(each.before)
            self.counts["findings"] += each.subject == "finding" and each.before is None

    def add_moves(self, was: Iterable[Move], now: Iterable[Move]) -> None:
        had, has = ({move._replace(cause="") for move in side} for side in (was, now))
        self.counts.update("gained" if move.is_gain else "lost" for move in has - had)
        self.counts["undone"] += len(had - has)
        days = [move.day for move in had ^ has]
        self.earliest = min([*days, self.earliest] if self.earliest else days, default=None)

    def result(self, load: int) -> ChangeSummary:
        counted = (key for key, kind in ChangeSummary.__annotations__.items() if kind is int)
        counts = {key: self.counts[key] for key in counted} | {"load": load}
        return ChangeSummary(**counts, earliest_day=self.earliest)
