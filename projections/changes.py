"""What differs between two states of a ledger, for some premises at a time.

    was, now = listed(before, SUBJECTS), listed(after, SUBJECTS)
    changes(was, now, load)

Both sides are read through the listings, so a change holds just what they would give.
A summary adds up `Counted` rows, so each of its figures can be shown as the rows that it counts.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from enum import StrEnum, auto
from typing import Any, NamedTuple, TypeAlias

from msgspec import Struct

from esiledger.domain.values import Day
from esiledger.domain.vocabulary import Status
from esiledger.projections import listings
from esiledger.projections.book import GainOrLoss
from esiledger.projections.listings import Scope
from esiledger.projections.results import (
    Change,
    ChangeSubject,
    ChangeSummary,
    Issue,
    Order,
    Period,
)
from esiledger.projections.views import Views
from esiledger.projections.wording import KINDS, capitalised, cell, days, holder, spoken

Listed: TypeAlias = dict[ChangeSubject, list[Any]]


def _service_text(period: Period) -> str:
    cause = f", by {period.order_id}" if period.order_id else ""
    return f"{holder(period.state, period.cr)} {days(period.start, period.end)}{cause}"


def _doubt_text(result: object) -> str:
    """A sentence to append for a period that is provisional, and nothing for any other result."""
    if not (isinstance(result, Period) and result.doubts):
        return ""
    return f" Provisional from {result.provisional_from}: {', '.join(map(spoken, result.doubts))}."


def _service_date(order: Order) -> Day | None:
    return order.effective_date or order.scheduled_date or order.requested_date


def _order_text(order: Order) -> str:
    text = spoken(order.status)
    if day := _service_date(order):
        text += f" on {day}" if order.status is Status.COMPLETE else f" for {day}"
    reasons = [word for word in (spoken(order.reason or ""), order.code) if word]
    if reasons:
        text += f" ({', '.join(reasons)})"
    return text


def _issue_text(issue: Issue) -> str:
    if not issue.next_action:
        return spoken(issue.status)
    return f"{spoken(issue.status)}, and {issue.owed_by or 'the other REP'} owes the next step"


class _Subject(NamedTuple):
    """One kind of thing that can change. Each function but `listing` takes one of its results."""

    listing: Callable[[Views, Scope], Iterable[Any]]
    key: Callable[[Any], Hashable]  # The same before and after, within a premise.
    id: Callable[[Any], str | None]
    days: Callable[[Any], tuple[Day | None, Day | None]]
    name: Callable[[Any], str]  # Such as "switch S1".
    state: Callable[[Any], str]  # Such as "scheduled for 2026-03-02".


SUBJECTS: dict[ChangeSubject, _Subject] = {
    "service": _Subject(
        listings.history,
        key=lambda period: period.start,
        id=lambda period: period.order_id,
        days=lambda period: (period.start, period.end),
        name=lambda _: "service",
        state=_service_text,
    ),
    "order": _Subject(
        listings.orders,
        key=lambda order: order.order_id,
        id=lambda order: order.order_id,
        days=lambda order: (_service_date(order), None),
        name=lambda order: f"{KINDS[order.kind]} {order.order_id}",
        state=_order_text,
    ),
    "issue": _Subject(
        listings.issues,
        key=lambda issue: issue.issue_id,
        id=lambda issue: issue.issue_id,
        days=lambda issue: (issue.date_of_loss, None),
        name=lambda issue: f"issue {issue.issue_id}",
        state=_issue_text,
    ),
    "finding": _Subject(
        listings.findings,
        key=lambda finding: (finding.at, finding.code, finding.order_id),
        id=lambda finding: finding.order_id,
        days=lambda _: (None, None),
        name=lambda _: "finding",
        state=lambda finding: finding.text.removesuffix("."),
    ),
}


def listed(views: Views, subjects: Iterable[ChangeSubject]) -> Listed:
    """Reads each subject's whole listing, for the premises in `views.ids`."""
    return {name: list(SUBJECTS[name].listing(views, Scope())) for name in subjects}


def changes(was: Listed, now: Listed, load: int) -> list[Change]:
    """Lists what is new, altered or gone, by ESI ID and then by subject."""
    found = []
    for name in now:
        subject = SUBJECTS[name]
        for before, after in _before_and_after(subject, was[name], now[name]):
            latest = after or before
            start, end = subject.days(latest)
            text = _sentence(subject, before, after)
            id_ = subject.id(latest)
            found.append(Change(latest.esi_id, name, id_, start, end, before, after, text, load))
    return sorted(found, key=lambda change: change.esi_id)


