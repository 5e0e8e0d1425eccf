"""A ledger's transactions as one log again."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing

from msgspec import msgpack

from esiledger.domain.transaction import Transaction, in_market_order
from esiledger.replay.formats.writing import log_row
from esiledger.replay.store.reading import Reading


def log_rows(views: Reading, esi_id: str | None) -> Iterator[dict[str, str | None]]:
    """Events are stored by premise, so a temporary database sorts them by time, on disk."""
    rows = (
        (entry.transaction.at, msgpack.encode(entry.transaction))
        for each in ([esi_id] if esi_id else views.esi_ids())
        for entry in in_market_order(views.entries(each))
    )
    decode = msgpack.Decoder(Transaction).decode
    with closing(sqlite3.connect("", check_same_thread=False)) as sorter:
        sorter.execute("CREATE TABLE log (at INTEGER, row BLOB)")
        sorter.executemany("INSERT INTO log VALUES (?, ?)", rows)
        for (row,) in sorter.execute("SELECT row FROM log ORDER BY at, rowid"):
            yield log_row(decode(row))
