"""The listings read stored summaries, and must say what the events would."""

import sqlite3
from contextlib import closing
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger import Ledger
from esiledger.domain.values import FOREVER, day_of
from esiledger.replay.formats.writing import log_row
from esiledger.replay.store.events import StoredPremise
from support.bench import QUICK, a_day_of, any_histories, bench, seeds
from support.ledgers import quiet, write_log
from support.scenario import ESI_ID, stories_in, transaction

STORIES, _ = stories_in(Path(__file__).with_name("worklist.story").read_text())
NEIGHBOR = "10443720010000001"


def listings(ledger, as_of=None, **options):
    asked = (ledger.coverage, ledger.unbilled, ledger.worklist)
    return [list(listing(as_of=as_of, **options)) for listing in asked]


def without_summaries(ledger):
    """A copy in which every premise seems to have later rows, and so is read from its events."""
    copy = ledger.path.with_suffix(".copy")
    ledger.backup(copy)
    with closing(sqlite3.connect(copy)) as db, db:
        db.execute("UPDATE premises SET watermark = ?", [FOREVER])
    return quiet(copy)


def assert_as_from_events(ledger, days):
    assert list(ledger.verify()) == []
    stored = [listings(ledger, day) for day in days]
    from_events = without_summaries(ledger)
    assert stored == [listings(from_events, day) for day in days]


def in_pieces(rows, dice):
    cuts = sorted(dice.choices(range(len(rows) + 1), k=3))
    return [rows[start:stop] for start, stop in pairwise([0, *cuts, len(rows)]) if start < stop]


def monthly(esi_id, months):
    """An opening, and then the usage and the invoice of each of these months."""
    lines = ["1/1 - opening 1/1 cr:A"] if 1 in months else []
    for month in months:
        days = f"{month + 1}/1 from:{month}/1"
        lines.append(f"{month + 1}/2 ERCOT>A monthly-read U{month} {days} kwh:300")
        lines.append(f"{month + 1}/3 T>A invoices I{month} {days} amount:30.00")
    return [replace(transaction(line), esi_id=esi_id) for line in lines]


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.title)
def test_the_worklist_misses_no_premise_of_any_story(story):
    ledger = Ledger.in_memory(view="A", on_warning=lambda _: None)
    ledger.append_many(story.rows)
    last = max(day_of(row.at) for row in story.rows)
    ledger.advance(last + timedelta(100))
    for days in (0, 4, 12, 29, 45, 100):
        day = last + timedelta(days)
        assert list(ledger.worklist(as_of=day)) == list(ledger.worklist(ESI_ID, as_of=day))


@settings(QUICK, max_examples=20)
@given(st.sampled_from(STORIES), seeds, st.integers(0, 70))
def test_stories_loaded_in_pieces_list_what_their_events_do(tmp_path_factory, story, dice, wait):
    rows = [row for row in story.rows if dice.random() < 0.9]
    rows = sorted([*rows, *monthly(NEIGHBOR, [1, 2, 3])], key=lambda row: row.at)
    ledger = Ledger(tmp_path_factory.mktemp("pieces") / "a.db", view="A", on_warning=lambda _: None)
    pieces = in_pieces(rows, dice)
    after_each = []
    for piece in pieces:
        ledger.append_many(piece)
        after_each.append(listings(ledger))
    if dice.random() < 0.3:
        ledger.retract(dice.randint(1, len(pieces)))
    last = day_of(rows[-1].at)
    ledger.advance(last + timedelta(wait))
    load = dice.randint(1, len(pieces))
    assert listings(ledger, as_of_load=load) == after_each[load - 1]
    assert_as_from_events(ledger, [None, last, day_of(dice.choice(rows).at)])


@QUICK
@given(any_histories(), seeds)
def test_hard_traffic_loaded_in_pieces_lists_what_its_events_do(history, dice):
    with bench(history) as made:
        ledger = made.ledger(*in_pieces(history.transactions, dice))
        assert_as_from_events(ledger, [None, a_day_of(history)])


def test_a_month_of_routine_rows_and_the_listings_after_it_read_no_events(monkeypatch):
    ledger = Ledger.in_memory(view="A", on_warning=lambda _: None)
    ledger.append_many(monthly(ESI_ID, [1, 2]))
    monkeypatch.setattr(StoredPremise, "read", None)
    ledger.append_many(monthly(ESI_ID, [4]))
    found = [(row.kind, str(row.start), str(row.end)) for row in ledger.coverage()]
    assert found == [(kind, "2025-03-01", "2025-04-01") for kind in ("no_usage", "no_invoice")]
    assert [(row.days, row.kwh) for row in ledger.unbilled()] == [(31, 332), (3, 30)]


def test_one_answer_as_of_a_load_reads_no_other_premise_whose_rows_have_gone(tmp_path, monkeypatch):
    ledger = Ledger(tmp_path / "a.db", view="A", on_warning=lambda _: None)
    for name, esi_id in (("ours", ESI_ID), ("neighbor", NEIGHBOR)):
        ledger.replay(write_log(tmp_path / f"{name}.csv", map(log_row, monthly(esi_id, [1, 2]))))
    ledger.retract(2)
    read = []
    decode = StoredPremise.decode
    monkeypatch.setattr(StoredPremise, "decode", lambda one: read.append(one.esi_id) or decode(one))
    assert ledger.who(ESI_ID, "2025-02-01", as_of_load=2).cr == "A"
    assert set(read) == {ESI_ID}
