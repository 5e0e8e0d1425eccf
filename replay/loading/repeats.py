"""Files that a ledger already holds, which a later load lists but does not read again.

Such a file is a `Repeat` of its first reading, and stores no row. Its load holds those rows all the
same. So when the load that has their events is retracted, `Holdings.heirs` says which repeat each
of its files passes to, and the rows are sighted for that one then.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from esiledger.domain.loads import FileContent, LoadRecord, Repeat
from esiledger.replay.formats.identity import Identity

# By a file's place in its load: its first reading, and what that found.
Repeats: TypeAlias = dict[int, tuple[Repeat, FileContent]]


class Holdings:
    """The files of a ledger's loads."""

    def __init__(self, loads: Sequence[LoadRecord]) -> None:
        self._loads = {load.number: load for load in loads}
        self._live = [load for load in loads if not load.retracted]

    def _files(self, load: LoadRecord) -> Iterator[tuple[int, Repeat, FileContent]]:
        """Each with its first reading, which may be itself. Format 1 did not note any."""
        for file, entry in enumerate(load.manifest.contents):
            first = entry if isinstance(entry, Repeat) else Repeat(load.number, file)
            content = self._loads[first.load].manifest.contents[first.file]
            assert isinstance(content, FileContent)
            yield file, first, content

    def repeats(self, files: Sequence[Identity], *, strict: bool) -> Repeats:
        """With `strict`, a file that had bad rows is read again, so that they stop the load."""
        held: dict[str | None, tuple[Repeat, FileContent]] = {}
        for load in self._live:
            for _, first, content in self._files(load) if load.finished else ():
                if content.key:
                    held.setdefault(content.key, (first, content))
        found = {place: held[file.key] for place, file in enumerate(files) if file.key in held}
        found = self._as_interrupted(files, found)
        return {place: it for place, it in found.items() if not (strict and it[1].refused)}

    def _as_interrupted(self, files: Sequence[Identity], otherwise: Repeats) -> Repeats:
        """A load that is being finished must read the files that it read before, and no others."""
        for load in self._live:
            its = [] if load.finished else list(self._files(load))
            if len(its) == len(files) and all(
                content.key in (None, file.key) and content.sha256 == file.sha256
                for (_, _, content), file in zip(its, files, strict=True)
            ):
                return {
                    n: (first, content) for n, first, content in its if first.load != load.number
                }
        return otherwise

    def read_otherwise(self, files: Sequence[Identity]) -> dict[int, list[int]]:
        """By their place, the files that loads hold only as other options or readers read them."""
        holders: dict[str | None, dict[int, None]] = {}
        known = set()
        for load in self._live:
            for _, _, content in self._files(load):
                if content.key and content.rows:
                    holders.setdefault(content.sha256, {})[load.number] = None
                    known.add(content.key)
        return {
            place: list(holders[file.sha256])
            for place, file in enumerate(files)
            if file.sha256 in holders and file.key not in known
        }

    def heirs(self, retracted: int) -> dict[int, tuple[int, int]]:
        """By each file of that load, the load and file of its first repeat that still counts."""
        repeated: dict[Repeat, tuple[int, int]] = {}
        for load in self._live:
            for file, first, _ in self._files(load):
                if retracted != load.number != first.load:
                    repeated.setdefault(first, (load.number, file))
        files = self._files(self._loads[retracted])
        return {file: repeated[first] for file, first, _ in files if first in repeated}
