"""The way in: find the pieces of some files, and read each into transactions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats.cells import SAFE_DIGITS
from esiledger.replay.formats.converters import Converters
from esiledger.replay.formats.finding import find_files
from esiledger.replay.formats.headers import LOG
from esiledger.replay.formats.options import ReadOptions, read_options
from esiledger.replay.formats.privacy import keepable
from esiledger.replay.formats.records import (
    Batch,
    Block,
    Found,
    Item,
    Note,
    Piece,
    Refusal,
    Skipped,
)
from esiledger.replay.formats.rows import convert
from esiledger.replay.formats.splitting import split
from esiledger.replay.formats.tables import TABLE_FORMATS, format_of_piece, read_table, reading

__all__ = ["Piece", "ReadOptions", "find_pieces", "read_options", "read_piece"]

_BATCH = 1000
_ONLY_A_HEADER = "The file has a header but no rows."
_ROUNDED = (
    f"Every long ESI ID ends in zeros after its {SAFE_DIGITS}th digit, as if a spreadsheet had "
    "rounded it. If so, export the column again as text, and retract this load."
)


def find_pieces(paths: Sequence[str | Path], scratch: Path, options: ReadOptions) -> list[Piece]:
    """The pieces of files, folders, archives and `-`, in order.

    Standard input and archives are unpacked into `scratch`, which must outlast the pieces.
    Raises LedgerError for a path that is missing or cannot be opened.
    """
    return [piece for file in find_files(paths, scratch, LOG, options) for piece in split(file)]


def read_piece(piece: Piece, options: ReadOptions) -> Iterator[Batch]:
    """Raises UnreadableFile, at any point, if nothing from the piece's file may be kept."""
    with reading(piece):
        form = format_of_piece(piece)
        if piece.notes:
            yield Batch(notes=list(piece.notes))
        if form == "nothing":
            return
        if form == "empty":
            yield Batch(notes=["The file is empty."])
            return
        if form in TABLE_FORMATS:
            batches = _table_batches(piece, form, options)
        else:
            batches = _item_batches(_items(piece, form, options))
        has_rows = False
        for batch in batches:
            has_rows = has_rows or bool(batch.transactions or batch.refusals or batch.skipped)
            if batch != Batch():
                yield batch
        if not has_rows and piece.start == 0 and piece.stop is None:
            has_header = form in ("delimited", "workbook")
            yield Batch(notes=[_ONLY_A_HEADER if has_header else "The file has no rows."])


def _table_batches(piece: Piece, form: str, options: ReadOptions) -> Iterator[Batch]:
    said: set[str] = set()
    # The first piece stands for its file: a short last one could look rounded by chance.
    all_rounded, any_long = piece.start == 0, False
    for block, converters in read_table(piece, form, LOG, options):
        batch = convert(block, converters)
        batch.notes = [note for note in batch.notes + converters.notes if note not in said]
        said.update(batch.notes)
        if all_rounded:
            tails = {row.esi_id[SAFE_DIGITS:] for row in batch.transactions} - {""}
            any_long = any_long or bool(tails)
            all_rounded = not "".join(tails).strip("0")
        yield batch
    if all_rounded and any_long:
        yield Batch(notes=[_ROUNDED])


def _items(piece: Piece, form: str, options: ReadOptions) -> Iterator[Item]:
    if form == "x12":
        from esiledger.replay.formats.x12 import read_x12

        return read_x12(piece, options)
    if form == "prism":
        from esiledger.replay.formats.prism import read_prism

        return read_prism(piece)
    if form == "tilde":
        from esiledger.replay.formats.tilde import read_tilde

        return read_tilde(piece)
    if form == "xml":
        from esiledger.replay.formats.vendor_xml import read_vendor_xml

        return read_vendor_xml(piece)
    from esiledger.replay.formats.extract import read_openings

    return read_openings(piece)


def _item_batches(items: Iterator[Item]) -> Iterator[Batch]:
    """These formats fix their own order of day and month, and all of them name customers."""
    converters = Converters()
    while run := list(islice(items, _BATCH)):
        found = [item for item in run if isinstance(item, Found)]
        good = [each for each in found if not each.problem]
        block = Block([each.line for each in good], private=True)
        block.columns = {name: [each.row.get(name, "") for each in good] for name in COLUMNS}
        block.refusals = [
            Refusal(each.line, each.problem, keepable(each.row, private=True))
            for each in found
            if each.problem
        ]
        batch = convert(block, converters)
        batch.skipped = dict(Counter(item.reason for item in run if isinstance(item, Skipped)))
        batch.notes = list(dict.fromkeys(item.text for item in run if isinstance(item, Note)))
        yield batch
