"""The chain of digests by which a ledger shows that its history is whole.

Each `Act` (a load, a retraction, a choice of settings) ends by adding a row to `seals`. Its digest
is a SHA-256 of the digest before it, the act's own events, and a `Chain` of the events that it gave
to premises. A worker hashes each premise's new events into a `link` while it has them in hand, and
the writer chains the links in the order of ESI ID. So neither batches nor workers show in a digest.

    seal(db, Act(LOAD, 7), chain)     # in the transaction that finishes load 7
    faults = list(Audit(db).faults())

What is hashed, and how, is part of the stored format. It must never change.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from msgspec import msgpack
from sqlite_utils import Database

from esiledger.domain.loads import NOT_AN_ESI_ID, SETTINGS_ID, load_id, load_number
from esiledger.projections.results import Fault
from esiledger.projections.seals import LOAD, RETRACTION, SETTINGS
from esiledger.replay.store.encoding import DamagedEvent, Stored, body_of, stored_by

EVENTS, SEALS = "stored_events", "seals"
# The machine's clock is left out of a digest, so that the same logs always give the same one.
_CLOCKS = ("loaded_at", "retracted_at")
_encode = msgpack.Encoder().encode


class Act(NamedTuple):
    """What one seal is of: a load, a retraction or a choice of settings."""

    kind: str
    of: int  # the load's number, or the version of the settings

    def __str__(self) -> str:
        return {
            LOAD: f"load {self.of}",
            RETRACTION: f"the retraction of load {self.of}",
            SETTINGS: f"choice {self.of} of the settings",
        }.get(self.kind, f"an unknown {self.kind!r}")


class Chain(NamedTuple):
    """The events that an act has given to premises so far: how many, and their digest."""

    events: int = 0
    digest: bytes = b""

    def extended(self, events: int, links: Iterable[bytes]) -> "Chain":
        digest = self.digest
        for next_link in links:
            digest = sha256(digest + next_link).digest()
        return Chain(self.events + events, digest)


class Seal(NamedTuple):
    """A row of `seals`."""

    number: int
    kind: str
    of: int
    at: int | None  # the act's time, which the digest leaves out
    events: int
    migrated: int
    digest: str


def page_of(events: Sequence[Stored]) -> bytes:
    """Encodes the events that one act gave to one premise. A `link` is the hash of that."""
    return _encode(events)


def link(page: bytes) -> bytes:
    return sha256(page).digest()


def act_of(event: Stored) -> Act:
    id_, version, topic, _ = event
    if id_ == SETTINGS_ID:
        return Act(SETTINGS, version)
    return Act(RETRACTION if topic == "load.retracted" else LOAD, load_number(id_))


class _Contents:
    """What the events hold of one act."""

    def __init__(self) -> None:
        self.chain = Chain()  # of the events that it gave to premises
        self._own = sha256()  # of its own events
        self.count = 0  # of its own events
        self.at: int | None = None
        self.is_over = False

    def add(self, event: Stored) -> None:
        """Takes one of the act's own events, as against a premise's."""
        id_, version, topic, _ = event
        fields = msgpack.decode(body_of(*event))
        self.at = next((fields.pop(name) for name in _CLOCKS if name in fields), self.at)
        self._own.update(_encode((id_, version, topic, fields)))
        self.count += 1
        self.is_over = topic not in ("load.started", "load.refused")

    def seal(self, act: Act, last: Seal | None, migrated: bool) -> Seal:
        before = last.digest if last else ""
        digest = sha256(_encode((before, migrated, self._own.digest(), self.chain))).hexdigest()
        number = last.number + 1 if last else 1
        events = self.count + self.chain.events
        return Seal(number, *act, self.at, events, int(migrated), digest)


def seal(db: Database, act: Act, chain: Chain, *, migrated: bool = False) -> None:
    """Adds an act's seal. `migrated` marks one that was stored before there were seals."""
    contents = _Contents()
    contents.chain = chain
    sql = "SELECT * FROM stored_events WHERE originator_id = ? ORDER BY originator_version"
    for event in db.execute(sql, [SETTINGS_ID if act.kind == SETTINGS else load_id(act.of)]):
        if act_of(event) == act:
            contents.add(event)
    last = db.execute("SELECT * FROM seals ORDER BY number DESC LIMIT 1").fetchone()
    made = contents.seal(act, last and Seal(*last), migrated)
    db.execute("INSERT INTO seals VALUES (NULL, ?, ?, ?, ?, ?, ?)", made[1:])


