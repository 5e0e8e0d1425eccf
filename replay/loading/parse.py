"""The first half of a load: read every file, spill its rows, and learn what it brings.

    files = identified(pieces, options, workers)
    load = parse(files, repeats, carried, options, shards, scratch, until, workers)

Each worker reads some pieces of files into a `Spiller`, which sends the rows to disk and keeps only
a `Tally`. The tallies add up to a `ParsedLoad`. The `repeats` and the `carried` files are not
read, and count as they did the first time. Nothing here touches the ledger.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import chain, compress, groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from zlib import crc32

from msgspec import Struct, field, msgpack

from esiledger.domain.loads import (
    FileContent,
    FileReading,
    Manifest,
    RefusedLine,
    Repeat,
    earliest,
    first_seen,
    type_and_sender,
)
from esiledger.domain.transaction import ROUTE, Transaction
from esiledger.domain.values import FOREVER, Moment, Party
from esiledger.replay.formats.counting import count_rows
from esiledger.replay.formats.identity import Identity, identify, stamp_of
from esiledger.replay.formats.reading import Piece, ReadOptions, read_piece
from esiledger.replay.formats.records import Batch, UnreadableFile
from esiledger.replay.formats.rows import TOO_FAR_AHEAD
from esiledger.replay.formats.text import without_the_name
from esiledger.replay.loading.oddities import Oddities, last_day_of
from esiledger.replay.loading.spill import Packed, Run, new_file, write_runs
from esiledger.replay.loading.traffic import row_of_route
from esiledger.replay.loading.workers import Workers

RUN_ROWS = 60_000
REFUSALS_AT_ONCE = 1_000
_HASHED_AT_ONCE = 1 << 25
_CHANGED = "The file changed while it was read, so it has no SHA-256. Replay it again."
_AT = attrgetter("at")
_encode = msgpack.Encoder().encode

# By a file's place in its load: its first reading, and what that found.
Repeats: TypeAlias = dict[int, tuple[Repeat, FileContent]]


def _checksum(rows: Iterable[Transaction]) -> int:
    """A sum over the rows, so that it does not depend on how the readers divide them."""
    return sum(map(crc32, map(_encode, rows)))


@lru_cache(maxsize=4096)
def _type_and_sender(route: tuple[Any, ...]) -> str | None:
    return type_and_sender(row_of_route(route))


def _routes(tallies: Iterable["Tally"]) -> dict[Transaction, int]:
    counts: Counter[Any] = Counter()
    for tally in tallies:
        counts.update(tally.routes)
    return {row_of_route(route): count for route, count in counts.items()}


class LogFile(NamedTuple):
    name: str
    pieces: list[Piece]
    identity: Identity = Identity()
    stored_before_line: int = 0  # If it has grown, the ledger has its rows up to there.


def _identify(task: tuple[list[Piece], ReadOptions]) -> list[Identity]:
    first_pieces, options = task
    return [identify(piece, options) for piece in first_pieces]


def identified(pieces: Sequence[Piece], options: ReadOptions, workers: Workers) -> list[LogFile]:
    """Gathers the pieces into their files, and has the workers hash each file."""
    files: list[list[Piece]] = []
    tasks: list[tuple[list[Piece], ReadOptions]] = []
    task_size = 0
    for piece in pieces:
        if piece.start == 0:
            if not tasks or task_size >= _HASHED_AT_ONCE:
                tasks.append(([], options))
                task_size = 0
            first_pieces, _ = tasks[-1]
            first_pieces.append(piece)
            files.append([])
        files[-1].append(piece)
        task_size += piece.size
    identities = chain.from_iterable(workers.map_with_retry(_identify, tasks))
    return [
        LogFile(file[0].name, file, identity)
        for file, identity in zip(files, identities, strict=True)
    ]


class Tally(Struct):
    """What some rows of one file bring."""

    file: int
    accepted: int = 0
    refused: int = 0
    latest: Moment = Moment(0)
    first_seen: dict[str, Moment] = field(default_factory=dict)
    # How many rows have each type and parties: enough to tell whose archive this is.
    routes: Counter[Any] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    checksum: int = 0
    last_line: int = 0
    last_checksum: int = 0  # of the rows on that line
    # The rows that were passed over because the ledger has them, and their checksum.
    stored: int = 0
    stored_checksum: int = 0
    unreadable: str | None = None
    is_early: bool = False  # whether a row was refused that would be taken later
    oddities: Oddities = field(default_factory=Oddities)

    def count(self, batch: Batch) -> None:
        rows = batch.transactions
        self.accepted += len(rows)
        self.refused += len(batch.refusals)
        self.is_early |= any(TOO_FAR_AHEAD in refusal.cause for refusal in batch.refusals)
        self.skipped.update(batch.skipped)
        self.notes += batch.notes
        routes = Counter(map(ROUTE, rows))
        self.routes.update(routes)
        times = list(map(_AT, rows))
        self.latest = max([self.latest, *times])
        self.oddities.look_at(batch, times)
        self._note_firsts(rows, routes, min(times, default=FOREVER))

    def add_to_checksums(self, batch: Batch) -> None:
        rows, lines = batch.transactions, batch.lines
        self.checksum += _checksum(rows)
        last_line = max(lines, default=-1)
        if last_line > self.last_line:
            self.last_line = last_line
            self.last_checksum = 0
        if last_line == self.last_line:
            start = lines.index(last_line)
            is_last = (line == last_line for line in lines[start:])
            self.last_checksum += _checksum(compress(rows[start:], is_last))

    def pass_over(self, batch: Batch, before_line: int) -> Batch:
        """Counts the rows before a line as stored already, and gives the rest."""
        is_stored = [line < before_line for line in batch.lines]
        self.stored += sum(is_stored)
        self.stored_checksum += _checksum(compress(batch.transactions, is_stored))
        is_new = [not stored for stored in is_stored]
        return Batch(
            list(compress(batch.lines, is_new)), list(compress(batch.transactions, is_new))
        )

    def _note_firsts(self, rows: list[Transaction], routes: Counter[Any], start: Moment) -> None:
        """Updates `first_seen`, looking only at types and senders not yet seen before `start`."""
        may_be_first = {
            route[:2]
            for route in routes
            if (key := _type_and_sender(route)) and start < self.first_seen.get(key, FOREVER)
        }
        if may_be_first:
            seen = first_seen(row for row in rows if (row.type, row.sender) in may_be_first)
            self.first_seen = earliest(self.first_seen, seen)


class Spilled(Struct):
    """What one task read, and where on disk its rows and refusals are."""

    tallies: list[Tally] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    refusal_files: list[str] = field(default_factory=list)


class Spiller:
    """Takes batches of rows, tallies them, and writes them to disk in sorted runs."""

    def __init__(self, shards: int, scratch: str | None) -> None:
        self._shards = shards
        self._scratch = scratch
        self._result = Spilled()
        self._packed = Packed()
        self._refusals: list[RefusedLine] = []

    def take(self, file: int, batches: Iterable[Batch], stored_before_line: int = 0) -> None:
        tally = Tally(file)
        self._result.tallies.append(tally)
        try:
            for batch in batches:
                tally.count(batch)
                tally.add_to_checksums(batch)
                new = tally.pass_over(batch, stored_before_line) if stored_before_line else batch
                self._packed.add(new.transactions, file, new.lines)
                self._refusals += (
                    RefusedLine(file, refusal.line, refusal.cause, refusal.row)
                    for refusal in batch.refusals
                )
                self._flush(RUN_ROWS, REFUSALS_AT_ONCE)
        except UnreadableFile as error:
            tally.unreadable = str(error)

    def finish(self) -> Spilled:
        self._flush(1, 1)
        return self._result

    def _flush(self, rows: int, refusals: int) -> None:
        """Writes out the rows and the refusals, each if at least that many are waiting."""
        if len(self._packed.rows) >= rows:
            runs, _ = write_runs(self._packed, self._shards, self._scratch)
            self._result.runs += runs
            self._packed = Packed()
        if self._scratch and len(self._refusals) >= refusals:
            self._result.refusal_files.append(
                new_file(self._scratch, msgpack.encode(self._refusals))
            )
            self._refusals = []


class ReadTask(Struct):
    pieces: list[tuple[int, Piece]]
    stored_before_line: dict[int, int]  # for each file that has grown
    options: ReadOptions
    shards: int
    scratch: str


def read_task(task: ReadTask) -> Spilled:
    spiller = Spiller(task.shards, task.scratch)
    for file, piece in task.pieces:
        spiller.take(file, read_piece(piece, task.options), task.stored_before_line.get(file, 0))
    return spiller.finish()


class ParsedLoad(Struct):
    """All of a load, read and spilled. Nothing has been written to the ledger yet."""

    manifest: Manifest
    runs: list[Run]
    refusal_files: list[str]
    unreadable: dict[int, str]  # the cause, for each file that was refused whole
    stored_checksums: Counter[int]  # for each file that has grown, of the rows passed over
    routes: dict[Transaction, int]
    notes: list[str]
    repeated_rows: int  # in the files that were not read again
    oddities: list[tuple[str, Oddities]] = field(default_factory=list)  # with their file's name

    def refusals(self) -> Iterator[list[RefusedLine]]:
        if self.unreadable:
            yield [RefusedLine(file, 0, cause, {}) for file, cause in self.unreadable.items()]
        for path in self.refusal_files:
            rows = msgpack.decode(Path(path).read_bytes(), type=list[RefusedLine])
            if kept := [row for row in rows if row.file not in self.unreadable]:
                yield kept


def _content(file: LogFile, tallies: list[Tally]) -> FileContent:
    """Adds up the tallies of a file's pieces."""
    sha256, key, _, size, unpacked_sha256, ends_inside_a_line = file.identity
    if any(tally.unreadable for tally in tallies):
        return FileContent(sha256, None, count_rows(file.pieces[0]))
    routes = _routes(tallies)
    last_line = max(tally.last_line for tally in tallies)
    last_checksum = sum(tally.last_checksum for tally in tallies if tally.last_line == last_line)
    return FileReading(
        size=size,
        unpacked_sha256=None if unpacked_sha256 == sha256 else unpacked_sha256,
        last_line=last_line,
        checksum=sum(tally.checksum for tally in tallies) - last_checksum,
        last_checksum=last_checksum,
        ends_inside_a_line=ends_inside_a_line,
        last_day_of_traffic=last_day_of([tally.oddities for tally in tallies]),
        sha256=sha256,
        key=None if any(tally.is_early for tally in tallies) else key,
        rows=sum(tally.accepted + tally.refused for tally in tallies),
        refused=sum(tally.refused for tally in tallies),
        skipped=sum(tally.skipped.total() for tally in tallies),
        latest=max(tally.latest for tally in tallies),
        first_seen=reduce(earliest, (tally.first_seen for tally in tallies), {}),
        tdsps=tuple(sorted({Party(row.named_tdsp) for row in routes if row.named_tdsp})),
    )


