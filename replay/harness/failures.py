"""What is done with a history that fails: it is cut down, saved, and put into words.

    text = report(shrink(history, still_fails), Path(FAILURE_LOG)).text

A report never replaces a file, and is never lost because its file cannot be written.
"""

import shlex
import tempfile
from collections.abc import Callable, Iterator
from itertools import combinations, count, islice
from pathlib import Path
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.replay.harness.history import History

FAILURE_LOG = "esiledger-failure.csv"


class WrongAnswer(AssertionError):
    """A system answered wrongly, or did not play its part.

    `history` has the rows as the system was given them, and `path` is where they are saved.
    `path` is None if they were not saved, and `seed` is None if no seed made them.

    After a run that kept going, `failures` has an exception for each distinct failure, the
    commonest first. Each has those three attributes, and the `count` of the times that it came.
    """

    count = 1
    failures: tuple[Exception, ...] = ()

    def __init__(
        self, message: str, history: History, path: Path | None = None, seed: int | None = None
    ) -> None:
        super().__init__(message)
        self.history = history
        self.path = path
        self.seed = seed

    def __reduce__(self) -> tuple[object, ...]:
        arguments = str(self), replace(self.history), self.path, self.seed
        return type(self), arguments, {"count": self.count, "failures": self.failures}


def in_words(error: Exception) -> str:
    """A failure's message with its notes. A system's own exception also gets its type."""
    is_the_harnesss = type(error).__module__.startswith(__package__ or "")
    message = str(error) if is_the_harnesss else f"{type(error).__name__}: {error}"
    return "\n".join([message, *getattr(error, "__notes__", ())])


def exception_for(
    cause: str | Exception,
    text: str,
    given: History,
    path: Path | None = None,
    seed: int | None = None,
) -> Exception:
    """The exception to raise: a WrongAnswer for a mistake in words, or else the system's own.

    The system's own gets `text` as a note, and a WrongAnswer's attributes unless it has them.
    """
    if isinstance(cause, str):
        return WrongAnswer(f"{cause}\n{text}", given, path, seed)
    cause.add_note(text)
    for name, value in (("history", given), ("path", path), ("seed", seed)):
        if not hasattr(cause, name):
            vars(cause)[name] = value
    return cause


def shrink(history: History, fails: Callable[[History], bool]) -> History:
    """Cuts a history down, while it still `fails`, until no premise, order, row or pair can go.

    Last of all it tries stopping the clock at the last row.
    """
    while True:
        before = history
        for cuts in (_without_a_premise, _cut_short, _begun_later, _without_an_order_or_a_row):
            history = _apply_cuts(history, cuts, fails)
        if history is before:
            history = _apply_cuts(history, _without_a_pair, fails)
        if history is before:
            stopped = replace(history, until=history.transactions[-1].at)
            return stopped if stopped != history and fails(stopped) else history


Rows: TypeAlias = tuple[Transaction, ...]


def _apply_cuts(
    history: History, cuts: Callable[[Rows], Iterator[Rows]], fails: Callable[[History], bool]
) -> History:
    """Tries each of the `cuts` in turn, and keeps those after which the history still fails.

    After a cut that works, it goes on from the same place and does not start again.
    """
    tried = 0
    while True:
        for rows in islice(cuts(history.transactions), tried, None):
            shorter = replace(history, transactions=rows)
            if rows and fails(shorter):
                history = shorter
                break
            tried += 1
        else:
            return history


def _without_a_premise(rows: Rows) -> Iterator[Rows]:
    for esi_id in dict.fromkeys(row.esi_id for row in rows):
        yield tuple(row for row in rows if row.esi_id != esi_id)


def _cut_short(rows: Rows) -> Iterator[Rows]:
    return (rows[:kept] for kept in range(1, len(rows)))


def _begun_later(rows: Rows) -> Iterator[Rows]:
    """Replaces all that led up to a gain with an opening in the gaining retailer's name."""
    for place in reversed(range(1, len(rows))):
        if (rows[0].type, rows[place].type) == (Type.OPENING, Type.INITIAL_READ):
            yield replace(rows[0], cr=rows[place].cr), *rows[place + 1 :]


def _without_an_order_or_a_row(rows: Rows) -> Iterator[Rows]:
    for row_id in filter(None, (row.id for row in reversed(rows))):
        yield tuple(row for row in rows if row_id not in (row.id, row.order_id))
    for place in reversed(range(len(rows))):
        yield rows[:place] + rows[place + 1 :]


def _without_a_pair(rows: Rows) -> Iterator[Rows]:
    for pair in combinations(range(len(rows)), 2):
        yield tuple(row for place, row in enumerate(rows) if place not in pair)


def row_in_brief(row: dict[str, str | None]) -> str:
    """A row as one indented line."""
    parties = f"{row['sender']} to {row['receiver']}" if row["sender"] else row["cr"]
    ends = row["end_date"] and f"until {row['end_date']}"
    about = (row["action"], row["kind"], row["date"], ends, row["flags"], row["code"])
    words = (row["at"], row["type"], parties, row["order_id"] or row["id"], *about)
    return "  " + " ".join(filter(None, words))


def rows_in_brief(history: History) -> Iterator[str]:
    """A line for each row in the order given, which says if it came twice or out of turn."""
    rows = history.transactions
    has_several_premises = len(history.esi_ids) > 1
    for place, (row, columns) in enumerate(zip(rows, history.rows(), strict=True)):
        line = row_in_brief(columns)
        if has_several_premises:
            line += f" on {row.esi_id}"
        if row in rows[:place]:
            line += " (again)"
        elif any(earlier.at > row.at for earlier in rows[:place]):
            line += " (late)"
        yield line


class Report(NamedTuple):
    text: str
    path: Path | None


def report(
    history: History,
    wanted: Path,
    esi_id: str | None = None,
    rewrite: Callable[[Path], None] | None = None,
) -> Report:
    """Saves the rows, and says what they are and how to have `esi_id` explained.

    They go at or near the path that is wanted, or else to the temporary folder. `rewrite`
    writes the file again, with more than its rows.
    """
    rows = list(rows_in_brief(history))
    trouble: list[str] = []
    if not rows:
        return Report("It had not been given any row.", None)
    for place in (wanted, None):
        try:
            path = _new_file(place or Path(tempfile.gettempdir(), FAILURE_LOG))
            arguments = history.save(path)
            if rewrite:
                rewrite(path)
        except OSError as error:
            trouble.append(f"{error.filename or wanted} cannot be written: {error.strerror}.")
            continue
        ledger = str(path.with_suffix(".db"))
        lines = [
            f"The rows that show it are saved in {path}:",
            *rows,
            "To have them explained, replay them into a new ledger:",
            "  " + shlex.join(["esiledger", "replay", ledger, *arguments]),
            "  " + shlex.join(["esiledger", "explain", ledger, esi_id or history.esi_ids[0]]),
        ]
        return Report("\n".join(trouble + lines), path)
    return Report("\n".join([*trouble, "These rows show it:", *rows]), None)


def _new_file(wanted: Path) -> Path:
    """Makes a new, empty file, with a name that no earlier failure's ledger has either."""
    if wanted.is_dir():
        wanted /= FAILURE_LOG
    wanted.parent.mkdir(parents=True, exist_ok=True)
    numbers = count(2)
    path = wanted
    while True:
        if not path.with_suffix(".db").exists():
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                return path
        path = wanted.with_stem(f"{wanted.stem}-{next(numbers)}")
