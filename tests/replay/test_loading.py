"""Loads: duplicates, refusals, settings, retraction, and the many ways to the same ledger."""

import gzip
import json
from datetime import date

import pytest

from esiledger.replay import Ledger, LedgerError, LedgerWarning
from esiledger.replay.loading import refresh
from support.ledgers import (
    ESI,
    OTHER,
    answers,
    ledger_of,
    names_in,
    quiet,
    returned,
    row,
    run,
    run_apart,
    run_json,
    sql,
    switched,
    tables,
    write_log,
)


def test_a_repeat_is_counted_once_however_it_was_spelt(tmp_path):
    ledger = ledger_of(tmp_path, switched())
    again = row("03-03T16:00Z", "814-1", " B ", id="SW", date="03-10", receiver="183529049")
    summary = ledger.replay(write_log(tmp_path / "again.csv", [again, again, *returned()]))
    assert (summary.load, summary.read, summary.stored, summary.duplicates) == (2, 7, 5, 2)
    assert len(list(ledger.export())) == 9


def test_the_source_is_the_first_copy_that_is_not_retracted(tmp_path):
    ledger = ledger_of(tmp_path, switched())
    ledger.replay(write_log(tmp_path / "second.csv", switched()[::-1]))
    assert ledger.who(ESI, "2025-03-20").source.endswith("ledger.csv:5")
    ledger.retract(1)
    assert ledger.who(ESI, "2025-03-20").source.endswith("second.csv:2")


def test_retracting_deletes_no_event_and_moves_the_clock_back(tmp_path):
    ledger = ledger_of(tmp_path, [*switched(OTHER)[:3], *switched()[:1]])
    before = answers(ledger)
    ledger.replay(write_log(tmp_path / "wrong.csv", switched()), until="2025-12-31")
    assert [each.type for each in ledger.messages(OTHER)][-1] == "814_06"
    events = sql(ledger.path, "SELECT * FROM stored_events")
    assert ledger.retract(2).status == "retracted"
    assert answers(ledger) == before
    assert set(events) < set(sql(ledger.path, "SELECT * FROM stored_events"))
    assert ledger.replay(tmp_path / "wrong.csv").stored == 3
    assert ledger.who(ESI, "2025-03-20").cr == "B"


def test_a_load_that_is_not_there_cannot_be_retracted(tmp_path):
    result = run("retract", ledger_of(tmp_path, switched()).path, 2)
    assert (result.exit_code, "has no load 2" in result.stderr) == (2, True)


def test_a_bad_row_is_refused_with_its_place_and_kept(tmp_path):
    log = write_log(tmp_path / "log.csv", [*switched(), row("03-12", "867_03", "T", "1.04437E+16")])
    result = run("replay", tmp_path / "l.db", log, "--format", "json")
    assert result.exit_code == 1
    assert f"{log}:6: " in result.stderr and "The row was not stored." in result.stderr
    assert [json.loads(result.stdout)[key] for key in ("read", "stored", "refused")] == [5, 4, 1]
    ((refusal,),) = (load["refused_rows"] for load in run_json("loads", tmp_path / "l.db"))
    assert (refusal["line"], refusal["row"]["esi_id"]) == (6, "1.04437E+16")
    assert f"{log}:6: " in run("loads", tmp_path / "l.db", "--refused").stdout


