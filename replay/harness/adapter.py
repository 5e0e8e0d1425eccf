"""Plugs somebody's own system in, and reports its first wrong answer in a few rows."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.vocabulary import Basis, FindingCode
from esiledger.replay.harness.history import History
from esiledger.replay.harness.play import seeded_history
from esiledger.replay.harness.reporting import FAILURE_LOG, report
from esiledger.replay.harness.shrinking import shrink
from esiledger.replay.harness.trials import (
    Mistake,
    Registry,
    Retailer,
    dossier_of,
    try_registry,
    try_retailer,
)

_OF_A_COMPLETION = ("814_04", "814_25", "867_03", "867_04")
_OF_A_BROKEN_LOG = (
    FindingCode.UNKNOWN_ORDER,
    FindingCode.RECORD_CONTRADICTS_RULE,
    FindingCode.READ_ON_CLOSED_ORDER,
    FindingCode.USAGE_FOR_WRONG_CR,
)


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
        if "867_03" in types or "867_04" in types:
            # An order that was read keeps its accept and both its reads, or loses the reads.
            holes.add(
                (" ".join(type_ for type_ in types if type_ in _OF_A_COMPLETION), order.order_id)
            )
    if any(period.basis is Basis.USAGE for period in dossier.rows(PeriodRow)):
        holes.add(("no opening", None))
    return holes
