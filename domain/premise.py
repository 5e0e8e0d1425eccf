"""The aggregate of one ESI ID: every transaction that any load has brought for it.

    with ledger.application() as app:
        premise = app.repository.get(esi_id)
    registration = premise.registration("2025-04-01")
    registration.rep_of_record, registration.orders

Its events only record. What the transactions mean is never an event: the fold works it out, on
the `Terms` of the ledger that holds them.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import Event, FileId
from esiledger.domain.notes import Note
from esiledger.domain.outcomes import OrderRow, row_of
from esiledger.domain.settings import Settings
from esiledger.domain.standing import Standing
from esiledger.domain.transaction import Entry, Source, Transaction
from esiledger.domain.values import Day, EsiId, Moment, datetime_of, day_of, end_of, moment_of

if TYPE_CHECKING:
    from esiledger.domain.state import PremiseState
    from esiledger.domain.timeline import Holder

_LOAD, _ROW, _AT = map(attrgetter, ("load", "transaction", "at"))


class _OfAPremise(Event):
    def mutate(self, premise: "Premise | None") -> "Premise":
        assert isinstance(self, PremiseEvent)
        return (premise or Premise(EsiId(self.originator_id))).apply([self])


@dataclass(frozen=True, init=False)
class Recorded(_OfAPremise):
    """A transaction that is new to the premise."""

    entry: Entry

    def __init__(self, originator_id: str, originator_version: int, entry: Entry) -> None:
        """A refold makes one for each row, and a frozen dataclass's own takes twice as long."""
        state = self.__dict__
        state["originator_id"] = originator_id
        state["originator_version"] = originator_version
        state["entry"] = entry

    @property
    def transaction(self) -> Transaction:
        return self.entry.transaction

    @property
    def load(self) -> int:
        return self.entry.load


@dataclass(frozen=True)
class Sighted(_OfAPremise):
    """Another load or file holds the transaction that was recorded at version `of`."""

    of: int
    source: Source
    # If the source is a file that was never read, the load whose retraction passed the row to it.
    left_by: int | None = None

    @property
    def load(self) -> int:
        return self.source[0]


@dataclass(frozen=True)
class Noted(_OfAPremise):
    """Somebody decided something about one of the premise's items on the worklist."""

    note: Note

    @property
    def load(self) -> int:
        return self.note.load


PremiseEvent: TypeAlias = Recorded | Sighted | Noted


class Terms(NamedTuple):
    """What the ledger adds to a premise's own events, and no answer can do without."""

    settings: Settings
    standing: Standing
    clock: Moment


class Registration:
    """A premise as the market knew it at `as_of`: its orders, and who serves it."""

    def __init__(self, folded: "PremiseState") -> None:
        self._timeline = folded.timeline
        self.as_of = datetime_of(folded.now)
        self.orders = tuple(row_of(OrderRow, order) for order in folded.orders.values())
        # With no rep of record, the state tells a vacant premise from one that is not known.
        self.state, self.rep_of_record = self.holder_on(day_of(folded.now))

    def holder_on(self, day: Day) -> "Holder":
        """The state and the CR on any date of service."""
        return self._timeline.holder_on(day)

    def __repr__(self) -> str:
        return (
            f"<Registration as of {self.as_of.isoformat()}: {self.state}, "
            f"rep of record {self.rep_of_record}, {len(self.orders)} orders>"
        )


def _moment(when: str | date | int) -> Moment:
    """A bare date is the end of that day."""
    if isinstance(when, str):
        for kind in (date, datetime):
            with suppress(ValueError):
                return _moment(kind.fromisoformat(when))
    elif isinstance(when, date):
        return moment_of(when) if isinstance(when, datetime) else end_of(when)
    elif isinstance(when, int):
        return Moment(when)
    raise LedgerError(f"as_of {when!r} is not a time. Write it as 2025-03-04 or 2025-03-04T14:05.")


