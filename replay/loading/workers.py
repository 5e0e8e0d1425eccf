"""Where work is done: in this process, in a pool of others that die with it, or on a Dask cluster.

    with WorkerOptions(workers=2).start(path, shards, size) as workers:
        for result in workers.map(function, tasks):
            ...

A task and its result are small. Their bulk lies in files, so Dask's workers must see the logs and
the ledger's folder at the same paths.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from itertools import islice
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from esiledger.domain.errors import LedgerError
from esiledger.projections.schema import RULES_VERSION
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.store.files import FORMAT_VERSION, OPEN_FILES
from esiledger.replay.store.lock import ENDINGS

T = TypeVar("T")
R = TypeVar("R")
# A stage's name, how much of it is done, and how much there is.
Progress: TypeAlias = Callable[[str, int, int], None]

MOST_THAT_HELP = 6  # one process writes a file, and cannot keep up with more
MOST_ON_WINDOWS = 61  # all that a pool there can wait for
WORTH_A_POOL = 1 << 20  # bytes to read
CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 30
# The garbage collector's thresholds in a worker, which makes millions of objects and few cycles.
_RARELY = (200_000, 20, 100)


class WorkerDied(LedgerError):
    pass


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def helpful_count(shards: int | None = None) -> int:
    return min(cores(), shards or MOST_THAT_HELP)


class Workers:
    """Does the work itself. Subclasses hand it to an executor."""

    count = 1
    inline = True
    remote = False

    def __init__(self) -> None:
        self.progress: Progress = lambda stage, done, total: None

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Runs the function on each task, and gives the results in order."""
        return map(function, tasks)

    def map_with_retry(self, function: Callable[[T], R], tasks: list[T]) -> Iterator[R]:
        """Like `map`, but survives a worker's death. A task that fails must leave no trace."""
        return self.map(function, tasks)


class Pooled(Workers):
    """Hands the work to an executor."""

    inline = False
    executor: Executor

    def submit(self, function: Callable[[T], R], task: T) -> Future[R]:
        return self.executor.submit(function, task)

    def result(self, future: Future[R]) -> R:
        return future.result()

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Gives results in order. Only a few tasks run ahead, so that results cannot pile up."""
        waiting = iter(tasks)
        try:
            first = islice(waiting, 3 * self.count)
            running = deque(self.submit(function, task) for task in first)
            while running:
                result = self.result(running.popleft())
                running.extend(self.submit(function, task) for task in islice(waiting, 1))
                yield result
        except BrokenExecutor:
            raise WorkerDied(
                "A worker process died, perhaps for lack of memory. Run the command again, "
                "with fewer --workers if it happens twice."
            ) from None


def _set_up_worker(parent: int) -> None:
    """Makes a new worker leave Ctrl+C to its parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for ending in ENDINGS:  # a fork inherits the handlers
        if callable(signal.getsignal(ending)):
            signal.signal(ending, signal.SIG_DFL)
    gc.freeze()
    gc.set_threshold(*_RARELY)

    def exit_with_parent() -> None:
        # Both are asked: on Windows `getppid` never changes, and elsewhere a sibling may keep the
        # parent's pipe open.
        watched = multiprocessing.parent_process()
        while watched and watched.is_alive() and os.getppid() == first_parent:
            time.sleep(0.1)
        os._exit(1)

    # On Windows a virtual environment's launcher may stand between the two.
    first_parent = os.getppid() if sys.platform == "win32" else parent
    threading.Thread(target=exit_with_parent, daemon=True).start()


class _NotingContext:
    """A multiprocessing context that knows the processes it made, as against the program's own."""

    def __init__(self, method: str) -> None:
        self._context: Any = multiprocessing.get_context(method)
        self.made: list[BaseProcess] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def Process(self, **arguments: Any) -> BaseProcess:
        self.made.append(self._context.Process(**arguments))
        return self.made[-1]


class Processes(Pooled):
    """A pool on this machine. Tasks leave their bulk in files: a death in mid-pipe hangs it."""

    def __init__(self, count: int, *, use_sqlite: bool = True) -> None:
        super().__init__()
        self._use_sqlite = use_sqlite
        self.count = min(count, MOST_ON_WINDOWS) if sys.platform == "win32" else count
        self._start()

    def _start(self) -> None:
        is_safe = threading.active_count() == 1 and not (self._use_sqlite and OPEN_FILES)
        can_fork = sys.platform == "linux" and is_safe
        context: Any = _NotingContext("fork" if can_fork else "spawn")
        self._made: list[BaseProcess] = context.made
        self.executor = ProcessPoolExecutor(self.count, context, _set_up_worker, (os.getpid(),))
        self.executor.submit(os.getpid)  # forks them all now, before any file is opened

    def stop(self) -> None:
        for process in self._made:
            if process.pid:
                process.kill()
        self.executor.shutdown(cancel_futures=True)

    def map_with_retry(self, function: Callable[[T], R], tasks: list[T]) -> Iterator[R]:
        done = 0
        try:
            for result in self.map(function, tasks):
                done += 1
                yield result
        except WorkerDied:
            self.stop()
            self._start()
            yield from self.map(function, tasks[done:])


