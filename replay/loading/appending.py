"""A load of rows that a program gives, which tells what it caused.

    caused = directly(held, given, choices)      # or else as_any_load(place, given, choices, warn)

`directly` is one transaction on a connection that is already open. It touches no other file, and a
row that is later than its premise's last resumes one fold from the checkpoint. `as_any_load` is for
the rest: a new ledger, shards, a load under way, or rows that change what is detected. Both store
the same bytes.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.errors import BadInput
from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.fast.telling import TellingFold
from esiledger.domain.loads import Manifest
from esiledger.domain.outcomes import Message, RestatementRow, Row
from esiledger.domain.premise import Premise
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import Moment
from esiledger.projections import caused, doubts
from esiledger.projections.caused import Listings
from esiledger.projections.dossier import Dossier
from esiledger.projections.ledger_state import LedgerState, read_state
from esiledger.projections.results import Caused
from esiledger.projections.schema import VIEWS
from esiledger.projections.wording import whose_log
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.loading import operations
from esiledger.replay.loading.detection import detected, shows_monthly_usage
from esiledger.replay.loading.jobs import RebuildJob, writing
from esiledger.replay.loading.parse import ParsedLoad, load_of
from esiledger.replay.loading.refresh import Folded, Purpose, Refresher, RefreshPlan, decode_batch
from esiledger.replay.loading.settings import Choices
from esiledger.replay.loading.spill import EVERY_PREMISE, arrivals_of
from esiledger.replay.loading.traffic import Traffic, standing_by_type, standing_traffic
from esiledger.replay.loading.workers import Workers
from esiledger.replay.store.events import LedgerApplication
from esiledger.replay.store.held import OneConnection
from esiledger.replay.store.opening import Place
from esiledger.replay.store.reading import Reading, reading

# Telling whose log it is takes longer than an append. So once a ledger has `_YOUNG` rows, by when
# one more seldom matters, that is done only once in `_NOW_AND_THEN` rows.
_YOUNG = 300
_NOW_AND_THEN = 50


class Given(NamedTuple):
    """What a program gives: rows and where they are from, or a time to run the clock on to."""

    rows: list[Transaction]
    source: str | None = None
    until: Moment | None = None


class NeedsAWholeLoad(Exception):
    """`directly` has stored nothing, and `as_any_load` must do the work."""


def parse_source(source: object) -> str | None:
    if source is None or (isinstance(source, str) and source.strip() and source.isprintable()):
        return source
    raise BadInput(f"source must be one line of text, such as 'queue/7', and not {source!r}.")


def parse_rows(rows: Iterable[Mapping[str, object] | Transaction]) -> list[Transaction]:
    """Parses every row, or raises an error that names the first bad one by its place, from 1."""
    if isinstance(rows, str | bytes | Mapping | Transaction) or not isinstance(rows, Iterable):
        raise BadInput(
            f"append_many takes a list of rows, and this is a {type(rows).__name__}. "
            "Give one row to `append`, and a file to `replay`."
        )
    parsed = []
    for number, row in enumerate(rows, 1):
        try:
            parsed.append(parse_one(row))
        except BadValue as error:
            raise BadInput(f"Row {number}: {error} Nothing was stored.") from None
    return parsed


def parse_one(row: Mapping[str, object] | Transaction) -> Transaction:
    return parse_row(log_row(row) if isinstance(row, Transaction) else row)


def _parsed(given: Given, shards: int = 1, scratch: Path | None = None) -> ParsedLoad:
    parsed = load_of(given.rows, shards, scratch, given.until)
    if given.source:
        parsed.manifest = replace(parsed.manifest, files=(given.source,), has_own_source=True)
    return parsed


def _calls_for_other_settings(
    db: Database, settings: Settings, manifest: Manifest, stored: int
) -> bool:
    """Whether what is detected has changed, now that a load has stored so many rows."""
    by_type = standing_by_type(db)
    if shows_monthly_usage(by_type) != settings.has_monthly_usage:
        return True
    if settings.detects_view:
        total = by_type.total()
        is_worth_a_look = total <= _YOUNG or total % _NOW_AND_THEN < stored
    else:
        names_us_a_tdsp = any(map(settings.viewpoint.is_ours, manifest.tdsps))
        is_worth_a_look = names_us_a_tdsp and not settings.view_is_tdsp
    return is_worth_a_look and detected(settings, standing_traffic([db])) != settings


def as_any_load(
    place: Place, given: Given, choices: Choices, warn: Callable[[str], None]
) -> Caused:
    """Stores the rows as `replay` would. If that moves the view, it tells of every premise."""
    with writing(place, may_create=True) as writer:
        parsed = _parsed(given, writer.shards or 1, writer.scratch)
        esi_ids: set[str] = {row.esi_id for row in given.rows}
        if writer.is_new:
            before = None
            chosen = choices.applied_to(Settings(detects_view=True))
            settings = detected(chosen, Traffic(Counter(parsed.routes)))
        else:
            with reading(place) as views:
                esi_ids.update(views.with_timers_due(parsed.manifest.clock))
                before = views.state
                standing = standing_traffic(views.open.values())
            settings = operations.with_choices(place, choices, before.settings, standing)
        job = operations.load_job(place, before, parsed, settings)
        if before and settings != before.settings:
            writer.apply(RebuildJob(settings), Workers())
        writer.apply(job, Workers())
        with reading(place) as views:
            view = views.state.settings.view
            has_moved = before is not None and view != before.settings.view
            if has_moved:
                esi_ids.update(views.esi_ids())
            changes = (_refolded(views, esi_id, job.number, before) for esi_id in sorted(esi_ids))
            result = caused.caused(job.number, _duplicates(views, job.number), changes)
    if has_moved and not choices.view:
        warn(
            f"With load {job.number} the rows show that this is {whose_log(view)}, so the ledger "
            "now answers as that. To prevent such a change, give `view` when you make a ledger."
        )
    return result


def _duplicates(views: Reading, load: int) -> int:
    found = views.select("SELECT duplicates FROM loads WHERE load = :load", {"load": load})
    return sum(count for (count,) in found)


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


def directly(held: OneConnection, given: Given, choices: Choices) -> Caused:
    """Stores the rows in one transaction, or raises `NeedsAWholeLoad`."""
    manifest = _parsed(given).manifest
    arrivals = arrivals_of(given.rows)
    with held.writing() as work:
        before = read_state(work.db)
        load = before.last_load + 1
        state = replace(before)
        state.add_load(load, manifest)
        if state.incomplete or choices.applied_to(state.settings) != state.settings:
            raise NeedsAWholeLoad
        views = Reading({0: work.db}, 1, state, None)
        esi_ids = sorted({*arrivals.esi_ids, *views.with_timers_due(state.clock)})
        plan = RefreshPlan(Purpose.LOAD, state, load, watches_more=state.watched != before.watched)
        refresher = _TellingRefresher(views, plan, work.app)
        batches = list(map(decode_batch, refresher.batches_of(arrivals, EVERY_PREMISE)))
        work.store_whole_load(state, operations.now(), manifest, batches)
        stored = sum(batch.stored for batch in batches)
        if stored and _calls_for_other_settings(work.db, state.settings, manifest, stored):
            raise NeedsAWholeLoad  # which rolls the transaction back
        changes = (
            refresher.before_and_after(esi_id) or _refolded(views, esi_id, load, before)
            for esi_id in esi_ids
        )
        return caused.caused(load, len(given.rows) - stored, changes)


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
