"""A load of rows that a program gives, which tells what it caused.

    caused = directly(held, rows, until, choices) or as_any_load(place, rows, until, choices)

`directly` is one transaction on a connection that is already open. It touches no other file, and a
row that is later than its premise's last resumes one fold from the checkpoint. `as_any_load` is for
the rest: a new ledger, shards, or a ledger with a load under way. Both store the same bytes.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.fast.telling import TellingFold
from esiledger.domain.loads import Manifest, ShownView
from esiledger.domain.outcomes import Message, RestatementRow, Row
from esiledger.domain.premise import Premise
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.transaction_types import READS
from esiledger.domain.values import ERCOT, Moment
from esiledger.projections import caused, doubts
from esiledger.projections.caused import Listings
from esiledger.projections.dossier import Dossier
from esiledger.projections.ledger_state import LedgerState, read_state
from esiledger.projections.results import Caused
from esiledger.projections.schema import VIEWS
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.loading import operations
from esiledger.replay.loading.detection import (
    shows_monthly_usage,
    view_shown_by,
    with_counts,
    with_view_of,
)
from esiledger.replay.loading.jobs import RebuildJob, writing
from esiledger.replay.loading.parse import ParsedLoad, load_of
from esiledger.replay.loading.refresh import Folded, Purpose, Refresher, RefreshPlan, decode_batch
from esiledger.replay.loading.settings import Choices
from esiledger.replay.loading.spill import EVERY_PREMISE, arrivals_of
from esiledger.replay.loading.workers import Workers
from esiledger.replay.store.events import LedgerApplication
from esiledger.replay.store.held import OneConnection
from esiledger.replay.store.opening import Place
from esiledger.replay.store.reading import Reading, reading

_SAMPLE = 20  # premises, whose rows show whose log a ledger is


def parse_rows(rows: Iterable[Mapping[str, object] | Transaction]) -> list[Transaction]:
    """Parses every row, or raises an error that names the first bad one by its place, from 1."""
    if isinstance(rows, str | bytes | Mapping | Transaction) or not isinstance(rows, Iterable):
        raise LedgerError(
            f"append_many takes a list of rows, and this is a {type(rows).__name__}. "
            "Give one row to `append`, and a file to `replay`."
        )
    parsed = []
    for number, row in enumerate(rows, 1):
        try:
            parsed.append(parse_one(row))
        except BadValue as error:
            raise LedgerError(f"Row {number}: {error} Nothing was stored.") from None
    return parsed


def parse_one(row: Mapping[str, object] | Transaction) -> Transaction:
    return parse_row(log_row(row) if isinstance(row, Transaction) else row)


def _parsed(
    rows: list[Transaction], until: Moment | None, shards: int = 1, scratch: Path | None = None
) -> ParsedLoad:
    parsed = load_of(rows, shards, scratch, until)
    if rows:  # so that a ledger whose view is still open keeps ERCOT's
        counted = with_counts(parsed.manifest, parsed.routes)
        parsed.manifest = replace(counted, shows=ShownView(ERCOT, False))
    return parsed


def _may_change_the_settings(state: LedgerState, choices: Choices, manifest: Manifest) -> bool:
    """Whether this load could call for other settings. `state` already has the load in it."""
    settings = state.settings
    is_tdsp = any(map(settings.viewpoint.is_ours, manifest.tdsps))
    is_monthly = shows_monthly_usage(state.usage_rows, state.order_rows)
    return (
        choices.differ_from(settings)
        or (is_tdsp and not settings.view_is_tdsp)
        or (is_monthly and not settings.has_monthly_usage)
    )


def as_any_load(
    place: Place, rows: list[Transaction], until: Moment | None, choices: Choices
) -> Caused:
    """Stores the rows as `replay` would. A new ledger has ERCOT's view, unless one is chosen."""
    with writing(place, may_create=True) as writer:
        parsed = _parsed(rows, until, writer.shards or 1, writer.scratch)
        esi_ids: set[str] = {row.esi_id for row in rows}
        if writer.is_new:
            state = None
            settings = with_view_of([parsed.manifest], choices.applied_to(Settings()))
        else:
            with reading(place) as views:
                esi_ids.update(views.with_timers_due(parsed.manifest.clock))
                state = views.state
            live = operations.live_loads(place)
            settings = operations.with_choices(place, choices, state.settings, live)
            shown = with_view_of([*live, parsed.manifest], settings)
            # Each change is a rebuild, so single rows never take monthly usage away again.
            is_monthly = settings.has_monthly_usage or shown.has_monthly_usage
            settings = replace(shown, view=settings.view, has_monthly_usage=is_monthly)
        job = operations.load_job(place, state, parsed, settings)
        if state and settings != state.settings:
            writer.apply(RebuildJob(settings), Workers())
        writer.apply(job, Workers())
        with reading(place) as views:
            changes = (_refolded(views, esi_id, job.number, state) for esi_id in sorted(esi_ids))
            return caused.caused(job.number, changes)


