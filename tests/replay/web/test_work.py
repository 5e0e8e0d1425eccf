"""The work that a page costs, counted in premises folded, rows fetched and SQLite's own steps."""

import sqlite3
from collections import Counter

import pytest

from esiledger.projections.dossier import Dossier
from esiledger.projections.views import Views
from esiledger.projections.worklist import listing
from esiledger.replay.store.files import OPEN_FILES
from esiledger.replay.web import cache, lists

MOST = 100


@pytest.fixture
def work(monkeypatch, demo, crowded):
    counts = Counter()
    connect = sqlite3.connect
    from_history = Dossier.from_history
    rows = Views.rows

    def stepped(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: counts.update(["steps"]), 10)
        return connection

    def folded(*arguments, **options):
        counts["folds"] += 1
        return from_history(*arguments, **options)

    def fetched(*arguments, **options):
        for row in rows(*arguments, **options):
            counts["rows"] += 1
            yield row

    monkeypatch.setattr(lists, "MOST_READ", MOST)
    monkeypatch.setattr(lists, "MOST_FOLDED", lists.PAGE_ROWS)
    monkeypatch.setattr(sqlite3, "connect", stepped)
    monkeypatch.setattr(Dossier, "from_history", folded)
    monkeypatch.setattr(Views, "rows", fetched)

    def of(site, address, afresh=True):
        counts.clear()
        if afresh:
            site.app.state.cache = cache.AnswerCache()
        assert site.get(address).status_code == 200
        return counts.copy()

    return of


@pytest.mark.parametrize(
    "address",
    [
        "/esi/10443720001234567",
        "/esi/10443720001234567?as_of=2025-04-02",
        "/esi/10443720004567890",
        "/search?q=re-1",
        "/search?q=mt-1",
    ],
)
def test_a_premise_costs_the_same_among_twenty_times_as_many(work, demo, crowded, address):
    alone, among_many = work(demo, address), work(crowded, address)
    assert among_many["folds"] == alone["folds"] > 0
    assert among_many["rows"] == alone["rows"]
    assert among_many["steps"] < alone["steps"] * 1.1


@pytest.mark.parametrize(
    "address", ["/issues", "/orders", "/findings", "/deadlines?status=late,overdue,open"]
)
def test_a_list_fetches_a_bounded_number_of_rows_and_folds_nothing(work, crowded, address):
    counts = work(crowded, address)
    assert (counts["rows"], counts["folds"]) == (MOST + 1, 0)


def test_only_the_restatements_that_are_read_are_folded(work, crowded):
    assert 0 < work(crowded, "/restatements")["folds"] <= lists.PAGE_ROWS + 1


@pytest.mark.parametrize(
    "address", ["/", "/month", "/book", "/coverage", "/changes", "/compliance"]
)
def test_what_goes_through_many_premises_is_worked_out_once(work, crowded, address):
    once, again = work(crowded, address), work(crowded, address, afresh=False)
    assert again["rows"] == again["folds"] == 0
    assert again["steps"] < once["steps"]


@pytest.mark.parametrize("address", ["/", "/worklist", "/worklist?status=all"])
def test_the_worklist_and_its_totals_judge_each_premise_once(work, demo, monkeypatch, address):
    judged = Counter()
    items_of = listing.items_of

    def counted(case, archive):
        judged[case.esi_id] += 1
        return items_of(case, archive)

    monkeypatch.setattr(listing, "items_of", counted)
    work(demo, address)
    assert set(judged.values()) == {1}


@pytest.mark.parametrize("address", ["/compliance", "/deadlines", "/deadlines?status=open"])
def test_duties_across_the_ledger_fold_nothing(work, crowded, address):
    assert work(crowded, address)["folds"] == 0


@pytest.mark.parametrize("address", ["/", "/orders", "/api/orders?limit=1", "/esi/200000000001"])
def test_no_read_transaction_outlives_its_request(crowded, address):
    before = set(OPEN_FILES)
    assert crowded.get(address).status_code == 200
    assert set(OPEN_FILES) <= before
