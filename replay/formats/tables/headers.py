"""Which kind of table a file holds, which of its columns is which, and its rows sorted into them.

`Headers` knows some kinds of table by their `Schema`s and by the user's map, and gives the `Layout`
of a header that fits one. A `Grid` takes the rows of cells below that header:

    grid = find_grid(first_rows, Headers(EXPORTS, options))
    block = grid.block_of(rows)
"""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial

from msgspec import Struct

from esiledger.replay.formats.cells import PADDING, printable, undress
from esiledger.replay.formats.columns import NEEDED, NUMBERS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.placing import BY_MAP, BY_SYSTEM, Column, Placing
from esiledger.replay.formats.qualifiers import (
    QUALIFIERS,
    is_a_moment,
    place_qualifiers,
    qualify,
    split_unit,
)
from esiledger.replay.formats.records import BadFile, Block, Layout, Piece, Refusal, shown
from esiledger.replay.formats.rows import keepable
from esiledger.replay.formats.schemas import Schema, System, bare, parses, word_of
from esiledger.replay.formats.values import decimal_mark_of, parse_esi_id, squeezed
from esiledger.replay.formats.zones import split_header

# How far down a table its header may be.
HEADER_ROWS = 100
UNKNOWN_COLUMNS = "Unknown columns were not stored"
# The two columns that the harness adds to a log, when it saves a failure as a test.
HARNESS_COLUMNS = ("check_as", "check_then")
_OF_A_SAVED_FAILURE = (
    "This is a failure that the harness saved. Only `esiledger check --log` uses its columns "
    f"{' and '.join(HARNESS_COLUMNS)}."
)
_MOST_NAMED = 20
_FOOTER = re.compile(
    r"\W*(?:(?:grand |sub-? ?|report )?totals?\b|page \d|end of (?:report|file|data|list)"
    r"|(?:(?:record|row|account|issue) )?count\b|(?:generated|printed|exported|run) (?:on|at|by)\b"
    r"|completion time:"
    r"|\d[\d,]* (?:rows?|records?|results?|items?|accounts?|issues?|transactions?)\b)",
    re.IGNORECASE,
)
# What follows a header to give its X12 element, its form or its words: `Original Ref (BGN06)`.
_AN_ASIDE = re.compile(
    r"(.+?) *\((?:[A-Z]{3}\d\d|Y/N|I/O|In/Out|A/R|DUNS|text|[MDY]+[-/][MDY]+[-/][MDY]+)\) *",
    re.IGNORECASE,
)
_WITH_AN_ASIDE = 10  # ranks lower than any name without one
_NAMES_A_PREMISE = re.compile(r"\d{8}|\dE\+\d")
# A whole cell that is an ESI ID, a phone number or an e-mail address.
_A_VALUE = re.compile(
    r"""[="']*(?:\d{13,}|\d\.\d+E\+\d+|\(?\d{3}\W{1,2}\d{3}\W\d{4}|\S+@\S+\.\w+)"?"""
)
_HEADER_IN_EVERY_ROW = (
    "Its rows hold the header's names as well as values, as when a report is saved with its "
    "labels. Export the data alone, with one header above it."
)
_PARSERS: dict[str, Callable[[str], object]] = {"esi_id": parse_esi_id}
# A return, a rescission and an acquisition. Without its flag, each is an ordinary order.
_TELLING_FLAGS = frozenset({"IA", "CR", "AQ"})
_A_FOOTER = "a line of totals or a page's footer"

# A row's line, with its cells or the reason that it has none.
Record = tuple[int, list[str] | str]


class NoHeader(BadFile):
    """A file with no header that fits. `nearest` is the layout of the row that came closest."""

    def __init__(self, cause: str, nearest: Layout | None = None) -> None:
        super().__init__(cause)
        self.nearest = nearest


def note_of_unknown(others: Iterable[str]) -> list[str]:
    """The notes on a table's columns that are not the log's."""
    others = list(others)
    if set(HARNESS_COLUMNS) <= set(others):
        unknown = (name for name in others if name not in HARNESS_COLUMNS)
        return [_OF_A_SAVED_FAILURE, *note_of_unknown(unknown)]
    names = [shown(name) for name in dict.fromkeys(others) if name]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
    return [f"{UNKNOWN_COLUMNS}: {', '.join(names)}."] if names else []


def names_of(piece: Piece) -> tuple[str, ...]:
    """The names that a table goes by: its sheet's, if it is a sheet, and then its file's."""
    if not piece.part:
        return (os.path.basename(piece.name),)
    return piece.part, os.path.basename(piece.name.removesuffix(f"/{printable(piece.part)}"))


