"""What a job that nobody watches is told: a nightly load, or the consumer of a queue."""

import os
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from esiledger import BadInput, Ledger, LedgerBusy, LedgerError
from esiledger.replay.store.lock import sole_writer
from support.ledgers import ESI, ledger_of, quiet, returned, row, run, switched, write_log


def day_of_reads(day, count=20, **columns):
    values = {"start_date": "02-01", "date": "03-01", "kwh": "900"} | columns
    esi_ids = (f"10443720{day[-2:]}{number:06}1" for number in range(count))
    return [row(f"{day}T09:00", "867_03", "T", esi_id, **values) for esi_id in esi_ids]


@pytest.fixture
def night(tmp_path):
    """Puts a file for each of these days in a folder, replays it, and gives the notes."""
    (folder := tmp_path / "in").mkdir()

    def night(*days, also=(), view="ercot"):
        for day in days:
            write_log(folder / f"{day}.csv", [*day_of_reads(day), *also])
        summary = quiet(tmp_path / "l.db").replay(folder, view=view)
        assert summary.refused == 0
        return [note.replace(f"{folder}{os.sep}", "") for note in summary.notes]

    return night


def test_a_few_rows_far_ahead_of_the_rest_are_named(night):
    assert night("03-03") == []
    (note,) = night("03-04", also=day_of_reads("12-04", 2))
    assert note.startswith("03-04.csv:22 (2025-12-04), 03-04.csv:23 (2025-12-04): 2 rows far ahead")
    assert "end on 2025-03-04" in note


def test_a_stray_row_is_named_even_in_a_file_of_its_own(night, tmp_path):
    night("03-03")
    write_log(tmp_path / "in" / "stray.csv", day_of_reads("12-04", 1))
    assert night()[0].startswith("stray.csv:2 (2025-12-04): 1 row far ahead")


def test_a_stray_row_that_was_retracted_hides_no_later_note(night, tmp_path):
    night("03-03", "03-04")
    stray = write_log(tmp_path / "in" / "stray.csv", day_of_reads("12-04", 1))
    night()
    assert run("retract", tmp_path / "l.db", "--file", stray).exit_code == 0
    stray.unlink()
    assert "2025-03-05" in night("03-06")[0]


def test_many_rows_after_a_long_pause_are_no_strays(night):
    night("03-03")
    assert night("12-04") == []


def test_a_kwh_or_an_amount_that_no_meter_could_give_is_named(night):
    invoice = row("03-03T09:00", "810_02", "T", id="INV", date="03-01", amount="-12345678.90")
    large = day_of_reads("03-03", 1, kwh="4000000.125")
    (note,) = night("03-03", also=[*day_of_reads("03-03", 1, kwh="999999999"), *large, invoice])
    assert note.startswith("03-03.csv:22 (999999999 kWh), 03-03.csv:24 ($-12345678.90): Too large")


def test_a_business_day_that_the_folder_skipped_is_named_once(night):
    assert night("05-22", "05-23") == []
    assert night("05-27") == []  # after a weekend and Memorial Day
    assert "1 business day: 2025-05-28." in night("05-29")[0]
    assert night("05-30") == []


def test_a_stray_row_hides_no_skipped_day(night):
    night("05-19", "05-20")
    night("05-21", also=day_of_reads("12-04", 1))
    assert night("05-22") == []
    assert "1 business day: 2025-05-23." in night("05-27")[0]


def test_an_old_row_or_a_late_file_makes_no_day_look_skipped(night):
    night("05-19", "05-20")
    night("05-21", also=day_of_reads("03-20", 1))
    assert night("05-22") == []
    night("05-28", also=[*day_of_reads("05-23"), *day_of_reads("05-27")])
    assert night("05-27") == []


def test_a_nightly_list_hides_no_skipped_day(night, tmp_path):
    for day in (19, 20, 21, 22, 23):
        (tmp_path / "in" / f"accounts-{day}.csv").write_text(
            f"Run Date: 2025-05-{day}\nAccount No,ESI ID,Status,Service Start Date\n"
            f"A1,{ESI},Active,2024-03-01\n"
        )
        notes = night(*([] if day == 22 else [f"05-{day}"]), view="111111111")
    assert any("1 business day: 2025-05-22." in note for note in notes)


def test_a_first_load_names_a_skipped_day_unless_its_files_are_weekly(night, tmp_path):
    assert "2025-03-05" in night("03-03", "03-04", "03-06")[0]
    weekly = [write_log(tmp_path / f"{day}.csv", day_of_reads(day)) for day in ("03-03", "03-10")]
    assert quiet(tmp_path / "weekly.db").replay(*weekly).notes == ()


