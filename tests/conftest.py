import gc

import pytest

from esiledger.replay.simulator import simulate


def pytest_collection_finish():
    """The tests make many objects and few cycles, so garbage need seldom be looked for."""
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    """A small market, thick with conflicts, in a file for each month."""
    folder = tmp_path_factory.mktemp("market")
    rates = {"conflicts": 0.4, "returns": 0.3, "lateness": 0.2}
    return simulate(folder, seed=7, esi_ids=120, months=6, monthly=True, **rates)


@pytest.fixture(scope="session")
def big_market(tmp_path_factory):
    """Large enough that a load takes several commits."""
    folder = tmp_path_factory.mktemp("big-market")
    return simulate(folder, seed=8, esi_ids=2000, months=4, monthly=True, conflicts=0.2)
