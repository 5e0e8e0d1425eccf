"""Retail Business Days and Hours (Protocols 2, Guide 7.7)."""

from datetime import date, timedelta
from functools import cache, lru_cache

from esiledger.domain.values import HOUR, ONE_DAY, Day, Moment, at_hour, day_of

OPENS, CLOSES = 8, 17
MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6
KING_HOLIDAY_FROM = 2022


def _first(weekday: int, on_or_after: Day) -> Day:
    return on_or_after + timedelta((weekday - on_or_after.weekday()) % 7)


def _kept(day: Day, *, saturday: int = -1, sunday: int = 1) -> Day:
    """The weekday on which a holiday that may fall on a weekend is kept."""
    return day + timedelta({SATURDAY: saturday, SUNDAY: sunday}.get(day.weekday(), 0))


def standard_holidays(year: int) -> frozenset[Day]:
    thanksgiving = _first(THURSDAY, date(year, 11, 22))
    days = [
        _kept(date(year, 1, 1)),
        _first(MONDAY, date(year, 5, 25)),
        _kept(date(year, 7, 4)),
        _first(MONDAY, date(year, 9, 1)),
        thanksgiving,
        thanksgiving + ONE_DAY,
        _kept(date(year, 12, 24), sunday=-2),
        _kept(date(year, 12, 25), saturday=2),
        _kept(date(year + 1, 1, 1)),
    ]
    if year >= KING_HOLIDAY_FROM:
        days.append(_first(MONDAY, date(year, 1, 15)))
    return frozenset(day for day in days if day.year == year)


class Calendar:
    """The standard holidays, but for the years that `holidays` speaks of."""

    def __init__(self, holidays: frozenset[Day] = frozenset()) -> None:
        self._years = {
            year: frozenset(day for day in holidays if day.year == year)
            for year in {day.year for day in holidays}
        }
        self.shift = cache(self._shift)
        self._after_hour = lru_cache(maxsize=32768)(self._days_after_hour)
        self._span = cache(self._span_of)
        self.morning = cache(self._morning)
        self.is_business_day = cache(self._is_business_day)

    def is_holiday(self, day: Day) -> bool:
        if day.year not in self._years:
            self._years[day.year] = standard_holidays(day.year)
        return day in self._years[day.year]

    def _is_business_day(self, day: Day) -> bool:
        return day.weekday() < SATURDAY and not self.is_holiday(day)

    def _shift(self, day: Day, count: int) -> Day:
        """The business day that is `count` after a day, or before it if negative."""
        step = ONE_DAY if count > 0 else -ONE_DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def day_zero(self, received: Moment) -> Day:
        """The business day on which something counts as received: the next, if after hours."""
        day = day_of(received)
        in_time = self.is_business_day(day) and received <= at_hour(day, CLOSES)
        return day if in_time else self.shift(day, 1)

    def day_number(self, received: Moment, count: int) -> Day:
        """The date of Day `count`, counted in business days from Day 0."""
        return self.shift(self.day_zero(received), count)

    def days_after(self, received: Moment, count: int) -> Moment:
        """The end of Day `count`. Business closes on the hour, so the minutes do not matter."""
        hour_rounded_up = -(-received // HOUR)
        return self._after_hour(hour_rounded_up, count)

    def _days_after_hour(self, hour: int, count: int) -> Moment:
        return at_hour(self.day_number(Moment(hour * HOUR), count), CLOSES)

    def _morning(self, day: Day, count: int) -> Moment:
        """The start of business, `count` business days from a day."""
        return at_hour(self.shift(day, count), OPENS)

    def hours_after(self, received: Moment, count: int) -> Moment:
        """The moment at which `count` business hours have run."""
        return self._run(received, count * HOUR, OPENS, CLOSES)

    def hold_ends(self, received: Moment, hours: int) -> Moment:
        """When a hold runs out. Only business days count, 24 hours each (Protocols 15.1.4.2)."""
        return self._run(received, hours * HOUR, 0, 24)

    def _span_of(self, day: Day, opens: int, closes: int) -> tuple[int, int, Day]:
        """The start and end of those hours on the first business day from a day, and the next."""
        day = day if self.is_business_day(day) else self.shift(day, 1)
        return at_hour(day, opens), at_hour(day, closes - 1) + HOUR, day + ONE_DAY

    def _run(self, start: int, left: int, opens: int, closes: int) -> Moment:
        """When `left` microseconds have passed, counting only those hours of business days."""
        day = day_of(Moment(start))
        while True:
            begin, end, day = self._span(day, opens, closes)
            if begin < start:
                begin = start
            if begin + left <= end:
                return Moment(begin + left)
            if begin < end:
                left -= end - begin

    def business_time(self, start: Moment, end: Moment) -> int:
        """The microseconds of business hours between two moments."""
        total = 0
        day = day_of(start)
        last = day_of(end)
        while day <= last:
            if self.is_business_day(day):
                total += max(0, min(end, at_hour(day, CLOSES)) - max(start, at_hour(day, OPENS)))
            day += ONE_DAY
        return total

    def days_between(self, start: Day, end: Day) -> int:
        """The business days after one date, up to and including another."""
        days = (start + ONE_DAY * (step + 1) for step in range((end - start).days))
        return sum(map(self._is_business_day, days))

    def past_sundays_and_holidays(self, day: Day) -> Day:
        """The first date, from that day on, that is neither a Sunday nor a holiday."""
        while day.weekday() == SUNDAY or self.is_holiday(day):
            day += ONE_DAY
        return day


@lru_cache(maxsize=64)
def calendar_with(holidays: frozenset[Day]) -> Calendar:
    return Calendar(holidays)
