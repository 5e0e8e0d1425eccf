"""Finds premises by where their rows were read. A load's events lie together in the table."""

from collections.abc import Iterable, Iterator

from sqlite_utils import Database

from esiledger.domain.loads import LoadFinished, LoadStarted, load_id
from esiledger.domain.premise import Recorded, Sighted
from esiledger.domain.standing import Standing
from esiledger.domain.values import FOREVER
from esiledger.replay.store.encoding import TOPICS, Stored, source_of


def rows_stored(db: Database, first: int, last: int | None) -> Iterator[Stored]:
    """The events of rows from the start of load `first` to the end of `last`, or of all."""

    def row_of(load: int | None, kind: type) -> int:
        sql = "SELECT rowid FROM stored_events WHERE originator_id = ? AND topic = ?"
        found = db.execute(sql, (load_id(load), TOPICS[kind])).fetchall() if load else None
        return int(found[0][0]) if found else FOREVER

    sql = "SELECT * FROM stored_events WHERE rowid BETWEEN ? AND ? AND topic IN (?, ?)"
    span = row_of(first, LoadStarted), row_of(last, LoadFinished)
    return iter(db.execute(sql, (*span, TOPICS[Recorded], TOPICS[Sighted])))


def premises_that_differ(
    db: Database, one: Standing, other: Standing, loads: Iterable[int]
) -> list[str]:
    """The premises with a row of these loads that stands in one state and not so in the other."""
    found = set()
    for load in loads:
        is_retracted_alike = (load in one.retracted) == (load in other.retracted)
        if is_retracted_alike and one.exceptions.get(load) == other.exceptions.get(load):
            continue
        for event in rows_stored(db, load, load):
            source = source_of(*event)
            if one.holder(source) != other.holder(source):
                found.add(event[0])
    return sorted(found)
