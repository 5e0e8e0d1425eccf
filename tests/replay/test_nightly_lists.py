"""A list of accounts is exported anew each night. Its repeats cost an answer nothing."""

from datetime import date, timedelta
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from esiledger.domain.values import at_hour, day_of
from esiledger.replay.formats.writing import log_row
from esiledger.replay.harness.history import history_of
from esiledger.replay.harness.traffic.generator import seeded_history
from esiledger.replay.store import events
from esiledger.replay.store.reading import Reading
from support.bench import QUICK
from support.ledgers import ESI, quiet, write_log

US = "111111111"
FIRST_NIGHT = date(2025, 1, 1)


def export(folder, night, *, is_dated):
    """Two accounts on one premise. Only a balance changes, which the ledger does not read."""
    path = folder / f"accounts-{night}.csv"
    title = f"Run Date: {FIRST_NIGHT + timedelta(night):%m/%d/%Y}\n" if is_dated else ""
    path.write_text(
        f"{title}Account No,ESI ID,Status,Service Start Date,Service End Date,Balance\n"
        f"A1,{ESI},Closed,2023-05-09,2024-02-01,0\n"
        f"A2,{ESI},Active,2024-03-01,,{night}\n"
    )
    return path


@pytest.fixture
def decoded(monkeypatch):
    """Gets the version of each event of the premise that is decoded."""
    versions = []
    restored = events.restored

    def counting(id_, version, *stored):
        if id_ == ESI:
            versions.append(version)
        return restored(id_, version, *stored)

    monkeypatch.setattr(events, "restored", counting)
    return versions


@pytest.mark.parametrize("is_dated", [True, False])
def test_thirty_nights_cost_an_answer_and_a_load_no_more_than_three(tmp_path, decoded, is_dated):
    ledger = quiet(tmp_path / "ledger.db")
    costs = {}
    for night in range(1, 31):
        decoded.clear()
        ledger.replay(export(tmp_path, night, is_dated=is_dated), view=US)
        story = list(ledger.explain(ESI))
        [page] = ledger.evidence(ESI)
        costs[night] = len(decoded), len(story), len(page.sources)
    assert costs[30] == costs[3]
    assert len(list(ledger.export())) == (60 if is_dated else 2)
    assert not list(ledger.verify())


@pytest.mark.parametrize("is_dated", [True, False])
def test_an_account_stands_by_a_repeat_once_the_other_nights_are_retracted(tmp_path, is_dated):
    ledger = quiet(tmp_path / "ledger.db")
    for night in (1, 2, 3, 4):
        ledger.replay(export(tmp_path, night, is_dated=is_dated), view=US)
    for load in (4, 1, 2):
        ledger.retract(load)
    told = [passage.source for passage in ledger.explain(ESI) if passage.source]
    assert len(told) == 2
    assert all("accounts-3.csv" in source for source in told)
    assert not list(ledger.verify())


def test_repeats_stay_unread_after_the_first_night_is_retracted(tmp_path, decoded):
    ledger = quiet(tmp_path / "ledger.db")
    costs = {}
    for night in range(1, 21):
        decoded.clear()
        ledger.replay(export(tmp_path, night, is_dated=False), view=US)
        if night == 3:
            ledger.retract(1)
        assert any("accounts-" in (passage.source or "") for passage in ledger.explain(ESI))
        costs[night] = len(decoded)
    assert costs[20] == costs[6]
    assert not list(ledger.verify())


def with_nightly_lists(seed, every):
    """The first history from that seed on that has billing's rows, each of them then repeated."""
    history = seeded_history(seed)
    listed = [row for row in history.transactions if row.list_source == "billing"]
    if not listed:
        return with_nightly_lists(seed + 1, every)
    repeats = [
        replace(row, at=at_hour(day, 22), list_date=day)
        for row in listed
        for day in (day_of(row.at) + timedelta(days) for days in range(1, 130, every))
    ]
    return history_of([*history.transactions, *repeats], history.settings, history.until)


def told_by(ledger, esi_id):
    asked = (ledger.explain, ledger.evidence, ledger.messages, ledger.deadlines)
    return [*(list(query(esi_id)) for query in asked), list(ledger.worklist())]


@settings(QUICK, max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1, 4, 9]), st.lists(st.floats(0, 1), max_size=3))
def test_no_answer_needs_an_idle_event(tmp_path_factory, seed, every, cuts):
    folder = tmp_path_factory.mktemp("nights")
    history = with_nightly_lists(seed, every)
    rows = list(map(log_row, history.transactions))
    ledger = quiet(folder / "ledger.db")
    for start, stop in pairwise(sorted({0, *(int(cut * len(rows)) for cut in cuts), len(rows)})):
        log = write_log(folder / f"{start}.csv", rows[start:stop])
        ledger.replay(log, view=history.settings.view)
    [esi_id] = history.esi_ids
    without_idle_events = told_by(ledger, esi_id)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Reading, "needed", Reading.stored)
        assert told_by(ledger, esi_id) == without_idle_events
    assert not list(ledger.verify())


@pytest.mark.parametrize("seed", range(0, 200, 20))
def test_an_earlier_time_reads_the_repeats_that_are_idle_now(tmp_path, seed, monkeypatch):
    history = with_nightly_lists(seed, 4)
    ledger = quiet(tmp_path / "ledger.db")
    log = write_log(tmp_path / "log.csv", list(map(log_row, history.transactions)))
    ledger.replay(log, view=history.settings.view)
    [esi_id] = history.esi_ids
    days = sorted({day_of(row.at) for row in history.transactions})[::4]

    def told():
        asked = ledger.explain, ledger.evidence, ledger.worklist
        return [list(query(esi_id, as_of=day)) for day in days for query in asked]

    before = told()
    monkeypatch.setattr(Reading, "needed", Reading.stored)
    assert told() == before
