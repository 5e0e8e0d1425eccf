"""A premise's timeline: who served, as known then and now, then its doubts, usage and orders.

A premise with many orders is cut into `chapters`, and `draw` lays out one. Each `KnownHistory` is a
band of blocks, over a `Scale` that gives room to every day on which something happened.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import accumulate, chain, islice, pairwise
from math import isclose, log
from operator import attrgetter
from string import ascii_uppercase
from typing import NamedTuple, TypeAlias

from esiledger.domain.inference import documents
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import OPEN, Service, Status
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Doubt, Order, Passage, Period
from esiledger.projections.wording import spoken
from esiledger.replay.pages.drawings import (
    Label,
    NameOf,
    nameless,
    party_name,
    placed,
    shortened,
    width_of,
)
from esiledger.replay.pages.drawings.swimlane import TRUMPS, Case

ORDERS = 10


class Chapter(NamedTuple):
    """Some orders, and the time until the next chapter's. The outer chapters have no bound."""

    number: int
    cases: Sequence[Case]
    since: datetime | None
    until: datetime | None

    def has_day(self, day: Day) -> bool:
        begun = self.since is None or self.since.date() <= day
        return begun and (self.until is None or day < self.until.date())

    def has_order(self, order_id: str | None) -> bool:
        return any(case.order.order_id == order_id for case in self.cases)

    def has_passage(self, passage: Passage) -> bool:
        if passage.at is None or self.has_order(passage.order_id):
            return True
        begun = self.since is None or self.since <= passage.at
        return begun and (self.until is None or passage.at < self.until)


def chapters(cases: Sequence[Case]) -> list[Chapter]:
    parts = [cases[n : n + ORDERS] for n in range(0, len(cases), ORDERS)] or [[]]
    bounds = [None, *(part[0].begun for part in parts[1:]), None]
    return [Chapter(n + 1, part, bounds[n], bounds[n + 1]) for n, part in enumerate(parts)]


class Scale:
    """Maps days to x. Each of `days` gets room, and a quiet stretch grows by its logarithm."""

    def __init__(
        self, days: Iterable[Day], edges: Iterable[Day], left: float, right: float
    ) -> None:
        self._knots = sorted({*edges, *(edge for day in days for edge in (day, day + ONE_DAY))})
        self.first, self.end = self._knots[0], self._knots[-1]
        weights = (1 + log((later - day).days) for day, later in pairwise(self._knots))
        reach = [0, *accumulate(weights)]
        self._xs = [left + (right - left) * part / reach[-1] for part in reach]

    def start_of(self, day: Day) -> float:
        day = max(self.first, min(day, self.end))
        n = min(bisect_right(self._knots, day), len(self._knots) - 1)
        before, after = self._knots[n - 1 : n + 1]
        left, right = self._xs[n - 1 : n + 1]
        share = (day - before) / (after - before)
        return left + (right - left) * share

    def middle_of(self, day: Day) -> float:
        return (self.start_of(day) + self.start_of(day + ONE_DAY)) / 2

    def has(self, day: Day) -> bool:
        return self.first <= day < self.end


Holder: TypeAlias = tuple[Service, str | None]
_NOBODY_KNOWN: Holder = (Service.UNKNOWN, None)
_STYLES = 6
_MARKS = {
    Service.UNKNOWN: "?",
    Service.DE_ENERGIZED: "0",
    Service.INACTIVE: "#",
    Service.NOT_OURS: "~",
}


def _covers(period: Period, day: Day) -> bool:
    return period.start <= day < (period.end or Day.max)


class KnownHistory(NamedTuple):
    """The history as it stood at a moment. Days after `today` had not yet come."""

    name: str
    when: str
    today: Day
    periods: Sequence[Period]

    def holder_on(self, day: Day) -> Holder:
        begun = bisect_right(self.periods, day, key=attrgetter("start"))
        if begun and _covers(period := self.periods[begun - 1], day):
            return period.state, period.cr
        return _NOBODY_KNOWN

    @property
    def edges(self) -> set[Day]:
        return {day for period in self.periods for day in (period.start, period.end) if day}


class Key(NamedTuple):
    """How a holder is told from the rest: by its mark and its pattern, as well as its colour."""

    mark: str
    name: str
    style: str


class DrawnBlock(NamedTuple):
    x: float
    width: float
    key: Key
    label: str
    title: str


