"""When ERCOT last settles a day of service, and what to file so that it settles it rightly."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

from esiledger.domain.calendar import Calendar
from esiledger.domain.values import ONE_DAY, Day
from esiledger.projections.holdings import LASTING, Disagreement, Holdings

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


def variance_subtype(
    difference: Disagreement, every: Sequence[Disagreement], ours: Holdings
) -> str:
    """The subtype under which to file a difference from ERCOT's extract. The match is our choice.

    `every` has all of the premise's differences, in order, and `ours` is the ledger's side.
    """
    if difference.kind in ("start_date", "end_date"):
        if any(difference in pair for pair in _both_ends_of_a_period(every, ours)):
            return BOTH_DIFFER
        return START_DIFFERS if difference.kind == "start_date" else STOP_DIFFERS
    if difference.our_cr is None:
        return ONLY_IN_ERCOT
    still_served = _serves_throughout(ours, difference.start, LASTING)
    return NOT_IN_ERCOT_ACTIVE if still_served else NOT_IN_ERCOT_ENDED


def _both_ends_of_a_period(
    every: Sequence[Disagreement], ours: Holdings
) -> list[tuple[Disagreement, Disagreement]]:
    """Each start that differs together with the end of the same period, if that differs too."""
    return [
        (first, last)
        for first, last in pairwise(every)
        if (first.kind, last.kind) == ("start_date", "end_date")
        and _serves_throughout(ours, first.end, last.start)
    ]


def _serves_throughout(ours: Holdings, start: Day, end: Day) -> bool:
    """Whether the ledger gives all the days from `start` up to `end` to one CR."""
    crs = {stretch.cr for stretch in ours.stretches if stretch.overlaps(start, end)}
    return len(crs) == 1 and None not in crs
