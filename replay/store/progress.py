"""The checksum of a row of `progress`, which says how far an incomplete load has got.

The load goes on from that row, and no seal covers it yet. An altered one would skip premises.
"""

from collections.abc import Iterator
from zlib import crc32

from sqlite_utils import Database

from esiledger.projections.results import Fault
from esiledger.replay.store.seals import SEALS

_ROWS = "SELECT checksum, load, through, stored, duplicates, events, chain, migrated FROM progress"


def _checksum(values: list[object]) -> int:
    return crc32(ascii(values).encode())


def set_checksum(db: Database, load: int) -> None:
    _, *values = db.execute(f"{_ROWS} WHERE load = ?", [load]).fetchone()
    db.execute("UPDATE progress SET checksum = ? WHERE load = ?", [_checksum(values), load])


def faults_of_progress(db: Database, load: int | None = None) -> Iterator[Fault]:
    """Finds the altered rows, of every load or of one."""
    for checksum, *values in db.execute(_ROWS).fetchall():
        if load in (None, values[0]) and checksum != _checksum(values):
            text = f"The note of how far load {values[0]} has got was altered."
            yield Fault(None, SEALS, f"{text} Retract that load, and replay its files.")
