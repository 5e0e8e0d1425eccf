"""What looks wrong in a load although every row is valid. The summary notes it, and all is stored.

    oddities.look_at(batch, times)       # in a worker, for each block of a file's rows
    notes = notes_of(by_file, before)    # for the whole load

A block is examined as a whole, and its rows one by one only if it has something odd. Every
threshold here is our choice.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import islice, pairwise
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct, field

from esiledger.domain.calendar import Calendar
from esiledger.domain.loads import FileContent, FileReading
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import NOT_EDI
from esiledger.domain.values import HOUR, ONE_DAY, Day, Moment, day_of, end_of
from esiledger.projections.wording import counted
from esiledger.replay.formats.records import Batch

FEW = 10  # the most rows that can be "a few", and the most places that a note names
FAR_AHEAD = 45 * 24 * HOUR  # longer than the time between two monthly reads
MOST_KWH = 50_000_000  # 70 MW for a whole month
MOST_DOLLARS = 5_000_000
RECENT = timedelta(days=30)  # how far back we look to see whether files come daily


class Oddities(Struct):
    """What the notes need to know of some rows of one file."""

    rows: int = 0
    days: set[Day] = field(default_factory=set)  # on which the market sent a row
    # The time and line of the latest rows. The line is 0 where too many others are near in time.
    latest: list[tuple[Moment, int]] = field(default_factory=list)
    too_large: int = 0
    first_too_large: list[tuple[int, str]] = field(default_factory=list)  # a line, and its value

    def look_at(self, batch: Batch, times: list[Moment]) -> None:
        """Takes in a block of rows. `times` has the `at` of each."""
        if not times:
            return
        self.rows += len(times)
        in_order = sorted(times)
        if _is_traffic(batch.transactions[0]):
            self.days.update(_days_of(in_order))
        else:
            self.days.update(day_of(row.at) for row in filter(_is_traffic, batch.transactions))
        last = in_order[-FEW - 1 :]
        if len(last) > FEW and last[-1] - last[0] <= FAR_AHEAD:
            latest = [(moment, 0) for moment in last]
        else:
            latest = sorted(zip(times, batch.lines, strict=True))[-FEW - 1 :]
        self.latest = sorted(self.latest + latest)[-FEW - 1 :]
        self._look_at_numbers(batch, "kwh", MOST_KWH, "{} kWh")
        self._look_at_numbers(batch, "amount", MOST_DOLLARS, "${}")

    def _look_at_numbers(self, batch: Batch, column: str, most: int, spelling: str) -> None:
        value_of = attrgetter(column)
        values = filter(None, map(value_of, batch.transactions))
        if max(map(len, values), default=0) < len(str(most)):
            return
        for line, value in zip(batch.lines, map(value_of, batch.transactions), strict=True):
            if value and abs(Decimal(value)) > most:
                self.too_large += 1
                if len(self.first_too_large) < FEW:
                    self.first_too_large.append((line, spelling.format(value)))


def _is_traffic(row: Transaction) -> bool:
    """Whether a row is the market's. Lists and issues are exported even when no traffic comes."""
    return row.type not in NOT_EDI


def _days_of(in_order: list[Moment]) -> Iterator[Day]:
    """Gives each day of some sorted times, by leaping from one day's end to the next."""
    place = 0
    while place < len(in_order):
        day = day_of(in_order[place])
        yield day
        place = bisect_right(in_order, end_of(day), place + 1)


def last_day_of(pieces: Sequence[Oddities]) -> Day | None:
    """The last day on which a file has traffic, but for a few rows far ahead of its others."""
    times = sorted((moment for piece in pieces for moment, _ in piece.latest), reverse=True)
    most_strays = min(FEW, sum(piece.rows for piece in pieces) // 4)
    gaps = islice(pairwise(times), most_strays)
    rest_end = min((day_of(rest) for at, rest in gaps if at - rest > FAR_AHEAD), default=Day.max)
    return max((day for piece in pieces for day in piece.days if day <= rest_end), default=None)


class Before(NamedTuple):
    """What the ledger held before the load."""

    rows: int
    files: Sequence[FileContent]  # those that stand
    calendar: Calendar


_ByFile = Sequence[tuple[str, Oddities]]


def notes_of(by_file: _ByFile, before: Before) -> list[str]:
    notes = _far_ahead(by_file, before), _too_large(by_file), _skipped_days(by_file, before)
    return [note for note in notes if note]


def _far_ahead(by_file: _ByFile, before: Before) -> str | None:
    """Names the last few rows, if a long time parts them from all the many others."""
    rows = [(moment, name, line) for name, found in by_file for moment, line in found.latest]
    rows.sort(reverse=True)
    total = before.rows + sum(found.rows for _, found in by_file)
    latest_before = max((file.latest for file in before.files), default=Moment(0))
    for count in range(min(FEW, len(rows), total // 4), 0, -1):
        rest_end = max(latest_before, rows[count][0]) if count < len(rows) else latest_before
        if rest_end and rows[count - 1][0] - rest_end > FAR_AHEAD:
            places = (f"{name}:{line} ({day_of(at)})" for at, name, line in reversed(rows[:count]))
            return (
                f"{', '.join(places)}: {counted(count, 'row')} far ahead of all the rest, which "
                f"end on {day_of(rest_end)}. The last now counts as today, so duties may look "
                "overdue. If a date is wrong, retract its file, correct it and replay it."
            )
    return None


def _too_large(by_file: _ByFile) -> str | None:
    count = sum(found.too_large for _, found in by_file)
    if not count:
        return None
    places = [
        f"{name}:{line} ({value})"
        for name, found in by_file
        for line, value in found.first_too_large
    ]
    more = f" and {count - FEW:,} more" if count > FEW else ""
    return (
        f"{', '.join(places[:FEW])}{more}: Too large for one meter's read or invoice, and stored "
        "as given. If it is wrong, retract its file, correct it and replay it."
    )


def _skipped_days(by_file: _ByFile, before: Before) -> str | None:
    """Names the business days without a row since the last file, where files come daily.

    They are taken to come daily if two in three of the recent business days have rows.
    """
    last_days = {day for _, found in by_file if (day := last_day_of([found]))}
    if not last_days:
        return None
    held = (file.last_day_of_traffic for file in before.files if isinstance(file, FileReading))
    earlier = {day for day in held if day and end_of(day) - end_of(max(last_days)) <= FAR_AHEAD}
    if len(last_days | earlier) < 2:
        return None
    with_rows = earlier.union(*(found.days for _, found in by_file))
    since = max(earlier, default=min(last_days))
    first = min(day for day in last_days | earlier if day >= since - RECENT)
    days = (first + ONE_DAY * number for number in range((max(last_days) - first).days + 1))
    business_days = list(filter(before.calendar.is_business_day, days))
    empty = [day for day in business_days if day not in with_rows]
    skipped = [str(day) for day in empty if day > since]
    if not skipped or 3 * len(empty) > len(business_days):
        return None
    more = f" and {len(skipped) - FEW:,} more" if len(skipped) > FEW else ""
    return (
        f"No file has a row of {counted(len(skipped), 'business day')}: "
        f"{', '.join(skipped[:FEW])}{more}. If a day's file is missing, fetch it and replay it."
    )
