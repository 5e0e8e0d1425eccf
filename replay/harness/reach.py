"""How much of the rules a run of histories has met."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from transitions import EventData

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


@contextmanager
def transitions_taken() -> Iterator[set[Edge]]:
    """Collects every edge that any state machine takes meanwhile."""
    taken: set[Edge] = set()
    names = {lifecycle.machine: lifecycle.name for lifecycle in MACHINES}

    def note(event: EventData) -> None:
        assert event.transition and event.event
        source, destination = str(event.transition.source), str(event.transition.dest)
        taken.add((names[event.machine], source.lower(), event.event.name, destination.lower()))

    for machine in names:
        machine.after_state_change = [*machine.after_state_change, note]
    try:
        yield taken
    finally:
        for machine in names:
            machine.after_state_change = [f for f in machine.after_state_change if f is not note]
