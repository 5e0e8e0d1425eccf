"""Shares a query's work on every premise among processes, and gives the results in order.

    views.share = partial(parallel_map, workers)
    views.of_each(task, kind)

Only this process reads the ledger, so the answer is still of one state of it. It passes the events
on as they are stored. The workers check them, decode them and run the task.
"""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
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
    task: Task[Any]
    kind: type
    state: LedgerState
    as_of: Moment
    path: str = ""  # of its premises' events, and then of its results


def _codec(kind: type) -> Any:
    """MessagePack is the quicker, but would lose a result's offsets."""
    return json if issubclass(kind, Result) else msgpack


def _work(share: _Share) -> str:
    path = Path(share.path)
    premises = msgpack.decode(path.read_bytes(), type=list[StoredPremise])
    encode = _codec(share.kind).Encoder().encode
    found = [encode(list(share.task(each.history(share.state, share.as_of)))) for each in premises]
    path.write_bytes(msgpack.encode(found))
    return share.path


def _shares(premises: Iterable[StoredPremise]) -> Iterator[list[StoredPremise]]:
    share, events = [], 0
    for premise in premises:
        share.append(premise)
        if (events := events + len(premise.events)) >= EVENTS_IN_A_SHARE:
            yield share
            share, events = [], 0
    if share:
        yield share


def _in_a_pool(
    pool: Workers, scratch: str, share: _Share, shares: Iterable[list[StoredPremise]]
) -> Iterator[Any]:
    decode = _codec(share.kind).Decoder(list[share.kind]).decode  # type: ignore[name-defined]
    tasks = (share._replace(path=new_file(scratch, msgpack.encode(each))) for each in shares)
    for path in map(Path, pool.map(_work, tasks)):
        found = msgpack.decode(path.read_bytes())
        path.unlink()
        yield from chain.from_iterable(map(decode, found))


def parallel_map(workers: int | None, views: Reading, task: Task[T], kind: type[T]) -> Iterator[T]:
    """With `workers` None, as many as would help, and none where the machine allows no pool."""
    count, later = workers or helpful_count(), _shares(map(views.stored, views.esi_ids()))
    first = list(islice(later, WORTH_A_POOL))
    shares, pool = chain(first, later), None
    with ExitStack() as stack:
        if count > 1 and len(first) >= (2 if workers else WORTH_A_POOL):
            with suppress(*() if workers else (OSError, NotImplementedError)):
                scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="esiledger-"))
                pool = stack.enter_context(pool_without_sqlite(count))
        if pool:
            yield from _in_a_pool(
                pool, scratch, _Share(task, kind, views.state, views.as_of), shares
            )
            return
        for premise in chain.from_iterable(shares):
            yield from task(premise.history(views.state, views.as_of))
