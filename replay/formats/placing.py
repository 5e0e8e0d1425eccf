"""Which of a table's columns is which of ours, by their headers and then by their values.

Several headers may be rivals for one of our columns. A map settles that outright, and so does a
known system's header. Otherwise rivals whose values do not fit drop out, and the best name wins.
If two are still level, the choice is `unsettled`, and the file is refused.
"""

import json
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

from esiledger.replay.formats.cells import PADDING, printable
from esiledger.replay.formats.records import shown
from esiledger.replay.formats.values import squeezed

# How good a header's claim to a column is. The lowest wins, and patterns rank from 3 on.
BY_MAP, BY_SYSTEM, BY_OUR_NAME, BY_USUAL_NAME = -100, -50, 1, 2


class Column:
    """One column of a file: its header, and its cells in the first rows."""

    def __init__(self, place: int, name: str, rows: Sequence[Sequence[str]]) -> None:
        self.place = place
        self.name = name.strip(PADDING)
        self.key = squeezed(name[:200])
        self.rank = 0
        self._rows = rows

    @cached_property
    def cells(self) -> list[str]:
        return [row[self.place] if self.place < len(row) else "" for row in self._rows]

    @cached_property
    def values(self) -> list[str]:
        """The cells that are not empty."""
        return list(filter(None, self.cells))

    @property
    def is_full(self) -> bool:
        return bool(self.cells) and all(self.cells)

    def map_line(self, ours: str) -> str:
        """The line of a map that makes this column one of ours."""
        return f"{ours} = {json.dumps(printable(self.name[:200]), ensure_ascii=False)}"


class Placing:
    """The rivals for each of our columns, best first, while they are narrowed down to one."""

    def __init__(
        self, columns: Sequence[Column], unwanted: Collection[str], translated: Collection[str]
    ) -> None:
        self.columns = columns
        self.rivals: dict[str, list[Column]] = {}
        # Why the file must be refused, with the way out.
        self.unsettled: str | None = None
        # Our columns whose words a map translates, so that their cells prove nothing.
        self.translated = translated
        self._unwanted = unwanted

    def propose(self, ours: str, column: Column, rank: int) -> None:
        if ours not in self._unwanted:
            column.rank = rank
            rivals = self.rivals.setdefault(ours, [])
            rivals.append(column)
            rivals.sort(key=lambda rival: rival.rank)

    def best(self, ours: str) -> Column | None:
        return next(iter(self.rivals.get(ours, ())), None)

    def is_open(self, ours: str) -> bool:
        """Whether values may still decide it, since neither a map nor a known system has."""
        best = self.best(ours)
        return ours not in self._unwanted and (best is None or best.rank >= 0)

    def free(self) -> list[Column]:
        """The columns that are first for none of ours, and that no known system passes over."""
        taken = [rivals[0] for rivals in self.rivals.values() if rivals]
        return [column for column in self.columns if column not in taken and column.rank >= 0]

    def prefer(self, ours: str, test: Callable[[Column], object]) -> None:
        """Keeps only the rivals that pass a test, if any does."""
        rivals = self.rivals.get(ours, [])
        if len(rivals) > 1 and self.is_open(ours):
            self.rivals[ours] = list(filter(test, rivals)) or rivals

    def prefer_fitting(self, ours: str, fits: Callable[[str], bool], *, is_needed: bool) -> None:
        """Drops the rivals none of whose values fit, if another has values that do.

        An empty column may fill further down, so it loses only where every row needs a value.
        """
        rivals = self.rivals.get(ours, [])
        if len(rivals) < 2 or ours in self.translated:
            return
        fitting = [rival for rival in rivals if any(map(fits, rival.values))]
        if fitting:
            self.prefer(ours, lambda rival: rival in fitting or not (rival.values or is_needed))

    def rule_out(self, ours: str, test: Callable[[Column], object]) -> None:
        """Drops the rivals that a test picks, even if none is left."""
        if self.is_open(ours):
            self.rivals[ours] = [rival for rival in self.rivals.get(ours, ()) if not test(rival)]

    def choose(self, ours: str, column: Column) -> None:
        """Takes a column on the evidence of its values, whatever its header."""
        if self.is_open(ours):
            self.rivals[ours] = [column]

    def cannot_choose(self, ours: str, one: Column, other: Column) -> None:
        self.unsettled = self.unsettled or (
            f"Both {shown(one.name)} and {shown(other.name)} could be {ours}. Under [columns] in "
            f"a map, write {one.map_line(ours)} or {other.map_line(ours)}, and give it as --map."
        )

    def finish(self) -> dict[str, int]:
        """The place of each of our columns. Level rivals that differ leave it `unsettled`."""
        for ours, rivals in self.rivals.items():
            for other in rivals[1:]:
                is_a_copy = other.is_full and other.cells == rivals[0].cells
                if other.rank == rivals[0].rank and not is_a_copy:
                    self.cannot_choose(ours, rivals[0], other)
        winners = [(rivals[0], ours) for ours, rivals in self.rivals.items() if rivals]
        winners.sort(key=lambda winner: (winner[0].rank, winner[0].place))
        return {ours: column.place for column, ours in winners}
