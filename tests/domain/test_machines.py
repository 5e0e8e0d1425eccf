"""The state machines are the library's own, so its callbacks and its drawings work."""

import ast
from pathlib import Path
from types import SimpleNamespace

import pytest
from transitions import MachineError, Transition

from esiledger.domain.machines import MACHINES, ORDER, SERVICE
from esiledger.domain.vocabulary import Status
from support.scenario import story_of

A_SWITCH = "6/2 B switch SW 6/11\n6/3 T accepts SW 6/11\n6/12 T initial-read SW 6/11"


@pytest.mark.parametrize(("lifecycle", "state"), [(ORDER, "SCHEDULED"), (SERVICE, "SERVED")])
def test_a_callback_on_a_state_fires_every_time_that_it_is_entered(lifecycle, state, monkeypatch):
    entered = []
    monkeypatch.setattr(lifecycle.machine.get_state(state), "on_enter", [])
    getattr(lifecycle.machine, f"on_enter_{state}")(lambda event: entered.append(event.model.cr))
    story_of(A_SWITCH).dossier()
    story_of(A_SWITCH).dossier()
    assert entered == ["B", "B"]


@pytest.mark.parametrize(
    ("holder", "callbacks"),
    [
        *(("machine", it) for it in ("prepare_event", "before_state_change", "after_state_change")),
        *(("transition", it) for it in ("prepare", "before", "after")),
        ("machine", "finalize_event"),
        ("source", "on_exit"),
    ],
)
def test_every_kind_of_callback_fires_on_an_arrow_with_no_guard(holder, callbacks, monkeypatch):
    called, order = [], SimpleNamespace(status=Status.IN_REVIEW)
    holders = {
        "machine": ORDER.machine,
        "transition": ORDER.machine.get_transitions("schedule", "IN_REVIEW")[0],
        "source": ORDER.machine.get_state("IN_REVIEW"),
    }
    monkeypatch.setattr(holders[holder], callbacks, [called.append])
    ORDER.fire(order, "schedule")
    assert (len(called), order.status) == (1, Status.SCHEDULED)


@pytest.mark.parametrize("lifecycle", MACHINES, ids=lambda lifecycle: lifecycle.name)
def test_no_firing_changes_a_status_but_through_the_library(lifecycle, monkeypatch):
    asked = []
    monkeypatch.setattr(Transition, "execute", lambda _, event: asked.append(event.model))
    for arrow in lifecycle.table:
        for source in arrow.sources:
            model = SimpleNamespace(status=source)
            asked.clear()
            lifecycle.fire(model, arrow.trigger)
            assert asked and model.status is source, arrow


def test_no_rule_assigns_a_status_itself():
    files = list((Path(__file__).parents[2] / "domain").rglob("*.py"))
    assignments = [
        f"{path.name}:{node.lineno}"
        for path in files
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "status"
        if isinstance(node.ctx, ast.Store)
    ]
    assert files and assignments == []


def test_a_trigger_with_no_arrow_is_the_librarys_error():
    with pytest.raises(MachineError):
        ORDER.fire(SimpleNamespace(status=Status.COMPLETE), "schedule")


def test_a_diagram_shows_the_guards():
    assert "cancel_pending --> scheduled: resume [has_date]" in ORDER.diagram()
