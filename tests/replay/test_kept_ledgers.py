"""A ledger of each format that was ever released opens whole. The files in kept/ never change."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec import msgpack

from esiledger.replay import Ledger
from esiledger.replay.store.encoding import TOPICS, restored, stored
from esiledger.replay.store.files import FORMAT_VERSION
from support.ledgers import ESI, ledger_of, names_in, quiet, row, run, sql, switched

KEPT = Path(__file__).with_name("kept")
NAMES = [f"format-{n}{kind}" for n in range(1, FORMAT_VERSION + 1) for kind in (".db", "-shards")]
VERSIONED = "10443720009999999"  # the premise of the files that have versions, since format 3


def copy_of(name, folder):
    """The ledger, and its SQLite files whenever they are asked for."""
    kept = shutil.copytree(KEPT, folder / "kept") / name
    return kept, lambda: sorted(kept.glob("*.db")) or [kept]


def under_other_rules(name, folder):
    """As a later release meets it. Its views are no part of its format."""
    kept, paths = copy_of(name, folder)
    for path in paths():
        if "ledger_state" in names_in(path):
            sql(path, "UPDATE ledger_state SET rules_version = 0")
    return kept


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole_and_takes_new_rows(name, tmp_path):
    ledger = quiet(under_other_rules(name, tmp_path))
    # From format 2 on, a third load repeats the second, and so held its rows after its retraction.
    loads = [("complete", 39, 0, 0), ("retracted", 1, 1, 1), ("retracted", 0, 2, 1)]
    # Format 3 adds a folder, its next night, a new reading, a file taken back, and a note.
    loads += [("retracted", 14, 0, 0), ("complete", 2, 13, 0), ("complete", 1, 0, 0)]
    loads += [("complete", 0, 0, 0)] * 2
    loads = loads[: {"1": 2, "2": 3, "3": 8}[name.removeprefix("format-")[0]]]
    digest = json.loads((KEPT / "digests.json").read_text())[name]
    for _ in ("as it was kept", "and rebuilt"):
        expected = map(json.loads, (KEPT / "export.jsonl").read_text().splitlines())
        found = (exported for exported in ledger.export() if exported["esi_id"] != VERSIONED)
        assert all(old.items() <= new.items() for old, new in zip(expected, found, strict=True))
        assert [
            (load.status, load.stored, load.duplicates, load.refused) for load in ledger.loads()
        ] == loads
        settings = ledger.overview()
        assert (settings.municipal, settings.rescission_days) == (
            ("888888888",),
            ("15@2027-01-01",),
        )
        assert settings.holidays == ("2024-12-31 ERCOT",)
        answer = ledger.who("10443720001234567", "2025-03-20")
        assert (answer.cr, answer.source) == ("111111111", "demo.csv:23")
        assert ("Acme Energy" in str(settings.parties)) == bool(loads[2:])
        assert list(ledger.verify(digest=digest)) == []
        ledger.rebuild()
    assert ledger.append(row("05-01", "814_01", "B", id="NEW")).load == len(loads) + 1


@pytest.mark.parametrize("name", NAMES)
def test_it_gets_todays_tables_and_sql_views_and_keeps_no_others(name, tmp_path):
    kept = under_other_rules(name, tmp_path)
    quiet(kept).overview()
    paths, todays = list(kept.glob("*.db")) or [kept], ledger_of(tmp_path, switched()).path
    assert all(names_in(path) == names_in(todays) for path in paths)
    orders = [order for path in paths for order in sql(path, "SELECT * FROM current_orders")]
    assert len(orders) == len(list(quiet(kept).orders())) > 0


@pytest.mark.parametrize("name", NAMES[::2])
def test_todays_encoding_gives_the_bytes_that_were_kept(name, tmp_path):
    events = sql(shutil.copy(KEPT / name, tmp_path), "SELECT * FROM stored_events")
    not_yet = {"note"} if name < "format-3" else set()
    assert {topic for _, _, topic, _ in events} == set(TOPICS.values()) - not_yet
    for event in events:
        again = stored(restored(*event))
        if event[2] == "load.started":  # Format 2 had three fields that are no longer read.
            kept = msgpack.decode(event[3][4:])
            for field in ("shows", "usage_rows", "order_rows"):
                kept["manifest"].pop(field, None)
            # A seal hashes what is decoded, so the width of a header does not matter.
            assert msgpack.encode(msgpack.decode(again[3][4:])) == msgpack.encode(kept)
        elif event[2] != "settings":  # These gain last fields.
            assert again == event


@pytest.mark.parametrize("name", ["format-3.db", "format-3-shards"])
def test_the_versions_of_its_files_stand_as_they_did(name, tmp_path):
    ledger = quiet(under_other_rules(name, tmp_path))
    ids = [*(f"F{number:02}" for number in range(2, 12)), "G1", "G2", "G3"]
    expected = {"F00": "2025-02-01"} | dict.fromkeys(ids, "2025-01-02")
    assert [(found["id"], found["date"]) for found in ledger.export(VERSIONED)] == list(
        expected.items()
    )
    assert len(next(ledger.loads(5)).files) == 13
    assert next(ledger.loads(7)).retracted_files == ("logs/01.csv",)


FORMAT_1 = ["format-1.db", "format-1-shards"]


def contents(paths):
    events = "SELECT rowid, * FROM stored_events"
    return [(sql(path, "PRAGMA user_version"), sql(path, events)) for path in paths]


@pytest.mark.parametrize("name", FORMAT_1)
def test_a_query_migrates_it_and_leaves_its_events_and_their_ids(name, tmp_path):
    kept, paths = copy_of(name, tmp_path)
    before = contents(paths())
    assert "being migrated" in run("who", kept, ESI, "2025-03-20").stderr
    assert contents(paths()) == [([(FORMAT_VERSION,)], events) for _, events in before]
    (ledger := Ledger(kept)).advance("2025-06-01")
    assert [load.migrated for load in ledger.loads()] == [True, True, False]
    assert list(ledger.verify(digest=next(ledger.loads()).digest)) == []


@pytest.mark.parametrize("name", FORMAT_1)
def test_one_who_may_not_write_is_told_what_to_run_and_can_use_a_copy(name, tmp_path):
    kept, paths = copy_of(name, tmp_path)
    before = contents(paths())
    kept.chmod(0o555)
    for command in ("history", "verify"):
        result = run(command, kept)
        assert (result.exit_code, f"esiledger rebuild {kept}" in result.stderr) == (2, True)
    assert run("backup", kept, tmp_path / "copy").exit_code == 0
    assert quiet(tmp_path / "copy").who(ESI, "2025-03-20").cr == "111111111"
    kept.chmod(0o755)
    assert contents(paths()) == before


# The program, killed when it has sealed a file and written the first of its new views.
KILLED = """
import os, signal, sys
from esiledger.projections import writer
from esiledger.replay.cli import main
writer.write = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
@pytest.mark.parametrize("name", FORMAT_1)
def test_a_killed_migration_leaves_the_old_format_whole(name, tmp_path):
    kept, paths = copy_of(name, tmp_path)
    before = contents(paths()), list(map(names_in, paths()))
    assert subprocess.run([sys.executable, "-c", KILLED, "history", kept]).returncode == -9
    assert (contents(paths()), list(map(names_in, paths()))) == before
    assert run("verify", kept).exit_code == 0


