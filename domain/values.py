"""The things that could be mixed up, each with a type of its own, and market time."""

from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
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
    """With no offset, Central time: a repeated wall time is the first, a skipped one moves on."""
    if when.tzinfo is None:
        when = when.replace(tzinfo=CENTRAL, fold=0)
    return Moment((when - _EPOCH) // _MICROSECOND)


@lru_cache(maxsize=65536)
def _zone_of_hour(hour: int) -> timezone:
    return timezone(datetime.fromtimestamp(hour * 3600, CENTRAL).utcoffset() or timedelta())


def datetime_of(moment: Moment) -> datetime:
    """In Central time. The offset is fixed, so that two of them always compare as instants."""
    seconds, fraction = divmod(moment, SECOND)
    when = datetime.fromtimestamp(seconds, _zone_of_hour(seconds // 3600))
    return when.replace(microsecond=fraction) if fraction else when


_DAYS: dict[int, Day] = {}  # by the hour since 1970, on which every offset changes


def day_of(moment: Moment) -> Day:
    """The Central date of a moment."""
    try:
        return _DAYS[moment // HOUR]
    except KeyError:
        hour = moment // HOUR
        return _DAYS.setdefault(hour, datetime.fromtimestamp(hour * 3600, CENTRAL).date())


@lru_cache(maxsize=65536)
def at_hour(day: Day, hour: int) -> Moment:
    return moment_of(datetime.combine(day, time(hour)))


def end_of(day: Day) -> Moment:
    """The last moment of a day."""
    return Moment(at_hour(day, 23) + HOUR - 1)


def is_untimed(moment: Moment) -> bool:
    """A row that has a date and no time is stored at exactly noon."""
    return moment % HOUR == 0 and moment == at_hour(day_of(moment), 12)


def is_in_time(done_at: Moment, due: Moment) -> bool:
    """What has no time may have come at any hour of its day."""
    return done_at <= due or (is_untimed(done_at) and day_of(done_at) == day_of(due))