def _before_and_after(subject: _Subject, was: list[Any], now: list[Any]) -> list[tuple[Any, Any]]:
    """Pairs up the results that differ. One that is new or gone has None on its other side.

    What is gone comes first, so that a copy that applies them in order never holds two answers for
    one day.
    """
    old_results = Counter(was)
    new_results = Counter(now)
    unpaired: defaultdict[Hashable, list[Any]] = defaultdict(list)
    for before in (old_results - new_results).elements():
        unpaired[before.esi_id, subject.key(before)].append(before)
    new_or_altered = []
    for after in (new_results - old_results).elements():
        same_key = unpaired[after.esi_id, subject.key(after)]
        before = same_key.pop(0) if same_key else None
        new_or_altered.append((before, after))
    gone = [(before, None) for same_key in unpaired.values() for before in same_key]
    return [*gone, *new_or_altered]


def _sentence(subject: _Subject, before: Any, after: Any) -> str:
    name = capitalised(subject.name(after or before))
    if after is None:
        return f"{name} no longer stands: {subject.state(before)}."
    now = subject.state(after)
    if before is None:
        return f"New {subject.name(after)}: {now}.{_doubt_text(after)}"
    was = subject.state(before)
    if was != now:
        return f"{name}: now {now}. It was {was}.{_doubt_text(after)}"
    if isinstance(after, Period):
        return f"{name}: still {now}.{_doubt_text(after) or ' No longer provisional.'}"
    altered = []
    for key in after.__struct_fields__:
        old = getattr(before, key)
        new = getattr(after, key)
        if old != new:
            altered.append(f"{spoken(key)} {cell(new) or 'none'} (was {cell(old) or 'none'})")
    return f"{name}: still {now}; {', '.join(altered)}."


def _is_rejected(result: object) -> bool:
    return isinstance(result, Order) and result.status is Status.REJECTED


class Figure(StrEnum):
    """A count in a `ChangeSummary`, by its key."""

    PREMISES = auto()
    GAINED = auto()
    LOST = auto()
    UNDONE = auto()
    REJECTED = auto()
    DAYS_RESTATED = auto()
    NEWLY_OVERDUE = auto()
    FINDINGS = auto()


class Counted(Struct, frozen=True):
    """One thing that a summary counts. It adds `count` to its figure."""

    figure: Figure
    esi_id: str
    day: Day | None
    text: str
    count: int = 1


def counted_changes(found: list[Change]) -> Iterator[Counted]:
    """The premises that changed, the orders newly rejected, and the new findings."""
    for change in {change.esi_id: change for change in found}.values():
        yield Counted(Figure.PREMISES, change.esi_id, change.start, change.text)
    for change in found:
        if _is_rejected(change.after) and not _is_rejected(change.before):
            yield Counted(Figure.REJECTED, change.esi_id, change.start, change.text)
        if change.subject == "finding" and change.before is None:
            yield Counted(Figure.FINDINGS, change.esi_id, change.start, change.text)


def counted_moves(was: Iterable[GainOrLoss], now: Iterable[GainOrLoss]) -> Iterator[Counted]:
    """The gains and losses that are new or undone. A new cause alone is neither."""
    old_moves = {move._replace(cause=""): move for move in was}
    new_moves = {move._replace(cause=""): move for move in now}
    for key, move in new_moves.items():
        if key not in old_moves:
            figure = Figure.GAINED if move.is_gain else Figure.LOST
            yield Counted(figure, move.esi_id, move.day, f"{_move_text(move)}.")
    for key, move in old_moves.items():
        if key not in new_moves:
            yield Counted(Figure.UNDONE, move.esi_id, move.day, f"Undone: {_move_text(move)}.")


def _move_text(move: GainOrLoss) -> str:
    if move.cause == "gained_first_seen":
        return f"{move.cr} already served it when the log first knew of it"
    verb, _, cause = spoken(move.cause).partition(" ")
    return f"{move.cr} {verb} it" if cause == "by other" else f"{move.cr} {verb} it {cause}"


def summary(found: Iterable[Counted], load: int) -> ChangeSummary:
    counts = Counter(dict.fromkeys(Figure, 0))
    days_moved = set()
    for counted in found:
        counts[counted.figure] += counted.count
        if counted.day and counted.figure in (Figure.GAINED, Figure.LOST, Figure.UNDONE):
            days_moved.add(counted.day)
    figures = {figure.value: count for figure, count in counts.items()}
    return ChangeSummary(load=load, earliest_day=min(days_moved, default=None), **figures)
