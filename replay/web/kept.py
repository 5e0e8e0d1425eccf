"""Answers that go through many premises: each is worked out once for each state of the ledger.

    book = Promised(visit, "book", lambda ledger: list(ledger.book()))
    book.result()    # raises NotYet if the page has waited long enough

The work is done on a thread of its own and shared by all readers. So a page on a large ledger comes
at once, says what is still being worked out, and has it when it is next loaded.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from threading import Lock, Thread
from time import monotonic
from typing import Any, Generic, TypeVar

from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit

T = TypeVar("T")
_KEPT, _AT_ONCE = 16, 6
# Seconds that a page waits. A ledger of few premises is always worth the wait.
PATIENCE, _PATIENCE_WITH_FEW, FEW_PREMISES = 1.5, 30.0, 5_000


class NotYet(Exception):
    """The answer is still being worked out."""


class Answers:
    """The last few answers, finished or not. There is one for each application."""

    def __init__(self) -> None:
        self._answers: OrderedDict[Hashable, Future[Any]] = OrderedDict()
        self._threads: list[Thread] = []
        self._lock = Lock()

    def answer(self, key: Hashable, work: Callable[[], T]) -> Future[T] | None:
        """None if too much is under way to begin another."""
        with self._lock:
            if key not in self._answers:
                self._threads = [each for each in self._threads if each.is_alive()]
                if len(self._threads) >= _AT_ONCE:
                    return None
                self._answers[key] = Future()
                # A daemon, unlike a pool's, so that it never holds up the server's exit.
                thread = Thread(target=_fulfil, args=(self._answers[key], work), daemon=True)
                thread.start()
                self._threads.append(thread)
            self._answers.move_to_end(key)
            if len(self._answers) > _KEPT:
                self._answers.popitem(last=False)
            return self._answers[key]

    def forget(self, key: Hashable) -> None:
        with self._lock:
            self._answers.pop(key, None)


def _fulfil(future: Future[T], work: Callable[[], T]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)


class Promised(Generic[T]):
    def __init__(self, visit: Visit, question: Hashable, work: Callable[[ServedLedger], T]) -> None:
        def with_its_warnings() -> tuple[T, list[str]]:
            warnings: list[str] = []
            ledger = ServedLedger(visit.ledger.path, read_only=True, on_warning=warnings.append)
            return work(ledger), warnings

        self._visit, self._key = visit, (visit.overview, question)
        self._kept: Answers = visit.request.app.state.kept
        self._future: Future[tuple[T, list[str]]] | None = self._kept.answer(
            self._key, with_its_warnings
        )

    def result(self) -> T:
        visit, future = self._visit, self._future
        if future and not future.done():
            has_many = visit.ledger.has_more_premises_than(FEW_PREMISES)
            patience = PATIENCE if has_many else _PATIENCE_WITH_FEW
            wait([future], max(0, visit.begun + patience - monotonic()))
        if not (future and future.done()):
            visit.is_waiting = True
            raise NotYet
        # A failure may pass, and a load that is running changes the ledger without a new seal.
        if future.exception() or visit.overview.incomplete_loads:
            self._kept.forget(self._key)
        answer, warnings = future.result()
        for warning in warnings:
            visit.warn(warning)
        return answer
