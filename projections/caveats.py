"""Warnings for a question that reaches past the archive, whose empty answer is no all-clear."""

from collections.abc import Callable

from esiledger.domain.inference.thresholds import QUIET_START
from esiledger.domain.values import Day, day_of, end_of
from esiledger.projections.listings import Scope
from esiledger.projections.views import Views


def before_the_archive(views: Views, scope: Scope, warn: Callable[[str], None]) -> None:
    """Warns if the days asked about begin well before the archive's first row."""
    first_asked = scope.since or scope.through
    if first_asked is None or not views.has_every_shard:
        return
    sql = "SELECT 1 FROM premises WHERE first_at <= :by LIMIT 1"
    if any(views.select(sql, {"by": end_of(first_asked + QUIET_START)})):
        return
    sql = "SELECT first_at FROM premises WHERE first_at IS NOT NULL ORDER BY 1 LIMIT 1"
    if first := next(views.select(sql, {}), None):
        warn(f"The archive begins on {day_of(first[0])}, and cannot speak for earlier days.")


def after_the_clock(views: Views, day: Day | None, warn: Callable[[str], None]) -> None:
    """Warns if a day is later than the ledger's clock, or than the as-of time."""
    if day and day > views.today and views.state.clock:
        warn(f"This answer has no row from after {views.today}, and cannot speak for later days.")