def _contents(files: Sequence[LogFile], tallies: list[Tally]) -> dict[int, FileContent]:
    """What each file that was read has, by its place. One that changed meanwhile gets a note."""
    contents = {}
    for place, group in groupby(tallies, attrgetter("file")):
        file = files[place]
        of_file = list(group)
        if file.identity.stamp and file.identity.stamp != stamp_of(file.pieces[0]):
            # How it began is still known, by which its next version will replace it.
            file = file._replace(identity=file.identity._replace(sha256=None, key=None))
            of_file[0].notes.append(_CHANGED)
        contents[place] = _content(file, of_file)
    return contents


def _unreadable(names: list[str], tallies: list[Tally]) -> dict[int, str]:
    """The first cause for each file that was refused whole, by its place."""
    causes: dict[int, str] = {}
    for tally in tallies:
        if tally.unreadable:
            causes.setdefault(tally.file, without_the_name(tally.unreadable, names[tally.file]))
    return dict(sorted(causes.items()))


def _manifest(
    names: list[str],
    contents: dict[int, FileContent],
    repeats: Repeats,
    carried: Sequence[FileContent],
    unreadable: Collection[int],
    until: Moment | None,
) -> Manifest:
    """Totals the files. A repeated one counts as it did before, and is listed as a `Repeat`."""
    taken = [content for place, content in contents.items() if place not in unreadable]
    taken += [content for _, content in repeats.values()]
    taken += carried
    listed = contents | {place: first for place, (first, _) in repeats.items()}
    return Manifest(
        files=tuple(names),
        fingerprint="",
        read=sum(file.rows or 0 for file in taken),
        refused=sum(file.refused for file in taken) + len(unreadable),
        skipped=sum(file.skipped for file in taken),
        latest=max((file.latest for file in taken), default=None) or None,
        until=until,
        first_seen=reduce(earliest, (file.first_seen for file in taken), {}),
        tdsps=tuple(sorted({tdsp for file in taken for tdsp in file.tdsps})),
        contents=tuple(listed[place] for place in range(len(names))),
    )


