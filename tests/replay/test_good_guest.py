"""The library leaves its host's process as it found it, and asks nothing that Windows lacks."""

import gc
import multiprocessing
import os
import sqlite3
import subprocess
import sys
import time
import warnings
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from esiledger.replay import Ledger
from esiledger.replay.loading import workers
from esiledger.replay.store.files import uri_of
from support.ledgers import ESI, OTHER, ledger_of, quiet, returned, sql, switched, write_log

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it forks, or looks in /proc")


@on_linux
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_that_the_host_starts_during_a_load_lives_on(tmp_path):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60])

    def progress(*_):
        child.pid or child.start()

    log = write_log(tmp_path / "log.csv", switched())
    try:
        quiet(tmp_path / "l.db").replay(log, workers=2, progress=progress)
        child.join(0.1)
        assert child.is_alive()
    finally:
        child.kill()


def test_overlapping_loads_leave_the_garbage_collector_as_it_was(tmp_path):
    usual = gc.get_threshold()
    first, second = (workers.WorkerOptions().start(tmp_path, None, 0) for _ in "12")
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert gc.get_threshold() == usual
    second.__exit__(None, None, None)
    assert gc.get_threshold() == usual


def test_no_import_or_load_changes_sqlite3_or_a_signals_handler(tmp_path):
    script = """
import signal, sqlite3, sys
def state(): return dict(sqlite3.adapters), signal.getsignal(signal.SIGTERM)
before = state()
from esiledger import Ledger
Ledger("l.db").replay(sys.argv[1])
assert state() == before
"""
    log = write_log(tmp_path / "log.csv", switched())
    subprocess.run([sys.executable, "-c", script, log], cwd=tmp_path, check=True)


def test_a_warning_points_at_the_line_that_called(tmp_path):
    ledger = Ledger(ledger_of(tmp_path, switched()).path)
    sql(ledger.path, "UPDATE ledger_state SET rules_version = 0")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ledger.who(OTHER, "2025-03-20")
        list(ledger.who_batch([(OTHER, "2025-03-20")]))
        ledger.advance("2099-01-01")
    assert [each.filename for each in caught] == [__file__] * 4


@on_linux
@pytest.mark.parametrize("name", [r"\\server\share\a b.db", r"C:\logs\50%?#é.db"])
def test_sqlite_takes_a_windows_path_as_it_is(tmp_path, monkeypatch, name):
    """Here it is one file's odd name."""
    monkeypatch.chdir(tmp_path)
    with closing(sqlite3.connect(uri_of(PureWindowsPath(name), "mode=rwc"), uri=True)) as db:
        db.execute("CREATE TABLE t (a)")
    assert os.listdir() == [name]


def test_a_pool_on_windows_has_no_more_workers_than_it_can_take(monkeypatch):
    monkeypatch.setattr(workers.Processes, "_start", lambda _: None)
    monkeypatch.setattr(workers.sys, "platform", "win32")
    assert workers.Processes(64).count == 61


@on_linux
def test_a_worker_ends_with_its_parent_though_getppid_never_changes():
    script = """
import os
from esiledger.replay.loading.workers import Processes
parent = os.getpid()
os.getppid = lambda: parent
list(Processes(2).map(abs, [1, 2]))
os._exit(0)
"""
    # The workers hold the output open for as long as they live.
    subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, timeout=30)


@on_linux
def test_all_goes_on_where_an_open_file_cannot_be_deleted(tmp_path, monkeypatch):
    unlink = os.unlink

    def as_on_windows(path, **options):
        held = {os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()}
        if os.path.realpath(path) in held:
            raise PermissionError(13, "It is being used by another process", str(path))
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    ledger = quiet(tmp_path / "many")
    ledger.replay(write_log(tmp_path / "log.csv", switched()), shards=2)
    reader = ledger.history()
    for each in returned():
        ledger.append(each)
    assert [period.cr for period in reader] == ["A", "B"]
    ledger.advance("2025-05-01")
    assert (ledger.who(ESI, "2025-03-20").cr, len(os.listdir(ledger.path))) == ("A", 3)
