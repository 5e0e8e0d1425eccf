"""The days that a premise's standing usage covers, and for whom.

`documents` says which usage stands. Here its days are kept as *runs*: usage for one CR that follows
on is one `UsageRun`, so the rules have as little to look at after years of reads as after one. A
newer document takes its days from that CR's older runs, so only runs for different CRs overlap.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from datetime import timedelta
from operator import attrgetter

from msgspec import Struct, field
from msgspec.structs import replace

from esiledger.domain.inference import day_spans
from esiledger.domain.inference.documents import Document, Documents, first_day
from esiledger.domain.inference.thresholds import LONGEST_METER_CYCLE
from esiledger.domain.values import ONE_DAY, Day, Moment, Party


class UsageRun(Struct, array_like=True, gc=False):
    """Consecutive days of usage for one CR. `final` says that a final read ends them."""

    start: Day
    end: Day  # the date of its last read, which is the first day not included
    cr: Party | None
    at: Moment  # when its last document came
    final: bool


_END = attrgetter("end")


def run_of(document: Document) -> UsageRun:
    """The days of one document that covers any. With no start, that is the day before its read."""
    end = document.date
    assert end
    start = document.inferred_start or first_day(document)
    return UsageRun(start, end, document.cr, document.at, document.is_final)


class Metered(Struct, array_like=True):
    """One premise's documents, and what the rules need to know of those that stand."""

    documents: Documents = field(default_factory=Documents)
    runs: list[UsageRun] = field(default_factory=list)  # by their ends
    crs: list[Party | None] = field(default_factory=list)  # No run has been for any other.
    longest: int = LONGEST_METER_CYCLE.days  # No document has had more days than this.
    monthly_since: Day | None = None  # the first day of any monthly usage
    cancelled_days: list[day_spans.Span] = field(default_factory=list)
    final_invoices: list[int] = field(default_factory=list)  # the numbers of those that stand
    # The dates of the reads after which a monthly read is owed and has not come, in order.
    reads_awaited_after: list[Day] = field(default_factory=list)
    # When each MarkeTrak issue for missing usage was filed, by its id.
    filed_for: dict[str, Day] = field(default_factory=dict)

    def after(self, day: Day) -> list[UsageRun]:
        """The runs that cover that day or a later one."""
        return self.runs[bisect_right(self.runs, day, key=_END) :]

    def first_end_after(self, day: Day) -> Day | None:
        """The earliest end of a run that is later than that day."""
        index = bisect_right(self.runs, day, key=_END)
        return self.runs[index].end if index < len(self.runs) else None

    def last_end_by(self, day: Day) -> Day | None:
        """The latest end of a run that is no later than that day."""
        index = bisect_right(self.runs, day, key=_END)
        return self.runs[index - 1].end if index else None

    def between(self, start: Day, end: Day) -> Iterator[UsageRun]:
        """Yields the runs that cover any day from `start` up to `end`."""
        crs_past_the_end = set()
        for index in range(bisect_right(self.runs, start, key=_END), len(self.runs)):
            run = self.runs[index]
            if run.start < end:
                yield run
                continue
            crs_past_the_end.add(run.cr)  # That CR's later runs start later still.
            if len(crs_past_the_end) == len(self.crs):
                return

    def open_run_ending(self, end: Day, cr: Party | None) -> UsageRun | None:
        """Finds a CR's run that ends on that day, unless a final read ends it."""
        first = bisect_left(self.runs, end, key=_END)
        ending = self.runs[first : bisect_right(self.runs, end, key=_END)]
        return next((run for run in ending if run.cr == cr and not run.final), None)

    def last_final_invoice(self, after: Day, before: Day) -> Document | None:
        """The newest final invoice that stands, of those dated between two days."""
        for number in reversed(self.final_invoices):
            invoice = self.documents.filed[number]
            if invoice.date and after < invoice.date < before:
                return invoice
        return None

    def note_cancel(self, start: Day | None, end: Day | None, today: Day) -> None:
        """Remembers the days of a cancel. One with no dates may be of any read before today."""
        if end is None:
            start = Day.min
            end = today - ONE_DAY
        day_spans.add(self.cancelled_days, min(start or end, end - ONE_DAY), end)

    def is_sent_again(self, read_on: Day) -> bool:
        """Whether a read of that date falls in days that were cancelled, and so is a rebill."""
        cancelled = self.cancelled_days
        return bool(cancelled and day_spans.within(cancelled, read_on - ONE_DAY, read_on))

    def not_final(self, end: Day) -> None:
        """Expects more usage after that date, since its final read was refused."""
        for run in self.after(end - ONE_DAY):
            if run.end == end:
                run.final = False

    def add(self, run: UsageRun, *, joins: bool) -> None:
        """Adds days. With `joins`, they lengthen that CR's run that ends where they start."""
        self.longest = max(self.longest, (run.end - run.start).days)
        if run.cr not in self.crs:
            self.crs.append(run.cr)
        self._erase(run)
        if joins and (before := self.open_run_ending(run.start, run.cr)):
            self._drop(before)
            run = replace(run, start=before.start, at=max(run.at, before.at))
        insort(self.runs, run, key=_END)

    def remove(self, days: UsageRun) -> None:
        """Takes out the days of a document that fell, but for those that another still covers."""
        self._erase(days)
        latest_read = days.end + timedelta(self.longest)
        parts = []  # each with whether its document began before it
        for document in self.documents.usage_read_between(days.start, latest_read):
            if not document.covers_days or document.cr != days.cr:
                continue
            whole = run_of(document)
            part = replace(whole, start=max(whole.start, days.start), end=min(whole.end, days.end))
            part.final = whole.final and part.end == whole.end
            if part.start < part.end:
                parts.append((part, whole.start < part.start))
            if (part.start, part.end) == (days.start, days.end):
                break  # It takes all of those days from any older document.
        for part, began_before in reversed(parts):
            self.add(part, joins=began_before)

    def _erase(self, days: UsageRun) -> None:
        """Cuts those days out of their CR's runs."""
        for run in [run for run in self.between(days.start, days.end) if run.cr == days.cr]:
            self._drop(run)
            for part in (replace(run, end=days.start, final=False), replace(run, start=days.end)):
                if part.start < part.end:
                    insort(self.runs, part, key=_END)

    def _drop(self, run: UsageRun) -> None:
        del self.runs[self.runs.index(run, bisect_left(self.runs, run.end, key=_END))]