def test_strict_stores_nothing(tmp_path):
    log = write_log(tmp_path / "log.csv", [*switched(), row("13-45", "867_03", "T")])
    result = run("replay", tmp_path / "l.db", log, "--strict")
    assert (result.exit_code, f"{log}:6: " in result.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == [log]


def test_a_file_refused_whole_gives_none_of_its_rows_and_spoils_no_other(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    write_log(folder / "good.csv", switched())
    write_log(
        folder / "european.csv", [*switched(OTHER), row("03-12", "824") | {"date": "25/3/2025"}]
    )
    result = run("replay", tmp_path / "l.db", folder)
    assert (result.exit_code, "--day-first" in result.stderr) == (1, True)
    assert {each["esi_id"] for each in run_json("history", tmp_path / "l.db")} == {ESI}
    assert run("replay", tmp_path / "none.db", folder / "european.csv").exit_code == 2
    assert not (tmp_path / "none.db").exists()


@pytest.mark.parametrize("flags", [[], ["--shards", 2]])
def test_a_ledger_may_lie_among_its_logs_and_leaves_no_litter(tmp_path, flags):
    write_log(tmp_path / "log.csv", switched())
    assert [run("replay", tmp_path / "l", tmp_path, *flags).exit_code for _ in "12"] == [0, 0]
    assert run("history", tmp_path / "l").exit_code == 0
    assert sorted(each.name for each in tmp_path.iterdir()) == ["l", "log.csv"]


def test_standard_input_may_be_compressed(tmp_path):
    packed = gzip.compress(write_log(tmp_path / "log.csv", switched()).read_bytes())
    assert run("replay", tmp_path / "l.db", "-", input=packed).exit_code == 0
    assert quiet(tmp_path / "l.db").who(ESI, "2025-03-20").source == "<stdin>:5"


OURS = row("03-03", "814_01", "B", id="SW")
TO_US = row("03-04", "814_05", "ERCOT", receiver="B", order_id="SW", action="accept")
FORWARD = row("03-03", "814_03", "ERCOT", receiver="T", order_id="SW", cr="B")
ANSWER = row("03-04", "814_04", "T", order_id="SW", action="accept")
INVOICE = row("03-05", "810_02", "T", receiver="B")


@pytest.mark.parametrize(
    ("rows", "view"),
    [
        ([OURS, TO_US, INVOICE, *returned()[:2], switched()[0]], "B"),
        ([INVOICE], "B"),
        ([FORWARD, ANSWER, INVOICE], "T"),
        ([ANSWER], "ercot"),
        ([OURS, ANSWER], "ercot"),
        (switched()[:1], "ercot"),
    ],
)
def test_the_first_load_decides_the_view(tmp_path, rows, view):
    assert ledger_of(tmp_path, rows, view=None).overview().view == view


def test_a_setting_may_be_repeated_but_changes_only_by_a_rebuild(tmp_path):
    path = ledger_of(tmp_path, switched()[1:], closed_registry=True, municipal="T").path
    log = tmp_path / "ledger.csv"
    assert run("replay", path, log, "--closed-registry", "--rescission-days", 25).exit_code == 0
    refused = run("replay", path, log, "--municipal", "U")
    assert (refused.exit_code, "rebuild" in refused.stderr) == (2, True)
    assert [each["code"] for each in run_json("findings", path)] == ["record_contradicts_rule"]
    (now,) = run_json("rebuild", path, "--open-registry", "--rescission-days", "15@2027-01-01")
    assert (now["municipal"], now["rescission_days"]) == (["T"], ["15@2027-01-01"])
    assert run_json("findings", path) == []
    assert run("verify", path).exit_code == 0


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-07\n",
        "# ours\n3/7/2025, ERCOT\n",
        "Our holidays\nname,date,party\nFounders' Day,2025-03-07,\n",
    ],
)
def test_a_holidays_file_is_kept_in_the_ledger(tmp_path, text):
    (holidays := tmp_path / "holidays.txt").write_text(text)
    ledger = ledger_of(tmp_path, switched(), holidays=holidays)
    holidays.unlink()
    ledger.rebuild()
    assert next(ledger.messages(type="814_06")).at.date() == date(2025, 3, 5)


@pytest.mark.parametrize("line", ["2025-02-30", "2025-12-25 Christmas Day", "soon"])
def test_a_bad_holidays_file_is_refused_with_its_line(tmp_path, line):
    (holidays := tmp_path / "holidays.txt").write_text(f"2025-01-01\n\n{line}\n")
    with pytest.raises(LedgerError, match=r"holidays.txt:3: "):
        ledger_of(tmp_path, switched(), holidays=holidays)
    assert not (tmp_path / "ledger.db").exists()


def test_a_program_is_told_what_each_step_caused(tmp_path):
    ledger = Ledger(tmp_path / "live.db")
    opening, request, accept, read = switched()
    assert [period.cr for period in ledger.append(opening).periods] == ["A"]
    assert [each.type for each in ledger.append(request).messages] == ["814_03", "letter"]
    assert [order.status for order in ledger.append(accept).orders] == ["scheduled"]
    assert ledger.advance("2025-03-06T07:59").messages == ()
    (notice,) = ledger.append(switched(OTHER)[0] | {"at": "2025-03-06T08:00"}).messages
    assert (notice.esi_id, notice.type, notice.receiver) == (ESI, "814_06", "A")
    assert [(each.cr, str(each.end)) for each in ledger.append(read).periods] == [
        ("A", "2025-03-10"),
        ("B", "None"),
    ]
    assert ledger.append(read).periods == ()
    with pytest.raises(LedgerError, match="is not an ESI ID"):
        ledger.append(read | {"esi_id": "12"})


def test_ercots_first_recorded_row_makes_its_earlier_duties_count(tmp_path):
    ledger = ledger_of(tmp_path, switched() + switched(OTHER))
    assert list(ledger.deadlines(party="ERCOT", status="overdue")) == []
    ledger.append(FORWARD | {"at": "2025-03-03T10:30"})
    (overdue,) = ledger.deadlines(party="ERCOT", status="overdue")
    assert (overdue.esi_id, overdue.type) == (OTHER, "814_03")
    assert list(ledger.verify()) == []


