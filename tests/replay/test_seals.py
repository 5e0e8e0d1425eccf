"""No event goes missing or changes unseen, and a digest that was kept elsewhere proves the past."""

import gzip
import hashlib
import random
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from msgspec import structs, to_builtins
from sqlite_utils import Database

from esiledger.replay import LedgerError
from esiledger.replay.loading import refresh
from esiledger.replay.store import seals
from esiledger.replay.store.encoding import restored, stored
from support.ledgers import (
    ESI,
    OTHER,
    ledger_of,
    quiet,
    returned,
    row,
    run,
    run_json,
    sql,
    switched,
    tables,
    write_log,
)

LAST_EVENTS = f"DELETE FROM stored_events WHERE originator_id = '{ESI}' AND originator_version > 6"
LOAD_2 = "originator_id = '~load 000000000002'"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A switch, its return, a load that is retracted, and a change of settings."""
    folder = tmp_path_factory.mktemp("sealed")
    ledger = ledger_of(folder, switched() + switched(OTHER))
    ledger.replay(write_log(folder / "return.csv", returned()))
    ledger.replay(write_log(folder / "wrong.csv", [*returned(OTHER), row("13-45", "824")]))
    ledger.retract(3)
    ledger.rebuild(rescission_days=15)
    return ledger


@pytest.fixture
def ledger(original, tmp_path):
    return quiet(shutil.copy(original.path, tmp_path))


def rewrite(path, where, change):
    """As a careful forger would, with a right checksum."""
    (event,) = sql(path, f"SELECT * FROM stored_events WHERE {where}")
    sql(
        path,
        f"UPDATE stored_events SET state = ? WHERE {where}",
        stored(change(restored(*event)))[3],
    )


def forge_the_returner(path):
    def change(event):
        transaction = structs.replace(event.transaction, sender="Z")
        return replace(event, entry=structs.replace(event.entry, transaction=transaction))

    rewrite(path, f"originator_id = '{ESI}' AND originator_version = 7", change)


def backdate_load_2(path):
    rewrite(path, f"{LOAD_2} AND originator_version = 1", lambda it: replace(it, loaded_at=1))


def add_an_event(path):
    (last,) = sql(path, f"SELECT * FROM stored_events WHERE originator_id = '{ESI}'")[-1:]
    event = replace(restored(*last), originator_version=last[1] + 1)
    sql(path, "INSERT INTO stored_events VALUES (?, ?, ?, ?)", *stored(event))


TAMPERINGS = {
    "a premise's last events": [LAST_EVENTS],
    "a whole premise": [f"DELETE FROM stored_events WHERE originator_id = '{OTHER}'"],
    "a load's own events": [f"DELETE FROM stored_events WHERE {LOAD_2}"],
    "every load's own events": ["DELETE FROM stored_events WHERE topic LIKE 'load.%'"],
    "every event": ["DELETE FROM stored_events"],
    "a retraction": ["DELETE FROM stored_events WHERE topic = 'load.retracted'"],
    "a seal": ["DELETE FROM seals WHERE number = 3"],
    "the last choice of settings, with its seal": [
        "DELETE FROM stored_events WHERE originator_id = '~settings' AND originator_version = 2",
        "DELETE FROM seals WHERE number = 6",
    ],
    "a digest": ["UPDATE seals SET digest = upper(digest) WHERE number = 6"],
    "a forged row": [forge_the_returner],
    "a forged time of loading": [backdate_load_2],
    "an added event": [add_an_event],
}


@pytest.mark.parametrize("steps", TAMPERINGS.values(), ids=TAMPERINGS)
def test_verify_finds_it_and_no_rebuild_hides_it(ledger, steps):
    for step in steps:
        step(ledger.path) if callable(step) else sql(ledger.path, step)
    for _ in ("with its views", "and once they are stale"):
        before, checked = tables(ledger.path), run("verify", ledger.path)
        assert (checked.exit_code, "events are whole" in checked.stdout) == (1, False)
        assert "Restore a backup" in checked.stdout
        assert run("rebuild", ledger.path).exit_code == 2
        assert tables(ledger.path) == before
        sql(ledger.path, "UPDATE ledger_state SET rules_version = 0")
    asked = run("who", ledger.path, ESI, "2025-03-20")
    assert (asked.exit_code, asked.stdout, "Restore a backup" in asked.stderr) == (2, "", True)


def test_nothing_is_folded_from_a_premise_that_has_lost_its_last_events(ledger):
    sql(ledger.path, LAST_EVENTS)
    for fold_it in (
        lambda: ledger.explain(ESI),
        lambda: ledger.append(row("03-01", "867_03", "T")),
        lambda: ledger.append(returned()[0]),
        lambda: ledger.retract(1),
    ):
        with pytest.raises(LedgerError, match=f"Event 7 of {ESI} is missing"):
            fold_it()
    assert ledger.who(ESI, "2025-03-20").cr == "A"


def test_each_step_has_its_own_digest_and_later_steps_leave_it_true(ledger):
    loads = run_json("loads", ledger.path)
    kept = [
        *(it["digest"] for it in loads),
        loads[2]["retraction_digest"],
        ledger.overview().digest,
    ]
    ledger.advance("2025-06-01")
    assert len({*kept, ledger.overview().digest}) == 6
    assert [run("verify", ledger.path, "--digest", it.upper()).exit_code for it in kept] == [0] * 5
    assert [it["migrated"] for it in loads] == [False] * 3
    wrong = ["0" * 64, kept[0][:8], "", "soon"]
    assert [run("verify", ledger.path, "--digest", it).exit_code for it in wrong] == [1, 1, 2, 2]


def test_only_a_kept_digest_shows_a_forgery_that_was_sealed_anew(ledger):
    first, second, _ = (load.digest for load in ledger.loads())
    forge_the_returner(ledger.path)
    said = [[fault.text for fault in ledger.verify(digest=it)] for it in (first, second)]
    assert [any("is not intact" in text for text in its) for its in said] == [False, True]

    with Database(ledger.path) as db, db.atomic():
        acts = [seals.Act(*act) for act in db.execute("SELECT kind, of FROM seals ORDER BY number")]
        audit = seals.Audit(db)
        assert list(audit.read_events()) == []
        db.execute("DELETE FROM seals")
        db.execute("DELETE FROM sqlite_sequence")
        for act in acts:
            seals.seal(db, act, audit.acts[act].chain)
    ledger.rebuild()
    assert list(ledger.verify()) == list(ledger.verify(digest=first)) == []
    (fault,) = ledger.verify(digest=second)
    assert fault.text.startswith("No seal has the digest")


@pytest.mark.parametrize("shards", [None, 2])
def test_a_digest_does_not_depend_on_how_the_work_was_divided(
    market, tmp_path, monkeypatch, shards
):
    whole = quiet(tmp_path / "whole").replay(*market.files, shards=shards).digest
    monkeypatch.setattr(refresh, "BATCH_SIZE", 300)
    monkeypatch.setattr("esiledger.replay.loading.jobs.cuts_for", lambda runs: runs[0].firsts)
    divided = quiet(tmp_path / "divided")
    assert divided.replay(*market.files, shards=shards).digest == whole
    assert list(divided.verify(digest=whole)) == []


def test_a_files_sha256_is_that_of_the_file_that_was_named(tmp_path):
    plain = write_log(tmp_path / "plain.csv", switched())
    (packed := tmp_path / "packed.csv.gz").write_bytes(gzip.compress(plain.read_bytes()))
    (refused := tmp_path / "scan.pdf").write_bytes(b"%PDF-1.7")
    ledger = quiet(tmp_path / "l.db")
    for _ in ("read", "and repeated"):
        ledger.replay(plain, packed, refused)
    ledger.append(returned()[0])
    sums = tuple(hashlib.sha256(it.read_bytes()).hexdigest() for it in (plain, packed, refused))
    assert [load.file_sha256 for load in ledger.loads()] == [sums, sums, (None,)]


def test_an_index_that_differs_from_its_table_is_found(ledger):
    with closing(sqlite3.connect(ledger.path)) as db:
        ((page,),) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'orders_2'")
        ((size,),) = db.execute("PRAGMA page_size")
    data = bytearray(ledger.path.read_bytes())
    its = slice((page - 1) * size, page * size)
    data[its] = data[its].replace(b"RE", b"RD")
    ledger.path.write_bytes(data)
    assert sql(ledger.path, "PRAGMA quick_check") == [("ok",)]
    assert any("orders_2" in fault.text for fault in ledger.verify() if fault.table == "sqlite")


def test_a_value_that_cannot_be_is_a_plain_message_but_a_callers_error_is_its_own(ledger):
    sql(ledger.path, "UPDATE periods SET state = 'serve'")
    for command in (["who", ledger.path, ESI, "2026-01-01"], ["history", ledger.path]):
        result = run(*command)
        assert (result.exit_code, "esiledger verify" in result.stderr) == (2, True)
    with pytest.raises(ZeroDivisionError):
        list(ledger.who_batch((ESI, 1 / 0) for _ in "1"))


def said_by(ledger):
    """Any error but a LedgerError would be a traceback, and fails the test."""
    questions = [ledger.history, ledger.orders, ledger.issues, ledger.restatements, ledger.loads]
    questions += [ledger.export, ledger.compliance, lambda: [ledger.who(ESI, "2025-03-20")]]
    said = {}
    for number, ask in enumerate(questions):
        with suppress(LedgerError):
            said[number] = to_builtins(list(ask()))
    return said


def test_every_flipped_bit_or_deleted_event_that_alters_an_answer_is_found(original, tmp_path):
    dice, whole, right = random.Random(16), original.path.read_bytes(), said_by(original)
    # Near an ESI ID, and so in a row or an index, or else any byte that is in use.
    in_rows = [n for n in range(len(whole)) if whole.startswith(ESI[:7].encode(), n)]
    in_use = [n for n, byte in enumerate(whole) if byte]
    ((events,),), altered = sql(original.path, "SELECT count(*) FROM stored_events"), 0
    for trial in range(40):
        damaged, ledger = bytearray(whole), quiet(tmp_path / f"{trial}.db")
        if deletes := trial % 5 == 0:
            ledger.path.write_bytes(whole)
            first = dice.randint(1, events)
            doomed = "DELETE FROM stored_events WHERE rowid BETWEEN ? AND ?"
            sql(ledger.path, doomed, first, first + dice.randrange(4))
        else:
            place = (
                dice.choice(in_rows) + dice.randint(-8, 24) if trial % 2 else dice.choice(in_use)
            )
            damaged[min(place, len(whole) - 1)] ^= 1 << dice.randrange(8)
            ledger.path.write_bytes(damaged)
        is_altered, found = said_by(ledger) != right, list(ledger.verify())
        assert found or not (is_altered or deletes), f"trial {trial}"
        altered += is_altered
    assert altered > 10
