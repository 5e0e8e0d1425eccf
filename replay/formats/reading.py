"""The way in: a transaction log, a table of questions, or a list of ESI IDs.

A log is read in pieces, which may go to different processes:

    for piece in find_pieces(paths, scratch, options):
        for batch in read_piece(piece, options):
            batch.transactions, batch.refusals, batch.notes

Its bad rows are refused, and the rest are kept. `read_questions` and `read_esi_ids` stop
at the first bad row, because there it spoils the answer.
"""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from esiledger.domain.values import EsiId, Moment
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.discovery import find_files, split
from esiledger.replay.formats.exports import EXPORTS
from esiledger.replay.formats.exports.meters import has_rows_for_meters, one_row_for_each_read
from esiledger.replay.formats.extract import read_openings
from esiledger.replay.formats.map_use import MapUse, has_an_owner
from esiledger.replay.formats.options import ReadOptions, read_options
from esiledger.replay.formats.records import (
    BadFile,
    BadValue,
    Batch,
    Block,
    Form,
    Item,
    Layout,
    Piece,
    UnreadableFile,
)
from esiledger.replay.formats.rows import block_of_items, complaint_about, convert, rows_of
from esiledger.replay.formats.schemas import (
    PREMISES,
    QUESTIONS,
    QUESTIONS_BY_ACCOUNT,
    Context,
    Schema,
)
from esiledger.replay.formats.tables.dates import DateColumns
from esiledger.replay.formats.tables.headers import UNKNOWN_COLUMNS, Headers, names_of
from esiledger.replay.formats.tables.rounding import RoundingCheck
from esiledger.replay.formats.text import form_of_piece, naming_the_file, numbered_lines, start_of
from esiledger.replay.formats.values import parse_esi_id

__all__ = [
    "Piece",
    "ReadOptions",
    "find_pieces",
    "read_esi_ids",
    "read_options",
    "read_piece",
    "read_questions",
]

Warn = Callable[[str], None]

_TABLES = (Form.WORKBOOK, Form.DELIMITED, Form.JSON_LINES, Form.JSON_ARRAY)
_BATCH = 1000
_BARE_LIST = re.compile(r"""(?:\s|#.*\n)*[="']*[0-9](?:[0-9]{7}|[.,][0-9]+[Ee])""")
_ONLY_A_HEADER = "The file has a header but no rows."


def find_pieces(paths: Sequence[str | Path], scratch: Path, options: ReadOptions) -> list[Piece]:
    """The pieces of files, folders, archives and `-`, in order.

    Standard input and archives are unpacked into `scratch`, which must outlast the pieces.
    Raises LedgerError for a path that is missing or cannot be opened, and for a map that names a
    header which its files lack.
    """
    files = find_files(paths, scratch, EXPORTS, options)
    check_the_map(files, options)
    return [piece for file in files for piece in _pieces_of(file, options)]


def _pieces_of(file: Piece, options: ReadOptions) -> list[Piece]:
    """A file's pieces. A table with a row for each meter stays whole, to have its reads summed."""
    pieces = split(file)
    if len(pieces) > 1:
        with suppress(BadFile, OSError):
            if has_rows_for_meters(next(layouts_of(file, form_of_piece(file), options), None)):
                return [file]
    return pieces


def check_the_map(files: Sequence[Piece], options: ReadOptions) -> None:
    """Raises LedgerError if the map names a header that its files lack."""
    use = MapUse(options)
    for file in files:
        names = names_of(file)
        if not use.needs_to_see(names):
            continue
        try:
            with naming_the_file(file):
                for layout in layouts_of(file, form_of_piece(file), options):
                    use.saw_table(names, layout)
        except UnreadableFile:
            use.could_not_read(names)
    use.check()


def needs_an_owner(file: Piece, options: ReadOptions) -> bool:
    """Whether its rows depend on whose export it is."""
    with suppress(BadFile, OSError):
        for layout in layouts_of(file, form_of_piece(file), options):
            return has_an_owner(layout, options.for_file(names_of(file)))
    return False


def layouts_of(file: Piece, form: Form, options: ReadOptions) -> Iterator[Layout]:
    """A table's layout. JSON has one for each run of objects, since their keys may differ."""
    if form in _TABLES:
        blocks = blocks_of(file, form, Headers(EXPORTS, options, names_of(file)))
        layouts = (block.layout for block in blocks if block.layout)
        yield from layouts if form in (Form.JSON_LINES, Form.JSON_ARRAY) else islice(layouts, 1)


