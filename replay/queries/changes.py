"""`changes`: which two states of the ledger to compare, and which premises can differ.

A `Comparison` goes through those premises a few hundred at a time, and reads each side through its
overlay. So the work is in proportion to what was loaded, and the memory is bounded.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple, TypeVar

from esiledger.domain.loads import LoadRetracted, LoadStarted
from esiledger.domain.outcomes import (
    DoubtRow,
    FindingRow,
    IssueRow,
    OrderRow,
    PeriodRow,
    RestatementRow,
)
from esiledger.domain.values import Day, Moment, day_of
from esiledger.domain.vocabulary import OPEN, DutyStatus
from esiledger.projections import book, compliance, wording
from esiledger.projections import changes as differences
from esiledger.projections.changes import Counted, Figure
from esiledger.projections.listings import Scope
from esiledger.projections.results import Change, ChangeSummary, Deadline
from esiledger.projections.schema import BEGINS_AHEAD, CURRENT, VIEWS, one_of
from esiledger.projections.views import Views
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.queries.overlay import Overlay
from esiledger.replay.queries.past import Past
from esiledger.replay.queries.rendering import chunks
from esiledger.replay.store.reading import Reading

T = TypeVar("T")
_AT_ONCE = 500
# Most of a load's premises get only a monthly read, which revises none of these.
_REVISED = " OR ".join(
    f"""EXISTS (SELECT 1 FROM main.{VIEWS[kind].table}
        WHERE esi_id = premises.esi_id AND coalesce(known_to, known_from) > :first)"""
    for kind in (OrderRow, PeriodRow, DoubtRow, IssueRow, FindingRow, RestatementRow)
)


class _RestatedDay(NamedTuple):
    esi_id: str
    at: Moment
    day: int  # its ordinal


class _Side(NamedTuple):
    """What a summary needs of some premises, in one state of the ledger."""

    listed: differences.Listed
    moves: list[book.GainOrLoss]
    restated_days: Counter[_RestatedDay]


def _side(views: Views) -> _Side:
    restated = (
        _RestatedDay(esi_id, row.at, day)
        for esi_id, row in views.rows(RestatementRow, {})
        for day in range(row.start.toordinal(), row.end.toordinal())
    )
    listed = differences.listed(views, differences.SUBJECTS)
    return _Side(listed, list(book.moves(views)), Counter(restated))


class Comparison:
    """Two states of one ledger, and what differs between them."""

    def __init__(self, before: Overlay, after: Overlay) -> None:
        self.before = before
        self.after = after
        self.load = after.state.last_load
        self._asked = after.ids

    def _premises(self) -> Iterator[list[str]]:
        """Gives the premises that can differ, a few hundred at a time.

        They are those that either side folds again, and those revised since the first clock. The
        clock alone also changes a period's doubts, when its day comes or a read falls overdue.
        """
        if self._asked is not None:
            return chunks(self._asked, _AT_ONCE)
        sql = f"""
            SELECT esi_id FROM {self.before.marked} UNION SELECT esi_id FROM {self.after.marked}
            UNION SELECT +esi_id FROM main.premises WHERE watermark > :first AND ({_REVISED})
            UNION SELECT +esi_id FROM main.periods
                WHERE {CURRENT} AND {BEGINS_AHEAD} AND start > :day
            UNION SELECT +esi_id FROM main.orders
                WHERE {CURRENT} AND {one_of("status", OPEN)} AND read_due BETWEEN :first AND :last
            ORDER BY 1"""
        first, last = sorted(side.state.clock for side in (self.before, self.after))
        found = self.after.select(sql, {"first": first, "last": last, "day": str(day_of(first))})
        return chunks((esi_id for (esi_id,) in found), _AT_ONCE)

    def _both(self, esi_ids: Sequence[str], read: Callable[[Views], T]) -> tuple[T, T]:
        return _read(self.before, esi_ids, read), _read(self.after, esi_ids, read)

    def changes(self, subjects: Collection[str] | None = None) -> Iterator[Change]:
        wanted = [
            name for name in differences.SUBJECTS if name in (subjects or differences.SUBJECTS)
        ]
        for esi_ids in self._premises():
            was, now = self._both(esi_ids, lambda views: differences.listed(views, wanted))
            yield from differences.changes(was, now, self.load)

    def summary(self) -> ChangeSummary:
        return differences.summary(self.counted(), self.load)

    def counted(self) -> Iterator[Counted]:
        """Gives each thing that the summary counts."""
        for esi_ids in self._premises():
            was, now = self._both(esi_ids, _side)
            found = differences.changes(was.listed, now.listed, self.load)
            yield from differences.counted_changes(found)
            yield from differences.counted_moves(was.moves, now.moves)
            yield from _restatements(now.restated_days - was.restated_days)
        for esi_ids in self._owing():
            had, has = self._both(esi_ids, _overdue)
            yield from _newly_overdue(had, has)

    def _owing(self) -> Iterator[list[str]]:
        """Gives the premises that may have an overdue duty, which the clock alone can bring."""
        if self._asked is not None:
            return chunks(self._asked, _AT_ONCE)
        sql = f"""
            SELECT esi_id FROM {self.after.marked} UNION SELECT esi_id FROM main.duties AS duties
            WHERE {self.after.known("duties")} AND done_at IS NULL AND due < :as_of ORDER BY 1"""
        return chunks((found for (found,) in self.after.select(sql, {})), _AT_ONCE)


def _read(side: Overlay, esi_ids: Sequence[str], read: Callable[[Views], T]) -> T:
    side.ids = esi_ids
    side.refold(esi_ids)
    return read(side)


def _restatements(days: Counter[_RestatedDay]) -> Iterator[Counted]:
    """Counts the days of each restatement together."""
    in_order = sorted(days.elements())
    for (esi_id, at), its_days in groupby(in_order, attrgetter("esi_id", "at")):
        ordinals = [restated.day for restated in its_days]
        first = Day.fromordinal(ordinals[0])
        last = Day.fromordinal(ordinals[-1])
        text = f"Who served from {first} through {last} was restated on {day_of(at)}."
        yield Counted(Figure.DAYS_RESTATED, esi_id, first, text, len(ordinals))


def _overdue(views: Views) -> list[Deadline]:
    status = {DutyStatus.OVERDUE}
    return list(compliance.deadlines(views, Scope(), status=status, party=None, type=None))


def _newly_overdue(had: list[Deadline], has: list[Deadline]) -> Iterator[Counted]:
    identity = attrgetter("esi_id", "type", "order_id", "issue_id")
    unmatched = Counter(map(identity, had))
    for duty in has:
        unmatched[identity(duty)] -= 1
        if unmatched[identity(duty)] < 0:
            about = duty.order_id or duty.issue_id or "this premise"
            owed_by = duty.owed_by or "a party not named"
            text = f"The {wording.named(duty.type)} for {about} is overdue from {owed_by}."
            yield Counted(Figure.NEWLY_OVERDUE, duty.esi_id, duty.due.date(), text)


def _before_any_notes(past: Past, position: int) -> int:
    """Steps back over the loads and retractions of notes, which change nothing that is compared."""
    starts = (write for write in past.writes if isinstance(write, LoadStarted))
    of_notes = {start.load for start in starts if start.manifest.is_a_note}
    while position > 1 and past.writes[position - 1].load in of_notes:
        position -= 1
    return position


def last_write(views: Reading) -> LoadStarted | LoadRetracted | None:
    """The load or retraction whose changes are listed by default."""
    past = Past(views)
    return past.writes[_before_any_notes(past, len(past.writes)) - 1] if past.writes else None


def _positions(
    past: Past, load: int | None, after_load: int | None, as_of_load: int | None
) -> list[int]:
    """Gives the first and last positions to compare, and any steps between them.

    Each retraction that directly follows `after_load` is a step, since a reader of the feed may
    have stopped after it.
    """
    if load is not None and after_load is not None:
        raise ArgumentError("Give --load or --after-load, not both.", "--load", "--after-load")
    last = past.as_of_load(as_of_load)
    if load is None and after_load is None:
        last = _before_any_notes(past, last)
        return [last - 1, last]
    flag = "--load" if after_load is None else "--after-load"
    number = load if after_load is None else after_load
    first = 0 if after_load == 0 else past.after_load(number or 0, flag)
    if first > last:
        raise ArgumentError(
            f"{flag} {number} is later than --as-of-load {as_of_load}.", flag, "--as-of-load"
        )
    if after_load is None:
        return [first - 1, first]
    for unfinished in past.present.state.incomplete:
        last = min(last, past.after_load(unfinished, flag) - 1)
    positions = [first]
    while positions[-1] < last:
        retracts = isinstance(past.writes[positions[-1]], LoadRetracted)
        positions.append(positions[-1] + 1 if retracts else last)
    return positions


def _refuse_if_a_copy_would_drift(past: Past, position: int, after_load: int | None) -> None:
    """Raises if answers have changed since that load in a way that no list of changes has."""
    if after_load and (changed := past.changed_since(position)):
        raise ArgumentError(
            f"The {changed} have changed since load {after_load}, so a copy that you keep would "
            "miss what that changed. Start again: empty the copy, and fill it with --after-load 0.",
            "--after-load",
        )


def changes(
    views: Reading,
    esi_id: str | None,
    *,
    subject: Collection[str] | None,
    **which: int | None,
) -> Iterator[Change]:
    past = Past(views)
    positions = _positions(past, **which)
    _refuse_if_a_copy_would_drift(past, positions[0], which["after_load"])
    return (
        change
        for first, last in pairwise(positions)
        for change in Comparison(past.overlay(first), past.overlay(last)).changes(subject)
    )


def compare(views: Reading, esi_id: str | None, **which: int | None) -> Comparison:
    """Compares the first of the states that are asked about with the last."""
    past = Past(views)
    positions = _positions(past, **which)
    _refuse_if_a_copy_would_drift(past, positions[0], which["after_load"])
    return Comparison(past.overlay(positions[0]), past.overlay(positions[-1]))


def summary(views: Reading, esi_id: str | None, **which: int | None) -> ChangeSummary:
    return compare(views, esi_id, **which).summary()
