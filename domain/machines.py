"""The four state machines. No status is assigned anywhere else."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

from transitions import EventData, Machine, Transition

from esiledger.domain.vocabulary import (
    AT_THE_TDSP,
    OPEN,
    OPEN_ISSUE,
    CsaStatus,
    IssueStatus,
    Service,
    Status,
)

Guard: TypeAlias = Callable[[EventData], bool]
# The machine's name, the source, the trigger and the destination.
Edge: TypeAlias = tuple[str, str, str, str]


class Step(NamedTuple):
    """A row of a machine's table. Of one trigger's rows, the first whose guard holds is taken."""

    trigger: str
    sources: Iterable[StrEnum]
    destination: StrEnum
    guard: Guard | None = None


class _Transition(Transition):
    def _change_state(self, event_data: Any) -> None:
        """No state has a callback, and looking for them takes as long as all the rest."""
        event_data.model.status = event_data.machine.words[self.dest]


class _Machine(Machine):
    """Its states go by their enums' values, which is quicker than the library's way with enums."""

    transition_cls = _Transition
    words: dict[str, StrEnum]

    def get_model_state(self, model: Any) -> Any:
        return self.states[model.status]


class Lifecycle:
    """One shared machine, fired on any model with a `status`: a machine for each is slow."""

    def __init__(self, name: str, states: type[StrEnum], *table: Step) -> None:
        self.name, self.states = name, list(states)
        self.table = [step._replace(sources=sorted(step.sources)) for step in table]
        words = {state.value: state for state in self.states}
        self.machine = _Machine(
            model=None,
            states=list(words),
            initial=self.states[0].value,
            model_attribute="status",
            auto_transitions=False,
            send_event=True,
        )
        self.machine.words = words
        for trigger, sources, destination, guard in self.table:
            names: list[Any] = [source.value for source in sources]
            self.machine.add_transition(trigger, names, destination.value, conditions=guard)
        self.after = cache(self._after)

    def fire(self, model: object, trigger: str, **verdict: object) -> None:
        self.machine.events[trigger].trigger(model, **verdict)

    def _after(self, status: StrEnum, trigger: str) -> Any:
        """Where a trigger with no guard leads, which depends on nothing else and is remembered."""
        self.fire(model := SimpleNamespace(status=status), trigger)
        return model.status

    @property
    def edges(self) -> list[Edge]:
        return [
            (self.name, source.value, step.trigger, step.destination.value)
            for step in self.table
            for source in step.sources
        ]


def passes(event: EventData) -> bool:
    """None of the checks on a new request or issue found an objection."""
    return event.kwargs["objection"] is None


def may_be_held(event: EventData) -> bool:
    return bool(event.kwargs["holdable"])


def needs_consent(event: EventData) -> bool:
    return passes(event) and bool(event.kwargs["waits"])


def has_date(event: EventData) -> bool:
    return bool(getattr(event.model, "accepted", False))


def needs_permit(event: EventData) -> bool:
    return bool(getattr(event.model, "needs_permit", False))


def was_agreed(event: EventData) -> bool:
    return getattr(event.model, "agreed_at", None) is not None


ORDER = Lifecycle(
    "order",
    Status,
    Step("submit", [Status.NEW, Status.HELD], Status.IN_REVIEW, passes),
    Step("submit", [Status.NEW], Status.HELD, may_be_held),
    Step("submit", [Status.NEW, Status.HELD], Status.REJECTED),
    Step("observe", [Status.NEW], Status.IN_REVIEW),
    Step("await_permit", [Status.IN_REVIEW], Status.PERMIT_PENDING),
    Step("schedule", [Status.IN_REVIEW, Status.PERMIT_PENDING], Status.SCHEDULED),
    Step("ask_to_cancel", OPEN - {Status.CANCEL_PENDING}, Status.CANCEL_PENDING),
    Step("resume", [Status.CANCEL_PENDING], Status.SCHEDULED, has_date),
    Step("resume", [Status.CANCEL_PENDING], Status.PERMIT_PENDING, needs_permit),
    Step("resume", [Status.CANCEL_PENDING], Status.IN_REVIEW),
    Step("complete", AT_THE_TDSP, Status.COMPLETE),
    Step("cancel", OPEN, Status.CANCELLED),
    Step("reject", OPEN, Status.REJECTED),
    Step("give_up", OPEN, Status.UNEXECUTABLE),
    Step("revive", [Status.HELD, Status.REJECTED, Status.CANCELLED], Status.IN_REVIEW),
)

_IN_FORCE = [CsaStatus.PENDING, CsaStatus.ACTIVE]
CSA = Lifecycle(
    "csa",
    CsaStatus,
    Step("submit", [CsaStatus.NEW], CsaStatus.WAITING, needs_consent),
    Step("submit", [CsaStatus.NEW], CsaStatus.PENDING, passes),
    Step("submit", [CsaStatus.NEW], CsaStatus.REJECTED),
    Step("accept", [CsaStatus.WAITING], CsaStatus.PENDING),
    Step("reject", [CsaStatus.WAITING, *_IN_FORCE], CsaStatus.REJECTED),
    Step("cancel", [CsaStatus.WAITING], CsaStatus.CANCELLED),
    Step("start", [CsaStatus.PENDING], CsaStatus.ACTIVE),
    Step("lapse", _IN_FORCE, CsaStatus.LAPSED),
    Step("displace", [CsaStatus.ACTIVE], CsaStatus.ENDED),
    Step("delete", [CsaStatus.ACTIVE], CsaStatus.DELETED),
)

ISSUE = Lifecycle(
    "issue",
    IssueStatus,
    Step("submit", [IssueStatus.NEW], IssueStatus.SUBMITTED, passes),
    Step("submit", [IssueStatus.NEW], IssueStatus.INVALID),
    Step("agree", [IssueStatus.SUBMITTED, IssueStatus.INVALID], IssueStatus.AGREED),
    Step("return_sent", [IssueStatus.SUBMITTED, IssueStatus.AGREED], IssueStatus.REGAINING),
    Step("return_failed", [IssueStatus.REGAINING], IssueStatus.AGREED, was_agreed),
    Step("return_failed", [IssueStatus.REGAINING], IssueStatus.SUBMITTED),
    Step("complete", OPEN_ISSUE, IssueStatus.COMPLETE),
    Step("give_up", OPEN_ISSUE, IssueStatus.UNEXECUTABLE),
    Step("withdraw", OPEN_ISSUE, IssueStatus.WITHDRAWN),
    Step("gain_failed", OPEN_ISSUE, IssueStatus.INVALID),
)

_IN_SIGHT = [Service.UNKNOWN, Service.SERVED, Service.DE_ENERGIZED, Service.INACTIVE]
SERVICE = Lifecycle(
    "service",
    Service,
    Step("serve", [*_IN_SIGHT, Service.NOT_OURS], Service.SERVED),
    Step("de_energize", _IN_SIGHT, Service.DE_ENERGIZED),
    Step("retire", _IN_SIGHT, Service.INACTIVE),
    Step("lose_track", _IN_SIGHT, Service.UNKNOWN),
    Step("leave_our_book", [Service.SERVED, Service.NOT_OURS], Service.NOT_OURS),
)

MACHINES = (ORDER, CSA, ISSUE, SERVICE)


@contextmanager
def transitions_taken() -> Iterator[set[Edge]]:
    """Collects every transition that any machine takes meanwhile."""
    taken: set[Edge] = set()
    names: dict[Machine, str] = {lifecycle.machine: lifecycle.name for lifecycle in MACHINES}

    def note(event: EventData) -> None:
        assert event.transition and event.event
        source, destination = str(event.transition.source), str(event.transition.dest)
        taken.add((names[event.machine], source, event.event.name, destination))

    SERVICE.after.cache_clear()
    for machine in names:
        machine.after_state_change = [*machine.after_state_change, note]
    try:
        yield taken
    finally:
        for machine in names:
            machine.after_state_change = [f for f in machine.after_state_change if f is not note]
