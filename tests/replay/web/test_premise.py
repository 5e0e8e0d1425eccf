"""A premise's page says what the ledger says, and no more."""

import re

import pytest

from esiledger.replay import Ledger

RETURNED = "/esi/10443720001234567"
MARCH_20 = f"{RETURNED}?date=2025-03-20"


def test_the_answer_comes_first_and_then_its_proof(demo):
    text = demo.read(MARCH_20)
    parts = [
        "Served by 111111111 from 2025-03-11, by move-in RE-1.",
        "until then the answer was 222222222",
        "Evidence: the read at",
        "Known then just before 2025-04-04 09:05",
        "Known now at 2025-04-25 23:59",
        "The story",
        "Orders and their transactions",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_past_answer_is_marked_and_comes_with_todays(demo):
    text = demo.read(f"{MARCH_20}&as_of=2025-03-31")
    assert "as known at 2025-03-31 23:59 Served by 222222222 from 2025-03-10" in text
    assert "The answer now is different. Served by 111111111" in text
    assert "RE-1" not in text[text.index("The story") :]


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        (f"{RETURNED}?date=1990-01-01", "Unknown: the log does not say who served on 1990-01-01."),
        (f"{RETURNED}?date=2199-12-31", "by move-in RE-1. provisional"),
        (f"{RETURNED}?as_of=1990-01-01", "The log has no order on this premise by then."),
        (f"{RETURNED}?as_of=2199-12-31", "as known now, at 2025-04-25 23:59 Served by"),
        ("/esi/10443720002345678", "De-energized from 2025-04-15"),
        ("/esi/10443720002345678", "SW-2 switch by 222222222: cancelled, trumped by move-out MO-2"),
        ("/esi/10443720002345678", "It gave way to move-out MO-2, by 111111111."),
        (f"{RETURNED}?as_of=Now", "as known now, at 2025-04-25 23:59 Served by"),
        (f"{RETURNED}?date=March 20, 2025", "on 2025-03-20, as known now"),
        ("/esi/10443720003456789", "MI-4 move-in by 333333333: rejected, not first in"),
        ("/esi/10443720003456789", "already had its place on the schedule (Guide 11.2.1.1)"),
        ("/esi/10443720004567890", "Yes: 111111111 can get this premise back on 2025-04-09."),
        ("/esi/10443720005678901", "that: the customer had the right to rescind"),
        (f"{RETURNED}?cr=333333333", "No (no gain): 333333333 cannot get this premise back"),
        ("/esi/10443720004567890?cr=111111111&return_date=2025-04-08", "No (not after loss)"),
    ],
)
def test_the_page_says(demo, address, expected):
    assert expected in demo.read(address)


def test_a_doubt_is_told_in_words_and_drawn_above_the_usage(worn):
    ledger = Ledger(worn.path)
    doubt = next(it for it in ledger.doubts(doubt="read_missing") if it.likely_state == "not_ours")
    address = f"/esi/{doubt.esi_id}?date={doubt.start}"
    answer, drawing = worn.read(address).split("Who served, and when that was known")
    assert f"Probably not ours from {doubt.start}" in answer
    assert doubt.text in answer
    assert drawing.index("In doubt") < drawing.index(doubt.text) < drawing.index("Usage, in kWh")
    usage = [it["kwh"] for it in ledger.export(doubt.esi_id) if it["type"] == "867_03"]
    assert [it.replace(",", "") for it in worn.column(address, "kWh")] == usage[-10:]


def test_a_premise_as_of_a_load_leaves_out_the_file_that_came_late(make_site, log_of):
    site, opening = make_site(), ("opening", RETURNED[5:], "", "", "", "", "2025-04-20", "", "LATE")
    Ledger(site.path).replay(log_of(("2025-04-21T09:00", *opening)))
    text = site.read(f"{RETURNED}?as_of_load=1")
    assert "at 2025-04-25 23:59, after load 1 Served by 111111111" in text
    assert "The answer now is different. Served by LATE" in text
    assert "LATE" not in text[text.index("The story") :]
    assert "as_of_load=1" in site.links(f"{RETURNED}?as_of_load=1", "bookmark")[0]
    assert "is no load of this ledger" in site.field(f"{RETURNED}?as_of_load=3", "as_of_load")[1]


