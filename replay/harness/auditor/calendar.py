"""The auditor's own calendar: Protocols 2 and 15.1.1, Guide 7.7 and Appendix D1."""

from datetime import date, timedelta
from functools import cache

from esiledger.domain.values import HOUR, ONE_DAY, Day, Moment, at_hour, day_of

TEXAS_SET_4 = date(2012, 6, 11)
LOCK_OUT_ENDS = date(2017, 12, 11)
TEXAS_SET_5 = date(2024, 11, 11)
_MONDAY, _THURSDAY, _FRIDAY, _SUNDAY = 0, 3, 4, 6
# Holidays as (month, day). One that falls on a weekend is kept on the Monday or the Friday.
_FIXED = ((1, 1), (7, 4), (12, 24), (12, 25))
_KEPT_ON_MONDAY = ((1, 2), (7, 5), (12, 26), (12, 27))
_KEPT_ON_FRIDAY = ((12, 31), (7, 3), (12, 22), (12, 23))


@cache
def _is_standard_holiday(day: Day) -> bool:
    month_day = (day.month, day.day)
    weekday = day.weekday()
    if weekday > _FRIDAY:
        return False
    if month_day in _FIXED:
        return True
    if weekday == _MONDAY:
        is_mlk_day = (1, 15) <= month_day <= (1, 21) and day.year >= 2022
        is_memorial_day = (5, 25) <= month_day <= (5, 31)
        is_labor_day = (9, 1) <= month_day <= (9, 7)
        return month_day in _KEPT_ON_MONDAY or is_mlk_day or is_memorial_day or is_labor_day
    if weekday == _FRIDAY:
        follows_thanksgiving = (11, 23) <= month_day <= (11, 29)
        return month_day in _KEPT_ON_FRIDAY or follows_thanksgiving
    return weekday == _THURSDAY and (11, 22) <= month_day <= (11, 28)  # Thanksgiving


class AuditCalendar:
    """Business days, which run from 08:00 to 17:00.

    In a year that has any of `holidays`, those replace the standard ones.
    """

    def __init__(self, holidays: frozenset[Day] = frozenset()) -> None:
        self._holidays = holidays
        self._years = {day.year for day in holidays}

    def is_holiday(self, day: Day) -> bool:
        return day in self._holidays if day.year in self._years else _is_standard_holiday(day)

    def is_working(self, day: Day) -> bool:
        return day.weekday() <= _FRIDAY and not self.is_holiday(day)

    def add(self, day: Day, business_days: int) -> Day:
        """The day so many business days later, or earlier if the number is negative."""
        stride = timedelta(1 if business_days > 0 else -1)
        left = abs(business_days)
        while left:
            day += stride
            if self.is_working(day):
                left -= 1
        return day

    def day_zero(self, received: Moment) -> Day:
        """The business day on which a row counts as received: the next, if it came after hours."""
        day = day_of(received)
        return day if self.is_working(day) and received <= at_hour(day, 17) else self.add(day, 1)

    def end_of_day(self, received: Moment, number: int) -> Moment:
        """The close of business, `number` business days after Day 0."""
        return at_hour(self.add(self.day_zero(received), number), 17)

    def hours_on(self, received: Moment, hours: int) -> Moment:
        """The moment so many business hours later. They must be no more than one day has."""
        day = self.day_zero(received)
        end = max(received, at_hour(day, 8)) + hours * HOUR
        past_closing = end - at_hour(day, 17)
        if past_closing > 0:
            return Moment(at_hour(self.add(day, 1), 8) + past_closing)
        return Moment(end)

    def first_available_switch_date(self, received: Moment) -> Day:
        """The FASD: the earliest date that a switch received at this moment may have."""
        day = day_of(received)
        if day < TEXAS_SET_4:
            return self.add(self.day_zero(received), 3)
        while day.weekday() == _SUNDAY or self.is_holiday(day):
            day += ONE_DAY
        return day

    def end_of_hold(self, received: Moment) -> Moment:
        """The moment after 48 hours of business days.

        The clocks change on Sundays, so every business day has 24 hours.
        """
        day = day_of(received)
        spent = received - at_hour(day, 0) if self.is_working(day) else 0
        if spent:
            return Moment(at_hour(self.add(day, 2), 0) + spent)
        return Moment(at_hour(self.add(day - ONE_DAY, 2), 0) + 24 * HOUR)

    def is_too_late_to_amend(self, today: Day, scheduled: Day) -> bool:
        """Whether an order is too near its date for a cancel or a date change.

        Guide 11.4.2 allows the day before. Earlier eras locked an order sooner.
        """
        if today < TEXAS_SET_4:
            locked_days = 2
        elif today < LOCK_OUT_ENDS:
            locked_days = 1
        else:
            locked_days = 0
        return today >= self.add(scheduled, -locked_days)
