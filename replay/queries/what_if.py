"""`what-if`: the changes that some rows would make, with nothing stored.

The rows wait in a temporary table of their shard. `_WithRows` is the overlay of a ledger that has
them as its next load, and the rest is the comparison that `changes` makes.
"""

import os
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from msgspec import DecodeError, json, msgpack
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.fold import Fold
from esiledger.domain.loads import earliest, first_seen, watched_types
from esiledger.domain.premise import Premise
from esiledger.domain.rules.forecast import Forecast, forecast
from esiledger.domain.transaction import Entry, in_market_order
from esiledger.domain.transaction_types import TYPES
from esiledger.domain.values import Moment
from esiledger.projections.results import Change
from esiledger.projections.wording import counted
from esiledger.replay.formats.arguments import ArgumentError, LogRows, PathLike
from esiledger.replay.formats.options import read_options
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.formats.records import BadValue, Batch
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.loading.refresh import Refresher
from esiledger.replay.loading.remembered_map import with_map_of
from esiledger.replay.queries.changes import Comparison
from esiledger.replay.queries.overlay import Overlay
from esiledger.replay.queries.past import Past
from esiledger.replay.store.reading import Reading

Warn = Callable[[str], None]
_decode = msgpack.Decoder(Entry).decode


class _WithRows(Overlay):
    """The ledger as it would be with these batches as its next load."""

    def __init__(self, before: Overlay, batches: Iterable[Batch], until: Moment | None) -> None:
        state = replace(before.state, last_load=before.present.state.last_load + 1)
        for db in before.open.values():
            db.conn.execute("CREATE TEMP TABLE arrivals (esi_id TEXT, entry BLOB)")
            db.conn.execute("CREATE INDEX arrivals_by_premise ON arrivals (esi_id)")
        for batch in batches:
            state.first_seen = earliest(state.first_seen, first_seen(batch.transactions))
            for line, row in zip(batch.lines, batch.transactions, strict=True):
                state.clock = max(state.clock, row.at)
                entry = msgpack.encode(Entry(row, state.last_load, 0, line))
                connection = before.shard(row.esi_id).conn
                connection.execute("INSERT INTO arrivals VALUES (?, ?)", (row.esi_id, entry))
        state.clock = max(state.clock, until or state.clock)
        state.watched = sorted({*state.watched, *watched_types(state.first_seen)})
        super().__init__(before.present, state)
        for db in self.open.values():
            both = f"SELECT esi_id FROM arrivals UNION SELECT esi_id FROM {before.marked}"
            self.mark(db, (esi_id for (esi_id,) in db.execute(both)))
            self.mark_where(db, "next_timer <= :clock")

    def arrivals(self, esi_id: str) -> list[Entry]:
        sql = "SELECT entry FROM arrivals WHERE esi_id = ? ORDER BY rowid"
        return [_decode(entry) for (entry,) in self.shard(esi_id).execute(sql, [esi_id])]

    def premise(self, refresher: Refresher, esi_id: str) -> Premise:
        premise = super().premise(refresher, esi_id)
        premise.record(self.arrivals(esi_id), refresher.standing)
        return premise


def _forecasts(before: Overlay, after: _WithRows, esi_id: str) -> dict[str | None, Forecast]:
    """Forecasts ERCOT's verdict on each new request of a premise, as of when it is sent.

    A retailer's own ledger would only note the request, and wait for the answer.
    """
    found: dict[str | None, Forecast] = {}
    arrivals = after.arrivals(esi_id)
    if not any(map(_is_a_request, arrivals)):
        return found
    had = before.entries(esi_id)
    # Of equal rows, the stored one is kept, or else the first that was given.
    entries = {entry.transaction: entry for entry in (*reversed(arrivals), *had)}
    fold = Fold(after.state.settings)
    for entry in in_market_order(entries.values()):
        row = entry.transaction
        is_new = entry.load == after.state.last_load and row.id not in fold.state.orders
        order = fold.run([entry], row.at).orders.get(row.id or "")
        if order and is_new and _is_a_request(entry):
            found[order.id] = forecast(fold.state, order)
    return found


