"""A query that folds every premise gives the same answer in any number of processes."""

import multiprocessing
import sqlite3
import tempfile
from contextlib import closing
from functools import cache

import pytest

from esiledger import Ledger, LedgerError
from esiledger.replay.queries import sharing
from support.ledgers import run


@pytest.fixture
def pools(monkeypatch):
    """The size of each pool that is started. Shares are small, so that a small ledger has many."""
    sizes, start = [], sharing.pool_without_sqlite
    monkeypatch.setattr(sharing, "EVENTS_IN_A_SHARE", 60)
    monkeypatch.setattr(sharing, "helpful_count", lambda: 2)
    monkeypatch.setattr(sharing, "pool_without_sqlite", lambda n: sizes.append(n) or start(n))
    return sizes


@pytest.fixture(scope="module")
def loaded(market, tmp_path_factory):
    @cache
    def make(shards):
        ledger = Ledger(tmp_path_factory.mktemp("sharing") / "market")
        for file in market.files[:3]:
            ledger.replay(file, shards=shards)
        return ledger

    return make


@pytest.fixture
def ledger(loaded, tmp_path, request):
    loaded(getattr(request, "param", None)).backup(tmp_path / "market")
    return Ledger(tmp_path / "market")


@pytest.mark.parametrize(
    ("ledger", "query", "options"),
    [
        (None, "messages", {}),
        (3, "messages", {"since": "2025-07-10", "as_of_load": 1}),
        (None, "deadlines", {"status": "met,not_observed"}),
        (None, "compliance", {"as_of": "2025-09-20"}),
    ],
    indirect=["ledger"],
)
def test_two_processes_answer_as_one_does(ledger, pools, query, options):
    ledger.retract(2)
    one, two = (list(getattr(ledger, query)(workers=n, **options)) for n in (1, 2))
    assert repr(one) == repr(two) and len(one) > 10
    assert pools == [2]


def test_the_command_line_uses_a_pool_unless_it_is_told_not_to(ledger, pools):
    asked = ("messages", ledger.path, "--format", "json")
    assert run(*asked, "--workers", 1).stdout == run(*asked).stdout
    assert pools == [2]
    assert "--workers must be 1 or more" in run(*asked, "--workers", 0).stderr


def test_a_load_in_mid_listing_changes_no_row_of_it(ledger, pools, market):
    before, listing = list(ledger.messages()), ledger.messages(workers=2)
    first = next(listing)
    ledger.replay(market.files[3])
    assert [first, *listing] == before != list(ledger.messages())


def test_a_listing_that_is_given_up_leaves_no_process_or_file(ledger, pools, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    others, listing = set(multiprocessing.active_children()), ledger.deadlines(workers=2)
    next(listing)
    assert set(multiprocessing.active_children()) - others and list(scratch.iterdir())
    listing.close()
    assert set(multiprocessing.active_children()) <= others and not list(scratch.iterdir())


def test_with_nowhere_to_write_the_work_is_done_alone(ledger, pools, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert list(ledger.messages(workers=None)) == list(ledger.messages())
    assert not pools


def test_damage_that_a_worker_finds_is_told_as_any_other(ledger, pools):
    esi_id = list(ledger.history())[-1].esi_id
    with closing(sqlite3.connect(ledger.path)) as db, db:
        where = "originator_id = ? AND originator_version = 2"
        db.execute(f"UPDATE stored_events SET state = x'0000000090' WHERE {where}", [esi_id])
    with pytest.raises(LedgerError, match=f"Event 2 of {esi_id} is damaged.*Restore a backup"):
        list(ledger.messages(workers=2))
    assert pools == [2]