def test_a_wrong_count_in_x12_does_not_say_that_a_row_was_lost(tmp_path):
    text = (Path(__file__).parent / "formats" / "examples" / "move-in.edi").read_text()
    (log := tmp_path / "l.edi").write_text(text.replace("GE*1*", "GE*7*"))
    result = run("replay", tmp_path / "l.db", log)
    assert "its GE says 7" in result.output
    assert "not stored" not in result.output


def test_a_ledger_of_zero_bytes_is_damaged_and_not_new(tmp_path):
    ledger = ledger_of(tmp_path, switched())
    ledger.path.write_bytes(b"")
    log = write_log(tmp_path / "next.csv", returned())
    for command in (["replay", log], ["who", ESI, "2025-03-20"], ["rebuild"]):
        result = run(command[0], ledger.path, *command[1:])
        assert (result.exit_code, "zero bytes" in result.stderr) == (2, True)
    with pytest.raises(LedgerError, match="zero bytes"):
        ledger.append(returned()[0])
    assert run("verify", ledger.path).exit_code == 1
    assert ledger.path.read_bytes() == b""


KILLED_BACKUP = """
import os, signal, sys
from esiledger import Ledger
os.chmod = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
Ledger(sys.argv[1]).backup(sys.argv[2])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGKILL")
@pytest.mark.parametrize("shards", [None, 2])
@pytest.mark.parametrize("then", [Ledger.overview, Ledger.rebuild])
def test_the_next_command_clears_a_killed_backups_partial_copy(tmp_path, shards, then):
    ledger = ledger_of(tmp_path, switched(), shards=shards)
    (backups := tmp_path / "backups").mkdir()
    done = subprocess.run([sys.executable, "-c", KILLED_BACKUP, ledger.path, backups / "monday"])
    assert (done.returncode, any(backups.iterdir())) == (-signal.SIGKILL, True)
    then(ledger)
    assert list(backups.iterdir()) == []
    assert list(tmp_path.rglob("*.work")) == []


def test_a_load_is_synced_although_a_reader_holds_the_log(tmp_path, monkeypatch):
    ledger = ledger_of(tmp_path, switched())
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    with ledger.application():
        ledger.replay(write_log(tmp_path / "next.csv", returned()))
        assert os.stat(f"{ledger.path}-wal").st_ino in synced


@pytest.mark.parametrize("error", [sqlite3.OperationalError("mine"), FileNotFoundError("mine")])
def test_an_error_in_a_callers_function_stays_its_own(tmp_path, error):
    def fail(*_):
        raise error

    path = ledger_of(tmp_path, switched()).path
    with pytest.raises(type(error), match="mine"):
        Ledger(path).rebuild(progress=fail)
    with pytest.raises(type(error), match="mine"):
        Ledger(path, on_warning=fail).who("10443720000000000", "2025-03-20")


@pytest.mark.parametrize("shards", [None, 2])
def test_a_consumer_names_its_source_and_knows_a_redelivery(tmp_path, shards):
    *earlier, read = switched()
    ledger = ledger_of(tmp_path, earlier, shards=shards)
    assert ledger.append(read, source="queue/7").duplicates == 0
    assert ledger.append(read, source="queue/8").duplicates == 1
    assert ledger.append_many([*earlier, *returned()], source="queue/7").duplicates == 3
    assert ledger.who(ESI, "2025-03-10").source == "queue/7:1"
    assert list(ledger.verify()) == []


def test_a_consumer_can_tell_a_bad_row_from_a_busy_ledger(tmp_path, monkeypatch):
    ledger = ledger_of(tmp_path, switched())
    good = returned()[0]
    for call in (
        lambda: ledger.append(good | {"at": "soon"}),
        lambda: ledger.append("a row"),
        lambda: ledger.append_many([good, {}]),
        lambda: ledger.append(good, source=7),
        lambda: ledger.advance("never"),
    ):
        with pytest.raises(BadInput):
            call()
    monkeypatch.setattr("esiledger.replay.store.lock.LOCK_SECONDS", 0)
    monkeypatch.setattr("esiledger.replay.store.files._BUSY_SECONDS", 0)
    with sole_writer(ledger.path), pytest.raises(LedgerBusy):
        ledger.append(good)
    other_program = sqlite3.connect(ledger.path)
    other_program.execute("BEGIN IMMEDIATE")
    with pytest.raises(LedgerBusy):
        ledger.append(good)
    other_program.close()
    assert ledger.append(good).issues
