"""Moving through market time: the as-of control, and the two histories that it compares."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from esiledger.domain.values import datetime_of, moment_of
from esiledger.projections import wording
from esiledger.projections.results import Answer, Restatement
from esiledger.replay import Ledger, arguments
from esiledger.replay.web.bands import Knowledge
from esiledger.replay.web.templating import instant

_STEPS_SHOWN = 5


class Standpoint(NamedTuple):
    """The moment from which a page looks at the market. `as_of` is None at the ledger's clock."""

    as_of: str | None
    moment: datetime
    clock: datetime

    @property
    def pinned(self) -> str:
        return self.as_of or instant(self.clock)


class Step(NamedTuple):
    at: datetime
    rewrote: bool
    in_force: bool


class Control(NamedTuple):
    """With no `later`, the next step is the present."""

    steps: list[Step]
    earlier: datetime | None
    later: datetime | None
    changes: int


def standpoint(as_of: str | None, clock: datetime) -> Standpoint:
    moment = arguments.moment_or_none(as_of, "as_of")
    if moment is None or moment >= moment_of(clock):
        return Standpoint(None, clock, clock)
    return Standpoint(as_of, datetime_of(moment), clock)


def control(revisions: Sequence[datetime], rewrites: set[datetime], at: Standpoint) -> Control:
    past = sum(each <= at.moment for each in revisions)
    start = max(0, min(past - 1 - _STEPS_SHOWN // 2, len(revisions) - _STEPS_SHOWN))
    steps = [
        Step(each, each in rewrites, at.as_of is not None and number == past)
        for number, each in enumerate(revisions[start : start + _STEPS_SHOWN], start + 1)
    ]
    earlier = max((each for each in revisions if each < at.moment), default=None)
    return Control(steps, earlier, min(revisions[past:], default=None), len(revisions))


def histories(
    ledger: Ledger, answer: Answer, at: Standpoint, restatements: Sequence[Restatement]
) -> list[Knowledge]:
    """At the present, "then" is just before this answer was restated, or else the last one was."""

    def known(name: str, when: str, moment: datetime, as_of: datetime | None) -> Knowledge:
        return Knowledge(name, when, moment.date(), [*ledger.history(answer.esi_id, as_of=as_of)])

    now = known("Known now", f"at {wording.minute(at.clock)}", at.clock, None)
    if at.as_of:
        return [known("Known then", f"at {wording.minute(at.moment)}", at.moment, at.moment), now]
    if rewrite := answer.restated_at or max((each.at for each in restatements), default=None):
        before, when = rewrite - timedelta(microseconds=1), f"just before {wording.minute(rewrite)}"
        return [known("Known then", when, before, before), now]
    return [now]
