"""`esiledger check` tests a program over lines of JSON, and says clearly when that breaks down."""

import json
import re
import shlex
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from esiledger.replay.cli import main

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "harness-protocol.md").read_text()
KEPT = Path(__file__).parent.joinpath("kept", "loss-before-its-read.csv")
SOUND = shlex.join([sys.executable, str(ROOT / "tests" / "support" / "speaking.py")])


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("retailer.js").write_text(re.search(r"```js\n(.*?)```", MANUAL, re.DOTALL)[1])
    return lambda command, *options: CliRunner().invoke(
        main, ["check", "--command", command, *options]
    )


def answering(**cases):
    """A program that runs the shell's code for lines that hold each word, and else is content."""
    arms = "".join(f"*{word}*) {code};; " for word, code in cases.items())
    return f"while read -r line; do case $line in {arms}*) echo '{{}}';; esac; done"


def ends_soon(process):
    """A process that has been killed takes a moment to go."""
    for _ in range(200):
        try:
            if " Z " in Path("/proc", process, "stat").read_text():
                return True
        except OSError:
            return True
        time.sleep(0.1)
    return False


def test_the_manuals_node_program_passes_with_every_fault(check):
    command, shown = re.search(r"^\$ esiledger check --command (.*)\n(.*)", MANUAL, re.M).groups()
    done = check(*shlex.split(command))
    assert (done.exit_code, done.stdout[: len(shown)]) == (0, shown), done.output
    assert re.search(r"Faults: (?=.*duplicates)(?=.*overtaking)", done.stdout)


def test_a_program_that_trusts_the_order_of_delivery_fails_and_the_line_given_runs_it_again(check):
    unsorted = re.sub(r"rows\.sort\(.*\)\) \{", "rows) {", Path("retailer.js").read_text())
    Path("trusting.js").write_text(unsorted)
    assert check("node trusting.js", "--faults", "none", "--histories", "5").exit_code == 0
    done = check("node trusting.js")
    assert done.exit_code == 1
    assert re.search(r"serves\(.*It should be.*\((late|again)\)", done.stdout, re.DOTALL)
    assert len(Path("esiledger-failure.csv").read_text().splitlines()) < 12

    _, _, _, *line = shlex.split(re.search(r"esiledger check .*", done.stdout)[0])
    again = check(*line)
    assert (again.exit_code, again.stdout.splitlines()[0]) == (1, done.stdout.splitlines()[0])
    assert check("node retailer.js", *line[1:]).exit_code == 0


def test_a_crash_shows_its_cause_above_a_long_stack_and_below_a_long_log(check):
    Path("crashes.js").write_text(
        """
        Error.stackTraceLimit = 60;
        for (let line = 0; line < 50; line++) console.error(`loading ${line}`);
        const deep = (n) => { if (n) deep(n - 1); else throw new Error("no such account"); };
        require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
          if (line.includes("serves")) deep(50);
          console.log("{}");
        });
        """
    )
    done = check("node crashes.js", "--log", str(KEPT))
    assert re.search(r"loading 0\n.*\n  Error: no such account\n.*Node.js v", done.stdout, re.S)
    assert "loading 30" not in done.stdout


@pytest.mark.parametrize("pause", ["", "sleep 0.05;"])
def test_a_log_line_in_json_is_quoted_as_the_fault(check, pause):
    log = '{"level":30,"msg":"ready"}'
    logs = answering(
        start=f"echo '{log}'; {pause} echo '{{}}'", serves="""echo '{"answer": true}'"""
    )
    done = check(logs, "--log", str(KEPT))
    assert done.exit_code == 1
    assert done.stdout.splitlines()[1] == f"  {log}"
    assert "a log must go to standard error" in done.stdout


def test_a_wrong_date_is_told_the_form_that_is_wanted(check):
    lists = answering(
        start="""echo '{"scheduled_orders": true}'""",
        serves="""echo '{"answer": true}'""",
        scheduled_orders="""echo '{"answer": [["A", "gain", "2025-03-10T00:00:00.000Z"]]}'""",
    )
    assert "It must give YYYY-MM-DD" in check(lists, "--log", str(KEPT)).stdout


@pytest.mark.parametrize("flags", [["--require"], ["--require", "scheduled_orders"]])
def test_a_program_that_lacks_a_required_method_fails(check, flags):
    done = check("node retailer.js", *flags, "--histories", "1")
    assert (done.exit_code, "has no scheduled_orders" in done.stdout) == (1, True)