def _summed(
    files: Sequence[LogFile],
    repeats: Repeats,
    carried: Sequence[FileContent],
    results: Sequence[Spilled],
    until: Moment | None,
) -> ParsedLoad:
    """Adds up what the tasks read into one load."""
    names = [file.name for file in files]
    tallies = [tally for result in results for tally in result.tallies]
    unreadable = _unreadable(names, tallies)
    contents = _contents(files, tallies)
    taken = [tally for tally in tallies if tally.file not in unreadable]
    stored_checksums: Counter[int] = Counter()
    for tally in taken:
        stored_checksums[tally.file] += tally.stored_checksum
    not_read = [*(content for _, content in repeats.values()), *carried]
    repeated_rows = sum((file.rows or 0) - file.refused for file in not_read)
    return ParsedLoad(
        manifest=_manifest(names, contents, repeats, carried, unreadable, until),
        runs=[run for result in results for run in result.runs],
        refusal_files=[path for result in results for path in result.refusal_files],
        unreadable=unreadable,
        stored_checksums=stored_checksums,
        routes=_routes(taken),
        notes=_notes(names, taken),
        oddities=[(names[tally.file], tally.oddities) for tally in taken],
        repeated_rows=repeated_rows + sum(tally.stored for tally in taken),
    )


def _notes(files: list[str], tallies: list[Tally]) -> list[str]:
    """Lists each note once, with the first file that it is about."""
    about: dict[str, dict[int, None]] = {}
    skipped: Counter[str] = Counter()
    for tally in tallies:
        skipped.update(tally.skipped)
        for note in (*tally.notes, *tally.skipped):
            about.setdefault(note, {})[tally.file] = None
    notes = []
    for note, named in about.items():
        others = f" and {len(named) - 1:,} more" if len(named) > 1 else ""
        count = f"Skipped {skipped[note]:,}: " if note in skipped else ""
        notes.append(f"{files[next(iter(named))]}{others}: {count}{note}")
    return notes


