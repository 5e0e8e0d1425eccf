import shutil

import pytest

from esiledger import LedgerError
from esiledger.projections.schema import VIEWS
from support.ledgers import ESI, OTHER, ledger_of, returned, row, run, sql, switched, write_log

EVENT = f"originator_id = '{ESI}' AND originator_version ="
RENAMED = "CAST(replace(state, 'SW', 'SX') AS BLOB)"


@pytest.fixture
def ledger(tmp_path):
    return ledger_of(tmp_path, switched() + returned() + switched(OTHER), until="2025-05-01")


@pytest.mark.parametrize(
    ("tampering", "table"),
    [
        ("UPDATE periods SET cr = 'Z' WHERE cr = 'B'", "periods"),
        ("DELETE FROM orders WHERE status = 'in_review'", "orders"),
        (
            "INSERT INTO findings VALUES ('99999999', 1, 1, 'unknown_order', '', '', 1, NULL)",
            "findings",
        ),
        ("UPDATE issues SET status = 'agreed'", "issues"),
        ("UPDATE restatements SET to_cr = 'Z'", "restatements"),
        ("DELETE FROM duties", "duties"),
        ("UPDATE duties_done SET count = count + 1", "duties_done"),
        ("UPDATE checkpoints SET facts = x'90'", "checkpoints"),
        ("UPDATE premises SET next_timer = 5", "premises"),
        ("UPDATE files SET name = 'other.csv'", "files"),
        ("UPDATE ledger_state SET state = json_set(state, '$.settings.view', 'A')", "ledger_state"),
        ("UPDATE central_time SET seconds = 0", "central_time"),
        ("DROP VIEW current_orders", "current_orders"),
        ("UPDATE traffic SET count = count + 1 WHERE load = 0", "traffic"),
        ("DELETE FROM traffic WHERE load = 1", "traffic"),
    ],
)
def test_an_altered_view_is_reported_and_mended_by_a_rebuild(ledger, tampering, table):
    assert run("verify", ledger.path).exit_code == 0
    sql(ledger.path, tampering)
    assert table in {fault.table for fault in ledger.verify()}
    assert run("verify", ledger.path).exit_code == 1
    ledger.rebuild()
    assert list(ledger.verify()) == []


@pytest.mark.parametrize(
    ("tampering", "said"),
    [
        (f"UPDATE stored_events SET state = {RENAMED} WHERE {EVENT} 4", "Event 4"),
        (f"UPDATE stored_events SET state = 'text' WHERE {EVENT} 2", "Event 2"),
        (f"UPDATE stored_events SET topic = 'other' WHERE {EVENT} 2", "damaged"),
        (f"DELETE FROM stored_events WHERE {EVENT} 3", "Event 3"),
        (f"DELETE FROM stored_events WHERE {EVENT} 9", "missing"),
        (f"DELETE FROM stored_events WHERE originator_id = '{ESI}'", "All its events are missing"),
        ("DELETE FROM stored_events WHERE topic = 'load.started'", "missing"),
    ],
)  # fmt: skip
def test_a_damaged_or_missing_event_is_reported(ledger, tampering, said):
    sql(ledger.path, tampering)
    assert any(said in fault.text for fault in ledger.verify() if fault.table == "stored_events")


def test_no_story_is_told_from_a_damaged_event(ledger):
    sql(ledger.path, f"UPDATE stored_events SET state = x'00' WHERE {EVENT} 4")
    for command in (["explain", ledger.path, ESI], ["rebuild", ledger.path]):
        result = run(*command)
        assert (result.exit_code, "is damaged" in result.stderr) == (2, True)
    assert ledger.who(ESI, "2025-03-20").cr == "A"


@pytest.mark.parametrize(
    "tampering", ["UPDATE checkpoints SET facts = x'c1'", "UPDATE premises SET watermark = 'noon'"]
)
def test_a_load_that_meets_a_value_that_cannot_be_says_so_and_a_rebuild_mends_it(ledger, tampering):
    move_out = {"at": "2025-06-02T10:00", "type": "814_24", "esi_id": ESI, "sender": "A"}
    move_out |= {"id": "MO-9", "date": "2025-06-20"}
    sql(ledger.path, tampering)
    with pytest.raises(LedgerError, match="esiledger verify"):
        ledger.append(move_out)
    assert list(ledger.verify())
    ledger.rebuild()
    assert ledger.append(move_out).orders


