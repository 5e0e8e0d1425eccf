"""The versions of a ledger's files, and which of them stand.

    versions = FileVersions(loads)
    versions.standing()      # the files that count, as the loads list them
    versions.exceptions()    # the same for `Standing`, which judges single rows

A *reading* is what one load made of one file, and its rows are stored once. Later loads that are
given the same file *hold* that reading too. It stands while a load that is not retracted holds it,
unless a later load holds a reading that replaces it. If the new reading begins with the same rows,
as a file that has grown does, it keeps the old one's up to its last line, and stores only the rest.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from esiledger.domain.loads import FileContent, FileId, LoadRecord, Repeat, Span
from esiledger.domain.standing import NOTHING_KEPT, Kept


class ListedFile(NamedTuple):
    """A file that a load's manifest names."""

    id: FileId
    name: str
    reading: FileId  # which is `id`, unless the file repeats an earlier one
    content: FileContent | None  # None in a load of format 1, and in one of notes


class FileVersions:
    """The files of these loads, which must be all of a ledger's loads up to some point."""

    def __init__(self, loads: Sequence[LoadRecord]) -> None:
        self._loads = {load.number: load for load in loads}
        self._files = [file for load in loads for file in self.listed_by(load.number)]
        self._places = {file.id: place for place, file in enumerate(self._files)}
        live = [load for load in loads if not load.retracted]
        self._first_holders = self._holders(reversed(live))
        self._last_holders = self._holders(live)
        for load in live:
            for file_id in load.manifest.takes_back:
                self._last_holders[self._places[file_id]] = 0
        self._held = [
            file for file, load in zip(self._files, self._last_holders, strict=True) if load
        ]
        self._standing = self._standing_readings()

    def listed_by(self, load: int) -> Iterator[ListedFile]:
        """The files that a load names itself, without those that it carries."""
        manifest = self._loads[load].manifest
        for file, name in enumerate(manifest.files):
            reading = (load, file)
            content = manifest.contents[file] if manifest.contents else None
            if isinstance(content, Repeat):
                reading = (content.load, content.file)
                content = self._loads[content.load].manifest.contents[content.file]
            assert not isinstance(content, Repeat)
            yield ListedFile((load, file), name, reading, content)

    def held_by(self, load: int) -> list[ListedFile]:
        """All the files that a load was given."""
        spans = self._loads[load].manifest.carried
        carried = [file for span in spans for file in self._files[self._slice(span)]]
        return [*self.listed_by(load), *carried]

    def held(self) -> list[ListedFile]:
        """The files that some load still holds, even if a later version replaces them."""
        return self._held

    def standing(self) -> list[ListedFile]:
        """The files that count, oldest first. Several of them may have one reading."""
        return [file for file in self._held if file.reading in self._standing]

    def replaced_by(self, files: Iterable[ListedFile]) -> list[ListedFile]:
        """The held files whose readings these have replaced, under whatever name."""
        readings = {file.reading for file in files}
        replaced = set()
        for load in reversed(self._loads.values()):
            for replacement in load.manifest.replaces:
                new = self._files[self._places[load.number, replacement.file]].reading
                if new in readings or new in replaced:
                    replaced.add(replacement.old)
        return [file for file in self._held if file.reading in replaced]

    def last_holder(self, file: ListedFile) -> int:
        """The latest load that holds a file, and is not retracted."""
        return self._last_holders[self._places[file.id]]

    def spans_of(self, files: Iterable[FileId]) -> tuple[Span, ...]:
        """Writes a set of files as few spans."""
        spans: list[Span] = []
        previous = None
        for place in sorted(self._places[file_id] for file_id in files):
            file_id = self._files[place].id
            first = spans.pop().first if previous == place - 1 else file_id
            spans.append(Span(first, file_id))
            previous = place
        return tuple(spans)

    def exceptions(self) -> dict[int, dict[int, Kept]]:
        """What is kept of each reading that does not simply stand or fall with its own load."""
        kept = self._kept()
        exceptions: defaultdict[int, dict[int, Kept]] = defaultdict(dict)
        for file in self._files:
            if file.id == file.reading and file.content and file.content.has_rows:
                load, number = file.id
                usual = NOTHING_KEPT if self._loads[load].retracted else Kept(load, number)
                if (actual := kept.get(file.id, NOTHING_KEPT)) != usual:
                    exceptions[load][number] = actual
        return dict(exceptions)

    def _slice(self, span: Span) -> slice:
        return slice(self._places[span.first], self._places[span.last] + 1)

    def _holders(self, loads: Iterable[LoadRecord]) -> list[int]:
        """Lists, by file, the last of these loads that holds it, or 0."""
        holders = [0] * len(self._files)
        for load in loads:
            spans = list(load.manifest.carried)
            if count := len(load.manifest.files):
                spans.append(Span((load.number, 0), (load.number, count - 1)))
            for places in map(self._slice, spans):
                holders[places] = [load.number] * (places.stop - places.start)
        return holders

    def _standing_readings(self) -> set[FileId]:
        """The readings that have been held since any of their replacements last was."""
        last_held: defaultdict[FileId, int] = defaultdict(int)
        for file in self._held:
            last_held[file.reading] = max(last_held[file.reading], self.last_holder(file))
        # Going backward passes a replacement on: the third version replaces the first too.
        last_replaced: defaultdict[FileId, int] = defaultdict(int)
        for load in reversed(self._loads.values()):
            for replacement in load.manifest.replaces:
                new = self._files[self._places[load.number, replacement.file]].reading
                old = replacement.old
                last_replaced[old] = max(last_replaced[old], last_replaced[new], last_held[new])
        return {file.reading for file in self._held} - {
            reading for reading, load in last_replaced.items() if load > last_held[reading]
        }

    def _kept(self) -> dict[FileId, Kept]:
        """What is kept of each standing reading, and of the shorter ones that it grew from."""
        holders: dict[FileId, FileId] = {}
        for file in self._held:
            holder = self._first_holder(file)
            holders[file.reading] = min(holder, holders.get(file.reading, holder))
        grew_from = {
            (load.number, replacement.file): replacement
            for load in self._loads.values()
            for replacement in load.manifest.replaces
            if replacement.kept_before_line
        }
        kept = {reading: Kept(*holders[reading]) for reading in self._standing}
        for reading in sorted(self._standing):
            longer = kept[reading]
            while reading in grew_from:
                growth = grew_from[reading]
                reading = growth.old
                holder = (longer.load, longer.file)
                before_line = min(longer.before_line, growth.kept_before_line)
                longer = Kept(*min(holder, holders.get(reading, holder)), before_line)
                if before_line > kept.get(reading, NOTHING_KEPT).before_line:
                    kept[reading] = longer
        return kept

    def _first_holder(self, file: ListedFile) -> FileId:
        """The earliest load that still holds a file, and the file's number in that load.

        A load's carried files are numbered after those that it names itself.
        """
        place = self._places[file.id]
        load = self._first_holders[place]
        if load == file.id[0]:
            return file.id
        manifest = self._loads[load].manifest
        earlier = (
            range(places.start, min(places.stop, place))
            for places in map(self._slice, manifest.carried)
        )
        return load, len(manifest.files) + sum(map(len, earlier))
