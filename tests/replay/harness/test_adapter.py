"""A user's own system is passed if it is right, and shown a few rows if it is not."""

import csv
import pickle
import tempfile
from datetime import date
from itertools import count

import pytest
from hypothesis import Phase, given, settings

from esiledger.replay.harness import (
    WrongAnswer,
    check_history,
    check_registry,
    check_retailer,
    histories,
)
from support.retailer import Enrolment, planted

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=15)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class GoesByTheReads:
    """A registry. On one date a move-in stands over a move-out, and that over anything else."""

    def __init__(self):
        self.rows = {}

    def receive(self, row):
        self.rows[row["at"], row["esi_id"]] = row

    def advance(self, time):
        pass

    def who(self, esi_id, day):
        rows = [row for key, row in sorted(self.rows.items()) if key[1] == esi_id]
        ranks = {row["id"]: {"814_24": 1, "814_16": 2}.get(row["type"], 0) for row in rows}
        changes = {
            row["order_id"]: (row["date"], ranks.get(row["order_id"], 0), self.gainer(row))
            for row in rows
            if self.changes_service(row)
        }
        return max((it for it in changes.values() if it[0] <= str(day)), default=[None])[-1]

    def changes_service(self, row):
        return row["type"] in ("opening", "867_04") or row["action"] == "final"

    def gainer(self, row):
        return None if row["action"] == "final" else row["cr"]


class TrustsTheSchedule(GoesByTheReads):
    def changes_service(self, row):
        return super().changes_service(row) or (row["type"], row["action"]) == ("814_25", "accept")


class OnlyServes(Enrolment):
    scheduled_orders = None


def failure_of(make, raises=WrongAnswer, **options):
    with pytest.raises(raises) as caught:
        check_retailer(make, **options)
    return caught.value


def saved(failure):
    with failure.path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_sound_retailer_passes_and_is_told_what_was_covered(tmp_path):
    covered = check_retailer(Enrolment, histories=70, faults="all")
    assert covered.histories == 70
    assert min(covered.situations.values()) >= 5, covered
    assert min(covered.types[type_] for type_ in ("814_11", "814_14", "814_22", "810_02")) >= 10
    assert set(covered.faults) == {"duplicates", "overtaking"}
    assert covered.questions["serves"] > covered.questions["scheduled_orders"] > 1000
    assert list(tmp_path.iterdir()) == []


def test_a_pass_says_that_orders_were_not_checked_and_delivery_was_good():
    text = str(check_retailer(OnlyServes, histories=3, faults=[]))
    assert "so its orders were not checked" in text
    assert "Faults: none." in text


@pytest.mark.parametrize(
    "bug",
    [
        "one account for all ESI IDs",
        "the scheduled date is taken for the read's",
        "an accepted date change is ignored",
    ],
)
def test_a_planted_bug_is_caught_in_a_few_rows_that_show_it_again(bug):
    failure = failure_of(planted(bug))
    us, rows = failure.history.settings.view, failure.history.rows()
    assert len(saved(failure)) == len(rows) <= 8
    assert all(us in (row["sender"], row["receiver"], row["cr"]) for row in rows)
    again = failure_of(planted(bug), seed=failure.seed, histories=1)
    assert again.history == failure.history
    assert str(failure).endswith(f"Found with seed={failure.seed}.")


def test_a_system_that_reads_no_814_cannot_rank_two_orders_of_one_date():
    assert "serves(" in str(failure_of(lambda duns: OnlyServes(duns, "every 814 is ignored")))


@pytest.mark.parametrize(
    ("bug", "fault", "other", "mark"),
    [
        ("a duplicate read undoes the first", "duplicates", "overtaking", "(again)"),
        ("the last read to arrive stands", ["overtaking"], None, "(late)"),
    ],
)
def test_a_fault_comes_only_when_it_is_named(bug, fault, other, mark):
    check_retailer(planted(bug), histories=8, faults=other)
    assert str(failure_of(planted(bug), histories=8, faults=fault)).count(mark) == 1


