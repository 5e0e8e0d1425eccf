"""The queries that meet a file's format: ESI IDs, questions, another record, and the log.

What does not come in the order of ESI ID is sorted in a temporary database, so memory is bounded.
"""

import heapq
import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date
from functools import lru_cache, partial
from itertools import groupby, starmap
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import in_market_order
from esiledger.domain.values import Party
from esiledger.projections import search, service
from esiledger.projections.holdings import LASTING, CrDays
from esiledger.projections.listings import Scope
from esiledger.projections.results import Answer, Difference
from esiledger.projections.views import Views
from esiledger.projections.writer import insert
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import EsiIds, PathLike, Questions
from esiledger.replay.formats.options import ReadOptions, read_options
from esiledger.replay.formats.reading import read_esi_ids, read_questions
from esiledger.replay.formats.service_periods import RefusedAccount, read_service_periods
from esiledger.replay.formats.writing import log_row_of_packed, pack
from esiledger.replay.loading.remembered_map import with_map_of

if TYPE_CHECKING:
    from esiledger.projections.reconcile import Reconciliation

_PREMISES_REMEMBERED = 10_000  # A batch often asks about one premise many times.

_MOST_REFUSALS_SHOWN = 10


def esi_ids(ids: EsiIds, warn: Callable[[str], None]) -> list[str]:
    """The ESI IDs of a list or a file, sorted and each once."""
    if not isinstance(ids, str | os.PathLike):
        return sorted({arguments.esi_id(esi_id, "--ids") for esi_id in ids})
    if not (found := set(read_esi_ids(os.fspath(ids), warn))):
        raise LedgerError(f"{ids} lists no ESI ID. Give one on each line.")
    return sorted(found)


def _question(asked: Iterable[Any]) -> service.Question:
    parts = tuple(asked) if isinstance(asked, Iterable) else ()
    if len(parts) not in (2, 3):
        raise LedgerError(
            f"{asked!r} is not a question. Give (esi_id, date) or (esi_id, date, as_of)."
        )
    esi_id, on = parts[:2]
    as_of = parts[2] if len(parts) == 3 else None
    moment = None if as_of is None else arguments.moment(as_of, "--as-of")
    return esi_id, arguments.day(on, "--date"), moment


def _esi_id_meant(views: Views, text: str) -> str:
    account_of = search.premise_of_account(views, text) if isinstance(text, str) else None
    return arguments.esi_id_as_no_account(account_of or text, "--esi-id")


def who_batch(
    views: Views,
    questions: Questions,
    *,
    day_first: bool,
    map: PathLike | None,
    warn: Callable[[str], None],
) -> Iterator[Answer]:
    asked: Iterable[service.Question]
    if isinstance(questions, str | os.PathLike):
        options = read_options(day_first, Path(map) if map else None)
        asked = read_questions(os.fspath(questions), options, warn)
    else:
        asked = (_question(parts) for parts in questions)
    meant = lru_cache(_PREMISES_REMEMBERED)(partial(_esi_id_meant, views))
    return service.answers(views, ((meant(text), day, as_of) for text, day, as_of in asked), warn)


def reconcile(
    views: Views,
    files: Sequence[PathLike],
    *,
    scope: Scope,
    complete: bool,
    cr: str | None,
    last_day: bool,
    day_first: bool,
    map: PathLike | None,
    warn: Callable[[str], None],
) -> Iterator[Difference]:
    from esiledger.projections.reconcile import Reconciliation  # It imports all of the worklist.

    if not files:
        raise LedgerError("Name a file to reconcile the ledger with.")
    options = read_options(day_first, Path(map) if map else None)
    settings = views.state.settings
    owner = settings.view if settings.viewpoint.is_a_retailers else None
    options = with_map_of(views.any_shard, options).in_view(Party(cr) if cr else owner)
    names = [os.fspath(file) for file in files]
    comparison = Reconciliation(views, scope, complete, cr)
    return _compare(comparison, names, options, last_day, warn)


