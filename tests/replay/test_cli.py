"""What users type, and what they see."""

import csv
import io
import json
import re
import shlex
import subprocess
import sys

import pytest

from esiledger.replay import Ledger
from esiledger.replay.cli import main
from support.ledgers import (
    COMMAND,
    ESI,
    OTHER,
    ledger_of,
    returned,
    row,
    run,
    run_json,
    sql,
    switched,
)

QUERIES = [
    ["who", ESI, "2025-03-20"],
    ["snapshot", "--on", "2025-03-20"],
    ["explain", ESI],
    ["reinstate", OTHER, "--cr", "A"],
    *([name] for name in ("history", "orders", "messages", "findings", "issues", "deadlines")),
    *([name] for name in ("restatements", "compliance", "loads", "export")),
]
NAMES = [query[0] for query in QUERIES]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    rows = [
        *switched(),
        *returned(),
        *switched(OTHER),
        row("04-05", "814_13", "T", action="accept"),
    ]
    return ledger_of(tmp_path_factory.mktemp("cli"), rows, until="2025-04-30").path


def assert_refused(result, said):
    assert (result.exit_code, result.stdout) == (2, "")
    assert said in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize("query", QUERIES, ids=NAMES)
def test_every_query_gives_the_same_rows_as_json_and_csv(path, query):
    objects = run_json(query[0], path, *query[1:])
    lines = list(
        csv.DictReader(io.StringIO(run(query[0], path, *query[1:], "--format", "csv").stdout))
    )
    assert [list(each) for each in objects] == [list(each) for each in lines] != []
    for each, line in zip(objects, lines, strict=True):
        assert all(
            line[key] == (value or "")
            for key, value in each.items()
            if isinstance(value, str | None)
        )
    table = run(query[0], path, *query[1:], "--format", "table")
    assert (table.exit_code, table.stderr, "None" in table.stdout) == (0, "", False)


@pytest.mark.parametrize("query", [*QUERIES, ["verify"], ["rebuild"], ["retract", "1"]], ids=str)
def test_a_wrong_path_gets_one_sentence_and_creates_nothing(tmp_path, query):
    assert_refused(run(query[0], tmp_path / "typo.db", *query[1:]), "There is no ledger at")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("command", ["history", "replay"])
@pytest.mark.parametrize("kind", ["text", "database", "folder"])
def test_what_is_not_a_ledger_is_left_alone(path, tmp_path, command, kind):
    other = tmp_path / "other"
    if kind == "text":
        other.write_text("at,type,esi_id\n")
    elif kind == "database":
        sql(other, "CREATE TABLE customers (name)")
    else:
        (other / "logs").mkdir(parents=True)
    before = {each: each.is_file() and each.read_bytes() for each in tmp_path.rglob("*")}
    files = [path.with_suffix(".csv")] * (command == "replay")
    assert_refused(run(command, other, *files), "is not a ledger")
    assert {each: each.is_file() and each.read_bytes() for each in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["missing.csv"], "missing.csv"),
        (["--until", "2025-02-30"], "--until '2025-02-30'"),
        (["--rescission-days", "soon"], "DAYS@DATE"),
        (["--holidays", "missing.txt"], "--holidays"),
        (["--workers", "0"], "--workers"),
        (["--shards", "0"], "--shards"),
        (["missing.csv", "--shards", "2"], "missing.csv"),
    ],
)
def test_a_bad_replay_creates_nothing(path, tmp_path, flags, said):
    assert_refused(run("replay", tmp_path / "new.db", path.with_suffix(".csv"), *flags), said)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["who", ESI, "2025-13-01"], "DATE '2025-13-01'"),
        (["who", "1044", "2025-03-01"], "is not an ESI ID"),
        (["who", ESI, "2025-03-01", "--as-of", "then"], "--as-of 'then'"),
        (["orders", "--status", "done"], "none of held, in_review"),
        (["history", "--since", "2025-05-01", "--through", "2025-01-01"], "is after --through"),
        (["orders", "--order-id", "\udce9"], "--order-id"),
        (["deadlines", "--type", "814_99"], "is not a transaction type"),
        (["snapshot", "--on", "2025-03-01", "--out", "x.pdf"], ".csv or .db"),
    ],
)
def test_a_bad_argument_is_named(path, arguments, said):
    assert_refused(run(arguments[0], path, *arguments[1:]), said)