def test_a_failure_keeps_no_fault_that_it_does_not_need():
    text = str(failure_of(planted("ERCOT's cancel is ignored"), faults="all"))
    assert "(again)" not in text
    assert "(late)" not in text


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"histories": 0}, "at least 1"), ({"faults": "lost"}, "no fault 'lost'. Give duplicates")],
)
def test_a_check_that_would_check_less_than_was_asked_is_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        check_retailer(Enrolment, **options)


def test_a_crash_is_shrunk_and_keeps_its_type_and_its_seed():
    class Crashes(Enrolment):
        def receive(self, row):
            super().receive(row)
            return {}[row["order_id"]] if row["type"] == "814_22" else None

    crash = failure_of(Crashes, KeyError)
    assert len(saved(crash)) <= 5
    assert saved(crash)[-1]["type"] == "814_22"
    assert crash.__notes__[0].endswith(f"Found with seed={crash.seed}.")


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        *(("serves", None), ("serves", 1), ("serves", "False")),
        *(("scheduled_orders", None), ("scheduled_orders", [("SW-1", "win", date(2025, 3, 3))])),
    ],
)
def test_an_answer_of_another_type_is_a_type_error(method, answer):
    error = failure_of(type("Odd", (Enrolment,), {method: lambda *_: answer}), TypeError)
    assert f"gave {answer!r}. It must give" in str(error)


def test_a_failure_that_will_not_come_again_says_so():
    made = count()
    failure = failure_of(
        lambda duns: Enrolment(duns, None if next(made) else "every 814 is ignored")
    )
    assert "did not fail in the same way" in str(failure)


def test_a_second_failure_has_its_own_log_and_ledger_in_a_folder_that_was_missing(tmp_path):
    path, bug = tmp_path / "new" / "folder" / "wrong.csv", planted("the opening book is ignored")
    first = failure_of(bug, save_to=path)
    (path.parent / "wrong-2.db").touch()
    second = failure_of(planted("every 814 is ignored"), save_to=path)
    assert (first.path, second.path) == (path, path.parent / "wrong-3.csv")
    assert "wrong-3.db" in str(second)
    assert [row["type"] for row in saved(first)] == ["opening"]
    assert pickle.loads(pickle.dumps(first)).history == first.history


def test_a_failure_that_cannot_be_saved_there_is_saved_elsewhere_or_only_told(
    tmp_path, monkeypatch
):
    (tmp_path / "file").touch()
    bug, path = planted("the opening book is ignored"), tmp_path / "file" / "wrong.csv"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert failure_of(bug, save_to=path).path == tmp_path / "esiledger-failure.csv"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    unsaved = failure_of(bug, save_to=path)
    assert unsaved.path is None
    assert "cannot be written" in str(unsaved)
    assert " opening " in str(unsaved)


def test_a_registry_is_held_to_the_reads():
    assert check_registry(GoesByTheReads, histories=15, faults="all").questions["who"] > 500
    with pytest.raises(WrongAnswer, match="gave None") as caught:
        check_registry(TrustsTheSchedule)
    assert len(saved(caught.value)) <= 5


@SEEDED
@given(histories(view="123456789", premises=2))
def test_a_drawn_archive_says_whom_a_sound_system_serves(archive):
    system = Enrolment("123456789")
    for row in archive.rows():
        system.receive(row)
    for row in archive.transactions:
        day = row.date or archive.end.date()
        assert system.serves(row.esi_id, day) == (archive.who(day, row.esi_id) == "123456789")


@SEEDED
@given(histories(orderly=True))
def test_every_retailer_is_told_of_all_the_days_that_are_its_own(history):
    for cr in ("111111111", "222222222", "333333333"):
        archive = history.archive_of(cr)
        for day in {row["date"] for row in history.rows()} - {None}:
            assert (archive.who(day) == cr) == (history.who(day) == cr)


def test_hypothesis_finds_and_shrinks_a_history_that_shows_a_bug(tmp_path):
    @settings(SEEDED, phases=[Phase.generate, Phase.shrink], report_multiple_bugs=False)
    @given(histories(orderly=True))
    def passes(history):
        check_history(planted("a read leaves its order scheduled"), history)

    with pytest.raises(WrongAnswer) as caught:
        passes()
    assert len(caught.value.history.rows()) <= 4
    assert list(tmp_path.glob("*.csv")) == []
