"""Another system's record of who served, to compare the ledger with."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from esiledger.replay.formats.finding import find_files
from esiledger.replay.formats.headers import SERVICE
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Piece, ServicePeriod
from esiledger.replay.formats.strict_tables import Warn, read_columns, require
from esiledger.replay.formats.tables import format_of_piece, reading

__all__ = ["ServicePeriod", "read_service_periods"]

# Our own `history` lists these too. They have no `cr`, but do not say that nobody served.
_SILENT_STATES = ("unknown", "not_ours")


def read_service_periods(
    paths: Sequence[str | Path], scratch: Path, options: ReadOptions, warn: Warn | None = None
) -> Iterator[ServicePeriod]:
    """From tables or ERCOT's extract. Raises LedgerError, with its place, at a bad row.

    `warn` is told of anything that was assumed, such as the order of day and month.
    """
    pieces = find_files(paths, scratch, SERVICE, options)
    has_extract = any(piece.form == "extract" for piece in pieces)
    for piece in pieces:
        with reading(piece):
            if piece.form == "extract":
                from esiledger.replay.formats.extract import read_periods

                yield from read_periods(piece)
            elif not (has_extract and format_of_piece(piece) in ("nothing", "empty")):
                yield from _from_table(piece, options, warn)


def _from_table(piece: Piece, options: ReadOptions, warn: Warn | None) -> Iterator[ServicePeriod]:
    for lines, columns in read_columns(piece, SERVICE, options, warn):
        require("start", lines, columns[1])
        for line, esi_id, start, end, cr, state in zip(lines, *columns, strict=True):
            if end and end < start:
                raise BadFile(f"end {end} is before start {start}. Correct one of them.", line)
            if end != start and state not in _SILENT_STATES:
                yield ServicePeriod(esi_id, start, end, cr)
