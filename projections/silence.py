"""Whether one meter has fallen silent, or the whole ledger has. This is our choice.

    flow = views.usage_flow
    doubts = flow.weigh_doubts(doubts, as_of)

The fold sees one premise, and takes its silence for a sign that service has ended or that a read is
owed. But if an export of usage ends early, every meter is silent, and that shows nothing of any of
them. So a query compares the silence with how much usage the whole ledger received.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from esiledger.domain.inference.thresholds import (
    FEWEST_READS_TO_JUDGE,
    LONGEST_METER_CYCLE,
    LONGEST_SILENCE,
    QUIET_SHARE,
    READ_IN_TRANSIT,
)
from esiledger.domain.outcomes import DoubtRow, DutyRow
from esiledger.domain.values import HOUR, Day, Moment, at_hour, day_of
from esiledger.domain.vocabulary import DoubtKind, Observed

DAY = 24 * HOUR  # Usage is counted by the day of its receipt, in whole days since 1970 UTC.


class UsageFlow(Struct, frozen=True):
    """How many 867_03s the ledger had received by the end of each day that had any."""

    days: list[int]
    running_totals: list[int]

    @classmethod
    def of(cls, counts: Sequence[tuple[int, int]]) -> "UsageFlow":
        """Takes days with counts, in order. As of an earlier load, a day's may cancel out."""
        by_day: Counter[int] = Counter()
        for day, count in counts:
            by_day[day] += count
        by_day = +by_day
        return cls(list(by_day), list(accumulate(by_day.values())))

    def weigh_doubts(self, doubts: Sequence[DoubtRow], as_of: Moment) -> list[DoubtRow]:
        """A premise's doubts, with no likely answer from a silence that everyone shares."""
        weighed: list[DoubtRow] = []
        for doubt in doubts:
            if not is_a_guess_from_silence(doubt) or self.went_on_after(doubt.start, as_of):
                weighed.append(doubt)
                continue
            plain = replace(doubt, likely_state=None)
            if weighed and replace(weighed[-1], start=plain.start, end=plain.end) == plain:
                plain = replace(plain, start=weighed.pop().start)
            weighed.append(plain)
        return weighed

    def since_it_began(self, doubt: DoubtRow, as_of: Moment) -> list[DoubtRow]:
        """What is left of a silence, if any, without the days before the ledger's first usage."""
        start = max(doubt.start, self.first_day or doubt.start)
        return [replace(doubt, start=start)] if day_of(as_of) - start > LONGEST_SILENCE else []

    def weigh_duty(self, duty: DutyRow, as_of: Moment) -> DutyRow:
        """The duty, marked as not observed if it is for a monthly read and no others came."""
        if not duty.is_a_missing_monthly_read:
            return duty
        expected_by = day_of(duty.due) - READ_IN_TRANSIT
        return (
            replace(duty, observed=Observed.NEVER) if self.is_silent(expected_by, as_of) else duty
        )

    def is_silent(self, since: Day, as_of: Moment) -> bool:
        """Whether usage has all but stopped since that day, in a ledger large enough to tell."""
        is_too_small_to_judge = self._usual_by(since) < FEWEST_READS_TO_JUDGE
        return not (is_too_small_to_judge or self.went_on_after(since, as_of))

    @property
    def first_day(self) -> Day | None:
        """The day of the ledger's first usage. It is counted in UTC, so midday stands for it."""
        return day_of(Moment(self.days[0] * DAY + DAY // 2)) if self.days else None

    def had_begun_by(self, day: Day) -> bool:
        """Whether any usage had come before that day."""
        return self._received_before(at_hour(day, 0)) > 0

    def went_on_after(self, day: Day, as_of: Moment) -> bool:
        """Whether a fair share of one cycle's usage has come since that day, and before today."""
        since = self._received_before(as_of) - self._received_before(at_hour(day, 0))
        return since > 0 and since >= QUIET_SHARE * self._usual_by(day)

    def _usual_by(self, day: Day) -> float:
        """How much usage came in a cycle, on average over the two cycles before that day."""
        midnight = at_hour(day, 0)
        earlier = self._received_before(Moment(midnight - 2 * LONGEST_METER_CYCLE.days * DAY))
        return (self._received_before(midnight) - earlier) / 2

    def _received_before(self, moment: Moment) -> int:
        """How much usage came on the days before that of a moment."""
        index = bisect_left(self.days, moment // DAY)
        return self.running_totals[index - 1] if index else 0


def was_never_read(doubt: DoubtRow) -> bool:
    return doubt.kind is DoubtKind.USAGE_STOPPED and doubt.last_usage is None


def is_a_guess_from_silence(doubt: DoubtRow) -> bool:
    return doubt.kind is DoubtKind.USAGE_STOPPED and doubt.likely_state is not None
