"""When ERCOT last settles a day of service, and what to file so that it settles it rightly."""

from datetime import timedelta

from esiledger.domain.calendar import Calendar
from esiledger.domain.values import ONE_DAY, Day
from esiledger.projections.results import DifferenceKind

TRUE_UP_AFTER = timedelta(days=180)  # Protocols 9.5.8(2)
BACKBILLING_LIMIT = timedelta(days=180)

# MarkeTrak's subtypes of a Data Extract Variance (Guide 7.2.3). An LSE is a retailer, and MP is us.
NOT_IN_ERCOT_ACTIVE = "LSE in MP sys not ERCOT: active"
NOT_IN_ERCOT_ENDED = "LSE in MP sys not ERCOT: de-engz"
ONLY_IN_ERCOT = "LSE in ERCOT system not MP"
START_DIFFERS = "LSE date change: StartTime"
STOP_DIFFERS = "LSE date change: StopTime"
BOTH_DIFFER = "LSE date change: Start and Stop"


def true_up(day: Day, calendar: Calendar) -> Day:
    """The estimated date of ERCOT's last statement for a day. Its posted calendar may differ."""
    return calendar.shift(day + TRUE_UP_AFTER - ONE_DAY, 1)


def last_day_to_bill(day: Day) -> Day:
    """The last day on which a customer may surely be billed for a day of service.

    P.U.C. 25.480(e)(1) counts from the bill that was too low. Counting from the day is our choice.
    """
    return day + BACKBILLING_LIMIT


def variance_subtype(kind: DifferenceKind, *, still_served: bool, both_dates: bool = False) -> str:
    """The subtype under which to file a difference from ERCOT's extract. The match is our choice.

    `still_served` is whether the ledger has that service running on, and `both_dates` whether the
    period's start and its end both differ.
    """
    if kind == "missing_in_ledger":
        return ONLY_IN_ERCOT
    if kind in ("missing_in_theirs", "other_retailer"):
        return NOT_IN_ERCOT_ACTIVE if still_served else NOT_IN_ERCOT_ENDED
    if both_dates:
        return BOTH_DIFFER
    return START_DIFFERS if kind == "start_date" else STOP_DIFFERS
