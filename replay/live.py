"""Appending to a ledger as things happen, and saying what each step caused."""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import Moment
from esiledger.projections.dossier import Dossier
from esiledger.projections.results import Caused, Result
from esiledger.replay.loading import operations
from esiledger.replay.loading.writing import writing
from esiledger.replay.store.reading import reading

T = TypeVar("T", bound=Result)


def _added(before: Iterable[T], after: Iterable[T]) -> list[T]:
    had, added = Counter(before), []
    for each in after:
        had[each] -= 1
        if had[each] < 0:
            added.append(each)
    return added


def append(path: Path, rows: list[Transaction], until: Moment | None) -> Caused:
    """Moving the clock also fires the timers of other premises, and that is part of the result."""
    clock = max([until or Moment(0), *(row.at for row in rows)])
    esi_ids: set[str] = {row.esi_id for row in rows}
    before = {}
    with writing(path, may_create=True) as writer:
        if not writer.is_new:
            with reading(path) as views:
                esi_ids.update(views.with_timers_due(clock))
                before = {esi_id: views.dossier(esi_id) for esi_id in esi_ids}
        load = operations.append(writer, rows, until)
        with reading(path) as views:
            after = [views.dossier(esi_id) for esi_id in sorted(esi_ids)]

    def new(listing: Callable[[Dossier], list[T]]) -> tuple[T, ...]:
        return tuple(
            each
            for now in after
            for each in _added(listing(before[now.esi_id]) if before else (), listing(now))
        )

    return Caused(
        load, new(Dossier.orders), new(Dossier.history), new(Dossier.messages),
        new(Dossier.findings), new(Dossier.issues), new(Dossier.restatements),
    )  # fmt: skip
