"""An event as it is stored: its aggregate's id, its version, a short topic, and its state.

The state is a CRC-32 and then MessagePack. This is the ledger's format, so bytes that were once
written must always mean the same. A new last column of the log needs no edit here: see `RowCodec`.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import Any, TypeAlias, cast
from zlib import crc32

from msgspec import Struct, msgpack
from msgspec.structs import astuple, fields

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import (
    LedgerEvent,
    LoadFinished,
    LoadRetracted,
    LoadStarted,
    RowsRefused,
    SettingsChosen,
)
from esiledger.domain.premise import Noted, PremiseEvent, Recorded, Sighted
from esiledger.domain.transaction import FIRST_COLUMNS, HOLDS, Entry, Holds, Source, Transaction
from esiledger.domain.values import ERCOT, Day
from esiledger.replay.store.files import Damaged

# A row of `stored_events`. It is cheaper than eventsourcing's StoredEvent, and has its fields.
Stored: TypeAlias = tuple[str, int, str, bytes]

TOPICS: dict[type, str] = {
    Recorded: "txn",
    Sighted: "seen",
    Noted: "note",
    LoadStarted: "load.started",
    RowsRefused: "load.refused",
    LoadFinished: "load.finished",
    LoadRetracted: "load.retracted",
    SettingsChosen: "settings",
}
_KINDS = {topic: kind for kind, topic in TOPICS.items()}
_DAY_ZERO = date(2000, 1, 1).toordinal()

_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder().decode


class DamagedEvent(Damaged):
    """An event is missing, or is not what was stored."""


class _Sighting(Struct, array_like=True):
    of: int
    source: Source
    left_by: int | None = None


class _StartOfARow(Struct, array_like=True):
    load: int
    file: int
    line: int


_decode_sighting = msgpack.Decoder(_Sighting).decode
_decode_start = msgpack.Decoder(_StartOfARow).decode
_UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, OverflowError)


@lru_cache(maxsize=16384)
def _day(number: int | None) -> Day | None:
    return None if number is None else date.fromordinal(number + _DAY_ZERO)


class RowCodec:
    """An entry as a list: its load, file and line, and then the log's columns in their order.

    A date is a count of days from 2000, ERCOT as the receiver is nil, and the ESI ID is left to
    the event. Newer columns are left off the end while they have their defaults, so a row that
    does not use them has the bytes that it had before they came.
    """

    def __init__(self, kind: type[Transaction], holds: Mapping[str, Holds]) -> None:
        places = {name: place for place, name in enumerate(("load", "file", "line", *holds))}
        self._kind = kind
        self._width = len(places)
        # Where in the list these columns are.
        self._esi_id = places["esi_id"]
        self._receiver = places["receiver"]
        self._days = [places[name] for name in holds if holds[name] in (Holds.DAY, Holds.END_DAY)]
        self._tuples = [places[name] for name in holds if holds[name] is Holds.FLAGS]
        self._first_width = self._width - len(holds) + FIRST_COLUMNS
        self._newer_defaults = [column.default for column in fields(kind)[FIRST_COLUMNS:]]

    def pack(self, entry: Entry) -> list[Any]:
        return self.pack_all([entry])[0]

    def pack_all(self, entries: Iterable[Entry]) -> list[list[Any]]:
        packed = []
        for entry in entries:
            values: list[Any] = [entry.load, entry.file, entry.line, *astuple(entry.transaction)]
            for place in self._days:
                if day := values[place]:
                    values[place] = day.toordinal() - _DAY_ZERO
            if values[self._first_width :] == self._newer_defaults:
                del values[self._first_width :]
            else:
                self._drop_unused(values)
            if values[self._receiver] == ERCOT:
                values[self._receiver] = None
            del values[self._esi_id]
            packed.append(values)
        return packed

    def _drop_unused(self, values: list[Any]) -> None:
        """Takes the newer columns off the end, for as long as they have their defaults."""
        for default in reversed(self._newer_defaults):
            if values[-1] != default:
                return
            values.pop()

    def unpack(self, esi_id: str, values: list[Any]) -> Entry:
        """Makes an entry of a stored list, which it uses up. A column left off gets its default."""
        values.insert(self._esi_id, esi_id)
        width = len(values)
        if width < self._first_width:
            raise ValueError("it has too few columns")
        if width > self._width:
            raise LedgerError(
                f"A row of {esi_id} has a column that this esiledger lacks. Upgrade esiledger."
            )
        values[self._receiver] = values[self._receiver] or ERCOT
        for place in self._days:
            if place < width and values[place] is not None:
                values[place] = _day(values[place])
        for place in self._tuples:
            if place < width:
                values[place] = tuple(values[place])
        return Entry(self._kind(*values[3:]), values[0], values[1], values[2])


_ROWS = RowCodec(Transaction, HOLDS)


def stored(event: PremiseEvent | LedgerEvent) -> Stored:
    """Encodes an event. Its CRC also covers the id and the version."""
    id_ = event.originator_id
    version = event.originator_version
    if type(event) is Recorded:
        return stored_rows(id_, version, [event.entry])[0]
    if isinstance(event, Sighted):
        sighting = (event.of, event.source)
        body = _encode((*sighting, event.left_by) if event.left_by else sighting)
    else:
        body = _encode(event)
    return id_, version, TOPICS[type(event)], crc32(body + id_.encode(), version).to_bytes(4) + body


def stored_rows(esi_id: str, first_version: int, entries: Iterable[Entry]) -> list[Stored]:
    """The `Recorded` events of entries that follow each other."""
    salt = esi_id.encode()
    bodies = map(_encode, _ROWS.pack_all(entries))
    return [
        (esi_id, version, "txn", crc32(body + salt, version).to_bytes(4) + body)
        for version, body in enumerate(bodies, first_version)
    ]


def _damaged(id_: str, version: int, cause: object) -> DamagedEvent:
    return DamagedEvent(f"Event {version} of {id_} is damaged: {cause}.")


def body_of(id_: str, version: int, topic: str, state: bytes) -> bytes:
    """An event's MessagePack, once its checksum and its topic are found to be sound."""
    try:
        is_sound = crc32((body := state[4:]) + id_.encode(), version).to_bytes(4) == state[:4]
    except _UNREADABLE:
        is_sound = False
    if not is_sound:
        raise _damaged(id_, version, "its checksum is wrong")
    if topic not in _KINDS:
        raise _damaged(id_, version, "its topic is unknown")
    return body


