"""What is generated is a valid log, and reaches the rules."""

import subprocess
import sys
from datetime import UTC, datetime

from hypothesis import given, settings

from esiledger.domain.values import ERCOT, HOUR, SECOND
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness import audit, histories, transactions
from esiledger.replay.harness.soak import GOALS, Coverage, audit_of
from esiledger.replay.harness.traffic.generator import seeded_history
from esiledger.replay.harness.traffic.state import RETAILERS, TDSP

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=40)


@SEEDED
@given(transactions())
def test_a_transaction_is_a_valid_row(transaction):
    assert parse_row(log_row(transaction)) == transaction


@SEEDED
@given(histories(esi_id="1008901000000001"))
def test_a_drawn_history_is_of_one_premise_and_passes_the_audit(history):
    assert {row.esi_id for row in history.transactions} == {"1008901000000001"}
    assert audit(history) == []


@SEEDED
@given(histories(orderly=True))
def test_an_orderly_history_has_none_of_the_rows_that_the_rules_send(history):
    assert history.settings == type(history.settings)()
    # No rule predicts a transition, a cancel by hand, or the notice of a retirement.
    ercots = [row for row in history.transactions if row.sender == ERCOT]
    assert all(
        row.opens_a_transition or row.code == "MAN" or row.action == "retire" for row in ercots
    )


def test_ercots_rows_come_both_after_their_causes_and_at_the_same_moment():
    gaps = set()
    for history in map(seeded_history, range(2000)):
        if gaps >= {-HOUR, 0, SECOND}:
            break
        asked = {row.id: row.at for row in history.transactions if row.type == "814_16"}
        forwards = (row for row in history.transactions if row.type == "814_03" and row.kind)
        gaps |= {row.at - asked[row.order_id] for row in forwards if row.order_id in asked}
    assert gaps >= {-HOUR, 0, SECOND}


def test_a_saved_history_reads_back_equal(tmp_path):
    for history in map(seeded_history, range(100)):
        history.save(tmp_path / "log.csv")
        (piece,) = find_pieces([tmp_path / "log.csv"], tmp_path, ReadOptions())
        read = [row for batch in read_piece(piece, ReadOptions()) for row in batch.transactions]
        assert tuple(read) == history.transactions
        assert history.transactions[-1].at <= history.until
        assert history.end < datetime(2026, 2, 1, tzinfo=UTC)


def test_a_seed_gives_the_same_history_in_another_process():
    code = f"from {seeded_history.__module__} import *; print([*map(seeded_history, range(20))])"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == repr([*map(seeded_history, range(20))])


def test_a_short_run_passes_the_audit_and_reaches_nearly_everything():
    coverage, views = Coverage(), set()
    for seed in range(700):
        history, violations = audit_of(seed, coverage)
        assert violations == [], f"seed {seed}"
        views.add(history.settings.view)
    assert views == {ERCOT, TDSP, *RETAILERS}
    assert (
        coverage.missed("reasons")
        == coverage.missed("TDSP codes")
        == coverage.missed("findings")
        == []
    )
    assert len(coverage.missed("transitions")) < len(GOALS["transitions"]) / 10


def test_only_the_strategies_need_hypothesis():
    code = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "from esiledger.replay.harness import check_retailer; print('imported')\n"
        "from esiledger.replay.harness import histories"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "imported\n"
    assert "histories needs Hypothesis. In a clone, run: pip install '.[harness]'" in run.stderr