def test_parties_have_their_names_wherever_they_are_shown(make_site, tmp_path):
    (names := tmp_path / "parties.csv").write_text("111111111,Zenith <Power>\n222222222,Acme\n")
    site = make_site(parties=names)
    text = site.read(MARCH_20)
    assert "Served by Zenith <Power> (111111111) from 2025-03-11" in text
    assert "SW-1 switch by Acme: complete" in text
    assert "Order's retailer Acme" in text
    assert "Acme (222222222) sent ERCOT an 814_01" in text
    assert "<Power>" not in site.get(MARCH_20).text
    retailers = dict.fromkeys(site.column("/orders?sort=cr", "REP"))
    assert [*retailers] == ["333333333", "Acme (222222222)", "Zenith <Power> (111111111)"]
    assert set(site.column("/orders?cr=acme", "REP")) == {"Acme (222222222)"}


def test_an_unseen_premise_is_unknown_and_not_unserved(demo):
    assert "does not mean that nobody served it" in demo.read("/esi/99999999", 404)


def test_the_control_steps_back_through_every_change_and_forward_again(demo):
    address, answers = MARCH_20, []
    while earlier := demo.links(address, 'rel="prev"'):
        address = earlier[0]
        answers.append(
            re.search(r"as known at (\S+) \S+ Served by (\d+)", demo.read(address)).groups()
        )
    assert answers == [
        ("2025-04-04", "111111111"),
        ("2025-03-11", "222222222"),
        ("2025-01-02", "111111111"),
    ]
    for _ in answers:
        address = demo.links(address, 'rel="next"')[0]
    assert address == MARCH_20


def test_the_step_that_rewrote_the_past_shows_the_rewrite(demo):
    step = demo.links(MARCH_20, 'rel="prev"')[0]
    text = demo.read(step)
    assert "24 days moved from 222222222 to 111111111: from 2025-03-11 through 2025-04-03" in text
    assert "Known just before 2025-04-04 09:05" in text
    assert "answer changed" in text
    assert "rewritten at this step" not in demo.read(f"{MARCH_20}&as_of=2025-04-10")


def test_the_plans_form_holds_the_plan_that_is_shown(demo):
    rescinded = "/esi/10443720005678901"
    (plan,) = (it for it in Ledger(demo.path).reinstate_open_issues() if it.rescission)
    assert demo.field(rescinded, "cr") == (plan.cr, None)
    assert demo.field(rescinded, "return_date") == (str(plan.date), None)
    assert '<option value="true" selected>' in demo.get(rescinded).text


def test_only_days_that_had_come_are_marked_as_changed(demo):
    assert "answer changed" in demo.read(f"{MARCH_20}&as_of=2025-03-31")
    assert "answer changed" not in demo.read(f"{MARCH_20}&as_of=2025-03-01")


def test_a_swimlane_tells_the_log_from_the_rules_and_draws_a_confirmed_row_once(make_site):
    forward = "ERCOT to 999999999, {}: 814_03"
    row = ("2025-04-03T10:20", "814_03", RETURNED[5:], "ERCOT", "999999999", "", "RE-1", "", "", "")
    text = make_site([row]).read(RETURNED)
    switch, regain = text[text.index("Orders and their") :].split("Move-in RE-1")
    assert forward.format("by rule") in switch
    assert "111111111 to ERCOT, in the log: MarkeTrak MT-1: submit" in switch
    assert regain.count(forward.format("in the log")) == 1
    assert forward.format("by rule") not in regain