def _keys(histories: Iterable[KnownHistory], name_of: NameOf) -> dict[Holder, Key]:
    found: dict[Holder, Key] = {
        (state, None): Key(mark, wording.holder(state, None), state.value)
        for state, mark in _MARKS.items()
    }
    periods = (period for history in histories for period in history.periods)
    crs = dict.fromkeys(period.cr for period in periods if period.state is Service.SERVED)
    served: dict[Holder, Key] = {}
    for n, cr in enumerate(crs):
        lap, letter = divmod(n, len(ascii_uppercase))
        mark = f"{ascii_uppercase[letter]}{lap + 1 if lap else ''}"
        served[Service.SERVED, cr] = Key(mark, party_name(cr, name_of), f"cr{n % _STYLES}")
    return {**served, **found}


def _stretches(edges: Iterable[Day], scale: Scale) -> Iterator[tuple[Day, Day]]:
    return pairwise(sorted({scale.first, scale.end, *filter(scale.has, edges)}))


def _blocks(
    known: KnownHistory, scale: Scale, legend: Mapping[Holder, Key]
) -> Iterator[DrawnBlock]:
    for start, end in _stretches(known.edges, scale):
        state, cr = known.holder_on(start)
        key = legend[state, cr if state is Service.SERVED else None]
        title = f"{start} through {end - ONE_DAY}: {wording.holder(state, cr)}"
        yield _block(scale, start, end, key, title, f"{key.mark} {key.name}", key.mark)


def _rewritten(then: KnownHistory, now: KnownHistory, scale: Scale) -> list[tuple[Day, Day]]:
    """The days that had come by then, and whose answer is another now."""
    found: list[tuple[Day, Day]] = []
    for start, end in _stretches({*then.edges, *now.edges, then.today + ONE_DAY}, scale):
        if start <= then.today and then.holder_on(start) != now.holder_on(start):
            if found and found[-1][1] == start:
                start, _ = found.pop()
            found.append((start, end))
    return found


_LEFT = 10
_RIGHT = 950
_TOP = 44
# Heights: of a history's band, a strip, the axis and an order's row.
_BAND = 64
_STRIP = 44
_AXIS = 34
_ROW = 38
# Widths: of a name at the most, and of what a phone shows at once.
_LONGEST_NAME = 220
_PHONE = 310
_THINNEST = 1
_READS_GIVEN_ROOM = 14
_DOUBTS_IN_A_TITLE = 5


class Band(NamedTuple):
    known: KnownHistory
    y: int
    blocks: list[DrawnBlock]
    x_ahead: float
    rewritten: list[tuple[float, float]]
    x_beside_asked: float  # of its name on a narrow screen, which opens at the date asked


class OrderLine(NamedTuple):
    order: Order
    label: Label
    ending: str
    x_from: float
    x_to: float
    x_service: float | None
    y: int


class Usage(NamedTuple):
    start: Day
    end: Day
    kwh: Decimal | None
    cr: str | None
    id: str | None
    is_final: bool


def usage_of(dossier: Dossier) -> list[Usage]:
    """The usage that stands, in the order of its days."""
    rows = documents.standing(entry.transaction for entry in dossier.entries)
    found = (
        Usage(
            start=documents.first_day(row),
            end=row.date,
            kwh=Decimal(row.kwh) if row.kwh else None,
            cr=row.addressee,
            id=row.id,
            is_final=row.action == "final",
        )
        for row in rows
        if row.type == Type.USAGE and row.date
    )
    return sorted(found, key=attrgetter("start", "end"))


class Strip(NamedTuple):
    """A thin row of blocks under the bands."""

    name: str
    y: int
    blocks: list[DrawnBlock]


def _block(
    scale: Scale, start: Day, end: Day | None, key: Key, title: str, *labels: str
) -> DrawnBlock:
    """A block over those days, with the first of the labels that fits."""
    x = scale.start_of(start)
    width = scale.start_of(end or scale.end) - x
    label = next((text for text in labels if width_of(text) + 4 <= width), "")
    return DrawnBlock(x, width, key, label, title)


def _in_force(doubts: Sequence[Doubt], scale: Scale) -> Iterator[tuple[Day, Day, list[Doubt]]]:
    """Cuts the days where a doubt begins or ends, and gives each stretch its last few doubts.

    The doubt to show comes first. It is the last that has a likely answer, or else the first.
    """
    edges = {day for doubt in doubts for day in (doubt.start, doubt.end) if day}
    to_begin = sorted(enumerate(doubts), key=lambda pair: pair[1].start)[::-1]
    to_end = sorted(to_begin, key=lambda pair: pair[1].end or Day.max, reverse=True)
    held: dict[int, Doubt] = {}
    pointing: dict[int, Doubt] = {}  # those of `held` that have a likely answer
    for start, end in _stretches(edges, scale):
        while to_begin and to_begin[-1][1].start <= start:
            number, doubt = to_begin.pop()
            held[number] = doubt
            if doubt.likely_state:
                pointing[number] = doubt
        while to_end and (to_end[-1][1].end or Day.max) <= start:
            number, _ = to_end.pop()
            held.pop(number, None)
            pointing.pop(number, None)
        if held:
            shown = next(chain(reversed(pointing.values()), held.values()))
            latest = islice(reversed(held.values()), _DOUBTS_IN_A_TITLE)
            yield start, end, list(dict.fromkeys((shown, *latest)))


