"""ERCOT and the TDSP, played to a user's own requests."""

from datetime import date, datetime, timedelta
from random import Random

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import CENTRAL, day_of, moment_of
from esiledger.replay.simulator import simulate

HEADER = "at,type,esi_id,sender,id,order_id,date,action,flags,cr\n"
ESI_ID = "10443720001234567"


@pytest.fixture
def ask(run, tmp_path):
    def answered(*lines, header=HEADER, **options):
        path = tmp_path / "requests.csv"
        path.write_text(header + "\n".join(lines).replace("ESI", ESI_ID))
        return run(requests=path, **{"lateness": 0} | options)

    return answered


def received(answers, party):
    return [(row.type, row.action) for row in answers.rows if row.receiver == party]


def test_a_switch_is_answered_and_read(ask):
    answers = ask("2025-03-03T10:00,814_01,ESI,ACME,S1,,2025-03-31,,HU,")
    assert received(answers, "ACME") == [
        *(("814_05", "accept"), ("867_02", None), ("867_04", None), ("867_03", "monthly"))
    ]
    assert answers.truth[ESI_ID][1:] == [(date(2025, 3, 31), None, "ACME")]
    assert answers.history() == answers.truth


def test_a_trumped_switch_is_cancelled_and_never_worked(ask):
    answers = ask(
        "2025-03-01,opening,ESI,,,,2025-01-01,,,OLD",
        "2025-03-03,814_01,ESI,ACME,S1,,2025-03-20,,,",
        "2025-03-04,814_16,ESI,BOLT,M1,,2025-03-18,,,",
    )
    assert received(answers, "ACME") == [("814_05", "accept"), ("814_08", None)]
    assert [cr for *_, cr in answers.truth[ESI_ID]] == ["OLD", "BOLT"]


@pytest.mark.parametrize(
    ("amendment", "starts"),
    [
        ("2025-03-05,814_12,ESI,ACME,C1,M1,2025-03-25,,,", [date(2025, 3, 25)]),
        ("2025-03-05,814_12,ESI,ACME,C1,M1,2025-03-01,,,", [date(2025, 3, 18)]),
        ("2025-03-05,814_08,ESI,ACME,C1,M1,,,,", []),
        ("2025-03-18,814_08,ESI,ACME,C1,M1,,,,", [date(2025, 3, 18)]),
    ],
)
def test_a_date_change_or_cancel_is_obeyed_if_it_is_allowed(ask, amendment, starts):
    answers = ask("2025-03-03,814_16,ESI,ACME,M1,,2025-03-18,,,", amendment)
    assert [start for start, _, cr in answers.truth[ESI_ID] if cr] == starts


@pytest.mark.parametrize(("flag", "code", "last"), [("IA", None, "OLD"), ("", "DIP", "ACME")])
def test_a_backdated_move_in_needs_its_flag(ask, flag, code, last):
    answers = ask(
        "2025-03-01,opening,ESI,,,,2025-01-01,,,OLD",
        "2025-03-03,814_01,ESI,ACME,S1,,2025-03-10,,,",
        f"2025-04-15,814_16,ESI,OLD,R1,,2025-03-11,,{flag},",
    )
    assert [r.code for r in answers.rows if (r.type, r.order_id) == ("814_05", "R1")] == [code]
    assert answers.truth[ESI_ID][-1][2] == last


def test_a_view_keeps_one_retailers_side(ask):
    answers = ask('2025-03-03,814_24,ESI,"Acme, Inc.",O1,,2025-03-10,,,', view="Acme, Inc.")
    assert {row.type for row in answers.rows} == {"opening", "814_24", "814_25", "867_03"}
    assert [(end, cr) for _, end, cr in answers.truth[ESI_ID]] == [
        (date(2025, 3, 10), "Acme, Inc.")
    ]


@pytest.mark.parametrize(("view", "kept"), [("OLD", 1), ("ACME", 1), ("BOLT", 0), ("800000001", 0)])
def test_both_retailers_see_an_issue_that_names_no_receiver(ask, view, kept):
    answers = ask(
        "2025-03-01,opening,ESI,,,,2025-01-01,,,OLD,",
        "2025-03-03,814_01,ESI,ACME,S1,,2025-03-10,,,,",
        "2025-03-20,marketrak,ESI,OLD,MT1,S1,,submit,,,inadvertent_losing",
        "2025-03-21,814_26,ESI,BOLT,H1,,,,,,",
        header=HEADER.replace("\n", ",kind\n"),
        view=view,
    )
    assert [row.type for row in answers.rows].count("marketrak") == kept


def test_nothing_is_sent_after_today(ask):
    today = datetime.now(CENTRAL).date()
    answers = ask(f"{today - timedelta(1)},814_16,ESI,ACME,M1,,{today + timedelta(30)},,,")
    assert received(answers, "ACME") == [("814_05", "accept")]
    assert day_of(answers.clock) < today + timedelta(2)


