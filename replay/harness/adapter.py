"""Plugs somebody's own system in, and reports its first wrong answer in a few rows.

A *trial* gives a new system one orderly history, and asks it about the days in it. The ledger has
the right answers. `check_retailer` and `check_registry` run a trial for each seed, and shrink the
first history on which the system makes a `Mistake`.
"""

from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.transaction_types import READS, TDSP_RESPONSES
from esiledger.domain.values import ONE_DAY, Party, day_of
from esiledger.domain.vocabulary import Basis, FindingCode, Service
from esiledger.projections.dossier import Dossier
from esiledger.replay.harness.history import (
    FAILURE_LOG,
    History,
    archive_of,
    archives_of,
    dossier_of,
    report,
    shrink,
)
from esiledger.replay.harness.traffic.generator import seeded_history
from esiledger.replay.harness.traffic.state import ESI_ID, RETAILERS

_OF_A_COMPLETION = (*TDSP_RESPONSES, *READS)
_OF_A_BROKEN_LOG = (
    FindingCode.UNKNOWN_ORDER,
    FindingCode.RECORD_CONTRADICTS_RULE,
    FindingCode.READ_ON_CLOSED_ORDER,
    FindingCode.USAGE_FOR_WRONG_CR,
)


class Retailer(Protocol):
    """A retailer's enrolment or billing system."""

    def receive(self, row: dict[str, str | None], /) -> object:
        """Takes a row that the retailer sent or received, as the log's columns."""

    def serves(self, esi_id: str, day: date, /) -> bool:
        """Whether the retailer is the rep of record on that day."""


class Registry(Protocol):
    """A system that does ERCOT's job."""

    def receive(self, row: dict[str, str | None], /) -> object:
        """Takes a row that ERCOT received, as the log's columns."""

    def advance(self, time: datetime, /) -> object:
        """Runs the clock on, past the last row."""

    def who(self, esi_id: str, day: date, /) -> str | None:
        """The rep of record on that day, or None if the premise has none."""


class Mistake(NamedTuple):
    given: History
    text: str


class WrongAnswer(AssertionError):
    """`history` is the few rows that the system was given, and `path` is where they are saved."""

    def __init__(self, message: str, history: History, path: Path) -> None:
        super().__init__(message)
        self.history, self.path = history, path


def check_retailer(
    make: Callable[[str], Retailer],
    *,
    histories: int = 200,
    seed: int = 0,
    save_to: str | Path = FAILURE_LOG,
) -> None:
    """Raises WrongAnswer unless the system knows whom it serves.

    `make` is given a retailer's DUNS, and returns a new, empty system for it. The system is asked
    only about days that its own traffic settles.
    """
    _search(partial(try_retailer, make), range(seed, seed + histories), Path(save_to))


def check_registry(
    make: Callable[[], Registry],
    *,
    histories: int = 200,
    seed: int = 0,
    save_to: str | Path = FAILURE_LOG,
) -> None:
    """Raises WrongAnswer unless the system knows who serves. `make` returns a new, empty one."""
    _search(partial(try_registry, make), range(seed, seed + histories), Path(save_to))


def _search(trial: Callable[[History], Mistake | None], seeds: range, path: Path) -> None:
    if not seeds:
        raise ValueError("histories must be at least 1, or nothing would be checked.")
    for seed in seeds:
        history = seeded_history(seed, orderly=True)
        if first := trial(history):
            given, text = trial(_shrunk(history, trial)) or first
            raise WrongAnswer(
                f"{text}\n{report(given, path)}\nFound with seed={seed}.", given, path
            )


def _period_on(dossier: Dossier, day: date) -> PeriodRow | None:
    """Only what the log states. To infer service from usage is the ledger's own choice."""
    period = next((each for each in reversed(dossier.rows(PeriodRow)) if each.start <= day), None)
    is_stated = period and period.state is not Service.UNKNOWN and period.basis is not Basis.USAGE
    return period if is_stated else None


def _questions(history: History, dossier: Dossier) -> Iterator[tuple[date, str | None]]:
    """The past days around every date in the log, with who served, where the log says."""
    today = day_of(history.until)
    dates = {today, *(row.date for row in history.transactions if row.date)}
    for day in sorted(dates | {day - ONE_DAY for day in dates}):
        if day <= today and (period := _period_on(dossier, day)):
            yield day, period.cr


def try_registry(make: Callable[[], Registry], history: History) -> Mistake | None:
    system = make()
    for row in history.rows():
        system.receive(row)
    system.advance(history.end)
    for day, cr in _questions(history, dossier_of(history)):
        if (answer := system.who(ESI_ID, day)) != cr:
            return Mistake(history, f"who({ESI_ID}, {day}) gave {answer!r}. It should be {cr!r}.")
    return None


def try_retailer(make: Callable[[str], Retailer], history: History) -> Mistake | None:
    """The system plays each retailer in turn."""
    questions, archives = list(_questions(history, dossier_of(history))), archives_of(history)
    for cr in RETAILERS:
        archive = archive_of(cr, history, archives)
        if archive.transactions and (text := _quiz(make(cr), cr, archive, questions)):
            return Mistake(archive, text)
    return None


def _quiz(
    system: Retailer, cr: Party, archive: History, questions: list[tuple[date, str | None]]
) -> str | None:
    for row in archive.rows():
        system.receive(row)
    own_view = dossier_of(archive)
    if any(each.code is FindingCode.READ_ON_CLOSED_ORDER for each in own_view.findings()):
        return None  # the traffic seems to contradict itself, so it settles nothing
    for day, holder in questions:
        period, serves = _period_on(own_view, day), holder == cr
        # ERCOT does not tell a retailer everything, and what it was never told is no mistake.
        is_fair = serves == (period is not None and period.cr == cr)
        if is_fair and bool(system.serves(ESI_ID, day)) != serves:
            return f"As {cr}, serves({ESI_ID}, {day}) gave {not serves}. It should be {serves}."
    return None


def _shrunk(history: History, trial: Callable[[History], Mistake | None]) -> History:
    """Still orderly: a failure on a log with holes in it might be nobody's mistake."""
    allowed = _holes(history)
    return shrink(history, lambda less: _holes(less) <= allowed and trial(less) is not None)


def _holes(history: History) -> set[tuple[str, str | None]]:
    dossier = dossier_of(history)
    holes: set[tuple[str, str | None]] = {
        (each.code, each.order_id) for each in dossier.findings() if each.code in _OF_A_BROKEN_LOG
    }
    for order in dossier.orders():
        types = sorted({row.type for row in history.transactions if row.order_id == order.order_id})
        if order.inferred:
            holes.add(("no request", order.order_id))
        if not READS.isdisjoint(types):
            # An order that was read keeps its accept and both its reads, or loses the reads.
            holes.add(
                (" ".join(type_ for type_ in types if type_ in _OF_A_COMPLETION), order.order_id)
            )
    if any(period.basis is Basis.USAGE for period in dossier.rows(PeriodRow)):
        holes.add(("no opening", None))
    return holes
