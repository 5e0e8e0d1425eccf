"""`esiledger check` tests a program over lines of JSON, and says clearly when that breaks down."""

import re
import shlex
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from esiledger.replay.cli import main

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "harness-protocol.md").read_text()
SOUND = shlex.join([sys.executable, str(ROOT / "tests" / "support" / "speaking.py")])


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("retailer.sh").write_text(re.search(r"```sh\n(.*?)```", MANUAL, re.DOTALL)[1])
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


def test_the_manuals_shell_program_passes_as_shown(check):
    command, shown = re.search(r"^\$ esiledger check --command (.*)\n(.*)", MANUAL, re.M).groups()
    done = check(*shlex.split(command))
    assert (done.exit_code, done.stdout[: len(shown)]) == (0, shown), done.output


def test_it_fails_with_bad_delivery_as_the_manual_says(check):
    done = check("sh retailer.sh", "--faults", "all")
    assert done.exit_code == 1
    assert re.search(r"serves\(.*It should be.*\((late|again)\)", done.stdout, re.DOTALL)
    assert len(Path("esiledger-failure.csv").read_text().splitlines()) < 10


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
    [(["--faults", "lost"], "no fault 'lost'"), (["--scenario", "all", "--seed", "2"], "--seed")],
)
def test_an_option_that_would_be_ignored_is_refused(check, options, complaint):
    done = check("cat", *options)
    assert (done.exit_code, complaint in done.stderr) == (2, True)
