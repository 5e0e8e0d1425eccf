"""Plugs somebody's own system in, and reports its mistakes in a few rows.

    check_retailer(Billing, exclude="csa")
    check_log(Billing, "esiledger-failure.csv")

Each check is a `Run` of some cases: generated histories, a retailer's archive, or saved failures.
A failure is raised as a `WrongAnswer`, or as the system's own exception with a note.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from esiledger.domain.transaction_types import SENT_BY
from esiledger.domain.values import CR, ERCOT
from esiledger.replay.formats.arguments import ArgumentError, PathLike, Several
from esiledger.replay.formats.python_values import file_names
from esiledger.replay.harness.cases import Case, Generated
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.failures import FAILURE_LOG
from esiledger.replay.harness.history import History
from esiledger.replay.harness.kept import KeptFailure, kept_failures_in
from esiledger.replay.harness.run import Controls, Run, refuse_an_empty_pass
from esiledger.replay.harness.systems import Registry, Retailer, Role, as_registry, as_retailer
from esiledger.replay.harness.traffic.names import CHECKED_RETAILERS
from esiledger.replay.harness.traffic.orderly import seeded_history
from esiledger.replay.harness.traffic.untidy import FOR_RETAILERS_ONLY, REPEATED_HOUR

HISTORIES = 200


def check_retailer(
    make: Callable[[str], Retailer],
    *,
    histories: int = HISTORIES,
    seed: int = 0,
    save_to: str | Path = FAILURE_LOG,
    faults: Several | None = "all",
    include: Several | None = None,
    exclude: Several | None = None,
    keep_going: bool = False,
    require: Several | bool | None = None,
) -> Covered:
    """Raises WrongAnswer unless the system knows whom it serves, and what is scheduled.

    `make` is given a retailer's DUNS, and returns a new, empty system for it. The system is asked
    only what its own rows settle. `faults` names the kinds of bad delivery, and `[]` is none.
    `include` and `exclude` name situations, and `require` the optional methods that it must have.
    """
    run = Run(Controls.of(faults, include, exclude, keep_going, require, save_to), make)
    return run_histories(run, retailers(make), histories, seed)


def check_registry(
    make: Callable[[], Registry],
    *,
    histories: int = HISTORIES,
    seed: int = 0,
    save_to: str | Path = FAILURE_LOG,
    faults: Several | None = "all",
    include: Several | None = None,
    exclude: Several | None = None,
    keep_going: bool = False,
) -> Covered:
    """Raises WrongAnswer unless the system knows who serves. `make` returns a new, empty one."""
    run = Run(Controls.of(faults, include, exclude, keep_going, None, save_to), make)
    return run_histories(run, [as_registry(make)], histories, seed)


def check_log(
    make: Callable[..., Any],
    *files: PathLike,
    view: Several | None = None,
    map: PathLike | None = None,
    day_first: bool = False,
    save_to: str | Path = FAILURE_LOG,
    faults: Several | None = None,
    include: Several | None = None,
    exclude: Several | None = None,
    keep_going: bool = False,
    require: Several | bool | None = None,
) -> Covered:
    """Runs saved failures again, or checks the system on a retailer's own archive.

    `files` are files or folders. A saved failure is run exactly as it was saved. All the others
    are one archive, which is read as `replay` reads it, with `view`, `map` and `day_first`.
    """
    run = Run(Controls.of(faults, include, exclude, keep_going, require, save_to), make)
    return run_logs(run, make, files, view, map, day_first)


def check_history(
    make: Callable[[str], Retailer],
    history: History,
    *,
    faults: Several | None = "all",
    include: Several | None = None,
    exclude: Several | None = None,
    require: Several | bool | None = None,
) -> Covered:
    """Runs the checks of `check_retailer` on one orderly history of the whole market.

    It shrinks and saves nothing, so that it can be the body of a Hypothesis property.
    """
    if history.settings.view != ERCOT or not history.transactions:
        raise ValueError("This needs all that ERCOT received. Use histories(orderly=True).")
    rows = history.transactions
    senders = {row.sender for row in rows if row.type in SENT_BY[CR]}
    named = {row.cr for row in rows}
    parties = sorted(party for party in senders | named if party and party != ERCOT)
    run = Run(Controls.of(faults, include, exclude, False, require, None), make)
    return run.outcome([(Generated(history, 0), [as_retailer(make, cr) for cr in parties])])


def retailers(make: Callable[[str], Retailer]) -> list[Role]:
    """The roles of a retailer's system in generated histories."""
    return [as_retailer(make, cr) for cr in CHECKED_RETAILERS]


def run_histories(
    run: Run, roles: Sequence[Role], histories: int, first_seed: int, *, x12: bool = False
) -> Covered:
    if histories < 1:
        raise ValueError("histories must be at least 1, or nothing would be checked.")
    seeds = range(first_seed, first_seed + histories)
    left_out = run.controls.left_out
    if roles[0].party == ERCOT:
        left_out |= FOR_RETAILERS_ONLY
    if x12:  # Its times have no offset.
        left_out |= {REPEATED_HOUR}
    work = ((Generated(seeded_history(seed, left_out), seed), roles) for seed in seeds)
    return refuse_an_empty_pass(run.outcome(work))


def run_logs(
    run: Run,
    make: Callable[..., Any],
    files: Sequence[PathLike],
    view: Several | None,
    map: PathLike | None,
    day_first: bool,
) -> Covered:
    from esiledger.replay.harness.archive import replayed  # It imports the whole ledger.

    kept, archive_files = _sorted_out(file_names(files, "--log"))
    saved = [
        (
            failure,
            [as_registry(make) if failure.party == ERCOT else as_retailer(make, failure.party)],
        )
        for failure in kept
    ]
    from_archive: Iterator[tuple[Case, list[Role]]] = iter(())
    with ExitStack() as stack:
        if archive_files:
            archive = stack.enter_context(replayed(archive_files, view, map, day_first))
            run.covered.refused = archive.refused
            from_archive = ((case, [as_retailer(make, cr)]) for cr, case in archive.cases)
        return refuse_an_empty_pass(run.outcome(saved, from_archive))


def _sorted_out(names: Sequence[str]) -> tuple[list[KeptFailure], list[str]]:
    """The saved failures among these files and folders, and the names of the archive's."""
    if not names:
        raise ArgumentError("Give a saved failure or an archive to check.")
    kept: list[KeptFailure] = []
    archive = []
    for name in names:
        if failures := kept_failures_in(Path(name)):
            kept += failures
        else:
            archive.append(name)
    return kept, archive
