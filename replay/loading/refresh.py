"""The second half of a load: bring a range of premises up to date. It reads, and never writes.

    for batch in Refresher(db, plan).batches(part):
        ...  # encoded, for the one process that writes

A premise is refreshed if it has new rows, or is `affected` without any. The cheapest way that is
right is taken. Rows after its watermark resume the fold from its checkpoint, and no old event is
read. Anything else reads its events, and refolds it from the beginning if it must.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from operator import attrgetter
from typing import NamedTuple

from msgspec import DecodeError, Struct, convert, json, msgpack
from sqlite_utils import Database

from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.loads import NOT_AN_ESI_ID
from esiledger.domain.premise import Premise
from esiledger.domain.standing import Standing
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import periods
from esiledger.domain.transaction import Entry
from esiledger.domain.values import FOREVER, EsiId, Moment
from esiledger.projections import summary
from esiledger.projections.billed_days import standing_of
from esiledger.projections.idle_events import PAST_EVERY_VERSION, IdleEvents
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.schema import PremiseRow
from esiledger.projections.views import Decoding, UnreadableValue
from esiledger.projections.writer import Projector
from esiledger.replay.loading.spill import Arrivals, Part, read_part
from esiledger.replay.store.encoding import stored, stored_rows
from esiledger.replay.store.events import LedgerApplication, StoredPremise
from esiledger.replay.store.unit_of_work import WriteBatch

BATCH_SIZE = 40_000  # events and view rows, after which a batch is closed
PART_EVENTS = 20_000  # stored events, after which a part of the premises is closed
_LOOK_UP = 500  # premises whose checkpoints are fetched together
_RECENT = 8  # last events that are searched for a repeated row, besides two for each such row

decode_batch = msgpack.Decoder(WriteBatch).decode


class Purpose(Enum):
    LOAD = auto()
    RETRACT = auto()
    REBUILD = auto()


class RefreshPlan(Struct):
    """Why the premises are refreshed. `state` is the ledger's as it will be afterwards."""

    purpose: Purpose
    state: LedgerState
    load: int = 0
    dropped: frozenset[int] = frozenset()  # files that were refused whole
    watches_more: bool = False  # whether a premise may have dropped messages that now matter
    before: Standing | None = None  # which rows stood until now, if some will stand otherwise
    turns_clock_back: bool = False


class Folded(NamedTuple):
    """What an earlier fold of a premise left in the views."""

    row: PremiseRow
    checkpoint: bytes | None


def affected(db: Database, plan: RefreshPlan, low: str, high: str) -> Iterator[tuple[str, int]]:
    """The premises that need work even with no new row, and how many events each has."""
    if plan.purpose is Purpose.REBUILD:
        sql = """SELECT originator_id, count(*) FROM stored_events
            WHERE originator_id >= :low AND originator_id < :high GROUP BY 1 ORDER BY 1"""
    elif reasons := _reasons_besides_timers(plan):
        sql = f"""SELECT esi_id, version FROM premises WHERE esi_id >= :low AND esi_id < :high
            AND (next_timer <= :clock OR {" OR ".join(reasons)}) ORDER BY 1"""
    else:
        # The + keeps SQLite from scanning the range, where the index of timers is far smaller.
        sql = """SELECT esi_id, version FROM premises INDEXED BY premises_by_timer
            WHERE +esi_id >= :low AND +esi_id < :high AND next_timer <= :clock ORDER BY 1"""
    watched = json.encode(plan.state.watched).decode()
    values = {"low": low, "high": high, "clock": plan.state.clock, "load": plan.load}
    return iter(db.execute(sql, values | {"watched": watched}))


def _reasons_besides_timers(plan: RefreshPlan) -> list[str]:
    """The SQL conditions, besides a timer that is due, under which a premise is affected."""
    reasons = []
    if plan.purpose is Purpose.RETRACT:
        reasons.append(":load BETWEEN first_load AND last_load")
    if plan.turns_clock_back:
        reasons.append("watermark > :clock")
    if plan.watches_more:
        reasons.append("EXISTS (SELECT 1 FROM json_each(:watched) WHERE instr(unwatched, value))")
    return reasons


def cuts_of_history(db: Database, plan: RefreshPlan) -> list[str]:
    """ESI IDs that divide the affected premises into parts, by the length of their past."""
    cuts = []
    events = 0
    for esi_id, count in affected(db, plan, "", NOT_AN_ESI_ID):
        if events >= PART_EVENTS:
            cuts.append(esi_id)
            events = 0
        events += count
    return cuts


