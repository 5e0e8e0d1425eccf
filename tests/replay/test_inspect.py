"""`inspect` says what a load would do, stores nothing, and writes a map that works."""

import json

import pytest

from esiledger import Ledger, LedgerError
from support.ledgers import ESI, run

US = "222222222"
FILES = {
    "accounts.csv": f"Name,ESIID,Flow Start,Drop Date\nANN QUILL,{ESI},4/17/2023,5/5/2025\n",
    "portal-1.csv": "Date,Time,In/Out,Type,ESI #,Action,Start Date,End Date\n"
    f"4/11/2025,9:30,In,867_03,{ESI},Original,3/12/2025,4/10/2025\n",
    "867_04.csv": f'Timestamp,ESI ID,"Read ""Date"""\n2025-03-13,{ESI},2025-03-12\n',
}
FILES["portal-2.csv"] = FILES["portal-1.csv"].replace("4/11", "4/12")


@pytest.fixture
def exports(tmp_path):
    (folder := tmp_path / "exports").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def test_it_shows_the_rows_that_a_load_stores_with_or_without_its_map(exports, tmp_path):
    found = Ledger.inspect(exports, view=US, out=tmp_path / "map.toml")
    assert [each.kind for each in found] == ["log", "book", "log", "log"]
    assert {path.name for path in tmp_path.iterdir()} == {"exports", "map.toml"}
    assert '[file."portal-*".columns]' in (tmp_path / "map.toml").read_text()
    shown = sorted((row for each in found for row in each.rows), key=lambda row: row["at"])
    for name, map_file in (("plain.db", None), ("mapped.db", tmp_path / "map.toml")):
        ledger = Ledger(tmp_path / name)
        ledger.replay(exports, view=US, map=map_file)
        assert list(ledger.export()) == shown


def test_for_people(exports):
    said = run("inspect", exports / "accounts.csv").stdout
    assert "It is a book of business. 1 row would be stored" in said
    assert "Flow Start  start" in said
    assert "Not placed, and so not stored: 'Name'." in said
    assert "YOU stands for you" in said
    assert "QUILL" not in said


def test_it_lists_the_words_that_a_map_must_translate(tmp_path):
    (log := tmp_path / "log.csv").write_text(f"at,type,esi_id,note\n2025-03-03,Enroll,{ESI},\n")
    done = run("inspect", log, "--format", "json", "--out", tmp_path / "map.toml")
    (found,) = json.loads(done.stdout)
    assert (found["refused"], found["columns"][1]["unknown_words"]) == (1, ["Enroll"])
    assert '# "Enroll" = ""' in (tmp_path / "map.toml").read_text()


def test_a_workbook_that_is_refused_still_shows_its_columns(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["ESI ID", "Tran Type", "Whenever"])
    book.save(tmp_path / "book.xlsx")
    (found,) = Ledger.inspect(tmp_path / "book.xlsx")
    assert (found.kind, "no column for at" in found.problem) == (None, True)
    assert [each.column for each in found.columns] == ["esi_id", "type", None]


def test_it_overwrites_nothing(exports):
    with pytest.raises(LedgerError, match="there already"):
        Ledger.inspect(exports, out=exports / "accounts.csv")
    assert (exports / "accounts.csv").read_text() == FILES["accounts.csv"]