def read_piece(piece: Piece, options: ReadOptions) -> Iterator[Batch]:
    """Raises UnreadableFile, at any point, if nothing from the piece's file may be kept."""
    with naming_the_file(piece):
        form = form_of_piece(piece)
        if piece.notes:
            yield Batch(notes=list(piece.notes))
        if form is Form.NOTHING:
            return
        if form is Form.EMPTY:
            yield Batch(notes=["The file is empty."])
            return
        if form in _TABLES:
            batches = _table_batches(piece, form, options)
        else:
            batches = _item_batches(_items(piece, form, options))
        has_rows = False
        for batch in batches:
            has_rows = has_rows or bool(batch.transactions or batch.refusals or batch.skipped)
            if batch != Batch():
                yield batch
        if not has_rows and piece.start == 0 and piece.stop is None:
            has_header = form in (Form.DELIMITED, Form.WORKBOOK)
            yield Batch(notes=[_ONLY_A_HEADER if has_header else "The file has no rows."])


def read_questions(
    path: str | Path, options: ReadOptions, warn: Warn | None = None
) -> Iterator[tuple[str, date, Moment | None]]:
    """Each row in order, from a file or `-`. Raises LedgerError, with its place, at a bad one.

    A table with no ESI IDs may name its premises by account number. `warn` is told of anything that
    was assumed, such as the order of day and month.
    """
    schemas = [QUESTIONS, QUESTIONS_BY_ACCOUNT]
    with tempfile.TemporaryDirectory(prefix="esiledger-") as scratch:
        for piece in find_files([path], Path(scratch), schemas, options):
            with naming_the_file(piece):
                for lines, (premises, days, times) in read_columns(piece, schemas, options, warn):
                    require("account", lines, premises)
                    require("date", lines, days)
                    yield from zip(premises, days, times, strict=True)


def read_esi_ids(path: str | Path, warn: Warn | None = None) -> Iterator[EsiId]:
    """A table's `esi_id` column, or text with nothing but ESI IDs. It stops at a bad one."""
    options = read_options(False, None)
    with tempfile.TemporaryDirectory(prefix="esiledger-") as scratch:
        for piece in find_files([path], Path(scratch), [PREMISES], options):
            with naming_the_file(piece):
                if piece.form is Form.TEXT and _BARE_LIST.match(start_of(piece)):
                    yield from _bare_esi_ids(piece)
                    continue
                for _, (esi_ids,) in read_columns(piece, [PREMISES], options, warn):
                    yield from esi_ids


def _bare_esi_ids(piece: Piece) -> Iterator[EsiId]:
    for line, text in numbered_lines(piece):
        for word in re.findall(r"[^\s,;|\x1a]+", text.partition("#")[0]):
            try:
                if (esi_id := parse_esi_id(word.removeprefix("=").strip("\"'"))).isalpha():
                    raise BadValue("This line has a word, which is no ESI ID.")
                yield esi_id
            except BadValue as error:
                way_out = "If the file has other columns, give it a header with esi_id."
                raise BadFile(f"{error} {way_out}", line) from None


# The reader for each form, imported only when that form is met.


def blocks_of(piece: Piece, form: Form, headers: Headers) -> Iterator[Block]:
    if form is Form.DELIMITED:
        from esiledger.replay.formats.tables.delimited import read_delimited

        return read_delimited(piece, headers)
    if form is Form.WORKBOOK:
        from esiledger.replay.formats.tables.workbook import read_sheet

        return read_sheet(piece, headers)
    from esiledger.replay.formats.tables.json_objects import read_json_array, read_json_lines

    return (read_json_lines if form is Form.JSON_LINES else read_json_array)(piece, headers)


def _items(piece: Piece, form: Form, options: ReadOptions) -> Iterator[Item]:
    if form is Form.X12:
        from esiledger.replay.formats.x12.reading import read_x12

        return read_x12(piece, options.x12)
    if form is Form.PRISM:
        from esiledger.replay.formats.vendors.prism import read_prism

        return read_prism(piece)
    if form is Form.TILDE:
        from esiledger.replay.formats.vendors.tilde import read_tilde

        return read_tilde(piece)
    if form is Form.XML:
        from esiledger.replay.formats.vendors.xml import read_vendor_xml

        return read_vendor_xml(piece)
    return read_openings(piece)


