"""The aggregates beside the premises: each load, and the ledger's settings.

A load's events say what it brought (`Manifest`), what it refused, that it finished, and perhaps
that it was retracted. Its manifest also notes which parties' transactions it has at all, since a
log can only show the duties of those that it hears from.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, TypeAlias

from msgspec import Struct, convert, field
from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import ACKNOWLEDGEMENTS, Type
from esiledger.domain.values import ERCOT, FOREVER, Day, Moment, Party

# Their ids sort after every ESI ID.
NOT_AN_ESI_ID = "~"
SETTINGS_ID = "~settings"
APPENDED = "<append>"  # the name under which a program's rows are listed, unless it gives one
NOTE_FILE = "<note>"  # the name under which a load of notes is listed


def load_id(number: int) -> str:
    return f"~load {number:012}"


def load_number(originator_id: str) -> int:
    return int(originator_id.removeprefix("~load "))


class FileContent(Struct, frozen=True, array_like=True, tag=0):
    """What a load found in one of its files."""

    sha256: str | None
    key: str | None  # by which it is known again, unless it must be read anew each time
    rows: int | None  # None if it was refused whole, and they could not be counted
    refused: int = 0
    skipped: int = 0
    latest: Moment = Moment(0)
    first_seen: dict[str, Moment] = field(default_factory=dict)
    tdsps: tuple[Party, ...] = ()

    @property
    def has_rows(self) -> bool:
        """Whether any of its rows was taken."""
        return bool(self.latest)


class FileReading(FileContent, frozen=True, array_like=True, tag=2):
    """The same since format 3, with what it takes to tell that the file has grown."""

    size: int = 0  # in bytes, once unpacked
    unpacked_sha256: str | None = None  # of those bytes, if that is not `sha256`
    last_line: int = 0  # of its last row, which may have been cut short
    checksum: int = 0  # of the rows before that line
    last_checksum: int = 0  # of the rows on it
    ends_inside_a_line: bool = False
    last_day_of_traffic: Day | None = None  # which leaves out lists, and strays far ahead


# A load's number, and the place of a file among those that the load names.
FileId: TypeAlias = tuple[int, int]


class Span(NamedTuple):
    """All the files that loads have named, from one to another."""

    first: FileId
    last: FileId


class Replacement(Struct, frozen=True, array_like=True):
    """One of a load's files takes the place of an earlier reading."""

    file: int
    old: FileId
    kept_before_line: int = 0  # The old rows before this line are the new file's too.


class Repeat(Struct, frozen=True, array_like=True, tag=1):
    """A file that was not read, since it is the same as this file of an earlier load."""

    load: int
    file: int


class Manifest(Struct, frozen=True, omit_defaults=True):
    """What a load brings, known once its files are read and before any row is stored."""

    files: tuple[str, ...]
    fingerprint: str  # Formats 1 and 2 had a hash of the rows here. It now only marks notes.
    read: int
    refused: int
    skipped: int
    latest: Moment | None  # its latest `at`
    until: Moment | None
    # When it first has each type from ERCOT, or each acknowledgement from a party: "TYPE PARTY".
    first_seen: dict[str, Moment] = field(name="heard")
    tdsps: tuple[Party, ...]  # the parties that it names as TDSPs
    contents: tuple[FileContent | FileReading | Repeat, ...] = ()  # of each file, since format 2
    rules: int = 0  # the version of the rules when it was stored. Earlier releases did not say.
    has_own_source: bool = False  # whether a program gave its rows, and named where they are from
    map_name: str | None = None  # the file of the map that it was given
    map: str | None = None  # that map as JSON, which later loads use too
    # Files that it was given just as an earlier load named them. They are not in `files`.
    carried: tuple[Span, ...] = ()
    replaces: tuple[Replacement, ...] = ()
    takes_back: tuple[FileId, ...] = ()  # the files of a `retract --file`, which is a load too

    @property
    def is_appended(self) -> bool:
        """Whether a program gave its rows, and no file."""
        return self.has_own_source or self.files == (APPENDED,)

    @property
    def clock(self) -> Moment:
        return max(self.latest or Moment(0), self.until or Moment(0))

    @property
    def is_a_note(self) -> bool:
        """Whether the load holds notes on the worklist. Such a load has no rows and no clock."""
        return self.fingerprint == NOTE_FILE

    def brings_the_same_as(self, other: "Manifest") -> bool:
        """Whether two loads have the same files, read in the same way, and the same `until`."""
        compared = attrgetter("files", "contents", "carried", "replaces", "takes_back", "until")
        return bool(compared(self) == compared(other))


