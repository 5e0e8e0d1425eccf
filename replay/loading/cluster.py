"""Workers on a Dask cluster. They must see the logs and the ledger's folder at the same paths."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from esiledger.domain.errors import LedgerError
from esiledger.projections.schema import RULES_VERSION
from esiledger.replay.loading.workers import Pooled, R, T, Workers, rare_collections
from esiledger.replay.store.files import FORMAT_VERSION

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 30


def version() -> str:
    return f"{metadata.version('esiledger')} (format {FORMAT_VERSION}, rules {RULES_VERSION})"


def _mismatch(worker: str, theirs: object, ours: str) -> LedgerError:
    has = f"has esiledger {theirs}" if isinstance(theirs, str) else "cannot run esiledger"
    return LedgerError(
        f"The Dask worker {worker} {has}, and this machine has version {ours}. "
        "Install the same version on the scheduler and on every worker."
    )


def _checked(expected: str, function: Callable[[T], R], task: T) -> R:
    """A worker may join after the others were checked."""
    if version() != expected:
        raise _mismatch("that took a task", version(), expected)
    with rare_collections():
        return function(task)


class Cluster(Pooled):
    """Dask itself runs a dead worker's task again, on another."""

    remote = True

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address, self.version = client, address, version()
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
def cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise LedgerError('--scheduler needs Dask. Install the "cluster" extra.') from None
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