def _doubted(doubts: Sequence[Doubt], scale: Scale, name_of: NameOf) -> list[DrawnBlock]:
    """The blocks of doubt. One that is too thin to see is joined to a like one before it."""
    blocks: list[DrawnBlock] = []
    for start, end, held in _in_force(doubts, scale):
        shown = held[0]
        why = spoken(shown.doubt)
        labels = [why, "?"]
        if shown.likely_state:
            cr = shown.likely_cr and party_name(shown.likely_cr, name_of)
            likely = f"probably {wording.holder(shown.likely_state, cr)}"
            labels = [f"{likely}: {why}", likely, "?"]
        title = " ".join(doubt.text for doubt in held)
        block = _block(scale, start, end, Key("", why, "doubt"), title, *labels)
        last = blocks[-1] if blocks else None
        is_alike = last and last.key == block.key and isclose(last.x + last.width, block.x)
        if last and is_alike and block.width < _THINNEST:
            blocks[-1] = last._replace(width=last.width + block.width)
        else:
            blocks.append(block)
    return blocks


def _metered(usage: Sequence[Usage], scale: Scale) -> Iterator[DrawnBlock]:
    """Yields the blocks of usage. A label that would touch the one before is left out."""
    labeled_to = 0.0
    for read in usage:
        if max(read.start, scale.first) >= min(read.end, scale.end):
            continue
        title = f"Usage {wording.days(read.start, read.end)}"
        kwh = ""
        if read.kwh is not None:
            kwh = f"{read.kwh:,.0f}"
            title += f": {kwh} kWh"
        block = _block(scale, read.start, read.end, Key("", "usage", "usage"), title, kwh)
        middle = block.x + block.width / 2
        half = width_of(block.label) / 2
        if block.label and middle - half > labeled_to:
            labeled_to = middle + half
            yield block
        else:
            yield block._replace(label="")


class TimelineDrawing(NamedTuple):
    bands: list[Band]
    strips: list[Strip]
    ticks: list[tuple[float, Label]]
    asked: tuple[float, Label]
    lines: list[OrderLine]
    legend: list[Key]
    y_axis: int
    height: int
    days: set[Day]

    def periods_of(self, known: KnownHistory) -> list[Period]:
        """The periods of a history that the drawing gives room to."""
        return [
            period for period in known.periods if any(_covers(period, day) for day in self.days)
        ]


def _days_of(case: Case, today: Day) -> tuple[Day, Day, Day | None]:
    ended = today if case.order.status in OPEN else case.order.changed_at.date()
    return min(case.begun.date(), ended), ended, case.date


def _ending(order: Order) -> str:
    if order.status in OPEN:
        return "open"
    if order.reason in TRUMPS:
        return "trumped"
    return order.status if order.status in (Status.COMPLETE, Status.REJECTED) else "cancelled"


def _line(case: Case, today: Day, scale: Scale, y: int, name_of: NameOf) -> OrderLine:
    order = case.order
    begun, ended, service = _days_of(case, today)
    outcome = spoken(order.status)
    if order.reason in wording.STOPPED_BY:
        outcome += f" by {wording.STOPPED_BY[order.reason]}"
    elif order.reason:
        outcome += f", {spoken(order.reason)}"
    if case.rival:
        rival = shortened(case.rival.order_id, _LONGEST_NAME)
        outcome += f" {rival}" if order.reason in TRUMPS else f" of {rival}"
    by = f" by {shortened(party_name(order.cr, name_of), _LONGEST_NAME)}" if order.cr else ""
    text = f"{shortened(order.order_id, _LONGEST_NAME)} {wording.KINDS[order.kind]}{by}: {outcome}"
    x_from = scale.middle_of(begun)
    x_service = scale.start_of(service) if service else None
    label = placed(text, min(x_from, x_service or x_from) - 4, _LEFT, _RIGHT)
    return OrderLine(
        order=order,
        label=label,
        ending=_ending(order),
        x_from=x_from,
        x_to=scale.middle_of(ended),
        x_service=x_service,
        y=y,
    )