def test_a_month_at_a_time_refolds_nothing_and_equals_one_load(market, tmp_path, monkeypatch):
    whole, monthly = quiet(tmp_path / "whole.db"), quiet(tmp_path / "monthly.db")
    whole.replay(*market.files)
    with monkeypatch.context() as patch:
        patch.setattr(refresh.Refresher, "refold", None)
        for file in market.files:
            monthly.replay(file)
        assert monthly.replay(market.files[-1]).stored == 0
    assert answers(monthly, on="2025-10-15") == answers(whole, on="2025-10-15")
    assert list(monthly.verify()) == []


def test_any_number_of_workers_gives_identical_tables(big_market, tmp_path):
    *early, last = big_market.files
    for workers in (1, 3):
        for files in ([last], early):
            done = run_apart("replay", tmp_path / f"{workers}.db", *files, "--workers", workers)
            assert done.returncode == 0, done.stderr
    assert tables(tmp_path / "1.db") == tables(tmp_path / "3.db")


def test_process_variables_cannot_move_the_events(tmp_path, monkeypatch):
    monkeypatch.setenv("PERSISTENCE_MODULE", "eventsourcing.postgres")
    monkeypatch.setenv("CIPHER_KEY", "not a key")
    path = ledger_of(tmp_path, switched()).path
    assert sql(path, "SELECT count(*) FROM stored_events WHERE originator_id = ?", ESI) == [(4,)]


def test_stale_views_are_rebuilt_with_a_notice(tmp_path):
    path = ledger_of(tmp_path, switched()).path
    sql(path, "UPDATE ledger_state SET rules_version = 0")
    sql(path, "UPDATE periods SET cr = 'Z'")
    with pytest.raises(LedgerError, match="esiledger rebuild"):
        Ledger(path, read_only=True).who(ESI, "2025-03-20")
    with pytest.warns(LedgerWarning, match="being rebuilt"):
        assert Ledger(path).who(ESI, "2025-03-20").cr == "B"


def test_an_older_releases_table_makes_the_views_stale_but_a_users_own_is_kept(tmp_path):
    path = ledger_of(tmp_path, switched()).path
    sql(path, "CREATE TABLE snapshots (month, cr)")
    sql(path, "CREATE VIEW mine AS SELECT * FROM current_orders")
    assert Ledger(path, read_only=True).who(ESI, "2025-03-20").cr == "B"
    sql(path, "CREATE TABLE head (rules_version INTEGER, state TEXT)")
    with pytest.warns(LedgerWarning, match="being rebuilt"):
        assert Ledger(path).who(ESI, "2025-03-20").cr == "B"
    assert {"head", "snapshots"} & names_in(path) == {"snapshots"}
    assert len(sql(path, "SELECT * FROM mine")) == 1


@pytest.mark.parametrize("lack", ["3.34.1. A ledger needs 3.35", "built without JSON"])
def test_too_old_a_sqlite_is_a_clear_error(tmp_path, monkeypatch, lack):
    if "JSON" in lack:
        monkeypatch.setattr("esiledger.replay.store.files._has_json", lambda: False)
    else:
        monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 34, 1))
        monkeypatch.setattr("sqlite3.sqlite_version", "3.34.1")
    with pytest.raises(LedgerError, match=lack):
        ledger_of(tmp_path, switched())
    assert not (tmp_path / "ledger.db").exists()


def test_a_newer_format_is_refused(tmp_path):
    path = ledger_of(tmp_path, switched()).path
    sql(path, "PRAGMA user_version = 99")
    for command in (
        ["history", path],
        ["replay", path, tmp_path / "ledger.csv"],
        ["rebuild", path],
    ):
        result = run(*command)
        assert (result.exit_code, "Upgrade esiledger" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "line",
    [
        "Isaac Quillfeather,77 Larkspur Ln,Dallas,(214) 555-0142",
        "Isaac Quillfeather,Larkspur,2145550142,",
        "2025-03-04,824,77 Larkspur Ln,214-555-0142",
    ],
)
def test_a_stray_line_with_the_right_number_of_cells_is_refused_and_not_kept(tmp_path, line):
    (log := tmp_path / "log.csv").write_text(f"at,type,esi_id,id\n2025-03-03,824,{ESI},1\n{line}\n")
    result = run("replay", tmp_path / "l.db", log)
    assert (result.exit_code, f"{log}:3: " in result.stderr) == (1, True)
    everything = (tmp_path / "l.db").read_bytes().decode("latin-1") + result.stderr
    by_chance = "SELECT digest FROM seals UNION SELECT applied_at FROM _sqlite_migrations"
    for (digits,) in sql(tmp_path / "l.db", by_chance):
        everything = everything.replace(digits, " ")
    assert [word for word in ("Quill", "Larkspur", "Dallas", "0142") if word in everything] == []
