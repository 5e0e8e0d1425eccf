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
        """Lists a load's files, each with its first reading, which may be itself, and its content.

        A load of format 1 noted none.
        """
        for file, entry in enumerate(load.manifest.contents):
            first = entry if isinstance(entry, Repeat) else Repeat(load.number, file)
            content = self._loads[first.load].manifest.contents[first.file]
            assert isinstance(content, FileContent)
            yield file, first, content

    def repeats(self, files: Sequence[Identity], *, strict: bool) -> Repeats:
        """Finds the files that need not be read again.

        With `strict`, a file that had bad rows is read again, so that they stop the load.
        """
        held: dict[str | None, tuple[Repeat, FileContent]] = {}
        for load in self._live:
            if load.finished:
                for _, first, content in self._files(load):
                    if content.key:
                        held.setdefault(content.key, (first, content))
        found = self._as_interrupted(files)
        if found is None:
            found = {place: held[file.key] for place, file in enumerate(files) if file.key in held}
        return {
            place: (first, content)
            for place, (first, content) in found.items()
            if not (strict and content.refused)
        }

    def _as_interrupted(self, files: Sequence[Identity]) -> Repeats | None:
        """The repeats of an unfinished load of these same files, which must be read as before."""
        for load in self._live:
            if load.finished:
                continue
            listed = list(self._files(load))
            if len(listed) == len(files) and all(
                content.key in (None, file.key) and content.sha256 == file.sha256
                for (_, _, content), file in zip(listed, files, strict=True)
            ):
                return {
                    place: (first, content)
                    for place, first, content in listed
                    if first.load != load.number
                }
        return None

    def read_otherwise(self, files: Sequence[Identity]) -> dict[int, list[int]]:
        """Finds the files that are held only as other options or readers read them.

        Returns the loads that hold each, by the file's place.
        """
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
        """Maps each file of that load to the load and file of its first live repeat."""
        repeated: dict[Repeat, tuple[int, int]] = {}
        for load in self._live:
            for file, first, _ in self._files(load):
                if load.number not in (retracted, first.load):
                    repeated.setdefault(first, (load.number, file))
        files = self._files(self._loads[retracted])
        return {file: repeated[first] for file, first, _ in files if first in repeated}
