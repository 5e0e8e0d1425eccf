"""A sharded ledger answers as one file does, whoever built it."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Client
from msgspec import to_builtins

from esiledger.replay import Ledger, LedgerError
from support.ledgers import answers, quiet, run, run_apart

DAY = "2025-10-15"


def story(ledger, esi_id):
    """But for the real time of the last load."""
    passages = to_builtins(ledger.explain(esi_id))
    return [
        it | {"text": re.sub(r"(last load is load \d+) of [^,]+", r"\1", it["text"])}
        for it in passages
    ]


def everything(ledger):
    some = [period.esi_id for period in ledger.history()][::40]
    loads = [
        each | dict.fromkeys(("loaded_at", "retracted_at", "digest", "retraction_digest"))
        for each in to_builtins(list(ledger.loads()))
    ]
    return answers(ledger, on=DAY) | {
        "then": to_builtins(list(ledger.orders(as_of=DAY))),
        "who": list(ledger.who_batch((esi_id, DAY) for esi_id in some)),
        "stories": [story(ledger, esi_id) for esi_id in some],
        "recent": list(ledger.restatements(newest_first=True)),
        "plans": list(ledger.reinstate_open_issues(as_of=DAY)),
        "loads": loads,
        "faults": list(ledger.verify()),
    }


def shard_names(folder):
    return json.loads((folder / "manifest.json").read_text())["shards"]


def assert_keeps_up(market, tmp_path, **how):
    one, many = quiet(tmp_path / "one.db"), quiet(tmp_path / "many")
    one.replay(*market.files[:4])
    many.replay(*market.files[:4], shards=3, **how)
    assert everything(many) == everything(one)
    for ledger, flags in ((one, {}), (many, how)):
        ledger.replay(*market.files[3:], until=market.clock, **flags)
    assert everything(many) == everything(one)
    for ledger, flags in ((one, {}), (many, how)):
        ledger.retract(1, **flags)
        ledger.rebuild(rescission_days=3, **flags)
    assert everything(many) == everything(one)
    assert list(many.verify(**how)) == []
    assert sorted(os.listdir(many.path)) == ["manifest.json", *shard_names(many.path)]


def test_shards_equal_one_file(market, tmp_path):
    assert_keeps_up(market, tmp_path)


@pytest.fixture
def folder(market, tmp_path):
    done = run("replay", tmp_path / "many", market.files[0], "--shards", 2)
    assert done.exit_code == 0, done.stderr
    return tmp_path / "many"


@pytest.mark.parametrize("mishap", ["missing", "foreign", "swapped", "older"])
def test_a_wrong_shard_is_an_error_and_never_a_partial_answer(market, folder, tmp_path, mishap):
    older = shutil.copy(folder / shard_names(folder)[1], tmp_path / "older")
    quiet(folder).replay(market.files[1])
    quiet(tmp_path / "other").replay(market.files[0], shards=2)
    first, second = (folder / name for name in shard_names(folder))
    foreign = tmp_path / "other" / shard_names(tmp_path / "other")[1]
    second.unlink()
    if mishap != "missing":
        shutil.copy({"foreign": foreign, "swapped": first, "older": older}[mishap], second)
    for command in (["history", folder], ["verify", folder], ["replay", folder, market.files[2]]):
        result = run(*command)
        assert (result.exit_code, result.stdout, second.name in result.stderr) == (2, "", True)


def test_one_shard_is_not_taken_for_the_ledger(market, folder):
    shard = folder / shard_names(folder)[0]
    assert "one shard" in run("history", shard).stderr
    assert run("replay", shard, market.files[1]).exit_code == 2
    assert "has 2 shards" in run("replay", folder, market.files[1], "--shards", 3).stderr


def test_a_users_own_file_in_the_folder_is_left_alone(folder):
    (folder / "shard-backup.db").touch()
    quiet(folder).rebuild()
    assert (folder / "shard-backup.db").exists()


def test_a_load_is_published_whole_or_not_at_all(market, folder, monkeypatch):
    before, listing, move = answers(quiet(folder)), sorted(os.listdir(folder)), shutil.move

    def fail_on_the_second(source, target):
        if "shard-001" in str(target):
            raise OSError(28, "No space left on device")
        move(source, target)

    monkeypatch.setattr(shutil, "move", fail_on_the_second)
    with pytest.raises(LedgerError, match="disk is full"):
        quiet(folder).replay(market.files[1])
    assert (answers(Ledger(folder)), sorted(os.listdir(folder))) == (before, listing)


# Kills the process that is about to publish a shard, if a marker file is there to be taken.
DIES_ONCE = """
import os, shutil, signal
def die_once(source, target, move=shutil.move):
    try:
        os.unlink(os.environ["DIE_ONCE"])
    except FileNotFoundError:
        return move(source, target)
    move(source, target)
    os.kill(os.getpid(), signal.SIGKILL)
shutil.move = die_once
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the workers must be forked")
def test_a_local_worker_that_dies_is_retried(market, tmp_path):
    (marker := tmp_path / "marker").touch()
    script = DIES_ONCE + "from esiledger.replay.cli import main\nmain()"
    arguments = ["replay", tmp_path / "many", *market.files, "--shards", "3", "--workers", "2"]
    environment = os.environ | {"DIE_ONCE": str(marker)}
    subprocess.run([sys.executable, "-c", script, *arguments], env=environment, check=True)
    quiet(tmp_path / "one.db").replay(*market.files)
    assert not marker.exists()
    assert everything(quiet(tmp_path / "many")) == everything(quiet(tmp_path / "one.db"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def dask_cluster(folder):
    """A real scheduler and two workers on loopback, as the manual starts them."""
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    (preload := folder / "dies_once.py").write_text(DIES_ONCE)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [
        *dask,
        "worker",
        address,
        *local,
        "--nthreads",
        "1",
        "--no-nanny",
        "--preload",
        preload,
    ]
    commands = [[*dask, "scheduler", *local, "--port", address.rpartition(":")[2]], worker, worker]
    environment = os.environ | {"DIE_ONCE": str(folder / "marker")}
    processes = [
        subprocess.Popen(each, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        for each in commands
    ]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_builds_the_same_ledger(market, tmp_path, monkeypatch):
    (tmp_path / "dask").mkdir()
    with dask_cluster(tmp_path / "dask") as (address, workers):
        assert_keeps_up(market, tmp_path, scheduler=address)
        one, many = quiet(tmp_path / "one.db"), quiet(tmp_path / "many")

        with monkeypatch.context() as patch:
            patch.setattr("esiledger.replay.loading.workers.RULES_VERSION", 0)
            with pytest.raises(LedgerError, match="Install the same version"):
                many.replay(market.files[0], scheduler=address)

        (tmp_path / "dask" / "marker").touch()
        one.replay(*market.files[:2])
        done = run_apart("replay", many.path, *market.files[:2], "--scheduler", address)
        assert done.returncode == 0, done.stderr
        assert sorted(str(worker.poll()) for worker in workers) == ["-9", "None"]
        assert everything(many) == everything(one)


def test_an_unreachable_scheduler_is_a_clear_error(market, tmp_path, monkeypatch):
    monkeypatch.setattr("esiledger.replay.loading.workers.CONNECT_SECONDS", 0.3)
    replay = [
        "replay",
        tmp_path / "many",
        market.files[0],
        "--scheduler",
        f"127.0.0.1:{free_port()}",
    ]
    result = run(*replay, "--shards", 2)
    assert (result.exit_code, "cannot be reached" in result.stderr) == (2, True)
    assert "needs a sharded ledger" in run(*replay).stderr
    assert list(tmp_path.iterdir()) == []
