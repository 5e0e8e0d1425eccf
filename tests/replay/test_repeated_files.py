"""A folder that is replayed every day costs only its new files, and each load still holds them."""

import json
import random
import shutil
from datetime import date, timedelta

import pytest
from openpyxl import Workbook

from esiledger.replay import LedgerError
from esiledger.replay.formats import identity, rows
from esiledger.replay.loading import parse
from support.ledgers import (
    ESI,
    OTHER,
    answers,
    quiet,
    returned,
    row,
    run,
    run_json,
    sql,
    switched,
    write_log,
)

BAD = row("13-45", "824")


@pytest.fixture
def ledger(tmp_path):
    return quiet(tmp_path / "l.db")


@pytest.fixture
def read(monkeypatch):
    """The names of the files that are parsed."""
    names, read_piece = [], parse.read_piece

    def noting(piece, options):
        names.append(piece.name.rpartition("/")[2])
        return read_piece(piece, options)

    monkeypatch.setattr(parse, "read_piece", noting)
    return names


def events_of_premises(ledger):
    return len(sql(ledger.path, "SELECT 1 FROM stored_events WHERE originator_id < '~'"))


def test_only_the_new_file_is_read_and_the_counts_are_as_if_all_were(ledger, read, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    write_log(logs / "march.csv", [*switched(), BAD])
    ledger.replay(logs)
    (logs / "march.csv").rename(logs / "2025-03.csv")
    write_log(logs / "april.csv", returned())
    it = ledger.replay(logs)
    assert (it.read, it.stored, it.duplicates, it.refused, it.repeated_files) == (10, 5, 4, 1, 1)
    assert (read, events_of_premises(ledger)) == (["march.csv", "april.csv"], 9)
    assert [(each.file, each.line) for each in ledger.refusals(2)] == [(f"{logs}/2025-03.csv", 6)]
    assert len(sql(ledger.path, "SELECT * FROM refusals")) == 1
    with pytest.raises(LedgerError, match=r"2025-03\.csv:6: "):
        ledger.replay(logs, strict=True)


def test_a_repeat_keeps_the_rows_and_the_clock_when_the_first_load_is_retracted(ledger, tmp_path):
    first = write_log(tmp_path / "first.csv", switched())
    for log in (first, *(shutil.copy(first, tmp_path / name) for name in ("2.csv", "3.csv"))):
        ledger.replay(log)
    before = answers(ledger)
    for load, source in ((1, "2.csv:5"), (2, "3.csv:5")):
        ledger.retract(load)
        assert answers(ledger) == before
        assert ledger.who(ESI, "2025-03-20").source.endswith(source)
    ledger.advance(ledger.overview().clock)
    assert list(ledger.changes(after_load=3)) == []
    ledger.retract(3)
    assert ledger.change_summary().premises == 1
    assert (list(ledger.export()), list(ledger.verify())) == ([], [])
    assert ledger.replay(first).stored == 4


def test_a_repeat_holds_a_row_that_came_first_from_another_file_of_the_first_load(ledger, tmp_path):
    both = [write_log(tmp_path / f"{n}.csv", switched()[:n]) for n in (3, 2)]
    ledger.replay(*both)
    assert ledger.replay(both[1]).repeated_files == 1
    ledger.retract(1)
    assert [it["type"] for it in ledger.export()] == ["opening", "814_01"]


@pytest.mark.parametrize(("seed", "shards"), [(1, None), (3, 2)])
def test_a_row_lives_while_any_load_that_holds_it_does(tmp_path, seed, shards):
    dice, every = random.Random(seed), switched() + returned() + switched(OTHER)
    logs = {tmp_path / f"{n}.csv": dice.sample(range(len(every)), 5) for n in range(4)}
    for path, numbers in logs.items():
        write_log(path, [every[n] for n in numbers])
    ledger, live = quiet(tmp_path / "ledger"), {}
    for _ in range(12):
        if len(live) > 1 and dice.random() < 0.5:
            del live[ledger.retract(dice.choice(sorted(live))).load]
        else:
            chosen = dice.sample(sorted(logs), 2)
            live[ledger.replay(*chosen, shards=shards, view="ercot").load] = chosen
        held = {n for files in live.values() for file in files for n in logs[file]}
        assert sorted((it["esi_id"], it["at"][:16]) for it in ledger.export()) == sorted(
            (every[n]["esi_id"], every[n]["at"]) for n in held
        )
    assert list(ledger.verify()) == []


def test_other_options_or_readers_read_it_again(ledger, read, tmp_path, monkeypatch):
    log = write_log(tmp_path / "log.csv", [switched()[0] | {"date": "2/1/2025"}])
    assert [ledger.replay(log).stored for _ in "12"] == [1, 0]
    assert ledger.replay(log, day_first=True).stored == 1
    monkeypatch.setattr(identity, "READERS_VERSION", identity.READERS_VERSION + 1)
    assert (ledger.replay(log, day_first=True).repeated_files, len(read)) == (0, 3)


def test_the_same_bytes_under_the_name_of_another_type_are_another_file(ledger, tmp_path):
    for name in ("867_03.csv", "867_04.csv"):
        (tmp_path / name).write_text(f"at,esi_id,date\n2025-03-11,{ESI},2025-03-10\n")
        assert ledger.replay(tmp_path / name).stored == 1


def test_a_row_that_was_refused_as_too_early_is_taken_when_its_day_comes(
    ledger, tmp_path, monkeypatch
):
    early = row("", "867_03", "T") | {"at": str(date.today() + timedelta(30))}
    log = write_log(tmp_path / "log.csv", [*switched(), early])
    assert ledger.replay(log).refused == 1
    monkeypatch.setattr(rows, "is_too_far_ahead", lambda _: False)
    assert ledger.replay(log).stored == 1


def test_a_file_that_grows_while_it_is_read_is_not_taken_for_known(ledger, tmp_path, monkeypatch):
    log, read_piece = write_log(tmp_path / "log.csv", switched()), parse.read_piece

    def growing(piece, options):
        write_log(log, switched() + returned())
        return read_piece(piece, options)

    monkeypatch.setattr(parse, "read_piece", growing)
    assert any("changed while it was read" in note for note in ledger.replay(log).notes)
    assert next(ledger.loads()).file_sha256 == (None,)


def test_a_folder_of_known_files_is_held_without_being_named_again(ledger, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for night in range(15):
        for kind in "ab":
            rows = [row("03-01T09:00", "810_02", "T", id=f"{kind}{night}"), BAD]
            write_log(logs / f"{kind}{night:02}.csv", rows)
        last = ledger.replay(logs)
    names = tuple(str(path) for path in sorted(logs.iterdir()))
    assert (last.read, last.stored, last.refused, last.repeated_files) == (60, 2, 30, 28)
    assert next(ledger.loads(15)).files == names
    assert sorted(refused.file for refused in ledger.refusals(15)) == list(names)
    assert sql(ledger.path, "SELECT count(*) FROM files WHERE load > 7") == [(16,)]
    for load in range(1, 15):
        ledger.retract(load)
    sources = {step.source for step in ledger.explain(ESI) if step.source}
    assert sources == {f"{name}:2" for name in names}
    assert list(ledger.verify()) == []


def test_a_file_that_is_refused_whole_is_shown_as_that_with_its_rows(ledger, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    write_log(logs / "good.csv", [*switched(), BAD])
    (logs / "other.csv").write_text("colour,size\n" + "red,1\n\n" * 30_000 + "blue,2")
    book = Workbook()
    for cells in [("colour", "size"), *[("red", 1)] * 7]:
        book.active.append(cells)
    book.save(logs / "sheet.xlsx")
    result = run("replay", ledger.path, logs)
    assert result.exit_code == 1
    assert "5 rows read, 4 stored, 0 duplicates, 1 refused." in result.stdout
    assert "Refused whole: 2 files, with 30,008 rows." in result.stdout
    assert "1 row and 2 whole files of 30,008 rows" in run("loads", ledger.path).stdout
    assert "It has 7 rows." in run("replay", ledger.path, logs / "sheet.xlsx").stderr
    assert [it["rows"] for it in run_json("loads", ledger.path, "--refused")] == [30_001, 7, 1]

    (logs / "scan.pdf").write_bytes(b"%PDF-1.7\n\n")
    it = json.loads(run("replay", ledger.path, logs, "--format", "json").stdout)
    assert (it["refused_files"], it["rows_in_refused_files"]) == (3, None)