@pytest.mark.parametrize(
    "lost",
    [
        f"originator_id = '{ESI}' AND originator_version > 12",
        "originator_id = '~load 000000000002'",
        "topic = 'load.retracted'",
        "topic = 'load.finished' AND originator_version = 2",
    ],
)
def test_a_migration_does_not_seal_over_missing_events(lost, tmp_path):
    kept, paths = copy_of("format-1.db", tmp_path)
    sql(kept, f"DELETE FROM stored_events WHERE {lost}")
    before = contents(paths())
    assert [run(command, kept).exit_code for command in ("history", "verify")] == [2, 1]
    assert contents(paths()) == before


def test_a_load_that_format_1_left_incomplete_is_sealed_when_it_ends(tmp_path):
    kept, _ = copy_of("format-1.db", tmp_path)
    sql(kept, "DELETE FROM stored_events WHERE rowid > 46")
    sql(kept, "UPDATE loads SET retracted_at = NULL, stored = NULL WHERE load = 2")
    sql(kept, "INSERT INTO progress VALUES (2, '9', 1, 1)")
    ledger = quiet(kept)
    assert [(it.status, it.digest) for it in ledger.loads(2)] == [("incomplete", None)]
    assert list(ledger.verify()) == []
    assert ledger.retract(2).migrated
    assert list(ledger.verify()) == []
