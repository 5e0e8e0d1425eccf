"""How much of the rules a run of histories has met."""

from collections import Counter
from collections.abc import Iterator

from esiledger.domain.machines import MACHINES, Edge
from esiledger.domain.vocabulary import FindingCode, Reason, TdspCode
from esiledger.replay.harness.steps import Beat

GOALS: dict[str, list[str]] = {
    "reasons": list(Reason),
    "TDSP codes": list(TdspCode),
    "findings": list(FindingCode),
    "transitions": [" ".join(edge) for machine in MACHINES for edge in machine.edges],
}


class Reach:
    """Counts the histories that met each goal."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str | None]] = Counter()

    def add(self, beats: list[Beat], transitions: set[Edge]) -> None:
        met: set[tuple[str, str | None]] = {("transitions", " ".join(e)) for e in transitions}
        for step in (step for beat in beats for step in beat.steps):
            for order in step.revised.values():
                met.update((("reasons", order.reason), ("TDSP codes", order.tdsp_should_reject)))
            met.update(("reasons", each.reason) for each in step.messages)
            met.update(("reasons", each.reason) for each in step.after.issues.values())
            met.update(("findings", each.code) for each in step.findings)
        self._counts.update(met)

    def missed(self, group: str) -> list[str]:
        return [goal for goal in GOALS[group] if not self._counts[group, goal]]

    def lines(self) -> Iterator[str]:
        for group, goals in GOALS.items():
            missed = self.missed(group)
            count, rarest = min((self._counts[group, goal], goal) for goal in goals)
            detail = (
                f"not met: {', '.join(missed)}" if missed else f"rarest: {rarest}, in {count:,}"
            )
            yield f"{group}: {len(goals) - len(missed)} of {len(goals)} ({detail})"
