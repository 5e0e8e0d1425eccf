"""Business time, against a clock that is stepped a minute at a time."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import count, islice
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.domain.calendar import Calendar, standard_holidays
from esiledger.domain.values import MINUTE, datetime_of, moment_of

CALENDAR = Calendar()
CHICAGO = ZoneInfo("America/Chicago")
HOLIDAYS = {
    2021: "1/1 5/31 7/5 9/6 11/25 11/26 12/24 12/27 12/31",
    2022: "1/17 5/30 7/4 9/5 11/24 11/25 12/23 12/26",
    2023: "1/2 1/16 5/29 7/4 9/4 11/23 11/24 12/22 12/25",
    2024: "1/1 1/15 5/27 7/4 9/2 11/28 11/29 12/24 12/25",
    2025: "1/1 1/20 5/26 7/4 9/1 11/27 11/28 12/24 12/25",
    2026: "1/1 1/19 5/25 7/3 9/7 11/26 11/27 12/24 12/25",
}
KEPT = {
    date(year, *map(int, day.split("/"))) for year, days in HOLIDAYS.items() for day in days.split()
}
# The days before both clock changes, Thanksgiving, two Christmases and a Friday holiday.
EVES = ["2025-03-06", "2025-10-30", "2025-11-25", "2021-12-22", "2023-12-20", "2026-07-01"]
FIRST_MINUTES = [int(datetime.fromisoformat(f"{day}T00:00Z").timestamp()) // 60 for day in EVES]

# Minutes since 1970. Whole hours, on which every boundary lies, come up often.
minutes = st.builds(
    lambda first, hour, minute: first + hour * 60 + minute,
    st.sampled_from(FIRST_MINUTES),
    st.integers(0, 10 * 24),
    st.sampled_from([0, 0, 0, 1, 30, 59]),
)
quick = settings(max_examples=150, derandomize=True, database=None, deadline=None)


@cache
def wall(minute):
    return datetime.fromtimestamp(minute * 60, CHICAGO)


def on_a_business_day(minute):
    return wall(minute).weekday() < 5 and wall(minute).date() not in KEPT


def in_business_hours(minute):
    return on_a_business_day(minute) and 8 <= wall(minute).hour < 17


def nth(number, start, counts):
    return next(islice(filter(counts, count(start)), number - 1, None))


@quick
@given(minutes, st.integers(1, 20))
def test_business_hours_run_only_inside_business_hours(start, hours):
    end = nth(hours * 60, start, in_business_hours) + 1
    assert CALENDAR.hours_after(start * MINUTE, hours) == end * MINUTE


@quick
@given(minutes, st.sampled_from([1, 24, 48]))
def test_a_hold_counts_every_hour_of_a_business_day(start, hours):
    end = nth(hours * 60, start, on_a_business_day) + 1
    assert CALENDAR.hold_ends(start * MINUTE, hours) == end * MINUTE


@quick
@given(minutes, st.integers(0, 3))
def test_day_n_ends_at_the_close_of_business_after_day_zero(start, days):
    def is_a_close(minute):
        return wall(minute).time() == time(17) and on_a_business_day(minute)

    assert CALENDAR.days_after(start * MINUTE, days) == nth(days + 1, start, is_a_close) * MINUTE


@quick
@given(minutes, st.integers(0, 5 * 24 * 60))
def test_business_time_between_two_moments(start, length):
    counted = sum(map(in_business_hours, range(start, start + length)))
    assert CALENDAR.business_time(start * MINUTE, (start + length) * MINUTE) == counted * MINUTE


@pytest.mark.parametrize("year", HOLIDAYS)
def test_the_days_on_which_holidays_are_kept(year):
    assert standard_holidays(year) == {day for day in KEPT if day.year == year}


def test_a_list_of_holidays_replaces_only_its_own_year():
    calendar = Calendar(frozenset({date(2025, 6, 19)}))
    assert not calendar.is_business_day(date(2025, 6, 19))
    assert calendar.is_business_day(date(2025, 7, 4))
    assert not calendar.is_business_day(date(2024, 7, 4))


def test_a_wall_time_that_occurs_twice_is_the_first():
    assert moment_of(datetime(2025, 11, 2, 1, 30)) == moment_of(
        datetime(2025, 11, 2, 6, 30, tzinfo=UTC)
    )


def test_a_wall_time_that_is_skipped_moves_an_hour_on():
    when = datetime_of(moment_of(datetime(2025, 3, 9, 2, 30)))
    assert (when.time(), when.utcoffset()) == (time(3, 30), timedelta(hours=-5))
