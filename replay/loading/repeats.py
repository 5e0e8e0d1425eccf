"""How the files that a load is given relate to those that the ledger holds.

    comparison = FileComparison(versions, files, strict=False)
    parsed = comparison.parsed(parse)

A file may be one that the ledger holds, and is then not read. It may be a new reading of content
that the ledger holds, or a file that has grown, and then it replaces what was there. Any other file
is new, whatever its name. `domain/versions.py` works out what stands as a result.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from os.path import basename

from msgspec.structs import replace

from esiledger.domain.loads import FileContent, FileId, FileReading, Manifest, Repeat, Replacement
from esiledger.domain.versions import FileVersions, ListedFile
from esiledger.replay.formats.exports.type_names import type_in_name
from esiledger.replay.formats.extract import is_named_as_premises_table
from esiledger.replay.formats.identity import Beginning, beginnings_of, is_inside_a_line
from esiledger.replay.formats.records import Form
from esiledger.replay.loading.parse import LogFile, ParsedLoad, Repeats

# A load that is given more known files than this does not name each of them again.
MOST_NAMED_AGAIN = 10
_REREAD = "It was read before with other options or readers, and this reading replaces that one."
# What is after a file's name while it is uploaded, or once it is packed.
_PASSING_SUFFIX = re.compile(
    r"(?:\.(?:(?:file)?part|partial|crdownload|te?mp|uploading|gz))+$", re.I
)
_GROWN = "It has grown, and replaces its shorter self."
_LEFT_OVER = "It is only the beginning of {}, and was passed over."
_PARTIAL_EXTRACT = (
    "The ledger holds this extract together with {0}, which this load lacks, so that reading "
    "stands. Give all of the extract's files together, or first run `retract LEDGER --file {0}`."
)


class HeldFiles:
    """Some files that have rows, arranged to find the earlier versions of another."""

    def __init__(self, files: Sequence[ListedFile]) -> None:
        self._by_content: defaultdict[str | None, list[ListedFile]] = defaultdict(list)
        self._by_name: defaultdict[str, list[tuple[ListedFile, Beginning]]] = defaultdict(list)
        self._unended: list[tuple[ListedFile, Beginning]] = []
        for file in files:
            if not (file.content and file.content.has_rows):
                continue
            if beginning := _beginning(file.content):
                self._by_name[lasting_name(file.name)].append((file, beginning))
                if isinstance(file.content, FileReading) and file.content.ends_inside_a_line:
                    self._unended.append((file, beginning))
                for sha256 in {file.content.sha256, beginning.sha256} - {None}:
                    self._by_content[sha256].append(file)

    def with_content_of(self, new: LogFile) -> list[ListedFile]:
        """Those with the same bytes. Under the name of another type, they are another file."""
        hashes = dict.fromkeys((new.identity.sha256, new.identity.unpacked_sha256))
        return [
            file
            for sha256 in hashes
            for file in self._by_content.get(sha256, ())
            if type_in_name(basename(file.name)) == type_in_name(basename(new.name))
        ]

    def shorter_selves_of(self, new: LogFile) -> list[ListedFile]:
        """Those with whose bytes the new file begins.

        They must have its name, in any folder, or else break off inside one of its lines.
        """
        if not new.identity.sha256:
            return []
        namesakes = _begun_with(new, self._by_name.get(lasting_name(new.name), []))
        halves = [
            (file, beginning)
            for file, beginning in _begun_with(new, self._unended)
            if (file, beginning) not in namesakes
            and is_inside_a_line(new.pieces[0], beginning.size or 0)
        ]
        return [file for file, _ in (*halves, *namesakes)]


def _begun_with(
    new: LogFile, held: list[tuple[ListedFile, Beginning]]
) -> list[tuple[ListedFile, Beginning]]:
    if not held:
        return []
    hashes = beginnings_of(new.pieces[0], [beginning for _, beginning in held])
    return [(file, beginning) for file, beginning in held if beginning.sha256 in hashes]


def lasting_name(path: str) -> str:
    """`log.csv` for `in/log.csv.part`, which is renamed once it is whole."""
    return _PASSING_SUFFIX.sub("", basename(path))


def _beginning(content: FileContent) -> Beginning | None:
    if isinstance(content, FileReading):
        sha256 = content.unpacked_sha256 or content.sha256
        return Beginning(sha256, content.size, content.rows or 0) if sha256 else None
    return Beginning(content.sha256, None, content.rows or 0) if content.sha256 else None


class FileComparison:
    """One load's files, set against the files that stand.

    With `strict`, a file that had bad rows is read again, so that they stop the load.
    """

    def __init__(self, versions: FileVersions, given: Sequence[LogFile], *, strict: bool) -> None:
        self._versions = versions
        standing = versions.standing()
        given, of_halves = _without_halves(given)
        given, of_the_extract = _without_partial_extract(versions, given)
        self._passed_over = of_halves + of_the_extract
        known = _known_files(standing, given, strict)
        given_again = {file.reading for file in known if file}
        others = HeldFiles([file for file in standing if file.reading not in given_again])
        may_carry = len(given_again) > MOST_NAMED_AGAIN

        self._files: list[LogFile] = []  # those that the manifest will name
        self._repeats: Repeats = {}
        self._carried: dict[FileId, FileContent] = {}
        # By a file's place, the earlier readings of its content, and its shorter selves.
        self._reread: dict[int, list[ListedFile]] = {}
        self._shorter: dict[int, list[ListedFile]] = {}
        for file, same in zip(given, known, strict=True):
            reread = _read_otherwise(others, file)
            shorter = others.shorter_selves_of(file)
            if same and same.content:
                is_as_listed = same.name == file.name and same.id not in self._carried
                if may_carry and is_as_listed and not (reread or shorter):
                    self._carried[same.id] = same.content
                    continue
                self._repeats[len(self._files)] = (Repeat(*same.reading), same.content)
            self._reread[len(self._files)] = reread
            self._shorter[len(self._files)] = shorter
            self._files.append(file)

    def parsed(
        self, parse: Callable[[Sequence[LogFile], Repeats, Sequence[FileContent]], ParsedLoad]
    ) -> ParsedLoad:
        """Reads the files that need it, and records in the manifest what they replace.

        The first rows of a new version are usually stored already, and so are only checked. If they
        now read otherwise, as with another order of day and month, it is read again and all stored.
        """
        bases = dict(self._bases())
        while True:
            files = list(self._files)
            for place, (_, base) in bases.items():
                files[place] = files[place]._replace(stored_before_line=base.last_line)
            parsed = parse(files, self._repeats, list(self._carried.values()))
            confirmed = {
                place: (reading, base)
                for place, (reading, base) in bases.items()
                if place in parsed.unreadable or parsed.stored_checksums[place] == base.checksum
            }
            if confirmed == bases:
                break
            bases = confirmed
        replaces = tuple(self._replacements(parsed, bases))
        carried = self._versions.spans_of(self._carried)
        parsed.manifest = replace(parsed.manifest, replaces=replaces, carried=carried)
        parsed.notes += [*self._passed_over, *self._notes(parsed.manifest)]
        return parsed

    def _bases(self) -> Iterator[tuple[int, tuple[FileId, FileReading]]]:
        """Pairs files that will be read with the latest version whose rows they may begin with."""
        for place, file in enumerate(self._files):
            namesakes = [
                old for old in self._reread[place] if basename(old.name) == basename(file.name)
            ]
            earlier = namesakes or self._shorter[place]
            if earlier and place not in self._repeats:
                latest = earlier[-1]
                if isinstance(latest.content, FileReading):
                    yield place, (latest.reading, latest.content)

    def _replacements(
        self, parsed: ParsedLoad, bases: dict[int, tuple[FileId, FileReading]]
    ) -> Iterator[Replacement]:
        """A file that has grown and is now refused whole leaves its shorter self standing."""
        for place, reread in self._reread.items():
            shorter = [] if place in parsed.unreadable else self._shorter[place]
            kept = dict.fromkeys((file.reading for file in (*reread, *shorter)), 0)
            if place in bases and place not in parsed.unreadable:
                reading, base = bases[place]
                kept[reading] = base.last_line
            yield from (Replacement(place, old, line) for old, line in kept.items())

    def _notes(self, manifest: Manifest) -> Iterator[str]:
        places = dict.fromkeys(replacement.file for replacement in manifest.replaces)
        reread = [
            place
            for place in places
            if not all(
                _same_rows(old.content, manifest.contents[place]) for old in self._reread[place]
            )
        ]
        grown = [place for place in places if not self._reread[place]]
        for some, what in (
            (reread, _REREAD),
            (grown, _GROWN),
        ):
            if some:
                others = f" and {len(some) - 1:,} more" if len(some) > 1 else ""
                yield f"{self._files[some[0]].name}{others}: {what}"


def _without_halves(given: Sequence[LogFile]) -> tuple[Sequence[LogFile], list[str]]:
    """Leaves out what a broken upload left beside the whole file, and gives notes of that."""
    by_name = {file.name: file for file in given}
    kept = []
    notes = []
    for file in given:
        whole = by_name.get(_PASSING_SUFFIX.sub("", file.name), file)
        half = Beginning(file.identity.unpacked_sha256 or "", file.identity.size, 0)
        if whole.name != file.name and beginnings_of(whole.pieces[0], [half]):
            notes.append(f"{file.name}: {_LEFT_OVER.format(basename(whole.name))}")
        else:
            kept.append(file)
    return kept, notes


def _without_partial_extract(
    versions: FileVersions, given: Sequence[LogFile]
) -> tuple[Sequence[LogFile], list[str]]:
    """Keeps ERCOT's extract from replacing a reading that was made with more of its files.

    It returns the files to load, and notes. If the extract brings no new file, its history files
    are left out. Otherwise they are refused, since neither reading would be whole.
    """
    histories = [
        file for file in given if file.pieces[0].form is Form.EXTRACT and file.identity.key
    ]
    if not histories:
        return given, []
    standing = versions.standing()
    held = HeldFiles(standing)
    replaced = [
        old for new in histories for old in _read_otherwise(held, new) + held.shorter_selves_of(new)
    ]
    lacking = _tables_lacking(versions, replaced, given)
    if not lacking:
        return given, []
    cause = _PARTIAL_EXTRACT.format(basename(lacking[0].name))
    held_hashes = {file.content.sha256 for file in standing if file.content}
    tables = [file for file in given if file in histories or is_named_as_premises_table(file.name)]
    if all(file.identity.sha256 in held_hashes for file in tables):
        others = [file for file in given if file not in histories]
        return others, [f"{histories[0].name}: {cause}"]
    return [_refused(file, cause) if file in histories else file for file in given], []


def _tables_lacking(
    versions: FileVersions, readings: Sequence[ListedFile], given: Sequence[LogFile]
) -> list[ListedFile]:
    """The extract's files that were loaded with these readings, still stand, and are not given."""
    loads = {load for file in readings for load in (file.id[0], versions.last_holder(file))}
    loaded_with = {file.id for load in loads for file in versions.held_by(load)}
    hashes = {file.identity.sha256 for file in given}
    names = {lasting_name(file.name) for file in given}
    return [
        file
        for file in versions.standing()
        if file.id in loaded_with
        and file.content
        and is_named_as_premises_table(file.name, has_rows=file.content.has_rows)
        and lasting_name(file.name) not in names
        and file.content.sha256 not in hashes
    ]


