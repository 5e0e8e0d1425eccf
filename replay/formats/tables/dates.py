"""Dates as databases and data frames write them, put the way that people would.

These are settled for a whole column, before any row is read:

    1900-01-01, infinity          no date, so an empty cell
    2025-03-12 00:00:00 +0000     2025-03-12, if the column has no other time
"""

import re

from esiledger.replay.formats import values
from esiledger.replay.formats.records import Block

# Every kind of table names its columns of dates so: `at`, `end_date`, `closed_on`, `as_of`.
_DATE_COLUMN = re.compile(r"(?:^|_)(?:at|on|of|date|start|end)$")
_NO_DATE = "Dates that stand for none, such as 1900-01-01 or infinity, were read as empty."
_MIDNIGHT_UTC = "A column in which every time is midnight UTC was read as plain dates."
_EPOCH = "Milliseconds since 1970 were read as UTC. If they are local times, export them as text."


class DateColumns:
    """Rewrites the dates in the blocks of one table, which must come in order."""

    def __init__(self, day_first: bool) -> None:
        self._day_first = day_first
        # Columns that have shown some other time, so that midnight UTC is a real time in them.
        self._timed: set[str] = set()

    def rewrite(self, block: Block) -> None:
        for name in filter(_DATE_COLUMN.search, block.columns):
            _empty_placeholders(block, name)
            if name not in self._timed:
                self._drop_utc_midnights(block, name)

    def _drop_utc_midnights(self, block: Block, name: str) -> None:
        texts = block.columns[name]
        days: dict[str, str] = {}
        for text in dict.fromkeys(texts):
            if len(text) <= len("04-Mar-2025"):
                continue  # too short to have a time
            when = values.time_with_its_date(text, self._day_first)
            if when is None:
                continue
            if values.is_epoch(text) and _EPOCH not in block.notes:
                block.notes.append(_EPOCH)
            if not values.is_utc_midnight(when):
                self._timed.add(name)
                return
            days[text] = when.date().isoformat()
        if days:
            block.columns[name] = [days.get(text, text) for text in texts]
            block.notes.append(_MIDNIGHT_UTC)


def _empty_placeholders(block: Block, name: str) -> None:
    texts = block.columns[name]
    if placeholders := set(filter(values.NO_DATE.fullmatch, set(texts))):
        block.columns[name] = ["" if text in placeholders else text for text in texts]
        block.notes.append(_NO_DATE)