@pytest.mark.parametrize("key", ["'~1'", "'é'", "x'31'"])
@pytest.mark.parametrize("table", ["periods", "orders", "premises", "checkpoints"])
def test_a_view_row_outside_every_range_of_esi_ids_is_reported(ledger, table, key):
    others = [name for (name,) in sql(ledger.path, "SELECT name FROM pragma_table_info(?)", table)]
    columns = ", ".join(f'"{name}"' for name in others[1:])
    sql(ledger.path, f"INSERT INTO {table} SELECT {key}, {columns} FROM {table} LIMIT 1")
    assert [fault.table for fault in ledger.verify()] == [table]
    ledger.rebuild()
    assert list(ledger.verify()) == []


@pytest.fixture
def eventful(ledger, tmp_path):
    """Load 2 is retracted, and then come load 3 and a change of settings."""
    ledger.replay(write_log(tmp_path / "wrong.csv", returned(OTHER)))
    ledger.retract(2)
    ledger.replay(write_log(tmp_path / "late.csv", returned(OTHER)[:2]))
    ledger.rebuild(rescission_days=15)
    return ledger


def test_every_event_that_is_moved_by_its_rowid_is_reported(eventful):
    path = eventful.path
    sql(path, "UPDATE stored_events SET rowid = rowid * 1000")
    assert list(eventful.verify()) == []
    rowids = [rowid for (rowid,) in sql(path, "SELECT rowid FROM stored_events ORDER BY 1")]
    move = "UPDATE stored_events SET rowid = ? WHERE rowid = ?"
    for rowid in rowids[1:-1:2]:
        for place in (1, rowids[-1] + 1):
            sql(path, move, place, rowid)
            assert any("order" in fault.text for fault in eventful.verify()), (rowid, place)
            sql(path, move, rowid, place)


def test_the_past_takes_its_order_from_the_seals(eventful):
    then = list(eventful.history(as_of_load=3))
    last_change = list(eventful.changes())
    sql(eventful.path, "UPDATE stored_events SET rowid = 9999 WHERE topic = 'load.retracted'")
    assert list(eventful.history(as_of_load=3)) == then
    assert list(eventful.changes()) == last_change
    assert list(eventful.verify())


@pytest.fixture
def interrupted(ledger, tmp_path, monkeypatch):
    """Load 2 has ERCOT's first own row, and was stopped when it had stored one premise of many."""
    monkeypatch.setattr("esiledger.replay.loading.refresh.PART_EVENTS", 1)
    rows = [row("05-02T10:00", "814_03", "ERCOT", "10000000000000001", receiver="T", cr="B")]

    def stop(stage, done, _):
        if stage == "Folding" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ledger.replay(write_log(tmp_path / "next.csv", rows), progress=stop)
    assert ledger.overview().incomplete_loads == (2,)
    assert list(ledger.verify()) == []
    return ledger


@pytest.mark.parametrize(
    ("tampering", "table"),
    [
        ("UPDATE periods SET cr = 'Z' WHERE cr = 'B'", "periods"),
        ("UPDATE duties_done SET count = count + 1", "duties_done"),
        ("UPDATE checkpoints SET facts = NULL", "checkpoints"),
    ],
)
def test_an_altered_view_is_reported_while_a_load_is_incomplete(interrupted, tampering, table):
    sql(interrupted.path, tampering)
    assert table in {fault.table for fault in interrupted.verify()}


@pytest.mark.parametrize("edit", ["through = '2'", "stored = 9", "duplicates = 9", "migrated = 1"])
def test_an_altered_progress_is_reported_and_no_load_goes_on_from_it(interrupted, tmp_path, edit):
    sql(interrupted.path, f"UPDATE progress SET {edit}")
    assert [fault.table for fault in interrupted.verify()] == ["seals"]
    with pytest.raises(LedgerError, match="Retract that load"):
        interrupted.replay(tmp_path / "next.csv")
    interrupted.retract(2)
    assert interrupted.replay(tmp_path / "next.csv").stored == 1
    assert list(interrupted.verify()) == []


@pytest.mark.parametrize("value", [2**62, -(2**62), "'0001-01-01'"])
def test_no_garbled_time_or_date_gives_a_traceback(ledger, value):
    commands = {
        "duties": (["compliance"], ["deadlines", "--status", "late,overdue,open"]),
        "restatements": (["restatements"],),
        "issues": (["issues"],),
        "orders": (["orders"],),
        "findings": (["findings"],),
        "periods": (["history"], ["who", ESI, "2025-03-20"]),
    }
    for view in VIEWS.values():
        for column in ("at", "due", "done_at", "start", "end", "opened_at", "submitted_at", "file"):
            if view.table in commands and column in view.row.__struct_fields__:
                garbled = shutil.copy(ledger.path, ledger.path.with_stem(f"{view.table}-{column}"))
                sql(garbled, f'UPDATE OR IGNORE {view.table} SET "{column}" = {value}')
                for name, *rest in commands[view.table]:
                    assert run(name, garbled, *rest).exit_code in (0, 2)