def _compare(
    comparison: "Reconciliation",
    names: Sequence[str],
    options: ReadOptions,
    last_day: bool,
    warn: Callable[[str], None],
) -> Iterator[Difference]:
    with (
        tempfile.TemporaryDirectory(prefix="esiledger-") as scratch,
        closing(sqlite3.connect(Path(scratch, "theirs.db"), check_same_thread=False)) as sorter,
    ):
        periods = read_service_periods(names, Path(scratch), options, warn, last_day)
        sorter.execute("CREATE TABLE theirs (esi_id TEXT, start INTEGER, stop INTEGER, cr TEXT)")
        are_ercots = False
        refused: dict[str, str] = {}  # by ESI ID, why it cannot be compared

        def noting_the_source() -> Iterator[tuple[Any, ...]]:
            nonlocal are_ercots
            for period in periods:
                if isinstance(period, RefusedAccount):
                    refused.setdefault(period.esi_id, period.complaint)
                    continue
                are_ercots = are_ercots or period.is_ercots
                yield period.esi_id, period.start, period.end, period.cr

        spelt = comparison.views.state.settings.parties.spelt
        rows = (
            (esi_id, start.toordinal(), (end or LASTING).toordinal(), cr and spelt(cr))
            for esi_id, start, end, cr in noting_the_source()
        )
        if not sorter.executemany("INSERT INTO theirs VALUES (?, ?, ?, ?)", rows).rowcount > 0:
            nothing = f"{', '.join(names)}: There is no period of service to compare."
            raise LedgerError(next(iter(refused.values()), nothing))
        has_differences = False
        theirs = sorter.execute("SELECT * FROM theirs ORDER BY esi_id")
        # A premise that only the ledger has is compared too, so it is merged in with no period.
        ours = ((esi_id, 0, 0, None) for esi_id in comparison.premises())
        for esi_id, group in groupby(heapq.merge(theirs, ours, key=itemgetter(0)), itemgetter(0)):
            stretches = [
                CrDays(date.fromordinal(start), date.fromordinal(stop), cr)
                for _, start, stop, cr in group
                if start
            ]
            if esi_id in refused:
                continue
            for difference in comparison.differences(esi_id, stretches, are_ercots=are_ercots):
                has_differences = True
                yield difference
    for esi_id in refused:
        comparison.pass_over(esi_id)
    for caveat in comparison.caveats(last_day):
        warn(caveat)
    if refused:
        _tell_of_refused_accounts(list(refused.values()), has_differences, warn)


def _tell_of_refused_accounts(
    complaints: list[str], has_differences: bool, warn: Callable[[str], None]
) -> None:
    """Warns of premises that were not compared. With no difference, that is no all-clear."""
    lines = [
        *complaints[:_MOST_REFUSALS_SHOWN],
        f"Premises that were not compared, because a row of theirs is bad: {len(complaints):,}.",
    ]
    if not has_differences:
        raise LedgerError(" ".join([*lines, "The others have no difference."]))
    for line in lines:
        warn(line)


def export(views: Views, esi_id: str | None) -> Iterator[dict[str, str | None]]:
    """The ledger's transactions as a log. They are stored by premise, and sorted here by time."""
    rows = (
        (entry.transaction.at, pack(entry.transaction))
        for premise in ([esi_id] if esi_id else views.esi_ids())
        for entry in in_market_order(views.entries(premise))
    )
    with closing(sqlite3.connect("", check_same_thread=False)) as sorter:
        sorter.execute("PRAGMA cache_size = -32000")
        sorter.execute("CREATE TABLE log (at INTEGER, row BLOB)")
        insert(sorter, "log", rows)
        in_order = sorter.execute("SELECT row FROM log ORDER BY at, rowid")
        yield from starmap(log_row_of_packed, in_order)
