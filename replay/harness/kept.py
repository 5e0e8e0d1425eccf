"""A failure that is kept as a test: a log with two more columns, which `replay` passes over.

    at,type,esi_id,...,check_as,check_then
    2025-01-25T17:02:02-06:00,814_06,...,111111111,"[{""serves"": {""2025-01-25"": true}, ...}]"

The rows are in the order in which they were delivered. `check_as` is the party that the system
plays, and `check_then` has the quizzes that followed the row, with their right answers. So running
the file again needs no rule and no generator, and a later release asks exactly the same.

Users keep these files for good. A key may be added to `SavedQuiz`, but none may change its meaning.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct

from esiledger.domain.errors import BadInput
from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.values import ERCOT, EsiId, Party, datetime_of
from esiledger.replay.formats import arguments
from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.tables.headers import HARNESS_COLUMNS
from esiledger.replay.formats.text import encoding_of
from esiledger.replay.formats.writing import csv_cells
from esiledger.replay.harness.delivery import Event, Expected, Quiz
from esiledger.replay.harness.record import Record
from esiledger.replay.harness.retailer_view import Side
from esiledger.replay.harness.systems import SCHEDULED_ORDERS
from esiledger.replay.harness.trial import Failure

PARTY, QUIZZES = HARNESS_COLUMNS
_LONGEST_HEADER = 4096  # characters
_REWRITTEN = "Its header, its separator or its format has been changed"
# Hidden files, notes, and the ledgers in which failures were explained.
_BESIDE_A_FAILURE = re.compile(r"^\.|^README|\.md$|\.db\b")


class SavedQuiz(Struct, omit_defaults=True):
    """The questions about one premise at one time. `failed` names the one that went wrong."""

    at: datetime
    esi_id: str
    failed: str | None = None
    serves: dict[date, bool] | None = None
    who: dict[date, str | None] | None = None
    scheduled_orders: list[tuple[str, Side, date]] | None = None
    optional_orders: list[str] | None = None


class KeptFailure(NamedTuple):
    path: Path
    party: Party
    script: list[Event]
    needs_orders: bool  # It is about scheduled_orders, so a system that has none cannot pass it.


def write_kept(failure: Failure, path: Path) -> None:
    party = failure.role.party
    lines: list[tuple[Transaction, list[SavedQuiz]]] = []
    for event in failure.script:
        if isinstance(event, Transaction):
            lines.append((event, []))
        else:
            lines[-1][1].append(_saved(event, party))
    if isinstance(last := failure.script[-1], Quiz):
        method = "who" if party == ERCOT else "serves"
        questions = [*(f"{method} {day}" for day, _ in last.days), SCHEDULED_ORDERS]
        lines[-1][1][-1].failed = questions[failure.right_answers]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*COLUMNS, PARTY, QUIZZES])
        for row, quizzes in lines:
            writer.writerow([*csv_cells(row), party, msgspec.json.encode(quizzes).decode()])


def _saved(quiz: Quiz, party: Party) -> SavedQuiz:
    saved = SavedQuiz(datetime_of(quiz.at), quiz.esi_id)
    if party == ERCOT:
        saved.who = dict(quiz.days)
        return saved
    schedule = quiz.expected.schedule.items()
    saved.serves = {day: cr == party for day, cr in quiz.days}
    saved.scheduled_orders = [(order_id, side, day) for order_id, (side, day) in schedule]
    saved.optional_orders = sorted(quiz.expected.optional_orders) or None
    return saved


def kept_failures_in(path: Path) -> list[KeptFailure]:
    """The saved failure in a file, or those in a folder. An archive has none.

    Raises BadInput for a folder that has both, since the archive would go unchecked.
    """
    files = [file for file in sorted(path.rglob("*")) or [path] if file.is_file()]
    kept = [file for file in files if _has_quizzes(file)]
    others = [file for file in set(files) - set(kept) if not _BESIDE_A_FAILURE.search(file.name)]
    if kept and others:
        raise BadInput(
            f"{path} has the saved failure {kept[0].name}, and also {min(others).name}, which is "
            "none. Keep failures in a folder of their own, or name each file."
        )
    return [_read_kept(file) for file in kept]


def refuse_a_rewritten_failure(notes: Iterable[str]) -> None:
    """Raises BadInput if a replay's notes show that it took a saved failure for an archive.

    That happens to one that was saved again in another form. Its questions would go unasked.
    """
    for note in notes:
        if re.search(QUIZZES.replace("_", ".?"), note, re.IGNORECASE):
            name, *_ = note.split(": ")
            raise _damaged(name, _REWRITTEN)


def _has_quizzes(path: Path) -> bool:
    with suppress(OSError), path.open(encoding=encoding_of(str(path)), errors="replace") as file:
        return QUIZZES in file.readline(_LONGEST_HEADER)
    return False  # The replay will say why it cannot be read.


def _read_kept(path: Path) -> KeptFailure:
    """Reads a saved failure. Raises BadInput if it has been damaged."""
    script: list[Event] = []
    needs_orders = False
    party = None
    for line, cells in _lines(path):
        try:
            party = arguments.party(cells.get(PARTY) or "", PARTY)
            quizzes = msgspec.json.decode(cells.get(QUIZZES) or "", type=list[SavedQuiz])
            script.append(parse_row({name: cells.get(name) for name in COLUMNS}))
        except (BadInput, msgspec.DecodeError) as error:
            raise _damaged(f"{path}:{line}", str(error)) from None
        script += (_quiz(saved, party) for saved in quizzes)
        needs_orders |= any(saved.failed == SCHEDULED_ORDERS for saved in quizzes)
    if party is None:
        raise _damaged(str(path), "It has no rows")
    return KeptFailure(path, party, script, needs_orders)


def _lines(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    with path.open(encoding=encoding_of(str(path)), newline="") as file:
        reader = csv.DictReader(file)
        try:
            if not {PARTY, QUIZZES} <= set(reader.fieldnames or ()):
                raise _damaged(str(path), _REWRITTEN)
            for cells in reader:
                if any(cells.values()):
                    yield reader.line_num, cells
        except (csv.Error, UnicodeError) as error:
            raise _damaged(str(path), str(error)) from None


def _damaged(place: str, cause: str) -> BadInput:
    return BadInput(
        f"{place}: This saved failure cannot be read. {printable(cause).rstrip('.')}. "
        "Restore the file as the check wrote it."
    )


def _quiz(saved: SavedQuiz, party: Party) -> Quiz:
    days = [(day, Party(cr) if cr else None) for day, cr in (saved.who or {}).items()]
    days += [(day, party if serves else None) for day, serves in (saved.serves or {}).items()]
    schedule = {order_id: (side, day) for order_id, side, day in saved.scheduled_orders or ()}
    expected = Expected(Record((), {}), date.max, schedule, set(saved.optional_orders or ()))
    return Quiz(arguments.moment(saved.at, "at"), EsiId(saved.esi_id), days, expected)
