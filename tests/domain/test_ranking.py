"""Whose word counts. stories/ranking.story tells each rule; these hold for any list."""

import cProfile
import pstats
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.domain.inference import ranking
from esiledger.domain.outcomes import PeriodRow
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import at_hour, end_of
from esiledger.projections import billed_days
from esiledger.projections.dossier import Dossier
from esiledger.projections.explain import explanation
from esiledger.projections.summary import Seen
from support.scenario import ESI_ID, story_of

GAINED, LOST = date(2025, 3, 10), date(2025, 5, 20)
WHOLE_RECORD = story_of("""
    3/7 B move-in MI 3/10
    3/7@13:00 ERCOT>B 814_05 MI 3/10 action:accept
    3/11 ERCOT>B initial-read MI 3/10
    4/11 ERCOT>B monthly-read U1 4/10 from:3/10
    5/11 ERCOT>B monthly-read U2 5/10 from:4/10
    5/16 ERCOT>B 814_06 SW 5/20
    5/21 ERCOT>B final-read SW 5/20 from:5/10
""").rows


def account(listed_on, start, end=None, number=None):
    return Transaction(
        at_hour(listed_on, 6), "opening", ESI_ID, date=start, end_date=end, cr="B",
        list_source="billing", list_account=number, list_date=listed_on,
    )  # fmt: skip


def dossier_of(rows):
    return Dossier.of(rows, Settings(view="B"), end_of(date(2025, 7, 1)))


@st.composite
def wrong_accounts(draw):
    """An account with any dates near the true ones, in a list that was run at any time."""
    listed_on = draw(st.dates(date(2025, 1, 1), date(2025, 6, 30)))
    start = draw(st.dates(GAINED - timedelta(60), LOST - timedelta(1)))
    end = draw(st.none() | st.dates(max(start, GAINED) + timedelta(1), date(2025, 6, 30)))
    return account(listed_on, start, end, draw(st.sampled_from([None, "A1", "A2"])))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(wrong_accounts(), min_size=1, max_size=3))
def test_no_list_changes_or_doubts_what_a_whole_record_shows(accounts):
    dossier = dossier_of([*WHOLE_RECORD, *accounts])
    periods = [(period.start, period.state) for period in dossier.history()]
    assert periods == [(GAINED, "served"), (LOST, "not_ours")]
    assert not dossier.doubts()
    assert not dossier.findings()


def test_an_account_that_every_night_repeats_is_told_once():
    nights = [account(date(2025, 6, day), date(2024, 1, 1), number="A1") for day in range(1, 30)]

    def told(rows):
        passages = explanation(dossier_of(rows), lambda *_: "list.csv", None)
        return [passage.text for passage in passages]

    assert len(told(nights)) == len(told(nights[:1]))
    assert told(nights)[0].startswith("Billing's list gave the premise as served by B")


@pytest.mark.parametrize("source", ["billing", "ercot"])
def test_no_usage_is_owed_for_the_years_before_the_archive_that_a_list_tells_of(source):
    rows = story_of(f"""
        1/2/2021 - opening 1/1/2021 until:2/20 cr:B list_source:{source}
        1/22 ERCOT>B monthly-read U0 1/21 from:12/20/2024
        2/21 ERCOT>B monthly-read U1 2/20 from:1/21
    """).rows
    entries = dossier_of(rows).entries
    log_begins = Seen().add(entries).log_begins(entries, None)
    periods = dossier_of(rows).rows(PeriodRow)
    judged = billed_days.judge(billed_days.standing_among(rows), periods, log_begins)
    assert [(days.kind, days.start) for days in judged] == [("no_invoice", date(2025, 1, 22))]


def test_a_review_costs_in_proportion_to_the_accounts(monkeypatch):
    def calls_in_the_last_review(count):
        days = [date(2020, 1, 1) + timedelta(30 * month) for month in range(count)]
        rows = [account(LOST, day, day + timedelta(20), f"A{day}") for day in days]
        reviewed = []
        with monkeypatch.context() as patch:
            patch.setattr(ranking, "review", lambda *arguments: reviewed.append(arguments))
            dossier_of(rows)
        ranking.review(*reviewed[-1])  # This puts the accounts on the timeline.
        profile = cProfile.Profile()
        profile.runcall(ranking.review, *reviewed[-1])
        return pstats.Stats(profile).total_calls

    assert calls_in_the_last_review(60) < 4.5 * calls_in_the_last_review(15)
