import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import invariant, run_state_machine_as_test

from esiledger.domain.rules import evaluation
from esiledger.replay.harness import MarketMachine

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    stateful_step_count=12,
    phases=[Phase.generate],
    report_multiple_bugs=False,
)


def test_the_ledger_passes_and_a_subclass_sees_the_history():
    types = set()

    class Watched(MarketMachine):
        @invariant()
        def notes_the_types(self):
            types.update(row["type"] for row in self.history.rows())

    run_state_machine_as_test(Watched, settings=SEEDED)
    assert types >= {"814_01", "814_04", "814_16", "814_24", "867_04"}


def test_a_late_evaluation_breaks_the_invariant(monkeypatch):
    monkeypatch.setattr(evaluation, "DAYS_BEFORE", 1)
    with pytest.raises(AssertionError, match="is_evaluated"):
        run_state_machine_as_test(MarketMachine, settings=settings(SEEDED, max_examples=100))
