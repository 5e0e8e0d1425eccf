"""The aggregate of one ESI ID: every transaction that any load has brought for it."""

from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import ClassVar, TypeAlias

from msgspec import Struct

from esiledger.domain.transaction import Entry, Source, Transaction
from esiledger.domain.values import EsiId, Moment

_LOAD = attrgetter("load")


class Recorded(Struct, frozen=True, gc=False):
    """A transaction that is new to the premise."""

    TOPIC: ClassVar[str] = "txn"
    originator_id: str
    originator_version: int
    entry: Entry


class Sighted(Struct, frozen=True, gc=False):
    """Another load holds the transaction that was recorded at version `of`."""

    TOPIC: ClassVar[str] = "seen"
    originator_id: str
    originator_version: int
    of: int
    source: Source


PremiseEvent: TypeAlias = Recorded | Sighted


class Premise:
    """Only records. What the transactions mean is the fold's business, and is never an event."""

    def __init__(self, esi_id: EsiId, version: int = 0) -> None:
        """From a later version it knows no earlier row, and so cannot see a repeat of one."""
        self.id, self.version = esi_id, version
        self._entries: dict[int, Entry] = {}
        # Hashing a whole row is dear, so the first row of each moment is found by that alone.
        self._versions: dict[Moment | Transaction, int] = {}
        self._sightings: dict[int, list[Source]] = {}
        self._pending: list[PremiseEvent] = []

    def apply(self, events: Iterable[PremiseEvent]) -> "Premise":
        for event in events:
            self._apply(event)
        return self

    def _apply(self, event: PremiseEvent) -> None:
        self.version = event.originator_version
        if isinstance(event, Recorded):
            self._entries[self.version] = event.entry
            self._versions[self._key(event.entry.transaction)] = self.version
        else:
            self._sightings.setdefault(event.of, []).append(event.source)

    def _key(self, row: Transaction) -> Moment | Transaction:
        first = self._versions.get(row.at)
        return row.at if first is None or self._entries[first].transaction == row else row

    def collect_events(self) -> list[PremiseEvent]:
        pending, self._pending = self._pending, []
        return pending

    def holds(self, transaction: Transaction, retracted: Collection[int]) -> bool:
        version = self._versions.get(self._key(transaction))
        return version is not None and self._first_copy(version, retracted) is not None

    def record(self, entries: Iterable[Entry], retracted: Collection[int]) -> list[Entry]:
        """Takes rows from a load, and gives those that are new. A duplicate is only sighted."""
        new = []
        for entry in entries:
            row = entry.transaction
            key = self._key(row) if row.at in self._versions else row.at
            known = self._versions.get(key)
            if known is None:
                self._versions[key] = self.version = version = self.version + 1
                self._entries[version] = entry
                self._pending.append(Recorded(self.id, version, entry))
                new.append(entry)
            elif all(source[0] != entry.load for source in self._sources(known)):
                if self._first_copy(known, retracted) is None:
                    new.append(entry)
                self._pending.append(Sighted(self.id, self.version + 1, known, entry.source))
                self._apply(self._pending[-1])
        return new

    def live_entries(self, retracted: Collection[int]) -> list[Entry]:
        """A row lives while any load that holds it is not retracted."""
        if not retracted:
            return list(self._entries.values())
        copies = (self._first_copy(version, retracted) for version in self._versions.values())
        return [entry for entry in copies if entry]

    @property
    def loads(self) -> set[int]:
        sighted = {source[0] for sources in self._sightings.values() for source in sources}
        return sighted.union(map(_LOAD, self._entries.values()))

    def _sources(self, version: int) -> list[Source]:
        return [self._entries[version].source, *self._sightings.get(version, ())]

    def _first_copy(self, version: int, retracted: Collection[int]) -> Entry | None:
        entry = self._entries[version]
        if entry.load not in retracted:
            return entry
        source = next((each for each in self._sources(version) if each[0] not in retracted), None)
        return Entry(entry.transaction, *source) if source else None
