"""The stored formats, as `sqlite-utils` migrations that make each from the one before.

`migrate` runs inside the transaction that makes the views anew, so a ledger moves to a new format
whole or not at all. No migration changes `stored_events`. A released one is never edited.
"""

from collections.abc import Iterator

from msgspec import msgpack
from sqlite_utils import Database, Migrations

from esiledger.domain.loads import NOT_AN_ESI_ID, SETTINGS_ID, load_number
from esiledger.projections.results import Fault
from esiledger.projections.seals import LOAD, RETRACTION, SETTINGS
from esiledger.replay.store import seals
from esiledger.replay.store.encoding import body_of
from esiledger.replay.store.files import APPLICATION_ID, FORMAT_VERSION, Damaged, format_of
from esiledger.replay.store.progress import set_checksum
from esiledger.replay.store.seals import EVENTS, Act, Audit

MIGRATIONS = Migrations("esiledger")


def migrate(db: Database) -> None:
    MIGRATIONS.apply(db)
    if format_of(db) != FORMAT_VERSION:
        raise Damaged("The ledger's format is not the one that its migrations made.")


@MIGRATIONS()
def format_1(db: Database) -> None:
    """Makes the first tables. The events' has the shape that `eventsourcing` expects."""
    event = {"originator_id": str, "originator_version": int, "topic": str, "state": bytes}
    db.table("stored_events").create(event, pk=("originator_id", "originator_version"))
    progress = {"load": int, "through": str, "stored": int, "duplicates": int}
    db.table("progress").create(progress, pk="load")
    db.table("shard").create({"ledger": str, "generation": int, "number": int, "shards": int})
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")


@MIGRATIONS()
def format_2(db: Database) -> None:
    """Adds seals. By AUTOINCREMENT SQLite keeps their count, which shows if the last are gone."""
    audit = Audit(db)
    seals.refuse_if_any(faults_of_format_1(audit))
    db.execute(
        "CREATE TABLE seals (number INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT, of INTEGER, "
        "at INTEGER, events INTEGER, migrated INTEGER, digest TEXT)"
    )
    db.table("seals").create_index(["kind", "of"], "seals_by_act", unique=True)
    for column, kind in (("events", int), ("chain", bytes), ("migrated", int)):
        db.table("progress").add_column(column, kind)
    for (load,) in db.execute("SELECT load FROM progress").fetchall():
        events, chain = audit.acts[Act(LOAD, load)].chain
        db.table("progress").update(load, {"events": events, "chain": chain, "migrated": 1})
    for act in dict.fromkeys(_acts_as_they_ended(db)):
        seals.seal(db, act, audit.acts[act].chain, migrated=True)
    db.execute("PRAGMA user_version = 2")


@MIGRATIONS()
def format_3(db: Database) -> None:
    """Gives `progress` a checksum. Loads may now replace files or hold notes."""
    seals.refuse_if_any(Audit(db).faults())
    db.table("progress").add_column("checksum", int)
    for (load,) in db.execute("SELECT load FROM progress").fetchall():
        set_checksum(db, load)
    db.execute("PRAGMA user_version = 3")


def _acts_as_they_ended(db: Database) -> Iterator[Act]:
    """Gives the acts in the order of their ends. An unfinished load ends with its retraction."""
    sql = """SELECT originator_id, originator_version, topic FROM stored_events
        WHERE originator_id >= ? AND topic NOT IN ('load.started', 'load.refused')
        ORDER BY +rowid"""
    for id_, version, topic in db.execute(sql, [NOT_AN_ESI_ID]).fetchall():
        yield Act(SETTINGS, version) if id_ == SETTINGS_ID else Act(LOAD, load_number(id_))
        if topic == "load.retracted":
            yield Act(RETRACTION, load_number(id_))


def faults_of_format_1(audit: Audit) -> Iterator[Fault]:
    """Finds lost events in a file that has no seals, by its old views and its loads' counts."""
    db = audit.db
    tables = db.table_names()
    yield from audit.read_events()
    if "premises" in tables:
        sql = """SELECT esi_id, version FROM premises WHERE NOT EXISTS (SELECT 1 FROM stored_events
            WHERE originator_id = esi_id AND originator_version = version)"""
        for esi_id, version in db.execute(sql):
            yield Fault(esi_id, EVENTS, f"Event {version} of {esi_id} is missing.")
    running = {load for (load,) in db.execute("SELECT load FROM progress")}
    if "loads" in tables:
        for load, retracted_at in db.execute("SELECT load, retracted_at FROM loads"):
            if Act(RETRACTION if retracted_at else LOAD, load) not in audit.acts:
                yield Fault(None, EVENTS, f"Events of load {load} are missing.")
    for act, contents in audit.acts.items():
        ended = contents.is_over or act.of in running or Act(RETRACTION, act.of) in audit.acts
        if not (contents.count and ended):
            yield Fault(None, EVENTS, f"Events of {act} are missing.")
    sql = "SELECT * FROM stored_events WHERE originator_id >= ? AND topic = 'load.finished'"
    for event in db.execute(sql, [NOT_AN_ESI_ID]):
        act = Act(LOAD, load_number(event[0]))
        if audit.acts[act].chain.events < msgpack.decode(body_of(*event))["stored"]:
            yield Fault(None, EVENTS, f"Events of {act} are missing.")
