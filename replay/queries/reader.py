"""Opening a ledger for one query."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from esiledger.domain.errors import LedgerWarning
from esiledger.projections.ledger_state import StaleViews
from esiledger.replay import arguments as given
from esiledger.replay.arguments import When
from esiledger.replay.store.reading import Reading, reading

T = TypeVar("T")
PathLike = str | os.PathLike[str]


def _warn(text: str) -> None:
    warnings.warn(text, LedgerWarning, stacklevel=2)


class Reader:
    """Listings are iterators, in the order of ESI ID unless they say otherwise.

    Each reads one consistent state of the ledger. `since` and `through` include their dates.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        read_only: bool = False,
        on_warning: Callable[[str], None] | None = None,
    ) -> None:
        self.path = Path(path)
        self._read_only, self._warn = read_only, on_warning or _warn

    def _renew_views(self) -> None:
        raise NotImplementedError

    @contextmanager
    def _reading(self, esi_id: str | None = None, as_of: When | None = None) -> Iterator[Reading]:
        moment = given.moment_or_none(as_of, "--as-of")
        begin = partial(reading, self.path, esi_id, moment, self._warn, self._read_only)
        with ExitStack() as stack:
            try:
                views = stack.enter_context(begin())
            except StaleViews:
                self._renew_views()
                views = stack.enter_context(begin())
            if esi_id and not views.has_seen(esi_id):
                self._warn(f"The ledger has never seen ESI ID {esi_id}.")
            yield views

    def _stream(
        self, esi_id: str | None, as_of: When | None, query: Callable[[Reading], Iterable[T]]
    ) -> Iterator[T]:
        """Opens the ledger at once, so that a wrong path fails at the call."""

        def rows() -> Iterator[T | None]:
            with self._reading(esi_id, as_of) as views:
                yield None
                yield from query(views)

        stream = rows()
        next(stream)
        return stream  # type: ignore[return-value]
