"""The connections of one `Ledger`: which one a call uses, and when it is closed.

    connections = Connections(path, read_only=False)
    with connections.to_read() as place, reading(place) as views:
        ...

Usually nothing is held, and each call opens the ledger by its path. Between `hold` and `release`,
a file keeps one connection for small calls. A ledger in memory always has one, and no file.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from esiledger.domain.settings import Settings
from esiledger.replay.store.opening import Place

# `held` brings in the event store, which `who` does not need. So it is imported on first use.
if TYPE_CHECKING:
    from esiledger.replay.store.held import OneConnection


class Connections:
    def __init__(self, path: Path, read_only: bool) -> None:
        self.path = path
        self.read_only = read_only
        self.is_in_memory = False
        self._held: OneConnection | None = None
        self._holders = 0

    def create_in_memory(self, settings: Settings) -> None:
        """Makes an empty ledger in memory, which is used from now on in place of the path."""
        from esiledger.replay.store.held import InMemory

        self._held = InMemory(self.path, settings)
        self.is_in_memory = True

    def hold(self) -> None:
        """Keeps a file's connection open until the matching `release`. The calls may be nested."""
        if self._held is None and not self.read_only:
            self._held = _held_file(self.path)
        self._holders += 1

    def release(self) -> None:
        self._holders -= 1
        held = self._held
        if held and not self._holders and not self.is_in_memory:
            self._held = None
            held.let_go()

    @property
    def place(self) -> Place:
        """Where the ledger is: in memory, or at its path."""
        return self._held if self._held and self.is_in_memory else self.path

    @contextmanager
    def to_read(self, *, is_lazy: bool = False) -> Iterator[Place]:
        """Gives the held connection if it can be used, and otherwise the path.

        A lazy listing of a file always gets the path, so that writes can go on while it is read.
        """
        held = self._held
        if held is None or (is_lazy and not self.is_in_memory):
            yield self.path
            return
        with held.turn:
            yield held if held.is_ready() else self.path

    @contextmanager
    def to_append(self) -> Iterator["OneConnection | None"]:
        """Gives a connection for one small write, or None if the ledger is not one usable file."""
        held = self._held
        connection = held or _held_file(self.path)
        try:
            with connection.turn:
                yield connection if connection.is_ready() else None
        finally:
            if connection is not held:
                connection.let_go()

    def to_load(self) -> Place:
        """Gives the place for a load of any size. A held file is closed, so workers can fork."""
        if self._held:
            self._held.let_go()
        return self.place

    def as_files(self) -> AbstractContextManager[Path]:
        """Gives the ledger's path, or that of a temporary copy if it is in memory."""
        return self._held.on_disk() if self._held else nullcontext(self.path)


def _held_file(path: Path) -> "OneConnection":
    from esiledger.replay.store.held import HeldFile

    return HeldFile(path)
