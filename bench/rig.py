"""Times whole commands, and makes the logs that they read."""

import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

from esiledger.replay.simulator import Simulation, simulate

HERE = Path(__file__).parent
ESILEDGER = Path(sys.executable).with_name("esiledger")


class Run(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process


# A child's peak memory starts at its parent's, so a small process starts each command.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(process.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss, flush=True)
os._exit(os.waitstatus_to_exitcode(status))
"""


def run(*command: object) -> Run:
    os.sync()  # so that no command pays for the writes of the one before
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(f"Exit {done.returncode} from {command}")
    seconds, peak = map(float, done.stdout.split())
    return Run(seconds, peak / (1 << (20 if sys.platform == "darwin" else 10)))


def medians(rounds: int, *contestants: Callable[[], Run]) -> list[float]:
    """They take turns, so that a slow spell of the machine falls on all alike."""
    times = [[each().seconds for each in contestants] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


class Rig:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.market = cache(self._market)

    def one_file(self, esi_ids: int, view: str | None = None, format: str = "csv") -> Simulation:
        out = self.folder / f"year-{esi_ids}-{view}-{format}"
        return simulate(out, esi_ids=esi_ids, months=12, view=view, format=format)

    def _market(self, esi_ids: int, months: int = 12) -> Simulation:
        out = self.folder / f"market-{esi_ids}-{months}"
        return simulate(out, esi_ids=esi_ids, months=months, monthly=True)

    def fresh(self, name: str) -> Path:
        """A path with nothing at it."""
        shutil.rmtree(self.folder / name, ignore_errors=True)
        (self.folder / name).mkdir()
        return self.folder / name / "ledger"

    def replay(self, name: str, *arguments: object) -> Run:
        return run(ESILEDGER, "replay", self.fresh(name), *arguments)

    def ledger(self, name: str) -> Path:
        return self.folder / name / "ledger"

    def script(self, name: str, *arguments: object) -> Run:
        return run(sys.executable, HERE / name, *arguments)

    def baseline(self, market: Simulation) -> Run:
        return self.script("baseline.py", self.fresh("baseline"), *market.files)


@contextmanager
def dask_cluster(folder: Path) -> Iterator[str]:
    """A scheduler and two one-thread workers on loopback."""
    from distributed import Client

    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
    commands = [[*dask, "scheduler", *local, "--port", str(port)], worker, worker]
    processes = [subprocess.Popen(each, cwd=folder, stderr=subprocess.DEVNULL) for each in commands]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()
