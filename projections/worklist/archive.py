"""What the archive's exports include, so that a hole in them is not taken for work.

A premise with no invoices lacks some only if invoices were exported at all. Exports are often made
by TDSP, so each TDSP is judged from a sample of its own premises, which is read on first need.
"""

from functools import cached_property
from itertools import islice

from esiledger.domain.inference.documents import first_day
from esiledger.domain.inference.thresholds import (
    FEWEST_READS_TO_JUDGE,
    LONGEST_METER_CYCLE,
)
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day
from esiledger.projections.billed_days import read_date
from esiledger.projections.holdings import Holdings
from esiledger.projections.views import Views
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.symptom import Export, Symptom

_SILENCE = (
    "Usage has stopped for nearly every premise, so its latest cycles are not listed as missing. "
    "Load the latest usage."
)
_SAMPLE = 25  # premises
_TDSP_DIGITS = 7  # the start of an ESI ID, which names its TDSP (Protocols 15.4.1(1))


class Archive:
    """`warnings` collects a sentence for each hole that has kept symptoms off the list."""

    def __init__(self, views: Views) -> None:
        self._views = views
        self._samples: dict[str, _Sample] = {}
        self.warnings: set[str] = set()
        self._lacks: set[tuple[str, str]] = set()  # each TDSP and type that a warning has covered

    def has_warned_of_lack(self, esi_id: str, type_: str) -> bool:
        """Whether it has found that this premise's TDSP has no usage, or no invoices."""
        return (esi_id[:_TDSP_DIGITS], type_) in self._lacks

    def has_warned_of_silence(self, since: Day) -> bool:
        """Whether it has found that all usage has stopped, and that holds from this day too."""
        views = self._views
        return _SILENCE in self.warnings and views.usage_flow.is_silent(since, views.as_of)

    def date_of_a_whole_list(self, esi_id: str) -> Day | None:
        """The date of billing's latest list, if it has most premises of this one's TDSP."""
        return self._sample_near(esi_id).date_of_a_whole_list

    def could_show(self, case: Case, symptom: Symptom) -> bool:
        """Whether the archive has the kind of row whose absence is the symptom."""
        views = self._views
        if symptom.needs_seen:
            first = views.state.first_seen.get(symptom.needs_seen)
            return first is not None and first <= views.as_of
        if symptom.needs_usage_by and not views.usage_flow.had_begun_by(symptom.needs_usage_by):
            return False
        if symptom.needs_usage_after:
            return views.usage_flow.went_on_after(symptom.needs_usage_after, views.as_of)
        if symptom.read_expected and views.usage_flow.is_silent(symptom.read_expected, views.as_of):
            self.warnings.add(_SILENCE)
            return False
        match symptom.needs:
            case Export.USAGE:
                return self._has_usage(case)
            case Export.INVOICES:
                return self._has_invoices(case, symptom)
            case Export.EVERY_ACCOUNT:
                return self._would_be_listed(case, symptom)
        return True

    def _would_be_listed(self, case: Case, served: Symptom) -> bool:
        """Whether billing's list should have these days. It may leave out old closed accounts."""
        listed_on = self.date_of_a_whole_list(case.esi_id)
        if listed_on is None or served.start >= listed_on:
            return False
        if served.end is None or served.end > listed_on:
            return True
        return self._sample_near(case.esi_id).first_account_closed <= served.end

    def _has_usage(self, case: Case) -> bool:
        if case.of_type(Type.USAGE) or self._sample_near(case.esi_id).has(Type.USAGE):
            return True
        self._lacks.add((case.esi_id[:_TDSP_DIGITS], Type.USAGE))
        self.warnings.add(
            "Most of a TDSP's premises have no usage (867_03) in the log, so a premise with none "
            "is not listed as usage_missing."
        )
        return False

    def _has_invoices(self, case: Case, gap: Symptom) -> bool:
        sample = self._sample_near(case.esi_id)
        if not (case.of_type(Type.INVOICE) or sample.has(Type.INVOICE)):
            self._lacks.add((case.esi_id[:_TDSP_DIGITS], Type.INVOICE))
            self.warnings.add(
                "Most of a TDSP's premises have no invoice (810_02) in the log, so a premise with "
                "none is not listed as invoice_missing."
            )
            return False
        first, last = sample.days_invoiced
        if (gap.end or Day.max) <= first or last < gap.start:
            self.warnings.add(
                "A TDSP's invoices (810_02) begin later or end earlier than its usage, so those "
                "days are not listed as invoice_missing. Load the rest of its invoices."
            )
            return False
        return True

    def _sample_near(self, near: str) -> "_Sample":
        prefix = near[:_TDSP_DIGITS]
        if prefix not in self._samples:
            sql = f"""
                SELECT esi_id FROM premises WHERE esi_id >= :prefix AND esi_id < :prefix || '~'
                AND first_at <= :as_of ORDER BY 1 LIMIT {_SAMPLE}"""
            found = list(islice(self._views.select(sql, {"prefix": prefix}), _SAMPLE))
            self._samples[prefix] = _Sample([Case.read(self._views, esi_id) for (esi_id,) in found])
        return self._samples[prefix]


