"""Times whole commands."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).parent
ROUNDS = 3


class Run(NamedTuple):
    seconds: float  # by the wall clock
    processor_seconds: float
    megabytes: float  # of the largest process


# A child's peak memory starts at its parent's, so a small process starts each command.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(process.pid, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, flush=True)
os._exit(os.waitstatus_to_exitcode(status))
"""


def run(*command: object) -> Run:
    os.sync()  # so that no command pays for the writes of the one before
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"Exit {done.returncode} from {command}\n{done.stderr}")
    seconds, processor_seconds, peak = map(float, done.stdout.split())
    return Run(seconds, processor_seconds, peak / (1 << (20 if sys.platform == "darwin" else 10)))


def esiledger(*arguments: object) -> Run:
    return run(Path(sys.executable).with_name("esiledger"), *arguments)


def script(name: str, *arguments: object) -> Run:
    return run(sys.executable, HERE / name, *arguments)


def fresh(database: Path) -> Path:
    """Deletes a database and the files beside it that bear its name, and returns its path."""
    for file in database.parent.glob(f"{database.name}*"):
        file.unlink()
    return database


def replay(ledger: Path, *arguments: object) -> Run:
    """Replays into a new ledger."""
    return esiledger("replay", fresh(ledger), *arguments)


def medians(*contestants: Callable[[], Run]) -> list[Run]:
    """The median run of each. They take turns, so that a slow spell falls on all alike."""
    rounds = [[contestant() for contestant in contestants] for _ in range(ROUNDS)]
    return [Run(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]
