"""The four state machines: order, CSA, issue and service. No status is assigned anywhere else.

Each is a table of arrows, given to a plain `transitions.Machine`. A rule fires a trigger, and
passes what the guards need to know:

    ORDER.fire(order, "submit", objection=None, holdable=False)

The library's callbacks work as its documentation says: `ORDER.machine.on_enter_SCHEDULED(f)`.
"""

from collections.abc import Callable, Iterable
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from transitions import EventData, Machine, State

from esiledger.domain.vocabulary import (
    AT_THE_TDSP,
    FAILED,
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


class Arrow(NamedTuple):
    """A row of a machine's table. Of one trigger's rows, the first whose guard holds is taken."""

    trigger: str
    sources: Iterable[StrEnum]
    destination: StrEnum
    guard: Guard | None = None


class _State(State):
    """A state that remembers its name, for which the library asks six times in each move."""

    @cached_property
    def name(self) -> str:
        return super().name


class Lifecycle:
    """One shared `Machine`, fired on any model with a `status`: a machine for each is slow."""

    def __init__(self, name: str, states: type[StrEnum], *table: Arrow) -> None:
        self.name = name
        self.states = list(states)
        self.table = [arrow._replace(sources=sorted(arrow.sources)) for arrow in table]
        self.machine = Machine(
            model=None,
            states=list(map(_State, states)),
            initial=self.states[0],
            model_attribute="status",
            auto_transitions=False,
            send_event=True,
        )
        for trigger, sources, destination, guard in self.table:
            self.machine.add_transition(trigger, list(sources), destination, conditions=guard)

    def fire(self, model: Any, trigger: str, **verdict: object) -> None:
        """Has the library move a model along one arrow. The guards read the verdict."""
        self.machine.events[trigger].trigger(model, **verdict)

    def start_at(self, model: Any, status: StrEnum) -> None:
        """Puts a model where another left off, ready to be fired. No callback runs."""
        self.machine.set_state(status, model)

    @property
    def edges(self) -> list[Edge]:
        return [
            (self.name, source.value, arrow.trigger, arrow.destination.value)
            for arrow in self.table
            for source in arrow.sources
        ]

    def diagram(self) -> str:
        """Draws the machine as Mermaid, with each guard in brackets."""
        from transitions.extensions import GraphMachine

        drawn: Any = GraphMachine(
            states=[state.value for state in self.states],
            initial=self.states[0].value,
            auto_transitions=False,
            show_conditions=True,
            graph_engine="mermaid",
        )
        for trigger, sources, destination, guard in self.table:
            names = [source.value for source in sources]
            drawn.add_transition(trigger, names, destination.value, conditions=guard)
        return str(drawn.get_graph().draw(None))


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
    Arrow("submit", [Status.NEW, Status.HELD], Status.IN_REVIEW, passes),
    Arrow("submit", [Status.NEW], Status.HELD, may_be_held),
    Arrow("submit", [Status.NEW, Status.HELD], Status.REJECTED),
    Arrow("observe", [Status.NEW], Status.IN_REVIEW),
    Arrow("await_permit", [Status.IN_REVIEW], Status.PERMIT_PENDING),
    Arrow("schedule", [Status.IN_REVIEW, Status.PERMIT_PENDING], Status.SCHEDULED),
    Arrow("ask_to_cancel", OPEN - {Status.CANCEL_PENDING}, Status.CANCEL_PENDING),
    Arrow("resume", [Status.CANCEL_PENDING], Status.SCHEDULED, has_date),
    Arrow("resume", [Status.CANCEL_PENDING], Status.PERMIT_PENDING, needs_permit),
    Arrow("resume", [Status.CANCEL_PENDING], Status.IN_REVIEW),
    Arrow("complete", AT_THE_TDSP, Status.COMPLETE),
    Arrow("reopen", [Status.COMPLETE], Status.SCHEDULED, has_date),
    Arrow("reopen", [Status.COMPLETE], Status.IN_REVIEW),
    Arrow("back_out", [Status.COMPLETE], Status.CANCELLED),
    Arrow("cancel", OPEN, Status.CANCELLED),
    Arrow("reject", OPEN, Status.REJECTED),
    Arrow("give_up", OPEN, Status.UNEXECUTABLE),
    Arrow("revive", FAILED | {Status.HELD, Status.PERMIT_PENDING}, Status.IN_REVIEW),
)

_IN_FORCE = [CsaStatus.PENDING, CsaStatus.ACTIVE]
CSA = Lifecycle(
    "csa",
    CsaStatus,
    Arrow("submit", [CsaStatus.NEW], CsaStatus.WAITING, needs_consent),
    Arrow("submit", [CsaStatus.NEW], CsaStatus.PENDING, passes),
    Arrow("submit", [CsaStatus.NEW], CsaStatus.REJECTED),
    Arrow("accept", [CsaStatus.WAITING], CsaStatus.PENDING),
    Arrow("reject", [CsaStatus.WAITING, *_IN_FORCE], CsaStatus.REJECTED),
    Arrow("cancel", [CsaStatus.WAITING], CsaStatus.CANCELLED),
    Arrow("start", [CsaStatus.PENDING], CsaStatus.ACTIVE),
    Arrow("lapse", _IN_FORCE, CsaStatus.LAPSED),
    Arrow("displace", [CsaStatus.ACTIVE], CsaStatus.ENDED),
    Arrow("default", [CsaStatus.WAITING, *_IN_FORCE], CsaStatus.ENDED),
    Arrow("delete", [CsaStatus.ACTIVE], CsaStatus.DELETED),
)

ISSUE = Lifecycle(
    "issue",
    IssueStatus,
    Arrow("submit", [IssueStatus.NEW], IssueStatus.SUBMITTED, passes),
    Arrow("submit", [IssueStatus.NEW], IssueStatus.INVALID),
    Arrow("agree", [IssueStatus.SUBMITTED, IssueStatus.INVALID], IssueStatus.AGREED),
    Arrow("return_sent", [IssueStatus.SUBMITTED, IssueStatus.AGREED], IssueStatus.REGAINING),
    Arrow("return_failed", [IssueStatus.REGAINING], IssueStatus.AGREED, was_agreed),
    Arrow("return_failed", [IssueStatus.REGAINING], IssueStatus.SUBMITTED),
    Arrow("complete", OPEN_ISSUE | {IssueStatus.CLOSED}, IssueStatus.COMPLETE),
    Arrow("close", OPEN_ISSUE, IssueStatus.CLOSED),
    Arrow("give_up", OPEN_ISSUE, IssueStatus.UNEXECUTABLE),
    Arrow("withdraw", OPEN_ISSUE, IssueStatus.WITHDRAWN),
    Arrow("gain_failed", OPEN_ISSUE, IssueStatus.INVALID),
)

_IN_SIGHT = [Service.UNKNOWN, Service.SERVED, Service.DE_ENERGIZED, Service.INACTIVE]
SERVICE = Lifecycle(
    "service",
    Service,
    Arrow("serve", [*_IN_SIGHT, Service.NOT_OURS], Service.SERVED),
    Arrow("de_energize", _IN_SIGHT, Service.DE_ENERGIZED),
    Arrow("retire", _IN_SIGHT, Service.INACTIVE),
    Arrow("lose_track", _IN_SIGHT, Service.UNKNOWN),
    Arrow(
        "leave_our_book",
        [Service.UNKNOWN, Service.SERVED, Service.INACTIVE, Service.NOT_OURS],
        Service.NOT_OURS,
    ),
)

MACHINES = (ORDER, CSA, ISSUE, SERVICE)