class _Sample:
    def __init__(self, cases: list[Case]) -> None:
        self._cases = cases
        self._with = {
            type_: [case for case in cases if any(row.type == type_ for row in case.standing)]
            for type_ in (Type.USAGE, Type.INVOICE)
        }

    def has(self, type_: str) -> bool:
        """Whether that type is on at least half the premises that are served or have documents."""
        billed = sum(bool(case.standing or case.serving) for case in self._cases)
        return 2 * len(self._with[type_]) >= billed > 0

    def _span_of(self, type_: str) -> tuple[Day, Day]:
        """The first and last dates of that type's documents. The sample must have one."""
        rows = [row for case in self._with[type_] for row in case.standing if row.type == type_]
        return min(map(first_day, rows)), max(map(read_date, rows))

    @cached_property
    def days_invoiced(self) -> tuple[Day, Day]:
        """The dates within which invoices were exported, if that is a cycle less than the usage.

        Premises are read on different days, so each end of an export is ragged by a cycle.
        """
        if min(map(len, self._with.values())) < FEWEST_READS_TO_JUDGE:
            return Day.min, Day.max
        first_usage, last_usage = self._span_of(Type.USAGE)
        first, last = self._span_of(Type.INVOICE)
        begins_later = first - first_usage > LONGEST_METER_CYCLE
        ends_earlier = last_usage - last > LONGEST_METER_CYCLE
        return (
            first + LONGEST_METER_CYCLE if begins_later else Day.min,
            last - LONGEST_METER_CYCLE if ends_earlier else Day.max,
        )

    @cached_property
    def first_account_closed(self) -> Day:
        """The earliest end of any account that billing's lists have."""
        ends = (account.end for case in self._cases for account in case.lists.billing.accounts)
        return min(filter(None, ends), default=Day.max)

    @cached_property
    def date_of_a_whole_list(self) -> Day | None:
        """The date of billing's latest list, if it has most of the premises then served.

        A list with no date is at least as late as the last day on which it began an account.
        """
        listings = [case.lists.billing for case in self._cases]
        dates = [listing.through for listing in listings]
        if not any(dates):
            accounts = (account for listing in listings for account in listing.accounts)
            dates = [account.start for account in accounts if account.claims_service]
        listed_on = max(filter(None, dates), default=None)
        if listed_on is None:
            return None
        served = [
            case
            for case in self._cases
            if case.is_ours(Holdings.of_periods(case.periods).cr_on(listed_on))
        ]
        listed = [case for case in served if case.lists.billing.accounts]
        return listed_on if 2 * len(listed) > len(served) else None
