"""Answers that go through many premises: each is worked out once for each state of the ledger.

    book = CachedQuery(visit, "book", lambda ledger: list(ledger.book()))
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

from msgspec.structs import replace

from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit

T = TypeVar("T")
_KEPT = 16
_AT_ONCE = 6
# Seconds that a page waits. A ledger of few premises is always worth the wait.
PATIENCE = 1.5
_PATIENCE_WITH_FEW = 30.0
FEW_PREMISES = 5_000


class NotYet(Exception):
    """The answer is still being worked out."""


class AnswerCache:
    """The last few answers, finished or not. There is one for each application."""

    def __init__(self) -> None:
        self._answers: OrderedDict[Hashable, Future[Any]] = OrderedDict()
        self._threads: list[Thread] = []
        self._lock = Lock()

    def answer(self, key: Hashable, work: Callable[[], T]) -> Future[T] | None:
        """Returns the answer under a key, begun if need be, or None if too much is under way."""
        with self._lock:
            if key not in self._answers:
                self._threads = [thread for thread in self._threads if thread.is_alive()]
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


def _state_but_for_notes(visit: Visit) -> Hashable:
    if visit.last_write is None:
        return visit.overview
    load, _ = visit.last_write
    return replace(visit.overview, last_load=load.load, digest=load.digest), load.retraction_digest


class CachedQuery(Generic[T]):
    """A query that is begun at once, unless this state of the ledger already has its answer.

    An answer that `ignores_notes` is kept when somebody marks an item.
    """

    def __init__(
        self,
        visit: Visit,
        question: Hashable,
        work: Callable[[ServedLedger], T],
        *,
        ignores_notes: bool = False,
    ) -> None:
        def with_its_warnings() -> tuple[T, list[str]]:
            warnings: list[str] = []
            ledger = ServedLedger(visit.ledger.path, read_only=True, on_warning=warnings.append)
            return work(ledger), warnings

        self._visit = visit
        self._key = (_state_but_for_notes(visit) if ignores_notes else visit.overview, question)
        self._cache: AnswerCache = visit.request.app.state.cache
        self._future: Future[tuple[T, list[str]]] | None = self._cache.answer(
            self._key, with_its_warnings
        )

    def result(self) -> T:
        """Waits for the answer as long as a page may, and then raises NotYet."""
        visit = self._visit
        future = self._future
        if future and not future.done():
            has_many = visit.ledger.has_more_premises_than(FEW_PREMISES)
            patience = PATIENCE if has_many else _PATIENCE_WITH_FEW
            wait([future], max(0, visit.begun + patience - monotonic()))
        if not (future and future.done()):
            visit.is_waiting = True
            raise NotYet
        # A failure may pass, and a load that is running changes the ledger without a new seal.
        if future.exception() or visit.overview.incomplete_loads:
            self._cache.forget(self._key)
        answer, warnings = future.result()
        for warning in warnings:
            visit.warn(warning)
        return answer
