"""`check_log` runs a saved failure again, and checks a system on a retailer's own archive."""

import shutil
from pathlib import Path

import pytest

from esiledger import LedgerError
from esiledger.replay import Ledger
from esiledger.replay.harness import WrongAnswer, check_log, check_registry, check_retailer
from esiledger.replay.harness.adapter import retailers
from esiledger.replay.harness.cases import Generated, plan_of
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.delivery import Quiz, events
from esiledger.replay.harness.kept import write_kept
from esiledger.replay.harness.traffic.orderly import seeded_history
from esiledger.replay.harness.trial import Failure, given_by
from support.retailer import Enrolment, planted

# Users keep such files, so this one is never edited.
KEPT = Path(__file__).parent / "kept" / "loss-before-its-read.csv"
US, ONCOR = "111111111", "1039940674000"
LEAVES, JOINS, UNREAD = (f"1044372000123456{digit}" for digit in "123")
HEADER = "at,type,esi_id,sender,receiver,id,order_id,start_date,date,action,tdsp\n"
ARCHIVE = f"""\
2025-01-06T04:00,867_03,{LEAVES},ERCOT,{US},U1,,2024-12-04,2025-01-03,monthly,{ONCOR}
2025-01-06T04:00,867_03,{UNREAD},ERCOT,{US},U2,,2024-12-04,2025-01-03,monthly,{ONCOR}
2025-01-08T09:00,814_16,{JOINS},{US},ERCOT,MI-1,,,2025-01-14,,{ONCOR}
2025-01-08T11:00,814_05,{JOINS},ERCOT,{US},E1,MI-1,,2025-01-14,accept,{ONCOR}
2025-01-09T09:00,814_24,{UNREAD},{US},ERCOT,MO-1,,,2025-01-13,,{ONCOR}
2025-01-09T11:00,814_25,{UNREAD},ERCOT,{US},E2,MO-1,,2025-01-13,accept,{ONCOR}
2025-01-15T05:00,867_04,{JOINS},ERCOT,{US},E3,MI-1,,2025-01-14,,{ONCOR}
2025-02-04T04:00,867_03,{LEAVES},ERCOT,{US},U3,,2025-01-03,2025-02-03,monthly,{ONCOR}
2025-02-06T08:00,814_06,{LEAVES},ERCOT,{US},E4,SW-9,,2025-02-10,,{ONCOR}
2025-02-11T04:00,867_03,{LEAVES},ERCOT,{US},U4,SW-9,2025-02-03,2025-02-10,final,{ONCOR}
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_the_archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("archive.csv").write_text(HEADER + ARCHIVE)


def failure_of(check, *given, **options):
    with pytest.raises(WrongAnswer) as caught:
        check(*given, **options)
    return caught.value


def dropping(**columns):
    class Drops(Enrolment):
        def receive(self, row):
            if any(row[name] != value for name, value in columns.items()):
                super().receive(row)

    return Drops


def what_it_hears(*files, **options):
    """The rows that a sound system is given, and the days that it is asked about."""
    rows, days = [], set()

    class Listens(Enrolment):
        def receive(self, row):
            rows.append(row)
            super().receive(row)

        def serves(self, esi_id, day):
            days.add((esi_id, str(day)))
            return super().serves(esi_id, day)

    return rows, days, check_log(Listens, *files, **options)


@pytest.mark.parametrize(
    "bug",
    [
        "a duplicate read undoes the first",
        "an answer is cached for good",
        "a reject is taken for an accept",
    ],
)
def test_a_saved_failure_fails_in_the_same_words_until_the_bug_is_mended(bug):
    first = failure_of(check_retailer, planted(bug))
    assert f"check_log(make, {str(first.path)!r})" in str(first)
    again = failure_of(check_log, planted(bug), first.path)
    assert str(again).splitlines()[0] == str(first).splitlines()[0]
    assert (again.history.transactions, again.path) == (first.history.transactions, first.path)
    assert check_log(Enrolment, first.path).saved_failures == 1


def test_a_registrys_failure_is_kept_too():
    class KnowsNobody:
        receive = advance = who = lambda *_: None

    first = failure_of(check_registry, KnowsNobody)
    again = failure_of(check_log, KnowsNobody, first.path)
    assert str(again).splitlines()[0] == str(first).splitlines()[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_failure_that_an_earlier_release_saved_still_runs(encoding):
    Path("kept.csv").write_text(KEPT.read_text() + "\n", encoding=encoding, newline="\r\n")
    assert check_log(Enrolment, "kept.csv").questions == {"serves": 3, "scheduled_orders": 2}
    failure = failure_of(
        check_log, planted("service changes on schedule, with no read"), "kept.csv"
    )
    assert "2025-01-25) gave False. It should be True." in str(failure)


def test_a_failure_about_orders_is_not_passed_by_dropping_the_method():
    path = failure_of(check_retailer, planted("a read leaves its order scheduled")).path
    only_serves = type("OnlyServes", (Enrolment,), {"scheduled_orders": None})
    assert "has no scheduled_orders" in str(failure_of(check_log, only_serves, path))


def test_a_replay_knows_the_columns_of_a_saved_failure():
    [note] = Ledger("explained.db").replay(KEPT, view=US).notes
    assert "This is a failure that the harness saved." in note


def test_a_replay_still_names_a_column_that_was_added_to_a_saved_failure():
    Path("noted.csv").write_text(KEPT.read_text().replace("issue_subtype", "reviewer"))
    *_, note = Ledger("explained.db").replay("noted.csv", view=US).notes
    assert note.endswith("Unknown columns were not stored: 'reviewer'.")


def test_a_damaged_failure_is_refused_with_its_line():
    Path("cut.csv").write_text(KEPT.read_text()[:-40])
    with pytest.raises(LedgerError, match=r"cut.csv:3: This saved failure cannot be read"):
        check_log(Enrolment, "cut.csv")


@pytest.mark.parametrize(
    ("old", "new"), [("check_then", "Check Then"), ("at,type", "Failures\nat,type"), (",", ";")]
)
def test_a_failure_that_was_saved_in_another_form_is_never_taken_for_an_archive(old, new):
    Path("edited.csv").write_text(KEPT.read_text().replace(old, new))
    with pytest.raises(LedgerError, match=r"edited.csv: This saved failure cannot be read"):
        check_log(Enrolment, "edited.csv")


def test_a_folder_of_failures_is_run_but_one_that_also_has_an_archive_is_refused():
    Path("kept").mkdir()
    for name in ("a.csv", "b.csv"):
        shutil.copy(KEPT, Path("kept", name))
    Path("kept", "a.db").touch()
    covered = check_log(Enrolment, "kept", "archive.csv")
    assert (covered.saved_failures, covered.premises) == (2, 3)
    shutil.copy("archive.csv", "kept")
    with pytest.raises(LedgerError, match=r"and also archive\.csv"):
        check_log(Enrolment, "kept")


def test_a_system_gets_the_openings_that_usage_shows_and_no_question_in_doubt():
    rows, days, covered = what_it_hears("archive.csv")
    openings = {row["esi_id"]: row["date"] for row in rows if row["type"] == "opening"}
    assert openings == {LEAVES: "2024-12-04", UNREAD: "2024-12-04"}
    assert {(LEAVES, "2025-02-10"), (JOINS, "2025-01-14"), (UNREAD, "2025-01-09")} <= days
    assert max(day for esi_id, day in days if esi_id == UNREAD) < "2025-01-13"
    assert (covered.premises, covered.faults) == (3, {})
    assert covered.skipped["unsettled"] > 0


@pytest.mark.parametrize(
    ("system", "most_rows"), [(dropping(action="final"), 3), (dropping(tdsp=ONCOR), 1)]
)
def test_a_failure_on_an_archive_is_shrunk_to_one_premise_and_kept(system, most_rows):
    failure = failure_of(check_log, system, "archive.csv", view=US)
    assert len(failure.history.esi_ids) == 1
    assert len(failure.history.rows()) <= most_rows
    failure_of(check_log, system, failure.path)
    check_log(Enrolment, failure.path)


def test_an_archive_takes_the_same_controls():
    system = dropping(type="opening")
    failure = failure_of(check_log, system, "archive.csv", keep_going=True)
    assert failure.count == 2
    Path("late.csv").write_text(
        HEADER + ARCHIVE.replace("E4,SW-9,,2025-02-10", "E4,SW-9,,2025-02-08")
    )
    covered = check_log(dropping(action="final"), "late.csv", exclude="read off schedule")
    assert covered.skipped["left_out"] > 0


def test_a_read_with_no_order_id_gets_it_and_one_with_no_date_stops_its_premise():
    worn = ARCHIVE.replace("E3,MI-1,", "E3,,").replace("2025-02-03,2025-02-10,final", ",,final")
    Path("worn.csv").write_text(HEADER + worn)
    rows, _, covered = what_it_hears("worn.csv")
    assert [row["order_id"] for row in rows if row["type"] == "867_04"] == ["MI-1"]
    assert not any(row["action"] == "final" for row in rows)
    assert covered.skipped["not_covered"] > 0


def test_billings_end_that_the_usage_overrules_is_not_given():
    Path("accounts.csv").write_text(
        "at,type,esi_id,cr,date,end_date,list_source\n"
        f"2025-01-02,opening,{LEAVES},{US},2023-05-01,2024-12-20,billing\n"
    )
    rows, days, _ = what_it_hears("archive.csv", "accounts.csv")
    [opening] = [row for row in rows if (row["type"], row["esi_id"]) == ("opening", LEAVES)]
    assert (opening["date"], opening["end_date"]) == ("2023-05-01", None)
    assert (LEAVES, "2025-02-09") in days


def test_a_refused_row_is_counted_in_the_report():
    Path("more.csv").write_text(f"{HEADER}soon,867_04,{JOINS},ERCOT,{US},,,,,,\n{ARCHIVE}")
    assert "could not be read, and were not given: 1." in str(check_log(Enrolment, "more.csv"))


@pytest.mark.parametrize(
    ("text", "view", "complaint"),
    [
        (HEADER, US, "no row that can be read"),
        (HEADER + ARCHIVE, "ercot", "is no retailer's"),
        (HEADER + ARCHIVE, "222222222", "nothing was checked"),
        (HEADER + ARCHIVE.splitlines()[2], US, "nothing was checked"),
    ],
)
def test_an_archive_that_settles_nothing_is_no_pass(text, view, complaint):
    Path("other.csv").write_text(text)
    only_serves = type("OnlyServes", (Enrolment,), {"scheduled_orders": None})
    with pytest.raises(LedgerError, match=complaint):
        check_log(only_serves, "other.csv", view=view)


@pytest.mark.parametrize("seed", range(14))
def test_any_generated_rows_and_quizzes_come_back_from_the_file_as_they_were(seed):
    history = seeded_history(seed)
    for role in retailers(Enrolment):
        steps = plan_of(Generated(history, seed), history, role, frozenset(), Covered()).steps
        if not steps:
            continue
        script = events(steps, {})
        write_kept(Failure(Exception(), role, script, 0), Path("whole.csv"))
        rows, days, _ = what_it_hears("whole.csv")
        assert rows == given_by(script, role).rows()
        quizzes = [event for event in script if isinstance(event, Quiz)]
        assert days == {(quiz.esi_id, str(day)) for quiz in quizzes for day, _ in quiz.days}