class Audit:
    """One pass over every event of one file. It trusts no view."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self.acts: defaultdict[Act, _Contents] = defaultdict(_Contents)
        self.intact = 0  # how many seals hold, from the first on

    def faults(self) -> Iterator[Fault]:
        yield from self.read_events()
        yield from self._check_seals()

    def read_events(self) -> Iterator[Fault]:
        """Fills `acts`, and gives each event that is damaged, or missing before a later one."""
        every = self.db.execute("SELECT * FROM stored_events ORDER BY 1, 2")
        for id_, events in groupby(every, itemgetter(0)):
            esi_id = id_ if isinstance(id_, str) and id_ < NOT_AN_ESI_ID else None
            # A premise's events by their load, and whether it stored them by being retracted.
            given: defaultdict[tuple[int, bool], list[Stored]] = defaultdict(list)
            expected = 1
            for event in events:
                try:
                    if esi_id:
                        given[stored_by(*event)].append(event)
                    else:
                        body_of(*event)
                        self.acts[act_of(event)].add(event)
                except DamagedEvent as error:
                    yield Fault(esi_id, EVENTS, error.what)
                    expected += 1
                    continue
                version = event[1]
                if version != expected:
                    yield Fault(esi_id, EVENTS, f"Event {expected} of {id_} is missing.")
                expected = version + 1
            for (load, retracting), page in given.items():
                contents = self.acts[Act(RETRACTION if retracting else LOAD, load)]
                contents.chain = contents.chain.extended(len(page), [link(page_of(page))])

    def _check_seals(self) -> Iterator[Fault]:
        """Compares each stored seal, and each incomplete load's progress, with the events."""
        unsealed = dict(self.acts)
        last = None
        for kept in map(Seal._make, self.db.execute("SELECT * FROM seals ORDER BY number")):
            act = Act(kept.kind, kept.of)
            found = unsealed.pop(act, _Contents()).seal(act, last, bool(kept.migrated))
            if found.number != kept.number:
                yield Fault(None, SEALS, f"Seal {found.number} is missing.")
            elif found != kept:
                yield _differing(act, kept.events, found.events)
            elif self.intact == kept.number - 1:
                self.intact += 1
            last = kept
        ever = self.db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'seals'").fetchone()
        if ever != ((last.number,) if last else None):
            yield Fault(None, SEALS, "The last seals are missing.")
        for load, events, digest in self.db.execute("SELECT load, events, chain FROM progress"):
            act = Act(LOAD, load)
            contents = unsealed.pop(act, _Contents())
            if contents.is_over or not contents.count or contents.chain != (events, digest):
                yield _differing(act, events, contents.chain.events)
        for act in unsealed:
            yield Fault(None, SEALS, f"There are events of {act}, and it has no seal.")


def _differing(act: Act, sealed: int, found: int) -> Fault:
    if isinstance(sealed, int) and found < sealed:
        return Fault(None, EVENTS, f"Events of {act} are missing: {found:,} of {sealed:,} remain.")
    return Fault(None, EVENTS, f"The events of {act} are not those that were sealed.")


def refuse_if_any(faults: Iterator[Fault]) -> None:
    """Raises DamagedEvent at the first fault. Views made from such events would hide it."""
    if fault := next(faults, None):
        raise DamagedEvent(f"{fault.text} The ledger is left as it was.")
