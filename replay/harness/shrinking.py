"""Cuts a failing history down to the rows that matter."""

from collections.abc import Callable, Iterator
from itertools import combinations

from msgspec.structs import replace

from esiledger.replay.harness.history import History


def shrink(history: History, fails: Callable[[History], bool]) -> History:
    """Until no order, no row and no pair of rows can go, and the clock stops at the last row."""
    while smaller := next(filter(fails, _smaller(history)), None):
        history = smaller
    return history


def _smaller(history: History) -> Iterator[History]:
    rows = history.transactions
    places = range(len(rows))
    cuts = [set(places[kept:]) for kept in places[1:]]
    cuts += [
        {n for n in places if row.id in (rows[n].id, rows[n].order_id)} for row in rows if row.id
    ]
    cuts += [{n} for n in reversed(places)]
    cuts += map(set, combinations(places, 2))
    for cut in cuts:
        if len(cut) < len(rows):
            yield replace(history, transactions=tuple(rows[n] for n in places if n not in cut))
    if rows[-1].at < history.until:
        yield replace(history, until=rows[-1].at)