class RefusedLine(Struct, frozen=True, array_like=True):
    file: int
    line: int  # 0 for a file that was refused whole
    cause: str
    row: dict[str, str]


class LoadRecord(Struct, frozen=True):
    """The aggregate of one load."""

    id: str
    version: int
    loaded_at: Moment
    manifest: Manifest
    finished: bool = False
    retracted: bool = False

    @property
    def number(self) -> int:
        return load_number(self.id)

    @property
    def is_incomplete(self) -> bool:
        return not (self.finished or self.retracted)


class SettingsRecord(Struct, frozen=True):
    """The aggregate of the ledger's settings."""

    id: str
    version: int
    settings: Settings


@dataclass(frozen=True)
class Event:
    """What `eventsourcing` asks of an event. Each kind adds a `mutate` for its aggregate."""

    originator_id: str
    originator_version: int

    # A follower is sent plain JSON, which its mapper takes for version 1 and passes through this.
    class_version: ClassVar[int] = 2

    @classmethod
    def upcast_v1_v2(cls, state: dict[str, object]) -> None:
        state.update(vars(convert(state, cls)))


class _OfALoad(Event):
    @property
    def load(self) -> int:
        return load_number(self.originator_id)


@dataclass(frozen=True)
class LoadStarted(_OfALoad):
    loaded_at: Moment
    manifest: Manifest

    def mutate(self, _: None) -> LoadRecord:
        return LoadRecord(
            self.originator_id, self.originator_version, self.loaded_at, self.manifest
        )


@dataclass(frozen=True)
class RowsRefused(_OfALoad):
    rows: list[RefusedLine]

    def mutate(self, load: LoadRecord) -> LoadRecord:
        return replace(load, version=self.originator_version)


@dataclass(frozen=True)
class LoadFinished(_OfALoad):
    stored: int
    duplicates: int

    def mutate(self, load: LoadRecord) -> LoadRecord:
        return replace(load, version=self.originator_version, finished=True)


@dataclass(frozen=True)
class LoadRetracted(_OfALoad):
    retracted_at: Moment

    def mutate(self, load: LoadRecord) -> LoadRecord:
        return replace(load, version=self.originator_version, retracted=True)


@dataclass(frozen=True)
class SettingsChosen(Event):
    settings: Settings

    def mutate(self, _: SettingsRecord | None) -> SettingsRecord:
        return SettingsRecord(self.originator_id, self.originator_version, self.settings)


LoadEvent: TypeAlias = LoadStarted | RowsRefused | LoadFinished | LoadRetracted
LedgerEvent: TypeAlias = LoadEvent | SettingsChosen


def settings_and_loads(events: Iterable[LedgerEvent]) -> tuple[Settings, list[LoadRecord]]:
    """The aggregates that these events make."""
    made: dict[str, Any] = {}
    for event in events:
        before: Any = made.get(event.originator_id)
        made[event.originator_id] = event.mutate(before)
    chosen = made.pop(SETTINGS_ID, None)
    return chosen.settings if chosen else Settings(), list(made.values())


def type_and_sender(row: Transaction) -> str | None:
    """A row's "TYPE PARTY", if duties of that type are observed only once the log has one."""
    if row.is_ercots:
        return f"{row.type} {ERCOT}"
    return f"{row.type} {row.sender}" if row.type in ACKNOWLEDGEMENTS else None


def first_seen(rows: Iterable[Transaction]) -> dict[str, Moment]:
    """When the rows first have each "TYPE PARTY" of `type_and_sender`.

    ERCOT begins a transition itself, so that 814_03 shows nothing of its forwarding.
    """
    seen: dict[str, Moment] = {}
    for row in rows:
        key = type_and_sender(row)
        if key and row.at < seen.get(key, FOREVER) and not row.opens_a_transition:
            seen[key] = row.at
    return seen


def earliest(one: Mapping[str, Moment], other: Mapping[str, Moment]) -> dict[str, Moment]:
    """Two results of `first_seen` as one."""
    keys = sorted({*one, *other})
    return {key: min(one.get(key, FOREVER), other.get(key, FOREVER)) for key in keys}


def watched_types(seen: Iterable[str]) -> set[str]:
    """The types of ERCOT's messages that a recorded row could confirm."""
    types = {key.split()[0] for key in seen if key.endswith(f" {ERCOT}")}
    return types | {Type.CSA_RESPONSE} if Type.CSA in types else types
