"""A user's system sends a row, and ERCOT and the TDSP answer it."""

from datetime import date, timedelta

import pytest

from esiledger import LedgerError
from esiledger.replay.harness import Market, audit

ESI_ID, US = "10443720001234567", "123456789"


def ours(type_, **columns):
    return {"type": type_, "esi_id": ESI_ID, "sender": US, **columns}


def gist(rows):
    """But for the monthly bills."""
    return [(r["type"], r["action"], r["date"]) for r in rows if r["action"] != "monthly"]


@pytest.fixture
def market():
    market = Market(start="2025-03-03", seed=1)
    assert market.send(ours("814_16", id="MI", date="2025-03-10")) == []
    return market


ACCEPT = ("814_05", "accept", "2025-03-10")


def test_a_move_in_is_accepted_read_and_billed_each_month(market):
    rows = market.advance("2025-05-31")
    assert gist(rows) == [ACCEPT, ("867_04", None, "2025-03-10")]
    assert sorted(row["type"] for row in rows[2:6]) == ["810_02", "810_02", "867_03", "867_03"]
    assert {row["receiver"] for row in rows} == {US}
    assert market.advance("2025-05-31") == []
    assert (market.history.who("2025-03-09"), market.history.who("2025-03-10")) == (None, US)
    assert audit(market.history) == []


def test_ercots_own_reject_comes_back_at_once(market):
    market.advance("2025-03-04")
    (reject,) = market.send(ours("814_16", id="M2", date="2025-03-10", sender="BOLT"))
    assert (reject["type"], reject["code"], reject["receiver"]) == ("814_17", "NFI", "BOLT")


@pytest.mark.parametrize(
    ("instruction", "arguments", "back"),
    [
        ("reject", ["A76"], [("814_05", "reject", None)]),
        ("read_on", ["2025-03-12"], [ACCEPT, ("867_04", None, "2025-03-12")]),
        ("give_up", [], [ACCEPT, ("814_28", "unexecutable", None)]),
        ("stay_silent", [], [("814_08", None, "2025-03-10")]),
        ("ask_for_permit", [], [("814_28", "permit", None), ("814_08", None, "2025-03-10")]),
        (
            "ask_for_permit",
            ["2025-03-13"],
            [
                ("814_28", "permit", None),
                *(("814_05", "accept", "2025-03-13"), ("867_04", None, "2025-03-13")),
            ],
        ),
    ],
)
def test_the_tdsp_does_as_it_is_told(market, instruction, arguments, back):
    getattr(market.tdsp, instruction)("MI", *arguments)
    assert gist(market.advance("2025-04-30")) == back


def test_an_accepted_order_can_still_be_read_early_or_never(market):
    market.send(ours("814_16", id="M2", date="2025-03-10", esi_id="10443720007654321"))
    assert gist(market.advance("2025-03-04")) == [ACCEPT, ACCEPT]
    market.tdsp.read_on("MI", "2025-03-06")
    market.tdsp.stay_silent("M2")
    assert gist(market.advance("2025-03-06")) == [("867_04", None, "2025-03-06")]
    assert gist(market.advance("2025-04-30")) == []


def test_an_instruction_that_cannot_be_followed_is_refused(market):
    with pytest.raises(LedgerError, match="No order M2 has been sent"):
        market.tdsp.reject("M2")
    market.advance("2025-03-04")
    with pytest.raises(LedgerError, match="has accepted MI"):
        market.tdsp.reject("MI")
    with pytest.raises(LedgerError, match="unanswered move-in"):
        market.tdsp.ask_for_permit("MI")
    market.advance("2025-03-11")
    with pytest.raises(LedgerError, match="MI is complete"):
        market.tdsp.stay_silent("MI")


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (ours("814_01", id="S", at="2025-03-02T10:00"), "before the market's clock"),
        (ours("814_01", id="S", at="soon"), "at='soon'"),
        (ours("814_01"), "id is empty"),
        (ours("814_01", id="S", sender=None), "sender is empty"),
        (ours("867_04", order_id="MI"), "A retailer does not send this 867_04"),
        ("814_01", "dict"),
        ([ours("814_01", id="S")], "dict"),
    ],
)
def test_a_row_that_cannot_be_sent_changes_nothing(market, row, complaint):
    before = market.history
    with pytest.raises(LedgerError, match=complaint):
        market.send(row)
    assert market.history == before


def test_the_clock_never_goes_back(market):
    with pytest.raises(LedgerError, match="cannot go back"):
        market.advance("2025-03-02")


def test_rows_of_one_moment_are_taken_as_sent_and_bring_what_came_before(market):
    at = "2025-03-05T09:00"
    assert gist(market.send(ours("814_12", order_id="MI", date="2025-03-20", at=at))) == [ACCEPT]
    market.send(ours("814_08", order_id="MI", at=at))
    assert [row["type"] for row in market.advance("2025-04-30")] == ["814_13", "814_09"]


def test_the_answers_depend_on_neither_the_steps_of_the_clock_nor_a_later_row():
    def played(days, *later):
        market = Market()
        rows = market.send(ours("814_01", id="SW", date="2025-03-10"))
        rows += [row for day in days for row in market.advance(day)]
        return rows + [row for each in later for row in market.send(each)]

    at_once = played(["2025-05-01"])
    assert played(date(2025, 3, 3) + timedelta(n) for n in range(60)) == at_once
    backdated = ours("814_16", id="MI", date="2025-01-05", sender="BOLT", tdsp="WIRES")
    assert played(["2025-05-01"], backdated) == at_once


def test_the_market_may_run_into_the_future():
    market, day = Market(date.today()), date.today() + timedelta(20)
    market.send(ours("814_24", id="MO", date=day))
    assert ("867_03", "final", str(day)) in gist(market.advance(day + timedelta(10)))