def test_a_row_with_no_order_id_is_in_the_swimlane_of_the_order_that_it_was_taken_for(make_site):
    rows = [
        ("2025-03-03T09:00", "814_16", "NOIDS000", "OURS", "", "MI", "", "2025-03-06", "", ""),
        ("2025-03-04", "814_05", "NOIDS000", "ERCOT", "OURS", "", "", "2025-03-06", "accept", ""),
        ("2025-03-07T09:00", "867_04", "NOIDS000", "ERCOT", "OURS", "", "", "2025-03-06", "", ""),
        ("2025-04-11", "867_03", "NOIDS000", "ERCOT", "OURS", "", "", "2025-04-10", "final", ""),
    ]
    text = make_site(rows, demo=False, view="OURS").read("/esi/NOIDS000")
    gain, loss = text[text.index("Orders and their") :].split("Inferred:")
    assert "814_05 enrollment response: accept, 2025-03-06 (no order id)" in gain
    assert "867_04 initial read: 2025-03-06 (no order id)" in gain
    assert "867_03 usage read: final, 2025-04-10 (no order id)" in loss


def test_a_retailers_own_log_has_no_arrows_by_rule(make_site):
    text = make_site(view="111111111").read(f"{RETURNED}?date=2025-03-10")
    assert "Not ours" in text.partition("Evidence")[0]
    assert "cannot say who came next" in text
    assert "(by rule)" not in text


def test_a_permalink_outlives_later_news_and_owns_up_to_a_late_file(make_site, log_of):
    site, changed = make_site(), "This is not what the address first showed"
    (permalink,) = site.links(RETURNED, "bookmark")
    opening = ("opening", RETURNED[5:], "", "", "", "", "2025-04-20", "", "444444444")
    Ledger(site.path).replay(log_of(("2025-05-01T09:00", *opening)))
    text = site.read(permalink)
    assert "on 2025-04-25, as known at 2025-04-25 23:59 Served by 111111111" in text
    assert changed not in text
    Ledger(site.path).replay(log_of(("2025-04-21T09:00", *opening)))
    assert changed in site.read(permalink)


@pytest.mark.parametrize(
    ("check", "said"),
    [
        ("8e4784227833", ""),
        ("8e4784227833.", "This link is damaged, by a stray “.” at its end."),
        ("8e4784227833).", "This link is damaged, by a stray “).” at its end."),
        ("8e478422", "This link is damaged. Its end was cut off"),
        ("8e4784227834.", "This is not what the address first showed."),
    ],
)
def test_a_link_that_was_kept_still_holds_and_a_damaged_one_says_so(demo, check, said):
    text = demo.read(f"{RETURNED}?date=2025-04-25&as_of=2025-04-25&check={check}")
    assert text.partition("Skip to the content ")[2].startswith(said or "← Earlier")


def test_a_permalink_to_a_retracted_premise_says_so(make_site, log_of):
    site, opening = make_site(), ("opening", "GONE0001", "", "", "", "", "2025-04-01", "", "A")
    Ledger(site.path).replay(log_of(("2025-04-02T09:00", *opening)))
    (permalink,) = site.links("/esi/GONE0001", "bookmark")
    Ledger(site.path).retract(2)
    assert "in a load that has since been retracted" in site.read(permalink, 404)


def test_the_timeline_has_the_date_asked_whichever_orders_it_shows(busy):
    for page in (1, 20):
        text = busy.read(f"/esi/BUSY0001?date=2022-01-07&page={page}")
        assert "Asked: 2022-01-07" in text
        assert "2022-01-06 2022-01-12 CR22 MI-52" in text


def test_hundreds_of_orders_come_ten_at_a_time_from_the_one_that_answers(busy):
    text = busy.read("/esi/BUSY0001?date=2022-01-07")
    assert "by move-in MI-52." in text
    assert "Part 6 of 20" in text
    assert re.findall(r"Move-in MI-(\d+) complete", text) == [str(n) for n in range(50, 60)]
    assert text.count("an 814_16 move-in request") == 10
    assert "Part 1 of 20" in busy.read("/esi/BUSY0001?order_id=MI-3")


def test_all_of_a_long_history_can_be_printed(busy):
    asked = "/esi/BUSY0001?cr=CR18&return_date=2024-11-01"
    text = busy.read(next(it for it in busy.links(asked) if "page=all" in it))
    assert re.search("CR18 can(not)? get this premise back", text)
    assert len(re.findall(r"Move-in MI-\d+ complete", text)) == 200
    assert text.count("an 814_16 move-in request") == 200
