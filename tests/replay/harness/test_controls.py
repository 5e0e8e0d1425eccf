"""A team can leave situations out, go on after a failure, and require an optional method."""

import pickle

import pytest

from esiledger import LedgerError
from esiledger.replay.harness import WrongAnswer, check_history, check_retailer, check_scenario
from esiledger.replay.harness.traffic.orderly import seeded_history
from support.retailer import Desk, Enrolment, planted


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class KnowsNoCsa(Enrolment):
    def receive(self, row):
        if row["type"] in ("814_18", "814_19", "814_22") or row["kind"] == "move_out_to_csa":
            raise NotImplementedError(row["type"])
        super().receive(row)


class TwoBugs(Enrolment):
    """It ignores an accepted date change, and crashes on a transition's notice."""

    def receive(self, row):
        if row["type"] == "814_14":
            raise KeyError("POLR")
        if row["type"] != "814_13":
            super().receive(row)


def test_a_system_with_no_csas_passes_all_but_those_and_is_told_so():
    with pytest.raises(NotImplementedError) as caught:
        check_retailer(KnowsNoCsa)
    assert "csa" in caught.value.__notes__[0].partition("Its situations:")[2]
    covered = check_retailer(KnowsNoCsa, histories=30, exclude="CSA")
    assert (covered.left_out, covered.situations["csa"]) == (("csa",), 0)
    assert "csa" not in covered.never_occurred
    assert covered.situations["transition"] > 0
    assert "Left out: csa." in str(covered)


@pytest.mark.parametrize(
    ("bug", "situation"),
    [
        ("a corrected read is ignored", "read_corrected"),
        ("an unexecutable order stays scheduled", "unexecutable"),
        ("a refused cancel is obeyed", "cancel refused"),
        ("a transition's gain notice is ignored", "transition"),
        ("one account for all ESI IDs", "several-premises"),
    ],
)
def test_a_known_bug_is_passed_without_its_situation_and_caught_with_only_that(bug, situation):
    covered = check_retailer(planted(bug), histories=25, exclude=[situation])
    assert covered.questions["serves"] > 500
    with pytest.raises(WrongAnswer, match="exclude="):
        check_retailer(planted(bug), include=[situation])


def test_the_questions_that_an_exclusion_costs_are_counted():
    history = seeded_history(0)
    whole = check_history(Enrolment, history, faults=[])
    part = check_history(Enrolment, history, faults=[], include="unexecutable")
    assert part.skipped["left_out"] > 0
    asked_or_skipped = [run.questions["serves"] + run.skipped.total() for run in (whole, part)]
    assert asked_or_skipped[0] == asked_or_skipped[1]


def test_a_short_run_says_what_never_occurred():
    covered = check_retailer(Enrolment, histories=1)
    assert covered.never_occurred
    assert all(covered.situations[name] == 0 for name in covered.never_occurred)
    assert f"Never occurred: {covered.never_occurred[0]}" in str(covered)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"exclude": ["csas"]}, "exclude= names no situation 'csas'. Give read off schedule"),
        ({"include": "csa", "exclude": "csa"}, "csa is in both"),
        ({"require": "schedule"}, "scheduled_orders"),
    ],
)
def test_a_name_that_would_be_ignored_is_refused(options, complaint):
    with pytest.raises(LedgerError, match=complaint):
        check_retailer(Enrolment, **options)


def test_a_run_that_keeps_going_gives_each_distinct_failure_shrunk_with_its_count():
    with pytest.raises(WrongAnswer) as caught:
        check_retailer(TwoBugs, histories=30, keep_going=True, faults=[])
    failures = caught.value.failures
    [crash] = [failure for failure in failures if isinstance(failure, KeyError)]
    [wrong] = [failure for failure in failures if isinstance(failure, WrongAnswer)]
    assert crash.history.rows()[-1]["type"] == "814_14"
    assert wrong.history.rows()[-1]["type"] == "814_13"
    assert all(failure.count > 1 and len(failure.history.rows()) < 8 for failure in failures)
    assert crash.path != wrong.path
    assert str(caught.value).startswith("2 distinct failures in 30 histories.")
    assert f"seen {crash.count} times:\nKeyError: 'POLR'" in str(caught.value)
    assert len(pickle.loads(pickle.dumps(caught.value)).failures) == 2


def test_a_required_method_must_be_there():
    only_serves = type("OnlyServes", (Desk,), {"scheduled_orders": None})
    check_retailer(Enrolment, histories=1, require=["scheduled_orders"])
    with pytest.raises(WrongAnswer, match="has no scheduled_orders"):
        check_retailer(only_serves, histories=1, require=True)
    with pytest.raises(WrongAnswer, match="has no scheduled_orders"):
        check_scenario(only_serves, "move_out_trumps_switch.new", require=True)