class Premise:
    """The rows of one ESI ID. The ledger's application sets `terms` on each that it hands out."""

    terms: Terms | None = None

    def __init__(self, esi_id: EsiId, version: int = 0) -> None:
        """Starts with no rows. At a later `version`, it cannot see an earlier row repeated."""
        self.id = esi_id
        self.version = version
        self._entries: dict[int, Entry] = {}
        self._versions: dict[Transaction, int] = {}
        self._sightings: dict[int, dict[int, Source]] = {}  # by the row's version, and their own
        self._pending: list[PremiseEvent] = []
        self.notes: tuple[Note, ...] = ()  # the oldest first, and the retracted ones too

    def __repr__(self) -> str:
        return f"<Premise {self.id} at version {self.version}>"

    def registration(self, as_of: str | date | int | None = None) -> Registration:
        """The premise as the market knew it at a date, a time or a transaction's `at`.

        That is never later than the ledger's clock.
        """
        if self.terms is None:
            raise LedgerError(
                f"Premise {self.id} does not know its ledger's settings and retractions. "
                "Get it from the repository of `ledger.application()`."
            )
        settings, standing, clock = self.terms
        until = clock if as_of is None else min(_moment(as_of), clock)
        from esiledger.domain.fold import Fold  # `who` reads events, and must start without rules

        return Registration(Fold(settings).run(self.live_entries(standing), until))

    def apply(self, events: Iterable[PremiseEvent]) -> "Premise":
        for event in events:
            self.version = event.originator_version
            if isinstance(event, Recorded):
                self._entries[self.version] = event.entry
            elif isinstance(event, Noted):
                self.notes += (event.note,)
            elif not event.left_by:  # Such a one is only news for followers: see `pass_on`.
                self._sightings.setdefault(event.of, {})[self.version] = event.source
        return self

    def _by_row(self) -> dict[Transaction, int]:
        """The version of each row. Hashing rows is slow, so it waits until a repeat is sought."""
        if len(self._versions) < len(self._entries):
            self._versions = {
                entry.transaction: version for version, entry in self._entries.items()
            }
        return self._versions

    def version_of(self, transaction: Transaction) -> int:
        return self._by_row()[transaction]

    def collect_events(self) -> list[PremiseEvent]:
        pending, self._pending = self._pending, []
        return pending

    def holds(self, transaction: Transaction, standing: Standing) -> bool:
        version = self._by_row().get(transaction)
        return version is not None and self._first_copy(version, standing) is not None

    def record(self, entries: Iterable[Entry], standing: Standing) -> list[Entry]:
        """Takes rows from a load, and gives those that are new. A duplicate is only sighted."""
        new = []
        versions = self._by_row()
        for entry in entries:
            known = versions.get(entry.transaction)
            if known is None:
                self.version += 1
                versions[entry.transaction] = self.version
                self._entries[self.version] = entry
                self._pending.append(Recorded(self.id, self.version, entry))
                new.append(entry)
            else:
                if self._first_copy(known, standing) is None:
                    new.append(entry)
                self._sight(known, entry.source)
        return new

    def record_in_bulk(self, entries: Sequence[Entry]) -> bool:
        """Takes rows if none can be a repeat, and leaves it to the caller to store their events."""
        rows = list(map(_ROW, entries))
        if self._entries:
            return False
        some_share_a_time = len(set(map(_AT, rows))) < len(rows)  # cheaper than hashing whole rows
        if some_share_a_time and len(set(rows)) < len(rows):
            return False
        self._entries = dict(enumerate(entries, self.version + 1))
        self.version += len(entries)
        return True

    def pass_on(self, load: int, before: Standing, after: Standing) -> None:
        """Sights the rows that a load's retraction leaves to later loads of the same files.

        The ledger knows that from the loads alone. The events are for an application that follows
        it, which would otherwise take those rows for retracted.
        """
        for version in self._entries:
            for source in self._sources(version):
                was = before.holder(source)
                now = after.holder(source)
                if was and now and was[0] == load:
                    self.version += 1
                    self._pending.append(Sighted(self.id, self.version, version, now, load))

    def _sight(self, version: int, source: Source) -> None:
        """Notes another source of a row, once for each file.

        Once for each load would not do: a later load may repeat one of its files and not another.
        """
        files = [(load, file) for load, file, _ in self._sources(version)]
        if source[:2] not in files:
            self._pending.append(Sighted(self.id, self.version + 1, version, source))
            self.apply(self._pending[-1:])

    def live_entries(self, standing: Standing) -> list[Entry]:
        """The rows that stand."""
        if standing.is_everything:
            return list(self._entries.values())
        copies = (self._first_copy(version, standing) for version in self._entries)
        return [entry for entry in copies if entry]

    def spare_sightings(self, standing: Standing) -> Iterator[int]:
        """The versions of the sightings that are not the source by which their row stands."""
        for of, sightings in self._sightings.items():
            if of not in self._entries:
                continue  # Only some of the events were read, so this cannot be judged.
            first = self._first_copy(of, standing)
            for version, source in sightings.items():
                if first is None or standing.holder(source) != first.source:
                    yield version

    def holders_of(self, files: Collection[FileId], standing: Standing) -> Iterator[FileId]:
        """Gives the load and file by which each row of those files stands, if it does."""
        for version in self._entries:
            is_theirs = any(source[:2] in files for source in self._sources(version))
            if is_theirs and (entry := self._first_copy(version, standing)):
                yield entry.load, entry.file

    @property
    def loads(self) -> set[int]:
        sighted = {load for of_one in self._sightings.values() for load, _, _ in of_one.values()}
        return sighted.union(map(_LOAD, self._entries.values()))

    def _sources(self, version: int) -> list[Source]:
        return [self._entries[version].source, *self._sightings.get(version, {}).values()]

    def _first_copy(self, version: int, standing: Standing) -> Entry | None:
        """A row with the earliest source by which it stands, if there is one."""
        entry = self._entries[version]
        source = entry.source
        if standing.holder(source) == source:
            return entry
        holders = list(filter(None, map(standing.holder, self._sources(version))))
        return Entry(entry.transaction, *min(holders)) if holders else None
