"""Shares a query's work on every premise among processes, and gives the results in order.

    views.share = partial(parallel_map, workers)
    views.of_each(task, kind)

Only this process reads the ledger, so the answer is still of one state of it. It passes the events
on as they are stored. The workers check them, decode them and run the task.
"""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from msgspec import json, msgpack

from esiledger.domain.values import Moment
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.results import Result
from esiledger.projections.views import Task
from esiledger.replay.loading.spill import new_file
from esiledger.replay.loading.workers import Workers, helpful_count, pool_without_sqlite
from esiledger.replay.store.events import StoredPremise
from esiledger.replay.store.reading import Reading

T = TypeVar("T")
EVENTS_IN_A_SHARE = 4_000
WORTH_A_POOL = 6  # shares


class _Share(NamedTuple):
    """What a worker is given to do."""

    task: Task[Any]
    kind: type
    state: LedgerState
    as_of: Moment
    path: str = ""  # of its premises' events, and then of its results


def _codec(kind: type) -> Any:
    """The module that encodes results. MessagePack is quicker, but loses a time's offset."""
    return json if issubclass(kind, Result) else msgpack


def _work(share: _Share) -> str:
    """Runs the task on the premises in the share's file, and writes the results over them."""
    path = Path(share.path)
    premises = msgpack.decode(path.read_bytes(), type=list[StoredPremise])
    encode = _codec(share.kind).Encoder().encode
    histories = (premise.history(share.state, share.as_of) for premise in premises)
    found = [encode(list(share.task(history))) for history in histories]
    path.write_bytes(msgpack.encode(found))
    return share.path


def _shares(premises: Iterable[StoredPremise]) -> Iterator[list[StoredPremise]]:
    share = []
    events = 0
    for premise in premises:
        share.append(premise)
        events += len(premise.events)
        if events >= EVENTS_IN_A_SHARE:
            yield share
            share = []
            events = 0
    if share:
        yield share


def _in_a_pool(
    pool: Workers, scratch: str, share: _Share, shares: Iterable[list[StoredPremise]]
) -> Iterator[Any]:
    decode = _codec(share.kind).Decoder(list[share.kind]).decode  # type: ignore[name-defined]
    files = (new_file(scratch, msgpack.encode(premises)) for premises in shares)
    tasks = (share._replace(path=file) for file in files)
    for path in map(Path, pool.map(_work, tasks)):
        found = msgpack.decode(path.read_bytes())
        path.unlink()
        yield from chain.from_iterable(map(decode, found))


def parallel_map(workers: int | None, views: Reading, task: Task[T], kind: type[T]) -> Iterator[T]:
    """Runs the task on every premise, in a pool if there is enough to do.

    With `workers` None, it uses as many as would help, and none where the machine allows no pool.
    """
    count = workers or helpful_count()
    later = _shares(map(views.needed, views.esi_ids()))
    first = list(islice(later, WORTH_A_POOL))
    shares = chain(first, later)
    is_enough_to_do = len(first) >= (2 if workers else WORTH_A_POOL)
    with ExitStack() as stack:
        pool = None
        if count > 1 and is_enough_to_do:
            try:
                scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="esiledger-"))
                pool = stack.enter_context(pool_without_sqlite(count))
            except (OSError, NotImplementedError):
                if workers:
                    raise
        if pool:
            share = _Share(task, kind, views.state, views.as_of)
            yield from _in_a_pool(pool, scratch, share, shares)
        else:
            for premise in chain.from_iterable(shares):
                yield from task(premise.history(views.state, views.as_of))
