"""The book counts what the simulator knows to be true, and always adds up."""

import csv
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

import pytest

from esiledger import LedgerError
from support.ledgers import OTHER, ledger_of, quiet, returned, row, run, switched


@pytest.fixture(scope="module")
def ledger(market, tmp_path_factory):
    ledger = quiet(tmp_path_factory.mktemp("book") / "market")
    ledger.replay(*market.files, until=market.clock, shards=2)
    return ledger


@pytest.mark.parametrize("by", ["day", "month"])
def test_it_agrees_with_the_truth(market, ledger, by):
    with market.truth.open() as file:
        truth = list(csv.DictReader(file))

    def served(cr, day):
        on = day.isoformat()
        return {
            it["esi_id"]
            for it in truth
            if it["cr"] == cr and it["start"] <= on < (it["end"] or "9")
        }

    since = market.clock.date() - timedelta(100 if by == "month" else 20)
    spans = list(ledger.book(since=since, by=by))
    lately = {it["cr"] for it in truth if it["cr"] and (it["end"] or "9") >= since.isoformat()}
    assert {each.cr for each in spans} == lately
    for it in spans:
        days = (it.start + timedelta(n) for n in range(-1, (it.end - it.start).days))
        books = [served(it.cr, day) for day in days]
        assert (it.served_before, it.served_after) == (len(books[0]), len(books[-1]))
        assert it.gained == sum(len(now - was) for was, now in pairwise(books))
        assert it.lost == sum(len(was - now) for was, now in pairwise(books))
        assert it.premise_days == sum(map(len, books[1:]))
    assert sum(it.gained for it in spans) > 0


def test_the_causes_add_up_and_the_default_is_twelve_months(market, ledger):
    spans = list(ledger.book())
    for it in spans:
        for total in ("gained", "lost"):
            causes = (n for key, n in it.to_dict().items() if key.startswith(f"{total}_"))
            assert sum(causes) == getattr(it, total)
    assert set(Counter(each.cr for each in spans).values()) == {12}
    assert (spans[0].start.day, spans[-1].end) == (1, market.clock.date() + timedelta(1))


def test_each_gain_and_loss_has_its_cause(tmp_path):
    moved_out = [
        row("03-20T09:00", "814_24", "B", OTHER, id="MO", date="03-31"),
        row("04-01T09:00", "867_03", "T", OTHER, order_id="MO", action="final", date="03-31"),
    ]
    ledger = ledger_of(tmp_path, switched() + returned() + switched(OTHER) + moved_out)
    said = {
        (it.cr, it.start.month, key): count
        for it in ledger.book()
        for key, count in it.to_dict().items()
        if count and key.startswith(("gained_", "lost_"))
    }
    assert said == {
        ("A", 1, "gained_first_seen"): 2,
        ("A", 3, "lost_by_switch"): 2,
        ("A", 3, "gained_by_return"): 1,
        ("B", 3, "gained_by_switch"): 2,
        ("B", 3, "lost_by_return"): 1,
        ("B", 3, "lost_by_move_out"): 1,
    }
    (march,) = ledger.book(cr="B", since="2025-03-10", through="2025-03-30", ids=[OTHER])
    assert (march.end, march.served_after, march.premise_days) == (date(2025, 3, 31), 1, 21)


def test_a_retailers_log_has_no_book_for_another(tmp_path):
    ledger = ledger_of(tmp_path, switched()[:1], view="A")
    with pytest.raises(LedgerError, match="cannot show the book of B"):
        ledger.book(cr="B")
    assert "--by 'week' is none of day, month" in run("book", ledger.path, "--by", "week").stderr


def test_the_doubtful_are_those_that_the_snapshot_calls_provisional(tmp_path):
    ledger = ledger_of(tmp_path, switched()[:3] + switched(OTHER)[:1], until="2025-03-11")
    days = {"since": "2025-03-09", "through": "2025-03-12", "by": "day"}
    assert [span.probably_ours for span in ledger.book(cr="B", **days)] == [0, 1, 1, 1]
    spans = list(ledger.book(cr="A", **days))
    assert [(it.served_after, it.doubtful) for it in spans] == [(2, 0), (2, 1), (2, 1), (2, 2)]
    for it in spans:
        assert it.doubtful == sum(each.provisional for each in ledger.snapshot(it.start))


def test_a_move_in_whose_read_is_missing_is_not_first_seen(tmp_path):
    rows = [
        row("03-03T09:00", "814_16", "A", id="MI", date="03-10"),
        row("03-12T09:00", "opening", cr="A", date="03-10"),
    ]
    (march,) = ledger_of(tmp_path, rows, view="A").book(since="2025-03-01")
    assert (march.gained_by_move_in, march.gained_first_seen) == (1, 0)
