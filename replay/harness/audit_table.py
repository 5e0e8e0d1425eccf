"""The auditor's own copy of Table 11.1 (Guide 11.2.1.1): the rows that say yes."""

from esiledger.domain.values import Day
from esiledger.domain.vocabulary import Kind
from esiledger.replay.harness.audit_holders import family, scheduled
from esiledger.replay.harness.steps import State

_REJECTED = {
    Kind.MOVE_IN: ("move in", "self-selected switch", "standard switch"),
    Kind.MOVE_OUT: ("move out", "self-selected switch", "standard switch"),
    Kind.SWITCH: ("self-selected switch",),
}


def conflicts(state: State, new: str, day: Day) -> bool:
    """Whether a new transaction for a date is not first in."""
    return any(on == day and new in _REJECTED.get(family(o), ()) for on, o in scheduled(state))
