"""The layout of a premise's timeline: who served, then and now, and each order under that."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import OPEN, Reason, Status
from esiledger.projections import wording
from esiledger.projections.results import Order, Period
from esiledger.replay.web import bands
from esiledger.replay.web.bands import Block, Key, Knowledge
from esiledger.replay.web.chapters import Chapter
from esiledger.replay.web.exchanges import Case
from esiledger.replay.web.lettering import Label, placed, shortened, width_of
from esiledger.replay.web.scale import Scale
from esiledger.replay.web.templating import spoken

_LEFT, _RIGHT, _TOP, _BAND, _AXIS, _ROW = 10, 950, 44, 64, 34, 38
_LONGEST_NAME = 220
_TRUMPS = (Reason.TRUMPED_BY_MOVE_IN, Reason.TRUMPED_BY_MOVE_OUT)


class Band(NamedTuple):
    known: Knowledge
    y: int
    blocks: list[Block]
    x_ahead: float


class OrderLine(NamedTuple):
    order: Order
    label: Label
    ending: str
    x_from: float
    x_to: float
    x_service: float | None
    y: int


class Timeline(NamedTuple):
    bands: list[Band]
    rewritten: list[tuple[float, float]]
    ticks: list[tuple[float, Label]]
    asked: tuple[float, Label] | None
    lines: list[OrderLine]
    legend: list[Key]
    y_axis: int
    height: int
    scale: Scale

    def periods_of(self, known: Knowledge) -> list[Period]:
        first, end = self.scale.first, self.scale.end
        return [it for it in known.periods if it.start < end and first < (it.end or end)]


def _service_date(order: Order) -> Day | None:
    return order.effective_date or order.scheduled_date or order.requested_date


def _days_of(case: Case, today: Day) -> tuple[Day, Day, Day | None]:
    ended = today if case.order.status in OPEN else case.order.changed_at.date()
    return min(case.begun.date(), ended), ended, _service_date(case.order)


def _ending(order: Order) -> str:
    if order.status in OPEN:
        return "open"
    if order.reason in _TRUMPS:
        return "trumped"
    return order.status if order.status in (Status.COMPLETE, Status.REJECTED) else "cancelled"


def _line(case: Case, today: Day, scale: Scale, y: int) -> OrderLine:
    order, (begun, ended, service) = case.order, _days_of(case, today)
    outcome = spoken(order.status) + (f", {spoken(order.reason)}" if order.reason else "")
    by = f" by {shortened(order.cr, _LONGEST_NAME)}" if order.cr else ""
    text = f"{shortened(order.order_id, _LONGEST_NAME)} {wording.KINDS[order.kind]}{by}: {outcome}"
    x_from, x_service = scale.middle_of(begun), scale.start_of(service) if service else None
    label = placed(text, min(x_from, x_service or x_from) - 4, _LEFT, _RIGHT)
    return OrderLine(order, label, _ending(order), x_from, scale.middle_of(ended), x_service, y)


def _ticks(days: Iterable[Day], scale: Scale) -> list[tuple[float, Label]]:
    """The days come by importance, and one whose label would touch another's gets none."""
    ticks: list[tuple[float, Label]] = []
    for day in filter(scale.has, days):
        x = scale.start_of(day)
        label = placed(str(day), x, 0, _RIGHT + _LEFT, centred=True)
        if all(abs(label.x - other.x) > width_of(label.text) + 8 for _, other in ticks):
            ticks.append((x, label))
    return ticks


def _days(chapter: Chapter, histories: Sequence[Knowledge], asked: Day, today: Day) -> set[Day]:
    edges = {day for each in histories for day in each.edges}
    days = {day for case in chapter.cases for day in _days_of(case, today) if day}
    days |= set(filter(chapter.has_day, (*edges, asked, *(each.today for each in histories))))
    first, last = min(days), max(days)
    return days | {day for day in (*edges, asked) if first <= day <= last}


def draw(chapter: Chapter, histories: Sequence[Knowledge], asked: Day, today: Day) -> Timeline:
    """`histories` is what is known now, after what was known then if the two are compared."""
    days = _days(chapter, histories, asked, today)
    scale, keys = Scale(days, _LEFT, _RIGHT), bands.keys(histories[::-1])
    drawn = [
        Band(
            it, _TOP + n * _BAND, [*bands.blocks(it, scale, keys)],
            scale.start_of(it.today + ONE_DAY),
        )
        for n, it in enumerate(histories)
    ]  # fmt: skip
    y_axis, used = drawn[-1].y + 38, {block.key for band in drawn for block in band.blocks}
    changed = bands.rewritten(histories[0], histories[-1], scale)
    edges = [day for each in histories[::-1] for day in sorted(each.edges, reverse=True)]
    x_asked = scale.middle_of(asked)
    flag = placed(f"Asked: {asked}", x_asked, _LEFT, _RIGHT, centred=True)
    rows = enumerate(chapter.cases, 1)
    return Timeline(
        drawn,
        [(scale.start_of(start), scale.start_of(end)) for start, end in changed],
        _ticks([*edges, min(days), max(days), *sorted(days - {asked})], scale),
        (x_asked, flag) if scale.has(asked) else None,
        [_line(case, today, scale, y_axis + _AXIS + n * _ROW - 12) for n, case in rows],
        [key for key in keys.values() if key in used],
        y_axis,
        y_axis + _AXIS + len(chapter.cases) * _ROW,
        scale,
    )
