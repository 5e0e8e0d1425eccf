"""Audits many seeded histories, and counts how much of the rules they met.

    python -m esiledger.replay.harness --histories 1000

Each history has a seed of its own, so that a failure can be run alone. `GOALS` are what the traffic
should reach: a new reason, finding or transition is one of them as soon as the domain has it.
"""

import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random

import click
from transitions import EventData

from esiledger.domain.machines import MACHINES, Edge
from esiledger.domain.vocabulary import FindingCode, Reason, TdspCode
from esiledger.replay.harness.auditing import audit, steps_of, violations_of
from esiledger.replay.harness.auditor.checks import OF_ANY_LOG, Violation
from esiledger.replay.harness.auditor.steps import StepGroup
from esiledger.replay.harness.failures import FAILURE_LOG, report, shrink
from esiledger.replay.harness.history import History, history_of
from esiledger.replay.harness.traffic.generator import seeded_history
from esiledger.replay.simulator.damage import DAMAGES

_PROGRESS_EVERY = 10_000
_DAMAGED_EVERY = 3  # of the histories, one in so many is audited again with its rows damaged
GOALS: dict[str, list[str]] = {
    "reasons": list(Reason),
    "TDSP codes": list(TdspCode),
    "findings": list(FindingCode),
    "transitions": [" ".join(edge) for machine in MACHINES for edge in machine.edges],
}


class Coverage:
    """Counts the histories that met each goal."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str | None]] = Counter()

    def add(self, groups: list[StepGroup], edges: set[Edge]) -> None:
        """Counts the goals that one history met, in its steps and in the edges that it took."""
        met: set[tuple[str, str | None]] = {("transitions", " ".join(edge)) for edge in edges}
        for step in (step for group in groups for step in group.steps):
            for order in step.revised.values():
                met.update((("reasons", order.reason), ("TDSP codes", order.tdsp_should_reject)))
            met.update(("reasons", message.reason) for message in step.messages)
            met.update(("reasons", issue.reason) for issue in step.after.issues.values())
            met.update(("findings", finding.code) for finding in step.findings)
        self._counts.update(met)

    def missed(self, group: str) -> list[str]:
        return [goal for goal in GOALS[group] if not self._counts[group, goal]]

    def lines(self) -> Iterator[str]:
        """A line for each group of goals, which names those not met, or else the rarest."""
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
        source = str(event.transition.source).lower()
        destination = str(event.transition.dest).lower()
        taken.add((names[event.machine], source, event.event.name, destination))

    for machine in names:
        machine.after_state_change = [*machine.after_state_change, note]
    try:
        yield taken
    finally:
        for machine in names:
            machine.after_state_change = [
                callback for callback in machine.after_state_change if callback is not note
            ]


def _audited(history: History, coverage: Coverage) -> list[Violation]:
    with transitions_taken() as transitions:
        groups = steps_of(history)
    coverage.add(groups, transitions)
    return violations_of(history, groups)


def audit_of(seed: int, coverage: Coverage) -> tuple[History, list[Violation]]:
    """A seed's history and its violations. If it has none, some seeds are tried again, damaged."""
    history = seeded_history(seed)
    violations = _audited(history, coverage)
    if violations or seed % _DAMAGED_EVERY != 0:
        return history, violations
    random = Random(seed)
    damage = random.choice(list(DAMAGES.values()))
    damaged = history_of(damage(history.transactions, random), history.settings, history.until)
    violations = _audited(damaged, coverage)
    return damaged, [violation for violation in violations if violation.check in OF_ANY_LOG]


def _failure(seed: int, coverage: Coverage, path: Path) -> str | None:
    """The report of a seed's first violation, or None if it has none."""
    history, violations = audit_of(seed, coverage)
    return _shrunk_report(history, violations[0].check, path) if violations else None


def _shrunk_report(history: History, check: str, path: Path) -> str:
    def fails_the_check(candidate: History) -> bool:
        return any(violation.check == check for violation in audit(candidate))

    history = shrink(history, fails_the_check)
    return "\n".join([*map(str, audit(history)), report(history, path).text])


@click.command()
@click.option("--histories", type=click.IntRange(1), default=1000, help="How many. [1000]")
@click.option("--seed", type=click.IntRange(0), default=0, help="That of the first history. [0]")
@click.option(
    "--save-to",
    type=click.Path(dir_okay=False, path_type=Path),
    default=FAILURE_LOG,
    help=f"Where a failure's log goes. [{FAILURE_LOG}]",
)
def soak(histories: int, seed: int, save_to: Path) -> None:
    """Audit the ledger on generated histories, and print how much of the rules they reach.

    Exits 1 at the first failure, with the seed that reproduces it.
    """
    coverage = Coverage()
    for done, own_seed in enumerate(range(seed, seed + histories), 1):
        try:
            failure = _failure(own_seed, coverage, save_to)
        except Exception:  # no transaction may raise, so this is a failure that needs its seed
            failure = traceback.format_exc()
        if failure:
            click.echo(f"{failure}\nTo reproduce it: --seed {own_seed} --histories 1")
            raise SystemExit(1)
        if done % _PROGRESS_EVERY == 0:
            click.echo(f"{done:,} of {histories:,}", err=True)
    click.echo(f"{histories:,} histories from seed {seed}: no violation.")
    click.echo("\n".join(coverage.lines()))