def _read_table(
    piece: Piece, form: Form, schemas: Sequence[Schema], options: ReadOptions
) -> Iterator[tuple[Block, Converters]]:
    """Each block with the map applied, and the converters that suit the way it spells values."""
    by_spelling = cache(partial(Converters, options.day_first))
    headers = Headers(schemas, options, names_of(piece))
    dates = DateColumns(options.day_first)
    rounding = RoundingCheck()
    for block in blocks_of(piece, form, headers):
        dates.rewrite(block)
        headers.apply_map(block)
        # The first piece stands for its file: a short last one could look rounded by chance.
        if piece.start == 0:
            rounding.see(block.columns.get("esi_id", ()))
        converters = by_spelling(block.decimal_mark, block.spreadsheet)
        if block.lines and block.layout and headers.schema.to_log:
            if type_ := block.layout.implied.get("type"):
                block.notes.append(
                    f"No column holds a type, so it was taken from the name: {type_}."
                )
            owner = headers.options.owner or options.view
            context = Context(converters, owner, headers.options.last_day)
            block = headers.schema.to_log(block, context)
        yield block, converters
    if notes := rounding.verdict():
        yield Block(notes=notes), Converters()


# Logs.


def _table_batches(piece: Piece, form: Form, options: ReadOptions) -> Iterator[Batch]:
    said: set[str] = set()
    blocks = _read_table(piece, form, EXPORTS, options)
    for block, converters in one_row_for_each_read(blocks):
        batch = convert(block, converters)
        batch.notes = [n for n in dict.fromkeys(batch.notes + converters.notes) if n not in said]
        said.update(batch.notes)
        yield batch


def _item_batches(items: Iterator[Item]) -> Iterator[Batch]:
    """These formats fix their own order of day and month, and all of them name customers."""
    converters = Converters()
    while run := list(islice(items, _BATCH)):
        batch = convert(block_of_items(run), converters)
        batch.notes += converters.notes_of_clock_changes
        yield batch


# Tables in which no row may be bad.


def read_columns(
    piece: Piece, schemas: Sequence[Schema], options: ReadOptions, warn: Warn | None
) -> Iterator[tuple[Sequence[int], list[Sequence[Any]]]]:
    """Lines, and the values of the columns of the schema that fits. Raises BadFile at a bad row."""
    schema = schemas[0]
    form = form_of_piece(piece)
    if form not in _TABLES:
        what = "It is empty" if form is Form.EMPTY else f"It is not {schema.title}"
        cause = piece.notes[0] if form is Form.NOTHING else f"{what}."
        raise BadFile(f"{cause} Give a table with the columns {', '.join(schema.needed)}.")
    said: set[str] = set()
    for block, converters in _read_table(piece, form, schemas, options):
        schema = next((one for one in schemas if one.needed[0] in block.columns), schema)
        if block.refusals:
            raise BadFile(block.refusals[0].cause, block.refusals[0].line)
        if block.lines:
            yield block.lines, _columns(block, schema, converters)
        assumed = [note for note in block.notes if not note.startswith(UNKNOWN_COLUMNS)]
        skips = [f"Some rows were skipped, each as {reason}." for reason in block.skipped]
        for note in assumed + skips + converters.notes:
            if warn and note not in said:
                said.add(note)
                warn(f"{piece.name}: {note}")


def _columns(block: Block, schema: Schema, converters: Converters) -> list[Sequence[Any]]:
    empty = [""] * len(block.lines)
    try:
        return [converters.column(name, block.columns.get(name, empty)) for name in schema.names]
    except BadValue:
        for line, row in rows_of(block):
            for name in schema.names:
                try:
                    converters.cell(name, row.get(name, ""))
                except BadValue as error:
                    raise BadFile(
                        complaint_about(name, error, private=block.private), line
                    ) from None
        raise


def require(name: str, lines: Sequence[int], values: Sequence[object]) -> None:
    if None in values:
        raise BadFile(f"{name} is empty. Every row needs it.", lines[values.index(None)])
