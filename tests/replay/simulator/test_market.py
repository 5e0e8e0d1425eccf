"""The whole market's log: its truth, its mix and its eras."""

from collections import Counter
from datetime import date

import pytest

from esiledger.domain.settings import Settings
from esiledger.domain.values import day_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.simulator.life import life_of
from esiledger.replay.simulator.market import Rates, SimulatedMarket, span_of

STORMY = {"conflicts": 0.4, "returns": 0.7, "lateness": 0.3}
# Each but the first runs into a new era.
STARTS = [None, date(2011, 6, 1), date(2016, 12, 15), date(2023, 11, 1)]


@pytest.mark.parametrize("seed", range(8))
def test_the_ledger_agrees_with_the_truth_and_finds_nothing_wrong(run, seed):
    market = run(seed=seed, esi_ids=50, months=24, start=STARTS[seed % 4], **STORMY)
    assert market.history() == market.truth
    assert [each for dossier in market.dossiers() for each in dossier.findings()] == []


@pytest.mark.parametrize("rate", [0, 1])
def test_so_it_does_at_the_ends_of_the_rates(run, rate):
    market = run(esi_ids=80, conflicts=rate, returns=rate, lateness=rate)
    assert market.history() == market.truth


@pytest.mark.parametrize("seed", [-1, 0, 2, 3, 10**20])
def test_the_dealt_premises_alone_end_orders_for_nine_reasons(seed):
    market = SimulatedMarket(seed, span_of(12, None), Rates())
    lives = [life_of(market, number) for number in range(0, 400, 16)]
    dossiers = [Dossier.of(life.rows, Settings(), market.span.clock) for life in lives]
    assert len({order.reason for each in dossiers for order in each.orders()} - {None}) >= 9


def test_the_mix_is_like_the_real_markets(run):
    market = run(esi_ids=1000)
    orders = [order for dossier in market.dossiers() for order in dossier.orders()]
    rows = Counter((row.type, row.action) for row in market.rows)
    assert 0.7 < len(orders) / 1000 < 0.95
    assert 11 < rows["867_03", "monthly"] / 1000 < 12.2
    assert {order.kind for order in orders} == {
        *("switch", "move_in", "move_out", "move_out_to_csa", "mass_transition")
    }
    assert rows.keys() >= {
        *(("814_08", None), ("814_12", None), ("814_18", "establish"), ("814_20", "create")),
        *(("814_28", "permit"), ("814_28", "unexecutable"), ("814_04", "reject")),
        *(("867_03", "cancel"), ("810_02", "monthly"), ("marketrak", "agree"), ("650_01", None)),
    }
    assert (len(market.summary.tdsps), len(market.summary.retailers)) == (5, 60)


def test_rows_are_in_time_order_inside_the_months_and_have_their_own_ids(run):
    market = run(esi_ids=100, months=3, start=date(2020, 2, 10), **STORMY)
    times = [row.at for row in market.rows]
    ids = [row.id for row in market.rows if row.type not in ("opening", "marketrak")]
    assert times == sorted(times)
    assert (day_of(times[0]), day_of(market.clock)) == (date(2020, 2, 10), date(2020, 4, 30))
    assert times[-1] <= market.clock
    assert len(ids) == len(set(ids))
    assert (market.summary.rows, market.summary.esi_ids) == (len(times), 100)


def test_the_bills_that_stand_follow_one_another_and_go_to_who_served(run):
    market = run(esi_ids=100, months=24, **STORMY)
    for esi_id, rows in market.by_esi_id.items():
        usage = [row for row in rows if row.type == "867_03"]
        cancelled = {row.order_id for row in usage if row.action == "cancel"}
        bills = [row for row in usage if row.action != "cancel" and row.id not in cancelled]
        for start, end, cr in market.truth[esi_id]:
            within = [row for row in bills if start <= row.start_date < (end or date.max)]
            assert {row.cr for row in within} <= {cr} - {None}
            if cr and end:
                starts = sorted(row.start_date for row in within)
                assert [*starts, end] == [start, *sorted(row.date for row in within)]


def test_returns_are_flagged_only_in_texas_set_5(run):
    market = run(esi_ids=100, months=36, returns=1)
    returns = [r for r in market.rows if r.type == "814_16" and r.date < day_of(r.at)]
    eras = {(day_of(row.at) >= date(2024, 11, 11), bool(row.flags)) for row in returns}
    assert eras - {(True, False)} == {(False, False), (True, True)}


def test_rates_of_zero_leave_no_conflict_issue_or_late_order(run):
    dossiers = list(run(esi_ids=150, conflicts=0, returns=0, lateness=0).dossiers())
    reasons = {order.reason for each in dossiers for order in each.orders()}
    duties = [duty for each in dossiers for duty in each.deadlines() if duty.order_id]
    assert reasons <= {None, "cr_requested", "tdsp_rejected", "permit_not_received"}
    assert not any(each.issues() for each in dossiers)
    assert {duty.status for duty in duties} <= {"met", "open", "not_observed"}


def test_lost_rows_leave_the_market_as_it_was(run):
    whole, holed = run(esi_ids=60), run(esi_ids=60, lost=0.2)
    assert set(holed.rows) < set(whole.rows)
    assert 0.75 < len(holed.rows) / len(whole.rows) < 0.87
    assert holed.truth == whole.truth
