"""The state machines are the library's own, so its callbacks and its drawings work."""

import pytest

from esiledger.domain.machines import ORDER, SERVICE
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


def test_a_diagram_shows_the_guards():
    assert "cancel_pending --> scheduled: resume [has_date]" in ORDER.diagram()