def _ticks(days: Iterable[Day], scale: Scale) -> list[tuple[float, Label]]:
    """Labels the days, which come by importance. One whose label would touch another gets none."""
    ticks: list[tuple[float, Label]] = []
    for day in filter(scale.has, days):
        x = scale.start_of(day)
        label = placed(str(day), x, 0, _RIGHT + _LEFT, centred=True)
        if all(abs(label.x - other.x) > width_of(label.text) + 8 for _, other in ticks):
            ticks.append((x, label))
    return ticks


def _days(chapter: Chapter, histories: Sequence[KnownHistory], asked: Day, today: Day) -> set[Day]:
    """The days to give room to. They always include the date asked, and its period's start."""
    edges = {day for history in histories for day in history.edges}
    todays = [history.today for history in histories]
    # An order that is still open runs off the edge of an earlier chapter.
    last_shown = min(today, chapter.until.date()) if chapter.until else today
    days = {day for case in chapter.cases for day in _days_of(case, last_shown) if day}
    days |= set(filter(chapter.has_day, (*edges, asked, *todays)))
    first = min(days)
    last = max(days)
    periods = [period for history in histories for period in history.periods]
    starts = {period.start for period in periods if _covers(period, asked)}
    return days | {day for day in edges if first <= day <= last} | starts | {asked}


def _bands(
    histories: Sequence[KnownHistory], scale: Scale, keys: Mapping[Holder, Key], x_asked: float
) -> list[Band]:
    """A band for each history, marked where it differs from those beside it."""
    changed = [[], *(_rewritten(then, now, scale) for then, now in pairwise(histories)), []]
    return [
        Band(
            known=history,
            y=_TOP + place * _BAND,
            blocks=list(_blocks(history, scale, keys)),
            x_ahead=scale.start_of(history.today + ONE_DAY),
            rewritten=[
                (scale.start_of(start), scale.start_of(end))
                for start, end in sorted({*changed[place], *changed[place + 1]})
            ],
            x_beside_asked=max(_LEFT, min(x_asked - _PHONE / 2, _RIGHT - _PHONE)),
        )
        for place, history in enumerate(histories)
    ]


def _strips(rows: Mapping[str, list[DrawnBlock]], top: int) -> list[Strip]:
    """Stacks those rows that have any blocks."""
    names = [name for name, blocks in rows.items() if blocks]
    return [Strip(name, top + place * _STRIP, rows[name]) for place, name in enumerate(names)]


def draw(
    chapter: Chapter,
    histories: Sequence[KnownHistory],
    asked: Day,
    today: Day,
    doubts: Sequence[Doubt] = (),
    usage: Sequence[Usage] = (),
    name_of: NameOf = nameless,
) -> TimelineDrawing:
    """Lays out one chapter. `histories` ends in what is known now."""
    days = _days(chapter, histories, asked, today)
    doubted = {day for doubt in doubts for day in (doubt.start, doubt.end) if day}
    days |= set(filter(chapter.has_day, doubted - {Day.min}))
    read_days = {day for read in usage for day in (read.start, read.end)}
    reads = sorted(filter(chapter.has_day, read_days))
    nearest = sorted(reads, key=lambda day: abs(day - asked))[:_READS_GIVEN_ROOM]
    scale = Scale(days, nearest, _LEFT, _RIGHT)
    x_asked = scale.middle_of(asked)

    newest_first = histories[::-1]
    keys = _keys(newest_first, name_of)
    bands = _bands(histories, scale, keys, x_asked)
    used = {block.key for band in bands for block in band.blocks}
    under = {
        "In doubt": _doubted(doubts, scale, name_of),
        "Usage, in kWh": list(_metered(usage, scale)),
    }
    strips = _strips(under, bands[-1].y + 60)
    y_axis = strips[-1].y + 24 if strips else bands[-1].y + 38
    edges = [day for history in newest_first for day in sorted(history.edges & days, reverse=True)]
    return TimelineDrawing(
        bands=bands,
        strips=strips,
        ticks=_ticks([*edges, min(days), max(days), *sorted(days - {asked}), *reads], scale),
        asked=(x_asked, placed(f"Asked: {asked}", x_asked, _LEFT, _RIGHT, centred=True)),
        lines=[
            _line(case, today, scale, y_axis + _AXIS + row * _ROW - 12, name_of)
            for row, case in enumerate(chapter.cases, 1)
        ],
        legend=[key for key in keys.values() if key in used],
        y_axis=y_axis,
        height=y_axis + _AXIS + len(chapter.cases) * _ROW,
        days=days,
    )
