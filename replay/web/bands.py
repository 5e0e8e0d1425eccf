"""Who served, as known at one moment: one band of a timeline."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from string import ascii_uppercase
from typing import NamedTuple, TypeAlias

from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import Service
from esiledger.projections import wording
from esiledger.projections.results import Period
from esiledger.replay.web.lettering import width_of
from esiledger.replay.web.scale import Scale

Holder: TypeAlias = tuple[Service, str | None]
_NOBODY_KNOWN: Holder = (Service.UNKNOWN, None)
_STYLES = 6
_MARKS = {
    Service.UNKNOWN: "?",
    Service.DE_ENERGIZED: "0",
    Service.INACTIVE: "#",
    Service.NOT_OURS: "~",
}


class Knowledge(NamedTuple):
    """The history as it stood at a moment. Days after `today` had not yet come."""

    name: str
    when: str
    today: Day
    periods: Sequence[Period]

    def holder_on(self, day: Day) -> Holder:
        covering = (it for it in self.periods if it.start <= day and day < (it.end or Day.max))
        return next(((it.state, it.cr) for it in covering), _NOBODY_KNOWN)

    @property
    def edges(self) -> set[Day]:
        return {day for each in self.periods for day in (each.start, each.end) if day}


class Key(NamedTuple):
    """How a holder is told from the rest: by its mark and its pattern, as well as its colour."""

    mark: str
    name: str
    style: str


class Block(NamedTuple):
    x: float
    width: float
    key: Key
    label: str
    title: str


def keys(histories: Iterable[Knowledge]) -> dict[Holder, Key]:
    found: dict[Holder, Key] = {
        (state, None): Key(mark, wording.holder(state, None), state.value)
        for state, mark in _MARKS.items()
    }
    periods = (it for each in histories for it in each.periods)
    crs = dict.fromkeys(it.cr for it in periods if it.state is Service.SERVED)
    served: dict[Holder, Key] = {}
    for n, cr in enumerate(crs):
        lap, letter = divmod(n, len(ascii_uppercase))
        mark = f"{ascii_uppercase[letter]}{lap + 1 if lap else ''}"
        served[Service.SERVED, cr] = Key(mark, cr or "not named", f"cr{n % _STYLES}")
    return {**served, **found}


def _stretches(edges: Iterable[Day], scale: Scale) -> Iterator[tuple[Day, Day]]:
    return pairwise(sorted({scale.first, scale.end, *filter(scale.has, edges)}))


def blocks(known: Knowledge, scale: Scale, legend: Mapping[Holder, Key]) -> Iterator[Block]:
    for start, end in _stretches(known.edges, scale):
        state, cr = known.holder_on(start)
        key, x = legend[state, cr if state is Service.SERVED else None], scale.start_of(start)
        width = scale.start_of(end) - x
        labels = (f"{key.mark} {key.name}", key.mark)
        label = next((each for each in labels if width_of(each) + 4 <= width), "")
        title = f"{start} through {end - ONE_DAY}: {wording.holder(state, cr)}"
        yield Block(x, width, key, label, title)


def rewritten(then: Knowledge, now: Knowledge, scale: Scale) -> list[tuple[Day, Day]]:
    """The days that had come by then, and whose answer is another now."""
    found: list[tuple[Day, Day]] = []
    for start, end in _stretches({*then.edges, *now.edges, then.today + ONE_DAY}, scale):
        if start <= then.today and then.holder_on(start) != now.holder_on(start):
            joins = found and found[-1][1] == start
            found.append((found.pop()[0] if joins else start, end))
    return found