def _summary_of(state: PremiseState, entries: list[Entry], was: Folded | None) -> summary.Summary:
    """Sums up a premise after a fold of these entries. Its state has all that is older."""
    with Decoding():
        seen = summary.decode(was.row.summary).seen if was else summary.Seen()
    return summary.summarize(
        seen.add(entries),
        standing_of(state.facts.metered.documents),
        periods(state.timeline),
        state.facts.lists,
        state.viewpoint,
    )


class Refresher:
    """Records new rows on premises and folds them, into batches of events and view rows."""

    def __init__(
        self, db: Database, plan: RefreshPlan, app: LedgerApplication | None = None
    ) -> None:
        self.db = db
        self.plan = plan
        self.app = app or LedgerApplication(db)
        self.settings = plan.state.settings
        self.clock = plan.state.clock
        self.watched = frozenset(plan.state.watched)
        self.standing = plan.state.standing
        self.before = plan.before or self.standing
        self.batch = WriteBatch()
        self.projector = Projector(self.settings)

    def batches(self, part: Part) -> Iterator[bytes]:
        return self.batches_of(read_part(part), part)

    def batches_of(self, arrivals: Arrivals, part: Part) -> Iterator[bytes]:
        """Refreshes the premises that have arrivals or are affected, and gives encoded batches.

        No statement is left open meanwhile: a long read would keep the write-ahead log growing.
        """
        others = {esi_id for esi_id, _ in affected(self.db, self.plan, part.low, part.high)}
        withdrawn = set(part.withdrawn)
        others |= withdrawn
        esi_ids = sorted({*arrivals.esi_ids, *others})
        for start in range(0, len(esi_ids), _LOOK_UP):
            some = esi_ids[start : start + _LOOK_UP]
            folded = {} if self.plan.purpose is Purpose.REBUILD else self.folded(some)
            for esi_id in some:
                entries = arrivals.take(esi_id, self.plan.load, self.plan.dropped)
                if entries or esi_id in others:
                    self.refresh(esi_id, entries, folded.get(esi_id), esi_id in withdrawn)
                self.batch.through = esi_id
                if self.batch.events + self.projector.size >= BATCH_SIZE:
                    yield self.close_batch()
        if self.batch.through:
            yield self.close_batch()

    def close_batch(self) -> bytes:
        """Gives the batch so far, encoded, and begins another."""
        batch = self.batch
        batch.changes = self.projector.finish()
        self.batch = WriteBatch()
        self.projector = Projector(self.settings)
        return msgpack.encode(batch)

    def folded(self, esi_ids: Sequence[str]) -> dict[str, Folded]:
        """Looks up what earlier folds left of these premises. A new one is not in the result."""
        sql = """SELECT premises.*, facts FROM json_each(?)
            CROSS JOIN premises ON premises.esi_id = value
            LEFT JOIN checkpoints ON checkpoints.esi_id = value"""
        found = self.db.execute(sql, [json.encode(esi_ids).decode()]).fetchall()
        with Decoding():
            earlier = convert([(row[:-1], row[-1]) for row in found], list[Folded])
        return {folded.row.esi_id: folded for folded in earlier}

    def refresh(
        self, esi_id: str, arrivals: list[Entry], was: Folded | None, has_withdrawn_rows: bool
    ) -> None:
        """Records a premise's arrivals and folds it, in the cheapest way that is right."""
        is_past_the_clock = was is not None and was.row.watermark > self.clock
        only_adds = self.plan.purpose is Purpose.LOAD and not (
            has_withdrawn_rows or is_past_the_clock
        )
        if only_adds and (premise := self._resumable(esi_id, arrivals, was)):
            self._fold(premise, self._record(premise, arrivals), was)
            return
        premise = self.app.premise(esi_id, was.row.version if was else 0)
        before = premise.live_entries(self.before)
        if self.plan.purpose is Purpose.RETRACT:
            premise.pass_on(self.plan.load, self.before, self.standing)
        new = self._record(premise, arrivals)
        if only_adds and was and self._takes_only_later_rows(was, new):
            self._fold(premise, new, was)
            return
        if was:
            self.clear(was.row, before)
        self.refold(premise)

    def clear(self, row: PremiseRow, entries: list[Entry]) -> None:
        """Takes a premise's last fold out of the views. It repeats the fold, to undo its counts."""
        earlier = LeanFold(self.settings, self.watched.difference(row.unwatched.split()))
        self.projector.clear(row.esi_id, earlier.run(entries, row.watermark).out)
        self.projector.count_out(entries)

    def refold(self, premise: Premise, until: Moment | None = None) -> None:
        self._fold(premise, premise.live_entries(self.standing), None, until)

    def can_resume(self, was: Folded) -> bool:
        """Whether a fold has a checkpoint, and dropped no messages of a type that now matters."""
        return was.checkpoint is not None and self.watched.isdisjoint(was.row.unwatched.split())

    def _takes_only_later_rows(self, was: Folded, new: list[Entry]) -> bool:
        watermark = was.row.watermark
        return self.can_resume(was) and all(entry.transaction.at > watermark for entry in new)

    def _resumable(self, esi_id: str, arrivals: list[Entry], was: Folded | None) -> Premise | None:
        """Gives a premise that can take the arrivals without reading its past, or None.

        A row after the watermark is no duplicate. An earlier one is usually a recent repeat, so
        the last few events are searched for it. An account that a list repeats may be of any age,
        and is sought among all the events that are not idle.
        """
        if was is None:
            return Premise(EsiId(esi_id))
        if not self.can_resume(was):
            return None
        watermark = was.row.watermark
        early = [entry.transaction for entry in arrivals if entry.transaction.at <= watermark]
        if not early:
            return Premise(EsiId(esi_id), was.row.version)
        spans = IdleEvents.decode(was.row.idle_events).others()
        if not any(row.list_source for row in early):
            since = max(was.row.version - 2 * len(early) - _RECENT, 0) + 1
            spans = [(since, PAST_EVERY_VERSION)]
        recent = StoredPremise.read(self.db, esi_id, was.row.version, spans).decode()
        is_whole = recent.version == was.row.version
        are_repeats = is_whole and all(recent.holds(row, self.standing) for row in early)
        return recent if are_repeats else None

    def _record(self, premise: Premise, arrivals: list[Entry]) -> list[Entry]:
        """Adds the arrivals' events to the batch, and gives the rows that are no duplicates."""
        version = premise.version
        if arrivals and premise.record_in_bulk(arrivals):
            new = arrivals
            events = stored_rows(premise.id, version + 1, arrivals)
        else:
            new = premise.record(arrivals, self.before)
            events = list(map(stored, premise.collect_events()))
        if events:
            self.batch.add(events)
        self.batch.stored += len(new)
        self.batch.duplicates += len(arrivals) - len(new)
        return new

    def new_fold(self, checkpoint: bytes | None) -> LeanFold:
        return LeanFold(self.settings, self.watched, checkpoint)

    def _fold(
        self,
        premise: Premise,
        entries: list[Entry],
        was: Folded | None,
        until: Moment | None = None,
    ) -> None:
        """Folds entries into the batch: from the checkpoint that `was` left, or from the start."""
        saved = was.checkpoint if was else None
        try:
            fold = self.new_fold(saved)
            result = fold.run(entries, self.clock if until is None else until)
            checkpoint = fold.checkpoint()
        except DecodeError as error:  # The fold decodes its checkpoint when it first needs it.
            raise UnreadableValue(f"The checkpoint of {premise.id}: {error}") from error
        self.projector.add(premise.id, result.out, resumed=was is not None)
        self.projector.count_in(entries)
        next_timer = result.timers.next_due
        watermark = result.watermark
        loads = premise.loads
        first_at = was.row.first_at if was else None
        if was:
            loads |= {was.row.first_load, was.row.last_load}
            watermark = max(watermark, was.row.watermark)
        if first_at is None and entries:
            first_at = min(map(attrgetter("transaction.at"), entries))
        summed_up = _summary_of(result, entries, was)
        idle = IdleEvents.decode(was.row.idle_events if was else None)
        idle.add(premise, self.standing, entries, result)
        row = PremiseRow(
            esi_id=premise.id,
            version=premise.version,
            first_load=min(loads),
            last_load=max(loads),
            first_at=first_at,
            watermark=watermark,
            next_timer=None if next_timer == FOREVER else next_timer,
            unwatched=" ".join(sorted(fold.unwatched)),
            idle_events=idle.encode(),
            marks=summed_up.seen.marks,
            owed_from=summed_up.owed_from,
            is_suspect=int(summed_up.is_suspect),
            summary=summary.encode(summed_up),
        )
        self.projector.changes.premises.append(row)
        # A routine monthly read leaves the checkpoint as it is.
        if checkpoint != saved:
            self.projector.changes.checkpoints.append((premise.id, checkpoint))
