"""Warnings for a question that reaches past the archive, whose empty answer is no all-clear."""

from collections.abc import Callable
from datetime import timedelta

from esiledger.domain.values import Day, day_of, end_of
from esiledger.projections.listings import Scope
from esiledger.projections.views import Views

_QUIET_START = timedelta(7)  # an archive of a whole year need have no row on 1 January


def before_the_archive(views: Views, scope: Scope, warn: Callable[[str], None]) -> None:
    first_asked = scope.since or scope.through
    # One premise's question opens only its own shard, which cannot speak for the rest.
    if first_asked is None or len(views.open) < views.shards:
        return
    sql = "SELECT 1 FROM premises WHERE first_at <= :by LIMIT 1"
    if any(views.select(sql, {"by": end_of(first_asked + _QUIET_START)})):
        return
    sql = "SELECT first_at FROM premises WHERE first_at IS NOT NULL ORDER BY 1 LIMIT 1"
    if first := next(views.select(sql, {}), None):
        warn(f"The archive begins on {day_of(first[0])}, and cannot speak for earlier days.")


def after_the_clock(views: Views, day: Day | None, warn: Callable[[str], None]) -> None:
    if day and day > views.today and views.state.clock:
        warn(f"This answer has no row from after {views.today}, and cannot speak for later days.")
