"""What differs between the versions of Texas SET."""

from datetime import date
from functools import cache
from typing import NamedTuple

from esiledger.domain.calendar import Calendar
from esiledger.domain.timing_matrix import TEXAS_SET_3, TEXAS_SET_4, Matrix, indexed
from esiledger.domain.values import Day, Moment, day_of


class Era(NamedTuple):
    name: str
    starts: Day
    matrix: Matrix
    # Business days from Day 0 to the first available switch date. None: the day of receipt.
    switch_notice: int | None
    # A cancel or date change must come before this many business days ahead of the date.
    lock_out: int
    same_day_is_urgent: bool
    # The TDSP rejects a switch or move-in while a switch hold is on (Guide 7.16, 7.17 of 2026).
    has_switch_holds: bool
    # The IA and CR flags, and the rejects that go with them (Guide 7.3.4.1).
    flags_returns: bool
    # ERCOT rejects a 2W from a CR that does not hold the CSA (Guide 11.2.5.14).
    checks_bypass: bool


_SET_3 = Era(
    "3.0",
    date.min,
    indexed(TEXAS_SET_3),
    switch_notice=3,
    lock_out=2,
    same_day_is_urgent=False,
    has_switch_holds=False,
    flags_returns=False,
    checks_bypass=False,
)
_SET_4 = _SET_3._replace(
    name="4.0",
    starts=date(2012, 6, 11),
    matrix=indexed(TEXAS_SET_4),
    switch_notice=None,
    lock_out=1,
    same_day_is_urgent=True,
    has_switch_holds=True,
)
_NO_LOCK_OUT = _SET_4._replace(starts=date(2017, 12, 11), lock_out=0)
_SET_5 = _NO_LOCK_OUT._replace(
    name="5.0", starts=date(2024, 11, 11), flags_returns=True, checks_bypass=True
)
ERAS = (_SET_3, _SET_4, _NO_LOCK_OUT, _SET_5)


@cache
def era_on(day: Day) -> Era:
    return next(era for era in reversed(ERAS) if era.starts <= day)


def first_available_switch_date(calendar: Calendar, received: Moment) -> Day:
    """The FASD of a switch (Protocols 15.1.1)."""
    notice = era_on(day_of(received)).switch_notice
    if notice is None:
        return calendar.past_sundays_and_holidays(day_of(received))
    return calendar.day_number(received, notice)
