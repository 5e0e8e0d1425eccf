import pytest

from esiledger import LedgerError
from support.ledgers import ESI, OTHER, ledger_of, returned, run, sql, switched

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
