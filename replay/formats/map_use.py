"""Whether the files of a load have a use for all that a map asks.

A misspelt header in a map would otherwise leave its column empty, and the load would look whole.
One file may lack a thing, so long as another has it.
"""

from collections.abc import Iterator, Sequence

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.exports import BOOK, EXPORTS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import Form, Layout, shown
from esiledger.replay.formats.values import squeezed
from esiledger.replay.formats.x12.layout import Overrides

# The pattern of the section that asks, if it is under [file], and what it asks.
_Asked = tuple[str | None, str]
_X12, _OWNER, _LAST_DAY, _ANYTHING = "[x12]", "owner", "last_day", ""
_MOST_NAMED = 5


class MapUse:
    def __init__(self, options: ReadOptions) -> None:
        self._options, self._has_rows = options, False
        self._unused: dict[_Asked, str] = {(None, key): why for key, why in _asked_by(options)}
        for pattern, own in options.by_name.items():
            self._unused[pattern, _ANYTHING] = "no table has such a name"
            self._unused |= {(pattern, key): why for key, why in _asked_by(own)}
        self._asked, self._has_a_table = set(self._unused), False

    @property
    def is_complete(self) -> bool:
        return not self._unused

    def saw(self, form: Form) -> None:
        self._has_rows = self._has_rows or form not in (Form.NOTHING, Form.EMPTY)
        if form is Form.X12:
            self._unused.pop((None, _X12), None)

    def saw_table(self, names: Sequence[str], layout: Layout) -> None:
        self._has_a_table = True
        pattern = self._options.pattern_for(names)
        for key in _used_by(self._options.for_file(names), layout):
            self._unused.pop((pattern, key), None)
            if key == _OWNER:
                self._unused.pop((None, key), None)

    @property
    def _lacks_only_a_form(self) -> bool:
        """One map may serve tables and X12, and a day's load have only one of them."""
        unused, x12 = set(self._unused), {(None, _X12)}
        return x12 < self._asked and (unused == x12 if self._has_a_table else not x12 & unused)

    def check(self) -> None:
        if self._unused and self._has_rows and not self._lacks_only_a_form:
            lines = [
                f"{f'[file.{shown(pattern)}] ' if pattern else ''}{key}".strip() + f": {why}"
                for (pattern, key), why in self._unused.items()
                if key == _ANYTHING or (pattern, _ANYTHING) not in self._unused
            ]
            raise LedgerError(
                f"The map asks for what would be ignored. {'; '.join(lines[:_MOST_NAMED])}. "
                "Correct it or take it out. `esiledger inspect` shows each file's columns."
            )


def _asked_by(options: ReadOptions) -> Iterator[tuple[str, str]]:
    for column, header in options.headers.items():
        why = f"has the header {shown(header)}" if header else "is among the files"
        yield f"[columns] {column}", f"no table that takes {column} {why}"
    for column in options.translations:
        yield f"[values.{column}]", f"no table has a column for {column}"
    for column in options.constants:
        yield f"[constants] {column}", f"no file is a table that takes {column}"
    if options.table:
        yield "table", "no file is a table"
    if options.owner:
        yield _OWNER, "no table is a list of accounts, or has a direction"
    if options.last_day is not None:
        yield _LAST_DAY, "no table is a list of accounts with end dates"
    if options.x12 != Overrides():
        yield _X12, "no file is X12"


def has_an_owner(layout: Layout, options: ReadOptions) -> bool:
    return layout.table == BOOK.name or "direction" in (*layout.places, *options.constants)


def _used_by(options: ReadOptions, layout: Layout) -> Iterator[str]:
    schema = next(each for each in EXPORTS if each.name == layout.table)
    yield from (_ANYTHING, "table", *(f"[constants] {column}" for column in schema.names))
    yield from (f"[columns] {c}" for c in schema.names if options.headers.get(c) == "")
    for column, header in layout.headers.items():
        yield f"[values.{column}]"
        if squeezed(header) == squeezed(options.headers.get(column, "")):
            yield f"[columns] {column}"
    if has_an_owner(layout, options):
        yield _OWNER
    if schema is BOOK and not layout.places.keys().isdisjoint(("end", "closed_on")):
        yield _LAST_DAY
