"""The least that could be called loading: rows into an indexed table, with no rules or checks.

usage: baseline.py NEW.db LOG.csv...
"""

import csv
import json
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime


def parsed(path: str) -> Iterator[tuple[str, str, str]]:
    with open(path, newline="", encoding="utf-8") as file:
        lines = csv.reader(file)
        header = next(lines)
        for cells in lines:
            row = {name: cell for name, cell in zip(header, cells, strict=True) if cell}
            datetime.fromisoformat(row["at"])
            if "date" in row:
                date.fromisoformat(row["date"])
            yield row["esi_id"], row["at"], json.dumps(row)


if __name__ == "__main__":
    with closing(sqlite3.connect(sys.argv[1])) as db:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("CREATE TABLE transactions (esi_id TEXT, at TEXT, fields TEXT)")
        db.execute("CREATE INDEX of_a_premise ON transactions (esi_id, at)")
        for log in sys.argv[2:]:
            db.executemany("INSERT INTO transactions VALUES (?, ?, ?)", parsed(log))
            db.commit()
