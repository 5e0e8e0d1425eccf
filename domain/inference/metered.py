"""The days that a premise's usage covers, and for whom.

Each 867_03 adds its days, and a cancel takes them away. Documents that follow on from each other
are kept as one `UsageRun`, so that years of monthly reads take no more room than one. Runs may
overlap: a rebill can arrive before the cancel of what it replaces.
"""

from bisect import bisect_right, insort
from operator import attrgetter

from msgspec import Struct, field
from msgspec.structs import replace

from esiledger.domain.values import ONE_DAY, Day, Moment, Party


class UsageRun(Struct, array_like=True, gc=False):
    """Consecutive days of usage for one CR. `final` says that a final read ends them."""

    start: Day
    end: Day  # the date of its last read, which is the first day not included
    cr: Party | None
    at: Moment  # when its last document came
    final: bool


_END = attrgetter("end")


class Metered(Struct, array_like=True):
    """One premise's usage that stands, and the cancels that it has had."""

    runs: list[UsageRun] = field(default_factory=list)  # by their ends
    monthly_since: Day | None = None  # the first day of any monthly usage
    cancelled: list[str] = field(default_factory=list)  # the ids that cancels have named
    cancelled_days: list[tuple[Day, Day]] = field(default_factory=list)

    def after(self, day: Day) -> list[UsageRun]:
        """The runs that cover that day or a later one."""
        return self.runs[bisect_right(self.runs, day, key=_END) :]

    def note_cancel(self, start: Day | None, end: Day | None, today: Day) -> None:
        """Remembers the days of a cancel. One with no dates may be of any read before today."""
        if end is None:
            start = Day.min
            end = today - ONE_DAY
        days = (start or end - ONE_DAY, end)
        if days not in self.cancelled_days:
            self.cancelled_days.append(days)

    def is_sent_again(self, read_on: Day) -> bool:
        """Whether a read of that date falls in days that were cancelled, and so is a rebill."""
        return any(start < read_on <= end for start, end in self.cancelled_days)

    def not_final(self, end: Day) -> None:
        """Expects more usage after that date, since its final read was refused."""
        for run in self.after(end - ONE_DAY):
            if run.end == end:
                run.final = False

    def add(self, run: UsageRun, *, joins: bool) -> None:
        """Adds a run. With `joins`, it absorbs one for the same CR that ends where it starts."""
        index = bisect_right(self.runs, run.start, key=_END) - 1
        while joins and index >= 0 and (before := self.runs[index]).end == run.start:
            if before.cr == run.cr and not before.final:
                run.start = self.runs.pop(index).start
                break
            index -= 1
        insort(self.runs, run, key=_END)

    def erase(self, start: Day, end: Day, cr: Party | None) -> None:
        """Removes those days from the oldest run that holds them all, and may be for that CR."""
        covering = (run for run in self.after(start) if run.start <= start and end <= run.end)
        fitting = [run for run in covering if cr is None or run.cr in (None, cr)]
        if not fitting:
            return
        run = min(fitting, key=attrgetter("at"))
        self.runs.remove(run)
        for part in (replace(run, end=start, final=False), replace(run, start=end)):
            if part.start < part.end:
                insort(self.runs, part, key=_END)
