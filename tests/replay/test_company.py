"""Readers, writers and backups at once. Each sees one state, waits its turn, or is told."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from esiledger.replay import Ledger, LedgerError
from esiledger.replay.loading import verify
from esiledger.replay.store import lock
from esiledger.replay.store.unit_of_work import UnitOfWork
from support.ledgers import (
    ESI,
    OTHER,
    answers,
    ledger_of,
    quiet,
    returned,
    row,
    run,
    run_json,
    sql,
    switched,
    write_log,
)

MANY = [f"1044372{n:010}" for n in range(300)]
# It imports all it needs as root, since another user may not be able to read this Python.
ANOTHER_USER = """
import os, sys
from esiledger import Ledger, LedgerError
ledger = Ledger(sys.argv[1])
list(ledger.history()), list(ledger.verify())
os.setgid(65534), os.setuid(65534)
for _ in range(2):
    periods, seen = ledger.history(), []
    try:
        seen.append(next(periods).cr)
        print("reading", flush=True), input()
        seen.extend(period.cr for period in periods)
        print(sorted(set(seen)), len(seen), list(ledger.verify()), flush=True)
    except LedgerError as error:
        print(sorted(set(seen)), error, flush=True)
    input()
"""


def served_by(cr, folder, **dates):
    rows = [row("01-02", "opening", "", esi_id, cr=cr, **dates) for esi_id in MANY]
    return write_log(folder / f"{cr}.csv", rows)


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root can be another")
def test_another_user_sees_one_state_or_is_told_to_try_again():
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (ledger := quiet(folder / "l.db")).replay(served_by("A", folder, date="01-01"))
        ledger.path.chmod(0o644)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", ANOTHER_USER, ledger.path], **pipes) as reader:

            def go_on():
                print(file=reader.stdin, flush=True)
                return reader.stdout.readline().strip()

            assert reader.stdout.readline() == "reading\n"
            ledger.retract(1)
            ledger.replay(served_by("B", folder, date="01-01"))
            assert go_on() == f"['A'] {ledger.path} was written to while it was read. Try again."
            # With the owner's log already there, the reader has a lock and keeps its state.
            with ledger.application():
                assert go_on() == "reading"
                ledger.retract(2)
            assert go_on() == "['B'] 300 []"
            go_on()
        assert reader.returncode == 0


@pytest.fixture
def guest(tmp_path):
    """A ledger that may be written only by its `write`. It needs no second user."""
    ledger = ledger_of(tmp_path, switched())
    ledger.path.chmod(0o444)

    def write():
        ledger.path.chmod(0o644)
        quiet(ledger.path).append(returned()[0])
        ledger.path.chmod(0o444)

    ledger.write = write
    return ledger


def test_an_application_without_a_lock_gives_nothing_once_a_load_has_come(guest):
    with guest.application() as app:
        assert app.repository.get(ESI).version == 4
        guest.write()
        with pytest.raises(LedgerError, match="Try again"):
            app.repository.get(ESI)


def test_a_load_during_verify_is_not_called_damage(guest, monkeypatch):
    check_part = verify.check_part

    def late(task):
        guest.write()
        checked = check_part(task)
        checked.faults.append(verify.Fault(ESI, "periods", "Seen across two states."))
        return checked

    monkeypatch.setattr(verify, "check_part", late)
    with pytest.raises(LedgerError, match="while it was verified"):
        next(guest.verify())


def test_threads_that_append_at_once_all_wait_their_turn(tmp_path):
    path = tmp_path / "l.db"
    with ThreadPoolExecutor(4) as pool:
        loads = pool.map(lambda esi_id: Ledger(path).append(switched(esi_id)[0]).load, MANY[:16])
        assert sorted(loads) == list(range(1, 17))
    assert (list(Ledger(path).verify()), os.listdir(tmp_path)) == ([], ["l.db"])


def test_a_writer_waits_if_the_last_one_removes_the_work_folder_just_then(tmp_path, monkeypatch):
    ledger, mkdir, raced = ledger_of(tmp_path, switched()), os.mkdir, []

    def racing(path, *rest):
        if str(path).endswith(lock.WORK) and not raced:
            raced.append(path)
            raise FileExistsError(17, "File exists", str(path))
        mkdir(path, *rest)

    monkeypatch.setattr(os, "mkdir", racing)
    assert (ledger.append(returned()[0]).load, len(raced)) == (2, 1)


@pytest.mark.parametrize("shards", [None, 2])
def test_a_backup_during_a_load_is_one_state_and_stands_alone(tmp_path, monkeypatch, shards):
    ledger, finish = quiet(tmp_path / "ledger"), UnitOfWork.finish_load
    ledger.replay(write_log(tmp_path / "1.csv", switched()), shards=shards)
    (tmp_path / "copies").mkdir()
    copy, made = quiet(tmp_path / "copies" / "copy"), []

    ledger.path.chmod(0o700)

    def backing_up(*arguments):
        finish(*arguments)
        made or made.extend(run_json("backup", ledger.path, copy.path))

    with ledger.application(shard=0):  # which keeps the next load in the write-ahead log
        ledger.append(switched(OTHER)[0])
        before, digest = answers(ledger), ledger.overview().digest
        monkeypatch.setattr(UnitOfWork, "finish_load", backing_up)
        ledger.replay(write_log(tmp_path / "2.csv", returned()))
    assert (made[0]["digest"], os.listdir(copy.path.parent)) == (digest, ["copy"])
    assert {it.stat().st_mode & 0o77 for it in list(copy.path.glob("*.db")) or [copy.path]} == {0}
    assert answers(copy) == before != answers(ledger)
    assert list(copy.verify(digest=digest)) == []
    assert copy.replay(tmp_path / "2.csv").digest == ledger.overview().digest


def test_a_backup_replaces_nothing_and_is_not_put_beside_a_stray_log(tmp_path):
    path = ledger_of(tmp_path, switched()).path
    (tmp_path / "stray.db-wal").write_bytes(b"pages of another time")
    listing = sorted(os.listdir(tmp_path))
    for copy, said in [
        (path, "already there"),
        (tmp_path / "stray.db", "would damage"),
        (tmp_path / "no" / "copy.db", "there is no folder"),
    ]:
        result = run("backup", path, copy)
        assert (result.exit_code, said in result.stderr) == (2, True)
    assert "not a ledger" in run("backup", tmp_path / "ledger.csv", tmp_path / "copy.db").stderr
    assert sorted(os.listdir(tmp_path)) == listing
    assert len(sql(path, "SELECT * FROM loads")) == 1


def test_shards_that_have_lost_their_manifest_are_kept_and_a_rebuild_finds_them(tmp_path):
    ledger, log = quiet(tmp_path / "many"), write_log(tmp_path / "log.csv", switched())
    ledger.replay(log, shards=2)
    before = answers(ledger)
    (ledger.path / "manifest.json").unlink()
    (ledger.path / lock.WORK).mkdir()  # as a killed command leaves it
    shards = sorted(ledger.path.glob("*.db"))
    for command in (["replay", ledger.path, log, "--shards", 2], ["history", ledger.path]):
        result = run(*command)
        assert (result.exit_code, "has lost its manifest" in result.stderr) == (2, True)
    aside = shutil.move(shards[1], tmp_path)
    assert "not one whole set" in run("rebuild", ledger.path).stderr
    shutil.move(aside, ledger.path)
    assert sorted(ledger.path.glob("*.db")) == shards
    assert "written again" in run("rebuild", ledger.path).stderr
    assert answers(ledger) == before


def test_what_a_killed_first_load_left_of_its_shards_is_cleared(tmp_path, monkeypatch):
    ledger, log = quiet(tmp_path / "many"), write_log(tmp_path / "log.csv", switched())
    with monkeypatch.context() as killed, pytest.raises(SystemExit):
        killed.setattr("esiledger.replay.loading.jobs.publish", lambda *_: sys.exit())
        killed.setattr("esiledger.replay.loading.jobs.remove_unlisted", lambda _: None)
        ledger.replay(log, shards=2)
    assert len(list(ledger.path.glob("*.db"))) == 2
    assert ledger.replay(log, shards=3).stored == 4
    assert len(os.listdir(ledger.path)) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such limit")
def test_there_may_be_more_shards_than_files_that_can_be_open(market, tmp_path, monkeypatch):
    import resource

    def everything(ledger):
        listings = (ledger.history, ledger.export, ledger.changes, ledger.verify)
        return [list(each()) for each in listings], list(ledger.orders(as_of_load=1))

    monkeypatch.setattr("esiledger.replay.store.opening._REOPENED_AT_ONCE", 2)
    monkeypatch.setattr("esiledger.replay.store.opening._ROWS_IN_MEMORY", 2)
    one, many = quiet(tmp_path / "one.db"), quiet(tmp_path / "many")
    one.replay(market.files[0])
    one.replay(market.files[1])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 12, limits[1]))
    try:
        many.replay(market.files[0], shards=14)
        many.replay(market.files[1])
        said = everything(quiet(many.backup(tmp_path / "copy").path))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert said == everything(one)
