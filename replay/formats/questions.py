"""A table of questions: who served each ESI ID on a date, perhaps as known at some time."""

import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from esiledger.domain.values import EsiId, Moment
from esiledger.replay.formats.finding import find_files
from esiledger.replay.formats.headers import QUESTIONS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.strict_tables import Warn, read_columns, require
from esiledger.replay.formats.tables import reading


def read_questions(
    path: str | Path, options: ReadOptions, warn: Warn | None = None
) -> Iterator[tuple[EsiId, date, Moment | None]]:
    """Each row in order, from a file or `-`. Raises LedgerError, with its place, at a bad one.

    `warn` is told of anything that was assumed, such as the order of day and month.
    """
    with tempfile.TemporaryDirectory(prefix="esiledger-") as scratch:
        for piece in find_files([path], Path(scratch), QUESTIONS, options):
            with reading(piece):
                for lines, (esi_ids, days, times) in read_columns(piece, QUESTIONS, options, warn):
                    require("date", lines, days)
                    yield from zip(esi_ids, days, times, strict=True)
