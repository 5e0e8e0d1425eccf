"""The traffic that a user's system is given is as untidy as a real archive."""

from collections import Counter
from datetime import datetime
from itertools import pairwise

import pytest

from esiledger.replay.harness import WrongAnswer, check_retailer
from support.retailer import Enrolment, planted

BUG_OF = {
    "opening_ends": "an opening's end is ignored",
    "id_reused": "a used id is taken for the old order",
    "backed_out": "a complete order cannot be backed out",
    "read_after_cancel": "a read revives a cancelled order",
    "in_and_out": "a move-in always beats a move-out on one date",
    "repeated_hour": "times are compared without offsets",
}


def rows_given(**options):
    rows = []

    class Listens(Enrolment):
        def receive(self, row):
            rows.append(row)
            super().receive(row)

    check_retailer(Listens, faults=[], **options)
    return rows


@pytest.fixture(scope="module")
def rows():
    return rows_given(histories=14, seed=1000)


def test_rows_carry_what_real_ones_do(rows):
    finals = [row for row in rows if (row["type"], row["action"]) == ("867_03", "final")]
    assert all(row["kwh"] and row["start_date"] <= row["date"] for row in finals)
    assert {bool(row["cr"]) for row in finals} == {True, False}
    assert all(row["cr"] in (None, row["receiver"]) for row in finals)
    assert any((row["type"], row["action"]) == ("810_02", "final") for row in rows)
    assert all(row["id"] for row in rows if row["type"] != "opening")
    assert {len(row["tdsp"]) for row in rows} == {9, 13}
    assert max(len(row["order_id"] or "") for row in rows) == 30


def test_any_fourteen_histories_have_a_read_on_each_edge_of_the_calendar(rows):
    read_on = {row["date"] for row in rows if row["type"] in ("867_03", "867_04")}
    assert read_on >= {"2024-02-29", "2025-01-31", "2024-12-31", "2025-03-09", "2025-11-02"}


def test_a_later_row_shows_an_earlier_hour_when_the_clocks_go_back(rows):
    times = [datetime.fromisoformat(row["at"]) for row in rows if row["at"][:10] == "2025-11-02"]
    assert any(first < then and first.time() > then.time() for first, then in pairwise(times))


def test_a_request_with_a_used_id_is_not_rejected_for_that():
    rows = rows_given(histories=10, include="id_reused")
    asked = Counter()
    answers = []
    for row, following in pairwise(rows):
        if row["type"] in ("814_16", "814_24"):
            key = row["at"][:4], row["esi_id"], row["sender"], row["id"]
            asked[key] += 1
            if asked[key] == 2 and row["zip"] == "75201" and following["order_id"] == row["id"]:
                answers.append(following["action"])
    assert answers.count("accept") >= 3
    assert "reject" not in answers


@pytest.mark.parametrize(
    "bug",
    [
        "times are kept to the minute",
        "a sender's id is taken to be unique across premises",
        "an id is taken to be unique across senders",
        "an id loses its leading zeros",
        "an id loses its punctuation",
        "a cancelled final undoes the loss until it is replaced",
        "a late cancel of a final undoes its replacement",
    ],
)
def test_a_default_run_catches_a_bug_that_needs_a_coincidence(bug, tmp_path):
    with pytest.raises(WrongAnswer):
        check_retailer(planted(bug), save_to=tmp_path / "failure.csv")


@pytest.mark.parametrize(
    "bug",
    [
        "a sender's id is taken to be unique across premises",
        "an id is taken to be unique across senders",
    ],
)
def test_no_rows_share_an_id_if_reused_ids_are_left_out(bug):
    check_retailer(planted(bug), exclude="id_reused", histories=20)


@pytest.mark.parametrize("situation", BUG_OF)
def test_a_named_situation_needs_its_rule_unless_it_is_left_out(situation, tmp_path):
    system = planted(BUG_OF[situation])
    with pytest.raises(WrongAnswer, match=f"Its situations: .*{situation}"):
        check_retailer(system, include=situation, histories=15, save_to=tmp_path)
    check_retailer(system, exclude=situation, histories=10)
