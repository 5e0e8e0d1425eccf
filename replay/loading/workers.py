"""Where work is done: in this process, or in a pool of others that die with it."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import TypeAlias, TypeVar

from esiledger.domain.errors import LedgerError
from esiledger.replay.store.files import OPEN_FILES

T = TypeVar("T")
R = TypeVar("R")
# A stage's name, how much of it is done, and how much there is.
Progress: TypeAlias = Callable[[str, int, int], None]

MOST_THAT_HELP = 6  # one process writes a file, and cannot keep up with more
_RARELY = (200_000, 20, 100)  # the garbage collector's thresholds


class WorkerDied(LedgerError):
    pass


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def rare_collections() -> Iterator[None]:
    """A load makes millions of short-lived objects and hardly a cycle."""
    usual = gc.get_threshold()
    gc.set_threshold(*_RARELY)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Workers:
    """Does the work itself. Subclasses hand it to an executor."""

    count = 1
    inline = True
    remote = False

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """The results in order."""
        return map(function, tasks)

    def map_with_retry(self, function: Callable[[T], R], tasks: list[T]) -> Iterator[R]:
        """For tasks that leave no trace unless they finish."""
        return self.map(function, tasks)


class Pooled(Workers):
    inline = False
    executor: Executor

    def submit(self, function: Callable[[T], R], task: T) -> Future[R]:
        return self.executor.submit(function, task)

    def result(self, future: Future[R]) -> R:
        return future.result()

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Only a few tasks run ahead of the consumer, so that their results cannot pile up."""
        waiting = iter(tasks)
        try:
            running = deque(self.submit(function, t) for t in islice(waiting, 3 * self.count))
            while running:
                result = self.result(running.popleft())
                running.extend(self.submit(function, task) for task in islice(waiting, 1))
                yield result
        except BrokenExecutor:
            raise WorkerDied(
                "A worker process died, perhaps for lack of memory. Run the command again, "
                "with fewer --workers if it happens twice."
            ) from None


def _serve(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    gc.set_threshold(*_RARELY)

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


class Processes(Pooled):
    """Tasks leave their bulk in files: a death in mid-pipe would hang the pool."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._start()

    def _start(self) -> None:
        can_fork = sys.platform == "linux" and threading.active_count() == 1 and not OPEN_FILES
        context = multiprocessing.get_context("fork" if can_fork else "spawn")
        self._others = set(multiprocessing.active_children())
        self.executor = ProcessPoolExecutor(self.count, context, _serve, (os.getpid(),))
        self.executor.submit(os.getpid)  # forks them all now, before any file is opened

    def stop(self) -> None:
        for process in set(multiprocessing.active_children()) - self._others:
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
def hired(count: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler:
        from esiledger.replay.loading.cluster import cluster

        with cluster(scheduler) as workers:
            yield workers
    elif count > 1:
        processes = Processes(count)
        try:
            with rare_collections():
                yield processes
        finally:
            processes.stop()
    else:
        with rare_collections():
            yield Workers()
