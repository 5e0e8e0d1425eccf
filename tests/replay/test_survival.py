"""Kills, full disks and company. None may lose or double a row."""

import gzip
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from esiledger.replay import Ledger, LedgerError
from esiledger.replay.loading.jobs import writing
from esiledger.replay.store.unit_of_work import UnitOfWork
from support.ledgers import (
    COMMAND,
    ESI,
    ledger_of,
    quiet,
    returned,
    run,
    run_apart,
    sql,
    switched,
    tables,
    write_log,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they watch processes in /proc")

# The real command, which stops itself just after its Nth write of views, inside a transaction.
PAUSING = """
import os, signal, sys
from esiledger.projections import writer
from esiledger.replay.cli import main
write, left = writer.write, int(sys.argv.pop(1))
def pausing(*arguments):
    global left
    write(*arguments)
    left -= 1
    if left == 0:
        os.kill(os.getpid(), signal.SIGSTOP)
writer.write = pausing
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def state_of(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]


def children_of(pid):
    with suppress(FileNotFoundError):
        return [int(each) for each in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return []


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.005)


def started(writes, *arguments):
    command = [sys.executable, "-c", PAUSING, str(writes), *map(str, arguments), "--workers", "2"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def paused(writes, *arguments):
    process = started(writes, *arguments)
    wait_until(lambda: state_of(process.pid) in ("T", "Z"))
    assert process.poll() is None, process.communicate()
    return process


def kill(process):
    """Its workers must go by themselves."""
    workers = children_of(process.pid)
    process.kill()
    process.communicate()
    wait_until(lambda: all(state_of(pid) in (None, "Z") for pid in workers))
    return workers


def litter(path):
    return [each.name for each in path.parent.iterdir() if not each.name.startswith(path.name)]


@pytest.fixture(scope="module")
def whole(big_market, tmp_path_factory):
    """The uninterrupted ledger."""
    path = tmp_path_factory.mktemp("whole") / "whole.db"
    quiet(path).replay(*big_market.files)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "l.db"


def test_a_load_killed_again_and_again_ends_as_if_it_never_was(big_market, whole, path):
    dice, replay = random.Random(3), ["replay", path, *big_market.files]
    for _ in range(2):  # while it reads, or makes the ledger
        process = started(1, *replay)
        wait_until(lambda process=process: children_of(process.pid))
        time.sleep(dice.uniform(0, 0.4))
        kill(process)
    assert len(kill(paused(2, *replay))) == 2
    assert "Load 1 is incomplete" in run("history", path, ESI).stderr
    assert 0 < len(sql(path, "SELECT * FROM premises")) < big_market.esi_ids
    assert list(quiet(path).verify()) == []
    assert "(resumed)" in run(*replay).stdout
    assert tables(path) == tables(whole)
    assert litter(path) == []


@pytest.fixture(scope="module")
def two_loads(big_market, tmp_path_factory):
    path = tmp_path_factory.mktemp("two-loads") / "l.db"
    quiet(path).replay(*big_market.files[:2])
    quiet(path).replay(big_market.files[2])
    return path


@pytest.mark.parametrize("command", [["retract", "2"], ["rebuild", "--closed-registry"]])
def test_a_killed_retraction_or_rebuild_leaves_the_ledger_as_it_was(two_loads, command, tmp_path):
    (tmp_path / "killed").mkdir()
    path, twin = tmp_path / "killed" / "l.db", tmp_path / "twin.db"
    for each in (path, twin):
        shutil.copy(two_loads, each)
    kill(paused(1, command[0], path, *command[1:]))
    assert tables(path) == tables(twin)
    assert [run(command[0], each, *command[1:]).exit_code for each in (path, twin)] == [0, 0]
    assert tables(path) == tables(twin)
    assert litter(path) == []


def test_an_interrupted_load_can_be_retracted_instead(big_market, path):
    ledger_of(path.parent, switched(), "l")
    before = list(quiet(path).orders())
    kill(paused(2, "replay", path, *big_market.files))
    assert run("retract", path, 2).exit_code == 0
    assert (list(Ledger(path).orders()), list(Ledger(path).verify())) == (before, [])


def test_ctrl_c_stops_before_another_commit_and_says_how_to_go_on(big_market, whole, path):
    process = paused(2, "replay", path, *big_market.files)
    workers, done = children_of(process.pid), sql(path, "SELECT * FROM progress")
    for pid in (*workers, process.pid):
        os.kill(pid, signal.SIGINT)
    process.send_signal(signal.SIGCONT)
    _, said = process.communicate()
    assert (process.returncode, said.strip()) == (
        130,
        "Interrupted. Run the same command again to go on from here.",
    )
    assert sql(path, "SELECT * FROM progress") == done
    assert [state_of(pid) for pid in workers] == [None, None] and litter(path) == []
    assert run("replay", path, *big_market.files).exit_code == 0
    assert tables(path) == tables(whole)


def test_a_dead_worker_is_a_clear_error(big_market, whole, path):
    dying = PAUSING.replace(
        "main()",
        "from esiledger.replay.loading import jobs\n"
        "def die(task): os.kill(os.getpid(), signal.SIGKILL)\n"
        "jobs._refresh_to_files = die\nmain()",
    )
    command = [
        sys.executable,
        "-c",
        dying,
        "0",
        "replay",
        path,
        *big_market.files,
        "--workers",
        "2",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.startswith("A worker process died")) == (2, True)
    assert [load.status for load in quiet(path).loads()] == ["incomplete"]
    assert run("replay", path, *big_market.files).exit_code == 0
    assert tables(path) == tables(whole)


@pytest.mark.parametrize("room", [100_000, 2_500_000], ids=["spilling", "storing"])
def test_a_full_disk_is_a_clear_error(big_market, whole, path, room):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = run_apart("replay", path, *big_market.files, preexec_fn=limit)
    assert (done.returncode, "full" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not path.exists() or "incomplete" in run("loads", path).stdout
    assert run("replay", path, *big_market.files).exit_code == 0
    assert tables(path) == tables(whole)
    assert litter(path) == []


def test_a_disk_that_fills_at_any_point_of_a_later_load_loses_nothing(market, path, monkeypatch):
    """SQLite's own limit on pages fails as a full disk does. Each try is given a little more."""
    ledger, twin, (first, *later) = quiet(path), quiet(path.with_name("twin.db")), market.files
    kept = ledger.replay(first).digest
    twin.replay(first), twin.replay(*later)
    begin, room, statuses = UnitOfWork.__init__, path.stat().st_size // 8192, set()

    def cramped(work, db):
        db.execute(f"PRAGMA max_page_count = {room}").fetchall()
        begin(work, db)

    monkeypatch.setattr(UnitOfWork, "__init__", cramped)
    monkeypatch.setattr("esiledger.replay.loading.jobs.cuts_for", lambda runs: runs[0].firsts)
    while (result := run("replay", path, *later)).exit_code:
        assert (result.exit_code, "the disk is full" in result.stderr) == (2, True)
        assert list(ledger.verify(digest=kept)) == []
        statuses.add(tuple(sql(path, "SELECT through FROM progress")))
        room += 4
    assert len(statuses) > 2 and "(resumed)" in result.stdout
    assert tables(path) == tables(twin.path)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_load_that_was_stored_does_not_fail_for_want_of_a_summary(path, stream):
    log = write_log(path.with_suffix(".csv"), [*switched(), returned()[0] | {"at": "soon"}])
    with open("/dev/full", "w") as full:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: full}
        done = subprocess.run([*COMMAND, "replay", path, log], text=True, **streams)
    assert (done.returncode, next(quiet(path).loads()).stored) == (1, 4)
    assert stream == "stderr" or "Load 1 is stored, but its summary" in done.stderr


