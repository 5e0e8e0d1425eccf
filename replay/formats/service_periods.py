"""Another system's record of who served, which `reconcile` compares with the ledger.

It is ERCOT's extract, a table of service periods, or a list of accounts as `replay` reads one.
Reading stops at the first bad row, since a missing period would show as a difference. A list of
accounts nearly always has some, so its bad rows are given to the caller as `RefusedAccount`s.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.values import ONE_DAY
from esiledger.domain.vocabulary import Service
from esiledger.replay.formats import reading
from esiledger.replay.formats.discovery import find_files
from esiledger.replay.formats.exports import BOOK
from esiledger.replay.formats.extract import read_periods
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, BadValue, Form, Layout, Piece, ServicePeriod
from esiledger.replay.formats.schemas import SERVICE, bare, word_of
from esiledger.replay.formats.tables.headers import NoHeader, names_of
from esiledger.replay.formats.text import form_of_piece, naming_the_file
from esiledger.replay.formats.values import parse_esi_id

# A table of service periods has none of these columns.
_ONLY_OF_ACCOUNTS = ("status", "other_end", "closed_on", "account_number", "at")
# Our own `history` lists these too. They have no `cr`, but do not say that nobody served.
_SILENT_STATES = (Service.UNKNOWN, Service.NOT_OURS)


class RefusedAccount(NamedTuple):
    """A row of a list of accounts that `replay` would refuse, so its premise cannot be compared."""

    esi_id: str
    complaint: str  # its place and its cause


def read_service_periods(
    paths: Sequence[str | Path],
    scratch: Path,
    options: ReadOptions,
    warn: reading.Warn | None = None,
    last_day: bool = False,
) -> Iterator[ServicePeriod | RefusedAccount]:
    """Raises LedgerError, with its place, at a bad row.

    `warn` is told of anything that was assumed, such as the order of day and month. With
    `last_day`, a table's end is the last day served.
    """
    pieces = find_files(paths, scratch, [SERVICE, BOOK], options)
    has_extract = any(piece.form is Form.EXTRACT for piece in pieces)
    for piece in pieces:
        with naming_the_file(piece):
            if piece.form is Form.EXTRACT:
                yield from (replace(period, is_ercots=True) for period in read_periods(piece))
            elif has_extract and form_of_piece(piece) in (Form.NOTHING, Form.EMPTY):
                continue
            elif _is_a_list_of_accounts(piece, options):
                reading.check_the_map([piece], options)
                yield from _periods_of_accounts(piece, options, warn, last_day)
            else:
                ends_on_last_day = last_day or bool(options.for_file(names_of(piece)).last_day)
                yield from _periods_of_table(piece, options, warn, ends_on_last_day)


def _periods_of_table(
    piece: Piece, options: ReadOptions, warn: reading.Warn | None, last_day: bool
) -> Iterator[ServicePeriod]:
    for lines, columns in reading.read_columns(piece, [SERVICE], options, warn):
        reading.require("start", lines, columns[1])
        for line, esi_id, start, end, cr, state in zip(lines, *columns, strict=True):
            stop = end + ONE_DAY if end and last_day else end
            if stop and stop < start:
                raise BadFile(f"end {end} is before start {start}. Correct one of them.", line)
            if stop != start and state not in _SILENT_STATES:
                yield ServicePeriod(esi_id, start, stop, cr)


def _is_a_list_of_accounts(piece: Piece, options: ReadOptions) -> bool:
    """Whether `replay` would take it for one, and it is not just a table of service periods."""
    with suppress(NoHeader):
        for layout in reading.layouts_of(piece, form_of_piece(piece), options):
            if layout.table != BOOK.name:
                return False
            section = options.for_file(names_of(piece))
            return section.table == BOOK.name or not _has_only_periods(layout, section)
    return False


def _has_only_periods(layout: Layout, section: ReadOptions) -> bool:
    """Whether it names each period's retailer, and has no column that only accounts have."""
    if layout.implied or not layout.places.keys().isdisjoint(_ONLY_OF_ACCOUNTS):
        return False
    if (layout.headers.get("start"), layout.headers.get("cr")) == ("start", "cr"):
        return True  # These are our own names, so a missing `end` is a slip.
    headers = (*layout.headers.values(), *layout.others)
    columns = {SERVICE.column_of(word_of(header)) for header in headers if word_of(header)}
    return columns.union(section.headers, section.constants).issuperset(SERVICE.needed)


def _periods_of_accounts(
    piece: Piece, options: ReadOptions, warn: reading.Warn | None, last_day: bool
) -> Iterator[ServicePeriod | RefusedAccount]:
    if last_day:
        sections = {name: replace(own, last_day=True) for name, own in options.by_name.items()}
        options = replace(options, last_day=True, by_name=sections)
    for batch in reading.read_piece(piece, options):
        for refusal in batch.refusals:
            try:
                esi_id = parse_esi_id(bare(refusal.row.get("esi_id", "")))
            except BadValue:  # It could be any premise's account.
                raise BadFile(refusal.cause, refusal.line) from None
            yield RefusedAccount(esi_id, f"{piece.name}:{refusal.line}: {refusal.cause}")
        skipped = (f"Skipped {count:,}: {reason}" for reason, count in batch.skipped.items())
        for note in (*batch.notes, *skipped):
            if warn:
                warn(f"{piece.name}: {note}")
        for row in batch.transactions:
            if row.date and row.opens_service:
                yield ServicePeriod(row.esi_id, row.date, row.end_date, row.cr)