def _is_a_request(entry: Entry) -> bool:
    known = TYPES.get(entry.transaction.type)
    return bool(known and known.opens) and not entry.transaction.is_ercots


def _with_forecasts(before: Overlay, after: _WithRows, found: Iterable[Change]) -> Iterator[Change]:
    for esi_id, changes in groupby(found, attrgetter("esi_id")):
        forecasts = _forecasts(before, after, esi_id)
        for change in changes:
            verdict = forecasts.get(change.id) if change.subject == "order" else None
            yield replace(change, **verdict._asdict()) if verdict else change


def _warn_of_repeats(before: Overlay, after: _WithRows, warn: Warn) -> None:
    """Warns of rows and ids that the ledger has, lest no change be taken for an acceptance."""
    stored = 0
    for (esi_id,) in after.select("SELECT DISTINCT esi_id FROM arrivals ORDER BY 1", {}):
        had = before.entries(esi_id)
        rows = {entry.transaction for entry in had}
        ids = {entry.transaction.id for entry in had if _is_a_request(entry)} - {None}
        for entry in after.arrivals(esi_id):
            row = entry.transaction
            if row in rows:
                stored += 1
            elif _is_a_request(entry) and row.id in ids:
                warn(f"{esi_id} already has a request {row.id}: ERCOT rejects a duplicate id.")
            elif _is_a_request(entry) and row.id:
                ids.add(row.id)
            rows.add(row)
    if stored:
        warn(
            f"Already in the ledger or given twice, so changing nothing: {counted(stored, 'row')}."
        )


def _of_files(files: Sequence[PathLike], options: ReadOptions, warn: Warn) -> Iterator[Batch]:
    with tempfile.TemporaryDirectory(prefix="esiledger-") as scratch:
        for piece in find_pieces([os.fspath(file) for file in files], Path(scratch), options):
            for batch in read_piece(piece, options):
                for bad in batch.refusals:
                    raise LedgerError(f"{piece.name}:{bad.line}: {bad.cause}")
                for note in (*batch.notes, *(f"Skipped: {why}" for why in batch.skipped)):
                    warn(f"{piece.name}: {note}")
                yield batch


def _of_rows(rows: LogRows) -> Batch:
    batch = Batch()
    try:
        given = json.decode(rows) if isinstance(rows, str) else rows
    except DecodeError as error:
        raise ArgumentError(f"--rows is not JSON: {error}.", "--rows") from None
    listed = given if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]
    for number, row in enumerate(listed, 1):
        try:
            if not isinstance(row, Mapping):
                raise BadValue("It must be an object of the log's columns.")
            batch.transactions.append(parse_row(row))
        except BadValue as error:
            raise ArgumentError(f"--rows has a bad row {number}: {error}", "--rows") from None
        batch.lines.append(number)
    return batch


def what_if(
    views: Reading,
    files: Sequence[PathLike],
    *,
    rows: LogRows | None,
    until: Moment | None,
    as_of_load: int | None,
    subject: Collection[str] | None,
    day_first: bool,
    map: str | None,
    warn: Warn,
) -> Iterator[Change]:
    """The changes that loading these files and rows, and running the clock on, would make."""

    def batches() -> Iterator[Batch]:
        if files:
            options = with_map_of(views.any_shard, read_options(day_first, map or None))
            yield from _of_files(files, options.in_view(views.state.settings.view), warn)
        if rows is not None:
            yield _of_rows(rows)

    if not files and rows is None and until is None:
        raise ArgumentError("Give the rows to try, or --until to see a later time.", "--until")
    past = Past(views)
    before = past.overlay(past.as_of_load(as_of_load))
    after = _WithRows(before, batches(), until)
    _warn_of_repeats(before, after, warn)
    found = Comparison(before, after).changes(subject)
    is_a_retailers = views.state.settings.viewpoint.is_a_retailers
    return _with_forecasts(before, after, found) if is_a_retailers else found