# A program that is sent a signal while it reads the files that it has unpacked.
SIGNALLED = """
import os, sys
from esiledger import Ledger
def progress(stage, *_):
    if stage == "Reading":
        os.kill(os.getpid(), int(sys.argv[1]))
Ledger(sys.argv[2]).replay(sys.argv[3], progress=progress)
"""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_no_unpacked_log_outlasts_sigterm_or_the_next_command(path, ending):
    ledger = ledger_of(path.parent, switched(), "l")
    log = path.with_suffix(".csv")
    log.write_bytes(gzip.compress(log.read_bytes().replace(b"75201", b"QUILLFEATHER")))

    def is_left():
        return any(b"QUILL" in it.read_bytes() for it in path.parent.rglob("*") if it.is_file())

    done = subprocess.run([sys.executable, "-c", SIGNALLED, str(int(ending)), path, log])
    assert (done.returncode, is_left()) == (-ending, ending == signal.SIGKILL)
    assert (ledger.who(ESI, "2025-03-20").cr, is_left(), litter(path)) == ("B", False, ["l.csv"])


def test_a_read_only_ledger_answers_and_is_not_written(path):
    ledger = ledger_of(path.parent, switched(), "l")
    before = path.read_bytes()
    path.chmod(0o444)
    for command in (
        ["replay", path, path.with_suffix(".csv")],
        ["retract", path, 1],
        ["rebuild", path],
    ):
        result = run(*command)
        assert (result.exit_code, "is read-only" in result.stderr) == (2, True)
    assert (ledger.who(ESI, "2025-03-20").cr, path.read_bytes()) == ("B", before)


def test_during_a_load_queries_see_whole_premises_and_a_writer_is_told(
    big_market, whole, path, monkeypatch
):
    monkeypatch.setattr("esiledger.replay.store.lock.LOCK_SECONDS", 0.1)
    process, warnings = paused(2, "replay", path, *big_market.files), []
    try:
        so_far = list(Ledger(path, on_warning=warnings.append).history())
        with pytest.raises(LedgerError, match="is busy"):
            quiet(path).replay(big_market.files[0])
    finally:
        process.send_signal(signal.SIGCONT)
        process.communicate()
    in_the_end, seen = list(quiet(whole).history()), {period.esi_id for period in so_far}
    assert so_far == [period for period in in_the_end if period.esi_id in seen] != in_the_end
    assert so_far and "Load 1 is incomplete" in warnings[0]
    assert (process.returncode, tables(path)) == (0, tables(whole))


def test_a_second_writer_waits_its_turn(path):
    ledger_of(path.parent, switched()[:1], "l")
    with writing(path):
        second = started(0, "retract", path, 1)
        with suppress(subprocess.TimeoutExpired):
            second.wait(1.5)
        assert second.poll() is None
    second.communicate()
    assert [load.status for load in quiet(path).loads()] == ["retracted"]


def test_a_reader_keeps_its_state_while_a_load_goes_by(path):
    ledger = ledger_of(path.parent, switched()[:1], "l")
    periods = ledger.history()
    ledger_of(path.parent, switched(), "l")
    assert ([each.cr for each in periods], [each.cr for each in ledger.history()]) == (
        ["A"],
        ["A", "B"],
    )


def test_events_and_views_commit_together(path, monkeypatch):
    ledger = ledger_of(path.parent, switched()[:1], "l")
    before = tables(path)

    def fail(*_):
        raise sqlite3.OperationalError("no views today")

    monkeypatch.setattr("esiledger.projections.writer.write", fail)
    with pytest.raises(LedgerError, match="no views today"):
        ledger.append(switched()[1])
    assert tables(path) == before
