"""What `replay` would make of some files, with nothing stored: their kinds, columns and first rows.

It runs the same readers as a load, so it cannot say anything that a load would not do.
"""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import Party
from esiledger.projections.results import InspectedColumn, Inspection
from esiledger.replay.formats import reading, values
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.formats.discovery import find_files
from esiledger.replay.formats.exports import EXPORTS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, BadValue, Form, Layout, Piece, UnreadableFile
from esiledger.replay.formats.schemas import NO_OWNER, bare
from esiledger.replay.formats.starter_map import Table, starter_map
from esiledger.replay.formats.tables.headers import UNKNOWN_COLUMNS, Headers, NoHeader, names_of
from esiledger.replay.formats.text import form_of_piece, without_the_name
from esiledger.replay.formats.writing import log_row

MOST_ROWS = 100_000  # of one file
_MOST_REFUSALS, _MOST_WORDS = 10, 20
_STAND_IN = Party("YOU")
_WHOSE = (
    f"It does not say whose it is, so {_STAND_IN} stands for you here. {NO_OWNER} to replay it."
)
_PARSERS = {"action": values.parse_action, "kind": values.parse_kind}
_NOT_TABLES = (Form.X12, Form.PRISM, Form.TILDE, Form.XML, Form.EXTRACT, Form.EMPTY)


def inspect(
    paths: Sequence[str],
    options: ReadOptions,
    rows: int,
    out: Path | None,
    warn: Callable[[str], None],
) -> list[Inspection]:
    if out and out.exists():
        raise ArgumentError(f"--out {out} is there already, and is left alone.", "--out")
    with tempfile.TemporaryDirectory(prefix="esiledger-") as scratch:
        files = find_files(paths, Path(scratch), EXPORTS, options)
        try:
            reading.check_the_map(files, options)
        except LedgerError as error:
            warn(f"`replay` would refuse this. {str(error).partition(' `esiledger')[0]}")
        found = [_inspected(file, options, rows) for file in files]
    if out:
        _write(out, starter_map([table for _, table in found if table], options.view))
    return [inspection for inspection, _ in found]


def _write(out: Path, text: str) -> None:
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise ArgumentError(f"--out {out} cannot be written: {error.strerror}.", "--out") from None


def _inspected(file: Piece, options: ReadOptions, rows: int) -> tuple[Inspection, Table | None]:
    """What a file would give, and, if it is a table, what a starter map needs of it."""
    form = Form.NOTHING
    layout = file.nearest
    is_recognised = False
    with suppress(BadFile, OSError):
        form = form_of_piece(file)
        try:
            layout = next(reading.layouts_of(file, form, options), layout)
            is_recognised = form is not Form.NOTHING
        except NoHeader as error:
            layout = error.nearest
    own = options.for_file(names_of(file))
    is_unowned = not (own.owner or own.view) and reading.needs_an_owner(file, options)
    is_unowned = is_unowned and layout is not None and "cr" not in layout.places
    result = _read(file, options.in_view(_STAND_IN) if is_unowned else options, rows)
    if is_unowned:
        result = replace(result, notes=(_WHOSE, *result.notes))
    if layout and is_recognised:
        result = replace(result, kind=layout.table)
    elif form in _NOT_TABLES:
        result = replace(result, kind=form.value)
    if layout is None:
        return result, None
    words = _unknown_words(file, form, options, result.refusals) if is_recognised else {}
    columns = (
        *(InspectedColumn(name, ours, None, words.get(ours, ())) for ours, name in _placed(layout)),
        *(InspectedColumn(None, ours, text, ()) for ours, text in layout.implied.items()),
        *(InspectedColumn(name, None, None, ()) for name in layout.others if name),
    )
    table = Table(names_of(file)[0], layout, is_recognised, is_unowned, words)
    return replace(result, columns=columns), table


def _placed(layout: Layout) -> list[tuple[str, str]]:
    return sorted(layout.headers.items(), key=lambda item: layout.places[item[0]])


def _read(file: Piece, options: ReadOptions, most_shown: int) -> Inspection:
    shown: list[dict[str, str | None]] = []
    refusals: dict[str, int] = {}
    notes: dict[str, None] = {}
    skipped: Counter[str] = Counter()
    good = bad = 0
    problem, is_whole = None, True
    try:
        for batch in reading.read_piece(file, options):
            if good + bad >= MOST_ROWS:
                is_whole = False
                break
            good += len(batch.transactions)
            bad += len(batch.refusals)
            shown += map(log_row, batch.transactions[: most_shown - len(shown)])
            for refusal in batch.refusals:
                if len(refusals) < _MOST_REFUSALS:
                    refusals.setdefault(refusal.cause, refusal.line)
            notes |= dict.fromkeys(
                note for note in batch.notes if not note.startswith(UNKNOWN_COLUMNS)
            )
            skipped.update(batch.skipped)
    except UnreadableFile as error:
        problem = without_the_name(str(error), file.name).partition(" `esiledger inspect`")[0]
        shown, good, bad = [], 0, 0
    return Inspection(
        file=file.name,
        kind=None,
        problem=problem,
        columns=(),
        rows=tuple(shown),
        accepted=good,
        refused=bad,
        skipped=skipped.total(),
        whole=is_whole,
        refusals=tuple(f"Line {line}: {cause}" for cause, line in refusals.items()),
        notes=(*notes, *(f"Skipped {count:,}: {reason}" for reason, count in skipped.items())),
    )


def _unknown_words(
    file: Piece, form: Form, options: ReadOptions, refusals: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """The words that a map must translate. A refusal withholds them, since it is stored."""
    said = " ".join(refusals)
    found: dict[str, dict[str, None]] = {}
    headers = Headers(EXPORTS, options, names_of(file))
    with suppress(BadFile, OSError):
        for block in islice(reading.blocks_of(file, form, headers), 100 if refusals else 0):
            headers.apply_map(block)
            for column, parse in (_PARSERS | dict(headers.schema.words)).items():
                if f": {column} " in said or f"[values.{column}]" in said:
                    words = dict.fromkeys(_unparsed(parse, block.columns.get(column, ())))
                    found[column] = dict.fromkeys(
                        islice(found.get(column, {}) | words, _MOST_WORDS)
                    )
    return {column: tuple(words) for column, words in found.items() if words}


def _unparsed(parse: Callable[[str], object], texts: Sequence[str]) -> Iterator[str]:
    for text in filter(None, map(bare, dict.fromkeys(texts))):
        try:
            parse(text)
        except BadValue:
            yield text[:80]