def _refused(file: LogFile, cause: str) -> LogFile:
    pieces = [replace(piece, problem=cause) for piece in file.pieces]
    return file._replace(pieces=pieces, identity=file.identity._replace(key=None))


def _same_rows(old: object, new: object) -> bool:
    """Whether two readings are known to have given the same rows."""
    if not (isinstance(old, FileReading) and isinstance(new, FileReading)):
        return False
    return (old.checksum, old.last_checksum) == (new.checksum, new.last_checksum)


def _known_files(
    standing: Sequence[ListedFile], given: Sequence[LogFile], strict: bool
) -> list[ListedFile | None]:
    """Matches each given file to a standing one that reads the same, preferring its namesake."""
    by_key: dict[str | None, ListedFile] = {}
    by_key_and_name: dict[tuple[str | None, str], ListedFile] = {}
    for file in standing:
        if file.content and file.content.key and not (strict and file.content.refused):
            by_key.setdefault(file.content.key, file)
            by_key_and_name.setdefault((file.content.key, file.name), file)
    return [
        by_key_and_name.get((file.identity.key, file.name)) or by_key.get(file.identity.key)
        for file in given
    ]


def _read_otherwise(held: HeldFiles, new: LogFile) -> list[ListedFile]:
    """The readings of a file's content that other options or other readers made."""
    piece = new.pieces[0]
    if piece.form is Form.EXTRACT and piece.problem:
        return []  # The extract's other files are missing or damaged, so it was not read at all.
    return [
        file
        for file in held.with_content_of(new)
        if file.content and (file.content.key is None or file.content.key != new.identity.key)
    ]