def _in_tasks(pieces: Sequence[tuple[int, Piece]]) -> list[list[tuple[int, Piece]]]:
    """Groups numbered pieces into tasks of about one size."""
    enough = min(max(sum(piece.size for _, piece in pieces) // 16, 1 << 20), 6 << 20)
    tasks: list[list[tuple[int, Piece]]] = []
    size = enough
    for place, piece in pieces:
        if size >= enough:
            tasks.append([])
            size = 0
        tasks[-1].append((place, piece))
        size += piece.size
    return tasks


def parse(
    files: Sequence[LogFile],
    repeats: Repeats,
    carried: Sequence[FileContent],
    options: ReadOptions,
    shards: int,
    scratch: Path,
    until: Moment | None,
    workers: Workers,
) -> ParsedLoad:
    shares = _in_tasks(
        [
            (place, piece)
            for place, file in enumerate(files)
            if place not in repeats
            for piece in file.pieces
        ]
    )
    grown = {
        place: file.stored_before_line
        for place, file in enumerate(files)
        if file.stored_before_line
    }
    tasks = [ReadTask(share, grown, options, shards, str(scratch)) for share in shares]
    results = []
    workers.progress("Reading", 0, len(tasks))
    for result in workers.map_with_retry(read_task, tasks):
        results.append(result)
        workers.progress("Reading", len(results), len(tasks))
    return _summed(files, repeats, carried, results, until)


def load_of(
    rows: list[Transaction], shards: int, scratch: Path | None, until: Moment | None
) -> ParsedLoad:
    """Makes a load of a program's rows. With no `scratch` they are counted, and not spilled."""
    spiller = Spiller(shards, str(scratch) if scratch else None)
    spiller.take(0, [Batch(list(range(1, len(rows) + 1)), rows)])
    return _summed(
        [LogFile("<append>" if rows else "<advance>", [])], {}, [], [spiller.finish()], until
    )