def _refolded(
    views: Reading, esi_id: str, load: int, before: LedgerState | None
) -> tuple[Listings, Listings]:
    """Folds a premise in full, and gives its listings without the load and with it."""
    entries = views.entries(esi_id)

    def listings(entries: Iterable[Entry], state: LedgerState) -> Listings:
        dossier = Dossier(esi_id, entries, state.settings, state.clock, state.first_seen)
        return caused.of_dossier(dossier)

    earlier = (entry for entry in entries if entry.load != load)
    without_load = listings(earlier, before) if before else Listings()
    return without_load, listings(entries, views.state)


def directly(
    held: OneConnection, rows: list[Transaction], until: Moment | None, choices: Choices
) -> Caused | None:
    """Stores the rows in one transaction. If `as_any_load` must, stores nothing and gives None."""
    manifest = _parsed(rows, until).manifest
    arrivals = arrivals_of(rows)
    with held.writing() as work:
        before = read_state(work.db)
        load = before.last_load + 1
        state = replace(before)
        state.add_load(load, manifest)
        if state.incomplete or _may_change_the_settings(state, choices, manifest):
            return None
        views = Reading({0: work.db}, 1, state, None)
        esi_ids = sorted({*arrivals.esi_ids, *views.with_timers_due(state.clock)})
        plan = RefreshPlan(Purpose.LOAD, state, load, watches_more=state.watched != before.watched)
        refresher = _TellingRefresher(views, plan, work.app)
        batches = refresher.batches_of(arrivals, EVERY_PREMISE)
        work.store_whole_load(state, operations.now(), manifest, map(decode_batch, batches))
        changes = (
            refresher.before_and_after(esi_id) or _refolded(views, esi_id, load, before)
            for esi_id in esi_ids
        )
        return caused.caused(load, changes)


class _Revised(NamedTuple):
    """The rows that a fold revised, as they were and as they are, and the messages that it sent."""

    old: list[Row]
    new: list[Row]
    messages: list[Message]


class _TellingRefresher(Refresher):
    """Keeps what each fold revised, where that is all that can have changed.

    Without it, an `append` would fold its premise twice in full, and so slow down over the years.
    """

    def __init__(self, views: Reading, plan: RefreshPlan, app: LedgerApplication) -> None:
        super().__init__(views.any_shard, plan, app)
        self._views = views
        self._revised: dict[str, _Revised] = {}

    def new_fold(self, checkpoint: bytes | None) -> LeanFold:
        self._last = TellingFold(self.settings, self.watched, checkpoint)
        return self._last

    def refold(self, premise: Premise, until: Moment | None = None) -> None:
        super().refold(premise, until)
        self._revised.pop(premise.id, None)

    def _fold(
        self,
        premise: Premise,
        entries: list[Entry],
        was: Folded | None,
        until: Moment | None = None,
    ) -> None:
        super()._fold(premise, entries, was, until)
        out = self._last.state.out
        esi_id = premise.id
        # The last form of each row that was revised, by its kind and key. None is a row removed.
        latest = {kind_and_key: row for _, kind_and_key, row in out.revisions}
        kinds = {kind for kind, _ in latest}
        # A restatement lists documents and parties that any later row may add to.
        if self._last.retimed or RestatementRow in kinds or (was and self._has_restated(esi_id)):
            return
        revised = _Revised([], [], out.messages)
        for kind in caused.LISTED:
            keys = sorted(key for its_kind, key in latest if its_kind is kind)
            if keys and was:
                stored = self._views.of_premise(kind, esi_id)
                revised.old.extend(row for row in stored if getattr(row, VIEWS[kind].key) in keys)
            revised.new.extend(filter(None, (latest[kind, key] for key in keys)))
        self._revised[esi_id] = revised

    def _has_restated(self, esi_id: str) -> bool:
        sql = "SELECT 1 FROM restatements WHERE esi_id = ? LIMIT 1"
        return bool(self.db.conn.execute(sql, (esi_id,)).fetchall())

    def before_and_after(self, esi_id: str) -> tuple[Listings, Listings] | None:
        """The listings of the revised rows, or None if they were not kept. Store the load first."""
        if esi_id not in self._revised:
            return None
        old, new, messages = self._revised[esi_id]
        unsettled = partial(doubts.unsettled, self._views, esi_id)
        return caused.of_rows(esi_id, old), caused.of_rows(esi_id, new, messages, unsettled)


def is_for_a_participant(row: Transaction) -> bool:
    """Whether only a participant's archive would have the row, and no log of ERCOT's inbox."""
    is_a_copy = row.type in READS and row.receiver != ERCOT
    return is_a_copy or (row.is_ercots and not row.opens_a_transition)


def retailer_shown_by(views: Reading, newest: list[Transaction]) -> str | None:
    """The retailer whose own archive this plainly is, if `append` gave it ERCOT's view."""
    was_made_by_append = views.file_name(1, 0) in ("<append>", "<advance>")
    if views.state.settings.view != ERCOT or not was_made_by_append:
        return None
    esi_ids = {*islice(views.esi_ids(), _SAMPLE), *(row.esi_id for row in newest[:_SAMPLE])}
    rows = (entry.transaction for esi_id in esi_ids for entry in views.entries(esi_id))
    shown = view_shown_by(Counter(rows), views.state.settings.parties)
    return shown.view if shown and shown.is_a_retailers else None
