"""What differs between the versions of Texas SET."""

from datetime import date
from functools import lru_cache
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
    # The IA and CR flags, and the rejects that go with them (Guide 7.3.4.1).
    flags_returns: bool


_SET_3, _SET_4 = indexed(TEXAS_SET_3), indexed(TEXAS_SET_4)

ERAS = (
    Era("3.0", date.min, _SET_3, 3, 2, same_day_is_urgent=False, flags_returns=False),
    Era("4.0", date(2012, 6, 11), _SET_4, None, 1, same_day_is_urgent=True, flags_returns=False),
    Era("4.0", date(2017, 12, 11), _SET_4, None, 0, same_day_is_urgent=True, flags_returns=False),
    Era("5.0", date(2024, 11, 11), _SET_4, None, 0, same_day_is_urgent=True, flags_returns=True),
)


@lru_cache(maxsize=16384)
def era_on(day: Day) -> Era:
    return next(era for era in reversed(ERAS) if era.starts <= day)


def first_available_switch_date(calendar: Calendar, received: Moment) -> Day:
    """The FASD of a switch (Protocols 15.1.1)."""
    notice = era_on(day_of(received)).switch_notice
    if notice is None:
        return calendar.past_sundays_and_holidays(day_of(received))
    return calendar.day_number(received, notice)
