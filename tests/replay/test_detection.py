"""Whose log a ledger is, and whether it has monthly usage, follow from the rows that stand."""

from datetime import date, timedelta

import pytest

from support.bench import state_of
from support.ledgers import ESI, OTHER, quiet, row, switched, write_log

SILENT = "10443720009999999"


@pytest.fixture(params=[None, 3], ids=["file", "shards"])
def replay(request, tmp_path):
    """Loads rows from a file of their own, into the ledger of that name."""

    def replay(rows, name="ledger", **options):
        ledger = quiet(tmp_path / name)
        log = write_log(tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", rows)
        ledger.replay(log, shards=request.param, **options)
        return ledger

    return replay


def reads(first, stop):
    """One monthly read for each of so many premises."""
    dates = {"start_date": "05-01", "date": "05-31", "kwh": "900"}
    esi_ids = (f"1044372000{number:07}" for number in range(first, stop))
    return [row("06-01T09:00", "867_03", "T", esi_id, **dates) for esi_id in esi_ids]


def served_in_silence():
    return [row("01-02T09:00", "opening", "", SILENT, cr="A", date="01-01", tdsp="T")]


def is_doubted(ledger, **then):
    return bool(ledger.who(SILENT, "2025-05-15", **then).doubts)


def test_a_markets_log_is_the_markets_although_its_first_request_came_alone(replay):
    request, *rest = switched()[1:]
    assert replay([request]).overview().view == "B"
    ledger = replay(rest)
    assert ledger.overview().view == "ercot"
    assert list(ledger.orders()) == list(replay([request, *rest], "fresh").orders())
    assert list(ledger.verify()) == []
    ledger.retract(2)
    assert ledger.overview().view == "B"
    assert list(ledger.verify()) == []


def test_a_row_counts_once_however_many_files_bring_it(replay):
    replay(served_in_silence() + reads(0, 60))
    assert not is_doubted(replay(reads(10, 70)))
    assert not is_doubted(replay(served_in_silence() + reads(0, 60) * 2, "twice"))
    assert is_doubted(replay(reads(60, 100)))


def test_a_doubt_stays_when_a_repeated_file_is_retracted(replay, tmp_path):
    ledger = replay(served_in_silence() + reads(0, 100))
    ledger.replay(tmp_path / "0.csv")
    ledger.retract(1)
    assert is_doubted(ledger)
    assert list(ledger.verify()) == []


def test_the_past_keeps_what_its_own_rows_showed(replay, tmp_path):
    def said(**then):
        ledger.evidence(SILENT, out=tmp_path / "page.html", as_of_load=then.get("as_of_load", 1))
        listings = ledger.history, ledger.doubts, ledger.compliance
        return (tmp_path / "page.html").read_text(), [list(ask(**then)) for ask in listings]

    ledger = replay(served_in_silence() + switched() + reads(0, 50))
    before = said()
    replay(reads(50, 100))
    assert is_doubted(ledger)
    assert not is_doubted(ledger, as_of_load=1)
    assert said(as_of_load=1) == before
    assert SILENT in {change.esi_id for change in ledger.changes(after_load=1)}
    replay(reads(100, 101))
    assert list(ledger.changes(SILENT, load=2))
    assert list(ledger.changes(SILENT, load=3)) == []
    ledger.retract(1)
    assert is_doubted(ledger, as_of_load=2)
    assert said(as_of_load=1) == before


def test_the_past_keeps_its_view(replay):
    request, *rest = switched()[1:]
    ledger = replay([request])
    before = list(ledger.orders()), list(ledger.deadlines()), ledger.compliance()
    replay(rest + switched(OTHER))
    asks = ledger.orders, ledger.deadlines, ledger.compliance
    assert tuple(list(ask(as_of_load=1)) for ask in asks) == before
    assert list(ledger.orders(ESI, as_of_load=1)) == before[0]


def test_a_view_that_a_later_load_gives_stays(replay):
    request, *rest = switched()[1:]
    replay([request])
    replay([], view="B")
    assert replay(rest).overview().view == "B"


def test_appended_reads_count_once_each_and_bring_the_same_doubt(tmp_path):
    with quiet(tmp_path / "l.db") as ledger:
        ledger.append_many(served_in_silence() + reads(0, 99))
        ledger.append(reads(0, 1)[0])
        assert not is_doubted(ledger)
        ledger.append(reads(99, 100)[0])
        assert is_doubted(ledger)
        assert list(ledger.verify()) == []


def test_a_rebuild_detects_from_the_rows_what_no_load_did(tmp_path, monkeypatch):
    """As after a migration from a release that did not look for monthly usage."""
    ledger = quiet(tmp_path / "l.db")
    with monkeypatch.context() as patch:
        patch.setattr("esiledger.replay.loading.detection.shows_monthly_usage", lambda _: False)
        ledger.replay(write_log(tmp_path / "l.csv", served_in_silence() + reads(0, 100)))
        ledger.advance(date(2025, 6, 1) + timedelta(1))
    assert not state_of(ledger.path).settings.has_monthly_usage
    ledger.rebuild()
    assert is_doubted(ledger)
    assert is_doubted(ledger, as_of_load=1)
