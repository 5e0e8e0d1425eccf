"""The store follows the table of columns: it loses none, and a new one changes no old bytes."""

from datetime import date, timedelta

import pytest
from msgspec import defstruct, msgpack
from msgspec.structs import astuple

from esiledger.domain.transaction import COLUMNS, HOLDS, Entry, Holds, Transaction
from esiledger.replay import Ledger, LedgerError
from esiledger.replay.loading.appending import Given, as_any_load
from esiledger.replay.loading.settings import Choices
from esiledger.replay.store.encoding import RowCodec
from support.ledgers import ESI

AT = 1_741_000_000_123_456
TODAYS = RowCodec(Transaction, HOLDS)


def sample(holds, place):
    """No two columns get the same, so that a swap shows. The first day is the store's day zero."""
    day = date(2000, 1, 1) + timedelta(place - COLUMNS.index("date"))
    return {
        Holds.TIME: AT + place,
        Holds.TYPE: "824",
        Holds.ESI_ID: ESI,
        Holds.DAY: day,
        Holds.END_DAY: day,
        Holds.FLAGS: (f"F{place}", "G"),
        Holds.KWH: f"{place}.5",
        Holds.MONEY: f"-{place}.50",
    }.get(holds, f"X{place}")


FULL = {name: sample(HOLDS[name], place) for place, name in enumerate(COLUMNS)}
BARE = {name: FULL[name] for name in ("at", "type", "esi_id")}


def round_trip(writer, reader, row):
    packed = msgpack.encode(writer.pack(Entry(row, 3, 2, 1)))
    entry = reader.unpack(ESI, msgpack.decode(packed))
    assert entry.source == (3, 2, 1)
    return entry.transaction


def test_every_column_survives_the_store_alone_and_with_the_others(tmp_path):
    alone = [
        Transaction(**BARE | {name: value}) for name, value in FULL.items() if name not in BARE
    ]
    rows = [Transaction(**BARE), *alone, Transaction(**FULL)]
    as_any_load(tmp_path / "l.db", Given(rows), Choices(), print)
    with Ledger(tmp_path / "l.db").application() as app:
        assert [event.transaction for event in app.events.get(ESI)] == rows


def with_new_columns(*holds):
    names = [f"new_{n}" for n in range(len(holds))]
    fields = [
        (n, object, () if h is Holds.FLAGS else None) for n, h in zip(names, holds, strict=True)
    ]
    kind = defstruct("Wider", fields, bases=(Transaction,), frozen=True)
    return kind, RowCodec(kind, HOLDS | dict(zip(names, holds, strict=True)))


@pytest.mark.parametrize("holds", Holds)
def test_a_new_last_column_is_stored_and_changes_no_old_event(holds):
    kind, codec = with_new_columns(holds, Holds.DAY)
    for columns in (BARE, FULL):
        old, unused = Transaction(**columns), kind(**columns)
        assert codec.pack(Entry(unused)) == TODAYS.pack(Entry(old))
        assert astuple(round_trip(TODAYS, codec, old)) == astuple(unused)
        for new in ({"new_0": sample(holds, 30)}, {"new_1": date(2000, 1, 1)}):
            assert round_trip(codec, codec, kind(**columns, **new)) == kind(**columns, **new)


def test_a_column_from_a_later_release_is_not_dropped_in_silence():
    kind, codec = with_new_columns(Holds.CODE)
    with pytest.raises(LedgerError, match="Upgrade esiledger"):
        round_trip(codec, TODAYS, kind(**BARE, new_0="X"))
