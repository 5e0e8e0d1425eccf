"""Whether the files of a load have the headers that a map names.

A misspelt header in a map would otherwise leave its column empty, and the load would look whole.
A section that no file of the load needs is no error, since the ledger keeps its map for later ones.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.exports import BOOK, EXPORTS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.qualifiers import QUALIFIERS
from esiledger.replay.formats.records import Layout, shown
from esiledger.replay.formats.values import squeezed

_MOST_NAMED = 5


class MapUse:
    """Is shown each table of a load, and then checks the map against them.

    A section that matches a file by name must find its headers in that file. The top section may
    be for several tables, so one of them is enough, and it is checked only while the map is new.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._checks_the_top = options.map is None or options.map.load is None
        self._top_tables: list[Layout] = []
        # By a section's pattern and a file's name: the file's tables that the section matches.
        self._named_tables: dict[tuple[str, str], list[Layout]] = defaultdict(list)

    def needs_to_see(self, names: Sequence[str]) -> bool:
        """Whether the file or sheet with these names must be opened for the check."""
        if (pattern := self._options.pattern_for(names)) is not None:
            return bool(self._options.by_name[pattern].headers)
        return self._checks_the_top and any(_lacking(self._options, self._top_tables))

    def could_not_read(self, names: Sequence[str]) -> None:
        """Lets the top section be, since it may be for that file, whose refusal says more."""
        if self._options.pattern_for(names) is None:
            self._checks_the_top = False
            self._top_tables.clear()

    def saw_table(self, names: Sequence[str], layout: Layout) -> None:
        if (pattern := self._options.pattern_for(names)) is not None:
            self._named_tables[pattern, names[-1]].append(layout)
        elif self._checks_the_top and self._may_be_for_the_top_section(layout):
            self._top_tables.append(layout)

    def _may_be_for_the_top_section(self, layout: Layout) -> bool:
        """Whether the table has one of the section's headers, or takes all of its columns."""
        named = {column: header for column, header in self._options.headers.items() if header}
        if self._options.table not in (None, layout.table):
            return False
        if any(_has(layout, column, named[column]) for column in named.keys() - {"esi_id"}):
            return True
        return all(_takes(layout, column) for column in named)

    def check(self) -> None:
        if complaints := list(self._complaints()):
            kept = self._options.map
            which = f"The map {kept.name}" if kept else "The map"
            if kept and kept.load:
                which += f", remembered from load {kept.load},"
            raise LedgerError(
                f"{which} names a column that is not there. {'; '.join(complaints[:_MOST_NAMED])}. "
                "Correct the map, and give it as --map. `esiledger inspect` shows each file's "
                "columns."
            )

    def _complaints(self) -> Iterator[str]:
        for column, header in _lacking(self._options, self._top_tables):
            if any(_takes(layout, column) for layout in self._top_tables):
                yield (
                    f"[columns] {column}: no table that takes {column} has the header "
                    f"{shown(header)}"
                )
        for (pattern, file), tables in self._named_tables.items():
            for column, header in _lacking(self._options.by_name[pattern], tables):
                if any(_takes(layout, column) for layout in tables):
                    cause = f"{file} has no header {shown(header)}"
                else:
                    cause = f"{file} is a kind of table that takes no {column}"
                yield f"[file.{shown(pattern)}] [columns] {column}: {cause}"


def _lacking(section: ReadOptions, tables: Sequence[Layout]) -> Iterator[tuple[str, str]]:
    """Each column and header of the section that none of the tables has."""
    for column, header in section.headers.items():
        if header and not any(_has(layout, column, header) for layout in tables):
            yield column, header


def _has(layout: Layout, column: str, header: str) -> bool:
    return column in layout.headers and squeezed(layout.headers[column]) == squeezed(header)


def _takes(layout: Layout, column: str) -> bool:
    if column in QUALIFIERS.names:
        return True
    return any(column in schema.names for schema in EXPORTS if schema.name == layout.table)


def has_an_owner(layout: Layout, options: ReadOptions) -> bool:
    """Whether a table's rows depend on whose export it is."""
    return layout.table == BOOK.name or "direction" in (*layout.places, *options.constants)
