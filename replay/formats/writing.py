"""Writes the transaction log, so that reading it gives the same transactions.

Every column is written, by what the table of columns says it holds. X12 is in `x12.writing`.
"""

import csv
import json
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, TextIO

from msgspec import Struct, defstruct, msgpack
from msgspec.structs import asdict

from esiledger.domain.transaction import COLUMNS, HOLDS, Holds, Transaction
from esiledger.domain.values import HOUR, Moment, datetime_of
from esiledger.replay.formats.cells import guard
from esiledger.replay.formats.columns import NUMBERS

__all__ = ["SPELLINGS", "guard", "log_row", "log_row_of_packed", "pack", "write_csv", "write_jsonl"]

_iso_day = lru_cache(maxsize=16384)(date.isoformat)


@lru_cache(maxsize=16384)
def _hour_and_offset(hour: int) -> tuple[str, str]:
    text = datetime_of(Moment(hour * HOUR)).isoformat()
    return text[:13], text[19:]


@lru_cache(maxsize=4096)
def _past_the_hour(microseconds: int) -> str:
    return (datetime.min + timedelta(microseconds=microseconds)).isoformat()[13:]


def _iso_time(moment: Moment) -> str:
    """Offsets change on the hour, so each hour is spelt once."""
    hour, offset = _hour_and_offset(moment // HOUR)
    return f"{hour}{_past_the_hour(moment % HOUR)}{offset}"


# Every other value is text already.
SPELLINGS: dict[Holds, Callable[[Any], str]] = {
    Holds.TIME: _iso_time,
    Holds.DAY: _iso_day,
    Holds.END_DAY: _iso_day,
    Holds.FLAGS: " ".join,
}
_TO_SPELL = [(column, SPELLINGS[holds]) for column, holds in HOLDS.items() if holds in SPELLINGS]


def _spelt(record: Struct, spellings: list[tuple[str, Callable[[Any], str]]]) -> dict[str, Any]:
    row = asdict(record)
    for column, spell in spellings:
        row[column] = spell(value) if (value := row[column]) else None
    return row


def log_row(transaction: Transaction) -> dict[str, str | None]:
    """Every column as text, and None for what is absent."""
    return _spelt(transaction, _TO_SPELL)


# For rows that wait on disk. MessagePack keeps a date as text, which need not be read and spelt.
pack: Callable[[Transaction], bytes] = msgpack.Encoder().encode
_unpack = msgpack.Decoder(defstruct("Packed", COLUMNS, array_like=True, gc=False)).decode
_STILL_TO_SPELL = [(column, spell) for column, spell in _TO_SPELL if spell is not _iso_day]


def log_row_of_packed(packed: bytes) -> dict[str, str | None]:
    return _spelt(_unpack(packed), _STILL_TO_SPELL)


def write_jsonl(transactions: Iterable[Transaction], file: TextIO) -> None:
    file.writelines(json.dumps(log_row(transaction)) + "\n" for transaction in transactions)


def write_csv(transactions: Iterable[Transaction], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(csv_cells, transactions))


def csv_cells(transaction: Transaction) -> list[str | None]:
    """A row's cells, with none that a spreadsheet would take for a formula."""
    return [
        guard(text) if text and column not in NUMBERS else text
        for column, text in log_row(transaction).items()
    ]
