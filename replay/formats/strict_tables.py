"""Tables that are read to answer a question, where one bad row spoils the answer."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from esiledger.replay.formats.converters import Converters
from esiledger.replay.formats.headers import Schema
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.privacy import complaint_about
from esiledger.replay.formats.records import BadFile, BadValue, Block, Piece
from esiledger.replay.formats.rows import rows_of
from esiledger.replay.formats.tables import TABLE_FORMATS, format_of_piece, read_table

Warn = Callable[[str], None]


def read_columns(
    piece: Piece, schema: Schema, options: ReadOptions, warn: Warn | None
) -> Iterator[tuple[Sequence[int], list[Sequence[Any]]]]:
    """Lines, and the values of each of the schema's columns. Raises BadFile at a bad row."""
    form = format_of_piece(piece)
    if form not in TABLE_FORMATS:
        what = "It is empty" if form == "empty" else f"It is not {schema.title}"
        cause = piece.notes[0] if form == "nothing" else f"{what}."
        raise BadFile(f"{cause} Give a table with the columns {', '.join(schema.needed)}.")
    said: set[str] = set()
    for block, converters in read_table(piece, form, schema, options):
        if block.refusals:
            raise BadFile(block.refusals[0].cause, block.refusals[0].line)
        if block.lines:
            yield block.lines, _columns(block, schema, converters)
        for note in converters.notes:
            if warn and note not in said:
                said.add(note)
                warn(f"{piece.name}: {note}")


def require(name: str, lines: Sequence[int], values: Sequence[object]) -> None:
    if None in values:
        raise BadFile(f"{name} is empty. Every row needs it.", lines[values.index(None)])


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
