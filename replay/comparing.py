"""Reads another record of service, sorts it on disk, and walks it beside the ledger."""

import heapq
import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import date
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from esiledger.domain.errors import LedgerError
from esiledger.projections.reconcile import LASTING, Stretch, differences
from esiledger.projections.results import Difference
from esiledger.projections.views import Views
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.reading import read_service_periods


def compare(
    views: Views,
    paths: Sequence[str | os.PathLike[str]],
    options: ReadOptions,
    complete: bool,
    cr: str | None,
    warn: Callable[[str], None],
) -> Iterator[Difference]:
    with (
        tempfile.TemporaryDirectory(prefix="esiledger-") as scratch,
        closing(sqlite3.connect(Path(scratch, "theirs.db"), check_same_thread=False)) as sorter,
    ):
        names = [os.fspath(path) for path in paths]
        periods = read_service_periods(names, Path(scratch), options, warn)
        sorter.execute("CREATE TABLE theirs (esi_id TEXT, start INTEGER, stop INTEGER, cr TEXT)")
        rows = (
            (p.esi_id, p.start.toordinal(), (p.end or LASTING).toordinal(), p.cr) for p in periods
        )
        if not sorter.executemany("INSERT INTO theirs VALUES (?, ?, ?, ?)", rows).rowcount > 0:
            raise LedgerError(f"{', '.join(names)}: There is no period of service to compare.")
        theirs = sorter.execute("SELECT * FROM theirs ORDER BY esi_id")
        ours = ((esi_id, 0, 0, None) for esi_id in (views.esi_ids() if complete else ()))
        for esi_id, group in groupby(heapq.merge(theirs, ours, key=itemgetter(0)), itemgetter(0)):
            stretches = [
                Stretch(date.fromordinal(row[1]), date.fromordinal(row[2]), row[3])
                for row in group
                if row[1]
            ]
            yield from differences(views, esi_id, stretches, complete, cr)
