"""Any form of table as blocks of columns, with the user's map applied."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

from esiledger.replay.formats.cells import PADDING, undress
from esiledger.replay.formats.converters import Converters
from esiledger.replay.formats.decoding import chunks, head_of
from esiledger.replay.formats.headers import Headers, Schema
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Block, Piece, UnreadableFile
from esiledger.replay.formats.sniffing import format_of

TABLE_FORMATS = ("workbook", "delimited", "json_lines", "json_array")


@contextmanager
def reading(piece: Piece) -> Iterator[None]:
    """Whatever stops a file from being read leaves here as UnreadableFile, with its place."""
    try:
        if piece.problem:
            raise BadFile(piece.problem)
        yield
    except BadFile as error:
        place = f"{piece.name}:{error.line}" if error.line else piece.name
        raise UnreadableFile(f"{place}: {error.cause}") from None
    except OSError as error:
        raise UnreadableFile(f"{piece.name}: It cannot be read: {error.strerror}.") from None


def format_of_piece(piece: Piece) -> str:
    if piece.form != "text":
        return piece.form
    head = head_of(piece.path)
    if not head.strip(PADDING) and not any(chunk.strip(PADDING) for chunk in chunks(piece)):
        return "empty"
    return format_of(head)


def read_table(
    piece: Piece, form: str, schema: Schema, options: ReadOptions
) -> Iterator[tuple[Block, Converters]]:
    """Each block, with the converters that suit the way its file spells values."""
    by_spelling = cache(partial(Converters, options.day_first))
    for block in _blocks(piece, form, Headers(schema, options)):
        _apply_map(block, schema, options)
        yield block, by_spelling(block.decimal_mark, block.spreadsheet)


def _blocks(piece: Piece, form: str, headers: Headers) -> Iterator[Block]:
    if form == "delimited":
        from esiledger.replay.formats.delimited import read_delimited

        return read_delimited(piece, headers)
    if form == "workbook":
        from esiledger.replay.formats.workbook import read_sheet

        return read_sheet(piece, headers)
    from esiledger.replay.formats.json_tables import read_json_array, read_json_lines

    return (read_json_lines if form == "json_lines" else read_json_array)(piece, headers)


def _apply_map(block: Block, schema: Schema, options: ReadOptions) -> None:
    for column, words in options.translations.items():
        if texts := block.columns.get(column):
            ours = {text: words.get(undress(text).casefold(), text) for text in set(texts)}
            block.columns[column] = [ours[text] for text in texts]
    for column, constant in options.constants.items():
        if column in schema.names:
            texts = block.columns.get(column) or [""] * len(block.lines)
            block.columns[column] = [text if text.strip() else constant for text in texts]
