"""What people are told of an archive with holes in it, and how often that is right."""

from random import Random

import pytest
from accuracy import archives

from esiledger.replay.simulator.damage import DAMAGES
from support.ledgers import ESI, ledger_of, row, run, run_json

BOOK = row("01-02", "opening", cr="B", date="01-01")
MOVE_OUT = [
    row("03-03", "814_24", "B", id="MO-1", date="03-10"),
    row("03-04", "814_25", "ERCOT", receiver="B", order_id="MO-1", action="accept", date="03-10"),
]


@pytest.fixture
def path(tmp_path):
    return ledger_of(tmp_path, [BOOK, *MOVE_OUT], view="B", until="2025-06-16").path


def test_who_leads_with_the_likely_answer_and_says_how_stale_the_order_is(path):
    assert run("who", path, ESI, "2025-06-15").stdout.splitlines()[:2] == [
        "Probably not ours from 2025-03-10, though the record still says B.",
        "Move-out MO-1 was scheduled for 2025-03-10. Its final read is 65 business days overdue.",
    ]


def test_history_and_explain_keep_the_doubt(path):
    (period,) = run_json("history", path)
    assert (period["provisional_from"], period["doubts"]) == ("2025-03-10", ["read_missing"])
    story, _, action = run("explain", path, ESI).stdout.rpartition("To do")
    assert "probably not ours. Move-out MO-1" in story.strip().splitlines()[-1]
    assert "final read" in action


def test_the_new_columns_of_a_snapshot_go_last(path):
    header = run("snapshot", path, "--on", "2025-06-15", "--format", "csv").stdout.splitlines()[0]
    assert header.endswith(
        "zip,open_orders,doubts,likely_state,likely_cr,list_source,disconnected_since"
    )


def test_nobody_is_shown_the_noon_of_a_row_that_had_no_time(path):
    for command in (["explain", ESI], ["orders"], ["messages"], ["who", ESI, "2025-02-01"]):
        assert "12:00" not in run(command[0], path, *command[1:]).stdout


def test_a_duty_that_is_due_at_noon_says_so(path):
    assert "2025-03-14 12:00" in run("deadlines", path, "--status", "overdue").stdout


def test_compliance_says_what_it_could_not_judge(path):
    assert "Of 3 duties, this log cannot show 1," in run("compliance", path).stdout
    assert "cannot show 1," in run("compliance", path, "--format", "json").stderr


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return dict(archives(tmp_path_factory.mktemp("archives"), esi_ids=60, seed=1))


@pytest.mark.parametrize("log", ["market", "retailer"])
@pytest.mark.parametrize("damage", ["10% of rows lost", "no order ids", "worn"])
def test_no_wrong_answer_is_given_firmly(logs, log, damage, tmp_path):
    archive, dice = logs[log], Random(1)
    firm, wrong, _, doubted = archive.score(DAMAGES[damage](archive.rows, dice), tmp_path, dice)
    assert (firm, wrong < 100, doubted < 1500) == (0, True, True)