def test_a_whole_log_may_be_given_and_its_answers_are_left_out(run):
    market = run(esi_ids=40, months=6, returns=0.5, format="jsonl")
    answers = run(requests=market.summary.files[0])
    tdsps = market.summary.tdsps
    assert answers.summary.ignored == sum(row.sender in (*tdsps, "ERCOT") for row in market.rows)
    assert answers.history() == answers.truth


def crowded_requests(seed, esi_ids=15):
    """Three retailers send anything, at any hour, for dates within a few weeks."""
    random = Random(seed)
    for esi_id in range(10**9, 10**9 + esi_ids):
        start = random.choice([datetime(2011, 12, 15), datetime(2015, 5, 1), datetime(2025, 3, 1)])
        for number in range(14):
            at = start + timedelta(minutes=random.randrange(20 * 24 * 60))
            day = at.date() + timedelta(random.randrange(-6, 10))
            type_, action, flags = random.choice(
                [("814_01", "", ""), ("814_16", "", ""), ("814_24", "", "")] * 3
                + [("814_08", "", ""), ("814_12", "", "")] * 2
                + [("814_16", "", "IA"), ("814_24", "", "2W"), ("814_18", "establish", "")]
                + [("814_26", "", ""), ("650_01", "", "")]
            )
            order = f"R{random.randrange(14)}" if type_ in ("814_08", "814_12") else ""
            yield (
                f"{at:%Y-%m-%dT%H:%M},{type_},{esi_id},{random.choice('AABC')},R{number},{order},"
                f"{day if random.random() < 0.85 else ''},{action},{flags},"
            )


@pytest.mark.parametrize("seed", range(4))
def test_the_ledger_agrees_with_the_truth_whatever_is_asked(ask, seed):
    answers = ask(*crowded_requests(seed), seed=seed, lateness=0.3)
    assert answers.history() == answers.truth


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("2025-03-03,814_01,ESI,ACME,S1,,soon,,,", "requests.csv:2: date"),
        ("2025-03-03,814_01,ESI,,S1,,,,,", "requests.csv:2: sender is empty"),
        ("2025-03-03,867_04,ESI,WIRES,,S1,2025-03-03,,,", "has no retailer's request"),
    ],
)
def test_a_file_that_cannot_be_answered_is_refused(ask, line, complaint):
    with pytest.raises(LedgerError, match=complaint):
        ask(line)


def test_the_requests_are_not_overwritten(tmp_path):
    (tmp_path / "log.csv").write_text("mine")
    with pytest.raises(LedgerError, match="could be overwritten"):
        simulate(tmp_path, requests=tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text() == "mine"


def test_of_two_move_ins_worked_for_one_date_the_later_request_stands(ask):
    """The first is answered so late that the second is complete before they can be twins."""
    lines = [
        f"2025-03-03T{hour},814_16,{esi_id},{cr},M{cr},,2025-03-03,,,"
        for esi_id in range(10**9, 10**9 + 20)
        for hour, cr in (("09:00", "A"), ("09:01", "B"))
    ]
    answers = ask(*lines, lateness=0.5)
    assert {periods[-1][2] for periods in answers.truth.values()} == {"A", "B"}
    assert answers.history() == answers.truth


def test_an_opening_that_ends_gives_way_to_another_retailer(ask):
    answers = ask(
        "2025-03-01,opening,ESI,,,,2025-01-01,,,OLD,2025-03-20",
        header=HEADER.replace("\n", ",end_date\n"),
    )
    assert answers.truth[ESI_ID][0] == (date(2025, 1, 1), date(2025, 3, 20), "OLD")
    assert answers.history() == answers.truth


def test_an_order_dated_before_the_opening_finds_the_same_retailer_there(ask):
    answers = ask(
        "2025-01-01,opening,ESI,,,,2025-03-01,,,OLD", "2025-01-02,814_24,ESI,OLD,O1,,2025-01-10,,,"
    )
    assert [cr for *_, cr in answers.truth[ESI_ID]] == ["OLD", None, "OLD"]
    assert answers.history() == answers.truth


@pytest.mark.parametrize("seed", range(3))
def test_a_later_request_changes_no_earlier_row(ask, seed):
    lines = sorted(crowded_requests(seed, 6))
    whole = ask(*lines, seed=seed, lateness=0.3)
    for kept in (1, len(lines) // 2, len(lines) - 5):
        part = ask(*lines[:kept], seed=seed, lateness=0.3)
        cut = min(part.clock, moment_of(datetime.fromisoformat(lines[kept][:16])) - 1)
        assert [r for r in part.rows if r.at <= cut] == [r for r in whole.rows if r.at <= cut]


def test_a_request_months_later_and_backdated_leaves_the_first_answers(ask):
    first = "2025-03-03T10:00,814_01,ESI,ACME,S1,,2025-03-10,,,"
    alone = ask(first).rows
    assert (
        ask(first, "2025-09-02T10:00,814_16,ESI,BOLT,M1,,2025-01-05,,,").rows[: len(alone)] == alone
    )
