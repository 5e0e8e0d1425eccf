"""A ledger of each format that was ever released opens whole. The files in kept/ never change."""

import json
import shutil
from pathlib import Path

import pytest

from esiledger.replay.store.encoding import TOPICS, restored, stored
from esiledger.replay.store.files import FORMAT_VERSION
from support.ledgers import ledger_of, names_in, quiet, row, sql, switched

KEPT = Path(__file__).with_name("kept")
NAMES = [f"format-{n}{kind}" for n in range(1, FORMAT_VERSION) for kind in (".db", "-shards")]


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole_and_takes_new_rows(name, tmp_path):
    shutil.copytree(KEPT, tmp_path / "kept")
    ledger = quiet(tmp_path / "kept" / name)
    for _ in ("as it was kept", "and rebuilt"):
        expected = map(json.loads, (KEPT / "export.jsonl").read_text().splitlines())
        assert all(
            old.items() <= new.items() for old, new in zip(expected, ledger.export(), strict=True)
        )
        assert [
            (load.status, load.stored, load.duplicates, load.refused) for load in ledger.loads()
        ] == [
            ("complete", 39, 0, 0),
            ("retracted", 1, 1, 1),
        ]
        settings = ledger.overview()
        assert (settings.municipal, settings.rescission_days) == (
            ("888888888",),
            ("15@2027-01-01",),
        )
        assert settings.holidays == ("2024-12-31 ERCOT",)
        answer = ledger.who("10443720001234567", "2025-03-20")
        assert (answer.cr, answer.source) == ("111111111", "demo.csv:23")
        assert list(ledger.verify()) == []
        ledger.rebuild()
    assert ledger.append(row("05-01", "814_01", "B", id="NEW")).load == 3


@pytest.mark.parametrize("name", NAMES)
def test_it_gets_todays_tables_and_sql_views_and_keeps_no_others(name, tmp_path):
    kept = shutil.copytree(KEPT, tmp_path / "kept") / name
    quiet(kept).overview()
    paths, todays = list(kept.glob("*.db")) or [kept], ledger_of(tmp_path, switched()).path
    assert all(names_in(path) == names_in(todays) for path in paths)
    orders = [order for path in paths for order in sql(path, "SELECT * FROM current_orders")]
    assert len(orders) == len(list(quiet(kept).orders())) > 0


def test_todays_encoding_gives_the_bytes_that_were_kept(tmp_path):
    events = sql(shutil.copy(KEPT / "format-1.db", tmp_path), "SELECT * FROM stored_events")
    assert {topic for _, _, topic, _ in events} == set(TOPICS.values())
    assert [stored(restored(*event)) for event in events] == events
