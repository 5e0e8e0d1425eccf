"""The auditor's own calendar: Protocols 2 and 15.1.1, Guide 7.7 and Appendix D1."""

from datetime import date, timedelta
from functools import cache

from esiledger.domain.values import HOUR, ONE_DAY, Day, Moment, at_hour, day_of

TEXAS_SET_4 = date(2012, 6, 11)
LOCK_OUT_ENDS = date(2017, 12, 11)
TEXAS_SET_5 = date(2024, 11, 11)
_MONDAY, _THURSDAY, _FRIDAY, _SUNDAY = 0, 3, 4, 6
_FIXED = ((1, 1), (7, 4))


@cache
def _is_standard_holiday(day: Day) -> bool:
    month, number, weekday = day.month, day.day, day.weekday()
    if weekday > _FRIDAY:
        return False
    if (month, number) in (*_FIXED, (12, 24), (12, 25)):
        return True
    if weekday == _MONDAY:
        return (
            (month, number) in ((1, 2), (7, 5), (12, 26), (12, 27))
            or (month == 1 and 15 <= number <= 21 and day.year >= 2022)
            or (month == 5 and number >= 25)
            or (month == 9 and number <= 7)
        )
    if weekday == _FRIDAY:
        kept_early = (month, number) in ((12, 31), (7, 3), (12, 22), (12, 23))
        return kept_early or (month == 11 and 23 <= number <= 29)
    return weekday == _THURSDAY and month == 11 and 22 <= number <= 28


class AuditCalendar:
    """`holidays` replace the standard ones in their years."""

    def __init__(self, holidays: frozenset[Day] = frozenset()) -> None:
        self._holidays, self._years = holidays, {day.year for day in holidays}

    def is_holiday(self, day: Day) -> bool:
        return day in self._holidays if day.year in self._years else _is_standard_holiday(day)

    def is_working(self, day: Day) -> bool:
        return day.weekday() <= _FRIDAY and not self.is_holiday(day)

    def add(self, day: Day, business_days: int) -> Day:
        stride, left = timedelta(1 if business_days > 0 else -1), abs(business_days)
        while left:
            day += stride
            left -= self.is_working(day)
        return day

    def day_zero(self, received: Moment) -> Day:
        day = day_of(received)
        return day if self.is_working(day) and received <= at_hour(day, 17) else self.add(day, 1)

    def end_of_day(self, received: Moment, number: int) -> Moment:
        return at_hour(self.add(self.day_zero(received), number), 17)

    def hours_on(self, received: Moment, hours: int) -> Moment:
        """Business hours, of which no duty has more than a day has."""
        day = self.day_zero(received)
        end = max(received, at_hour(day, 8)) + hours * HOUR
        over = end - at_hour(day, 17)
        return Moment(at_hour(self.add(day, 1), 8) + over if over > 0 else end)

    def first_available_switch_date(self, received: Moment) -> Day:
        day = day_of(received)
        if day < TEXAS_SET_4:
            return self.add(self.day_zero(received), 3)
        while day.weekday() == _SUNDAY or self.is_holiday(day):
            day += ONE_DAY
        return day

    def end_of_hold(self, received: Moment) -> Moment:
        """48 hours of business days. The clocks change on Sundays, so each of those has 24."""
        day = day_of(received)
        spent = received - at_hour(day, 0) if self.is_working(day) else 0
        if spent:
            return Moment(at_hour(self.add(day, 2), 0) + spent)
        return Moment(at_hour(self.add(day - ONE_DAY, 2), 0) + 24 * HOUR)

    def is_too_late_to_amend(self, today: Day, scheduled: Day) -> bool:
        """Guide 11.4.2 allows the day before. Earlier eras locked an order sooner."""
        locked_days = 2 if today < TEXAS_SET_4 else 1 if today < LOCK_OUT_ENDS else 0
        return today >= self.add(scheduled, -locked_days)