def stored_by(id_: str, version: int, topic: str, state: bytes) -> tuple[int, bool]:
    """The load that stored a premise's event, and whether it did so by being retracted."""
    body = body_of(id_, version, topic, state)
    try:
        if topic == "txn":
            return _decode_start(body).load, False
        if topic == "note":
            return msgpack.decode(body, type=Noted).load, False
        seen = _decode_sighting(body)
    except _UNREADABLE as error:
        raise _damaged(id_, version, error) from None
    return seen.left_by or seen.source[0], bool(seen.left_by)


def source_of(id_: str, version: int, topic: str, state: bytes) -> Source:
    """Where a row that was recorded or sighted was read, without decoding the row."""
    body = body_of(id_, version, topic, state)
    try:
        if topic == "txn":
            start = _decode_start(body)
            return start.load, start.file, start.line
        return _decode_sighting(body).source
    except _UNREADABLE as error:
        raise _damaged(id_, version, error) from None


def restored(id_: str, version: int, topic: str, state: bytes) -> PremiseEvent | LedgerEvent:
    body = body_of(id_, version, topic, state)
    try:
        if (kind := _KINDS[topic]) is Recorded:
            return Recorded(id_, version, _ROWS.unpack(id_, _decode(body)))
        if kind is Sighted:
            return Sighted(id_, version, *astuple(_decode_sighting(body)))
        return cast(LedgerEvent, msgpack.decode(body, type=kind))
    except _UNREADABLE as error:
        raise _damaged(id_, version, error) from None
