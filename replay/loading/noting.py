"""Stores notes on items of the worklist, as one sealed load that has no rows.

    store_notes(place, ["K7M2Q-9XD4F"], parse_decision("done", "Sent again.", None, "Ana"))

No premise is folded, because a note changes nothing that the rules work out.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import TypeAlias

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import NOTE_FILE, Manifest
from esiledger.domain.notes import ItemStatus, Note
from esiledger.domain.premise import Noted
from esiledger.domain.values import Day, Moment
from esiledger.projections import worklist
from esiledger.projections.ledger_state import read_state
from esiledger.projections.results import Item, NotedItem
from esiledger.projections.schema import PremiseRow
from esiledger.projections.views import Views, shard_of
from esiledger.replay.formats import arguments, python_values
from esiledger.replay.formats.arguments import ArgumentError, When
from esiledger.replay.formats.records import shown
from esiledger.replay.loading import operations
from esiledger.replay.loading.jobs import Job, TargetFile, writing
from esiledger.replay.loading.workers import Workers
from esiledger.replay.store.encoding import stored
from esiledger.replay.store.opening import Place
from esiledger.replay.store.reading import reading
from esiledger.replay.store.unit_of_work import UnitOfWork, WriteBatch

LONGEST_TEXT = 2_000
LONGEST_NAME = 100
# Each note with the ESI ID of its item's premise.
PremiseNotes: TypeAlias = list[tuple[str, Note]]
_MANIFEST = Manifest(
    files=(NOTE_FILE,),
    fingerprint=NOTE_FILE,
    read=0,
    refused=0,
    skipped=0,
    latest=None,
    until=None,
    first_seen={},
    tdsps=(),
)


def parse_item_ids(items: Iterable[object]) -> list[str]:
    """The ids that a caller gave. Each argument may be one id, a list, or ids joined by commas."""
    item_ids: list[str] = []
    for given in items:
        texts = python_values.several(given, "--items")
        joined = texts if isinstance(texts, str) else " ".join(texts)
        item_ids += joined.replace(",", " ").split()
    if not item_ids:
        raise LedgerError("Name an item to note, by its id in the column `item` of `worklist`.")
    return item_ids


def parse_decision(status: str, text: str | None, until: When | None, by: str | None) -> Note:
    """Checks what a caller decided, and gives it as a note that is on no item yet."""
    decision = Note(
        item="",
        status=ItemStatus(arguments.word(list(ItemStatus), status, "--status")),
        text=_free_text(text, "--text", LONGEST_TEXT),
        until=None if until is None else arguments.day(until, "--until"),
        by=_free_text(by, "--by", LONGEST_NAME),
    )
    is_snoozed = decision.status is ItemStatus.SNOOZED
    if is_snoozed and decision.until is None:
        raise ArgumentError("Give --until, the day on which a snoozed item comes back.", "--until")
    if decision.until and not is_snoozed:
        raise ArgumentError("--until goes only with the status snoozed.", "--until")
    return decision


def _free_text(value: str | None, flag: str, longest: int) -> str | None:
    if value is None:
        return None
    text = str(python_values.single(value, flag)).strip()
    if len(text) > longest:
        raise ArgumentError(
            f"{flag} has {len(text):,} characters. Shorten it to {longest:,}.", flag
        )
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ArgumentError(f"{flag} has bytes that are not UTF-8. Type it again.", flag) from None
    return text or None


class NoteJob(Job):
    """Stores a load of notes in one transaction. Every shard gets the load, with its own notes."""

    loaded_at: Moment
    notes: PremiseNotes
    shards: int

    def for_shard(self, number: int) -> "NoteJob":
        own = [
            (esi_id, note) for esi_id, note in self.notes if shard_of(esi_id, self.shards) == number
        ]
        return replace(self, notes=own)

    def run(self, target: TargetFile) -> None:
        work = target.work
        with work.transaction():
            state = read_state(work.db)
            state.add_load(state.last_load + 1, _MANIFEST)
            batch = self._batch(work, state.last_load)
            work.store_whole_load(state, self.loaded_at, _MANIFEST, [batch])

    def _batch(self, work: UnitOfWork, load: int) -> WriteBatch:
        """The notes' events, in the order of ESI ID in which a seal takes them."""
        batch = WriteBatch()
        for esi_id, notes in groupby(sorted(self.notes, key=itemgetter(0)), itemgetter(0)):
            found = work.db.execute("SELECT * FROM premises WHERE esi_id = ?", [esi_id])
            premise = PremiseRow._make(found.fetchone())
            events = [
                Noted(esi_id, version, replace(note, load=load))
                for version, (_, note) in enumerate(notes, premise.version + 1)
            ]
            batch.add(list(map(stored, events)))
            batch.changes.premises.append(premise._replace(version=events[-1].originator_version))
        return batch


def store_notes(place: Place, item_ids: Sequence[str], decision: Note) -> list[NotedItem]:
    """Stores the decision as a note on each item, or on none if one of them is not found.

    The items are found while the ledger is locked, so that no load can change them meanwhile.
    """
    with writing(place) as writer:
        with reading(place) as views:
            _check_date(decision, views.today)
            found = {item.item: (item, marks) for item, marks in _find_all(views, item_ids)}
            decision = replace(decision, clock=views.state.clock, load=views.state.last_load + 1)
        notes = [
            (item.esi_id, replace(decision, item=item.item, evidence=tuple(marks)))
            for item, marks in found.values()
        ]
        writer.apply(NoteJob(operations.now(), notes, writer.shards or 1), Workers())
    return [
        NotedItem(
            item=item.item,
            esi_id=item.esi_id,
            cause=item.cause,
            status=decision.status,
            until=decision.until,
            note=decision.text,
            noted_by=decision.by,
            load=decision.load,
        )
        for item, _ in found.values()
    ]


def _find_all(views: Views, item_ids: Sequence[str]) -> Iterator[tuple[Item, Sequence[str]]]:
    """Finds each item, with the evidence that it rests on."""
    found = worklist.find_items(views, item_ids)
    for item_id in item_ids:
        if item_id not in found:
            raise LedgerError(
                f"The worklist has no item {shown(item_id)}. It is mistyped, or a load has put it "
                "right. Take the id from the column `item` of `worklist`. Nothing was stored."
            )
        yield found[item_id]


def _check_date(decision: Note, today: Day) -> None:
    if decision.until and decision.until <= today:
        raise ArgumentError(
            f"--until {decision.until} has already come: the ledger is current through {today}. "
            "Give a later date.",
            "--until",
        )