class Headers:
    """Recognises the table in one file or sheet, which has these `names`."""

    def __init__(
        self, schemas: Sequence[Schema], options: ReadOptions, names: Sequence[str] = ()
    ) -> None:
        self._all_schemas = schemas
        self._names = names
        self._file_options = options.for_file(names)
        self._use(self._file_options)
        # The kind of table, once its header has been found.
        self.schema = self._schemas[0]
        # That header, and the first rows under it. Their values choose between rival columns.
        self._header: list[str] = []
        self._sample: list[list[str]] = []

    def _use(self, options: ReadOptions) -> None:
        self.options = options
        chosen = [schema for schema in self._all_schemas if schema.name == options.table]
        self._is_chosen = bool(chosen)
        self._schemas = chosen or self._all_schemas
        self._mapped = {_keys(name)[0]: ours for ours, name in options.headers.items() if name}
        self._unwanted = {ours for ours, name in options.headers.items() if not name}
        self._needed = {schema: self._needed_by(schema) for schema in self._schemas}

    def _needed_by(self, schema: Schema) -> list[str]:
        given = self.options.constants | (schema.implied(self._names, ()) if schema.implied else {})
        return [column for column in schema.needed if column not in given]

    def _known(
        self, schema: Schema, name: str, system: System | None = None
    ) -> tuple[int, str] | None:
        """The rank of a header's claim, and which of our columns it claims."""
        key, numbered = _keys(name)
        if (ours := self._mapped.get(key)) and (ours in schema.names or ours in QUALIFIERS.names):
            return BY_MAP, ours
        if system and (known := system.known_as(key)):
            return BY_SYSTEM + known[0], known[1]
        # `Tran #` is an id, and `Tran` a type.
        if key and (known := schema.known_as(key, numbered) or QUALIFIERS.known_as(key)):
            return known
        aside = _AN_ASIDE.fullmatch(name[:200])
        if aside and (known := self._known(schema, aside[1])) and known[0] != BY_MAP:
            return known[0] + _WITH_AN_ASIDE, known[1]
        in_kwh, unit = split_unit(name[:200])
        if unit and (known := schema.known_as(_keys(in_kwh)[0])) and known[1] == "kwh":
            return known[0] + _WITH_AN_ASIDE, "kwh"
        return self._known_without_its_zone(schema, name)

    def _known_without_its_zone(self, schema: Schema, name: str) -> tuple[int, str] | None:
        """The claim of a header such as `Received (ET)` or `StartDateUtc`."""
        rest, zone = split_header(name[:200])
        known = schema.known_as(_keys(rest)[0]) if zone else None
        if known and (zone == "UTC" or is_a_moment(known[1])):
            # It loses to the same name with no zone, which is the same time in Texas.
            return known[0] + _WITH_AN_ASIDE, known[1]
        return None

    def column_of(self, name: str) -> str | None:
        known = self._known(self.schema, name)
        return known[1] if known and known[1] not in self._unwanted else None

    def _placing(self, schema: Schema, names: Sequence[str]) -> Placing:
        """The rivals for each of our columns, narrowed down by the values under their headers."""
        rows = self._sample_under(names)
        columns = [Column(place, name, rows) for place, name in enumerate(names)]
        placing = Placing(columns, self._unwanted, self.options.translations)
        system = _system_of(schema, names)
        for column in columns:
            if known := self._known(schema, names[column.place], system):
                column.rank, ours = known
                if ours:
                    placing.propose(ours, column, column.rank)
        for ours, parse in {**_PARSERS, **QUALIFIERS.words, **schema.words}.items():
            placing.prefer_fitting(ours, partial(parses, parse), is_needed=ours in schema.needed)
        place_qualifiers(placing, has_usage="kwh" in schema.names)
        if schema.review and rows:
            schema.review(placing)
        return placing

    def _sample_under(self, names: Sequence[str]) -> list[list[str]]:
        """The first rows, in the order of these names. JSON's objects may differ in their keys."""
        if list(names) == self._header:
            return self._sample
        if not self._sample or set(names).isdisjoint(self._header):
            return []
        rows = (dict(zip(self._header, cells, strict=False)) for cells in self._sample)
        return [[row.get(name, "") for name in names] for row in rows]

    def _places(self, schema: Schema, names: Sequence[str]) -> dict[str, int]:
        places = self._placing(schema, names).finish()
        if schema.settle and places:
            schema.settle(places, [_keys(split_header(name[:200])[0])[0] for name in names])
        return {column: place for column, place in places.items() if column not in self._unwanted}

    def _missing(self, schema: Schema, names: Sequence[str]) -> list[str]:
        places = self._places(schema, names)
        missing = [column for column in self._needed[schema] if column not in places]
        return missing if places else missing or list(schema.needed)

    def _is_unlike(
        self, schema: Schema, names: Sequence[str], below: Sequence[Sequence[str]] = ()
    ) -> bool:
        is_mapped = any(self._mapped.get(_keys(name)[0]) == "start" for name in names)
        if self._is_chosen or is_mapped or not schema.is_unlike or _system_of(schema, names):
            return False
        keys = [_keys(name)[1] for name in names]
        return schema.is_unlike(self._places(schema, names), keys, below)

    def recognise(self, names: Sequence[str], below: Sequence[Sequence[str]] = ()) -> bool:
        """Whether this row is a header. If so, its kind of table is the `schema` from now on."""
        self._use(self._file_options.for_header(names, below))
        self._header, self._sample = [], []
        fitting = [
            schema
            for schema in self._schemas
            if not self._missing(schema, names) and not self._is_unlike(schema, names, below)
        ]
        if not fitting or any(map(self._has_labels_and_values, (names, *below[:3]))):
            return False
        self._header = list(names)
        self._sample = [
            list(map(bare, cells)) for cells in below if _NAMES_A_PREMISE.search("|".join(cells))
        ]
        known = [schema for schema in fitting if _system_of(schema, names)]
        self.schema = known[0] if known else self._by_its_types(fitting, names)
        return True

    def _by_its_types(self, fitting: Sequence[Schema], names: Sequence[str]) -> Schema:
        """The first kind that fits, unless the column headed Type holds another kind's types."""
        first, *others = fitting
        column = self._placing(first, names).best("type")
        if column is None or column.name == "type" or "type" in self.options.headers:
            return first
        words = set(map(word_of, column.values))
        if any(word.startswith(("6", "8")) for word in words):
            return first
        for other in others:
            if other.its_types and any(re.match(other.its_types, word) for word in words):
                return other
        return first

    def _has_labels_and_values(self, cells: Sequence[str]) -> bool:
        return _has_values(cells) and self.is_another_header(cells)

    def is_another_header(self, names: Sequence[str]) -> bool:
        return any(
            len(names) >= len(self._needed[schema]) and not self._missing(schema, names)
            for schema in self._schemas
        )

    def layout(self, names: Sequence[str], line: int | None, titles: Sequence[str] = ()) -> Layout:
        """Where the columns are. Raises BadFile if two could be one of ours."""
        placing = self._placing(self.schema, names)
        placing.finish()
        if placing.unsettled:
            raise BadFile(placing.unsettled, line)
        return self._layout(self.schema, names, titles)

    def spare_columns(self) -> list[Column]:
        """The unplaced columns that could yet hold the flags, since their first rows are empty."""
        placing = self._placing(self.schema, self._header)
        if "flags" not in self.schema.names or not placing.is_open("flags"):
            return []
        if placing.best("flags"):
            return []
        return [column for column in placing.free() if not column.values]

    def _layout(self, schema: Schema, names: Sequence[str], titles: Sequence[str] = ()) -> Layout:
        places = self._places(schema, names)
        names = [name.strip(PADDING) for name in names]
        headers = {column: names[place] for column, place in places.items()}
        implied = schema.implied(self._names, titles) if schema.implied else {}
        given = places.keys() | self.options.constants
        return Layout(
            table=schema.name,
            places=places,
            headers=headers,
            others=tuple(name for n, name in enumerate(names) if n not in places.values()),
            implied={column: text for column, text in implied.items() if column not in given},
            has_our_names=all(name == column for column, name in headers.items()),
        )

    def apply_map(self, block: Block) -> None:
        """Gives a block our words, by the map and by its system's codes, and then qualifies it."""
        for column, words in self.options.translations.items():
            if texts := block.columns.get(column):
                ours = {text: words.get(undress(text).casefold(), text) for text in set(texts)}
                block.columns[column] = [ours[text] for text in texts]
        layout = block.layout
        system = layout and _system_of(self.schema, [*layout.headers.values(), *layout.others])
        if system and system.translate:
            block.private = True
            system.translate(block)
        implied = layout.implied if layout else {}
        for column, constant in (implied | self.options.constants).items():
            if column in self.schema.names or column in QUALIFIERS.names:
                texts = block.columns.get(column) or [""] * len(block.lines)
                block.columns[column] = [text if text.strip() else constant for text in texts]
        qualify(block, self.options.day_first)

    def not_found(self, rows: Sequence[Sequence[str]]) -> NoHeader:
        """Why no row is a header. It quotes only names that were recognised, and no customer's."""
        self._use(self._file_options)
        if any(map(self._has_labels_and_values, rows)):
            return NoHeader(_HEADER_IN_EVERY_ROW)
        tried = [
            (self._layout(schema, names), missing, schema)
            for names in rows
            for schema in self._schemas
            if not _has_values(names)
            and (missing := self._missing(schema, names))
            and not self._is_unlike(schema, names)
        ]
        first = self._schemas[0]
        way_out = "Add the names, or give them with --map."
        if first.to_log:
            way_out = "`esiledger inspect` shows every column, and with --out writes a map to edit."
        best = max(
            tried, key=lambda attempt: (len(attempt[0].places), -len(attempt[1])), default=None
        )
        if best is None or not best[0].places:
            lack = f"no header names the columns {', '.join(self._needed[first])}"
            return NoHeader(f"It is not {first.title}: {lack}. {way_out}", self._wordiest(rows))
        layout, missing, schema = best
        known = ", ".join(f"{shown(name)} as {ours}" for ours, name in layout.headers.items())
        return NoHeader(
            f"It is not {schema.title}: its header has no column for {' or '.join(missing)}. "
            f"Recognised: {known}. {way_out}",
            layout,
        )

    def _wordiest(self, rows: Sequence[Sequence[str]]) -> Layout | None:
        """The first of the widest rows, if it could be a header: a customer's row has numbers."""
        widest = max(rows, key=lambda cells: sum(map(bool, cells)), default=())
        is_words = len(widest) > 1 and not re.search(r"\d{3}|@", " ".join(widest))
        return self._layout(self._schemas[0], widest) if is_words else None


