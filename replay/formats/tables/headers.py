"""Which kind of table a file holds, which of its columns is which, and its rows sorted into them.

`Headers` knows some kinds of table by their `Schema`s and by the user's map, and gives the `Layout`
of a header that fits one. A `Grid` takes the rows of cells below that header:

    grid = find_grid(first_rows, Headers(EXPORTS, options))
    block = grid.block_of(rows)
"""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from msgspec import Struct

from esiledger.replay.formats.cells import PADDING, printable, undress
from esiledger.replay.formats.columns import NEEDED, NUMBERS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Block, Layout, Piece, Refusal, shown
from esiledger.replay.formats.rows import keepable
from esiledger.replay.formats.schemas import Schema, word_of
from esiledger.replay.formats.values import decimal_mark_of, squeezed

# How far down a table its header may be.
HEADER_ROWS = 100
UNKNOWN_COLUMNS = "Unknown columns were not stored"
_MOST_NAMED = 20
_FOOTER = re.compile(
    r"\W*(?:(?:grand |sub-? ?|report )?totals?\b|page \d|end of (?:report|file|data|list)"
    r"|(?:(?:record|row|account|issue) )?count\b|(?:generated|printed|exported|run) (?:on|at|by)\b"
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
_A_FOOTER = "a line of totals or a page's footer"

# A row's line, with its cells or the reason that it has none.
Record = tuple[int, list[str] | str]


class NoHeader(BadFile):
    """A file with no header that fits. `nearest` is the layout of the row that came closest."""

    def __init__(self, cause: str, nearest: Layout | None = None) -> None:
        super().__init__(cause)
        self.nearest = nearest


def note_of_unknown(others: Iterable[str]) -> list[str]:
    names = [shown(name) for name in dict.fromkeys(others) if name]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
    return [f"{UNKNOWN_COLUMNS}: {', '.join(names)}."] if names else []


def names_of(piece: Piece) -> tuple[str, ...]:
    """Its sheet's name, if it is a sheet, and then its file's."""
    if not piece.part:
        return (os.path.basename(piece.name),)
    return piece.part, os.path.basename(piece.name.removesuffix(f"/{printable(piece.part)}"))


class Headers:
    """Recognises the table in one file or sheet, which has these `names`."""

    def __init__(
        self, schemas: Sequence[Schema], options: ReadOptions, names: Sequence[str] = ()
    ) -> None:
        self.options = options = options.for_file(names)
        chosen = [each for each in schemas if each.name == options.table]
        self._schemas, self._is_chosen, self._names = chosen or schemas, bool(chosen), names
        self._mapped = {_keys(name)[0]: ours for ours, name in options.headers.items() if name}
        self._unwanted = {ours for ours, name in options.headers.items() if not name}
        # The kind of table, once its header has been found.
        self.schema = self._schemas[0]
        self._needed = {each: self._needed_by(each) for each in self._schemas}

    def _needed_by(self, schema: Schema) -> list[str]:
        given = self.options.constants | (schema.implied(self._names, ()) if schema.implied else {})
        return [column for column in schema.needed if column not in given]

    def _known(self, schema: Schema, name: str) -> tuple[int, str] | None:
        key, numbered = _keys(name)
        if (ours := self._mapped.get(key)) and ours in schema.names:
            return 0, ours
        # `Tran #` is an id, and `Tran` a type.
        known = schema.known_as(key, numbered) if key else None
        if not known and (aside := _AN_ASIDE.fullmatch(name[:200])):
            known = schema.known_as(*_keys(aside[1]))
            known = known and (known[0] + _WITH_AN_ASIDE, known[1])
        return None if known and known[1] in self._unwanted else known

    def column_of(self, name: str) -> str | None:
        known = self._known(self.schema, name)
        return known[1] if known else None

    def _places(self, schema: Schema, names: Sequence[str]) -> tuple[dict[str, int], str | None]:
        """Each column's best name wins. Gives the first tie too, as a complaint."""
        best: dict[str, tuple[int, int]] = {}
        tie = None
        known = [(found, n) for n, name in enumerate(names) if (found := self._known(schema, name))]
        for (rank, column), place in sorted(known):
            first_rank, first = best.setdefault(column, (rank, place))
            if first != place and first_rank == rank and not tie:
                tie = f"Both {shown(names[first])} and {shown(names[place])} could be {column}."
        places = {column: place for column, (_, place) in best.items()}
        if schema.settle and places:
            schema.settle(places, [_keys(name)[0] for name in names])
        return {column: n for column, n in places.items() if column not in self._unwanted}, tie

    def _missing(self, schema: Schema, names: Sequence[str]) -> list[str]:
        places = self._places(schema, names)[0]
        missing = [column for column in self._needed[schema] if column not in places]
        return missing if places else missing or list(schema.needed)

    def _is_unlike(
        self, schema: Schema, names: Sequence[str], below: Sequence[Sequence[str]] = ()
    ) -> bool:
        is_mapped = any(self._mapped.get(_keys(name)[0]) == "start" for name in names)
        if self._is_chosen or is_mapped or not schema.is_unlike:
            return False
        keys = [_keys(name)[1] for name in names]
        return schema.is_unlike(self._places(schema, names)[0], keys, below)

    def recognise(self, names: Sequence[str], below: Sequence[Sequence[str]] = ()) -> bool:
        """Whether this row is a header. If so, its kind of table is the `schema` from now on."""
        fitting = (
            each
            for each in self._schemas
            if not self._missing(each, names) and not self._is_unlike(each, names, below)
        )
        if (first := next(fitting, None)) is None:
            return False
        self.schema = first
        # Accounts and issues have types too.
        place = self._places(first, names)[0].get("type")
        if place is not None and names[place] != "type" and "type" not in self.options.headers:
            words = {word_of(cells[place]) for cells in below if place < len(cells)}
            for other in fitting if not any(word[:1] in "68" for word in words if word) else ():
                if other.its_types and any(re.match(other.its_types, word) for word in words):
                    self.schema = other
                    break
        return True

    def is_another_header(self, names: Sequence[str]) -> bool:
        return len(names) >= len(self._needed[self.schema]) and any(
            not self._missing(each, names) for each in self._schemas
        )

    def layout(self, names: Sequence[str], line: int | None, titles: Sequence[str] = ()) -> Layout:
        if tie := self._places(self.schema, names)[1]:
            raise BadFile(f"{tie} Rename one, or choose with --map.", line)
        return self._layout(self.schema, names, titles)

    def _layout(self, schema: Schema, names: Sequence[str], titles: Sequence[str] = ()) -> Layout:
        places = self._places(schema, names)[0]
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
        """Puts our words in place of the file's, and the map's constants in empty cells."""
        for column, words in self.options.translations.items():
            if texts := block.columns.get(column):
                ours = {text: words.get(undress(text).casefold(), text) for text in set(texts)}
                block.columns[column] = [ours[text] for text in texts]
        implied = block.layout.implied if block.layout else {}
        for column, constant in (implied | self.options.constants).items():
            if column in self.schema.names:
                texts = block.columns.get(column) or [""] * len(block.lines)
                block.columns[column] = [text if text.strip() else constant for text in texts]

    def not_found(self, rows: Sequence[Sequence[str]]) -> NoHeader:
        """Quotes only names that were recognised: the file may be a list of customers."""
        tried = [
            (self._layout(schema, names), missing, schema)
            for names in rows
            for schema in self._schemas
            if (missing := self._missing(schema, names)) and not self._is_unlike(schema, names)
        ]
        first = self._schemas[0]
        way_out = "Add the names, or give them with --map."
        if first.to_log:
            way_out = "`esiledger inspect` shows every column, and with --out writes a map to edit."
        best = max(tried, key=lambda it: (len(it[0].places), -len(it[1])), default=None)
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

    def block(self, lines: Sequence[int], columns: dict[str, list[str]]) -> Block:
        block = Block(lines, columns, spreadsheet=True, decimal_mark=self.decimal_mark)
        block.private, block.layout = bool(self.layout.others), self.layout
        return block

    def opening_block(self) -> Block:
        """No rows, and what there is to say of the header."""
        block = self.block((), {name: [] for name in self.layout.places})
        block.notes = note_of_unknown(self.layout.others)
        return block

    def block_of(self, records: Iterable[Record]) -> Block:
        """Passes over empty rows, footers and repeats of the header, and refuses ragged rows."""
        lines, rows, refusals, footers = [], [], [], 0
        key = self.layout.places.get("esi_id", 0)
        for line, cells in records:
            if line <= self.header_line:
                continue
            if isinstance(cells, str):
                refusals.append(Refusal(line, cells, {}))
                continue
            fits = len(cells) in self.widths
            if not (fits and cells[key][:8].isdigit() and len(cells[key]) >= 8):
                if self._is_no_row(line, cells):
                    continue
                if _is_a_footer(cells):
                    footers += 1
                    continue
            if fits and not (len(cells) > self.widths[0] and _has_text(cells[self.widths[0] :])):
                lines.append(line)
                rows.append(cells)
            else:
                refusals.append(self._ragged(line, cells))
        places = self.layout.places
        block = self.block(lines, {name: [row[n] for row in rows] for name, n in places.items()})
        block.refusals, block.skipped = refusals, {_A_FOOTER: footers} if footers else {}
        return block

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
            grid.titles = frozenset(each for each in titles if not _NAMES_A_PREMISE.search(each))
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
    return bool("".join(cells).strip(PADDING + "\xa0"))
