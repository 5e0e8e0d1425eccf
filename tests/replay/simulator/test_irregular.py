"""Departures from the usual course, and what a retailer leaves behind when it goes."""

from datetime import date

import pytest

from esiledger.domain.settings import Settings
from esiledger.projections.dossier import Dossier
from esiledger.replay.simulator.ercot import Archives
from esiledger.replay.simulator.life import life_of
from esiledger.replay.simulator.market import Rates, SimulatedMarket, span_of


def test_the_ledger_agrees_with_the_truth_and_finds_what_was_irregular(run):
    market = run(esi_ids=150, irregular=1)
    assert market.history() == market.truth
    assert {each.code for dossier in market.dossiers() for each in dossier.findings()} == {
        *("possible_safety_net", "completed_late"),
        *("record_contradicts_rule", "tdsp_should_have_rejected"),
    }
    kinds = {(row.type, row.code) for row in market.rows}
    assert kinds >= {("814_29", "A13"), ("824", "A13"), ("650_04", "R8"), ("650_01", "SH002")}
    orders = [order for dossier in market.dossiers() for order in dossier.orders()]
    assert "backed_out" in {order.reason for order in orders}
    assert any(order.order_id.endswith("~2") for order in orders)
    assert "closed" in {issue.status for one in market.dossiers() for issue in one.issues()}
    assert any(row.invoice_kind for row in market.rows)


@pytest.mark.parametrize("start", [None, date(2011, 6, 1)])
def test_each_retailer_is_sent_only_what_ercot_did_not_refuse(run, start):
    market = run(esi_ids=90, months=24, start=start, irregular=1)
    for esi_id, rows in market.by_esi_id.items():
        archives = Archives.of(rows, market.clock)
        for cr in {cr for _, _, cr in market.truth[esi_id] if cr}:
            own = Dossier.of(archives.kept_by(cr), Settings(view=cr), market.clock).history()
            # The gainer of an order that is backed out sees only one of its two cancels.
            stand = [period for period in own if "order_backed_out" not in period.doubts]
            served = [(period.start, period.end, cr) for period in stand if period.cr == cr]
            assert served == [period for period in market.truth[esi_id] if period[2] == cr]


def test_a_retailer_that_leaves_has_orders_cancelled_by_default_and_trumped_in_a_sale():
    market = SimulatedMarket(1, span_of(26, None), Rates())
    market.incumbent = lambda dice: dice.among(list(market.exits)[:2])
    reasons = set()
    for life in (life_of(market, number) for number in range(500, 620)):
        dossier = Dossier.of(life.rows, Settings(), market.span.clock)
        periods = [(period.start, period.cr) for period in dossier.history()]
        assert periods == [(period.start, period.cr) for period in life.truth]
        assert dossier.findings() == []
        reasons |= {(order.kind, order.reason) for order in dossier.orders()}
    assert reasons >= {("move_out", "mass_transition"), ("acquisition", "trumped_by_move_in")}
