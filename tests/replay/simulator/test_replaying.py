"""A simulation, replayed into a ledger file and reconciled with its truth."""

import json

import pytest
from click.testing import CliRunner

from esiledger.replay.cli import main
from esiledger.replay.simulator import simulate


@pytest.mark.parametrize(
    ("view", "form"), [(None, "csv"), ("900000001", "x12"), ("800000001", "jsonl")]
)
def test_a_replay_detects_the_view_and_reconciles(tmp_path, view, form):
    done = simulate(tmp_path, esi_ids=35, returns=0.5, conflicts=0.3, view=view, format=form)
    ledger, until = str(tmp_path / "sim.db"), done.clock.isoformat()
    replayed = CliRunner().invoke(
        main, ["replay", ledger, *map(str, done.files), "--until", until, "--format", "json"]
    )
    summary = json.loads(replayed.stdout)
    assert (summary["view"], summary["stored"]) == (view or "ercot", done.rows)
    assert CliRunner().invoke(main, ["reconcile", ledger, str(done.truth)]).exit_code == 0
