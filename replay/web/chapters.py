"""A premise with many orders is shown a few at a time, each with its part of the story."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import Day
from esiledger.projections.results import Passage
from esiledger.replay.web import asking
from esiledger.replay.web.exchanges import Case

ORDERS = 10


class Chapter(NamedTuple):
    """It lasts from its first order until the next chapter's. The outer ones have no bound."""

    number: int
    cases: Sequence[Case]
    since: datetime | None
    until: datetime | None

    def has_day(self, day: Day) -> bool:
        begun = self.since is None or self.since.date() <= day
        return begun and (self.until is None or day < self.until.date())

    def has_order(self, order_id: str | None) -> bool:
        return any(case.order.order_id == order_id for case in self.cases)

    def tells(self, passage: Passage) -> bool:
        if passage.at is None or self.has_order(passage.order_id):
            return True
        begun = self.since is None or self.since <= passage.at
        return begun and (self.until is None or passage.at < self.until)


def divided(cases: Sequence[Case]) -> list[Chapter]:
    parts = [cases[n : n + ORDERS] for n in range(0, len(cases), ORDERS)] or [[]]
    bounds = [None, *(part[0].begun for part in parts[1:]), None]
    return [Chapter(n + 1, part, bounds[n], bounds[n + 1]) for n, part in enumerate(parts)]


def chosen(
    chapters: Sequence[Chapter], page: str | None, order_ids: Iterable[str | None], day: Day
) -> Sequence[Chapter]:
    """Unless a page is named, the one with the first of these orders, or else with the day."""
    if page == "all":
        return chapters
    if page is not None:
        if not 1 <= (number := asking.count("page", page)) <= len(chapters):
            raise LedgerError(f"This premise's pages run from 1 to {len(chapters)}, or give `all`.")
        return [chapters[number - 1]]
    with_order = [each for wanted in order_ids for each in chapters if each.has_order(wanted)]
    return (with_order or [each for each in chapters if each.has_day(day)])[:1]