def test_a_clock_run_into_the_future_is_warned_of(path, tmp_path):
    result = run("replay", tmp_path / "new.db", path.with_suffix(".csv"), "--until", "2199-12-31")
    assert (result.exit_code, "is in the future" in result.stderr) == (0, True)


def test_an_export_is_in_the_order_of_time(path):
    times = [json.loads(line)["at"] for line in run("export", path).stdout.splitlines()]
    assert times == sorted(times) and len(times) == 14


def test_an_answer_comes_first_and_then_its_proof(path):
    assert run("who", path, ESI, "2025-03-20").stdout.splitlines() == [
        "Served by A from 2025-03-11, by move-in RE.",
        "Restated on 2025-04-04: until then the answer was B.",
        f"Evidence: the read at {path.with_suffix('.csv')}:10, known since 2025-04-04 09:00.",
    ]
    assert "Provisional" in run("who", path, ESI, "2025-03-20", "--as-of", "2025-04-02").stdout


def test_an_esi_id_never_seen_is_unknown_with_a_warning(path):
    result = run("who", path, "10443729999999999", "2025-03-20", "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)[0]["state"]) == (0, "unknown")
    assert "never seen" in result.stderr


def test_a_batch_is_answered_in_order_or_not_at_all(path):
    asked = f"note,date,esi_id,as_of\n,2025-03-20,{ESI},\n"
    asked += f",2025-03-20,{ESI},2025-03-31\n,2024-01-01,{ESI},\n"
    result = run("who", path, "--batch", "-", "--format", "json", input=asked)
    assert [each["cr"] for each in json.loads(result.stdout)] == ["A", "B", None]
    early = ["--as-of", "2025-03-05", "--format", "json"]
    result = run("who", path, "--batch", "-", *early, input=asked)
    assert [each["cr"] for each in json.loads(result.stdout)] == ["A", "B", None]
    spoilt = asked + f",2025-03-20,{ESI},\n" * 3000 + f",never,{ESI},\n"
    assert_refused(run("who", path, "--batch", "-", "--format", "csv", input=spoilt), ":3005: ")


@pytest.mark.parametrize(
    ("arguments", "key", "wanted"),
    [
        (["history", "--cr", "B", "--since", "2025-03-11"], "esi_id", [OTHER]),
        (["history", ESI, "--through", "2025-03-10"], "cr", ["A", "B"]),
        (["orders", "--kind", "move-in", "--status", "complete,rejected"], "order_id", ["RE"]),
        (["orders", "--status", "open", "--as-of", "2025-04-03"], "order_id", ["RE"]),
        (["orders", "--losing", "A", "--as-of", "2025-03-05"], "esi_id", [ESI, OTHER]),
        (["orders", "--losing", "B", "--as-of", "2025-03-05"], "esi_id", []),
        (["orders", "--gaining", "A", "--as-of", "2025-04-03"], "order_id", ["RE"]),
        (["messages", ESI, "--cr", "B", "--type", "814-06"], "order_id", ["RE"]),
        (["findings", "--code", "unknown_order", "--since", "2025-04-06"], "code", []),
        (["issues", "--cr", "B", "--status", "complete"], "issue_id", ["MT"]),
        (["deadlines", ESI, "--status", "overdue", "--party", "T"], "order_id", ["SW", "RE"]),
        (["restatements", "--cr", "B", "--totals"], "days_lost", [24]),
        (["reinstate", "--open-issues", "--as-of", "2025-04-02"], "verdict", ["ok"]),
    ],
)
def test_filters(path, arguments, key, wanted):
    assert [each[key] for each in run_json(arguments[0], path, *arguments[1:])] == wanted


def test_a_snapshot_is_saved_but_never_over_another_file(path, tmp_path):
    for name in ("s.csv", "s.db", "s.db"):
        assert run("snapshot", path, "--on", "2025-03-20", "--out", tmp_path / name).exit_code == 0
    assert sql(tmp_path / "s.db", "SELECT esi_id, cr FROM snapshot") == [(ESI, "A"), (OTHER, "B")]
    assert (tmp_path / "s.csv").read_text() == run(
        "snapshot", path, "--on", "2025-03-20", "--format", "csv"
    ).stdout
    for other in (path, path.with_suffix(".csv")):
        assert_refused(run("snapshot", path, "--on", "2025-03-20", "--out", other), "left alone")


def test_text_from_a_log_is_never_a_formula_or_sql(tmp_path):
    hostile = "=cmd'); DROP TABLE orders;--"
    path = ledger_of(tmp_path, [row("03-03", "814_01", "@B", id=hostile)]).path
    (line,) = csv.DictReader(
        io.StringIO(run("orders", path, "--order-id", hostile, "--format", "csv").stdout)
    )
    assert (line["order_id"], line["cr"]) == (f"'{hostile}", "'@B")


def test_the_demo_runs_twice_and_its_next_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = run("demo"), run("demo")
    for shown in ("trumped_by_move_out", "not_first_in", "Served by 222222222", "Restated on"):
        assert shown in first.stdout and shown in second.stdout
    suggested = first.stdout.partition("# Try next:\n")[2].splitlines()
    assert [run(*shlex.split(line)[1:]).exit_code for line in suggested] == [0] * 6
    ledger_of(tmp_path, switched(), "mine")
    assert_refused(run("demo", "mine.db"), "not the demo's ledger")


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_command_has_an_example_and_a_method(name):
    assert f"esiledger {name}" in run(name, "--help").stdout.partition("Example")[2]
    assert hasattr(Ledger, name.replace("-", "_")) or name in ("check", "demo", "serve")


def test_the_help_lists_every_command_once_under_a_job():
    jobs = run("--help").stdout.partition("Load your files:")[2]
    assert sorted(re.findall(r"(?m)^  (\S+)  ", jobs)) == sorted(main.list_commands(None))
    assert "..." not in jobs


def test_a_closed_pipe_is_no_error(big_market, tmp_path):
    Ledger(tmp_path / "l.db").replay(big_market.files[0])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "export", tmp_path / "l.db"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("form", "for_the_action"),
    [("json", set()), ("table", {"eventsourcing", "esiledger.domain.loads"})],
)
def test_who_answers_without_the_fold_the_event_store_or_pandas(path, form, for_the_action):
    """Only after the answer is out does a person's `who` read the events, to say what to do."""
    command = [sys.executable, "-v", "-m", "esiledger", "who", path, ESI, "2025-03-20"]
    printed = subprocess.check_output([*command, "--format", form], stderr=subprocess.STDOUT)
    before, _, after = printed.decode().partition("Evidence: ")
    slow = {"eventsourcing", "transitions", "rich", "pandas", "numpy", "esiledger.domain.loads"}
    imports = re.compile(r"^import '([\w.]+)'", re.MULTILINE)
    assert set(imports.findall(before)) & {*slow, "sqlite_utils"} == {"sqlite_utils"}
    assert set(imports.findall(after)) & slow == for_the_action


def test_the_demo_gives_a_plain_notice_as_it_renews_its_ledger(tmp_path):
    run("demo", path := tmp_path / "demo.db")
    sql(path, "UPDATE ledger_state SET rules_version = 0")
    assert run("demo", path).stderr.startswith("Warning: The tables of")


def test_the_demo_leaves_a_folder_of_the_users_alone(tmp_path):
    (tmp_path / "acme").mkdir()
    assert "is left as it is" in run("demo", tmp_path / "demo.db").stdout
    assert list(tmp_path.glob("acme*")) == [tmp_path / "acme"]
    assert list((tmp_path / "acme").iterdir()) == []