@contextmanager
def pool_without_sqlite(count: int) -> Iterator[Workers]:
    """Gives a pool for tasks that open no database. It may be forked while one is open."""
    processes = Processes(count, use_sqlite=False)
    try:
        yield processes
    finally:
        processes.stop()


def version() -> str:
    from importlib import metadata  # slow to import, and only a cluster asks

    return f"{metadata.version('esiledger')} (format {FORMAT_VERSION}, rules {RULES_VERSION})"


def _mismatch(worker: str, theirs: object, ours: str) -> LedgerError:
    has = f"has esiledger {theirs}" if isinstance(theirs, str) else "cannot run esiledger"
    return LedgerError(
        f"The Dask worker {worker} {has}, and this machine has version {ours}. "
        "Install the same version on the scheduler and on every worker."
    )


def _checked(expected: str, function: Callable[[T], R], task: T) -> R:
    """Runs a task if this worker has our version. It may have joined after the first check."""
    if version() != expected:
        raise _mismatch("that took a task", version(), expected)
    return function(task)


class Cluster(Pooled):
    """A Dask cluster. Dask itself runs a dead worker's task again, on another."""

    remote = True

    def __init__(self, client: Any, address: str) -> None:
        super().__init__()
        self.client = client
        self.address = address
        self.version = version()
        self.executor = client.get_executor(pure=False)
        self.count = sum(self._await_workers().values())
        try:
            versions = client.run(version, on_error="return")
        except Exception as error:
            raise _mismatch(f"behind {address}", error, self.version) from error
        for worker, theirs in versions.items():
            if theirs != self.version:
                raise _mismatch(worker, theirs, self.version)

    def _await_workers(self) -> dict[str, int]:
        give_up = time.monotonic() + NO_WORKER_SECONDS
        while True:
            try:
                threads: dict[str, int] = self.client.nthreads()
            except Exception as error:
                raise self._lost(error) from error
            if threads:
                return threads
            if time.monotonic() > give_up:
                raise LedgerError(
                    f"The Dask scheduler at {self.address} has no workers. Start some with "
                    f"`dask worker {self.address}`, and run this again."
                )
            time.sleep(0.2)

    def _lost(self, error: BaseException) -> LedgerError:
        return LedgerError(
            f"The Dask cluster at {self.address} failed ({error or type(error).__name__}). "
            "Nothing was published. See to the cluster, and run this again."
        )

    def submit(self, function: Callable[[T], R], task: T) -> Future[R]:
        return self.executor.submit(_checked, self.version, function, task)

    def result(self, future: Future[R]) -> R:
        from distributed import KilledWorker

        while not wait([future], timeout=2).done and not future.cancelled():
            self._await_workers()
        try:
            return future.result()
        except (CancelledError, KilledWorker) as error:
            raise self._lost(error) from error
        except FileNotFoundError as error:
            raise LedgerError(
                f"A Dask worker cannot find {error.filename}. The logs and the ledger's folder "
                "must be on storage that every worker sees at the same path."
            ) from error


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise ArgumentError(
            '--scheduler needs Dask. Install the "cluster" extra.', "--scheduler"
        ) from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise LedgerError(
            f"The Dask scheduler at {address} cannot be reached ({error}). Check the address, "
            "and that `dask scheduler` is running there."
        ) from None
    with client:
        yield Cluster(client, address)


class WorkerOptions(NamedTuple):
    """Who is to do the work. With `workers` None, as many processes as would help."""

    workers: int | None = 1
    scheduler: str | None = None
    progress: Progress | None = None

    @contextmanager
    def start(self, path: Path, shards: int | None, size: int) -> Iterator[Workers]:
        """Starts the workers, and stops them afterwards. `size` is the bytes to be read."""
        if self.scheduler and not shards:
            raise ArgumentError(
                f"--scheduler needs a sharded ledger, and {path} is one file. "
                "Replay into a folder with --shards N.",
                "--scheduler",
                "--shards",
            )
        helpful = helpful_count(shards) if size >= WORTH_A_POOL else 1
        with ExitStack() as stack:
            if self.scheduler:
                workers = stack.enter_context(_cluster(self.scheduler))
            elif (count := self.workers or helpful) > 1:
                workers = processes = Processes(count)
                stack.callback(processes.stop)
            else:
                workers = Workers()
            workers.progress = self.progress or workers.progress
            yield workers