def _system_of(schema: Schema, names: Sequence[str]) -> System | None:
    keys = [_keys(name)[0] for name in names]
    return next((system for system in schema.systems if system.fits(keys)), None)


def _has_values(cells: Sequence[str]) -> bool:
    """Whether a row holds what no header would, so that none of its cells may be shown."""
    return any(_A_VALUE.fullmatch(cell[:200].strip(PADDING)) for cell in cells)


@lru_cache(maxsize=1024)
def _short_keys(name: str) -> tuple[str, str]:
    name = unicodedata.normalize("NFKC", name)
    return squeezed(name) or name.strip(), squeezed(name.replace("#", "no"))


def _keys(name: str) -> tuple[str, str]:
    """The name squeezed, and the same with `no` for `#`."""
    return _short_keys(name[:200])


class Grid(Struct):
    """Rows of cells under a header, from delimited text or a sheet."""

    headers: Headers
    layout: Layout
    header_line: int
    # The numbers of cells that a row may have.
    widths: tuple[int, ...]
    decimal_mark: str | None = "."
    # The lines above the header, which a report may repeat on each page.
    titles: frozenset[str] = frozenset()
    # Columns that are empty in the first rows, in a table that has no column for flags.
    spare: Sequence[Column] = ()

    def block(self, lines: Sequence[int], columns: dict[str, list[str]]) -> Block:
        block = Block(lines, columns, spreadsheet=True, decimal_mark=self.decimal_mark)
        block.private = bool(self.layout.others)
        block.layout = self.layout
        return block

    def opening_block(self) -> Block:
        """No rows, and what there is to say of the header."""
        block = self.block((), {name: [] for name in self.layout.places})
        block.notes = note_of_unknown(self.layout.others)
        return block

    def block_of(self, records: Iterable[Record]) -> Block:
        """Passes over empty rows, footers and repeats of the header, and refuses ragged rows."""
        lines, rows, refusals = [], [], []
        footers = 0
        key = self.layout.places.get("esi_id", 0)
        header_width = self.widths[0]
        for line, cells in records:
            if line <= self.header_line:
                continue
            if isinstance(cells, str):
                refusals.append(Refusal(line, cells, {}))
                continue
            width = len(cells)
            fits = width in self.widths
            if not (fits and cells[key][:8].isdigit() and len(cells[key]) >= 8):
                if self._is_no_row(line, cells):
                    continue
                if _is_a_footer(cells):
                    footers += 1
                    continue
            if fits and not (width > header_width and _has_text(cells[header_width:])):
                lines.append(line)
                rows.append(cells)
            else:
                refusals.append(self._ragged(line, cells))
        self._check_spare_columns(lines, rows)
        places = self.layout.places
        by_place = list(zip(*rows, strict=False))  # Some rows may end with an empty cell more.
        columns = {name: list(by_place[place]) if rows else [] for name, place in places.items()}
        block = self.block(lines, columns)
        block.refusals = refusals
        block.skipped = {_A_FOOTER: footers} if footers else {}
        return block

    def _check_spare_columns(self, lines: list[int], rows: list[list[str]]) -> None:
        """Refuses the file if a column that began empty turns out to hold the market's flags."""
        place_of_type = self.layout.places.get("type")
        for column in self.spare:
            for line, cells in zip(lines, rows, strict=True):
                is_a_flag = column.place < len(cells) and cells[column.place] in _TELLING_FLAGS
                if is_a_flag and (place_of_type is None or "810" not in cells[place_of_type]):
                    raise BadFile(
                        f"{shown(column.name)} holds {cells[column.place]}, which may be the "
                        "market's flag. Under [columns] in a map, write "
                        f'{column.map_line("flags")} if it is, or flags = "" if it is not.',
                        line,
                    )

    def _is_no_row(self, line: int, cells: list[str]) -> bool:
        if not _has_text(cells) or _title(cells) in self.titles:
            return True
        if _NAMES_A_PREMISE.search("|".join(cells)) or not self.headers.is_another_header(cells):
            return False
        if self.headers.layout(cells, line).places != self.layout.places:
            raise BadFile("A second header has other columns. Give each table its own file.", line)
        return True

    def _ragged(self, line: int, cells: list[str]) -> Refusal:
        places = self.layout.places
        # In a row that has slipped, only these can be told to be what their column says.
        row = {
            name: cells[places[name]]
            for name in NEEDED
            if places.get(name, len(cells)) < len(cells)
        }
        return Refusal(
            line,
            f"The row has {len(cells)} cell{'s' * (len(cells) != 1)} and the header "
            f"{self.widths[0]}, so values may be in the wrong columns. Give every column a cell, "
            "and quote any value that holds the separator.",
            keepable(row, private=True),
        )


