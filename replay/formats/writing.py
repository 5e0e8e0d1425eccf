"""Writes the transaction log, so that reading it gives the same transactions."""

import csv
import json
from collections.abc import Iterable
from typing import TextIO

from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.values import datetime_of
from esiledger.replay.formats.cells import guard

__all__ = ["guard", "log_row", "write_csv", "write_jsonl"]

_NUMBERS = ("kwh", "amount")


def log_row(transaction: Transaction) -> dict[str, str | None]:
    """Every column as text, and None for what is absent."""
    row = transaction
    return {
        "at": datetime_of(row.at).isoformat(),
        "type": row.type,
        "esi_id": row.esi_id,
        "sender": row.sender,
        "receiver": row.receiver,
        "id": row.id,
        "order_id": row.order_id,
        "date": row.date.isoformat() if row.date else None,
        "start_date": row.start_date.isoformat() if row.start_date else None,
        "end_date": row.end_date.isoformat() if row.end_date else None,
        "action": row.action,
        "kind": row.kind,
        "flags": " ".join(row.flags) or None,
        "code": row.code,
        "cr": row.cr,
        "tdsp": row.tdsp,
        "zip": row.zip,
        "kwh": row.kwh,
        "amount": row.amount,
    }


def write_jsonl(transactions: Iterable[Transaction], file: TextIO) -> None:
    file.writelines(json.dumps(log_row(transaction)) + "\n" for transaction in transactions)


def write_csv(transactions: Iterable[Transaction], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(
        [
            guard(text) if text and column not in _NUMBERS else text
            for column, text in log_row(transaction).items()
        ]
        for transaction in transactions
    )
