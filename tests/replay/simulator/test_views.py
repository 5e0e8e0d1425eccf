"""One participant's archive."""

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.domain.settings import Settings
from esiledger.domain.values import ERCOT
from esiledger.projections.dossier import Dossier
from esiledger.replay.simulator.ercot import Archives

STORMY = {"esi_ids": 50, "months": 24, "conflicts": 0.3, "returns": 0.6, "lateness": 0.2}
RETAILER, TDSP = "900000001", "800000002"


def served_by(cr, dossier):
    return [(period.start, period.end) for period in dossier.history() if period.cr == cr]


@pytest.mark.parametrize("seed", range(3))
def test_a_retailers_archive_shows_the_days_it_served_in_the_whole_market(run, seed):
    """The simulated TDSP gives every loss a final 867_03 on its effective date."""
    market = run(seed=seed, **STORMY)
    for whole in market.dossiers():
        archives = Archives.of(market.by_esi_id[whole.esi_id], market.clock)
        for cr in {row.cr or row.sender for row in archives.rows} & set(market.summary.retailers):
            own = Dossier.of(archives.kept_by(cr), Settings(view=cr), market.clock)
            assert served_by(cr, own) == served_by(cr, whole), (whole.esi_id, cr)


def test_a_retailers_archive_has_its_own_rows_and_its_own_truth(run):
    archive = run(view=RETAILER, **STORMY)
    assert {row.type for row in archive.rows} >= {"opening", "814_05", "814_06", "867_04"}
    assert all(RETAILER in (row.sender, row.receiver, row.cr) for row in archive.rows)
    served = {
        esi_id: own
        for esi_id, periods in archive.history(view=RETAILER).items()
        if (own := [period for period in periods if period[2] == RETAILER])
    }
    assert served == archive.truth


def test_a_tdsps_archive_has_the_whole_truth_of_its_premises(run):
    archive = run(view=TDSP, **STORMY)
    assert all(TDSP in (row.sender, row.receiver, row.tdsp) for row in archive.rows)
    assert any(row.sender == ERCOT for row in archive.rows)
    assert archive.history(view=TDSP, view_is_tdsp=True) == archive.truth


def test_ercots_archive_adds_its_messages_and_changes_no_answer(run):
    inbound, both = run(**STORMY), run(view="ercot", **STORMY)
    assert {row.sender for row in set(both.rows) - set(inbound.rows)} == {ERCOT}
    assert [each.orders() for each in both.dossiers()] == [
        each.orders() for each in inbound.dossiers()
    ]
    assert [each for dossier in both.dossiers() for each in dossier.findings()] == []


@pytest.mark.parametrize("view", ["123456789", "900000060"])
def test_a_party_with_no_rows_is_refused_and_others_are_named(run, view):
    with pytest.raises(LedgerError, match=r"has no rows.*retailer \(9000000.*TDSP \(80000000"):
        run(esi_ids=3, months=1, view=view)
