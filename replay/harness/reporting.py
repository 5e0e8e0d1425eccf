"""Saves a failure as a log, and says how to have it explained."""

import shlex
from pathlib import Path

from esiledger.replay.harness.history import History

FAILURE_LOG = "esiledger-failure.csv"


def row_in_brief(row: dict[str, str | None]) -> str:
    parties = f"{row['sender']} to {row['receiver']}" if row["sender"] else row["cr"]
    about = (row[column] for column in ("action", "date", "flags", "code"))
    words = (row["at"], row["type"], parties, row["order_id"] or row["id"], *about)
    return "  " + " ".join(filter(None, words))


def report(history: History, path: Path) -> str:
    arguments, ledger = history.save(path), str(path.with_suffix(".db"))
    return "\n".join(
        [
            f"The rows that show it are saved in {path}:",
            *map(row_in_brief, history.rows()),
            "To have them explained, replay them into a new ledger:",
            "  " + shlex.join(["esiledger", "replay", ledger, *arguments]),
            "  " + shlex.join(["esiledger", "explain", ledger, history.transactions[0].esi_id]),
        ]
    )