def test_junit_and_json_have_each_distinct_failure_and_what_was_left_out(check):
    says_no = answering(serves="""echo '{"answer": false}'""")
    options = ["--histories", "2", "--keep-going", "--exclude", "csa,move_out_to_csa"]
    done = check(says_no, *options, "--format", "json", "--junit", "out/report.xml")
    [outcome] = json.loads(done.stdout)["checks"]
    assert (done.exit_code, outcome["passed"]) == (1, False)
    assert outcome["covered"]["left_out"] == ["move-out to CSA", "csa"]
    assert outcome["failures"][0]["count"] > 1
    assert all(Path(failure["path"]).exists() for failure in outcome["failures"])
    suite = ElementTree.parse("out/report.xml").find("testsuite")
    assert (suite.get("failures"), suite.get("skipped")) == (str(len(outcome["failures"])), "2")
    assert "It should be True" in suite.find("testcase/failure").get("message")


def test_junit_never_keeps_an_earlier_pass_or_replaces_a_log(check):
    assert check("node retailer.js", "--histories", "1", "--junit", "report.xml").exit_code == 0
    assert [child.tag for child in ElementTree.parse("report.xml").find("*/*")] == ["system-out"]
    assert check("./missing", "--keep-going", "--junit", "report.xml").exit_code == 2
    assert "status 127" in ElementTree.parse("report.xml").find("*/*/error").text
    Path("log.csv").write_text("at,type\n")
    assert check("node retailer.js", "--junit", "log.csv").exit_code == 2
    assert Path("log.csv").read_text() == "at,type\n"


@pytest.mark.parametrize("rows", ["json", "x12"])
def test_a_sound_program_passes_the_histories_and_the_scenarios(check, rows):
    done = check(f"{SOUND} {rows}", "--rows", rows, "--histories", "1", "--faults", "all")
    assert re.search(r"scheduled_orders \d", done.stdout), done.output
    done = check(f"{SOUND} {rows}", "--rows", rows, "--scenario", "all")
    assert (done.exit_code, done.stdout.count(": passed.")) == (0, 6), done.output


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("echo out of memory >&2; exit 3", r"exited with status 3 before .*\n  out of memory"),
        ("kill -9 $$", "was killed by signal 9"),
        ("echo Connected.", "with Connected.\nThat is not one JSON object"),
        (r"printf '{}\n{}\n'", "That is not one JSON object"),
        ("""echo '{"error": "no such account"}'""", "with the error: no such account"),
        ("echo '{}'", 'has no "answer"'),
        ("""echo '{"answer": "yes"}'""", "gave 'yes'. It must give a bool"),
    ],
)
def test_a_program_that_breaks_down_is_shown_the_one_row_that_it_takes(check, code, complaint):
    done = check(answering(serves=code))
    assert done.exit_code == 1
    assert re.search(complaint, done.stdout, re.DOTALL), done.output
    assert len(Path("esiledger-failure.csv").read_text().splitlines()) == 2
    assert done.stdout.endswith("Found with seed=0.\n")


def test_a_program_that_hangs_is_killed_with_what_it_started(check):
    hangs = answering(serves="sleep 60 & echo $! > child; wait")
    done = check(hangs, "--timeout", "1")
    assert done.exit_code == 1
    assert 'no answer in 1 seconds to {"op": "serves"' in done.stdout
    assert ends_soon(Path("child").read_text().strip())


def test_a_program_that_never_starts_is_nothing_done(check):
    done = check("./missing")
    assert (done.exit_code, done.stdout) == (2, "")
    assert re.search(r"status 127 .*missing", done.stderr, re.DOTALL)
    assert not Path("esiledger-failure.csv").exists()


def test_a_registry_is_asked_who(check):
    done = check(answering(who="""echo '{"answer": null}'"""), "--registry")
    assert done.exit_code == 1
    assert done.stdout.startswith("who(10")


def test_x12_that_cannot_be_read_fails_its_scenario(check):
    sends = answering(customer="""echo '{"send": ["ST*814*1~BGN~"]}'""")
    done = check(sends, "--scenario", "move_out_trumps_switch.new")
    assert "sent X12 that cannot be read" in done.output
    assert done.exit_code == 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--faults", "lost"], "no fault 'lost'"),
        (["--exclude", "leap"], "--exclude names no situation 'leap'"),
        (["--scenario", "all", "--seed", "2"], "--seed"),
        (["--log", "a.csv", "--histories", "2"], "--histories"),
        (["--view", "111111111"], "--view"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(check, options, complaint):
    done = check("cat", *options)
    assert (done.exit_code, complaint in done.stderr) == (2, True)
