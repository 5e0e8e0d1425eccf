"""The order of a file's events, which the seals fix and the rowids must agree with.

A digest does not cover an event's rowid. But a follower reads the events in that order, and the
past finds a load's events between two rowids. So `verify` checks the rowids with `faults_of_order`.
"""

from collections.abc import Iterable, Iterator

from sqlite_utils import Database

from esiledger.domain.loads import NOT_AN_ESI_ID
from esiledger.domain.values import FOREVER
from esiledger.projections.results import Fault
from esiledger.projections.seals import LOAD, RETRACTION
from esiledger.projections.views import Decoding
from esiledger.replay.store.encoding import Stored, stored_by
from esiledger.replay.store.seals import EVENTS, Act, act_of

_BEFORE_ITS_PREDECESSOR = """SELECT later.originator_id, later.originator_version
    FROM stored_events later JOIN stored_events earlier
        ON earlier.originator_id = later.originator_id
        AND earlier.originator_version = later.originator_version - 1
    WHERE later.rowid < earlier.rowid OR later.rowid < 1"""


def _seal_numbers(db: Database) -> dict[Act, int]:
    found = db.execute("SELECT kind, of, number FROM seals").fetchall()
    return {Act(kind, of): number for kind, of, number in found}


def in_order_of_seals(db: Database, events: Iterable[Stored]) -> list[Stored]:
    """Sorts events of loads and settings by the seals of their acts.

    A load that was sealed late, or not yet, still comes before every load with a higher number.
    """
    numbers = _seal_numbers(db)
    with Decoding():
        acts = [(act_of(event), event) for event in events]
        earliest_later: int = FOREVER
        for load in sorted({act for act, _ in acts if act.kind == LOAD}, reverse=True):
            earliest_later = numbers[load] = min(earliest_later, numbers.get(load, FOREVER))
        acts.sort(key=lambda pair: (numbers.get(pair[0], FOREVER), pair[1][:2]))
    return [event for _, event in acts]


def faults_of_order(db: Database) -> Iterator[Fault]:
    """Finds the events whose rowids are out of place. The events themselves must be sound."""
    moved = (*db.execute(_BEFORE_ITS_PREDECESSOR).fetchall(), *_out_of_place(db))
    for id_, version in dict.fromkeys(moved):
        text = f"Event {version} of {id_} is not in the order in which it was stored."
        yield Fault(id_ if id_ < NOT_AN_ESI_ID else None, EVENTS, text)


def _out_of_place(db: Database) -> Iterator[tuple[str, int]]:
    """Goes through the events by rowid, and gives each that a writer could not have put there.

    A load's events lie between its start and its end. A retraction's lie just before its own event.
    An act gives its events to the premises in the order of ESI ID. Loads start in the order of
    their numbers, and acts end in the order of their seals.
    """
    numbers = _seal_numbers(db)
    under_way: dict[Act, str] = {}  # each act that has begun and not ended, with its last ESI ID
    last_load = last_seal = 0
    for event in db.execute("SELECT * FROM stored_events ORDER BY rowid"):
        id_, version, topic, _ = event
        if id_ < NOT_AN_ESI_ID:
            load, is_of_a_retraction = stored_by(*event)
            act = Act(RETRACTION if is_of_a_retraction else LOAD, load)
            if is_of_a_retraction and numbers.get(act, 0) > last_seal:
                under_way.setdefault(act, "")
            is_in_place = act in under_way and under_way[act] <= id_
            if act in under_way:
                under_way[act] = id_
        else:
            act = act_of(event)
            is_in_place = all(other.kind == LOAD or other == act for other in under_way)
            if topic == "load.started":
                is_in_place &= act.of > last_load and last_seal > 0  # Settings come first.
                last_load = act.of
                under_way[act] = ""
            elif topic == "load.refused":
                is_in_place &= under_way.get(act) == ""
            else:
                is_in_place &= numbers.get(act, 0) > last_seal
                last_seal = numbers.get(act, 0)
                under_way.pop(act, None)
                if act.kind == RETRACTION:  # It also ends a load that was incomplete.
                    under_way.pop(Act(LOAD, act.of), None)
        if not is_in_place:
            yield id_, version
