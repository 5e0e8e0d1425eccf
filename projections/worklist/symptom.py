"""What the causes find on a premise: symptoms, and the explanations that make others needless.

Neither depends on today or on another premise. Each says when it counts, and what the archive must
include for it to count, so `items` only has to compare.
"""

from collections.abc import Collection
from decimal import Decimal
from enum import StrEnum, auto

from msgspec import Struct

from esiledger.domain.values import FOREVER, Day, Moment
from esiledger.projections.estimates import DailyRates
from esiledger.projections.results import Cause

# MarkeTrak's subtypes for what a transaction can mend. `settlement` has those of a variance.
MISSING_ENROLLMENT = "Missing Enrollment TXNS"
MISSING_USAGE = "Usage/Billing - Missing"
DISPUTE = "Usage/Billing - Dispute"
SERVICE_ORDER = "Service Order - 650"
OTHER = "Other"

LISTS_DIFFER = (Cause.BILLING_DIFFERS, Cause.ERCOT_DIFFERS)


def causes_after(cause: Cause) -> tuple[Cause, ...]:
    causes = tuple(Cause)
    return causes[causes.index(cause) + 1 :]


class Export(StrEnum):
    """Rows that an archive may lack altogether. One premise's lack of them then says nothing."""

    USAGE = auto()
    INVOICES = auto()
    EVERY_ACCOUNT = auto()  # a billing list that is meant to have the whole book


class Explanation(Struct, frozen=True):
    """Days on which the symptoms of some causes need no item of their own."""

    start: Day
    end: Day | None
    causes: Collection[Cause]
    under: Cause | None = None  # the cause of the item that they then go under, if there is one


class Symptom(Struct, frozen=True, kw_only=True):
    """One thing that is wrong from `start` up to `end`, which is None while it goes on."""

    cause: Cause
    # Which occurrence of the cause this is, such as an order's id. A dismissal holds for it alone.
    occurrence: str
    start: Day
    end: Day | None = None
    text: str
    action: str
    counterparty: str | None = None
    subtype: str | None = None
    ids: tuple[str, ...] = ()
    due: Day | None = None
    kwh: Decimal | None = None
    amount: Decimal | None = None
    rates: DailyRates | None = None  # by which to estimate those two, where no document gives them
    evidence: tuple[str, ...] = ()  # what else it rests on, besides its `ids`
    explains: Collection[Cause] = ()  # on its own days, for as long as it counts
    also_explains: Explanation | None = None  # other days, likewise

    # When it counts.
    late_after: Moment = Moment(0)
    lapses_after: Moment = FOREVER
    # Its days follow the last document, so they are owed only a whole cycle at a time.
    is_owed_by_cycle: bool = False
    needs: Export | None = None
    needs_seen: str | None = None  # a key that `LedgerState.first_seen` must have
    needs_usage_by: Day | None = None  # a day by which the archive's usage must have begun
    needs_usage_after: Day | None = None  # a day after which other meters must have had usage
    read_expected: Day | None = None  # It does not count if the whole ledger is silent from then.


Found = Symptom | Explanation