def find_grid(
    records: Sequence[Record], headers: Headers, decimal_mark: str | None = "."
) -> Grid | None:
    """The table that begins among a file's first rows, if one does."""
    rows = [(line, cells) for line, cells in records if isinstance(cells, list)]
    for index, (line, names) in enumerate(rows):
        below = [cells for _, cells in rows[index + 1 :] if _has_text(cells)]
        if headers.recognise(names, below):
            titles = [_title(cells) for _, cells in rows[:index]]
            grid = _grid(headers, headers.layout(names, line, titles), names, below, decimal_mark)
            grid.header_line = line
            grid.spare = headers.spare_columns()
            grid.titles = frozenset(title for title in titles if not _NAMES_A_PREMISE.search(title))
            return grid
    return None


def _grid(
    headers: Headers, layout: Layout, names: list[str], below: list[list[str]], mark: str | None
) -> Grid:
    # A separator at the end of the header alone, or of every row but the header, is harmless.
    # On only some rows it is what an unquoted comma looks like.
    named = len(names)
    while not names[named - 1].strip(PADDING):
        named -= 1
    widths = {len(cells) for cells in below}
    width = widths.pop() if len(widths) == 1 else len(names)
    allowed: tuple[int, ...] = (len(names),)
    if named <= width < len(names):
        allowed = (width,)
    elif width > len(names) and not layout.others and (len(below) > 1 or not below[0][named - 1]):
        allowed = (len(names), width)
    places = [layout.places[name] for name in NUMBERS if name in layout.places]
    numbers = [cells[n] for cells in below if len(cells) in allowed for n in places]
    return Grid(
        headers=headers,
        layout=layout,
        header_line=0,
        widths=allowed,
        decimal_mark=decimal_mark_of(numbers, mark),
    )


def _title(cells: Sequence[str]) -> str:
    return " ".join(filter(None, (cell.strip(PADDING) for cell in cells)))


def _is_a_footer(cells: Sequence[str]) -> bool:
    text = _title(cells)
    return bool(_FOOTER.match(text)) and not re.search(r"\d{13}|\dE\+\d", text)


def _has_text(cells: Sequence[str]) -> bool:
    """Whether a row is more than blanks, or than the dashes that underline a header."""
    return bool("".join(cells).strip(PADDING + "\xa0-=+"))
