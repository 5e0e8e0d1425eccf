"""The real time, which the domain never asks for."""

import time

from esiledger.domain.values import HOUR, Moment

_MOST_AHEAD = 48 * HOUR


def now() -> Moment:
    return Moment(time.time_ns() // 1000)


def is_too_far_ahead(moment: Moment) -> bool:
    """More than two days from now, which is likely a typo and would run every timer."""
    return moment > now() + _MOST_AHEAD
