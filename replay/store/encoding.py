"""An event as it is stored. This is the ledger's format: a change here needs a new version."""

from datetime import date
from functools import lru_cache
from typing import Any, cast
from zlib import crc32

from eventsourcing.persistence import StoredEvent
from msgspec import Struct, msgpack

from esiledger.domain.errors import LedgerError
from esiledger.domain.loads import (
    LedgerEvent,
    LoadFinished,
    LoadRetracted,
    LoadStarted,
    RowsRefused,
    SettingsChosen,
)
from esiledger.domain.premise import PremiseEvent, Recorded, Sighted
from esiledger.domain.transaction import Entry, Source, Transaction
from esiledger.domain.values import ERCOT, Day, EsiId

_DAY_ZERO = date(2000, 1, 1).toordinal()


class DamagedEvent(LedgerError):
    def __str__(self) -> str:
        return f"{self.args[0]} Restore a backup, or replay the logs into a new ledger."


class Stored(Struct, frozen=True, array_like=True, gc=False):
    """eventsourcing's StoredEvent, cheap to make and to send between processes."""

    originator_id: str
    originator_version: int
    topic: str
    state: bytes


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder().decode
_decode_sighting = msgpack.Decoder(tuple[int, Source]).decode
_LEDGER_EVENTS = {
    kind.TOPIC: msgpack.Decoder(kind).decode
    for kind in (LoadStarted, RowsRefused, LoadFinished, LoadRetracted, SettingsChosen)
}


def _fields(entry: Entry) -> tuple[object, ...]:
    """Dates are days from 2000, ERCOT as the receiver is nil, and the ESI ID is the event's id."""
    it = entry.transaction
    return (
        entry.load, entry.file, entry.line, it.at, it.type, it.sender,
        None if it.receiver == ERCOT else it.receiver, it.id, it.order_id,
        it.date and it.date.toordinal() - _DAY_ZERO,
        it.start_date and it.start_date.toordinal() - _DAY_ZERO,
        it.end_date and it.end_date.toordinal() - _DAY_ZERO,
        it.action, it.kind, it.flags, it.code, it.cr, it.tdsp, it.zip, it.kwh, it.amount,
    )  # fmt: skip


@lru_cache(maxsize=16384)
def _day(number: int | None) -> Day | None:
    return None if number is None else date.fromordinal(number + _DAY_ZERO)


def _entry(esi_id: str, fields: list[Any]) -> Entry:
    load, file, line, at, type_, sender, receiver, id_, order_id = fields[:9]
    on, start, end, action, kind, flags, *rest = fields[9:]
    row = Transaction(
        at, type_, EsiId(esi_id), sender, receiver or ERCOT, id_, order_id,
        _day(on), _day(start), _day(end), action, kind, tuple(flags), *rest,
    )  # fmt: skip
    return Entry(row, load, file, line)


def stored(event: PremiseEvent | LedgerEvent) -> Stored:
    """The state is a CRC-32 and then MessagePack. The CRC also covers the id and the version."""
    id_, version = event.originator_id, event.originator_version
    if type(event) is Recorded:
        body = _encode(_fields(event.entry))
    else:
        body = _encode((event.of, event.source) if isinstance(event, Sighted) else event)
    return Stored(id_, version, event.TOPIC, crc32(body + id_.encode(), version).to_bytes(4) + body)


def restored(event: Stored | StoredEvent) -> PremiseEvent | LedgerEvent:
    id_, version, state = str(event.originator_id), event.originator_version, event.state
    try:
        if crc32((body := state[4:]) + id_.encode(), version).to_bytes(4) != state[:4]:
            raise ValueError("its checksum is wrong")
        if event.topic == Recorded.TOPIC:
            return Recorded(id_, version, _entry(id_, _decode(body)))
        if event.topic == Sighted.TOPIC:
            return Sighted(id_, version, *_decode_sighting(body))
        return cast(LedgerEvent, _LEDGER_EVENTS[event.topic](body))
    except (ValueError, TypeError, KeyError) as error:
        raise DamagedEvent(f"Event {version} of {id_} is damaged: {error}.") from None
