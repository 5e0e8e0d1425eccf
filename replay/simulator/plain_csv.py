"""The log as CSV, for rows in which no value needs quoting or guarding.

The simulator's own rows are such. The general writer took half of a simulation's time.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.values import Day, datetime_of


def write_plain_csv(rows: Iterable[Transaction], file: TextIO) -> None:
    file.write(",".join(COLUMNS) + "\n")
    file.writelines(
        f"{datetime_of(row.at).isoformat()},{row.type},{row.esi_id},{row.sender or ''},"
        f"{row.receiver},{row.id or ''},{row.order_id or ''},{_text(row.date)},"
        f"{_text(row.start_date)},{_text(row.end_date)},{row.action or ''},{row.kind or ''},"
        f"{' '.join(row.flags)},{row.code or ''},{row.cr or ''},{row.tdsp or ''},"
        f"{row.zip or ''},{row.kwh or ''},{row.amount or ''}\n"
        for row in rows
    )


@lru_cache(maxsize=1024)
def _text(day: Day | None) -> str:
    return day.isoformat() if day else ""
