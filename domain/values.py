"""The things that could be mixed up, each with a type of its own, and market time."""

from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache
from typing import NewType, TypeAlias
from zoneinfo import ZoneInfo

EsiId = NewType("EsiId", str)
Party = NewType("Party", str)
# Microseconds since 1970 UTC. Chicago datetimes and their text missort in the repeated autumn hour.
Moment = NewType("Moment", int)
Day: TypeAlias = date

ERCOT = Party("ERCOT")
ERCOT_DUNS = "183529049"
CUSTOMER = Party("customer")
# The roles that a party plays. ERCOT is the third.
CR, TDSP = "CR", "TDSP"

CENTRAL = ZoneInfo("America/Chicago")
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
ONE_DAY = timedelta(days=1)
FOREVER = Moment(2**62)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def moment_of(when: datetime) -> Moment:
    """The moment of a datetime. One with no offset is in Central time.

    There, a wall time that the autumn repeats is the first, and one that the spring skips moves on.
    """
    if when.tzinfo is None:
        when = when.replace(tzinfo=CENTRAL, fold=0)
    return Moment((when - _EPOCH) // _MICROSECOND)


_DAY = 24 * HOUR
_zone = cache(timezone)


@cache
def _zones_of(utc_day: int) -> tuple[int, timezone, timezone]:
    """The second at which the offset changes on that day, if it does, and the two offsets."""
    hours = range(utc_day * 86400, (utc_day + 1) * 86400, 3600)
    offsets = [datetime.fromtimestamp(hour, CENTRAL).utcoffset() or timedelta() for hour in hours]
    return hours[offsets.index(offsets[-1])], _zone(offsets[0]), _zone(offsets[-1])


def datetime_of(moment: Moment) -> datetime:
    """A moment in Central time. Its offset is fixed, so that two always compare as instants."""
    seconds, fraction = divmod(moment, SECOND)
    change, before, after = _zones_of(seconds // 86400)
    when = datetime.fromtimestamp(seconds, before if seconds < change else after)
    return when.replace(microsecond=fraction) if fraction else when


@cache
def _dates_of(utc_day: int) -> tuple[Moment, Day, Day]:
    """The Central midnight on that day, and the dates before and after it."""
    day = _EPOCH.date() + timedelta(utc_day)
    return at_hour(day, 0), day - ONE_DAY, day


def day_of(moment: Moment) -> Day:
    """The Central date of a moment."""
    midnight, before, after = _dates_of(moment // _DAY)
    return before if moment < midnight else after


@cache
def at_hour(day: Day, hour: int) -> Moment:
    return moment_of(datetime.combine(day, time(hour)))


def end_of(day: Day) -> Moment:
    """The last moment of a day."""
    return Moment(at_hour(day, 23) + HOUR - 1)


def is_untimed(moment: Moment) -> bool:
    """Whether a row at this moment has a date and no time.

    A bare date is stored at exactly noon, and a database writes one as exactly midnight.
    """
    if moment % HOUR:
        return False
    day = day_of(moment)
    return moment in (at_hour(day, 12), at_hour(day, 0))


def is_in_time(done_at: Moment, due: Moment) -> bool:
    """Whether something was done by its due time. With no time, any hour of its day may be it."""
    return done_at <= due or (is_untimed(done_at) and day_of(done_at) == day_of(due))
